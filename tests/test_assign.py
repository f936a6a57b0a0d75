"""`jobs/assign.py` reaches the equilibrium, as SciPy, AequilibraE and algebra judge it."""

import ast
import contextlib
import importlib.resources
import sqlite3
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import spray
from benchmark.assignment import peer_assignment
from jobs import assign
from tests.running import ROOT

HEADER = "src,dst,free_flow_time,capacity,b,power"
#: Two roads that cost 10 + flow and 20 + flow, so that 30 trips split into 20 and 10, at a cost of 30.
TWO_ROADS = f"{HEADER}\n1,2,10,10,1,1\n1,2,20,20,1,1\n"
TRIPS = "source,target,demand\n1,2,30\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the program on two texts, and returns any rows that it wrote and what it said."""
    monkeypatch.chdir(tmp_path)

    def run(network, demand, *flags, status=0):
        (tmp_path / "network").write_text(network)
        (tmp_path / "demand").write_text(demand)
        assert assign.main(["network", "--demand", "demand", "--out", "out", "--workers", "1", *flags]) == status
        return pq.read_table("out").to_pydict() if (tmp_path / "out").exists() else None, capsys.readouterr().err

    return run


@pytest.mark.filterwarnings("ignore")
def test_sioux_falls(tmp_path, run):
    matrices = pytest.importorskip("aequilibrae.matrix")
    with zipfile.ZipFile(importlib.resources.files("aequilibrae") / "reference_files/sioux_falls.zip") as model:
        database, stored = (
            model.extract(name, tmp_path) for name in ("project_database.sqlite", "matrices/demand.omx")
        )
    with contextlib.closing(sqlite3.connect(database)) as connection:
        columns = "a_node src, b_node dst, free_flow_time, capacity_ab capacity, b, power"
        links = pd.read_sql(f"SELECT {columns} FROM links ORDER BY link_id", connection)
    matrix = matrices.AequilibraeMatrix()
    matrix.load(stored)
    trips = np.array(matrix.get_matrix("matrix"), float)
    matrix.close()
    origins = (
        f"Origin {source}\n" + "".join(f"{target} : {amount}; " for target, amount in enumerate(row, 1))
        for source, row in enumerate(trips, 1)
    )
    rows, said = run(links.to_csv(index=False), "\n".join(origins), "--gap", "1e-4")

    assert list(rows) == ["edge", "src", "dst", "flow", "cost"] and rows["edge"] == list(range(76))
    flow, tail, head = np.array(rows["flow"]), links["src"] - 1, links["dst"] - 1
    cost = (links["free_flow_time"] * (1 + links["b"] * (flow / links["capacity"]) ** links["power"])).to_numpy()
    assert rows["cost"] == pytest.approx(cost, rel=1e-12)
    assert np.bincount(tail, flow) - np.bincount(head, flow) == pytest.approx(trips.sum(1) - trips.sum(0), abs=1e-6)
    assert 0 <= flow @ cost / (dijkstra(csr_array((cost, (tail, head)))) * trips).sum() - 1 <= 1e-4
    assert said.count("iteration") < 200, "plain Frank-Wolfe takes about 1,000"

    table = pa.Table.from_pandas(links.rename(columns={"free_flow_time": "weight"}))
    theirs = peer_assignment(table, trips, False, 1e-5, 1000).assignment
    assert flow @ cost == pytest.approx(theirs.fw_total_flow @ theirs.congested_time, rel=1e-3)


@pytest.mark.parametrize(
    ("second_road", "flows", "costs"),
    [
        ("20,20,1,1", [20, 10], [30, 30]),
        ("25,0,0,4", [15, 15], [25, 25]),  # no b, and so no need of a capacity
        ("20,5,0.5,0", [20, 10], [30, 30]),  # anything to the power of 0 is 1
        ("0,0,0.15,4", [0, 30], [10, 0]),
        ("15.5,9,1,0.5", [21, 9], [31, 31]),
    ],
)
def test_two_roads_cost_the_same_if_both_are_used(run, second_road, flows, costs):
    rows, _ = run(f"{HEADER}\n1,2,10,10,1,1\n1,2,{second_road}\n", TRIPS, "--gap", "1e-9")
    assert rows["flow"] == pytest.approx(flows) and rows["cost"] == pytest.approx(costs)


def test_a_tntp_networks_zones_are_not_passed_through(run):
    links = [(1, 4, 0), (4, 3, 0), (3, 5, 0), (4, 5, 10), (5, 2, 0)]
    network = "<NUMBER OF ZONES> 3\n<NUMBER OF NODES> 5\n<FIRST THRU NODE> 4\n<END OF METADATA>\n"
    network += "".join(f"\t{u}\t{v}\t10\t1\t{time}\t1\t1\t0\t0\t1\t;\n" for u, v, time in links)
    trips = "<NUMBER OF ZONES> 3\n<END OF METADATA>\nOrigin 1\n 1 : 9; 2 : 5.0; 3 : 2;\n"
    rows, _ = run(network, trips)
    assert (rows["flow"], rows["cost"]) == ([7, 2, 0, 5, 5], [0, 0, 0, 15, 0])
    assert run(network, trips, "--no-through", "none", "--overwrite")[0]["flow"] == [7, 7, 5, 0, 5]


def test_each_way_of_a_link_has_its_own_flow_and_cost(run, caplog):
    network = f"{HEADER},way\na,b,10,10,1,1,0\nb,a,20,20,1,1,-1\na,b,inf,1,1,1,1\nc,a,1,1,0,0,1\n"
    rows, _ = run(network, "source,target,trips\na,b,30\nb,a,5\na,c,7\n", "--oneway", "way", "--gap", "1e-9")
    assert list(zip(rows["edge"], rows["src"], rows["dst"], strict=True)) == [
        (0, "a", "b"),
        (0, "b", "a"),
        (1, "a", "b"),
        (3, "c", "a"),
    ]
    assert rows["flow"] == pytest.approx([20, 5, 10, 0]) and rows["cost"] == pytest.approx([30, 15, 30, 1])
    assert caplog.text.count("a demand of 7 has no route") == 1


def test_no_demand_is_an_equilibrium(run):
    assert run(TWO_ROADS, "source,target,demand\n1,2,0\n")[0]["flow"] == [0, 0]


def test_a_gap_that_is_not_reached_fails_and_keeps_the_flows(run, tmp_path):
    rows, said = run(TWO_ROADS, TRIPS, "--max-iterations", "1", status=1)
    assert rows["flow"] == [30, 0] and "iteration 1: gap 1.000e+00" in said and "raise --max-iterations" in said
    assert not (tmp_path / "out/_SUCCESS").exists()
    command = [sys.executable, ROOT / "jobs/assign.py", "network", "--demand", "demand", "--out", "out"]
    subprocess.run(command, check=True)
    rows, said = run(TWO_ROADS, TRIPS, "--max-iterations", "1", status=2)
    assert rows["flow"] == pytest.approx([20, 10]) and "give --overwrite" in said


@pytest.mark.parametrize(
    ("network", "demand", "message"),
    [
        (TWO_ROADS.replace("20,20", "20,0"), TRIPS, "network, row 1 (from 0): 'capacity' is 0"),
        (TWO_ROADS.replace("20,1,1", "20,-1,1"), TRIPS, "'b' is -1"),
        (TWO_ROADS.replace("20,1,1", "20,1,"), TRIPS, "line 3, column 'power'"),
        (TWO_ROADS.replace("20,20", "-20,20"), TRIPS, "line 3, column 'free_flow_time'"),
        (TWO_ROADS.replace("capacity", "lanes"), TRIPS, "no column 'capacity'"),
        (TWO_ROADS.replace("10,1,1", "1e-300,1,4"), TRIPS, "too large"),
        (TWO_ROADS, TRIPS + "1,9,1\n", "target 9 (demand, line 3"),
    ],
)
def test_bad_input_is_refused(run, network, demand, message):
    rows, said = run(network, demand, status=2)
    assert rows is None and message in said


def test_other_files_are_left_alone(run, tmp_path):
    (tmp_path / "out").mkdir()
    pq.write_table(pa.table({"mine": [1]}), tmp_path / "out" / assign.PART)
    assert run(TWO_ROADS, TRIPS, "--overwrite", status=2)[0] == {"mine": [1]}
    assert "not a folder" in run(TWO_ROADS, TRIPS, "--out", "network/out", status=2)[1]


def test_it_uses_only_the_public_api():
    for node in ast.walk(ast.parse((ROOT / "jobs/assign.py").read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert "spray." not in ast.unparse(node) and "from spray" not in ast.unparse(node)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) != "self":
            assert not node.attr.startswith("_")
            assert getattr(node.value, "id", None) != "spray" or node.attr in spray.__all__
