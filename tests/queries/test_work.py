"""A query does only the work that its answer needs, by the solver's own count of arcs read."""

import pytest

import spray
from spray.solvers.table import SOLVERS
from tests.graphs import grid_edges
from tests.oracle import edge_table
from tests.running import run_of

EDGES = grid_edges(60)


@pytest.fixture(scope="module")
def grid():
    return spray.load(edge_table(EDGES), compress="none")


def arcs_read(result, folder):
    result.write(folder, overwrite=True)
    return run_of(folder)["arcs_read"]


def test_dijkstra_reads_each_arc_once(grid, tmp_path):
    assert arcs_read(grid.paths([0, 7], solver="dijkstra"), tmp_path) == 2 * len(EDGES)
    assert run_of(tmp_path)["labels_improved"] >= 2 * 3599


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_cutoff_stops_the_search(grid, solver, tmp_path):
    assert arcs_read(grid.paths([0, 7], cutoff=40, solver=solver), tmp_path) < len(EDGES) / 10


@pytest.mark.parametrize("solver", ["dijkstra", "ptrie", "bellman-ford"])
def test_a_search_stops_at_its_targets(grid, solver, tmp_path):
    assert arcs_read(grid.pairs([(0, 62), (7, 9)], solver=solver), tmp_path) < len(EDGES) / 10
    assert arcs_read(grid.paths([0, 1], targets=[61, 62], solver=solver), tmp_path) < len(EDGES) / 10


def test_pairs_share_a_search_by_either_end(grid, tmp_path):
    others = range(100, 3600, 70)
    for pairs in ([(0, other) for other in others], [(other, 0) for other in others]):
        assert arcs_read(grid.pairs(pairs, solver="dijkstra"), tmp_path) <= len(EDGES)


def test_pairs_search_only_the_candidates(tmp_path):
    """The grid lies close to the source, and has no way out to the target."""
    graph = spray.load(edge_table([*EDGES, (-1, 0, 1), (-1, -2, 10**6)]), compress="none", solver="dijkstra")
    assert arcs_read(graph.pairs([(-1, -2), (-2, -2)]), tmp_path) < 10
