"""Two real Ray nodes. Where the system allows, the second cannot see the driver's files."""

import re
import shutil
import subprocess

import pytest

from benchmark.nodes import RAY
from tests.running import ROOT, Running, read_result, run_of, spray
from tests.workers.backends.cluster import Cluster
from tests.workers.backends.remote_driver import PATIENCE_SECONDS, RemoteDriver

pytestmark = pytest.mark.ray


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(hidden=tmp_path_factory.mktemp("driver"))
    try:
        (cluster.hidden / "tmp").mkdir()
        yield cluster
    finally:
        cluster.close()


@pytest.fixture
def second(cluster):
    """The second node, started again if a test has killed it."""
    is_up = len(cluster.nodes) > 1 and cluster.nodes[-1].poll() is None
    return cluster.nodes[-1] if is_up else cluster.add_node()


def on(cluster, *arguments, **options):
    environment = cluster.environment | {"TMPDIR": str(cluster.hidden / "tmp")}
    return Running(*arguments, "--address", cluster.address, env=environment, **options)


def submit(cluster, checkout, *job):
    """Run a job from a copy of the code in `checkout`, and return its log."""
    for folder in ("spray", "jobs"):
        shutil.copytree(ROOT / folder, checkout / folder, ignore=shutil.ignore_patterns("__pycache__"))
    command = [*RAY, "job", "submit", "--address", cluster.dashboard, "--working-dir", ".", "--", "python", *job]
    ran = subprocess.run(command, cwd=checkout, env=cluster.environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def test_a_submitted_job(cluster, second, long_job, undisturbed, tmp_path):
    edges, out = shutil.copy(long_job[1], cluster.hidden), cluster.hidden / "submitted"
    job = ["jobs/paths.py", edges, *long_job[2:6], "--compress", "chains", "--shards", "2", "--out", out]
    assert "in a copy" not in submit(cluster, tmp_path, *job)
    assert read_result(out) == undisturbed
    assert [run_of(out)[name] for name in ("backend", "workers", "shards")] == ["ray", 2, 2]


def test_a_submitted_job_prepares_across_nodes_and_says_where_a_relative_path_leads(
    cluster, second, long_job, undisturbed, tmp_path
):
    edges, plan = shutil.copy(long_job[1], cluster.hidden), ["--workers", "2", "--shards", "3", "--partition", "range"]
    said = submit(cluster, tmp_path, "jobs/prepare.py", edges, *plan, "--compress", "chains", "--out", "graph")
    graph = re.search(r"the output goes to (\S+), in a copy", said)[1]
    spray("paths", graph, *long_job[2:6], "--out", tmp_path / "out")
    assert read_result(tmp_path / "out") == undisturbed


def test_a_job_goes_on_with_the_cpus_that_there_are(cluster, second, long_job, undisturbed):
    with on(cluster, *long_job[:6], "--workers", 3, "--out", cluster.hidden / "short") as job:
        assert "going on with CPUs for 2 of the 3 workers" in job.finish()
    assert read_result(cluster.hidden / "short") == undisturbed


def test_only_the_jobs_own_actors_count(cluster, second, roads):
    with RemoteDriver(cluster, roads=str(roads), slow=PATIENCE_SECONDS + 3) as driver:
        driver.do("""
            import ray
            ray.init(address, runtime_env={"worker_process_setup_hook": lambda slow=slow: time.sleep(slow)})
            waiting_for_a_gpu = ray.remote(num_gpus=1)(lambda: None).remote()
            graph = spray.load(roads, backend="ray", workers=1)
        """)
        assert "going on" not in driver.said


def test_what_the_cluster_cannot_do_is_said_plainly(cluster, second, roads, tmp_path):
    with RemoteDriver(cluster, roads=str(roads), out=str(tmp_path / "out")) as driver:
        full_disk, no_memory, no_cpu = driver.do("""
            import numpy as np, pytest, ray
            from spray.workers.backends.ray_actors import RayObjects

            with spray.load(roads, address=address, workers=1) as graph:
                backend = opened_of(graph).context.backend(1)
                with pytest.raises(spray.SprayError) as full_disk:
                    backend.run({0: call(lambda worker: RayObjects().put(np.zeros(210_000_000, np.uint8)))})

                ray_placement.LATER_PATIENCE_SECONDS = ray_placement.PATIENCE_SECONDS = 1
                opened_of(graph).context.budget.expect(10**13)
                with pytest.raises(spray.SprayError) as no_memory:
                    backend.start(range(3))

                with pytest.raises(spray.InputError) as no_cpu:
                    spray.prepare(roads, out, address=address)
            answer = [str(raised.value) for raised in (full_disk, no_memory, no_cpu)]
        """)
    assert "the disk is full on a Ray node" in full_disk
    assert "2 are to be had, with too little memory to share" in no_memory
    assert "its nodes have 2 in all, of which none is free; no node is coming" in no_cpu
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("shards", [1, 2])
def test_a_killed_actor_and_then_a_killed_node(cluster, second, long_job, undisturbed, shards):
    out = cluster.hidden / f"killed-{shards}"
    arguments, printed = ("--shards", shards, "--workers", 2, "--out", out), cluster.hidden / f"printed-{shards}"
    with printed.open("w") as stdout, on(cluster, *long_job, *arguments, stdout=stdout) as job:
        job.await_parts(out)
        actors = [cluster.actors_on(node) for node in (cluster.nodes[0], second)]
        assert list(map(len, actors)) == [1, 1], "the actors spread over the nodes"
        actors[0][0].kill()
        cluster.kill(second)
        assert "replacing it" in job.finish()
    assert read_result(out) == undisturbed
    assert printed.read_text() == ""
