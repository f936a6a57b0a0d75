"""Turns `auto` into choices, from the graph's shape, the size of the job, and the cores and memory."""

import math
from dataclasses import dataclass

import pyarrow as pa

from spray import costs
from spray.budget import Budget
from spray.costs import LANES, Shape
from spray.errors import InputError, so_many
from spray.formats.manifest import Manifest
from spray.graph.labels import UNREACHED, LabelTypes
from spray.limits import MAX_SHARD_ARCS, MAX_SHARDS
from spray.options import shown_size
from spray.queries.question import Job
from spray.queries.request import Request
from spray.solvers.table import uses_lanes

#: A batch is the most that a failure can lose, and what one part holds.
_BATCH_SECONDS = 1.0
#: A very long job has longer batches, so that its result is not a flood of small files.
_MOST_BATCHES = 4096
_MOST_IN_A_BATCH = 2**17
_MOST_PARKED_BYTES = 2**26
_MOST_ROUTE_ARCS = 2**23
#: Under a queue solver, a core with more vertices than this is faster with its labels side by side.
_CACHED_CORE = 20_000
#: In a graph this small idle lanes cost nothing, and one width for all jobs saves compiling another.
_SMALL = 2_000


@dataclass(frozen=True)
class Plan:
    job: Job
    workers: int
    #: The workers that hold one copy of the graph between them.
    crew_size: int
    batch_size: int
    why_solver: str


def choose_shards(arcs: int, strength: str, budget: Budget) -> int:
    """One, unless preparing the graph whole would not fit a worker."""
    needed = arcs * costs.PREPARE_BYTES.get(strength, costs.PREPARE_BYTES["full"])
    if needed <= budget.room(1) and arcs <= MAX_SHARD_ARCS:
        return 1
    shards = math.ceil(1.25 * max(needed / budget.room(budget.workers), arcs / MAX_SHARD_ARCS))
    if shards > min(MAX_SHARDS, arcs // 1000):
        raise InputError(
            f"preparing {arcs:,} arcs needs about {shown_size(needed)}, far more than the "
            f"{shown_size(budget.memory)} that the job may use; raise --memory"
        )
    return shards


def choose_compression(manifest: Manifest, searches: float, cutoff: float | None, strengths: list[str]) -> str:
    """The strength that makes compressing, and so many searches, quickest. What is there already is free."""
    share = costs.share_within(manifest, cutoff)

    def seconds(strength: str) -> float:
        preparing, core = costs.compressed(manifest, strength)
        if strength == manifest.compress:
            preparing, core = 0.0, Shape.core(manifest)
        searching = core.seconds(searches) + costs.sweep_seconds(
            2 * manifest.arcs * (1 - core.vertices / (manifest.vertices + 1))
        )
        return preparing + searches * share * searching

    # What a stronger compression has done is never undone.
    return min(strengths[strengths.index(manifest.compress) if manifest.compress in strengths else 0 :], key=seconds)


def repays_contracting(manifest: Manifest, searches: float) -> bool:
    """Whether so many searches of the core take far longer than contracting the graph again."""
    return searches * Shape.core(manifest).seconds(searches) > 10 * costs.compressed(manifest, "full")[0]


def searches_in(request: Request, shards: int) -> float:
    """About how many whole searches of the graph a request comes to."""
    if request.question.kind == "pairs":
        return 0.7 * request.distinct[_is_turned(request, shards)]
    return request.total


def _is_turned(request: Request, shards: int) -> bool:
    """Whether to search from the pairs' targets. A route can be traced between shards only forwards."""
    return request.shares_targets and (shards == 1 or not request.question.follows_arcs)


def make_plan(
    manifest: Manifest, request: Request, schema: pa.Schema, solver: str, budget: Budget, writes: bool
) -> Plan:
    question, shards = request.question, len(manifest.shards)
    if question.kind == "mst":
        workers = min(budget.workers, shards) if budget.fixed or not budget.local else 1
        job = Job(question, schema, shards, "ptrie", LabelTypes("int64", None, 0, 1), 0)
        return Plan(job, workers, workers, 1, "Jarník-Prim runs on it")

    core, searches = Shape.core(manifest), searches_in(request, shards)
    solver, why = _choose_solver(core, searches) if solver == "auto" else (solver, "as asked")
    meets = question.kind == "pairs" and shards == 1 and core.vertices == 0 and not question.names_last_arc
    is_large = core.vertices > max(_CACHED_CORE, manifest.vertices / 10)
    one_lane = meets or (searches <= 1 and manifest.vertices > _SMALL) or (is_large and not uses_lanes(solver))
    types, crew_size, needed = _fit(manifest, request, solver, budget, (1,) if one_lane else (LANES, 1))
    targets = manifest.vertices if request.targets is None else len(request.targets)
    job = Job(question, schema, shards, solver, types, targets, _is_turned(request, shards), meets)

    computing, rows = _estimate(manifest, request, job)
    each = computing + rows * (costs.WRITE_SECONDS if writes else 0)
    crews = max(1, budget.workers_for("the job", needed, budget.workers) // crew_size)
    if budget.fixed and crews < budget.workers // crew_size:
        raise InputError(
            f"{budget.workers} workers need about {shown_size(needed)} each, and the job may use "
            f"{shown_size(budget.memory)} in all; lower --workers, or raise --memory or --shards"
        )
    if budget.local and not budget.fixed:
        carrying = 0 if writes else rows * costs.CARRY_SECONDS
        together = costs.START_SECONDS + request.total * (carrying + each / (crews * crew_size))
        if together > 0.8 * request.total * each:
            crews = crew_size = 1
    spare = (budget.room(crews * crew_size) - needed) * crew_size
    return Plan(job, crews * crew_size, crew_size, _batch_size(manifest, request, job, each, crews, spare), why)


def _fit(
    manifest: Manifest, request: Request, solver: str, budget: Budget, widths: tuple[int, ...]
) -> tuple[LabelTypes, int, int]:
    """The widest labels that one copy of the graph has room for, its workers, and the bytes that each needs."""
    shards = len(manifest.shards)
    crew_size = budget.workers_for("the job", 0, shards)
    for lanes in widths:
        types = _label_types(manifest, request, lanes)
        holding = [costs.holding_bytes(manifest, shard, types, solver) for shard in range(shards)]
        needed = max(sum(holding[worker::crew_size]) for worker in range(crew_size))
        needed += costs.parking_bytes(manifest, types) // crew_size if shards > 1 else 0
        if needed <= budget.room(crew_size):
            return types, crew_size, needed
    raise budget.too_small(needed, crew_size)


def _choose_solver(core: Shape, searches: float) -> tuple[str, str]:
    if core.vertices == 0:
        return "dijkstra", "no core is left to search"
    shape = f"the core has {core.vertices:,.0f} vertices in about {core.breadth:,.0f} layers"
    if core.lanes_seconds(searches) < core.queue_seconds():
        return "bellman-ford", f"{shape}, few enough to search in lanes"
    return "dijkstra", f"{shape}, too many for {so_many(searches, 'search')} to share"


def _label_types(manifest: Manifest, request: Request, lanes: int) -> LabelTypes:
    """The narrowest labels that cannot overflow."""
    question, parts = request.question, manifest.hierarchies

    def longest(bounds: list[list[float]]) -> float:
        up, core, down = zip(*bounds, strict=True)
        return max(up) + sum(core) + max(down)

    distance = "float64"
    if not manifest.float_weights:
        bound = min(manifest.weight_bound, longest([part.distance_bounds for part in parts]))
        distance = "int32" if bound < UNREACHED["int32"] - 1 else "int64"
    if not question.needs_ties:
        return LabelTypes(distance, None, 0, lanes)
    slot_bits = max(shard.most_arcs_in for shard in manifest.shards).bit_length()
    # Twice, since an offer is a label plus one more arc.
    most_hops = 2 * int(longest([part.hop_bounds for part in parts])) + 2
    traced = question.follows_arcs or question.kind == "pairs"
    if traced or most_hops << slot_bits >= 2**31:
        return LabelTypes(distance, "int64", 32, lanes, traced)
    return LabelTypes(distance, "int32", slot_bits, lanes)


def _estimate(manifest: Manifest, request: Request, job: Job) -> tuple[float, float]:
    """The seconds that one source or pair takes, and its rows."""
    question, core, searches = job.question, Shape.core(manifest), searches_in(request, job.shards)
    share = costs.share_within(manifest, question.cutoff)
    solving = core.lanes_seconds(searches) if uses_lanes(job.solver) else core.queue_seconds()
    solving = solving * share * (1 if job.shards == 1 else 3) + 20e-6 * job.shards
    if question.kind == "pairs":
        rows = 1 + question.routes * _route_hops(manifest)
        return solving * searches / max(request.total, 1) + 10e-6 + rows * 30e-9, rows
    swept = min(1.0, 20 * job.targets / max(manifest.vertices, 1))
    down_arcs = (sum(part.arcs for part in manifest.hierarchies) - core.arcs) / 2
    rows = 1 if question.kind == "summary" else job.targets * (1 if question.lists_unreached else share)
    return solving + costs.sweep_seconds(down_arcs) * swept * share + rows * costs.ROW_SECONDS, rows


def _route_hops(manifest: Manifest) -> float:
    return 2 * Shape.whole(manifest).breadth + 1


def _batch_size(manifest: Manifest, request: Request, job: Job, seconds: float, crews: int, spare: int) -> int:
    """`seconds` is for one source or pair, and `spare` the memory that a crew has left."""
    lanes, total = job.types.lanes, max(request.total, 1)
    size = min(max(_BATCH_SECONDS / seconds, total / _MOST_BATCHES), _MOST_IN_A_BATCH)
    if job.shards > 1:
        # For pairs this errs on the small side, since each may have a near end of its own.
        size = min(size, max(1, min(spare, _MOST_PARKED_BYTES) // costs.parking_bytes(manifest, job.types)) * lanes)
    if job.question.kind == "pairs" and job.question.needs_ties:
        size = min(size, _MOST_ROUTE_ARCS / _route_hops(manifest))
    # Equal batches, and enough that no crew is left waiting long for another at the end.
    batches = math.ceil(total / max(size, 1) / crews) * crews
    batches = max(batches, crews * min(8, math.ceil(total * seconds / crews / 0.1)))
    return lanes * math.ceil(total / batches / lanes)
