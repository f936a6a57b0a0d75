"""Each vertex's nearest source: one search, with all the sources in one lane.

In a full tie a shortcut may lead back to another source than the parents do. So the source is read
off the tree of parents, as a sum to which only the root contributes, and any other sum with it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spray.queries.base.lookup import Lookup
from spray.queries.base.query import Needs, Query
from spray.queries.base.sums import Anchors, TreeSums
from spray.queries.base.task import Task
from spray.queries.base.trees import TreeRows, Trees
from spray.queries.nearest.k_nearest import KNearest
from spray.rows.schema import label_fields, required, result_types
from spray.rows.transposer import Transposer
from spray.search.hierarchy_search import Aim, SearchSettings, limits_of
from spray.store.manifest import Manifest


@dataclass(frozen=True, kw_only=True)
class Nearest(Trees):
    """Each vertex's nearest source, in one search. The columns are source, target, distance and parent.

    With --k, its K nearest: source, target, distance and rank."""

    name = "nearest"
    example = "edges.parquet --sources depots.csv --out regions"
    unit = "search"
    is_batched = False
    needs = Needs(ties=True, traced=True)

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> Query:  # type: ignore[override]
        return super().of(lookup, **given) if given["k"] is None else KNearest.of(lookup, **given)

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_, values = result_types(manifest)[0], label_fields(manifest, self.columns, self.sums, self.unreachable)
        return pa.schema([pa.field("source", id_, self.unreachable), *required(target=id_), *values])

    @property
    def task_type(self) -> type[Task]:
        return _Regions


class _Regions(TreeRows):
    regroups = False
    # The walk back passes through vertices that the targets' own labels do not depend on.
    restricts = False
    groups = 1  # even with no source, for the unreachable rows

    def settings(self) -> SearchSettings:
        return super().settings()._replace(cutoff=self.past_cutoff(2))

    def tree_sums(self) -> TreeSums:
        shard, hierarchy = self.index.shard, self.index.hierarchy
        values = [shard.sums[name][hierarchy.last] for name in self.query.sums]
        parents = hierarchy.rank[shard.tail[hierarchy.last]]
        return TreeSums(self.search, parents, [*values, np.zeros(len(parents), np.int64)])

    def begin_search(self, aims: list[Aim] | None) -> None:
        assert self.sums is not None
        ranks, slots = self.batch.starts_in(self.index)
        self.search.begin(ranks, np.zeros_like(slots), 1, aims)
        roots = self.sums.at_sources[len(self.query.sums)] = np.zeros(self.search.size, np.int64)
        roots[ranks] = slots

    def width(self, group: int) -> int:
        return 1

    def anchor_exits(self) -> Anchors:
        assert self.sums is not None
        return self.sums.anchor_exits(self.label, limits_of(self.past_cutoff(1), self.plan.types))

    def sum_names(self) -> list[str]:
        return [*super().sum_names(), "root"]

    def sources_of(self, rows: Transposer, columns: dict[str, pa.Array]) -> pa.Array:
        return self.batch.sources.ids.take(columns["root"])
