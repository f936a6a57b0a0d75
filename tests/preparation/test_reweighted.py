"""`Graph.reweighted` answers as a graph loaded with those weights does, and leaves the first graph alone."""

import math
import random
import tempfile
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import spray as api
from spray.api.graph import opened_of
from spray.compress.customizable import outline
from spray.planning import cutting
from tests.graphs import IDS, WEIGHTS, Network, awkward_edges, grid_edges
from tests.oracle import Oracle, edge_table
from tests.running import in_order, spray, write_edges
from tests.workers.backends.test_preparation import lose_the_worker_after_every_step

CHAIN = [(1, 2, 5), (2, 3, 5), (1, 3, 20), (3, 3, 1), (1, 2, 7)]


def with_weights(edges, weights):
    return [(src, dst, weight) for (src, dst, _), weight in zip(edges, weights, strict=True)]


def distances(graph, source=1):
    return in_order(graph.paths([source]).to_table())["distance"].to_pylist()


def trees(graph, sources="random:20"):
    return in_order(graph.paths(sources, columns="distance,parent,hops,edge").to_table())


@pytest.mark.parametrize("seed", range(25))
def test_any_weights_on_any_network_under_any_plan(seed):
    draw, kinds = random.Random(seed), list(WEIGHTS)
    edges = awkward_edges(seed, draw.randint(1, 45), draw.choice(kinds), draw.choice(list(IDS)))
    network = Network(edges, draw)
    plan = {"compress": draw.choice(["auto", "none", "chains", *["full"] * 5]), "shards": draw.choice([1, 1, 2, 3])}
    with api.load(network.table, solver="dijkstra", **plan, **network.options) as first:
        graph = first
        for kind in (kinds[seed % len(kinds)], draw.choice(kinds)):
            weights = draw.choices(WEIGHTS[kind], k=len(edges))
            graph = graph.reweighted(weights)
            ways = [
                [None if old is None else new for old in way] for way, new in zip(network.ways, weights, strict=True)
            ]
            zones = network.options.get("no_through", ())
            oracle = Oracle(with_weights(edges, weights), False, network.options["reverse"], ways, zones)
            rows = graph.paths("all", columns="distance,parent,hops,edge", sum="toll").to_table().to_pylist()
            for source in oracle.vertices:
                oracle.check_tree([row for row in rows if row["source"] == source], [source])
            pairs = [(row["source"], row["target"]) for row in rows]
            for route in graph.pairs(pairs, routes=True).to_table().to_pylist():
                oracle.check_route(route)
        source = network.oracle.vertices[0]
        network.oracle.check_tree(first.paths([source]).to_table().to_pylist(), [source])


def test_a_closed_edge_opens_again_and_another_parallel_becomes_the_lightest():
    with api.load(with_weights(CHAIN, [math.inf, 5.0, 20.0, 1.0, math.inf]), compress="full") as graph:
        assert distances(graph) == [0, 20]
        assert trees(graph.reweighted([9, 1, 50, 0, 2]), [1])["edge"].to_pylist() == [None, 4, 1]
        assert trees(graph.reweighted([2, 1, 50, 0, 2]), [1])["edge"].to_pylist() == [None, 0, 1]
        assert graph.reweighted([-0.0, 0.5, 0.25, 0, 3]).mst().to_table().sort_by("edge")["edge"].to_pylist() == [0, 2]


@pytest.mark.parametrize(
    "form",
    [
        list,
        iter,
        lambda weights: np.array(weights, ">u2"),
        lambda weights: np.array(weights, np.float16)[:, None],
        lambda weights: np.repeat(weights, 2)[::2],
        lambda weights: pa.chunked_array([weights[:2], weights[2:]]),
        lambda weights: pa.array(weights, pa.duration("s")),
        lambda weights: pa.table({"time": weights}),
        lambda weights: pd.Series(weights, index=range(5, 0, -1), dtype="Int64"),
        lambda weights: pd.DataFrame({"time": weights}),
        pl.Series,
    ],
)
def test_the_forms_of_weights(form):
    assert distances(api.load(CHAIN).reweighted(form([4, 2, 9, 0, 3]))) == [0, 3, 5]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 2, 3, 4], "4 weights for an edge list of 5 rows"),
        ([1, 2, 3, -4, 5], r"row 3 \(from 0\): the weight -4 is negative"),
        ([1, 2, 3, 4, -math.inf], "row 4 .* negative"),
        (np.array([1, np.nan, 3, 4, -5]), "row 1 .* NaN"),
        ([1, 2, None, 4, 5], "row 2 .* missing"),
        (np.ma.array([1, 2, 3, 4, 5], mask=[1, 0, 0, 0, 0]), "row 0 .* missing"),
        ([2**63, 2, 3, 4, 5], "row 0 .* past the limit"),
        (list("abcde"), "string values"),
        ([1, "2", 3, 4, 5], "not one column of numbers"),
        (np.ones((5, 2)), r"shape \(5, 2\)"),
        (edge_table(CHAIN), "table of 4 columns"),
        ("weight", "type str"),
        (None, "type NoneType"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with api.load(CHAIN) as graph:
        with pytest.raises(api.InputError, match=message):
            graph.reweighted(weights)
        assert distances(graph) == [0, 5, 10]


def test_dropped_rows_count_and_stay_dropped():
    edges = pa.table({"src": [1, None, 2, 1], "dst": [2, 3, 3, 3], "weight": [1, 1, 1, -1]})
    with api.load(edges, drop_invalid=True) as graph:
        assert distances(graph.reweighted([2, math.nan, 3, 0])) == [0, 2, 5]
        with pytest.raises(api.InputError, match="row 2"):
            graph.reweighted([2, math.nan, math.nan, 0])


def test_the_weights_are_copied():
    weights = np.array([4, 2, 9, 0, 3])
    graph = api.load(edge_table(CHAIN)).reweighted(weights)
    weights[:] = 1
    assert graph.pairs([(1, 3)], sum="toll").to_table()["distance"].to_pylist() == [5]


@pytest.mark.parametrize("last", [0, 1])
def test_either_graph_outlives_the_other_and_nothing_outlives_both(last, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    first = api.load(edge_table(CHAIN))
    graphs = [first, first.reweighted([1] * 5)]
    graphs[1 - last].close()
    assert graphs[last].pairs([(1, 3)], sum="toll").to_table()["distance"].to_pylist() == [[10, 1][last]]
    with pytest.raises(api.SprayError, match="closed"):
        graphs[1 - last].reweighted([1] * 5)
    graphs[last].close()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("shards", [1, 4])
def test_the_order_is_found_once_and_threads_never_mix_weights_up(shards):
    edges = grid_edges(12)
    tables = [edge_table(grid_edges(12, seed, range(4))) for seed in (1, 2, 3)]
    expected = [trees(api.load(table, compress="none")) for table in tables]
    with (
        mock.patch.object(outline, "dissect", wraps=outline.dissect) as dissect,
        api.load(edges, compress="full", shards=shards) as first,
        ThreadPoolExecutor(3) as threads,
    ):
        graphs = list(threads.map(first.reweighted, [table["weight"] for table in tables]))
        assert list(threads.map(trees, graphs * 8)) == expected * 8
        assert dissect.call_count == shards
        assert all(part.is_dissected for part in opened_of(graphs[0]).manifest.hierarchies)


@pytest.mark.slow
def test_workers_are_shared_and_replaced(monkeypatch):
    monkeypatch.setattr(cutting, "_WORTH_PROCESSES", 0)
    table = edge_table(grid_edges(12, 1, range(4)))
    with api.load(grid_edges(12), compress="full", shards=3, workers=2) as first:
        graph, workers = first.reweighted(table["weight"]), opened_of(first).context.backend(2)
        assert opened_of(graph).context.backend(2) is workers
        workers.abort()
        expected = trees(api.load(table, compress="none"))
        assert trees(graph) == trees(first.reweighted(table["weight"])) == expected


def test_a_worker_is_lost_after_every_step(monkeypatch):
    table = edge_table(grid_edges(12, 1, range(4)))
    with api.load(grid_edges(12), compress="full", shards=3) as first:
        with monkeypatch.context() as patch:
            struck = lose_the_worker_after_every_step(patch)
            graph = first.reweighted(table["weight"])
        assert {"_rows", "_reweight_shard", "_compress"} <= struck
        assert trees(graph) == trees(api.load(table, compress="none"))


def test_a_result_is_its_own_and_verifies(tmp_path):
    weights, out = [math.inf, 1.5, 50, 0, 2], tmp_path / "out"
    old, new = (
        write_edges(tmp_path / "old.parquet", CHAIN),
        write_edges(tmp_path / "new.parquet", with_weights(CHAIN, weights)),
    )
    api.prepare(old, tmp_path / "graph")
    with api.load(tmp_path / "graph") as first:
        first.paths("all").write(out)
        with pytest.raises(api.InputError, match="overwrite"):
            first.reweighted(weights).paths("all").write(out)
        first.reweighted(weights).paths("all").write(out, overwrite=True)
        first.reweighted([1] * 5).reweighted(weights).paths("all").write(out)
    assert "no fault" in spray("verify", out)
    assert "no fault" in spray("verify", out, "--graph", new)
    assert "reweighted graph" in spray("verify", out, "--graph", tmp_path / "graph", status=2)
    write_edges(old, with_weights(CHAIN, [1] * 5))
    assert "is not the graph that the run reweighted" in spray("verify", out, status=2)
    (out / "_meta" / "weights.parquet").write_bytes(b"")
    assert "missing or damaged" in spray("verify", out, "--graph", new, status=2)
    api.load(CHAIN).reweighted(weights).mst().write(out, overwrite=True)
    assert "table in memory" in spray("verify", out, status=2)
    assert "no fault" in spray("verify", out, "--graph", new)
