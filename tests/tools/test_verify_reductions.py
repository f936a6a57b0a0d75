"""`verify` passes right results of `flows`, `access` and `nearest --k`, and finds what is changed in them."""

import json
import random

import pytest

from tests.graphs import awkward_edges, grid_edges
from tests.running import run_of, spray
from tests.tools.results import change_row, make_result, rewrite

#: From 1 to 4, the way by 2 is the shorter; from 5 to 8, the two ways tie.
DIAMONDS = [(1, 2, 1), (2, 4, 1), (1, 3, 2), (3, 4, 2), (5, 6, 1), (6, 8, 1), (5, 7, 1), (7, 8, 1)]
TRIPS = [(1, 4, 10), (5, 8, 3), (4, 1, 2)]
JOBS = {"id": [2, 4, 8], "jobs": [5, 7, 1]}


@pytest.mark.parametrize("weights", ["small", "large", "float", "wild"])
@pytest.mark.parametrize("seed", range(3))
def test_right_results_pass(tmp_path, weights, seed):
    edges, draw = awkward_edges(seed + 20, 30, weights, ["dense", "sparse", "text"][seed]), random.Random(seed)
    vertices = sorted({end for edge in edges for end in edge[:2]})
    trips = [(*draw.choices(vertices, k=2), draw.choice([1, 3, 0.1 if seed else 9])) for _ in range(90)]
    values = {"id": vertices, "jobs": [draw.uniform(-1, 9) for _ in vertices]}
    cutoff = [None, 3, 0.3][seed]
    solver = "dijkstra" if weights in ("small", "float") else "bellman-ford"
    loading = [{}, {"no_through": vertices[:3], "undirected": True}, {"reverse": True, "shards": 2}][seed]
    for kind, query in [
        ("flows", {"demand": trips, "cutoff": cutoff}),
        ("flows", {"sources": "all", "cutoff": cutoff}),
        ("access", {"sources": "all", "values": values, "cutoff": [0, 0.3, 3], "decay": ["none", "linear"][seed % 2]}),
        ("access", {"sources": "all", "values": values, "cutoff": 3, "decay": "exponential", "half_life": 0.2}),
        ("nearest", {"sources": vertices[::3], "k": 3, "cutoff": cutoff, "unreachable": seed == 1}),
    ]:
        out = make_result(tmp_path, edges, kind, loading=loading | {"solver": solver}, **query)
        assert "no fault" in spray("verify", out)
        assert "no fault" in spray("verify", out, "--sample", 4)


def moved(rows, old, new):
    """The flows, with those along one way of a diamond along its other way."""
    edges = {edge[:2]: row for row, edge in enumerate(DIAMONDS)}
    ends = [tuple(new if row[end] == old else row[end] for end in ("src", "dst")) for row in rows]
    return [row | {"src": own[0], "dst": own[1], "edge": edges[own]} for row, own in zip(rows, ends, strict=True)]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda rows: rows[1:], "not conserved"),
        (lambda rows: [*rows, rows[0]], "doubled"),
        (lambda rows: [row | {"flow": row["flow"] + 1} for row in rows], "not conserved"),
        (lambda rows: [rows[0] | {"edge": 3}, *rows[1:]], "edge is 3"),
        (lambda rows: [rows[0] | {"flow": None}, *rows[1:]], "flow is null"),
        (lambda rows: [rows[0] | {"src": 8}, *rows[1:]], "no edge runs"),
        (lambda rows: moved(rows, 2, 3), "at most 0"),
    ],
)
def test_wrong_flows(tmp_path, change, said):
    out = make_result(tmp_path, DIAMONDS, "flows", TRIPS)
    rewrite(next(out.glob("*.parquet")), change)
    assert said in spray("verify", out, status=1)


def test_either_of_two_routes_that_tie_is_right(tmp_path):
    for old, new in ((6, 7), (7, 6)):
        out = make_result(tmp_path, DIAMONDS, "flows", TRIPS)
        rewrite(next(out.glob("*.parquet")), lambda rows: moved(rows, old, new))  # noqa: B023
        assert "no fault" in spray("verify", out)


def test_a_wrong_total_of_unassigned_demand(tmp_path):
    out = make_result(tmp_path, DIAMONDS, "flows", TRIPS)
    (out / "_meta" / "run.json").write_text(json.dumps(run_of(out) | {"unassigned": 1}))
    assert "should say 2" in spray("verify", out, status=1)


def test_a_sample_still_holds_flows_to_conservation(tmp_path):
    out = make_result(tmp_path, [*grid_edges(5), (90, 91, 1)], "flows", sources="all")
    change_row(out, {"src": 12, "dst": 13}, lambda row: [row | {"flow": row["flow"] + 1}])
    assert "not conserved" in spray("verify", out, "--sample", 3, status=1)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda row: [], "a row of source 1 is missing"),
        (lambda row: [row, row], "doubled"),
        (lambda row: [row | {"jobs": 12.0001}], "jobs is 12.0001, and should be 12.0"),
        (lambda row: [row | {"jobs": float("nan")}], "not a number"),
        (lambda row: [row | {"cutoff": 3}], "not asked for"),
    ],
)
def test_wrong_access(tmp_path, change, said):
    out = make_result(tmp_path, DIAMONDS, "access", "all", JOBS, [1, 2])
    change_row(out, {"source": 1, "cutoff": 2}, change)
    assert said in spray("verify", out, status=1)


@pytest.mark.parametrize("scale", [1, 0.5])
@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda row: [], "a row of target 4 is missing"),
        (lambda row: [row, row], "doubled"),
        (lambda row: [row | {"distance": 9}], "distance is 9"),
        (lambda row: [row | {"source": 5}], "source is 5"),
        (lambda row: [row | {"rank": 3}], "no source of that rank"),
    ],
)
def test_wrong_k_nearest(tmp_path, scale, change, said):
    edges = [(src, dst, weight * scale) for src, dst, weight in DIAMONDS]
    out = make_result(tmp_path, edges, "nearest", [1, 2, 3, 5], k=2)
    change_row(out, {"target": 4, "rank": 2}, change)
    assert said in spray("verify", out, status=1)
