"""Ids, arcs as flat arrays, partitions and shards."""
