"""Small graphs whose answers can be seen by eye, through the command, under every plan."""

import itertools
import json
import math

import pytest

from spray.solvers.table import SOLVERS
from tests.running import SHARED, needs_shared, read_result, spray, write_edges

BIG = 2**53


def both_ways(*edges):
    return [way for src, dst, weight in edges for way in ((src, dst, weight), (dst, src, weight))]


#: Edges, one source, flags, and by target its distance and parent.
CASES = {
    "the lightest parallel wins": ([(4, 8, 7), (4, 8, 2), (4, 8, 9)], 4, [], {4: (0, None), 8: (2, 4)}),
    "a free two-way arc makes no loop": (
        [(9, 3, 4), (3, 3, 0), *both_ways((3, 2, 0), (2, 1, 0))],
        9,
        [],
        {9: (0, None), 3: (4, 9), 2: (4, 3), 1: (4, 2)},
    ),
    "fewer arcs beat a smaller parent": (
        [(0, 1, 1), (1, 2, 1), (2, 9, 4), (0, 8, 3), (8, 9, 3)],
        0,
        [],
        {0: (0, None), 1: (1, 0), 2: (2, 1), 8: (3, 0), 9: (6, 8)},
    ),
    "strings tie by their bytes": (
        [("s", "é", 1), ("s", "z", 2), ("é", "t", 2), ("z", "t", 1)],
        "s",
        [],
        {"s": (0, None), "é": (1, "s"), "z": (2, "s"), "t": (3, "z")},
    ),
    "a source inside a lopsided chain": (
        [(1, 2, 3), (2, 1, 10), (2, 3, 1), (3, 2, 20), (3, 4, 2), (5, 4, 1)],
        3,
        [],
        {3: (0, None), 2: (20, 3), 1: (30, 2), 4: (2, 3)},
    ),
    "a bare ring": (both_ways((1, 2, 1), (2, 3, 1), (3, 1, 5)), 3, [], {3: (0, None), 2: (1, 3), 1: (2, 2)}),
    "a closed arc keeps its ends": ([(1, 2, math.inf), (2, 3, 0.5)], 1, [], {1: (0.0, None)}),
    "large ids and distances are exact": (
        [(BIG + 1, -BIG - 1, BIG), (-BIG - 1, BIG, 1)],
        BIG + 1,
        [],
        {BIG + 1: (0, None), -BIG - 1: (BIG, BIG + 1), BIG: (BIG + 1, -BIG - 1)},
    ),
    "just past 32-bit lanes": (
        [(1, 2, 2**31 - 2), (2, 3, 1)],
        1,
        [],
        {1: (0, None), 2: (2**31 - 2, 1), 3: (2**31 - 1, 2)},
    ),
    "undirected": ([(2, 1, 4), (1, 2, 6), (3, 2, 1)], 1, ["--undirected"], {1: (0, None), 2: (4, 1), 3: (5, 2)}),
    "reverse": ([(1, 2, 4), (2, 3, 1), (3, 4, 1)], 3, ["--reverse"], {3: (0, None), 2: (1, 3), 1: (5, 2)}),
    "unweighted": ([(1, 2, 1), (2, 3, 1), (1, 3, 50)], 1, ["--unweighted"], {1: (0, None), 2: (1, 1), 3: (1, 1)}),
}


def plans(edges):
    """The solvers take turns on small integer weights. Other labels would each cost four compilations."""
    is_plain = all(type(weight) is int and weight < 2**30 for _, _, weight in edges)
    solvers = itertools.cycle(SOLVERS if is_plain else ["dijkstra"])
    for compress, shards in itertools.product(("none", "chains", "full"), "123"):
        yield "--compress", compress, "--shards", shards, "--solver", next(solvers), "--overwrite"


@pytest.mark.parametrize("name", CASES)
def test_own_case(name, tmp_path):
    edges, source, flags, expected = CASES[name]
    path = write_edges(tmp_path / "edges.parquet", edges)
    for plan in plans(edges):
        spray("paths", path, "--sources", f"{source},{source}", *flags, *plan, "--out", tmp_path / "out")
        rows = read_result(tmp_path / "out").to_pylist()
        assert sorted(tuple(row.values()) for row in rows) == sorted(
            (source, at, *rest) for at, rest in expected.items()
        )


@needs_shared
@pytest.mark.slow
def test_published_cases(tmp_path):
    for number, case in enumerate(json.loads((SHARED / "cases.json").read_text())["cases"]):
        path, out = write_edges(tmp_path / "edges.parquet", case["edges"]), tmp_path / str(number)
        for plan in plans(case["edges"]):
            command = (
                "paths",
                path,
                "--sources",
                ",".join(map(str, case["sources"])),
                *case["flags"],
                *plan,
                "--out",
                out,
            )
            if "error" in case:
                assert case["error"] in spray(*command, status=2)
                assert not out.exists()
                continue
            spray(*command)
            rows = [list(row.values()) for row in read_result(out).to_pylist()]
            for row, expected in zip(rows, case["rows"], strict=True):
                distance = pytest.approx(expected[2], rel=1e-9, abs=0) if isinstance(row[2], float) else expected[2]
                assert row == [*expected[:2], distance, expected[3]], (case["name"], plan)
