"""`load` and `prepare`: from an edge list to a `Graph`, or to a folder."""

import contextlib
import logging
import math
import os
from collections.abc import Iterator
from typing import Any

from spray.api.graph import Graph, Names
from spray.errors import InputError, so_many
from spray.options import GraphOptions, RunOptions, names
from spray.progress import describe_sizes, speaking
from spray.runtime.failures import failures_explained
from spray.runtime.open_graph import KEPT, OpenGraph, prepared_at
from spray.store.manifest import MANIFEST, Manifest, read_manifest
from spray.store.places import Place
from spray.store.prepared import check_destination, drafting, publish, verify_files

_log = logging.getLogger("spray")


def load(
    edges: Any,
    *,
    src: str | None = None,
    dst: str | None = None,
    weight: str | None = None,
    unweighted: bool = False,
    undirected: bool = False,
    reverse: bool = False,
    vertices: Any = None,
    drop_invalid: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    compress: str = "auto",
    shards: int | None = None,
    partition: Any = "auto",
    sum: Names = None,
    solver: str = "auto",
    backend: str | None = None,
    address: str | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    quiet: bool = True,
) -> Graph:
    """Open a graph for queries.

    `edges` is a file, folder or glob of edges, a folder written by `prepare`, a table that offers an
    Arrow stream (PyArrow, pandas, Polars, DuckDB), or a SciPy sparse matrix.

    - `src`, `dst`, `weight`: the columns, where their names do not say.
    - `unweighted`: every weight is 1. `undirected`: every edge runs both ways.
    - `reverse`: distances are *to* each source, and `parent` is the next step towards it.
    - `vertices`: ids to include though no edge touches them.
    - `drop_invalid`: skip and count rows with a bad id or weight, instead of refusing them.
    - `encoding`, `delimiter`, `decimal`, `header`: for text files that leave these unclear.
    - `compress`: "none", "chains" or "full". "auto" waits for a query, and goes by its size.
    - `shards`, `partition`: how many parts, cut by "metis", "range", or a table of `id` and `shard`.
    - `sum`: edge columns that queries will add up. Naming them here saves reading the edges twice.
    - `solver`: "dijkstra", "ptrie", "contest", "bellman-ford" or "auto".
    - `backend`: "local" (the default) or "ray". `address`: a Ray cluster; otherwise a private one starts.
    - `workers`, `memory`: the most to use, such as 8 and "16GB". By default, what the machine allows.
    - `quiet`: false shows notices and progress on standard error.

    Raises `InputError` for bad input, and `SprayError` if the run fails.
    """
    options = GraphOptions(
        src=src,
        dst=dst,
        weight=weight,
        unweighted=unweighted,
        undirected=undirected,
        reverse=reverse,
        vertices=vertices,
        drop_invalid=drop_invalid,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header=header,
        compress=compress,
        shards=shards,
        partition=partition,
    )
    with speaking(quiet), failures_explained():
        opened = open_graph(edges, options, RunOptions.of(solver, backend, address, workers, memory), sum)
        with _closed_on_error(opened):
            opened.warm_up()
    return Graph(opened, quiet)


def open_graph(
    edges: Any, options: GraphOptions, run: RunOptions, sums: Names = None, negatives: bool | None = None
) -> OpenGraph:
    """A graph whose shards are built but not yet compressed."""
    with failures_explained():
        opened = OpenGraph(edges, options, run)
        with _closed_on_error(opened):
            opened.need_arcs(names("sum", sums), negatives)
    return opened


def prepare(
    edges: Any,
    out: str | os.PathLike[str],
    *,
    src: str | None = None,
    dst: str | None = None,
    weight: str | None = None,
    unweighted: bool = False,
    undirected: bool = False,
    reverse: bool = False,
    vertices: Any = None,
    drop_invalid: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    compress: str = "auto",
    shards: int | None = None,
    partition: Any = "auto",
    sum: Names = None,
    backend: str | None = None,
    address: str | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    overwrite: bool = False,
    quiet: bool = True,
) -> None:
    """Partition and compress an edge list once, into the folder `out`, for many later runs.

    The options are those of `load`. `sum` names the edge columns that queries may add up. A folder that
    holds the same graph already is left alone, and one that holds another needs `overwrite`.
    """
    options = GraphOptions(
        src=src,
        dst=dst,
        weight=weight,
        unweighted=unweighted,
        undirected=undirected,
        reverse=reverse,
        vertices=vertices,
        drop_invalid=drop_invalid,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header=header,
        compress=compress,
        shards=shards,
        partition=partition,
    )
    run = RunOptions.of("auto", backend, address, workers, memory)
    folder, sums = Place.of(out), names("sum", sum)
    with speaking(quiet), failures_explained(folder):
        if prepared_at(edges):
            raise InputError(f"{Place.of(edges)} is prepared already; give the edge list")
        check_destination(folder)
        with drafting(folder) as draft, contextlib.closing(OpenGraph(edges, options, run, draft)) as opened:
            opened.need_arcs(sums)
            if (folder / MANIFEST).exists() and not overwrite:
                if not _is_same(read_manifest(folder), opened.manifest, options):
                    raise InputError(f"{folder} holds another prepared graph; give --overwrite, or another --out")
                verify_files(folder)
                _log.info("%s holds this graph already, so nothing was done; --overwrite makes it again", folder)
                return
            opened.need_hierarchies(KEPT)
            publish(opened.prepared, folder)
            _log.info("%s", describe_sizes(opened.manifest.sizes()))
            _log.info(
                "wrote %s to %s in %.1f s",
                so_many(len(opened.manifest.shards), "shard"),
                folder,
                math.fsum(opened.resources.seconds.values()),
            )


def _is_same(there: Manifest, new: Manifest, options: GraphOptions) -> bool:
    same_cut = [shard.file for shard in there.shards] == [shard.file for shard in new.shards]
    return there.fingerprint == new.fingerprint and same_cut and options.compress in ("auto", there.compress)


@contextlib.contextmanager
def _closed_on_error(opened: OpenGraph) -> Iterator[None]:
    try:
        yield
    except BaseException:
        opened.close()
        raise
