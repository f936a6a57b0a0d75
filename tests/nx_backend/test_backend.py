"""The NetworkX backend against NetworkX: by its own tests, and on every class of graph."""

import copy
import gc
import inspect
import logging
import pickle
import random
import subprocess
import sys
import weakref
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spray
from spray.nx_backend import FUNCTIONS, interface
from spray.nx_backend.converted import Converted
from tests.running import ROOT
from tests.their_tests import run_their_tests

pytestmark = pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs")

THEIRS = (
    "centrality/tests/test_betweenness_centrality.py",
    "centrality/tests/test_betweenness_centrality_subset.py",
    "centrality/tests/test_closeness_centrality.py",
    "centrality/tests/test_harmonic_centrality.py",
    "shortest_paths/tests/test_generic.py",
    "shortest_paths/tests/test_unweighted.py",
    "shortest_paths/tests/test_weighted.py",
    "tests/test_distance_measures.py",
    "tests/test_wiener.py",
)


@pytest.mark.slow
def test_networkxs_own_tests_pass(tmp_path):
    home = Path(nx.__file__).parent
    paths = [home / "algorithms" / name for name in THEIRS]
    backend = {"NETWORKX_TEST_BACKEND": "spray", "NETWORKX_FALLBACK_TO_NX": "True"}  # for the functions that it lacks
    answered, declined, outcome = run_their_tests(tmp_path, "--confcutdir", home, *paths, **backend)
    assert "xfailed" not in outcome
    assert set(answered) == {*FUNCTIONS, "queries read"}
    assert sum(declined.values()) < answered["queries read"] / 5


def test_importing_networkx_imports_nothing_heavy():
    script = (
        "import sys, networkx as nx; nx.config.backend_priority = ['spray']; nx.diameter(nx.path_graph(9));"
        "assert 'spray' in nx.diameter.backends and not {'numba', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def random_graph(draw):
    graph = draw.choice([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])()
    nodes = [draw.choice([at, str(at), (at, "x"), frozenset([at])]) for at in range(draw.choice([0, 1, 2, 6, 12, 12]))]
    graph.add_nodes_from(draw.sample(nodes, len(nodes)))
    weights = draw.choice([(1, 2, 3), (0.5, 1, np.float64(1.5)), (0, True, 2)])
    for _ in range(len(nodes) * draw.choice([0, 1, 5, 5])):
        graph.add_edge(*draw.choices(nodes, k=2), **{"length": draw.choice(weights)} if draw.random() < 0.9 else {})
    return graph


def arguments_of(name, draw, graph):
    nodes, seed = [*graph, "stranger"], draw.randrange(99)
    some, others = (draw.choices(nodes[:-1] or nodes, k=draw.randint(0, 5)) for _ in range(2))
    flags = {flag: draw.random() < 0.5 for flag in ("normalized", "endpoints", "wf_improved", "usebounds")}
    choices = flags | {
        "k": draw.choice([None, draw.randint(0, len(nodes))]),
        "seed": seed,
        "u": draw.choice([None, draw.choice(nodes)]),
        "v": draw.choice([None, some, draw.choice(nodes)]),
        "nbunch": draw.choice([None, others]),
        "sources": draw.choice([some, [*some, "stranger"], None if name == "harmonic_centrality" else some]),
        "targets": [*others, "stranger"],
        "cutoff": draw.choice([None, 0, 1.5, Fraction(5, 2), 2, float("inf")]),
        "method": draw.choice([None, None, "unweighted", "floyd-warshall", "?"]),
        **dict.fromkeys(("weight", "distance"), draw.choice([None, "length", "length"])),
    }
    return {key: value for key, value in choices.items() if key in inspect.signature(getattr(nx, name)).parameters}


def answer(name, graph, **arguments):
    try:
        found = getattr(nx, name)(graph, **arguments)
        if name.startswith("all_pairs"):
            return {(source, target): length for source, own in found for target, length in own.items()}
    except (nx.NetworkXException, ValueError, KeyError, ZeroDivisionError) as error:
        return type(error).__name__ + str(error) * isinstance(error, nx.NetworkXException)
    return found


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32))
def test_values_keys_and_exceptions_are_networkxs(seed):
    draw = random.Random(seed)
    graph = random_graph(draw)
    for name in FUNCTIONS:
        arguments = arguments_of(name, draw, graph)
        if interface.can_run(name, (graph,), arguments) is True:
            due = answer(name, graph, **arguments, backend="networkx")
            found = answer(name, graph, **arguments, backend="spray")
            assert found == pytest.approx(due, nan_ok=True), name
            assert not isinstance(due, dict) or name.startswith("all_pairs") or list(found) == list(due), name


@pytest.mark.parametrize(
    "weight",
    [-1, float("nan"), float("inf"), None, Fraction(1, 3), np.timedelta64(1, "s"), np.True_, 2**70, 2**1024, 0],
    ids=lambda weight: str(weight)[:9],
)
def test_weights_that_it_would_treat_otherwise_are_declined(weight):
    graph = nx.Graph([(1, 2, {"weight": weight}), (2, 3)])
    with pytest.raises(NotImplementedError):
        nx.betweenness_centrality(graph, weight="weight", backend="spray")
    assert nx.betweenness_centrality(graph, backend="spray") == {1: 0, 2: 1, 3: 0}


@pytest.mark.filterwarnings("error")
def test_narrow_floats_raise_no_warning():
    assert nx.diameter(nx.Graph([(1, 2, {"w": np.float32(0.5)})]), weight="w", backend="spray") == 0.5


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
def test_an_undirected_view_is_declined_where_its_two_directions_differ(kind):
    graph = kind([(1, 2, {"w": 0.1 + 0.2}), (2, 1, {"w": 0.3}), (2, 3)])
    view = graph.to_undirected(as_view=True)
    assert nx.diameter(view, weight="w", backend="spray") == pytest.approx(1.3)
    graph.add_edge(3, 2, w=5)
    assert nx.diameter(view, backend="spray") == 2
    for lopsided, weight in ((view, "w"), (nx.subgraph_view(view, filter_edge=lambda u, v, *_: u < v), None)):
        with pytest.raises(NotImplementedError):
            nx.closeness_centrality(lopsided, distance=weight, backend="spray")


def test_only_the_graph_that_was_used_last_stays_loaded(monkeypatch):
    loads, load = weakref.WeakSet(), spray.load
    monkeypatch.setattr(
        spray, "load", lambda *args, **kwargs: loads.add(graph := load(*args, **kwargs)) or graph, raising=False
    )
    graphs = [nx.path_graph(size) for size in (2, 3, 4)]
    assert [nx.diameter(graph, backend="spray") for graph in graphs * 2] == [1, 2, 3] * 2
    gc.collect()
    assert len(loads) == 1


def test_a_graph_is_converted_once_until_it_changes_and_can_still_be_copied(monkeypatch):
    graph, loads, load = nx.path_graph(4), [], spray.load
    monkeypatch.setattr(
        spray, "load", lambda *args, **kwargs: loads.append(args) or load(*args, **kwargs), raising=False
    )
    assert (nx.diameter(graph, backend="spray"), nx.radius(graph, backend="spray"), len(loads)) == (3, 2, 1)
    for twin in (pickle.loads(pickle.dumps(graph)), copy.deepcopy(graph)):
        assert nx.diameter(twin, backend="spray") == 3
    graph.add_edge(0, 3)
    assert nx.diameter(graph, backend="spray") == 2


def test_edits_that_networkx_does_not_notice_are_seen():
    graph = nx.path_graph(4)
    view = graph.subgraph(graph)
    assert nx.diameter(graph, weight="length", backend="spray") == nx.diameter(view, backend="spray") == 3
    graph[0][1]["length"] = 10
    assert nx.diameter(graph, weight="length", backend="spray") == 12
    graph.add_edge(0, 3)
    assert nx.diameter(view, backend="spray") == 2


def test_another_thread_may_convert_the_graph_while_its_cache_is_checked(monkeypatch):
    graph = nx.path_graph(4)
    nx.diameter(graph, weight="length", backend="spray")

    def meanwhile(*_):
        monkeypatch.undo()
        nx.diameter(graph, weight="time", backend="spray")

    monkeypatch.setattr(Converted, "is_stale", meanwhile)
    assert nx.diameter(graph, weight="length", backend="spray") == 3


def test_by_priority_it_takes_only_large_jobs(caplog, monkeypatch):
    graph = nx.grid_2d_graph(25, 25)
    monkeypatch.setattr(nx.config.backend_priority, "algos", ["spray"])
    with caplog.at_level(logging.DEBUG, "networkx"):
        nx.closeness_centrality(graph, u=(0, 0))
        nx.closeness_centrality(nx.path_graph(20))
        assert "Using backend 'spray'" not in caplog.text
        assert nx.diameter(graph) == 48
        assert "Using backend 'spray'" in caplog.text
