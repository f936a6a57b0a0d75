"""Plans a query whose worker holds the whole graph, and compresses it for that job alone."""

import math

import pyarrow as pa

from spray.errors import InputError, option
from spray.kernels.labels import LabelTypes
from spray.limits import MAX_SHARD_ARCS, MAX_SHARD_VERTICES
from spray.planning import costs
from spray.planning.budget import Budget
from spray.planning.costs import LANES, Shape
from spray.planning.planner import shared_out
from spray.queries.base.query import Cost, Query
from spray.queries.base.task import Plan
from spray.solvers.table import SOLVERS
from spray.store.manifest import Manifest

#: Besides compressing: for the labels, counts and steps of a vertex, and for the arrays of an arc.
_VERTEX_BYTES, _ARC_BYTES = 700, 120
#: The whole searches that repay each strength, on a wide graph and on any other.
_REPAID = {"full": (64, 16_000), "chains": (8, 48)}
#: For an arc of the graph: to count one source's paths where no core is left, and to unpack a batch's loads.
_COUNT_SECONDS, _UNPACK_SECONDS = 4e-9, 300e-9


def plan_whole(manifest: Manifest, query: Query, schema: pa.Schema, solver: str, asked: str, budget: Budget) -> Plan:
    """`asked` is the user's `compress`."""
    shape, vertices = Shape.whole(manifest), manifest.vertices + manifest.ghosts
    share, what = costs.share_within(manifest, query.cutoff), f"{query.name} holds the whole graph"
    if vertices > MAX_SHARD_VERTICES or manifest.arcs > MAX_SHARD_ARCS:
        raise InputError(f"{what} in one worker, and this one is past the limits of a shard", "give a smaller graph")
    strengths = [asked]
    if asked == "auto":
        repaid = [name for name, least in _REPAID.items() if query.total * share >= least[not shape.is_wide]]
        strengths = ["none"] if costs.is_trivial(manifest, query.total * share) else [*repaid, "none"]
    for strength in strengths:
        needed = vertices * _VERTEX_BYTES + manifest.arcs * (_ARC_BYTES + costs.PREPARE_BYTES[strength])
        if needed <= budget.room(1):
            break
    else:
        raise budget.refusal(f"{what}, and so", needed, f"raise {option('memory')}")

    why = "asked"
    if solver not in SOLVERS:
        solver, why = ("dijkstra", "paths are long") if shape.is_wide else ("bellman-ford", "paths are short")
    types = LabelTypes("float64" if manifest.float_weights else "int64", None, 0, LANES)
    targets = query.count_targets(manifest)
    compression = strength, query.total * share if asked == "auto" else math.inf
    plan = Plan(
        query, schema, len(manifest.shards), solver, types, targets, why_solver=why, own_compression=compression
    )
    solving = 0 if shape.is_wide and strength == "full" else shape.seconds(query.total)
    each = 5e-6 + share * (solving + manifest.arcs * _COUNT_SECONDS)
    return shared_out(
        manifest, plan, Cost(each, 0, batch_seconds=manifest.arcs * _UNPACK_SECONDS), needed, budget, False
    )
