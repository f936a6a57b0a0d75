"""One shard's side of a search for the k nearest sources: it exchanges shortlists, and copies them out as rows."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow
from spray.graph.grouping import frozen
from spray.graph.ids import take
from spray.queries.base.cutoffs import limits_past_cutoff
from spray.queries.base.query import Batch, Plan
from spray.queries.base.search_task import Task
from spray.queries.nearest import shortlists
from spray.rows.transposer import check_exact
from spray.search.exchange import Message
from spray.search.index import Index
from spray.solvers.heap import new_heap

_CHUNK_ROWS = 2**18


class Shortlisting(Task):
    def __init__(self, plan: Plan, index: Index, targets: Array | None, depth: int) -> None:
        """`depth` is the most that a shortlist holds."""
        super().__init__(plan)
        self.depth = depth
        self.index, self.core, self.rank = index, index.hierarchy.core, index.hierarchy.rank
        self.targets = np.flatnonzero(index.shard.is_own) if targets is None else targets
        self.up, self.down = index.arcs("forward", plan.types), index.arcs("backward", plan.types)
        self.lists = shortlists.new_shortlists(index.hierarchy.size, self.depth, limits_past_cutoff(plan, 0))
        self.heap = new_heap(self.core)

    def start(self, batch: Batch) -> None:
        super().start(batch)
        lists, own = self.lists, np.flatnonzero(batch.sources.shard == self.index.number)
        self.merging = shortlists.Merging(
            np.empty_like(lists.distance, shape=self.depth),
            np.empty(self.depth, np.uint32),
            np.zeros(len(batch.sources), np.bool_),
        )
        lists.length[:] = 0
        ranks, rows = self.index.starts(batch.sources.vertex[own])
        self._offer(ranks, np.zeros(len(ranks), lists.limit.dtype), own[rows])
        shortlists.climb(lists, self.up, self.core, self.merging)
        self.sent: tuple[Array, Array] | None = None

    def solve(self, inbox: dict[int, Message], most: None) -> tuple[dict[int, Message], None]:
        """One exchange. A message has an entry a row, with its source in the place of a tie."""
        ghosts, exits = self.index.shard.ghosts, self.index.shard.exits
        for sender, (link, distance, source) in inbox.items():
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
        return messages, None

    def rows(self) -> Iterator[pa.RecordBatch]:
        shortlists.solve(self.lists, self.up, self.core, self.heap)
        shortlists.sweep(self.lists, self.down, self.core, self.merging)
        step = max(1, _CHUNK_ROWS // self.depth)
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
        shortlists.offer_all(self.lists, shortlists.Entries(*entries))

    def _lists_of(self, vertices: Array) -> tuple[Array, Array, Array]:
        """As [vertex, place]: the distances, the sources, and which places are held. An empty one has 0 and -1."""
        ranks, lists = self.rank[vertices], self.lists
        is_held = np.arange(self.depth) < lists.length[ranks, None]
        distance, source = lists.distance.take(ranks, 0), (lists.source.take(ranks, 0) >> 1).view(np.int32)
        if not is_held.all():
            distance[~is_held], source[~is_held] = 0, -1
        return distance, source, is_held
