"""An iteration of traffic assignment beside one of AequilibraE's, on one core. Neither's set-up is counted.

The networks are the Coquimbo model that AequilibraE bundles, any `NAME_net.tntp` with its `NAME_trips.tntp` in the
data folder, and generated ones of the sizes of Anaheim, Winnipeg and the centre of Berlin.
"""

import contextlib
import importlib.resources
import json
import logging
import os
import sqlite3
import time
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import spray
from benchmark.graphs import Bench, planning_network
from benchmark.measure import Figure, in_turns, one_core, ratios
from spray.tools.assign import GapNotReached
from spray.tools.assign.equilibrium import Costs, iterates

#: The vertices and zones that give about 900, 2,800 and 28,000 links.
SIZES = {"small": (345, 38), "medium": (1100, 147), "large": (10_400, 865)}
#: The first ones load the empty network and take plain Frank-Wolfe steps, and are not timed.
_EARLY = 2
#: Enough to jam the smallest network, whose gap would otherwise close at once.
_TRIPS_A_ZONE = 1000


class Model(NamedTuple):
    name: str
    #: A row for each way: `src, dst, weight, capacity, b, power`.
    links: pa.Table
    #: Between the zones 1, 2 and so on.
    trips: np.ndarray
    #: Whether routes are kept from passing through the zones.
    blocked: bool = True

    @property
    def iterations(self) -> int:
        return _EARLY + (3 if len(self.links) * len(self.trips) > 10**7 else 10)

    @property
    def demand(self) -> pa.Table:
        source, target = np.nonzero(self.trips)
        return pa.table({"source": source + 1, "target": target + 1, "demand": self.trips[source, target]})

    @property
    def options(self) -> dict[str, Any]:
        return {"no_through": range(1, len(self.trips) + 1) if self.blocked else None, "workers": 1}


def measure(bench: Bench) -> Iterator[Figure]:
    for model in models(bench):
        yield from _figures(bench, model)


def _figures(bench: Bench, model: Model) -> Iterator[Figure]:
    contenders = {
        "AequilibraE": lambda: peer_seconds(model),
        "`reweighted` and `flows`": lambda: calls_seconds(model),
        "`spray assign`": lambda: _command_seconds(model, bench.scratch / "equilibrium"),
    }
    logging.disable(logging.ERROR)  # both tell of every iteration's unassigned demand
    with one_core():
        times = in_turns(contenders, bench.rounds)
    logging.disable(logging.NOTSET)
    table = "An iteration of traffic assignment, as a multiple of AequilibraE's speed"
    row, peer = f"{model.name}: {len(model.links):,} links, {len(model.trips):,} zones", times.pop("AequilibraE")
    yield Figure(table, row, "AequilibraE", [1000 * seconds for seconds in peer], " ms")
    for name, seconds in times.items():
        yield Figure(table, row, name, ratios(peer, seconds))


def models(bench: Bench) -> Iterator[Model]:
    if bench.wants("coquimbo") and bench.scale >= 1:
        yield _coquimbo(bench.scratch)
    for path in sorted(bench.data.glob("*_net.tntp")) if bench.data else ():
        if bench.wants(name := path.name.removesuffix("_net.tntp")):
            yield _published(name, path, path.with_name(f"{name}_trips.tntp"))
    for name, (vertices, zones) in SIZES.items():
        if bench.wants(name):
            zones = max(int(zones * bench.scale), 10)
            yield Model("generated", planning_network(max(int(vertices * bench.scale), 200), zones), _trips(zones))


def _trips(zones: int) -> np.ndarray:
    return np.random.default_rng(0).exponential(_TRIPS_A_ZONE / zones, (zones, zones)) * (1 - np.eye(zones))


def _coquimbo(scratch: Path) -> Model:
    """It has no demand and few speeds and capacities, so the rest are made up."""
    with zipfile.ZipFile(str(importlib.resources.files("aequilibrae") / "reference_files/coquimbo.zip")) as model:
        database = model.extract("project_database.sqlite", scratch)
    columns = (
        "0.06 * distance / coalesce(speed_{0}, 30), coalesce(capacity_{0}, 900.0 * max(coalesce(lanes_{0}, 1), 1))"
    )
    with contextlib.closing(sqlite3.connect(database)) as connection:
        ways = connection.execute(
            f"SELECT a_node, b_node, {columns.format('ab')}, 0.15, 4.0 FROM links WHERE direction >= 0 UNION ALL "
            f"SELECT b_node, a_node, {columns.format('ba')}, 0.15, 4.0 FROM links WHERE direction <= 0"
        ).fetchall()
        (zones,) = connection.execute("SELECT count(*) FROM nodes WHERE is_centroid = 1").fetchone()
    links = pa.table(list(zip(*ways, strict=True)), ["src", "dst", "weight", "capacity", "b", "power"])
    return Model("Coquimbo", links, _trips(zones))


def _published(name: str, network: Path, trips: Path) -> Model:
    with spray.load(network) as graph:
        demand, links, blocked = graph.demand(trips), graph.arcs(["capacity", "b", "power"]), len(graph.no_through) > 0
    source, target = (demand[end].to_numpy() - 1 for end in ("source", "target"))
    matrix = np.zeros((max(source.max(), target.max()) + 1,) * 2)
    matrix[source, target] = demand["demand"].to_numpy()
    return Model(name, links.drop_columns("edge"), matrix, blocked)


def calls_seconds(model: Model) -> float:
    """The two public calls alone, at the costs of each iteration."""
    links, demand, spent = model.links, model.demand, list[float]()
    terms = [links[name].to_numpy().astype(float) for name in ("weight", "capacity", "b", "power")]

    def load(cost: np.ndarray) -> np.ndarray:
        began = time.perf_counter()
        with graph.reweighted(cost) as jammed:
            rows = jammed.flows(demand).to_table()
        spent.append(time.perf_counter() - began)
        return np.bincount(rows["edge"].to_numpy(), rows["flow"].to_numpy(), len(cost))

    with spray.load(links.select(["src", "dst", "weight"]), **model.options) as graph:
        list(zip(range(model.iterations), iterates(Costs(*terms), load, load(terms[0])), strict=False))
    return float(np.median(spent[1 + _EARLY :]))


def _command_seconds(model: Model, out: Path) -> float:
    with contextlib.suppress(GapNotReached):
        spray.assign(
            model.links, model.demand, out=out, overwrite=True, gap=0, max_iterations=model.iterations, **model.options
        )
    return _typical([each["seconds"] for each in json.loads((out / "_meta/run.json").read_text())["iterations"]])


def peer_seconds(model: Model) -> float:
    run = peer_assignment(model.links, model.trips, model.blocked, 0, model.iterations)
    return _typical(run.assignment.convergence_report["time"])


def _typical(ends: list[float]) -> float:
    """An iteration's time, from the times at which each ended. The gap may close before the early ones are over."""
    return float(np.median(np.diff(ends)[min(_EARLY - 1, len(ends) - 2) :]))


def peer_assignment(links: pa.Table, trips: np.ndarray, blocked: bool, gap: float, most_iterations: int) -> Any:
    """AequilibraE's finished run, on one core. `trips` is between the zones 1, 2 and so on.

    A column `fixed` of the links adds to their costs.
    """
    os.environ.setdefault("AEQ_SHOW_PROGRESS", "FALSE")
    from aequilibrae.matrix import from_dict
    from aequilibrae.routing import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass, vdf

    zones = np.arange(1, len(trips) + 1)
    table = links.to_pandas().rename(columns={"src": "a_node", "dst": "b_node"})
    # It refuses a time of zero.
    table = table.assign(link_id=table.index + 1, direction=1, weight=table["weight"].clip(lower=1e-6))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cars = TrafficClass(
            mode="c",
            cost="weight",
            demand=from_dict({"trips": trips}, zones),
            fixed_cost_field="fixed" if "fixed" in table else None,
            graph_options={"block_centroid_flows": blocked},
        )
        run = TrafficAssignment(
            network=Network(table, centroids=zones),
            classes=[cars],
            time_field="weight",
            capacity_field="capacity",
            vdf=vdf.bpr,
            name_mapping={"alpha": "b", "beta": "power"},
            algorithm="bfw",
        )
        run.execute(max_iterations=most_iterations, rgap=float(gap), cores=1)
    return run
