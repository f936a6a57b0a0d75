"""Shortest-path trees as rows: what `paths` and `nearest` share."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow
from spray.graph.grouping import frozen
from spray.graph.ids import codes_of
from spray.graph.origin import edge_of
from spray.kernels.labels import LabelTypes
from spray.queries.base.query import Cost, Query, Rates
from spray.queries.base.search_task import SMALL_SWEEP, TreeTask
from spray.queries.base.sums import Anchors, SummingSweep, TreeSums, ghost_sums
from spray.queries.base.task import Batch, Plan, Tasks
from spray.rows.chunks import Labelled, by_targets, joined, kept, of_groups
from spray.rows.ids import id_column, id_places, repeated
from spray.rows.transposer import Transposer
from spray.search.hierarchy_search import check_exact
from spray.search.index import Index
from spray.search.target_sweep import TargetSweep
from spray.search.top import label_groups
from spray.store.encoder.chunks import needs_dictionary

#: Rows are made this many at a time, so that their memory is reused while it is still in the cache.
CHUNK_ROWS = 2**18
#: Groups' rows are made together if a chunk holds those of so many, since every chunk has a cost of its own.
_FEWEST_GATHERED = 8


@dataclass(frozen=True, kw_only=True)
class Trees(Query):
    """What the queries that give a row for each target of a tree have in common."""

    usual_columns = ("distance", "parent")

    def vertex_bytes(self, types: LabelTypes) -> int:
        """A plane for each sum, and what a walk back needs."""
        return 8 * types.lanes * max(len(self.sums), 1) + 16 if self.needs.traced else 0

    def cost(self, rates: Rates) -> Cost:
        rows = rates.targets * (1 if self.lists_unreached else rates.share)
        size = 8 * rows * len(self.columns + self.sums)
        return Cost(rates.solve + rates.sweep + rows * rates.row, rows, piece_bytes=size)


class TreeRows(TreeTask):
    """Copies each tree out as rows."""

    query: Trees
    regroups = True

    @classmethod
    def direct(cls, plan: Plan, tasks: Tasks, batch: Batch) -> int:
        exchanges = super().direct(plan, tasks, batch)
        if plan.shards > 1 and plan.types.traced:
            tasks.combine(cls.anchor_exits, ghost_sums, cls.take_ghost_sums)
        return exchanges

    def __init__(self, plan: Plan, index: Index, targets: Array | None) -> None:
        super().__init__(plan, index, targets)
        self.sums = self.tree_sums() if plan.types.traced else None
        #: Whether the batch at hand gives its ids as places, and its last column of sources with the counts in it.
        self._as_places = False
        self._last_sources: tuple[Any, pa.Array] | None = None
        #: The last column of targets, and their vertices. In a small graph every group has the same.
        self._last_targets: tuple[Array, pa.Array] | None = None

    def tree_sums(self) -> TreeSums:
        return TreeSums(self.search, self.index.hierarchy.tail, [self.index.sums(name) for name in self.query.sums])

    def anchor_exits(self) -> Anchors:
        assert self.sums is not None
        return self.sums.anchor_exits(self.search.settle, self.search.limits)

    def take_ghost_sums(self, sums: list[Array]) -> None:
        assert self.sums is not None
        self.sums.at_ghosts = sums

    def rows(self) -> Iterator[pa.RecordBatch]:
        return map(self.plan.rows, self._columns(as_places=False))

    def rows_to_write(self) -> Iterator[pa.RecordBatch]:
        """Ids that go in a dictionary are left as places, which the encoder need not hash."""
        if self.plan.merges or not needs_dictionary(self.index.shard.ids):
            return super().rows_to_write()
        names = self.plan.schema.names
        return (
            pa.RecordBatch.from_arrays([own[name] for name in names], names) for own in self._columns(as_places=True)
        )

    def _columns(self, as_places: bool) -> Iterator[dict[str, pa.Array]]:
        self._as_places, self._last_sources = as_places, None
        for labelled in self._chunks():
            rows = Transposer(labelled, self.limits, self.query.lists_unreached)
            if rows.size or self.query.layout == "arrays":
                yield self.lay_out(rows, self._values(labelled, rows))

    def _make_ids(self, ids: pa.Array, codes: Array, valid: Array | None = None) -> pa.Array:
        return (id_places if self._as_places else id_column)(ids, codes, valid)

    def lay_out(self, rows: Transposer, values: dict[str, pa.Array]) -> dict[str, pa.Array]:
        return {"source": self.sources_of(rows, values), "target": self._targets_of(rows), **values}

    def cut(self, group: Labelled) -> Iterator[Labelled]:
        """Cut a group that has many rows into chunks."""
        return by_targets(group, CHUNK_ROWS // len(group.slots))

    def _chunks(self) -> Iterator[Labelled]:
        """Label each group in turn, and cut or gather their labels into chunks of a good size."""
        if self.core_rows and self.aim and self.swept <= SMALL_SWEEP and not (self.sums or self.plan.merges):
            step = max(1, CHUNK_ROWS // max(self.lanes * len(self.targets), 1))
            for start in range(0, self.groups, step):
                labels = label_groups(self.search, self.core_rows, range(self.groups)[start:][:step], self.target_ranks)
                slots = range(len(self.batch.sources))[start * self.lanes :][: step * self.lanes]
                yield of_groups(labels, slots, self.targets)
            return
        gathered: list[Labelled] = []
        size = 0
        for group in range(self.groups):
            labelled = self._labelled(group)
            # Lists that are merged must be cut at the same sources in every shard.
            rows = self.lanes * (self.plan.targets if self.plan.merges else len(labelled.rows))
            is_small = rows <= CHUNK_ROWS // _FEWEST_GATHERED
            if gathered and (size >= CHUNK_ROWS or not is_small):
                yield joined(gathered)
                gathered, size = [], 0
            if is_small:
                gathered.append(kept(labelled))
                size += rows
            else:
                yield from self.cut(labelled)
        if gathered:
            yield joined(gathered)

    @functools.cached_property
    def _sweep(self) -> TargetSweep:
        if self.sums and self.sums.follows_sweep:
            return SummingSweep(self.sums, self.aim, self.target_ranks)
        return TargetSweep(self.search, self.aim, self.target_ranks)

    def _labelled(self, group: int) -> Labelled:
        slots = range(group * self.lanes, group * self.lanes + self.width(group))
        self.search.settle(group)
        if self.reaches_little():
            labels, rows = self.search.labels, self.search.descend(self.wanted)
            vertices, swept = self.index.hierarchy.vertex.take(rows), None
        else:
            (swept := self._sweep).run(group)
            labels, rows, vertices = swept.labels, swept.rows, self.targets
        if isinstance(swept, SummingSweep):
            sums = swept.planes
        else:
            sums = self.sums.at(group, rows, self.limits) if self.sums else []
        return Labelled(slots, labels, sums, rows, vertices, (0, len(rows)))

    def _values(self, labelled: Labelled, rows: Transposer) -> dict[str, pa.Array]:
        """The columns that describe the paths."""
        labels, names, types, columns = labelled.labels, self.query.columns, self.plan.types, {}
        reached = None
        if "distance" in names or self.query.lists_unreached or types.distance == "int64":
            distance = rows.of_plane(labels.distance)
            if self.query.lists_unreached and rows.size and distance.max() > self.limits[0]:
                reached = distance <= self.limits[0]
            if types.distance == "int64":
                check_exact(distance if reached is None else distance[reached])
            columns["distance"] = to_arrow(distance, reached)
        if "hops" in names:
            assert labels.tie is not None
            hops = rows.of_plane(labels.tie)
            columns["hops"] = to_arrow(np.right_shift(hops, types.slot_bits, out=hops), reached)
        if "parent" in names:
            codes, valid = rows.of_slots(labels, *self.index.parents(types, self._as_places))
            columns["parent"] = self._make_ids(self.index.shard.ids, codes, _both(valid, reached))
        if "edge" in names:
            edges, valid = rows.of_slots(labels, self.index.parents(types, self._as_places)[0], self._edges)
            columns["edge"] = to_arrow(edges, _both(valid, reached))
        for name, plane in zip(self.sum_names(), labelled.sums, strict=True):
            columns[name] = to_arrow(rows.of_plane(plane), reached)
        return columns

    @functools.cached_property
    def _edges(self) -> Array:
        """The input row of each arc, laid out like the codes of `Index.parents`."""
        origin = self.index.shard.origin
        return frozen(edge_of(np.append(origin[self.index.hierarchy.last] if self.plan.types.traced else origin, 0)))

    def sources_of(self, rows: Transposer, columns: dict[str, pa.Array]) -> pa.Array:
        """Most of a group's chunks can share one column."""
        ids, shape = self.batch.sources.ids, (rows.slots, rows.counts.tobytes())
        if self._last_sources is None or self._last_sources[0] != shape:
            codes = frozen(np.arange(len(ids))) if self._as_places else codes_of(ids)
            self._last_sources = shape, self._make_ids(ids, rows.of_sources(codes[rows.slots]))
        return self._last_sources[1]

    def _targets_of(self, rows: Transposer) -> pa.Array:
        ids, copies = self.index.shard.ids, int(np.count_nonzero(rows.counts))
        if self._as_places:
            return id_places(ids, rows.of_targets(rows.vertices.astype(np.int64)))
        if rows.size == copies * len(rows.vertices):  # made once, for all sources
            last = self._last_targets
            if last is None or len(last[1]) < rows.size or not np.array_equal(last[0], rows.vertices):
                last = rows.vertices, repeated(id_column(ids, self.index.codes.take(rows.vertices)), copies)
                self._last_targets = last
            return last[1][: rows.size]
        return id_column(ids, rows.of_targets(self.index.codes.take(rows.vertices)))

    def sum_names(self) -> list[str]:
        return [f"sum_{name}" for name in self.query.sums]


def _both(valid: Array, reached: Array | None) -> Array:
    return valid if reached is None else np.logical_and(valid, reached, out=valid)
