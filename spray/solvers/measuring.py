"""Dijkstra's algorithm on plain lists of arcs, with float distances and no parents. It measures a graph for others."""

import numpy as np

from spray.arrays import Array
from spray.graph.grouping import frozen
from spray.kernels.compiler import kernel, wide
from spray.solvers.heap import Heap, least, new_heap, pop, push
from spray.solvers.keys import key_of


def measure(first: Array, other: Array, weight: Array, roots: Array, most_read: int) -> tuple[Array, int]:
    """The distances from the nearest root, and the most hops of any. It stops once it has read so many arcs."""
    size = len(first) - 1
    distance, lists = np.full(size, np.inf), (frozen(first), frozen(other), frozen(weight), frozen(roots))
    return distance, _search(*lists, most_read, new_heap(size), distance, np.zeros(size, np.int32))


@kernel
def _search(
    first: Array, other: Array, weight: Array, roots: Array, most_read: int, heap: Heap, distance: Array, hops: Array
) -> int:
    queued, deepest = wide(0), 0
    for root in roots:
        distance[root] = 0
        queued = push(heap, queued, wide(root), key_of(distance[root]), False)
    while queued > 0 and most_read > 0:
        vertex = least(heap, False)
        queued, deepest = pop(heap, queued, False), max(deepest, hops[vertex])
        for arc in range(first[vertex], first[vertex + 1]):
            neighbour, offered, most_read = wide(other[arc]), distance[vertex] + weight[arc], most_read - 1
            if offered < distance[neighbour]:
                distance[neighbour], hops[neighbour] = offered, hops[vertex] + 1
                queued = push(heap, queued, neighbour, key_of(offered), False)
    return deepest
