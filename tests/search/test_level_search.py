"""Breadth-first search against SciPy, in graphs with more sources than one block holds."""

import logging

import numpy as np
import pyarrow as pa
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import spray
from spray.limits import MAX_DISTANCE
from tests.running import read_result, run_of

SIZE = 700


def ends_of(shape):
    """Every vertex has a loop, so that all are in the graph."""
    rng, every = np.random.default_rng(0), np.arange(SIZE)
    src, dst = {
        "hubs": (SIZE * rng.random((2, 8 * SIZE)) ** 3).astype(int),  # pulled
        "scattered": rng.integers(0, SIZE, (2, SIZE)),  # pushed, and most sources reach little
        "path": rng.permutation(SIZE)[[every[:-1], every[1:]]],  # whose levels need more than a byte
    }[shape]
    return np.append(src, every), np.append(dst, every)


def loaded(shape, weight, **options):
    """The graph, and SciPy's distances and hops."""
    src, dst = ends_of(shape)
    matrix = csr_array((np.ones(len(src)), (src, dst)))
    matrix.data[:] = weight
    graph = spray.load(pa.table({"src": src, "dst": dst, "weight": np.full(len(src), weight)}), workers=1, **options)
    matrix = matrix.T if options.get("reverse") else matrix
    return graph, dijkstra(matrix), dijkstra(matrix, unweighted=True)


@pytest.mark.parametrize(
    ("shape", "weight", "cutoff", "options"),
    [
        ("hubs", 1, None, {}),
        ("hubs", 0, 0, {"reverse": True}),
        ("hubs", 7, 20, {"compress": "chains"}),
        ("scattered", 0.1, 0.3, {}),  # three of them add up to a little more
        ("scattered", 2**40, None, {"reverse": True}),
        ("path", 0.1, None, {}),
        ("path", 1, 300, {}),
    ],
)
def test_every_query_without_parents(shape, weight, cutoff, options, caplog):
    graph, distances, hops = loaded(shape, weight, solver="breadth-first", **options)
    within = np.isfinite(distances) & (distances <= (np.inf if cutoff is None else cutoff))
    expected, rng = np.where(within, distances, np.inf), np.random.default_rng(1)
    for targets in (None, np.sort(rng.permutation(SIZE)[:20]), np.sort(rng.permutation(SIZE)[:400])):
        own = slice(None) if targets is None else targets
        found = np.where(within, distances, 0)[:, own]
        rows = graph.summary("all", targets=targets, cutoff=cutoff).to_table().sort_by("source")
        assert np.array_equal(rows["reached"], within[:, own].sum(1))
        assert np.allclose(rows["total_distance"], found.sum(1), rtol=1e-12, atol=0)
        assert np.array_equal(rows["max_distance"].fill_null(0), found.max(1))

        rows = graph.paths("all", targets=targets, cutoff=cutoff, columns="distance,hops").to_table()
        rows = rows.sort_by([("source", "ascending"), ("target", "ascending")])
        assert np.array_equal(rows["distance"], distances[:, own][within[:, own]])
        assert np.array_equal(rows["hops"], hops[:, own][within[:, own]])
        assert np.array_equal(graph.paths("all", targets=targets, cutoff=cutoff).to_matrix(), expected[:, own])

    for sources in (SIZE, 30):  # with few targets, the search runs against the arcs
        pairs = np.column_stack([rng.integers(0, SIZE, 3000), rng.integers(0, sources, 3000)])
        rows = graph.pairs(pairs.tolist(), cutoff=cutoff, columns="distance,hops").to_table().sort_by("pair")
        assert np.array_equal(rows["distance"].fill_null(-1), np.where(within, distances, -1)[tuple(pairs.T)])
        assert np.array_equal(rows["hops"].fill_null(-1), np.where(within, hops, -1)[tuple(pairs.T)])

    values = rng.integers(0, 9, SIZE) * (rng.random(SIZE) < 0.5)
    table = pa.table({"id": np.flatnonzero(values), "jobs": values[values > 0]})
    rows = graph.access("all", values=table, cutoff=2 * weight).to_table().sort_by("source")
    assert np.array_equal(rows["jobs"], (distances <= 2 * weight) @ values)
    assert "takes the place" not in caplog.text


def test_auto_takes_it_for_equal_weights_in_a_shallow_graph_and_builds_no_hierarchy(tmp_path):
    def solver(result):
        result.write(tmp_path, overwrite=True)
        return run_of(tmp_path)["solver"]

    graph, distances, _ = loaded("hubs", 3)
    assert solver(graph.summary("all")) == "breadth-first"
    assert "compress" not in run_of(tmp_path)["seconds"]
    assert solver(graph.paths([0, 1])) != "breadth-first"
    assert solver(graph.paths("all", columns="distance")) == "breadth-first"
    assert read_result(tmp_path)["distance"].to_numpy().sum() == distances[np.isfinite(distances)].sum()
    weights = np.full(len(ends_of("hubs")[0]), 5)
    assert solver(graph.reweighted(weights).summary("all")) == "breadth-first"
    assert read_result(tmp_path)["max_distance"].to_numpy().max() == distances[np.isfinite(distances)].max() / 3 * 5
    weights[ends_of("hubs")[0] == 600] = 6
    assert solver(graph.reweighted(weights).summary("all")) != "breadth-first"
    assert solver(loaded("path", 1)[0].summary("all")) != "breadth-first"


@pytest.mark.parametrize(
    ("weights", "options", "columns", "why"),
    [
        ([1, 1], {}, "distance,parent", "this query needs parents"),
        ([1, 2], {}, "distance", "the weights are not all equal"),
        ([1, 1], {"shards": 2}, "distance", "the graph is in several shards"),
    ],
)
def test_where_it_cannot_serve_it_says_why_and_another_does(weights, options, columns, why, caplog):
    graph = spray.load(pa.table({"src": [1, 2], "dst": [2, 3], "weight": weights}), solver="breadth-first", **options)
    with caplog.at_level(logging.WARNING, "spray"):
        rows = graph.paths([1], columns=columns).to_table().sort_by("target")
    assert rows["distance"].to_pylist() == [0, weights[0], sum(weights)]
    assert why in caplog.text


def test_integers_never_wrap():
    weight = MAX_DISTANCE // 2
    graph = spray.load(pa.table({"src": range(9), "dst": range(1, 10), "weight": [weight] * 9}), solver="breadth-first")
    assert graph.pairs([(0, 2)]).to_table()["distance"].to_pylist() == [2 * weight]
    assert graph.summary([0], cutoff=weight).to_table()["total_distance"].to_pylist() == [weight]
    for past in (graph.pairs([(0, 9)]), graph.summary([7]), graph.summary([0]), graph.paths([6], columns="distance")):
        with pytest.raises(spray.SprayError, match="the limit for integer weights"):
            past.to_table()
