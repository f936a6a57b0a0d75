"""Each source's greatest distance: a query written as docs/architecture.md says, for a test to add."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray.columns import to_arrow
from spray.queries.base.query import Query
from spray.queries.base.search_task import TreeTask
from spray.queries.base.task import MergingTask
from spray.rows.schema import required, result_types


@dataclass(frozen=True, kw_only=True)
class Farthest(Query):
    """How far each source's farthest vertex is."""

    name = "farthest"
    example = "edges.parquet --sources all --out radii"

    def schema(self, manifest):
        id_, number = result_types(manifest)
        return pa.schema(required(source=id_, distance=number))

    @property
    def task_type(self):
        return _Greatest


class _Greatest(TreeTask, MergingTask):
    def pieces(self):
        greatest = []
        for group in range(self.groups):
            distances = self.search.labels.distance[self.label(group)]
            greatest.append(distances.max(0, initial=0, where=distances <= self.limits)[: self.width(group)])
        yield np.concatenate(greatest)

    def merge(self, pieces):
        yield self.plan.rows({"source": self.batch.sources.ids, "distance": to_arrow(np.maximum.reduce(pieces))})
