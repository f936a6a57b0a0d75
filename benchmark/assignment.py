"""An iteration of `jobs/assign.py` beside one of AequilibraE's, on one core. Neither's set-up is counted."""

import os
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

import spray
from benchmark.graphs import Bench, planning_network
from benchmark.measure import Figure, in_turns, one_core, ratios
from jobs import assign

VERTICES, ZONES = 13_000, 900
#: The first ones load the empty network and take plain Frank-Wolfe steps, and are not timed.
_EARLY, _TIMED = 2, 3
_TRIPS_A_ZONE = 150


def measure(bench: Bench) -> Iterator[Figure]:
    zones = max(int(ZONES * bench.scale), 10)
    links = planning_network(max(int(VERTICES * bench.scale), 200), zones)
    trips = np.random.default_rng(0).exponential(_TRIPS_A_ZONE / zones, (zones, zones))
    np.fill_diagonal(trips, 0)
    contenders = {
        "spray": lambda: _spray_seconds(links, trips),
        "AequilibraE": lambda: _peer_seconds(links, trips),
    }
    with one_core():
        times = in_turns(contenders, bench.rounds)
    table, row = "An iteration of traffic assignment", f"a planning network of {zones:,} zones"
    for name, seconds in times.items():
        yield Figure(table, row, name, seconds, " s")
    yield Figure(table, row, "times as fast", ratios(times["AequilibraE"], times["spray"]))


def _spray_seconds(links: pa.Table, trips: np.ndarray) -> float:
    source, target = np.nonzero(trips)
    demand = pa.table({"source": source + 1, "target": target + 1, "demand": trips[source, target]})
    costs, ends = assign.Costs(links, "the network"), []
    with spray.load(links.select(["src", "dst", "weight"]), no_through=range(1, len(trips) + 1), workers=1) as graph:
        load = assign.loader(graph, demand)
        iterates = assign.iterates(costs, load, load(links["weight"].to_numpy()))
        for _ in zip(range(_EARLY + _TIMED), iterates, strict=False):
            ends.append(time.perf_counter())
    return float(np.diff(ends)[-_TIMED:].mean())


def _peer_seconds(links: pa.Table, trips: np.ndarray) -> float:
    ends = peer_assignment(links, trips, True, 0, _EARLY + _TIMED).assignment.convergence_report["time"]
    return float(np.diff(ends)[-_TIMED:].mean())


def peer_assignment(links: pa.Table, trips: np.ndarray, blocked: bool, gap: float, most_iterations: int) -> Any:
    """AequilibraE's finished run, on one core. `trips` is between the zones 1, 2 and so on."""
    os.environ.setdefault("AEQ_SHOW_PROGRESS", "FALSE")
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    zones = np.arange(1, len(trips) + 1)
    network = links.to_pandas().rename(columns={"src": "a_node", "dst": "b_node"})
    # It refuses a time of zero.
    network = network.assign(link_id=network.index + 1, direction=1, weight=network["weight"].clip(lower=1e-6))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        graph = Graph()
        graph.network = network
        graph.prepare_graph(zones)
        graph.set_graph("weight")
        graph.set_blocked_centroid_flows(blocked)
        matrix = AequilibraeMatrix()
        matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
        matrix.index[:], matrix.matrices[:, :, 0] = zones, trips
        matrix.computational_view(["trips"])
        run = TrafficAssignment()
        run.set_classes([TrafficClass("cars", graph, matrix)])
        run.set_vdf("BPR")
        run.set_vdf_parameters({"alpha": "b", "beta": "power"})
        run.set_capacity_field("capacity")
        run.set_time_field("weight")
        run.set_algorithm("bfw")
        run.set_cores(1)
        run.max_iter, run.rgap_target = most_iterations, float(gap)
        run.execute()
    return run
