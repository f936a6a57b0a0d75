"""Whichever step of preparation loses its worker, the graph that comes of it is the same."""

import json

import pytest

import spray
from spray.planning import cutting
from spray.tools.generate import generate
from spray.workers import losses
from spray.workers.backends.local import InProcess, Processes
from spray.workers.worker import Worker


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("text")
    rows = generate("road", 5000, folder / "edges.csv", coordinates=folder / "points.csv")
    return folder, rows


def prepare(files, cut, out, workers):
    """The manifest, which has every file's checksum."""
    folder, rows = files
    how = {"clusters": {"memory": 125 * rows}, "coordinates": {"partition": folder / "points.csv"}}[cut]
    spray.prepare(folder / "edges.csv", out, shards=6, compress="full", workers=workers, **how)
    manifest = json.loads((out / "graph.json").read_text())
    assert manifest["partition"] == cut
    return manifest


def step_of(calls):
    return next((call.function.__name__ for call in calls.values()), None)


def lose_the_worker_after_every_step(monkeypatch):
    """Once for each kind of step. Return the set that their names are added to."""
    run, struck = InProcess.run, set()

    def run_and_forget(backend, calls):
        replies = run(backend, calls)
        if step_of(calls) not in struck:
            struck.add(step_of(calls))
            backend._worker = Worker()
            raise losses.WorkerLost("it is gone")
        return replies

    monkeypatch.setattr(InProcess, "run", run_and_forget)
    monkeypatch.setattr(losses, "ATTEMPTS", 100)
    return struck


@pytest.mark.parametrize("cut", ["clusters", "coordinates"])
def test_a_worker_is_lost_after_every_step(files, cut, monkeypatch, tmp_path):
    expected = prepare(files, cut, tmp_path / "calm", 1)
    struck = lose_the_worker_after_every_step(monkeypatch)
    assert prepare(files, cut, tmp_path / "struck", 1) == expected
    assert len(struck) >= 10


@pytest.mark.slow
def test_processes_are_killed_as_they_read_text_cluster_and_build_the_top(files, monkeypatch, tmp_path):
    monkeypatch.setattr(cutting, "_WORTH_PROCESSES", 0)
    run, doomed = Processes.run, {"send_keys", "run_clustering", "deal", "_cores", "_build"}

    def kill_and_run(backend, calls):
        if step_of(calls) in doomed:
            doomed.remove(step_of(calls))
            backend._processes[max(calls)].process.kill()
        return run(backend, calls)

    expected = prepare(files, "clusters", tmp_path / "calm", 1)
    monkeypatch.setattr(Processes, "run", kill_and_run)
    assert prepare(files, "clusters", tmp_path / "struck", 2) == expected
    assert expected["top"] and not doomed
