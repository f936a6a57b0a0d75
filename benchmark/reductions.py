"""`flows`, `access` and `nearest --k` on one core, beside SciPy, igraph, pandarm and spray's own plainer queries."""

import importlib.util
import multiprocessing
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import spray
from benchmark.graphs import Bench, Subject
from benchmark.measure import Figure, in_turns, one_core, ratios, seconds_of
from benchmark.peers import Arcs
from benchmark.queries import drain
from spray.arrays import Array

TABLE = "Flows, accessibility and the k nearest, on one core"
_ROADS = ("new-york", "karlsruhe", "road")
#: pandarm takes minutes on the larger one.
_PANDARM_ROADS = ("karlsruhe", "road")


def measure(bench: Bench) -> Iterator[Figure]:
    with one_core():
        for name in (name for name in _ROADS if name in bench.paths):
            subject, folder = Subject(name, bench.paths[name]), bench.folder()
            spray.prepare(subject.path, folder, workers=1)
            with spray.load(folder, workers=1) as graph:
                yield from _flows(bench, subject, graph)
                yield from _access(bench, subject, graph)
                yield from _nearest(bench, subject, graph)
            shutil.rmtree(folder)
            if name in _PANDARM_ROADS and importlib.util.find_spec("pandarm"):
                yield _access_everywhere(bench, subject)


def _timed(query: Callable[[], spray.Result], count: int = 1) -> Callable[[], float]:
    return lambda: seconds_of(lambda: drain(query())) / count


def _radius(subject: Subject, share: float) -> float:
    """The distance within which a typical source has this share of the graph."""
    place = int(subject.size * share)
    return float(np.median([np.sort(subject.distances(source))[place] for source in subject.draw(16).tolist()]).round())


def _flows(bench: Bench, subject: Subject, graph: spray.Graph) -> Iterator[Figure]:
    few, many = subject.draw(16), subject.named(subject.draw(bench.count(1000)))
    rows = graph.flows(sources=subject.named(few)).to_table()
    weight = subject.matrix[subject.places(rows["src"]), subject.places(rows["dst"])]
    distances = np.concatenate([subject.distances(source) for source in few.tolist()])
    np.testing.assert_allclose(weight @ rows["flow"].to_numpy(), distances[np.isfinite(distances)].sum(), rtol=1e-9)

    contenders = {"scipy": subject.tree_seconds, "`flows`": _timed(lambda: graph.flows(sources=many), len(many))}
    if importlib.util.find_spec("igraph") and subject.weight.min() > 0:  # it takes no zero weights
        import igraph

        peer = igraph.Graph(n=subject.size, edges=np.column_stack([subject.tail, subject.head]), directed=True)
        contenders["igraph's edge betweenness"] = lambda: (
            seconds_of(lambda: peer.edge_betweenness(weights=subject.weight, sources=few.tolist())) / len(few)
        )
    times = in_turns(contenders, min(bench.rounds, 3))
    for name in list(contenders)[1:]:
        row = f"{name} to every vertex, as a multiple of the speed of SciPy's trees"
        yield Figure(TABLE, row, subject.name, ratios(times["scipy"], times[name]))


def _values(subject: Subject, columns: int) -> pa.Table:
    drawn = np.random.default_rng(3).uniform(0, 100, (columns, subject.size))
    return pa.table({"id": subject.ids, **{f"value_{at}": column for at, column in enumerate(drawn)}})


def _check_access(subject: Subject, rows: pa.Table, values: pa.Table) -> None:
    few = rows.filter(pc.is_in(rows["source"], subject.named(subject.draw(8))))
    for source, row in zip(subject.places(few["source"]).tolist(), few.to_pylist(), strict=True):
        for name in values.column_names[1:]:
            due = values[name].to_numpy()[subject.distances(source) <= row["cutoff"]].sum()
            np.testing.assert_allclose(row[name], due, rtol=1e-9)


def _access(bench: Bench, subject: Subject, graph: spray.Graph) -> Iterator[Figure]:
    sources, values = subject.named(subject.draw(bench.count(2000))), _values(subject, 3)
    cutoffs = [_radius(subject, share) for share in (0.01, 0.03, 0.1)]
    _check_access(subject, graph.access(sources, values, cutoffs).to_table(), values)
    contenders = {
        "access": _timed(lambda: graph.access(sources, values, cutoffs)),
        "summary": _timed(lambda: graph.summary(sources, cutoff=cutoffs[-1])),
    }
    contenders["summary"]()
    times = in_turns(contenders, bench.rounds)
    row = "time of `access` with 3 columns and 3 cutoffs, against `summary` with the largest"
    yield Figure(TABLE, row, subject.name, ratios(times["access"], times["summary"]))


def _nearest(bench: Bench, subject: Subject, graph: spray.Graph) -> Iterator[Figure]:
    sources = subject.draw(64)
    ids = subject.named(sources)
    rows = graph.nearest(ids, k=5).to_table()
    found = np.full((5, subject.size), np.inf)
    found[rows["rank"].to_numpy() - 1, subject.places(rows["target"])] = rows["distance"].to_numpy()
    due = np.sort([subject.distances(source) for source in sources.tolist()], axis=0)[:5]
    np.testing.assert_allclose(found, due, rtol=1e-9)
    contenders = {"5": _timed(lambda: graph.nearest(ids, k=5)), "1": _timed(lambda: graph.nearest(ids, k=1))}
    contenders["1"]()
    times = in_turns(contenders, bench.rounds)
    yield Figure(TABLE, "time of `nearest --k 5`, against `--k 1`", subject.name, ratios(times["5"], times["1"]))


def _access_everywhere(bench: Bench, subject: Subject) -> Figure:
    """Both start from the edges in memory. pandarm takes so long that it runs only once."""
    values, cutoff = _values(subject, 1), _radius(subject, 0.01)
    weight = subject.weight.astype(np.int64) if (subject.weight % 1 == 0).all() else subject.weight
    edges = pa.table({"src": subject.named(subject.tail), "dst": subject.named(subject.head), "weight": weight})

    def access() -> pa.Table:
        with spray.load(edges, vertices=subject.ids, workers=1) as graph:
            return graph.access("all", values, cutoff).to_table()

    rows = access().sort_by("source")
    _check_access(subject, rows, values)
    arcs = Arcs(subject.size, subject.tail, subject.head, subject.weight)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        seconds, sums = process.submit(_aggregate, arcs, values[1].to_numpy(), cutoff).result()
    np.testing.assert_allclose(sums.sum(), rows[2].to_numpy().sum(), rtol=0.01)  # it counts in 32-bit floats
    speeds = [seconds / seconds_of(access) for _ in range(min(bench.rounds, 3))]
    row = "`access` of every vertex within 1% of the graph, with set-up, as a multiple of pandarm's speed"
    return Figure(TABLE, row, subject.name, speeds)


def _aggregate(arcs: Arcs, values: Array, cutoff: float) -> tuple[float, Array]:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # it prints as it goes
    import pandas as pd
    from pandarm import Network

    began = time.perf_counter()
    zeros, columns = pd.Series(np.zeros(arcs.size)), (pd.Series(arcs.tail), pd.Series(arcs.head))
    network = Network(zeros, zeros, *columns, pd.DataFrame({"weight": arcs.weight}), twoway=False, crs=4326)
    network.set(pd.Series(np.arange(arcs.size)), variable=pd.Series(values))
    sums = network.aggregate(cutoff, "sum", decay="flat")
    return time.perf_counter() - began, sums.to_numpy()
