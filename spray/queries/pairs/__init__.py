"""The distance, and perhaps the route, for each of many pairs.

Pairs come sorted by their *near* end: the source, or the target if the query is turned. Where there is
no core, the two ends climb until they meet. Otherwise each near end has a lane, searches only the
candidates that can reach its far ends, and stops at those.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from spray import options
from spray.arrays import Array
from spray.columns import to_arrow
from spray.compress.unpack import trace
from spray.graph.fingerprint import hash_list, hash_rows
from spray.graph.grouping import frozen
from spray.graph.ids import number_ids, take
from spray.kernels.bits import new_marks
from spray.queries.base.lookup import Located, Lookup, Shards
from spray.queries.base.query import ON_DRIVER, Batch, Cost, Plan, Query, Rates, id_table, required, result_types
from spray.queries.base.search_task import SearchTask
from spray.queries.pairs.candidates import find_components, rule_out
from spray.queries.pairs.meeting import Side, meet
from spray.queries.pairs.routes import Legs, legs_of, route_columns
from spray.rows.transposer import label_columns
from spray.search.index import Index
from spray.store.manifest import Manifest

#: Room for traced arcs, beyond what the longest route could need.
_TRACE_ROOM = 2**20
_MOST_ROUTE_ARCS = 2**23


@dataclass(frozen=True)
class PairBatch(Batch):
    """Its `sources` are the pairs' near ends, each once."""

    #: By pair: its row in the input, its near end's place among `sources`, and its far end.
    pair: Array
    slot: Array
    ends: Located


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


@dataclass(frozen=True, kw_only=True)
class Pairs(Query):
    """The distance, and perhaps the route, of each pair in a file. The columns are pair, source, target and
    distance."""

    name = "pairs"
    example = "edges.parquet --pairs trips.csv --routes --out routes"
    flags = (
        options.Flag("--pairs", "A file with the columns source and target.", "FILE", required=True),
        options.Flag("--routes", "Add the lists 'vertices' and 'edges'."),
        options.CUTOFF,
        options.WHICH_COLUMNS,
        options.SUM,
        options.PAIR_COLUMNS,
        options.SKIP_MISSING,
    )
    unit = "pairs"
    usual_columns = ("distance",)

    #: By pair, as `sources` is: its row in the input, and its target.
    pair: Array = field(metadata=ON_DRIVER)
    ends: Located = field(metadata=ON_DRIVER)
    #: How many distinct sources and targets there are.
    distinct: tuple[int, int]
    routes: bool = False
    #: Whether to search from the targets, against the arcs.
    turned: bool = False
    #: Whether to search from both ends, which needs one shard with no core.
    meets: bool = False

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> Self:
        """Pairs that share an end come together, on whichever side more of them do."""
        checked: dict[str, Any] = cls.checked(lookup.manifest, given) | {"routes": bool(given["routes"])}
        pair, sources, ends = lookup.pairs(given["pairs"])
        numbered = [number_ids([[side.ids]], side.ids.type) for side in (sources, ends)]
        distinct = len(numbered[0][0]), len(numbered[1][0])
        query = cls(**checked, sources=sources, pair=pair, ends=ends, distinct=distinct, skipped=lookup.skipped)
        order = np.argsort(numbered[query._shares_targets][1][0], kind="stable")
        return dataclasses.replace(query, sources=sources.select(order), pair=pair[order], ends=ends.select(order))

    def options(self) -> dict[str, Any]:
        return super().options() | {"routes": self.routes}

    def other_hashes(self) -> tuple[Any, ...]:
        return hash_list(self.ends.ids), hash_rows(np.arange(len(self.pair)), self.pair)

    def lists(self) -> dict[str, pa.Table]:
        return {"pairs": id_table(pair=to_arrow(self.pair), source=self.sources.ids, target=self.ends.ids)}

    def describe(self) -> str:
        return f"pairs of {self.total:,} pair{'s' * (self.total != 1)}"

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_ = result_types(manifest)[0]
        routes = [("vertices", pa.list_(id_)), ("edges", pa.list_(pa.int64()))] if self.routes else []
        return pa.schema([*required(pair=pa.int64(), source=id_, target=id_), *self.label_fields(manifest), *routes])

    @property
    def follows_arcs(self) -> bool:
        return bool(self.sums) or self.routes

    @property
    def needs_traced_ties(self) -> bool:
        return True

    @property
    def lists_unreached(self) -> bool:
        return True

    @property
    def needs_one_lane(self) -> bool:
        return self.meets

    def adapted(self, manifest: Manifest) -> Self:
        shards = len(manifest.shards)
        meets = shards == 1 and manifest.core_vertices == 0 and not self._names_last_arc
        return dataclasses.replace(self, turned=self._turns(shards), meets=meets)

    def searches(self, shards: int) -> float:
        return 0.7 * self.distinct[self._turns(shards)]

    def cost(self, plan: Plan, rates: Rates) -> Cost:
        rows = 1 + self.routes * rates.route_hops
        seconds = rates.solve * self.searches(plan.shards) / max(self.total, 1) + 10e-6 + rows * 30e-9
        return Cost(seconds, rows, _MOST_ROUTE_ARCS / rates.route_hops if self.needs_ties else np.inf)

    def batch(self, span: range) -> PairBatch:
        rows = np.arange(span.start, span.stop)
        near, far = (self.ends, self.sources) if self.turned else (self.sources, self.ends)
        key = near.shard[rows].astype(np.int64) << 32 | near.vertex[rows]
        _, first, slot = np.unique(key, return_index=True, return_inverse=True)
        order = np.argsort(slot, kind="stable")
        return PairBatch(near.select(rows[first]), self.pair[rows[order]], slot[order], far.select(rows[order]))

    def task(self, plan: Plan, index: Index, given: None) -> SearchTask:
        return _PairSearch(plan, index, self)

    def merges(self, plan: Plan) -> bool:
        return plan.shards > 1 and self.follows_arcs

    def merge(self, plan: Plan, shards: Shards, batch: Any) -> Iterator[pa.RecordBatch]:
        """Trace the routes back from shard to shard."""
        answers: list[Answers] = shards.ask_all("answer")
        latest = {shard: answer.legs for shard, answer in enumerate(answers) if answer.legs}
        legs: list[Legs] = []
        while latest:
            legs += latest.values()
            requests: dict[int, list[tuple[int, Array, Array]]] = {}
            for sender, own in latest.items():
                for shard in np.unique(own.shard[own.shard >= 0]).tolist():
                    rows = own.shard == shard
                    requests.setdefault(shard, []).append((sender, own.pair[rows], own.link[rows]))
            latest = shards.ask("trace_on", {shard: (own,) for shard, own in requests.items()})
        order = np.argsort(np.concatenate([answer.pair for answer in answers]))
        pieces = {name: [answer.columns[name] for answer in answers] for name in answers[0].columns}
        columns = {name: take(pa.concat_arrays(own), order) for name, own in pieces.items()}
        reached = np.concatenate([answer.reached for answer in answers])[order]
        yield self.rows(plan, batch, Answers(np.arange(len(order)), reached, columns, None), legs)

    def rows(self, plan: Plan, batch: PairBatch, answers: Answers, legs: list[Legs]) -> pa.RecordBatch:
        own, reached, columns, _ = answers
        sources, targets = take(batch.sources.ids, batch.slot[own]), take(batch.ends.ids, own)
        if self.turned:
            sources, targets = targets, sources
        if legs:  # then `own` is the whole batch
            columns = columns | route_columns(self.sums, self.routes, sources, reached, legs)
        return plan.rows({"pair": to_arrow(batch.pair[own]), "source": sources, "target": targets, **columns})

    @property
    def _names_last_arc(self) -> bool:
        return "parent" in self.columns or "edge" in self.columns

    @property
    def _shares_targets(self) -> bool:
        """A search from the target cannot tell which arc enters it, so that rules `parent` and `edge` out."""
        return 1.25 * self.distinct[1] < self.distinct[0] and not self._names_last_arc

    def _turns(self, shards: int) -> bool:
        """A route can be traced between shards only forwards."""
        return self._shares_targets and (shards == 1 or not self.follows_arcs)


class _PairSearch(SearchTask):
    query: Pairs
    batch: PairBatch

    def __init__(self, plan: Plan, index: Index, query: Pairs) -> None:
        super().__init__(plan, index, query.cutoff, query.turned)
        search, hierarchy = self.search, index.hierarchy
        self.traces = query.follows_arcs or (query.meets and query.needs_ties)
        self.arcs = np.empty(2 * search.size + _TRACE_ROOM, np.uint32)
        self.before = self.after = frozen(hierarchy.tail)
        if self.traces:  # otherwise neither is read
            self.after = hierarchy.head
        if query.turned:
            self.before, self.after = self.after, self.before
        if query.meets:
            self.far_labels, self.far_marks = plan.types.allocate(search.size), new_marks(search.size)
        elif search.core and query.cutoff is None:  # marking could cost more than a search that is cut off
            if query.turned not in index.components:
                index.components[query.turned] = find_components(search.up, search.core)
            self.components, self.exits = index.components[query.turned], hierarchy.rank[search.outlets.vertex]
            self.reach = np.empty(len(self.components.first_member) - 1, np.uint32)
            search.restrict = self._keep_to_candidates

    def start(self, batch: Any) -> None:
        super().start(batch)
        self.own = np.flatnonzero(batch.ends.shard == self.index.number)
        far = batch.ends.vertex[self.own]
        self.far = frozen(self.index.hierarchy.rank[self.index.shard.leaving(far) if self.query.turned else far])
        self.slot = batch.slot
        if not self.query.meets:
            slots, own_slots = np.arange(len(batch.sources)), self.slot[self.own]
            self.spans = self._by_group(own_slots)
            self.aims = [self.search.aim_at(self.far[span], 1 << own_slots[span] % self.lanes) for span in self.spans]
            self.begin_search(slots, self.aims)

    def rows(self) -> Iterator[pa.RecordBatch]:
        answers = self.answer()
        yield self.query.rows(self.plan, self.batch, answers, [answers.legs] if answers.legs else [])

    def answer(self) -> Answers:
        """The pairs whose far end is in this shard."""
        search, count = self.search, len(self.own)
        distance, tie = np.empty(count, search.limits.dtype), np.zeros(count, np.int64)
        traced = self._meet(distance) if self.query.meets else self._search(distance, tie)
        reached = distance <= search.limits[0]
        distance = distance if distance.dtype == np.float64 else distance.astype(np.int64)
        names, vertex = ("distance", *self.query.columns), self.index.hierarchy.vertex[self.far]
        columns = label_columns(self.index, self.plan.types, names, distance, tie * reached, vertex, reached)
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
            done = trace(tie, ranks, lanes, self.before, self.index.is_ghost, self.query.turned, self.arcs, found)
            ends, origins = found[:done].T.copy()
            yield _Traced(pair[:done], self.arcs[: ends[-1]].copy(), np.diff(ends, prepend=0), origins)
            pair, ranks, lanes = pair[done:], ranks[done:], lanes[done:]

    def _meet(self, distance: Array) -> list[_Traced]:
        search, index, found = self.search, self.index, []
        vertex = self.batch.sources.vertex[self.slot]
        near_ranks = index.hierarchy.rank[vertex if self.query.turned else index.shard.leaving(vertex)]
        near_ranks = frozen(np.where(vertex == self.batch.ends.vertex, self.far, near_ranks))  # a vertex is its twin
        ends, start = np.empty(len(distance), np.int64), 0
        while start < len(distance):
            near = Side(near_ranks[start:], search.up, self.before, search.labels, search.marks)
            far = Side(self.far[start:], search.down, self.after, self.far_labels, self.far_marks)
            limit = np.repeat(search.limits, 2)
            done = meet(near, far, self.query.turned, limit, index.is_ghost, distance[start:], self.arcs, ends)
            pair = np.arange(start, start + done)
            arcs, lengths = self.arcs[: ends[done - 1]].copy(), np.diff(ends[:done], prepend=0)
            found.append(_Traced(pair, arcs, lengths, near.ranks[:done]))
            start += done
        return found

    def _legs(self, found: list[_Traced]) -> Legs:
        nothing = (np.empty(0, np.int64), self.arcs[:0], np.empty(0, np.int64), np.empty(0, np.int64))
        pair, arcs, lengths, origins = (np.concatenate(parts) for parts in zip(nothing, *found, strict=True))
        return legs_of(self.index, self.query.sums, self.query.routes, pair, arcs, np.cumsum(lengths), origins)
