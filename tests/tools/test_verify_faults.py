"""Every kind of wrong result is caught, and the wrong row is named."""

import random
import re
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spray.cli.entry import run
from spray.store.parts import Part
from spray.tools.verify import Fault, verify
from tests.graphs import awkward_edges, grid_edges
from tests.tools.results import EVERYTHING, change_row, make_result, rewrite

GRID = grid_edges(6)
FLOAT_GRID = [(src, dst, weight + random.Random(row).random()) for row, (src, dst, weight) in enumerate(GRID)]
PAIRS = [(source, (7 * source + 3) % 36) for source in range(36)]
ROW = {"source": 7, "target": 20}


def fault_of(folder):
    with pytest.raises(Fault) as caught:
        verify(folder)
    return str(caught.value)


def setting(**values):
    return lambda row: [row | values]


def adding(name, amount):
    return lambda row: [row | {name: row[name] + amount}]


@pytest.mark.parametrize(("edges", "shards"), [(GRID, 1), (GRID, 3), (FLOAT_GRID, 1)])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (adding("distance", 1), "distance is"),
        (adding("distance", -1), "distance is"),
        (setting(distance=None), "distance is null"),
        (lambda row: [row | {"parent": 40 - row["parent"]}], "parent is"),
        (setting(parent=35), "parent is 35, and should be"),
        (setting(parent=None), "parent is null"),
        (adding("hops", 1), "hops is"),
        (adding("edge", 1), "edge is"),
    ],
)
def test_a_changed_value_is_named(tmp_path, edges, shards, change, words):
    out = make_result(tmp_path, edges, "paths", "all", columns=EVERYTHING, loading={"shards": shards})
    part, at = change_row(out, ROW, change)
    assert fault_of(out).startswith(f"{part}, row {at} (source 7, target 20): {words}")


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize(
    ("kind", "ids", "options", "row"),
    [
        ("paths", "all", {}, ROW),
        ("paths", "all", {"cutoff": 40}, ROW),
        ("paths", "all", {"targets": [3, 20], "columns": "distance"}, ROW),
        ("paths", "all", {"layout": "arrays"}, {"source": 7}),
        ("nearest", [7, 35], {}, {"target": 20}),
        ("pairs", PAIRS, {}, {"pair": 7}),
        ("summary", "all", {}, {"source": 7}),
        ("mst", None, {}, {}),
    ],
)
def test_a_missing_or_doubled_row_is_named(tmp_path, shards, kind, ids, options, row):
    for copies, words in ((0, "the row of .* is missing"), (2, r"row \d+ \(.*\): the row is doubled")):
        out = make_result(tmp_path, GRID, kind, *[ids] * bool(ids), loading={"shards": shards}, **options)
        change_row(out, row, lambda found: [found] * copies)  # noqa: B023
        message = fault_of(out)
        assert re.search(words, message) and all(f"{name} {value}" in message for name, value in row.items())


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("paths", {"columns": EVERYTHING, "unreachable": True, "cutoff": 4}),
        ("paths", {"columns": "distance,hops"}),
        ("nearest", {"columns": EVERYTHING}),
        ("pairs", {"columns": EVERYTHING}),
        ("summary", {}),
        ("mst", {}),
    ],
)
def test_no_change_to_one_integer_passes(tmp_path, kind, options):
    edges, draw = awkward_edges(5, 14), random.Random(0)
    some = sorted({edge[0] for edge in edges})[:3]
    ids = {"pairs": [[(source, edge[1]) for source in some for edge in edges[:5]]], "mst": []}.get(kind, [some])
    part = min(make_result(tmp_path, edges, kind, *ids, **options).glob("*.parquet"))
    right, table = part.read_bytes(), pq.read_table(part)
    for _ in range(40):
        rows, name = table.to_pylist(), draw.choice(table.column_names)
        row = draw.choice(rows)
        row[name] = draw.choice([value for value in (None, -1, 2**63 - 1, *range(9)) if value != row[name]])
        rewrite(part, lambda _: rows)  # noqa: B023
        assert part.name in fault_of(part.parent), (name, row)
        part.write_bytes(right)


def test_a_tight_parent_must_still_win_the_tie(tmp_path):
    edges = [(0, 1, 1), (0, 2, 1), (1, 3, 1), (2, 3, 1), (0, 4, 3), (3, 4, 1)]
    for target, parent, due in ((3, 2, 1), (4, 3, 0)):
        out = make_result(tmp_path, edges, "paths", [0])
        change_row(out, {"target": target}, setting(parent=parent))
        assert f"parent is {parent}, and should be {due}" in fault_of(out)


def test_a_consistent_tree_of_longer_paths_is_caught(tmp_path):
    for one in (1, 1.0):
        out = make_result(tmp_path, [(0, 1, one), (1, 2, one), (0, 2, 5 * one)], "paths", [0])
        change_row(out, {"target": 2}, setting(parent=0, distance=5))
        assert f"distance is {5 * one}, and should be {2 * one}" in fault_of(out)


@pytest.mark.parametrize(
    ("first", "link", "words"),
    [(1, 0, "should be 's'"), (1.5, 0.0, "the parents form a loop"), (1e30, 1.0, "the parents form a loop")],
)
def test_a_loop_of_tight_parents_is_caught(tmp_path, first, link, words):
    out = make_result(tmp_path, [("s", "a", first), ("a", "b", link), ("b", "a", link)], "paths", ["s"])
    change_row(out, {"target": "a"}, setting(parent="b"))
    assert f"(source 's', target 'a'): parent is 'b', and {words}" in fault_of(out)


def test_floats_get_their_tolerance_but_errors_may_not_pile_up(tmp_path):
    out = make_result(tmp_path, [(at, at + 1, 0.1) for at in range(20)], "paths", [0])
    (part,) = out.glob("*.parquet")
    rewrite(
        part, lambda rows: [row | {"distance": row["distance"] * (1 + 8e-10 * (-1) ** row["target"])} for row in rows]
    )
    assert "by plain Dijkstra: 1 of those" in verify(out)
    rewrite(part, lambda rows: [row | {"distance": row["target"] / 10 * (1 + 3e-10 * row["target"])} for row in rows])
    assert "distance is" in fault_of(out)
    change_row(out, {"target": 0}, setting(distance=float("nan")))
    assert "distance is nan" in fault_of(out)


def test_a_sum_may_follow_any_best_route_and_no_other(tmp_path):
    # The tolls of the two routes to 3 add up to -100 + 173 and 728 + 261.
    out = make_result(tmp_path, [(0, 1, 1), (0, 2, 1), (1, 3, 1), (2, 3, 1)], "paths", [0], sum="toll")
    for total in (73, 989):
        change_row(out, {"target": 3}, setting(sum_toll=total))
        assert "the sums of 1 of 1 source" in verify(out)
    change_row(out, {"target": 3}, setting(sum_toll=990))
    assert "sum_toll is 990, and should be from 73 to 989" in fault_of(out)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda row: [row | {"edges": [0, *row["edges"][1:]]}], "a step of the route"),
        (lambda row: [row | {"vertices": row["vertices"][::-1]}], "does not run from the source"),
        (lambda row: [row | {"vertices": row["vertices"][1:]}], "one more vertex"),
        (setting(vertices=None, edges=None), "the route gives null"),
        (adding("sum_toll", 1), "sum_toll is"),
        (adding("distance", 1), "distance is"),
    ],
)
def test_every_route_is_checked_whatever_the_sample(tmp_path, change, words):
    out = make_result(tmp_path, GRID, "pairs", PAIRS, routes=True, sum="toll")
    change_row(out, {"pair": 7}, change)
    with pytest.raises(Fault, match=rf"\(pair 7, source 7, target 16\): .*{words}"):
        verify(out, sample=1)


def test_an_array_is_checked_item_by_item(tmp_path):
    out = make_result(tmp_path, GRID, "paths", [3, 7], layout="arrays")
    change_row(out, {"source": 7}, lambda row: [row | {"distance": [*row["distance"][:-1], 1]}])
    assert "(source 7, target 35): distance is 1, and" in fault_of(out)
    change_row(out, {"source": 7}, lambda row: [row | {"distance": row["distance"][:-1]}])
    assert "distance should list 36 targets" in fault_of(out)


def test_a_row_lost_outside_the_sample_shows_in_the_count(tmp_path):
    out = make_result(tmp_path, GRID, "paths", "all")
    change_row(out, ROW, lambda row: [])
    with pytest.raises(Fault, match=r"holds 1,295 rows, and run\.json says 1296"):
        verify(out, sample=1)


def as_floats(part):
    table = pq.read_table(part)
    pq.write_table(table.set_column(2, "distance", table["distance"].cast(pa.float64())), part)


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda part: part.unlink(), "missing"),
        (lambda part: (part.parent / "_SUCCESS").unlink(), "_SUCCESS is missing"),
        (lambda part: (part.parent / "_meta/sources.parquet").unlink(), "sources.parquet is missing"),
        (lambda part: part.write_bytes(part.read_bytes()[:-20]), "cannot be read"),
        (lambda part: part.write_bytes(b"PAR1" + bytes(40) + part.read_bytes()[44:]), "cannot be read"),
        (lambda part: shutil.copy(part, part.parent / "copy.parquet"), "copy.parquet is not a part"),
        (lambda part: shutil.copy(part, part.parent / Part(36, 40, 0, 1).name), "is an extra part"),
        (lambda part: pq.write_table(pq.read_table(part).drop_columns("parent"), part), "should have source"),
        (as_floats, "distance holds double values"),
    ],
)
def test_a_damaged_folder_ends_the_command_with_status_1(tmp_path, capsys, shards, damage, words):
    out = make_result(tmp_path, GRID, "paths", "all", loading={"shards": shards})
    damage(max(out.glob("*.parquet")))
    assert run(["verify", str(out)]) == 1
    said = capsys.readouterr()
    assert words in said.err and not said.out


def test_a_batch_may_lie_in_several_parts_and_needs_them_all(tmp_path):
    out = make_result(tmp_path, GRID, "paths", "all")
    table = pa.concat_tables(pq.read_table(part) for part in out.glob("*.parquet"))
    count = len(list(out.glob("*.parquet")))
    for part in out.glob("*.parquet"):
        part.unlink()
    parts = [Part(start, start + 12, piece, 2) for start in (0, 12, 24) for piece in (0, 1)]
    for part in parts:
        source, target = table["source"].to_numpy(), table["target"].to_numpy()
        own = (source >= part.start) & (source < part.end) & (target % 2 == part.piece)
        pq.write_table(table.filter(own), out / part.name, row_group_size=40)
    record = out / "_meta/run.json"
    record.write_text(record.read_text().replace(f'"parts": {count},', '"parts": 6,'))
    assert "36 of 36 sources" in verify(out)
    (out / parts[3].name).unlink()
    assert f"{parts[3].name} is missing" in fault_of(out)
    (out / parts[2].name).unlink()
    assert "a part is missing, which holds sources 12 to 23" in fault_of(out)
