import networkx as nx
import numpy as np
import pytest

from spray.solvers.prim import spanning_forest

WEIGHTS = {
    "equal": lambda rng, count: np.zeros(count, np.int64),
    "few integers": lambda rng, count: rng.integers(-2, 3, count),
    "close huge integers": lambda rng, count: 2**62 + rng.integers(0, 4, count),
    "any integers": lambda rng, count: rng.integers(-(2**63), 2**63 - 1, count),
    "few floats": lambda rng, count: rng.choice([-1e30, -1.5, -0.0, 0.0, 1e-12, 1e30], count),
    "any floats": lambda rng, count: rng.normal(size=count),
}


def kruskal(one, other, weight, edge):
    trees, chosen = nx.utils.UnionFind(), []
    for _, row, a, b in sorted(zip(weight.tolist(), edge.tolist(), one, other, strict=True)):
        if trees[a] != trees[b]:
            trees.union(a, b)
            chosen.append(row)
    return sorted(chosen)


@pytest.mark.parametrize("row_step", [1, 2**55])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_forest_is_kruskals(weights, row_step):
    rng = np.random.default_rng(0)
    for _ in range(40):
        vertices, count = rng.integers(1, 60), rng.integers(1, 150)
        one, other = rng.integers(0, vertices, (2, count))
        weight, edge = WEIGHTS[weights](rng, count), rng.permutation(count) * row_step
        twice = rng.random(count) < 0.3
        one, other = np.r_[one, other[twice]], np.r_[other, one[twice]]
        weight, edge = np.r_[weight, weight[twice]], np.r_[edge, edge[twice]]
        chosen = spanning_forest(vertices, one, other, weight, edge)
        assert sorted(edge[chosen].tolist()) == kruskal(one, other, weight, edge)


def test_size_and_weight_are_networkxs():
    rng = np.random.default_rng(1)
    one, other = rng.integers(0, 3000, (2, 4000), dtype=np.uint32)
    weight = rng.integers(-1000, 1000, 4000)
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(zip(one.tolist(), other.tolist(), weight.tolist(), strict=True))
    expected = nx.minimum_spanning_tree(graph)
    chosen = spanning_forest(3000, one, other, weight, np.arange(4000))
    assert (len(chosen), weight[chosen].sum()) == (expected.size(), expected.size("weight"))


@pytest.mark.parametrize(("vertices", "loops"), [(0, 0), (3, 0), (3, 3)])
def test_no_edge_between_two_vertices_gives_an_empty_forest(vertices, loops):
    ends = np.arange(loops)
    chosen = spanning_forest(vertices, ends, ends, -ends, ends)
    assert (chosen.dtype, len(chosen)) == (np.int64, 0)
