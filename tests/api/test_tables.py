"""What a graph gives back of its inputs: its arcs, its zones and a demand table."""

import math

import pyarrow as pa
import pytest

import spray

LINKS = {"from": ["a", "b", "c", "a", "c"], "to": ["b", "c", "a", "b", "c"], "lanes": [1, 2, 3, 4, 5]}


def rows_of(table):
    return [tuple(row.values()) for row in table.to_pylist()]


def test_an_edge_has_an_arc_for_each_way_that_is_open():
    links = pa.table(LINKS | {"cost": [1, -1, -1, math.inf, 0], "back": [2, 3, -1, 4, -1]})
    with spray.load(links, reverse_weight="back", no_through=["c", "a"], workers=1) as graph:
        arcs = graph.arcs("lanes")
        assert graph.no_through.equals(pa.array(["a", "c"]))
    assert arcs.column_names == ["edge", "src", "dst", "weight", "lanes"]
    expected = [(0, "a", "b", 1, 1), (0, "b", "a", 2, 1), (1, "c", "b", 3, 2), (3, "b", "a", 4, 4), (4, "c", "c", 0, 5)]
    assert rows_of(arcs) == expected


def test_the_arcs_have_the_graphs_own_direction_and_weights():
    with spray.load(pa.table(LINKS), weight="lanes", reverse=True, workers=1) as graph:
        with graph.reweighted([0.5, math.inf, math.inf, 7, math.inf]) as jammed:
            assert rows_of(jammed.arcs(["lanes"])) == [(0, "b", "a", 0.5, 1), (3, "b", "a", 7, 4)]
        assert graph.arcs()["weight"].to_pylist() == LINKS["lanes"] and len(graph.no_through) == 0


def test_arcs_that_cannot_be_given_are_refused(tmp_path):
    links = pa.table(LINKS | {"weight": [1, None, 1, 1, 1], "toll": [0, None, 0, 0, 0], "gaps": [0, 0, None, 0, 0]})
    with spray.load(links, drop_invalid=True, workers=1) as graph:
        assert graph.arcs("toll")["edge"].to_pylist() == [0, 2, 3, 4]
        for column, message in (("gaps", "no valid number in 'gaps'"), ("lane", "mean 'lanes'"), ("src", "already")):
            with pytest.raises(spray.InputError, match=message):
                graph.arcs(column)
    spray.prepare(links, tmp_path, drop_invalid=True, compress="none", workers=1)
    with spray.load(tmp_path, workers=1) as graph, pytest.raises(spray.InputError, match="give the edge list"):
        graph.arcs()


def test_demand_is_read_as_flows_reads_it(tmp_path):
    (trips := tmp_path / "trips.tntp").write_text("Origin 2\n 1 : 0.0; 3 : 2.5;\nOrigin 1\n 2 : 4; 9 : 1;\n")
    with spray.load([(1, 2, 1), (2, 3, 1)], workers=1) as graph:
        assert rows_of(graph.demand(trips, skip_missing=True)) == [(1, 2, 4), (2, 3, 2.5)]
        with pytest.raises(spray.InputError, match=r"target 9 \(.*line 4"):
            graph.demand(trips)
