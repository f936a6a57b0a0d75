"""Zones, lists of ids, what a run says of its input, and `info`, through the command."""

import json
import subprocess
import sys

import networkx as nx
import pytest

from tests.graphs import awkward_edges
from tests.oracle import Oracle
from tests.running import ROOT, SHARED, needs_shared, read_result, run_of, spray, write_edges

#: The short way from 1 to 4 leads through 2.
STREETS = "src,dst,weight\n1,2,1\n2,4,1\n1,3,5\n3,4,5\n"
CASES = json.loads((SHARED / "files.json").read_text())["cases"] if SHARED.is_dir() else []


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Writes files by name, in the working directory."""
    monkeypatch.chdir(tmp_path)
    return lambda texts: [(tmp_path / name).write_text(text) for name, text in texts.items()]


def reach(folder):
    return {row["target"]: row["distance"] for row in read_result(folder).to_pylist()}


def warnings(said):
    return "\n".join(line for line in said.splitlines() if line.startswith("spray: warning:"))


@needs_shared
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_published_files(case, files, tmp_path):
    files(case["files"])
    said = spray(*case["command"].split(), "--out", "out", status=2 * ("error" in case))
    if "error" in case:
        assert case["error"] in said
        assert len(said.splitlines()) == 1
        return
    assert case.get("warns", "") in warnings(said)
    assert not (case.get("no_warning") and warnings(said))
    assert "reach" not in case or {str(id_): far for id_, far in reach(tmp_path / "out").items()} == case["reach"]
    spray("verify", "out")


def test_id_column_serves_queries_that_take_no_ids_of_their_own(files, tmp_path):
    files({"e.csv": STREETS, "places.csv": "code,stop\n3,2\n", "pairs.csv": "source,target\n1,4\n"})
    spray("pairs", "e.csv", "--pairs", "pairs.csv", "--no-through", "places.csv", "--id-column", "stop", "--out", "a")
    assert reach(tmp_path / "a") == {4: 10}
    spray("mst", "e.csv", "--vertices", "places.csv", "--id-column", "stop", "--out", "b")
    assert run_of(tmp_path / "b")["vertices"] == 4


def test_zones_are_fixed_by_prepare(files, tmp_path):
    files({"e.csv": STREETS, "zones.csv": "id,node\n7,1\n8,2\n"})
    spray("prepare", "e.csv", "--no-through", "zones.csv", "--id-column", "node", "--out", "graph")
    spray("paths", "graph", "--no-through", "1..2", "--directed", "--sources", 1, "--out", "out")
    assert reach(tmp_path / "out") == {1: 0, 2: 1, 3: 5, 4: 10}
    assert run_of(tmp_path / "out")["graph"]["options"]["no_through"] == ["1..2"]
    for flag in (["--no-through", "none"], ["--no-through", "2"], ["--oneway", "weight"]):
        assert f"{flag[0]} was fixed" in spray("paths", "graph", *flag, "--sources", 1, "--out", "other", status=2)
    assert "another run" in spray("paths", "e.csv", "--sources", 1, "--out", "out", status=2)


def test_zones_that_are_not_in_the_graph(files, tmp_path):
    files({"e.csv": STREETS})
    job = "paths", "e.csv", "--sources", 1, "--out", "out", "--no-through"
    for zones, said in {
        "8..9": "not in the graph",
        "x": "cannot be an id",
        "all": "a file or a list",
        "3..2": "2..3",
    }.items():
        assert said in spray(*job, zones, status=2)
    assert not (tmp_path / "out").exists()
    assert "lacks 1 of the 2 ids" in warnings(spray(*job, "2,9"))


def test_ranges(files, tmp_path):
    files({"e.csv": "src,dst\n-2,-1\n0,1\n2,7\n", "text.csv": "src,dst\n1..2,a\n"})
    spray("summary", "e.csv", "--sources", "7, -2..1,0", "--out", "out")
    assert read_result(tmp_path / "out")["source"].to_pylist() == [-2, -1, 0, 1, 7]
    assert "source 3 is not in the graph" in spray("summary", "e.csv", "--sources", "1..7", "--out", "x", status=2)
    assert "narrow it" in spray("summary", "e.csv", "--sources", f"1..{10**12}", "--out", "x", status=2)
    spray("summary", "text.csv", "--sources", "1..2,a", "--out", "text")
    assert read_result(tmp_path / "text")["source"].to_pylist() == ["1..2", "a"]


def test_the_columns_of_ids_and_of_pairs(files, tmp_path):
    files(
        {"e.csv": STREETS, "shops.csv": "id,nearest_node\n1,3\n", "ends.csv": "id\n4\n", "od.csv": "work,home\n4,1\n"}
    )
    job = "paths", "e.csv", "--sources", "shops.csv", "--targets", "ends.csv", "--out", "out", "--overwrite"
    assert "'nearest_node' could hold them too; say which with --id-column" in warnings(spray(*job))
    assert reach(tmp_path / "out") == {4: 2}
    assert not warnings(spray(*job, "--id-column", "nearest_node"))
    assert reach(tmp_path / "out") == {4: 5}
    assert "no column 'nod' for --id-column" in spray(*job, "--id-column", "nod", status=2)
    job = "pairs", "e.csv", "--pairs", "od.csv", "--out", "pairs"
    assert "--pair-columns" in spray(*job, status=2)
    assert "give two names" in spray(*job, "--pair-columns", "home", status=2)
    spray(*job, "--pair-columns", "home,work")
    assert reach(tmp_path / "pairs") == {4: 2}


def test_a_small_run_says_what_it_read_and_gives_no_reasons(files):
    files({"e.csv": "u,v,oneway,length\n1,2,no,4\n2,3,yes,1\n"})
    line = "read 2 rows from 'u' to 'v', weight 'length', direction by 'oneway': 3 vertices and 3 arcs"
    said = spray("paths", "e.csv", "--oneway", "oneway", "--sources", 1, "--out", "out")
    assert said.count(line) == 1
    assert "solver:" not in said
    assert "compression:" not in said
    assert line in spray("prepare", "e.csv", "--oneway", "oneway", "--out", "graph")
    assert line in spray("paths", "graph", "--sources", 1, "--out", "again")


def test_python_shows_warnings():
    program = "import spray; spray.load({'u': [1], 'v': [2], 'oneway': [False]}).close()"
    said = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True).stderr
    assert warnings(said).count("oneway='oneway'") == 1


@pytest.mark.parametrize(("seed", "ids", "shards"), [(1, "dense", 1), (2, "text", 3), (5, "sparse", 2)])
def test_info_measures_a_graph(seed, ids, shards, tmp_path):
    edges = awkward_edges(seed, 60, "small", ids)[:50]
    oracle, path = Oracle(edges), write_edges(tmp_path / "edges.parquet", edges)
    graph, weights = nx.DiGraph(list(oracle.arcs)), [weight for weight, _ in oracle.arcs.values()]
    graph.add_nodes_from(oracle.vertices)
    expected = {"min_weight": min(weights), "max_weight": max(weights), "zero_weights": weights.count(0)}
    expected["one_way_arcs"] = sum(arc[::-1] not in oracle.arcs for arc in oracle.arcs)
    for name, find in (("strong", nx.strongly_connected_components), ("weak", nx.weakly_connected_components)):
        sizes = [len(component) for component in find(graph)]
        expected[f"{name}_components"] = {"count": len(sizes), "largest": max(sizes)}
    spray("prepare", path, "--shards", shards, "--no-through", edges[0][0], "--out", tmp_path / "graph")
    for described in (path, tmp_path / "graph"):
        assert expected.items() <= json.loads(spray("info", described, "--json")).items()


def test_info_leaves_the_machinery_to_json(files, monkeypatch):
    files({"e.csv": STREETS, "empty.csv": "src,dst\n"})
    spray("paths", "e.csv", "--sources", 1, "--cutoff", 0, "--out", "out")
    page, facts = spray("info", "out"), json.loads(spray("info", "out", "--json"))
    assert "cutoff 0" in page
    assert facts["identity"] not in page
    assert "slot" not in page
    assert "slot_bits" in facts["labels"]
    page = " ".join(spray("info", "e.csv").split())
    for line in ("weights 1 to 5, int64", "one-way arcs 4 arcs (100%)", "strong components 4;", "weak components 1"):
        assert line in page
    assert "vertices 0" in " ".join(spray("info", "empty.csv").split())
    monkeypatch.setattr("spray.tools.whole_graph.usable_memory", lambda: 1)
    assert "not counted" in spray("info", "e.csv")
