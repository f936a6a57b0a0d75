import bz2
import gzip
import lzma
import os
from math import inf

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from spray.inputs import blocks
from spray.inputs.edges.edge_lists import ReadOptions, open_edges
from spray.inputs.opening import rereadable
from spray.limits import MAX_LINE_BYTES
from tests.inputs.reading import DATA, needs_data, notices, refusal, rows, same, saved

CLEAN = "src,dst,weight\n1,2,0.5\n2,3,1200.25\n3,1000,4\n"
BODY = CLEAN.partition("\n")[2]
EDGES = [(1, 2, 0.5), (2, 3, 1200.25), (3, 1000, 4.0)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED_AS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "src  dst   weight\n  1\t2      0.5  \n  2    3  1200.25\n  3 1000        4\n",
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "decimal commas, no header": GERMAN.partition("\n")[2],
    "decimal commas and spaces": "1 2 0,5\n2 3 1200,25\n3 1000 4,0\n",
    "decimal commas in quotes": 'src,dst,weight\n1,2,"0,5"\n2,3,"1200,25"\n3,1000,4\n',
    "spaces and a tab": "1 2\t0.5\n2 3\t1200.25\n3 1000\t4\n",
    "thousands commas": 'src,dst,weight\n1,2,0.5\n2,3,"1,200.25"\n3,"1,000",4\n',
    "thousands points": "src;dst;weight\n1;2;0,5\n2;3;1.200,25\n3;1.000;4\n",
    "thousands spaces": "src;dst;weight\n1;2;0,5\n2;3;1\xa0200,25\n3;1\xa0000;4\n",
    "Excel's sep line": "sep=;\n" + GERMAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN[:-1],
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 LE, no mark": CLEAN.encode("utf-16-le"),
    "UTF-16 BE, no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "gzip in two members": gzip.compress(CLEAN[:20].encode(), mtime=0) + gzip.compress(CLEAN[20:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "all quoted": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "space before quotes": '"src", "dst", "weight"\n"1", "2", 0.5\n"2", "3", 1200.25\n"3", "1000", 4\n',
    "spaces and case": " Source , TARGET ,Weight \n" + BODY.replace(",", " , "),
    "no header": BODY,
    "comments": '# by hand, 5" wide\n% sym\n' + CLEAN.replace("2,3", "  # 9,9,9\n#9,9,9\n2,3"),
    "SNAP": "# Directed graph\n# FromNodeId\tToNodeId\tW\n" + BODY.replace(",", "\t"),
    "commented header": "# weight src dst\n0.5 1 2\n1200.25 2 3\n4 3 1000\n",
    "comments at line ends": "1 2 0.5\n2 3 1200.25 # a ferry\n3 1000 4\n",
    "title": "Roads from here to there\n\n" + CLEAN,
    "padded title": "Roads,,\nExported,2024,\n,,\n" + CLEAN,
    "title as wide as the table": "Road network 2024\n" + CLEAN.replace(",", " "),
    "title, no header": "Roads\n" + BODY,
    "empty rows": "\n" + CLEAN.replace("2,3", "\n,,\n \t\n2,3") + ',,\n"","",""\n\n',
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters in rows": "src,dst,weight\n" + BODY.replace("\n", ",\n"),
    "one trailing delimiter": CLEAN.replace("0.5", "0.5,,"),
    "joined files": CLEAN.replace("2,3", "src,dst,weight\n2,3"),
    "pandas index": ",src,dst,weight\n0,1,2,0.5\n1,2,3,1200.25\n2,3,1000,4\n",
    "R row names": '"from" "to" "cost"\n"1" 1 2 0.5\n"2" 2 3 1200.25\n"3" 3 1e+03 4\n',
    "float ids": "src,dst,weight\n1.0,2,0.5\n2.0,3,1200.25\n3.0,1000,4\n",
    "exponents": "src,dst,weight\n1,2,5e-1\n2,3,1.20025E+3\n3,1000,+4\n",
    "line ends in a field": 'src,dst,weight,note\n1,2,0.5,"a\n# b\n\nc"\n2,3,1200.25,5" wide\n3,1000,4,\n',
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_every_way_of_saving_gives_the_same_edges(tmp_path, way):
    same(rows(saved(tmp_path, SAVED_AS[way])), EDGES)


def test_numpy_savetxt(tmp_path):
    np.savetxt(tmp_path / "edges.txt", np.array(EDGES))
    same(rows(tmp_path / "edges.txt"), EDGES)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("src,dst\n007,7\nNA,null\n", [("007", "7", 1), ("NA", "null", 1)]),
        ("007,7,2\n7,8,3\n", [("007", "7", 2), ("7", "8", 3)]),
        ("NA,7,2\n7,8,3\n", [("NA", "7", 2), ("7", "8", 3)]),
        ("src,dst\n0x10,16\n+1,1\n", [("0x10", "16", 1), ("+1", "1", 1)]),
        ("src,dst\n1.1,1.10\n1e5,2\n", [("1.1", "1.10", 1), ("1e5", "2", 1)]),
        ("src,dst\n9007199254740993,-7\n", [(2**53 + 1, -7, 1)]),
        (f"src,dst\n{2**64 - 1},7\n", [(2**64 - 1, 7, 1)]),
        (f"src,dst\n{2**64 - 1},-7\n", [(str(2**64 - 1), "-7", 1)]),
        (f"src,dst\n{2**64},7\n", [(str(2**64), "7", 1)]),
        ("La Paz,El Alto,3\nEl Alto,La Paz,4\n", [("La Paz", "El Alto", 3), ("El Alto", "La Paz", 4)]),
        ('src,dst\n"a, b","say ""c"""\n', [("a, b", 'say "c"', 1)]),
        ('src,dst\n"say \\"c\\" now",d\n', [('say "c" now', "d", 1)]),
        ('from to\n"New York"  "a  b"\n', [("New York", "a  b", 1)]),
        ("a b\nb c\n", [("a", "b", 1), ("b", "c", 1)]),
        ("0,1\n1,2\n", [(0, 1, 1), (1, 2, 1)]),
        ("1 2\n", [(1, 2, 1)]),
        ("PAR1,PAR2,3\n", [("PAR1", "PAR2", 3)]),
        ("PARENT,CHILD,3\n", [("PARENT", "CHILD", 3)]),
        ("go,to,1\nfrom,to,2\nto,go,3\n", [("go", "to", 1), ("from", "to", 2), ("to", "go", 3)]),
        ("src,dst,weight\n#a,#b,1\n# note\n#b,c,2\n", [("#a", "#b", 1), ("#b", "c", 2)]),
        ("%C3%81ed\tB\nB\tC\nC\tB\n", [("%C3%81ed", "B", 1), ("B", "C", 1), ("C", "B", 1)]),
        ("src,dst,weight\n1,2,9007199254740993\n", [(1, 2, 2**53 + 1)]),
        ("src,dst,weight\n1,2,Infinity\n1,2,-0.0\n", [(1, 2, inf), (1, 2, 0.0)]),
        ("src,dst,weight\n1,2,1.234\n", [(1, 2, 1.234)]),
        ("src;dst;weight\n1;2;1.234\n1;2;1.234.567\n", [(1, 2, 1234), (1, 2, 1234567)]),
        ("src;dst;weight\n1;2;1,234\n1;2;0,125\n", [(1, 2, 1.234), (1, 2, 0.125)]),
        (",src,dst\n0,5,6\n1,6,7\n", [(5, 6, 1), (6, 7, 1)]),
        ("src,dst,time\n5,6,2024-01-01\n", [(5, 6, 1)]),
        ("src,dst,weight\n", []),
    ],
)  # fmt: skip
def test_values_mean_what_was_written(tmp_path, content, expected):
    same(rows(saved(tmp_path, content)), expected)


@pytest.mark.parametrize(
    ("content", "words", "options", "expected"),
    [
        ("src;dst;weight\n1;2;1.234\n", ["line 2", "'1.234'", "decimal="], {"decimal": ","}, [(1, 2, 1234)]),
        ("src\tdst\tweight\n1\t2\t1,234\n", ["'1,234'", "decimal="], {"decimal": ","}, [(1, 2, 1.234)]),
        ("al,bo\ncy,di\n", ["line 1", "header=False"], {"header": False}, [("al", "bo", 1), ("cy", "di", 1)]),
        ("u,v\nv,w\n", ["header="], {"header": False}, [("u", "v", 1), ("v", "w", 1)]),
        ("from,to,3\na,b,1\n", ["header="], {"header": False}, [("from", "to", 3), ("a", "b", 1)]),
        ("a,b,c\n1,2,3\n", ["src=", "'a', 'b', 'c'"], {"src": "b", "dst": "A", "weight": "c"}, [(2, 1, 3)]),
        (",0,1\n0,5,6\n", ["src="], {"src": "0", "dst": "1"}, [(5, 6, 1)]),
        ("1 2 3 4\n", ["weight=", "no header", "'4'"], {"weight": "4"}, [(1, 2, 4)]),
        ("1 2 x\n2 1 y\n", ["line 1", "'x'"], {"unweighted": True}, [(1, 2, 1), (2, 1, 1)]),
        ("0,5,6,1\n1,5,6,1\n2,5,6,1\n", ["src="], {"src": "2", "dst": "3", "weight": "4"}, [(5, 6, 1)] * 3),
        ("1:2\n2:3\n", ["delimiter="], {"delimiter": ":"}, [(1, 2, 1), (2, 3, 1)]),
        ("src,dst\nМосква,Тула\n".encode("cp1251"), ["line 2", "encoding="], {"encoding": "cp1251"}, [("Москва", "Тула", 1)]),  # noqa: E501, RUF001
    ],
)  # fmt: skip
def test_an_unclear_file_names_the_flag_that_settles_it(tmp_path, content, words, options, expected):
    path = saved(tmp_path, content)
    message = refusal(path)
    assert all(word in message for word in [str(path), *words]), message
    same(rows(path, **options), expected)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + "\n# note\n4,5\n", ["line 7", "2 fields", "'4,5'"]),
        ("src,dst,weight\n1,2,0,5\n2,3,1,5\n", ["line 2", "4 fields"]),
        ("3 2\n1 2 5\n2 3 5\n", ["line 1", "2 fields"]),
        (CLEAN + "4,5,\n", ["line 5", "column 'weight'", "missing", "drop_invalid="]),
        (CLEAN + "4,5,12 km\n", ["line 5", "'12 km'"]),
        (CLEAN + "4,5,1e999\n", ["'1e999'"]),
        (CLEAN + "4,5,0x10\n", ["'0x10'"]),
        (CLEAN + ",5,1\n", ["line 5", "column 'src'", "missing"]),
        (CLEAN + "#N/A,5,1\n", ["line 5", "'#N/A'"]),
        (CLEAN + '"4,5,1\n', ["line 5", "quote"]),
        ('src,dst,weight,note\n1,2,3,"a\nb"\n1,2,x,c\n', ["line 4", "'x'"]),
        ("src,dst\n9007199254740994.0,1\n", ["line 2", "rounded"]),
        ("src,dst\n1.23457E+11,1\n", ["'1.23457E+11'", "rounded"]),
        (f"src,dst,weight\n1,2,{10**30}\n", [str(10**30), "limit"]),
        ("src,dst,weight,weight\n1,2,3,4\n", ["2 columns are named 'weight'"]),
        ("src,dst,weight\n1,2,\x1b[31m\n", ["\\x1b[31m"]),
        ("src,dst\né,".encode() + b"\xe9\n", ["line 2", "encoding="]),
        ("", ["is empty"]),
        ("# nothing\n\n", ["is empty"]),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], ["gzip", "truncated"]),
        (CLEAN.encode("utf-16")[:-1], ["damaged"]),
        (b"PK\x03\x04" + bytes(40), ["spreadsheet"]),
        (b"\x89PNG\r\n", ["image"]),
        (bytes(100), ["not Parquet, Arrow or text"]),
        ('[{"src": 1, "dst": 2}]', ["JSON"]),
        ("<?xml version='1.0'?>\n<graphml/>", ["XML"]),
    ],
)
def test_a_bad_file_is_refused_by_place_and_cause(tmp_path, content, words):
    path = saved(tmp_path, content)
    message = refusal(path)
    assert all(word in message for word in [str(path), *words]), message


@pytest.mark.parametrize(
    "options", [{"encoding": "nonesuch"}, {"encoding": "hex"}, {"delimiter": "ab"}, {"decimal": ";"}, {"header": "no"}]
)
def test_a_bad_option_is_refused(tmp_path, options):
    assert next(iter(options)) in refusal(saved(tmp_path, CLEAN), **options)


@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data, 1, mtime=0)])
def test_a_line_past_the_limit_is_refused(tmp_path, pack):
    assert "limit" in refusal(saved(tmp_path, pack(b"x" * (MAX_LINE_BYTES + 1))))


def test_a_long_geometry_is_read(tmp_path):
    shape = '"LINESTRING (' + "1 2, " * 400_000 + ')"'
    assert rows(saved(tmp_path, f"u,v,length,geometry\n1,2,3,{shape}\n")) == [(1, 2, 3)]


def test_guesses_are_told(tmp_path):
    path = saved(tmp_path, "src,dst\nZürich,Genève\n".encode("cp1252"))
    assert rows(path) == [("Zürich", "Genève", 1)]
    assert "Windows-1252" in notices(path)
    assert "no header" in notices(saved(tmp_path, BODY))
    assert "line 5, column 'src': 'x'" in notices(saved(tmp_path, CLEAN + "x,1,1\n"))
    assert "decimal=" in notices(saved(tmp_path, "src,dst,weight\n1,2,950\n1,2,1.200\n"))
    assert "every weight is 1" in notices(saved(tmp_path, "src,dst,far\n1,2,5 km\n"))
    assert notices(saved(tmp_path, CLEAN)) == ""


def test_dropped_rows_keep_their_numbers_and_comments_have_none(tmp_path):
    path = saved(tmp_path, "src,dst,weight\n1,2,3\n# note\n\n1,2\n1,2,x\n,2,1\n1,2,3,4\n5,6,7,\n8,9,1\n")
    (piece,) = open_edges(path, ReadOptions(drop_invalid=True)).pieces
    edges = piece.read(keep_negative=False)
    assert (edges.edge.tolist(), edges.src.to_pylist(), edges.dropped) == ([0, 5, 6], [1, 5, 8], 4)


def test_a_late_value_types_the_whole_column(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 700)
    path = saved(tmp_path, "src;dst;weight\n" + "1;2;1,234\n" * 2000 + "007;2;0,5\n")
    found = rows(path)
    same([found[0], found[-1]], [("1", "2", 1.234), ("007", "2", 0.5)])
    assert "line 2003" in refusal(saved(tmp_path, path.read_text() + "1;2;x\n"))


def test_a_column_that_starts_empty_is_not_overlooked(tmp_path):
    assert "weight=" in refusal(saved(tmp_path, "src,dst,toll\n" + "1,2,\n" * 2000 + "1,2,3\n"))


def test_a_folder_of_text_is_typed_as_one(tmp_path):
    saved(tmp_path, "dst,weight\n2,3\n", "src=7/part-0.csv")
    saved(tmp_path, gzip.compress(b"weight,dst\n0.5,007\n", mtime=0), "src=8/part-0.csv.gz")
    saved(tmp_path, "", "src=8/part-1.csv")
    same(rows(tmp_path), [("7", "2", 3.0), ("8", "007", 0.5)])


def test_pandas_text_with_an_index(tmp_path):
    pd.DataFrame(EDGES, columns=["u", "v", "length"]).to_csv(tmp_path / "a.csv")
    pd.read_csv(tmp_path / "a.csv").to_csv(tmp_path / "b.csv")
    same(rows(tmp_path / "b.csv"), EDGES)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="no /dev/fd")
def test_a_pipe_is_read_once():
    out, into = os.pipe()
    os.write(into, CLEAN.encode())
    os.close(into)
    source = rereadable(f"/dev/fd/{out}")
    os.close(out)
    assert rows(source) == rows(source) == EDGES


DIMACS = 'c 9th DIMACS\nc\np sp 4 2\nc arcs, 5" wide\na 1 2 5\na  2\t3 7\n'


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_dimacs(tmp_path, pack):
    path = saved(tmp_path, pack(DIMACS.encode()), "road.gr")
    same(rows(path), [(1, 2, 5), (2, 3, 7)])
    assert open_edges(path, ReadOptions()).vertices.to_pylist() == [1, 2, 3, 4]


def test_dimacs_with_no_arcs(tmp_path):
    edges = open_edges(saved(tmp_path, "p sp 2 0\n"), ReadOptions())
    assert (edges.rows, edges.vertices.to_pylist()) == (0, [1, 2])


@pytest.mark.parametrize(
    ("content", "word"),
    [
        (DIMACS.replace("4 2", "4 3"), "truncated"),
        (DIMACS.replace("4 2", "2 2"), "line 6: the vertex '3'"),
        (DIMACS.replace("4 2", f"{10**12} 2"), "limit"),
        (DIMACS.replace("a 1", "e 1"), "line 5: starts with 'e'"),
        (DIMACS.replace("sp", "max"), "'p sp N M'"),
        (DIMACS.replace(" 7", ""), "line 6"),
    ],
)
def test_bad_dimacs(tmp_path, content, word):
    assert word in refusal(saved(tmp_path, content, "road.gr"))


@needs_data
@pytest.mark.parametrize("name", ["dir-input", "undir-input", "example-directed", "example-undirected"])
def test_graphalytics(name):
    path = DATA / "graphalytics" / f"{name}.e"
    same(rows(path), [(int(u), int(v), float(w)) for u, v, w in map(str.split, path.read_text().splitlines())])
