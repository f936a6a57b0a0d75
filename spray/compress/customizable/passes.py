"""Finds the shortcuts that a set of weights needs, in one pass up over the fronts and one down.

Going up, a front gathers its pivots' own arcs and what its children left. Each pivot's arcs are *listed*,
and each arc in is joined to each arc out. Going down, the matrix holds the true distances among the vertices
above a pivot. A listed arc is not needed if a detour through one of those is as good.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.columns import empty
from spray.compress.customizable.fronts import Fronts, number_slots, width_of, work_of
from spray.compress.customizable.matrix import (
    BLOCK,
    Matrix,
    best,
    cell,
    clear,
    in_blocks,
    is_better,
    joined,
    load,
    note,
    offer,
    store,
    uniform,
)
from spray.kernels.compiler import inline, kernel, routine, wide
from spray.kernels.labels import LabelTypes, unreached
from spray.kernels.lanes import better, least

#: The kernels return after about so much work, so that Python can notice Ctrl-C and tell of progress.
_WORK_A_CALL = 100_000_000
#: The paths within a boundary in the core are found by going over its arcs so many times.
_CORE_ROUNDS = 2
_LISTED, _WAITING, _STARS = range(3)


class Table(NamedTuple):
    """Arcs between ranks."""

    tail: Array
    head: Array
    distance: Array
    tie: Array
    #: The two listed arcs that a shortcut stands for, the first in the low half; -1 for an original arc.
    halves: Array


def new_table(room: int, dtype: np.dtype) -> Table:
    return Table._make(empty(room, kind) for kind in (np.uint32, np.uint32, dtype, np.int64, np.int64))


class _Space(NamedTuple):
    listed: Table
    #: Arcs are listed a *star* at a time: a pivot's arcs in, then its arcs out; or a core vertex's arcs in.
    star_end: Array
    #: A stack of the arcs that fronts have left to their parents, and its height as each front's subtree began.
    waiting: Table
    height: Array
    tally: Array
    slot: Array  # by rank
    member: Array  # by slot: its rank
    arc_of: Array  # by slot: the listed arc that the pivot has with it
    #: Room for matrices.
    distance: Array
    tie: Array
    halves: Array


def needed_arcs(fronts: Fronts, first: Array, own: Table, advance: Callable[[float], None]) -> tuple[Table, Array]:
    """Some arcs, and whether each is needed.

    `own` has the graph's arcs, grouped by the end that is removed first. Those within the core are not read.
    """
    count, dtype, needs = len(fronts.parent), own.distance.dtype, fronts.needs
    cells = LabelTypes(dtype.name, "int64", 0, BLOCK).allocate(needs.cells // BLOCK)
    assert cells.tie is not None
    space = _Space(
        listed=new_table(needs.arcs + 1, dtype),
        star_end=np.zeros(2 * len(fronts.vertex) + len(fronts.boundary) + 1, np.uint32),
        waiting=new_table(needs.waiting + 1, dtype),
        height=np.empty(count, np.int64),
        tally=np.zeros(3, np.int64),
        slot=np.empty(len(fronts.vertex), np.uint32),
        member=np.empty(needs.width, np.uint32),
        arc_of=np.empty(needs.width + BLOCK, np.int64),
        distance=cells.distance.ravel(),
        tie=cells.tie.ravel(),
        halves=np.empty(needs.width * (needs.width + BLOCK), np.int64),
    )
    done = 0
    while done < count:
        done, work = _go_up(fronts, first, own, space, done)
        advance(0.5 * work / needs.work)
    is_needed = np.empty(space.tally[_LISTED], np.bool_)
    while done > 0:
        done, work = _go_down(fronts, space, is_needed, done)
        advance(0.5 * work / needs.work)
    return space.listed, is_needed


@kernel
def _go_up(fronts: Fronts, first: Array, own: Table, space: _Space, front: int) -> tuple[int, int]:
    """Take some fronts, from this one on. Return the next, and the work done."""
    work = 0
    while front < len(fronts.parent) and work < _WORK_A_CALL:
        boundary, width = width_of(fronts, front)
        matrix, child = Matrix(space.distance, space.tie, wide(0), in_blocks(width)), fronts.earliest_child[front]
        height = space.height[front] = space.tally[_WAITING] if child == front else space.height[child]
        _list_members(fronts, front, space)
        clear(matrix, wide(0), width)
        _gather(matrix, space, own, wide(first[fronts.end[front + 1]]), wide(first[fronts.end[front]]))
        _gather(matrix, space, space.waiting, height, space.tally[_WAITING])
        for pivot in range(width - 1, boundary - 1, -1):
            _eliminate(matrix, space, pivot)
        for head in range(boundary):
            if fronts.parent[front] < 0:
                _end_star(space, _list_entering(matrix, space, head, boundary, space.listed, space.tally[_LISTED]))
            else:
                height = _list_entering(matrix, space, head, boundary, space.waiting, height)
        space.tally[_WAITING] = height
        front, work = front + 1, work + work_of(fronts, front)
    return front, work


@inline
def _list_members(fronts: Fronts, front: int, space: _Space) -> None:
    number_slots(fronts, front, space.slot)
    boundary, width = width_of(fronts, front)
    for at in range(boundary):
        space.member[at] = fronts.boundary[np.uint64(fronts.first[front] + at)]
    for at in range(width - boundary):
        space.member[np.uint64(boundary + at)] = fronts.end[front + 1] + at


@inline
def _gather(matrix: Matrix, space: _Space, arcs: Table, begin: int, end: int) -> None:
    for arc in range(np.uint64(begin), np.uint64(end)):
        at = cell(matrix, space.slot[arcs.tail[arc]], space.slot[arcs.head[arc]])
        offered, held = arcs.halves[arc], space.halves[at]
        space.halves[at] = offered if offer(matrix, at, arcs.distance[arc], arcs.tie[arc]) else held


@inline
def _eliminate(matrix: Matrix, space: _Space, pivot: int) -> None:
    """The cells of paths from `pivot` and later slots hold anything afterwards."""
    count = _list_entering(matrix, space, pivot, pivot, space.listed, space.tally[_LISTED])
    _end_star(space, count)
    for head in range(pivot):
        at = cell(matrix, pivot, head)
        distance, tie = matrix.distance[at], matrix.tie[at]
        if distance == unreached(matrix.distance):
            continue
        write(space.listed, count, space.member[pivot], space.member[head], distance, tie, space.halves[at])
        onward = uniform(distance, tie)
        for tail in range(0, pivot, BLOCK):
            at = cell(matrix, tail, head)
            held, offered = load(matrix, at), joined(load(matrix, cell(matrix, tail, pivot)), onward)
            note(space.halves, at, better(offered, held), space.arc_of, tail, count)
            store(matrix, at, least(held, offered))
        count += 1
    _end_star(space, count)


@inline
def _list_entering(matrix: Matrix, space: _Space, head: int, slots: int, arcs: Table, count: int) -> int:
    """Append the arcs into `head` from the first `slots`, and return the new count."""
    for tail in range(slots):
        at, space.arc_of[tail] = cell(matrix, tail, head), count
        distance = matrix.distance[at]
        write(
            arcs, count, space.member[tail], space.member[np.uint64(head)], distance, matrix.tie[at], space.halves[at]
        )
        count += (distance != unreached(matrix.distance)) & (tail != head)
    return count


@inline
def _end_star(space: _Space, count: int) -> None:
    space.tally[_STARS] += 1
    space.tally[_LISTED] = space.star_end[np.uint64(space.tally[_STARS])] = count


@inline
def write(arcs: Table, arc: Any, tail: Any, head: Any, distance: Any, tie: Any, halves: Any) -> None:
    arc = np.uint64(arc)
    arcs.tail[arc], arcs.head[arc], arcs.distance[arc] = tail, head, distance
    arcs.tie[arc], arcs.halves[arc] = tie, halves


@kernel
def _go_down(fronts: Fronts, space: _Space, is_needed: Array, front: int) -> tuple[int, int]:
    """Take some fronts, from the one before this back. Return the last, and the work done."""
    work = 0
    while front > 0 and work < _WORK_A_CALL:
        front, work = front - 1, work + work_of(fronts, front - 1)
        (boundary, width), parent = width_of(fronts, front), wide(fronts.parent[front])
        matrix, star = Matrix(space.distance, space.tie, fronts.start[front], in_blocks(width)), space.tally[_STARS]
        number_slots(fronts, front, space.slot)
        clear(matrix, wide(0), width)
        if parent < 0:
            star -= boundary
            _thin_core(matrix, space, star, boundary, is_needed)
        else:
            above = Matrix(space.distance, space.tie, fronts.start[parent], in_blocks(width_of(fronts, parent)[1]))
            _inherit(matrix, above, fronts.parent_slot[fronts.first[front] : fronts.first[front + 1]])
        for pivot in range(boundary, width):
            star -= 2
            _settle_entering(matrix, space, star, pivot, pivot, is_needed)
            _settle_leaving(matrix, space, star + 1, pivot, width, is_needed)
        space.tally[_STARS] = star
    return front, work


@inline
def _inherit(matrix: Matrix, above: Matrix, slots: Array) -> None:
    for head in range(len(slots)):
        for tail in range(len(slots)):
            at, there = cell(matrix, tail, head), cell(above, slots[tail], slots[head])
            matrix.distance[at], matrix.tie[at] = above.distance[there], above.tie[there]


@inline
def _arcs_of(space: _Space, star: int) -> Any:
    return range(np.uint64(space.star_end[np.uint64(star)]), np.uint64(space.star_end[np.uint64(star + 1)]))


@inline
def _settle_entering(matrix: Matrix, space: _Space, star: int, head: int, slots: int, is_needed: Array) -> None:
    """Fill the clear row of `head` for the first `slots`, and find which arcs of its star are needed."""
    listed = space.listed
    for arc in _arcs_of(space, star):
        middle, distance, tie = space.slot[listed.tail[arc]], listed.distance[arc], listed.tie[arc]
        at = cell(matrix, middle, head)
        if slots <= 2 * BLOCK or is_better(distance, tie, matrix.distance[at], matrix.tie[at]):
            last = uniform(distance, tie)
            for tail in range(0, slots, BLOCK):
                at, offered = cell(matrix, tail, head), joined(load(matrix, cell(matrix, tail, middle)), last)
                store(matrix, at, least(load(matrix, at), offered))
    for arc in _arcs_of(space, star):
        is_needed[arc] = offer(
            matrix, cell(matrix, space.slot[listed.tail[arc]], head), listed.distance[arc], listed.tie[arc]
        )


@inline
def _settle_leaving(matrix: Matrix, space: _Space, star: int, pivot: int, spare: int, is_needed: Array) -> None:
    """The same for the paths from `pivot`. Its arcs are laid out in the row `spare`."""
    listed = space.listed
    clear(matrix, spare, wide(1))
    for arc in _arcs_of(space, star):
        at = cell(matrix, space.slot[listed.head[arc]], spare)
        matrix.distance[at], matrix.tie[at] = listed.distance[arc], listed.tie[arc]
    for head in range(pivot):
        found = joined(load(matrix, cell(matrix, 0, spare)), load(matrix, cell(matrix, 0, head)))
        for middle in range(BLOCK, pivot, BLOCK):
            first, rest = load(matrix, cell(matrix, middle, spare)), load(matrix, cell(matrix, middle, head))
            found = least(found, joined(first, rest))
        at = cell(matrix, pivot, head)
        matrix.distance[at], matrix.tie[at] = best(found)
    for arc in _arcs_of(space, star):
        is_needed[arc] = offer(
            matrix, cell(matrix, pivot, space.slot[listed.head[arc]]), listed.distance[arc], listed.tie[arc]
        )


@routine
def _thin_core(matrix: Matrix, space: _Space, first_star: int, boundary: int, is_needed: Array) -> None:
    """Nothing lies above the core to give the distances within it, so its own arcs give some."""
    listed = space.listed
    for head in range(boundary):
        for arc in _arcs_of(space, first_star + head):
            offer(matrix, cell(matrix, space.slot[listed.tail[arc]], head), listed.distance[arc], listed.tie[arc])
    for _ in range(_CORE_ROUNDS):
        for head in range(boundary):
            clear(matrix, head, wide(1))
            _settle_entering(matrix, space, first_star + head, head, boundary, is_needed)
