"""Path compression: removes the vertices inside chains, and dead ends.

Arman and Khamayseh replace a run of vertices with one arc in and one arc out by a direct path. Here
a vertex goes if it has at most two neighbours, whichever way its arcs run, or if nothing can pass
through it. That covers two-way chains, rings, trees and parallel chains, never adds more arcs than
it takes away, and needs no search.

Removal goes in rounds, and no two neighbours go in the same round. A chain then halves each round,
so the climb from any vertex in it takes logarithmically many steps.
"""

import numpy as np

from spray.arrays import Array
from spray.compress.overlay import IN, OUT, Overlay, clean, degree, remove, span
from spray.kernels.compiler import inline, kernel, wide


def remove_chains(overlay: Overlay) -> None:
    waiting = np.flatnonzero(~overlay.pinned).astype(np.uint32)
    following = np.empty(len(overlay.pinned), np.uint32)
    disturbed = np.zeros(len(overlay.pinned), np.bool_)
    # A tall tree sheds one layer a round, so the rounds too are looped over in the kernel.
    _remove_in_rounds(overlay, waiting, following, disturbed, np.empty((4, 2), np.uint32))


@kernel
def _remove_in_rounds(overlay: Overlay, waiting: Array, following: Array, disturbed: Array, bridges: Array) -> None:
    count = len(waiting)
    while count > 0:
        found = 0
        for vertex in waiting[:count]:
            if disturbed[vertex] or not _is_removable(overlay, vertex):
                continue
            if not remove(overlay, wide(vertex), bridges, _list_bridges(overlay, vertex, bridges)):
                return
            for side in range(2):
                for entry in range(*span(overlay, vertex, side)):
                    neighbour = overlay.pool[entry, 0]
                    if not disturbed[neighbour] and not overlay.pinned[neighbour]:
                        disturbed[neighbour], following[found] = True, neighbour
                        found += 1
        for count in range(found):
            waiting[count], disturbed[following[count]] = following[count], False
        count = found


@inline
def _is_removable(overlay: Overlay, vertex: int) -> bool:
    """Whether the vertex is a dead end or inside a chain. If so, its lists are left clean."""
    entering, leaving = degree(overlay, vertex, IN), degree(overlay, vertex, OUT)
    if min(entering, leaving) > 0 and max(entering, leaving) > 2:
        return False
    for side in range(2):
        clean(overlay, vertex, side)
    neighbours = entering + leaving
    for into in range(*span(overlay, vertex, IN)):
        for onward in range(*span(overlay, vertex, OUT)):
            neighbours -= overlay.pool[into, 0] == overlay.pool[onward, 0]
    return neighbours <= 2 or min(entering, leaving) == 0


@inline
def _list_bridges(overlay: Overlay, vertex: int, bridges: Array) -> int:
    count = 0
    for into in range(*span(overlay, vertex, IN)):
        for onward in range(*span(overlay, vertex, OUT)):
            if overlay.pool[into, 0] != overlay.pool[onward, 0]:
                bridges[count, 0], bridges[count, 1] = overlay.pool[into, 1], overlay.pool[onward, 1]
                count += 1
    return count
