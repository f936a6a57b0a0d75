"""A text gives the same rows, types and messages wherever it is cut, and whichever process reads a piece."""

import gc
import gzip
import os
import pickle
import threading

import numpy as np
import pytest

from spray.errors import InputError
from spray.inputs import blocks, spool, unpacking
from spray.inputs.edges.edge_lists import ReadOptions, open_edges
from tests.inputs.reading import notices, refusal, rows, same, saved
from tests.inputs.text.test_delimited import EDGES, SAVED_AS

FILLER = "1,2,3\n" * 400


@pytest.fixture
def cut(monkeypatch):
    def every(size):
        monkeypatch.setattr(unpacking, "READ_BYTES", size)
        monkeypatch.setattr(spool, "MEMORY_BYTES", 0)
        monkeypatch.setattr(blocks, "BLOCK_ROWS", max(2, size // 2))

    every(1000)
    return every


def test_every_way_of_saving_wherever_it_is_cut(tmp_path, cut):
    for at, (way, content) in enumerate(SAVED_AS.items()):
        cut(1 + at % 17)
        assert repr(rows(saved(tmp_path, content))) == repr(EDGES), way


@pytest.mark.parametrize(("line_end", "encoding"), [("\n", "utf-16"), ("\r\n", "utf-8"), ("\r", "cp1252")])
def test_quoted_line_ends_across_cuts(tmp_path, cut, line_end, encoding):
    cut(50)
    random = np.random.default_rng(3)
    expected = [("é" + '\n#a,"b"' * int(random.integers(12)), f"v{at}", at) for at in range(25)]
    quoted = [(src.replace('"', '""'), dst, weight) for src, dst, weight in expected]
    content = "src,dst,weight\n" + "".join(f'"{src}",{dst},{weight}\n' for src, dst, weight in quoted)
    same(rows(saved(tmp_path, content.replace("\n", line_end).encode(encoding))), expected)
    faulty = saved(tmp_path, (content + "a,b,c\n").replace("\n", line_end).encode(encoding))
    assert f"line {len(content.splitlines()) + 1}, column 'weight': the weight 'c'" in refusal(faulty)


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        ("1,2,3", "1,2,0.5", [(1, 2, 3.0), (1, 2, 0.5)]),
        ("1,2,3", "1,2,inf", [(1, 2, 3.0), (1, 2, np.inf)]),
        ("1,2,3", "1,x,3", [("1", "2", 3), ("1", "x", 3)]),
        ("1,2,3", "1,2.0,3", [(1, 2, 3), (1, 2, 3)]),
        ("1,2,3", '1,"2,000",3', [(1, 2, 3), (1, 2000, 3)]),
        ("1,2,3", f"1,{2**63},3", [(1, 2, 3), (1, 2**63, 3)]),
        ("-1,2,3", f"1,{2**63},3", [("-1", "2", 3), ("1", str(2**63), 3)]),
        ('1,2,"1,200"', '1,2,"0,5"', [(1, 2, 1.2), (1, 2, 0.5)]),
        ('1,2,"1,200"', '1,2,"1,200,000"', [(1, 2, 1200), (1, 2, 1200000)]),
        ('"a\\\\b",2,3', '"say \\"c\\" now",2,3', [("a\\b", "2", 3), ('say "c" now', "2", 3)]),
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_last_row_can_change_what_the_first_means(tmp_path, cut, pack, first, last, expected):
    found = rows(saved(tmp_path, pack(f"src,dst,weight\n{first}\n{FILLER}{last}\n".encode())))
    same([found[0], found[-1]], expected)


def test_the_commoner_decimal_mark_wins_over_the_whole_file(tmp_path, cut):
    path = saved(tmp_path, "src;dst;weight\n" + "1;2;0.5\n" * 100 + "1;2;0,5\n" * 101)
    assert "line 2, column 'weight': the weight '0.5'" in refusal(path)


def test_an_encoding_that_shows_late(tmp_path, cut):
    path = saved(tmp_path, f"src,dst,weight\n{FILLER}Köln,2,3\n".encode("cp1252"))
    assert rows(path)[-1] == ("Köln", "2", 3)
    assert "Windows-1252" in notices(path)
    mixed = f"src,dst,weight\nKöln,2,3\n{FILLER}".encode() + "Köln,2,3\n".encode("cp1252")
    assert "line 403: this is not valid UTF-8" in refusal(saved(tmp_path, mixed))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("1,2", "line 804: has 2 fields"),
        ("1,2,x", "line 804, column 'weight': the weight 'x'"),
        (",2,3", "line 804, column 'src': the id is missing"),
        ('"1,2,3', "line 804: a quote opens a field"),
    ],
)
def test_a_late_fault_keeps_its_line(tmp_path, cut, fault, words):
    assert words in refusal(saved(tmp_path, f"src,dst,weight\n{FILLER}# note\n\n{FILLER}{fault}\n{FILLER}"))


def test_edges_are_numbered_across_pieces(tmp_path, cut):
    cut(400)
    lines = [f"{at},{at},1\n" if at % 7 else f"# note\nsrc,dst,weight\n\n{at},{at}\n" for at in range(1, 500)]
    edges = open_edges(saved(tmp_path, "src,dst,weight\n" + "".join(lines)), ReadOptions(drop_invalid=True))
    read = [piece.read(keep_negative=False) for piece in edges.pieces]
    assert len(read) > 1
    assert [edge + 1 for own in read for edge in own.edge] == [at for at in range(1, 500) if at % 7]
    assert [src for own in read for src in own.src.to_pylist()] == [at for at in range(1, 500) if at % 7]


def test_rows_below_many_comments(tmp_path, cut):
    cut(2000)
    same(rows(saved(tmp_path, "# a note\n" * 3000 + "# weight src dst\n5 1 2\n")), [(1, 2, 5)])


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_piece_names_its_rows_and_can_carry_them(tmp_path, cut, pack):
    cut(20_000)
    piece = open_edges(saved(tmp_path, pack((FILLER * 49 + "1,2,x\n").encode())), ReadOptions()).pieces[-1]
    sent, shipped = pickle.dumps(piece), pickle.dumps(piece.shipped())
    assert len(sent) < 3000 < piece.rows
    with pytest.raises(InputError, match="line 19601, column '3': the weight 'x'"):
        pickle.loads(sent).read(keep_negative=False)
    os.remove(piece.place.path)
    with pytest.raises(InputError, match="line 19601, column '3': the weight 'x'"):
        pickle.loads(shipped).read(keep_negative=False)


def test_a_file_that_changes_while_it_is_read_is_refused(tmp_path, cut):
    (piece, *_) = open_edges(saved(tmp_path, FILLER), ReadOptions()).pieces
    saved(tmp_path, FILLER.replace("3", "4"))
    with pytest.raises(InputError, match="changed while it was read"):
        piece.read(keep_negative=False)


def test_a_pipe_is_spooled_and_the_spool_goes_with_its_pieces(tmp_path, cut):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[gzip.compress(FILLER.encode())]).start()
    edges = open_edges(tmp_path / "pipe", ReadOptions())
    assert sum(len(piece.read(keep_negative=False).edge) for piece in edges.pieces) == 400
    spooled = edges.pieces[0].place.path
    del edges
    gc.collect()
    assert not os.path.exists(spooled)
