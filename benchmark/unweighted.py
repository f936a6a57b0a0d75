"""`summary` of many sources in graphs with hubs and no weights, loading included, on one core."""

import functools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse.csgraph import dijkstra

import spray
from benchmark import shapes
from benchmark.graphs import Bench, Subject
from benchmark.measure import Figure, in_turns, one_core, ratios, seconds_of

TABLE = "`summary` of 4,096 sources with every weight 1, loading included, as a multiple of SciPy's speed"


def measure(bench: Bench) -> Iterator[Figure]:
    with one_core():
        if bench.wants("rmat"):
            rmat = bench.subject("R-MAT of scale 18", shapes.rmat(max(50, bench.count(2**18)), weighted=False))
            yield _figure(bench, rmat, functools.partial(spray.load, rmat.path))
        if path := bench.paths.get("slashdot"):
            plain = bench.subject("slashdot", pq.read_table(path).select([0, 1]))
            yield _figure(bench, plain, functools.partial(spray.load, path, unweighted=True))


def _figure(bench: Bench, subject: Subject, load: "functools.partial[spray.Graph]") -> Figure:
    sources = subject.draw(bench.count(4096))
    ids, sample = subject.named(sources), sources[: 2 * len(subject.sample)]

    def summary() -> pa.Table:
        with load(workers=1) as graph:
            return graph.summary(ids).to_table()

    def scipy() -> float:
        return seconds_of(lambda: dijkstra(subject.matrix, indices=sample)) / len(sample) * len(sources)

    rows = {row.pop("source"): list(row.values()) for row in summary().to_pylist()}
    for source, id_ in zip(sample.tolist(), ids.to_pylist(), strict=False):
        found = subject.distances(source)[np.isfinite(subject.distances(source))]
        if rows[id_] != [len(found), found.sum(), found.max()] or len(rows) != len(sources):
            raise AssertionError(f"{subject.name}: a wrong summary of vertex {source}")
    times = in_turns({"scipy": scipy, "spray": lambda: seconds_of(summary)}, bench.rounds)
    return Figure(TABLE, subject.name, "speed", ratios(times["scipy"], times["spray"]))
