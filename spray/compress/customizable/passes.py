"""Finds the shortcuts that a set of weights needs, in one pass up over the triangles and one down.

Going up, each pair gets its best paths through the vertices below it. Going down, it is offered the detours through
those above its lower end, and what a detour does as well as is not needed. Both passes take a triangle in the turn
of its middle vertex, whose own pairs are then at hand.
"""

from collections.abc import Callable

import numpy as np
from numpy import uint64

from spray.arrays import Array
from spray.compress.customizable.pairs import Pairs
from spray.compress.customizable.paths import joined, least, load, note, store, turned
from spray.kernels.compiler import inline, kernel, wide

#: The kernels return after about so many triangles, so that Python can notice Ctrl-C and tell of progress.
_TRIANGLES_A_CALL = 30_000_000


def find_paths(pairs: Pairs, paths: Array, halves: Array, advance: Callable[[int], None]) -> None:
    """`paths` come in as the graph's own arcs. `advance` is told of the triangles as they are done, twice each.

    A shortcut's `halves` are the two other pairs of its triangle: the one with its lower end above the other.
    """
    size = len(pairs.first) - 1
    pair_with, left = np.empty(size, np.uint32), size
    while left > 0:
        left, triangles = _go_up(pairs, paths, halves, pair_with, left)
        advance(triangles)
    while left < size:
        left, triangles = _go_down(pairs, paths, pair_with, left)
        advance(triangles)


@kernel
def _go_up(pairs: Pairs, paths: Array, halves: Array, pair_with: Array, middle: int) -> tuple[int, int]:
    """Take some ranks, from the one before this back. Return the last, and the triangles done."""
    triangles, end_of_core = 0, pairs.first[pairs.core]
    while middle > 0 and triangles < _TRIANGLES_A_CALL:
        middle -= 1
        start, end = _begin_turn(pairs, middle, pair_with)
        for at in range(start, end):
            near, first = uint64(pairs.below[at, 0]), uint64(pairs.below[at, 1])
            leg, is_detour = turned(load(paths, near)), near < end_of_core  # no shortcut bridges a vertex of the core
            for far in range(first, near):
                across = pair_with[pairs.upper[far]]
                held, offered = load(paths, across), joined(leg, load(paths, far), is_detour)
                note(halves, across, held, offered, wide(near) << 32 | wide(far))
                store(paths, across, least(held, offered))
            triangles += wide(near - first)
    return middle, triangles


@kernel
def _go_down(pairs: Pairs, paths: Array, pair_with: Array, middle: int) -> tuple[int, int]:
    """Take some ranks, from this one on. Return the next, and the triangles done."""
    triangles = 0
    while middle < len(pair_with) and triangles < _TRIANGLES_A_CALL:
        start, end = _begin_turn(pairs, middle, pair_with)
        for at in range(start, end):
            near, first = uint64(pairs.below[at, 0]), uint64(pairs.below[at, 1])
            leg = best = load(paths, near)
            for far in range(first, near):
                held, across = load(paths, far), load(paths, pair_with[pairs.upper[far]])
                store(paths, far, least(held, joined(leg, across, True)))
                best = least(best, joined(held, turned(across), True))
            store(paths, near, best)
            triangles += wide(near - first)
        middle += 1
    return middle, triangles


@inline
def _begin_turn(pairs: Pairs, middle: int, pair_with: Array) -> tuple[uint64, uint64]:
    """Note the vertex's pair with each rank above it, and return where its pairs below are listed."""
    start, end = uint64(pairs.first_below[middle]), uint64(pairs.first_below[middle + 1])
    if start < end:
        for pair in range(uint64(pairs.first[middle]), uint64(pairs.first[middle + 1])):
            pair_with[pairs.upper[pair]] = pair
    return start, end
