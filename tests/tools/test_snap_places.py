"""`snap` reads places as people have them, and respects their reference systems."""

import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

import spray
from tests.running import spray as command
from tests.running import write_edges

EDGES = [(1, 2, 1), (2, 1, 1), (2, 3, 1), (3, 2, 1)]
#: In degrees, vertex 1 is the nearer to the shop; on the ground, vertex 2 is, at 500 m.
LON, LAT, UTM = [10, 10.009, 10.1], [60.006, 60, 60.1], "EPSG:32632"
NODES = gpd.GeoDataFrame(geometry=gpd.points_from_xy(LON, LAT), index=pd.Index([1, 2, 3], name="osmid"), crs=4326)
SHOPS = gpd.GeoDataFrame({"name": ["Mill"]}, geometry=[shapely.Point(10, 60)], crs=4326)
FLAT = {"osmid": [1, 2, 3], "x": LON, "y": LAT}


@pytest.fixture
def snap(tmp_path, monkeypatch, caplog):
    """Gives the rows and the warnings. Text is saved as a file first."""
    monkeypatch.chdir(tmp_path)

    def run(vertices, points, **options):
        tables = {"vertices": vertices, "points": points}
        for name, content in tables.items():
            if isinstance(content, str) and "\n" in content:
                (tmp_path / name).write_text(content)
                tables[name] = name
        caplog.clear()
        return spray.snap(EDGES, **tables, **options).to_pydict(), caplog.text

    return run


def _saved(**options):
    def save(frame, name):
        frame.to_parquet(name, **options)
        return name

    return save


def _as_text(write):
    def save(frame, name):
        shapes = shapely.set_srid(frame.geometry.to_numpy(), frame.crs.to_epsg())
        pd.DataFrame({"osmid": frame.index, "geom": list(map(write, shapes))}).to_csv(name, index=False)
        return name

    return save


FORMS = {
    "frame": lambda frame, name: frame.rename_geometry("where"),
    "stale x and y": lambda frame, name: frame.assign(x=0.5, y=0.5),
    "GeoParquet": _saved(),
    "GeoParquet of GeoArrow": _saved(geometry_encoding="geoarrow"),
    "Arrow": lambda frame, name: pa.table(frame.to_arrow(index=True)),
    "Arrow, interleaved": lambda frame, name: frame.to_arrow(index=True, geometry_encoding="geoarrow"),
    "EWKT": _as_text(lambda shape: f"SRID={shapely.get_srid(shape)};{shape.wkt}"),
    "EWKB": _as_text(lambda shape: shapely.to_wkb(shape, hex=True, include_srid=True)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("systems", [(4326, 4326), (4326, UTM), (UTM, 4258), (UTM, 3857), (4807, UTM)], ids=str)
def test_stated_systems_are_converted(snap, form, systems):
    tables = (
        FORMS[form](frame.to_crs(crs), name) for frame, crs, name in zip((NODES, SHOPS), systems, "vp", strict=True)
    )
    rows, said = snap(*tables)
    assert (rows["vertex"], rows["snap_distance"], said) == ([2], [pytest.approx(501, abs=1.5)], "")


def test_a_table_that_states_no_system_is_taken_to_share_the_others(snap):
    east, north = SHOPS.to_crs(UTM).geometry[0].coords[0]
    for vertices, points in (
        (NODES, "WKT\nPOINT (10 60)\n"),
        (NODES, {"x": [10], "y": [60]}),
        (FLAT, SHOPS.geometry),
        (NODES.to_crs(UTM), {"geometry": [shapely.Point(east, north, 30)]}),
        (NODES.to_crs(UTM), "lon,lat\n10,60\n"),
    ):
        rows, said = snap(vertices, points)
        assert (rows["vertex"], said) == ([2], "")


@pytest.mark.parametrize("form", ["frame", "GeoParquet of GeoArrow"])
def test_an_area_stands_at_its_centroid(snap, form):
    areas = SHOPS.to_crs(UTM).assign(geometry=lambda frame: frame.buffer(600))
    rows, said = snap(NODES, FORMS[form](areas, "areas"))
    assert rows["snap_distance"] == [pytest.approx(500.4, abs=0.1)] and "centroids" in said


def test_columns_are_named_in_whichever_table_has_them(snap):
    assert snap(FLAT, "x,y\n10,60\n", lonlat="x,y") == snap(FLAT, "lat,lon\n60,10\n", lonlat=["X", "Y"])
    for points, options, vertex in (
        ("x,y\n10,60\n", {"lonlat": "x,y"}, 2),
        ("x,y\n10,60\n", {"xy": "x,y"}, 1),
        ("E,N\n10,60\n", {"lonlat": "E,N"}, 2),
    ):
        rows, said = snap(FLAT, points, **options)
        assert (rows["vertex"], said) == ([vertex], "")
    assert snap(NODES, "Title\n\nN;E;lon;lat\n60,0;10,0;0;0\n", lonlat="E,N")[0]["vertex"] == [2]
    assert snap(NODES, "60 10\n", lonlat="2,1")[0]["vertex"] == [2]
    assert snap(NODES.to_wkt().to_csv(), "wkt\nPOINT (10 60)\n", lonlat="geometry")[0]["vertex"] == [2]


def test_what_looks_like_the_wrong_system_is_warned_of(snap):
    assert "give lonlat='x,y' if they are" in snap(FLAT, "x,y\n10,60\n")[1]
    metres = NODES.to_crs(UTM).get_coordinates()
    assert "1 of 1 point lie far outside" in snap(metres, "x,y\n10,60\n")[1]
    assert "looks to be in degrees" in snap(metres - metres.min(), "x,y\n10.1,60\n10,60\n")[1]
    assert "outside" in snap(NODES, SHOPS.to_crs(UTM).set_crs(32633, allow_override=True))[1]
    for scale in (1, 50, 1e4):
        x, y = scale * np.random.default_rng(0).random((2, 3))
        assert not snap({"id": [1, 2, 3], "x": x, "y": y}, {"x": y, "y": y})[1]


@pytest.mark.parametrize(
    "points",
    [
        "stop_id,stop_lat,stop_lon\nA,,\nB,60,10\nC,60,\n",
        "id,wkt\n1,\n2,POINT (10 60)\n3,POINT EMPTY\n",
        gpd.GeoSeries([None, shapely.Point(10, 60), shapely.Point()], crs=4326).to_crs(UTM),
    ],
    ids=["GTFS", "WKT", "series"],
)
def test_a_point_that_is_nowhere_is_refused_or_skipped(snap, points):
    with pytest.raises(spray.InputError, match="skip_missing=True"):
        snap(NODES, points)
    rows, said = snap(NODES, points, skip_missing=True)
    assert rows["vertex"] == [None, 2, None] and "skipped 2 of 3 points" in said


@pytest.mark.parametrize(
    "points", ["lon,lat\n10,60\n,\n\n10.1,60.1\n,\n", 'wkt\nPOINT (10 60)\n""\nPOINT (10.1 60.1)\n']
)
def test_a_point_of_empty_fields_keeps_its_place(snap, points):
    assert snap(NODES, points, skip_missing=True)[0]["vertex"] == [2, None, 3]


def test_a_name_may_start_as_a_comment_does(snap):
    points = "name,lon,lat\n#1 Pizza,10,60\n# closed on Sundays\nMill,10.1,60.1\n"
    assert snap(NODES, points, keep="name")[0]["name"] == ["#1 Pizza", "Mill"]


def test_a_vertex_that_is_nowhere_is_skipped(snap):
    rows, said = snap("stop_id,stop_lon,stop_lat\n1,10,61\n2,,\n3,11,61\n", SHOPS, skip_missing=True)
    assert rows["vertex"] == [1] and "lacks 1 of the 3 vertices" in said


def test_kept_columns_keep_their_values_and_serve_as_values(snap):
    points = "Name;zip;jobs;area;floor;lon;lat\nMill;01001;40;1,5;2;10;60\n;99501;2;;2a;10,1;60,1\n"
    rows, _ = snap(NODES, points, keep="name,zip,jobs,area,floor,lon", out="kept.parquet")
    assert repr([rows[name] for name in list(rows)[3:]]) == repr(
        [["Mill", None], ["01001", "99501"], [40, 2], [1.5, None], ["2", "2a"], [10.0, 10.1]]
    )
    assert pq.read_table("kept.parquet").to_pydict() == rows
    with spray.load(EDGES) as graph:
        shops = spray.snap(graph, NODES, SHOPS.assign(jobs=7, opened=pd.Timestamp(0)), keep=["jobs", "opened"])
        assert graph.access([1], shops, cutoff=[0, 1]).to_table()["jobs"].to_pylist() == [0, 7]
    assert shops["opened"].to_pylist() == [pd.Timestamp(0)]


def test_two_points_on_one_vertex_are_warned_of_among_the_k_nearest(caplog):
    with spray.load(EDGES) as graph:
        graph.nearest([1, 1, 3])
        graph.nearest([1, 3], k=2)
        assert not caplog.text
        graph.nearest(spray.snap(graph, NODES, pd.concat([SHOPS, SHOPS])), k=2)
    assert "on one vertex, such as 2" in caplog.text


@pytest.mark.parametrize(
    ("vertices", "points", "options", "message"),
    [
        (NODES.to_crs(UTM).get_coordinates(), SHOPS, {}, "has degrees .* has x and y; convert"),
        (FLAT, "lon,lat\n10,60\n", {}, "if those are degrees too, give lonlat='x,y'"),
        (NODES, SHOPS.set_crs('LOCAL_CS["Site",UNIT["metre",1]]', allow_override=True), {}, "Site, which cannot be"),
        (NODES, "wkt\nPOINT (10 60)\nPOINT (10)\n", {"skip_missing": True}, "line 3, .* is not a geometry"),
        (NODES, "n,wkt\n1,SRID=4326;POINT (10 60)\n2,SRID=3857;POINT (1 6)\n", {}, "convert them to one"),
        (NODES, {"geometry": [1.5]}, {}, "holds no geometries"),
        (NODES.to_crs(UTM).buffer(1), SHOPS, {}, "give each vertex's point"),
        (NODES.to_crs(UTM).get_coordinates(), "E,N\n10,60\n", {"lonlat": "E,N"}, "has x and y; convert"),
        (NODES, SHOPS, {"out": "out.gpkg"}, "only Parquet and CSV"),
        (NODES, SHOPS, {"lonlat": "a,b"}, "names no table's columns"),
        (NODES, SHOPS, {"keep": "nam"}, "Did you mean 'name'"),
        (NODES, SHOPS, {"keep": "vertex"}, "has a column 'vertex' already"),
        (NODES, SHOPS, {"keep": "geometry", "out": "out.csv"}, "CSV cannot"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused(snap, vertices, points, options, message):
    with pytest.raises(spray.InputError, match=message):
        snap(vertices, points, **options)


@pytest.mark.parametrize(("library", "crs"), [("shapely", 4326), ("pyproj", UTM)])
def test_without_the_extra_it_says_what_to_install(snap, monkeypatch, library, crs):
    NODES.to_crs(crs).to_parquet("nodes")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(spray.InputError, match="pip install shapely pyproj"):
        snap("nodes", "lon,lat\n10,60\n")


def test_plot_and_partition_read_places_alike(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    NODES.rename_geometry("where").to_crs(UTM).to_parquet("nodes")
    pd.DataFrame(FLAT).to_csv("flat.csv", index=False)
    job = "paths", write_edges("edges", EDGES), "--sources", 1, "--out", "tree", "--workers", 1
    assert "2 shards" in command(*job, "--partition", "nodes", "--shards", 2)
    plot = "plot", "tree", "--overwrite", "--out", "tree.png", "--vertices"
    assert "warning" not in command(*plot, "nodes") + command(*plot, "flat.csv", "--lonlat", "x,y")
    assert "--lonlat" in command(*plot, "flat.csv")
