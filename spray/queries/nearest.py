"""Each vertex's nearest source: one search, with all the sources in one lane.

In a full tie a shortcut may lead back to another source than the parents do. So the source is read
off the tree of parents, as a sum to which only the root contributes, and any other sum with it.
"""

import numpy as np
import pyarrow as pa

from spray.kernel import Array
from spray.queries.paths import Paths
from spray.queries.question import Batch, Job
from spray.queries.rows import Columns
from spray.queries.search import limit_of
from spray.queries.sums import Hanging, TreeSums


class Nearest(Paths):
    # The walk back passes through vertices that the targets' own labels do not depend on.
    restricts = False

    @staticmethod
    def search_cutoff(job: Job) -> float | None:
        return _past_cutoff(job, 2)

    def slots(self) -> Array:
        return np.zeros(len(self.batch.sources), np.int64)

    def tree_sums(self) -> TreeSums:
        shard, hierarchy = self.index.shard, self.index.hierarchy
        values = [shard.sums[name][hierarchy.last] for name in self.question.sums]
        parents = hierarchy.rank[shard.tail[hierarchy.last]]
        return TreeSums(self.search, parents, [*values, np.zeros(len(parents), np.int64)])

    def start(self, batch: Batch) -> None:
        super().start(batch)
        assert self.sums is not None
        own, roots = (np.flatnonzero(batch.sources.shard == self.index.number), np.zeros(self.search.size, np.int64))
        roots[self.index.hierarchy.rank[batch.sources.vertex[own]]] = own
        self.sums.at_sources[len(self.question.sums)] = roots

    def groups(self, slots: Array) -> int:
        return 1  # even with no source, for the unreachable rows

    def width(self, group: int) -> int:
        return 1

    def hang_exits(self) -> Hanging:
        assert self.sums is not None
        limits = np.full_like(self.limits, limit_of(_past_cutoff(self.job, 1), self.job.types.distance))
        return self.sums.hang_exits(self.label, limits)

    def sum_names(self) -> list[str]:
        return [*super().sum_names(), "root"]

    def sources_of(self, copied: Columns, columns: dict[str, pa.Array]) -> pa.Array:
        return self.batch.sources.ids.take(columns["root"])


def _past_cutoff(job: Job, margins: int) -> float | None:
    """Rounding can put a parent just past a cutoff that its child is within, so the walks back start from
    a little farther out, and the search goes farther still."""
    cutoff = job.question.cutoff
    return cutoff * (1 + margins * 1e-9) if isinstance(cutoff, float) else cutoff
