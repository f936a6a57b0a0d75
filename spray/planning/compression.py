"""Chooses how far to compress a graph, from the searches that are to come."""

from spray.planning import costs
from spray.planning.costs import Shape
from spray.store.manifest import Manifest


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
