"""Dijkstra's algorithm on a 4-ary heap.

The nearest queued vertex has its final label, so each vertex's arcs are read once (Dijkstra, 1959).
The heap orders equal distances by hops, which keeps that true across arcs of no weight.

It has the least overhead of the queue solvers and no bad case. Its cost for each vertex grows with
the logarithm of the frontier, and it serves one source at a time.
"""

from typing import NamedTuple

import numpy as np

from spray.graph.bits import lowest_bit
from spray.kernel import inline, routine
from spray.solvers.heap import Heap, new_heap, pop, push
from spray.solvers.keys import key_of
from spray.solvers.search import (
    ARCS_READ,
    LABELS_IMPROVED,
    Search,
    count_final_goals,
    hops_at,
    improve,
)


class Workspace(NamedTuple):
    heap: Heap


def new_workspace(vertices: int) -> Workspace:
    return Workspace(new_heap(vertices))


@routine
def solve(space: Workspace, search: Search) -> None:
    heap, arcs = space.heap, search.arcs
    size = final = np.int64(0)
    read = improved = 0
    for origin in search.origins:
        if search.distance[origin] <= search.limit:
            size = _queue(heap, size, search, origin)
    while size > 0:
        tail, size = pop(heap, size, _is_ranked(search))
        distance, hops = search.distance[tail], hops_at(search, tail)
        if len(search.goals) > 0:
            final = count_final_goals(search, final, distance)
            if final == len(search.goals):
                break
        start, end = arcs.first[tail], arcs.first[tail + 1]
        read += np.int64(end - start)
        for arc in range(start, end):
            if improve(search, distance, hops, arc):
                improved += 1
                size = _queue(heap, size, search, arcs.other[arc])
    search.counts[ARCS_READ] += read
    search.counts[LABELS_IMPROVED] += improved


@inline
def _is_ranked(search: Search) -> bool:
    """Whether the hops need the heap's rank. Beside a 32-bit distance they fit in the key."""
    return search.tie is not None and search.distance.itemsize > 4


@inline
def _queue(heap: Heap, size: int, search: Search, vertex: int) -> int:
    key = key_of(search.distance[vertex])
    hops = hops_at(search, vertex) >> lowest_bit(search.hop_mask | 1 << 62)
    if search.distance.itemsize == 4:
        key = key << 32 | hops
    return push(heap, size, vertex, key, hops, _is_ranked(search))
