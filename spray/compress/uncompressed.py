"""What compression starts from: arcs, and the vertices that it must leave in the core."""

from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.rounding import Rounding, on_cycles
from spray.graph.shard import Shard


class Uncompressed(NamedTuple):
    """Arcs stand in order of head, and then of the parent that they give it."""

    first_in: Array
    tail: Array
    weight: Array
    pinned: Array  # by vertex: never to be removed
    #: For arcs that are shortcuts already: how many each stands for.
    hops: Array | None = None
    #: The size of the graph that those were made in: more than any path's hops, and its arcs.
    most_hops: int = 0
    whole_arcs: int = 0
    #: To keep every shortest path, and not just one: the share of its distance by which a path may be longer.
    tolerance: float | None = None


def uncompressed(shard: Shard, rounding: Rounding) -> Uncompressed:
    """The ends of cut arcs are pinned, and so are the vertices that could be on a loop of parents."""
    pinned = np.zeros(shard.size, np.bool_)
    if len(shard.ghosts.vertex):
        pinned[shard.ghosts.vertex] = True
        pinned[shard.heads()[pinned[shard.tail]]] = True
    pinned[shard.exits.vertex] = pinned[on_cycles(shard, rounding.light(shard.weight))] = True
    return Uncompressed(shard.first_in, shard.tail, rounding.apply(shard.weight), pinned)
