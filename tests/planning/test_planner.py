"""The planner's choices, and its refusals."""

import math

import numpy as np
import pyarrow as pa
import pytest

import spray as api
from spray import platforms
from spray.planning import costs, machine
from spray.tools.generate import generate
from tests.graphs import grid_edges
from tests.running import in_order, read_result, run_of, spray, write_edges


def test_the_solver_follows_the_shape(roads, tmp_path):
    generate("random", 5000, str(tmp_path / "random.parquet"))
    for edges, sources, solver in ((roads, 32, "dijkstra"), (tmp_path / "random.parquet", 64, "bellman-ford")):
        said = spray(
            "summary",
            edges,
            "--sources",
            f"random:{sources}",
            "--compress",
            "none",
            "--overwrite",
            "--out",
            tmp_path / "out",
        )
        assert f"solver: {solver}, as the core has" in said
        assert run_of(tmp_path / "out")["solver"] == solver


def test_labels_are_narrow_only_where_they_cannot_overflow(tmp_path):
    for weight, distance in ((2**30 - 2, "int32"), (2**30, "int64")):
        edges = pa.table({"src": [1, 2], "dst": [2, 3], "weight": [weight] * 2})
        api.load(edges, solver="dijkstra").paths([1]).write(tmp_path, overwrite=True)
        assert run_of(tmp_path)["labels"]["distance"] == distance
        assert read_result(tmp_path)["distance"].to_pylist() == [0, weight, 2 * weight]


def test_little_memory_means_shards_and_then_a_refusal(roads, tmp_path):
    said = spray("prepare", roads, "--memory", "4MB", "--workers", 1, "--compress", "full", "--out", tmp_path / "graph")
    assert "so that each fits" in said
    assert "too large for METIS" in said
    job = "paths", tmp_path / "graph", "--sources", "random:20", "--out", tmp_path / "out"
    assert "the job needs about" in spray(*job, "--memory", "4MB", status=2)
    assert "raise --memory" in spray("paths", roads, *job[2:], "--memory", "10kB", status=2)
    assert not (tmp_path / "out").exists()
    spray(*job, "--memory", "100MB")


def test_a_poor_partition_gets_a_warning(tmp_path):
    generate("random", 500, str(tmp_path / "random.parquet"))
    said = spray(
        "prepare", tmp_path / "random.parquet", "--shards", 2, "--partition", "range", "--out", tmp_path / "graph"
    )
    assert "exchanges between shards will dominate" in said


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/jobs/one\n",
            {"jobs/memory.max": "1000000", "jobs/one/memory.max": "max", "jobs/cpu.max": "50000 100000"},
        ),
        (
            "4:cpu,cpuacct:/elsewhere\n3:memory:/elsewhere\n",
            {
                "memory/memory.limit_in_bytes": "1000000",
                "cpu/cpu.cfs_quota_us": "90000",
                "cpu/cpu.cfs_period_us": "100000",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_a_container_limits_the_defaults(membership, files, tmp_path, monkeypatch):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(platforms, "_CGROUPS", tmp_path)
    monkeypatch.setattr(platforms, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_usable", machine._usable.__wrapped__)
    assert (machine.usable_cores(), machine.usable_memory()) == (1, int(1_000_000 * machine.SAFE_SHARE))


@pytest.mark.parametrize("step", [1, -1])
def test_a_long_path_is_deep_whichever_way_it_runs(step, tmp_path):
    vertices = list(range(30_000))[::step]
    graph = api.load(pa.table({"src": vertices[:-1], "dst": vertices[1:]}), compress="none")
    for solver, used in (("auto", "dijkstra"), ("bellman-ford", "bellman-ford")):
        graph.summary(vertices[:16], solver=solver).write(tmp_path, overwrite=True)
        assert run_of(tmp_path)["solver"] == used
        assert sorted(read_result(tmp_path)["reached"].to_pylist()) == list(range(29_985, 30_001))


def test_pairs_that_cannot_share_a_search_count_in_full(roads, tmp_path):
    pairs = [(source, 7) for source in range(2000)]
    for columns, compress in (("distance", "none"), ("distance,parent", "full")):
        api.load(roads, workers=1).pairs(pairs, columns=columns).write(tmp_path, overwrite=True)
        assert run_of(tmp_path)["compress"] == compress


def test_many_small_queries_repay_compression(roads):
    graph = api.load(roads)
    for source in range(100):
        graph.summary([source]).to_table()
    assert "compress=none" not in repr(graph)


@pytest.mark.slow
def test_auto_contracts_only_as_far_as_the_job_repays(tmp_path, monkeypatch):
    """A lattice in three dimensions contracts ever more slowly, where there is no room to dissect it."""
    monkeypatch.setattr(costs, "DISSECTED_BYTES", 2**40)
    cells = np.arange(22**3).reshape(22, 22, 22)
    src = np.concatenate([cells.swapaxes(0, axis)[:-1].ravel() for axis in range(3)])
    dst = np.concatenate([cells.swapaxes(0, axis)[1:].ravel() for axis in range(3)])
    edges = pa.table({"src": src, "dst": dst, "weight": np.random.default_rng(0).integers(1, 1000, len(src))})
    with api.load(edges, undirected=True, workers=1) as graph:
        first = graph.paths(range(1500), targets=range(0, 22**3, 500))
        started = first.to_batches()
        rows = [next(started)]
        cores = []
        for sources in (range(1), *["all"] * 4):
            graph.paths(sources, targets=[0]).write(tmp_path, overwrite=True)
            assert run_of(tmp_path)["compress"] == "full"
            cores.append(run_of(tmp_path)["core_vertices"])
        assert cores[0] > cores[-1]
        assert in_order(pa.Table.from_batches([*rows, *started])) == in_order(first.to_table())


def test_huge_float_weights_get_a_warning(tmp_path):
    for closed, warns in ((1e30, True), (math.inf, False)):
        write_edges(tmp_path / "edges.parquet", [*grid_edges(5, weights=[0.5, 2.0]), (0, 99, closed)])
        said = spray("prepare", tmp_path / "edges.parquet", "--overwrite", "--out", tmp_path / "graph")
        assert ("give a closed edge the weight inf" in said) == warns
