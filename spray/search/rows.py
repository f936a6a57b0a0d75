"""Copies labels out of their lanes into the columns of a result.

Labels lie vertex by vertex and rows go source by source, so this is a transposition. It takes the
targets a chunk at a time, so that the labels that it reads twice, and the columns that it writes,
stay in the cache.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from spray.columns import to_arrow
from spray.graph.grouping import frozen
from spray.graph.ids import decode
from spray.kernels.bits import lowest_bit
from spray.kernels.compiler import Array, inline, kernel, wide
from spray.kernels.labels import Labels, LabelTypes, tie_at
from spray.kernels.lanes import load, prefetch, within
from spray.search.index import Index
from spray.search.tasks import check_exact

#: A lane writes this many targets in one run. Memory takes long runs far faster than short ones.
_BLOCK = 2048
_AHEAD = 16


class Columns(NamedTuple):
    """Rows in order of lane. A column that is not wanted is empty."""

    source: Array
    target: Array
    distance: Array
    parent: Array
    tie: Array
    vertex: Array
    reached: Array  # by row; empty if only reached targets are listed
    has_parent: Array


class _Tables(NamedTuple):
    ranks: Array  # by target
    vertices: Array  # by target
    codes: Array  # by vertex
    slot_base: Array  # by vertex
    parents: Array


class Copier:
    def __init__(self, index: Index, types: LabelTypes, columns: set[str], lists_unreached: bool) -> None:
        self.wanted, self.lists_unreached = columns, lists_unreached
        self.codes, nothing = index.codes, (frozen(index.shard.first_in), index.codes)
        self.parents = index.parents(types) if "parent" in columns else nothing
        picks = np.empty((types.lanes, _BLOCK + 16), np.uint32)  # padded, so that lanes share no cache set
        self.scratch = _Scratch(_new_run(), _new_run(), picks, np.zeros(types.lanes, np.uint32))
        self.distance_type = np.float64 if types.distance == "float64" else np.int64

    def copy(
        self, labels: Labels, limits: Array, lanes: range, sources: Array, ranks: Array, vertices: Array
    ) -> tuple[Columns, Array]:
        """The rows of some lanes and targets, and how many each lane has. `sources` are the lanes' codes."""
        lane_set = (1 << lanes.stop) - (1 << lanes.start)
        reached, counts = np.empty(len(ranks), np.uint32), np.zeros(len(limits), np.int64)
        _find_reached(labels, limits, lane_set, ranks, reached, counts)
        if self.lists_unreached:
            counts[lanes.start : lanes.stop] = len(ranks)
        rows = int(counts.sum())
        columns = Columns(
            source=self._column("source", rows, np.int64),
            target=self._column("target", rows, np.int64),
            distance=self._column("distance", rows, self.distance_type),
            parent=self._column("parent", rows, np.int64),
            tie=self._column("tie", rows, np.int64),
            vertex=self._column("tie", rows, np.uint32),
            reached=np.empty(rows * self.lists_unreached, np.bool_),
            has_parent=np.empty(rows * ("parent" in self.wanted), np.bool_),
        )
        tables = _Tables(ranks, vertices, self.codes, *self.parents)
        _copy(labels, lane_set, reached, tables, sources, np.cumsum(counts) - counts, self.scratch, columns)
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
    vertex: Array,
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
        original = index.last_arcs(types, vertex[has_parent], tie[has_parent])
        if "edge" in names:
            last[has_parent] = index.shard.origin[original] >> 1
            columns["edge"] = to_arrow(last.copy(), has_parent)
        if "parent" in names:
            last[has_parent] = index.codes[index.shard.tail[original]]
            columns["parent"] = decode(index.shard.ids, last, has_parent)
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


class _Run(NamedTuple):
    """Some targets, with what their rows need side by side."""

    place: Array  # in the chunk
    rank: Array
    code: Array
    slot_base: Array


def _new_run() -> _Run:
    return _Run(*(np.empty(_BLOCK, dtype) for dtype in (np.uint32, np.uint32, np.int64, np.uint32)))


class _Scratch(NamedTuple):
    whole: _Run
    some: _Run
    picks: Array  # [lane, step]: the places in a block of the targets that the lane reached
    picked: Array  # by lane: how many those are


@kernel
def _copy(
    labels: Labels,
    lanes: int,
    reached: Array,
    tables: _Tables,
    sources: Array,
    rows: Array,
    scratch: _Scratch,
    out: Columns,
) -> None:
    """`rows` holds where each lane's rows begin."""
    whole, some, picks, picked = scratch
    for start in range(0, len(reached), _BLOCK):
        size, everywhere = wide(0), lanes
        for place in range(np.uint64(start), np.uint64(min(start + _BLOCK, len(reached)))):
            listed = reached[place] if len(out.reached) == 0 else lanes
            if listed:  # without those that no lane reached, most lanes have all the rest
                vertex, rank = tables.vertices[place], tables.ranks[place]
                whole.place[size], whole.rank[size], whole.code[size] = place, rank, tables.codes[vertex]
                whole.slot_base[size] = tables.slot_base[vertex]
                prefetch(labels, rank)
                size, everywhere = size + 1, everywhere & listed
        for lane in range(len(rows)):
            picked[lane] = 0
        for at in range(size if everywhere != lanes else 0):
            rest = reached[whole.place[at]] & ~everywhere
            while rest:
                lane, rest = lowest_bit(rest), rest & (rest - 1)
                picks[lane, picked[lane]] = at
                picked[lane] += 1
        for lane in range(len(rows)):
            for step in range(picked[lane]):
                at = picks[lane, step]
                some.place[step], some.rank[step] = whole.place[at], whole.rank[at]
                some.code[step], some.slot_base[step] = whole.code[at], whole.slot_base[at]
            run, count = (whole, size) if everywhere >> lane & 1 else (some, wide(picked[lane]))
            _copy_run(labels, np.uint64(lane), run, count, reached, tables, sources, out, np.uint64(rows[lane]))
            rows[lane] += count


@inline
def _copy_run(
    labels: Labels,
    lane: Any,
    run: _Run,
    count: int,
    reached: Array,
    tables: _Tables,
    sources: Array,
    out: Columns,
    row: Any,
) -> None:
    """One lane's rows for some targets. A loop for each column lets the plain ones use vector stores."""
    steps = range(np.uint64(count))
    if len(out.target):
        source = sources[lane] if lane < len(sources) else 0
        for step in steps:
            out.source[row + step] = source
        for step in steps:
            out.target[row + step] = run.code[step]
    if len(out.distance):
        for step in steps:
            out.distance[row + step] = labels.distance[run.rank[step], lane]
    if len(out.parent):
        for step in steps:
            tie = tie_at(labels.tie, run.rank[step], lane)
            arc = np.uint64(run.slot_base[step] + (tie & ~labels.hop_mask))
            out.parent[row + step], out.has_parent[row + step] = tables.parents[arc], tie != 0
    if len(out.tie):
        for step in steps:
            out.vertex[row + step] = tables.vertices[run.place[step]]
            out.tie[row + step] = tie_at(labels.tie, run.rank[step], lane)
    if len(out.reached):
        for step in steps:
            out.reached[row + step] = is_reached = reached[run.place[step]] >> lane & 1 != 0
            if not is_reached and len(out.parent):
                out.has_parent[row + step] = False
            if not is_reached and len(out.tie):
                out.tie[row + step] = 0
