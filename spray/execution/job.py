"""A job runs a query on an open graph: as a stream of rows, or into a result folder."""

import contextlib
import dataclasses
import logging
from collections import Counter
from collections.abc import Generator
from typing import Any

import pyarrow as pa

from spray.columns import to_arrow
from spray.context.version import Version
from spray.errors import GraphClosed, option, so_many
from spray.execution.driver import Driver, Event, Finished
from spray.execution.open_graph import OpenGraph
from spray.execution.output import write_reduced
from spray.graph.fingerprint import digest
from spray.planning.breadth_first import spares_compression
from spray.planning.costs import is_trivial
from spray.planning.planner import make_plan
from spray.planning.whole import plan_whole
from spray.preparation.describing import describe_reading
from spray.progress import report, tracking
from spray.queries.base.query import Query, ReducingQuery
from spray.queries.base.task import Plan
from spray.storage.places import Place
from spray.store.parts import for_pandas
from spray.store.results import ResultFolder, claim
from spray.version import VERSION

_log = logging.getLogger("spray")


class Job:
    def __init__(self, graph: OpenGraph, version: Version, query: Query, solver: str) -> None:
        """`version` is the one in which the query's ids were found."""
        self.graph, self.context, self.version, self.query, self.solver = graph, graph.context, version, query, solver
        self.schema = for_pandas(query.schema(version.manifest))
        #: What its last run has found out, for `run.json`.
        self._figures: dict[str, Any] = {}

    def stream(self) -> Generator[pa.RecordBatch, None, None]:
        with self.graph.explaining():
            version, plan = self._plan(False)
            driver = self._start(version, plan, [range(self.query.total)])
            with contextlib.closing(self._run(driver, None)) as events:
                rows = (event for event in events if isinstance(event, pa.RecordBatch) and event.num_rows)
                if isinstance(self.query, ReducingQuery):
                    yield from self.query.reduce(self.schema, rows, self._figures)
                    self.query.warn(self._figures)
                else:
                    yield from rows

    def write(self, place: Place, overwrite: bool) -> None:
        manifest = self.version.manifest
        content = digest(manifest.fingerprint, *(manifest.sums[name].fingerprint for name in self.query.sums))
        identity = digest(content, self.query.fingerprint)
        with self.graph.explaining(place), claim(place, identity, self.query.total, overwrite) as folder:
            if folder.is_finished:
                _log.info(
                    f"%s holds this result already, so nothing was done; {option('overwrite', True)} makes it again",
                    place,
                )
            else:
                report(self._fill(folder), place)

    def _fill(self, folder: ResultFolder) -> dict[str, Any]:
        _log.info("%s", describe_reading(self.version.manifest))
        version, plan = self._plan(True, folder.resumed > 0)
        run, counts = self.describe(), Counter[str]()
        if folder.resumed:
            _log.info("resuming, with %s there already", so_many(folder.resumed, "part"))
        batches = folder.partials if isinstance(self.query, ReducingQuery) and folder.parts.missing() else folder.parts
        if not folder.parts.missing():  # the figures of its reduction cannot be had again
            run = (folder.earlier or {}) | run
        driver = self._start(version, plan, batches.missing())  # first, since a cluster may have no room for it
        weights = {"weights": pa.table({"weight": to_arrow(version.weights.values)})} if version.weights else {}
        folder.begin(run, self.query.lists() | weights)
        with self.context.timed("query"):
            with contextlib.closing(self._run(driver, folder)) as events:
                for finished in events:
                    assert isinstance(finished, Finished)
                    for part in finished.parts:
                        folder.publish(part, batches)
                    run.update({name: finished.counts.pop(name) for name in run.keys() & finished.counts.keys()})
                    counts.update(finished.counts)
            run |= self._figures
            if batches is folder.partials:
                assert isinstance(self.query, ReducingQuery)
                written, figures = write_reduced(plan, self.schema, folder, driver.last_writer)
                folder.keep(written.draft)
                self.query.warn(figures)
                run.update(figures)
                folder.publish_reduced(written, run)
        seconds = {stage: round(value, 3) for stage, value in self.context.take_seconds().items()}
        return folder.finish(run | dict(counts) | {"seconds": seconds | {"total": round(sum(seconds.values()), 3)}})

    def _plan(self, writes: bool, resumes: bool = False) -> tuple[Version, Plan]:
        version, query, budget = self.version, self.query, self.context.budget
        if self.graph.is_closed:
            raise GraphClosed()
        asked = self.graph.versions.compress
        is_spared = query.compresses_itself or (
            asked == "auto" and spares_compression(version.manifest, query, self.solver, budget)
        )
        if query.searches_paths and not is_spared:
            searches = query.searches(len(version.manifest.shards))
            version = self.version = self.graph.compressed(version, searches, query.cutoff, resumes)
        manifest = version.manifest
        schema = query.partial_schema(manifest) if isinstance(query, ReducingQuery) else self.schema
        if query.compresses_itself:
            plan = plan_whole(manifest, query, schema, self.solver, "auto" if version.address else asked, budget)
            self._figures = {"compress": plan.own_compression[0], "rounds": 0}
        else:
            plan, self._figures = make_plan(manifest, query, schema, self.solver, budget, writes), {"rounds": 0}
        self._last_plan = plan
        if self.solver == "auto" and not is_trivial(manifest, query.searches(plan.shards)):
            _log.info("solver: %s, as %s", plan.solver, plan.why_solver)
        if budget.fixed and plan.workers < budget.workers and query.searches_paths:
            _log.info("using %d workers, since they work in replicas of one for each shard", plan.workers)
        return version, plan

    def _start(self, version: Version, plan: Plan, spans: list[range]) -> Driver:
        driver = Driver(self.context, version.prepared, plan, spans)
        with self.context.timed("start"):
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
                    self._figures["rounds"] = max(self._figures["rounds"], event.exchanges)
                yield event

    def describe(self) -> dict[str, Any]:
        """The run that has begun, as `run.json` has it."""
        query, version, plan, manifest = self.query, self.version, self._last_plan, self.version.manifest
        described = {
            "prepared": version.address,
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
            "backend": self.context.options.backend,
            "workers": plan.workers,
            "batch_size": plan.batch_size,
            "labels": dataclasses.asdict(plan.types),
            **manifest.sizes(),
            **self._figures,
        }
