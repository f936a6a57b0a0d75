"""Local worker processes: the same rows as one process gives, whatever happens to them or the driver."""

import contextlib
import os
import resource
import signal
import subprocess
import sys

import psutil
import pytest

import spray as api
from spray.workers.backends.local import Processes
from spray.workers.worker import Worker, call
from tests.running import ROOT, Running, in_order, is_alive, read_result, run_of, spray, wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def scratch(tmp_path):
    """An environment whose temporary folder can be inspected."""
    (tmp_path / "tmp").mkdir()
    return os.environ | {"TMPDIR": str(tmp_path / "tmp")}


def children():
    return [child for child in psutil.Process().children() if "spray.workers.backends.local" in child.cmdline()]


@pytest.mark.parametrize("shards", [1, 3])
def test_every_query_gives_the_same_rows_in_processes(roads, shards, tmp_path):
    pairs = [(source, 19_999 - 7 * source) for source in range(300)]
    queries = [
        lambda graph: graph.paths("random:40", sum="weight"),
        lambda graph: graph.paths("random:20", targets="random:50", layout="arrays"),
        lambda graph: graph.summary("random:100"),
        lambda graph: graph.nearest("random:5"),
        lambda graph: graph.pairs(pairs, sum="weight"),
        lambda graph: graph.mst(),
    ]
    with (
        api.load(roads, compress="full", workers=1) as alone,
        api.load(roads, compress="full", workers=2, shards=shards) as together,
    ):
        for number, query in enumerate(queries):
            expected = in_order(query(alone).to_table())
            assert in_order(query(together).to_table()) == expected
            query(together).write(tmp_path / str(number))
            assert read_result(tmp_path / str(number)).to_pylist()[::97] == expected.to_pylist()[::97]
            assert run_of(tmp_path / str(number))["rows"] == len(expected)
        assert len(children()) == 2
    assert not children()


def test_streams_can_be_interleaved_or_dropped(roads):
    for workers in (1, 2):
        with api.load(roads, compress="full", workers=workers) as graph:
            results = [graph.paths(f"random:64:{seed}") for seed in range(2)]
            readers = [result.to_batches() for result in results]
            graph.paths("random:200").to_batches().read_next_batch()
            firsts = [reader.read_next_batch() for reader in readers]
            for result, reader, first in zip(results, readers, firsts, strict=True):
                rest = reader.read_all()
                assert in_order(rest.from_batches([first, *rest.to_batches()])) == in_order(result.to_table())


@pytest.mark.parametrize("shards", [1, 2])
def test_a_stream_survives_a_killed_worker(roads, shards):
    with api.load(roads, compress="full", workers=2, shards=shards) as graph:
        result = graph.paths("random:300")
        reader = result.to_batches()
        first = reader.read_next_batch()
        children()[0].kill()
        rest = reader.read_all()
        assert in_order(rest.from_batches([first, *rest.to_batches()])) == in_order(result.to_table())


@pytest.mark.parametrize("shards", [1, 3])
def test_a_killed_worker_is_replaced(long_job, undisturbed, shards, tmp_path):
    out = tmp_path / "out"
    with Running(*long_job, "--shards", shards, "--workers", 2, "--out", out) as job:
        job.await_parts(out)
        job.family()[0].kill()
        assert "replacing it" in job.finish()
    assert read_result(out) == undisturbed


def test_sigint_does_not_reach_a_worker_even_as_it_starts():
    with contextlib.closing(Processes()) as backend:
        backend.start([0])
        backend._processes[0].process.send_signal(signal.SIGINT)
        assert backend.run({0: call(Worker.end, "no job")}) == {0: None}
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


def test_a_worker_that_keeps_dying_ends_the_run(long_job, tmp_path):
    with Running(*long_job, "--workers", 2, "--out", tmp_path / "out") as job:

        def kill_workers():
            for worker in job.family():
                worker.kill()
            return job.process.poll() is not None

        wait_until(kill_workers)
        assert "gave up after 4 attempts" in job.finish(status=1)


@pytest.mark.parametrize(("shards", "then"), [(1, ["--workers", 1]), (3, ["--workers", 1, "--shards", 2])])
def test_a_killed_driver_resumes_under_another_plan(long_job, undisturbed, shards, then, tmp_path, scratch):
    out = tmp_path / "out"
    with Running(*long_job, "--shards", shards, "--workers", 2, "--out", out, env=scratch) as job:
        job.await_parts(out, 2)
        workers = job.family()
        job.process.kill()
    wait_until(lambda: not any(map(is_alive, workers)), 20)
    assert not (out / "_SUCCESS").exists()
    with Running(*long_job, *then, "--out", out, env=scratch) as job:
        job.finish()
    assert read_result(out) == undisturbed
    assert 0 < run_of(out)["parts_resumed"] < run_of(out)["parts"]
    assert not list((tmp_path / "tmp").iterdir())
    assert sorted(path.name for path in (out / "_meta").iterdir()) == ["run.json", "sources.parquet", "targets.parquet"]


@pytest.mark.parametrize(("workers", "sent"), [(1, signal.SIGINT), (2, signal.SIGINT), (2, signal.SIGTERM)])
def test_ctrl_c_leaves_a_resumable_folder_and_nothing_else(long_job, undisturbed, workers, sent, tmp_path, scratch):
    out = tmp_path / "out"
    with Running(*long_job, "--workers", workers, "--out", out, env=scratch, process_group=0) as job:
        job.await_parts(out)
        family = job.family()
        os.killpg(job.process.pid, sent)
        assert "interrupted" in job.finish(status=130)
    assert not any(map(is_alive, family))
    assert not list((tmp_path / "tmp").iterdir())
    assert not list((out / "_meta").glob("draft*"))
    spray(*long_job, "--workers", 1, "--out", out)
    assert read_result(out) == undisturbed
    assert run_of(out)["parts_resumed"] > 0


@pytest.mark.parametrize("workers", [1, 2])
def test_a_full_disk_stops_the_run_and_it_resumes(roads, workers, tmp_path, scratch):
    """A limit on the size of files stands in for the disk: it needs no mount, and fails the same writes."""
    graph, out = tmp_path / "graph", tmp_path / "out"
    api.prepare(roads, graph)
    arguments = "paths", graph, "--sources", "random:64", "--workers", workers, "--out", out
    spray(*arguments[:-1], tmp_path / "whole")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    with Running(*arguments, env=scratch, preexec_fn=limit) as job:
        assert "the disk is full" in job.finish(status=1)
    with Running("prepare", roads, "--out", tmp_path / "again", env=scratch, preexec_fn=limit) as job:
        assert f"there is no room in {tmp_path / 'again'}" in job.finish(status=1)
    assert not (tmp_path / "again").exists()
    assert not list((tmp_path / "tmp").iterdir())
    assert not list(out.rglob("draft*"))
    spray(*arguments)
    assert read_result(out) == read_result(tmp_path / "whole")


def test_two_runs_cannot_share_a_folder(long_job, undisturbed, tmp_path):
    out = tmp_path / "out"
    with Running(*long_job, "--workers", 1, "--out", out) as job:
        job.await_parts(out)
        job.process.send_signal(signal.SIGSTOP)
        assert "another run is writing" in spray(*long_job, "--out", out, "--overwrite", status=2)
        job.process.send_signal(signal.SIGCONT)
        job.finish()
    assert read_result(out) == undisturbed


def test_a_small_job_starts_no_process_and_imports_no_ray(roads, tmp_path):
    script = (
        "import sys, psutil, spray\n"
        "graph = spray.load(sys.argv[1])\n"
        "graph.paths([1, 2]).write(sys.argv[2])\n"
        "print(psutil.Process().children(), 'ray' in sys.modules)"
    )
    ran = subprocess.run(
        [sys.executable, "-c", script, roads, tmp_path / "out"], capture_output=True, text=True, cwd=ROOT
    )
    assert ran.stdout == "[] False\n", ran.stderr


UNGUARDED = """
import spray
print("began")
with spray.load({roads!r}, workers=2, compress="full") as graph:
    print(graph.summary("random:64").to_table().num_rows)
"""


def test_a_script_needs_no_main_guard(roads, tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED.format(roads=str(roads)))
    ran = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert ran.stdout == "began\n64\n", ran.stderr


def test_workers_start_from_a_notebook_kernel(roads):
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel(kernel_name="python3")
    printed = []
    try:
        reply = client.execute_interactive(
            UNGUARDED.format(roads=str(roads)),
            timeout=240,
            output_hook=lambda message: printed.append(message["content"].get("text", "")),
        )
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok", reply["content"]
    assert "".join(printed) == "began\n64\n"


def test_a_graph_that_vanishes_in_mid_run_costs_no_finished_part(long_job, undisturbed, tmp_path):
    graph, out = tmp_path / "graph", tmp_path / "out"
    api.prepare(long_job[1], graph, compress="none")
    with Running("paths", graph, *long_job[2:], "--workers", 2, "--out", out) as job:
        job.await_parts(out)
        graph.rename(tmp_path / "moved")
        job.family()[0].kill()
        assert "is missing" in job.finish(status=1)
    spray(*long_job, "--workers", 1, "--out", out)
    assert read_result(out) == undisturbed
    assert run_of(out)["parts_resumed"] > 0
