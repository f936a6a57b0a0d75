"""What every query is, and what the command line, the planner and the runtime may ask of one.

A `Query` is a question: its options, its ids, its columns and its cost. A `Plan` adds the planner's choices. A `Task`
answers it, in each shard. Where a row needs several shards, that is a `MergingTask`; where it needs every batch,
the question is a `ReducingQuery`. The defaults suit a query that searches from sources to shared targets.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Concatenate, Generic, NamedTuple, ParamSpec, Protocol, Self, TypeVar

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.checks import checked_columns, checked_sums, parse_cutoff
from spray.errors import InputError, so_many
from spray.graph.fingerprint import digest, hash_list
from spray.kernels.labels import LabelTypes
from spray.queries.base.lookup import Located, Lookup
from spray.rows.schema import id_table, record_batch
from spray.search.index import Index
from spray.solvers.table import BREADTH_FIRST
from spray.store.manifest import Manifest

Piece = TypeVar("Piece")
Reply = TypeVar("Reply")
Given = TypeVar("Given")
AnyTask = TypeVar("AnyTask", bound="Task")
Arguments = ParamSpec("Arguments")

#: Marks a field that can be long, of which a worker gets only its share.
ON_DRIVER = {"on_driver": True}


@dataclass(frozen=True)
class Batch:
    """The sources that are searched from together. Every shard gets the same batch."""

    sources: Located

    def starts_in(self, index: Index) -> tuple[Array, Array]:
        """The ranks at which its searches start in one shard, and the slot of each."""
        own = np.flatnonzero(self.sources.shard == index.number)
        ranks, rows = index.starts(self.sources.vertex[own])
        return ranks, own[rows]


class Needs(NamedTuple):
    """What a query needs of its labels."""

    ties: bool = False
    #: Whether a tie must name an arc of the hierarchy, so that labels can be followed back.
    traced: bool = False
    one_lane: bool = False
    #: False if its tasks search by themselves, with neither a solver nor the top graph.
    solver: bool = True
    #: False if distances and hops are all that it reads, of whichever search is chosen.
    parents: bool = True


class Rates(NamedTuple):
    """The planner's estimates, from which a query works out its own cost."""

    solve: float  # seconds for one search of the core
    sweep: float  # seconds for one source's sweep to the targets
    row: float  # seconds to make one row
    share: float  # of the graph that lies within the cutoff
    route_hops: float  # the arcs of a typical route


class Cost(NamedTuple):
    """Of one of the things that batches are made of: a source, or a pair."""

    seconds: float
    rows: float
    #: The most of them that one batch has memory for.
    most_in_batch: float = np.inf
    #: What a batch costs however small it is.
    batch_seconds: float = 0
    #: Of its pieces, which wait in the object store to be merged.
    piece_bytes: float = 0


@dataclass(frozen=True, kw_only=True)
class Query:
    #: Its command, its method of `Graph`, and its line in the table.
    name: ClassVar[str]
    #: Its command's arguments, for `--help`.
    example: ClassVar[str]
    #: What progress counts.
    unit: ClassVar[str] = "sources"
    #: The default of `columns`.
    usual_columns: ClassVar[tuple[str, ...]] = ()
    #: False for a query that reads a shard's own arcs, needs no compression, and takes negative weights.
    searches_paths: ClassVar[bool] = True
    #: True if one worker is to hold every shard's own arcs, and its tasks compress them as the plan says.
    compresses_itself: ClassVar[bool] = False
    #: False if all the work is one batch, which an interrupted run cannot resume.
    is_batched: ClassVar[bool] = True
    #: What `spray plot` draws of its result, if anything.
    picture: ClassVar[str | None] = None

    #: In an order that depends on nothing but the input. A batch is a span of that order, so the spans that
    #: one run finished mean the same to the next, whatever its plan.
    sources: Located = field(metadata=ON_DRIVER)
    #: Ascending, each once; None for every vertex.
    targets: Located | None = field(default=None, metadata=ON_DRIVER)
    columns: tuple[str, ...] = ()
    sums: tuple[str, ...] = ()
    cutoff: int | float | None = None
    #: How many ids were left out for not being in the graph.
    skipped: int = 0

    # What is asked.

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> Self:
        """Check the arguments of its method of `Graph`, and find their ids."""
        return cls(**cls.checked(lookup.manifest, given), **lookup.sources_and_targets(given))

    @classmethod
    def checked(cls, manifest: Manifest, given: dict[str, Any]) -> dict[str, Any]:
        """The fields that every query has, but for the ids."""
        return {
            "columns": checked_columns(given.get("columns"), cls.usual_columns),
            "sums": checked_sums(
                given.get("sum"), {name: facts.integer_bound for name, facts in manifest.sums.items()}
            ),
            "cutoff": parse_cutoff(given.get("cutoff"), manifest.float_weights, manifest.options.get("weight_unit")),
        }

    def options(self) -> dict[str, Any]:
        """Every option that changes the answer, as `run.json` records it. These keys, in this order, are part
        of the stored format; a query adds its own after them."""
        fixed = {"unreachable": False, "layout": "rows", "routes": False}
        return {"kind": self.name, "columns": self.columns, "sums": self.sums, "cutoff": self.cutoff, **fixed}

    @functools.cached_property
    def fingerprint(self) -> str:
        """By which a run knows its own earlier work."""
        lists = [None if side is None else hash_list(side.ids) for side in (self.sources, self.targets)]
        return digest(tuple(self.options().values()), *lists, *self.other_hashes())

    def other_hashes(self) -> tuple[Any, ...]:
        """Of whatever input it has besides sources and targets."""
        return None, None

    def lists(self) -> dict[str, pa.Table | pa.RecordBatchReader]:
        """Its input, for a result to keep under these names."""
        lists = {"sources": id_table(source=self.sources.ids)}
        return lists if self.targets is None else lists | {"targets": id_table(target=self.targets.ids)}

    def describe(self) -> str:
        to = "" if self.targets is None else f" to {len(self.targets):,} targets"
        return f"{self.name} of {so_many(len(self.sources), 'source')}{to}"

    # What it gives.

    def schema(self, manifest: Manifest) -> pa.Schema:
        raise NotImplementedError

    @property
    def lists_unreached(self) -> bool:
        """Whether a target that is not reached has a row."""
        return False

    def as_arrays(self, lookup: Lookup) -> "Query":
        """The same query in the arrays layout."""
        raise InputError(f"only a result of paths has the arrays layout, not one of {self.name}", "use to_table()")

    def most_bytes(self, manifest: Manifest) -> float:
        """Of the whole result, where that can be far larger than the input."""
        return 0

    # What it takes.

    @property
    def task_type(self) -> "type[Task]":
        raise NotImplementedError

    @property
    def needs(self) -> Needs:
        parents = bool(self.sums) or "parent" in self.columns or "edge" in self.columns
        return Needs(ties=parents or "hops" in self.columns, traced=bool(self.sums), parents=parents)

    def count_targets(self, manifest: Manifest) -> int:
        return manifest.vertices if self.targets is None else len(self.targets)

    @property
    def total(self) -> int:
        """How many things there are to cut into batches."""
        return len(self.sources) if self.is_batched else 1

    def adapted(self, manifest: Manifest) -> Self:
        """The same query, with any choices of method made for a graph that is compressed so."""
        return self

    def searches(self, shards: int) -> float:
        """About how many whole searches of the graph it comes to."""
        return self.total

    def cost(self, plan: "Plan", rates: Rates) -> Cost:
        return Cost(rates.solve + rates.sweep + rates.row, 1)

    def vertex_bytes(self, types: LabelTypes) -> int:
        """What its task holds for each vertex, besides the labels."""
        return 0


class ReducingQuery(Query):
    """Its tasks give partial rows, of which it makes the result once every batch is done."""

    def partial_schema(self, manifest: Manifest) -> pa.Schema:
        """Of the tasks' rows."""
        raise NotImplementedError

    def reduce(
        self, plan: "Plan", schema: pa.Schema, partial: Iterator[pa.RecordBatch], figures: dict[str, Any]
    ) -> Iterator[pa.RecordBatch]:
        """The result, from every batch's rows, once each and in any order. It may add `figures` for `run.json`.

        A worker may do this, without the fields that are `ON_DRIVER`.
        """
        raise NotImplementedError

    def warn(self, figures: dict[str, Any]) -> None:
        """Tell the user of anything amiss in those figures."""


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
        long: dict[str, Any] = {
            each.name: None for each in dataclasses.fields(self.query) if each.metadata == ON_DRIVER
        }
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
        return Batch(query.sources.select(np.arange(span.start, span.stop)) if query.is_batched else query.sources)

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
