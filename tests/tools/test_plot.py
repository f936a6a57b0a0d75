import importlib.util

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from matplotlib.image import imread

import spray
from spray import InputError
from spray.cli.entry import run
from spray.storage.places import Place
from spray.tools.plot import plot
from spray.tools.plot.layout import lay_out
from spray.tools.plot.subjects import read_subject
from tests.graphs import grid_edges
from tests.oracle import Oracle
from tests.tools.results import make_result

GRID = grid_edges(6)
IDS = np.arange(36)


@pytest.fixture
def points(tmp_path):
    pq.write_table(pa.table({"id": IDS, "x": IDS % 6, "y": IDS // 6}), tmp_path / "points.parquet")
    return tmp_path / "points.parquet"


def coloured(picture):
    """The pixels above the colour scale that are neither paper nor ink."""
    pixels = imread(picture)[:-140, :, :3]
    return pixels[np.ptp(pixels, axis=2) > 0.3]


@pytest.mark.parametrize("options", [{}, {"layout": "arrays"}, {"unreachable": True, "loading": {"shards": 3}}])
def test_the_chosen_tree_is_what_is_drawn(tmp_path, points, options):
    out = make_result(tmp_path, GRID, "paths", [3, 7, 20], cutoff=25, **options)
    layout = lay_out(read_subject(Place.of(out), "7"), str(points))
    id_at, tree = (layout.points @ [1, 6]).astype(int), Oracle(GRID).tree([7], 25)
    assert dict(zip(id_at, layout.value, strict=True)) == {target: label[0] for target, label in tree.items()}
    parents = {target: label[2] for target, label in tree.items() if target != 7}
    assert dict(zip(id_at[layout.head], id_at[layout.tail], strict=True)) == parents
    assert layout.sources.tolist() == [[1, 1]]


@pytest.mark.parametrize("options", [{}, {"columns": "distance"}, {"targets": [1, 9, 30]}])
def test_the_command_draws_a_tree_or_dots(tmp_path, points, options):
    out, picture = make_result(tmp_path, GRID, "paths", [3, 7], **options), tmp_path / "tree.png"
    assert run(["plot", str(out), "--vertices", str(points), "--out", str(picture), "--source", "7"]) == 0
    assert len(coloured(picture)) > 200


def test_each_region_and_each_shard_has_a_colour(tmp_path, points):
    regions = make_result(tmp_path, GRID, "nearest", [0, 17, 32])
    spray.prepare(tmp_path / "edges.parquet", tmp_path / "graph", shards=4, partition="range", workers=1)
    for folder, count in ((regions, 3), (tmp_path / "graph", 4)):
        plot(folder, points, tmp_path / "map.png", overwrite=True)
        pixels = np.unique(coloured(tmp_path / "map.png") @ [1, 256, 65536], return_counts=True)[1]
        assert np.count_nonzero(pixels > pixels.max() / 5) == count


def drawn(folder, points, column=None, cutoff=None):
    """The number that colours each id."""
    layout = lay_out(read_subject(Place.of(folder), None, column, cutoff), str(points))
    return dict(zip((layout.points @ [1, 6]).astype(int).tolist(), layout.value.tolist(), strict=True))


def test_a_result_of_one_row_a_vertex_is_coloured_by_a_column(tmp_path, points):
    trees = {source: Oracle(GRID).tree([source]) for source in (3, 7, 20)}
    far = {source: {target: label[0] for target, label in tree.items()} for source, tree in trees.items()}

    def made(kind, ids=tuple(far), **options):
        return make_result(tmp_path, GRID, kind, list(ids), **options)

    def within(cutoff):
        return {source: sum(distance <= cutoff for distance in own.values()) for source, own in far.items()}

    out = made("summary")
    assert drawn(out, points) == {source: sum(own.values()) for source, own in far.items()}
    assert drawn(out, points, "MAX_distance") == {source: max(own.values()) for source, own in far.items()}
    assert drawn(made("summary", cutoff=9), points) == within(9)

    # Columns of values may have any name.
    out = made("access", values={"id": IDS, "target": np.ones(36), "rank": -np.ones(36)}, cutoff=[9, 14])
    assert drawn(out, points) == within(14) != within(9)
    assert drawn(out, points, "rank", "9") == {source: -count for source, count in within(9).items()}
    assert run(["plot", str(out), "--vertices", str(points), "--out", str(tmp_path / "a.png"), "--cutoff", "9"]) == 0
    assert len(coloured(tmp_path / "a.png")) > 200
    for choice, message in ((("jobs", None), "one of 'target', 'rank'"), ((None, "10"), "one of 9, 14")):
        with pytest.raises(InputError, match=message):
            drawn(out, points, *choice)

    nearest_first = {target: sorted(own[target] for own in far.values()) for target in range(36)}
    assert drawn(made("nearest"), points, "distance") == {target: own[0] for target, own in nearest_first.items()}
    assert drawn(made("nearest", k=2), points) == {target: own[1] for target, own in nearest_first.items()}
    to_one = {source: own[35] for source, own in far.items()}
    assert drawn(made("paths", targets=[35]), points) == to_one
    assert drawn(made("pairs", [(source, 35) for source in far]), points) == to_one
    with pytest.raises(InputError, match="does not have one row a vertex"):
        drawn(made("pairs", [(1, 2), (3, 4)]), points)


def test_a_line_is_as_wide_as_its_flow_both_ways(tmp_path, points):
    edges = [(0, 5, 1), (5, 0, 1), (30, 35, 1), (12, 17, 1)]
    out = make_result(tmp_path, edges, "flows", [(0, 5, 30), (5, 0, 10), (30, 35, 10)])
    (plain := tmp_path / "assigned").mkdir()
    pq.write_table(pq.read_table(out), plain / "part-0.parquet")
    for folder in (out, plain):
        plot(folder, points, tmp_path / "flows.png", overwrite=True)
        pixels = imread(tmp_path / "flows.png")[100:-140, :, :3]
        rows = np.flatnonzero(pixels[:, pixels.shape[1] // 2].max(axis=1) > 0.5)
        upper, lower = map(len, np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1))
        assert lower / upper == pytest.approx(4, rel=0.15)
    with pytest.raises(InputError, match="no flow on any edge"):
        plot(make_result(tmp_path, edges, "flows", [(0, 35, 1)]), points, tmp_path / "none.png")


@pytest.mark.parametrize("edges", [False, True])
def test_betweenness_is_drawn_on_vertices_or_on_edges(tmp_path, points, edges):
    out = make_result(tmp_path, [(0, 7, 1), (7, 14, 1), (14, 35, 1)], "betweenness", "all", edges=edges)
    subject = read_subject(Place.of(out), None)
    assert (subject.flow if edges else subject.value).tolist() == ([3, 4, 3] if edges else [0, 2, 2, 0])
    plot(out, points, tmp_path / "shares.png")
    assert len(coloured(tmp_path / "shares.png")) > 200


def test_degrees_are_drawn_to_scale_across_the_date_line(tmp_path):
    out = make_result(tmp_path, GRID, "paths", [0])
    pq.write_table(pa.table({"id": IDS, "lon": (358 + IDS % 6) % 360 - 180, "lat": 57.5 + IDS // 6}), tmp_path / "p")
    layout = lay_out(read_subject(Place.of(out), None), str(tmp_path / "p"))
    assert np.ptp(layout.points, axis=0) == pytest.approx([2.5, 5])


def test_ids_stay_text_and_a_lone_vertex_is_drawn(tmp_path, caplog):
    odd = r"$\nonsense{$ 道"
    out = make_result(tmp_path, [("a", odd, 1), ("a", "b", 1)], "paths", ["a", odd])
    pq.write_table(pa.table({"id": [odd, "a"], "x": [0, 1], "y": [0, 0]}), tmp_path / "points.parquet")
    plot(out, tmp_path / "points.parquet", tmp_path / "$x_$.png", source=odd)
    assert imread(tmp_path / "$x_$.png").max() == 1
    plot(out, tmp_path / "points.parquet", tmp_path / "a.png", source="a")
    assert "lacks 1 of the 3 vertices, such as 'b'" in caplog.text


@pytest.mark.parametrize(
    ("kind", "options", "source", "message"),
    [
        ("summary", {}, "7", "a result of summary.*leave --source out"),
        ("paths", {"columns": "parent"}, None, "no distances"),
        ("paths", {}, "8", "no tree from '8'.*such as 7"),
        ("paths", {}, "seven", "no tree from 'seven'"),
        ("paths", {"targets": [35], "cutoff": 0}, None, "nothing to draw"),
        ("nearest", {}, "7", "leave --source out"),
    ],
)
def test_what_cannot_be_drawn_is_refused(tmp_path, points, kind, options, source, message):
    with pytest.raises(InputError, match=message):
        plot(make_result(tmp_path, GRID, kind, [7], **options), points, tmp_path / "tree.png", source=source)
    assert not (tmp_path / "tree.png").exists()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"id": [100], "x": [0], "y": [0]}, "has none of the 36 vertices"),
        ({"id": [7, 7], "x": [0, 1], "y": [0, 0]}, "gives the id 7 two places"),
        ({"id": [7], "lon": [8e6], "lat": [49e6]}, "not in degrees"),
        ({"id": [7], "east": [0], "north": [0]}, "which columns hold the coordinates"),
    ],
)
def test_coordinates_that_do_not_fit_are_refused(tmp_path, table, message):
    pq.write_table(pa.table(table), tmp_path / "points.parquet")
    with pytest.raises(InputError, match=message):
        plot(make_result(tmp_path, GRID, "paths", [7]), tmp_path / "points.parquet", tmp_path / "tree.png")


def test_the_other_refusals(tmp_path, points, monkeypatch):
    out, picture = make_result(tmp_path, GRID, "paths", [7]), tmp_path / "tree.png"
    with pytest.raises(InputError, match="neither a result"):
        plot(tmp_path, points, picture)
    with pytest.raises(InputError, match="writes PNG"):
        plot(out, points, points, overwrite=True)
    picture.write_text("mine")
    with pytest.raises(InputError, match="give overwrite=True"):
        plot(out, points, picture)
    next(out.glob("*.parquet")).unlink()
    with pytest.raises(InputError, match="does not hold these rows"):
        plot(out, points, picture, overwrite=True)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install matplotlib"):
        plot(out, points, picture, overwrite=True)
    assert picture.read_text() == "mine"
