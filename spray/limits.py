"""The stated limits. Past one, spray refuses."""

#: The largest integer weight or distance. The two values above it mean "too far" and "unreached",
#: and any two of them add up without overflow.
MAX_DISTANCE = 2**62 - 3

#: A shard numbers its vertices and its arcs in 32 bits, and these leave room for its shortcuts.
MAX_SHARD_VERTICES = 2**30
MAX_SHARD_ARCS = 2**29

MAX_SHARDS = 4096

#: The longest line of a text file, in bytes. A geometry column can be long.
MAX_LINE_BYTES = 2**24
MAX_TEXT_COLUMNS = 2**14

#: The most vertices that a DIMACS `p` line or a matrix's shape may declare.
MAX_DECLARED_VERTICES = 2**28
