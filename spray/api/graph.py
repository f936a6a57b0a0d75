"""`Graph`: one method for each query."""

import weakref
from collections.abc import Iterable
from typing import Any, Self

import pyarrow as pa

from spray.api.result import Result
from spray.context.open_graph import OpenGraph
from spray.execution.failures import failures_explained
from spray.execution.job import Job
from spray.execution.replica import Replica
from spray.graph.ids import ID_TYPES, outward_type
from spray.inputs.edges.no_through import restored_ids
from spray.options import checked_solver, names
from spray.progress import speaking
from spray.queries.base.lookup import Lookup
from spray.queries.base.query import Query
from spray.queries.flows.demand import Demand
from spray.queries.table import query_class

Names = str | Iterable[str] | None


class Graph:
    """A graph that is ready for queries. Get one from `load`, and close it or use it in a `with` block.

    Ids may be given as a list, a range, an array, a one-column table, a file, "all", "random:N" or
    "random:N:SEED". The queries share these options:

    - `targets`: only these vertices get rows.
    - `cutoff`: only distances up to and including this one count as reached.
    - `columns`: which of "distance", "parent", "hops" and "edge" to compute.
    - `sum`: edge columns to add up along each route, as `sum_COLUMN`.
    - `unreachable`: also give rows, of nulls, to targets that are not reached.
    - `id_column`, `pair_columns`: where a file or table of ids has several columns that could hold them.
    - `skip_missing`: skip and count ids that are not in the graph, instead of refusing them.
    - `solver`: as for `load`, for this query alone.
    """

    def __init__(self, opened: OpenGraph, quiet: bool) -> None:
        self._opened, self._quiet = opened, quiet
        self._closer = weakref.finalize(self, opened.close)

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
        id_column: str | None = None,
        skip_missing: bool = False,
        solver: str | None = None,
    ) -> Result:
        """Each source's shortest-path tree: `source, target, distance, parent`.

        With `layout="arrays"` a source has one row, of lists over the targets in ascending order of id.
        """
        return self._ask(
            "paths",
            sources=sources,
            targets=targets,
            cutoff=cutoff,
            columns=columns,
            sum=sum,
            unreachable=unreachable,
            layout=layout,
            id_column=id_column,
            skip_missing=skip_missing,
            solver=solver,
        )

    def pairs(
        self,
        pairs: Any,
        *,
        routes: bool = False,
        cutoff: float | None = None,
        columns: Names = None,
        sum: Names = None,
        pair_columns: Names = None,
        skip_missing: bool = False,
        solver: str | None = None,
    ) -> Result:
        """One row for each (source, target) in a file, table or list: `pair, source, target, distance`.

        `pair` is its place in the input. `routes` adds the lists `vertices` and `edges`.
        """
        return self._ask(
            "pairs",
            pairs=pairs,
            routes=routes,
            cutoff=cutoff,
            columns=columns,
            sum=sum,
            pair_columns=pair_columns,
            skip_missing=skip_missing,
            solver=solver,
        )

    def nearest(
        self,
        sources: Any,
        *,
        k: int | None = None,
        targets: Any = None,
        cutoff: float | None = None,
        columns: Names = None,
        sum: Names = None,
        unreachable: bool = False,
        id_column: str | None = None,
        skip_missing: bool = False,
        solver: str | None = None,
    ) -> Result:
        """Each vertex's nearest source, by one search from them all: `source, target, distance, parent`.

        With `k`, its `k` nearest, by distance and then by id: `source, target, distance, rank`.
        """
        return self._ask(
            "nearest",
            sources=sources,
            k=k,
            targets=targets,
            cutoff=cutoff,
            columns=columns,
            sum=sum,
            unreachable=unreachable,
            id_column=id_column,
            skip_missing=skip_missing,
            solver=solver,
        )

    def summary(
        self,
        sources: Any,
        *,
        targets: Any = None,
        cutoff: float | None = None,
        id_column: str | None = None,
        skip_missing: bool = False,
        solver: str | None = None,
    ) -> Result:
        """One row a source: `source, reached, total_distance, max_distance`. A source reaches itself."""
        return self._ask(
            "summary",
            sources=sources,
            targets=targets,
            cutoff=cutoff,
            id_column=id_column,
            skip_missing=skip_missing,
            solver=solver,
        )

    def access(
        self,
        sources: Any,
        values: Any,
        cutoff: float | str | Iterable[float],
        *,
        decay: str = "none",
        half_life: float | None = None,
        targets: Any = None,
        id_column: str | None = None,
        skip_missing: bool = False,
        solver: str | None = None,
    ) -> Result:
        """What each source has within each cutoff: `source, cutoff`, and each column of numbers in `values`.

        `values` is a file or table with a column of ids. A value at distance d counts once; with
        `decay="linear"` 1 - d/cutoff times; with `decay="exponential"` 2^(-d/half_life) times.
        """
        return self._ask(
            "access",
            sources=sources,
            values=values,
            cutoff=cutoff,
            decay=decay,
            half_life=half_life,
            targets=targets,
            id_column=id_column,
            skip_missing=skip_missing,
            solver=solver,
        )

    def flows(
        self,
        demand: Any = None,
        *,
        sources: Any = None,
        targets: Any = None,
        cutoff: float | None = None,
        id_column: str | None = None,
        pair_columns: Names = None,
        skip_missing: bool = False,
        solver: str | None = None,
    ) -> Result:
        """The load on each edge when all demand takes shortest routes: `edge, src, dst, flow`.

        `demand` is a file, table or list of (source, target, demand). With `sources` instead, one unit goes
        from each source to each target. An edge has a row for each direction that carries flow.
        """
        return self._ask(
            "flows",
            demand=demand,
            sources=sources,
            targets=targets,
            cutoff=cutoff,
            id_column=id_column,
            pair_columns=pair_columns,
            skip_missing=skip_missing,
            solver=solver,
        )

    def mst(self) -> Result:
        """A minimum spanning forest, with edges taken as undirected: `src, dst, weight, edge`.

        Weights may be negative. Among equal ones the earliest edge wins, so the forest is unique.
        """
        return self._ask("mst")

    def reweighted(self, weights: Any) -> "Graph":
        """The same edges with new weights: an array, list or column with one for each row of the edge list.

        `inf` closes an edge. The new graph shares this one's ids, shards, order and workers, and this one
        stays as it was. Close each when it is done with, in any order.
        """
        with speaking(self._quiet), failures_explained():
            return Graph(self._opened.reweighted(weights), self._quiet)

    def arcs(self, columns: Names = None) -> pa.Table:
        """The edge list as it is searched: `edge, src, dst, weight`, and these other columns of numbers.

        An edge has a row for each way that is open, so loading this table gives each way a weight of its own.
        A prepared graph has no edge list to give.
        """
        with speaking(self._quiet), failures_explained():
            return self._opened.arcs(names("columns", columns))

    def demand(self, demand: Any, *, pair_columns: Names = None, skip_missing: bool = False) -> pa.Table:
        """What `flows` reads from a file, table or list: `source, target, demand`, less the rows of zero.

        Give it to `flows` again and again, and the file is parsed only once.
        """
        with speaking(self._quiet), failures_explained():
            read = self._opened.with_replica(
                lambda replica: Demand(Lookup(replica, skip_missing, None, pair_columns), demand)
            )
            return read.table().read_all()

    @property
    def no_through(self) -> pa.Array:
        """The ids that routes may not pass through, whether `load` was given them or the file declares them."""
        manifest = self._opened.manifest
        id_type = ID_TYPES[manifest.id_type]
        return restored_ids(manifest.options.get("no_through", []), id_type).cast(outward_type(id_type))

    def close(self) -> None:
        """Stop the workers, and remove any temporary files."""
        self._closer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        opened, manifest = self._opened, self._opened.manifest
        return (
            f"<spray.Graph: {manifest.vertices:,} vertices, {manifest.arcs:,} arcs; shards={len(manifest.shards)}, "
            f"compress={manifest.compress or opened.options.compress}, backend={opened.resources.options.backend}"
            f"{'; closed' * opened.resources.is_closed}>"
        )

    def _ask(
        self,
        name: str,
        solver: str | None = None,
        skip_missing: bool = False,
        id_column: str | None = None,
        pair_columns: Names = None,
        **given: Any,
    ) -> Result:
        opened, kind = self._opened, query_class(name)
        solver = checked_solver(solver or opened.resources.options.solver)
        with speaking(self._quiet), failures_explained():
            opened.need_arcs(names("sum", given.get("sum")), negatives=not kind.searches_paths)

            def look_up(replica: Replica) -> tuple[Query, Lookup]:
                lookup = Lookup(replica, skip_missing, id_column, pair_columns)
                return kind.of(lookup, **given), lookup

            query, lookup = opened.with_replica(look_up)
        return Result(Job(opened, query, solver), lookup, self._quiet, keeps_open=self)


def opened_of(graph: Graph) -> OpenGraph:
    """What is behind a graph, for spray's own benchmark and tests."""
    return graph._opened
