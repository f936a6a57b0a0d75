"""A job under each of Ray's two autoscalers, on real nodes, while launches take long or fail."""

import time

import pytest

from tests.conftest import SOURCES, TARGETS
from tests.running import read_result, wait_until
from tests.workers.backends.cluster import AutoscaledCluster
from tests.workers.backends.remote_driver import PATIENCE_SECONDS, RemoteDriver

pytestmark = pytest.mark.ray

#: A node declares the first, which is more than Ray would put beside a store of the second.
NODE_MEMORY, STORE = 2 * 10**9, 2 * 10**8


@pytest.fixture
def cluster(version):
    cluster = AutoscaledCluster(version)
    try:
        yield cluster
    finally:
        cluster.close()


@pytest.mark.parametrize(("version", "shards"), [(1, 1), (2, 2)])
def test_a_job_makes_do_with_the_nodes_that_come(cluster, shards, roads, undisturbed, tmp_path):
    """With one shard a replica drops out. With two, the only replica is a worker short."""
    names = {"roads": str(roads), "shards": shards, "sources": SOURCES, "targets": TARGETS, "out": str(tmp_path)}
    with RemoteDriver(cluster, **names) as driver:
        # The first launch outlasts the job's patience, and the second does not end.
        driver.begin("graph = spray.load(roads, address=address, workers=2, shards=shards, compress='full')")
        cluster.await_launch()
        time.sleep(PATIENCE_SECONDS + 2)
        first = cluster.deliver(NODE_MEMORY)
        driver.finish()
        assert "waiting for the cluster to add a node" in driver.said
        assert driver.do("answer = opened_of(graph).context.budget.room(2)") == 0.7 * (NODE_MEMORY - STORE)

        driver.do("result = graph.paths(sources, targets=targets); result.write(out + '/short')")
        assert read_result(tmp_path / "short") == undisturbed
        assert "going on with CPUs for 1 of the 2 workers" in driver.said

        # A node that arrives in the middle of a job is put to work.
        driver.do("""
            spray.planning.planner._MOST_IN_A_BATCH = 256
            backend = opened_of(graph).context.backend(2)
            reader = graph.paths("random:4000", targets=targets).to_batches()
            rows = len(next(reader))
        """)
        second = cluster.deliver(NODE_MEMORY)
        wait_until(lambda: driver.do("answer = backend.has_relief(range(2))") or "now has a CPU" in driver.said)
        assert driver.do("answer = rows + len(reader.read_all())") == 4000 * 300
        assert [len(cluster.actors_on(node)) for node in (first, second)] == [1, 1]
        assert driver.do("answer = backend.run({1: call(lambda worker: len(worker.indexes()))})[1]") == 1

        # The cloud takes a node back, and has no other.
        cluster.sell_out()
        cluster.reclaim(first)
        driver.do("result.write(out + '/reclaimed')")
        assert read_result(tmp_path / "reclaimed") == undisturbed
        cluster.await_launch()
        wait_until(lambda: driver.do("time.sleep(0.2); answer = ray_placement.outlook().failures"), 30)

        # With no node left and none to be had, the job gives up, and says why.
        cluster.reclaim(second)
        refusal = driver.do("""
            ray_placement.LATER_PATIENCE_SECONDS = 1
            try:
                result.write(out + '/never')
            except spray.SprayError as error:
                answer = type(error).__name__, str(error)
        """)
        assert refusal[0] == "SprayError"
        assert "no node is coming (the last launch failed" in refusal[1]
        driver.do("graph.close()")
        assert driver.printed == ""
