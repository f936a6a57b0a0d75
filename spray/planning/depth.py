"""Measures how many arcs shortest paths have, where a breadth-first search cannot tell.

A few heavy arcs, such as a hub's connectors, can put every vertex within a few arcs of every other, though no
shortest path takes them. Such a graph is as deep as roads are, and only a search by weight shows it.
"""

import numpy as np

from spray.arrays import Array
from spray.graph.grouping import frozen
from spray.graph.shard import Shard
from spray.kernels.compiler import kernel, wide
from spray.planning.costs import Shape
from spray.solvers.heap import Heap, least, new_heap, pop, push
from spray.solvers.keys import key_of

#: In a graph of fewer vertices no plan is slow.
_SMALL = 5000
_SEARCHES, _SHARE_READ = 2, 1 / 8


def measure_depth(shard: Shard, breadth: int) -> int:
    """The most hops that a few short searches find. It is 0, with no search, if `breadth` says enough."""
    arcs = len(shard.tail)
    if min(shard.size, arcs) < _SMALL or Shape(shard.size, arcs, breadth).is_wide:
        return 0
    lists, deepest = (frozen(shard.first_in), frozen(shard.tail), frozen(shard.weight)), 0
    for start in shard.tail[arcs // (2 * _SEARCHES) :: arcs // _SEARCHES].tolist():
        distance, hops = np.full(shard.size, np.inf), np.zeros(shard.size, np.int32)
        deepest = max(deepest, _search(*lists, start, int(_SHARE_READ * arcs), new_heap(shard.size), distance, hops))
    return deepest


@kernel
def _search(
    first: Array, other: Array, weight: Array, start: int, most_read: int, heap: Heap, distance: Array, hops: Array
) -> int:
    queued, deepest, distance[start] = push(heap, wide(0), start, wide(0), False), 0, 0
    while queued > 0 and most_read > 0:
        vertex = least(heap, False)
        queued, deepest = pop(heap, queued, False), max(deepest, hops[vertex])
        for arc in range(first[vertex], first[vertex + 1]):
            neighbour, offered, most_read = wide(other[arc]), distance[vertex] + weight[arc], most_read - 1
            if offered < distance[neighbour]:
                distance[neighbour], hops[neighbour] = offered, hops[vertex] + 1
                queued = push(heap, queued, neighbour, key_of(offered), False)
    return deepest
