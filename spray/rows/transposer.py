"""Copies labels out of their lanes into the columns of a result.

Labels lie vertex by vertex and rows go source by source, so this is a transposition. It is done a column at a
time, from one *plane*: an array [row, lane] of distances, of ties or of sums.
"""

from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.columns import empty
from spray.graph.grouping import frozen
from spray.kernels.bits import lowest_bit
from spray.kernels.compiler import inline, kernel, wide
from spray.kernels.labels import Labels
from spray.kernels.lanes import load, within
from spray.kernels.prefetch import prefetch
from spray.kernels.transposing import transpose
from spray.rows.chunks import Labelled

#: Targets are transposed this many at a time, into a tile that stays in the nearest cache.
_BLOCK = 256
#: Rows are fetched this many targets before they are read. It is also room for a last, partial square.
_AHEAD = 32


class _Listed(NamedTuple):
    """The targets that have a row in some lane."""

    rows: Array
    lane_sets: Array  # the lanes in which each has one
    bounds: Array
    counts: Array  # [group, lane]: of the result's rows
    lanes: tuple[int, ...]


class _Slots(NamedTuple):
    """What a tie stands for: `table[base[target] + (tie & mask)]`, unless the tie is 0."""

    base: Array
    mask: int
    table: Array
    is_valid: Array  # by row of the result, to be filled


#: For values that stand for themselves. Having the same type, it lets one compiled kernel serve both.
_NO_SLOTS = _Slots(np.empty(0, np.uint32), 0, frozen(np.empty(0, np.int64)), np.empty(0, np.bool_))


class Transposer:
    """The rows that some labels give, in order of source and then of target. Its methods make their columns."""

    def __init__(self, labelled: Labelled, limits: Array, lists_unreached: bool) -> None:
        slots, labels, size = labelled.slots, labelled.labels, len(labelled.rows)
        lanes, groups = len(labels.lanes), len(labelled.bounds) - 1
        rows, lane_sets, vertices = np.zeros((3, size + 2 * _AHEAD), np.uint32)
        self._listed = _Listed(
            rows, lane_sets, np.array(labelled.bounds), np.zeros((groups, lanes), np.int64), labels.lanes
        )
        first = slots.start % lanes
        given = frozen(labelled.rows, np.uint32), frozen(labelled.vertices, np.uint32)
        distances = labels._replace(tie=None)
        _list(distances, limits, lists_unreached, first, first + len(slots), *given, self._listed, vertices)
        #: Of the targets that have rows, group after group.
        self.vertices = vertices[: self._listed.bounds[-1]]
        #: The sources, and how many rows each has.
        self.slots = slice(slots.start, slots.stop)
        self.counts = self._listed.counts.ravel()[first : first + len(slots)]
        self.size = int(self.counts.sum())

    def of_sources(self, values: Array) -> Array:
        out = empty(self.size, np.int64)
        _repeat(frozen(values), self.counts, out)
        return out

    def of_targets(self, values: Array) -> Array:
        """`values` has one for each of `vertices`."""
        out = empty(self.size, np.int64)
        _spread(values, self._listed, self._starts(), out)
        return out

    def of_plane(self, plane: Array) -> Array:
        return self._copied(plane, _NO_SLOTS)

    def of_slots(self, labels: Labels, base: Array, table: Array) -> tuple[Array, Array]:
        """For each label, `table[base[vertex] + slot]`, and whether it has a last arc."""
        assert labels.tie is not None
        slots = _Slots(base.take(self.vertices), ~labels.hop_mask, table, empty(self.size, np.bool_))
        return self._copied(labels.tie, slots), slots.is_valid

    def _copied(self, plane: Array, slots: _Slots) -> Array:
        out = empty(self.size, np.float64 if plane.dtype == np.float64 else np.int64)
        lanes = len(self._listed.lanes)
        tile = empty(lanes * (_BLOCK + lanes), plane.dtype).reshape(lanes, -1)  # padded: lanes share no cache set
        _copy(plane, self._listed, self._starts(), slots, tile, out)
        return out

    def _starts(self) -> Array:
        """[group, lane]: where its rows begin."""
        counts = self._listed.counts
        return counts.cumsum().reshape(counts.shape) - counts


@kernel
def _list(
    labels: Labels,
    limits: Array,
    lists_unreached: bool,
    first: int,
    end: int,
    rows: Array,
    vertices: Array,
    listed: _Listed,
    listed_vertices: Array,
) -> None:
    """Fill `listed`, whose bounds come in as those of `rows`. The lanes from `first` up to `end` are wanted, counted
    from the first group's first."""
    width, size, start = len(labels.lanes), wide(0), wide(0)
    for group in range(len(listed.counts)):
        wanted = (1 << min(end - group * width, width)) - (1 << max(first - group * width, 0))
        counts, stop, in_all = listed.counts[group], listed.bounds[group + 1], 0
        for at in range(start, stop):
            found = wanted
            if not lists_unreached:
                _fetch_row(labels.distance, rows[min(at + _AHEAD, stop - 1)], labels.lanes)
                found &= within(load(labels, rows[at]), limits)
            listed.rows[size], listed.lane_sets[size], listed_vertices[size] = rows[at], found, vertices[at]
            size += found != 0
            if found == wanted:
                in_all += 1
                continue
            while found:
                counts[lowest_bit(found)] += 1
                found &= found - 1
        for lane in range(width):
            counts[lane] += in_all * (wanted >> lane & 1)
        start, listed.bounds[group + 1] = stop, size


@kernel
def _copy(plane: Array, listed: _Listed, starts: Array, slots: _Slots, tile: Array, out: Array) -> None:
    """The lanes that have all of a block's targets go through the tile, and other labels one by one."""
    width = len(listed.lanes)
    for group in range(len(starts)):
        next_row = starts[group]
        for start in range(listed.bounds[group], listed.bounds[group + 1], _BLOCK):
            size = min(_BLOCK, listed.bounds[group + 1] - start)
            full, is_even = _full_lanes(listed.lane_sets[start : start + size])
            for at in range(0, size if full else 0, width):
                for step in range(width):
                    _fetch_row(plane, listed.rows[np.uint64(start + at + _AHEAD + step)], listed.lanes)
                transpose(plane, listed.lanes, listed.rows, start + at, tile, at)
            for lane in range(width):
                if full >> lane & 1:
                    run, row = tile[lane], next_row[lane]
                    for at in range(size if len(slots.table) else 0):
                        _look_up(run[np.uint64(at)], slots, np.uint64(start + at), out, np.uint64(row + at))
                    for at in range(0 if len(slots.table) else size):
                        out[np.uint64(row + at)] = run[np.uint64(at)]
                    next_row[lane] += size
            for at in range(start, start if is_even else start + size):
                _fetch_row(plane, listed.rows[at + _AHEAD], listed.lanes)
                rest = listed.lane_sets[at] & ~full
                while rest:
                    lane, rest = lowest_bit(rest), rest & (rest - 1)
                    value = out[np.uint64(next_row[lane])] = plane[listed.rows[at], lane]
                    if len(slots.table):
                        _look_up(value, slots, np.uint64(at), out, np.uint64(next_row[lane]))
                    next_row[lane] += 1


@kernel
def _spread(values: Array, listed: _Listed, starts: Array, out: Array) -> None:
    """Give each target's value to all its rows."""
    for group in range(len(starts)):
        next_row = starts[group]
        for start in range(listed.bounds[group], listed.bounds[group + 1], _BLOCK):
            size = min(_BLOCK, listed.bounds[group + 1] - start)
            full, is_even = _full_lanes(listed.lane_sets[start : start + size])
            for lane in range(len(next_row)):
                if full >> lane & 1:
                    row = next_row[lane]
                    for at in range(size):
                        out[np.uint64(row + at)] = values[np.uint64(start + at)]
                    next_row[lane] += size
            for at in range(start, start if is_even else start + size):
                rest = listed.lane_sets[at] & ~full
                while rest:
                    lane, rest = lowest_bit(rest), rest & (rest - 1)
                    out[np.uint64(next_row[lane])] = values[at]
                    next_row[lane] += 1


@kernel
def _repeat(values: Array, counts: Array, out: Array) -> None:
    row = 0
    for at in range(len(counts)):
        value = values[at]
        for step in range(counts[at]):
            out[np.uint64(row + step)] = value
        row += counts[at]


@inline
def _full_lanes(lane_sets: Array) -> tuple[int, bool]:
    """The lanes that are in all of some sets, and whether no other lane is in any."""
    in_all, in_any = wide(-1), wide(0)
    for at in range(len(lane_sets)):
        in_all, in_any = in_all & lane_sets[at], in_any | lane_sets[at]
    return in_all, in_all == in_any


@inline
def _look_up(value: Any, slots: _Slots, target: Any, out: Array, row: Any) -> None:
    out[row], slots.is_valid[row] = slots.table[np.uint64(slots.base[target] + (wide(value) & slots.mask))], value != 0


@inline
def _fetch_row(plane: Array, row: Any, lanes: tuple[int, ...]) -> None:
    prefetch(plane[row], 0)
    if plane.itemsize * len(lanes) > 64:
        prefetch(plane[row], len(lanes) - 1)
