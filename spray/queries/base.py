"""What every query is: an object in each shard's worker, and the driver's side that goes with it."""

import functools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from spray.errors import PastTheLimit
from spray.graph.grouping import frozen
from spray.kernel import Array
from spray.limits import MAX_DISTANCE
from spray.queries.exchange import Message, exchange
from spray.queries.gauge import Gauge
from spray.queries.index import Index
from spray.queries.question import Batch, Job, Located, Team
from spray.queries.search import Aim, ShardSearch
from spray.solvers.search import COUNT_NAMES

#: A search may follow the down arcs, unless the targets depend on less than this share of the shard.
_FEW = 1 / 20
#: A shard this small is swept at once, however little of it is reached.
_SMALL = 5000


class Conductor:
    """The driver's side of a query. It calls the methods of the shards' `Query` objects by name."""

    def __init__(self, job: Job, targets: Located | None) -> None:
        """`targets` are given where the layout needs them."""
        self.job, self.targets = job, targets

    @property
    def merges(self) -> bool:
        """Whether the shards' rows are pieces that `merge` must put together."""
        return False

    def search(self, team: Team, batch: Batch) -> int:
        """Bring the shards to where they can give their rows. Return the exchanges that it took."""
        team.ask_all("start", batch)
        return exchange(team, self.job.shards) if self.job.shards > 1 else 0

    def merge(self, team: Team, batch: Batch) -> Iterator[pa.RecordBatch]:
        raise NotImplementedError


class Query:
    """One shard's side of a job. Batch after batch, it is started and then gives its rows."""

    conductor: type[Conductor] = Conductor

    def __init__(self, job: Job) -> None:
        self.job, self.question = job, job.question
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

    def take_counts(self) -> dict[str, int]:
        """The solver's work since this was last called."""
        return {}

    def close(self) -> None:
        self._rows = iter(())


class SearchQuery(Query):
    """A query that labels vertices by their distance from sources."""

    def __init__(self, job: Job, index: Index, cutoff: float | None) -> None:
        super().__init__(job)
        self.index, self.lanes = index, job.types.lanes
        self.search = ShardSearch(job, index, cutoff)

    def begin_search(self, slots: Array, aims: list[Aim] | None) -> None:
        """`slots` gives each of the batch's sources its place."""
        sources = self.batch.sources
        own = np.flatnonzero(sources.shard == self.index.number)
        self.search.begin(self.index.hierarchy.rank[sources.vertex[own]], slots[own], self.groups(slots), aims)

    def groups(self, slots: Array) -> int:
        return int(slots[-1]) // self.lanes + 1 if len(slots) else 0

    def width(self, group: int) -> int:
        """How many of the group's lanes are in use."""
        return min(self.lanes, len(self.batch.sources) - group * self.lanes)

    def solve(self, inbox: dict[int, Message], most: Array | None) -> tuple[dict[int, Message], Array | None]:
        return self.search.solve(inbox, most)

    def take_counts(self) -> dict[str, int]:
        counts = dict(zip(COUNT_NAMES, self.search.counts.tolist(), strict=True))
        self.search.counts[:] = 0
        return {name: count for name, count in counts.items() if "contest" not in name or self.job.solver == "contest"}

    def close(self) -> None:
        super().close()
        self.search.close()


class TreeQuery(SearchQuery):
    """A query whose sources all have the same targets."""

    #: Whether the targets may restrict the search.
    restricts = True

    def __init__(self, job: Job, index: Index, targets: Array | None) -> None:
        """`targets` are vertices of the shard, ascending, or None for all its own."""
        super().__init__(job, index, self.search_cutoff(job))
        self.targets = frozen(np.flatnonzero(index.shard.is_own) if targets is None else targets, np.uint32)
        self.ranks = frozen(index.hierarchy.rank[self.targets])
        self.aim = None
        swept = index.hierarchy.size
        if targets is not None and self.restricts:
            self.aim = self.search.aim_at(self.ranks, np.full(len(targets), 2**self.lanes - 1))
            swept = len(self.aim.ranks) + len(targets)
        may_descend = swept > _FEW * index.hierarchy.size and not job.question.lists_unreached
        self._is_cut_off = may_descend and self.search_cutoff(job) is not None
        is_gauged = may_descend and self.restricts and swept > _SMALL and not self._is_cut_off
        self._gauge = Gauge(self.search) if is_gauged else None

    @functools.cached_property
    def wanted(self) -> Array:
        """By rank, whether a vertex is a target."""
        wanted = np.zeros(self.index.shard.size, np.bool_)
        wanted[self.ranks] = True
        return wanted

    @staticmethod
    def search_cutoff(job: Job) -> float | None:
        return job.question.cutoff

    def slots(self) -> Array:
        return np.arange(len(self.batch.sources))

    def start(self, batch: Batch) -> None:
        super().start(batch)
        slots = self.slots()
        self.begin_search(slots, None if self.aim is None else [self.aim] * self.groups(slots))

    def label(self, group: int) -> Array | None:
        """Label the group's targets. Return the ranks of those that got a label, unless all did."""
        self.search.settle(group)
        if self._is_cut_off or (self._gauge is not None and self._gauge.reaches_little()):
            return self.search.descend(self.wanted)
        self.search.sweep(group)
        return None


def check_exact(distances: Array, what: str = "a distance") -> None:
    """Refuse integers that stopped at the limit."""
    if distances.dtype == np.int64 and len(distances) and distances.max() > MAX_DISTANCE:
        raise PastTheLimit(
            f"{what} is past {MAX_DISTANCE:,}, the limit for integer weights; "
            "give the weights in a larger unit, or as floats"
        )
