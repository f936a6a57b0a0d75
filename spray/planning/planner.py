"""Turns `auto` into a plan for a query, from the graph's shape, the query's cost, and the cores and memory."""

import dataclasses
import logging
import math

import pyarrow as pa

from spray.checks import shown_size
from spray.errors import InputError, option, so_many
from spray.kernels.labels import UNREACHED, LabelTypes
from spray.kernels.source_sets import SOURCES
from spray.planning import breadth_first, costs
from spray.planning.budget import Budget
from spray.planning.costs import LANES, Shape
from spray.planning.top import top_bytes
from spray.queries.base.query import Cost, Query, Rates
from spray.queries.base.task import Plan
from spray.solvers.table import BREADTH_FIRST, uses_lanes
from spray.store.manifest import Manifest

#: A batch is the most that a failure can lose, and what one part holds.
_BATCH_SECONDS = 1.0
#: What each shard adds to a batch, however small.
_SHARD_SECONDS = 0.5e-3
#: A very long job has longer batches, so that its result is not a flood of small files.
_MOST_BATCHES = 4096
_MOST_IN_A_BATCH = 2**17
_MOST_CORE_LABEL_BYTES = 2**26
#: For each worker of a replica: the pieces that wait to be merged.
_MOST_PIECE_BYTES = 2**27
#: In a graph this small idle lanes cost nothing, and one width for all jobs saves compiling another.
_SMALL = 2_000

_log = logging.getLogger("spray")


def make_plan(manifest: Manifest, query: Query, schema: pa.Schema, solver: str, budget: Budget, writes: bool) -> Plan:
    if breadth_first.is_chosen(manifest, query, solver, budget):
        manifest, solver = dataclasses.replace(manifest, compress=None, hierarchies=[]), BREADTH_FIRST
    query, shards = query.adapted(manifest), len(manifest.shards)
    if not query.searches_paths:
        workers = min(budget.workers, shards) if budget.fixed or not budget.local else 1
        types = LabelTypes("int64", None, 0, 1)
        return Plan(query, schema, shards, "ptrie", types, 0, False, workers, workers, 1, "Jarník-Prim runs on it")

    if solver == BREADTH_FIRST and (obstacle := breadth_first.obstacle(manifest, query, budget)):
        _log.warning("another solver takes the place of %s, since %s", solver, obstacle)
        solver = "auto"
    if not query.needs.solver:
        manifest, solver = dataclasses.replace(manifest, top=None), "dijkstra"
    try:
        return _search_plan(manifest, query, schema, solver, budget, writes)
    except InputError:
        if manifest.top is None:
            raise
        # There is no room for a copy of the top in every worker, so the shards exchange labels instead.
        return _search_plan(dataclasses.replace(manifest, top=None), query, schema, solver, budget, writes)


def _search_plan(
    manifest: Manifest, query: Query, schema: pa.Schema, solver: str, budget: Budget, writes: bool
) -> Plan:
    shards = len(manifest.shards)
    core, searches = _searched(manifest, query), query.searches(shards)
    solver, why = _choose_solver(core, searches) if solver == "auto" else (solver, "as asked")
    if solver == BREADTH_FIRST:
        why = f"the weights are all equal, and the graph has about {core.breadth:,.0f} layers"
    is_alone = searches <= 1 and manifest.vertices > _SMALL
    one_lane = query.needs.one_lane or is_alone or (costs.is_large(core, manifest) and not uses_lanes(solver))
    types, replica_size, needed = _fit(manifest, query, solver, budget, (1,) if one_lane else (LANES, 1))
    targets = query.count_targets(manifest)
    plan = Plan(query, schema, shards, solver, types, targets, manifest.top is not None, why_solver=why)
    plan = dataclasses.replace(plan, replica_size=replica_size)
    return shared_out(manifest, plan, query.cost(_rates(manifest, plan)), needed, budget, writes)


def shared_out(manifest: Manifest, plan: Plan, cost: Cost, needed: int, budget: Budget, writes: bool) -> Plan:
    """The plan with its workers and batches. Each worker of a replica needs so many bytes."""
    query, replica_size, rows = plan.query, plan.replica_size, cost.rows
    each = cost.seconds + rows * (costs.WRITE_SECONDS if writes else 0)
    replicas = max(1, budget.workers_for("the job", needed, budget.workers) // replica_size)
    if budget.fixed and replicas < budget.workers // replica_size:
        raise InputError(
            f"{budget.workers} workers need about {shown_size(needed)} each, and the job may use "
            f"{shown_size(budget.memory)} in all",
            f"lower {option('workers')}, or raise {option('memory')} or {option('shards')}",
        )
    if budget.local and not budget.fixed:
        transfer = 0 if writes else rows * costs.CARRY_SECONDS
        together = costs.START_SECONDS + query.total * (transfer + each / (replicas * replica_size))
        if together > 0.8 * query.total * each:
            replicas = replica_size = 1
    spare = (budget.room(replicas * replica_size) - needed) * replica_size
    plan = dataclasses.replace(plan, workers=replicas * replica_size, replica_size=replica_size)
    return _in_batches(manifest, plan, cost._replace(seconds=each), spare)


def _searched(manifest: Manifest, query: Query) -> Shape:
    """What the solver searches."""
    core, top = Shape.core(manifest), manifest.top
    searched = Shape(top.core_vertices, top.core_arcs, top.core_breadth) if top else core
    return dataclasses.replace(searched, label_bytes=core.label_bytes - (0 if query.needs.ties else 4))


def _fit(
    manifest: Manifest, query: Query, solver: str, budget: Budget, widths: tuple[int, ...]
) -> tuple[LabelTypes, int, int]:
    """The widest labels that one copy of the graph has room for, its workers, and the bytes that each needs."""
    shards = len(manifest.shards)
    replica_size = budget.workers_for("the job", 0, shards)
    for lanes in widths:
        types = _label_types(manifest, query, lanes)
        by_shard = [
            costs.shard_bytes(manifest, shard, types, solver) + query.vertex_bytes(types) * facts.vertices
            for shard, facts in enumerate(manifest.shards)
        ]
        needed = max(sum(by_shard[worker::replica_size]) for worker in range(replica_size))
        needed += costs.core_label_bytes(manifest, types) // replica_size if shards > 1 else 0
        needed += top_bytes(manifest, types) if manifest.top else 0
        if needed <= budget.room(replica_size):
            return types, replica_size, needed
    raise budget.too_small(needed, replica_size)


def _choose_solver(core: Shape, searches: float) -> tuple[str, str]:
    if core.vertices == 0:
        return "dijkstra", "no core is left to search"
    shape = f"the core has {core.vertices:,.0f} vertices in about {core.breadth:,.0f} layers"
    if core.lanes_seconds(searches) < core.queue_seconds():
        return "bellman-ford", f"{shape}, few enough to search in lanes"
    return "dijkstra", f"{shape}, too many for {so_many(searches, 'search')} to share"


def _label_types(manifest: Manifest, query: Query, lanes: int) -> LabelTypes:
    """The narrowest labels that cannot overflow."""
    parts = manifest.hierarchies

    def longest(bounds: str) -> float:
        if not parts:
            return math.inf
        up, core, down = zip(*(getattr(part, bounds) for part in parts), strict=True)
        return max(up) + max(sum(core), sum(getattr(manifest.top, bounds, ()))) + max(down)

    distance = "float64"
    if not manifest.float_weights:
        distance = (
            "int32" if min(manifest.weight_bound, longest("distance_bounds")) < UNREACHED["int32"] - 1 else "int64"
        )
    if not query.needs.ties:
        return LabelTypes(distance, None, 0, lanes)
    if not parts:  # hops alone
        return LabelTypes(distance, "int32", 0, lanes)
    slot_bits = max(shard.most_arcs_in for shard in manifest.shards).bit_length()
    # Twice, since an offer is a label plus one more arc.
    most_hops = 2 * int(longest("hop_bounds")) + 2
    traced = query.needs.traced
    if traced or most_hops << slot_bits >= 2**31:
        return LabelTypes(distance, "int64", 32, lanes, traced)
    return LabelTypes(distance, "int32", slot_bits, lanes)


def _rates(manifest: Manifest, plan: Plan) -> Rates:
    core, share = _searched(manifest, plan.query), costs.share_within(manifest, plan.query.cutoff)
    solving = _solving_seconds(core, plan.solver, plan.query.searches(plan.shards))
    if manifest.top:
        solving = (solving + costs.sweep_seconds(manifest.top.arcs)) * share + 0.5e-6 * plan.shards
    else:
        solving = solving * share * (1 if plan.shards == 1 else 3) + 20e-6 * plan.shards
    sweeping = costs.sweep_seconds_to(manifest, plan.targets) * share
    hops = 2 * Shape.whole(manifest).breadth + 1
    return Rates(solving, sweeping, costs.ROW_SECONDS, share, hops, plan.targets, plan.shards)


def _solving_seconds(core: Shape, solver: str, searches: float) -> float:
    if solver == BREADTH_FIRST:
        return core.breadth_first_seconds(searches)
    return core.lanes_seconds(searches) if uses_lanes(solver) else core.queue_seconds()


def _in_batches(manifest: Manifest, plan: Plan, cost: Cost, spare: int) -> Plan:
    """`spare` is the memory that a replica has left."""
    lanes, total, seconds = plan.types.lanes, max(plan.query.total, 1), cost.seconds
    replicas, accumulates = plan.workers // plan.replica_size, plan.query.task_type.accumulates
    room, fixed = cost.most_in_batch, 3 * cost.batch_seconds + _SHARD_SECONDS * plan.shards
    if plan.solver == BREADTH_FIRST:  # one block, however few of its places are filled
        fixed += SOURCES * Shape.whole(manifest).breadth_first_seconds(SOURCES)
    if plan.shards > 1 and plan.uses_hierarchy:
        # For pairs this errs on the small side, since each may have a near end of its own.
        groups = min(spare, _MOST_CORE_LABEL_BYTES) // costs.core_label_bytes(manifest, plan.types)
        room = min(room, max(1, groups) * lanes)
    if plan.merges and plan.replica_size > 1 and cost.piece_bytes:
        room = min(room, plan.replica_size * _MOST_PIECE_BYTES / cost.piece_bytes)
    shortest = max(0.1, 10 * fixed)
    size = min(max(max(_BATCH_SECONDS, shortest) / seconds, total / _MOST_BATCHES), _MOST_IN_A_BATCH)
    # Equal batches, and enough that no replica is left waiting long for another at the end.
    batches = math.ceil(total / max(size if accumulates else min(size, room), 1) / replicas) * replicas
    batches = max(batches, replicas * min(8, math.ceil(total * seconds / replicas / shortest)))
    unit = SOURCES if plan.solver == BREADTH_FIRST and total / batches > SOURCES / 2 else lanes
    searched = lanes * math.ceil(min(room, _BATCH_SECONDS / seconds) / lanes) if accumulates else None
    return dataclasses.replace(plan, batch_size=unit * math.ceil(total / batches / unit), search_size=searched)
