"""Two real Ray nodes. Where the system allows, the second cannot see the driver's files."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.running import ROOT, Running, read_result, run_of, spray
from tests.runtime.backends.cluster import RAY, Cluster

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


def on(cluster, *arguments):
    environment = cluster.environment | {"TMPDIR": str(cluster.hidden / "tmp")}
    return Running(*arguments, "--address", cluster.address, env=environment)


def submit(cluster, checkout, *job):
    """Run a job from a copy of the code in `checkout`, and return its log."""
    for folder in ("spray", "jobs"):
        shutil.copytree(ROOT / folder, checkout / folder, ignore=shutil.ignore_patterns("__pycache__"))
    command = [*RAY, "job", "submit", "--address", cluster.dashboard, "--working-dir", ".", "--", "python", *job]
    ran = subprocess.run(command, cwd=checkout, env=cluster.environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def test_a_submitted_job_says_where_a_relative_path_leads(cluster, long_job, tmp_path):
    said = submit(cluster, tmp_path, "jobs/prepare.py", long_job[1], "--compress", "none", "--out", "graph")
    folder = re.search(r"the output goes to (\S+), in a copy", said)[1]
    assert (Path(folder) / "graph.json").is_file()


def test_a_submitted_job(cluster, second, long_job, undisturbed, tmp_path):
    edges, out = shutil.copy(long_job[1], cluster.hidden), cluster.hidden / "submitted"
    job = ["jobs/paths.py", edges, *long_job[2:6], "--compress", "chains", "--shards", "2", "--out", out]
    assert "in a copy" not in submit(cluster, tmp_path, *job)
    assert read_result(out) == undisturbed
    assert [run_of(out)[name] for name in ("backend", "workers", "shards")] == ["ray", 2, 2]


def test_a_graph_is_prepared_across_nodes(cluster, second, long_job, undisturbed):
    graph, out = cluster.hidden / "graph", cluster.hidden / "prepared"
    with on(
        cluster,
        "prepare",
        long_job[1],
        "--workers",
        2,
        "--shards",
        3,
        "--partition",
        "range",
        "--compress",
        "chains",
        "--out",
        graph,
    ) as job:
        job.finish()
    spray("paths", graph, *long_job[2:6], "--out", out)
    assert read_result(out) == undisturbed


def test_too_few_cpus_is_a_message(cluster, second, long_job):
    with on(cluster, *long_job, "--workers", 3, "--out", cluster.hidden / "never") as job:
        assert "each needs a free CPU, and its nodes have 2" in job.finish(status=2)
    assert not (cluster.hidden / "never").exists()


@pytest.mark.parametrize("shards", [1, 2])
def test_a_killed_actor_and_then_a_killed_node(cluster, second, long_job, undisturbed, shards):
    out = cluster.hidden / f"killed-{shards}"
    with on(cluster, *long_job, "--shards", shards, "--workers", 2, "--out", out) as job:
        job.await_parts(out)
        actors = [cluster.actors_on(node) for node in (cluster.nodes[0], second)]
        assert list(map(len, actors)) == [1, 1], "the actors spread over the nodes"
        actors[0][0].kill()
        cluster.kill(second)
        assert "replacing it" in job.finish()
    assert read_result(out) == undisturbed
