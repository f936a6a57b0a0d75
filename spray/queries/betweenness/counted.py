"""A hierarchy that keeps every shortest path, and knows how many each of its arcs stands for.

A shortcut is left out only for a witness that is strictly shorter. Each shortest path is then exactly one
path up, across the core and down. An arc's *count* is one if the graph's own arc is as light as it, plus
the product of the two halves of every *triangle*: a way through a removed vertex that ties with it.
"""

from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.compress.rounding import Rounding
from spray.compress.shrink import shrink
from spray.compress.uncompressed import uncompressed
from spray.graph.grouping import frozen, group_by, offsets_of
from spray.graph.shard import Shard
from spray.kernels.compiler import inline, kernel, wide
from spray.kernels.labels import LIGHT, UNREACHED, Arcs, LabelTypes, extend
from spray.queries.betweenness.lanes import LANES
from spray.search.index import HierarchyIndex

#: Float distances tie if they differ by no more than this share.
TOLERANCE = 4 * LIGHT


class CountedArcs(NamedTuple):
    """The up and core arcs in order of tail and head, and then the down arcs likewise."""

    core: int
    first: Array  # by rank for the former, and by rank plus the size for the latter
    tail: Array
    head: Array
    weight: Array
    paths: Array  # float64: the count


class CountedHierarchy(HierarchyIndex):
    def __init__(self, graph: Shard, bound: float, strength: str, searches: float) -> None:
        """`bound` is no less than any distance, and `searches` are those to come."""
        self.tolerance = TOLERANCE if graph.weight.dtype == np.float64 else 0
        # Once round a cycle that is lighter than the tolerance, a walk would tie with a path. Those stay in the core.
        given = uncompressed(graph, Rounding(2 * bound * TOLERANCE / LIGHT))._replace(tolerance=self.tolerance)
        super().__init__(hierarchy := shrink(given, strength, searches))
        self.size, self.core, self.rank = hierarchy.size, hierarchy.core, hierarchy.rank
        #: No less than any integer distance.
        self.longest = np.inf if self.tolerance else sum(hierarchy.longest(hierarchy.weight))

        keys, arc = np.unique(self._keys(hierarchy.tail, hierarchy.head), return_inverse=True)
        weight = np.full(len(keys), UNREACHED[graph.weight.dtype.name], graph.weight.dtype)
        np.minimum.at(weight, arc, hierarchy.weight)  # contraction may double an arc of a hub
        lists, head = np.divmod(keys, self.size)
        ends = frozen(lists % self.size, np.uint32), frozen(head, np.uint32)
        paths = np.zeros(len(keys))
        self.counted = CountedArcs(self.core, frozen(offsets_of(lists, 2 * self.size)), *ends, frozen(weight), paths)
        is_narrow = self.longest < UNREACHED["int32"] - 1
        self._weight = frozen(np.minimum(weight, UNREACHED["int32"]), np.int32) if is_narrow else self.counted.weight
        self.types = LabelTypes(self._weight.dtype.name, None, 0, LANES)

        #: By arc of the graph: the hierarchy's arc between its ends, and whether it is as light.
        self._own = np.searchsorted(keys, self._keys(self.rank[graph.tail], self.rank[graph.heads()]))
        self._is_counted = graph.weight - weight[self._own] <= self.tolerance * weight[self._own]
        paths[self._own] = self._is_counted
        self._first_in, self._into = group_by(head[self.counted.first[self.size] :], self.size)
        self._into += self.counted.first[self.size]
        _count_triangles(self.counted, self._first_in, self._into, float(self.tolerance))

    def arcs(self, side: str, types: LabelTypes, by_other_end: bool = False) -> Arcs:
        """Both sides stand by tail, since a search here descends and never sweeps."""
        start = 0 if side == "forward" else self.size
        return Arcs(self.counted.first[start : start + self.size + 1], self.counted.head, self._weight, None)

    def _keys(self, tail: Array, head: Array) -> Array:
        is_down = (head >= self.core) & (head > tail)
        return (tail + self.size * is_down.astype(np.int64)) * self.size + head

    def unpack(self, load: Array, through: Array) -> tuple[Array, Array]:
        """The loads of the graph's own vertices and arcs, from those by rank and by arc here, which it uses up."""
        _share_triangles(self.counted, self._first_in, self._into, float(self.tolerance), load, through)
        return through[self.rank], load[self._own] * self._is_counted / self.counted.paths[self._own]


@kernel
def _count_triangles(arcs: CountedArcs, first_in: Array, into: Array, tolerance: float) -> None:
    """The halves of a triangle have their whole counts by the time that its middle is removed."""
    for middle in range(len(first_in) - 2, arcs.core - 1, -1):
        for down in into[first_in[middle] : first_in[middle + 1]]:
            for up in range(arcs.first[middle], arcs.first[middle + 1]):
                across = _tied_arc(arcs, wide(down), wide(up), tolerance)
                if across >= 0:
                    arcs.paths[across] += arcs.paths[down] * arcs.paths[up]


@kernel
def _share_triangles(
    arcs: CountedArcs, first_in: Array, into: Array, tolerance: float, load: Array, through: Array
) -> None:
    for middle in range(arcs.core, len(first_in) - 1):
        for down in into[first_in[middle] : first_in[middle + 1]]:
            for up in range(arcs.first[middle], arcs.first[middle + 1]):
                across = _tied_arc(arcs, wide(down), wide(up), tolerance)
                if across >= 0 and load[across] > 0:
                    share = load[across] * (arcs.paths[down] * arcs.paths[up] / arcs.paths[across])
                    load[down] += share
                    load[up] += share
                    through[middle] += share


@inline
def _tied_arc(arcs: CountedArcs, down: int, up: int, tolerance: float) -> int:
    """The arc that is as long as one arc followed by another, and has the same ends; else -1."""
    tail, head = wide(arcs.tail[down]), arcs.head[up]
    if head >= arcs.core and head > tail:
        tail += len(arcs.first) // 2
    arc, end = wide(arcs.first[tail]), wide(arcs.first[tail + 1])
    beyond = end
    while arc < beyond:
        between = (arc + beyond) >> 1
        arc, beyond = (between + 1, beyond) if arcs.head[between] < head else (arc, between)
    if arc == end or arcs.head[arc] != head:
        return -1
    excess = extend(arcs.weight[down], arcs.weight, up) - arcs.weight[arc]
    return arc if excess <= tolerance * arcs.weight[arc] else -1
