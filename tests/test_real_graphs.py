"""The real graphs, against SciPy, NetworkX and published answers."""

import importlib.util
import itertools

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

import spray
from spray.solvers.table import SOLVERS
from tests.running import SHARED, needs_shared, read_result, run_of

pytestmark = [needs_shared, pytest.mark.slow]


def path_of(name):
    return SHARED / "data" / f"{name}.parquet"


def oracle_of(name):
    spec = importlib.util.spec_from_file_location("published_oracle", SHARED / "oracle.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.Oracle(pq.read_table(path_of(name)))


@pytest.mark.parametrize("name", ["new-york", "karlsruhe", "andorra", "slashdot", "flights"])
def test_trees_under_each_compression(name, tmp_path):
    oracle = oracle_of(name)
    solvers = itertools.cycle(SOLVERS if oracle.exact else ["dijkstra"])
    for compress, shards in (("full", 8), ("full", 1), ("chains", 1), ("none", 8)):
        with spray.load(path_of(name), compress=compress, shards=shards, solver=next(solvers)) as graph:
            graph.paths("random:2").write(tmp_path, overwrite=True)
        rows, run = pq.read_table(tmp_path), run_of(tmp_path)
        for source in pc.unique(rows["source"]).to_pylist():
            oracle.check(rows, source)
        assert name != "new-york" or run["rounds"] <= 30
        assert (name, compress) != ("andorra", "chains") or run["core_vertices"] <= run["vertices"] / 10


@pytest.mark.parametrize(("weight", "shards"), [("weight", 1), ("metres", 1), ("weight", 4), ("metres", 4)])
def test_published_pairs(weight, shards, tmp_path):
    pairs, edges = pq.read_table(path_of("karlsruhe-pairs")), pq.read_table(path_of("karlsruhe"))
    with spray.load(path_of("karlsruhe"), weight=weight, shards=shards, compress="full", sum="metres") as graph:
        graph.pairs(path_of("karlsruhe-pairs")).write(tmp_path)
        routes = graph.pairs(pairs[:1000], routes=True, sum="metres").to_table()
    assert read_result(tmp_path)["distance"].to_pylist() == pairs[f"expected_{weight}"].to_pylist()

    src, dst, cost, metres = (edges[name].to_numpy() for name in ("src", "dst", weight, "metres"))
    for row in routes.filter(pc.is_valid(routes["distance"])).to_pylist():
        steps, vertices = np.array(row["edges"], np.int64), row["vertices"]
        assert (vertices[0], vertices[-1]) == (row["source"], row["target"])
        assert (src[steps].tolist(), dst[steps].tolist()) == (vertices[:-1], vertices[1:])
        assert (cost[steps].sum(), metres[steps].sum()) == (row["distance"], row["sum_metres"])


@pytest.mark.parametrize("shards", [1, 4])
def test_forests(shards):
    expected = minimum_spanning_tree(oracle_of("new-york").matrix)
    forest = spray.load(path_of("new-york"), shards=shards).mst().to_table()
    assert (len(forest), pc.sum(forest["weight"]).as_py()) == (expected.nnz, expected.sum())

    flights = nx.MultiGraph()
    flights.add_weighted_edges_from(
        zip(*map(pa.ChunkedArray.to_pylist, pq.read_table(path_of("flights")).columns[:3]), strict=True)
    )
    expected = nx.minimum_spanning_tree(flights)
    forest = spray.load(path_of("flights"), shards=shards).mst().to_table()
    assert len(forest) == expected.number_of_edges()
    assert pc.sum(forest["weight"]).as_py() == pytest.approx(expected.size("weight"), rel=1e-12)
