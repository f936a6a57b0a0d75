"""`--oneway` and `--reverse-weight` give each row its arcs, and a column that only hints at them gives a warning."""

import math

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spray
from spray.tools.verify import verify
from tests.inputs.reading import saved

ENDS = {"src": [1, 2, 3], "dst": [2, 3, 4]}


def arcs(source, **options):
    """By (tail, head): the weight and the edge."""
    with spray.load(source, compress="none", **options) as graph:
        rows = graph.paths("all", columns="distance,hops,edge").to_table().to_pylist()
    return {(row["source"], row["target"]): (row["distance"], row["edge"]) for row in rows if row["hops"] == 1}


def refusal(source, **options):
    with pytest.raises(spray.InputError) as caught:
        arcs(source, **options)
    return str(caught.value)


@pytest.fixture
def warnings(tmp_path, caplog):
    """Loads text, and gives the warnings."""

    def load(text, **options):
        caplog.clear()
        spray.load(saved(tmp_path, text) if isinstance(text, str) else text, **options).close()
        return "\n".join(record.getMessage() for record in caplog.records if record.levelname == "WARNING")

    return load


@pytest.mark.parametrize(
    "values",
    [
        ["TRUE", "no", "Reverse"],
        [" Directed", "Undirected", "-1"],
        ["1.0", "", "-1.0"],
        [b"yes", None, b"-1"],
        ["YES", "UNKNOWN", "REVERSED"],
        [1, 0, -1],
        [1.0, math.nan, -1.0],
        pa.array(["yes", None, "-1"]).dictionary_encode(),
    ],
    ids=str,
)
def test_every_spelling_of_a_direction(values):
    found = arcs(pa.table(ENDS | {"way": values}), oneway="WAY")
    assert found == {(1, 2): (1, 0), (2, 3): (1, 1), (3, 2): (1, 1), (4, 3): (1, 2)}


def test_booleans_and_a_column_of_nothing():
    assert len(arcs(pa.table(ENDS | {"way": [True, False, None]}), oneway="way")) == 5
    assert len(arcs(pa.table(ENDS | {"way": pa.nulls(3)}), oneway="way")) == 6


@pytest.mark.parametrize("value", ["reversible", "2", "F", "T"])
def test_an_unknown_direction_is_refused_or_dropped(tmp_path, value):
    path = saved(tmp_path, f"u,v,oneway,length\n1,2,{value},4\n2,3,no,1\n")
    assert f"line 2, column 'oneway': '{value}' is not a direction" in refusal(path, oneway="oneway")
    assert arcs(path, oneway="oneway", drop_invalid=True) == {(2, 3): (1, 1), (3, 2): (1, 1)}


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (["ft", "", "TF", "N"], "FT=forward, tf=Backward,N=closed"),
        ([2, 1, 3, 0], {1: "both", 2: "forward", 3: "backward", 0: "closed"}),
        ([2.0, None, 3.0, 4.0], "2=forward,03=backward,4.0=closed"),
        (["yes", "no", "-1", "reversible"], "reversible=closed"),
    ],
    ids=str,
)
def test_an_agencys_own_codes(values, codes):
    table = pa.table({"src": [1, 2, 3, 4], "dst": [2, 3, 4, 5], "way": values})
    found = arcs(table, oneway="way", directions=codes)
    assert found == {(1, 2): (1, 0), (2, 3): (1, 1), (3, 2): (1, 1), (4, 3): (1, 2)}


@pytest.mark.parametrize(("values", "codes"), [([2, 2, 1], "2=both"), (["yes", "yes", "no"], "yes=both")])
def test_a_usual_word_is_not_assumed_beside_codes_of_its_kind(values, codes):
    said = refusal(pa.table(ENDS | {"way": values}), oneway="way", directions=codes)
    assert "row 2" in said and "add it to directions=" in said


def test_codes_are_kept_by_a_prepared_graph(tmp_path):
    text, codes = "src,dst,weight,dir\n1,2,{},T\n2,3,1,N\n", "T=backward,N=closed"
    spray.prepare(saved(tmp_path, text.format(4)), tmp_path / "a", oneway="dir", directions=codes)
    spray.prepare(saved(tmp_path, text.format(7), "new.csv"), tmp_path / "b", like=tmp_path / "a")
    with spray.load(tmp_path / "b", oneway="dir", directions="n=closed,t=backward") as graph:
        assert graph.paths([2]).to_matrix().tolist() == [[7, 0, math.inf]]
        assert graph.reweighted([5, 5]).paths([2]).to_matrix().tolist() == [[5, 0, math.inf]]
        graph.paths([2]).write(tmp_path / "out")
    verify(str(tmp_path / "out"))
    with pytest.raises(spray.InputError, match=r"directions.* was fixed"):
        spray.load(tmp_path / "b", oneway="dir", directions="T=forward,N=closed")


@pytest.mark.parametrize("closed", [-1, -0.5, None, math.nan, math.inf, -math.inf])
def test_what_closes_a_way(closed):
    table = pa.table(ENDS | {"cost": [4, closed, closed], "back": [6, 0, closed]})
    assert arcs(table, reverse_weight="back") == {(1, 2): (4, 0), (2, 1): (6, 0), (3, 2): (0, 1)}
    with spray.load(table, reverse_weight="back") as graph:
        assert graph.paths([4]).to_table()["target"].to_pylist() == [4], "the end of a closed row is a vertex still"


@pytest.mark.parametrize("closed", ["-1", "", "NA", "NULL"])
def test_what_closes_a_way_in_text(tmp_path, closed):
    path = saved(tmp_path, f"source,target,cost,reverse_cost\n1,2,4,{closed}\n2,3,{closed},2.5\n")
    assert arcs(path, reverse_weight="reverse_cost") == {(1, 2): (4.0, 0), (3, 2): (2.5, 1)}


def test_a_bad_reverse_weight_closes_nothing(tmp_path):
    path = saved(tmp_path, "src,dst,cost,back\n1,2,4,\n2,3,1,slow\n3,4,1,1\n")
    assert "line 3, column 'back': the weight 'slow' is not a number" in refusal(path, reverse_weight="back")
    assert "past the limit" in refusal(pa.table(ENDS | {"cost": [1] * 3, "b": [1, None, 2**62]}), reverse_weight="b")


def test_both_flags_as_aequilibrae_needs_them():
    times = {"direction": [1, 0, -1], "time_ab": [5.0, 6.0, None], "time_ba": [9.0, 7.0, 8.0]}
    found = arcs(pa.table(ENDS | times), oneway="direction", weight="time_ab", reverse_weight="time_ba")
    assert found == {(1, 2): (5, 0), (2, 3): (6, 1), (3, 2): (7, 1), (4, 3): (8, 2)}
    assert "reverse_weight='time_ba'" in refusal(pa.table(ENDS | times), weight="time_ab")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"oneway": "way", "undirected": True}, "oneway= and undirected=True contradict"),
        ({"reverse_weight": "back", "directed": True}, "reverse_weight= and directed=True contradict"),
        ({"reverse_weight": "back", "unweighted": True}, "reverse_weight= and unweighted=True contradict"),
        ({"directed": True, "undirected": True}, "contradict"),
        ({"reverse_weight": "back"}, "needs a column of forward weights"),
        ({"oneway": "wya"}, "Did you mean 'way'?"),
        ({"oneway": True}, "as a string"),
        ({"directions": "F=forward"}, "name it with oneway="),
        ({"oneway": "way", "directions": "F=up"}, "has the way 'up'"),
        ({"oneway": "way", "directions": "F"}, "has 'F'; write each as in"),
        ({"oneway": "way", "directions": "F=both,f=closed"}, "two meanings"),
    ],
)
def test_options_that_cannot_hold(options, said):
    assert said in refusal(pa.table(ENDS | {"way": ["no"] * 3, "back": [1, 2, 3]}), **options)


def test_a_negative_cost_beside_a_reverse_cost_names_the_flag(tmp_path, caplog):
    path = saved(tmp_path, "source,target,cost,reverse_cost\n5,6,3,3\n6,7,-1,2\n")
    assert "reverse_weight='reverse_cost'" in refusal(path)
    assert not caplog.records


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("gid,source,target,cost,reverse_cost\n1,5,6,3,8\n", "reverse_weight='reverse_cost'"),
        ("u,v,length,oneway\n5,6,3,yes\n6,7,2,\n", "oneway='oneway'"),
        ("u,v,length,oneway\n5,6,3,F\n6,7,2,B\n", "oneway='oneway'"),
        ("u,v,length,oneway\n5,6,3,no\n6,5,3,no\n6,7,2,no\n", "oneway='oneway'"),
        ("from_node_id,to_node_id,directed,length\n5,6,FALSE,3\n", "oneway='directed'"),
        ("a_node,b_node,direction,distance\n5,6,1,3\n6,7,-1,2\n", "oneway='direction'"),
        ("Source,Target,Type,Weight\nann,bob,Undirected,3\n", "oneway='Type'"),
    ],
)
def test_an_unused_direction_is_warned_of_and_never_used(tmp_path, warnings, text, cure):
    assert cure in warnings(text)
    assert not warnings(text, directed=True)
    assert not warnings(text, undirected=True)
    assert arcs(saved(tmp_path, text)) == arcs(saved(tmp_path, text), directed=True)


@pytest.mark.parametrize(
    "text",
    [
        "u,v,key,oneway,length\n5,6,0,False,3\n6,7,0,True,2\n6,5,0,False,3\n7,7,0,False,1\n",
        "source,target,cost,reverse_cost\n5,6,3,-1\n6,7,3,\n",
        "from_node_id,to_node_id,directed,length\n5,6,1,3\n",
        "src,dst,weight,type\n5,6,3,residential\n6,7,3,undirected\n",
        "src,dst,weight,type\n5,6,3,0\n6,7,3,1\n",
        "src,dst,weight,direction\n5,6,3,north\n6,7,3,\n",
        "src,dst,weight,direction\n5,6,3,0\n6,7,3,270\n",
    ],
)
def test_a_column_that_would_change_nothing_is_not_warned_of(warnings, text):
    assert not warnings(text)


def test_the_way_back_may_be_listed_in_another_file(tmp_path, warnings):
    for name, src, dst in (("a", [1, 2], [2, 3]), ("b", [3, 2], [2, 1])):
        pq.write_table(pa.table({"u": src, "v": dst, "oneway": [False] * 2}), tmp_path / f"{name}.parquet")
    assert not warnings(tmp_path)
    assert "oneway=" in warnings(tmp_path / "a.parquet")


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("src,dst,travel_time\n1,2,fast\n2,3,slow\n", "weight='travel_time'"),
        ("src,dst,far\n1,2,5 km\n2,3,1.5 km\n", "weight='far'"),
        (pa.table(ENDS | {"km": ["5", "7", None]}), "weight='km'"),
        ("head,verb,tail\nann,knows,bob\n", "src='head' dst='tail'"),
        (":START_ID(Actor),:END_ID(Film)\n1,1\n", "bipartite"),
    ],
    ids=str,
)
def test_other_hints(warnings, text, cure):
    assert cure in warnings(text)


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("u,v,way,length\n5,6,,3\n6,5,NULL,3\n", {"oneway": "way"}, "give directed=True instead"),
        (pa.table(ENDS | {"way": pa.nulls(3)}), {"oneway": "way"}, "gives no row a direction"),
        ("u,v,way,junction\n5,6,,Roundabout\n6,7,,circular\n7,8,1,\n", {"oneway": "way"}, "2 rows with a roundabout"),
        ("u,v,cost,back\n5,6,-1,\n", {"reverse_weight": "back"}, "every arc is closed"),
        ("u,v,way\n5,6,X\n", {"oneway": "way", "directions": "x=closed"}, "check the values in 'way'"),
        ("u,v,cost\n5,6,inf\n", {}, "every arc is closed"),
        ("u,v,m,cost,rcost\n5,6,900,1,1\n", {"weight": "m", "reverse_weight": "rcost"}, "give weight='cost'"),
        ("u,v,t_ab,d_ab,d_ba\n5,6,9,1,1\n", {"weight": "t_ab", "reverse_weight": "d_ba"}, "give weight='d_ab'"),
        ("u,v,way,junction\n5,6,yes,roundabout\n6,7,no,roundabout\n7,8,,\n", {"oneway": "way"}, None),
        ("u,v,m,cost,reverse_cost\n5,6,900,1,1\n", {"weight": "cost", "reverse_weight": "reverse_cost"}, None),
        ("u,v,m,reverse_cost\n5,6,900,1\n", {"weight": "m", "reverse_weight": "reverse_cost"}, None),
        ("u,v,cost\n5,5,1\n", {}, None),
    ],
)
def test_directions_that_were_given_but_look_wrong(warnings, text, options, said):
    assert said in warnings(text, **options) if said else not warnings(text, **options)


def test_a_series_of_weights_in_another_order_is_warned_of(caplog):
    def warns(edges, weights):
        caplog.clear()
        spray.load(edges).reweighted(weights).close()
        return "index" in caplog.text

    frame = pd.DataFrame(ENDS | {"weight": [3, 1, 2]})
    shuffled = frame.sort_values("weight")
    for edges in (frame, pa.table(frame), frame.set_axis([10, 20, 30])):
        assert warns(edges, shuffled["weight"]) and not warns(edges, frame["weight"])
        assert warns(edges, frame.groupby(["dst", "src"])["weight"].sum())
    assert not warns(shuffled, 2 * shuffled["weight"]) and warns(shuffled, frame["weight"])
    assert not warns(frame, shuffled["weight"].to_numpy())


def test_the_way_that_a_gmns_link_is_drawn_is_no_direction(warnings):
    assert not warnings("from_node_id,to_node_id,directed,dir_flag,length\n1,2,1,1,5\n2,3,1,-1,6\n")
    assert "oneway='dir_flag'" in warnings("from_node_id,to_node_id,dir_flag,length\n1,2,0,5\n")


def test_a_reverse_cost_is_not_offered_for_a_weight_in_another_unit(warnings):
    text = "source,target,length_m,cost,reverse_cost\n1,2,900,0.01,0.01\n"
    assert "give weight='cost' reverse_weight='reverse_cost'" in warnings(text, weight="length_m")
    assert "give reverse_weight='reverse_cost'" in warnings(text, weight="cost")


def test_oneway_does_not_hide_an_unused_weight_for_the_way_back(warnings):
    text = "a_node,b_node,direction,distance,time_ab,time_ba\n1,2,0,9,4,6\n"
    assert "reverse_weight='time_ba'" in warnings(text, weight="time_ab", oneway="direction")
    assert not warnings(text, weight="time_ab", oneway="direction", reverse_weight="time_ba")
    assert not warnings(text, oneway="direction")


def test_times_of_mixed_types_are_not_taken_for_no_weights(warnings):
    assert "weight='time'" in warnings(ENDS | {"time": [1, "2", 3]})


def test_a_faulty_unused_column_refuses_nothing(warnings, tmp_path):
    assert not warnings(pd.DataFrame(ENDS | {"oneway": [True, [True, False], "no"], "type": [1, "a", None]}))
    assert not warnings(pa.table([*ENDS.values(), ["a"] * 3, ["b"] * 3], names=[*ENDS, "type", "type"]))
    pq.write_table(pa.table(ENDS | {"type": pa.array([b"\xff"] * 3).view(pa.string())}), tmp_path / "e.parquet")
    assert not warnings(tmp_path / "e.parquet")


def test_what_the_user_has_settled_is_not_warned_of(warnings):
    assert not warnings("src,dst,travel_time\n1,2,fast\n", unweighted=True)
    assert not warnings("head,verb,tail\nann,knows,bob\n", src="tail", dst="head")
    assert not warnings("tail,head,district,time\n1,2,Centre,2024-05-01\n")


@pytest.mark.parametrize(
    "header",
    [
        "from_node_id,to_node_id,length",
        "A_NODE,B_NODE,distance",
        "from_id,to_id,time",
        ":START_ID,:END_ID,cost:int",
        "stop:START_ID(Stop),stop:END_ID(Stop),weight:float",
        "_start,_end,weight",
    ],
)
def test_the_id_columns_of_other_tools_need_no_flag(tmp_path, header):
    assert arcs(saved(tmp_path, f"{header}\n5,6,3\n")) == {(5, 6): (3, 0)}


def test_those_names_are_a_header_above_words_and_yield_to_the_usual_ones(tmp_path):
    assert arcs(saved(tmp_path, ":START_ID,:TYPE,:END_ID\nann,KNOWS,bob\n")) == {("ann", "bob"): (1, 0)}
    assert arcs(saved(tmp_path, "from_id,to_id,from,to,weight\n1,2,5,6,3\n")) == {(5, 6): (3, 0)}
