"""Numbers vertices so that those used together lie together in memory."""

import numpy as np

from spray.graph.grouping import frozen
from spray.kernel import Array, kernel, wide


def depth_first(first: Array, other: Array, roots: Array, children_first: bool) -> Array:
    """The vertices in the order of a depth-first search from each of `roots` in turn.

    With `children_first`, a vertex comes after all that it has arcs to, if the arcs make no cycle.
    """
    size = len(first) - 1
    order, stack = np.empty(size, np.uint32), np.empty((size, 2), np.uint32)
    seen = np.zeros(size, np.bool_)
    _visit(frozen(first), frozen(other), frozen(roots, np.uint32), children_first, seen, stack, order)
    return order


def breadth(first: Array, other: Array, size: int) -> int:
    """A rough diameter of the first `size` vertices: the layers of a search from the busiest."""
    if size == 0:
        return 0
    start, queue = int(np.argmax(np.diff(first[: size + 1]))), np.empty(size, np.uint32)
    return _count_layers(frozen(first), frozen(other), start, np.zeros(size, np.bool_), queue)


@kernel
def _visit(
    first: Array, other: Array, roots: Array, children_first: bool, seen: Array, stack: Array, order: Array
) -> None:
    done = 0
    for root in roots:
        depth, found = 0, wide(root)
        while True:
            if not seen[found]:
                seen[found], stack[depth, 0], stack[depth, 1] = True, found, first[found]
                depth += 1
                if not children_first:
                    order[done] = found
                    done += 1
            if depth == 0:
                break
            vertex, arc = stack[depth - 1, 0], stack[depth - 1, 1]
            if arc < first[vertex + 1]:
                found, stack[depth - 1, 1] = wide(other[arc]), arc + 1
                continue
            depth -= 1
            if children_first:
                order[done] = vertex
                done += 1


@kernel
def _count_layers(first: Array, other: Array, start: int, seen: Array, queue: Array) -> int:
    seen[start], queue[0] = True, start
    taken, found, layers = 0, 1, 0
    while taken < found:
        layer = queue[taken:found]
        taken, layers = found, layers + 1
        for vertex in layer:
            for neighbour in other[first[vertex] : first[vertex + 1]]:
                if not seen[neighbour]:
                    seen[neighbour], queue[found] = True, neighbour
                    found += 1
    return layers
