"""Each vertex's or edge's share of the shortest paths.

A stored hierarchy keeps one shortest path of each pair, and this needs them all. So one worker holds the whole
graph, and makes a hierarchy of its own for the job. A batch's partial rows name a vertex by its id, which no plan
changes, so batches of different runs add up.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow, to_numpy
from spray.graph.ids import find_ids, pieces, take
from spray.graph.shard import Shard
from spray.queries.base.edge_loads import added_up, by_origin, loaded_arcs
from spray.queries.base.lookup import Lookup
from spray.queries.base.query import Batches, ReducingQuery
from spray.queries.base.task import Batch, Plan, Task, Tasks
from spray.queries.betweenness.brandes import Brandes
from spray.queries.betweenness.counted import CountedHierarchy
from spray.queries.betweenness.whole import joined, refuse_zero_cycles
from spray.rows.schema import record_batch, required, result_types
from spray.store.manifest import Manifest


@dataclass(frozen=True, kw_only=True)
class Betweenness(ReducingQuery):
    name = "betweenness"
    example = "edges.parquet --sources random:2000 --edges --out shares"
    compresses_itself = True

    edges: bool
    #: Of the graph: its rows, no less than any distance, and unless `edges`, its ids in ascending order.
    edge_rows: int
    bound: float
    vertices: pa.Array | None

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> Self:
        manifest, edges = lookup.manifest, bool(given["edges"])
        return cls(
            **cls.checked(manifest, given),
            **lookup.sources_and_targets(given),
            edges=edges,
            edge_rows=manifest.edge_rows,
            bound=manifest.rounding.bound,
            vertices=None if edges else lookup.shards.draw(manifest.vertices, 0),
        )

    def options(self) -> dict[str, Any]:
        return super().options() | {"edges": self.edges}

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_ = result_types(manifest)[0]
        keys = required(edge=pa.int64(), src=id_, dst=id_) if self.edges else required(vertex=id_)
        return pa.schema([*keys, *required(betweenness=pa.float64())])

    def partial_schema(self, manifest: Manifest) -> pa.Schema:
        return by_origin(self.schema(manifest)) if self.edges else self.schema(manifest)

    @property
    def task_type(self) -> type[Task]:
        return _Counting

    def reduce(self, schema: pa.Schema, partial: Batches, figures: dict[str, Any]) -> Batches:
        if self.vertices is None:
            return added_up(schema, partial, np.zeros(2 * self.edge_rows))
        return _of_vertices(self.vertices, schema, partial)


def _of_vertices(ids: pa.Array, schema: pa.Schema, partial: Batches) -> Batches:
    totals = np.zeros(len(ids))
    for rows in partial:
        totals[find_ids(rows["vertex"].cast(ids.type), ids)] += to_numpy(rows["betweenness"])
    return _vertex_rows(schema, ids, np.arange(len(ids)), totals)


def _vertex_rows(schema: pa.Schema, ids: pa.Array, vertices: Array, loads: Array) -> Batches:
    for own in (vertices[piece] for piece in pieces(len(vertices))):
        yield record_batch(schema, {"vertex": take(ids, own), "betweenness": to_arrow(loads[own])})


class _Counting(Task):
    """The first shard's task works for them all."""

    query: Betweenness

    @classmethod
    def direct(cls, plan: Plan, tasks: Tasks, batch: Batch) -> int:
        tasks.broadcast(_nothing, _introduce)
        return super().direct(plan, tasks, batch)

    def __init__(self, plan: Plan, shard: Shard, targets: Array | None) -> None:
        super().__init__(plan, shard, targets)
        self.is_target = shard.is_own if targets is None else np.bincount(targets, minlength=shard.size) > 0
        #: For the first task: each shard, and which of its vertices are targets.
        self.shards: list[tuple[Shard, Array]] = []

    @functools.cached_property
    def _graph(self) -> Shard:
        return joined([shard for shard, _ in self.shards])

    @functools.cached_property
    def _brandes(self) -> Brandes:
        plan, is_target = self.plan, np.concatenate([own for _, own in self.shards])
        refuse_zero_cycles(self._graph)
        hierarchy = CountedHierarchy(self._graph, self.query.bound, *plan.own_compression)
        return Brandes(hierarchy, is_target, self.query.cutoff, plan.solver)

    def rows(self) -> Iterator[pa.RecordBatch]:
        if not self.shards:
            return
        graph, sources = self._graph, self.batch.sources
        vertices = np.cumsum([0, *(shard.size for shard, _ in self.shards)])[sources.shard] + sources.vertex
        through, along = self._brandes.loads(vertices, graph.leaving(vertices))
        if self.query.edges:
            yield from map(self.plan.rows, loaded_arcs(graph, graph.heads(), "betweenness", along))
        else:
            yield from _vertex_rows(self.plan.schema, graph.ids, np.flatnonzero(through), through)

    def take_counts(self) -> dict[str, int]:
        return self._brandes.take_counts() if self.shards else {}


def _nothing(task: _Counting) -> None:
    """The tasks are in one worker, so nothing need pass between them."""


def _introduce(tasks: list[_Counting], _: list[None]) -> None:
    tasks[0].shards = [(task.index, task.is_target) for task in tasks]
