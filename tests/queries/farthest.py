"""Each source's greatest distance: a query written as docs/architecture.md says, for a test to add."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray import options
from spray.columns import to_arrow, to_numpy
from spray.queries.base.query import Query, required, result_types
from spray.queries.base.search_task import TreeTask


@dataclass(frozen=True, kw_only=True)
class Farthest(Query):
    """How far each source's farthest vertex is."""

    name = "farthest"
    example = "edges.parquet --sources all --out radii"
    flags = (options.SOURCES, options.CUTOFF)

    def schema(self, manifest):
        id_, number = result_types(manifest)
        return pa.schema(required(source=id_, distance=number))

    def task(self, plan, index, given):
        return _Greatest(plan, index, given)

    def merges(self, plan):
        return plan.shards > 1

    def merge(self, plan, shards, batch):
        pieces = [to_numpy(rows[0]["distance"]) for rows in shards.ask_all("next_rows")]
        yield plan.rows({"source": batch.sources.ids, "distance": to_arrow(np.maximum.reduce(pieces))})


class _Greatest(TreeTask):
    def rows(self):
        greatest = []
        for group in range(self.search.groups):
            labelled = self.label(group)
            distances = self.search.labels.distance[self.ranks if labelled is None else labelled]
            greatest.append(distances.max(0, initial=0, where=distances <= self.search.limits)[: self.width(group)])
        yield self.plan.rows({"source": self.batch.sources.ids, "distance": to_arrow(np.concatenate(greatest))})
