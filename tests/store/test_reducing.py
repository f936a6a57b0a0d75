"""A query that reduces keeps its batches' partial rows, and counts each once however it is stopped."""

import contextlib
import itertools
import os

import pytest

from spray.planning import planner
from spray.store.systems.arrow import Disk
from tests.graphs import grid_edges
from tests.running import listing, read_result, run_of, spray, write_edges
from tests.store import reach_count

EXPECTED = [{"target": vertex, "sources": 49} for vertex in range(49)]


@pytest.fixture
def job(tmp_path, monkeypatch):
    """A command of four batches, less its folder."""
    reach_count.install(monkeypatch)
    monkeypatch.setattr(planner, "_MOST_IN_A_BATCH", 16)
    return "reach", write_edges(tmp_path / "edges.parquet", grid_edges(7)), "--sources", "all", "--out"


def check_finished(out):
    assert read_result(out).to_pylist() == EXPECTED
    assert [run_of(out)[name] for name in ("reached", "rows", "parts")] == [49 * 49, 49, 1]
    assert {path.name for path in (out / "_meta").iterdir()} == {"run.json", "sources.parquet"}


def test_it_is_written_and_then_left_alone(job, tmp_path):
    spray(*job, tmp_path / "out", "--shards", 2, "--workers", 2)
    check_finished(tmp_path / "out")
    before = listing(tmp_path / "out")
    assert "nothing was done" in spray(*job, tmp_path / "out")
    assert listing(tmp_path / "out") == before


def test_it_resumes_from_every_step_under_another_plan(job, tmp_path, monkeypatch):
    resumed = set()
    for step in itertools.count():
        out = tmp_path / f"out-{step}"
        with _stopped_before_renaming(out, step), contextlib.suppress(AssertionError):
            spray(*job, out)
        if (out / "_SUCCESS").exists():
            break
        assert all(part.name == "part-0000000000-0000000049-0of1.parquet" for part in out.glob("*.parquet"))
        with monkeypatch.context() as patch:
            patch.setattr(planner, "_MOST_IN_A_BATCH", 32)
            spray(*job, out, "--shards", 2)
        check_finished(out)
        resumed.add(run_of(out)["parts_resumed"])
    assert resumed == {0, 1, 2, 3, 4}


@contextlib.contextmanager
def _stopped_before_renaming(out, step):
    move, steps = Disk.move, itertools.count()

    def stopping(disk, place, to):
        if to.path.startswith(os.fspath(out)) and next(steps) == step:
            raise KeyboardInterrupt
        move(disk, place, to)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Disk, "move", stopping)
        yield
