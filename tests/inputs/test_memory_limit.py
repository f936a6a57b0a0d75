"""What an input declares or expands to is held against the memory before that is used."""

import bz2
import gzip
import lzma
import re
import tracemalloc

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.sparse import coo_array

from spray.errors import InputError
from spray.inputs import blocks, memory_limit, spool, unpacking
from spray.inputs.blocks import Wanted
from spray.inputs.edges.edge_lists import ReadOptions, open_edges
from spray.inputs.opening import open_input
from spray.inputs.tables.id_lists import read_ids
from spray.inputs.tables.reader import Reading
from tests.inputs.reading import DATA, needs_data, saved

MEMORY = 4_000_000
ROWS = 1_000_000


@pytest.fixture(autouse=True)
def small_scale(monkeypatch):
    monkeypatch.setattr(memory_limit, "_SLACK_BYTES", 0)
    monkeypatch.setattr(unpacking, "READ_BYTES", 2**16)
    monkeypatch.setattr(spool, "MEMORY_BYTES", 2**16)


def read(source, memory=MEMORY):
    return [piece.read(keep_negative=False) for piece in open_edges(source, ReadOptions(), memory).pieces]


def refusal_within_memory(source, memory=MEMORY):
    """The message, having checked that neither Python, NumPy nor Arrow took much more than was allowed."""
    pool = pa.default_memory_pool()
    before = pool.total_bytes_allocated()
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as caught:
            read(source, memory)
        assert tracemalloc.get_traced_memory()[1] < 3 * memory
    finally:
        tracemalloc.stop()
    assert pool.total_bytes_allocated() - before < 3 * memory
    return str(caught.value)


@pytest.mark.parametrize(
    "content",
    [
        "p sp 100000000 1\na 1 2 3\n",
        "%%MatrixMarket matrix coordinate real general\n100000000 100000000 1\n1 2 3\n",
        "<NUMBER OF NODES> 100000000\n<END OF METADATA>\n1 2 1 1 1 ;\n",
        "<NUMBER OF NODES> 2\n<FIRST THRU NODE> 100000001\n<END OF METADATA>\n1 2 1 1 1 ;\n",
    ],
)
def test_declared_vertices(tmp_path, content):
    message = refusal_within_memory(saved(tmp_path, content))
    assert re.search(r"line \d declares 100,000,000 vertices.*memory=", message)


def test_the_shape_of_a_matrix():
    assert "100,000,000 vertices" in refusal_within_memory(coo_array(([1], ([0], [1])), shape=(10**8, 10**8)))


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
}


@pytest.mark.parametrize("kind", PACKERS)
@pytest.mark.parametrize("line", [b"1,2,3\n", b"# nothing " * 50 + b"\n"], ids=["rows", "comments"])
def test_text_that_expands_hugely(tmp_path, kind, line):
    path = saved(tmp_path, PACKERS[kind](line * (2**18 // len(line))) * 2000)
    assert re.search("expands to .* times its size.*memory=", refusal_within_memory(path))


def test_files_that_expand_hugely_together(tmp_path):
    for part in range(50):
        saved(tmp_path, gzip.compress(b"1,2,3\n" * 20_000), f"part-{part}.csv.gz")
    assert "expands" in refusal_within_memory(tmp_path)


def test_other_files_are_held_to_the_memory_too(tmp_path):
    path = saved(tmp_path, gzip.compress(b"1\n" * ROWS))
    with memory_limit.reading_within(MEMORY), pytest.raises(InputError, match="expands"):
        read_ids(path, Reading(pa.int64()), "source")


def test_an_endless_line_is_refused_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "READ_BYTES", 2**22)
    path = saved(tmp_path, gzip.compress(b"1,2\n") + gzip.compress(b"7" * 2**20) * 4000)
    with pytest.raises(InputError, match="line 2: a line is longer than the limit"):
        read(path, memory=None)


@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data, 1)], ids=["plain", "gzip"])
def test_text_larger_than_the_memory_is_read_within_it(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 5000)
    notes = np.random.default_rng(0).bytes(2_000_000).hex()
    rows = (f"{at},{at + 1},{at % 7},n{notes[at * 400 : at * 400 + 400]}\n" for at in range(10_000))
    path = saved(tmp_path, pack(("src,dst,weight,note\n" + "".join(rows)).encode()))
    monkeypatch.setattr("spray.inputs.text.chunks._OPENING_BYTES", 2**16)
    read(saved(tmp_path, "1,2\n", "imports-the-readers.csv"))
    tracemalloc.start()
    try:
        pieces = open_edges(path, ReadOptions(), MEMORY // 2).pieces
        total = sum(int(piece.read(keep_negative=False).weight.sum()) for piece in pieces)
        assert tracemalloc.get_traced_memory()[1] < MEMORY // 2
    finally:
        tracemalloc.stop()
    assert total == sum(at % 7 for at in range(10_000))


def write_ipc(new, table, path):
    with new(path, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table)


def write_gzipped_parquet(table, path):
    pq.write_table(table, path)
    path.write_bytes(gzip.compress(path.read_bytes()))


WRITERS = {
    "Parquet": pq.write_table,
    "Parquet in small groups": lambda table, path: pq.write_table(table, path, row_group_size=ROWS // 10),
    "gzipped Parquet": write_gzipped_parquet,
    "Arrow file": lambda table, path: write_ipc(pa.ipc.new_file, table, path),
    "Arrow stream": lambda table, path: write_ipc(pa.ipc.new_stream, table, path),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_columns_that_expand_hugely(tmp_path, kind):
    WRITERS[kind](pa.table({"src": np.ones(ROWS, np.int64), "dst": np.zeros(ROWS, np.int64)}), tmp_path / "edges")
    assert "memory=" in refusal_within_memory(tmp_path / "edges")
    assert sum(len(edges.edge) for edges in read(tmp_path / "edges", 100 * ROWS)) == ROWS


@pytest.mark.parametrize("kind", ["Parquet", "gzipped Parquet", "Arrow file", "Arrow stream"])
def test_long_strings_in_a_dictionary(tmp_path, kind):
    ids = pa.DictionaryArray.from_arrays(np.arange(10_000, dtype=np.int32) % 2, ["a" * 10_000, "b" * 10_000])
    WRITERS[kind](pa.table({"src": ids, "dst": ids}), tmp_path / "edges")
    if kind == "Parquet":  # As other writers leave it, with no word that it was a dictionary.
        pq.write_table(pq.read_table(tmp_path / "edges"), tmp_path / "edges", store_schema=False)
    assert "long strings" in refusal_within_memory(tmp_path / "edges")


def test_long_strings_that_compress(tmp_path):
    ids = [f"{at}".ljust(20_000, "x") for at in range(1000)]
    pq.write_table(pa.table({"src": ids, "dst": ids}), tmp_path / "edges", compression="zstd", use_dictionary=False)
    assert "of strings" in refusal_within_memory(tmp_path / "edges")


@pytest.mark.parametrize("kind", ["Parquet", "Arrow file"])
def test_a_group_too_large_for_the_memory_is_read_in_parts(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 1000)
    src = np.random.default_rng(1).integers(0, 2**40, 100_003)
    WRITERS[kind](pa.table({"src": src, "dst": src + 1}), tmp_path / "edges")
    pieces = read(tmp_path / "edges")
    assert len(pieces) == 8
    assert np.array_equal(np.concatenate([edges.src for edges in pieces]), src)
    assert np.array_equal(np.concatenate([edges.edge for edges in pieces]), np.arange(len(src)))
    assert re.search("100,003 rows.*memory=", refusal_within_memory(tmp_path / "edges", 800_000))


@pytest.mark.parametrize("compression", ["uncompressed", "lz4", "zstd"])
@pytest.mark.parametrize("write", ["write_parquet", "write_ipc", "write_ipc_stream"])
def test_ordinary_files_of_another_writer_pass(tmp_path, write, compression):
    frame = pl.DataFrame({"src": ["a", "b"] * 50, "dst": pl.Series(["b", "c"] * 50, dtype=pl.Categorical)})
    getattr(frame, write)(tmp_path / "edges", compression=compression)
    (edges,) = read(tmp_path / "edges")
    assert (edges.src.to_pylist(), edges.dst.to_pylist()) == (["a", "b"] * 50, ["b", "c"] * 50)


@needs_data
def test_a_limit_changes_no_value_in_any_encoding():
    def values(path, memory):
        (table,) = open_input(path, Wanted((), memory=memory)).tables
        return repr([column.to_pylist() for block in table.blocks(table.columns) for column in block.load()])

    paths = sorted((DATA / "parquet-testing").glob("*.parquet"))
    assert [values(path, 10**9) for path in paths] == [values(path, None) for path in paths] != []
