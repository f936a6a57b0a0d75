"""Compiles ahead of time what ordinary jobs need, by running each kind of job on a small graph.

A kernel is compiled for the types of its labels. Those follow from the weights, the columns that are asked for, and
whether a source has the lanes to itself, so a *rehearsal* asks every question of one kind of graph.
"""

import contextlib
import functools
import logging
import queue
import tempfile
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from spray.api.graph import Graph
from spray.api.loading import load
from spray.api.result import Result
from spray.columns import to_arrow
from spray.compress.pieces import cut_into_pieces
from spray.compress.threads import side_by_side
from spray.errors import SprayError, so_many
from spray.kernels.cache import cache_folder, entries, failures_to_save
from spray.options import Compression, RunOptions, Solver
from spray.planning.machine import usable_cores
from spray.progress import at_least, tracking
from spray.tools.road import road_network
from spray.workers.backends.local import Processes
from spray.workers.worker import Worker, call

#: Enough for every way that is kept for large graphs, such as extracted sweeps and spray's own Parquet encoder.
_VERTICES, _SOURCES = 17_000, 10
#: What the weights are multiplied by, for distances of int32, float64 and int64.
_SCALES = (1, 0.1, 2**24)
_SUMS = ("toll", "fuel")

_log = logging.getLogger("spray")


class Rehearsal(NamedTuple):
    #: 0 makes all weights equal.
    scale: float
    compress: Compression
    shards: int
    solver: Solver
    has_text_ids: bool = False


def rehearsals() -> list[Rehearsal]:
    """Neighbours differ in their weights, so that workers seldom wait for each other's kernels."""
    plans: list[tuple[Any, ...]] = [
        ("full", 1, "dijkstra"),
        ("chains", 1, "bellman-ford"),
        ("none", 1, "dijkstra", True),
        ("full", 2, "dijkstra"),
        ("chains", 2, "bellman-ford"),
    ]
    weighted = [Rehearsal(scale, *plan) for plan in plans for scale in _SCALES]
    return [*weighted, Rehearsal(0, "auto", 1, "breadth-first")]


def compile_kernels(workers: int | None = None) -> None:
    planned, idle = rehearsals(), queue.SimpleQueue[int]()
    workers = min(RunOptions.of({"workers": workers}).workers or usable_cores(), len(planned))
    with contextlib.closing(Processes()) as backend, tracking(len(planned), 0, "kinds of job") as advance:
        backend.start(range(workers))
        for worker in range(workers):
            idle.put(worker)

        def run(rehearsal: Rehearsal) -> None:
            worker = idle.get()
            try:
                backend.run({worker: call(rehearse, rehearsal)})
            finally:
                idle.put(worker)
            advance(1)

        side_by_side(workers, [functools.partial(run, rehearsal) for rehearsal in planned], backend.abort)
    _log.info("%s are ready in %s", so_many(len(list(entries())), "kernel"), cache_folder())


def rehearse(worker: Worker | None, rehearsal: Rehearsal) -> None:
    rng = np.random.default_rng(0)
    src, dst, length, _ = road_network(_VERTICES, rng)
    weight = length * rehearsal.scale if rehearsal.scale else np.ones_like(length)
    ids = to_arrow(np.arange(_VERTICES)).cast(pa.string() if rehearsal.has_text_ids else pa.int64())
    edges = {"src": ids.take(to_arrow(src)), "dst": ids.take(to_arrow(dst))}
    edges |= {"weight": to_arrow(weight), "toll": to_arrow(length), "fuel": to_arrow(length / 2)}
    cut_into_pieces(src.astype(np.uint32), dst.astype(np.uint32), _VERTICES, 4)  # as the largest graphs are
    _check_saved()
    load({"src": src, "dst": rng.permutation(dst), "weight": weight}).close()  # whose depth has to be measured
    cutoff = 20 * np.median(weight).item()
    options: dict[str, Any] = {"compress": rehearsal.compress, "shards": rehearsal.shards, "solver": rehearsal.solver}
    with (
        at_least(logging.ERROR),
        tempfile.TemporaryDirectory() as scratch,
        load(pa.table(edges), sum=_SUMS, workers=1, **options) as graph,
    ):
        for sources in (ids[:1], ids[:: _VERTICES // _SOURCES]):
            for result in _results(graph, sources, ids[5::4000], cutoff):
                result.to_table()
            graph.paths(sources).write(scratch, overwrite=True)
            graph.paths(sources, layout="arrays", cutoff=cutoff).write(scratch, overwrite=True)
        with graph.reweighted(weight[::-1]) as reweighted:
            reweighted.paths(sources).to_matrix()
    _check_saved()


def _results(graph: Graph, sources: pa.Array, few: pa.Array, cutoff: float) -> Iterator[Result]:
    limits: list[dict[str, Any]] = [{}, {"targets": few}, {"cutoff": cutoff}]
    labels: list[dict[str, Any]] = [{"columns": "distance"}, {}, {"sum": _SUMS}]
    for limit in limits:
        for label in labels:
            yield graph.paths(sources, **limit, **label)
            yield graph.nearest(sources, **limit, **label)
        yield graph.summary(sources, **limit)
        yield graph.flows(sources=sources, **limit)
    yield graph.nearest(sources, k=2)
    yield graph.betweenness(sources)
    yield graph.access(sources, {"id": few, "jobs": np.ones(len(few))}, cutoff)
    for targets in (few[:1], few):
        source, target = np.divmod(np.arange(len(sources) * len(targets)), len(targets))
        ends = {"source": sources.take(to_arrow(source)), "target": targets.take(to_arrow(target))}
        yield graph.pairs(ends)
        yield graph.pairs(ends, routes=True, sum=_SUMS)
        for demand in (1, 0.5):
            yield graph.flows(ends | {"demand": np.full(len(source), demand)})
    yield graph.mst()


def _check_saved() -> None:
    if failures_to_save:
        raise SprayError(
            f"the kernels cannot be saved in {cache_folder()} ({failures_to_save[0].strerror})",
            "set SPRAY_CACHE_DIR to a folder of yours that has room, here and for the jobs",
        )
