"""A job runs a query on an open graph: as a stream of rows, or into a result folder."""

import contextlib
import dataclasses
import logging
from collections import Counter
from collections.abc import Generator
from typing import Any

import pyarrow as pa

from spray.context.open_graph import OpenGraph
from spray.errors import SprayError, option, so_many
from spray.execution.driver import Driver, Event, Finished
from spray.execution.failures import failures_explained
from spray.graph.fingerprint import digest
from spray.planning.costs import is_trivial
from spray.planning.planner import make_plan
from spray.preparation.describing import describe_reading
from spray.progress import report, tracking
from spray.queries.base.query import Plan, Query, ReducingQuery
from spray.storage.places import Place
from spray.store.parts import Part, for_pandas, write_part
from spray.store.results import ResultFolder, Written, claim
from spray.version import VERSION

_log = logging.getLogger("spray")


class Job:
    def __init__(self, graph: OpenGraph, query: Query, solver: str) -> None:
        self.graph, self.query, self.solver = graph, query, solver
        manifest = graph.manifest
        self.schema = for_pandas(query.schema(manifest))
        sums = [manifest.sums[name].fingerprint for name in query.sums]
        self._content = digest(manifest.fingerprint, *sums)

    def stream(self) -> Generator[pa.RecordBatch, None, None]:
        with failures_explained():
            plan = self._plan(False)
            driver = self._start(plan, [range(self.query.total)])
            with contextlib.closing(self._run(driver, None)) as events:
                rows = (event for event in events if isinstance(event, pa.RecordBatch) and event.num_rows)
                yield from (
                    self.query.reduce(plan, self.schema, rows, {}) if isinstance(self.query, ReducingQuery) else rows
                )

    def write(self, place: Place, overwrite: bool) -> None:
        identity = digest(self._content, self.query.fingerprint)
        with failures_explained(place, resumes=True), claim(place, identity, self.query.total, overwrite) as folder:
            if folder.is_finished:
                _log.info(
                    f"%s holds this result already, so nothing was done; {option('overwrite', True)} makes it again",
                    place,
                )
            else:
                report(self._fill(folder), place)

    def _fill(self, folder: ResultFolder) -> dict[str, Any]:
        _log.info("%s", describe_reading(self.graph.manifest))
        graph, plan = self.graph, self._plan(True)
        run, counts = self._describe(plan), Counter[str]()
        if folder.resumed:
            _log.info("resuming, with %s there already", so_many(folder.resumed, "part"))
        batches = folder.partials if isinstance(self.query, ReducingQuery) and folder.parts.missing() else folder.parts
        if not folder.parts.missing():  # the figures of its reduction cannot be had again
            run = (folder.earlier or {}) | run
        driver = self._start(plan, batches.missing())  # first, since a cluster may have no room for it
        folder.begin(run, self.query.lists() | graph.lists())
        with graph.resources.timed("query"):
            with contextlib.closing(self._run(driver, folder)) as events:
                for finished in events:
                    assert isinstance(finished, Finished)
                    for part in finished.parts:
                        folder.publish(part, batches)
                    run["rounds"] = max(run["rounds"], finished.exchanges)
                    counts.update(finished.counts)
            if batches is folder.partials:
                self._reduce(plan, folder, run)
        seconds = {stage: round(value, 3) for stage, value in graph.resources.seconds.items()}
        graph.resources.seconds.clear()
        return folder.finish(run | dict(counts) | {"seconds": seconds | {"total": round(sum(seconds.values()), 3)}})

    def _reduce(self, plan: Plan, folder: ResultFolder, run: dict[str, Any]) -> None:
        """Make the result's one part of the partial rows, and add the query's figures to `run`."""
        assert isinstance(self.query, ReducingQuery)
        figures: dict[str, Any] = {}
        reduced = self.query.reduce(plan, self.schema, folder.partial_rows(), figures)
        part = Part(0, self.query.total, 0, 1)
        draft = folder.keep(folder.parts.place(part).draft(folder.drafts))
        rows = write_part(draft, self.schema, reduced)
        run.update(figures)
        folder.publish_reduced(Written(part, draft, rows), run)

    def _plan(self, writes: bool) -> Plan:
        graph, query = self.graph, self.query
        graph.need_arcs(query.sums, negatives=not query.searches_paths)
        manifest = graph.manifest
        if digest(manifest.fingerprint, *(manifest.sums[name].fingerprint for name in query.sums)) != self._content:
            raise SprayError("the edges have changed since this query was made", "load the graph again")
        if query.searches_paths:
            graph.need_hierarchies(query.searches(len(manifest.shards)), query.cutoff)
        schema = query.partial_schema(manifest) if isinstance(query, ReducingQuery) else self.schema
        plan = make_plan(graph.manifest, query, schema, self.solver, graph.resources.budget, writes)
        if self.solver == "auto" and not is_trivial(manifest, query.searches(plan.shards)):
            _log.info("solver: %s, as %s", plan.solver, plan.why_solver)
        if graph.resources.budget.fixed and plan.workers < graph.resources.budget.workers and query.searches_paths:
            _log.info("using %d workers, since they work in replicas of one for each shard", plan.workers)
        return plan

    def _start(self, plan: Plan, spans: list[range]) -> Driver:
        driver = Driver(self.graph.resources.backend(plan.workers), self.graph.prepared, plan, spans)
        with self.graph.resources.timed("start"):
            driver.start()
        return driver

    def _run(self, driver: Driver, folder: ResultFolder | None) -> Generator[Event, None, None]:
        query = self.query
        with (
            tracking(query.total, query.total - driver.left, query.unit) as advance,
            contextlib.closing(driver.run(folder)) as events,
        ):
            for event in events:
                if isinstance(event, Finished):
                    advance(len(event.span))
                yield event

    def _describe(self, plan: Plan) -> dict[str, Any]:
        graph, query, manifest = self.graph, self.query, self.graph.manifest
        described = {
            "prepared": graph.stored and graph.stored.address,
            "edges": manifest.edges,
            "options": manifest.options,
            "fingerprint": manifest.fingerprint,
            "added_fingerprint": manifest.added_fingerprint,
            "reweighted_from": manifest.reweighted_from,
            "sums": {name: manifest.sums[name].fingerprint for name in query.sums},
        }
        return {
            "spray": VERSION,
            "query": query.options(),
            "graph": described,
            "total": query.total,
            "skipped": query.skipped,
            "solver": plan.solver,
            "backend": graph.resources.options.backend,
            "workers": plan.workers,
            "batch_size": plan.batch_size,
            "labels": dataclasses.asdict(plan.types),
            **manifest.sizes(),
            "rounds": 0,
        }
