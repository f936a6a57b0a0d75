"""Prepared graphs: made once, opened anywhere, and refused if damaged."""

import json
import re
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spray as api
from spray.api.graph import opened_of
from tests.graphs import grid_edges
from tests.oracle import edge_table
from tests.running import in_order, listing, read_result, run_of, spray


@pytest.fixture
def edges(tmp_path):
    pq.write_table(edge_table(grid_edges(9)), tmp_path / "edges.parquet")
    return tmp_path / "edges.parquet"


@pytest.fixture
def graph(edges, tmp_path):
    spray("prepare", edges, "--compress", "full", "--shards", 2, "--sum", "toll", "--out", tmp_path / "graph")
    return tmp_path / "graph"


def test_it_answers_as_the_edge_list_does_after_a_move(edges, graph, tmp_path):
    spray("paths", edges, "--sources", "all", "--out", tmp_path / "direct")
    edges.unlink()
    moved = shutil.move(graph, tmp_path / "moved")
    spray("paths", moved, "--sources", "all", "--out", tmp_path / "out")
    assert read_result(tmp_path / "out") == read_result(tmp_path / "direct")
    assert [run_of(tmp_path / "out")[name] for name in ("compress", "shards")] == ["full", 2]
    assert "nothing was done" in spray("paths", moved, "--sources", "all", "--out", tmp_path / "direct")


def test_its_files_are_json_and_arrow(graph):
    for path in graph.iterdir():
        if path.name == "graph.json":
            assert json.loads(path.read_text())["format_version"] == 3
        else:
            assert pa.ipc.open_file(pa.memory_map(str(path))).read_all().num_rows == 1


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "harm", [flip, lambda path: path.unlink(), lambda path: path.write_bytes(path.read_bytes()[:99])]
)
@pytest.mark.parametrize("name", ["graph.json", "shard-0001.arcs.arrays", "shard-0000.full.arrays"])
def test_damage_is_refused(edges, graph, name, harm, tmp_path):
    harm(graph / name)
    said = spray("paths", graph, "--sources", 1, "--out", tmp_path / "out", status=2)
    assert name in said
    assert "damaged or half-written" in said
    assert not (tmp_path / "out").exists()
    with pytest.raises(api.InputError, match="damaged"):
        api.load(graph)
    spray("prepare", edges, "--out", graph, "--overwrite")
    assert api.load(graph).paths([1]).to_table().num_rows == 81


def test_a_newer_format_is_refused(graph):
    manifest = json.loads((graph / "graph.json").read_text())
    (graph / "graph.json").write_text(json.dumps(manifest | {"format_version": 4}))
    assert "upgrade spray" in spray("info", graph, status=2)


def test_what_prepare_fixed_stays_fixed(graph, tmp_path):
    query = "paths", graph, "--sources", 1, "--out", tmp_path / "out"
    for flags in (["--undirected"], ["--shards", 3], ["--compress", "none"], ["--weight", "toll"], ["--vertices", 7]):
        assert f"{flags[0]} was fixed" in spray(*query, *flags, status=2)
    assert "prepare it with --sum 'weight'" in spray(*query, "--sum", "weight", status=2)
    spray(*query, "--shards", 2, "--compress", "full", "--sum", "toll")


def test_preparing_again(edges, graph, tmp_path):
    (graph / "_draft-notes").write_text("mine")
    before = listing(graph)
    assert "nothing was done" in spray("prepare", edges, "--shards", 2, "--sum", "toll", "--out", graph)
    assert "--overwrite" in spray("prepare", edges, "--undirected", "--out", graph, status=2)
    assert "negative" in spray("prepare", edges, "--weight", "toll", "--out", graph, "--overwrite", status=2)
    assert listing(graph) == before
    spray("prepare", edges, "--compress", "none", "--out", graph, "--overwrite")
    untagged = sorted(re.sub(r"\.[0-9a-f]{12}", "", path.name) for path in graph.iterdir())
    assert untagged == ["_draft-notes", "graph.json", "shard-0000.arcs.arrays", "shard-0000.none.arrays"]
    assert "holds other data" in spray("prepare", edges, "--out", tmp_path, "--overwrite", status=2)
    assert "negative" in spray("prepare", edges, "--weight", "toll", "--out", tmp_path / "new", status=2)
    assert not (tmp_path / "new").exists()


def test_a_partition_from_a_table(edges, tmp_path):
    path = tmp_path / "shards.csv"
    path.write_text("id,shard\n" + "".join(f"{vertex},{10 * (vertex % 3)}\n" for vertex in range(81)))
    graph = api.load(edges, partition=path)
    assert [shard.vertices for shard in opened_of(graph).manifest.shards] == [27] * 3
    assert in_order(graph.paths("all").to_table()) == in_order(api.load(edges).paths("all").to_table())
    with pytest.raises(api.InputError, match="names 3 shards, but shards is 2; leave shards= out"):
        api.load(edges, partition=path, shards=2)
    with pytest.raises(api.InputError, match="no shard is given for id 80"):
        api.load(edges, partition=pa.table({"id": range(80), "shard": [0, 1] * 40}))
    with pytest.raises(api.InputError, match="id 3 is given two shards"):
        api.load(edges, partition=pa.table({"id": [*range(81), 3], "shard": [0] * 81 + [1]}))
