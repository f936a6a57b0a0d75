"""Demand as planners save it: lists of pairs, square tables, OMX files and zones."""

import gzip
import io
import logging
import sys
from collections import Counter

import duckdb
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from spray.errors import InputError
from spray.inputs import blocks, unpacking
from spray.inputs.column_names import is_id_name
from spray.inputs.opening import rereadable
from spray.inputs.tables.demand import DemandTable
from spray.inputs.tables.reader import Reading
from tests.inputs.reading import saved

TRIPS = {(1, 3): 5, (3, 1): 2, (3, 7): 40, (7, 7): 6}
LONG = pd.DataFrame([(*pair, count) for pair, count in TRIPS.items()], columns=["origin", "destination", "trips"])
WIDE = LONG.pivot(index="origin", columns="destination", values="trips")
CELLS = WIDE.fillna(0).to_numpy()
NAMES = {1: "Alt", 3: "Summit", 7: "New Bay"}


def trips(spec, column=None, zones=None, graph=None, **options):
    """The demand of each pair that has some. `graph` has the ids, if they are strings."""
    reading = Reading(pa.large_string() if graph else pa.int64(), graph and graph.__contains__, **options)
    found = Counter()
    for sources, targets, amounts in DemandTable(rereadable(spec), reading, column, zones):
        for place in np.argwhere(amounts):
            found[sources.ids[place[0]].as_py(), targets.ids[place[-1]].as_py()] += amounts[tuple(place)].item()
    return found


def refusal(spec, **options):
    with pytest.raises(InputError) as caught:
        trips(spec, **options)
    return str(caught.value)


def text(content):
    return io.StringIO(content)


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def omx(folder, matrices, mappings, **storage):
    with h5py.File(path := folder / "trips.omx", "w") as file:
        for name, cells in matrices.items():
            file.create_dataset(f"data/{name}", data=cells, **storage)
        for name, ids in mappings.items():
            file[f"lookup/{name}"] = ids
    return path


def test_names_of_ids():
    ids = "trip_id TripID OBJECTID fid FID_1 tripid HHID GEOID10 id_viaje trip.id personId trip_no TripIDs index osmid"
    ids += " idtrip level_0 pk Row seq tripno HHNO rownum"
    counts = "paid PAID unpaid valid hybrid grid trips num_trips number Riders idle width mid_day n AM_peak kids"
    assert [name for name in ids.split() if not is_id_name(name)] == []
    assert [name for name in counts.split() if is_id_name(name)] == []


@pytest.mark.parametrize(
    ("content", "column", "demand"),
    [
        ("trip_id,origin,destination\n1001,1,3\n1002,1,3\n", None, 2),
        ("OBJECTID,origin,destination,paid\n1001,1,3,4\n", None, 4),
        ("trip_id,origin,destination\n1001,1,3\n", "trip_id", 1001),
        ("origin,destination,demand,bicycle\n1,3,30,7\n", "Bicycle", 7),
        ("O;D;Trips\n1;3;2,5\n", None, 2.5),
        ("origin_id,destination_id,n\n1,3,8\n", None, 8),
        ("o_zone_id,d_zone_id,o_node_id,d_node_id,volume\n8,9,1,3,4\n", None, 4),
        ("OriginID,DestinationID,n\n1,3,8\n", None, 8),
        ("origin,destination,trips_per_hour\n1,3,8\n", None, 8),
        ("origin,destination,year\n1,3,8\n", "year", 8),
        ("origin,destination,mode\n1,3,bus\n", None, 1),
        ("origin,destination,flow,tons\n1,3,import,8\n", None, 8),
        ("origin,destination,count,trips\n1,3,,8\n", None, 8),
        ("person_num,origin,destination,trips\n2,1,3,4\n1,1,3,4\n", None, 8),
        ("from_id,to_id,From Node ID,To Node ID,n\n1,3,7,7,8\n", None, 8),
        ("1,3,4\n", None, 4),
        ("order,origin,destination\n#1001,1,3\n#1002,1,3\n", None, 2),
        ("origin,destination,n\n#1,3,9\n1,3,2\n", None, 2),
    ],
)
def test_the_column_of_demand(caplog, content, column, demand):
    assert trips(text(content), column) == {(1, 3): demand}
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("column", "cell", "demand"),
    [
        *[(name, 7, 7) for name in ("year", "DepartureTime", "#", "dist_km", "tripduration", "Shape_Leng")],
        *[("share", "5%", 1), ("workers", "<5", 1)],
    ],
)
def test_a_doubtful_column_of_demand_is_warned_of(caplog, column, cell, demand):
    assert trips(text(f"origin,destination,{column}\n1,3,{cell}\n")) == {(1, 3): demand}
    (warning,) = warnings(caplog)
    assert f"'{column}'" in warning


@pytest.mark.parametrize(
    ("column", "cells", "demand", "is_doubted"),
    [
        ("person", [11, 12, 13, 14, 15], 65, True),
        ("trips", [11, 12, 13, 14, 15], 65, False),
        ("passenger_num", [9, 4], 13, True),
        ("trips_no", [4, 4], 8, True),
        ("trip_no", [9, 4], 2, False),
        ("flow", ["import", "export"], 2, True),
        ("trip_number", [4, 9], 2, False),
        ("n", [4, "9"], 2, True),
    ],
)
def test_a_columns_values_may_speak_against_its_name(caplog, column, cells, demand, is_doubted):
    assert trips(pd.DataFrame({"origin": 1, "destination": 3, column: cells})) == {(1, 3): demand}
    assert [f"'{column}'" in warning for warning in warnings(caplog)] == [True] * is_doubted


def test_the_names_in_a_series_or_in_rows_count():
    turned = LONG[["trips", "destination", "origin"]]
    for spec in (LONG.groupby(["origin", "destination"]).trips.sum(), turned.itertuples(), turned.to_dict("records")):
        assert trips(spec) == TRIPS
    assert trips(LONG[["origin", "destination"]].itertuples()) == dict.fromkeys(TRIPS, 1)
    assert trips(LONG.set_axis(["a", "b", "c"], axis=1).itertuples(index=False)) == TRIPS
    assert trips([(1, 3)], zones=pd.Series([8, 9], pd.Index([1, 3], name="zone"), name="node")) == {(8, 9): 1}


def test_a_margin_that_pandas_numbered_is_warned_of(caplog):
    trips(text(pd.DataFrame(CELLS, columns=[1, 3, 7]).to_csv()))
    trips(pd.DataFrame(np.ones((4, 4)), [1, 3, 7, 8]))
    trips(pd.DataFrame(np.ones((4, 4))))
    rows, columns = warnings(caplog)
    assert "of its rows" in rows and "of its columns" in columns


def test_a_duration_is_no_demand_and_a_suppressed_count_is_a_fault():
    assert trips(LONG.assign(trips=pd.Timedelta("9min"))) == dict.fromkeys(TRIPS, 1)
    assert "line 2, column 'count'" in refusal(text("origin,destination,count\n1,3,<5\n"))


def test_a_frame_of_triples_with_no_names_is_not_silently_a_square_table(caplog):
    frame = pd.DataFrame([(*pair, count) for pair, count in TRIPS.items()])
    for rows in (frame, frame.iloc[[1, 3]], frame.iloc[::-1]):
        assert "cannot tell which columns hold the pairs" in refusal(rows)
    assert trips(frame.iloc[:3, :].rename_axis("origin"))[2, 2] == 40 and not warnings(caplog)
    trips(frame.iloc[:3])
    assert "list of pairs" in warnings(caplog)[0]


@pytest.mark.parametrize(
    ("content", "kind"), [(",1,3,3\n1,0,5,4\n3,2,0,0\n", "column"), (",1,3\n1,0,5\n3,2,0\n\n1,0,4\n", "row")]
)
def test_an_id_that_a_margin_repeats_is_warned_of(caplog, content, kind):
    assert trips(text(content)) == {(1, 3): 9, (3, 1): 2}
    (warning,) = warnings(caplog)
    assert f"more than one {kind}" in warning


@pytest.mark.parametrize(
    ("zones", "doubted"),
    [
        ("zone_id,population\n1,7\n2,8\n", "population"),
        ("id,node_id,TAZ2010\n1,7,2\n2,8,1\n", "TAZ2010"),
        ("id,zone_id,nearestNode\n7,1,8\n8,2,7\n", "nearestNode"),
        ("id,node_id,zone_name\n1,7,Alt\n2,8,Bay\n", None),
        ("zone,centroid_node\n1,7\n2,8\n", None),
        ("ID,TAZ,Centroid\n70,1,7\n80,2,8\n", "ID"),
        ("id,centroid\n1,7\n2,8\n", None),
        ("ZONENO;NODENO;DIRECTION\n1;7;O\n1;7;D\n2;8;O\n", None),
        ("node_id,osm_node_id,main_node_id,zone_id\n7,90,1,1\n8,91,1,2\n", None),
    ],
)
def test_doubtful_columns_of_zones_are_warned_of(caplog, zones, doubted):
    assert trips(text("Origin Zone,Destination Zone,Trips\n1,2,5\n"), zones=text(zones)) == {(7, 8): 5}
    assert [f"'{doubted}'" in warning for warning in warnings(caplog)] == [True] * bool(doubted)


def test_blank_demand_is_refused_or_counted():
    for spec in (text("source,target,demand\n1,3,\n1,3,NA\n3,1,2\n"), [(1, 3, None), (1, 3, np.nan), (3, 1, 2)]):
        spec = rereadable(spec)
        assert "skip_missing=True" in refusal(spec, skip_missing=False)
        table = DemandTable(spec, Reading(pa.int64(), skip_missing=True))
        assert [rows.amounts.tolist() for rows in table] == [[0, 0, 2]] and table.blanks == 2
    assert "'many'" in refusal(text("source,target,demand\n1,3,many\n"), skip_missing=True)


@pytest.mark.parametrize(("multiplier", "demand"), [("2", 20), ("2.0", 20), ("0.25", 2.5)])
def test_the_multiplier_of_a_trips_file(caplog, multiplier, demand):
    content = f"<TOTAL OD FLOW> 10\n<DEMAND MULTIPLIER> {multiplier}\n<END OF METADATA>\nOrigin 1\n 2 : 10;\n"
    assert repr(trips(text(content))[1, 2]) == repr(demand)
    assert not warnings(caplog)
    assert "line 2: <DEMAND MULTIPLIER> is '-" in refusal(text(content.replace("PLIER> ", "PLIER> -")))


def test_a_table_that_puts_destinations_first_is_refused():
    cells = ";1;3\n1;0;5\n3;2;0\n"
    for corner in ("Nach/Von", "DestinationID", "ToZone", "dtaz", "Attraction", "A/P", "Trip Attractions", "zone_to"):
        assert "transpose" in refusal(text(corner + cells))
    for corner in ("Production/Attraction", "P/A", "Zone to zone", "Journey to work"):
        assert trips(text(corner + cells)) == {(1, 3): 5, (3, 1): 2}
    assert "transpose" in refusal(WIDE.T.rename_axis(index=None, columns="Production"))
    assert "transpose" in refusal(text(",,1,3\nDestination,1,0,5\n,3,2,0\n"))
    assert "transpose" in refusal(WIDE.T.rename_axis("work"))


SQUARES = {
    "plain": ",1,3,7\n1,0,5,0\n3,2,0,40\n7,0,0,6\n",
    "blank cells, in another order": "O/D,7,1,3\n3,40,2,\n1,,,5\n7,6,-,NA\n",
    "dashes": ",1,3,7\n1,\u2014,5,\u2013\n3,2,\u2014,40\n7,,,6\n",
    "Excel's blanks": "Row Labels,1,3,7,(blank)\n1,,5,,\n3,2,,40,\n7,,,6,\n(blank),,,,\n",
    "totals": "from\\to;1;3;7;Total\n1;;5;;5\n3;2;;40;42\n7;;;6;6\nTotal;2;5;46;53\n",
    "totals first": "Zone,Summe,1,3,7\nSumme,53,2,5,46\n1,5,,5,\n3,42,2,,40\n7,6,,,6\n",
    "totals with no label": ",1,3,7,\n1,,5,,5\n3,2,,40,42\n7,,,6,6\n,2,5,46,53\n",
    "Excel's pivot table": (
        "Sum of trips,Column Labels,,,\r\nRow Labels,1,3,7,Grand Total\r\n1,,5,,5\r\n3,2,,40,42\r\n7,,,6,6\r\n"
        "Grand Total,2,5,46,53\r\n"
    ),
    "titles and notes": "Trips 2020,,,\nOrigin,Destination,,\n,1,3,7\n1,,5,\n3,2,,40\n7,,,6\n\nBy: us,,,\nDraft\n",
    "merged headings": ",,Destination,,\n,,1,3,7\nOrigin,1,,5,\n,3,2,,40\n,7,,,6\nTotal,,2,5,46\n",
    "an empty first column": ",,1,3,7\n,1,,5,\n,3,2,,40\n,7,,,6\n",
    "filters": "Jahr;2020;;;\nStunde;8;;;\n;;;;\nZone;1;3;7;(Leer)\n1;;5;;\n3;2;;40;\n7;;;6;\n(Leer);;;;\n",
    "tidyr": '"","home","3","1","7"\n"1",1,5,NA,NA\n"2",3,NA,2,40\n"3",7,NA,NA,6\n',
    "padding": ",1,3,7,,\n1,,5,,,\n3,2,,40,,\n7,,,6,,\n,,,,,\n",
    "names": 'zone,name,1,3,7\n1,Alt,,5,\n3,"Top, The",2,,40\n7,Bay,,,6\n',
    "tabs": "\t1\t3\t7\n1\t\t5\t\n3\t2\t\t40\n7\t\t\t6\n",
    "NumPy's savetxt": "nan 1.0e+00 3.0e+00 7.0e+00\n1.0e+00 0 5 0\n3.0e+00 2 0 4.0e+01\n7.0e+00 0 0 6\n",
    "R's write.csv": '"","X1","X3","X7"\n"1",NA,5,NA\n"3",2,NA,40\n"7",NA,NA,6\n',
    "R's write.table": '"1" "3" "7"\n"1" 0 5 0\n"3" 2 0 40\n"7" 0 0 6\n',
    "pandas": WIDE.to_csv(),
    "pandas, with its index reset": WIDE.reset_index().to_csv(),
    "pandas, without values=": LONG.pivot(index="origin", columns="destination").to_csv(),
    "pandas, with margins": pd.crosstab(
        LONG.origin, LONG.destination, LONG.trips, aggfunc="sum", margins=True
    ).to_csv(),
}


@pytest.mark.parametrize("kind", SQUARES)
@pytest.mark.parametrize("size", [16, 1000])
def test_square_tables(tmp_path, monkeypatch, caplog, kind, size):
    monkeypatch.setattr(unpacking, "READ_BYTES", size)
    assert trips(saved(tmp_path, SQUARES[kind])) == TRIPS
    assert not warnings(caplog)


FRAMES = {
    "pivot": lambda: WIDE,
    "pivot, without values=": lambda: LONG.pivot(index="origin", columns="destination"),
    "reset and sorted": lambda: WIDE.rename_axis("home").reset_index().iloc[::-1],
    "unnamed": lambda: pd.DataFrame(CELLS, [1, 3, 7], [1, 3, 7]),
    "reset": WIDE.rename_axis("home").reset_index,
    "margins": lambda: pd.crosstab(LONG.origin, LONG.destination, LONG.trips, aggfunc="sum", margins=True),
    "read_csv": lambda: pd.read_csv(text(SQUARES["totals with no label"])),
    "strings": lambda: pd.read_csv(text(SQUARES["blank cells, in another order"]), index_col=0),
    "Arrow": lambda: pa.table(pd.DataFrame(CELLS, [1, 3, 7], ["1", "3", "7"])),
    "Polars": lambda: pl.DataFrame(LONG.to_dict("list")).pivot("destination", index="origin"),
    "DuckDB": lambda: duckdb.sql("pivot (from LONG) on destination using sum(trips)").to_arrow_table(),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_square_frames(monkeypatch, caplog, kind):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 6)
    assert trips(FRAMES[kind]()) == TRIPS
    assert not warnings(caplog)


def test_square_tables_in_parquet(tmp_path):
    for frame in (WIDE, pd.DataFrame(CELLS, [1, 3, 7], [1, 3, 7])):
        frame.rename(columns=str).to_parquet(tmp_path / "trips.parquet")
        assert trips(tmp_path / "trips.parquet") == TRIPS
    pd.DataFrame([[0, 5], [2, 0]], range(1, 3), ["1", "2"]).to_parquet(tmp_path / "trips.parquet")
    assert trips(tmp_path / "trips.parquet") == {(1, 2): 5, (2, 1): 2}


def test_square_tables_of_names():
    expected = {(NAMES[source], NAMES[target]): count for (source, target), count in TRIPS.items()}
    wide, graph = WIDE.rename(index=NAMES, columns=NAMES), {*NAMES.values(), "Total"}
    for spec in (wide, text(wide.to_csv()), text(wide.rename_axis(None).to_csv(sep=";", decimal=","))):
        assert trips(spec, graph=graph) == expected
    assert trips(text(",Alt,Total\nAlt,,4\n"), graph=graph) == {("Alt", "Total"): 4}
    assert trips(text("Alt,Summit,5\nSummit,Alt,2\n"), graph=graph) == {("Alt", "Summit"): 5, ("Summit", "Alt"): 2}


def test_the_numbers_of_a_square_table():
    assert repr(trips(text(',1,3\n1,"1,234,567",5\n'))[1, 1]) == "1234567"
    assert trips(text(";1;3\n1;1.234;0,5\n")) == {(1, 1): 1234, (1, 3): 0.5}
    assert trips(text(",1,3\n1,#N/A,5\n"), skip_missing=True) == {(1, 3): 5}


def test_doubtful_square_tables_are_warned_of(caplog):
    assert trips(text(",1,3,Total\n1,0,5,9\n3,2,0,2\n")) == {(1, 3): 5, (3, 1): 2}
    assert trips(text(",1,3,7\n1,,5\n3,2,,40\n7,,,6\n")) == TRIPS
    totals, short = warnings(caplog)
    assert "adds up to 11, and the demand to 7" in totals and "line 2: has 3 fields where 4" in short


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (",1,3\n1,0,5\n3,two,0\n", {}, "line 3, column '1': the demand 'two' is not a number"),
        (",1,3\n1,0,-5\n", {}, "line 2, column '3': the demand -5 is negative"),
        (",1,3\n1,#N/A,5\n", {"skip_missing": False}, "skip_missing=True"),
        (",1,3\n1,0,5\n3,2,0,8\n", {}, "line 3: has 4 fields"),
        (",1,3\n1,0,5\n,2,0\n", {}, "no row of totals"),
        (";1;3\n1;1.234;5\n", {}, "may be 1234 or"),
        (WIDE.T.to_csv(), {}, "its corner says 'destination'"),
        (LONG.pivot(index="destination", columns="origin").to_csv(), {}, "its corner says 'destination'"),
        (",1,3\n1,0,5\n", {"column": "cars"}, "leave demand_column= out"),
        (",0,1,2\n0,1,3,5\n1,3,1,2\n", {}, "pair_columns="),
        ("0,1,3,7\n1,0,5,0\n3,5,0,4\n7,0,4,0\n", {}, "none in its corner"),
        ("origin,destination,trips\n1,3,\n", {}, "the demand is missing"),
        ("home,work,2019,2020\n1,3,5,6\n", {}, "pair_columns="),
        ("origin,destination,all,bicycle\n1,3,30,7\n", {}, "demand_column="),
        ("origin,destination,bicycle\n1,3,7\n", {"column": "bicycles"}, "Did you mean 'bicycle'"),
    ],
)
def test_unclear_demand_is_refused(content, options, said):
    assert said in refusal(text(content), **options)


@pytest.mark.parametrize("storage", [{}, {"chunks": (2, 2), "compression": "gzip", "shuffle": True}])
def test_omx(tmp_path, monkeypatch, caplog, storage):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 3)
    for cells, ids in ((CELLS.astype("f4"), [1, 3, 7]), (CELLS.astype(">u2"), np.array([b"1", b"3", b"7"]))):
        path = omx(tmp_path, {"cars": cells}, {"main": ids, "districts": [1, 2]}, **storage)
        assert trips(path) == trips(io.BytesIO(gzip.compress(path.read_bytes()))) == TRIPS
    assert type(trips(path)[1, 3]) is int
    assert trips(omx(tmp_path, {"cars": CELLS}, {"taz": list(NAMES.values())}), graph={"Alt"})["Alt", "Summit"] == 5
    assert not warnings(caplog)


def test_the_matrix_and_the_mapping_of_an_omx_file(tmp_path, caplog):
    path = omx(tmp_path, {"am": CELLS, "pm": CELLS.T}, {"old": [2, 4, 6], "new": [1, 3, 7]})
    assert "demand_column=. Its matrices are 'am', 'pm'" in refusal(path)
    assert "id_column=. Its mappings are 'new', 'old'" in refusal(path, column="am")
    assert trips(path, "AM", id_column="new") == TRIPS
    assert trips(path, "pm", pair_columns="old,new")[2, 3] == 2
    assert trips(omx(tmp_path, {"am": CELLS[:2]}, {"rows": [1, 3], "columns": [1, 3, 7]}))[3, 7] == 40
    assert "It has no mappings" in refusal(omx(tmp_path, {"am": CELLS}, {"zone": [1, 3]}))
    assert not warnings(caplog)
    assert trips(omx(tmp_path, {"am": CELLS}, {}))[2, 3] == 40
    assert "numbered from 1" in warnings(caplog)[0]


def test_faulty_omx_files(tmp_path, monkeypatch):
    path = omx(tmp_path, {"am": WIDE.to_numpy()}, {"zone": [1, 3, 7]})
    assert "matrix 'am', row 0 (from 0), column '1': the demand is NaN" in refusal(path, skip_missing=False)
    with h5py.File(path, "a") as file:
        file["data/am"].attrs["NA"] = 40
    assert trips(path, skip_missing=True) == {pair: count for pair, count in TRIPS.items() if count != 40}
    assert "truncated or damaged" in refusal(saved(tmp_path, path.read_bytes()[:900], "cut.omx"))
    assert "no matrix" in refusal(omx(tmp_path, {}, {}))
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "pip install h5py" in refusal(path)


ZONED = "o_zone_id,d_zone_id,volume\n1,2,10\n"


@pytest.mark.parametrize(
    "zones",
    [
        "node_id,zone_id\n10,2\n20,\n30,1\n",
        "node_id,x_coord,zone_id\n10,0.5,2.0\n20,0.5,0\n21,0.5,0\n30,0.5,1.0\n30,0.5,1.0\n",
        "TAZ;centroid\n002;10\n001;30\n",
        "Zone Id,Node Id\n2,10\n1,30\n",
        "id,node\n2,10\n1,30\n",
        "district,id\n2,10\n1,30\nOuter,40\n",
        "point,zone,vertex,snap_distance\n0,2,10,0.5\n1,1,30,0.5\n",
        "2 10\n1 30\n",
    ],
)
def test_zones(tmp_path, caplog, zones):
    zones = saved(tmp_path, zones)
    matrix = omx(tmp_path, {"am": [[0, 10], [0, 0]]}, {"taz": [1, 2]})
    for spec in (text(ZONED), text(",2,1\n1,10,\n"), matrix, [(1, 2, 10)]):
        assert trips(spec, zones=zones) == {(30, 10): 10}
    assert not warnings(caplog)


def test_zones_have_ids_of_their_own_kind():
    assert trips(text(",North,NA\nNorth,,3\n"), zones={"zone": ["North", "NA"], "node": [5, 6]}) == {(5, 6): 3}
    zones = pd.DataFrame({"zone_id": [1, None, 2]}, pd.Index(["a", "b", "c"], name="node_id"))
    assert trips(text(ZONED), zones=zones, graph={"a", "c"}) == {("a", "c"): 10}


def test_faulty_zones(tmp_path, caplog):
    zones = saved(tmp_path, "node_id,zone_id\n10,1\n20,3\n30,3\n", "node.csv")
    assert "target zone 2 (the open file, line 2, column 'd_zone_id') is not in" in refusal(text(ZONED), zones=zones)
    assert trips(text(ZONED), zones=zones, skip_missing=True) == {(10, None): 10}
    assert f"several vertices, such as 20 ({zones}, line 3" in refusal([(1, 3)], zones=zones)
    assert trips(text(ZONED)) == {(1, 2): 10}
    trips(text("o_node_id,d_node_id\n1,1\n"), zones=zones)
    assert "vertex with zones=" in warnings(caplog)[0] and "drop zones=" in warnings(caplog)[1]
