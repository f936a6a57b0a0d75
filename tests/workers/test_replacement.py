"""Another thread may replace a dead worker between any two calls of this one. The new worker remembers nothing."""

import itertools

import pyarrow as pa
import pytest

import spray
from spray.workers.backends.local import InProcess
from spray.workers.worker import Worker
from tests.graphs import grid_edges
from tests.oracle import edge_table
from tests.running import read_result

EDGES, IDS = edge_table(grid_edges(4)), list(range(16))
PAIRS = {"source": [0, 5], "target": [15, 2]}
LOADING = {
    "one shard": {},
    "metis": {"shards": 2, "compress": "full"},
    "ranges": {"shards": 2, "partition": "range", "vertices": [99]},
    "a table": {"partition": pa.table({"id": IDS, "shard": [id_ % 3 for id_ in IDS]})},
    "coordinates": {"shards": 2, "partition": pa.table({"id": IDS, "x": [1e3 * id_ for id_ in IDS], "y": IDS})},
}
QUERIES = {
    "sum": lambda graph: graph.paths([0, 7], sum="toll"),
    "new weights": lambda graph: graph.reweighted(range(len(EDGES))).summary("all"),
    "routes": lambda graph: graph.pairs(PAIRS, routes=True),
    "flows": lambda graph: graph.flows(PAIRS),
    "nearest": lambda graph: graph.nearest([0, 9], k=2),
    "access": lambda graph: graph.access("all", values={"id": IDS, "jobs": IDS}, cutoff=9),
    "betweenness": lambda graph: graph.betweenness("all"),
    "mst": lambda graph: graph.mst(),
}


def check_with_a_new_worker_at_each_call(job, monkeypatch):
    expected, run, left = job(), InProcess.run, 0

    def replacing(backend, calls):
        nonlocal left
        if (left := left - 1) == 0:
            backend._worker = Worker()
        return run(backend, calls)

    monkeypatch.setattr(InProcess, "run", replacing)
    for turn in itertools.count(1):
        left = turn
        assert job() == expected, f"at call {turn}"
        if left > 0:
            break
    assert turn > 5


@pytest.mark.parametrize("way", LOADING)
def test_loading_goes_on(way, monkeypatch):
    def job():
        with spray.load(EDGES, workers=1, **LOADING[way]) as graph:
            return graph.paths("all").to_table()

    check_with_a_new_worker_at_each_call(job, monkeypatch)


@pytest.mark.parametrize("writes", [False, True])
@pytest.mark.parametrize("query", QUERIES)
def test_a_query_goes_on(query, writes, monkeypatch, tmp_path):
    def job():
        with spray.load(EDGES, workers=1, shards=1 + writes, compress="full") as graph:
            result = QUERIES[query](graph)
            if not writes:
                return result.to_table()
            result.write(tmp_path, overwrite=True)
        return read_result(tmp_path)

    check_with_a_new_worker_at_each_call(job, monkeypatch)
