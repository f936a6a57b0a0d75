"""`spray assign` reaches the equilibrium, as SciPy, AequilibraE and algebra judge it."""

import contextlib
import importlib.resources
import sqlite3
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import spray
from benchmark.assignment import peer_assignment
from benchmark.graphs import planning_network
from jobs import assign
from tests.running import ROOT, listing, run_of
from tests.running import spray as command
from tests.storage.conftest import s3, s3_server  # noqa: F401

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
    pytest.importorskip("aequilibrae", "2")
    with zipfile.ZipFile(importlib.resources.files("aequilibrae") / "reference_files/sioux_falls.zip") as model:
        database, stored = (
            model.extract(name, tmp_path) for name in ("project_database.sqlite", "matrices/demand.omx")
        )
    with contextlib.closing(sqlite3.connect(database)) as connection:
        columns = "a_node src, b_node dst, free_flow_time, capacity_ab capacity, b, power"
        links = pd.read_sql(f"SELECT {columns} FROM links ORDER BY link_id", connection)
    with h5py.File(stored) as file:
        trips = np.array(file["data/matrix"], float)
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
    theirs = peer_assignment(table, trips, False, 1e-5, 1000).results().sort_index()
    assert flow == pytest.approx(theirs["trips_tot"].to_numpy(), rel=0.02)
    assert spray.assign(links, stored, workers=1)["flow"].to_numpy() == pytest.approx(flow, rel=0.02)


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


def test_each_way_of_a_link_has_its_own_flow_and_cost(run):
    network = f"{HEADER},way\na,b,10,10,1,1,0\nb,a,20,20,1,1,-1\na,b,inf,1,1,1,1\nc,a,1,1,0,0,1\n"
    rows, said = run(network, "source,target,trips\na,b,30\nb,a,5\na,c,7\n", "--oneway", "way", "--gap", "1e-9")
    assert list(zip(rows["edge"], rows["src"], rows["dst"], strict=True)) == [
        (0, "a", "b"),
        (0, "b", "a"),
        (1, "a", "b"),
        (3, "c", "a"),
    ]
    assert rows["flow"] == pytest.approx([20, 5, 10, 0]) and rows["cost"] == pytest.approx([30, 15, 30, 1])
    assert said.count("a demand of 7 has no route") == 1 and run_of(Path("out"))["unassigned"] == 7


def test_no_demand_is_an_equilibrium(run):
    assert run(TWO_ROADS, "source,target,demand\n1,2,0\n")[0]["flow"] == [0, 0]


def test_a_gap_that_is_not_reached_fails_and_keeps_the_flows(run, tmp_path):
    rows, said = run(TWO_ROADS, TRIPS, "--max-iterations", "1", status=1)
    assert rows["flow"] == [30, 0] and "iteration 1: gap 1.000e+00" in said and "raise --max-iterations" in said
    assert not (tmp_path / "out/_SUCCESS").exists()
    assert "unfinished" in command("info", "out")
    assert "another run" in run(TWO_ROADS, TRIPS + "1,2,1\n", status=2)[1]
    assert run(TWO_ROADS, TRIPS, "--max-iterations", "1", status=1)[0] == rows
    script = [sys.executable, ROOT / "jobs/assign.py", "network", "--demand", "demand", "--out", "out"]
    assert "resuming" in subprocess.run(script, check=True, capture_output=True, text=True).stderr
    record, before = run_of(tmp_path / "out"), listing(tmp_path / "out")
    assert [each["gap"] for each in record["iterations"]] == pytest.approx([1, 0]) and record["gap"] < 1e-9
    assert {"solver", "compress", "shards", "backend", "workers", "vertices", "core_arcs", "rounds"} < record.keys()
    assert "already" in run(TWO_ROADS, TRIPS)[1] and listing(tmp_path / "out") == before
    assert "2 in 1 part" in command("info", "out") and "does not check" in command("verify", "out", status=2)
    rows, said = run(TWO_ROADS, TRIPS, "--max-iterations", "1", status=2)
    assert rows["flow"] == pytest.approx([20, 10]) and "give --overwrite" in said


@pytest.mark.parametrize(
    ("network", "demand", "message"),
    [
        (TWO_ROADS.replace("20,20", "20,0"), TRIPS, "network, line 3, column 'capacity': it is 0"),
        (TWO_ROADS.replace("20,1,1", "20,-1,1"), TRIPS, "column 'b': it is -1"),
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
    assert "network" in run(TWO_ROADS, TRIPS, "--out", "network/out", status=2)[1]


def test_it_gives_way_to_a_query_and_a_query_to_it(run, tmp_path):
    run(TWO_ROADS, TRIPS)
    query = "summary", "network", "--weight", "b", "--sources", 1, "--out", "out"
    assert "--overwrite" in command(*query, status=2)
    command(*query, "--overwrite")
    assert pq.read_table("out")["reached"].to_pylist() == [2]
    assert "--overwrite" in run(TWO_ROADS, TRIPS, status=2)[1]
    assert run(TWO_ROADS, TRIPS, "--overwrite")[0]["flow"] == pytest.approx([20, 10])
    assert [path.name for path in (tmp_path / "out").glob("*.parquet")] == [assign.PART]


def test_a_folder_with_no_record_is_replaced_unasked_only_if_unfinished(run, tmp_path):
    (out := tmp_path / "out").mkdir()
    pq.write_table(pa.table([[7]] * 5, ["edge", "src", "dst", "flow", "cost"]), out / assign.PART)
    (out / "_SUCCESS").touch()
    assert run(TWO_ROADS, TRIPS, status=2)[0]["flow"] == [7]
    (out / "_SUCCESS").unlink()
    assert run(TWO_ROADS, TRIPS)[0]["flow"] == pytest.approx([20, 10])


@pytest.mark.s3
@pytest.mark.xdist_group("s3")
def test_the_folder_may_be_on_s3(run, s3):  # noqa: F811
    run(TWO_ROADS, TRIPS, "--out", "s3://bucket/flows", "--max-iterations", "1", status=1)
    assert "resuming" in run(TWO_ROADS, TRIPS, "--out", "s3://bucket/flows")[1]
    rows = spray.assign("network", "demand", out="s3://bucket/flows")
    assert rows["flow"].to_pylist() == pytest.approx([20, 10]) and "finished" in command("info", "s3://bucket/flows")


def test_in_python_the_error_carries_the_last_flows():
    roads = pd.DataFrame({"u": ["a", "a"], "v": ["b", "b"], "time": [10, 20], "lanes": [10, 20]})
    terms = {"capacity": "lanes", "b": 1, "power": 1}
    assert spray.assign(roads, [("a", "b", 30)], **terms)["flow"].to_pylist() == pytest.approx([20, 10])
    with pytest.raises(spray.SprayError, match="raise max_iterations=") as caught:
        spray.assign(roads, [("a", "b", 30)], max_iterations=1, **terms)
    assert not isinstance(caught.value, spray.InputError)
    assert (caught.value.flows["flow"].to_pylist(), caught.value.gap) == ([30, 0], 1)


@pytest.mark.parametrize("shards", [1, 2])
def test_tolls_and_a_price_on_distance_give_aequilibraes_equilibrium(shards):
    pytest.importorskip("aequilibrae", "2")
    rng, links = np.random.default_rng(1), planning_network(200, 12)
    toll = rng.choice([0, 0, 0, 50], len(links))
    fixed, trips = 0.02 * toll + 0.5 * links["length"].to_numpy(), rng.uniform(0, 250, (12, 12)) * (1 - np.eye(12))
    source, target = np.nonzero(trips)
    demand = {"source": source + 1, "target": target + 1, "demand": trips[source, target]}
    options = {"no_through": range(1, 13), "gap": 1e-5, "shards": shards, "workers": 1}
    tolled = links.append_column("toll", [toll])
    rows = spray.assign(tolled, demand, fixed_cost={"toll": 0.02, "length": 0.5}, **options)
    theirs = peer_assignment(links.append_column("fixed", [fixed]), trips, True, 1e-6, 500).results().sort_index()

    time, capacity = links["weight"].to_numpy(), links["capacity"].to_numpy()
    flow, their_flow = rows["flow"].to_numpy(), theirs["trips_tot"].to_numpy()
    ours, due = (x @ (fixed + time * (1 + 0.15 / 5 * (x / capacity) ** 4)) for x in (flow, their_flow))
    assert abs(ours - due) <= 2e-5 * flow @ rows["cost"].to_numpy(), "the gap bounds Beckmann's objective"
    assert np.abs(flow - their_flow).sum() < 0.01 * flow.sum()
    assert rows["cost"].to_numpy() == pytest.approx(fixed + time * (1 + 0.15 * (flow / capacity) ** 4))


@pytest.mark.parametrize(
    ("factors", "flags", "costs"),
    [
        ("<TOLL FACTOR> 0.1\n<DISTANCE FACTOR> 2\n", (), [15, 13]),
        ("<TOLL FACTOR> 0\n", (), [3, 7]),
        ("<TOLL FACTOR> 0.1\n", ("--fixed-cost", "Length=1", "--fixed-cost", "speed=0.5"), [14, 10]),
    ],
)
def test_a_tntp_networks_factors_hold_unless_others_are_given(run, factors, flags, costs):
    links = "1 2 9 1 3 0 4 20 100 1 ;\n1 2 9 3 7 0 4 0 0 1 ;\n"
    rows, _ = run(f"<NUMBER OF ZONES> 2\n{factors}<END OF METADATA>\n{links}", TRIPS, *flags)
    assert rows["cost"] == costs and rows["flow"] == [30 * (cost == min(costs)) for cost in costs]


def test_each_way_has_its_own_capacity_and_a_closed_way_needs_none(run):
    network = "a_node,b_node,direction,time_ab,time_ba,cap_ab,cap_ba\n1,2,0,1,2,10,5\n2,3,1,1,,20,\n4,3,-1,,3,,40\n"
    flags = [
        "--oneway",
        "direction",
        "--weight",
        "time_ab",
        "--reverse-weight",
        "time_ba",
        "--capacity",
        "cap_ab",
        "--b",
        "1",
        "--power",
        "1",
    ]
    rows, said = run(network, trips := "source,target,demand\n1,4,20\n2,1,5\n", *flags, "--reverse-capacity", "cap_ba")
    assert (rows["src"], rows["cost"]) == ([1, 2, 2, 3], [3, 4, 2, 4.5]) and "warning" not in said
    said = run(network.replace(",,40", ",40,40"), trips, *flags, "--overwrite")[1]
    assert "give --reverse-capacity 'cap_ba'" in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--fixed-cost toll=1", "line 3, column 'toll': it is missing"),
        ("--fixed-cost toll", "write each as in toll=0.02"),
        ("--fixed-cost toll=x", "the factor 'x'"),
        ("--fixed-cost tol=1", "Did you mean 'toll'?"),
        ("--fixed-cost toll=-9 --skip-missing", "line 2: its fixed costs make the link's cost negative"),
        ("--capacity 0", "--capacity is 0"),
        ("--b -1", "--b is '-1'"),
        ("--power steep", "may be a number too"),
        ("--gap -1", "--gap is '-1'"),
        ("--max-iterations 0", "--max-iterations is 0"),
    ],
)
def test_bad_options_are_refused(run, flags, message):
    rows, said = run(f"{HEADER},toll\n1,2,10,10,1,1,2\n1,2,20,20,1,1,\n", TRIPS, *flags.split(), status=2)
    assert rows is None and message in said


def test_the_end_of_a_link_from_a_to_b_is_not_its_b(run):
    network, flags = "A,B,TIME,CAPACITY\n1,2,10,10\n1,2,20,20\n", ("--src", "A", "--dst", "B", "--power", "1")
    assert "'B' holds ids" in run(network, TRIPS, *flags, status=2)[1]
    assert run(network, TRIPS, *flags, "--b", "1")[0]["flow"] == pytest.approx([20, 10])


@pytest.mark.parametrize(
    ("network", "flags", "doubted"),
    [
        ("from_node_id,to_node_id,time,lanes,capacity\n1,2,1,2,9\n", "", "'lanes'"),
        ("from_node_id,to_node_id,time,lanes,capacity\n1,2,1,1,9\n", "", None),
        ("u,v,time,capacity,toll_ab,toll_ba\n1,2,1,9,4,0\n", "--undirected --fixed-cost toll_ab=1", "'toll_ba'"),
        ("u,v,time,ABCap,BACap\n1,2,1,9,4\n", "--undirected --capacity ABCap", "'BACap'"),
        ("u,v,time,CAP,R_CAP\n1,2,1,9,4\n", "--undirected --capacity CAP", "'R_CAP'"),
    ],
)
def test_an_unused_column_that_bears_on_the_costs_is_warned_of(run, network, flags, doubted):
    said = run(network, TRIPS, "--b", "1", "--power", "1", "--quiet", *flags.split())[1]
    assert doubted in said if doubted else not said


@pytest.mark.parametrize(
    ("time", "toll", "doubt"),
    [
        (pa.duration("ns"), pa.int64(), "the time is in nanoseconds and 'toll' in plain numbers"),
        (pa.duration("ms"), pa.duration("s"), "the time is in milliseconds and 'toll' in seconds"),
        (pa.int64(), pa.duration("s"), "the time is in plain numbers and 'toll' in seconds"),
        (pa.duration("s"), pa.duration("s"), None),
    ],
)
def test_a_fixed_cost_in_another_unit_than_the_time_is_warned_of(caplog, time, toll, doubt):
    links = pa.table({"src": [1], "dst": [2], "time": pa.array([60], time), "toll": pa.array([2], toll)})
    rows = spray.assign(links, [(1, 2, 5)], capacity=1, b=0, power=1, fixed_cost="toll=3")
    assert rows["cost"].to_pylist() == [66]
    assert doubt in caplog.text if doubt else "converts" not in caplog.text


def test_directions_may_be_given_in_several_flags(run):
    flags = "--oneway", "way", "--directions", "F=forward", "--directions", "T=backward"
    rows, _ = run(f"{HEADER},way\n1,2,10,10,1,1,F\n2,1,20,20,1,1,T\n", TRIPS, *flags)
    assert rows["flow"] == pytest.approx([20, 10])


def test_a_blank_toll_is_none_once_blanks_are_skipped(run):
    network = f"{HEADER},toll\n1,2,10,10,1,1,2\n1,2,20,20,1,1,\n"
    rows, said = run(network, TRIPS, "--fixed-cost", "toll=5", "--skip-missing")
    assert rows["flow"] == pytest.approx([15, 15]) and "'toll' is taken as 0 for 1 link" in said


def test_the_demand_may_be_a_square_table_of_zones(run, tmp_path):
    (tmp_path / "node.csv").write_text("node_id,zone_id\n1,8\n2,7\n")
    rows, _ = run(TWO_ROADS, ",7,8\n7,4,0\n8,30,0\n", "--zones", "node.csv")
    assert rows["flow"] == pytest.approx([20, 10]) and run_of(tmp_path / "out")["intrazonal"] == 4
