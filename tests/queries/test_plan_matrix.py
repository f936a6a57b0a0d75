"""Every query equals the oracle on random graphs, under every compression, shard count and solver."""

import math
from unittest import mock

import networkx as nx
import pytest

import spray
from spray.planning import compression, planner
from spray.solvers.table import SOLVERS
from tests.graphs import Network, awkward_graph
from tests.oracle import Oracle, close, toll

PLANS = [(compress, shards) for compress in ("none", "chains", "full") for shards in (1, 2, 3)]

#: Each pairing is a compilation. The queue solvers' own tests give them every type of label.
MATRIX = [("small", solver) for solver in SOLVERS] + [
    ("large", "bellman-ford"),
    ("float", "dijkstra"),
    ("zeros", "dijkstra"),
    ("wild", "bellman-ford"),
    ("equal", "breadth-first"),  # which gives way to another where it cannot serve
]
#: For the queries that reduce labels, to which one queue solver is like another.
SHORT_MATRIX = [pairing for pairing in MATRIX if pairing not in (("small", "contest"), ("float", "dijkstra"))]


def seeded(graphs):
    """Run a test of the matrix so many times, each with its own `draw`. `make soak` runs these."""
    return lambda test: pytest.mark.matrix(pytest.mark.parametrize("draw", range(graphs), indirect=True)(test))


class Case:
    """A random graph with random directions and zones, and random options for a query of it."""

    def __init__(self, draw, weights, solver):
        self.edges, self.solver = awkward_graph(draw, weights), solver
        self.lanes = 1 if (weights, solver) == ("small", "ptrie") else planner.LANES
        self.random = draw
        self.network = Network(self.edges, self.random)
        self.oracle = self.network.oracle
        self.sources = self.some_vertices()
        self.targets = self.random.choice([None, self.some_vertices()])
        distance = self.random.choice(sorted(label[0] for label in self.oracle.tree(self.sources[:1]).values()))
        # A float cutoff stays clear of every distance, since a near-tie may fall either way.
        self.cutoff = self.random.choice([None, distance if self.oracle.exact else distance * 1.0001234])

    def some_vertices(self):
        return self.random.sample(self.oracle.vertices, self.random.randint(1, len(self.oracle.vertices)))

    def graphs(self):
        for compress, shards in PLANS:
            partition = self.random.choice(["metis", "range"])
            options = {"compress": compress, "shards": shards, "partition": partition, "solver": self.solver}
            with mock.patch.object(compression, "_dissects_like_roads", return_value=self.random.random() < 0.5):
                graph = spray.load(self.network.table, sum="toll", **options, **self.network.options)
            # Small batches, and for one solver the single lane that a large core would get.
            with graph, mock.patch.multiple(planner, _MOST_IN_A_BATCH=self.random.choice([16, 64]), LANES=self.lanes):
                yield graph


@pytest.mark.parametrize(("weights", "solver"), MATRIX)
@seeded(6)
def test_paths(weights, solver, draw):
    case = Case(draw, weights, solver)
    limits = {"targets": case.targets, "cutoff": case.cutoff, "unreachable": case.random.random() < 0.3}
    columns = case.random.choice(
        [
            {},
            {"columns": "distance"},
            {"columns": "distance,parent,hops,edge"},
            {"columns": "distance,parent", "sum": "toll"},
        ]
    )
    usual = {"columns": "distance,hops"} if solver == "breadth-first" else {}
    for graph in case.graphs():
        for options, extra in (({}, usual), (limits, columns)):
            rows = graph.paths(case.sources, **options, **extra).to_table().to_pylist()
            assert {row["source"] for row in rows} <= set(case.sources)
            for source in case.sources:
                case.oracle.check_tree([row for row in rows if row["source"] == source], [source], **options)


@pytest.mark.parametrize("weights", ["small", "float"])
@seeded(6)
def test_arrays(weights, draw):
    case = Case(draw, weights, "dijkstra")
    targets = sorted(case.targets or case.oracle.vertices, key=Oracle.order)
    for graph in case.graphs():
        rows = graph.paths(case.sources, targets=case.targets, cutoff=case.cutoff).to_arrays().to_pylist()
        assert sorted(row["source"] for row in rows) == sorted(case.sources)
        for row in rows:
            flat = zip(targets, row["distance"], row["parent"], strict=True)
            flat = [dict(zip(("target", "distance", "parent"), values, strict=True)) for values in flat]
            case.oracle.check_tree(flat, [row["source"]], case.targets, case.cutoff, unreachable=True)


@pytest.mark.parametrize(("weights", "solver"), MATRIX)
@seeded(6)
def test_summary(weights, solver, draw):
    case = Case(draw, weights, solver)
    for graph in case.graphs():
        rows = graph.summary(case.sources, targets=case.targets, cutoff=case.cutoff).to_table().to_pylist()
        assert sorted(row["source"] for row in rows) == sorted(case.sources)
        for row in rows:
            tree = case.oracle.tree([row["source"]], case.cutoff)
            distances = [tree[target][0] for target in case.targets or tree if target in tree]
            assert row["reached"] == len(distances)
            assert close(row["total_distance"], sum(distances))
            assert close(row["max_distance"], max(distances, default=None))


@pytest.mark.parametrize(("weights", "solver"), MATRIX)
@seeded(6)
def test_nearest(weights, solver, draw):
    case = Case(draw, weights, solver)
    sources = case.sources[:4]
    limits = {"targets": case.targets, "cutoff": case.cutoff, "unreachable": case.random.random() < 0.3}
    for graph in case.graphs():
        rows = graph.nearest(sources, sum="toll", columns="distance,parent,edge").to_table().to_pylist()
        case.oracle.check_tree(rows, sources)
        by_target = {row["target"]: row for row in rows}
        for row in rows:
            assert row["source"] == Oracle.root(by_target, row["target"])
            if row["parent"] is not None:
                step = toll(row["edge"])
                assert row["sum_toll"] == by_target[row["parent"]]["sum_toll"] + step
        some = graph.nearest(sources, **limits).to_table().to_pylist()
        case.oracle.check_tree(some, sources, **limits)
        for row in some:
            assert (row["source"] is None) == (row["distance"] is None)
            assert not case.oracle.exact or row["source"] in (None, by_target.get(row["target"], row)["source"])


@pytest.mark.parametrize(("weights", "solver"), MATRIX)
@seeded(6)
def test_pairs(weights, solver, draw):
    case = Case(draw, weights, solver)
    ends = [case.some_vertices()[: case.random.choice([2, 45])] for _ in range(2)]
    pairs = [tuple(map(case.random.choice, ends)) for _ in range(60)] + [(case.sources[0],) * 2] * 2
    extra = case.random.choice([{"sum": "toll"}, {"routes": True}, {"columns": "distance,parent,hops,edge"}])
    trees = {source: case.oracle.tree([source]) for source, _ in pairs}
    tolls = {source: case.oracle.tolls(tree) for source, tree in trees.items() if case.oracle.exact}
    for graph in case.graphs():
        for options in ({}, extra, {"routes": True, "sum": "toll", "columns": "distance,hops"}):
            rows = graph.pairs(pairs, cutoff=case.cutoff, **options).to_table().sort_by("pair").to_pylist()
            assert [(row["pair"], row["source"], row["target"]) for row in rows] == [
                (at, *pair) for at, pair in enumerate(pairs)
            ]
            for row in rows:
                distance = trees[row["source"]].get(row["target"], [None])[0]
                if distance is None or (case.cutoff is not None and distance > case.cutoff):
                    assert all(value is None for value in list(row.values())[3:])
                    continue
                case.oracle.check_row(row, trees[row["source"]], tolls.get(row["source"]))
                if "routes" in options:
                    case.oracle.check_route(row)


@pytest.mark.parametrize("weights", ["small", "float"])
@seeded(6)
def test_mst(weights, draw):
    case = Case(draw, weights, "auto")
    reading = case.random.choice(Network.READINGS)
    if "reverse_weight" not in reading:  # there, a negative weight closes its way
        case.edges = [(src, dst, weight - 1) for src, dst, weight in case.edges]
    case.network = Network(case.edges, case.random, reading)
    lightest = [min((each for each in ways if each is not None), default=math.inf) for ways in case.network.ways]
    forest, expected = nx.utils.UnionFind(), []
    for row, weight in sorted(enumerate(lightest), key=lambda item: item[1]):
        src, dst, _ = case.edges[row]
        if weight != math.inf and forest[src] != forest[dst]:
            forest.union(src, dst)
            expected.append({"src": src, "dst": dst, "weight": weight, "edge": row})
    for graph in case.graphs():
        assert graph.mst().to_table().sort_by("edge").to_pylist() == sorted(expected, key=lambda row: row["edge"])
