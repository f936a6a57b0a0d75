"""Demand between zones, and the table that gives each its vertex."""

import pandas as pd
import pytest

from tests.inputs.reading import saved
from tests.inputs.tables.demand import omx, refusal, text, trips, warnings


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
