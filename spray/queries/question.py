"""What is asked, and how a job will answer it: the words that the driver and the shards share."""

from dataclasses import dataclass
from typing import Any, Protocol

import pyarrow as pa

from spray.errors import SprayError
from spray.graph.ids import outward_type, take
from spray.graph.labels import LabelTypes
from spray.kernel import Array

COLUMNS = ("distance", "parent", "hops", "edge")


@dataclass(frozen=True)
class Question:
    """Every option that changes the answer, but for the graph and the lists of ids."""

    kind: str
    columns: tuple[str, ...] = ()
    sums: tuple[str, ...] = ()
    cutoff: int | float | None = None
    unreachable: bool = False
    layout: str = "rows"
    routes: bool = False

    @property
    def follows_arcs(self) -> bool:
        """Whether labels must be traced back along the arcs that made them."""
        return bool(self.sums) or self.routes or self.kind == "nearest"

    @property
    def names_last_arc(self) -> bool:
        return "parent" in self.columns or "edge" in self.columns

    @property
    def needs_ties(self) -> bool:
        return self.follows_arcs or any(column != "distance" for column in self.columns)

    @property
    def lists_unreached(self) -> bool:
        return self.unreachable or self.layout == "arrays" or self.kind == "pairs"


def schema_of(question: Question, id_type: pa.DataType, floats: bool, float_sums: dict[str, bool]) -> pa.Schema:
    id_, number, count = outward_type(id_type), pa.float64() if floats else pa.int64(), pa.int64()
    if question.kind == "mst":
        return pa.schema(_required(src=id_, dst=id_, weight=number, edge=count))
    if question.kind == "summary":
        return pa.schema([*_required(source=id_, reached=count, total_distance=number), ("max_distance", number)])
    gaps = question.lists_unreached
    types = {"distance": number, "parent": id_, "hops": count, "edge": count}
    values = [pa.field(name, types[name], gaps or name in ("parent", "edge")) for name in question.columns]
    values += [pa.field(f"sum_{name}", pa.float64() if float_sums[name] else count, gaps) for name in question.sums]
    if question.layout == "arrays":
        return pa.schema(_required(source=id_, **{field.name: pa.list_(field.type) for field in values}))
    if question.kind == "pairs":
        routes = [("vertices", pa.list_(id_)), ("edges", pa.list_(count))] if question.routes else []
        return pa.schema([*_required(pair=count, source=id_, target=id_), *values, *routes])
    source = pa.field("source", id_, gaps and question.kind == "nearest")
    return pa.schema([source, *_required(target=id_), *values])


def _required(**types: pa.DataType) -> list[pa.Field]:
    return [pa.field(name, type_, nullable=False) for name, type_ in types.items()]


@dataclass(frozen=True)
class Job:
    question: Question
    schema: pa.Schema
    shards: int
    solver: str
    types: LabelTypes
    #: How many targets there are in all shards together.
    targets: int
    #: For pairs: search from the targets, against the arcs.
    turned: bool = False
    #: For pairs: search from both ends, which needs one shard with no core.
    meets: bool = False

    def rows(self, columns: dict[str, pa.Array]) -> pa.RecordBatch:
        """A batch of the result, of those `columns` that belong in it."""
        arrays = [columns[field.name] for field in self.schema]
        try:
            arrays = [a if a.type == f.type else a.cast(f.type) for a, f in zip(arrays, self.schema, strict=True)]
        except pa.ArrowInvalid:
            raise SprayError("the ids in one batch of rows pass 2 GB; use shorter ids, or --layout rows") from None
        return pa.RecordBatch.from_arrays(arrays, schema=self.schema)


@dataclass(frozen=True)
class Located:
    """Ids, each with the shard that owns it and its number there."""

    ids: pa.Array
    shard: Array
    vertex: Array

    def __len__(self) -> int:
        return len(self.ids)

    def select(self, rows: Array) -> "Located":
        return Located(take(self.ids, rows), self.shard[rows], self.vertex[rows])


@dataclass(frozen=True)
class Batch:
    """The sources that are searched from together. Every shard gets the same batch."""

    sources: Located
    #: For pairs: each one's row in the input, its place among `sources`, and its other end.
    pair: Array | None = None
    slot: Array | None = None
    ends: Located | None = None


class Team(Protocol):
    """Whoever holds the shards, as the driver's side of a query sees them."""

    def ask(self, step: str, arguments: dict[int, tuple[Any, ...]]) -> dict[int, Any]:
        """Call a method of some shards' `Query`, all at once."""

    def ask_all(self, step: str, *arguments: Any) -> list[Any]:
        """The same for every shard, with the same arguments."""
