"""`load` and `prepare`: from an edge list to a `Graph`, or to a folder."""

from __future__ import annotations

import logging
from typing import Literal

from spray.aliases import ColumnNames, Directions, Edges, Ids, PathName, TableSource
from spray.api.arguments import read_once
from spray.api.documenting import documented
from spray.api.graph import Graph
from spray.api.saving import save
from spray.checks import names
from spray.execution.failures import failures_explained
from spray.execution.open_graph import OpenGraph
from spray.options import Backend, Compression, GraphOptions, Partition, RunOptions, Solver
from spray.preparation.describing import describe_reading
from spray.progress import speaking
from spray.storage.places import Place

_log = logging.getLogger("spray")


_EDGES = (
    "A file, folder, glob or URI of edges, a table that offers an Arrow stream (PyArrow, pandas, Polars, DuckDB), "
    "a SciPy sparse matrix, a NetworkX graph, a dict of columns, or a list of edges."
)
_QUIET = "False shows notices and progress on standard error."


@documented(
    edges=f"{_EDGES} Or a folder that `prepare` wrote.",
    sum="Edge columns that queries will add up. Naming them here saves reading the edges twice.",
    quiet=_QUIET,
)
def load(
    edges: Edges,
    *,
    src: str | None = None,
    dst: str | None = None,
    weight: str | None = None,
    unweighted: bool = False,
    undirected: bool = False,
    directed: bool = False,
    oneway: str | None = None,
    directions: Directions | None = None,
    reverse_weight: str | None = None,
    reverse: bool = False,
    no_through: Ids | None = None,
    vertices: Ids | None = None,
    id_column: str | None = None,
    drop_invalid: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: bool | None = None,
    compress: Compression = "auto",
    shards: int | None = None,
    partition: Partition | TableSource = "auto",
    sum: ColumnNames | None = None,
    solver: Solver = "auto",
    backend: Backend | None = None,
    address: str | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    quiet: bool = True,
) -> Graph:
    """Open a graph for queries.

    Returns
    -------
    Graph
        It holds workers and temporary files until it is closed.

    Raises
    ------
    InputError
        For bad input. If the run fails for another reason, `SprayError`.

    Examples
    --------
    >>> roads = {"from": ["a", "b"], "to": ["b", "c"], "minutes": [5, 2]}
    >>> with spray.load(roads, weight="minutes", undirected=True) as graph:
    ...     graph.paths(["c"], targets=["a", "b"]).to_matrix().tolist()
    [[7.0, 2.0]]
    """
    given = dict(locals(), edges=None)
    with speaking(quiet), failures_explained():
        opened = OpenGraph.open(edges, *_checked(given)).warmed_up()
        _log.info("%s", describe_reading(opened.manifest))
    return Graph(opened, quiet)


@documented(
    edges=_EDGES,
    out="The folder to write. One that holds the same graph already is left alone.",
    sum="The edge columns that queries may add up.",
    overwrite="Replace another graph in that folder.",
    quiet=_QUIET,
)
def prepare(
    edges: Edges,
    out: PathName,
    *,
    src: str | None = None,
    dst: str | None = None,
    weight: str | None = None,
    unweighted: bool = False,
    undirected: bool = False,
    directed: bool = False,
    oneway: str | None = None,
    directions: Directions | None = None,
    reverse_weight: str | None = None,
    reverse: bool = False,
    no_through: Ids | None = None,
    vertices: Ids | None = None,
    id_column: str | None = None,
    drop_invalid: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: bool | None = None,
    compress: Compression = "auto",
    shards: int | None = None,
    partition: Partition | TableSource = "auto",
    sum: ColumnNames | None = None,
    backend: Backend | None = None,
    address: str | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    like: PathName | None = None,
    overwrite: bool = False,
    quiet: bool = True,
) -> None:
    """Partition and compress an edge list once, into the folder `out`, for many later runs.

    Returns
    -------
    None

    Examples
    --------
    >>> spray.prepare([(1, 2, 5), (2, 3, 1)], "graph", compress="full")
    >>> spray.load("graph").paths([1]).to_matrix().tolist()
    [[0.0, 5.0, 6.0]]
    """
    given, folder = dict(locals(), edges=None), Place.of(out)
    with speaking(quiet), failures_explained(folder):
        save(edges, *_checked(given), folder, overwrite)


def _checked(given: dict[str, object]) -> tuple[GraphOptions, RunOptions, tuple[str, ...]]:
    """The edges are not among them: their `Snapshot` reads them once."""
    read = read_once(given)
    return GraphOptions.of(read), RunOptions.of(read), names("sum", read["sum"])
