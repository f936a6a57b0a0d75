"""Shards that search a top graph give the rows of one shard, after one hand-over."""

from unittest import mock

import pytest

import spray
from spray.api.graph import opened_of
from spray.planning import top
from tests.graphs import grid_edges
from tests.oracle import Oracle, edge_table
from tests.running import in_order, read_result, run_of

SOURCES, TARGETS = "random:40:1", "random:50:2"
QUERIES = {
    "trees": lambda graph: graph.paths(SOURCES, columns="distance,parent,hops,edge"),
    "matrix": lambda graph: graph.paths(SOURCES, targets=TARGETS, unreachable=True),
    "cutoff": lambda graph: graph.paths(SOURCES, cutoff=3000),
    "summary": lambda graph: graph.summary(SOURCES, targets=TARGETS),
}


@pytest.fixture(scope="module")
def whole(roads):
    with spray.load(roads, compress="full", workers=1) as graph:
        return {name: in_order(query(graph).to_table()) for name, query in QUERIES.items()}


@pytest.mark.parametrize(("shards", "workers"), [(5, 2), (32, 1)])
@pytest.mark.slow
def test_one_hand_over(roads, whole, tmp_path, shards, workers):
    spray.prepare(roads, tmp_path / "graph", compress="full", shards=shards, workers=1)
    with spray.load(tmp_path / "graph", workers=workers) as graph:
        for name, query in QUERIES.items():
            query(graph).write(tmp_path / name)
            assert read_result(tmp_path / name).equals(whole[name])
            assert run_of(tmp_path / name)["rounds"] == 1


def test_exchanges_remain_where_the_top_is_most_of_the_graph(tmp_path):
    edges = grid_edges(8)
    with mock.patch.object(top, "SMALL_TOP", 0), spray.load(edge_table(edges), compress="full", shards=16) as graph:
        graph.paths([0]).write(tmp_path)
        assert opened_of(graph).manifest.top is None
    assert run_of(tmp_path)["rounds"] > 2
    Oracle(edges).check_tree(read_result(tmp_path).to_pylist(), [0])
