"""Contraction in pieces: right, and the same for any number of threads."""

import math

import numpy as np
import pytest

import spray
from spray.compress import shrink as module
from spray.compress.rounding import Rounding
from spray.compress.shrink import shrink
from spray.compress.uncompressed import uncompressed
from spray.store.shard_files import hierarchy_arrays
from tests.compress.test_hierarchy import indexes
from tests.graphs import grid_edges
from tests.oracle import Oracle, edge_table

EDGES = grid_edges(60, weights=range(4))


@pytest.fixture
def rounds(monkeypatch):
    """Small pieces. Lists the rounds that ran."""
    ran, one_round = [], module._Removal._round
    monkeypatch.setattr("spray.compress.pieces.MOST_CUT", 0.9)
    monkeypatch.setattr("spray.planning.compression.choose_dissecting", lambda *_: None)
    monkeypatch.setattr(module, "ROUNDS", ((900, 1 / 2, 0.5), (250, 1 / 4, 0.25)))
    monkeypatch.setattr(module._Removal, "_round", lambda *arguments: ran.append(1) or one_round(*arguments))
    return ran


def test_trees_and_routes_are_right(rounds):
    oracle = Oracle(EDGES)
    with spray.load(edge_table(EDGES), compress="full", sum="toll", workers=2) as graph:
        oracle.check_tree(graph.paths([77], columns="distance,parent,hops,edge").to_table().to_pylist(), [77])
        for row in graph.pairs([(0, 3599), (3000, 59)], routes=True, sum="toll").to_table().to_pylist():
            oracle.check_route(row)
    assert len(rounds) == 2


def test_threads_change_nothing_and_progress_adds_up(rounds):
    (index,) = indexes(EDGES, compress="none")
    graph, shares = uncompressed(index.shard, Rounding(0)), []
    one, three = (hierarchy_arrays(shrink(graph, "full", math.inf, n, shares.append)) for n in (1, 3))
    assert len(rounds) == 4
    assert all(np.array_equal(one[name], three[name]) for name in one)
    assert sum(shares) == pytest.approx(2)
