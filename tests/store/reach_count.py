"""How many sources reach each vertex: a small query that reduces, in which a batch counted twice would show."""

from collections import Counter
from dataclasses import dataclass

import pyarrow as pa

import spray as api
from spray.api.documenting import documented
from spray.columns import to_arrow
from spray.queries.base.query import ReducingQuery
from spray.queries.base.search_task import TreeTask
from spray.queries.table import QUERIES
from spray.rows.schema import required


@dataclass(frozen=True, kw_only=True)
class ReachCount(ReducingQuery):
    """How many sources reach each vertex."""

    name = "reach"
    example = "edges.parquet --sources all --out counts"

    def schema(self, manifest):
        return pa.schema(required(target=pa.int64(), sources=pa.int64()))

    def partial_schema(self, manifest):
        return pa.schema(required(target=pa.int64(), some=pa.int64()))

    @property
    def task_type(self):
        return _Counting

    def reduce(self, schema, partial, figures):
        counts = Counter()
        for rows in partial:
            for row in rows.to_pylist():
                counts[row["target"]] += row["some"]
        yield pa.record_batch([list(counts), list(counts.values())], schema=schema)
        figures["reached"] = counts.total()


class _Counting(TreeTask):
    def rows(self):
        ids = self.index.shard.ids.take(to_arrow(self.targets))
        for group in range(self.search.groups):
            self.search.settle(group)
            self.search.sweep(group)
            reached = (self.search.labels.distance[self.target_ranks] <= self.search.limits)[:, : self.width(group)]
            yield self.plan.rows({"target": ids, "some": to_arrow(reached.sum(1))})


def install(monkeypatch):
    @documented()
    def reach(self, sources, *, cutoff=None):
        return self._ask("reach", locals())

    monkeypatch.setitem(QUERIES, "reach", ("tests.store.reach_count:ReachCount", ReachCount.__doc__))
    monkeypatch.setattr(api.Graph, "reach", reach, raising=False)
