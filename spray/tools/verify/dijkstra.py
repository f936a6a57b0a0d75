"""Right answers the plain way: Dijkstra's algorithm on a binary heap, on the uncompressed graph."""

import functools
from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.kernels.compiler import inline, kernel
from spray.tools.verify.graph import TOLERANCE, Arcs, PlainGraph


class _Labels(NamedTuple):
    distance: Array
    hops: Array  # -1 if not reached
    parent: Array
    arc: Array
    root: Array


class Heap(NamedTuple):
    distance: Array
    hops: Array
    vertex: Array


def new_heap(room: int, dtype: np.dtype) -> Heap:
    return Heap(np.empty(room, dtype), *np.empty((2, room), np.int64))


class Truth:
    """The shortest-path tree from some roots, by vertex, with ties broken as the interface says."""

    def __init__(self, graph: PlainGraph, roots: Array, limit: float) -> None:
        self.graph, arcs = graph, graph.arcs
        near, far = graph.around(limit)
        labels = _Labels(np.zeros(graph.size, arcs.weight.dtype), *np.full((4, graph.size), -1))
        heap, order = new_heap(len(arcs.head) + len(roots), arcs.weight.dtype), np.empty(graph.size, np.int64)
        self.order = order[: _search(arcs, np.array(roots, np.int64), far, labels, heap, order)]
        self._labels = labels
        self.distance, self.hops, self.parent, self.arc, self.root = labels
        self.may_reach = self.hops >= 0
        self.must_reach = self.may_reach & ((self.distance <= near) | (self.distance == 0))

    @functools.cached_property
    def is_settled(self) -> Array:
        """Where the rules leave one right `parent` and `hops`. With floats, that is where no route nearly ties."""
        if self.graph.exact:
            return self.may_reach
        lead = np.full(self.graph.size, np.inf)
        _find_leads(self.graph.arcs, self._labels, self.order, lead)
        return self.may_reach & ((lead > 4 * TOLERANCE * self.distance) | (self.hops == 0))

    def sum_bounds(self, values: Array) -> tuple[Array, Array]:
        """The least and the most that the arcs' `values` add up to on a route of least distance and fewest arcs."""
        low, high = np.zeros((2, self.graph.size), values.dtype)
        _bound_sums(self.graph.arcs, self._labels, self.order, values, self.hops == 0, low, high)
        return low, high


@kernel
def _search(arcs: Arcs, roots: Array, limit: float, labels: _Labels, heap: Heap, order: Array) -> int:
    """Label all within `limit`, list them in `order` as they are settled, and count them."""
    distance, hops = labels.distance, labels.hops
    size = settled = 0
    for root in roots:
        hops[root], labels.root[root] = 0, root
        push(heap, size, distance[root], 0, root)
        size += 1
    while size:
        tail = heap.vertex[0]
        is_stale = (heap.distance[0], heap.hops[0]) != (distance[tail], hops[tail])
        size -= 1
        drop_top(heap, size)
        if is_stale:
            continue
        order[settled] = tail
        settled += 1
        for arc in range(arcs.first_out[tail], _end_of_arcs(arcs, labels, tail)):
            head, offer = arcs.head[arc], (distance[tail] + arcs.weight[arc], hops[tail] + 1)
            if offer[0] > limit:
                continue
            if hops[head] < 0 or offer < (distance[head], hops[head]):
                distance[head], hops[head] = offer
                push(heap, size, offer[0], offer[1], head)
                size += 1
            elif offer != (distance[head], hops[head]) or tail > labels.parent[head]:
                continue
            labels.parent[head], labels.arc[head], labels.root[head] = tail, arc, labels.root[tail]
    return settled


@inline
def _end_of_arcs(arcs: Arcs, labels: _Labels, tail: int) -> int:
    """Where the arcs end by which a route may leave `tail`."""
    return arcs.first_out[tail + 1 if arcs.passable[tail] or labels.hops[tail] == 0 else tail]


@inline
def push(heap: Heap, hole: int, distance: float, hops: int, vertex: int) -> None:
    while hole and (distance, hops) < (heap.distance[(hole - 1) // 2], heap.hops[(hole - 1) // 2]):
        _move(heap, (hole - 1) // 2, hole)
        hole = (hole - 1) // 2
    heap.distance[hole], heap.hops[hole], heap.vertex[hole] = distance, hops, vertex


@inline
def drop_top(heap: Heap, last: int) -> None:
    hole = 0
    while 2 * hole + 1 < last:
        child = 2 * hole + 1
        if child + 1 < last and _precedes(heap, child + 1, child):
            child += 1
        if not _precedes(heap, child, last):
            break
        _move(heap, child, hole)
        hole = child
    _move(heap, last, hole)


@inline
def _precedes(heap: Heap, one: int, other: int) -> bool:
    return (heap.distance[one], heap.hops[one]) < (heap.distance[other], heap.hops[other])


@inline
def _move(heap: Heap, old: int, new: int) -> None:
    heap.distance[new], heap.hops[new], heap.vertex[new] = heap.distance[old], heap.hops[old], heap.vertex[old]


@kernel
def _find_leads(arcs: Arcs, labels: _Labels, order: Array, lead: Array) -> None:
    """By how much, at least, each vertex's route is shorter than any other to it."""
    for tail in order:
        for arc in range(arcs.first_out[tail], _end_of_arcs(arcs, labels, tail)):
            head = arcs.head[arc]
            if arc != labels.arc[head]:
                lead[head] = min(lead[head], labels.distance[tail] + arcs.weight[arc] - labels.distance[head])
    for vertex in order:
        if labels.hops[vertex] > 0:
            lead[vertex] = min(lead[vertex], lead[labels.parent[vertex]])


@kernel
def _bound_sums(arcs: Arcs, labels: _Labels, order: Array, values: Array, seen: Array, low: Array, high: Array) -> None:
    for tail in order:
        for arc in range(arcs.first_out[tail], _end_of_arcs(arcs, labels, tail)):
            head, offer = arcs.head[arc], (labels.distance[tail] + arcs.weight[arc], labels.hops[tail] + 1)
            if offer == (labels.distance[head], labels.hops[head]):
                least, most = low[tail] + values[arc], high[tail] + values[arc]
                low[head] = min(low[head], least) if seen[head] else least
                high[head] = max(high[head], most) if seen[head] else most
                seen[head] = True
