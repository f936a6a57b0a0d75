"""Turns `auto` into choices for preparing a graph: how to cut it, and on how many workers."""

import logging
import math

from spray.errors import InputError
from spray.graph.shard import check_size
from spray.limits import MAX_SHARD_ARCS, MAX_SHARDS
from spray.options import GraphOptions, shown_size
from spray.planning import costs
from spray.planning.budget import Budget

#: Shards are prepared in processes of their own once the edge list has this many rows.
_WORTH_PROCESSES = 2_000_000

_log = logging.getLogger("spray")


def choose_cut(rows: int, options: GraphOptions, budget: Budget) -> tuple[int | None, str, int]:
    """The shards, the method of partition, and the workers, for an edge list of so many rows."""
    arcs, shards, method = rows * (1 + options.undirected), options.shards, options.method
    if method == "file":
        return shards, method, choose_workers(shards or budget.workers, rows, 0, budget)
    if shards is None:
        shards = choose_shards(arcs, options.compress, budget)
        if shards > 1:
            _log.info("cutting the graph into %d shards, so that each fits a worker's memory", shards)
    check_size(0, arcs // shards)
    metis_needs = rows * costs.PREPARE_BYTES["metis"]
    if shards > 1 and method != "range":
        if metis_needs > budget.room(1) and method == "metis":
            raise budget.refusal("--partition metis", metis_needs, "use --partition range, or raise --memory")
        method = "metis" if metis_needs <= budget.room(1) else "range"
        if method == "range":
            _log.warning("the graph is too large for METIS on one worker, so it is cut by ranges of ids")
    return shards, method, choose_workers(shards, rows, arcs / shards * costs.PREPARE_BYTES["arcs"], budget)


def choose_workers(shards: int, arcs: int, bytes_each: float, budget: Budget) -> int:
    """How many workers prepare the shards."""
    workers = budget.workers_for("preparing a shard", bytes_each, shards)
    return 1 if budget.local and arcs < _WORTH_PROCESSES else workers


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
