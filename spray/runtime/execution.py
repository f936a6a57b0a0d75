"""Runs a request on an open graph: as a stream of rows, or into a result folder."""

import contextlib
import dataclasses
import errno
import logging
from collections import Counter
from collections.abc import Generator, Iterator
from typing import Any

import pyarrow as pa

from spray.errors import SprayError, printable, so_many
from spray.formats.parts import for_pandas
from spray.formats.results import ResultFolder, claim
from spray.formats.storage import Place
from spray.graph.fingerprint import digest
from spray.graph.ids import ID_TYPES
from spray.plan import Plan, make_plan, searches_in
from spray.progress import report, tracking
from spray.queries.question import schema_of
from spray.queries.request import Request
from spray.runtime.driver import Driver, Event, Finished
from spray.runtime.session import Session
from spray.version import VERSION

_log = logging.getLogger("spray")


class Execution:
    def __init__(self, session: Session, request: Request, solver: str) -> None:
        self.session, self.request, self.solver = session, request, solver
        manifest = session.manifest
        float_sums = {name: facts.floats for name, facts in manifest.sums.items()}
        schema = schema_of(request.question, ID_TYPES[manifest.id_type], manifest.float_weights, float_sums)
        self.schema = for_pandas(schema)
        sums = [manifest.sums[name].fingerprint for name in request.question.sums]
        self._graph = digest(manifest.fingerprint, *sums)

    def stream(self) -> Generator[pa.RecordBatch, None, None]:
        with failures_explained():
            driver = self._start(self._plan(False), [range(self.request.total)])
            with contextlib.closing(self._run(driver, None)) as events:
                yield from (event for event in events if isinstance(event, pa.RecordBatch) and event.num_rows)

    def write(self, place: Place, overwrite: bool) -> None:
        identity = digest(self._graph, self.request.fingerprint)
        with failures_explained(place, resumes=True), claim(place, identity, self.request.total, overwrite) as folder:
            if folder.is_finished:
                _log.info("%s holds this result already, so nothing was done; --overwrite makes it again", place)
            else:
                report(self._fill(folder), place)

    def _fill(self, folder: ResultFolder) -> dict[str, Any]:
        session, plan = self.session, self._plan(True)
        run, counts = self._describe(plan), Counter[str]()
        if folder.resumed:
            _log.info("resuming, with %s there already", so_many(folder.resumed, "part"))
        driver = self._start(plan, folder.missing)  # first, since a cluster may have no room for it
        folder.begin(run, self.request.lists())
        with session.timed("query"), contextlib.closing(self._run(driver, folder.drafts)) as events:
            for finished in events:
                assert isinstance(finished, Finished)
                for part in finished.parts:
                    folder.publish(*part)
                run["rounds"] = max(run["rounds"], finished.exchanges)
                counts.update(finished.counts)
        seconds = {stage: round(value, 3) for stage, value in session.seconds.items()}
        session.seconds.clear()
        return folder.finish(run | dict(counts) | {"seconds": seconds | {"total": round(sum(seconds.values()), 3)}})

    def _plan(self, writes: bool) -> Plan:
        session, question = self.session, self.request.question
        session.need_arcs(question.sums, negatives=question.kind == "mst")
        manifest = session.manifest
        if digest(manifest.fingerprint, *(manifest.sums[name].fingerprint for name in question.sums)) != self._graph:
            raise SprayError("the edges have changed since this query was made; load the graph again")
        if question.kind != "mst":
            session.need_hierarchies(searches_in(self.request, len(manifest.shards)), question.cutoff)
        plan = make_plan(session.manifest, self.request, self.schema, self.solver, session.budget, writes)
        if self.solver == "auto":
            _log.info("solver: %s, as %s", plan.job.solver, plan.why_solver)
        if session.budget.fixed and plan.workers < session.budget.workers and question.kind != "mst":
            _log.info("using %d workers, since they work in crews of one for each shard", plan.workers)
        return plan

    def _start(self, plan: Plan, spans: list[range]) -> Driver:
        driver = Driver(self.session.pool(plan.workers), self.session.prepared, self.request, plan, spans)
        with self.session.timed("start"):
            driver.start()
        return driver

    def _run(self, driver: Driver, drafts: Place | None) -> Generator[Event, None, None]:
        request = self.request
        unit = {"pairs": "pairs", "nearest": "search", "mst": "forest"}.get(request.question.kind, "sources")
        with (
            tracking(request.total, request.total - driver.left, unit) as advance,
            contextlib.closing(driver.run(drafts)) as events,
        ):
            for event in events:
                if isinstance(event, Finished):
                    advance(len(event.span))
                yield event

    def _describe(self, plan: Plan) -> dict[str, Any]:
        session, request, manifest = self.session, self.request, self.session.manifest
        graph = {
            "prepared": session.stored and session.stored.address,
            "edges": manifest.edges,
            "options": manifest.options,
            "fingerprint": manifest.fingerprint,
            "added_fingerprint": manifest.added_fingerprint,
            "sums": {name: manifest.sums[name].fingerprint for name in request.question.sums},
        }
        return {
            "spray": VERSION,
            "query": dataclasses.asdict(request.question),
            "graph": graph,
            "total": request.total,
            "skipped": request.skipped,
            "solver": plan.job.solver,
            "backend": session.run.backend,
            "workers": plan.workers,
            "batch_size": plan.batch_size,
            "labels": dataclasses.asdict(plan.job.types),
            **manifest.sizes(),
            "rounds": 0,
        }


@contextlib.contextmanager
def failures_explained(out: Place | None = None, resumes: bool = False) -> Iterator[None]:
    """Turn what the system refuses into one message."""
    then = f"; the same command then resumes {out}" if resumes else ""
    try:
        yield
    except MemoryError:
        raise SprayError(f"out of memory; lower --memory or --workers{then}") from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            where = f"{out} or " if out else ""
            raise SprayError(
                f"the disk is full: there is no room in {where}the temporary folder (TMPDIR). Free some space{then}"
            ) from None
        raise SprayError(f"{printable(error)}. Mend that{then}") from None
