"""A road graph of 15 million vertices, with shuffled ids, on two Ray nodes: no worker may hold the whole of it.

The nodes are processes on this machine, with four workers each. It takes about 12 GB of memory and 8 GB of disk.
"""

import contextlib
import shutil
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmark.cuts import cut_arcs
from benchmark.graphs import Bench, run_of
from benchmark.measure import Figure, peak_bytes
from benchmark.nodes import Nodes
from spray.arrays import Array
from spray.planning.costs import PREPARE_BYTES
from spray.tools.road import road_network

TABLE = "Two Ray nodes: 15 million vertices of roads with shuffled ids, in 16 shards"
_VERTICES, _SHARDS, _WORKERS, _SIDE, _CHECKED = 15_000_000, 16, 8, 1000, 5
_GROUP_ROWS = 2**20


class _Job(NamedTuple):
    edges: Path
    arcs: int
    sources: Array
    targets: Array
    #: By SciPy, from the first few sources.
    distances: Array


def measure(bench: Bench) -> Iterator[Figure]:
    job = _make_job(bench)
    # Together the workers get what one would need to prepare the graph whole.
    memory = job.arcs * PREPARE_BYTES["full"]
    lists = {"sources": bench.folder(), "targets": bench.folder()}
    for name, path in lists.items():
        pq.write_table(pa.table({"id": getattr(job, name)}), path)
    with contextlib.closing(Nodes(object_store_bytes=10**9)) as cluster:
        cluster.add(f"--num-cpus={_WORKERS // 2}", "--include-dashboard=false")
        cluster.add(f"--num-cpus={_WORKERS // 2}")
        options = "--address", cluster.address, "--workers", _WORKERS, "--memory", memory
        how = {"watch": True, "environment": cluster.environment}
        with _watching(cluster) as preparing:
            cut = "--shards", _SHARDS, "--compress", "full"
            prepared, graph = bench.command("prepare", job.edges, *cut, *options, **how)
        with _watching(cluster) as answering:
            matrix = "--sources", lists["sources"], "--targets", lists["targets"], "--columns", "distance"
            answered, out = bench.command("paths", graph, *matrix, *options, **how)
    _check(job, out)
    figures = (
        ("preparing", prepared.seconds, " s"),
        ("a 1,000 by 1,000 matrix, the start of the workers included", answered.seconds, " s"),
        ("the same: its batches alone", run_of(out)["seconds"]["query"], " s"),
        ("the same: exchanges a batch", run_of(out)["rounds"], ""),
        ("arcs cut", 100 * cut_arcs(graph, "clusters") / job.arcs, "%"),
        ("the prepared graph", sum(file.stat().st_size for file in graph.iterdir()) / 1e6, " MB"),
        ("each worker's share of `--memory`", memory / _WORKERS / 1e6, " MB"),
        ("the largest process, preparing", max(prepared.largest, *preparing) / 1e6, " MB"),
        ("the largest process, answering", max(answered.largest, *answering) / 1e6, " MB"),
        ("the driver", max(prepared.driver, answered.driver) / 1e6, " MB"),
    )
    shutil.rmtree(graph)
    for row, value, unit in figures:
        yield Figure(TABLE, row, "measured", [value], unit)


def _make_job(bench: Bench) -> _Job:
    vertices, rng = max(200_000, bench.count(_VERTICES)), np.random.default_rng(0)
    src, dst, weight, _ = road_network(vertices, rng)
    ids, rows, edges = rng.permutation(vertices), rng.permutation(len(src)), bench.folder()
    with pq.ParquetWriter(edges, pa.schema(dict.fromkeys(("src", "dst", "weight"), pa.int64()))) as writer:
        for some in np.split(rows, range(_GROUP_ROWS, len(rows), _GROUP_ROWS)):
            writer.write_table(pa.table([ids[src[some]], ids[dst[some]], weight[some]], writer.schema))

    pairs = src.astype(np.int64) * vertices + dst
    order = np.lexsort((weight, pairs))
    lightest = order[np.diff(pairs[order], prepend=-1) != 0]  # SciPy would add parallel arcs up
    matrix = csr_array((weight[lightest].astype(float), (src[lightest], dst[lightest])), (vertices, vertices))
    sources, targets = rng.choice(vertices, (2, _SIDE), replace=False)
    distances = np.array([dijkstra(matrix, indices=source)[targets] for source in sources[:_CHECKED]])
    return _Job(edges, len(src), ids[sources], ids[targets], distances)


def _check(job: _Job, out: Path) -> None:
    rows = pq.read_table(sorted(map(str, out.glob("*.parquet"))))
    source, target, distance = (rows[name].to_numpy() for name in ("source", "target", "distance"))
    if len(rows) != _SIDE**2:
        raise AssertionError(f"the matrix has {len(rows):,} rows")
    for one, expected in zip(job.sources, job.distances, strict=False):
        found = dict(zip(target[source == one].tolist(), distance[source == one].tolist(), strict=True))
        if found != dict(zip(job.targets.tolist(), expected.tolist(), strict=True)):
            raise AssertionError(f"wrong distances from {one}")


@contextlib.contextmanager
def _watching(cluster: Nodes) -> Iterator[list[int]]:
    """Follow the nodes' processes. The list's one entry is the peak memory of the largest."""
    largest, is_over = [0], threading.Event()

    def watch() -> None:
        while not is_over.wait(0.25):
            with contextlib.suppress(psutil.Error):
                family = [member for node in cluster.nodes for member in node.children(recursive=True)]
                largest[0] = max(largest + [peak_bytes(member.pid) for member in family])

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield largest
    finally:
        is_over.set()
        watcher.join()
