"""`betweenness` beside igraph, and the two drop-ins beside SciPy and NetworkX: on one core, with loading.

igraph and NetworkX search from each source alone, so on a large graph their time is taken from a sample.
"""

import time
from collections.abc import Callable, Iterator

import igraph
import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csgraph, csr_array

import spray
import spray.csgraph
from benchmark.graphs import Bench, Subject
from benchmark.measure import Figure, in_turns, one_core, ratios, seconds_of, warm_seconds_of
from spray.options import Compression

_ROADS, _HUBS = ("new-york", "karlsruhe", "road"), ("slashdot", "random")
_BETWEENNESS = "`betweenness` of 2,048 sources, as a multiple of igraph's speed"
_SCIPY = "`spray.csgraph.dijkstra`, as a multiple of SciPy's speed"
_NETWORKX = "The NetworkX backend on a weighted `MultiDiGraph`, as a multiple of NetworkX's speed"
_CENTRALITIES = {"closeness": "distance", "harmonic": "distance", "betweenness": "weight"}


def measure(bench: Bench) -> Iterator[Figure]:
    with one_core():
        for name in (name for name in _ROADS + _HUBS if name in bench.paths):
            subject = Subject(name, bench.paths[name])
            for is_weighted in (True, False)[: 1 + (name in _HUBS)]:
                yield _betweenness(bench, subject, is_weighted)
            if name in ("new-york", "road"):
                yield from _scipy(bench, subject)
            if name in ("karlsruhe", "road"):
                corners = _streets(_around(subject, bench.count(2500)))
                yield from _networkx(
                    bench, f"{len(corners):,} corners of {name}", corners, bench.count(250), bench.rounds
                )
                if bench.wants("whole-city"):
                    yield from _networkx(bench, name, _streets(subject.matrix), 8, 1)


def _speed(theirs: Callable[[], float], ours: Callable[[], object], rounds: int) -> list[float]:
    times = in_turns({"theirs": theirs, "ours": lambda: warm_seconds_of(ours)}, min(rounds, 3))
    return ratios(times["theirs"], times["ours"])


def _betweenness(bench: Bench, subject: Subject, is_weighted: bool) -> Figure:
    sources, few, weights = subject.draw(bench.count(2048)), subject.draw(32), subject.weight if is_weighted else None
    began = time.perf_counter()
    pq.read_table(subject.path)
    peer = igraph.Graph(subject.size, np.column_stack([subject.tail, subject.head]).tolist(), directed=True)
    loading = time.perf_counter() - began

    def ours(vertices: np.ndarray, compress: Compression = "auto") -> pa.Table:
        with spray.load(subject.path, unweighted=not is_weighted, compress=compress, workers=1) as graph:
            return graph.betweenness(subject.named(vertices)).to_table()

    def theirs() -> float:
        seconds = seconds_of(lambda: peer.betweenness(weights=weights, sources=few.tolist()))
        return loading + seconds * len(sources) / len(few)

    found = ours(few, "full" if subject.name in _ROADS else "chains").sort_by("vertex")["betweenness"]
    np.testing.assert_allclose(found, peer.betweenness(weights=weights, sources=few.tolist()), rtol=1e-9)
    row = "weighted" if is_weighted else "unweighted"
    return Figure(_BETWEENNESS, row, subject.name, _speed(theirs, lambda: ours(sources), bench.rounds))


def _scipy(bench: Bench, subject: Subject) -> Iterator[Figure]:
    jobs = {
        "256 sources": (subject.matrix, subject.draw(bench.count(256)), 1),
        "one source": (subject.matrix, subject.draw(1), 10),
        "all pairs of 200 vertices": (_around(subject, 200), None, 100),
        "one source of 200 vertices": (_around(subject, 200), 0, 1000),
    }
    for row, job in jobs.items():
        yield Figure(_SCIPY, row, subject.name, _against_scipy(*job, bench.rounds))


def _against_scipy(matrix: csr_array, indices: np.ndarray | int | None, repeats: int, rounds: int) -> list[float]:
    answers = {}

    def run(dijkstra: Callable[..., object]) -> None:
        for _ in range(repeats):
            answers[dijkstra] = dijkstra(matrix, indices=indices)

    speeds = _speed(lambda: seconds_of(lambda: run(csgraph.dijkstra)), lambda: run(spray.csgraph.dijkstra), rounds)
    np.testing.assert_array_equal(answers[spray.csgraph.dijkstra], answers[csgraph.dijkstra])
    return speeds


def _around(subject: Subject, count: int) -> csr_array:
    """The vertices nearest to a seeded one."""
    near = np.argsort(subject.distances(int(subject.draw(1)[0])))[:count]
    return subject.matrix[near][:, near]


def _streets(matrix: csr_array) -> nx.MultiDiGraph:
    """As OSMnx makes them, with float lengths."""
    return nx.from_scipy_sparse_array(matrix, create_using=nx.MultiDiGraph, edge_attribute="length")


def _networkx(bench: Bench, column: str, graph: nx.MultiDiGraph, sample: int, rounds: int) -> Iterator[Figure]:
    few = np.random.default_rng(0).permutation(len(graph))[:sample].tolist()
    turned = graph.reverse()  # `closeness_centrality` would do this for each node that it is given
    sampled = {
        "closeness": lambda: [
            sum(nx.single_source_dijkstra_path_length(turned, at, weight="length").values()) for at in few
        ],
        "harmonic": lambda: nx.harmonic_centrality(graph, distance="length", sources=few),
        "betweenness": lambda: nx.betweenness_centrality(graph, len(few), weight="length", seed=0),
    }
    for name, keyword in _CENTRALITIES.items():

        def ours(name: str = name, keyword: str = keyword) -> None:
            graph.__networkx_cache__.clear()
            getattr(nx, f"{name}_centrality")(graph, **{keyword: "length"}, backend="spray")

        def theirs(name: str = name) -> float:
            return seconds_of(sampled[name]) * len(graph) / len(few)

        yield Figure(_NETWORKX, name, column, _speed(theirs, ours, rounds))
    graph.__networkx_cache__.clear()
    found = nx.betweenness_centrality(graph, len(few), weight="length", seed=0, backend="spray")
    np.testing.assert_allclose(list(found.values()), list(sampled["betweenness"]().values()), rtol=1e-9)
