"""Turns `auto` into choices for preparing a graph: how to cut it, and on how many workers."""

import logging
import math
from typing import NamedTuple

from spray.checks import shown_size
from spray.errors import InputError, option
from spray.graph.metis import has_metis
from spray.graph.shard import check_size
from spray.inputs.tables.vertex_tables import gives_coordinates
from spray.limits import MAX_SHARD_ARCS, MAX_SHARDS
from spray.options import GraphOptions
from spray.planning import costs
from spray.planning.budget import PROCESS_BYTES, Budget

#: Shards are prepared in processes of their own once the edge list has this many rows.
_WORTH_PROCESSES = 2_000_000
#: For each row: the least that clustering takes; and, on roads, each worker's table of the vertices' shards.
_CLUSTERS_BYTES, _ASSIGNMENT_BYTES = 9, 5

_log = logging.getLogger("spray")


class Cut(NamedTuple):
    """How a graph is to be cut."""

    #: None if a table of shards is to say.
    shards: int | None
    #: "metis", "clusters", "coordinates", "file" or "range"; anything, for one shard.
    method: str
    workers: int


def choose_cut(rows: int, arcs: int, options: GraphOptions, budget: Budget) -> Cut:
    """For an edge list of so many rows, which make about so many arcs."""
    shards, name = options.shards, options.method
    if name == "file" and not gives_coordinates(options.partition):
        return Cut(shards, name, choose_workers(shards or budget.workers, rows, 0, budget))
    if shards is None:
        shards = choose_shards(arcs, options.compress, budget)
        if shards > 1:
            _log.info("cutting the graph into %d shards, so that each fits a worker's memory", shards)
    check_size(0, arcs // shards)
    needed = arcs / shards * costs.PREPARE_BYTES["arcs"]
    if shards > 1:
        name = "coordinates" if name == "file" else _choose_method(rows, name, budget)
        if name != "range" and budget.pooled:  # on a cluster, each node's object store holds the one copy
            needed = max(needed, min(rows * _ASSIGNMENT_BYTES, budget.room(1)))
    return Cut(shards, name, choose_workers(shards, rows, needed, budget))


def _choose_method(rows: int, asked: str, budget: Budget) -> str:
    if asked == "metis" and not has_metis():
        raise InputError(
            f"{option('partition', choice='metis')} needs pymetis, which is not installed",
            f"run `pip install pymetis` (here that may need a C++ compiler), or leave {option('partition')} out, "
            "which cuts about as well",
        )
    metis_needs = rows * costs.PREPARE_BYTES["metis"]
    if asked == "range" or metis_needs <= budget.room_alone:
        return "range" if asked == "range" else "metis"
    if asked == "metis":
        raise budget.refusal(
            option("partition", choice="metis"),
            metis_needs,
            f"leave {option('partition')} out, or raise {option('memory')}",
        )
    if rows * _CLUSTERS_BYTES > budget.room_alone:
        warn_of_ranges()
        return "range"
    _log.info("the graph is too large for METIS on one worker, so METIS cuts a graph of its clusters")
    return "clusters"


def warn_of_ranges() -> None:
    _log.warning(
        "the graph is too large for METIS on one worker, and even for clustering, so it is cut by ranges of ids; "
        f"for a better cut raise {option('memory')}"
    )


def check_fullest(arcs: int, budget: Budget) -> None:
    """Refuse to build a shard that has been dealt far more arcs than were planned for."""
    needed = arcs * costs.PREPARE_BYTES["arcs"]
    if needed > max(1.5 * budget.room(1), PROCESS_BYTES / 2):
        what = f"the fullest shard, which gets {arcs:,} arcs (all those into one vertex stay together),"
        raise budget.refusal(
            what, needed, f"raise {option('memory')}, or give a {option('partition')} that is more even"
        )


def choose_workers(shards: int, arcs: int, bytes_each: float, budget: Budget) -> int:
    """How many workers prepare the shards."""
    workers = budget.workers_for("preparing a shard", bytes_each, shards)
    return 1 if budget.local and arcs < _WORTH_PROCESSES else workers


def fits_one_worker(arcs: int, strength: str, budget: Budget) -> bool:
    return _preparing_bytes(arcs, strength) <= budget.room(1) and arcs <= MAX_SHARD_ARCS


def _preparing_bytes(arcs: int, strength: str) -> float:
    return arcs * costs.PREPARE_BYTES.get(strength, costs.PREPARE_BYTES["full"])


def choose_shards(arcs: int, strength: str, budget: Budget) -> int:
    """One, unless preparing the graph whole would not fit a worker."""
    if fits_one_worker(arcs, strength, budget):
        return 1
    needed = _preparing_bytes(arcs, strength)
    shards = math.ceil(1.25 * max(needed / budget.room(budget.workers), arcs / MAX_SHARD_ARCS))
    if shards > min(MAX_SHARDS, arcs // 1000):
        raise InputError(
            f"preparing {arcs:,} arcs needs about {shown_size(needed)}, far more than the "
            f"{shown_size(budget.memory)} that the job may use",
            f"raise {option('memory')}",
        )
    return shards
