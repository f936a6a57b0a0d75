import gzip
import pickle
import subprocess
import sys
from decimal import Decimal
from math import inf, nan

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spray.errors import InputError
from spray.inputs import blocks
from spray.inputs.edges.edge_lists import ReadOptions, open_edges
from spray.limits import MAX_DISTANCE
from tests.inputs.reading import DATA, needs_data, notices, refusal, rows, same, saved

TABLE = pa.table({"src": [1, 1, 2], "dst": [2, 3, 2**53 + 1], "weight": [5, 0, 7]})
EDGES = [(1, 2, 5), (1, 3, 0), (2, 2**53 + 1, 7)]


def parquet(folder, name="edges.parquet", **columns):
    path = saved(folder, b"", name)
    pq.write_table(pa.table(columns), path)
    return path


def ipc(new, compression=None):
    def write(path):
        with new(path, TABLE.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
            writer.write_table(TABLE, max_chunksize=2)

    return write


WRITERS = {
    "PyArrow": lambda path: pq.write_table(TABLE, path, row_group_size=1),
    "PyArrow, Hive": lambda path: pq.write_to_dataset(TABLE, path, ["src"]),
    "pandas": lambda path: TABLE.to_pandas().to_parquet(path),
    "pandas, nullable": lambda path: TABLE.to_pandas().convert_dtypes().to_parquet(path),
    "pandas, ids in the index": lambda path: TABLE.to_pandas().set_index(["src", "dst"]).to_parquet(path),
    "Polars": lambda path: pl.from_arrow(TABLE).write_parquet(path),
    "Polars, Hive": lambda path: pl.from_arrow(TABLE).write_parquet(path, partition_by="src"),
    "Polars, IPC": lambda path: pl.from_arrow(TABLE).write_ipc(path),
    "DuckDB": lambda path: duckdb.from_arrow(TABLE).write_parquet(path),
    "DuckDB, Hive": lambda path: duckdb.from_arrow(TABLE).write_parquet(path, partition_by=["src"]),
    "IPC file": ipc(pa.ipc.new_file),
    "IPC file, compressed": ipc(pa.ipc.new_file, "zstd"),
    "IPC stream": ipc(pa.ipc.new_stream),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_every_writer_gives_the_same_edges(tmp_path, writer):
    WRITERS[writer](str(tmp_path / "edges"))
    same(rows(tmp_path / "edges"), EDGES)


def test_gzipped_parquet(tmp_path):
    data = parquet(tmp_path, src=[1], dst=[2]).read_bytes()
    assert rows(saved(tmp_path, gzip.compress(data), "edges.parquet.gz")) == [(1, 2, 1)]


def test_a_spark_folder(tmp_path):
    parquet(tmp_path, "year=2024/part-1.snappy.parquet", SRC=[2**40], dst=[3], weight=[0.5])
    parquet(tmp_path, "year=2024/part-0.snappy.parquet", weight=[1], dst=pa.array([2], "int8"), src=[1])
    parquet(tmp_path, "year=2023/part-0.snappy.parquet", src=pa.nulls(0), dst=pa.array([], "string"))
    parquet(tmp_path, "_temporary/0/part-0.parquet", src=[9], dst=[9], weight=[9])
    for name in ("_SUCCESS", "year=2024/.part-0.snappy.parquet.crc", "_committed_1", "README.md", "notes.txt"):
        saved(tmp_path, "x", name)
    saved(tmp_path, "", "year=2023/part-1.parquet")
    same(rows(tmp_path), [(1, 2, 1.0), (2**40, 3, 0.5)])
    assert "notes.txt" in notices(tmp_path) and "1 empty file" in notices(tmp_path)


def test_partition_keys(tmp_path):
    parquet(tmp_path, "a/src=007/weight=1.5/0.parquet", dst=["x"])
    parquet(tmp_path, "a/src=S%C3%A3o%2FP/weight=2/0.parquet", dst=["y"])
    expected = [("007", "x", 1.5), ("São/P", "y", 2.0)]
    same(rows(tmp_path / "a"), expected)
    same(rows(tmp_path / "a/*/*/*.parquet"), expected)
    same(rows(list(tmp_path.glob("a/*/*/*"))), expected)
    parquet(tmp_path, "a/src=__HIVE_DEFAULT_PARTITION__/weight=2/0.parquet", dst=["y"])
    assert "column 'src': the id is missing" in refusal(tmp_path / "a")


def test_neither_an_index_nor_a_partition_key_is_taken_for_a_weight(tmp_path):
    path = saved(tmp_path, b"", "year=2024/edges.parquet")
    pd.DataFrame({"u": [1, 2, 3], "v": [2, 3, 1]}, index=[9, 4, 7]).to_parquet(path)
    assert rows(tmp_path) == [(1, 2, 1), (2, 3, 1), (3, 1, 1)]


def test_ids_in_a_pandas_range_index(tmp_path):
    pd.DataFrame({"dst": [7, 8]}, index=pd.RangeIndex(10, 14, 2, name="src")).to_parquet(tmp_path / "e")
    assert rows(tmp_path / "e") == [(10, 7, 1), (12, 8, 1)]


def test_globs_and_lists_are_read_in_name_order(tmp_path, monkeypatch):
    paths = [parquet(tmp_path, f"x[1]/{name}.parquet", src=[name[-1]], dst=["z"]) for name in ("b", "a", "deep/c")]
    monkeypatch.chdir(tmp_path)
    for source, names in (
        ("x[1]/*.parquet", "ab"),
        ("**/*.parquet", "abc"),
        ("x[1]", "abc"),
        ("x[1]/*", "abc"),
        (paths, "abc"),
    ):
        assert [row[0] for row in rows(source)] == list(names)
    assert open_edges("x[1]/*", ReadOptions()).address == str(tmp_path / "x[1]/*")
    assert rows(paths[0].as_uri()) == [("b", "z", 1)]


@pytest.mark.parametrize(
    ("other", "word"),
    [("b.csv", "several kinds"), ("_delta_log/0.json", "Delta"), ("b.parquet", "b.parquet: does not start")],
)
def test_a_folder_that_is_not_one_table_is_refused(tmp_path, other, word):
    parquet(tmp_path, "a.parquet", src=[1], dst=[2])
    saved(tmp_path, "src,dst\n1,2\n", other)
    assert word in refusal(tmp_path)


def test_a_part_without_the_weight_is_refused(tmp_path):
    parquet(tmp_path, "a.parquet", src=[1], dst=[2])
    parquet(tmp_path, "b.parquet", src=[1], dst=[2], weight=[3])
    assert "b.parquet gives the columns" in refusal(tmp_path)


def test_missing_and_damaged_files(tmp_path):
    assert "no Parquet, Arrow or text files" in refusal(tmp_path)
    path = parquet(tmp_path, src=[1], dst=[2])
    assert "did you mean 'edges.parquet'" in refusal(tmp_path / "egdes.parquet")
    assert "no file matches" in refusal(tmp_path / "*.csv")
    assert "\\x1b[2J" in refusal(tmp_path / "\x1b[2J")
    (piece,) = open_edges(path, ReadOptions()).pieces
    parquet(tmp_path, src=[1, 2], dst=[2, 3])
    with pytest.raises(InputError, match="changed while it was read"):
        piece.read(False)
    assert "truncated" in refusal(saved(tmp_path, path.read_bytes()[:-10], path.name))


@pytest.mark.parametrize(
    ("ids", "id_type", "expected"),
    [
        (pa.array([7], "uint8"), pa.int64(), 7),
        (pa.array([2**64 - 1], "uint64"), pa.uint64(), 2**64 - 1),
        (pa.array([2.0**53 - 1]), pa.int64(), 2**53 - 1),
        (pa.array([Decimal(2**60 + 1)], pa.decimal128(38, 0)), pa.int64(), 2**60 + 1),
        (pa.array([Decimal(7)], pa.decimal128(38, 9)), pa.int64(), 7),
        (pa.array(["007"]).dictionary_encode(), pa.large_string(), "007"),
        (pa.array(["007"], pa.large_string()), pa.large_string(), "007"),
        (pa.array(["007"], pa.string_view()), pa.large_string(), "007"),
        (pa.array([b"\xff\0"]), pa.large_binary(), b"\xff\0"),
        (pa.array([b"\xff\0"], pa.binary(2)), pa.large_binary(), b"\xff\0"),
        (pa.array([b"\xff" * 16], pa.uuid()), pa.large_binary(), b"\xff" * 16),
    ],
)
def test_id_types(tmp_path, ids, id_type, expected):
    path = parquet(tmp_path, src=ids, dst=ids)
    assert open_edges(path, ReadOptions()).id_type == id_type
    same(rows(path), [(expected, expected, 1)])


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        (pa.array([3], "uint64"), 3),
        (pa.array([MAX_DISTANCE]), MAX_DISTANCE),
        (pa.array(np.array([1.5], np.float16)), 1.5),
        (pa.array([inf], "float32"), inf),
        (pa.array([-0.0]), 0.0),
        (pa.array([Decimal("0.30")]), 0.3),
        (pa.array([Decimal(0)], pa.decimal128(38, 9)), 0.0),
        (pa.array([Decimal(2**60 + 1)]), 2**60 + 1),
        (pa.array([1500], pa.duration("ms")), 1500),
    ],
)
def test_weight_types(tmp_path, weights, expected):
    path = parquet(tmp_path, src=[1], dst=[2], weight=weights)
    assert open_edges(path, ReadOptions()).float_weights == isinstance(expected, float)
    same(rows(path), [(1, 2, expected)])


@pytest.mark.parametrize(
    ("column", "given", "word"),
    [
        ("src", [1, None], "missing"),
        ("src", [1.0, nan], "missing"),
        ("src", [1.0, 1.5], "1.5 is not a whole number"),
        ("src", [1.0, 2.0**53], "2^53"),
        ("src", pa.array([1.0, 2.0**24], "float32"), "2^24"),
        ("dst", [Decimal(1), Decimal(2**70)], "does not fit"),
        ("weight", [1, None], "the weight is missing"),
        ("weight", [1.0, nan], "NaN"),
        ("weight", [1.0, -inf], "negative infinity"),
        ("weight", [1, MAX_DISTANCE + 1], "limit"),
        ("weight", [1, -(2**63)], "limit"),
        ("weight", pa.array([1, 2**64 - 1], "uint64"), "limit"),
        ("weight", [Decimal(1), Decimal(2**70)], "limit"),
    ],
)
def test_a_bad_value_is_refused_or_dropped(tmp_path, column, given, word):
    path = parquet(tmp_path, **{"src": [1, 1], "dst": [1, 1], "weight": [1, 1], column: given})
    message = refusal(path)
    assert f"{path}, row 1 (from 0), column '{column}'" in message and word in message
    edges = open_edges(path, ReadOptions(drop_invalid=True)).pieces[0].read(False)
    assert (edges.edge.tolist(), edges.dropped, edges.negative) == ([0], 1, None)


def test_negative_weights_are_the_callers_to_refuse(tmp_path):
    (piece,) = open_edges(parquet(tmp_path, u=[1, 2, 3], v=[2, 3, 1], cost=[1, -2, -3]), ReadOptions()).pieces
    kept, left_out = piece.read(keep_negative=True), piece.read(keep_negative=False)
    assert (kept.weight.tolist(), kept.dropped) == ([1, -2, -3], 0)
    assert (left_out.weight.tolist(), left_out.dropped) == ([1], 2)
    assert kept.negative == left_out.negative
    assert "row 1 (from 0), column 'cost': the weight -2 is negative" in kept.negative


def test_sums(tmp_path):
    path = parquet(tmp_path, src=[1, 2], dst=[2, 3], weight=[4, 5], climb=[-1.5, inf])
    edges = open_edges(path, ReadOptions(sums=("Climb", "weight"), drop_invalid=True))
    assert edges.float_sums == {"Climb": True, "weight": False}
    sums = edges.pieces[0].read(False).sums
    same({name: sums[name].tolist() for name in sums}, {"Climb": [-1.5], "weight": [4]})
    assert "column 'climb': the value is infinite" in refusal(path, sums=("climb",))


@pytest.mark.parametrize(
    ("names", "options", "expected"),
    [
        ("Tail HEAD Length", {}, ("Tail", "HEAD", "Length")),
        ("to from weight cost", {}, ("from", "to", "weight")),
        ("a dst", {"src": "a"}, ("a", "dst", None)),
        ("u v cost time", {"unweighted": True}, ("u", "v", None)),
        ("a.b a w", {"src": "a", "dst": "a.b", "weight": "W"}, ("a", "a.b", "w")),
        ("u v cost time", {}, "weight="),
        ("u v lanes", {}, "'u', 'v', 'lanes'"),
        ("u v from to", {}, "src= and dst="),
        ("u v length", {"weight": "lenght"}, "Did you mean 'length'?"),
        ("u v length", {"weight": "length", "unweighted": True}, "contradict"),
    ],
)
def test_choosing_columns(tmp_path, names, options, expected):
    path = parquet(tmp_path, **{name: [1] for name in names.split()})
    if isinstance(expected, str):
        assert expected in refusal(path, **options)
    else:
        edges = open_edges(path, ReadOptions(**options))
        assert (edges.options.src, edges.options.dst, edges.options.weight) == expected
        assert rows(path, **options) == [(1, 1, 1)]


def test_a_column_of_the_wrong_kind_is_refused(tmp_path):
    assert "column 'cost': holds strings" in refusal(parquet(tmp_path, u=[1], v=[2], cost=["3"]))
    assert "column 'u': holds bool" in refusal(parquet(tmp_path, u=[True], v=[2]))
    parquet(tmp_path, "parts/a.parquet", u=[1], v=[2], time=pa.array([1], pa.duration("s")))
    parquet(tmp_path, "parts/b.parquet", u=[1], v=[2], time=pa.array([1], pa.duration("ms")))
    assert "unit differs" in refusal(tmp_path / "parts")


def test_an_empty_edge_list_is_valid(tmp_path):
    edges = open_edges(parquet(tmp_path, src=[], dst=[], weight=[]), ReadOptions())
    assert (edges.rows, edges.pieces, edges.id_type) == (0, [], pa.int64())


def test_only_the_needed_columns_are_read(tmp_path):
    path = parquet(tmp_path, u=[1], v=[2], length=[3], geometry=[b"\x01\x02" * 50], tags=[{"lanes": [2]}])
    chunk = pq.read_metadata(path).row_group(0).column(3)
    data, start = bytearray(path.read_bytes()), chunk.dictionary_page_offset
    data[start : start + chunk.total_compressed_size] = b"\xff" * chunk.total_compressed_size
    assert rows(saved(tmp_path, data, path.name)) == [(1, 2, 3)]


def test_pieces_join_row_groups_and_travel_light(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 4000)
    path, numbers = tmp_path / "edges.parquet", np.arange(10_000)
    pq.write_table(pa.table({"src": numbers, "dst": numbers}), path, row_group_size=1000)
    pieces = open_edges(path, ReadOptions()).pieces
    assert [(piece.rows, piece.place.path) for piece in pieces] == [(n, str(path)) for n in (4000, 4000, 2000)]
    assert len(pickle.dumps(pieces[1])) < 2000
    shipped = pickle.dumps(pieces[1].shipped())
    path.unlink()
    piece = pickle.loads(shipped)
    assert piece.place is None
    assert piece.read(False).src.to_pylist() == piece.read(False).edge.tolist() == list(range(4000, 8000))


def test_a_small_job_imports_nothing_heavy(tmp_path):
    paths = [
        parquet(tmp_path, "a.parquet", src=[1], dst=pa.array([2], "int32"), weight=[0.5]),
        parquet(tmp_path, "b/src=x/0.parquet", dst=["y", None], weight=[1, 2]).parents[1],
    ]
    script = f"""
import sys
from spray.inputs.edges.edge_lists import ReadOptions, open_edges
from spray.inputs.tables.id_lists import read_ids
from spray.inputs.tables.reader import Reading
for path in {list(map(str, paths))}:
    edges = open_edges(path, ReadOptions(drop_invalid=True))
    edges.pieces[0].read(False)
    for spec in ("1,7,x", [1, 7], range(3)):
        read_ids(spec, Reading(edges.id_type), "source").describe(0)
print(sorted({{"pandas", "pyarrow.dataset", "pyarrow.csv", "scipy.sparse"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@needs_data
@pytest.mark.parametrize(
    ("name", "columns", "fault"),
    [
        ("alltypes_dictionary", "id int_col double_col", None),
        ("alltypes_plain", "date_string_col string_col float_col", None),
        ("alltypes_plain", "id timestamp_col float_col", "holds timestamp"),
        ("byte_array_decimal", "value value value", None),
        ("byte_stream_split_extended.gzip", "flba5_plain flba5_plain float16_byte_stream_split", None),
        ("byte_stream_split_extended.gzip", "int32_plain int64_byte_stream_split decimal_plain", None),
        ("datapage_v2.snappy", "b b c", None),
        ("datapage_v2.snappy", "a a c", "row 3 (from 0), column 'a': the id is missing"),
        ("datapage_v2.snappy", "b b e", "holds list"),
        ("delta_encoding_required_column", "c_customer_id: c_first_name: c_birth_day:", None),
        ("fixed_length_decimal", "value value value", None),
        ("float16_nonzeros_and_nans", "x x x", "row 0 (from 0), column 'x': the id is missing"),
        ("hadoop_lz4_compressed", "c0 c0 v11", None),
        ("int32_decimal", "value value value", None),
        ("int32_with_null_pages", "int32_field int32_field int32_field", "the id is missing"),
        ("lz4_raw_compressed", "c1 c1 v11", None),
    ],
)  # fmt: skip
def test_the_parquet_projects_files(name, columns, fault):
    path = DATA / "parquet-testing" / f"{name}.parquet"
    options = dict(zip(("src", "dst", "weight"), columns.split(), strict=True))
    if fault:
        assert fault in refusal(path, **options)
    else:
        src, dst, weight = (pq.read_table(path)[column].to_pylist() for column in columns.split())
        assert rows(path, **options) == list(zip(src, dst, map(float, weight), strict=True))
