"""A minimum spanning forest, with arcs taken as undirected.

An edge that is the heaviest on a cycle within one shard is so in the whole graph too. Each shard
therefore keeps only a forest of its own arcs, cut arcs included, and the forest of those forests is
the answer.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow
from spray.graph.ids import number_ids, take
from spray.graph.ids import pieces as pieces_of
from spray.graph.origin import edge_of, is_turned
from spray.graph.shard import Shard
from spray.queries.base.lookup import Lookup
from spray.queries.base.query import Query
from spray.queries.base.task import MergingTask, Task
from spray.rows.schema import required, result_types
from spray.solvers.prim import spanning_forest
from spray.store.manifest import Manifest


@dataclass(frozen=True, kw_only=True)
class Mst(Query):
    """A minimum spanning forest, with edges taken as undirected. The columns are src, dst, weight and edge."""

    name = "mst"
    example = "edges.parquet --out forest"
    unit = "forest"
    searches_paths = False
    is_batched = False

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> Self:
        return cls(sources=lookup.ids([], "source"))

    def lists(self) -> dict[str, pa.Table]:
        return {}

    def describe(self) -> str:
        return self.name

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_, number = result_types(manifest)
        return pa.schema(required(src=id_, dst=id_, weight=number, edge=pa.int64()))

    @property
    def task_type(self) -> type[Task]:
        return _ForestTask


class _Edges(NamedTuple):
    ids: pa.Array
    src: Array  # places among the ids
    dst: Array
    weight: Array
    edge: Array

    def forest(self) -> "_Edges":
        kept = spanning_forest(len(self.ids), *self[1:])
        return _Edges(self.ids, *(column[kept] for column in self[1:]))


class _ForestTask(MergingTask[_Edges]):
    index: Shard

    def pieces(self) -> Iterator[_Edges]:
        shard, heads, turned = self.index, self.index.heads(), is_turned(self.index.origin)
        tails = shard.tail - shard.is_twin[shard.tail]
        src, dst = np.where(turned, heads, tails), np.where(turned, tails, heads)
        yield _Edges(shard.ids, src, dst, shard.weight, edge_of(shard.origin)).forest()

    def merge(self, pieces: list[_Edges]) -> Iterator[pa.RecordBatch]:
        ids, src, dst, weight, edge = pieces[0] if len(pieces) == 1 else _joined(pieces).forest()
        for rows in pieces_of(len(edge)):
            ends = {"src": take(ids, src[rows]), "dst": take(ids, dst[rows])}
            yield self.plan.rows({**ends, "weight": to_arrow(weight[rows]), "edge": to_arrow(edge[rows])})


def _joined(forests: list[_Edges]) -> _Edges:
    ids, places = number_ids([[own.ids] for own in forests], forests[0].ids.type)
    columns = [(at[own.src], at[own.dst], own.weight, own.edge) for own, at in zip(forests, places, strict=True)]
    return _Edges(ids, *map(np.concatenate, zip(*columns, strict=True)))
