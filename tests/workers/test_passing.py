"""Workers merge, reduce and write what needs several shards, and lose no row and double none if they die at it."""

import dataclasses
import logging
import os
import tempfile

import pytest

import spray
from spray.execution import output
from spray.planning import planner
from spray.workers import passing
from spray.workers.backends.local import Processes
from spray.workers.backends.ray_actors import Actors
from spray.workers.worker import Worker
from tests.running import in_order, read_result, run_of

pytestmark = pytest.mark.slow

MERGED = {
    "arrays": lambda graph: graph.paths("random:70", layout="arrays", sum="weight"),
    "summary": lambda graph: graph.summary("random:70"),
    "routes": lambda graph: graph.pairs([(at, 19_000 - at) for at in range(0, 19_000, 200)], sum="weight"),
    "mst": lambda graph: graph.mst(),
}


class Fatal:
    """It ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


def with_a_fatal_piece(work):
    """The worker dies when it comes to its last set of pieces, with its part half written."""
    key, store, (*sets, last) = work.given
    return dataclasses.replace(work, given=(key, store, [*sets, (*last[:-1], store.put(Fatal()))]))


def fatal_on_arrival(work):
    return dataclasses.replace(work, function=Worker.perform, given=(Fatal(),))


@pytest.fixture(scope="module", params=["local", pytest.param("ray", marks=pytest.mark.ray)])
def graphs(request, roads):
    """In three shards on two workers, and in one shard in this process."""
    options = {"compress": "full", "sum": "weight"}
    with (
        spray.load(roads, shards=3, workers=2, backend=request.param, **options) as graph,
        spray.load(roads, workers=1, **options) as whole,
    ):
        yield graph, whole


@pytest.fixture
def spoil(monkeypatch):
    """Changes the first worker's call of a function, after letting some pass. Returns all the functions called."""
    called = []

    def spoil(function, change, passed=0):
        def spoiling(run):
            def run_spoiled(backend, calls):
                if not calls:
                    return {}
                worker, work = next(iter(calls.items()))
                called.append(work.function)
                is_due = work.function is function and called.count(function) == passed + 1
                return run(backend, {**calls, worker: change(work)} if is_due else calls)

            return run_spoiled

        for backend in (Processes, Actors):
            monkeypatch.setattr(backend, "run", spoiling(backend.run))
        return called

    return spoil


@pytest.mark.parametrize("name", MERGED)
def test_a_worker_dies_while_it_merges_and_writes(graphs, name, spoil, tmp_path, monkeypatch):
    graph, whole = graphs
    due, result = in_order(MERGED[name](whole).to_table()), MERGED[name](graph)
    assert in_order(result.to_table()) == due
    called = spoil(passing.take_pieces, with_a_fatal_piece)
    monkeypatch.setattr(output, "batch_rows", None)  # no row passes through the driver
    monkeypatch.setattr(tempfile, "tempdir", tempfile.mkdtemp(dir=tmp_path))
    result.write(tmp_path / "out")
    assert read_result(tmp_path / "out") == due
    assert called.count(Worker.begin) == 2
    assert not os.listdir(tempfile.tempdir)


def test_rows_that_are_out_already_are_not_merged_again(graphs, spoil, monkeypatch):
    graph, whole = graphs
    monkeypatch.setattr(output, "_PULL_BYTES", 1)
    called = spoil(passing.take_pieces, with_a_fatal_piece)
    assert in_order(MERGED["arrays"](graph).to_table()) == in_order(MERGED["arrays"](whole).to_table())
    assert called.count(Worker.begin) == 2


@pytest.mark.parametrize(
    ("function", "passed"), [(passing.put_joined, 2), (output._reduce, 0)], ids=["adds", "reduces"]
)
def test_a_worker_dies_with_the_flows_of_several_searches(
    graphs, function, passed, spoil, tmp_path, monkeypatch, caplog
):
    graph, _ = graphs
    asked = {"sources": "random:100", "cutoff": 9000}
    graph.flows(**asked).write(tmp_path / "due")
    monkeypatch.setattr(planner, "_MOST_CORE_LABEL_BYTES", 1)
    called = spoil(function, fatal_on_arrival, passed)
    with caplog.at_level(logging.WARNING, "spray"):
        graph.flows(**asked).write(tmp_path / "out")
    assert "died" in caplog.text
    assert caplog.text.count("left unassigned") == 2
    assert called.count(passing.put_joined) >= 7 > called.count(output._write)
    assert read_result(tmp_path / "out") == read_result(tmp_path / "due")
    assert run_of(tmp_path / "out")["unassigned"] == run_of(tmp_path / "due")["unassigned"] > 0
