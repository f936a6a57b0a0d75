"""`access` against a plain oracle under every plan, and what it makes of its input."""

import datetime
import math

import pyarrow as pa
import pytest

import spray as api
from spray.inputs import blocks
from tests.oracle import edge_table
from tests.queries.all_pairs import AllPairsCase
from tests.queries.test_plan_matrix import SHORT_MATRIX, seeded
from tests.running import read_result, run_of, spray, write_edges

LINE = [(1, 2, 2), (2, 3, 3), (8, 9, 1)]
JOBS = {"id": [1, 2, 3, 3], "jobs": [1, 10, 60, 40]}


@pytest.fixture(scope="module")
def line():
    with api.load(edge_table(LINE)) as graph:
        yield graph


def weight_of(distance, cutoff, decay):
    if decay == "exponential":
        return 2 ** (-distance / 1.5)
    return 1 - distance / cutoff if decay == "linear" and cutoff else 1


@pytest.mark.parametrize(("weights", "solver"), SHORT_MATRIX)
@seeded(4)
def test_under_every_plan(weights, solver, draw):
    case = AllPairsCase(draw, weights, solver)
    ids = case.some_vertices() + draw.choice([[], case.oracle.vertices])
    values = {"jobs": [draw.randint(0, 9) for _ in ids], "gain": [draw.uniform(-1, 1) for _ in ids]}
    distances = [label[0] for label in case.trees[case.sources[0]].values()]
    cutoffs = {0, *(each if case.oracle.exact else each * 1.0001234 for each in draw.choices(distances, k=2))}
    for graph in case.graphs():
        decay = draw.choice(["none", "linear", "exponential"])
        options = {"decay": decay, "half_life": 1.5 if decay == "exponential" else None, "targets": case.targets}
        rows = graph.access(case.sources, pa.table({"id": ids, **values}), cutoffs, **options).to_table().to_pylist()
        assert sorted((row["source"], row["cutoff"]) for row in rows) == sorted(
            (source, cutoff) for source in case.sources for cutoff in cutoffs
        )
        for row in rows:
            found = [case.distance(row["source"], id_, row["cutoff"]) for id_ in ids]
            counts = [
                0 if distance is None or id_ not in (case.targets or ids) else weight_of(distance, row["cutoff"], decay)
                for id_, distance in zip(ids, found, strict=True)
            ]
            for name, column in values.items():
                due = math.fsum(count * value for count, value in zip(counts, column, strict=True))
                assert row[name] == pytest.approx(due, rel=1e-9, abs=1e-9)


def test_cutoffs_are_inclusive_and_need_not_be_whole(line):
    assert line.access([1], JOBS, [5, 2, 4, 2]).to_table().to_pydict() == {
        "source": [1, 1, 1],
        "cutoff": [2, 4, 5],
        "jobs": [11, 11, 111],
    }
    rows = line.access([1], JOBS, "2.5, inf", decay="linear").to_table()
    assert rows["cutoff"].to_pylist() == [2.5, math.inf]
    assert rows["jobs"].to_pylist() == pytest.approx([1 + 10 * 0.2, 111])


@pytest.mark.parametrize("half_life", [1, 0.7, 0.005, 1e-300, 1e300])
def test_exponential_decay_is_as_exact_as_floats(line, half_life):
    found = line.access([1], {"id": [3], "jobs": [1]}, 9, decay="exponential", half_life=half_life).to_table()
    assert found["jobs"].to_pylist() == [pytest.approx(2 ** (-5 / half_life), rel=1e-14, abs=0)]


@pytest.mark.parametrize("duration", ["2.5s", "2500ms", datetime.timedelta(seconds=2.5)], ids=repr)
def test_a_duration_need_not_be_a_whole_number_of_the_weights_unit(duration):
    with api.load(pa.table({"src": [1], "dst": [2], "weight": pa.array([2], pa.duration("s"))})) as graph:
        jobs = {"id": [2], "jobs": [100]}
        halved = graph.access([1], jobs, "9s", decay="exponential", half_life=duration).to_table()
        assert halved["jobs"].to_pylist() == [pytest.approx(100 * 2**-0.8)]
        (row,) = graph.access([1], jobs, duration, decay="linear").to_table().to_pylist()
        assert row == {"source": 1, "cutoff": 2.5, "jobs": pytest.approx(20)}
        assert graph.summary([1], cutoff=duration).to_table()["reached"].to_pylist() == [2]


def test_a_shard_without_values_does_not_stop_the_others():
    with api.load(edge_table([(1, 2, 4), (2, 3, 4)]), compress="none", shards=3, partition="range") as graph:
        assert graph.access([1], {"id": [3], "jobs": [7]}, 9).to_table()["jobs"].to_pylist() == [7]


def test_values_add_up_across_blocks(line, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 2)
    values = pa.table({"id": [77, 78, 3, 2, 1, 3, 9, 2], "jobs": [5, 5, 1, 10, 100, 1000, 7, -10]})
    rows = line.access([1, 8], values, 9, skip_missing=True).to_table().sort_by("source")
    assert rows["jobs"].to_pylist() == [1101, 7]


def test_snapped_points_serve_as_values(line):
    points = {"point": [0, 1], "vertex": [2, 3], "snap_distance": [4.5, 9.0], "id": [7, 8], "name": ["a", "b"]}
    rows = line.access([2], points | {"beds": [5, 6]}, 9).to_table()
    assert rows.to_pylist() == [{"source": 2, "cutoff": 9, "beds": 11}]


def test_from_the_command_line(tmp_path):
    edges, values, out = write_edges(tmp_path / "edges.parquet", LINE), tmp_path / "jobs.csv", tmp_path / "out"
    values.write_text("zone;name;distance;jobs\n2;north;1,5;10\n3;south;2;100\n77;east;1;1\n")
    command = ("access", edges, "--sources", "1,9", "--values", values, "--cutoff", "2,inf", "--out", out)
    assert "--id-column" in spray(*command, status=2)
    assert "line 4" in spray(*command, "--id-column", "zone", status=2)
    assert "'name'" in spray(*command, "--id-column", "zone", "--skip-missing")
    assert read_result(out).sort_by("source").to_pydict() == {
        "source": [1, 1, 9, 9],
        "cutoff": [2, math.inf] * 2,
        "distance": [1.5, 3.5, 0, 0],
        "jobs": [10, 110, 0, 0],
    }
    assert run_of(out)["skipped"] == 1
    assert "no fault" in spray("verify", out)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"cutoff": []}, "needs a cutoff="),
        ({"cutoff": None}, "needs a cutoff="),
        ({"cutoff": "5,-1"}, "0 or more"),
        ({"decay": "gaussian"}, "give one of none, linear, exponential"),
        ({"decay": "exponential"}, "go together"),
        ({"half_life": 3}, "go together"),
        ({"decay": "exponential", "half_life": 0}, "half_life is 0"),
        ({"values": {"id": [1]}}, "no column of numbers"),
        ({"values": {"id": [1], "cutoff": [2]}}, "two columns named 'cutoff'"),
        ({"values": {"id": [1, 2], "jobs": [2, None]}}, "row 1 .*'jobs': the value is missing"),
        ({"values": {"id": [1, 1], "jobs": [1e308, 1e308]}}, "largest float"),
    ],
)
def test_bad_input(line, arguments, said):
    with pytest.raises(api.InputError, match=said):
        line.access(**{"sources": "all", "values": JOBS, "cutoff": 5} | arguments)
