"""`Graph`: one method for each query."""

from collections.abc import Iterable
from typing import Any, Self

import pyarrow as pa

from spray.api.arguments import read_once
from spray.api.result import Result
from spray.execution.job import Job
from spray.execution.open_graph import OpenGraph
from spray.graph.ids import ID_TYPES, outward_type
from spray.inputs.edges.no_through import restored_ids
from spray.options import checked_solver, names
from spray.progress import speaking
from spray.queries.base.lookup import Lookup
from spray.queries.base.query import Query
from spray.queries.flows.demand import Demand
from spray.queries.table import query_class
from spray.workers.replica import Replica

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
        return self._ask("paths", locals())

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
        return self._ask("pairs", locals())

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
        return self._ask("nearest", locals())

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
        return self._ask("summary", locals())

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
        return self._ask("access", locals())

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
        return self._ask("flows", locals())

    def mst(self) -> Result:
        """A minimum spanning forest, with edges taken as undirected: `src, dst, weight, edge`.

        Weights may be negative. Among equal ones the earliest edge wins, so the forest is unique.
        """
        return self._ask("mst", {})

    def reweighted(self, weights: Any) -> "Graph":
        """The same edges with new weights: an array, list or column with one for each row of the edge list.

        `inf` closes an edge. The new graph shares this one's ids, shards, order and workers, and this one
        stays as it was. Close each when it is done with, in any order.
        """
        with speaking(self._quiet), self._opened.explaining():
            return Graph(self._opened.reweighted(weights), self._quiet)

    def arcs(self, columns: Names = None) -> pa.Table:
        """The edge list as it is searched: `edge, src, dst, weight`, and these other columns of numbers.

        An edge has a row for each way that is open, so loading this table gives each way a weight of its own.
        A prepared graph has no edge list to give.
        """
        with speaking(self._quiet), self._opened.explaining():
            return self._opened.arcs(names("columns", columns))

    def demand(self, demand: Any, *, pair_columns: Names = None, skip_missing: bool = False) -> pa.Table:
        """What `flows` reads from a file, table or list: `source, target, demand`, less the rows of zero.

        Give it to `flows` again and again, and the file is parsed only once.
        """
        with speaking(self._quiet), self._opened.explaining():
            demand, pair_columns = read_once({"demand": demand, "pair_columns": pair_columns}).values()
            read = self._opened.with_replica(
                self._opened.version, lambda replica: Demand(Lookup(replica, skip_missing, None, pair_columns), demand)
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
        self._opened.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        opened, manifest = self._opened, self._opened.manifest
        return (
            f"<spray.Graph: {manifest.vertices:,} vertices, {manifest.arcs:,} arcs; shards={len(manifest.shards)}, "
            f"compress={manifest.compress or opened.versions.compress}, backend={opened.context.options.backend}"
            f"{'; closed' * opened.is_closed}>"
        )

    def _ask(self, name: str, arguments: dict[str, Any]) -> Result:
        """The query of that name, with its ids found. `arguments` are those of its method."""
        opened, kind = self._opened, query_class(name)
        with speaking(self._quiet), opened.explaining():
            given = read_once({keyword: value for keyword, value in arguments.items() if keyword != "self"})
            solver = checked_solver(given.pop("solver", None) or opened.context.options.solver)
            finding = given.pop("skip_missing", False), given.pop("id_column", None), given.pop("pair_columns", None)
            version = opened.version_with(names("sum", given.get("sum")), negatives=not kind.searches_paths)

            def look_up(replica: Replica) -> tuple[Query, dict[str, pa.Array]]:
                lookup = Lookup(replica, *finding)
                return kind.of(lookup, **given), lookup.asked

            query, asked = opened.with_replica(version, look_up)
        return Result(Job(opened, version, query, solver), asked, self._quiet)


def opened_of(graph: Graph) -> OpenGraph:
    """What is behind a graph, for spray's own benchmark and tests."""
    return graph._opened
