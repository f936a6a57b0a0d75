"""The driver's processor time as a share of its workers', which says how many workers it can feed.

Each job is asked and written as Parquet, by two local workers that have the graph open and their kernels loaded.
"""

import shutil
import time
from collections.abc import Callable, Iterator

import numpy as np
import psutil
import pyarrow as pa

import spray
from benchmark.graphs import Bench, Subject
from benchmark.measure import Figure

TABLE = "The driver's processor time as a share of two workers', on {}"
ROADS = ("new-york", "road")
SHARDS = {"one shard": 1, "two shards": 2, "eight shards": 8}

#: Given a graph, and a function that shrinks counts of sources.
Job = Callable[[spray.Graph, Callable[[int], int]], spray.Result]


def jobs_on(roads: Subject, bench: Bench) -> dict[str, Job]:
    def some(count: int, seed: int = 0) -> pa.Array:
        return roads.named(everyone[seed][:count])

    def pairs(count: int) -> pa.Table:
        return pa.table({"source": some(count), "target": some(count, 1)})

    everyone, targets = [roads.draw(roads.size, seed) for seed in (0, 1)], bench.count(2000)
    values = pa.table({"id": roads.ids, "jobs": np.ones(roads.size)})
    cutoff = float(np.percentile(roads.distances(int(everyone[0][0])), 25, method="lower"))
    return {
        "1,000 trees": lambda graph, n: graph.paths(some(n(1000))),
        "10,000 summaries": lambda graph, n: graph.summary(some(n(10_000))),
        "40,000 by 2,000 matrix": lambda graph, n: graph.paths(
            some(n(40_000)), targets=some(targets, 1), columns="distance"
        ),
        "flows from 4,000 sources": lambda graph, n: graph.flows(sources=some(n(4000))),
        "arrays, 600 sources": lambda graph, n: graph.paths(some(n(600)), layout="arrays"),
        "40,000 pairs with routes": lambda graph, n: graph.pairs(pairs(n(40_000)), routes=True),
        "access of 10,000 sources": lambda graph, n: graph.access(some(n(10_000)), values, cutoff),
        "nearest of 1,000 sources": lambda graph, n: graph.nearest(some(n(1000))),
        "mst": lambda graph, n: graph.mst(),
    }


def measure(bench: Bench) -> Iterator[Figure]:
    for name in [name for name in ROADS if name in bench.paths]:
        jobs = jobs_on(Subject(name, bench.paths[name]), bench)
        for column, shards in SHARDS.items():
            spray.prepare(bench.paths[name], folder := bench.folder(), compress="full", shards=shards, quiet=True)
            with spray.load(folder, workers=2, quiet=True) as graph:
                for row, job in jobs.items():
                    _share(bench, graph, job, lambda count: bench.count(count // 10))
                    if shards == 1 and row == "mst":  # which the driver's own process does alone
                        continue
                    shares = [_share(bench, graph, job, bench.count) for _ in range(min(bench.rounds, 3))]
                    yield Figure(TABLE.format(name), row, column, shares, "%")


def _share(bench: Bench, graph: spray.Graph, job: Job, count: Callable[[int], int]) -> float:
    workers, driver = _workers_seconds(), time.process_time()
    job(graph, count).write(out := bench.folder())
    driver, workers = time.process_time() - driver, _workers_seconds() - workers
    shutil.rmtree(out)
    return 100 * driver / max(workers, 0.01)  # their clock's tick


def _workers_seconds() -> float:
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
