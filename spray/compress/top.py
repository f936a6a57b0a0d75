"""The top graph: the shards' cores, joined along their cut arcs, and compressed again.

A ghost and the exit that it copies are one vertex here. Between two core vertices some best path stays
within the cores, so one search of the top gives every shard's core its final labels.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.hierarchy import Hierarchy
from spray.compress.rounding import Rounding
from spray.compress.shrink import shrink
from spray.compress.uncompressed import Uncompressed
from spray.graph.grouping import keys_of, offsets_of
from spray.graph.shard import Shard


class Core(NamedTuple):
    """What the top needs of one shard. Vertices are ranks, and arcs stand as in its hierarchy."""

    size: int
    tail: Array
    head: Array
    weight: Array
    hops: Array
    #: By arc: its number in the hierarchy, and the place of its last arc among those that enter its head.
    arc: Array
    slot: Array
    ghosts: Array
    exits: Array
    #: By exit: the shard that has its ghost.
    receiver: Array


@dataclass(frozen=True)
class Top:
    hierarchy: Hierarchy
    #: The rank here of shard `k`'s core vertex `v` is `rank[first_core[k] + v]`.
    first_core: Array
    rank: Array
    #: By arc of the hierarchy: those of `Core`, for the core arc that it ends in.
    arc: Array
    slot: Array

    def ranks_of(self, shard: int) -> Array:
        return self.rank[self.first_core[shard] : self.first_core[shard + 1]]


def core_of(shard: Shard, hierarchy: Hierarchy) -> Core:
    first, tail, arc = hierarchy.backward
    count, rank = first[hierarchy.core], hierarchy.rank
    head, arc = keys_of(first[: hierarchy.core + 1]), arc[:count].copy()
    slot = hierarchy.last[arc] - shard.first_in[hierarchy.vertex[head]]
    arcs = tail[:count].copy(), head, hierarchy.weight[arc], hierarchy.hops[arc], arc, slot
    return Core(hierarchy.core, *arcs, rank[shard.ghosts.vertex], rank[shard.exits.vertex], shard.exits.shard.copy())


def build_top(cores: list[Core], rounding: Rounding, vertices: int, arcs: int, searches: float) -> Top:
    """`vertices` and `arcs` are the whole graph's, and `searches` are those to come."""
    first_core = np.cumsum([0] + [core.size for core in cores])

    def joined(name: str, are_vertices: bool = False) -> Array:
        columns = [getattr(core, name) for core in cores]
        return np.concatenate([c + first_core[at] for at, c in enumerate(columns)] if are_vertices else columns)

    ghosts, is_own = joined("ghosts", True), np.ones(first_core[-1], np.bool_)
    is_own[ghosts] = False
    vertex, size = np.cumsum(is_own, dtype=np.uint32) - np.uint32(1), len(is_own) - len(ghosts)
    # Exits stand in order of (sender, receiver, id) and ghosts in order of (receiver, sender, id).
    vertex[ghosts] = vertex[joined("exits", True)[np.argsort(joined("receiver"), kind="stable")]]
    tail, head, weight = vertex[joined("tail", True)], vertex[joined("head", True)], joined("weight")
    # Shards walk back along their core arcs, so across a light one the labels must grow, not merely round alike.
    pinned, light = np.zeros(size, np.bool_), rounding.light(weight)
    pinned[tail[light]] = pinned[head[light]] = True
    graph = Uncompressed(offsets_of(head, size), tail, weight, pinned, joined("hops"), min(2 * vertices, 2**30), arcs)
    hierarchy = shrink(graph, "full", searches)
    last = hierarchy.last
    return Top(hierarchy, first_core, hierarchy.rank[vertex], joined("arc")[last], joined("slot")[last])
