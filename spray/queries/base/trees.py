"""Shortest-path trees as rows: what `paths` and `nearest` share."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spray import options
from spray.arrays import Array
from spray.columns import to_arrow, to_lists
from spray.graph.grouping import frozen
from spray.graph.ids import codes_of
from spray.graph.origin import edge_of
from spray.kernels.labels import LabelTypes
from spray.queries.base.lookup import Shards
from spray.queries.base.query import Batch, Cost, Plan, Query, Rates
from spray.queries.base.search_task import TreeTask
from spray.queries.base.sums import Hanging, TreeSums, join_sums
from spray.queries.base.target_sweep import TargetSweep
from spray.rows.chunks import Labelled, by_sources, by_targets, in_groups, joined, kept
from spray.rows.ids import MakeIds, id_column, id_places, repeated
from spray.rows.transposer import Rows, check_exact
from spray.search.index import Index
from spray.search.shard_search import limit_of
from spray.store.manifest import Manifest

#: Rows are made this many at a time, so that their memory is reused while it is still in the cache.
CHUNK_ROWS = 2**18
#: Groups' rows are made together if a chunk holds those of so many, since every piece has a cost of its own.
_FEWEST_GATHERED = 8
#: The most that a batch of lists holds, unless one source's are larger. Each batch reads all the group's labels.
_LIST_BYTES = 2**27
#: Shards whose lists are merged cannot each go by their own string ids, and take them to be this long.
_USUAL_ID_BYTES = 64


TREE_FLAGS = (
    options.SOURCES,
    options.TARGETS,
    options.CUTOFF,
    options.WHICH_COLUMNS,
    options.SUM,
    options.UNREACHABLE,
    options.ID_COLUMN,
)


@dataclass(frozen=True, kw_only=True)
class Trees(Query):
    """What the queries that give a row for each target of a tree have in common."""

    usual_columns = ("distance", "parent")

    unreachable: bool = False
    layout: str = "rows"

    @classmethod
    def checked(cls, manifest: Manifest, given: dict[str, Any]) -> dict[str, Any]:
        return super().checked(manifest, given) | {"unreachable": bool(given.get("unreachable"))}

    def options(self) -> dict[str, Any]:
        return super().options() | {"unreachable": self.unreachable, "layout": self.layout}

    @property
    def lists_unreached(self) -> bool:
        return self.unreachable or self.layout == "arrays"

    def vertex_bytes(self, types: LabelTypes) -> int:
        """A plane for each sum, and what a walk back needs."""
        return 8 * types.lanes * max(len(self.sums), 1) + 16 if self.follows_arcs else 0

    def cost(self, plan: Plan, rates: Rates) -> Cost:
        rows = plan.targets * (1 if self.lists_unreached else rates.share)
        return Cost(rates.solve + rates.sweep + rows * rates.row, rows)

    def search(self, plan: Plan, shards: Shards, batch: Batch) -> int:
        exchanges = super().search(plan, shards, batch)
        if plan.shards > 1 and self.follows_arcs:
            join_sums(shards)
        return exchanges


class TreeRows(TreeTask):
    """Copies each tree out as rows."""

    query: Trees
    regroups = True

    def __init__(self, plan: Plan, index: Index, targets: Array | None) -> None:
        super().__init__(plan, index, targets)
        query = self.query
        self.limits = np.full_like(self.search.limits, limit_of(query.cutoff, plan.types.distance))
        self.sums = self.tree_sums() if query.follows_arcs else None
        self._carries_sums = self.sums is not None and self.sums.follows_sweep
        #: How the batch at hand gives its ids, and its last column of sources with the counts that it was made for.
        self._make_ids: MakeIds = id_column
        self._last_sources: tuple[Any, pa.Array] | None = None
        #: The last column of targets, and their vertices. In a small graph every group has the same.
        self._last_targets: tuple[Array, pa.Array] | None = None

    def tree_sums(self) -> TreeSums:
        return TreeSums(self.search, self.index.hierarchy.tail, [self.index.sums(name) for name in self.query.sums])

    def hang_exits(self) -> Hanging:
        assert self.sums is not None
        return self.sums.hang_exits(self.search.settle, self.search.limits)

    def take_ghost_sums(self, sums: list[Array]) -> None:
        assert self.sums is not None
        self.sums.at_ghosts = sums

    def sweep(self, group: int) -> None:
        self._sweep.run(group)

    @functools.cached_property
    def _sweep(self) -> TargetSweep:
        return TargetSweep(self.search, self.aim, self.ranks, self.sums if self._carries_sums else None)

    def rows(self) -> Iterator[pa.RecordBatch]:
        return map(self.plan.rows, self._columns(id_column))

    def rows_to_write(self) -> Iterator[pa.RecordBatch]:
        """String ids are left as places, which the encoder need not hash."""
        if pa.types.is_integer(self.index.shard.ids.type):
            return self.rows()
        names = self.plan.schema.names
        return (pa.RecordBatch.from_arrays([own[name] for name in names], names) for own in self._columns(id_places))

    def _columns(self, make_ids: MakeIds) -> Iterator[dict[str, pa.Array]]:
        self._make_ids, self._last_sources = make_ids, None
        for labelled in self._pieces():
            rows = Rows(labelled, self.limits, self.query.lists_unreached)
            if self.query.layout == "arrays":
                offsets = np.append(0, np.cumsum(rows.counts))
                lists = {name: to_lists(offsets, values) for name, values in self._values(labelled, rows).items()}
                yield {"source": self.batch.sources.ids[rows.slots], **lists}
            elif rows.size:
                columns = self._values(labelled, rows)
                yield {"source": self.sources_of(rows, columns), "target": self._targets_of(rows), **columns}

    def _pieces(self) -> Iterator[Labelled]:
        """Label each group in turn, and cut or gather their labels into pieces of a good size."""
        # Lists that are merged must be cut at the same sources in every shard.
        is_merged = self.query.merges(self.plan)
        if self.sums is None and not is_merged and (labels := self.label_batch()):
            yield from in_groups(labels, len(self.batch.sources), self.targets, CHUNK_ROWS)
            return
        gathered: list[Labelled] = []
        size = 0
        for group in range(self.search.groups):
            labelled = self._labelled(group)
            targets = self.plan.targets if is_merged else len(labelled.rows)
            is_small = targets * self.lanes <= CHUNK_ROWS // _FEWEST_GATHERED
            if gathered and (size >= CHUNK_ROWS or not is_small):
                yield joined(gathered)
                gathered, size = [], 0
            if is_small:
                gathered.append(kept(labelled))
                size += targets * self.lanes
            elif self.query.layout == "arrays":
                yield from by_sources(labelled, max(1, self._most_listed(is_merged) // targets))
            else:
                yield from by_targets(labelled, CHUNK_ROWS // len(labelled.slots))
        if gathered:
            yield joined(gathered)

    def _most_listed(self, is_merged: bool) -> int:
        """How many targets' values one batch of lists may hold."""
        ids, size = self.index.shard.ids, 8 * (len(self.plan.schema) - 1)
        if "parent" in self.query.columns and not pa.types.is_integer(ids.type):
            size += _USUAL_ID_BYTES if is_merged else ids.nbytes // max(len(ids), 1)
        return _LIST_BYTES // max(size, 8)

    def _labelled(self, group: int) -> Labelled:
        slots = range(group * self.lanes, group * self.lanes + self.width(group))
        reached = self.label(group)
        if reached is None and (self.sums is None or self._carries_sums):
            swept = self._sweep
            return Labelled(slots, swept.labels, swept.planes, swept.rows, self.targets, (0, len(self.targets)))
        ranks = self.ranks if reached is None else reached
        sums = self.sums.at(group, ranks, self.limits) if self.sums else []
        return Labelled(
            slots, self.search.labels, sums, ranks, self.index.hierarchy.vertex.take(ranks), (0, len(ranks))
        )

    def _values(self, labelled: Labelled, rows: Rows) -> dict[str, pa.Array]:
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
            codes, valid = rows.of_slots(labels, *self.index.parents(types))
            columns["parent"] = self._make_ids(self.index.shard.ids, codes, _both(valid, reached))
        if "edge" in names:
            edges, valid = rows.of_slots(labels, self.index.parents(types)[0], self._edges)
            columns["edge"] = to_arrow(edges, _both(valid, reached))
        for name, plane in zip(self.sum_names(), labelled.sums, strict=True):
            columns[name] = to_arrow(rows.of_plane(plane), reached)
        return columns

    @functools.cached_property
    def _edges(self) -> Array:
        """The input row of each arc, laid out like the codes of `Index.parents`."""
        origin = self.index.shard.origin
        return frozen(edge_of(np.append(origin[self.index.hierarchy.last] if self.plan.types.traced else origin, 0)))

    def sources_of(self, rows: Rows, columns: dict[str, pa.Array]) -> pa.Array:
        """Most of a group's pieces can share one column."""
        ids, shape = self.batch.sources.ids, (rows.slots, rows.counts.tobytes())
        if self._last_sources is None or self._last_sources[0] != shape:
            self._last_sources = shape, self._make_ids(ids, rows.of_sources(codes_of(ids)[rows.slots]), None)
        return self._last_sources[1]

    def _targets_of(self, rows: Rows) -> pa.Array:
        ids, copies = self.index.shard.ids, int(np.count_nonzero(rows.counts))
        if self._make_ids is id_column and rows.size == copies * len(rows.vertices):  # spelled once, for all sources
            last = self._last_targets
            if last is None or len(last[1]) < rows.size or not np.array_equal(last[0], rows.vertices):
                last = rows.vertices, repeated(id_column(ids, self.index.codes.take(rows.vertices)), copies)
                self._last_targets = last
            return last[1][: rows.size]
        return self._make_ids(ids, rows.of_targets(self.index.codes), None)

    def sum_names(self) -> list[str]:
        return [f"sum_{name}" for name in self.query.sums]


def _both(valid: Array, reached: Array | None) -> Array:
    return valid if reached is None else np.logical_and(valid, reached, out=valid)
