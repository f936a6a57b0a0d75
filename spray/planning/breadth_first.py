"""Whether a job is searched breadth first, which needs no compression."""

from spray.kernels.labels import LabelTypes
from spray.kernels.source_sets import SOURCES
from spray.planning import costs
from spray.planning.budget import Budget
from spray.planning.costs import LANES, Shape
from spray.queries.base.query import Query
from spray.solvers.table import BREADTH_FIRST
from spray.store.manifest import Manifest

#: Up to so many layers, a source costs less than its sweep would if the whole graph were contracted.
_SHALLOW = 200


def obstacle(manifest: Manifest, query: Query, budget: Budget) -> str | None:
    """Why it cannot be, if it cannot."""
    if query.needs.parents:
        return "this query needs parents or routes"
    if len(manifest.shards) > 1:
        return "the graph is in several shards"
    if not manifest.shards[0].has_equal_weights:
        return "the weights are not all equal" if manifest.arcs else "the graph has no arcs"
    widest = LabelTypes("int64", "int32", 0, LANES)
    needed = costs.shard_bytes(manifest, 0, widest, BREADTH_FIRST) + query.vertex_bytes(widest) * manifest.vertices
    return "there is too little memory for it" if needed > budget.room(1) else None


def is_chosen(manifest: Manifest, query: Query, solver: str, budget: Budget) -> bool:
    if solver not in ("auto", BREADTH_FIRST) or obstacle(manifest, query, budget):
        return False
    whole, searches = Shape.whole(manifest), query.searches(1)
    if solver == BREADTH_FIRST or whole.breadth > _SHALLOW or manifest.compress is None:
        return solver == BREADTH_FIRST or whole.breadth <= _SHALLOW
    # One lane is for two ends that climb until they meet, with no sweep.
    targets = 0 if query.adapted(manifest).needs.one_lane else query.count_targets(manifest)
    compressed = Shape.core(manifest).seconds(searches) + costs.sweep_seconds_to(manifest, targets)
    return whole.breadth_first_seconds(searches) < compressed


def spares_compression(manifest: Manifest, query: Query, solver: str, budget: Budget) -> bool:
    """Not in a job so long that it can afford to find out whether the graph contracts well."""
    searches, contracting = max(query.searches(1), SOURCES), costs.compressed(manifest, "full")[0]
    is_short = searches * Shape.whole(manifest).breadth_first_seconds(searches) < 10 * contracting
    return (is_short or solver == BREADTH_FIRST) and is_chosen(manifest, query, solver, budget)
