"""Chooses how far to compress a graph, from the searches that are to come."""

import logging
import math
from typing import NamedTuple, get_args

from spray.errors import so_many
from spray.options import Compression
from spray.planning import costs
from spray.planning.budget import Budget
from spray.planning.costs import Shape
from spray.planning.cutting import choose_workers
from spray.store.manifest import Manifest

#: The triangles for each arc at which contraction by importance is the better: in a mesh, and elsewhere.
_MESH_WORK, _ROAD_WORK = 12_000, 3_000
#: In a graph this small, whatever the order gives is cheap.
_SMALL = 500
#: With fewer arcs, starting threads takes longer than their work.
_WORTH_THREADS = 20_000
#: From so many vertices, contraction by importance goes in pieces, which threads share.
_FOR_THREADS = 400_000
#: The searches that a graph prepared for later is taken to get.
KEPT = 10**9

_log = logging.getLogger("spray")


class Dissecting(NamedTuple):
    """The limits on contraction in an order that ignores the weights, for one shard."""

    work_an_arc: float
    room: int

    def allow(self, pairs: int, triangles: float, arcs: int) -> bool:
        fits = costs.DISSECTED_BYTES * (2 * pairs + arcs) <= self.room
        return fits and 2 * triangles <= self.work_an_arc * max(arcs, _SMALL)


class Workload(NamedTuple):
    """What a graph is to be compressed for."""

    searches: float
    cutoff: float | None
    #: Whether the same edges have had other weights, and whether an order that ignores them has yet to fail.
    has_new_weights: bool
    is_dissectable: bool
    #: Whether it is being prepared for later runs.
    is_kept: bool


class CompressionPlan(NamedTuple):
    strength: str
    #: Contraction by importance goes no further than so many searches repay.
    searches: float
    #: The limits within which contraction in an order that ignores the weights is to be tried first.
    dissecting: Dissecting | None
    workers: int
    #: For each worker.
    threads: int
    seconds: float


def plan_compression(
    manifest: Manifest, is_thrifty: bool, asked: str, workload: Workload, budget: Budget
) -> CompressionPlan | None:
    """None if the graph is compressed enough. If it `is_thrifty`, it went only as far as fewer searches repaid."""
    (searches, cutoff, has_new_weights, is_dissectable, _), strength, dissects = workload, asked, True
    largest, is_repeated = max(shard.arcs for shard in manifest.shards), has_new_weights and is_dissectable
    is_like_roads = is_dissectable and _dissects_like_roads(manifest, workload, budget)
    if asked == "auto":
        fitting = [name for name in get_args(Compression)[1:] if largest * costs.PREPARE_BYTES[name] <= budget.room(1)]
        may_dissect = costs.is_mesh(manifest) or is_like_roads
        ways = _ways(manifest, fitting or ["none"], may_dissect, is_repeated)
        strength, dissects = min(ways, key=lambda way: _seconds(manifest, *ways[way], searches, cutoff))
    whole_searches = searches * costs.share_within(manifest, cutoff)
    if strength == manifest.compress and not (is_thrifty and repays_contracting(manifest, whole_searches)):
        return None
    if costs.is_mostly_pinned(manifest) and manifest.compress is None and asked != "none":
        _log.warning(
            "distances could reach %.0e, beside which most are lost in rounding, so the graph cannot "
            "be compressed and searches will be slow; give a closed edge the weight inf, not a huge number",
            manifest.rounding.bound,
        )
    if asked == "auto" and not costs.is_trivial(manifest, searches):
        use = "a graph that is kept" if searches >= KEPT else so_many(max(searches, 1), "search")
        _log.info("compression: %s, which should be the quickest for %s", strength, use)
    stops_early = asked == "auto" and strength == "full" != manifest.compress and searches < KEPT
    workers = choose_workers(len(manifest.shards), manifest.arcs, largest * costs.PREPARE_BYTES[strength], budget)
    dissecting = choose_dissecting(manifest, has_new_weights or is_like_roads, whole_searches, budget.room(workers))
    if strength != "full" or (stops_early and costs.is_mesh(manifest) and not dissects):
        dissecting = None
    seconds, _ = costs.dissected(manifest, is_repeated) if dissecting else costs.compressed(manifest, strength)
    return CompressionPlan(
        strength,
        _in_queue_searches(manifest, whole_searches) if stops_early else math.inf,
        dissecting,
        workers,
        threads=max(1, budget.workers // workers) if budget.local and manifest.arcs > _WORTH_THREADS else 1,
        seconds=seconds / workers,
    )


def _dissects_like_roads(manifest: Manifest, workload: Workload, budget: Budget) -> bool:
    """On one core, an order of dissection contracts roads two or three times as fast, and trees are no slower.

    But only contraction by importance runs on threads, and it can make matrices quicker, which a kept graph repays.
    """
    whole = Shape.whole(manifest)
    is_for_threads = manifest.vertices >= _FOR_THREADS and budget.local and budget.workers > 3
    is_quicker = workload.has_new_weights or not (len(manifest.shards) > 1 or workload.is_kept or is_for_threads)
    return is_quicker and (whole.is_wide or whole.is_sparse)


def choose_dissecting(manifest: Manifest, is_wanted: bool, searches: float, room: int) -> Dissecting | None:
    """A mesh is always tried, and anything else if that `is_wanted`. `room` is a worker's memory."""
    if costs.is_mostly_pinned(manifest):
        return None
    if costs.is_mesh(manifest):
        repaid = searches * Shape.whole(manifest).queue_seconds() / (costs.TRIANGLE_SECONDS * manifest.arcs)
        return Dissecting(min(max(repaid, _ROAD_WORK), _MESH_WORK), room)
    return Dissecting(_ROAD_WORK, room) if is_wanted else None


def _ways(
    manifest: Manifest, strengths: list[str], may_dissect: bool, is_repeated: bool
) -> dict[tuple[str, bool], tuple[float, Shape]]:
    """By strength, and whether it is by dissection: the seconds that compressing takes, and the core that it leaves.

    What is there already is free. With `is_repeated` the edges get weight after weight, which share one order.
    """
    # What a stronger compression has done is never undone.
    strengths = strengths[strengths.index(manifest.compress) if manifest.compress in strengths else 0 :]
    ways = {(strength, False): costs.compressed(manifest, strength) for strength in strengths}
    if "full" in strengths and may_dissect and Shape.whole(manifest).is_wide and not costs.is_mostly_pinned(manifest):
        ways["full", True] = costs.dissected(manifest, is_repeated)
    if manifest.compress in strengths:
        ways[manifest.compress, False] = 0.0, Shape.core(manifest)
    return ways


def _seconds(manifest: Manifest, compressing: float, core: Shape, searches: float, cutoff: float | None) -> float:
    """For compressing, and then so many searches."""
    removed = 1 - core.vertices / (manifest.vertices + 1)
    solving, sweeping = core.seconds(searches), costs.sweep_seconds(2 * manifest.arcs * removed)
    has_one_lane = solving == core.queue_seconds() and costs.is_large(core, manifest)
    each = solving + sweeping + has_one_lane * manifest.vertices * costs.ONE_LANE_SECONDS
    return compressing + searches * costs.share_within(manifest, cutoff) * each


def _in_queue_searches(manifest: Manifest, searches: float) -> float:
    """Contraction values its gains by a queue solver's work, and lanes may do with far less."""
    core = costs.compressed(manifest, "chains")[1]
    return searches * core.seconds(searches) / max(core.queue_seconds(), 1e-9)


def repays_contracting(manifest: Manifest, searches: float) -> bool:
    """Whether so many searches of the core take far longer than contracting the graph again."""
    return searches * Shape.core(manifest).seconds(searches) > 5 * costs.compressed(manifest, "full")[0]
