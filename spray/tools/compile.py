"""Compiles ahead of time what ordinary jobs need, by running each kind of job on a small graph.

A kernel is compiled for the types of its labels. Those follow from the weights, the columns that are asked for, and
whether a source has the lanes to itself, so a *rehearsal* asks every question of one kind of graph.
"""

import contextlib
import functools
import itertools
import logging
import queue
import tempfile
from collections.abc import Iterator
from pathlib import Path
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

#: Enough that one source is given one lane, and that many sources' rows go through spray's own Parquet encoder.
_VERTICES, _SOURCES = 2_500, 64
#: What the weights are multiplied by, for each type of distance. 0 makes them all equal.
_SCALES = {"int32": 1, "float64": 0.1, "int64": 2**24}

_log = logging.getLogger("spray")


class Rehearsal(NamedTuple):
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
        ("none", 1, "bellman-ford"),
        ("full", 2, "dijkstra"),
        ("chains", 2, "bellman-ford"),
    ]
    weighted = [Rehearsal(scale, *plan) for plan in plans for scale in _SCALES.values()]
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


def _check_saved() -> None:
    if failures_to_save:
        raise SprayError(
            f"the kernels cannot be saved in {cache_folder()} ({failures_to_save[0].strerror})",
            "set SPRAY_CACHE_DIR to a folder of yours that has room, here and for the jobs",
        )


def rehearse(worker: Worker | None, rehearsal: Rehearsal) -> None:
    src, dst, length, _ = road_network(_VERTICES, np.random.default_rng(0))
    weight = length * rehearsal.scale if rehearsal.scale else np.ones_like(length)
    ids = to_arrow(np.arange(_VERTICES)).cast(pa.string() if rehearsal.has_text_ids else pa.int64())
    columns = {"weight": weight, "toll": length, "fuel": length / 2}
    edges = {"src": ids.take(to_arrow(src)), "dst": ids.take(to_arrow(dst))}
    edges |= {name: to_arrow(values) for name, values in columns.items()}
    cut_into_pieces(src.astype(np.uint32), dst.astype(np.uint32), _VERTICES, 4)  # only large graphs are cut so
    options: dict[str, Any] = {"compress": rehearsal.compress, "shards": rehearsal.shards, "solver": rehearsal.solver}
    with (
        at_least(logging.ERROR),
        tempfile.TemporaryDirectory() as scratch,
        load(pa.table(edges), sum=["toll", "fuel"], workers=1, **options) as graph,
    ):
        for sources in (ids[:1], ids[:: _VERTICES // _SOURCES]):
            for result in _results(graph, sources, ids, 20 * np.median(weight).item()):
                _check_saved()
                result.to_table()
        for number, layout in enumerate(("rows", "arrays")):
            graph.paths(sources, layout=layout).write(Path(scratch, str(number)))
        with graph.reweighted(weight[::-1]) as reweighted:
            reweighted.paths(sources).to_matrix()
    _check_saved()


def _results(graph: Graph, sources: pa.Array, ids: pa.Array, cutoff: float) -> Iterator[Result]:
    few = ids[5::50]
    for targets, within in itertools.product((None, few), (None, cutoff)):
        where: dict[str, Any] = {"targets": targets, "cutoff": within}
        for columns in (["distance"], ["distance", "parent"], ["distance", "parent", "hops", "edge"]):
            yield graph.paths(sources, columns=columns, **where)
            yield graph.paths(sources, columns=columns, unreachable=True, **where)
            yield graph.paths(sources, columns=columns, layout="arrays", **where)
            yield graph.nearest(sources, columns=columns, **where)
        yield graph.paths(sources, sum=["toll", "fuel"], **where)
        yield graph.nearest(sources, sum=["toll", "fuel"], **where)
        yield graph.nearest(sources, k=2, **where)
        yield graph.summary(sources, **where)
        yield graph.flows(sources=sources, **where)
        yield graph.betweenness(sources, **where)
        yield graph.betweenness(sources, edges=True, **where)
    for decay in ({"decay": "none"}, {"decay": "linear"}, {"decay": "exponential", "half_life": cutoff}):
        yield graph.access(sources, pa.table({"id": few, "jobs": to_arrow(np.ones(len(few)))}), cutoff, **decay)
    for targets in (few[:1], ids[::3]):
        rows = np.arange(len(sources) * len(targets))
        ends = {
            "source": sources.take(to_arrow(rows % len(sources))),
            "target": targets.take(to_arrow(rows // len(sources))),
        }
        yield graph.pairs(pa.table(ends))
        yield graph.pairs(pa.table(ends), routes=True)
        yield graph.pairs(pa.table(ends), sum=["toll", "fuel"])
        for demand in (rows + 1, rows + 0.5):
            yield graph.flows(pa.table(ends | {"demand": to_arrow(demand)}))
    yield graph.mst()
