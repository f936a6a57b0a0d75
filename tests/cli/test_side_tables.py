"""The tables beside the edge list, from the command line to a verified result."""

import io
import json
import os

import h5py
import pytest

import spray as api
from tests.running import listing, read_result, run_of, spray

EDGES = "src,dst,weight\n1,2,4\n2,3,1\n3,2,1\n2,1,4\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Write some files, by their stems, and run a command into the folder `out`."""
    monkeypatch.chdir(tmp_path)

    def command(line, status=0, **files):
        for stem, content in ({"e": EDGES} | files).items():
            (tmp_path / f"{stem}.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return spray(*line.split(), "--out", tmp_path / "out", status=status)

    return command


def rows(folder, *names):
    return sorted(zip(*read_result(folder / "out").select(names).to_pydict().values(), strict=True))


def test_every_layout_of_one_demand_is_the_same_job(run, tmp_path):
    with h5py.File(tmp_path / "d.omx", "w") as file:
        file["data/cars"], file["data/vans"], file["lookup/taz"] = [[7, 2], [5, 0]], [[0, 1], [0, 0]], [30, 10]
    run("flows e.csv --demand d.csv", d=",1,3,Total\n1,,5,5\n3,2,7,9\nTotal,2,12,14\n")
    assert rows(tmp_path, "edge", "flow") == [(0, 5), (1, 5), (2, 2), (3, 2)]
    assert run_of(tmp_path / "out")["intrazonal"] == 7
    assert "no fault" in spray("verify", "out")
    before, zones = listing(tmp_path / "out"), "node_id,zone_id\n1,10\n2,\n3,30\n"
    run("flows e.csv --demand d.omx --demand-column cars --zones z.csv", z=zones)
    run(
        "flows e.csv --demand d.csv --zones z.csv",
        d="trip_id,o_zone_id,d_zone_id,volume\n8,10,30,5\n9,30,10,2\n4,30,30,7\n",
    )
    assert listing(tmp_path / "out") == before
    assert "--overwrite" in run("flows e.csv --demand d.omx --demand-column vans --zones z.csv", 2)
    assert "--overwrite" in run(
        "flows e.csv --demand d.omx --demand-column cars --zones z.csv", 2, z="zone,node\n10,2\n30,3\n"
    )


def test_an_equilibrium_takes_the_same_demand(run, tmp_path):
    files = {"d": "otaz,dtaz,cars,vans\n8,9,5,1\n9,9,2,1\n", "z": "taz,a,b\n8,1,2\n9,3,2\n"}
    run(
        "assign e.csv --capacity 9 --b 0 --power 1 --demand d.csv --demand-column cars --zones z.csv --id-column a",
        **files,
    )
    assert rows(tmp_path, "edge", "flow") == [(0, 5), (1, 5), (2, 0), (3, 0)]
    assert run_of(tmp_path / "out")["intrazonal"] == 2


def test_verify_checks_the_intrazonal_demand(run, tmp_path):
    run("flows e.csv --demand d.csv", d="source,target,demand\n1,3,2\n2,2,0.5\n")
    (tmp_path / "out/_meta/run.json").write_text(json.dumps(run_of(tmp_path / "out") | {"intrazonal": 0}))
    assert "should say 0.5" in spray("verify", "out", status=1)


def test_what_a_square_table_or_its_zones_lack_is_named_or_counted(run, tmp_path):
    square, zones = ",1,3,9\n1,0,5,2\n3,#N/A,0,0\n", "zone,node\n1,1\n3,3\n9,44\n"
    assert "line 3, column '1'" in run("flows e.csv --demand d.csv", 2, d=square)
    assert "target 9 (d.csv, header) is not" in run("flows e.csv --demand d.csv", 2, d=square.replace("#N/A", ""))
    assert "target 44 (z.csv, line 4, column 'node')" in run("flows e.csv --demand d.csv --zones z.csv", 2, z=zones)
    said = run("flows e.csv --demand d.csv --zones z.csv --skip-missing", d=square)
    assert "skipped 1 pair with an id" in said and "skipped 1 pair whose number is blank" in said
    assert rows(tmp_path, "edge", "flow") == [(0, 5), (1, 5)] and run_of(tmp_path / "out")["skipped"] == 2
    assert "--zones goes with --demand" in run("flows e.csv --sources all --zones z.csv", 2)


def test_values(run, tmp_path):
    values, line = (
        "place,tract_id,jobs,beds\n2,901,5,1\n3,902,,2\n",
        "access e.csv --sources 1 --values v.csv --cutoff 9",
    )
    assert "line 3, column 'jobs'" in (said := run(f"{line} --id-column place", 2, v=values))
    assert "--skip-missing" in said
    assert "Did you mean 'jobs'" in run(f"{line} --id-column place --value-columns job", 2)
    said = run(f"{line} --id-column place --value-columns beds,jobs --skip-missing")
    assert "skipped 1 value whose number is blank" in said and "like an id" not in said
    assert read_result(tmp_path / "out").to_pylist() == [{"source": 1, "cutoff": 9, "beds": 3, "jobs": 5}]
    assert "no fault" in spray("verify", "out")
    assert "'tract_id' is named like an id" in run(f"{line} --id-column place --skip-missing --overwrite")
    assert rows(tmp_path, "tract_id") == [(1803,)]
    assert "warning" not in run(f"{line} --value-columns jobs --overwrite", v="place,jobs\n2,5\n")


@pytest.mark.parametrize("written", ["1001", "1001.0", "001001"])
def test_an_id_that_lost_its_zeros_is_shown(run, written):
    files = {"e": "src,dst\n01001,01003\n01003,X9\n", "s": f"id\n01003\n{written}\n"}
    assert "the graph has '01001'" in run("paths e.csv --sources s.csv", 2, **files)
    assert "the graph has '01001'" in run("paths e.csv --sources s.csv --skip-missing", **files)


@pytest.mark.parametrize(
    ("codec", "edges_in", "ids_in", "ids"),
    [
        ("cp1251", "cp1251", "cp1251", ("Москва", "Тула")),
        ("cp1251", "cp1251", "utf-8", ("Москва", "Тула")),
        ("shift_jis", "utf-8", "shift_jis", ("表参道", "東京")),
        ("utf-16-be", "utf-16-be", "utf-8", ("Łódź", "Kraków")),
        ("iso2022_jp", "iso2022_jp", "iso2022_jp", ("表参道", "東京")),
    ],
)
def test_one_flag_names_the_code_page_of_every_file(run, tmp_path, codec, edges_in, ids_in, ids):
    files = {"e": "src,dst\n{},{}\n".format(*ids).encode(edges_in), "s": f"id\n{ids[0]}\n".encode(ids_in)}
    run(f"paths e.csv --sources s.csv --vertices s.csv --encoding {codec}", **files)
    assert rows(tmp_path, "source", "target") == sorted([(ids[0], ids[0]), ids])
    assert "no fault" in spray("verify", "out")


def test_a_prepared_graph_takes_the_code_page_of_its_tables(run, tmp_path):
    api.prepare([("Москва", "Тула")], "graph", compress="none", quiet=True)
    demand = "\n".join([",Тула", "Москва,4"]).encode("cp1251")
    assert "d.csv, line 1" in (said := run("flows graph --demand d.csv", 2, d=demand)) and "--encoding" in said
    run("flows graph --demand d.csv --encoding cp1251")
    assert rows(tmp_path, "dst", "flow") == [("Тула", 4)]


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="a pipe has no path here")
def test_pipes_and_open_files_serve_as_tables():
    out, into = os.pipe()
    os.write(into, b"zone,node\n7,1\n8,3\n")
    os.close(into)
    with api.load(io.StringIO(EDGES)) as graph:
        demand = graph.demand(io.BytesIO(b",7,8\n7,,5\n"), zones=f"/dev/fd/{out}")
    os.close(out)
    assert demand.to_pylist() == [{"source": 1, "target": 3, "demand": 5}]


@pytest.mark.parametrize(
    ("header", "flags", "doubted"),
    [
        ("id,node_id,lon,lat", (), "'node_id'"),
        ("id,node_id,lon,lat", ("--id-column", "id"), None),
        ("id,osm_id,lon,lat", (), None),
        ("id,n,lat,lon", ("--lonlat", "lat,lon"), "longitude first"),
    ],
)
def test_doubtful_columns_of_vertices_are_warned_of(tmp_path, monkeypatch, header, flags, doubted):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "e.csv").write_text("src,dst\n1,2\n2,1\n")
    (tmp_path / "v.csv").write_text(f"{header}\n1,2,10,60\n2,1,10.1,60\n")
    said = spray("snap", "e.csv", "--vertices", "v.csv", "--points", "v.csv", "--out", "o.csv", "--quiet", *flags)
    assert doubted in said if doubted else not said


def test_a_tntp_tag_in_the_wrong_file_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tags = "<TOLL FACTOR> 0.02\n<DISTANCE FACTOR> 0.0\n<DEMAND MULTIPLIER> 2\n<END OF METADATA>\n"
    (tmp_path / "net").write_text(f"{tags}1 2 900 1 5 0 4 0 100 1 ;\n")
    (tmp_path / "trips").write_text(f"{tags}Origin 1\n2 : 10;\n")
    network, trips = spray("assign", "net", "--demand", "trips", "--out", "out", "--quiet").splitlines()
    assert "net, line 3: <DEMAND MULTIPLIER>" in network and "trips, line 1: <TOLL FACTOR>" in trips
