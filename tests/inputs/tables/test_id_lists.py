import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spray.errors import InputError
from spray.inputs.tables.id_lists import AllIds, RandomIds, read_ids, read_pairs
from spray.inputs.tables.reader import Reading
from spray.inputs.tables.vertex_tables import open_coordinates, read_partition
from tests.inputs.reading import DATA, needs_data, saved

INTEGERS, STRINGS = pa.int64(), pa.large_string()


def ids(spec, id_type=INTEGERS, role="source", graph=None):
    found = read_ids(spec, Reading(id_type, graph and graph.__contains__), role).ids
    assert found.type == id_type
    return found.to_pylist()


def pairs(spec, id_type=INTEGERS):
    return list(zip(*(side.ids.to_pylist() for side in read_pairs(spec, Reading(id_type))), strict=True))


def partition(spec, id_type=INTEGERS):
    return [(some.to_pylist(), shards.tolist()) for some, shards in read_partition(spec, id_type)]


def test_keywords():
    assert read_ids("all", Reading(INTEGERS), "source") == AllIds()
    assert read_ids("random:5", Reading(INTEGERS), "source") == RandomIds(5, 0)
    assert read_ids("random:5:9", Reading(STRINGS), "source") == RandomIds(5, 9)
    assert ids(["all", "random:5", "a.csv"], STRINGS) == ["all", "random:5", "a.csv"]


@pytest.mark.parametrize(
    "spec",
    [
        "1,4,7",
        " 1, 4 ,7.0,",
        [1, "4", np.int8(7)],
        (1.0, 4.0, 7.0),
        {7, 4, 1},
        {1: 0, 4: 0, 7: 0}.keys(),
        range(1, 8, 3),
        np.array([1, 4, 7], ">u2"),
        np.array([[1.0], [4.0], [7.0]]),
        np.array(["1", "4", "7"]),
        pa.array([0, 1, 4, 7], "int8")[1:],
        pa.chunked_array([["1"], ["4", "7"]]),
        pd.Series([1, 4, 7], index=[5, 3, 9]),
        pd.Series([1, "4", 7]),
        pd.Index([1, 4, 7]),
        pl.Series([1, 4, 7]),
        pa.table({"anything": [1, 4, 7]}),
        pd.DataFrame({"id": [1, 4, 7], "lon": 0.5}),
        pd.DataFrame({"lon": 0.5}, index=pd.Index([1, 4, 7], name="osmid")),
        pl.DataFrame({"target": [0, 0, 0], "source": [1, 4, 7]}),
    ],
    ids=lambda spec: type(spec).__name__,
)
def test_every_kind_of_list(spec):
    assert ids(spec) == [1, 4, 7]


def test_ids_are_matched_to_the_graphs_type():
    assert ids(duckdb.sql("select 7")) == ids(7) == ids(np.int64(7)) == ids("007") == [7]
    assert ids("007,7,NA", STRINGS) == ["007", "7", "NA"]
    assert ids('"Paris, TX", Rome', STRINGS) == ["Paris, TX", "Rome"]
    assert ids("Paris, TX", STRINGS, graph={"Paris, TX"}) == ["Paris, TX"]
    assert ids("https://example.org/a.csv", STRINGS) == ["https://example.org/a.csv"]
    assert ids([7, 7.0, b"x", b"\xff", None], STRINGS) == ["7", "7", "x", None, None]
    assert ids(np.array([7]), STRINGS) == ["7"]
    assert ids(["é", b"\xff"], pa.large_binary()) == ["é".encode(), b"\xff"]
    assert ids(f"{2**53 + 1},-7") == [2**53 + 1, -7]
    assert ids([2**53 + 1, 1.0]) == [2**53 + 1, 1]
    assert ids([2**64 - 1, -1], pa.uint64()) == [2**64 - 1, None]
    assert ids(["abc", 1.5, 2.0**53, 2**63, True, None, "1.000", "0x10", "1_0"]) == [None] * 9
    assert ids(np.array([2**63], np.uint64)) == ids(pa.array(["0x10"])) == [None]
    assert ids([]) == ids(range(0)) == ids(np.array([])) == []


@pytest.mark.parametrize(
    "content",
    [
        "1\n4\n7\n",
        "id\n1\n4\n7",
        "FileTransfer number\r\n1\r\n4\r\n\r\n7\r\n",
        "My depots\n\nid\n1\n4\n7\n",
        "My depots\ndepot\n1\n4\n7\n",
        "# depots\n1\n#3\n4.0\n 7 \n",
        "1,4,7\n",
        "1 4 7",
        "1,\n4,\n7\n",
        ",0\n0,1\n1,4\n2,7\n",
        ",transfer\n0,1\n1,4\n2,7\n",
        "name;ID\nA, B;1\nC;4\nD;7\n",
        "id lon lat\n1 8.4 49\n4 8.4 49\n7 8.4 49\n",
        "id\n1\n4\n7\n".encode("utf-16"),
        "c sources\np aux sp ss 3\ns 1\ns 4\ns 7\n",
    ],
)
def test_a_file_of_integers(tmp_path, content):
    assert ids(str(saved(tmp_path, content, "sources.txt"))) == [1, 4, 7]


@pytest.mark.parametrize(
    ("content", "graph", "expected"),
    [
        ("New York\nLos Angeles\n", None, ["New York", "Los Angeles"]),
        ("A1\n007\n7\n", None, ["A1", "007", "7"]),
        ("NA\nnull\n", None, ["NA", "null"]),
        ("u\nv\n", None, ["u", "v"]),
        ("al\nbo\nsource\ncy\n", None, ["al", "bo", "source", "cy"]),
        ("#a\n#b\n# note\n", None, ["#a", "#b"]),
        ("Node ID\nJFK\n", None, ["JFK"]),
        ("source node\nRoute 66\nRoute 1\n", None, ["Route 66", "Route 1"]),
        ("iata_code\nJFK\n", None, ["JFK"]),
        ("hub\nJFK\nLAX\n", {"JFK", "LAX"}, ["JFK", "LAX"]),
        ("JKF\nLAX\n", {"JFK", "LAX"}, ["JKF", "LAX"]),
        ("source\nsink\n", {"source", "sink"}, ["source", "sink"]),
        ("id\nsource\nsink\n", {"source", "sink"}, ["source", "sink"]),
    ],
)
def test_a_file_of_strings(tmp_path, content, graph, expected):
    assert ids(saved(tmp_path, content), STRINGS, graph=graph) == expected


def test_a_bad_first_id_is_not_taken_for_a_header(tmp_path, caplog):
    assert ids(saved(tmp_path, "12x\n4\n")) == ids(saved(tmp_path, "#N/A\n4\n")) == [None, 4]
    assert ids(saved(tmp_path, "abc\n")) == [None]
    with caplog.at_level("INFO", "spray"):
        assert ids(saved(tmp_path, "abc\n4\n")) == [4]
    assert "'abc' is taken as a header" in caplog.text


@pytest.mark.parametrize("content", ["", "id\n", "id,name\n", "# none\n"])
def test_an_empty_file_is_an_empty_list(tmp_path, content):
    assert ids(saved(tmp_path, content)) == []


def test_describe_says_where_a_value_stood(tmp_path):
    path = saved(tmp_path, "id\n1\n\n4242\nx\x1b\n", "sources.csv")
    listed = read_ids(path, Reading(INTEGERS), "source")
    assert listed.describe(1) == f"4242 ({path}, line 4, column 'id')"
    assert listed.describe(2) == f"'x\\x1b' ({path}, line 5, column 'id')"
    assert read_ids("1,4242", Reading(INTEGERS), "source").describe(1) == "4242"
    for name in "ab":
        pq.write_table(pa.table({"id": [name, name]}), tmp_path / f"{name}.parquet")
    listed = read_ids(str(tmp_path / "*.parquet"), Reading(STRINGS), "source")
    assert listed.describe(3) == f"'b' ({tmp_path}/b.parquet, row 1 (from 0), column 'id')"


@pytest.mark.parametrize(
    ("spec", "id_type", "word"),
    [
        ("sorces.csv", STRINGS, "no such file"),
        ("./nowhere", STRINGS, "no such file"),
        ("nowhere/sources", INTEGERS, "no such file"),
        ("random:x", INTEGERS, "random:N"),
        ("random:0", INTEGERS, "random:N"),
        (" ", INTEGERS, "empty"),
        (None, INTEGERS, "None"),
        (np.eye(2), INTEGERS, "shape"),
        (np.array([True]), INTEGERS, "bool"),
        (pa.table({"a": [1], "b": [2]}), INTEGERS, "'a', 'b'"),
    ],
)
def test_what_is_no_list_of_ids_is_refused(spec, id_type, word):
    with pytest.raises(InputError, match=word):
        read_ids(spec, Reading(id_type), "source")


def test_an_edge_list_is_not_taken_for_a_list_of_ids(tmp_path):
    with pytest.raises(InputError, match="cannot tell which column"):
        ids(saved(tmp_path, "1 2 0.5\n2 3 0.5\n"), role="vertex")


def test_pairs(tmp_path):
    expected = [(1, 2), (3, 4)]
    for content in ("1 2\n3 4\n", "Target;Source;km\n2;1;0,5\n4;3;1\n", "p aux sp p2p 2\nq 1 2\nq 3 4\n"):
        assert pairs(saved(tmp_path, content)) == expected
    for spec in (expected, iter(expected), np.array(expected), pd.DataFrame(expected, columns=["u", "v"])):
        assert pairs(spec) == expected
    assert pairs(saved(tmp_path, "JFK,LAX\nSFO,007\n"), STRINGS) == [("JFK", "LAX"), ("SFO", "007")]
    assert pairs(saved(tmp_path, "source,target\n#N/A,2\n")) == [(None, 2)]
    assert pairs([]) == pairs(saved(tmp_path, "source,target\n")) == []


@pytest.mark.parametrize("spec", [[(1, 2, 3)], ["ab"], [1, 2], 7, pa.table({"a": [1], "b": [2]})])
def test_what_is_no_list_of_pairs_is_refused(spec):
    with pytest.raises(InputError, match="pair"):
        read_pairs(spec, Reading(INTEGERS))


def test_partition(tmp_path):
    pq.write_table(pa.table({"shard": pa.array([0, 1], "int8"), "id": [5, 6]}), tmp_path / "p.parquet")
    assert partition(tmp_path / "p.parquet") == partition(saved(tmp_path, "5 0\n6 1\n")) == [([5, 6], [0, 1])]
    assert partition(saved(tmp_path, "ID,Shard\n007,2\n"), STRINGS) == [(["007"], [2])]


@pytest.mark.parametrize(
    ("content", "word"),
    [
        ("id,shard\n1,-1\n", "line 2, column 'shard'"),
        ("id,shard\n1,0.5\n", "'0.5'"),
        ("id,shard\n1,\n", "missing"),
        ("id,shard\nx,1\n", "'x' cannot be an id"),
        ("0\n1\n", "cannot tell which column holds the shards"),
    ],
)
def test_a_bad_partition_is_refused(tmp_path, content, word):
    with pytest.raises(InputError, match=word):
        partition(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "geographic"),
    [
        ("id,x,y\n1,8.403,-49\n", False),
        ("Lat;Lon;id\n-49;8,403;1\n", True),
        ("1 8.403 -49\n", False),
        ("p aux sp co 1\nv 1 8.403 -49\n", False),
    ],
)
def test_coordinates(tmp_path, content, geographic):
    found = open_coordinates(saved(tmp_path, content), Reading(INTEGERS)).read()
    assert (found.ids.to_pylist(), found.places.tolist()) == ([1], [[8.403, -49.0]])
    assert found.geographic is geographic


def test_a_bad_coordinate_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 3, column 'y': the coordinate 'north'"):
        open_coordinates(saved(tmp_path, "id,x,y\n1,2,3\n2,2,north\n"), Reading(INTEGERS)).read()


@needs_data
def test_real_files():
    for path in (DATA / "graphalytics").glob("*.v"):
        assert ids(str(path), role="vertex") == list(map(int, path.read_text().split()))
    assert len(read_pairs(DATA / "karlsruhe-pairs.parquet", Reading(INTEGERS))[1].ids) == 100_000
    assert open_coordinates(DATA / "karlsruhe-vertices.parquet", Reading(INTEGERS)).read().geographic
