"""Breadth-first search from 512 sources at once, for graphs whose weights are all equal.

A label is then one bit, "seen" (Then and others, "The More the Merrier", 2014), and a vertex holds 512 of them in
one cache line. A *level* is the sources' next hop. While the frontier is small it is pushed along its arcs out.
Otherwise each vertex pulls from its arcs in, and stops once it has every source (Beamer, Asanović and Patterson,
"Direction-optimizing breadth-first search", 2012). Vertices are numbered by falling degree, which keeps the hubs
in the cache, and puts them first in every list of arcs.

A vertex is read at each level at which some source first reaches it. That is three or four times in a social
graph, and hundreds of times across a road network. No parent is kept.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.graph.grouping import frozen, inverse
from spray.kernels.bits import is_marked, mark, unmark
from spray.kernels.compiler import inline, kernel, wide
from spray.kernels.labels import Labels, tie_at, write_label
from spray.kernels.prefetch import prefetch
from spray.kernels.source_sets import SOURCES, append_bits, is_empty, new_sets, no_sources, put_set, set_at, without
from spray.solvers.search import ARCS_READ, LABELS_IMPROVED

#: Pushing along an arc costs about as much as pulling along so many.
_PULLS_A_PUSH = 5
#: A pull asks whether it has every source after so many arcs.
_RUN = 8
#: How many arcs ahead a set is fetched.
_AHEAD = 24
_WORDS = SOURCES // 64


class Neighbours(NamedTuple):
    """Those of a vertex are `other[first[vertex] : first[vertex + 1]]`, ascending."""

    first: Array
    other: Array  # with room at the end for looking ahead


class _State(NamedTuple):
    seen: Array  # sets, by vertex
    #: Sets, by vertex: who arrived at the last level, and who arrives at this one. Both may also hold sources of
    #: earlier levels, which have been passed on already.
    arrived: Array
    arriving: Array
    live: Array  # one set: the sources that have reached anything at the last level
    frontier: Array
    next_frontier: Array
    reached: Array  # the vertices that some source has seen
    is_offered: Array  # by vertex; clear between levels


def by_degree(first_in: Array, tail: Array) -> tuple[Array, Neighbours, Neighbours]:
    """The vertices by falling degree, and between their places in that order, the arcs out and the arcs in."""
    size, entering = len(first_in) - 1, np.diff(first_in)
    order = frozen(np.argsort(~np.minimum(entering, 2**16 - 1).astype(np.uint16), kind="stable"), np.uint32)
    leaving, same = np.bincount(tail, minlength=size), frozen(np.arange(size), np.uint32)
    out = _turned(Neighbours(frozen(first_in), frozen(tail)), order, leaving[order], inverse(order))
    return order, out, _turned(out, same, entering[order], same)


class BreadthFirst:
    """One search after another. Each starts the source of each of its `slots` at one of its `starts`."""

    def __init__(self, arcs_out: Neighbours, arcs_in: Neighbours, deepest: int, counts: Array) -> None:
        """No search goes past the level `deepest`. The arcs that they read are added to `counts`."""
        self._out, self._in, self._deepest, self._counts = arcs_out, arcs_in, deepest, counts
        size = len(arcs_in.first) - 1
        lists = np.empty((3, size + 1), np.uint32)
        self._state = _State._make([*map(new_sets, (size, size, size, 1)), *lists, np.zeros(size, np.bool_)])
        #: Sets, [bit, vertex]: the bits of one more than each source's level, which is 0 where it has none.
        self._planes = self._recorded = new_sets(0).reshape(0, size, _WORDS)
        self._reached = self._state.reached[:0]

    def count(self, starts: Array, slots: Array, wanted: Array) -> Iterator[Array]:
        """For each level from 0: by slot, how many `wanted` vertices lie there."""
        for frontier, arrived in self._levels(starts, slots):
            adders = new_sets(2 * len(frontier).bit_length())
            _count(frontier, arrived, wanted, adders)
            bits = np.unpackbits(adders.view(np.uint8), axis=1, bitorder="little")
            yield (2.0 ** (np.arange(len(adders)) // 2) @ bits).astype(np.int64)

    def record(self, starts: Array, slots: Array) -> None:
        """Search, and keep the levels for `label`."""
        for plane in self._recorded:
            _clear(plane, self._reached)
        for code, (frontier, arrived) in enumerate(self._levels(starts, slots), 1):
            if code.bit_length() > len(self._planes):
                fewer, size = self._planes, len(arrived)
                self._planes = new_sets(max(code.bit_length(), 3) * size).reshape(-1, size, _WORDS)
                self._planes[: len(fewer)] = fewer
            self._recorded = self._planes[: code.bit_length()]
            _record(frontier, arrived, code, self._recorded)

    def reached(self, among: Array | None) -> Array:
        """The vertices that any source of the last search has reached, of all or of some that ascend."""
        return np.sort(self._reached) if among is None else among[self._state.seen[among].any(1)]

    def label(self, slot: int | None, vertices: Array, labels: Labels, marks: Array, by_level: Labels) -> Array:
        """Give some vertices the labels of the group that starts at `slot`, or with None, blank ones. Return those
        that it reaches, which are then the `marks` among them. An unmarked row must be blank already.

        `by_level` has one lane, and holds a blank label and then each level's.
        """
        planes, found = self._recorded[: 0 if slot is None else None], np.empty(len(vertices) + 1, np.uint32)
        return found[: _label(planes, slot or 0, vertices, labels, marks, by_level, np.empty(16, np.uint32), found)]

    def _levels(self, starts: Array, slots: Array) -> Iterator[tuple[Array, Array]]:
        """Each level's vertices, and the sets that hold the sources that arrive at each."""
        state, first = self._state, np.unique(starts)
        for sets in (state.seen, state.arrived, state.arriving):
            _clear(sets, self._reached)
        state.live.fill(0)
        for sets, rows in ((state.seen, starts), (state.arrived, starts), (state.live, 0 * starts)):
            np.bitwise_or.at(sets, (rows, slots >> 6), 1 << (slots & 63))
        size = reached = len(first)
        state.frontier[:size] = state.reached[:size] = first
        level, to_push, to_pull = 0, 0, len(self._in.other)
        while size:
            self._reached = state.reached[:reached]
            yield state.frontier[:size], state.arrived
            if level == self._deepest:
                return
            pulls = _PULLS_A_PUSH * to_push > to_pull + len(state.seen)
            size, reached, read, to_push = _advance(self._in, self._out, state, size, reached, pulls)
            level, to_pull = level + 1, read if pulls else to_pull
            self._counts[ARCS_READ] += read
            self._counts[LABELS_IMPROVED] += size
            seen, arrived, arriving, live, frontier, next_frontier, listed, is_offered = state
            state = _State(seen, arriving, arrived, live, next_frontier, frontier, listed, is_offered)


def _turned(arcs: Neighbours, order: Array, lengths: Array, place: Array) -> Neighbours:
    """The same arcs by their other end, between places in `order`. `lengths` are those of the new lists."""
    first = np.append(0, np.cumsum(lengths)).astype(np.uint32)
    other = np.zeros(first[-1] + _AHEAD, np.uint32)
    _turn(arcs, order, first[place], other)
    return Neighbours(frozen(first), frozen(other))


@kernel
def _turn(arcs: Neighbours, order: Array, next_place: Array, other: Array) -> None:
    for own in range(len(order)):
        start, end = wide(arcs.first[order[own]]), wide(arcs.first[order[own] + 1])
        for arc in range(start, end):
            prefetch(other, next_place[arcs.other[np.uint64(min(arc + _AHEAD, end - 1))]])
            neighbour = arcs.other[np.uint64(arc)]
            other[next_place[neighbour]] = own
            next_place[neighbour] += 1


@kernel
def _advance(
    arcs_in: Neighbours, arcs_out: Neighbours, state: _State, size: int, reached: int, pulls: bool
) -> tuple[int, int, int, int]:
    """One level. Return the next frontier's size, the vertices reached so far, the arcs read, and the arcs out of
    that frontier."""
    candidates, read = (len(state.seen), 0) if pulls else _push(arcs_out, state, size)
    live, still_live, size, leaving = set_at(state.live, 0), no_sources(), 0, 0
    for at in range(candidates):
        vertex = at if pulls else wide(state.next_frontier[at])
        seen = set_at(state.seen, vertex)
        missing = without(live, seen)
        if pulls:
            offered, pulled = _pull(arcs_in, state.arrived, vertex, missing)
            read += pulled
        else:
            offered, state.is_offered[vertex] = set_at(state.arriving, vertex), False
        new = offered & missing
        if not is_empty(new):
            put_set(state.arriving, vertex, new)
            put_set(state.seen, vertex, seen | new)
            state.next_frontier[size] = state.reached[reached] = vertex
            size, reached, still_live = size + 1, reached + is_empty(seen), still_live | new
            leaving += wide(arcs_out.first[np.uint64(vertex + 1)] - arcs_out.first[np.uint64(vertex)])
    put_set(state.live, 0, still_live)
    return size, reached, read, leaving


@inline
def _push(arcs: Neighbours, state: _State, size: int) -> tuple[int, int]:
    """Offer the frontier's sources to its neighbours, and list those. Count them, and the arcs read."""
    offered = read = 0
    for at in range(size):
        tail = state.frontier[at]
        arrived, start, end = set_at(state.arrived, tail), arcs.first[tail], arcs.first[tail + 1]
        read += wide(end - start)
        for arc in range(start, end):
            head = arcs.other[arc]
            put_set(state.arriving, head, set_at(state.arriving, head) | arrived)
            state.next_frontier[np.uint64(offered)] = head
            offered += not state.is_offered[head]
            state.is_offered[head] = True
    return offered, read


@inline
def _pull(arcs: Neighbours, arrived: Array, head: int, missing: Any) -> tuple[Any, int]:
    """The sources that a vertex's arcs in offer it, as far as the last that is `missing`; and the arcs read."""
    start, end = wide(arcs.first[np.uint64(head)]), wide(arcs.first[np.uint64(head + 1)])
    offered, done = no_sources(), start
    while done < end and not is_empty(without(missing, offered)):
        stop = min(done + _RUN, end)
        for arc in range(done, stop):
            prefetch(arrived[arcs.other[np.uint64(arc + _AHEAD)]], 0)
            offered = offered | set_at(arrived, arcs.other[np.uint64(arc)])
        done = stop
    return offered, done - start


@kernel
def _count(frontier: Array, arrived: Array, wanted: Array, adders: Array) -> None:
    """Count each source's members, in carry-save adders: sets `2 * bit` and `2 * bit + 1` are each worth 2^bit.

    The second of the two waits for a third, as the bits of `added` say, so a set costs one addition on average.
    """
    added = 0
    for vertex in frontier:
        if wanted[vertex]:
            carry, bit = set_at(arrived, vertex), 0
            while added >> bit & 1:
                total, waiting = set_at(adders, 2 * bit), set_at(adders, 2 * bit + 1)
                put_set(adders, 2 * bit, total ^ waiting ^ carry)
                put_set(adders, 2 * bit + 1, no_sources())
                carry, bit = total & waiting | carry & (total ^ waiting), bit + 1
            put_set(adders, 2 * bit + 1, carry)
            added += 1


@kernel
def _record(frontier: Array, arrived: Array, code: int, planes: Array) -> None:
    for bit in range(len(planes)):
        if code >> bit & 1:
            for vertex in frontier:
                put_set(planes[bit], vertex, set_at(planes[bit], vertex) | set_at(arrived, vertex))


@kernel
def _clear(sets: Array, vertices: Array) -> None:
    for vertex in vertices:
        put_set(sets, vertex, no_sources())


@kernel
def _label(
    planes: Array,
    slot: int,
    vertices: Array,
    labels: Labels,
    marks: Array,
    by_level: Labels,
    codes: Array,
    found: Array,
) -> int:
    count, lanes = 0, len(labels.lanes)
    for vertex in vertices:
        numbers, reached = no_sources(), 0
        for bit in range(len(planes)):
            word = planes[np.uint64(len(planes) - 1 - bit), vertex, np.uint64(slot >> 6)] >> (slot & 63)
            numbers, reached = append_bits(numbers, word), reached | word & ~(-1 << lanes)
        if reached or is_marked(marks, vertex):
            put_set(codes, 0, numbers)
            for lane in range(lanes):
                write_label(
                    labels, vertex, lane, by_level.distance[codes[lane], 0], tie_at(by_level.tie, codes[lane], 0)
                )
            unmark(marks, vertex)
        if reached:
            mark(marks, vertex)
            found[np.uint64(count)] = vertex
            count += 1
    return count
