"""Strongly connected components (Tarjan, 1972)."""

import numpy as np

from spray.arrays import Array
from spray.graph.grouping import frozen
from spray.kernels.compiler import kernel, wide


def strong_components(first: Array, other: Array) -> tuple[Array, int]:
    """Each vertex's component, and how many there are. Arcs between components lead to lower numbers."""
    size = len(first) - 1
    component, calls = np.empty(size, np.uint32), np.empty((size, 3), np.int64)
    arcs = frozen(first, np.uint32), frozen(other, np.uint32)
    return component, _tarjan(*arcs, np.zeros(size, np.int64), calls, component.copy(), component)


@kernel
def _tarjan(first: Array, head: Array, found_at: Array, calls: Array, open_: Array, component: Array) -> int:
    """Number the components and count them. A row of `calls` is a vertex, its next arc and its low link."""
    done, clock, count, opened = 2**62, 0, 0, 0
    for root in range(len(component)):
        depth, vertex = 0, root
        while depth > 0 or found_at[vertex] == 0:
            if found_at[vertex] == 0:
                clock += 1
                found_at[vertex], open_[opened] = clock, vertex
                calls[depth, 0], calls[depth, 1], calls[depth, 2] = vertex, first[vertex], clock
                depth, opened = depth + 1, opened + 1
            tail, arc, low = calls[depth - 1, 0], calls[depth - 1, 1], calls[depth - 1, 2]
            if arc < first[tail + 1]:
                vertex, calls[depth - 1, 1] = wide(head[arc]), arc + 1
                if found_at[vertex] != 0:
                    calls[depth - 1, 2] = min(low, found_at[vertex])
                continue
            depth -= 1
            if low < found_at[tail]:
                calls[depth - 1, 2] = min(calls[depth - 1, 2], low)
                continue
            while found_at[tail] != done:
                opened -= 1
                component[open_[opened]], found_at[open_[opened]] = count, done
            count += 1
    return count
