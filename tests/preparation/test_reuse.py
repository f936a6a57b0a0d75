"""`prepare --like`, and new weights for prepared graphs of every format."""

import json
import math
import random
import shutil
from dataclasses import replace
from unittest import mock

import pyarrow as pa
import pyarrow.csv
import pytest

import spray as api
from spray.compress.customizable import outline
from spray.preparation import same_edges
from spray.storage.places import Place
from spray.store.manifest_file import manifest_text, read_manifest
from tests.graphs import IDS, Network, awkward_edges, grid_edges
from tests.oracle import edge_table
from tests.running import ROOT, in_order, spray, write_edges

SAMPLES = ROOT / "tests" / "fixtures" / "format-1"
EDGES = [(1, 2, 5), (2, 3, 5), (1, 3, 20), (3, 3, 1), (1, 2, 7)]


def manifest_of(folder):
    return json.loads((folder / "graph.json").read_text())


def trees(graph, columns="distance,parent,hops,edge"):
    return in_order(graph.paths("all", columns=columns).to_table())


def weighted(table, weights, at=2):
    return table.set_column(at, table.column_names[at], pa.array(weights))


@pytest.mark.parametrize("seed", range(10))
def test_the_options_come_from_the_first_graph(seed, tmp_path):
    draw = random.Random(seed)
    edges = awkward_edges(seed, 30, ids=draw.choice(list(IDS)))
    network = Network(edges, draw, Network.READINGS[seed % 5])
    lone = ["alone"] if isinstance(edges[0][0], str) else [777]
    options = network.options | {"vertices": lone, "shards": draw.choice([1, 3]), "sum": "toll"}
    old = network.table.rename_columns({"src": "a", "dst": "b"})
    api.prepare(old, tmp_path / "old", src="a", dst="b", compress="full", **options)
    choices = [0, 1, 2, 3] + [-1] * ("reverse_weight" in options)
    new = weighted(old, draw.choices(choices, k=len(edges)), old.column_names.index("weight"))
    api.prepare(new, tmp_path / "new", like=tmp_path / "old")
    api.prepare(new, tmp_path / "same", like=tmp_path / "old", src="a", dst="b", **options)
    with api.load(tmp_path / "new") as graph, api.load(new, src="a", dst="b", **options) as fresh:
        assert trees(graph) == trees(fresh) == trees(api.load(tmp_path / "same"))
    before, after = manifest_of(tmp_path / "old"), manifest_of(tmp_path / "new")
    assert [shard["vertices"] for shard in after["shards"]] == [shard["vertices"] for shard in before["shards"]]
    assert all(after[name] == before[name] for name in ("compress", "partition", "added_fingerprint"))
    assert list(after["sums"]) == ["toll"]


def test_the_order_is_kept_and_results_verify(tmp_path):
    files = [
        write_edges(tmp_path / f"{seed}.parquet", grid_edges(9, seed, [0.5, 1.25, math.inf][: seed + 1]))
        for seed in range(3)
    ]
    spray("prepare", files[0], "--shards", 2, "--compress", "full", "--out", tmp_path / "0")
    spray("prepare", files[1], "--like", tmp_path / "0", "--out", tmp_path / "1")
    with mock.patch.object(outline, "dissect", side_effect=AssertionError):
        spray("prepare", files[2], "--like", tmp_path / "1", "--out", tmp_path / "1", "--overwrite")
        assert trees(api.load(tmp_path / "1").reweighted([1] * 288)) == trees(
            api.load(files[0], unweighted=True, compress="none")
        )
    assert "nothing was done" in spray("prepare", files[2], "--like", tmp_path / "0", "--out", tmp_path / "1")
    spray("paths", tmp_path / "1", "--sources", "all", "--out", tmp_path / "out")
    spray("verify", tmp_path / "out", "--graph", files[2])


@pytest.mark.parametrize(
    ("edges", "flags", "message"),
    [
        ([*EDGES[:4], (1, 9, 7)], (), "line 6: the edge is 1 -> 9, but {} has 1 -> 2 there"),
        ([*EDGES[:3], (2, 2, 1), EDGES[4]], (), "line 5: the edge is 2 -> 2, but {} has 3 -> 3 there"),
        ([(2, 1, 5), *EDGES[1:]], (), "line 2: the edge is 2 -> 1, but {} has 1 -> 2 there"),
        ([*EDGES, (3, 1, 1)], (), "line 7: the edge is 3 -> 1, but {} ends before it"),
        (EDGES[:3], (), "has 3 rows, and {} was prepared from 5, the next being 3 -> 3"),
        ([(1, 2, -5), *EDGES[1:]], (), "is negative"),
        ([(1, 2, -5), *EDGES[1:]], ("--drop-invalid",), "line 2: the edge is invalid, but {} has 1 -> 2 there"),
        ([("a", 2, 5), *EDGES[1:]], (), "has string ids, and {} has int64 ids"),
        (EDGES, ("--undirected",), "--undirected was fixed"),
        (EDGES, ("--shards", 3), "--shards was fixed"),
        (EDGES, ("--vertices", "8"), "would have 4 vertices"),
    ],
)
def test_edges_that_differ_are_refused_by_name(edges, flags, message, tmp_path, monkeypatch):
    monkeypatch.setattr(same_edges, "_WINDOW_ROWS", 2)
    api.prepare(EDGES, tmp_path / "old")
    (tmp_path / "new.csv").write_text("src,dst,weight\n" + "".join(f"{a},{b},{c}\n" for a, b, c in edges))
    said = spray(
        "prepare", tmp_path / "new.csv", "--like", tmp_path / "old", *flags, "--out", tmp_path / "new", status=2
    )
    assert message.format(tmp_path / "old") in said
    assert not (tmp_path / "new").exists()


def test_another_direction_is_another_edge(tmp_path):
    edges = edge_table(EDGES)
    api.prepare(edges.append_column("way", [["yes"] * 5]), tmp_path / "old", oneway="way")
    with pytest.raises(api.InputError, match=r"row 1 .* 2 -> 3, both ways, but .* 2 -> 3, forward"):
        api.prepare(
            edges.append_column("way", [["yes", "no", "yes", "yes", "yes"]]), tmp_path / "new", like=tmp_path / "old"
        )
    with pytest.raises(api.InputError, match="give a folder that `spray prepare` wrote"):
        api.prepare(edges, tmp_path / "new", like=tmp_path)


@pytest.mark.parametrize("name", ["integers", "strings"])
def test_format_1_takes_new_weights(name, tmp_path):
    edges = pa.csv.read_csv(SAMPLES / f"{name}.csv")
    weights = random.Random(1).choices(range(4), k=len(edges))
    expected = trees(api.load(weighted(edges, weights)))
    api.prepare(weighted(edges, weights), tmp_path / "new", like=SAMPLES / f"{name}-graph")
    assert trees(api.load(tmp_path / "new")) == expected

    # It kept no parallels, so `reweighted` reads the edge list that it names.
    old, listed = Place.of(shutil.copytree(SAMPLES / f"{name}-graph", tmp_path / "old")), tmp_path / "edges.csv"
    manifest = replace(read_manifest(old), edges=str(listed))
    (old / "graph.json").write(manifest_text(manifest, {file.name: file.name for file in manifest.files()}))
    with api.load(tmp_path / "old") as graph:
        with pytest.raises(api.InputError, match=r"format 1.*--like"):
            graph.reweighted(weights)
        pa.csv.write_csv(weighted(edges, weights), listed)
        with pytest.raises(api.InputError, match="has changed"):
            graph.reweighted(weights)
        shutil.copy(SAMPLES / f"{name}.csv", listed)
        assert trees(graph.reweighted(weights)) == expected
