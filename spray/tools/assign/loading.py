"""All-or-nothing assignment: the flows of all the demand on shortest routes, for one set of costs after another."""

import contextlib
import dataclasses
import logging
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pyarrow as pa

from spray.aliases import Pairs
from spray.api.graph import Graph
from spray.api.result import job_of
from spray.arrays import Array
from spray.columns import to_arrow, to_numpy, whole
from spray.execution.job import Job
from spray.execution.open_graph import OpenGraph
from spray.graph.fingerprint import digest, hash_rows
from spray.options import GraphOptions, RunOptions
from spray.preparation.describing import describe_reading
from spray.progress import at_least
from spray.queries.base.lookup import lone_vertices
from spray.tools.assign.equilibrium import Costs
from spray.tools.assign.network import Network

_log = logging.getLogger("spray")


class AllOrNothing:
    def __init__(self, network: Network, reverse: bool, job: Job) -> None:
        """`job` is that of `flows`, on a graph whose rows are the network's ways. Its demand is read only once."""
        self._network, self._graph, self._job, self._is_first = network, job.graph, job, True
        zones = {"no_through": self._graph.manifest.options["no_through"]}
        self._options = network.edges.recorded(reverse) | zones

    @classmethod
    @contextlib.contextmanager
    def open(
        cls, network: Network, given: GraphOptions, run: RunOptions, demand: Pairs, trips: dict[str, Any]
    ) -> Iterator[Self]:
        edges = network.edges
        ways = pa.table({"src": network.src, "dst": network.dst, "weight": to_arrow(network.time)})
        lone = [lone_vertices(edges, given.vertices, given.id_column), network.closed_ends, edges.no_through]
        declared = edges.no_through if len(edges.no_through) else None
        options = GraphOptions(
            vertices=whole(pa.chunked_array(lone, edges.id_type)),
            no_through=declared if given.no_through is None else given.no_through,
            **{name: getattr(given, name) for name in ("id_column", "encoding", "compress", "shards", "partition")},
        )
        with Graph(OpenGraph.open(ways, options, run), quiet=True) as graph:
            self = cls(network, given.reverse, job_of(graph.flows(demand, **trips)))
            manifest = dataclasses.replace(self._graph.manifest, options=self._options, edge_rows=edges.rows)
            _log.info("%s", describe_reading(manifest))
            yield self

    def __call__(self, cost: Array) -> Array:
        # Only the first search has anything new to say, such as that some demand has no route.
        with at_least(logging.WARNING if self._is_first else logging.ERROR), self._graph.reweighted(cost) as jammed:
            self._job, self._is_first = Job(jammed, jammed.version, self._job.query, self._job.solver), False
            flow = np.zeros(len(cost))
            for rows in self._job.stream():
                flow[to_numpy(rows["edge"])] += to_numpy(rows["flow"])
        return flow

    def identity(self, costs: Costs) -> str:
        """What sets the equilibrium."""
        priced = hash_rows(self._network.edge, *(np.asarray(term, float) for term in costs.terms))
        return digest("assign", self._graph.manifest.fingerprint, priced, self._job.query.fingerprint)

    def describe(self, goal: dict[str, Any]) -> dict[str, Any]:
        """The run, as `run.json` has it. The plan is that of the last iteration."""
        network, run = self._network, self._job.describe()
        query = {"kind": "assign", **goal, **network.pricing.terms, "fixed_cost": network.pricing.fixed_cost}
        graph = {"prepared": None, "edges": network.edges.address, "options": self._options}
        return run | {"query": query, "graph": graph, "total": 1, "dropped_rows": network.dropped_rows}
