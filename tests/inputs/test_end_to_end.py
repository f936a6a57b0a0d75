"""Files as other programs write them go in, and those programs read what comes out."""

import subprocess
import sys
from math import inf

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import spray
from tests.inputs.reading import DATA, needs_data, saved

PLAN = {"compress": "none", "shards": 1, "workers": 1}

WRITERS = {
    "PyArrow.parquet": pq.write_table,
    "PyArrow.csv": pyarrow.csv.write_csv,
    "pandas.parquet": lambda table, path: table.to_pandas().to_parquet(path),
    "pandas.csv": lambda table, path: table.to_pandas().to_csv(path),
    "Polars.parquet": lambda table, path: pl.from_arrow(table).write_parquet(path),
    "Polars.csv": lambda table, path: pl.from_arrow(table).write_csv(path),
    "DuckDB.parquet": lambda table, path: duckdb.from_arrow(table).write_parquet(path),
    "DuckDB.csv": lambda table, path: duckdb.from_arrow(table).write_csv(path),
}
READERS = {
    "PyArrow": pq.read_table,
    "pandas": lambda out: pa.table(pd.read_parquet(out)),
    "Polars": lambda out: pl.read_parquet(f"{out}/*.parquet").to_arrow(),
    "DuckDB": lambda out: pa.table(duckdb.read_parquet(f"{out}/*.parquet")),
}


def trees(edges, sources, **options):
    with spray.load(edges, **PLAN, **options) as graph:
        table = graph.paths(sources=sources).to_table()
    return table.sort_by([("source", "ascending"), ("target", "ascending")])


def paths_command(*arguments):
    command = [sys.executable, "-m", "spray", "paths", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


@needs_data
@pytest.mark.parametrize(
    ("name", "answers", "source"),
    [
        ("dir-input", "dir-output", 1),
        ("undir-input", "undir-output", 1),
        ("example-directed", "example-directed-SSSP", 1),
        ("example-undirected", "example-undirected-SSSP", 2),
    ],
)
def test_graphalytics_gives_its_published_answers(name, answers, source):
    folder = DATA / "graphalytics"
    options = {"vertices": folder / f"{name}.v", "undirected": "undir" in name}
    with spray.load(folder / f"{name}.e", **PLAN, **options) as graph:
        rows = graph.paths(sources=[source], unreachable=True).to_table().to_pylist()
    found = {row["target"]: inf if row["distance"] is None else row["distance"] for row in rows}
    lines = map(str.split, (folder / answers).read_text().splitlines())
    assert found == pytest.approx({int(target): float(distance) for target, distance in lines}, rel=1e-4)


@pytest.fixture(scope="module")
def karlsruhe():
    return pq.read_table(DATA / "karlsruhe.parquet"), trees(DATA / "karlsruhe.parquet", [0, 60_000])


@needs_data
@pytest.mark.parametrize("writer", WRITERS)
def test_karlsruhe_gives_the_same_trees_whoever_wrote_it(tmp_path, karlsruhe, writer):
    edges, expected = karlsruhe
    WRITERS[writer](edges, str(tmp_path / writer))
    assert expected.num_rows > 100_000
    assert trees(tmp_path / writer, [0, 60_000]).equals(expected)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(("first", "id_type"), [(2**53 + 1, pa.int64()), (2**63 + 1, pa.uint64())])
def test_large_ids_and_null_parents_are_read_back(tmp_path, reader, first, id_type):
    a, b, c = first, first + 2, first + 4
    edges = pa.table({"src": pa.array([a, b], id_type), "dst": pa.array([b, c], id_type)})
    with spray.load(edges, **PLAN) as graph:
        graph.paths(sources=[a]).write(tmp_path / "out")
    table = READERS[reader](tmp_path / "out").select(["source", "target", "distance", "parent"])
    found = [tuple(row.values()) for row in table.sort_by("target").to_pylist()]
    assert found == [(a, a, 0, None), (a, b, 1, a), (a, c, 2, b)]


def test_a_list_with_an_unknown_header_just_works(tmp_path):
    edges = saved(tmp_path, "from,to\nJFK,LAX\nLAX,SFO\n")
    assert trees(edges, saved(tmp_path, "hub\nLAX\n", "hubs.csv"))["target"].to_pylist() == ["LAX", "SFO"]


@pytest.mark.slow
def test_the_flags_that_a_message_names_settle_it(tmp_path):
    edges = saved(tmp_path, "src;dst;weight\nZürich;007;1.200\n007;NA;n/a\n".encode("cp850"))
    arguments = [edges, "--sources", "Zürich", "--out", tmp_path / "out", "--encoding", "cp850"]
    refused = paths_command(*arguments)
    assert (refused.returncode, (tmp_path / "out").exists()) == (2, False)
    assert "--decimal" in refused.stderr and "Traceback" not in refused.stderr
    done = paths_command(*arguments, "--decimal", ",", "--delimiter", ";", "--header", "--drop-invalid")
    assert done.returncode == 0, done.stderr
    assert sorted(pq.read_table(tmp_path / "out")["distance"].to_pylist()) == [0, 1200]
