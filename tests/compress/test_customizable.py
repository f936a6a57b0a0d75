"""Contraction in an order that ignores the weights: its answers, what it leaves out, and where it gives up."""

import itertools
import random
from unittest import mock

import numpy as np
import pyarrow as pa
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import spray
from spray.api.graph import opened_of
from spray.compress.customizable import dissection
from spray.compress.customizable.layout import customize, number_arcs
from spray.compress.customizable.pairs import Elimination
from spray.compress.rounding import Rounding
from spray.compress.uncompressed import uncompressed
from spray.compress.unpack import unpack
from spray.errors import PastTheLimit
from spray.limits import MAX_DISTANCE
from tests.graphs import awkward_edges, grid_edges
from tests.oracle import Oracle, edge_table
from tests.running import in_order


def raster(side, weights, seed=0):
    """Eight neighbours, and a weight for each direction."""
    draw, cells = random.Random(seed), list(itertools.product(range(side), repeat=2))
    steps = [step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)]
    return [
        (y * side + x, (y + down) * side + x + right, draw.choice(weights))
        for (y, x), (down, right) in itertools.product(cells, steps)
        if 0 <= y + down < side and 0 <= x + right < side
    ]


def is_dissected(graph):
    return [part.is_dissected for part in opened_of(graph).manifest.hierarchies]


def trees(graph, sources="random:16"):
    return in_order(graph.paths(sources, columns="distance,parent,hops,edge").to_table())


def customized(edges, seed):
    """A hierarchy in any order, with any vertices pinned."""
    with spray.load(edge_table(edges)) as graph:
        (shard,) = opened_of(graph).version.prepared.shards()
    rng, graph = np.random.default_rng(seed), dissection.neighbours_of(shard.tail, shard.heads(), shard.size)
    order = rng.permutation(shard.size) if seed % 2 else dissection.dissect(graph)
    pinned = rng.random(shard.size) < [0, 0, 0.1, 0.4][seed % 4]
    ranks = Elimination(graph, order, pinned)
    return shard, pinned, customize(shard.weight, ranks, number_arcs(uncompressed(shard, Rounding(0.0)), ranks))


@pytest.mark.parametrize("seed", range(12))
def test_any_order_gives_a_hierarchy_of_real_paths_that_loses_no_distance(seed):
    edges = awkward_edges(seed, 50) if seed < 8 else raster(7, [0, 1, 2], seed)
    shard, pinned, hierarchy = customized(edges, seed)
    assert sorted(hierarchy.vertex[: hierarchy.core]) == np.flatnonzero(pinned).tolist()
    assert (np.diff(hierarchy.head.astype(np.int64) << 32 | hierarchy.last) >= 0).all()
    heads, vertex = shard.heads(), hierarchy.vertex
    for arc, (tail, head) in enumerate(zip(vertex[hierarchy.tail], vertex[hierarchy.head], strict=True)):
        steps = unpack(hierarchy, np.array([arc]))
        assert [tail, *heads[steps]] == [*shard.tail[steps], head]
        assert (shard.weight[steps].sum(), steps[-1]) == (hierarchy.weight[arc], hierarchy.last[arc])

    # Up and through the core in one copy of the vertices, and down in another. A weight's last digits count hops.
    size, length = shard.size, hierarchy.weight * 1000.0 + hierarchy.hops
    layers = np.full((2 * size, 2 * size), np.inf)
    layers[np.arange(size), size + np.arange(size)] = 1
    for side, shift in ((hierarchy.forward, 0), (hierarchy.backward, size)):
        np.minimum.at(layers, (hierarchy.tail[side.arc] + shift, hierarchy.head[side.arc] + shift), length[side.arc])
    expected = dijkstra(csr_array((shard.weight * 1000.0 + 1, (shard.tail, heads)), shape=(size, size)))
    assert np.array_equal(dijkstra(layers)[:size, size:] - 1, expected[np.ix_(vertex, vertex)])
    if True:
        assert np.array_equal(length, expected[vertex[hierarchy.tail], vertex[hierarchy.head]])


@pytest.mark.parametrize("shards", [1, 3])
def test_a_raster_is_dissected_and_breaks_ties_as_any_plan_does(shards):
    edges = raster(40, [0, 1, 1, 2])
    with spray.load(edge_table(edges), compress="full", shards=shards) as graph:
        assert is_dissected(graph) == [True] * shards
        rows = trees(graph)
    assert rows == trees(spray.load(edge_table(edges), compress="none"))
    source = rows["source"][0].as_py()
    Oracle(edges).check_tree(rows[:1600].to_pylist(), [source])


@pytest.mark.parametrize("weights", [[0.1, 0.2, 0.3, 0.7], [0.0, 0.0, 0.1, 0.3], [0.0, 1e-12, *[0.1, 0.3] * 9, 1e30]])
def test_float_weights_on_a_raster(weights):
    edges = raster(34, weights)
    oracle = Oracle(edges)
    with spray.load(edge_table(edges), compress="full") as graph:
        assert is_dissected(graph) == [True]
        for source in (0, 600):
            oracle.check_tree(graph.paths([source]).to_table().to_pylist(), [source])
        for route in graph.pairs([(7, target) for target in range(0, 1156, 50)], routes=True).to_table().to_pylist():
            oracle.check_route(route)


def test_integers_stop_at_the_limit():
    ring = [(vertex, (vertex + 1) % 9, 1) for vertex in range(9)]
    with spray.load(ring, compress="full").reweighted([MAX_DISTANCE] * 9) as graph:
        assert graph.pairs([(3, 4)]).to_table()["distance"].to_pylist() == [MAX_DISTANCE]
        with pytest.raises(PastTheLimit):
            graph.pairs([(3, 2)]).to_table()


def test_hubs_and_random_graphs_never_reach_metis():
    rng, size = np.random.default_rng(0), 4000
    src, dst = rng.integers(0, size, (2, 8 * size))
    with mock.patch.object(dissection, "_by_metis", side_effect=AssertionError):
        for heads in (dst, dst % 30):
            assert dissection.dissect(dissection.neighbours_of(src, heads, size)) is None
        edges = pa.table({"src": src, "dst": dst % 30, "weight": np.ones(len(src), np.int64)})
        graph = spray.load(edges, undirected=True, compress="full").reweighted(dst)
    assert is_dissected(graph) == [False]
    assert trees(graph) == trees(spray.load(edges.set_column(2, "weight", [dst]), undirected=True, compress="none"))


def test_an_order_that_joins_everything_is_given_up():
    leaves = np.arange(1, 6000)
    star = dissection.neighbours_of(np.zeros_like(leaves), leaves, 6000)
    assert Elimination(star, np.arange(6000), np.zeros(6000, np.bool_)).triangles == np.inf
    assert Elimination(star, dissection.dissect(star), np.zeros(6000, np.bool_)).triangles == 0


def test_little_memory_means_contraction_by_importance():
    edges = edge_table(grid_edges(40))
    small, large = (spray.load(edges, compress="full", workers=1, memory=memory) for memory in ("2.3MB", "1GB"))
    assert is_dissected(small) + is_dissected(large) == [False, True]
    assert trees(small, [0]) == trees(large, [0])
