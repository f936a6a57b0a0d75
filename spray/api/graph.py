"""`Graph`: one method for each query."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

import pyarrow as pa

from spray.aliases import ColumnNames, Distance, Ids, Pairs, TableSource, Weights
from spray.api.arguments import read_once
from spray.api.documenting import documented
from spray.api.result import Result
from spray.checks import names
from spray.execution.job import Job
from spray.execution.open_graph import OpenGraph
from spray.graph.ids import ID_TYPES, outward_type
from spray.inputs.edges.no_through import restored_ids
from spray.options import Decay, Layout, Option, Solver, checked_solver
from spray.progress import speaking
from spray.queries.base.lookup import Lookup
from spray.queries.base.query import Query
from spray.queries.flows.demand import Demand
from spray.queries.table import query_class
from spray.workers.replica import Replica


class Graph:
    """A graph that is ready for queries. Get one from `load`, and close it or use it in a `with` block.

    Each query checks its arguments and returns a `Result`, which does the searching when it is read. Threads may
    share a graph. Bad input raises `InputError`.

    Examples
    --------
    >>> with spray.load([(1, 2, 5), (2, 3, 1), (1, 3, 9)]) as graph:
    ...     graph.paths([1], targets=[3]).to_table().to_pylist()
    [{'source': 1, 'target': 3, 'distance': 6, 'parent': 2}]
    """

    def __init__(self, opened: OpenGraph, quiet: bool) -> None:
        self._opened, self._quiet = opened, quiet

    @documented()
    def paths(
        self,
        sources: Ids,
        *,
        targets: Ids | None = None,
        cutoff: Distance | None = None,
        columns: ColumnNames | None = None,
        sum: ColumnNames | None = None,
        unreachable: bool = False,
        layout: Layout = "rows",
        id_column: str | None = None,
        skip_missing: bool = False,
        solver: Solver | None = None,
    ) -> Result:
        """Each source's shortest-path tree. The columns are source, target, distance and parent.

        Of a target's shortest paths, those with the fewest arcs count, and `parent` is the smallest id that comes last.

        Returns
        -------
        Result
            A row for each source and each target that it reaches. With `targets`, `to_matrix` gives a distance matrix.

        Examples
        --------
        >>> graph = spray.load([(1, 2, 5), (2, 3, 1), (1, 3, 9)])
        >>> graph.paths([1]).to_table().sort_by("target").to_pydict()
        {'source': [1, 1, 1], 'target': [1, 2, 3], 'distance': [0, 5, 6], 'parent': [None, 1, 2]}
        """
        return self._ask("paths", locals())

    @documented()
    def pairs(
        self,
        pairs: Pairs,
        *,
        routes: bool = False,
        cutoff: Distance | None = None,
        columns: ColumnNames | None = None,
        sum: ColumnNames | None = None,
        pair_columns: ColumnNames | None = None,
        skip_missing: bool = False,
        solver: Solver | None = None,
    ) -> Result:
        """The distance, and perhaps the route, of each pair. The columns are pair, source, target and distance.

        Returns
        -------
        Result
            A row for each pair, with nulls if it has no route. `pair` is its row in the input, from 0.

        Examples
        --------
        >>> graph = spray.load([(1, 2, 5), (2, 3, 1), (1, 3, 9)])
        >>> graph.pairs([(1, 3)], routes=True).to_table().to_pylist()
        [{'pair': 0, 'source': 1, 'target': 3, 'distance': 6, 'vertices': [1, 2, 3], 'edges': [0, 1]}]
        """
        return self._ask("pairs", locals())

    @documented()
    def nearest(
        self,
        sources: Ids,
        *,
        k: int | None = None,
        targets: Ids | None = None,
        cutoff: Distance | None = None,
        columns: ColumnNames | None = None,
        sum: ColumnNames | None = None,
        unreachable: bool = False,
        id_column: str | None = None,
        skip_missing: bool = False,
        solver: Solver | None = None,
    ) -> Result:
        """Each vertex's nearest source, in one search. The columns are source, target, distance and parent; for the
        k nearest, rank in place of parent.

        Returns
        -------
        Result
            A row for each target that is reached, or up to `k` of them.

        Examples
        --------
        >>> graph = spray.load([(1, 2, 5), (2, 3, 1), (1, 3, 9)])
        >>> graph.nearest([1, 2], targets=[3]).to_table().to_pylist()
        [{'source': 2, 'target': 3, 'distance': 1, 'parent': 2}]
        """
        return self._ask("nearest", locals())

    @documented()
    def summary(
        self,
        sources: Ids,
        *,
        targets: Ids | None = None,
        cutoff: Distance | None = None,
        id_column: str | None = None,
        skip_missing: bool = False,
        solver: Solver | None = None,
    ) -> Result:
        """How much each source reaches. The columns are source, reached, total_distance and max_distance.

        Returns
        -------
        Result
            One row a source. A source reaches itself.

        Examples
        --------
        >>> graph = spray.load([(1, 2, 5), (2, 3, 1), (1, 3, 9)])
        >>> graph.summary([1]).to_table().to_pylist()
        [{'source': 1, 'reached': 3, 'total_distance': 11, 'max_distance': 6}]
        """
        return self._ask("summary", locals())

    @documented(
        cutoff=Option("The distances to add up to, inclusive, such as 900,1800.", "LIST"),
        targets="Only the values at these vertices, given as the sources are.",
    )
    def access(
        self,
        sources: Ids,
        values: TableSource,
        cutoff: Distance | Iterable[Distance],
        *,
        decay: Decay = "none",
        half_life: Distance | None = None,
        targets: Ids | None = None,
        value_columns: ColumnNames | None = None,
        id_column: str | None = None,
        skip_missing: bool = False,
        solver: Solver | None = None,
    ) -> Result:
        """What each source has within each cutoff. The columns are source, cutoff, and each column of the values.

        Returns
        -------
        Result
            A row for each source and cutoff, with sums as floats. A source counts its own values.

        Examples
        --------
        >>> graph = spray.load([(1, 2, 5), (2, 3, 1), (1, 3, 9)])
        >>> jobs = {"id": [2, 3], "jobs": [10, 7]}
        >>> graph.access([1], jobs, [5, 6]).to_table().to_pydict()
        {'source': [1, 1], 'cutoff': [5, 6], 'jobs': [10.0, 17.0]}
        """
        return self._ask("access", locals())

    @documented(
        sources="In place of a demand, send one unit from each to each target: all, random:N, a file or a list."
    )
    def flows(
        self,
        demand: Pairs | None = None,
        *,
        sources: Ids | None = None,
        targets: Ids | None = None,
        cutoff: Distance | None = None,
        demand_column: str | None = None,
        zones: TableSource | None = None,
        id_column: str | None = None,
        pair_columns: ColumnNames | None = None,
        skip_missing: bool = False,
        solver: Solver | None = None,
    ) -> Result:
        """The load on each edge when all demand takes shortest routes. The columns are edge, src, dst and flow.

        Returns
        -------
        Result
            A row for each direction of an edge that carries flow. `edge` is its row in the edge list, from 0.

        Examples
        --------
        >>> graph = spray.load([(1, 2, 5), (2, 3, 1), (1, 3, 9)])
        >>> graph.flows([(1, 3, 40), (2, 3, 2)]).to_table().sort_by("edge").to_pydict()
        {'edge': [0, 1], 'src': [1, 2], 'dst': [2, 3], 'flow': [40, 42]}
        """
        return self._ask("flows", locals())

    @documented(
        edges=Option("Give each edge's share, in place of each vertex's."),
        targets="Only the pairs that end at these, given as the sources are.",
        cutoff="Only the pairs that are no farther apart than this.",
    )
    def betweenness(
        self,
        sources: Ids,
        *,
        edges: bool = False,
        targets: Ids | None = None,
        cutoff: Distance | None = None,
        id_column: str | None = None,
        skip_missing: bool = False,
        solver: Solver | None = None,
    ) -> Result:
        """Each vertex's or edge's share of the shortest paths, added up over pairs and not normalised. The columns
        are vertex and betweenness; or edge, src, dst and betweenness.

        Every path of least distance counts. One worker must have room for the whole graph, and a cycle of zero
        weight is refused.

        Returns
        -------
        Result
            A row for each vertex, or with `edges` for each direction of an edge that is on a shortest path.

        Examples
        --------
        >>> graph = spray.load([(1, 2, 5), (1, 3, 5), (2, 4, 5), (3, 4, 5)])
        >>> graph.betweenness("all").to_table().to_pydict()
        {'vertex': [1, 2, 3, 4], 'betweenness': [0.0, 0.5, 0.5, 0.0]}
        """
        return self._ask("betweenness", locals())

    @documented()
    def mst(self) -> Result:
        """A minimum spanning forest, with edges taken as undirected. The columns are src, dst, weight and edge.

        Weights may be negative. Among equal ones the earliest edge wins, so the forest is unique.

        Returns
        -------
        Result
            A row for each edge of the forest.

        Examples
        --------
        >>> graph = spray.load([(1, 2, 5), (2, 3, 1), (1, 3, 9)])
        >>> sorted(graph.mst().to_table()["edge"].to_pylist())
        [0, 1]
        """
        return self._ask("mst", locals())

    @documented(weights="An array, list or column with one for each row of the edge list. inf closes an edge.")
    def reweighted(self, weights: Weights) -> Graph:
        """The same edges with new weights, far sooner than loading them again. This graph stays as it was.

        Returns
        -------
        Graph
            It shares this one's ids, shards, order and workers. Close each when it is done with, in any order.

        Examples
        --------
        >>> graph = spray.load([(1, 2, 5), (2, 3, 1), (1, 3, 9)])
        >>> with graph.reweighted([5, 8, 9]) as jammed:
        ...     jammed.paths([1]).to_matrix().tolist()
        [[0.0, 5.0, 9.0]]
        """
        with speaking(self._quiet), self._opened.explaining():
            return Graph(self._opened.reweighted(weights), self._quiet)

    @documented(columns="Other columns of numbers to give.")
    def arcs(self, columns: ColumnNames | None = None) -> pa.Table:
        """The edge list as it is searched. A prepared graph has none to give.

        Returns
        -------
        pyarrow.Table
            edge, src, dst, weight and `columns`. An edge has a row for each way that is open, so loading this table
            gives each way a weight of its own.

        Examples
        --------
        >>> graph = spray.load([(1, 2, 5), (2, 3, 1), (1, 3, 9)])
        >>> graph.arcs().to_pylist()[0]
        {'edge': 0, 'src': 1, 'dst': 2, 'weight': 5}
        """
        with speaking(self._quiet), self._opened.explaining():
            return self._opened.arcs(names("columns", columns))

    @documented()
    def demand(
        self,
        demand: Pairs,
        *,
        demand_column: str | None = None,
        zones: TableSource | None = None,
        id_column: str | None = None,
        pair_columns: ColumnNames | None = None,
        skip_missing: bool = False,
    ) -> pa.Table:
        """What `flows` reads from a file, table or list. Give it to `flows` again and again, to parse it only once.

        Returns
        -------
        pyarrow.Table
            source, target and demand, less the rows of zero.

        Examples
        --------
        >>> graph = spray.load([(1, 2, 5), (2, 3, 1), (1, 3, 9)])
        >>> graph.demand([(1, 3, 40), (2, 3, 0)]).to_pylist()
        [{'source': 1, 'target': 3, 'demand': 40}]
        """
        given, opened = locals(), self._opened
        with speaking(self._quiet), opened.explaining():
            given = read_once(given)
            read = opened.with_replica(opened.version, lambda replica: Demand(_lookup(replica, given), given))
            return read.table().read_all()

    @property
    def no_through(self) -> pa.Array:
        """The ids that routes may not pass through, whether `load` was given them or the file declares them.

        Returns
        -------
        pyarrow.Array

        Examples
        --------
        >>> spray.load([(1, 2, 5), (2, 3, 1)], no_through=[2]).no_through.to_pylist()
        [2]
        """
        manifest = self._opened.manifest
        id_type = ID_TYPES[manifest.id_type]
        return restored_ids(manifest.options.get("no_through", []), id_type).cast(outward_type(id_type))

    def close(self) -> None:
        """Stop the workers, and remove any temporary files, unless a reweighted graph still shares them.

        Returns
        -------
        None

        Examples
        --------
        >>> graph = spray.load([(1, 2, 5)])
        >>> graph.close()
        """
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
            given = read_once(arguments)
            solver = checked_solver("solver", given.get("solver") or opened.context.options.solver)
            version = opened.version_with(names("sum", given.get("sum")), negatives=not kind.searches_paths)

            def look_up(replica: Replica) -> tuple[Query, dict[str, pa.Array]]:
                lookup = _lookup(replica, given)
                return kind.of(lookup, **given), lookup.asked

            query, asked = opened.with_replica(version, look_up)
        return Result(Job(opened, version, query, solver), asked, self._quiet)


def _lookup(replica: Replica, given: dict[str, Any]) -> Lookup:
    return Lookup(replica, given.get("skip_missing", False), given.get("id_column"), given.get("pair_columns"))


def opened_of(graph: Graph) -> OpenGraph:
    """What is behind a graph, for spray's own benchmark and tests."""
    return graph._opened
