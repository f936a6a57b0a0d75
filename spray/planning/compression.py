"""Chooses how far to compress a graph, from the searches that are to come."""

from typing import NamedTuple

from spray.compress.customizable.fronts import Needs
from spray.planning import costs
from spray.planning.costs import Shape
from spray.store.manifest import Manifest

#: The triangles for each arc at which contraction by importance is the better: in a mesh, and elsewhere.
_MESH_WORK, _ROAD_WORK = 12_000, 3_000
#: In a graph this small, whatever the order gives is cheap.
_SMALL = 500


class Dissecting(NamedTuple):
    """The limits on contraction in an order that ignores the weights, for one shard."""

    work_an_arc: float
    room: int

    def allow(self, needs: Needs, arcs: int) -> bool:
        memory = costs.DISSECTED_BYTES * (needs.arcs + arcs) + 32 * needs.waiting + 24 * needs.cells
        fits = memory <= self.room and needs.arcs + arcs < 2**31
        return fits and needs.work <= self.work_an_arc * max(arcs, _SMALL)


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
