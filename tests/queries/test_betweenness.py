"""Betweenness on graphs full of ties, against igraph, NetworkX and the paths counted one by one."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction

import igraph
import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spray
from tests import running
from tests.graphs import IDS, Network, awkward_edges, grid_edges
from tests.oracle import Oracle, edge_table
from tests.tools.results import change_row, make_result

STRENGTHS = "none", "chains", "full"
seeded = settings(max_examples=30, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32)


def tied_edges(draw, weights, most=40):
    if draw.random() < 0.25:
        return grid_edges(draw.randint(2, math.isqrt(most) + 1), draw.getrandbits(32), weights[:2])
    edges = awkward_edges(draw.getrandbits(32), draw.randint(2, most), ids=draw.choice(list(IDS)))
    return [(src, dst, draw.choice(weights)) for src, dst, _ in edges]


def shares(graph, sources="all", **query):
    """By vertex, and by (edge, src, dst)."""
    found = []
    for edges in (False, True):
        rows = [tuple(row.values()) for row in graph.betweenness(sources, edges=edges, **query).to_table().to_pylist()]
        found.append({row[:3] if edges else row[0]: row[-1] for row in rows})
        assert len(found[-1]) == len(rows)
    return found


def assert_under_every_compression(draw, table, through, along, loading=None, **query):
    along = {key: value for key, value in along.items() if value}
    for compress in STRENGTHS:
        plan = {"shards": draw.choice([1, 1, 3]), "solver": draw.choice(["dijkstra", "bellman-ford"]), "workers": 1}
        with spray.load(table, compress=compress, partition="range", **plan, **(loading or {})) as graph:
            assert shares(graph, **query) == [pytest.approx(due, rel=1e-9, abs=0) for due in (through, along)]


def enumerated(oracle, sources, targets, cutoff):
    through, along = dict.fromkeys(oracle.vertices, 0), Counter()
    for source in sources:
        tree, routes, walks = oracle.tree([source], cutoff), {}, [[source]]
        while walks:
            *before, tail = walk = walks.pop()
            routes.setdefault(tail, []).append(walk)
            for head, weight in oracle.leaving[tail] if not before or tail not in oracle.no_through else ():
                if head in tree and head not in walk and tree[tail][0] + weight == tree[head][0]:
                    walks.append([*walk, head])
        for paths in (routes[target] for target in targets if target in routes and target != source):
            for path in paths:
                for at, arc in enumerate(itertools.pairwise(path)):
                    through[arc[0]] += (at > 0) / len(paths)
                    along[oracle.arcs[arc][1], *arc] += 1 / len(paths)
    return through, along


@seeded
@given(seeds, st.sampled_from([(1, 2, 3), (1,), (0.1, 0.2, 0.3), (0.1, 0.7, 0.8, 1 / 3, 2 / 3), (2**31, 2**32)]))
def test_against_igraph(seed, weights):
    draw = random.Random(seed)
    edges, undirected = tied_edges(draw, weights), draw.random() < 0.3
    oracle = Oracle(edges, undirected)
    place = {vertex: at for at, vertex in enumerate(oracle.vertices)}
    peer = igraph.Graph(len(place), [(place[tail], place[head]) for tail, head in oracle.arcs], directed=True)
    weight = [weight for weight, _ in oracle.arcs.values()] or None
    through = dict(zip(place, peer.betweenness(weights=weight), strict=True))
    keys = [(row, *arc) for arc, (_, row) in oracle.arcs.items()]
    along = dict(zip(keys, peer.edge_betweenness(weights=weight), strict=True))
    assert_under_every_compression(draw, edge_table(edges), through, along, {"undirected": undirected})


@seeded
@given(seeds)
def test_against_networkx(seed):
    draw = random.Random(seed)
    edges = tied_edges(draw, (1, 2, 2, 3))
    oracle, peer = Oracle(edges), nx.DiGraph()
    peer.add_nodes_from(oracle.vertices)
    peer.add_weighted_edges_from((*arc, weight) for arc, (weight, _) in oracle.arcs.items())
    sources = draw.sample(oracle.vertices, draw.randint(1, len(peer)))
    through = nx.betweenness_centrality_subset(peer, sources, peer, weight="weight")
    along = nx.edge_betweenness_centrality_subset(peer, sources, peer, weight="weight")
    along = {(oracle.arcs[arc][1], *arc): value for arc, value in along.items()}
    assert_under_every_compression(draw, edge_table(edges), through, along, sources=sources)


@settings(seeded, max_examples=60)
@given(seeds, st.sampled_from([(0, 1, 1, 2, 2, 3), (0.0, 0.5, 0.5, 1.0, 1.0, 1.5)]))
def test_zeros_directions_zones_targets_and_cutoffs_against_enumeration(seed, weights):
    draw = random.Random(seed)
    network = Network(tied_edges(draw, weights, 14), draw)
    oracle = network.oracle
    sources, targets = (draw.sample(oracle.vertices, draw.randint(1, len(oracle.vertices))) for _ in range(2))
    query = {"sources": sources, "targets": draw.choice([oracle.vertices, targets]), "cutoff": draw.choice([None, 2])}
    zeros = [arc for arc, (weight, _) in oracle.arcs.items() if weight == 0 and arc[0] not in oracle.no_through]
    if nx.is_directed_acyclic_graph(nx.DiGraph(zeros)):
        assert_under_every_compression(draw, network.table, *enumerated(oracle, **query), network.options, **query)
        return
    with spray.load(network.table, **network.options) as graph, pytest.raises(spray.InputError, match="zero weight"):
        shares(graph, **query)


@seeded
@given(seeds)
def test_weights_that_are_lost_in_rounding_make_no_walk_count_as_a_path(seed):
    """In a tree each pair has one path, however near a detour there and back comes."""
    draw = random.Random(seed)
    edges = [(draw.randrange(at), at, draw.choice([1e-12, 1e-20, 0.3, 1e3, 1e30])) for at in range(1, 25)]
    oracle = Oracle([(src, dst, 1) for src, dst, _ in edges], undirected=True)
    due = enumerated(oracle, oracle.vertices, oracle.vertices, None)
    assert_under_every_compression(draw, edge_table(edges), *due, {"undirected": True})


def test_a_distance_that_rounding_puts_past_the_cutoff_counts():
    with spray.load([(1, 2, 0.1), (2, 3, 0.2)]) as graph:
        assert shares(graph, cutoff=0.3)[0] == {1: 0, 2: 1, 3: 0}


@pytest.mark.slow
def test_a_unit_grid_with_more_paths_than_a_float_holds():
    side = 600
    cell = np.arange(side * side).reshape(side, side)
    src, dst = np.append(cell[:, :-1], cell[:-1]), np.append(cell[:, 1:], cell[1:])
    with spray.load({"src": src, "dst": dst}, undirected=True, workers=1) as graph:
        rows = graph.betweenness([0], targets=[side * side - 1]).to_table().sort_by("vertex")
    found, last = rows["betweenness"].to_numpy().reshape(side, side), side - 1
    for down, across in ((0, 1), (10, 30), (300, 300), (400, 380), (598, 599)):
        ways = math.comb(down + across, down) * math.comb(2 * last - down - across, last - down)
        assert found[down, across] == pytest.approx(Fraction(ways, math.comb(2 * last, last)), rel=1e-9)
    assert found.sum() == pytest.approx(2 * last - 1)


@pytest.mark.parametrize("compress", STRENGTHS)
def test_counts_and_distances_past_the_limits_are_refused(compress):
    diamonds = [(3 * at + a, 3 * at + b, 1) for at in range(2100) for a, b in ((0, 1), (0, 2), (1, 3), (2, 3))]
    with spray.load(diamonds, compress=compress) as graph:
        with pytest.raises(spray.InputError, match=r"too many shortest paths.*cutoff="):
            shares(graph, [0])
        assert shares(graph, [0], cutoff=200)[0][1] == pytest.approx(0.5 * 298)
    with spray.load([(at, at + 1, 2**61) for at in range(3)], compress=compress) as graph:
        with pytest.raises(spray.InputError, match="the limit for integer weights"):
            shares(graph)
        assert shares(graph, cutoff=2**61 + 1)[0] == dict.fromkeys(range(4), 0)


def test_refusals_name_the_cure_and_write_nothing(tmp_path, roads):
    edges, out = running.write_edges(tmp_path / "e.parquet", [("a", "b", 1), ("b", "c", 0)]), tmp_path / "out"
    said = running.spray("betweenness", edges, "--undirected", "--sources", "all", "--out", out, status=2)
    assert "edge 1 (from 0), between 'b' and 'c', is on a cycle of zero weight" in said
    assert "--no-through" in said
    running.spray("prepare", roads, "--shards", 4, "--compress", "none", "--out", tmp_path / "graph")
    said = running.spray("betweenness", tmp_path / "graph", "--sources", 1, "--memory", "16MB", "--out", out, status=2)
    assert "holds the whole graph" in said
    assert "raise --memory" in said
    assert not out.exists()


@pytest.mark.slow
def test_replicas_share_the_sources(roads, tmp_path):
    for workers in (1, 2):
        job = "betweenness", roads, "--sources", "random:700", "--compress", "none", "--cutoff", 2000
        running.spray(*job, "--shards", workers, "--workers", workers, "--out", tmp_path / str(workers))
        assert running.run_of(tmp_path / str(workers))["workers"] == workers
    one, two = (running.read_result(tmp_path / name).sort_by("vertex")["betweenness"].to_numpy() for name in "12")
    assert one.any()
    np.testing.assert_allclose(one, two, rtol=1e-9)


def test_no_sources_still_give_every_vertex_a_row():
    with spray.load([(1, 2, 1)], vertices=[7]) as graph:
        assert shares(graph, pa.array([], pa.int64())) == [{1: 0, 2: 0, 7: 0}, {}]


@pytest.mark.parametrize("edges", [False, True])
@pytest.mark.parametrize("weights", [(1, 2), (0.1, 0.2, 0.3)])
def test_verify_passes_right_values_and_names_a_wrong_one(tmp_path, edges, weights):
    loading = {"vertices": [99], "no_through": [7]}
    out = make_result(tmp_path, grid_edges(5, 1, weights), "betweenness", "all", edges=edges, loading=loading)
    assert "all the shortest paths of 26 of 26 sources" in running.spray("verify", out)
    assert "only bounds" in running.spray("verify", out, "--sample", 3)
    assert running.run_of(out)["core_vertices"] == 0
    where = {"src": 12} if edges else {"vertex": 12}
    change_row(out, where, lambda row: [row | {"betweenness": row["betweenness"] + 1e-3}])
    assert "and should be" in running.spray("verify", out, status=1)
    change_row(out, where, lambda row: [])
    assert "is missing" in running.spray("verify", out, status=1)


def test_verify_leaves_out_a_source_whose_detour_nearly_ties_beyond_a_huge_weight(tmp_path):
    edges = [(1, 2, 1.0), (1, 3, 1.0), (3, 2, 1.0), (2, 4, 1e13), (3, 4, 1e13)]
    assert "left out: 1 source" in running.spray("verify", make_result(tmp_path, edges, "betweenness", [1]))
