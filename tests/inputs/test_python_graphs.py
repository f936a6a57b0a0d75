"""NetworkX graphs, dicts of columns and lists of edges, against NetworkX's own answers."""

import collections
import random

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import spray
from tests.inputs.reading import refusal, rows, same

EDGES = [(1, 2, 5), (2, 3, 7)]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("name", [int, "n{}".format, lambda number: 2**63 + number], ids=["int", "str", "uint64"])
def test_networkx_graphs(kind, name):
    draw, graph = random.Random(1), kind()
    graph.add_nodes_from(map(name, range(14)))
    for _ in range(30):
        graph.add_edge(name(draw.randrange(12)), name(draw.randrange(12)), weight=draw.randrange(9))
    with spray.load(graph) as opened:
        found = opened.paths("all", columns="distance,parent,edge").to_table().to_pylist()
    expected = {(s, t): d for s, own in nx.all_pairs_dijkstra_path_length(graph) for t, d in own.items()}
    assert {(row["source"], row["target"]): row["distance"] for row in found} == expected
    edges = list(graph.edges())
    assert all({*edges[row["edge"]]} == {row["parent"], row["target"]} for row in found if row["parent"] is not None)


def test_a_graph_as_osmnx_makes_it(caplog):
    graph = nx.MultiDiGraph(crs="epsg:4326")
    street = {"oneway": False, "geometry": object(), "from": 1, "to": 2, "source": "survey"}
    graph.add_edge(1, 2, length=3.5, osmid=[8, 9], highway=["primary", "secondary"], **street)
    graph.add_edge(2, 1, length=3.5, osmid=8, highway="primary", **street)
    with spray.load(graph) as opened:
        assert opened.paths([2]).to_matrix().tolist() == [[3.5, 0]]
    assert not caplog.records


def test_a_node_is_the_same_whatever_kind_of_number_spells_it():
    graph = nx.DiGraph([(1.0, np.uint64(2**60 + 1)), (2**60 + 1, np.int32(3)), (3.0, 1)])
    same(rows(graph), [(1, 2**60 + 1, 1), (2**60 + 1, 3, 1), (3, 1, 1)])


def test_graphs_without_weights_or_without_edges():
    with spray.load(nx.path_graph(3)) as graph, spray.load(nx.path_graph(3), directed=True) as directed:
        assert graph.paths([2]).to_matrix().tolist() == [[2, 1, 0]]
        assert directed.paths([2]).to_matrix().tolist() == [[np.inf, np.inf, 0]]
    with spray.load(nx.empty_graph(["a", "b"])) as graph, spray.load(nx.Graph()) as nothing:
        assert graph.paths("all").to_matrix().tolist() == [[0, np.inf], [np.inf, 0]]
        assert nothing.paths("all").to_matrix().shape == (0, 0)


@pytest.mark.parametrize(
    "source",
    [
        EDGES,
        tuple(map(list, EDGES)),
        list(np.array(EDGES)),
        [(src, dst, {"weight": weight, "name": "x"}) for src, dst, weight in EDGES],
        [{"from": src, "to": dst, "cost": weight} for src, dst, weight in EDGES],
        [collections.namedtuple("Row", "Index length u v")(0, weight, src, dst) for src, dst, weight in EDGES],
        {"src": range(1, 3), "dst": np.array([2, 3]), "weight": (5, 7)},
        {"u": pd.Series([1, 2]), "v": pl.Series([2, 3]), "length": pa.array([5, 7])},
    ],
    ids=lambda source: type(source).__name__,
)
def test_lists_and_dicts(source):
    same(rows(source), EDGES)


def test_pairs_and_generators():
    same(rows([("a", "b"), ("b", "c")]), [("a", "b", 1), ("b", "c", 1)])
    with spray.load(zip([1, 2], [2, 3], [0.5, 1], strict=True)) as graph:
        assert graph.paths([1], sum="weight").to_matrix().tolist() == [[0, 0.5, 1.5]]


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (nx.grid_2d_graph(2, 2), "convert_node_labels_to_integers"),
        (nx.Graph([(1, "1")]), "relabel_nodes"),
        (nx.Graph([(1, 2.5)]), "relabel_nodes"),
        (nx.Graph([(1, 2, {"weight": 2}), (2, 3)]), "row 1 (from 0), column 'weight': the weight is missing"),
        (nx.Graph([(1, 2, {"weight": 2}), (2, 3, {"weight": "far"})]), "column 'weight'"),
        (nx.path_graph(2).edges, "pass the NetworkX graph itself"),
        ({1: [2], 2: [3]}, "networkx.DiGraph(d)"),
        ({"a": {"b": 1}}, "networkx.DiGraph(d)"),
        ({"src": [1, 2], "dst": [2]}, "'src' has 2 and 'dst' has 1"),
        ([(1, 2, 3), (2, 3)], "row 1 (from 0)"),
        ([1, 2], "row 0 (from 0)"),
        ([(1, 2, 3, 4)], "(src, dst, weight)"),
        ([(1, 2, 2**60 + 1), (2, 3, 0.5)], "column 'weight'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_refused(source, said):
    assert said in refusal(source)


def test_another_library_s_graph_is_refused_with_a_call_that_converts_it():
    igraph = pytest.importorskip("igraph")
    graph = igraph.Graph([(0, 1), (1, 2)], directed=True, edge_attrs={"weight": [5, 7]})
    assert "g.get_edge_dataframe()" in refusal(graph)
    same(rows(graph.get_edge_dataframe()), [(0, 1, 5), (1, 2, 7)])
