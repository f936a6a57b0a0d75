"""Traffic assignment: the flows at which no trip has a cheaper route."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pyarrow as pa

from spray.aliases import ColumnNames, Edges, Pairs, PathName, TableSource
from spray.api.arguments import read_once
from spray.api.documenting import documented
from spray.arrays import Array
from spray.checks import counted
from spray.errors import InputError, SprayError, option, quoted, so_many
from spray.execution.failures import failures_explained
from spray.options import GraphOptions, RunOptions
from spray.progress import report, speaking
from spray.storage.places import Place
from spray.store.prepared import prepared_at
from spray.tools.assign.equilibrium import Costs, Iterate, iterates
from spray.tools.assign.folder import claim_flows
from spray.tools.assign.loading import AllOrNothing
from spray.tools.assign.network import Network

_log = logging.getLogger("spray")


class GapNotReached(SprayError):
    """The iterations ran out."""

    #: The last iteration's rows, and its gap.
    flows: pa.Table
    gap: float


@documented(
    network="A TNTP network, or any edge list that `load` takes.",
    fixed_cost="Columns that add to each link's cost, with their factors: {'toll': 0.02} or 'toll=0.02'. By default, "
    "a TNTP file's.",
    skip_missing="Skip and count trips whose ids are not in the network, and take a blank demand or fixed cost as 0.",
    out="A folder to write the rows to as well, with each iteration's gap in `_meta/run.json`. The same call leaves a "
    "finished one alone, and goes on from the flows of an unfinished one.",
    quiet="False shows each iteration's gap on standard error.",
    options="Those of `load`, such as `weight`, `oneway`, `no_through` and `workers`.",
)
def assign(
    network: Edges,
    demand: Pairs,
    *,
    gap: float = 1e-4,
    max_iterations: int = 1000,
    capacity: str | float = "capacity",
    reverse_capacity: str | float | None = None,
    b: str | float = "b",
    power: str | float = "power",
    fixed_cost: str | Iterable[str] | Mapping[str, float] | None = None,
    demand_column: str | None = None,
    zones: TableSource | None = None,
    pair_columns: ColumnNames | None = None,
    skip_missing: bool = False,
    out: PathName | None = None,
    overwrite: bool = False,
    quiet: bool = True,
    **options: object,
) -> pa.Table:
    """Find the user equilibrium of traffic: the flows at which no trip has a cheaper route.

    A link costs `time * (1 + b * (flow / capacity) ** power)`, plus its fixed costs. Its time is the column
    `free_flow_time`, unless `weight` names another.

    Returns
    -------
    pyarrow.Table
        A row for each open way of each link, used or not: `edge, src, dst, flow, cost`. Demand with no route is
        warned of and left out.

    Raises
    ------
    SprayError
        If the gap is not reached. Its `flows` are the last iteration's rows, and `gap` is their gap.

    Examples
    --------
    >>> roads = {"src": [1, 1], "dst": [2, 2], "free_flow_time": [10, 20], "capacity": [10, 20]}
    >>> spray.assign(roads, demand=[(1, 2, 30)], b=1, power=1)["flow"].to_numpy().round(3)
    array([20., 10.])
    """
    gap, max_iterations = _checked_gap(gap), counted("max_iterations", max_iterations, 2**31) or 1000
    goal = {"gap": gap, "max_iterations": max_iterations}
    run_options = RunOptions.of(options)
    graph_options = GraphOptions(**read_once({n: v for n, v in options.items() if n not in vars(run_options)}))
    terms = {"capacity": capacity, "b": b, "power": power}
    terms |= {} if reverse_capacity is None else {"reverse_capacity": reverse_capacity}
    trips = {"demand_column": demand_column, "zones": zones, "pair_columns": pair_columns, "skip_missing": skip_missing}
    trips["id_column"] = graph_options.id_column
    place, began = None if out is None else Place.of(out), time.monotonic()
    with speaking(quiet), failures_explained(place), contextlib.ExitStack() as stack:
        if stored := prepared_at(network):
            raise InputError(f"{stored} is a prepared graph, which does not keep its links' rows", "give the edge list")
        links = Network(network, graph_options, terms, fixed_cost, run_options.memory)
        costs = links.costs(skip_missing)
        load = stack.enter_context(AllOrNothing.open(links, graph_options, run_options, demand, trips))
        folder = place and stack.enter_context(claim_flows(place, load.identity(costs), goal, overwrite))
        if folder and folder.is_finished:
            _log.info(f"%s holds this result already; {option('overwrite', True)} makes it again", place)
            return folder.rows()
        flow, history = folder.progress() if folder else (None, [])
        read = time.monotonic()
        last = _solve(costs, load, flow, history, gap, max_iterations)
        rows, is_done = links.rows(last.flow, last.cost), last.gap <= gap
        if folder:
            seconds = {"read": read - began, "query": time.monotonic() - read, "total": time.monotonic() - began}
            run = load.describe(goal) | {"iterations": history, "seconds": {n: round(s, 3) for n, s in seconds.items()}}
            run = folder.write(rows, run | {"gap": history[-1]["gap"]}, is_done)
            if is_done:
                report(run, place)
    if not is_done:
        error = GapNotReached(
            f"the gap is still {last.gap:.3e} after {so_many(len(history), 'iteration')}",
            f"raise {option('max_iterations')}"
            + (f" to go on from the flows in {place}" if place else ", or take the flows from this error's `flows`"),
        )
        error.flows, error.gap = rows, last.gap
        raise error
    return rows


def _checked_gap(gap: float) -> float:
    with contextlib.suppress(TypeError, ValueError):
        if 0 <= float(gap) < math.inf:
            return float(gap)
    raise InputError(f"{option('gap')} is {quoted(gap)}", "give a number, 0 or more, such as 1e-4")


def _solve(
    costs: Costs,
    load: Callable[[Array], Array],
    flow: Array | None,
    history: list[dict[str, float | None]],
    gap: float,
    max_iterations: int,
) -> Iterate:
    """Add each iteration to `history`. `flow` is that of the one which comes next, if there were some before."""
    began = time.monotonic()
    for now in iterates(costs, load, load(costs.at(np.zeros(len(costs)))[0]) if flow is None else flow):
        count, seconds = len(history) + 1, time.monotonic() - began
        _log.info("iteration %d: gap %.3e, total cost %.10g, %.2f s", count, now.gap, now.total_cost, seconds)
        shown = now.gap if now.gap < math.inf else None  # JSON has no infinity
        history.append({"gap": shown, "total_cost": now.total_cost, "seconds": round(seconds, 6)})
        if now.gap <= gap or count >= max_iterations:
            break
    return now
