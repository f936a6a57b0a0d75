"""Numbers vertices so that those used together lie together in memory."""

import numpy as np

from spray.arrays import Array
from spray.graph.grouping import frozen
from spray.kernels.compiler import kernel, wide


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
    """A rough diameter of the first `size` vertices: the layers of a search from the busiest.

    What that misses is searched from the next vertex not yet found, which joins on one layer past its
    nearest neighbour. So a deep graph counts as deep whichever way its arcs run.
    """
    if size == 0:
        return 0
    start, layer = int(np.argmax(np.diff(first[: size + 1]))), np.zeros(size, np.int32)
    _number_layers(frozen(first), frozen(other), start, layer, np.empty(size, np.uint32))
    return int(layer.max())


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
def _number_layers(first: Array, other: Array, start: int, layer: Array, queue: Array) -> None:
    for turn in range(-1, len(layer)):
        root = start if turn < 0 else turn
        if layer[root] > 0:
            continue
        nearest = 0
        for neighbour in other[first[root] : first[root + 1]]:
            if layer[neighbour] > 0 and (nearest == 0 or layer[neighbour] < nearest):
                nearest = layer[neighbour]
        layer[root], queue[0] = nearest + 1, root
        taken, found = 0, 1
        while taken < found:
            vertex = queue[taken]
            taken += 1
            for neighbour in other[first[vertex] : first[vertex + 1]]:
                if layer[neighbour] == 0:
                    layer[neighbour], queue[found] = layer[vertex] + 1, neighbour
                    found += 1
