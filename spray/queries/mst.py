"""A minimum spanning forest, with arcs taken as undirected.

An edge that is the heaviest on a cycle within one shard is so in the whole graph too. Each shard
therefore keeps only a forest of its own arcs, cut arcs included, and the forest of those forests is
the answer.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow, to_numpy
from spray.graph.ids import ID_TYPES, number_ids, outward_type, pieces, take
from spray.graph.origin import edge_of, is_turned
from spray.graph.shard import Shard
from spray.queries.base.lookup import Lookup, Shards
from spray.queries.base.query import Batch, Plan, Query, required, result_types
from spray.queries.base.search_task import Task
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

    def task(self, plan: Plan, index: Shard, given: None) -> Task:
        return _Forest(plan, index)

    def merges(self, plan: Plan) -> bool:
        return plan.shards > 1

    def merge(self, plan: Plan, shards: Shards, batch: Batch) -> Iterator[pa.RecordBatch]:
        forests = []
        while some := [rows for own in shards.ask_all("next_rows") for rows in own]:
            forests += some
        edges = pa.Table.from_batches(forests)
        id_type = next(type_ for type_ in ID_TYPES.values() if outward_type(type_) == edges["src"].type)
        ends = [[chunk.cast(id_type) for chunk in edges[name].chunks] for name in ("src", "dst")]
        ids, (src, dst) = number_ids(ends, id_type)
        weight, edge = to_numpy(edges["weight"]), to_numpy(edges["edge"])
        return _forest(plan, ids, src, dst, weight, edge)


class _Forest(Task):
    def __init__(self, plan: Plan, shard: Shard) -> None:
        super().__init__(plan)
        self.shard = shard

    def rows(self) -> Iterator[pa.RecordBatch]:
        shard, heads, turned = self.shard, self.shard.heads(), is_turned(self.shard.origin)
        tails = shard.tail - shard.is_twin[shard.tail]
        src, dst = np.where(turned, heads, tails), np.where(turned, tails, heads)
        yield from _forest(self.plan, shard.ids, src, dst, shard.weight, edge_of(shard.origin))


def _forest(plan: Plan, ids: pa.Array, src: Array, dst: Array, weight: Array, edge: Array) -> Iterator[pa.RecordBatch]:
    kept = spanning_forest(len(ids), src, dst, weight, edge)
    for rows in (kept[piece] for piece in pieces(len(kept))):
        ends = {"src": take(ids, src[rows]), "dst": take(ids, dst[rows])}
        yield plan.rows({**ends, "weight": to_arrow(weight[rows]), "edge": to_arrow(edge[rows])})
