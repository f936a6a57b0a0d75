"""The planner accepts the sizing example of docs/cluster.md, with the figures that it gives."""

import dataclasses

import pytest

import spray
from spray.api.graph import opened_of
from spray.kernels.labels import LabelTypes
from spray.options import GraphOptions
from spray.planning import costs
from spray.planning.budget import Budget
from spray.planning.cutting import choose_cut, choose_workers
from spray.planning.top import is_worth_building, top_bytes
from tests.running import ROOT

ARCS, VERTICES, SHARDS, CORE_ARCS, CORE_VERTICES = 10**9, 400 * 10**6, 64, 10**7, 800_000
FULLEST = 1.2 / SHARDS


def cluster(cpus):
    return Budget.of_cluster([{"CPU": cpus, "memory": 0.7 * 64e9}] * 16, SHARDS, None, True)


def scaled(facts, **sizes):
    """The same facts for a larger graph. Its file grows with its arcs."""
    file = dataclasses.replace(facts.file, size=facts.file.size * sizes["arcs"] / facts.arcs)
    return dataclasses.replace(facts, file=file, **sizes)


def test_the_estimate_for_a_billion_arcs(roads):
    with spray.load(roads, shards=4, compress="full") as graph:
        small = opened_of(graph).manifest
    shard = scaled(small.shards[0], arcs=ARCS * FULLEST, vertices=VERTICES * FULLEST, ghosts=0)
    core = {"core_arcs": CORE_ARCS / SHARDS, "core_vertices": CORE_VERTICES / SHARDS}
    hierarchy = scaled(small.hierarchies[0], arcs=2.2 * shard.arcs, **core)
    top = scaled(small.top, arcs=1.5 * CORE_ARCS)
    large = dataclasses.replace(small, shards=[shard] * SHARDS, hierarchies=[hierarchy] * SHARDS, top=top)
    budget, types = cluster(cpus=4), LabelTypes("int64", "int64", 32, 16)

    _, method, workers = choose_cut(ARCS, ARCS, GraphOptions(shards=SHARDS), budget)
    assert (method, workers) == ("clusters", SHARDS)
    compressing = shard.arcs * costs.PREPARE_BYTES["full"]
    answering = costs.shard_bytes(large, 0, types, "dijkstra") + top_bytes(large, types)
    assert is_worth_building(large, budget.room(SHARDS))
    assert max(compressing, answering) <= budget.room(SHARDS)
    page = (ROOT / "docs/cluster.md").read_text()
    assert f"| {compressing / 1e9:.1f} GB | {budget.room(SHARDS) / 1e9:.1f} GB |" in page
    assert f"| {answering / 1e9:.0f} GB | {budget.room(SHARDS) / 1e9:.1f} GB |" in page
    assert f"| 14 GB | {budget.room_alone / 1e9:.0f} GB |" in page
    with pytest.raises(spray.InputError, match=r"may use 3\.9 GB"):
        choose_workers(SHARDS, ARCS, compressing, cluster(cpus=8))


@pytest.mark.parametrize(
    ("memory", "store", "in_kuberay", "share"),
    [
        (0.7, 0.3, False, 0.49),
        (0.5, 0.5, False, 0.35),
        (1, 0.3, False, 0.49),
        (1, 0.3, True, 0.49),
        (1, 0.5, True, 0.35),
    ],
)
def test_the_object_store_is_never_part_of_the_budget(monkeypatch, memory, store, in_kuberay, share):
    """Ray's `memory` leaves it out, and KubeRay's is the whole pod's."""
    if in_kuberay:
        monkeypatch.setenv("RAY_USAGE_STATS_KUBERAY_IN_USE", "1")
    budget = Budget.of_cluster(
        [{"CPU": 4, "memory": memory * 1e10, "object_store_memory": store * 1e10}], 4, None, True
    )
    assert (budget.memory, budget.node_memory) == pytest.approx((share * 1e10, share * 1e10))
