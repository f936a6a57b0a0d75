"""`verify` knows each row's direction and the zones: it passes what obeys them, and nothing else."""

import json
import random
import shutil

import pyarrow.parquet as pq
import pytest

import spray
from spray.tools.verify import Fault, verify
from tests.graphs import Network, awkward_edges
from tests.running import ROOT
from tests.tools.results import EVERYTHING, make_result

#: Written by the spray of format 1, which took these files' first lines for comments. Never make them again.
UNDECLARED = ROOT / "tests" / "fixtures" / "format-1-undeclared"


@pytest.mark.parametrize("reading", Network.READINGS, ids="+".join)
@pytest.mark.parametrize(
    ("seed", "weights", "ids"), [(0, "small", "sparse"), (1, "zeros", "text"), (5, "zeros", "dense")]
)
def test_right_results_pass_against_the_list_and_against_the_shards(tmp_path, reading, seed, weights, ids):
    draw = random.Random(f"{seed} {reading}")
    network = Network(awkward_edges(seed, 25, weights, ids), draw, reading, zones=True)
    vertices = network.oracle.vertices
    some = [*network.options["no_through"][:1], *vertices[:2]]
    pq.write_table(network.table, tmp_path / "edges.parquet")
    plan = {"compress": "full", "shards": 1 + seed % 2, "sum": "toll", "workers": 1}
    spray.prepare(tmp_path / "edges.parquet", tmp_path / "graph", **plan, **network.options)
    with spray.load(tmp_path / "graph", workers=1) as graph:
        for result in (
            graph.paths("all", columns=EVERYTHING, sum="toll"),
            graph.paths(some, targets=vertices[1:], cutoff=2),
            graph.nearest(some),
            graph.pairs([(source, target) for source in some for target in vertices], routes=True),
            graph.summary("all"),
            graph.mst(),
        ):
            result.write(tmp_path / "out", overwrite=True)
            assert "edges.parquet" in verify(tmp_path / "out")
            away = (tmp_path / "edges.parquet").rename(tmp_path / "away")
            assert "the arcs stored" in verify(tmp_path / "out")
            away.rename(tmp_path / "edges.parquet")


@pytest.mark.parametrize("one", [1, 1.0])
@pytest.mark.parametrize("detour", [1, 5], ids=["as short", "longer"])
@pytest.mark.parametrize(
    ("kind", "ids", "query"),
    [
        ("paths", [1], {}),
        ("paths", [1], {"targets": [4]}),
        ("nearest", [1], {}),
        ("pairs", [(1, 4)], {"routes": True}),
    ],
)
def test_a_route_through_a_zone_is_a_fault(tmp_path, one, detour, kind, ids, query):
    edges = [(1, 2, one), (2, 4, one), (1, 3, one), (3, 4, one * detour)]
    # The tie may fall either way, so the rows are taken from a graph in which it cannot.
    through = make_result(tmp_path, [*edges[:3], (3, 4, 9 * one)], kind, ids, **query).rename(tmp_path / "through")
    out = make_result(tmp_path, edges, kind, ids, loading={"no_through": [2]}, **query)
    verify(out)
    for part in through.glob("*.parquet"):
        shutil.copy(part, out)
    with pytest.raises(Fault, match="target 4"):
        verify(out)


def test_recorded_zones_are_covered_by_the_hash(tmp_path):
    out = make_result(tmp_path, [(1, 2, 1), (2, 3, 1)], "paths", [1], loading={"no_through": [2]})
    run = json.loads((out / "_meta/run.json").read_text())
    run["graph"]["options"]["no_through"] = []
    (out / "_meta/run.json").write_text(json.dumps(run))
    with pytest.raises(spray.InputError, match="content differs"):
        verify(out)


@pytest.mark.parametrize("name", ["konect", "market"])
def test_a_result_of_format_1_is_checked_against_its_file_as_that_was_read(tmp_path, name):
    assert "no fault in 9 rows" in verify(UNDECLARED / f"{name}-trees", graph=UNDECLARED / f"{name}.txt")
    with spray.load(UNDECLARED / f"{name}.txt") as graph:
        graph.paths("all").write(tmp_path / "out")
    assert "no fault in 16 rows" in verify(tmp_path / "out")


def test_a_graph_of_format_1_stays_as_its_file_was_read(tmp_path):
    with spray.load(UNDECLARED / "konect-graph", directed=True) as graph:
        graph.paths("all").write(tmp_path / "out")
    assert "no fault in 9 rows" in verify(tmp_path / "out", graph=UNDECLARED / "konect.txt")
