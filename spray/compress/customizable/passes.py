"""Finds the shortcuts that a set of weights needs, in one pass up over the triangles and one down.

Going up, each pair gets its best paths through the vertices below it. Going down, it is offered the detours through
those above its lower end, and what a detour does as well as is not needed. Both passes take a triangle in the turn
of its middle vertex's block, whose own pairs are then at hand.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import uint64

from spray.arrays import Array
from spray.compress.customizable.pairs import Pairs
from spray.compress.customizable.paths import RUN, joined, least, load, load_run, note, repeated, store, turned
from spray.kernels.compiler import inline, kernel, wide

#: The kernels return after about so many triangles, so that Python can notice Ctrl-C and tell of progress.
_TRIANGLES_A_CALL = 30_000_000


def find_paths(pairs: Pairs, paths: Array, halves: Array, advance: Callable[[int], None]) -> None:
    """`paths` come in as the graph's own arcs. `advance` is told of the triangles as they are done, twice each.

    A shortcut's `halves` are the two other pairs of its triangle: the one with its lower end above the other.
    """
    place, left = np.empty(len(pairs.first), np.uint32), len(pairs.blocks) - 1
    while left > 0:
        left, triangles = _go_up(pairs, paths, halves, place, left)
        advance(triangles)
    while left < len(pairs.blocks) - 1:
        left, triangles = _go_down(pairs, paths, place, left)
        advance(triangles)


@kernel
def _go_up(pairs: Pairs, paths: Array, halves: Array, place: Array, block: int) -> tuple[int, int]:
    """Take some blocks, from the one before this back. Return the last, and the triangles done."""
    triangles, end_of_core = 0, pairs.first[pairs.core]
    while block > 0 and triangles < _TRIANGLES_A_CALL:
        block -= 1
        start, at = _begin_turn(pairs, block, place)
        while at > start:
            at -= uint64(1)
            first = uint64(pairs.below[at, 0])
            for near in range(uint64(pairs.below[at, 1]), uint64(pairs.below[at, 2])):
                leg, of_middle = turned(load(paths, near)), uint64(pairs.first[pairs.upper[near]])
                far, is_detour = first, near < end_of_core  # no shortcut bridges a vertex of the core
                while far < near:
                    across, both = of_middle + place[pairs.upper[far]], wide(near) << 32 | wide(far)
                    if _begins_run(pairs, place, far, near):
                        holds, offers = load_run(paths, across), joined(repeated(leg), load_run(paths, far), is_detour)
                        note(halves, across, holds, offers, both)
                        store(paths, across, least(holds, offers))
                        far += uint64(RUN)
                    else:
                        held, offered = load(paths, across), joined(leg, load(paths, far), is_detour)
                        note(halves, across, held, offered, both)
                        store(paths, across, least(held, offered))
                        far += uint64(1)
                triangles += wide(near - first)
    return block, triangles


@kernel
def _go_down(pairs: Pairs, paths: Array, place: Array, block: int) -> tuple[int, int]:
    """Take some blocks, from this one on. Return the next, and the triangles done."""
    triangles = 0
    while block < len(pairs.blocks) - 1 and triangles < _TRIANGLES_A_CALL:
        for at in range(*_begin_turn(pairs, block, place)):
            first = uint64(pairs.below[at, 0])
            for near in range(uint64(pairs.below[at, 1]), uint64(pairs.below[at, 2])):
                leg = best = load(paths, near)
                far, of_middle, bests = first, uint64(pairs.first[pairs.upper[near]]), repeated(leg)
                while far < near:
                    across = of_middle + place[pairs.upper[far]]
                    if _begins_run(pairs, place, far, near):
                        holds, ways = load_run(paths, far), load_run(paths, across)
                        store(paths, far, least(holds, joined(repeated(leg), ways, True)))
                        far, bests = far + uint64(RUN), least(bests, joined(holds, turned(ways), True))
                    else:
                        held, way = load(paths, far), load(paths, across)
                        store(paths, far, least(held, joined(leg, way, True)))
                        far, best = far + uint64(1), least(best, joined(held, turned(way), True))
                store(paths, near, least(best, bests))
                triangles += wide(near - first)
        block += 1
    return block, triangles


@inline
def _begin_turn(pairs: Pairs, block: int, place: Array) -> tuple[uint64, uint64]:
    """Note each upper end's place among the pairs of the block's vertices, and return where those below are listed."""
    start, end = uint64(pairs.first_below[block]), uint64(pairs.first_below[block + 1])
    if start < end:
        last = pairs.blocks[block + 1] - 1
        for pair in range(uint64(pairs.first[last]), uint64(pairs.first[last + 1])):
            place[pairs.upper[pair]] = pair - pairs.first[last]
    return start, end


@inline
def _begins_run(pairs: Pairs, place: Array, far: Any, near: Any) -> Any:
    """Whether the next few pairs' triangles have their third pairs side by side too."""
    last = far + uint64(RUN - 1)
    return last < near and place[pairs.upper[last]] == place[pairs.upper[far]] + (RUN - 1)
