"""Each target's k nearest sources. The shards exchange shortlists, and copy them out as rows."""

import functools
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.checks import whole_number
from spray.columns import to_arrow, to_numpy
from spray.errors import InputError, option, quoted
from spray.graph.grouping import frozen
from spray.graph.ids import take
from spray.kernels.labels import LabelTypes
from spray.queries.base.lookup import Lookup
from spray.queries.base.query import Cost, Needs, Query, Rates
from spray.queries.base.task import Batch, Plan, Task, Tasks
from spray.queries.base.trees import CHUNK_ROWS
from spray.queries.nearest import shortlists
from spray.rows.schema import label_fields, required, result_types
from spray.search.exchange import Inbox, Message, Outbox, exchange_all
from spray.search.hierarchy_search import check_exact, limits_of
from spray.search.index import Index
from spray.solvers.heap import new_heap
from spray.store.manifest import Manifest

_log = logging.getLogger("spray")


def _repeated(ids: pa.Array | None) -> object:
    """An id that is listed more than once, or None."""
    counts = None if ids is None else ids.drop_null().value_counts()
    if counts and (times := to_numpy(counts.field("counts"))).max() > 1:
        return counts.field("values")[int(times.argmax())].as_py()
    return None


@dataclass(frozen=True, kw_only=True)
class KNearest(Query):
    """One search that keeps a shortlist of sources at every vertex."""

    name = "nearest"
    unit = "search"
    usual_columns = ("distance",)
    is_batched = False
    needs = Needs(one_lane=True, solver=False)

    k: int
    #: The most that a shortlist can hold: k, or all the sources.
    depth: int

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> Self:
        k, checked = given["k"], cls.checked(lookup.manifest, given)
        k = whole_number("k", int(k) if isinstance(k, str) and k.isascii() and k.isdigit() else k, 1, 2**31)
        if checked["sums"] or checked["columns"] != cls.usual_columns:
            raise InputError(
                f"{option('k')} gives distances and no routes",
                f"leave out {option('columns')} and {option('sum')}, and ask pairs for the routes",
            )
        ids = lookup.sources_and_targets(given)
        if k > 1 and (repeated := _repeated(lookup.asked.get("source"))) is not None:
            _log.warning(
                f"several sources are on one vertex, such as %s, and count once among the {option('k')} nearest; "
                "to count each, join the result to them by vertex and rank again",
                quoted(repeated),
            )
        depth = max(1, min(k, len(ids["sources"])))
        return cls(**checked, **ids, k=k, depth=depth)

    def options(self) -> dict[str, Any]:
        return super().options() | {"k": self.k}

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_, gaps = result_types(manifest)[0], self.unreachable
        source, rank = pa.field("source", id_, gaps), pa.field("rank", pa.int64(), gaps)
        return pa.schema([source, *required(target=id_), *label_fields(manifest, self.columns, (), gaps), rank])

    def vertex_bytes(self, types: LabelTypes) -> int:
        return self.depth * (np.dtype(types.distance).itemsize + 4)

    def searches(self, shards: int) -> float:
        return self.depth

    def cost(self, rates: Rates) -> Cost:
        rows = rates.targets * self.depth
        return Cost(self.depth * (rates.solve + rates.sweep) + rows * rates.row, rows)

    @property
    def task_type(self) -> type[Task]:
        return _ShortlistTask


class _ShortlistTask(Task):
    query: KNearest
    index: Index

    @classmethod
    def direct(cls, plan: Plan, tasks: Tasks, batch: Batch) -> int:
        super().direct(plan, tasks, batch)
        return exchange_all(functools.partial(tasks.ask, cls.exchange), plan.shards) if plan.shards > 1 else 0

    def __init__(self, plan: Plan, index: Index, targets: Array | None) -> None:
        super().__init__(plan, index, targets)
        self.depth, self.core, self.rank = self.query.depth, index.hierarchy.core, index.hierarchy.rank
        self.targets = np.flatnonzero(index.shard.is_own) if targets is None else targets
        self.up, self.down = index.arcs("forward", plan.types), index.arcs("backward", plan.types)
        limit = limits_of(self.query.cutoff, plan.types)
        self.lists = shortlists.new_shortlists(index.hierarchy.size, self.depth, limit)
        self.heap = new_heap(self.core)

    def start(self, batch: Batch) -> None:
        super().start(batch)
        lists, (ranks, slots) = self.lists, batch.starts_in(self.index)
        room = np.empty_like(lists.distance, shape=self.depth), np.empty(self.depth, np.uint32)
        self.room = shortlists.Room(*room, np.zeros(len(batch.sources), np.bool_))
        lists.length[:] = 0
        self._offer(ranks, np.zeros(len(ranks), lists.limit.dtype), slots)
        shortlists.climb(lists, self.up, self.core, self.room)
        self.sent: tuple[Array, Array] | None = None

    def exchange(self, inbox: Inbox) -> Outbox:
        """A message has an entry a row, with its source in the place of a tie."""
        ghosts, exits = self.index.shard.ghosts, self.index.shard.exits
        for sender, (link, distance, source) in inbox.messages.items():
            assert source is not None
            self._offer(self.rank[ghosts.vertex[ghosts.span(sender)][link]], distance, source)
        shortlists.solve(self.lists, self.up, self.core, self.heap)
        distance, source, is_new = self._lists_of(exits.vertex)
        if self.sent is not None:
            is_new &= (distance != self.sent[0]) | (source != self.sent[1])
        self.sent, messages = (distance, source), {}
        for receiver in np.unique(exits.shard[is_new.any(1)]).tolist():
            span = exits.span(receiver)
            new = is_new[span]
            messages[receiver] = Message(new.nonzero()[0], distance[span][new], source[span][new])
        return Outbox(messages)

    def rows(self) -> Iterator[pa.RecordBatch]:
        shortlists.solve(self.lists, self.up, self.core, self.heap)
        shortlists.sweep(self.lists, self.down, self.core, self.room)
        step = max(1, CHUNK_ROWS // self.depth)
        for start in range(0, len(self.targets), step):
            targets = self.targets[start : start + step]
            distance, source, is_held = self._lists_of(targets)
            listed = is_held.copy()
            listed[:, 0] |= self.query.lists_unreached
            row, place = listed.nonzero()
            reached = is_held[listed] if self.query.lists_unreached else None
            distance = distance[listed].astype(np.float64 if distance.dtype == np.float64 else np.int64, copy=False)
            check_exact(distance)
            ids = {
                "source": take(self.batch.sources.ids, source[listed], reached),
                "target": take(self.index.shard.ids, targets[row]),
            }
            yield self.plan.rows(ids | {"distance": to_arrow(distance, reached), "rank": to_arrow(place + 1, reached)})

    def _offer(self, ranks: Array, distances: Array, sources: Array) -> None:
        entries = frozen(ranks, np.uint32), frozen(distances), frozen(sources, np.int64)
        shortlists.offer_all(self.lists, shortlists.Offers(*entries))

    def _lists_of(self, vertices: Array) -> tuple[Array, Array, Array]:
        """As [vertex, place]: the distances, the sources, and which places are held. An empty one has 0 and -1."""
        ranks, lists = self.rank[vertices], self.lists
        is_held = np.arange(self.depth) < lists.length[ranks, None]
        distance, source = lists.distance.take(ranks, 0), (lists.source.take(ranks, 0) >> 1).view(np.int32)
        if not is_held.all():
            distance[~is_held], source[~is_held] = 0, -1
        return distance, source, is_held
