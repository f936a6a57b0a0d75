"""Right results pass, and the graph is found or refused. `test_verify_faults` has the wrong results."""

import ast
import random
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import spray
from spray import InputError
from spray.cli.entry import run
from spray.tools import verify as package
from spray.tools.verify import verify
from tests.graphs import awkward_edges, grid_edges
from tests.oracle import Oracle, edge_table
from tests.tools.results import EVERYTHING, make_result, rewrite

DATA = Path(__file__).parents[3] / "shared/data"
GRID = grid_edges(6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("weights", "ids"), [("small", "dense"), ("small", "sparse"), ("float", "text")])
def test_right_results_of_every_kind_pass(tmp_path, seed, weights, ids):
    edges, draw = awkward_edges(seed, 30, weights, ids), random.Random(seed)
    vertices = Oracle(edges).vertices
    some, others = (draw.sample(vertices, min(4, len(vertices))) for _ in range(2))
    pairs = [(draw.choice(vertices), draw.choice(vertices)) for _ in range(40)]
    queries = [
        ("certificate", "paths", ["all"], {}),
        ("certificate", "paths", [some], {"columns": EVERYTHING, "sum": "toll", "unreachable": True, "cutoff": 3}),
        ("certificate", "paths", [some], {"layout": "arrays"}),
        ("certificate", "paths", [[]], {}),
        ("certificate", "nearest", [some], {"columns": EVERYTHING, "sum": "toll", "unreachable": True, "cutoff": 1}),
        ("Dijkstra", "paths", [some], {"targets": others, "columns": "edge,hops", "layout": "arrays"}),
        ("Dijkstra", "paths", ["all"], {"columns": "distance", "cutoff": 0.6}),
        ("Dijkstra", "nearest", [some], {"targets": others}),
        ("Dijkstra", "pairs", [pairs], {"routes": True, "sum": "toll", "columns": EVERYTHING}),
        ("Dijkstra", "pairs", [pairs], {"cutoff": 1}),
        ("Dijkstra", "summary", ["all"], {"cutoff": 1, "targets": others}),
        ("Kruskal", "mst", [], {}),
    ]
    pq.write_table(edge_table(edges), tmp_path / "edges.parquet")
    loading = {"shards": 1 + 2 * (seed % 2), "undirected": seed % 3 == 1, "reverse": seed % 3 == 2}
    with spray.load(tmp_path / "edges.parquet", compress="full", workers=1, **loading) as graph:
        for method, kind, given, options in queries:
            getattr(graph, kind)(*given, **options).write(tmp_path / "out", overwrite=True)
            verdict = verify(tmp_path / "out")
            assert method in verdict.splitlines()[1], (kind, options)
            assert weights == "float" or "rounding" not in verdict, "the certificate doubted a right tree"


@pytest.mark.parametrize("zero", [0, 0.0])
def test_cycles_of_weight_zero_pass(tmp_path, zero):
    out = make_result(tmp_path, grid_edges(5, weights=[zero, zero, zero + 1]), "paths", "all", columns=EVERYTHING)
    assert "by certificate: 25 of 25 sources" in verify(out)


def test_rows_and_columns_may_come_in_any_order(tmp_path):
    out = make_result(tmp_path, GRID, "paths", "all", loading={"shards": 2})
    for part in out.glob("*.parquet"):
        rewrite(part, lambda rows: random.Random(0).sample(rows, len(rows)), row_group_size=50)
    assert "no fault in 1,296 rows" in verify(out)


def test_the_command_says_how_much_it_checked(tmp_path, capsys):
    out = make_result(tmp_path, GRID, "paths", "all")
    assert run(["verify", str(out), "--sample", "5"]) == 0
    assert "by certificate: 5 of 36 sources" in capsys.readouterr().out
    out = make_result(tmp_path, GRID, "paths", "all", targets=[1, 2])
    assert run(["verify", str(out), "--sample", "7"]) == 0
    assert "by plain Dijkstra: 7 of 36 sources" in capsys.readouterr().out
    assert run(["verify", str(out), "--sample", "0"]) == run(["verify", str(tmp_path)]) == 2


@pytest.mark.parametrize(
    ("kind", "ids", "options"),
    [
        ("paths", [0], {}),
        ("paths", [0, 99], {"unreachable": True}),
        ("paths", [0], {"layout": "arrays"}),
        ("nearest", [-5, 0], {"unreachable": True}),
        ("summary", "all", {}),
        ("pairs", [(99, 99), (0, -5)], {}),
    ],
)
def test_added_vertices_raise_no_alarm(tmp_path, kind, ids, options):
    out = make_result(tmp_path, GRID, kind, ids, loading={"vertices": [-5, 3, 99, 100]}, **options)
    assert "no fault" in verify(out)


def test_the_recorded_reading_options_are_used(tmp_path):
    (tmp_path / "edges.txt").write_text("3;b;a\n-2;c;a\n4;c;b\nx;c;b\n")
    reading = {"src": "3", "dst": "2", "weight": "1", "drop_invalid": True, "header": False}
    with spray.load(tmp_path / "edges.txt", **reading) as graph:
        graph.paths(["a"], columns=EVERYTHING).write(tmp_path / "trees")
        graph.mst().write(tmp_path / "forest")
    assert "in 3 rows" in verify(tmp_path / "trees") and "in 2 rows" in verify(tmp_path / "forest")


def test_a_moved_graph_is_named_and_a_changed_one_refused(tmp_path, capsys):
    out = make_result(tmp_path, GRID, "paths", [0], sum="toll")
    moved = (tmp_path / "edges.parquet").rename(tmp_path / "moved.parquet")
    with pytest.raises(InputError, match=r"edges\.parquet.*give --graph"):
        verify(out)
    assert "moved.parquet" in verify(out, graph=moved)
    table = pq.read_table(moved)
    for changed in (edge_table([(0, 1, 77), *GRID[1:]]), table.set_column(3, "toll", table["weight"])):
        pq.write_table(changed, tmp_path / "edges.parquet")
        assert run(["verify", str(out)]) == 2
        assert "is not the graph that the run used" in capsys.readouterr().err


def test_a_graph_that_was_in_memory_must_be_given(tmp_path):
    with spray.load(edge_table(GRID)) as graph:
        graph.paths([0]).write(tmp_path / "out")
    with pytest.raises(InputError, match="in memory"):
        verify(tmp_path / "out")
    pq.write_table(edge_table(GRID), tmp_path / "edges.parquet")
    assert "no fault" in verify(tmp_path / "out", graph=tmp_path / "edges.parquet")


@pytest.mark.parametrize("direction", ["reverse", "undirected"])
def test_a_prepared_graph_serves_only_once_its_edges_are_gone(tmp_path, direction):
    edges, stored = tmp_path / "edges.parquet", tmp_path / "graph"
    pq.write_table(edge_table(awkward_edges(3, 30)), edges)
    spray.prepare(edges, stored, shards=3, sum="toll", vertices=[99], workers=1, **{direction: True})
    with spray.load(stored, workers=1) as graph:
        graph.paths("all", columns=EVERYTHING, sum="toll", unreachable=True).write(tmp_path / "trees")
        graph.mst().write(tmp_path / "forest")
    assert f"against {edges}" in verify(tmp_path / "trees")
    pq.write_table(edge_table(GRID), edges)
    assert all("against the arcs stored in" in verify(tmp_path / name) for name in ("trees", "forest"))
    shutil.move(stored, tmp_path / "moved")
    assert "moved" in verify(tmp_path / "trees", graph=tmp_path / "moved")
    spray.prepare(edges, stored)
    for given in (None, stored):
        with pytest.raises(InputError, match="graph is not the graph that the run used"):
            verify(tmp_path / "trees", graph=given)


def test_the_verifier_imports_nothing_of_the_search():
    barred = {"solvers", "compress", "search", "queries", "rows"}
    for file in Path(package.__file__).parent.glob("*.py"):
        imported = [node.module for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.ImportFrom)]
        assert not {name.split(".")[1] for name in imported if name.startswith("spray.")} & barred


@pytest.mark.skipif(not DATA.is_dir(), reason="the real graphs in ../shared/data are absent")
@pytest.mark.parametrize("name", ["karlsruhe", "flights"])
def test_real_graphs_pass(tmp_path, name):
    with spray.load(DATA / f"{name}.parquet", compress="chains", workers=1) as graph:
        graph.paths("random:5").write(tmp_path)
    assert verify(tmp_path).endswith("by certificate: 5 of 5 sources")
