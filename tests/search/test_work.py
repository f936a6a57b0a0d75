"""A query does only the work that its answer needs, mostly by the solver's own count of arcs read."""

import itertools
from collections import defaultdict

import pytest

import spray
from spray.search.shard_search import ShardSearch
from spray.search.target_sweep import TargetSweep
from spray.solvers.table import SOLVERS
from spray.workers.losses import WorkerLost
from spray.workers.replica import Replica
from tests.graphs import awkward_edges, grid_edges
from tests.oracle import Oracle, close, edge_table
from tests.running import run_of

EDGES = grid_edges(60)


@pytest.fixture(scope="module")
def grid():
    return spray.load(edge_table(EDGES), compress="none")


def islands(weights):
    """Thousands of small components, with no id from 0 to 3,600."""
    starts = [start for start in range(-20_000, 20_000, 10) if not 0 <= start < 3600]
    return [(at + src, at + dst, weight) for at in starts for src, dst, weight in awkward_edges(at, 5, weights)]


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


@pytest.mark.parametrize("plan", [{"compress": "full"}, {"compress": "chains", "shards": 2}], ids=str)
@pytest.mark.parametrize("weights", ["small", "float"])
@pytest.mark.slow
def test_sources_that_reach_little_skip_the_sweep(weights, plan, monkeypatch):
    """Only the groups that hold some of the grid's vertices are swept."""
    edges = islands(weights) + EDGES
    oracle, graph = Oracle(edges), spray.load(edge_table(edges), workers=1, **plan)
    sources = [id_ for id_ in sorted(oracle.vertices) if -400 < id_ < 4 or 3600 <= id_ < 4200]
    steps = []
    for owner, name in ((TargetSweep, "run"), (ShardSearch, "descend")):
        step = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, step=step: steps.append(step.__name__) or step(*given))

    trees = defaultdict(list)
    for row in graph.paths(sources, sum="toll").to_table().to_pylist():
        trees[row["source"]].append(row)
    assert steps.count("descend") > steps.count("run") > 0
    for source in sources:
        oracle.check_tree(trees[source], [source])
    for row in graph.summary(sources).to_table().to_pylist():
        assert row["reached"] == len(trees[row["source"]])
        assert close(row["total_distance"], sum(each["distance"] for each in trees[row["source"]]))


def test_a_batch_that_skips_sweeps_is_redone_in_the_same_order(monkeypatch):
    """Rows that are out already are skipped by their number."""
    monkeypatch.setattr("spray.planning.planner._MOST_IN_A_BATCH", 64)
    monkeypatch.setattr("spray.queries.base.trees.CHUNK_ROWS", 2**14)
    edges = islands("small")
    result = spray.load(edge_table(edges), compress="full", workers=1).paths(sorted({edge[0] for edge in edges})[:256])
    undisturbed, pull, batches = result.to_table(), Replica.pull, itertools.count()

    def failing(replica, size):
        yield from pull(replica, size)
        if next(batches) == 2:
            raise WorkerLost("a worker died")

    monkeypatch.setattr(Replica, "pull", failing)
    assert result.to_table() == undisturbed
    assert next(batches) == 5
