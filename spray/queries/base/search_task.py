"""A task: one shard's side of a query, in the worker that holds the shard."""

import functools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.graph.grouping import frozen
from spray.kernels.labels import Labels
from spray.queries.base.lookup import Shards
from spray.queries.base.query import Batch, Plan
from spray.search.exchange import Message
from spray.search.index import Index
from spray.search.reach import ReachSample
from spray.search.shard_search import Aim, ShardSearch
from spray.search.top import Climbed
from spray.solvers.search import COUNT_NAMES

#: A search may follow the down arcs, unless the targets depend on less than this share of the shard.
_FEW = 1 / 20
#: A shard this small is swept at once, however little of it is reached.
_SMALL = 5000
#: The most rows of labels that are kept for a whole batch.
_KEPT_ROWS = 2**16


class Task:
    """Batch after batch, it is started and then gives its rows."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.query = plan, plan.query
        self._rows: Iterator[pa.RecordBatch] = iter(())

    def start(self, batch: Batch) -> None:
        self.batch, self._rows = batch, self.rows()

    def rows(self) -> Iterator[pa.RecordBatch]:
        """The batch's rows in this shard: the same ones in the same order, every time."""
        raise NotImplementedError

    def next_rows(self, least_bytes: int = 1) -> list[pa.RecordBatch]:
        """The next of `rows`, about so many bytes of them; none once they are all out."""
        taken, size = [], 0
        while size < least_bytes and (rows := next(self._rows, None)) is not None:
            taken.append(rows)
            size += rows.get_total_buffer_size() + 1
        return taken

    def rows_to_write(self) -> Iterator[pa.RecordBatch]:
        """The same rows, for `write_part` in this worker."""
        return self._rows

    def take_counts(self) -> dict[str, int]:
        """The solver's work since this was last called."""
        return {}

    def close(self) -> None:
        self._rows = iter(())


class SearchTask(Task):
    """A task that labels vertices by their distance from sources."""

    def __init__(self, plan: Plan, index: Index, cutoff: float | None, turned: bool = False) -> None:
        super().__init__(plan)
        self.index, self.lanes = index, plan.types.lanes
        self.search = ShardSearch(plan.types, plan.solver, index, cutoff, turned)

    def begin_search(self, slots: Array, aims: list[Aim] | None) -> None:
        """`slots` gives each of the batch's sources its place."""
        sources = self.batch.sources
        own = np.flatnonzero(sources.shard == self.index.number)
        ranks, rows = self.index.starts(sources.vertex[own])
        self.search.begin(ranks, slots[own[rows]], self.groups(slots), aims)

    def groups(self, slots: Array) -> int:
        return int(slots[-1]) // self.lanes + 1 if len(slots) else 0

    def width(self, group: int) -> int:
        """How many of the group's lanes are in use."""
        return min(self.lanes, len(self.batch.sources) - group * self.lanes)

    def climbed(self) -> Climbed:
        return self.search.climbed()

    def solve(self, inbox: dict[int, Message], most: Array | None) -> tuple[dict[int, Message], Array | None]:
        return self.search.solve(inbox, most)

    def take_counts(self) -> dict[str, int]:
        counts = dict(zip(COUNT_NAMES, self.search.counts.tolist(), strict=True))
        self.search.counts[:] = 0
        return {name: count for name, count in counts.items() if "contest" not in name or self.plan.solver == "contest"}

    def close(self) -> None:
        super().close()
        self.search.close()


class TreeTask(SearchTask):
    """A task whose sources all have the same targets."""

    #: Whether the targets may restrict the search.
    restricts = True
    #: Whether a batch's sources may be put in another order, which `self.batch` then has.
    regroups = False

    def __init__(self, plan: Plan, index: Index, targets: Array | None) -> None:
        """`targets` are vertices of the shard, ascending, or None for all its own."""
        super().__init__(plan, index, self.search_cutoff(plan))
        self.targets = frozen(np.flatnonzero(index.shard.is_own) if targets is None else targets, np.uint32)
        self.ranks = frozen(index.hierarchy.rank[self.targets])
        self.aim = None
        swept = index.hierarchy.size
        if targets is not None and self.restricts:
            self.aim = self.search.aim_at(self.ranks, np.full(len(targets), 2**self.lanes - 1))
            swept = len(self.aim.ranks) + len(targets)
        may_descend = swept > _FEW * index.hierarchy.size and not plan.query.lists_unreached
        self._is_cut_off = may_descend and self.search_cutoff(plan) is not None
        is_sampled = may_descend and self.restricts and swept > _SMALL and not self._is_cut_off
        self._sample = ReachSample(self.search) if is_sampled else None

    @functools.cached_property
    def wanted(self) -> Array:
        """By rank, whether a vertex is a target."""
        wanted = np.zeros(self.index.shard.size, np.bool_)
        wanted[self.ranks] = True
        return wanted

    @staticmethod
    def search_cutoff(plan: Plan) -> float | None:
        return plan.query.cutoff

    def slots(self) -> Array:
        return np.arange(len(self.batch.sources))

    def start(self, batch: Batch) -> None:
        if self.regroups and self._is_cut_off and self.plan.shards == 1:
            # Sources of like rank lie close together, so in one group they visit much the same vertices.
            batch = Batch(batch.sources.select(np.argsort(self.index.hierarchy.rank[batch.sources.vertex])))
        super().start(batch)
        slots = self.slots()
        self.begin_search(slots, None if self.aim is None else [self.aim] * self.groups(slots))

    def label_batch(self) -> Labels | None:
        """The targets' labels for every group at once: row `group * len(targets) + target`. None where the targets
        are many; `label` then serves."""
        is_few = self.aim is not None and len(self.aim.ranks) + len(self.targets) <= _SMALL
        return (
            self.search.label_batch(self.ranks)
            if is_few and self.search.groups * len(self.ranks) <= _KEPT_ROWS
            else None
        )

    def label(self, group: int) -> Array | None:
        """Label the group's targets. Return the ranks of those that got a label, unless all did."""
        self.search.settle(group)
        if self._is_cut_off or (self._sample is not None and self._sample.reaches_little()):
            return self.search.descend(self.wanted)
        self.sweep(group)
        return None

    def sweep(self, group: int) -> None:
        """Label the targets of the group that was settled last."""
        self.search.sweep(group)


def exchange(shards: Shards, count: int) -> int:
    """The driver's side: carry messages until there are none. Return the number of exchanges.

    Either every shard's search has an aim or none has, since the limits that the aims give bind all.
    """
    inboxes: dict[int, dict[int, Message]] = {shard: {} for shard in range(count)}
    farthest_goals: dict[int, Array] = {}
    limits, exchanges = None, -1
    while inboxes:
        replies = shards.ask("solve", {shard: (inbox, limits) for shard, inbox in inboxes.items()})
        inboxes, exchanges = {}, exchanges + 1
        for sender, (messages, farthest) in replies.items():
            for receiver, message in messages.items():
                inboxes.setdefault(receiver, {})[sender] = message
            if farthest is not None:
                farthest_goals[sender] = farthest
        assert len(farthest_goals) in (0, count)
        if farthest_goals:  # no source need look past its farthest target, wherever that lives
            limits = np.maximum.reduce(list(farthest_goals.values()))
    return exchanges
