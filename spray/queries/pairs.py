"""The distance, and perhaps the route, for each of many pairs.

Pairs come sorted by their *near* end: the source, or the target if the job is turned. Where there is
no core, the two ends climb until they meet. Otherwise each near end has a lane, searches only the
candidates that can reach its far ends, and stops at those.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spray.columns import to_arrow
from spray.compress.unpack import trace
from spray.graph.bits import new_marks
from spray.graph.grouping import frozen
from spray.graph.ids import take
from spray.kernel import Array
from spray.queries.base import Conductor, SearchQuery
from spray.queries.candidates import find_components, rule_out
from spray.queries.index import Index
from spray.queries.meeting import Side, meet
from spray.queries.question import Batch, Job, Team
from spray.queries.routes import Legs, legs_of, route_columns
from spray.queries.rows import label_columns

#: Room for traced arcs, beyond what the longest route could need.
_TRACE_ROOM = 2**20


class Answers(NamedTuple):
    pair: Array  # places in the batch
    reached: Array
    columns: dict[str, pa.Array]
    legs: Legs | None  # the last of each route, if routes are traced


class _Traced(NamedTuple):
    pair: Array
    arcs: Array  # of the hierarchy, one pair's after another's
    lengths: Array
    origin: Array  # the rank that each pair's arcs start from


class PairsConductor(Conductor):
    @property
    def merges(self) -> bool:
        return self.job.shards > 1 and self.job.question.follows_arcs

    def merge(self, team: Team, batch: Batch) -> Iterator[pa.RecordBatch]:
        """Trace the routes back from shard to shard."""
        answers: list[Answers] = team.ask_all("answer")
        latest = {shard: answer.legs for shard, answer in enumerate(answers) if answer.legs}
        legs: list[Legs] = []
        while latest:
            legs += latest.values()
            requests: dict[int, list[tuple[int, Array, Array]]] = {}
            for sender, own in latest.items():
                for shard in np.unique(own.shard[own.shard >= 0]).tolist():
                    rows = own.shard == shard
                    requests.setdefault(shard, []).append((sender, own.pair[rows], own.link[rows]))
            latest = team.ask("trace_on", {shard: (own,) for shard, own in requests.items()})
        order = np.argsort(np.concatenate([answer.pair for answer in answers]))
        pieces = {name: [answer.columns[name] for answer in answers] for name in answers[0].columns}
        columns = {name: take(pa.concat_arrays(own), order) for name, own in pieces.items()}
        reached = np.concatenate([answer.reached for answer in answers])[order]
        yield _rows(self.job, batch, Answers(np.arange(len(order)), reached, columns, None), legs)


class Pairs(SearchQuery):
    conductor = PairsConductor

    def __init__(self, job: Job, index: Index, targets: None) -> None:
        super().__init__(job, index, job.question.cutoff)
        search, hierarchy = self.search, index.hierarchy
        self.traces = job.question.follows_arcs or (job.meets and job.question.needs_ties)
        self.arcs = np.empty(2 * search.size + _TRACE_ROOM, np.uint32)
        self.before = self.after = frozen(hierarchy.tail)
        if self.traces:  # otherwise neither is read
            self.after = hierarchy.head
        if job.turned:
            self.before, self.after = self.after, self.before
        if job.meets:
            self.far_labels, self.far_marks = job.types.allocate(search.size), new_marks(search.size)
        elif search.core and job.question.cutoff is None:  # marking could cost more than a search that is cut off
            if job.turned not in index.components:
                index.components[job.turned] = find_components(search.up, search.core)
            self.components, self.exits = index.components[job.turned], hierarchy.rank[search.outlets.vertex]
            self.reach = np.empty(len(self.components.first_member) - 1, np.uint32)
            search.restrict = self._keep_to_candidates

    def start(self, batch: Batch) -> None:
        super().start(batch)
        assert batch.ends is not None and batch.slot is not None
        self.own = np.flatnonzero(batch.ends.shard == self.index.number)
        self.far, self.slot = frozen(self.index.hierarchy.rank[batch.ends.vertex[self.own]]), batch.slot
        if not self.job.meets:
            slots, own_slots = np.arange(len(batch.sources)), self.slot[self.own]
            self.spans = self._by_group(own_slots)
            self.aims = [self.search.aim_at(self.far[span], 1 << own_slots[span] % self.lanes) for span in self.spans]
            self.begin_search(slots, self.aims)

    def rows(self) -> Iterator[pa.RecordBatch]:
        answers = self.answer()
        yield _rows(self.job, self.batch, answers, [answers.legs] if answers.legs else [])

    def answer(self) -> Answers:
        """The pairs whose far end is in this shard."""
        search, count = self.search, len(self.own)
        distance, tie = np.empty(count, search.limits.dtype), np.zeros(count, np.int64)
        traced = self._meet(distance) if self.job.meets else self._search(distance, tie)
        reached = distance <= search.limits[0]
        distance = distance if distance.dtype == np.float64 else distance.astype(np.int64)
        names, vertex = ("distance", *self.question.columns), self.index.hierarchy.vertex[self.far]
        columns = label_columns(self.index, self.job.types, names, distance, tie * reached, vertex, reached)
        return Answers(self.own, reached, columns, self._legs(traced) if self.traces else None)

    def trace_on(self, requests: list[tuple[int, Array, Array]]) -> Legs:
        """The legs that end at some exits. A request is a shard, pairs, and their links with that shard."""
        exits = self.search.outlets
        pair = np.concatenate([pair for _, pair, _ in requests])
        vertex = np.concatenate([exits.vertex[exits.span(sender)][link] for sender, _, link in requests])
        order = np.argsort(pair)
        pair, ranks, found = pair[order], self.index.hierarchy.rank[vertex[order]], list[_Traced]()
        for group, span in enumerate(self._by_group(self.slot[pair])):
            if span.start < span.stop:
                self.search.settle(group)
                found += self._trace(pair[span], ranks[span])
        return self._legs(found)

    def _by_group(self, slots: Array) -> list[slice]:
        bounds = np.searchsorted(slots, np.arange(0, len(self.batch.sources) + self.lanes, self.lanes)).tolist()
        return [slice(start, end) for start, end in itertools.pairwise(bounds)]

    def _keep_to_candidates(self, group: int) -> None:
        search, in_use = self.search, (1 << self.width(group)) - 1
        goals = self.aims[group].goals
        rule_out(self.components, goals, self.exits, in_use, search.labels, search.marks, search.fresh, self.reach)

    def _search(self, distance: Array, tie: Array) -> list[_Traced]:
        labels, found = self.search.labels, list[_Traced]()
        for group, span in enumerate(self.spans):
            if span.start == span.stop:
                continue
            self.search.settle(group)
            self.search.sweep(group)
            ranks, lanes = self.far[span], self.slot[self.own[span]] % self.lanes
            distance[span] = labels.distance[ranks, lanes]
            if labels.tie is not None:
                tie[span] = labels.tie[ranks, lanes]
            if self.traces:
                reached = distance[span] <= self.search.limits[0]
                found += self._trace(self.own[span][reached], ranks[reached])
        return found

    def _trace(self, pair: Array, ranks: Array) -> Iterator[_Traced]:
        """Trace some pairs of the group that is labelled."""
        ranks, lanes = frozen(ranks, np.uint32), frozen(self.slot[pair] % self.lanes, np.int64)
        tie, found = self.search.labels.tie, np.empty((len(pair), 2), np.int64)
        assert tie is not None
        while len(pair):
            done = trace(tie, ranks, lanes, self.before, self.index.is_ghost, self.job.turned, self.arcs, found)
            ends, origins = found[:done].T.copy()
            yield _Traced(pair[:done], self.arcs[: ends[-1]].copy(), np.diff(ends, prepend=0), origins)
            pair, ranks, lanes = pair[done:], ranks[done:], lanes[done:]

    def _meet(self, distance: Array) -> list[_Traced]:
        search, index, found = self.search, self.index, []
        near_ranks = frozen(index.hierarchy.rank[self.batch.sources.vertex[self.slot]])
        ends, start = np.empty(len(distance), np.int64), 0
        while start < len(distance):
            near = Side(near_ranks[start:], search.up, self.before, search.labels, search.marks)
            far = Side(self.far[start:], search.down, self.after, self.far_labels, self.far_marks)
            limit = np.repeat(search.limits, 2)
            done = meet(near, far, self.job.turned, limit, index.is_ghost, distance[start:], self.arcs, ends)
            pair = np.arange(start, start + done)
            arcs, lengths = self.arcs[: ends[done - 1]].copy(), np.diff(ends[:done], prepend=0)
            found.append(_Traced(pair, arcs, lengths, near.ranks[:done]))
            start += done
        return found

    def _legs(self, found: list[_Traced]) -> Legs:
        nothing = (np.empty(0, np.int64), self.arcs[:0], np.empty(0, np.int64), np.empty(0, np.int64))
        pair, arcs, lengths, origins = (np.concatenate(parts) for parts in zip(nothing, *found, strict=True))
        return legs_of(self.index, self.question, pair, arcs, np.cumsum(lengths), origins)


def _rows(job: Job, batch: Batch, answers: Answers, legs: list[Legs]) -> pa.RecordBatch:
    assert batch.pair is not None and batch.slot is not None and batch.ends is not None
    own, reached, columns, _ = answers
    sources, targets = take(batch.sources.ids, batch.slot[own]), take(batch.ends.ids, own)
    if job.turned:
        sources, targets = targets, sources
    if legs:  # then `own` is the whole batch
        columns = columns | route_columns(job.question, sources, reached, legs)
    return job.rows({"pair": to_arrow(batch.pair[own]), "source": sources, "target": targets, **columns})
