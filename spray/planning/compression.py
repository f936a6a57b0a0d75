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
    (searches, cutoff, has_new_weights, is_dissectable), strength = workload, asked
    largest, is_repeated = max(shard.arcs for shard in manifest.shards), has_new_weights and is_dissectable
    if asked == "auto":
        fitting = [name for name in get_args(Compression)[1:] if largest * costs.PREPARE_BYTES[name] <= budget.room(1)]
        strength = choose_compression(manifest, searches, cutoff, fitting or ["none"], is_repeated)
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
    dissecting = choose_dissecting(manifest, has_new_weights, whole_searches, budget.room(workers))
    return CompressionPlan(
        strength,
        whole_searches if stops_early else math.inf,
        dissecting if strength == "full" else None,
        workers,
        threads=max(1, budget.workers // workers) if budget.local and manifest.arcs > _WORTH_THREADS else 1,
        seconds=costs.compressed(manifest, strength, is_repeated)[0] / workers,
    )


def choose_dissecting(manifest: Manifest, has_new_weights: bool, searches: float, room: int) -> Dissecting | None:
    """Whether to try an order that ignores the weights. `searches` are to come, and `room` is a worker's memory."""
    if costs.is_mostly_pinned(manifest):
        return None
    if costs.is_mesh(manifest):
        repaid = searches * Shape.whole(manifest).queue_seconds() / (costs.TRIANGLE_SECONDS * manifest.arcs)
        return Dissecting(min(max(repaid, _ROAD_WORK), _MESH_WORK), room)
    return Dissecting(_ROAD_WORK, room) if has_new_weights else None


def choose_compression(
    manifest: Manifest, searches: float, cutoff: float | None, strengths: list[str], is_repeated: bool
) -> str:
    """The strength that makes compressing, and so many searches, quickest. What is there already is free.

    With `is_repeated` the edges get weight after weight, which share the cost of one order.
    """
    share = costs.share_within(manifest, cutoff)

    def seconds(strength: str) -> float:
        preparing, core = costs.compressed(manifest, strength, is_repeated)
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
