"""How many arcs each way of partitioning cuts where ids say nothing of the map, against METIS; and what it costs
to do without pymetis."""

import contextlib
import json
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import spray
from benchmark.graphs import Bench
from benchmark.measure import Figure
from spray.tools.road import road_network

TABLE = "Arcs cut against METIS: roads with shuffled ids, in 16 shards"
WITHOUT = "Without pymetis, as a multiple of the figure with it: processor time and sizes"
_REAL_ROADS = ("new-york", "karlsruhe", "north-east")
_SHARDS, _BYTES_AN_ARC = 16, 75


def measure(bench: Bench) -> Iterator[Figure]:
    for name, edges, points in _roads(bench):
        limited = {"memory": _BYTES_AN_ARC * len(edges)}
        cuts: dict[str, tuple[str, pa.Table, dict[str, Any]]] = {
            f"`auto`, {_BYTES_AN_ARC} bytes an arc": ("clusters", edges, limited),
            "the same, string ids": ("clusters", _with_strings(edges), limited),
            "ranges": ("range", edges, {"partition": "range"}),
        }
        if points is not None:
            cuts["coordinates"] = "coordinates", edges, limited | {"partition": points}
        best = _cut_arcs(bench, "metis", edges, {"partition": "metis"})
        for column, cut in cuts.items():
            yield Figure(TABLE, name, column, [_cut_arcs(bench, *cut) / best])
        yield from _without_metis(bench, name, edges)


def _without_metis(bench: Bench, name: str, edges: pa.Table) -> Iterator[Figure]:
    with_it = _costs(bench, "metis", edges)
    with _hidden("pymetis"):
        without = _costs(bench, "bisection", edges)
    for column in with_it:
        yield Figure(WITHOUT, name, column, [without[column] / with_it[column]])


def _costs(bench: Bench, method: str, edges: pa.Table) -> dict[str, float]:
    src, dst, weight, _ = road_network(5000, np.random.default_rng(0))
    for table in (pa.table({"src": src, "dst": dst, "weight": weight}), edges):  # the first loads the kernels
        began = time.process_time()
        costs: dict[str, float] = {f"arcs cut in {_SHARDS} shards": _cut_arcs(bench, method, table, {})}
        costs["preparing those"] = time.process_time() - began
        with spray.load(table, compress="full", workers=1, quiet=True) as graph:
            for column in ("first new weights", "later new weights"):
                began = time.process_time()
                with graph.reweighted(table["weight"]) as changed:
                    changed.summary("random:1").to_table()
                    costs[column], began = time.process_time() - began, time.process_time()
                    changed.summary("random:64").to_table()
                    costs["64 summaries on them"] = time.process_time() - began
    return costs


@contextlib.contextmanager
def _hidden(package: str) -> Iterator[None]:
    modules: dict[str, Any] = sys.modules
    real, modules[package] = modules[package], None
    try:
        yield
    finally:
        modules[package] = real


def _roads(bench: Bench) -> Iterator[tuple[str, pa.Table, pa.Table | None]]:
    """Each graph's name, its edges, and its coordinates if it has any."""
    src, dst, weight, points = road_network(max(20_000, bench.count(250_000)), np.random.default_rng(0))
    places = pa.table({"id": np.arange(len(points)), "x": points[:, 0], "y": points[:, 1]})
    yield "generated", *_shuffled(pa.table({"src": src, "dst": dst, "weight": weight}), places)
    for name, path in bench.paths.items():
        if name in _REAL_ROADS:
            vertices = path.with_name(f"{name}-vertices.parquet")
            yield name, *_shuffled(pq.read_table(path), pq.read_table(vertices) if vertices.exists() else None)


def _shuffled(edges: pa.Table, points: pa.Table | None) -> tuple[pa.Table, pa.Table | None]:
    """Other ids, and the rows in another order."""
    rng = np.random.default_rng(1)
    columns = [edges.column(0), edges.column(1), *([] if points is None else [points["id"]])]
    ids, places = np.unique(np.concatenate([column.to_numpy() for column in columns]), return_inverse=True)
    src, dst, located = np.split(rng.permutation(len(ids))[places], [len(edges), 2 * len(edges)])
    edges = pa.table({"src": src, "dst": dst, "weight": edges.column(2)}).take(rng.permutation(len(edges)))
    return edges, None if points is None else points.drop_columns("id").append_column("id", pa.array(located))


def _with_strings(edges: pa.Table) -> pa.Table:
    return pa.table({name: edges[name].cast(pa.string()) for name in ("src", "dst")} | {"weight": edges["weight"]})


def _cut_arcs(bench: Bench, method: str, edges: pa.Table, options: dict[str, Any]) -> int:
    out = bench.folder()
    spray.prepare(edges, out, shards=_SHARDS, compress="none", workers=1, quiet=True, **options)
    cut = cut_arcs(out, method)
    shutil.rmtree(out)
    return cut


def cut_arcs(graph: Path, method: str) -> int:
    """Of a prepared graph, which must have been cut by this `method`."""
    manifest = json.loads((graph / "graph.json").read_text())
    if manifest["partition"] != method:
        raise AssertionError(f"the graph was cut by {manifest['partition']}, and not by {method}")
    return sum(shard["cut_arcs"] for shard in manifest["shards"])
