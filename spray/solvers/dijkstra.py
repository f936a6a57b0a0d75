"""Dijkstra's algorithm on a 4-ary heap.

The nearest queued vertex has its final label, so each vertex's arcs are read once (Dijkstra, 1959).
The cost for each vertex grows with the logarithm of the frontier, and there is no bad case.

The heap is keyed by distance alone, since vertices at one distance cannot improve each other over
arcs that have weight. When an arc of no weight does improve a label, all the vertices queued at that
distance move to a second heap, the *plateau*, and leave it in order of hops. So such arcs make a
vertex's arcs be read at most twice, and graphs without them pay nothing for the order.
"""

from typing import Any, NamedTuple

import numpy as np

from spray.kernels.bits import lowest_bit
from spray.kernels.compiler import routine
from spray.solvers.heap import Heap, least, new_heap, pop, push
from spray.solvers.keys import key_of
from spray.solvers.search import ARCS_READ, LABELS_IMPROVED, Search, count_final_goals, hops_at, improve, prefetch_arcs


class Workspace(NamedTuple):
    heap: Heap
    plateau: Heap


def new_workspace(vertices: int) -> Workspace:
    return Workspace(new_heap(vertices), new_heap(vertices))


@routine
def solve(space: Workspace, search: Search) -> None:
    heap, plateau, arcs = space.heap, space.plateau, search.arcs
    packed, by_hops = search.distance.itemsize == 4, search.tie is not None
    queued: Any = np.int64(0)
    level = final = queued
    read = improved = 0
    for origin in search.origins:
        if search.distance[origin] <= search.limit:
            queued = push(heap, queued, origin, key_of(search.distance[origin]), packed)
    while queued > 0 or level > 0:
        tail = least(plateau, True) if level > 0 else least(heap, packed)
        distance, hops = search.distance[tail], hops_at(search, tail)
        start, end = arcs.first[tail], arcs.first[tail + 1]
        if level > 0:
            level = pop(plateau, level, True)
        else:
            queued = pop(heap, queued, packed)
        if len(search.goals) > 0:
            final = count_final_goals(search, final, distance)
            if final == len(search.goals):
                break
        read += end - start
        flat = False
        for arc in range(start, end):
            if improve(search, distance, hops, arc):
                improved += 1
                head = arcs.other[arc]
                prefetch_arcs(search, head)
                flat |= search.distance[head] == distance
                queued = push(heap, queued, head, key_of(search.distance[head]), packed)
        while by_hops and flat and queued > 0 and search.distance[least(heap, packed)] == distance:
            vertex = least(heap, packed)
            queued = pop(heap, queued, packed)
            key = hops_at(search, vertex) >> lowest_bit(search.hop_mask)
            level = push(plateau, level, vertex, key, True)
    search.counts[ARCS_READ] += read
    search.counts[LABELS_IMPROVED] += improved
