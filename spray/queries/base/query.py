"""A query is a question: its options, its ids, its columns, and what the planner may expect it to cost.

The defaults suit one that searches from sources to shared targets. `task.py` has the side that answers.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import pyarrow as pa

from spray.checks import checked_columns, names, parse_cutoff
from spray.errors import InputError, option, quoted, so_many
from spray.graph.fingerprint import digest, hash_list
from spray.kernels.labels import LabelTypes
from spray.queries.base.lookup import Located, Lookup
from spray.rows.schema import id_table
from spray.store.manifest import Manifest

Batches: TypeAlias = Iterator[pa.RecordBatch]

#: Marks a field that can be long, of which a worker gets only its share.
ON_DRIVER = {"on_driver": True}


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
    targets: int
    shards: int


class Cost(NamedTuple):
    """Of one of the things that batches are made of: a source, or a pair."""

    seconds: float
    rows: float
    #: The most of them that one batch has memory for.
    most_in_batch: float = math.inf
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

    #: In an order that depends on nothing but the input. A batch is a span of that order, so the spans that
    #: one run finished mean the same to the next, whatever its plan.
    sources: Located = field(metadata=ON_DRIVER)
    #: Ascending, each once; None for every vertex.
    targets: Located | None = field(default=None, metadata=ON_DRIVER)
    columns: tuple[str, ...] = ()
    sums: tuple[str, ...] = ()
    cutoff: int | float | None = None
    unreachable: bool = False
    layout: str = "rows"
    routes: bool = False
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
        sums = names("sum", given.get("sum"))
        for name in sums:
            if not manifest.sums[name].floats and manifest.sums[name].bound >= 2.0**62:
                raise InputError(
                    f"the column {quoted(name)} adds up to more than 2^62, the limit for {option('sum')} of integers",
                    "give it as floats",
                )
        columns = checked_columns(given.get("columns"), cls.usual_columns)
        cutoff = parse_cutoff(given.get("cutoff"), manifest.float_weights, manifest.options.get("weight_unit"))
        switches = {name: bool(given.get(name)) for name in ("unreachable", "routes")}
        return {"columns": columns, "sums": sums, "cutoff": cutoff, **switches}

    def options(self) -> dict[str, Any]:
        """Every option that changes the answer, as `run.json` records it. These keys, in this order, are part
        of the stored format; a query adds its own after them."""
        shared = "columns", "sums", "cutoff", "unreachable", "layout", "routes"
        return {"kind": self.name} | {name: getattr(self, name) for name in shared}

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
        return self.unreachable or self.layout == "arrays"

    def as_arrays(self, lookup: Lookup) -> "Query":
        """The same query in the arrays layout."""
        raise InputError(f"only a result of paths has the arrays layout, not one of {self.name}", "use to_table()")

    def most_bytes(self, manifest: Manifest) -> float:
        """Of the whole result, where that can be far larger than the input."""
        return 0

    # What it takes.

    @property
    def task_type(self) -> Any:
        """The subclass of `Task` that answers it."""
        raise NotImplementedError

    @property
    def needs(self) -> Needs:
        parents = bool(self.sums) or self.routes or "parent" in self.columns or "edge" in self.columns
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

    def cost(self, rates: Rates) -> Cost:
        return Cost(rates.solve + rates.sweep + rates.row, 1)

    def vertex_bytes(self, types: LabelTypes) -> int:
        """What its task holds for each vertex, besides the labels."""
        return 0


class ReducingQuery(Query):
    """Its tasks give partial rows, of which it makes the result once every batch is done."""

    def partial_schema(self, manifest: Manifest) -> pa.Schema:
        """Of the tasks' rows."""
        raise NotImplementedError

    def reduce(self, schema: pa.Schema, partial: Batches, figures: dict[str, Any]) -> Batches:
        """The result, from every batch's rows, once each and in any order. It may add `figures` for `run.json`.

        A worker may do this, without the fields that are `ON_DRIVER`.
        """
        raise NotImplementedError

    def warn(self, figures: dict[str, Any]) -> None:
        """Tell the user of anything amiss in those figures."""
