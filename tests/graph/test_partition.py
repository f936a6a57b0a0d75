"""Cuts where METIS does not fit: by clusters, and by coordinates."""

import json
import tracemalloc

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spray as api
from spray.graph.curve import cut_along_curve
from spray.graph.keys import KeyIndex, distinct_keys, keys_for
from spray.graph.partition import by_clusters, by_metis
from spray.tools.road import road_network
from tests.running import in_order, spray

VERTICES, SHARDS = 20_000, 8
NO_IDS = pa.array([], pa.int64())


def shuffled_roads(named):
    """The edges and the coordinates. `named` makes ids of numbers."""
    rng = np.random.default_rng(0)
    src, dst, weight, points = road_network(VERTICES, rng)
    ids = named(rng.permutation(VERTICES))
    edges = pa.table({"src": ids.take(src), "dst": ids.take(dst), "weight": weight})
    return edges, pa.table({"id": ids, "x": points[:, 0], "y": points[:, 1]})


def integers(numbers):
    return pa.array(numbers * 2**40 - 2**50)


def strings(numbers):
    return pa.array([f"node/{number}" for number in numbers])


def prepared(edges, folder, **options):
    """Its manifest."""
    api.prepare(edges, folder, compress="none", workers=1, **{"shards": SHARDS} | options)
    return json.loads((folder / "graph.json").read_text())


def cut_arcs(manifest):
    return sum(shard["cut_arcs"] for shard in manifest["shards"])


def clustered(tail, head, shards, room, lone=NO_IDS):
    chunks = np.array_split(np.stack([keys_for(pa.array(tail)), keys_for(pa.array(head))]), 20, axis=1)
    return by_clusters(lambda: chunks, len(tail), lone, shards, room)


@pytest.mark.parametrize("named", [integers, strings])
def test_shuffled_roads_are_cut_well_without_metis(named, tmp_path):
    edges, points = shuffled_roads(named)
    best = prepared(edges, tmp_path / "metis", partition="metis")
    for method, options, worst in (
        ("clusters", {"memory": 75 * len(edges)}, 2),
        ("coordinates", {"partition": points}, 6),
    ):
        manifest = prepared(edges, tmp_path / method, **options)
        assert manifest["partition"] == method
        assert cut_arcs(manifest) <= worst * cut_arcs(best)
        assert max(shard["vertices"] for shard in manifest["shards"]) <= 1.15 * VERTICES / SHARDS
        rows = (in_order(api.load(graph).paths("random:2").to_table()) for graph in (edges, tmp_path / method))
        assert next(rows) == next(rows)


def test_clustering_keeps_to_its_room():
    src, dst, *_ = road_network(VERTICES, np.random.default_rng(0))
    chunks, room = np.array_split(np.stack([keys_for(pa.array(src)), keys_for(pa.array(dst))]), 20, 1), 24 * len(src)
    by_clusters(lambda: chunks, len(src), NO_IDS, SHARDS, room)  # loads the kernels
    tracemalloc.start()
    owner = by_clusters(lambda: chunks, len(src), NO_IDS, SHARDS, room)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= room
    src, dst = pa.array(src), pa.array(dst)
    best = by_metis([src], [dst], NO_IDS, SHARDS)
    assert np.sum(owner(src) != owner(dst)) <= 3 * np.sum(best(src) != best(dst))
    assert by_clusters(lambda: chunks, len(src), NO_IDS, SHARDS, 10 * len(src)) is None


NUMBERS = np.arange(6000)
AWKWARD = {
    "a star": (0 * NUMBERS, NUMBERS),
    "loops": (NUMBERS, NUMBERS),
    "pairs": (NUMBERS, NUMBERS ^ 1),
    "a path": (NUMBERS[1:], NUMBERS[:-1]),
    "random": (np.tile(NUMBERS, 8), np.random.default_rng(0).integers(0, 6000, 48_000)),
}


@pytest.mark.parametrize("shape", AWKWARD)
@pytest.mark.parametrize("shards", [2, 7])
def test_any_graph_gets_even_shards(shape, shards, capfd):
    tail, head = AWKWARD[shape]
    owner = clustered(tail, head, shards, 8 * len(tail) + 200_000, lone=pa.array(range(5000, 7000)))
    sizes = np.bincount(owner(pa.array(range(7000))))
    assert len(sizes) == shards
    assert sizes.max() <= 1.1 * 7000 / shards
    assert capfd.readouterr().out == ""


def test_too_many_vertices_even_for_clustering_means_ranges(tmp_path):
    pq.write_table(pa.table({"src": NUMBERS, "dst": NUMBERS + 6000}), tmp_path / "edges.parquet")
    options = "--shards", 12, "--memory", 30 * 6000, "--compress", "none", "--workers", 1
    assert "cut by ranges" in spray("prepare", tmp_path / "edges.parquet", *options, "--out", tmp_path / "graph")
    assert json.loads((tmp_path / "graph/graph.json").read_text())["partition"] == "range"


@pytest.mark.parametrize("count", [0, 1, 17, 5000])
def test_keys_are_found(count):
    rng = np.random.default_rng(count)
    drawn = np.append(rng.integers(0, 2**64, count, np.uint64), np.array([0, 2**64 - 1], np.uint64)[:count])
    known = distinct_keys([rng.choice(drawn, count // 3) for _ in range(9)] + [drawn], len(drawn))
    assert known.tolist() == sorted(drawn.tolist())
    sought = np.concatenate([drawn, drawn ^ np.uint64(1)])
    places = {key: place for place, key in enumerate(known.tolist())}
    assert KeyIndex.of(known).find(sought).tolist() == [places.get(key, -1) for key in sought.tolist()]


def test_the_curve_steps_from_cell_to_neighbouring_cell():
    points = np.indices((16, 16), np.float32).reshape(2, -1).T
    rows = np.tile(np.arange(256), 2)
    place = cut_along_curve(points, np.zeros(256, np.uint64), rows, 256, False)
    assert np.abs(np.diff(points[np.argsort(place)], axis=0)).sum(axis=1).tolist() == [1] * 255


LINE = pa.table({"src": range(999), "dst": range(1, 1000)})


@pytest.mark.parametrize(
    ("header", "row", "most_cut"),
    [
        ("id,lon,lat", lambda at: f"{at},{8 + at / 1e4},49", 3),
        ("", lambda at: f"{at} {10**12 + at} 7", 3),
        ("id,x,y", lambda at: f"{at},{1e300 if at == 5 else at},0", 9),
        ("id,x,y", lambda at: f"{at},1,1", 999),
    ],
)
def test_coordinates_give_even_shards_though_they_cover_more(header, row, most_cut, tmp_path):
    (tmp_path / "points.csv").write_text("\n".join([header, *map(row, [*range(1500), 3, 3])]).strip())
    manifest = prepared(LINE, tmp_path / "graph", shards=4, partition=tmp_path / "points.csv")
    assert cut_arcs(manifest) <= most_cut
    assert all(240 <= shard["vertices"] <= 260 for shard in manifest["shards"])


@pytest.mark.parametrize(
    ("content", "refusal"),
    [
        ("id,x,y\n0,1,1\n", r"points\.csv: no coordinates are given for id \d+; add a row"),
        ("id,x,y\n", "no coordinates are given"),
        ("id,x\n0,1\n", "which column holds the shards .or to cut by coordinates"),
        ("id,x,y\n0,1,\n", "line 2, column 'y'"),
    ],
)
def test_bad_coordinates_are_refused(content, refusal, tmp_path):
    (tmp_path / "points.csv").write_text(content)
    with pytest.raises(api.InputError, match=refusal):
        prepared(LINE, tmp_path / "graph", partition=tmp_path / "points.csv")
    assert not (tmp_path / "graph").exists()


def test_a_shard_column_comes_before_coordinates_and_memory_sets_their_shards(tmp_path):
    edges, points = shuffled_roads(integers)
    both = points.append_column("shard", pa.array(np.arange(VERTICES) % 2))
    assert prepared(edges, tmp_path / "given", shards=None, partition=both)["partition"] == "file"
    manifest = prepared(edges, tmp_path / "fitted", shards=None, partition=points, memory=50 * len(edges))
    assert (manifest["partition"], len(manifest["shards"])) == ("coordinates", 3)


def test_a_shard_that_gets_nearly_all_the_arcs_is_refused_before_it_is_built(tmp_path):
    edges = pa.table({"src": np.arange(2_000_000) % 1000, "dst": np.zeros(2_000_000, int)})
    with pytest.raises(api.InputError, match=r"the fullest shard, which gets 2,000,000 arcs .* raise memory="):
        prepared(edges, tmp_path / "graph", partition="range", memory="40MB")
