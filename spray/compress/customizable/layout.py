"""Makes a hierarchy of a graph's pairs and its weights.

A *way* is a pair and a direction: twice the pair, plus `UP` or `DOWN`. The graph's arcs are numbered here in order
of their head's rank. So a counting sort by the last of them is all that it takes to put the needed ways in a
hierarchy's order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import uint64

from spray.arrays import Array
from spray.columns import empty
from spray.compress.customizable.pairs import Elimination, Pairs
from spray.compress.customizable.passes import find_paths
from spray.compress.customizable.paths import DOWN, HOP_MASK, HOP_SHIFT, UP
from spray.compress.hierarchy import Adjacency, Hierarchy
from spray.compress.uncompressed import Uncompressed
from spray.graph.grouping import frozen, group_by, offsets_of
from spray.kernels.compiler import inline, kernel, wide
from spray.kernels.prefetch import prefetch

_LOW = 2**32 - 1
_AHEAD = 16


class Numbering(NamedTuple):
    """The graph's arcs, by the numbers that they have here. It serves any weights."""

    first_in: Array  # by rank
    original: Array
    way: Array


class _Found(NamedTuple):
    """What the passes work on."""

    weight: Array  # the graph's
    paths: Array
    ties: Array  # the same memory, as integers
    #: By way, as `find_paths` has them; for one of the graph's own arcs, -1 less its number.
    halves: Array


class _Laid(NamedTuple):
    """The columns of `Hierarchy`. `other` and `arc` are those of the up arcs, and then of the down arcs."""

    tail: Array
    weight: Array
    hops: Array
    last: Array
    halves: Array
    other: Array
    arc: Array


def number_arcs(graph: Uncompressed, ranks: Elimination) -> Numbering:
    """`ranks` must be those of the graph's arcs, or of more."""
    numbering = Numbering(np.zeros(len(ranks.vertex) + 1, np.uint32), *np.empty((2, len(graph.tail)), np.uint32))
    _number(ranks.pairs, ranks.vertex, ranks.rank, frozen(graph.first_in), frozen(graph.tail), numbering)
    return numbering


def is_exact(weight: Array) -> bool:
    """Whether floats can stand for these weights, as they do in the passes."""
    return weight.dtype == np.float64 or weight.sum(dtype=np.float64) < 2**52


def customize(
    weight: Array, ranks: Elimination, numbering: Numbering, advance: Callable[[float], None] = lambda share: None
) -> Hierarchy:
    """The weights must be exact."""
    pairs, size, ways = ranks.pairs, len(ranks.vertex), 2 * len(ranks.pairs.upper)
    paths = empty(2 * ways, np.float64).reshape(-1, 4)
    found = _Found(frozen(weight, np.float64), paths, paths.view(np.int64), empty(ways, np.int64))
    _start(numbering, found)
    find_paths(pairs, paths, found.halves.reshape(-1, 2), lambda done: advance(done / max(2 * ranks.triangles, 1)))

    needed, stale, is_half = empty(ways, np.uint32), empty(ways, np.uint32), np.zeros(ways, np.bool_)
    by_last, first = np.zeros(len(weight) + 2, np.uint32), np.zeros((2, size + 1), np.uint32)
    ups, downs = _choose(pairs, numbering, found, is_half, needed, stale, by_last, first)
    np.cumsum(by_last, out=by_last)
    np.maximum.accumulate(first, axis=1, out=first)
    first_in, count = by_last[numbering.first_in], ups + downs
    tail, hops, last, other, arc = (empty(count, np.uint32) for _ in range(5))
    laid = _Laid(tail, empty(count, np.float64), hops, last, empty(2 * count, np.int32), other, arc)
    _place(pairs, numbering, found, needed[:count], ups, by_last, stale.view(np.int32), laid)

    forward, backward = Adjacency(first[UP], other[:ups], arc[:ups]), Adjacency(first[DOWN], other[ups:], arc[ups:])
    if ranks.core:
        forward, backward = _with_core(ranks.core, first_in, tail, forward, backward)
    columns = tail, laid.weight.astype(weight.dtype, copy=False), hops, last, laid.halves.reshape(-1, 2)
    return Hierarchy(ranks.core, ranks.vertex, first_in, *columns, forward, backward)


def _with_core(core: int, first_in: Array, tail: Array, up: Adjacency, down: Adjacency) -> tuple[Adjacency, Adjacency]:
    """A core vertex lists all its core arcs, whichever end is the upper."""
    arcs = np.flatnonzero(tail[: first_in[core]] < core).astype(np.uint32)
    heads = (np.searchsorted(first_in[: core + 1], arcs, side="right") - 1).astype(np.uint32)
    first_out, by_tail = group_by(tail[arcs], core)

    def joined(first: Array, other: Array, arc: Array, rest: Adjacency) -> Adjacency:
        start = rest.first[core]
        after = rest.first[core + 1 :] - start + first[-1], rest.other[start:], rest.arc[start:]
        return Adjacency._make(map(np.concatenate, zip((first, other, arc), after, strict=True)))

    return joined(first_out, heads[by_tail], arcs[by_tail], up), joined(offsets_of(heads, core), tail[arcs], arcs, down)


@kernel
def _number(pairs: Pairs, vertex: Array, rank: Array, first_in: Array, tails: Array, numbering: Numbering) -> None:
    number = 0
    for head in range(len(vertex)):
        for arc in range(first_in[vertex[head]], first_in[vertex[head] + 1]):
            tail = wide(rank[tails[arc]])
            pair = wide(pairs.first[max(tail, head) + 1]) - 1
            while pairs.upper[pair] > min(tail, head):
                pair -= 1
            numbering.original[number], numbering.way[number] = arc, 2 * pair + (tail < head)
            number += 1
        numbering.first_in[head + 1] = number


@kernel
def _start(numbering: Numbering, found: _Found) -> None:
    for pair in range(len(found.paths)):
        found.paths[pair, UP] = found.paths[pair, DOWN] = np.inf
        found.ties[pair, 2 + UP] = found.ties[pair, 2 + DOWN] = 0
    for number in range(len(numbering.way)):
        prefetch(found.weight, wide(numbering.original[min(number + _AHEAD, len(numbering.way) - 1)]))
        _put_original(numbering, found, number)


@inline
def _put_original(numbering: Numbering, found: _Found, number: int) -> None:
    way = wide(numbering.way[number])
    _put(found, way, found.weight[numbering.original[number]] + 0.0, 1 << HOP_SHIFT | number << 1 | 1)  # not -0.0
    found.halves[uint64(way)] = -1 - number


@inline
def _put(found: _Found, way: int, distance: float, tie: int) -> None:
    found.paths[uint64(way >> 1), way & 1], found.ties[uint64(way >> 1), 2 + (way & 1)] = distance, tie


@inline
def _path(found: _Found, way: int) -> tuple[float, int]:
    return found.paths[uint64(way >> 1), way & 1], found.ties[uint64(way >> 1), 2 + (way & 1)]


@inline
def _halves_of(found: _Found, way: int) -> tuple[int, int]:
    """The ways that a shortcut stands for, in order of travel; the spare pair's for any other arc."""
    both = max(found.halves[uint64(way)], 0)
    near, far = both >> 32, both & _LOW
    swap = (near ^ far) * (way & 1)
    return 2 * (near ^ swap) + DOWN, 2 * (far ^ swap) + UP


@kernel
def _choose(
    pairs: Pairs,
    numbering: Numbering,
    found: _Found,
    is_half: Array,
    needed: Array,
    stale: Array,
    by_last: Array,
    first: Array,
) -> tuple[int, int]:
    """List the needed ways, and count them: by their last arc, by direction and lower end, and by direction.

    A shortcut needs its halves, to be unpacked, though a tie or a rounding may have gone against one.
    Such a *stale* half gets its own path back from the detour.
    """
    count = downs = stale_count = 0
    for way in range(2, len(is_half)):
        distance, tie = _path(found, way)
        is_best = (distance < np.inf) & tie & 1
        is_needed = is_best | is_half[way]
        one, other = _halves_of(found, way)
        is_half[uint64(one * is_needed)] = is_half[uint64(other * is_needed)] = True
        needed[uint64(count)] = stale[uint64(stale_count)] = way
        count, downs, stale_count = count + is_needed, downs + (is_needed & way), stale_count + is_needed - is_best
        by_last[((tie & _LOW) >> 1) + 1] += is_best
        first[way & 1, pairs.lower[way >> 1] + 1] = downs if way & 1 else count - downs
    for at in range(stale_count - 1, -1, -1):
        way = wide(stale[at])
        if found.halves[way] < 0:
            _put_original(numbering, found, -1 - found.halves[way])
        else:
            one, other = _halves_of(found, way)
            (before, hops), (after, tie) = _path(found, one), _path(found, other)
            _put(found, way, before + after, (hops & HOP_MASK) + tie)
        by_last[((_path(found, way)[1] & _LOW) >> 1) + 1] += 1
    return count - downs, downs


@kernel
def _place(
    pairs: Pairs,
    numbering: Numbering,
    found: _Found,
    needed: Array,
    ups: int,
    by_last: Array,
    place: Array,
    laid: _Laid,
) -> None:
    """The places are found first, so that the scattered writes to them can be prefetched."""
    place[UP] = place[DOWN] = -1
    for step in range(len(needed) - 1, -1, -1):
        way = wide(needed[uint64(step)])
        last = uint64((_path(found, way)[1] & _LOW) >> 1)
        place[uint64(way)] = by_last[last]
        by_last[last] += 1
    listed_up, listed_down = 0, ups
    for step in range(len(needed)):
        soon = wide(place[needed[uint64(min(step + _AHEAD, len(needed) - 1))]])
        prefetch(laid.tail, soon), prefetch(laid.weight, soon), prefetch(laid.hops, soon), prefetch(laid.last, soon)
        prefetch(laid.halves, 2 * soon)
        way = wide(needed[uint64(step)])
        (distance, tie), (one, other), at = _path(found, way), _halves_of(found, way), uint64(place[uint64(way)])
        lower, upper = pairs.lower[uint64(way >> 1)], pairs.upper[uint64(way >> 1)]
        laid.tail[at], laid.weight[at] = lower ^ (lower ^ upper) * (way & 1), distance
        laid.hops[at], laid.last[at] = tie >> HOP_SHIFT, numbering.original[uint64((tie & _LOW) >> 1)]
        laid.halves[at + at], laid.halves[at + at + uint64(1)] = place[uint64(one)], place[uint64(other)]
        listed = uint64(listed_up + (listed_down - listed_up) * (way & 1))
        laid.other[listed], laid.arc[listed] = upper, at
        listed_up, listed_down = listed_up + 1 - (way & 1), listed_down + (way & 1)
