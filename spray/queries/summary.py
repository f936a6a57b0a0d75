"""One row a source: how many targets it reaches, how far in all, and how far at most.

The labels are added up where they lie, in their lanes, so no tree is ever copied out.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow
from spray.kernels.compiler import kernel
from spray.kernels.labels import TOO_FAR, Labels
from spray.kernels.lanes import load, tally
from spray.queries.base.query import Query
from spray.queries.base.search_task import TreeTask
from spray.queries.base.task import MergingTask, Task
from spray.rows.schema import required, result_types
from spray.search.hierarchy_search import check_exact
from spray.search.level_search import LevelSearch, times
from spray.store.manifest import Manifest


@dataclass(frozen=True, kw_only=True)
class Summary(Query):
    """One row a source. The columns are source, reached, total_distance and max_distance."""

    name = "summary"
    example = "edges.parquet --sources all --cutoff 900 --out reach"

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_, number = result_types(manifest)
        return pa.schema([*required(source=id_, reached=pa.int64(), total_distance=number), ("max_distance", number)])

    @property
    def task_type(self) -> type[Task]:
        return _SummaryTask


class _Totals(NamedTuple):
    """By source, of one shard's targets."""

    reached: Array
    total: Array
    farthest: Array


class _SummaryTask(TreeTask, MergingTask[_Totals]):
    regroups = True

    def pieces(self) -> Iterator[_Totals]:
        search, shape = self.search, (self.groups, self.lanes)
        reached = np.zeros(shape, np.int64)
        total, farthest = np.zeros((2, *shape), np.float64 if self.plan.types.distance == "float64" else np.int64)
        if isinstance(search, LevelSearch):
            _add_levels(search.count(self.wanted), reached.ravel(), total.ravel(), farthest.ravel())
        else:
            for group in range(self.groups):
                _add_up(search.labels, search.limits, self.label(group), reached[group], total[group], farthest[group])
        yield _Totals._make(column.ravel()[: len(self.batch.sources)] for column in (reached, total, farthest))

    def merge(self, pieces: list[_Totals]) -> Iterator[pa.RecordBatch]:
        sources, (reached, total, farthest) = self.batch.sources, pieces[0]
        for more in pieces[1:]:
            reached, total, farthest = reached + more.reached, total + more.total, np.maximum(farthest, more.farthest)
            if total.dtype == np.int64:
                total = np.minimum(total, TOO_FAR)
        check_exact(total, "a source's total distance")
        columns = {"reached": to_arrow(reached), "total_distance": to_arrow(total)}
        rows = self.plan.rows({"source": sources.ids, "max_distance": to_arrow(farthest, reached > 0), **columns})
        yield rows.take(to_arrow(np.argsort(sources.vertex))) if self.plan.shards == 1 else rows


def _add_levels(
    levels: Iterator[tuple[slice, np.number, Array]], reached: Array, total: Array, farthest: Array
) -> None:
    most = TOO_FAR if total.dtype == np.int64 else np.inf
    for slots, distance, counts in levels:
        reached[slots] += counts
        farthest[slots][counts > 0] = distance
        with np.errstate(over="ignore"):
            total[slots] = np.minimum(total[slots] + times(counts, distance), most)


@kernel
def _add_up(labels: Labels, limits: Array, ranks: Array, reached: Array, total: Array, farthest: Array) -> None:
    for rank in ranks:
        tally(load(labels, rank), limits, reached, total, farthest)
