"""`load`, `prepare` and `Graph`."""

import contextlib
import dataclasses
import logging
import math
import os
import weakref
from collections.abc import Iterable, Iterator
from typing import Any, Self

from spray.errors import InputError, quoted, so_many
from spray.formats.manifest import MANIFEST, Manifest, read_manifest
from spray.formats.prepared import check_destination, drafting, publish, verify_files
from spray.formats.storage import Place
from spray.options import LAYOUTS, GraphOptions, RunOptions, check_choice, checked_solver, names, parse_cutoff
from spray.progress import describe_sizes, speaking
from spray.queries.question import COLUMNS, Question
from spray.queries.request import Request
from spray.result import Result
from spray.runtime.execution import Execution, failures_explained
from spray.runtime.lookup import Lookup
from spray.runtime.session import KEPT, Session, prepared_at

Names = str | Iterable[str] | None

_log = logging.getLogger("spray")


class Graph:
    """A graph that is ready for queries. Get one from `load`, and close it or use it in a `with` block.

    Ids may be given as a list, a range, an array, a one-column table, a file, "all", "random:N" or
    "random:N:SEED". The queries share these options:

    - `targets`: only these vertices get rows.
    - `cutoff`: only distances up to and including this one count as reached.
    - `columns`: which of "distance", "parent", "hops" and "edge" to compute.
    - `sum`: edge columns to add up along each route, as `sum_COLUMN`.
    - `unreachable`: also give rows, of nulls, to targets that are not reached.
    - `skip_missing`: skip and count ids that are not in the graph, instead of refusing them.
    - `solver`: as for `load`, for this query alone.
    """

    def __init__(self, session: Session, quiet: bool) -> None:
        self._session, self._quiet = session, quiet
        self._closer = weakref.finalize(self, session.close)

    def paths(
        self,
        sources: Any,
        *,
        targets: Any = None,
        cutoff: float | None = None,
        columns: Names = None,
        sum: Names = None,
        unreachable: bool = False,
        layout: str = "rows",
        skip_missing: bool = False,
        solver: str | None = None,
    ) -> Result:
        """Each source's shortest-path tree: `source, target, distance, parent`.

        With `layout="arrays"` a source has one row, of lists over the targets in ascending order of id.
        """
        check_choice("layout", layout, LAYOUTS)
        question = Question("paths", _columns(columns, COLUMNS[:2]), names("sum", sum), None, unreachable, layout)
        return self._ask(question, cutoff, solver, skip_missing, sources, targets)

    def pairs(
        self,
        pairs: Any,
        *,
        routes: bool = False,
        cutoff: float | None = None,
        columns: Names = None,
        sum: Names = None,
        skip_missing: bool = False,
        solver: str | None = None,
    ) -> Result:
        """One row for each (source, target) in a file, table or list: `pair, source, target, distance`.

        `pair` is its place in the input. `routes` adds the lists `vertices` and `edges`.
        """
        question = Question("pairs", _columns(columns, COLUMNS[:1]), names("sum", sum), routes=bool(routes))
        return self._ask(question, cutoff, solver, skip_missing, pairs)

    def nearest(
        self,
        sources: Any,
        *,
        targets: Any = None,
        cutoff: float | None = None,
        columns: Names = None,
        sum: Names = None,
        unreachable: bool = False,
        skip_missing: bool = False,
        solver: str | None = None,
    ) -> Result:
        """Each vertex's nearest source, by one search from them all: `source, target, distance, parent`."""
        question = Question("nearest", _columns(columns, COLUMNS[:2]), names("sum", sum), None, unreachable)
        return self._ask(question, cutoff, solver, skip_missing, sources, targets)

    def summary(
        self,
        sources: Any,
        *,
        targets: Any = None,
        cutoff: float | None = None,
        skip_missing: bool = False,
        solver: str | None = None,
    ) -> Result:
        """One row a source: `source, reached, total_distance, max_distance`. A source reaches itself."""
        return self._ask(Question("summary"), cutoff, solver, skip_missing, sources, targets)

    def mst(self) -> Result:
        """A minimum spanning forest, with edges taken as undirected: `src, dst, weight, edge`.

        Weights may be negative. Among equal ones the earliest edge wins, so the forest is unique.
        """
        return self._ask(Question("mst"), None, None, False, [])

    def close(self) -> None:
        """Stop the workers, and remove any temporary files."""
        self._closer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        session, manifest = self._session, self._session.manifest
        return (
            f"<spray.Graph: {manifest.vertices:,} vertices, {manifest.arcs:,} arcs; shards={len(manifest.shards)}, "
            f"compress={manifest.compress or session.options.compress}, backend={session.run.backend}"
            f"{'; closed' * session.is_closed}>"
        )

    def _ask(self, question: Question, cutoff: Any, solver: str | None, skip_missing: bool, *ids: Any) -> Result:
        session = self._session
        solver = checked_solver(solver or session.run.solver)
        with speaking(self._quiet), failures_explained():
            session.need_arcs(question.sums, negatives=question.kind == "mst")
            _check_sums(session.manifest, question.sums)
            cutoff = parse_cutoff(cutoff, session.manifest.float_weights)
            question = dataclasses.replace(question, cutoff=cutoff, unreachable=bool(question.unreachable))
            request = session.with_crew(lambda crew: Lookup(crew, skip_missing).request(question, *ids))
        return self._result(request, solver)

    def _result(self, request: Request, solver: str) -> Result:
        def as_arrays() -> Result:  # also keeps the graph open for as long as its result is about
            if request.question.kind != "paths":
                raise InputError(
                    f"only a result of paths has the arrays layout, not one of {request.question.kind}; use to_table()"
                )
            with failures_explained():
                self._session.need_arcs(request.question.sums)
                return self._result(
                    self._session.with_crew(lambda crew: Lookup(crew, False).as_arrays(request)), solver
                )

        return Result(Execution(self._session, request, solver), as_arrays, self._quiet)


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
    graph = open_graph(locals())
    with speaking(quiet), failures_explained(), _closed_on_error(graph):
        graph._session.warm_up()
    return graph


def open_graph(given: dict[str, Any], negatives: bool | None = None) -> Graph:
    """A graph whose shards are built but not yet compressed. `given` holds the arguments of `load`."""
    with speaking(given["quiet"]), failures_explained():
        graph = Graph(Session(given["edges"], *_options(given)), given["quiet"])
        with _closed_on_error(graph):
            graph._session.need_arcs(names("sum", given.get("sum")), negatives)
    return graph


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
    options, run = _options(locals())
    folder, sums = Place.of(out), names("sum", sum)
    with speaking(quiet), failures_explained(folder):
        if prepared_at(edges):
            raise InputError(f"{Place.of(edges)} is prepared already; give the edge list")
        check_destination(folder)
        with drafting(folder) as draft, contextlib.closing(Session(edges, options, run, draft)) as session:
            session.need_arcs(sums)
            if (folder / MANIFEST).exists() and not overwrite:
                if not _is_same(read_manifest(folder), session.manifest, options):
                    raise InputError(f"{folder} holds another prepared graph; give --overwrite, or another --out")
                verify_files(folder)
                _log.info("%s holds this graph already, so nothing was done; --overwrite makes it again", folder)
                return
            session.need_hierarchies(KEPT)
            publish(session.prepared, folder)
            _log.info("%s", describe_sizes(session.manifest.sizes()))
            _log.info(
                "wrote %s to %s in %.1f s",
                so_many(len(session.manifest.shards), "shard"),
                folder,
                math.fsum(session.seconds.values()),
            )


def _options(given: dict[str, Any]) -> tuple[GraphOptions, RunOptions]:
    graph = GraphOptions(**{name: given[name] for name in GraphOptions.__dataclass_fields__ if name in given})
    run = RunOptions.of(
        given.get("solver", "auto"), *(given[name] for name in ("backend", "address", "workers", "memory"))
    )
    return graph, run


def _is_same(there: Manifest, new: Manifest, options: GraphOptions) -> bool:
    same_cut = [shard.file for shard in there.shards] == [shard.file for shard in new.shards]
    return there.fingerprint == new.fingerprint and same_cut and options.compress in ("auto", there.compress)


def _columns(given: Names, default: tuple[str, ...]) -> tuple[str, ...]:
    asked = default if given is None else names("columns", given, commas=True)
    for name in asked or ("",):
        if name not in (*COLUMNS, "source", "target"):
            raise InputError(f"--columns has {quoted(name)}; give some of {', '.join(COLUMNS)}")
    return tuple(name for name in COLUMNS if name in asked)


def _check_sums(manifest: Manifest, sums: tuple[str, ...]) -> None:
    for name in sums:
        if not manifest.sums[name].floats and manifest.sums[name].bound >= 2.0**62:
            raise InputError(
                f"the column {quoted(name)} adds up to more than 2^62, the limit for --sum of integers; "
                "give it as floats"
            )


@contextlib.contextmanager
def _closed_on_error(graph: Graph) -> Iterator[None]:
    try:
        yield
    except BaseException:
        graph.close()
        raise
