import importlib.util

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spray import load
from tests.running import read_result, spray, write_edges

#: A two-way street 1-2-3, a one-way dead end at 4, and an island 5-6.
STREETS = [(1, 2, 1), (2, 1, 1), (2, 3, 1), (3, 2, 1), (3, 4, 1), (5, 6, 1), (6, 5, 1)]
PLANE = "id,x,y\n" + "".join(f"{id_},{10 * id_},0\n" for id_ in range(1, 8))
GLOBE = "id,lon,lat\n" + "".join(f"{id_},8.4{id_},49\n" for id_ in range(1, 8))


@pytest.fixture
def snap(tmp_path, monkeypatch):
    """Runs the command on text or tables, and returns the rows and what was said."""
    monkeypatch.chdir(tmp_path)
    write_edges("edges.parquet", STREETS)

    def run(points, *flags, vertices=PLANE, graph="edges.parquet", out="out.parquet", status=0):
        for name, content in (("points", points), ("vertices", vertices)):
            if isinstance(content, dict):
                pq.write_table(pa.table(content), name)
            else:
                (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        (tmp_path / out).unlink(missing_ok=True)
        said = spray("snap", graph, "--vertices", "vertices", "--points", "points", "--out", out, *flags, status=status)
        assert (tmp_path / out).exists() == (status == 0)
        return pq.read_table(out).to_pydict() if status == 0 and out.endswith(".parquet") else None, said

    return run


def great_circles(one, other):
    """By the angle between unit vectors, as [one, other]."""
    a, b = (
        np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        for lon, lat in (np.radians(one).T, np.radians(other).T)
    )
    return 6_371_008.8 * np.arctan2(np.linalg.norm(np.cross(a[:, None], b), axis=2), a @ b.T)


@pytest.mark.parametrize(
    ("names", "centre", "name_of", "shards"),
    [
        (("x", "y"), (5e5, 5e6), int, 0),
        (("lon", "lat"), (8, 60), lambda n: f"00{n}", 3),
        (("Longitude", "Latitude"), (180, -17), lambda n: 2**62 + 1 + n, 0),
        (("lon", "lat"), (0, 89), lambda n: b"\xff%d" % n, 1),
    ],
)
def test_each_point_gets_the_nearest_vertex_of_the_largest_component(snap, names, centre, name_of, shards):
    rng = np.random.default_rng(5)
    edges = [(name_of(u), name_of(v), 1) for u, v in rng.integers(0, 200, (400, 2)).tolist()]
    write_edges("edges.parquet", edges)
    if shards:
        spray("prepare", "edges.parquet", "--out", "graph", "--shards", shards, "--compress", "none", "--workers", 1)
    places, points = (centre + rng.uniform(-1, 1, (count, 2)) for count in (200, 300))
    if names[0] != "x":
        places[:, 0] = (places[:, 0] + 180) % 360 - 180
    lengths = np.linalg.norm(points[:, None] - places, axis=2) if names[0] == "x" else great_circles(points, places)
    ids, graph = [name_of(n) for n in range(200)], nx.DiGraph(edge[:2] for edge in edges)
    for flags, counted in (((), max(nx.strongly_connected_components(graph), key=len)), (["--any-component"], graph)):
        rows, said = snap(
            dict(zip(names, points.T, strict=True)),
            *flags,
            vertices={"id": ids} | dict(zip(names, places.T, strict=True)),
            graph="graph" if shards else "edges.parquet",
        )
        allowed = np.where([id_ in counted for id_ in ids], lengths, np.inf)
        assert list(rows) == ["point", "vertex", "snap_distance"] and rows["point"] == list(range(300))
        assert rows["vertex"] == [ids[at] for at in allowed.argmin(axis=1)]
        assert rows["snap_distance"] == pytest.approx(allowed.min(axis=1), rel=1e-9)
        assert "warning" not in said


def test_within_includes_its_end_and_the_moves_are_reported(snap):
    rows, said = snap("x,y\n10,3\n52,0\n23,4\n20,0\n", "--within", 5)
    assert rows == {"point": [0, 1, 2, 3], "vertex": [1, None, 2, 2], "snap_distance": [3, None, 5, 0]}
    assert "1 of 4 points, so they get nulls; the first (points, line 3) is 22 from one" in said
    assert "a median of 3, 95% up to 5, and the farthest 5 (points, line 4)" in said
    assert "3 of the 6 vertices" in said
    assert snap("x,y\n", "--within", 0)[0] == {"point": [], "vertex": [], "snap_distance": []}


def test_the_smallest_id_wins_a_tie(snap):
    ring = [(x, y) for x in range(-5, 6) for y in range(-5, 6) if x * x + y * y == 25] * 2
    write_edges("ring.parquet", [(n, (n + 1) % len(ring), 1) for n in range(len(ring))])
    for turn in range(4):
        x, y = np.roll(ring, 3 * turn, axis=0).T
        rows, _ = snap("x,y\n0,0\n", vertices={"id": range(len(ring)), "x": x, "y": y}, graph="ring.parquet")
        assert rows["vertex"] == [0]


def test_the_component_follows_directions_and_zones(snap):
    points = "x,y\n10,0\n41,0\n70,0\n"
    assert snap(points)[0]["vertex"] == [1, 3, 3]
    assert snap(points, "--undirected")[0]["vertex"] == [1, 4, 4]
    assert snap(points, "--undirected", "--no-through", 2)[0]["vertex"] == [2, 4, 4]
    assert snap(points, "--any-component")[0]["vertex"] == [1, 4, 6]


@pytest.mark.parametrize(
    "points",
    [
        "name;LAT;Lon\r\nCafé;49,0;8,421\r\n".encode("cp1252"),
        "Shops\n\nlatitude\tlongitude\n49\t8.421\n".encode("utf-16"),
        "8.421 49\n",
        "stop_id,stop_lat,stop_lon,x,y\n7,49,8.421,0,0\n",
    ],
)
def test_points_as_people_save_them(snap, points):
    rows, _ = snap(points, vertices=GLOBE)
    assert (rows["vertex"], rows["snap_distance"]) == ([2], [pytest.approx(72.95, abs=0.01)])


def test_a_table_of_vertices_with_both_kinds_of_coordinates_serves_either(snap):
    both = "key,x,y,lon,lat\n1,10,0,8.41,49\n2,20,0,8.42,49\n"
    assert snap("x,y\n19,0\n", "--id-column", "key", vertices=both)[0]["vertex"] == [2]
    rows, said = snap("lon,lat\n8.43,49\n", "--id-column", "key", vertices=both)
    assert rows["vertex"] == [2] and "lacks 1 of the 3 vertices to snap to, such as 3" in said


def test_swapped_coordinates_are_warned_of(snap):
    for points, line in (("lon,lat\n49,8.42\n", 2), ("lon,lat\n8.42,49\n49,8.41\n8.43,49\n", 3)):
        said = snap(points, "--quiet", vertices=GLOBE)[1]
        assert "longitude and latitude look swapped" in said and f"line {line}" in said
    assert "swapped" not in snap("lon,lat\n2.35,48.85\n-74,40.7\n139.7,35.7\n", vertices=GLOBE)[1]


@pytest.mark.parametrize("out", ["out.parquet", "out.csv"])
@pytest.mark.parametrize("name_of", [int, "v{}".format])
def test_the_output_serves_as_sources_targets_and_values(snap, tmp_path, out, name_of):
    write_edges("edges.parquet", [(name_of(u), name_of(v), weight) for u, v, weight in STREETS])
    vertices = {"id": [name_of(n) for n in range(1, 7)], "x": range(10, 70, 10), "y": [0] * 6}
    snap("x,y\n31,0\n900,0\n11,0\n29,0\n", "--within", 5, vertices=vertices, out=out)
    with load("edges.parquet", workers=1) as graph:
        matrix = graph.paths(out, targets=out).to_matrix()
    assert matrix.tolist() == [[0, np.inf, 2, 0], [np.inf] * 4, [2, np.inf, 0, 2], [0, np.inf, 2, 0]]

    # The points' own ids, joined on, happen to be ids of the graph too.
    read, write = (pd.read_csv, "to_csv") if out.endswith(".csv") else (pd.read_parquet, "to_parquet")
    joined = read(out).assign(jobs=[1, 10, 100, 1000], id=[5, 6, 5, 6])
    for number, table in enumerate((joined, joined.drop(columns="snap_distance"), joined.drop(columns="point"))):
        getattr(table, write)(file := f"jobs-{out}", index=False)
        said = spray("access", "edges.parquet", "--sources", file, "--values", file, "--cutoff", 1, "--out", number)
        assert read_result(tmp_path / str(number)).to_pylist() == [
            {"source": name_of(1), "cutoff": 1, "jobs": 100},
            {"source": name_of(3), "cutoff": 1, "jobs": 1001},
        ]
        assert "skipped 1 source" in said and "skipped 1 value" in said


def test_only_blanks_are_skipped_unasked(snap, tmp_path):
    (tmp_path / "old.csv").write_text("point,vertex,snap_distance\n0,,\n1,north,2\n")
    assert "'north'" in spray("summary", "edges.parquet", "--sources", "old.csv", "--out", "sums", status=2)


@pytest.mark.parametrize(
    ("points", "vertices", "flags", "message"),
    [
        ("lon,lat\n8,49\n", PLANE, (), "points has lon and lat, but vertices has x and y"),
        ("a,b,c\n8,49,1\n", GLOBE, (), "cannot tell which columns hold the coordinates"),
        ("x,y\n1,2\n3,\n", PLANE, (), "points, line 3, column 'y': the coordinate is missing"),
        ({"x": [0.0, np.nan], "y": [0, 0]}, PLANE, (), "row 1 (from 0), column 'x': the coordinate is NaN"),
        ("lon,lat\n35.7,139.7\n", GLOBE, (), "line 2: the point has a latitude beyond 90 degrees"),
        ("lon,lat\n8,49\n8,49\n16,98\n", GLOBE, (), "line 4: the point is off the globe; correct it"),
        ("lon,lat\n456000,5430000\n", GLOBE, (), "is not in degrees"),
        ("x,y\n1,2\n", "id,x,y\n9,0,0\n", (), "has none of the 3 vertices"),
        ("x,y\n1,2\n", PLANE + "2,0,0\n", (), "gives the id 2 two places"),
        ("", PLANE, (), "points is empty"),
        *[("x,y\n1,2\n", PLANE, ("--within", bad), "--within is") for bad in ("-1", "nan", "5km")],
        ("x,y\n1,2\n", PLANE, ("--out", "points", "--overwrite"), "is one of the inputs"),
        ("x,y\n1,2\n", PLANE, ("--out", "out.xlsx"), "only Parquet and CSV"),
    ],
)
def test_bad_input_is_refused(snap, points, vertices, flags, message):
    assert message in snap(points, *flags, vertices=vertices, status=2)[1]


def test_without_scipy_it_says_what_to_install(snap, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "pip install scipy" in snap("x,y\n1,2\n", status=2)[1]


def test_fastparquet_reads_more_distinct_names_than_pyarrows_usual_dictionary_holds(snap):
    names = [f"{number:0400d}" for number in range(6000)]
    snap({"x": [10.0] * len(names), "y": [0.0] * len(names), "name": names}, "--keep", "name")
    assert pd.read_parquet("out.parquet", engine="fastparquet")["name"].tolist() == names


def test_fastparquet_reads_nulls_among_many_points(snap):
    snap({"x": [10.0, 1e6] * 25_000, "y": [0.0] * 50_000}, "--within", 1000)
    assert pd.read_parquet("out.parquet", engine="fastparquet")["vertex"].isna().tolist() == [False, True] * 25_000
