"""Graphs large enough to have real hierarchies, and shaped to break shortcuts' assumptions."""

import random

import numpy as np
import pyarrow as pa
import pytest

import spray
from spray.api.graph import opened_of
from spray.limits import MAX_DISTANCE
from tests.graphs import grid_edges
from tests.oracle import Oracle, edge_table
from tests.running import in_order

PLANS = [{"compress": compress, "shards": shards} for compress in ("chains", "full") for shards in (1, 3)]


def check_trees(edges, sources, **plan):
    oracle = Oracle(edges)
    rows = spray.load(edge_table(edges), **plan).paths(sources).to_table().to_pylist()
    for source in sources:
        oracle.check_tree([row for row in rows if row["source"] == source], [source])


@pytest.mark.parametrize("plan", PLANS, ids=str)
@pytest.mark.parametrize("weights", [[1], [0, 1, 2], range(1, 50)], ids=["all ties", "zeros", "varied"])
def test_ties_in_a_grid_fall_as_promised(weights, plan):
    check_trees(grid_edges(30, weights=weights), list(range(0, 900, 50)), **plan)


@pytest.mark.parametrize("plan", PLANS, ids=str)
@pytest.mark.parametrize("free", [0.0, 1e-19])
def test_rounding_makes_no_loop_of_parents(free, plan):
    """Tenths add up differently along different shortcuts, and a third of the streets cost nothing."""
    draw, edges = random.Random(3), grid_edges(24, weights=[0.1, 0.2, 0.3, 0.7])
    for at in draw.sample(range(0, len(edges), 2), len(edges) // 6):
        edges[at : at + 2] = [(*edge[:2], free) for edge in edges[at : at + 2]]
    check_trees(edges, list(range(0, 576, 18)), **plan)


@pytest.mark.parametrize("compress", ["chains", "full"])
def test_hubs_and_long_chains_compress_away(compress):
    spokes = np.arange(2, 60_002)
    chain = np.arange(60_002, 120_000)
    src = np.concatenate([np.zeros_like(spokes), spokes, [1], chain[:-1]])
    dst = np.concatenate([spokes, np.ones_like(spokes), [chain[0]], chain[1:]])
    graph = spray.load(pa.table({"src": src, "dst": dst}), undirected=True, compress=compress)
    assert opened_of(graph).manifest.core_vertices == 0
    rows = in_order(graph.paths([0, 119_999]).to_table())
    assert rows["distance"][119_999].as_py() == rows["distance"][120_000].as_py() == len(chain) + 2
    assert rows["parent"][1].as_py() == 2


def test_a_random_graph_keeps_a_core_and_its_answers():
    draw = random.Random(1)
    edges = [(draw.randrange(3000), draw.randrange(3000), draw.randint(1, 99)) for _ in range(30_000)]
    manifest = opened_of(spray.load(edge_table(edges), compress="full")).manifest
    assert manifest.core_vertices > 1500
    assert manifest.core_arcs < 1.6 * manifest.arcs
    check_trees(edges, [edges[0][0], edges[1][0]], compress="full")


@pytest.mark.parametrize("plan", [{"compress": "none"}, *PLANS], ids=str)
def test_only_a_distance_past_the_limit_is_refused(plan, tmp_path):
    edges = [(1, 2, MAX_DISTANCE - 1), (2, 3, 1), (3, 4, 1), (4, 5, MAX_DISTANCE), (5, 6, MAX_DISTANCE)]
    graph = spray.load(edge_table(edges), solver="dijkstra", **plan)
    rows = in_order(graph.paths([1], targets=[1, 2, 3]).to_table())
    assert rows["distance"].to_pylist() == [0, MAX_DISTANCE - 1, MAX_DISTANCE]
    assert graph.paths([1], cutoff=MAX_DISTANCE).to_table().num_rows == 3
    for result in (
        graph.paths([1]),
        graph.paths([1], targets=[6]),
        graph.pairs([(1, 6)]),
        graph.summary([1], cutoff=MAX_DISTANCE),
    ):
        with pytest.raises(spray.InputError, match="the limit for integer weights"):
            result.write(tmp_path / "out")
        assert not (tmp_path / "out").exists()


def test_unsigned_and_binary_ids_come_back_as_they_were():
    for ids in (pa.array([2**64 - 1, 2**63, 5], pa.uint64()), pa.array([b"\xff", b"\x00", b""])):
        edges = pa.table({"src": ids[:2], "dst": ids[1:]})
        rows = spray.load(edges, shards=2).paths(ids[:1]).to_table().sort_by("distance")
        assert rows["target"].combine_chunks() == ids
        assert rows["parent"].to_pylist() == [None, *ids[:2].to_pylist()]
