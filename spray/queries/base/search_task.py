"""Tasks that label vertices by their distance from sources."""

import functools
from typing import Any

import numpy as np

from spray.arrays import Array
from spray.graph.grouping import frozen
from spray.queries.base.task import Batch, Plan, Task, Tasks
from spray.search.exchange import Exchange, Inbox, Outbox, exchange_all
from spray.search.hierarchy_search import Aim, SearchSettings, limits_of
from spray.search.index import Index
from spray.search.level_search import LevelIndex, LevelSearch
from spray.search.reach import ReachSample
from spray.search.shard_search import ShardSearch
from spray.search.top import Climbed, CoreRows, TopSearch, climb_to_core

#: A search may follow the down arcs, unless the targets depend on less than this share of the shard.
_FEW = 1 / 20
#: So many vertices are swept at once, however few of them are reached.
SMALL_SWEEP = 5000


class SearchTask(Task):
    index: Index

    @classmethod
    def direct(cls, plan: Plan, tasks: Tasks, batch: Batch) -> int:
        """With several shards, every core gets its labels for the whole batch."""
        super().direct(plan, tasks, batch)
        if plan.uses_top:
            tasks.broadcast(cls.climb, _search_top)
            return 1
        return exchange_all(functools.partial(tasks.ask, cls.exchange), plan.shards) if plan.shards > 1 else 0

    def __init__(self, plan: Plan, index: Index, given: Any) -> None:
        super().__init__(plan, index, given)
        self.lanes, settings = plan.types.lanes, self.settings()
        self.search = LevelSearch(index, settings) if isinstance(index, LevelIndex) else ShardSearch(index, settings)
        #: The limits of the query's own cutoff, past which the search may go.
        self.limits = limits_of(self.query.cutoff, plan.types)
        #: Where the top's search leaves the batch's core labels.
        self.core_rows: CoreRows | None = None
        self._top = index.top
        self._exchange: Exchange | None = None

    def settings(self) -> SearchSettings:
        return SearchSettings(self.plan.types, self.plan.solver, self.query.cutoff, turned=False)

    def past_cutoff(self, margins: int) -> float | None:
        """Rounding can put a parent just past a float cutoff that its child is within. So walks back along a tree
        start from one margin farther out, and their search goes out two."""
        cutoff = self.query.cutoff
        return cutoff * (1 + margins * 1e-9) if isinstance(cutoff, float) else cutoff

    def begin_search(self, aims: list[Aim] | None) -> None:
        self.search.begin(*self.batch.starts_in(self.index), self.groups, aims)

    @property
    def groups(self) -> int:
        return -(-len(self.batch.sources) // self.lanes)

    def width(self, group: int) -> int:
        """How many of the group's lanes are in use."""
        return min(self.lanes, len(self.batch.sources) - group * self.lanes)

    def by_group(self, slots: Array) -> list[slice]:
        """Each group's span of some ascending slots."""
        bounds = np.searchsorted(slots, np.arange(self.groups + 1, dtype=slots.dtype) * self.lanes).tolist()
        return list(map(slice, bounds[:-1], bounds[1:]))

    def climb(self) -> Climbed:
        return climb_to_core(self.search)

    @functools.cached_property
    def top_search(self) -> TopSearch:
        """That of a worker's first task serves them all."""
        assert self._top is not None
        search = TopSearch(self._top, self.search.settings)
        search.counts = self.search.counts
        return search

    def exchange(self, inbox: Inbox) -> Outbox:
        if self._exchange is None or self._exchange.groups != self.groups:
            self._exchange = None  # frees it before the next is made
            self._exchange = Exchange(self.search)
        if self.search.fetch_core is None:
            self._exchange.begin()
        return self._exchange.step(inbox)

    def take_counts(self) -> dict[str, int]:
        return self.search.take_counts()

    def close(self) -> None:
        super().close()
        self.search.close()


def _search_top(tasks: list[SearchTask], climbs: list[Climbed]) -> None:
    for task, rows in zip(tasks, tasks[0].top_search.label_cores([task.search for task in tasks], climbs), strict=True):
        task.core_rows = rows


class TreeTask(SearchTask):
    """A task whose sources all have the same targets."""

    #: Whether the targets may restrict the search.
    restricts = True
    #: Whether a batch's sources may be put in another order, which `self.batch` then has.
    regroups = False

    def __init__(self, plan: Plan, index: Index, targets: Array | None) -> None:
        """`targets` are vertices of the shard, ascending, or None for all its own."""
        super().__init__(plan, index, targets)
        self.targets = frozen(np.flatnonzero(index.shard.is_own) if targets is None else targets, np.uint32)
        self.target_ranks = frozen(index.hierarchy.rank[self.targets])
        self.aim = self.search.aim_at(self.target_ranks) if targets is not None and self.restricts else None
        #: About how many vertices a sweep visits.
        self.swept = index.hierarchy.size if self.aim is None else len(self.aim.ranks) + len(self.targets)
        may_descend = self.swept > _FEW * index.hierarchy.size and not self.query.lists_unreached
        self._is_cut_off = may_descend and self.query.cutoff is not None
        is_sampled = may_descend and self.restricts and self.swept > SMALL_SWEEP and not self._is_cut_off
        self._sample = ReachSample(self.search) if is_sampled else None

    @functools.cached_property
    def wanted(self) -> Array:
        """By rank, whether a vertex is a target."""
        wanted = np.zeros(self.index.shard.size, np.bool_)
        wanted[self.target_ranks] = True
        return wanted

    @functools.cached_property
    def _ascending_ranks(self) -> Array:
        return frozen(np.flatnonzero(self.wanted), np.uint32)

    def start(self, batch: Batch) -> None:
        if self.regroups and self._is_cut_off and self.plan.shards == 1:
            # Sources of similar rank lie close together, so in one group they visit much the same vertices.
            batch = Batch(batch.sources.select(np.argsort(self.index.hierarchy.rank[batch.sources.vertex])))
        super().start(batch)
        self.begin_search(None if self.aim is None else [self.aim] * self.groups)

    def label(self, group: int) -> Array:
        """Label the group's targets. Return the ranks of all that it may have reached, as they lie in memory."""
        self.search.settle(group)
        if self.reaches_little():
            return self.search.descend(self.wanted)
        self.search.sweep(group)
        return self._ascending_ranks

    def reaches_little(self) -> bool:
        """Whether the group that was settled last had better descend than sweep."""
        return self._is_cut_off or (self._sample is not None and self._sample.reaches_little())
