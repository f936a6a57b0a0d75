"""`flows`, `access` and `betweenness` count nothing twice, whether a run is stopped or a worker is lost."""

import itertools

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spray.planning import planner
from spray.workers.losses import WorkerLost
from spray.workers.replica import Replica
from tests.graphs import grid_edges
from tests.running import read_result, run_of, spray, write_edges


@pytest.fixture(params=["demand", "sources", "access", "vertices", "edges"])
def job(request, tmp_path, monkeypatch):
    """A command of five batches on a graph with no ties, less its folder."""
    draw = np.random.default_rng(0)
    edges = write_edges(tmp_path / "edges.parquet", [*grid_edges(8, weights=range(1, 10**6)), (64, 65, 1)])
    trips, jobs = tmp_path / "trips.parquet", tmp_path / "jobs.parquet"
    for path, names in ((trips, ("source", "target", "demand")), (jobs, ("id", "jobs"))):
        pq.write_table(pa.table({name: draw.integers(0, 66, 900) for name in names}), path)
    monkeypatch.setattr(planner, "_MOST_IN_A_BATCH", 16)
    return {
        "demand": ("flows", edges, "--demand", trips),
        "sources": ("flows", edges, "--sources", "all"),
        "access": ("access", edges, "--sources", "all", "--values", jobs, "--cutoff", 10**6),
        "vertices": ("betweenness", edges, "--sources", "all"),
        "edges": ("betweenness", edges, "--sources", "all", "--edges"),
    }[request.param] + ("--solver", "dijkstra")


def fail_once(monkeypatch, step, count, error):
    """Raise the error after some calls of a step of the tasks have had their effect."""
    ask, calls = Replica._step, itertools.count(1)

    def failing(replica, taken, arguments):
        replies = ask(replica, taken, arguments)
        if taken.__name__ == step and next(calls) == count:
            raise error
        return replies

    monkeypatch.setattr(Replica, "_step", failing)


def test_it_resumes_under_another_plan(job, tmp_path, monkeypatch):
    spray(*job, "--out", tmp_path / "due")
    fail_once(monkeypatch, "start", 3, KeyboardInterrupt)
    spray(*job, "--compress", "none", "--out", tmp_path / "out", status=130)
    spray(*job, "--compress", "full", "--shards", 3, "--workers", 2, "--out", tmp_path / "out")
    assert run_of(tmp_path / "out")["parts_resumed"] == 2
    check_same(tmp_path)


def test_a_batch_is_redone(job, tmp_path, monkeypatch):
    spray(*job, "--out", tmp_path / "due")
    fail_once(monkeypatch, "take_counts", 2, WorkerLost("a worker died"))
    assert "a worker died" in spray(*job, "--compress", "full", "--shards", 2, "--out", tmp_path / "out")
    check_same(tmp_path)


def check_same(home):
    found, due = (read_result(home / name) for name in ("out", "due"))
    assert found.sort_by(found.column_names[0]) == due.sort_by(due.column_names[0])
    assert run_of(home / "out").get("unassigned") == run_of(home / "due").get("unassigned") != 0
    assert "no fault" in spray("verify", home / "out")
