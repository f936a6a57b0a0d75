"""Text formats that say what they are."""

import re
from collections import Counter

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse

from spray.errors import InputError
from spray.inputs import unpacking
from spray.inputs.edges.edge_lists import ReadOptions, open_edges
from spray.inputs.tables.demand import DemandTable
from spray.inputs.tables.id_lists import read_ids, read_pairs
from spray.inputs.tables.reader import Reading
from tests.inputs.reading import notices, refusal, rows, same, saved


def opened(tmp_path, content, **options):
    return open_edges(saved(tmp_path, content), ReadOptions(**options))


def warnings_of(edges):
    return " ".join(edges.tables[0][0].declared.warnings)


METADATA = "<NUMBER OF ZONES> 2\t\n<NUMBER OF NODES> 5\n<FIRST THRU NODE> 3\n<NUMBER OF LINKS> 3\n<END OF METADATA>\n\n"
HEADER = "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\t;\n"
WORDY = "~ \tInit node \tTerm node \tCapacity (veh/h) \tLength (ft) \tFree Flow Time (min) \tB\tPower\t;\n"
LINKS = "\t1\t3\t900\t7\t1.250\t0.15\t4\t;\n\t3\t4\t900\t8\t2\t0.15\t4\t;\n\t4\t2\t900\t9\t0\t0.15\t4\t;\n"
NETWORK = METADATA + HEADER + LINKS
TNTP = {
    "tidy": NETWORK,
    "no header": METADATA + LINKS,
    "header in words": METADATA + WORDY + LINKS,
    "header without its mark": METADATA + HEADER[1:] + LINKS,
    "header on the last tag's line": METADATA.rstrip() + " " + WORDY + LINKS,
    "original header": METADATA.replace("<END", f"<ORIGINAL HEADER>{WORDY}<END") + HEADER + LINKS,
    "words between single spaces": METADATA + WORDY.replace("\t", "") + LINKS,
    "spaces": NETWORK.replace("\t", "   "),
    "tabs and spaces": NETWORK.replace("\t", " \t "),
    "doubled tabs": NETWORK.replace("\t900", "\t\t900"),
    "no closing mark": NETWORK.replace("\t;", ""),
    "closing mark on the last field": NETWORK.replace("4\t;", "4;"),
    "closing mark on some rows": NETWORK.replace("4\t;", "4", 1).replace("4\t;", "4 ; \t", 1),
    "an empty cell": NETWORK.replace("900\t8", "\t8"),
    "an empty column": NETWORK.replace("900", ""),
    "comments": '~ A 5" map\n' + NETWORK.replace("\t3\t4", "~\t9\t9\t1\t1\t1\t1\t1\t;\n\t3\t4") + "~ end",
    "comments after rows": NETWORK.replace("4\t;\n", "4\t; ~ a ferry; slow\n"),
    "a title": "Sioux Falls, as of 1975\n\n" + NETWORK,
    "lower case": NETWORK.lower(),
    "CRLF and a mark": NETWORK.replace("\n", "\r\n").encode("utf-8-sig"),
    "a stray mark after the header": METADATA + WORDY.replace(";", ";\t.") + LINKS,
    "a header with a name too few": METADATA + WORDY.replace("\tPower", "") + LINKS,
    "short names": METADATA + "~\tfrom\tto\ttotal capacity\tlength (km)\tfftt (min)\talpha\tbeta\t\t\n" + LINKS,
    "saved by a spreadsheet": NETWORK.replace("\n", "\t\t\n").replace("900", "1.5e+006").replace("1.250", "1.25e+000"),
    "other tags": NETWORK.replace("<END", '<SCENARIO> "Build"\n<NUMBER OF ZONES> 2\n<END'),
    "numbered links": METADATA + "~ id from to cap length fftt\n1 1 3 5 7 1.25\n2 3 4 5 8 2\n3 4 2 5 9 0\n",
    "columns in another order": METADATA + "~ from to fftt length\n1 3 1.25 7\n3 4 2 8\n4 2 0 9\n",
}


@pytest.mark.parametrize("way", TNTP)
def test_tntp_is_loose(tmp_path, way):
    path = saved(tmp_path, TNTP[way])
    edges = open_edges(path, ReadOptions())
    same(rows(path), [(1, 3, 1.25), (3, 4, 2.0), (4, 2, 0.0)])
    assert (edges.no_through.to_pylist(), edges.vertices.to_pylist()) == ([1, 2], [1, 2, 3, 4, 5])
    assert (edges.notices, warnings_of(edges)) == ([f"{path} is a TNTP network"], "")
    assert [weight for *_, weight in rows(path, weight="length")] == [7, 8, 9]


@pytest.mark.parametrize("way", ["header in words", "a stray mark after the header"])
def test_tntp_columns_go_by_the_headers_words_too(tmp_path, way):
    path = saved(tmp_path, TNTP[way])
    assert rows(path, src="Term node", dst="Init node", weight="Length (ft)")[0] == (3, 1, 7)


def test_tntp_nodes_need_not_be_numbered_from_one(tmp_path):
    edges = opened(tmp_path, NETWORK.replace("<FIRST THRU NODE> 3\n", "").replace("\t1\t3", "\t70001\t3"))
    assert (edges.vertices, len(edges.no_through), edges.rows) == (None, 0, 3)


def test_tntp_with_more_links_than_it_declares(tmp_path):
    assert "declares 2 links, but has 3" in warnings_of(opened(tmp_path, NETWORK.replace("LINKS> 3", "LINKS> 2")))


def test_tntp_with_a_link_made_a_comment(tmp_path):
    content = NETWORK.replace("\t3\t4", "~\t3\t4")
    assert "declares 3 links, but has 2" in warnings_of(opened(tmp_path, content))
    assert "declares 4 rows, but 2 follow" in refusal(saved(tmp_path, content.replace("LINKS> 3", "LINKS> 4")))


@pytest.mark.parametrize("header", ["~\tid\tfrom\tto\n", "~\tfrom\tto\tfftt\n"])
def test_a_tntp_header_in_another_order_is_not_passed_over_in_silence(tmp_path, header):
    assert "correct the header" in warnings_of(opened(tmp_path, METADATA + header + LINKS))


def test_tntp_times_that_are_infinite_or_blank(tmp_path):
    path = saved(tmp_path, NETWORK.replace("1.250", "inf").replace("8\t2", "8\t"))
    assert rows(path, drop_invalid=True) == [(1, 3, float("inf")), (4, 2, 0)]
    assert rows(path, weight="length") == [(1, 3, 7), (3, 4, 8), (4, 2, 9)]


def test_tntp_rows_can_be_dropped(tmp_path):
    path = saved(tmp_path, NETWORK.replace("\t1\t3", "\tx\t3").replace("\t8\t2", "\t8"))
    assert rows(path, drop_invalid=True) == [(4, 2, 0)]


BANNER = "%%MatrixMarket matrix coordinate integer general\n"


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("field", ["real", "integer", "pattern"])
def test_matrix_market_as_scipy_writes_it(tmp_path, field, symmetry):
    random = np.random.default_rng(5)
    dense = random.integers(1, 10**4, (9, 9)) * (random.random((9, 9)) < 0.3) * (np.arange(9) < 8)
    dense[8] = 0
    dense = np.maximum(dense, dense.T) if symmetry == "symmetric" else dense
    dense = {"real": dense / 1000, "integer": dense, "pattern": np.sign(dense)}[field]
    scipy.io.mmwrite(tmp_path / "a.mtx", scipy.sparse.coo_array(dense), field=field, symmetry=symmetry)
    edges, found = open_edges(tmp_path / "a.mtx", ReadOptions()), np.zeros((9, 9))
    for src, dst, weight in rows(tmp_path / "a.mtx"):
        found[src - 1, dst - 1] = weight
    assert np.array_equal(np.maximum(found, found.T) if edges.undirected else found, dense)
    assert (edges.undirected, len(edges.vertices)) == (symmetry == "symmetric", 9)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (BANNER[1:] + "% a note\n\n  3 3  2\n1\t2 5\n% more\n02 3 0\n", [(1, 2, 5), (2, 3, 0)]),
        (BANNER.upper() + "3 3 1\n1 2 5\n", [(1, 2, 5)]),
        (BANNER[1:] + "% 3 3 2\n1 2 5\n2 3 1\n", [(1, 2, 5), (2, 3, 1)]),
        (BANNER.replace("integer", "real") + "3 3 2\n1 2 1.200\n2 3 1e2\n", [(1, 2, 1.2), (2, 3, 100.0)]),
        (BANNER.replace("integer", "unsigned-integer") + "3 3 1\n1 2 5\n", [(1, 2, 5)]),
        (BANNER + "3 3 0\n", []),
    ],
)
def test_matrix_market(tmp_path, content, expected):
    same(rows(saved(tmp_path, content)), expected)
    same(rows(saved(tmp_path, content), src="1", dst="2", weight="3"), expected)


def test_a_matrix_that_is_not_square_is_warned_of(tmp_path):
    assert "bipartite" in warnings_of(opened(tmp_path, BANNER + "2 3 1\n1 3 5\n"))


def test_a_matrix_is_no_list_of_ids(tmp_path):
    with pytest.raises(InputError, match="Matrix Market"):
        read_ids(saved(tmp_path, BANNER + "3 3 1\n1 2 5\n"), Reading(pa.int64()), "source")


@pytest.mark.parametrize(
    ("content", "undirected", "weight", "warning"),
    [
        ("% sym unweighted\n% 1 2 2\n1 2\n", True, 1, ""),
        ("% asym posweighted\n1 2 5 1200000000\n", False, 5, ""),
        ("% sym unweighted\n1 2 1 1200000000\n", True, 1, ""),
        ("% sym positive\n1\t2\t4\n", True, 4, ""),
        ("% bip unweighted\n1 2\n", False, 1, "bipartite"),
        ("% asym dynamic\n1 2 -1 1200000000\n", False, 1, "come and go"),
        ("# Undirected graph: a.txt\n# FromNodeId\tToNodeId\n1\t2\n", True, 1, ""),
        ("# A map\n# Undirected graph (each pair is saved once)\n1 2 5\n", True, 5, ""),
        ("# Directed graph (each unordered pair of nodes is saved once): a.txt\n1\t2\n", False, 1, ""),
    ],
)
def test_konect_and_snap(tmp_path, content, undirected, weight, warning):
    edges = opened(tmp_path, content)
    assert (rows(saved(tmp_path, content)), edges.undirected) == ([(1, 2, weight)], undirected)
    assert warning in warnings_of(edges) if warning else not warnings_of(edges)


@pytest.mark.parametrize(
    "comment",
    ["% symbols", "% MatrixMarket was its source", "# Undirected graph made directed", "1 2\n# Undirected graph"],
)
def test_other_comments_declare_nothing(tmp_path, comment):
    assert not opened(tmp_path, f"{comment}\n1 2\n").undirected


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("name", [int, "v{}".format, "#tag{}".format, lambda at: (at, -at)])
def test_networkx_as_it_writes(tmp_path, delimiter, name):
    graph = nx.DiGraph()
    graph.add_edge(7, 1, weight=2.5, length=1)
    graph.add_edge(1, 2, note="it's {'weight': 9}, \"or\" not", weight=np.float64(1e-7), length=2)
    graph.add_edge(2, 3, old={"a": [1, (2, 3)], "weight": 8}, length=3, weight=float("inf"))
    graph = nx.relabel_nodes(graph, {at: name(at) for at in (1, 2, 3)})
    nx.write_edgelist(graph, tmp_path / "a", delimiter=delimiter)
    label = int if name is int else str
    for key in ("weight", "length"):
        found = rows(tmp_path / "a", weight=None if key == "weight" else key)
        assert found == [(label(u), label(v), weight) for u, v, weight in graph.edges(data=key)]


def test_networkx_attributes_are_chosen_as_columns_are(tmp_path):
    assert rows(saved(tmp_path, "1 2 {}\n2 3 {'colour': 'red'}\n")) == [(1, 2, 1), (2, 3, 1)]
    assert rows(saved(tmp_path, "1 2 {'osmid': 7, 'length': 4}\n")) == [(1, 2, 4)]
    assert "weight=" in refusal(saved(tmp_path, "1 2 {'toll': 7}\n"))
    assert "undirected=" in notices(saved(tmp_path, "1 2 {}\n"))


def test_a_weight_that_networkx_gives_late_is_not_overlooked(tmp_path):
    path = saved(tmp_path, "1 2 {'a': 'b'}\n" * 1000 + "2 3 {'weight': 4}\n")
    assert "line 1, column 'weight': the weight is missing" in refusal(path)


def metis(graph, weighted):
    lines = (" ".join(f"{v + 1} 5" if weighted else f"{v + 1}" for v in graph[u]) for u in range(len(graph)))
    return f"% a mesh\n{len(graph)} {graph.size()}{' 001' * weighted}\n" + "\n".join(lines) + "\n"


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(5), nx.gnm_random_graph(30, 25, 1), nx.gnm_random_graph(900, 2000, 1)]
)
def test_metis_is_refused(tmp_path, graph, weighted):
    assert "is a METIS graph file" in refusal(saved(tmp_path, metis(graph, weighted)), drop_invalid=True)


@pytest.mark.parametrize("write", [nx.write_adjlist, nx.write_multiline_adjlist])
@pytest.mark.parametrize("graph", [nx.path_graph(40), nx.les_miserables_graph(), nx.gnm_random_graph(900, 2000, 1)])
def test_adjacency_lists_are_refused(tmp_path, graph, write):
    write(graph, tmp_path / "a")
    assert "is an adjacency list" in refusal(tmp_path / "a", drop_invalid=True)


@pytest.mark.parametrize("content", ["1 2 3 4\n2 3\n3\n", "1: 2 3\n2: 3\n", "a,b,c\nb,c\nc,a\n"])
def test_unmarked_adjacency_lists_are_refused(tmp_path, content):
    assert "looks like an adjacency list" in refusal(saved(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    [
        "3 3\n1 2\n2 3\n3 1\n",
        "3 1\n3 3\n3 3\n",
        "4 1\n3 4\n",
        "3 2\n1 2\n",
        "1 2 1,2\n2 3 1\n3 1 2\n",
        "1 2\n2 3 % a ferry\n3 1\n",
    ],
)
def test_edge_lists_that_resemble_those_still_load(tmp_path, content):
    assert len(rows(saved(tmp_path, content))) == content.count("\n")


def test_a_comment_with_a_time_makes_no_adjacency_list(tmp_path):
    assert rows(saved(tmp_path, "# flights\n# GMT throughout\n1 2 5\n2 3 4\n")) == [(1, 2, 5), (2, 3, 4)]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("% 2024 1 5\n3 4 2\n1 2 5\n2 3 7\n", [(1, 2, 5), (2, 3, 7)]),
        ("% 3 3 3\n3 4 2\n1 2 5\n2 3 7\n", [(1, 2, 5), (2, 3, 7)]),
        ("% 3 3 2\n1 1 5\n2 3 7\n", [(1, 1, 5), (2, 3, 7)]),
        ("% 3 3 2\n1 2 1\n2 3 7\n", [(1, 2, 1), (2, 3, 7)]),
        ("2 2 2\n1 2 5\n1 2 7\n", [(1, 2, 5), (1, 2, 7)]),
    ],
)
def test_the_count_of_entries_tells_the_line_of_sizes_and_repeats_stay_apart(tmp_path, lines, expected):
    assert rows(saved(tmp_path, BANNER + lines)) == expected


TRIPS = (
    "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 1376.9\n<END OF METADATA>\n\nOrigin \t1\n  1 : 0.0;  2 : 1365.9;\n3 : 4;\n"
)
TRIPS += "\nOrigin 2\n\nOrigin 3\n  1 : 7.0;\n"


def trips_of(path):
    blocks = DemandTable(path, Reading(pa.int64()))
    return [row for a, b, demand in blocks for row in zip(a.ids.to_pylist(), b.ids.to_pylist(), demand, strict=True)]


@pytest.mark.parametrize(
    "content",
    [
        TRIPS,
        TRIPS.replace(" : ", ":").replace(";  ", ";"),
        TRIPS.replace(";", "").replace(" : ", "\t:\t"),
        TRIPS.replace("Origin 3\n", "~ the last\nORIGIN3 ").replace("\n", "\r\n"),
        TRIPS.partition("\n\n")[2],
        TRIPS.replace(" : ", " , ").replace(";", " ;"),
        TRIPS.replace(" : ", ",").partition("\n\n")[2],
        TRIPS.replace("1365.9", "1365,9").replace(".0", ",0"),
        TRIPS.replace(" : ", ", ").replace("1365.9", "1,365.9"),
    ],
)
@pytest.mark.parametrize("size", [5, 1000])
def test_trips(tmp_path, monkeypatch, caplog, content, size):
    monkeypatch.setattr(unpacking, "READ_BYTES", size)
    assert trips_of(saved(tmp_path, content)) == [(1, 1, 0.0), (1, 2, 1365.9), (1, 3, 4.0), (3, 1, 7.0)]
    assert not caplog.text


def test_trips_are_pairs_with_their_lines(tmp_path):
    sources, targets = read_pairs(saved(tmp_path, TRIPS), Reading(pa.int64()))
    assert Counter(sources.ids.to_pylist()) == {1: 3, 3: 1}
    assert "line 7" in targets.describe(2)


def test_faulty_trips(tmp_path, caplog):
    trips_of(saved(tmp_path, TRIPS.replace("7.0;", "0;")))
    assert "add up to 1,369.9" in caplog.text
    with pytest.raises(InputError, match=re.escape("line 7: '3 4;' is neither")):
        trips_of(saved(tmp_path, TRIPS.replace("3 : 4", "3 4")))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (NETWORK.replace("LINKS> 3", "LINKS> 4"), "line 4: declares 4 rows, but 3 follow"),
        (NETWORK.replace("\t8\t2", "\t8"), "line 9: has 6 fields where 7"),
        (NETWORK.replace("\t3\t4", "\tx\t4"), "line 9: the node 'x'"),
        (NETWORK.replace("900\t8\t2", "900\t8\t"), "line 9, column 'free_flow_time': the weight is missing"),
        (NETWORK.replace("NODE> 3", "NODE> three"), "line 3: <FIRST THRU NODE> is 'three'"),
        (TRIPS, "is a TNTP trips file"),
        (BANNER + "3 3 2\n1 2 5\n", "line 2: declares 2 rows, but 1 follow"),
        (BANNER + "% 2024 1 5\n3 4 2\n1 2 5\n", "line 3: declares 2 rows, but 1 follow"),
        (BANNER + "3 3 1\n0 2 5\n", "line 3: the vertex '0' is not between 1 and 3"),
        (BANNER + "3 3 1\n1 2\n", "line 3: has 2 fields"),
        (BANNER + "1 2\n", "line 2: a Matrix Market file needs a line of three sizes"),
        (BANNER, "needs a line of three sizes"),
        (BANNER.replace("coordinate", "array") + "1 1\n5\n", "dense"),
        (BANNER.replace("integer", "complex") + "2 2 1\n1 2 5 0\n", "complex"),
        (BANNER.replace("general", "skew-symmetric") + "2 2 1\n2 1 5\n", "negative"),
        ("1 2 {'weight': 1}\n2 3 {'weight': 1}\n3 4 {'weight': 1\n", "line 3: '3 4 {'weight': 1' is not two nodes"),
        ("1 2 {'weight': 'far'}\n", "line 1, column 'weight': the weight 'far'"),
    ],
)
def test_a_bad_file_is_refused_by_place_and_cause(tmp_path, content, words):
    assert words in refusal(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("%MatrixMarket matrix coordinate integer symmetric\n3 3 1\n2 1 5\n", {}, [(3, 3, 1), (2, 1, 5)]),
        ("% sym unweighted\n1 2 4\n", {}, [(1, 2, 4)]),
        ("# Undirected graph: a.txt\n1\t2\n", {}, [(1, 2, 1)]),
        ("3 3\n2 3\n1 3\n1 2\n", {}, [(3, 3, 1), (2, 3, 1), (1, 3, 1), (1, 2, 1)]),
        (NETWORK, {"src": "init_node", "dst": "term_node", "weight": "length"}, [(1, 3, 7), (3, 4, 8), (4, 2, 9)]),
    ],
)
def test_a_file_can_be_read_as_format_1_read_it(tmp_path, content, options, expected):
    edges = opened(tmp_path, content, undeclared=True, **options)
    assert (edges.undirected, edges.vertices, len(edges.no_through)) == (False, None, 0)
    assert rows(saved(tmp_path, content), undeclared=True, **options) == expected


@pytest.mark.parametrize(
    "sample",
    [
        NETWORK,
        TRIPS,
        BANNER + "3 3 2\n1 2 5\n2 3 1\n",
        "% sym positive\n1 2 3\n",
        "1 2 {'weight': 5, 'a': [1]}\n2 3 {}\n",
    ],
    ids=["tntp", "trips", "matrix", "konect", "networkx"],
)
def test_damaged_text_is_read_or_refused(tmp_path, sample):
    random, marks = np.random.default_rng(8), "\n\t ,;:~<>%#'\"{}-.019xé"
    for attempt in range(25):
        start = random.integers(len(sample))
        rest = "" if attempt % 5 == 0 else sample[start + random.integers(4) :]
        path = saved(tmp_path, sample[:start] + "".join(random.choice(list(marks), random.integers(3))) + rest)
        try:
            found = (
                rows(path, drop_invalid=attempt % 2 == 0) if sample != TRIPS else read_pairs(path, Reading(pa.int64()))
            )
        except InputError as error:
            assert str(path) in str(error)
        else:
            assert sample == TRIPS or all(None not in row for row in found)
