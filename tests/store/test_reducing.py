"""A query that reduces keeps its batches' partial rows, and counts each once however it is stopped."""

import contextlib
import itertools
import os

import pytest

from spray.planning import planner
from spray.storage.arrow import Disk
from tests.graphs import grid_edges
from tests.running import listing, read_result, run_of, spray, write_edges
from tests.storage.faulty_s3 import SLOW_DOWN
from tests.store import reach_count
from tests.store.snapshots import finished_rows

EXPECTED = [{"target": vertex, "sources": 49} for vertex in range(49)]


@pytest.fixture
def job(tmp_path, monkeypatch, small_batches):
    """A command of four batches, less its folder."""
    reach_count.install(monkeypatch)
    return "reach", write_edges(tmp_path / "edges.parquet", grid_edges(7)), "--sources", "all", "--out"


def check_finished(out):
    assert read_result(out).to_pylist() == EXPECTED
    assert [run_of(out)[name] for name in ("reached", "rows", "parts")] == [49 * 49, 49, 1]
    assert {path.name for path in (out / "_meta").iterdir()} == {"run.json", "sources.parquet"}


def test_it_is_written_and_then_left_alone(job, tmp_path):
    spray(*job, tmp_path / "out", "--shards", 2)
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


def test_an_old_result_stays_until_the_reduced_part_is_ready(job, tmp_path, monkeypatch):
    out = tmp_path / "out"
    spray("paths", *job[1:], out)
    before = listing(out)
    with monkeypatch.context() as patch:
        patch.setattr(reach_count.ReachCount, "reduce", _interrupt)
        spray(*job, out, "--overwrite", status=130)
    assert before.items() < listing(out).items()
    spray("verify", out)
    assert "resuming, with 4 parts" in spray(*job, out, "--overwrite")
    check_finished(out)


@pytest.mark.s3
@pytest.mark.xdist_group("s3")
def test_it_resumes_on_s3(job, s3, impatient):
    with s3.failing(lambda request: SLOW_DOWN if request.method == "GET" and ".partial" in request.key else None):
        spray(*job, "s3://bucket/out", status=1)
    assert "resuming, with 4 parts" in spray(*job, "s3://bucket/out")
    assert finished_rows(s3.files("out/")).to_pylist() == EXPECTED


def _interrupt(*arguments):
    raise KeyboardInterrupt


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
