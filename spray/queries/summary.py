"""One row a source: how many targets it reaches, how far in all, and how far at most.

The labels are added up where they lie, in their lanes, so no tree is ever copied out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray import options
from spray.arrays import Array
from spray.columns import to_arrow, to_numpy
from spray.graph.grouping import frozen
from spray.kernels.compiler import kernel
from spray.kernels.labels import TOO_FAR, Labels
from spray.kernels.lanes import load, tally
from spray.queries.base.lookup import Shards
from spray.queries.base.query import Batch, Plan, Query, required, result_types
from spray.queries.base.search_task import TreeTask
from spray.rows.transposer import check_exact
from spray.search.index import Index
from spray.store.manifest import Manifest


@dataclass(frozen=True, kw_only=True)
class Summary(Query):
    """One row a source. The columns are source, reached, total_distance and max_distance."""

    name = "summary"
    example = "edges.parquet --sources all --cutoff 900 --out reach"
    flags = (options.SOURCES, options.TARGETS, options.CUTOFF, options.ID_COLUMN, options.SKIP_MISSING)

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_, number = result_types(manifest)
        return pa.schema([*required(source=id_, reached=pa.int64(), total_distance=number), ("max_distance", number)])

    def task(self, plan: Plan, index: Index, given: Array | None) -> TreeTask:
        return _Totals(plan, index, given)

    def merges(self, plan: Plan) -> bool:
        return plan.shards > 1

    def merge(self, plan: Plan, shards: Shards, batch: Batch) -> Iterator[pa.RecordBatch]:
        pieces = [rows[0] for rows in shards.ask_all("next_rows")]
        reached, total, farthest = (to_numpy(column) for column in pieces[0].columns[1:])
        for piece in pieces[1:]:
            more_reached, more, far = (to_numpy(column) for column in piece.columns[1:])
            farthest = np.maximum(np.where(reached > 0, farthest, 0), np.where(more_reached > 0, far, 0))
            reached, total = reached + more_reached, total + more
            if total.dtype == np.int64:
                total = np.minimum(total, TOO_FAR)
        yield _rows(plan, batch, reached, total, farthest)


class _Totals(TreeTask):
    regroups = True

    def __init__(self, plan: Plan, index: Index, targets: Array | None) -> None:
        super().__init__(plan, index, targets)
        self.ranks = frozen(np.flatnonzero(self.wanted), np.uint32)  # in the order that they lie in memory

    def rows(self) -> Iterator[pa.RecordBatch]:
        shape = (self.search.groups, self.lanes)
        reached = np.zeros(shape, np.int64)
        total, farthest = np.zeros((2, *shape), np.float64 if self.plan.types.distance == "float64" else np.int64)
        for group in range(self.search.groups):
            labelled = self.label(group)
            ranks = self.ranks if labelled is None else labelled
            _add_up(self.search.labels, self.search.limits, ranks, reached[group], total[group], farthest[group])
        count = len(self.batch.sources)
        rows = _rows(self.plan, self.batch, reached.ravel()[:count], total.ravel()[:count], farthest.ravel()[:count])
        yield rows.take(to_arrow(np.argsort(self.batch.sources.vertex))) if self.plan.shards == 1 else rows


def _rows(plan: Plan, batch: Batch, reached: Array, total: Array, farthest: Array) -> pa.RecordBatch:
    check_exact(total, "a source's total distance")
    columns = {"reached": to_arrow(reached), "total_distance": to_arrow(total)}
    return plan.rows({"source": batch.sources.ids, "max_distance": to_arrow(farthest, reached > 0), **columns})


@kernel
def _add_up(labels: Labels, limits: Array, ranks: Array, reached: Array, total: Array, farthest: Array) -> None:
    for rank in ranks:
        tally(load(labels, rank), limits, reached, total, farthest)
