"""Where pymetis has no wheel, spray cuts graphs and orders vertices itself."""

import sys

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spray as api
from spray.compress.customizable import separators
from spray.compress.customizable.dissection import dissect, neighbours_of
from spray.graph.bisection import Linked
from spray.graph.metis import metis_parts, pack_links
from spray.tools.road import road_network
from tests.graph.test_partition import AWKWARD, clustered
from tests.graphs import grid_edges
from tests.oracle import Oracle
from tests.running import in_order, read_result, run_of, spray, write_edges


@pytest.fixture
def hide(monkeypatch):
    return lambda: monkeypatch.setitem(sys.modules, "pymetis", None)


def links_of(tail, head):
    return np.unique(pack_links(tail, head)[tail != head])


def shortcuts(graph, order):
    """How many arcs there are once the vertices are eliminated in this order."""
    rank = np.argsort(order)
    above = [set() for _ in order]
    for vertex, place in enumerate(rank):
        above[place] = {
            other for other in rank[graph.other[graph.first[vertex] : graph.first[vertex + 1]]] if other > place
        }
    for own in filter(None, above):
        above[min(own)] |= own - {min(own)}
    return sum(map(len, above))


def test_the_main_job_runs_in_shards(hide, tmp_path):
    hide()
    edges = write_edges(tmp_path / "edges.parquet", grid_edges(20))
    job = "paths", edges, "--sources", 7, "--shards", 3, "--compress", "full", "--out", tmp_path / "out"
    assert "pip install pymetis" in spray(*job, "--partition", "metis", status=2)
    spray(*job)
    assert run_of(tmp_path / "out")["partition"] == "bisection"
    Oracle(grid_edges(20)).check_tree(read_result(tmp_path / "out").to_pylist(), [7])


def test_new_weights_give_the_same_rows(hide):
    hide()
    src, dst, weight, _ = road_network(5000, np.random.default_rng(0))
    edges, new = {"src": src, "dst": dst, "weight": weight}, weight[::-1].copy()
    with (
        api.load(edges, compress="full", shards=2).reweighted(new) as graph,
        api.load(edges | {"weight": new}) as plain,
    ):
        assert in_order(graph.paths("random:8").to_table()) == in_order(plain.paths("random:8").to_table())


def test_roads_are_cut_and_ordered_about_as_well_as_by_metis(hide):
    pytest.importorskip("pymetis")
    src, dst, *_ = road_network(10_000, np.random.default_rng(1))
    links, graph = links_of(src, dst), neighbours_of(src, dst, 10_000)

    def costs():
        part = metis_parts(links, 10_000, 7)
        assert np.bincount(part).max() <= 1.04 * 10_000 / 7
        return np.array([np.sum(part[src] != part[dst]), shortcuts(graph, dissect(graph))])

    theirs = costs()
    hide()
    assert np.all(costs() <= 1.2 * theirs)


@pytest.mark.parametrize("shape", AWKWARD)
@pytest.mark.parametrize("shards", [2, 7])
def test_any_graph_gets_even_shards(hide, shape, shards):
    hide()
    tail, head = AWKWARD[shape]
    by_clusters = clustered(tail, head, shards, 8 * len(tail) + 200_000)(pa.array(range(6000)))
    for part, slack in ((by_clusters, 1.1), (metis_parts(links_of(tail, head), 6000, shards), 1.04)):
        assert np.bincount(part, minlength=shards).max() <= slack * 6000 / shards


@settings(max_examples=60, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32), size=st.integers(3, 250), degree=st.sampled_from([0, 1, 2, 4, 30]))
def test_a_separator_is_the_smallest_in_its_band_and_an_order_has_every_vertex(seed, size, degree):
    rng = np.random.default_rng(seed)
    tail = rng.integers(0, size, degree * size)
    head = (tail + rng.integers(1, rng.choice([3, 9, size]), len(tail))) % size
    first, other = graph = neighbours_of(tail, head, size)
    assert sorted(separators.dissection_order(first, other)) == list(range(size))

    band = np.select([np.arange(size) < size / 3, np.arange(size) >= 2 * size / 3], [0, 1], 2).astype(np.uint8)
    side, linked = band.copy(), Linked(*graph, np.ones(len(other), np.int32), np.ones(size, np.int32))
    separators._separate(linked, side, *np.empty((6, size), np.int32))
    assert not np.any(side[tail] + side[head] == 1)
    assert not np.any(side + band == 1)
    whole = nx.Graph([*zip(tail, head, strict=True), *((f"end {end}", at) for at, end in enumerate(band) if end < 2)])
    whole.add_nodes_from(["end 0", "end 1"])
    assert np.sum(side == 2) == nx.node_connectivity(whole, "end 0", "end 1")
