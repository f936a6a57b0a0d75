"""Each vertex's nearest source: one search, with all the sources in one lane.

In a full tie a shortcut may lead back to another source than the parents do. So the source is read
off the tree of parents, as a sum to which only the root contributes, and any other sum with it.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray import options
from spray.kernels.compiler import Array
from spray.search.index import Index
from spray.search.query import Batch, Plan, required, result_types
from spray.search.rows import Columns
from spray.search.shard_search import limit_of
from spray.search.sums import Hanging, TreeSums
from spray.search.trees import TREE_FLAGS, TreeRows, Trees
from spray.store.manifest import Manifest


@dataclass(frozen=True, kw_only=True)
class Nearest(Trees):
    """Each vertex's nearest source, in one search. The columns are source, target, distance and parent."""

    name = "nearest"
    example = "edges.parquet --sources depots.csv --out regions"
    flags = (*TREE_FLAGS, options.SKIP_MISSING)
    unit = "search"
    is_batched = False
    picture = "regions"

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_ = result_types(manifest)[0]
        return pa.schema(
            [pa.field("source", id_, self.unreachable), *required(target=id_), *self.label_fields(manifest)]
        )

    @property
    def follows_arcs(self) -> bool:
        return True

    def task(self, plan: Plan, index: Index, given: Array | None) -> TreeRows:
        return _Regions(plan, index, given)


class _Regions(TreeRows):
    # The walk back passes through vertices that the targets' own labels do not depend on.
    restricts = False

    @staticmethod
    def search_cutoff(plan: Plan) -> float | None:
        return _past_cutoff(plan, 2)

    def slots(self) -> Array:
        return np.zeros(len(self.batch.sources), np.int64)

    def tree_sums(self) -> TreeSums:
        shard, hierarchy = self.index.shard, self.index.hierarchy
        values = [shard.sums[name][hierarchy.last] for name in self.query.sums]
        parents = hierarchy.rank[shard.tail[hierarchy.last]]
        return TreeSums(self.search, parents, [*values, np.zeros(len(parents), np.int64)])

    def start(self, batch: Batch) -> None:
        super().start(batch)
        assert self.sums is not None
        own, roots = (np.flatnonzero(batch.sources.shard == self.index.number), np.zeros(self.search.size, np.int64))
        ranks, rows = self.index.starts(batch.sources.vertex[own])
        roots[ranks] = own[rows]
        self.sums.at_sources[len(self.query.sums)] = roots

    def groups(self, slots: Array) -> int:
        return 1  # even with no source, for the unreachable rows

    def width(self, group: int) -> int:
        return 1

    def hang_exits(self) -> Hanging:
        assert self.sums is not None
        limits = np.full_like(self.limits, limit_of(_past_cutoff(self.plan, 1), self.plan.types.distance))
        return self.sums.hang_exits(self.label, limits)

    def sum_names(self) -> list[str]:
        return [*super().sum_names(), "root"]

    def sources_of(self, copied: Columns, columns: dict[str, pa.Array]) -> pa.Array:
        return self.batch.sources.ids.take(columns["root"])


def _past_cutoff(plan: Plan, margins: int) -> float | None:
    """Rounding can put a parent just past a cutoff that its child is within, so the walks back start from
    a little farther out, and the search goes farther still."""
    cutoff = plan.query.cutoff
    return cutoff * (1 + margins * 1e-9) if isinstance(cutoff, float) else cutoff
