"""Makes a hierarchy of a graph's fronts and its weights.

Meanwhile the graph's arcs are numbered in order of their head's rank. So a counting sort by the last original
arc is all that it takes to put the needed arcs in a hierarchy's order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spray.arrays import Array
from spray.columns import empty
from spray.compress.customizable.fronts import Fronts
from spray.compress.customizable.matrix import HOP_SHIFT
from spray.compress.customizable.passes import Table, needed_arcs, new_table, write
from spray.compress.hierarchy import Adjacency, Hierarchy
from spray.compress.uncompressed import Uncompressed
from spray.graph.grouping import frozen
from spray.kernels.compiler import inline, kernel, wide

_LOW = 2**32 - 1


class _Given(NamedTuple):
    """The graph's arcs, grouped by the end that is removed first."""

    first: Array
    arcs: Table
    #: By the number that an arc has here: the graph's.
    original: Array


class _Laid(NamedTuple):
    """The columns of `Hierarchy`, and the heads."""

    tail: Array
    head: Array
    weight: Array
    hops: Array
    last: Array
    halves: Array


def customize(graph: Uncompressed, fronts: Fronts, advance: Callable[[float], None] = lambda share: None) -> Hierarchy:
    """The fronts must be those of the graph's arcs, or of more."""
    laid, size = _needed(_given(graph, fronts), fronts, advance), len(fronts.vertex)
    first_in, first_out, first_back = np.zeros((3, size + 2), np.uint32)
    _count_sides(fronts.core, laid.tail, laid.head, first_in, first_out, first_back)
    forward, backward = (Adjacency(first, *_columns(2, int(first[-1]) + 1)) for first in (first_out, first_back))
    _list_sides(fronts.core, laid.tail, laid.head, forward, backward)
    forward, backward = (Adjacency._make(column[:-1] for column in side) for side in (forward, backward))
    columns = laid.tail, laid.weight, laid.hops, laid.last, laid.halves
    return Hierarchy(fronts.core, fronts.vertex, first_in[:-1], *columns, forward, backward)


def _columns(count: int, length: int) -> list[Array]:
    return [empty(length, np.uint32) for _ in range(count)]


def _given(graph: Uncompressed, fronts: Fronts) -> _Given:
    count = len(graph.tail)
    hops = np.ones(count, np.uint32) if graph.hops is None else graph.hops
    tails, original = _columns(2, count)
    given = _Given(np.zeros(len(fronts.vertex) + 2, np.uint32), new_table(count, graph.weight.dtype), original)
    _group(fronts, frozen(graph.first_in), frozen(graph.tail), frozen(graph.weight), frozen(hops), tails, given)
    return given


def _needed(given: _Given, fronts: Fronts, advance: Callable[[float], None]) -> _Laid:
    listed, is_needed = needed_arcs(fronts, given.first, given.arcs, advance)
    first, in_core = np.zeros(len(given.original) + 2, np.uint32), int(given.first[fronts.core])
    count = _count_by_last(listed, is_needed, given.arcs.tie[:in_core], first)
    tail, head, hops, last = _columns(4, count)
    laid = _Laid(tail, head, empty(count, listed.distance.dtype), hops, last, empty(2 * count, np.int32).reshape(-1, 2))
    _place_all(listed, is_needed, given, in_core, first, empty(len(is_needed), np.int32), laid)
    return laid


@kernel
def _group(
    fronts: Fronts, first_in: Array, tail: Array, weight: Array, hops: Array, tails: Array, given: _Given
) -> None:
    first, number = given.first, 0
    for head in range(len(fronts.vertex)):
        for arc in range(first_in[fronts.vertex[head]], first_in[fronts.vertex[head] + 1]):
            tails[number], given.original[number] = fronts.rank[tail[arc]], arc
            first[max(wide(tails[number]), head) + 2] += 1
            number += 1
    _add_up(first)
    number = 0
    for head in range(len(fronts.vertex)):
        for arc in range(first_in[fronts.vertex[head]], first_in[fronts.vertex[head] + 1]):
            lower, tie = max(wide(tails[number]), head), wide(hops[arc]) << HOP_SHIFT | number
            write(given.arcs, first[lower + 1], tails[number], head, weight[arc], tie, -1)
            first[lower + 1] += 1
            number += 1


@inline
def _add_up(counts: Array) -> int:
    total = 0
    for at in range(len(counts)):
        total += counts[at]
        counts[at] = total
    return total


@kernel
def _count_by_last(listed: Table, is_needed: Array, core_ties: Array, first: Array) -> int:
    """A shortcut needs its halves, to be unpacked, though a tie or a rounding may have gone against one."""
    for arc in range(len(is_needed) - 1, -1, -1):
        if is_needed[arc]:
            first[(listed.tie[arc] & _LOW) + 2] += 1
            if listed.halves[arc] >= 0:
                is_needed[listed.halves[arc] & _LOW] = is_needed[listed.halves[arc] >> 32] = True
    for tie in core_ties:
        first[(tie & _LOW) + 2] += 1
    return _add_up(first)


@kernel
def _place_all(
    listed: Table, is_needed: Array, given: _Given, in_core: int, first: Array, place: Array, laid: _Laid
) -> None:
    for arc in range(len(is_needed)):
        if is_needed[arc]:
            at, halves = _place(listed, arc, given.original, first, laid), listed.halves[arc]
            place[arc], is_shortcut = at, halves >= 0
            one, other = place[(halves & _LOW) * is_shortcut], place[np.uint64((halves >> 32) * is_shortcut)]
            laid.halves[at, 0], laid.halves[at, 1] = one if is_shortcut else -1, other if is_shortcut else -1
    for arc in range(in_core):
        at = _place(given.arcs, arc, given.original, first, laid)
        laid.halves[at, 0] = laid.halves[at, 1] = -1


@inline
def _place(arcs: Table, arc: int, original: Array, first: Array, laid: _Laid) -> int:
    tie = arcs.tie[arc]
    at = first[(tie & _LOW) + 1]
    first[(tie & _LOW) + 1] = at + 1
    laid.tail[at], laid.head[at], laid.weight[at] = arcs.tail[arc], arcs.head[arc], arcs.distance[arc]
    laid.hops[at], laid.last[at] = tie >> HOP_SHIFT, original[tie & _LOW]
    return wide(at)


@kernel
def _count_sides(core: int, tail: Array, head: Array, first_in: Array, first_out: Array, first_back: Array) -> None:
    """`first_out` stands one place up, until its arcs are listed."""
    for arc in range(len(tail)):
        first_in[head[arc] + 1] += 1
        first_out[tail[arc] + 2] += (head[arc] < core) | (head[arc] < tail[arc])
        first_back[head[arc] + 1] += (tail[arc] < core) | (tail[arc] < head[arc])
    for first in (first_in, first_out, first_back):
        _add_up(first)


@kernel
def _list_sides(core: int, tail: Array, head: Array, forward: Adjacency, backward: Adjacency) -> None:
    """Each side has one spare place, where the other's arcs are written to save a branch."""
    count, spare = 0, len(forward.arc) - 1
    for arc in range(len(tail)):
        is_forward, start = (head[arc] < core) | (head[arc] < tail[arc]), wide(forward.first[tail[arc] + 1])
        at = np.uint64(start if is_forward else spare)
        forward.other[at], forward.arc[at], forward.first[tail[arc] + 1] = head[arc], arc, start + is_forward
        backward.other[count], backward.arc[count] = tail[arc], arc
        count += (tail[arc] < core) | (tail[arc] < head[arc])
