"""`nearest --k` against a plain oracle under every plan."""

import pytest

import spray as api
from tests.oracle import Oracle, close, edge_table
from tests.queries.all_pairs import AllPairsCase
from tests.queries.test_plan_matrix import seeded
from tests.running import read_result, spray, write_edges

FORK = [(1, 5, 2), (2, 5, 2), (3, 5, 1), (5, 6, 0), (7, 1, 1)]


@pytest.mark.parametrize("weights", ["small", "large", "float", "wild"])
@seeded(8)
def test_under_every_plan(weights, draw):
    case = AllPairsCase(draw, weights, "auto")
    for graph in case.graphs():
        k, unreachable = case.random.choice([1, 2, 3, 5, 100]), case.random.random() < 0.3
        result = graph.nearest(case.sources, k=k, targets=case.targets, cutoff=case.cutoff, unreachable=unreachable)
        rows = result.to_table().sort_by("rank").to_pylist()
        assert {row["target"] for row in rows} <= set(case.targets or case.oracle.vertices)
        for target in case.targets or case.oracle.vertices:
            found = [(row["distance"], row["source"], row["rank"]) for row in rows if row["target"] == target]
            offers = [(case.distance(source, target, case.cutoff), source) for source in case.sources]
            due = sorted((offer for offer in offers if offer[0] is not None), key=in_order)[:k]
            if not due:
                assert found == [(None, None, None)] * unreachable
            elif case.oracle.exact:
                assert found == [(*offer, rank) for rank, offer in enumerate(due, 1)]
            else:
                assert found == sorted(found, key=in_order)
                assert len({source for _, source, _ in found}) == len(due)
                for (distance, source, _), (least, _) in zip(found, due, strict=True):
                    assert close(distance, least)
                    assert close(distance, case.distance(source, target))


def in_order(offer):
    return offer[0], Oracle.order(offer[1])


def test_from_the_command_line(tmp_path):
    edges = write_edges(tmp_path / "edges.parquet", FORK)
    options = ("--sources", "3,2,1", "--targets", "6,7", "--k", 2, "--unreachable")
    spray("nearest", edges, *options, "--out", tmp_path / "out")
    assert read_result(tmp_path / "out").to_pydict() == {
        "source": [1, 3, None],
        "target": [6, 6, 7],
        "distance": [2, 1, None],
        "rank": [2, 1, None],
    }
    assert "no fault" in spray("verify", tmp_path / "out")


def test_with_no_source():
    with api.load(edge_table(FORK)) as graph:
        assert graph.nearest([], k=3, unreachable=True).to_table()["source"].to_pylist() == [None] * 6


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"k": 0}, "whole number from 1"),
        ({"k": "2.5"}, "whole number from 1"),
        ({"k": 2, "columns": "parent"}, "no routes"),
        ({"k": 2, "sum": "toll"}, "no routes"),
    ],
)
def test_bad_options(arguments, said):
    with api.load(edge_table(FORK)) as graph, pytest.raises(api.InputError, match=said):
        graph.nearest([1], **arguments)
