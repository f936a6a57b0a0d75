"""How a query is answered. A `Plan` adds the planner's choices to it, and a `Task` does the work in each shard.

Where a row needs several shards, that is a `MergingTask`.
"""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Concatenate, Generic, ParamSpec, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.kernels.labels import LabelTypes
from spray.queries.base.lookup import Located
from spray.queries.base.query import ON_DRIVER, Query
from spray.rows.schema import record_batch
from spray.search.index import Index
from spray.solvers.table import BREADTH_FIRST

Piece = TypeVar("Piece")
Reply = TypeVar("Reply")
Given = TypeVar("Given")
AnyTask = TypeVar("AnyTask", bound="Task")
Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class Batch:
    """The sources that are searched from together. Every shard gets the same batch."""

    sources: Located

    def starts_in(self, index: Index) -> tuple[Array, Array]:
        """The ranks at which its searches start in one shard, and the slot of each."""
        own = np.flatnonzero(self.sources.shard == index.number)
        ranks, rows = index.starts(self.sources.vertex[own])
        return ranks, own[rows]


@dataclass(frozen=True)
class Plan:
    """How a query will be answered."""

    query: Query
    #: Of the tasks' rows.
    schema: pa.Schema
    shards: int
    solver: str
    types: LabelTypes
    #: How many targets there are in all shards together.
    targets: int
    #: Whether every worker searches a copy of the top graph, so that shards need no rounds of exchanges.
    uses_top: bool = False
    workers: int = 1
    #: The workers that hold one copy of the graph between them.
    replica_size: int = 1
    batch_size: int = 1
    why_solver: str = ""
    #: The most that are searched together, where that is less than a batch.
    search_size: int | None = None
    #: For a query that compresses the graph itself: the strength, and the searches that are to repay it.
    own_compression: tuple[str, float] = ("none", 0)

    @property
    def uses_hierarchy(self) -> bool:
        return self.query.searches_paths and not self.query.compresses_itself and self.solver != BREADTH_FIRST

    @property
    def merges(self) -> bool:
        """Whether the shards give pieces of rows."""
        return self.shards > 1 and issubclass(self.query.task_type, MergingTask)

    def for_workers(self) -> "Plan":
        long: Any = {each.name: None for each in dataclasses.fields(self.query) if each.metadata == ON_DRIVER}
        return dataclasses.replace(self, query=dataclasses.replace(self.query, **long))

    def rows(self, columns: dict[str, pa.Array]) -> pa.RecordBatch:
        """A batch of the result, of those `columns` that belong in it."""
        return record_batch(self.schema, columns)


class Tasks(Protocol):
    """One task for each shard, as the driver sees them. A step is a method of their class, and all take it at once."""

    def ask(self, step: Callable[[AnyTask, Given], Reply], given: Mapping[int, Given]) -> dict[int, Reply]:
        """Some shards take a step, each with an argument of its own."""

    def ask_all(
        self, step: Callable[Concatenate[AnyTask, Arguments], Reply], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> list[Reply]:
        """Every shard does, with the same arguments."""

    def broadcast(self, give: Callable[[AnyTask], Piece], take: Callable[[list[AnyTask], list[Piece]], None]) -> None:
        """Every worker takes, for all its own tasks together, what every shard gives."""

    def combine(
        self,
        give: Callable[[AnyTask], Piece],
        join: Callable[[list[Piece]], list[Given]],
        take: Callable[[AnyTask, Given], None],
    ) -> None:
        """One worker joins what every shard gives, into something for each shard to take."""


class Task:
    """One shard's side of a query, in the worker that holds the shard. Batch after batch, it is started and then
    gives its rows. The class methods are the driver's side."""

    #: Whether it adds up one search after another until its rows are taken, so that a batch may have many.
    accumulates: ClassVar[bool] = False

    @classmethod
    def input_for(cls, query: Any, shard: int) -> Any:
        """What one shard's task is given: here its share of the targets, as ascending vertices."""
        return None if query.targets is None else query.targets.vertex[query.targets.shard == shard]

    @classmethod
    def batch_of(cls, query: Any, span: range) -> Batch:
        is_some = query.is_batched and len(span) < len(query.sources)
        return Batch(query.sources.select(np.arange(span.start, span.stop)) if is_some else query.sources)

    @classmethod
    def direct(cls, plan: Plan, tasks: Tasks, batch: Batch) -> int:
        """Bring the tasks to where they can give a batch's rows. Return the exchanges that it took."""
        tasks.ask_all(cls.start, batch)
        return 0

    def __init__(self, plan: Plan, index: Any, given: Any) -> None:
        """`index` is the shard's `Index`, or for a query that needs none the `Shard` itself."""
        self.plan, self.query, self.index = plan, plan.query, index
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


class MergingTask(Task, Generic[Piece]):
    """A task whose rows need several shards. Each gives as many pieces, and any one of them can merge a set."""

    #: A piece that waits in its own worker.
    kept: Piece | None = None

    def pieces(self) -> Iterator[Piece]:
        raise NotImplementedError

    def merge(self, pieces: list[Piece]) -> Iterator[pa.RecordBatch]:
        """Make rows of one piece from each shard."""
        raise NotImplementedError

    def give_rows_of(self, sets: Iterable[list[Piece]]) -> None:
        """In place of its own rows."""
        self._rows = (rows for pieces in sets for rows in self.merge(pieces))

    def rows(self) -> Iterator[pa.RecordBatch]:
        """Of the only shard."""
        for piece in self.pieces():
            yield from self.merge([piece])
