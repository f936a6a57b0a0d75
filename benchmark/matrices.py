"""Matrices of distances beside the specialists: AequilibraE's skim, and pyroutingkit's contraction hierarchy.

Each is timed from arcs in memory to a NumPy matrix. A peer that is not installed is left out.
"""

import functools
import importlib.util
import os
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import spray
from benchmark.graphs import ZONES, Bench, Subject
from benchmark.measure import Figure, one_core, ratios, seconds_of
from spray.arrays import Array
from spray.tools.road import road_network

TABLE = "Matrices beside the specialists on one core, as a multiple of SciPy's speed"

#: Given a graph, sources and targets, it sets up, and returns the function that makes their matrix.
Peer = Callable[[Subject, Array, Array], Callable[[], Array]]


def measure(bench: Bench) -> Iterator[Figure]:
    with one_core():
        zones = np.arange(bench.count(ZONES))
        yield from _compare(bench, bench.planning(), zones, zones, {"spray": _spray, "aequilibrae": _aequilibrae})
        roads, points = _roads(bench)
        sources, targets = (np.sort(roads.draw(bench.count(1000), seed)) for seed in (0, 1))
        peers: dict[str, Peer] = {"spray": _spray, "pyroutingkit": functools.partial(_pyroutingkit, points)}
        yield from _compare(bench, roads, sources, targets, peers)


def _roads(bench: Bench) -> tuple[Subject, Array]:
    """Karlsruhe or a stand-in of its size, and each vertex's longitude and latitude."""
    if "karlsruhe" in bench.paths and (path := bench.paths["karlsruhe"].with_stem("karlsruhe-vertices")).exists():
        roads, vertices = Subject("karlsruhe", bench.paths["karlsruhe"]), pq.read_table(path).sort_by("id")
        rows = np.searchsorted(vertices["id"], roads.ids)
        return roads, np.column_stack([vertices["lon"], vertices["lat"]])[rows]
    src, dst, weight, metres = road_network(max(50, bench.count(120_000)), np.random.default_rng(0))
    return bench.subject("road", pa.table({"src": src, "dst": dst, "weight": weight})), metres / 111_000


def _compare(
    bench: Bench, subject: Subject, sources: Array, targets: Array, peers: dict[str, Peer]
) -> Iterator[Figure]:
    for name in [name for name in peers if not importlib.util.find_spec(name)]:
        print(f"{name} is not installed and is left out", file=sys.stderr)
        del peers[name]
    for peer in peers.values():
        found = peer(subject, sources, targets)()
        for at in range(0, len(sources), max(1, len(sources) // 16)):
            subject.check_distances(sources[at], found[at], targets)
    baseline, whole, again = [], {name: list[float]() for name in peers}, {name: list[float]() for name in peers}
    for _ in range(min(bench.rounds, 3)):
        baseline.append(subject.tree_seconds() * len(sources))
        for name, peer in peers.items():
            began = time.perf_counter()
            matrix = peer(subject, sources, targets)
            matrix()
            whole[name].append(time.perf_counter() - began)
            again[name].append(seconds_of(matrix))
    for name in peers:
        for column, times in (("setting up included", whole), ("once set up", again)):
            yield Figure(TABLE, f"{subject.name}: {name}", column, ratios(baseline, times[name]))


def _spray(subject: Subject, sources: Array, targets: Array) -> Callable[[], Array]:
    weight = subject.weight.astype(np.int64) if (subject.weight % 1 == 0).all() else subject.weight
    graph = spray.load(pa.table({"src": subject.tail, "dst": subject.head, "weight": weight}), workers=1)
    return lambda: graph.paths(sources, targets=targets).to_matrix()


def _aequilibrae(subject: Subject, zones: Array, _: Array) -> Callable[[], Array]:
    os.environ.setdefault("AEQ_SHOW_PROGRESS", "FALSE")
    import pandas as pd
    from aequilibrae.routing import Network

    links = {"link_id": np.arange(len(subject.tail)) + 1, "a_node": subject.tail + 1, "b_node": subject.head + 1}
    network = Network(pd.DataFrame(links | {"direction": 1, "time": subject.weight}), centroids=zones + 1)
    # Routes may pass through zones, as SciPy's and spray's do here.
    graph = network.build_graph(
        "c", "time", skimming=["time"], compact=True, remove_dead_ends=True, block_centroid_flows=False
    )
    return lambda: np.array(graph.compute_skims(cores=1).results.skims["time"])


def _pyroutingkit(points: Array, subject: Subject, sources: Array, targets: Array) -> Callable[[], Array]:
    from pyroutingkit import CCH, INF_WEIGHT

    hierarchy, (lon, lat) = CCH(), np.ascontiguousarray(points.T, np.float32)
    hierarchy.build_topology(subject.tail.astype(np.uint32), subject.head.astype(np.uint32), lat, lon, subject.size)
    hierarchy.customize_weights(subject.weight.astype(np.uint32))

    def matrix() -> Array:
        found = hierarchy.distances_many_to_many(sources.astype(np.uint32), targets.astype(np.uint32))
        return np.where(found == INF_WEIGHT, np.inf, found).reshape(len(sources), -1)

    return matrix
