"""The Ray that spray starts for itself."""

import contextlib
import os
import signal
import subprocess
import sys

import psutil
import pyarrow as pa
import pytest

import spray as api
from spray.api.graph import opened_of
from spray.workers.backends.ray_connection import Connection
from tests.conftest import SOURCES, TARGETS
from tests.graphs import grid_edges
from tests.oracle import edge_table
from tests.running import Running, in_order, is_alive, read_result, run_of, spray, wait_until, write_edges
from tests.workers.backends.cluster import is_actor

pytestmark = pytest.mark.ray


def check_that_workers_errors_arrive(folder):
    write_edges(folder / "null.parquet", [(1, 2, 3), (2, 3, None)])
    with pytest.raises(api.InputError, match=r"null\.parquet, row") as raised:
        api.load(folder / "null.parquet", backend="ray", workers=1)
    assert type(raised.value) is api.InputError
    far = edge_table([(1, 2, 2**61), (2, 3, 2**61)])
    with api.load(far, backend="ray", workers=1) as graph, pytest.raises(api.InputError, match="the limit"):
        graph.paths([1]).to_table()


def check_that_every_query_gives_the_local_rows():
    """With zones, new weights, and the loss of the workers that two graphs share."""
    edges = edge_table(grid_edges(8))
    values, weights = {"id": [3, 40, 63], "jobs": [1, 20, 300]}, range(len(edges))

    def answers(graph):
        results = [
            graph.paths([0, 9]),
            graph.nearest([0, 9, 60], k=2),
            graph.access([0, 9], values, [20, 200]),
            graph.flows(sources=[0, 9]),
            graph.betweenness([0, 9], edges=True),
        ]
        return [table.sort_by([(name, "ascending") for name in table.column_names]) for table in map(pa.table, results)]

    options = {"no_through": "9..12", "compress": "full", "shards": 3}
    with api.load(edges, **options) as local, api.load(edges, backend="ray", workers=2, **options) as graph:
        assert answers(graph) == answers(local)
        jammed = graph.reweighted(weights)
        opened_of(graph).context.backend(2).abort()
        assert answers(jammed) == answers(local.reweighted(weights))
        jammed.close()


def test_it_answers_on_loopback_survives_its_actors_and_is_stopped(roads, undisturbed, tmp_path):
    before = set(psutil.Process().children(recursive=True))
    with api.load(roads, backend="ray", workers=2, shards=3, compress="full") as graph:
        started = set(psutil.Process().children(recursive=True)) - before
        sockets = [found for process in started if is_alive(process) for found in process.net_connections("tcp")]
        addresses = {found.laddr.ip for found in sockets if found.status == psutil.CONN_LISTEN}
        assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}

        result = graph.paths(SOURCES, targets=TARGETS)
        assert in_order(result.to_table()) == undisturbed
        actors = list(filter(is_actor, started))
        assert len(actors) == 2
        actors[0].kill()
        result.write(tmp_path / "out")
        assert read_result(tmp_path / "out") == undisturbed
        with pytest.raises(api.InputError, match="4242424"):
            graph.paths([4242424])

        with api.load(roads, backend="ray", workers=2, compress="full") as second:
            assert in_order(second.paths(SOURCES, targets=TARGETS).to_table()) == undisturbed
        check_that_workers_errors_arrive(tmp_path)
        check_that_every_query_gives_the_local_rows()
        pairs = [(1, 900), (17_000, 4), (5, 5)]
        expected = api.load(roads).pairs(pairs, sum="weight").to_table()
        assert in_order(graph.pairs(pairs, sum="weight").to_table()) == in_order(expected)
    wait_until(lambda: not any(map(is_alive, started)), 20)


def test_a_start_that_is_cut_short_ends_its_own_processes_and_no_others(monkeypatch):
    def waiting(*arguments):
        command = [sys.executable, "-c", "print(flush=True); input()", *arguments]
        child = children.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        children.callback(child.kill)
        child.stdout.readline()
        return child

    def init(_temp_dir, **settings):
        started.extend([waiting(f"--temp-dir={_temp_dir}"), waiting()])
        raise KeyboardInterrupt

    monkeypatch.setattr("ray.init", init)
    started = []
    with contextlib.ExitStack() as children:
        with pytest.raises(KeyboardInterrupt):
            Connection().open(None, 1)
        assert started[0].wait(60) == -signal.SIGKILL
        assert started[1].poll() is None


def test_sigterm_while_ray_starts_reaches_the_programs_own_handler(monkeypatch):
    def start(connection, workers):
        signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(number))  # as Ray does
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Connection, "_start", start)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            Connection().open(None, 1)
    finally:
        assert signal.signal(signal.SIGTERM, before) is signal.default_int_handler


@pytest.mark.parametrize(("sent", "status", "shards"), [(signal.SIGINT, 130, 1), (signal.SIGKILL, -9, 2)])
def test_it_ends_with_its_driver(long_job, undisturbed, sent, status, shards, tmp_path):
    out = tmp_path / "out"
    with Running(
        *long_job, "--backend", "ray", "--workers", 2, "--shards", shards, "--out", out, process_group=0
    ) as job:
        job.await_parts(out, 2)
        family = job.family()
        actors = list(filter(is_actor, family))
        os.killpg(job.process.pid, sent) if sent == signal.SIGINT else job.process.kill()
        assert job.process.wait(60) == status
    wait_until(lambda: not any(map(is_alive, family if sent == signal.SIGINT else actors)), 30)
    for agent in filter(is_alive, family):  # two of Ray's own take a minute to notice that they are alone
        with contextlib.suppress(psutil.NoSuchProcess):
            agent.kill()
    spray(*long_job, "--workers", 1, "--out", out)
    assert read_result(out) == undisturbed
    assert run_of(out)["parts_resumed"] > 0
