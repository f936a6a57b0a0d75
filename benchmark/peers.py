"""spray beside the other libraries. Each lives in a process of its own, so its peak memory is its own."""

import importlib.util
import multiprocessing
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmark.graphs import Bench, Subject
from benchmark.measure import Figure, in_turns, one_core, peak_bytes, ratios
from spray.arrays import Array

TREES = "Whole trees on one core, as a multiple of SciPy's speed"
MATRIX = "A matrix of distances to 1,000 targets on one core, as a multiple of SciPy's speed"
SET_UP = "Setting up, in SciPy trees"
MEMORY = "Peak memory"

#: pandarm contracts without a budget, which takes too long on a graph that is large or has hubs.
_PANDARM_MOST_ARCS, _PANDARM_MOST_DEGREE = 1_000_000, 100


class Arcs(NamedTuple):
    size: int
    tail: Array
    head: Array
    weight: Array


#: Given sources, and perhaps targets, does the work; returns a function that gives the distances.
Solve = Callable[[Array, Any], Callable[[], Any]]


def _scipy(arcs: Arcs) -> Solve:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    matrix = csr_array((arcs.weight, (arcs.tail, arcs.head)), shape=(arcs.size, arcs.size))
    return lambda sources, targets: _kept(
        [dijkstra(matrix, indices=one, return_predecessors=True)[0] for one in sources]
    )


def _edsger(arcs: Arcs) -> Solve:
    import pandas as pd
    from edsger.path import Dijkstra

    search = Dijkstra(pd.DataFrame({"tail": arcs.tail, "head": arcs.head, "weight": arcs.weight}))
    return lambda sources, targets: _kept([search.run(int(one), path_tracking=True).copy() for one in sources])


def _networkit(arcs: Arcs) -> Solve:
    import networkit as nk

    graph = nk.GraphFromCoo((arcs.weight, (arcs.tail, arcs.head)), n=arcs.size, weighted=True, directed=True)

    def tree(source: int) -> Array:
        search = nk.distance.Dijkstra(graph, source, storePaths=False)
        search.run()
        found = np.array(search.getDistances(asarray=True))
        return np.where(found > 1e300, np.inf, found)

    return lambda sources, targets: _kept([tree(int(one)) for one in sources])


def _igraph(arcs: Arcs) -> Solve:
    import igraph

    graph = igraph.Graph(n=arcs.size, edges=np.column_stack([arcs.tail, arcs.head]), directed=True)
    graph.es["weight"] = arcs.weight
    return lambda sources, targets: _kept(graph.distances(sources.tolist(), weights="weight"))


def _pandarm(arcs: Arcs) -> Solve:
    import pandas as pd
    from pandarm import Network

    warnings.filterwarnings("ignore", "Unsigned integer")  # it lists every pair that has no route
    zeros, columns = pd.Series(np.zeros(arcs.size)), (pd.Series(arcs.tail), pd.Series(arcs.head))
    network = Network(zeros, zeros, *columns, pd.DataFrame({"weight": arcs.weight}), twoway=False, crs=4326)

    def solve(sources: Array, targets: Array) -> Callable[[], Any]:
        found = network.shortest_path_lengths(np.repeat(sources, len(targets)), np.tile(targets, len(sources)))
        return _kept(np.reshape(found, (len(sources), -1)))

    return solve


def _spray(arcs: Arcs) -> Solve:
    import pyarrow as pa

    import spray

    weight = arcs.weight.astype(np.int64) if (arcs.weight % 1 == 0).all() else arcs.weight
    edges = pa.table({"src": arcs.tail, "dst": arcs.head, "weight": weight})
    graph = spray.load(edges, vertices=np.arange(arcs.size), compress="full", workers=1)

    def solve(sources: Array, targets: Any) -> Callable[[], Any]:
        result = graph.paths(sources, targets=targets, columns="distance,parent" if targets is None else "distance")
        for _ in result.to_batches():
            pass

        def distances() -> Array:
            lists = graph.paths(sources, targets=targets, columns="distance").to_arrays().sort_by("source")["distance"]
            found = lists.combine_chunks().flatten().cast(pa.float64()).fill_null(np.inf).to_numpy()
            return np.asarray(found.reshape(len(sources), -1)[np.argsort(np.argsort(sources))])

        return distances

    return solve


def _kept(distances: Any) -> Callable[[], Any]:
    return lambda: distances


PEERS = {
    "spray": _spray,
    "scipy": _scipy,
    "edsger": _edsger,
    "networkit": _networkit,
    "igraph": _igraph,
    "pandarm": _pandarm,
}
_solve: Solve


def _set_up(name: str, path: Path) -> float:
    global _solve
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # some peers print as they go
    stored = np.load(path)
    arcs = Arcs(int(stored["size"]), stored["tail"], stored["head"], stored["weight"])
    tiny = Arcs(3, np.array([0, 1, 2]), np.array([1, 2, 0]), arcs.weight[:3])
    PEERS[name](tiny)  # imports it
    began = time.perf_counter()
    _solve = PEERS[name](arcs)
    return time.perf_counter() - began


def _run(sources: Array, targets: Any, check: bool) -> tuple[float, Any, int]:
    began = time.perf_counter()
    distances = _solve(sources, targets)
    seconds, peak = (time.perf_counter() - began) / len(sources), peak_bytes(os.getpid())
    return seconds, np.asarray(distances()) if check else None, peak


def measure(bench: Bench) -> Iterator[Figure]:
    with one_core():
        for subject in bench.subjects():
            yield from _compare(bench, subject)


def _compare(bench: Bench, subject: Subject) -> Iterator[Figure]:
    path, sources = bench.scratch / "arcs.npz", subject.draw(16)
    np.savez(path, size=subject.size, tail=subject.tail, head=subject.head, weight=subject.weight)
    targets = np.sort(subject.draw(bench.count(1000), seed=1))
    names = [name for name in PEERS if importlib.util.find_spec(name)]
    if len(subject.tail) > _PANDARM_MOST_ARCS or np.bincount(subject.tail).max() > _PANDARM_MOST_DEGREE:
        names = [name for name in names if name != "pandarm"]
    with ExitStack() as stack:
        context = multiprocessing.get_context("spawn")
        peers = {name: stack.enter_context(ProcessPoolExecutor(1, context)) for name in names}
        set_up = _set_up_all(peers, path)
        names = list(set_up)
        # Only two of them can do less than a whole tree, and pandarm can do no more than pairs.
        work: dict[tuple[str, str], Any] = {(name, TREES): None for name in names if name != "pandarm"}
        work |= {(name, MATRIX): targets for name in names if name in ("spray", "pandarm")}
        peaks: dict[str, int] = {}
        for (name, _), wanted in work.items():
            _, found, peak = peers[name].submit(_run, sources, wanted, True).result()
            _check(subject, name, sources, wanted, found)
            peaks.setdefault(name, peak)
        contenders = {
            f"{name} {table}": lambda name=name, wanted=wanted: (
                peers[name].submit(_run, sources, wanted, False).result()[0]
            )
            for (name, table), wanted in work.items()
        }
        times = in_turns(contenders, min(bench.rounds, 3))
    baseline = times[f"scipy {TREES}"]
    for name, table in work:
        yield Figure(table, name, subject.name, ratios(baseline, times[f"{name} {table}"]))
    for name in names:
        yield Figure(SET_UP, name, subject.name, [set_up[name] / float(np.median(baseline))], "")
        yield Figure(MEMORY, name, subject.name, [peaks[name] / 1e6], " MB")


def _set_up_all(peers: dict[str, ProcessPoolExecutor], path: Path) -> dict[str, float]:
    """The seconds that each took. Edsger's wheel, for one, dies on a processor older than it was built for."""
    seconds = {}
    for name, peer in peers.items():
        try:
            seconds[name] = peer.submit(_set_up, name, path).result()
        except BrokenProcessPool:
            if name in ("spray", "scipy"):
                raise
            print(f"{name} crashed and is left out; try building it from source", file=sys.stderr)
    return seconds


def _check(subject: Subject, name: str, sources: Array, targets: Any, found: Array) -> None:
    wanted = slice(None) if targets is None else targets
    for source, distances in zip(sources.tolist(), found, strict=True):
        if name == "pandarm":  # it counts in thousandths, and has a number for "unreachable"
            expected = subject.distances(source)[wanted]
            np.testing.assert_allclose(distances[np.isfinite(expected)], expected[np.isfinite(expected)], rtol=1e-3)
        else:
            subject.check_distances(source, distances, wanted)
