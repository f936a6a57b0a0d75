"""Copies labels out of their lanes into the columns of a result.

Labels lie vertex by vertex and rows go source by source, so this is a transposition. It takes the
targets a chunk at a time, so that the labels that it reads twice, and the columns that it writes,
stay in the cache.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from spray.columns import to_arrow
from spray.graph.bits import lowest_bit
from spray.graph.grouping import frozen
from spray.graph.labels import Labels, LabelTypes, tie_at
from spray.graph.lanes import load, prefetch, within
from spray.kernel import Array, inline, kernel
from spray.queries.base import check_exact
from spray.queries.index import Index

_BLOCK = 64
_AHEAD = 16


class Columns(NamedTuple):
    """Rows in order of lane. A column that is not wanted is empty."""

    source: Array
    target: Array
    distance: Array
    parent: Array
    tie: Array
    rank: Array
    reached: Array  # by row; empty if only reached targets are listed
    has_parent: Array


class _Tables(NamedTuple):
    ranks: Array  # by target
    targets: Array  # their codes
    slot_base: Array
    parents: Array  # by arc: the parent's code


class Copier:
    def __init__(self, index: Index, types: LabelTypes, columns: set[str], lists_unreached: bool) -> None:
        self.wanted, self.lists_unreached = columns, lists_unreached
        self.slot_base = index.slot_base(types)
        self.parents = index.parent_codes if "parent" in columns else frozen(np.empty(0, np.int64))
        self.distance_type = np.float64 if types.distance == "float64" else np.int64

    def copy(
        self, labels: Labels, limits: Array, lanes: range, sources: Array, ranks: Array, targets: Array
    ) -> tuple[Columns, Array]:
        """The rows of some lanes and targets, and how many each lane has. `sources` are the lanes' codes."""
        lane_set = (1 << lanes.stop) - (1 << lanes.start)
        reached, counts = np.empty(len(ranks), np.uint32), np.zeros(len(limits), np.int64)
        _find_reached(labels, limits, lane_set, ranks, reached, counts)
        if self.lists_unreached:
            counts[lanes.start : lanes.stop] = len(ranks)
        ends = np.cumsum(counts)
        rows = int(ends[-1])
        columns = Columns(
            source=self._column("source", rows, np.int64),
            target=self._column("target", rows, np.int64),
            distance=self._column("distance", rows, self.distance_type),
            parent=self._column("parent", rows, np.int64),
            tie=self._column("tie", rows, np.int64),
            rank=self._column("tie", rows, np.uint32),
            reached=np.ones(rows * self.lists_unreached, np.bool_),
            has_parent=np.ones(rows * ("parent" in self.wanted), np.bool_),
        )
        tables = _Tables(ranks, targets, self.slot_base, self.parents)
        _copy(labels, lane_set, reached, tables, sources, ends - counts, ends, columns)
        return columns, counts

    def _column(self, name: str, rows: int, dtype: Any) -> Array:
        # Arrow's allocator hands freed pages out again, where the system's would fault new ones in.
        size = rows * np.dtype(dtype).itemsize if name in self.wanted else 0
        return np.frombuffer(pa.allocate_buffer(size), dtype) if size else np.empty(0, dtype)


def label_columns(
    index: Index,
    types: LabelTypes,
    names: tuple[str, ...],
    distance: Array,
    tie: Array,
    rank: Array,
    reached: Array | None,
) -> dict[str, pa.Array]:
    """Those of `distance`, `hops`, `parent` and `edge` that are in `names`. Unreached rows have the tie 0."""
    columns = {}
    if "distance" in names:
        if types.distance == "int64":
            check_exact(distance if reached is None else distance[reached])
        columns["distance"] = to_arrow(distance, reached)
    if "hops" in names:
        columns["hops"] = to_arrow(tie >> types.slot_bits, reached)
    if "parent" in names or "edge" in names:
        has_parent, last = tie != 0, np.zeros(len(tie), np.int64)
        arcs = index.slot_base(types)[rank[has_parent]] + (tie[has_parent] & ~(-1 << types.slot_bits))
        original = index.hierarchy.last[arcs]
        if "edge" in names:
            last[has_parent] = index.shard.origin[original] >> 1
            columns["edge"] = to_arrow(last.copy(), has_parent)
        if "parent" in names:
            last[has_parent] = index.codes[index.shard.tail[original]]
            columns["parent"] = index.ids_of(last, has_parent)
    return columns


@kernel
def _find_reached(labels: Labels, limits: Array, lanes: int, ranks: Array, reached: Array, counts: Array) -> None:
    """Note the lanes that reached each target, and count each lane's targets."""
    everywhere = 0
    for at in range(len(ranks)):
        if at + _AHEAD < len(ranks):
            prefetch(labels, ranks[at + _AHEAD])
        reached[at] = found = within(load(labels, ranks[at]), limits) & lanes
        if found == lanes:
            everywhere += 1
            continue
        while found:
            counts[lowest_bit(found)] += 1
            found &= found - 1
    for lane in range(len(counts)):
        counts[lane] += everywhere * (lanes >> lane & 1)


@kernel
def _copy(
    labels: Labels,
    lanes: int,
    reached: Array,
    tables: _Tables,
    sources: Array,
    rows: Array,
    ends: Array,
    out: Columns,
) -> None:
    """`rows` holds where each lane's rows begin."""
    for lane in range(len(sources) if len(out.source) else 0):
        for row in range(np.uint64(rows[lane]), np.uint64(ends[lane])):
            out.source[row] = sources[lane]
    for start in range(0, len(reached), _BLOCK):
        block = range(np.uint64(start), np.uint64(min(start + _BLOCK, len(reached))))
        everywhere = lanes
        for at in block:
            everywhere &= reached[at]
        # A lane that has the whole block writes it in one run, which is what memory is fastest at.
        rest = everywhere
        while rest:
            lane, rest = lowest_bit(rest), rest & (rest - 1)
            row = np.uint64(rows[lane])
            for at in block:
                _copy_row(labels, np.uint64(lane), at, tables, out, row, True)
                row += np.uint64(1)
            rows[lane] = row
        if everywhere == lanes:
            continue
        for at in block:
            rest = (lanes if len(out.reached) else np.int64(reached[at])) & ~everywhere
            while rest:
                lane, rest = lowest_bit(rest), rest & (rest - 1)
                _copy_row(
                    labels,
                    np.uint64(lane),
                    at,
                    tables,
                    out,
                    np.uint64(rows[lane]),
                    reached[at] >> lane & 1 != 0,
                )
                rows[lane] += 1


@inline
def _copy_row(labels: Labels, lane: Any, at: Any, tables: _Tables, out: Columns, row: Any, reached: bool) -> None:
    rank = tables.ranks[at]
    tie = tie_at(labels.tie, rank, lane) if reached else 0
    if not reached:
        out.reached[row] = False
    if len(out.target):
        out.target[row] = tables.targets[at]
    if len(out.distance):
        out.distance[row] = labels.distance[rank, lane]
    if len(out.parent):
        if tie != 0:
            out.parent[row] = tables.parents[np.uint64(tables.slot_base[rank] + (tie & ~labels.hop_mask))]
        else:
            out.parent[row], out.has_parent[row] = 0, False
    if len(out.tie):
        out.tie[row], out.rank[row] = tie, rank
