"""`flows` against plain oracles under every plan, and what it makes of its input."""

import itertools
import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spray as api
from spray.inputs import blocks
from spray.planning import planner
from spray.queries.flows import demand as spooling
from tests.graphs import grid_edges
from tests.oracle import edge_table
from tests.queries.all_pairs import AllPairsCase
from tests.queries.test_plan_matrix import PLANS, SHORT_MATRIX, seeded
from tests.running import read_result, run_of, spray, write_edges

LINE = [(1, 2, 5), (2, 3, 5), (1, 3, 20), (1, 2, 5), (8, 9, 1)]


def loads(result):
    table = result if isinstance(result, pa.Table) else result.to_table()
    return {(row["edge"], row["src"], row["dst"]): row["flow"] for row in table.to_pylist()}


@pytest.fixture(scope="module")
def line():
    with api.load(edge_table(LINE)) as graph:
        yield graph


@pytest.mark.parametrize(("weights", "solver"), SHORT_MATRIX)
@seeded(4)
def test_under_every_plan(weights, solver, draw):
    case = AllPairsCase(draw, weights, solver)
    amounts = {"float": [0.0, 0.1, 2.5, 1e6], "large": [0, 1, 2**53 + 1]}.get(weights, [0, 1, 2, 70])
    ends = [case.some_vertices()[: case.random.choice([3, 45])] for _ in range(2)]
    trips = [(*map(case.random.choice, ends), case.random.choice(amounts)) for _ in range(150)]
    units = list(itertools.product(case.sources, case.targets or case.oracle.vertices, [1]))
    for graph in case.graphs():
        rows = graph.flows(trips, cutoff=case.cutoff).to_table().to_pylist()
        case.check_flows(rows, trips, case.cutoff)
        assert all(type(row["flow"]) is type(amounts[0]) for row in rows)
        rows = graph.flows(sources=case.sources, targets=case.targets, cutoff=case.cutoff).to_table().to_pylist()
        case.check_flows(rows, units, case.cutoff)


@pytest.mark.parametrize("undirected", [False, True])
def test_without_ties_it_is_edge_betweenness(undirected):
    draw = random.Random(1)
    edges = [(src, dst, draw.uniform(1, 9)) for src, dst, _ in grid_edges(9) if draw.random() < 0.8]
    edges = [edge for edge in edges if not undirected or edge[0] < edge[1]]
    network = nx.DiGraph()
    network.add_weighted_edges_from(edges + [(dst, src, weight) for src, dst, weight in edges if undirected])
    due = {
        ends: count
        for ends, count in nx.edge_betweenness_centrality(network, normalized=False, weight="weight").items()
        if count
    }
    for compress, shards in PLANS:
        with api.load(
            edge_table(edges), undirected=undirected, compress=compress, shards=shards, solver="dijkstra"
        ) as graph:
            assert {key[1:]: flow for key, flow in loads(graph.flows(sources="all")).items()} == due


def test_shards_that_exchange_labels_in_place_of_a_top(monkeypatch):
    edges, make_plan = grid_edges(12, weights=[0, 1, 1, 2]), planner._search_plan
    with api.load(edge_table(edges), compress="none", solver="dijkstra") as graph:
        due = graph.flows(sources="all").to_table()
    monkeypatch.setattr(planner, "_search_plan", lambda manifest, *rest: make_plan(replace(manifest, top=None), *rest))
    with api.load(edge_table(edges), compress="full", shards=5, solver="dijkstra") as graph:
        pairs = np.array(list(itertools.product(range(144), repeat=2)))
        for found in (graph.flows(sources="all").to_table(), graph.flows(pairs).to_table()):
            totals = [
                (sum(flows.values()), sum(flow * edges[key[0]][2] for key, flow in flows.items()))
                for flows in (loads(found), loads(due))
            ]
            assert totals[0] == totals[1]


def test_a_long_table_waits_on_disk(tmp_path, monkeypatch):
    draw, edges = np.random.default_rng(0), write_edges(tmp_path / "edges.parquet", grid_edges(10))
    trips = pa.table({name: draw.integers(0, 100, 5000) for name in ("source", "target", "demand")})
    pq.write_table(trips, tmp_path / "trips.parquet", row_group_size=700)
    with api.load(edges, compress="none", solver="dijkstra") as graph:
        due = loads(graph.flows(trips))
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 700)
    monkeypatch.setattr(spooling, "_MOST_HELD_BYTES", 30_000)
    monkeypatch.setattr(planner, "_MOST_IN_A_BATCH", 16)
    plan = ("--compress", "none", "--solver", "dijkstra", "--shards", 2)
    spray("flows", edges, "--demand", tmp_path / "trips.parquet", *plan, "--out", tmp_path / "out")
    assert loads(read_result(tmp_path / "out")) == due
    assert "no fault" in spray("verify", tmp_path / "out")


def test_demand_with_no_route_is_totalled(tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", LINE)
    (tmp_path / "trips.csv").write_text("source,target,demand\n1,3,2.5\n3,1,4\n1,9,0.25\n2,2,7\n1,77,1\n")
    command = ("flows", edges, "--demand", tmp_path / "trips.csv", "--out", tmp_path / "out")
    assert "line 6" in spray(*command, status=2)
    assert "4.25 has no route" in spray(*command, "--skip-missing")
    assert loads(read_result(tmp_path / "out")) == {(0, 1, 2): 2.5, (1, 2, 3): 2.5}
    assert (run_of(tmp_path / "out")["unassigned"], run_of(tmp_path / "out")["skipped"]) == (4.25, 1)
    assert "no fault" in spray("verify", tmp_path / "out")
    (tmp_path / "trips.csv").write_text("source,target,demand\n1,3,3.5\n3,1,4\n1,9,0.25\n2,2,7\n1,77,1\n")
    assert "--overwrite" in spray(*command, "--skip-missing", status=2)


@pytest.mark.parametrize(
    ("text", "flow"),
    [
        ("source,target\n1,3\n1,3\n", 2),
        ("origin,destination,trips\n1,3,4\n1,3,3\n", 7),
        ("source,target,Demand,minutes\n1,3,4,10\n", 4),
        ("source;target;demand\n1;3;2,5\n", 2.5),
        ("1 3 6\n1 3 1\n", 7),
    ],
)
def test_which_column_is_the_demand(line, tmp_path, text, flow):
    (tmp_path / "trips.csv").write_text(text)
    found = loads(line.flows(tmp_path / "trips.csv"))
    assert found == {(0, 1, 2): flow, (1, 2, 3): flow}
    assert type(found[0, 1, 2]) is type(flow)


def test_a_tntp_trips_file(line, tmp_path, caplog):
    head = "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 9.5\n<END OF METADATA>\n\n"
    (tmp_path / "trips.tntp").write_text(head + "Origin \t1\n 1 : 0.0;  2 :1.5; 3:  6.0;\n\nOrigin 2\n3 : 2.0;\n")
    assert loads(line.flows(tmp_path / "trips.tntp")) == {(0, 1, 2): 7.5, (1, 2, 3): 8}
    assert not caplog.text
    (tmp_path / "cut.tntp").write_text(head + "Origin 1\n2 : 1.5;\n")
    line.flows(tmp_path / "cut.tntp")
    assert "9.5" in caplog.text


def test_demand_from_python(line):
    due = {(0, 1, 2): 3, (1, 2, 3): 2}
    columns = {"a": [1, 1], "b": [3, 2], "n": [2, 1]}
    assert loads(line.flows(pa.table(columns), pair_columns="a,b")) == due
    assert loads(line.flows(columns, pair_columns=["a", "b"])) == due
    assert loads(line.flows(np.array([[1, 3, 2], [1, 2, 1]]))) == loads(line.flows([(1, 3), (1, 2), (1, 3)])) == due
    assert loads(line.flows([])) == loads(line.flows([(1, 3, 0)])) == loads(line.flows(sources=[])) == {}


def test_reversed_arcs_carry_the_flow():
    with api.load(edge_table(LINE), reverse=True) as graph:
        assert loads(graph.flows([(3, 1, 4)])) == {(1, 3, 2): 4, (0, 2, 1): 4}


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({}, "either demand= or sources="),
        ({"demand": [(1, 3)], "sources": "all"}, "either demand= or sources="),
        ({"demand": [(1, 3)], "targets": [3]}, "targets goes with sources="),
        ({"demand": [(1, 3, 1), (1, 2, -1)]}, "row 1 .* is negative"),
        ({"demand": [(1, 3, float("nan"))]}, "NaN"),
        ({"demand": [(1, 3, float("inf"))]}, "infinite"),
        ({"demand": [(1, 3, "many")]}, "not 64-bit integers or floats"),
        ({"demand": [(1, 3, 1), (1, 2)]}, "row 1 of the demand"),
        ({"demand": [(1, 3, 2**61)] * 2}, "adds up to more than 2\\^62"),
        ({"demand": {"source": [1, 1], "target": [3, None]}}, "target null"),
        ({"demand": {"source": [1], "target": [3], "demand": ["x"]}}, "convert it to numbers"),
        ({"demand": {"source": [1], "target": [3], "cars": [1], "vans": [2]}}, "cannot tell which column"),
    ],
)
def test_bad_demand(line, arguments, said):
    with pytest.raises(api.InputError, match=said):
        line.flows(**arguments)


def test_a_distance_past_the_limit_is_refused():
    with api.load(edge_table([(1, 2, 2**61), (2, 3, 2**61), (3, 4, 2**61)]), solver="bellman-ford") as graph:
        for asked in ({"demand": [(1, 4)]}, {"sources": [1]}):
            with pytest.raises(api.InputError, match="the limit for integer weights"):
                graph.flows(**asked).to_table()
