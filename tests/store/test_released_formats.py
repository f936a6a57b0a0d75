"""Folders that released versions wrote still open, whole. Never make these samples again: add new ones."""

import json
import shutil

import pyarrow as pa
import pyarrow.csv
import pytest

import spray as api
from tests.oracle import Oracle
from tests.running import ROOT, in_order, listing, read_result, spray

SAMPLES = ROOT / "tests" / "fixtures" / "format-1"


def edges_of(name):
    return pa.csv.read_csv(SAMPLES / f"{name}.csv")


def oracle_of(name):
    return Oracle([tuple(row.values())[:3] for row in edges_of(name).to_pylist()])


@pytest.mark.parametrize("name", ["integers", "strings"])
def test_a_prepared_graph_answers(name):
    oracle = oracle_of(name)
    with api.load(SAMPLES / f"{name}-graph") as graph:
        rows = graph.paths("all", columns="distance,parent,edge", sum="toll").to_table().to_pylist()
        routes = graph.pairs([(row["source"], row["target"]) for row in rows], routes=True).to_table()
        assert graph.mst().to_table().sort_by("edge") == api.load(edges_of(name)).mst().to_table().sort_by("edge")
    for source in oracle.vertices:
        oracle.check_tree([row for row in rows if row["source"] == source], [source])
    for route in routes.to_pylist():
        oracle.check_route(route)


@pytest.mark.parametrize("name", ["integers", "strings"])
def test_a_result_is_described_verified_left_alone_and_resumed(name, tmp_path):
    out = shutil.copytree(SAMPLES / f"{name}-trees", tmp_path / "out")
    assert json.loads(spray("info", out, "--json"))["finished"]
    spray("verify", out, "--graph", SAMPLES / f"{name}.csv")
    expected, before = read_result(out), listing(out)
    job = "paths", SAMPLES / f"{name}.csv", "--sources", "all", "--out", out
    assert "nothing was done" in spray(*job)
    assert listing(out) == before
    (out / "_SUCCESS").unlink()
    max(out.glob("*.parquet")).unlink()
    assert "resuming" in spray(*job)
    assert read_result(out).drop_columns("distance") == expected.drop_columns("distance")
    spray("verify", out)


def test_a_result_of_pairs_is_verified_and_left_alone(tmp_path):
    out = shutil.copytree(SAMPLES / "integers-routes", tmp_path / "out")
    spray("verify", out, "--graph", SAMPLES / "integers-graph")
    job = "pairs", SAMPLES / "integers-graph", "--pairs", SAMPLES / "pairs.csv", "--routes", "--sum", "toll"
    assert "nothing was done" in spray(*job, "--out", out)


def test_a_prepared_graph_is_left_alone_or_replaced(tmp_path):
    graph = shutil.copytree(SAMPLES / "strings-graph", tmp_path / "graph")
    before, stored = listing(graph), json.loads((graph / "graph.json").read_text())
    flags = ["--compress", stored["compress"], "--sum", "toll", *["--undirected"] * stored["options"]["undirected"]]
    assert "nothing was done" in spray("prepare", SAMPLES / "strings.csv", *flags, "--out", graph)
    assert listing(graph) == before
    assert json.loads(spray("info", graph, "--json"))["format_version"] == 1
    spray("prepare", SAMPLES / "strings.csv", *flags, "--out", graph, "--overwrite")
    assert json.loads(spray("info", graph, "--json"))["format_version"] == 3
    assert not before.items() & listing(graph).items()


FORMAT_2, FORMAT_3 = SAMPLES.with_name("format-2"), SAMPLES.with_name("format-3")


@pytest.mark.parametrize("name", ["integers", "strings"])
def test_a_graph_of_format_2_answers_and_takes_new_weights(name):
    zones = [4, 12] if name == "integers" else None
    with api.load(FORMAT_2 / f"{name}-graph") as stored, api.load(edges_of(name), no_through=zones) as fresh:
        weights = range(1, len(edges_of(name)) + 1)
        for pair in ((stored, fresh), (stored.reweighted(weights), fresh.reweighted(weights))):
            one, other = (in_order(graph.paths("all", columns="distance,parent").to_table()) for graph in pair)
            assert one.select(["source", "target"]) == other.select(["source", "target"])
            assert one["distance"].to_pylist() == pytest.approx(other["distance"].to_pylist(), rel=1e-9)
            assert name != "integers" or one == other
    assert json.loads(spray("info", FORMAT_2 / f"{name}-graph", "--json"))["format_version"] == 2


@pytest.mark.parametrize("samples", [FORMAT_2, FORMAT_3], ids=lambda samples: samples.name)
def test_a_graph_of_a_later_format_gives_the_oracles_trees_and_is_left_alone(samples, tmp_path):
    graph, oracle = shutil.copytree(samples / "strings-graph", tmp_path / "graph"), oracle_of("strings")
    rows = api.load(graph).paths("all", columns="distance,parent,edge").to_table().to_pylist()
    for source in oracle.vertices:
        oracle.check_tree([row for row in rows if row["source"] == source], [source])
    assert "nothing was done" in spray("prepare", SAMPLES / "strings.csv", "--compress", "full", "--out", graph)


@pytest.mark.parametrize("samples", [SAMPLES, FORMAT_2, FORMAT_3], ids=lambda samples: samples.name)
@pytest.mark.parametrize("name", ["integers", "strings"])
def test_a_prepared_graph_serves_betweenness(samples, name, tmp_path):
    spray("betweenness", samples / f"{name}-graph", "--sources", "all", "--edges", "--out", tmp_path / "out")
    assert "no fault" in spray("verify", tmp_path / "out")


@pytest.mark.parametrize(
    ("name", "query"),
    [
        ("trees", ["paths", "--sources", "all", "--sum", "toll"]),
        ("arrays", ["paths", "--sources", "0,7", "--layout", "arrays"]),
        ("flows", ["flows", "--demand", SAMPLES / "pairs.csv"]),
        ("access", ["access", "--sources", "0,7", "--values", FORMAT_2 / "values.csv", "--cutoff", "5,20"]),
        ("nearest", ["nearest", "--sources", "0,7,9", "--k", "2"]),
    ],
)
def test_a_result_of_format_2_is_verified_left_alone_and_made_again(name, query, tmp_path):
    out, graph = shutil.copytree(FORMAT_2 / f"integers-{name}", tmp_path / "out"), FORMAT_2 / "integers-graph"
    spray("verify", out, "--graph", graph)
    job, expected = (query[0], graph, *query[1:], "--out", out), read_result(out)
    assert "nothing was done" in spray(*job)
    (out / "_SUCCESS").unlink()
    max(out.glob("*.parquet")).unlink()
    spray(*job)
    assert read_result(out) == expected
