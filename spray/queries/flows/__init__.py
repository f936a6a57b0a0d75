"""The load on each edge when all demand takes shortest routes.

A batch's partial rows hold its flow on each arc, and one more holds its demand that has no route.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow
from spray.errors import InputError, option
from spray.kernels.labels import LabelTypes
from spray.queries.base.edge_loads import added_up, by_origin, loaded_arcs
from spray.queries.base.lookup import Lookup
from spray.queries.base.query import ON_DRIVER, Batches, Cost, Needs, Rates, ReducingQuery
from spray.queries.base.search_task import SearchTask, TreeTask
from spray.queries.base.sums import Anchors, TreeSums
from spray.queries.base.task import Batch, Plan, Task, Tasks
from spray.queries.flows.demand import Demand, Trips
from spray.queries.flows.loads import TreeLoads, exit_loads
from spray.rows.schema import required, result_types
from spray.search.hierarchy_search import Aim, SearchSettings, limits_of
from spray.search.index import Index
from spray.store.manifest import Manifest

_log = logging.getLogger("spray")

#: The origin of the partial row that holds demand with no route.
_UNASSIGNED = -1
_MOST_TRIPS_IN_A_BATCH = 2**21
#: To unpack, write and add up one arc's flow; and to load one trip.
_ARC_SECONDS, _TRIP_SECONDS = 150e-9, 30e-9


@dataclass(frozen=True, kw_only=True)
class Flows(ReducingQuery):
    """The load on each edge when all demand takes shortest routes. The columns are edge, src, dst and flow.

    Give --demand, or --sources to send one unit from each source to each target."""

    name = "flows"
    example = "edges.parquet --demand trips.csv --out flows"
    needs = Needs(ties=True, traced=True)

    #: Of the graph.
    arcs: int
    edge_rows: int
    #: What holds the loads of a group of sources.
    load_type: str

    @classmethod
    def of(cls, lookup: Lookup, **given: Any) -> "Flows":
        if (given["demand"] is None) == (given["sources"] is None):
            raise InputError(f"flows needs either {option('demand')} or {option('sources')}", "give one of them")
        manifest = lookup.manifest
        fields: dict[str, Any] = cls.checked(manifest, given) | {"arcs": manifest.arcs, "edge_rows": manifest.edge_rows}
        if given["demand"] is None:
            if unused := [option(name) for name in ("demand_column", "zones") if given[name] is not None]:
                raise InputError(f"{unused[0]} goes with {option('demand')}", "leave it out")
            return Flows(**fields, **lookup.sources_and_targets(given), load_type=_integer_type(32 * manifest.vertices))
        if given["targets"] is not None:
            raise InputError(
                f"{option('targets')} goes with {option('sources')}, and {option('demand')} names its own",
                f"leave {option('targets')} out",
            )
        demand = Demand(lookup, given)
        load_type = "float64" if demand.floats else _integer_type(demand.total)
        fields |= {"sources": demand.sources, "intrazonal": demand.intrazonal, "skipped": lookup.skipped}
        return DemandFlows(**fields, demand=demand, load_type=load_type)

    def options(self) -> dict[str, Any]:
        return super().options() | {"demand": None}

    @property
    def flow_type(self) -> str:
        return "float64" if self.load_type == "float64" else "int64"

    def schema(self, manifest: Manifest) -> pa.Schema:
        id_ = result_types(manifest)[0]
        return pa.schema(required(edge=pa.int64(), src=id_, dst=id_, flow=pa.type_for_alias(self.flow_type)))

    def partial_schema(self, manifest: Manifest) -> pa.Schema:
        return by_origin(self.schema(manifest))

    def vertex_bytes(self, types: LabelTypes) -> int:
        return types.lanes * np.dtype(self.load_type).itemsize + 100

    def cost(self, rates: Rates) -> Cost:
        return Cost(rates.solve + 3 * rates.sweep + rates.row, 0, batch_seconds=self.arcs * _ARC_SECONDS)

    @property
    def task_type(self) -> type[Task]:
        return _UnitsTask

    def reduce(self, schema: pa.Schema, partial: Batches, figures: dict[str, Any]) -> Batches:
        # By origin, and last the unassigned. Only pages that get some flow take memory.
        totals = np.zeros(2 * self.edge_rows + 1, self.flow_type)
        yield from added_up(schema, partial, totals)
        figures["unassigned"] = totals[_UNASSIGNED].item()

    def warn(self, figures: dict[str, Any]) -> None:
        if unassigned := figures["unassigned"]:
            within = "" if self.cutoff is None else " within the cutoff"
            shown = f"{unassigned:,}" if isinstance(unassigned, int) else f"{unassigned:,.10g}"
            _log.warning("a demand of %s has no route%s, and is left unassigned", shown, within)


@dataclass(frozen=True, kw_only=True)
class DemandFlows(Flows):
    """Flows of a demand table, where each source has targets and amounts of its own."""

    demand: Demand = field(metadata=ON_DRIVER)
    intrazonal: float

    def options(self) -> dict[str, Any]:
        return super().options() | {"demand": self.flow_type}

    def other_hashes(self) -> tuple[Any, ...]:
        return (self.demand.fingerprint(),)

    def lists(self) -> dict[str, pa.Table | pa.RecordBatchReader]:
        return super().lists() | {"demand": self.demand.table()}

    def reduce(self, schema: pa.Schema, partial: Batches, figures: dict[str, Any]) -> Batches:
        figures["intrazonal"] = self.intrazonal
        return super().reduce(schema, partial, figures)

    def cost(self, rates: Rates) -> Cost:
        counts = self.demand.counts
        trips = counts.sum() / max(len(counts), 1)
        swept = min(1.0, 20 * trips / max(rates.targets, 1))
        cost = super().cost(rates._replace(sweep=rates.sweep * swept))
        most = np.searchsorted(np.cumsum(np.sort(counts)[::-1]), _MOST_TRIPS_IN_A_BATCH, "right")
        return cost._replace(seconds=cost.seconds + 5e-6 + trips * _TRIP_SECONDS, most_in_batch=max(int(most), 1))

    @property
    def task_type(self) -> type[Task]:
        return _TripsTask


def _integer_type(total: float) -> str:
    """The narrower integers are the faster, since the backward pass is bound by memory."""
    return "int32" if total < 2**31 else "int64"


class _FlowsTask(SearchTask):
    query: Flows
    accumulates = True

    @classmethod
    def direct(cls, plan: Plan, tasks: Tasks, batch: Batch) -> int:
        exchanges = super().direct(plan, tasks, batch)
        if plan.shards > 1:
            tasks.combine(cls.load_to_ghosts, exit_loads, cls.load_exits)
        else:
            tasks.ask_all(cls.load_targets)
        return exchanges

    def __init__(self, plan: Plan, index: Index, given: Any) -> None:
        super().__init__(plan, index, given)
        self.loads = TreeLoads(self.search, self.query.load_type)
        self.unassigned: float = 0
        self.anchors = TreeSums(self.search, index.hierarchy.tail, []) if plan.shards > 1 else None

    def settings(self) -> SearchSettings:
        return super().settings()._replace(cutoff=self.past_cutoff(2 if self.plan.shards > 1 else 0))

    def send(self, group: int) -> float:
        """Label a group, and send its demand to its targets here. Return the demand that has no route."""
        raise NotImplementedError

    def load_targets(self) -> Array:
        """Return what comes to the ghosts, as [ghost, slot]."""
        at_ghosts = np.zeros((len(self.index.shard.ghosts.vertex), self.groups, self.lanes), self.query.flow_type)
        for group in range(self.groups):
            self.unassigned += self.send(group)
            at_ghosts[:, group] = self.loads.pass_back()
        return at_ghosts.reshape(len(at_ghosts), self.groups * self.lanes)

    def load_to_ghosts(self) -> tuple[Anchors, Array]:
        assert self.anchors is not None
        at_ghosts, limits = self.load_targets(), limits_of(self.past_cutoff(1), self.plan.types)
        return self.anchors.anchor_exits(self.search.settle, limits), at_ghosts

    def load_exits(self, loads: Array) -> None:
        """`loads` is [exit, slot]. What they bring to the ghosts has been passed on already."""
        for group in range(self.groups):
            own = loads[:, group * self.lanes : (group + 1) * self.lanes]
            rows, lanes = np.nonzero(own)
            if len(rows):
                self.search.settle(group)
                self.loads.add(self.index.exit_ranks[rows], lanes, own[rows, lanes], self.search.limits)
                self.loads.pass_back()

    def rows(self) -> Iterator[pa.RecordBatch]:
        shard, flows = self.index.shard, self.loads.take_flows()
        yield from map(self.plan.rows, loaded_arcs(shard, self.index.heads, "flow", flows))
        if self.unassigned:
            numbers = {"origin": np.array([_UNASSIGNED]), "flow": np.array([self.unassigned], flows.dtype)}
            self.unassigned = 0
            ends = dict.fromkeys(("src", "dst"), pa.nulls(1, shard.ids.type))
            yield self.plan.rows(ends | {name: to_arrow(values) for name, values in numbers.items()})


class _UnitsTask(_FlowsTask, TreeTask):
    """One unit goes from each source to each target."""

    def send(self, group: int) -> int:
        self.search.check_exact(ranks := self.label(group))
        return self.width(group) * len(self.targets) - self.loads.add_units(ranks, self.limits)


class _TripsTask(_FlowsTask):
    """Each source searches only as far as its own targets need."""

    @classmethod
    def direct(cls, plan: Plan, tasks: Tasks, batch: Batch) -> int:
        assert isinstance(plan.query, DemandFlows)
        tasks.ask(cls.take_trips, dict(enumerate(plan.query.demand.trips(batch.sources.ids, plan.shards))))
        return super().direct(plan, tasks, batch)

    def take_trips(self, trips: Trips) -> None:
        self.trips = trips

    def start(self, batch: Batch) -> None:
        super().start(batch)
        trips = self.trips
        self.ranks, self.trip_lanes = self.index.hierarchy.rank.take(trips.vertex), trips.slot & (self.lanes - 1)
        self.spans = self.by_group(trips.slot)
        self.begin_search(self._aims())

    def _aims(self) -> list[Aim]:
        """Where the groups have much the same targets, as in a matrix of zones, they share an aim."""
        is_target = np.zeros(self.search.size, np.bool_)
        is_target[self.ranks] = True
        targets = np.flatnonzero(is_target)
        if 2 * len(targets) * len(self.spans) <= len(self.ranks):
            return [self.search.aim_at(targets)] * len(self.spans)
        return [self.search.aim_at(self.ranks[span], 1 << self.trip_lanes[span]) for span in self.spans]

    def send(self, group: int) -> float:
        span = self.spans[group]
        if span.start == span.stop:
            return 0
        self.search.settle(group)
        self.search.sweep(group)
        self.search.check_exact(self.ranks[span], self.trip_lanes[span])
        return self.loads.add(self.ranks[span], self.trip_lanes[span], self.trips.amount[span], self.limits)
