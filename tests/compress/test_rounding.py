"""Zero and huge float weights leave nothing in the core, and parents stay a tree."""

import random

import pytest

import spray
from spray.api.graph import opened_of
from tests.graphs import grid_edges
from tests.oracle import Oracle, edge_table


def streets(side, seed):
    draw = random.Random(seed)
    return [(src, dst, draw.uniform(0.05, 3)) for src, dst, _ in grid_edges(side)]


def with_zones(edges, zones, seed):
    """Each zone is joined both ways to two neighbouring vertices, at no cost."""
    draw = random.Random(seed)
    joins = [(-zone, end) for zone in range(1, zones + 1) for end in draw.choice(edges)[:2]]
    return edges + [(*way, 0.0) for join in joins for way in (join, join[::-1])]


def check(edges, shards):
    """Return the vertices that no compression could remove."""
    oracle = Oracle(edges)
    with spray.load(edge_table(edges), compress="full", shards=shards) as graph:
        for source in oracle.vertices[::97]:
            oracle.check_tree(graph.paths([source]).to_table().to_pylist(), [source])
        manifest = opened_of(graph).manifest
    return (manifest.top or manifest).core_vertices


@pytest.mark.parametrize("shards", [1, 4])
def test_cycles_of_zeros(shards):
    assert check(with_zones(streets(20, 1), 80, 2), shards) == 0


@pytest.mark.parametrize("shards", [1, 4])
def test_zeros_beside_a_weight_too_small_for_any_grid(shards):
    edges = [*with_zones(streets(20, 3), 80, 4), (1000, 1001, 1e-13), (1001, 0, 1.0), (0, 1000, 1.0)]
    check(edges, shards)


def test_a_huge_weight_that_has_a_detour():
    edges = streets(20, 5)
    edges[300] = (*edges[300][:2], 1e30)
    assert check(edges, 1) == 0


def test_a_huge_weight_that_paths_must_take():
    beyond = [(src + 1000, dst + 1000, weight) for src, dst, weight in streets(6, 7)]
    check([*streets(12, 6), *beyond, (5, 1000, 1e30)], 1)
