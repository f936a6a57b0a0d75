"""`load` and `prepare`: from an edge list to a `Graph`, or to a folder."""

import logging
import os
from collections.abc import Mapping
from typing import Any

from spray.api.arguments import read_once
from spray.api.graph import Graph, Names
from spray.api.saving import save
from spray.execution.failures import failures_explained
from spray.execution.open_graph import OpenGraph
from spray.options import GraphOptions, RunOptions, names
from spray.preparation.describing import describe_reading
from spray.progress import speaking
from spray.storage.places import Place

_log = logging.getLogger("spray")


def load(
    edges: Any,
    *,
    src: str | None = None,
    dst: str | None = None,
    weight: str | None = None,
    unweighted: bool = False,
    undirected: bool = False,
    directed: bool = False,
    oneway: str | None = None,
    directions: str | Mapping[Any, str] | None = None,
    reverse_weight: str | None = None,
    reverse: bool = False,
    no_through: Any = None,
    vertices: Any = None,
    id_column: str | None = None,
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
    Arrow stream (PyArrow, pandas, Polars, DuckDB), a SciPy sparse matrix, a NetworkX graph, a dict of
    columns, or a list of edges.

    - `src`, `dst`, `weight`: the columns, where their names do not say.
    - `unweighted`: every weight is 1. `undirected`: every edge runs both ways.
    - `oneway`: the column of each row's direction. `reverse_weight`: that of the weight from `dst` to `src`.
    - `directions`: what the codes in `oneway` mean, as in `{"F": "forward", "T": "backward", "N": "closed"}`.
    - `directed`: every row is one arc, whatever the file or its columns say.
    - `no_through`: ids at which routes may start or end, but which they never pass; or "none".
    - `reverse`: distances are *to* each source, and `parent` is the next step towards it.
    - `vertices`: ids to include though no edge touches them.
    - `id_column`: the column of the ids, where `vertices` or `no_through` is a table with several.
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
    options = GraphOptions.of(read_once(locals()))
    with speaking(quiet), failures_explained():
        run = RunOptions.of(solver, backend, address, workers, memory)
        opened = OpenGraph.open(edges, options, run, names("sum", sum)).warmed_up()
        _log.info("%s", describe_reading(opened.manifest))
    return Graph(opened, quiet)


def prepare(
    edges: Any,
    out: str | os.PathLike[str],
    *,
    src: str | None = None,
    dst: str | None = None,
    weight: str | None = None,
    unweighted: bool = False,
    undirected: bool = False,
    directed: bool = False,
    oneway: str | None = None,
    directions: str | Mapping[Any, str] | None = None,
    reverse_weight: str | None = None,
    reverse: bool = False,
    no_through: Any = None,
    vertices: Any = None,
    id_column: str | None = None,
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
    like: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    quiet: bool = True,
) -> None:
    """Partition and compress an edge list once, into the folder `out`, for many later runs.

    The options are those of `load`. `sum` names the edge columns that queries may add up. A folder that
    holds the same graph already is left alone, and one that holds another needs `overwrite`. `like` is a
    prepared graph of the same edges with other weights, whose ids, partition and order are kept.
    """
    options = GraphOptions.of(read_once(locals()))
    run = RunOptions.of("auto", backend, address, workers, memory)
    folder, sums = Place.of(out), names("sum", sum)
    with speaking(quiet), failures_explained(folder):
        save(edges, options, run, sums, folder, overwrite)
