"""Joins a graph's shards in one process, for the tools that need all of its arcs at once."""

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.graph.ids import number_ids
from spray.graph.shard import Shard
from spray.planning.machine import usable_memory
from spray.store.manifest import Manifest

#: What joining the shards and finding the components takes, at most.
_BYTES_AN_ARC, _BYTES_A_VERTEX = 80, 80


def fits_in_memory(manifest: Manifest) -> bool:
    return _BYTES_AN_ARC * manifest.arcs + _BYTES_A_VERTEX * manifest.vertices <= usable_memory()


def joined_arcs(shards: list[Shard], id_type: pa.DataType) -> tuple[pa.Array, Array, Array]:
    """All the ids, ascending, and each arc's tail and head as places among them."""
    # Ghosts and twins have the ids of the vertices that they stand for.
    ids, vertices = number_ids([[shard.ids] for shard in shards], id_type)
    tail = np.concatenate([vertex[shard.tail] for shard, vertex in zip(shards, vertices, strict=True)])
    head = np.concatenate([vertex[shard.heads()] for shard, vertex in zip(shards, vertices, strict=True)])
    return ids, tail, head
