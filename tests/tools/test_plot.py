import importlib.util

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from matplotlib.image import imread

import spray
from spray import InputError
from spray.cli.entry import run
from spray.store.places import Place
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
        ({"id": [7], "east": [0], "north": [0]}, "needs the columns"),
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
    with pytest.raises(InputError, match="give --overwrite"):
        plot(out, points, picture)
    next(out.glob("*.parquet")).unlink()
    with pytest.raises(InputError, match="does not hold these rows"):
        plot(out, points, picture, overwrite=True)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install matplotlib"):
        plot(out, points, picture, overwrite=True)
    assert picture.read_text() == "mine"
