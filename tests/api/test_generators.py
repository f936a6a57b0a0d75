"""Every argument that takes an iterable takes a generator, and reads it once, even if a worker is then lost."""

import inspect
import re

import pytest

import spray
from tests.graphs import grid_edges
from tests.oracle import edge_table
from tests.running import in_order
from tests.workers.backends.test_preparation import lose_the_worker_after_every_step

EDGES = edge_table(grid_edges(4))
TRIPS = {"a": [1, 2], "b": [9, 14], "demand": [3, 4]}
#: By keyword: a list, or a dict of lists.
LISTS = {
    "edges": grid_edges(4),
    "no_through": [5, 6],
    "vertices": [99],
    "partition": {"id": list(range(16)), "shard": [0, 1] * 8},
    "sum": ["toll"],
    "sources": [1, 2],
    "targets": [3, 9],
    "columns": ["distance", "hops"],
    "pairs": [(1, 9), (2, 14)],
    "demand": [(1, 9, 3), (2, 14, 4)],
    "pair_columns": ["a", "b"],
    "values": {"id": [3, 9], "jobs": [1, 2], "shops": [4, 5]},
    "value_columns": ["shops"],
    "zones": {"zone_id": [1, 2, 9, 14], "node_id": [2, 1, 14, 9]},
    "cutoff": [10, 30],
    "weights": [7] * len(EDGES),
}
ITERABLE = re.compile(r"\b(Edges|Ids|Pairs|TableSource|ColumnNames|Weights|Iterable)\b")
CALLS = {"load": spray.load} | {n: f for n, f in vars(spray.Graph).items() if n[0] != "_" and inspect.isfunction(f)}
CASES = [
    (name, keyword)
    for name, function in CALLS.items()
    for keyword, parameter in inspect.signature(function).parameters.items()
    if ITERABLE.search(str(parameter.annotation))
]


def rows_of(name, keyword, wrap):
    parameters = inspect.signature(CALLS[name]).parameters
    given = {each: LISTS[each] for each in parameters if each != "self" and parameters[each].default is inspect._empty}
    if name == "flows":
        given |= {"sources": [1]} if keyword in ("sources", "targets") else {"demand": LISTS["demand"]}
    if keyword == "pair_columns":
        given["pairs" if name == "pairs" else "demand"] = TRIPS
    listed = ["toll"] if name == "arcs" else LISTS[keyword]
    given[keyword] = {n: wrap(column) for n, column in listed.items()} if isinstance(listed, dict) else wrap(listed)
    if name == "load":
        answer = spray.load(**given | ({} if keyword == "edges" else {"edges": EDGES}))
    else:
        answer = getattr(spray.load(EDGES, shards=2), name)(**given)
    if isinstance(answer, spray.Graph):
        answer = answer.paths("all", sum=None if keyword == "edges" else "toll")
    return in_order(answer.to_table() if isinstance(answer, spray.Result) else answer)


@pytest.mark.parametrize(("name", "keyword"), CASES)
def test_a_generator_gives_what_a_list_does(name, keyword, monkeypatch):
    expected = rows_of(name, keyword, list)
    lose_the_worker_after_every_step(monkeypatch)
    assert len(expected) and rows_of(name, keyword, lambda listed: (each for each in listed)) == expected
