"""The distance, and perhaps the route, for each of many pairs.

Pairs come sorted by their *near* end: the source, or the target if the query is turned. Where there is
no core, the two ends climb until they meet. Otherwise each near end has a lane, searches only the
candidates that can reach its far ends, and stops at those.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow
from spray.compress.unpack import ARC_MASK
from spray.errors import so_many
from spray.graph.fingerprint import hash_list, hash_rows
from spray.graph.grouping import frozen
from spray.graph.ids import number_ids, take
from spray.graph.origin import edge_of
from spray.queries.base.lookup import Located, Lookup
from spray.queries.base.query import ON_DRIVER, Cost, Needs, Query, Rates
from spray.queries.base.search_task import SearchTask
from spray.queries.base.task import Batch, MergingTask, Plan, Task, Tasks
from spray.queries.pairs.candidates import Candidates
from spray.queries.pairs.meeting import Meeting
from spray.queries.pairs.routes import Crossing, Legs, Traced, Tracer, route_columns
from spray.rows.schema import id_table, label_fields, required, result_types
from spray.search.hierarchy_search import SearchSettings, check_exact
from spray.search.index import Index
from spray.store.manifest import Manifest

_MOST_ROUTE_ARCS = 2**23


@dataclass(frozen=True)
class PairBatch(Batch):
    """Its `sources` are the pairs' near ends, each once."""

    #: By pair: its row in the input, its near end's place among `sources`, and its far end.
    pair: Array
    slot: Array
    ends: Located


class _Answers(NamedTuple):
    """For the pairs whose far end is in one shard."""

    pair: Array  # places in the batch
    reached: Array
    columns: dict[str, pa.Array]
    #: The legs that this shard has traced, by their place from the route's end.
    legs: dict[int, Legs]


@dataclass(frozen=True, kw_only=True)
class Pairs(Query):
    """The distance, and perhaps the route, of each pair in a file. The columns are pair, source, target and
    distance."""

    name = "pairs"
    example = "edges.parquet --pairs trips.csv --routes --out routes"
    unit = "pairs"
    usual_columns = ("distance",)

    #: By pair, as `sources` is: its row in the input, and its target.
    pair: Array = field(metadata=ON_DRIVER)
    ends: Located = field(metadata=ON_DRIVER)
    #: How many distinct sources and targets there are.
    distinct: tuple[int, int]
    #: Whether to search from the targets, against the arcs.
    turned: bool = False
    #: Whether to search from both ends, which needs one shard with no core.
    meets: bool = False

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> Self:
        """Pairs that share an end come together, on whichever side more of them do."""
        checked = cls.checked(lookup.manifest, given)
        pair, sources, ends = lookup.pairs(given["pairs"])
        numbered = [number_ids([[side.ids]], side.ids.type) for side in (sources, ends)]
        distinct = len(numbered[0][0]), len(numbered[1][0])
        query = cls(**checked, sources=sources, pair=pair, ends=ends, distinct=distinct, skipped=lookup.skipped)
        order = np.argsort(numbered[query._shares_targets][1][0], kind="stable")
        return dataclasses.replace(query, sources=sources.select(order), pair=pair[order], ends=ends.select(order))

    def other_hashes(self) -> tuple[Any, ...]:
        return hash_list(self.ends.ids), hash_rows(np.arange(len(self.pair)), self.pair)

    def lists(self) -> dict[str, pa.Table]:
        return {"pairs": id_table(pair=to_arrow(self.pair), source=self.sources.ids, target=self.ends.ids)}

    def describe(self) -> str:
        return f"pairs of {so_many(self.total, 'pair')}"

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_ = result_types(manifest)[0]
        routes = [("vertices", pa.list_(id_)), ("edges", pa.list_(pa.int64()))] if self.routes else []
        values = label_fields(manifest, self.columns, self.sums, True)
        return pa.schema([*required(pair=pa.int64(), source=id_, target=id_), *values, *routes])

    @property
    def task_type(self) -> type[Task]:
        return _RoutesTask if self.traces else _PairsTask

    @property
    def needs(self) -> Needs:
        return super().needs._replace(traced=True, one_lane=self.meets)

    @property
    def traces(self) -> bool:
        """Whether labels are followed back along the arcs that made them."""
        return bool(self.sums) or self.routes or (self.meets and self.needs.ties)

    def adapted(self, manifest: Manifest) -> Self:
        shards = len(manifest.shards)
        meets = shards == 1 and manifest.core_vertices == 0 and not self.names_last_arc
        return dataclasses.replace(self, turned=self._turns(shards), meets=meets)

    def searches(self, shards: int) -> float:
        return 0.7 * self.distinct[self._turns(shards)]

    def cost(self, rates: Rates) -> Cost:
        rows = 1 + self.routes * rates.route_hops
        seconds = rates.solve * self.searches(rates.shards) / max(self.total, 1) + 10e-6 + rows * 30e-9
        return Cost(seconds, rows, _MOST_ROUTE_ARCS / rates.route_hops if self.needs.ties else np.inf)

    @property
    def names_last_arc(self) -> bool:
        return "parent" in self.columns or "edge" in self.columns

    @property
    def _shares_targets(self) -> bool:
        """A search from the target cannot tell which arc enters it, so that rules `parent` and `edge` out."""
        return 1.25 * self.distinct[1] < self.distinct[0] and not self.names_last_arc

    def _turns(self, shards: int) -> bool:
        """A route can be traced between shards only forwards."""
        return self._shares_targets and (shards == 1 or not self.traces)


class _PairsTask(SearchTask):
    query: Pairs
    batch: PairBatch

    @classmethod
    def batch_of(cls, query: Pairs, span: range) -> PairBatch:
        rows = np.arange(span.start, span.stop)
        near, far = (query.ends, query.sources) if query.turned else (query.sources, query.ends)
        key = near.shard[rows].astype(np.int64) << 32 | near.vertex[rows]
        _, first, slot = np.unique(key, return_index=True, return_inverse=True)
        order = np.argsort(slot, kind="stable")
        return PairBatch(near.select(rows[first]), query.pair[rows[order]], slot[order], far.select(rows[order]))

    def __init__(self, plan: Plan, index: Index, given: None) -> None:
        super().__init__(plan, index, given)
        query, search = self.query, self.search
        self.tracer = Tracer(search, query.traces)
        self.meeting = Meeting(search, self.tracer) if query.meets else None
        solves_core = search.core and plan.uses_hierarchy and not plan.uses_top
        if solves_core and query.cutoff is None:  # marking may cost more than a short search
            search.restrict = Candidates(search, self.width).restrict

    def settings(self) -> SearchSettings:
        return super().settings()._replace(turned=self.query.turned)

    def start(self, batch: Any) -> None:
        super().start(batch)
        self.own = np.flatnonzero(batch.ends.shard == self.index.number)
        far, slots = batch.ends.vertex[self.own], batch.slot[self.own]
        self.far = frozen(self.index.hierarchy.rank[self.index.shard.leaving(far) if self.query.turned else far])
        if not self.meeting:
            self.spans = self.by_group(slots)
            aims = [self.search.aim_at(self.far[span], 1 << slots[span] % self.lanes) for span in self.spans]
            self.begin_search(aims)

    def rows(self) -> Iterator[pa.RecordBatch]:
        answers = self.answer()[0]
        yield self.plan.rows(self.ends_of(answers.pair) | answers.columns)

    def answer(self) -> tuple[_Answers, list[Traced]]:
        distance, tie = np.empty(len(self.own), self.limits.dtype), np.zeros(len(self.own), np.int64)
        traced = self._meet(self.meeting, distance) if self.meeting else self._search(distance, tie)
        reached = distance <= self.limits[0]
        return _Answers(self.own, reached, self._columns(distance, tie * reached, reached), {}), traced

    def _columns(self, distance: Array, tie: Array, reached: Array) -> dict[str, pa.Array]:
        distance = distance.astype(np.result_type(distance, np.int64), copy=False)
        check_exact(distance[reached])
        shard, columns = self.index.shard, {"distance": to_arrow(distance, reached)}
        if "hops" in self.query.columns:
            columns["hops"] = to_arrow(tie >> self.plan.types.slot_bits, reached)
        if self.query.names_last_arc:
            has_parent, (edge, parent) = tie != 0, np.zeros((2, len(tie)), np.int64)
            last = self.index.hierarchy.last[tie[has_parent] & ARC_MASK]
            edge[has_parent], parent[has_parent] = edge_of(shard.origin[last]), shard.tail[last]
            columns |= {"edge": to_arrow(edge, has_parent), "parent": take(shard.ids, parent, has_parent)}
        return columns

    def ends_of(self, pair: Array) -> dict[str, pa.Array]:
        """The columns that name some of the batch's pairs."""
        batch = self.batch
        near, far = take(batch.sources.ids, batch.slot[pair]), take(batch.ends.ids, pair)
        source, target = (far, near) if self.query.turned else (near, far)
        return {"pair": to_arrow(batch.pair[pair]), "source": source, "target": target}

    def _search(self, distance: Array, tie: Array) -> list[Traced]:
        labels, found = self.search.labels, list[Traced]()
        for group, span in enumerate(self.spans):
            if span.start == span.stop:
                continue
            self.search.settle(group)
            self.search.sweep(group)
            ranks, lanes = self.far[span], self.batch.slot[self.own[span]] % self.lanes
            distance[span] = labels.distance[ranks, lanes]
            if labels.tie is not None:
                tie[span] = labels.tie[ranks, lanes]
            if self.query.traces:
                reached = distance[span] <= self.limits[0]
                found += self.tracer.trace(self.own[span][reached], ranks[reached], lanes[reached])
        return found

    def _meet(self, meeting: Meeting, distance: Array) -> list[Traced]:
        index, vertex = self.index, self.batch.sources.vertex[self.batch.slot]
        near = index.hierarchy.rank[vertex if self.query.turned else index.shard.leaving(vertex)]
        near = frozen(np.where(vertex == self.batch.ends.vertex, self.far, near))  # a vertex is its twin
        return list(meeting.meet(near, self.far, distance))


class _RoutesTask(MergingTask[_Answers], _PairsTask):
    @classmethod
    def direct(cls, plan: Plan, tasks: Tasks, batch: Batch) -> int:
        """Trace the routes back from shard to shard."""
        exchanges, replies = super().direct(plan, tasks, batch), tasks.ask_all(cls.trace_last_legs)
        while replies:
            waiting: dict[int, list[Crossing]] = {}
            for shard, crossing in itertools.chain.from_iterable(reply.items() for reply in replies):
                waiting.setdefault(shard, []).append(crossing)
            replies = list(tasks.ask(cls.trace_on, waiting).values())
        return exchanges

    def trace_last_legs(self) -> dict[int, Crossing]:
        self.answers, traced = self.answer()
        return self._keep_legs(0, traced)

    def trace_on(self, crossings: list[Crossing]) -> dict[int, Crossing]:
        """Trace the legs that end at some exits."""
        exits, traced = self.index.shard.exits, list[Traced]()
        pair = np.concatenate([each.pair for each in crossings])
        vertex = np.concatenate([exits.vertex[exits.span(each.shard)][each.link] for each in crossings])
        order = np.argsort(pair)
        pair, ranks, slots = pair[order], self.index.hierarchy.rank[vertex[order]], self.batch.slot[pair[order]]
        for group, span in enumerate(self.by_group(slots)):
            if span.start < span.stop:
                self.search.settle(group)
                traced += self.tracer.trace(pair[span], ranks[span], slots[span] % self.lanes)
        return self._keep_legs(crossings[0].leg + 1, traced)

    def _keep_legs(self, leg: int, traced: list[Traced]) -> dict[int, Crossing]:
        self.answers.legs[leg], crossings = self.tracer.legs(traced, leg, self.query.sums, self.query.routes)
        return crossings

    def pieces(self) -> Iterator[_Answers]:
        yield self.answers

    def merge(self, pieces: list[_Answers]) -> Iterator[pa.RecordBatch]:
        order = np.argsort(np.concatenate([own.pair for own in pieces]))
        columns = self.ends_of(np.arange(len(order)))
        for name in pieces[0].columns:
            columns[name] = take(pa.concat_arrays([own.columns[name] for own in pieces]), order)
        reached = np.concatenate([own.reached for own in pieces])[order]
        legs = [legs for _, legs in sorted((each for own in pieces for each in own.legs.items()), key=itemgetter(0))]
        yield self.plan.rows(
            columns | route_columns(self.query.sums, self.query.routes, columns["source"], reached, legs)
        )
