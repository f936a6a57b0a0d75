"""What the planner measures, and that a job's plan depends on nothing but the job."""

import functools
import time

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spray as api
from benchmark.shapes import mesh
from spray.api.graph import opened_of
from spray.planning import costs, depth, planner
from spray.planning.costs import Shape
from tests.queries.test_resuming import fail_once
from tests.running import read_result, run_of, spray

PLAN = ("compress", "core_vertices", "core_arcs", "solver", "labels", "batch_size", "workers")


def plan_of(folder):
    return {name: run_of(folder)[name] for name in PLAN}


def test_a_hub_that_no_path_takes_does_not_hide_the_depth(roads):
    edges, vertices = pq.read_table(roads, columns=["src", "dst", "weight"]), np.arange(20_000)
    hub = np.full(len(vertices), len(vertices))
    for weight, depths in ((10**6, range(50, 1000)), (1, range(3))):
        spokes = [np.append(hub, vertices), np.append(vertices, hub), np.full(2 * len(hub), weight)]
        with api.load(pa.concat_tables([edges, pa.table(spokes, schema=edges.schema)])) as graph:
            manifest = opened_of(graph).manifest
        assert manifest.shards[0].breadth == 2
        assert Shape.whole(manifest).breadth in depths


@pytest.mark.parametrize("vertices", [3, 500])
def test_a_tiny_job_measures_nothing(vertices, tmp_path, monkeypatch):
    monkeypatch.delattr(depth, "measure")
    src, dst, weight = np.random.default_rng(0).integers(0, vertices, (3, 8 * vertices))
    with api.load(pa.table({"src": src, "dst": dst, "weight": weight + 1})) as graph:
        graph.paths("all").write(tmp_path)
    assert run_of(tmp_path)["compress"] == "none"


@pytest.fixture
def thrifty_job(tmp_path, monkeypatch):
    """Its contraction stops part of the way."""
    pq.write_table(mesh(22**3), edges := tmp_path / "edges.parquet")
    monkeypatch.setattr(costs, "DISSECTED_BYTES", 2**40)
    monkeypatch.setattr(planner, "_MOST_IN_A_BATCH", 128)
    return "summary", edges, "--sources", "random:1500", "--workers", 1


@pytest.mark.slow
def test_the_plan_does_not_follow_the_clock(thrifty_job, tmp_path, monkeypatch):
    spray(*thrifty_job, "--out", tmp_path / "first")
    spray(*thrifty_job, "--compress", "full", "--out", tmp_path / "full")
    first = plan_of(tmp_path / "first")
    assert first["compress"] == "full"
    assert first["core_vertices"] > plan_of(tmp_path / "full")["core_vertices"]
    for clock in ("perf_counter", "process_time", "monotonic"):
        monkeypatch.setattr(time, clock, functools.partial(lambda real: 1000 * real(), getattr(time, clock)))
    spray(*thrifty_job, "--out", tmp_path / "slow")
    assert plan_of(tmp_path / "slow") == first


@pytest.mark.slow
def test_a_resumed_command_has_the_plan_that_it_began_with(thrifty_job, tmp_path, monkeypatch):
    spray(*thrifty_job, "--out", tmp_path / "due")
    fail_once(monkeypatch, "start", run_of(tmp_path / "due")["parts"], KeyboardInterrupt)
    spray(*thrifty_job, "--out", tmp_path / "out", status=130)
    begun = plan_of(tmp_path / "out")
    spray(*thrifty_job, "--out", tmp_path / "out")
    assert run_of(tmp_path / "out")["parts_resumed"] == run_of(tmp_path / "out")["parts"] - 1
    assert plan_of(tmp_path / "out") == begun == plan_of(tmp_path / "due")
    assert read_result(tmp_path / "out") == read_result(tmp_path / "due")


def test_so_has_a_job_that_is_resumed_on_an_open_graph(roads, tmp_path, monkeypatch):
    """Its searches would repay more compression, if they were counted each time."""
    monkeypatch.setattr(planner, "_MOST_IN_A_BATCH", 1)
    monkeypatch.setattr(planner, "LANES", 1)
    plans = []
    with api.load(roads, workers=1) as graph:
        for _ in range(7):
            fail_once(monkeypatch, "start", 2, KeyboardInterrupt)
            with pytest.raises(KeyboardInterrupt):
                graph.summary(range(12)).write(tmp_path)
            plans.append(plan_of(tmp_path))
    assert plans == plans[:1] * 7
    assert plans[0]["compress"] != "full"
