"""Demand as a list of pairs, and what is too unclear to read in any shape."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from spray.inputs.column_names import is_id_name
from spray.inputs.opening import rereadable
from spray.inputs.tables.demand import DemandTable
from spray.inputs.tables.reader import Reading
from tests.inputs.tables.demand import LONG, TRIPS, WIDE, refusal, text, trips, warnings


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


def test_a_duration_is_no_demand_and_a_suppressed_count_is_a_fault():
    assert trips(LONG.assign(trips=pd.Timedelta("9min"))) == dict.fromkeys(TRIPS, 1)
    assert "line 2, column 'count'" in refusal(text("origin,destination,count\n1,3,<5\n"))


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
