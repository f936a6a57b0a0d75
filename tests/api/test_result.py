"""A result as a matrix and as a data frame, and a duration as its cutoff."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import spray
from tests.graphs import awkward_edges
from tests.oracle import Oracle, edge_table

BIG = 2**62 + 1


@pytest.mark.parametrize(("weights", "ids", "shards"), [("small", "sparse", 1), ("float", "text", 3)])
def test_a_matrix_is_in_the_order_asked(weights, ids, shards):
    edges = awkward_edges(3, 25, weights, ids)
    oracle = Oracle(edges)
    sources, targets = oracle.vertices[::-1] + oracle.vertices[:2], [*oracle.vertices[5::-2], oracle.vertices[5]]

    def expected(sources, targets, cutoff=None):
        trees = [oracle.tree([source], cutoff) for source in sources]
        return np.array([[tree.get(target, [np.inf])[0] for target in targets] for tree in trees], float)

    with spray.load(edge_table(edges), shards=shards) as graph:
        for asked, due in (
            (graph.paths(sources, targets=targets, columns="hops"), expected(sources, targets)),
            (graph.paths(targets, targets=sources, cutoff=1.05), expected(targets, sources, 1.05)),
            (graph.paths("all", layout="arrays"), expected(oracle.vertices, oracle.vertices)),
            (graph.paths(sources[:2], targets=[]), np.empty((2, 0))),
        ):
            np.testing.assert_allclose(asked.to_matrix(), due, rtol=1e-9, strict=True)


def test_a_matrix_keeps_the_places_of_skipped_ids_and_never_rounds():
    with spray.load([(1, 2, 5), (2, 3, 2**53)]) as graph:
        matrix = graph.paths([9, 1], targets="2,9,1..2", skip_missing=True).to_matrix()
        assert matrix.tolist() == [[np.inf] * 4, [5, np.inf, 0, 5]]
        with pytest.raises(spray.InputError, match=r"past 2\^53"):
            graph.paths([1]).to_matrix()
        with pytest.raises(spray.InputError, match="only a result of paths"):
            graph.summary([1]).to_matrix()


def test_a_data_frame_keeps_its_ids():
    with spray.load([(BIG, BIG + 2, 5)]) as graph:
        frame = graph.paths([BIG]).to_pandas().sort_values("target")
        assert frame["parent"].tolist() == [pd.NA, BIG]
        assert frame["target"].tolist() == [BIG, BIG + 2]
        assert graph.paths([BIG], layout="arrays").to_pandas()["parent"][0] == [None, BIG]
        assert graph.pairs([(BIG, BIG + 2)], routes=True).to_pandas()["vertices"][0] == [BIG, BIG + 2]


@pytest.mark.parametrize("unit", ["s", "ms", "ns"])
def test_a_duration_as_a_cutoff(unit, tmp_path):
    times = pa.array([600, 300, 1], pa.duration("s")).cast(pa.duration(unit))
    spray.prepare(pa.table({"src": [1, 2, 3], "dst": [2, 3, 4], "time": times}), tmp_path / "graph")
    quarter = datetime.timedelta(minutes=15)
    with spray.load(tmp_path / "graph") as graph:

        def reached(cutoff):
            return graph.summary([1], cutoff=cutoff).to_table()["reached"][0].as_py()

        for cutoff in (quarter, pd.Timedelta(quarter), np.timedelta64(15, "m"), pa.scalar(quarter), "15min", "0.25 h"):
            assert reached(cutoff) == 3
        assert reached(pd.Timedelta(quarter) - pd.Timedelta(1)) == reached(np.timedelta64(900 * 10**9 - 1, "ns")) == 2
        for cutoff in (-quarter, pd.NaT, np.timedelta64("NaT", "ns")):
            with pytest.raises(spray.InputError, match="0 or more"):
                reached(cutoff)


def test_a_duration_needs_weights_that_are_durations():
    with spray.load([(1, 2, 5)]) as graph, pytest.raises(spray.InputError, match="the weights are plain numbers"):
        graph.paths([1], cutoff=datetime.timedelta(seconds=5))
