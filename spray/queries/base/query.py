"""What every query is, and what the command line, the planner and the runtime may ask of one.

A `Query` holds a question's options and ids, and is the driver's side of answering it. A `Plan` adds the
planner's choices, and a `Task` (in `tasks.py`) is one shard's side. The defaults here suit a query that
searches from each of some sources to the same targets.
"""

import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
import pyarrow as pa

from spray.errors import InputError, SprayError, option
from spray.graph.fingerprint import digest, hash_list
from spray.graph.ids import ID_TYPES, outward_type, pieces, take
from spray.kernels.labels import LabelTypes
from spray.options import Flag, checked_columns, checked_sums, parse_cutoff
from spray.queries.base.lookup import Located, Lookup, Shards
from spray.store.manifest import Manifest

if TYPE_CHECKING:
    from spray.queries.base.search_task import Task

#: Marks a field that can be long, and that workers get only batch by batch.
ON_DRIVER = {"on_driver": True}


@dataclass(frozen=True)
class Batch:
    """The sources that are searched from together. Every shard gets the same batch."""

    sources: Located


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


@dataclass(frozen=True, kw_only=True)
class Query:
    #: Its command, its method of `Graph`, and its line in the table.
    name: ClassVar[str]
    #: For `--help`, which also shows the class's docstring.
    example: ClassVar[str]
    flags: ClassVar[tuple[Flag, ...]] = ()
    #: What progress counts.
    unit: ClassVar[str] = "sources"
    #: The default of `columns`.
    usual_columns: ClassVar[tuple[str, ...]] = ()
    #: False for a query that reads a shard's own arcs, needs no compression, and takes negative weights.
    searches_paths: ClassVar[bool] = True
    #: False if its tasks search by themselves, with neither a solver nor the top graph.
    uses_solver: ClassVar[bool] = True
    #: False if all the work is one batch, which an interrupted run cannot resume.
    is_batched: ClassVar[bool] = True
    #: True if batches give partial rows, of which `reduce` makes the result once all of them are done.
    reduces: ClassVar[bool] = False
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
        return f"{self.name} of {len(self.sources):,} source{'s' * (len(self.sources) != 1)}{to}"

    # What it gives.

    def schema(self, manifest: Manifest) -> pa.Schema:
        raise NotImplementedError

    def label_fields(self, manifest: Manifest) -> list[pa.Field]:
        """The fields for `columns` and `sums`."""
        id_, number = result_types(manifest)
        types, gaps = {"distance": number, "parent": id_, "hops": pa.int64(), "edge": pa.int64()}, self.lists_unreached
        fields = [pa.field(name, types[name], gaps or name in ("parent", "edge")) for name in self.columns]
        sum_types = {name: pa.float64() if manifest.sums[name].floats else pa.int64() for name in self.sums}
        return fields + [pa.field(f"sum_{name}", type_, gaps) for name, type_ in sum_types.items()]

    def as_arrays(self, lookup: Lookup) -> "Query":
        """The same query in the arrays layout."""
        raise InputError(f"only a result of paths has the arrays layout, not one of {self.name}", "use to_table()")

    def most_bytes(self, manifest: Manifest) -> float:
        """Of the whole result, where that can be far larger than the input."""
        return 0

    # The labels that it needs.

    @property
    def follows_arcs(self) -> bool:
        """Whether labels must be traced back along the arcs that made them."""
        return bool(self.sums)

    @property
    def needs_ties(self) -> bool:
        return self.follows_arcs or any(column != "distance" for column in self.columns)

    @property
    def needs_traced_ties(self) -> bool:
        """Whether any ties must name an arc of the hierarchy."""
        return self.follows_arcs

    @property
    def lists_unreached(self) -> bool:
        return False

    @property
    def needs_one_lane(self) -> bool:
        return False

    # What it costs.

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

    # How it runs.

    @property
    def total(self) -> int:
        """How many things there are to cut into batches."""
        return len(self.sources) if self.is_batched else 1

    def batch(self, span: range) -> Batch:
        return Batch(self.sources.select(np.arange(span.start, span.stop)) if self.is_batched else self.sources)

    def shard_input(self, shard: int) -> Any:
        """What one shard's task is given: here its share of the targets, as ascending vertices."""
        return None if self.targets is None else self.targets.vertex[self.targets.shard == shard]

    def task(self, plan: "Plan", index: Any, given: Any) -> "Task":
        """One shard's side, made in its worker. `index` is its `Index`, or without `searches_paths` its `Shard`."""
        raise NotImplementedError

    def search(self, plan: "Plan", shards: Shards, batch: Batch) -> int:
        """Bring the tasks to where they can give their rows. Return the exchanges that it took."""
        from spray.queries.base.search_task import exchange

        shards.ask_all("start", batch)
        if plan.uses_top:
            shards.ask_workers("search_top", shards.ask_all("climbed"))
            return 1
        return exchange(shards, plan.shards) if plan.shards > 1 and self.searches_paths else 0

    def merges(self, plan: "Plan") -> bool:
        """Whether the tasks' rows are pieces that `merge` must put together."""
        return False

    def merge(self, plan: "Plan", shards: Shards, batch: Batch) -> Iterator[pa.RecordBatch]:
        raise NotImplementedError

    def partial_schema(self, manifest: Manifest) -> pa.Schema:
        """Of the tasks' rows, in a query that `reduces`."""
        raise NotImplementedError

    def reduce(
        self, plan: "Plan", schema: pa.Schema, partial: Iterator[pa.RecordBatch], figures: dict[str, Any]
    ) -> Iterator[pa.RecordBatch]:
        """The result, from every batch's rows, once each and in any order. It may add `figures` for `run.json`."""
        raise NotImplementedError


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

    def for_workers(self) -> "Plan":
        long: dict[str, Any] = {
            each.name: None for each in dataclasses.fields(self.query) if each.metadata == ON_DRIVER
        }
        return dataclasses.replace(self, query=dataclasses.replace(self.query, **long))

    def rows(self, columns: dict[str, pa.Array]) -> pa.RecordBatch:
        """A batch of the result, of those `columns` that belong in it."""
        arrays = [columns[each.name] for each in self.schema]
        try:
            arrays = [a if a.type == f.type else a.cast(f.type) for a, f in zip(arrays, self.schema, strict=True)]
        except pa.ArrowInvalid:
            raise SprayError(
                "the ids in one batch of rows pass 2 GB", f"use shorter ids, or {option('layout', choice='rows')}"
            ) from None
        return pa.RecordBatch.from_arrays(arrays, schema=self.schema)


def result_types(manifest: Manifest) -> tuple[pa.DataType, pa.DataType]:
    """The types of an id and of a distance."""
    return outward_type(ID_TYPES[manifest.id_type]), pa.float64() if manifest.float_weights else pa.int64()


def required(**types: pa.DataType) -> list[pa.Field]:
    """Fields that hold no nulls."""
    return [pa.field(name, type_, nullable=False) for name, type_ in types.items()]


def id_table(**columns: pa.Array) -> pa.Table:
    """Columns of ids or numbers, in the types that a result has."""
    rows = np.arange(len(next(iter(columns.values()))))
    chunked = [
        pa.chunked_array([take(ids, rows[piece]).cast(outward_type(ids.type)) for piece in pieces(len(rows))])
        for ids in columns.values()
    ]
    return pa.Table.from_arrays(chunked, names=list(columns))
