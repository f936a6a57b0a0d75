import pickle

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import scipy.sparse

from spray.inputs import blocks
from spray.inputs.edges.edge_lists import ReadOptions, open_edges
from spray.inputs.edges.snapshot import Snapshot
from tests.inputs.reading import notices, refusal, rows, same

TABLE = pa.table({"src": ["007", "7"], "dst": ["7", "NA"], "weight": [2**53 + 1, 0]})
EDGES = [("007", "7", 2**53 + 1), ("7", "NA", 0)]

SOURCES = {
    "table": lambda: TABLE,
    "chunks": lambda: pa.concat_tables([TABLE[:1], TABLE[:0], TABLE[1:]]),
    "batch": lambda: TABLE.to_batches()[0],
    "reader": TABLE.to_reader,
    "run ends": lambda: TABLE.set_column(0, "src", pc.run_end_encode(TABLE["src"])),
    "pandas": TABLE.to_pandas,
    "pandas categories": lambda: TABLE.to_pandas().astype({"src": "category", "weight": "Int64"}),
    "pandas index": lambda: TABLE.to_pandas().set_index(["src", "dst"]),
    "pandas with geometry": lambda: TABLE.to_pandas().assign(geometry=[object(), object()]),
    "Polars": lambda: pl.from_arrow(TABLE),
    "Polars categories": lambda: pl.from_arrow(TABLE).cast({"dst": pl.Categorical}),
    "DuckDB": lambda: duckdb.from_arrow(TABLE),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_kind_of_table_can_be_read_twice(kind):
    source = Snapshot(SOURCES[kind]()).source
    same(rows(source), EDGES)
    same(rows(source), EDGES)
    assert open_edges(source, ReadOptions()).address is None


def test_numbers_beside_strings_become_strings():
    table = pa.table({"src": [7], "dst": ["x"]})
    assert rows(table) == [("7", "x", 1)]
    assert "read as text" in notices(table)


def test_a_negative_id_beside_unsigned_ones_is_refused():
    assert "does not fit uint64" in refusal(pa.table({"src": [-1], "dst": pa.array([2**63], "uint64")}))


def test_a_piece_pickles_only_its_own_rows(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 100)
    ids = pa.array(map(str, range(10_000)))
    table = pa.table({"src": ids, "dst": ids.dictionary_encode(), "weight": np.arange(10_000)})
    data = pickle.dumps(open_edges(table, ReadOptions()).pieces[7])
    edges = pickle.loads(data).read(False)
    assert len(data) < 5000
    assert edges.edge.tolist() == edges.weight.tolist() == list(map(int, edges.dst.to_pylist()))


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil"])
def test_a_matrix_keeps_its_zeros_and_its_isolated_vertices(form):
    matrix = scipy.sparse.coo_array(([0.0, 2.5], ([0, 1], [1, 2])), shape=(4, 4)).asformat(form)
    same(rows(matrix), [(0, 1, 0.0), (1, 2, 2.5)])
    assert open_edges(matrix, ReadOptions()).vertices.to_pylist() == [0, 1, 2, 3]


def test_repeated_entries_are_parallel_arcs():
    same(rows(scipy.sparse.coo_matrix(([5, 3], ([0, 0], [1, 1])), shape=(2, 2))), [(0, 1, 5), (0, 1, 3)])


@pytest.mark.parametrize(
    ("source", "word"),
    [
        (scipy.sparse.csr_array((2, 3)), "square"),
        (scipy.sparse.csr_array(np.eye(2) * 1j), "complex"),
        (scipy.sparse.bsr_array(np.eye(2), blocksize=(2, 2)), "padding"),
        (scipy.sparse.coo_array((2**40, 2**40)), "limit"),
        (pd.DataFrame({"src": [1, "a"], "dst": [1, 2]}), "column 'src'"),
        (pd.DataFrame([[1, 2, 3]]), "'0', '1', '2'"),
        (pl.LazyFrame({"src": [1]}), "collect()"),
        (pa.chunked_array([[1]]), "cannot be read as a table"),
        (np.eye(2), "ndarray"),
        ([], "list"),
        (None, "NoneType"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_edge_list_is_refused(source, word):
    assert word in refusal(source)
