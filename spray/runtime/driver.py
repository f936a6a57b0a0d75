"""The driver's loop, for every query and both backends: hand out batches, and redo those that are lost."""

import contextlib
import itertools
import queue
import threading
import uuid
from collections import Counter, deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pyarrow as pa

from spray.formats.parts import Part, write_part
from spray.formats.prepared import Prepared
from spray.formats.storage import Place
from spray.plan import Plan
from spray.queries.question import Batch
from spray.queries.request import Request
from spray.queries.table import query_class
from spray.runtime.crew import Crew
from spray.runtime.depot import all_share
from spray.runtime.local import InProcess
from spray.runtime.pool import Pool, WorkerLost, note_loss, persist

#: Rows come from another process about this many bytes at a time.
_PULL_BYTES = 2**24
_POLL_SECONDS = 0.1


@dataclass
class Finished:
    """A batch is done."""

    span: range
    exchanges: int
    counts: Counter[str] = field(default_factory=Counter)
    #: Each part, the name of its draft, and its rows.
    parts: list[tuple[Part, str, int]] = field(default_factory=list)


Event: TypeAlias = pa.RecordBatch | Finished


class Driver:
    """One run of a job, over some spans of its sources or pairs."""

    def __init__(self, pool: Pool, prepared: Prepared, request: Request, plan: Plan, spans: list[range]) -> None:
        self.pool, self.request, self.job, size = pool, request, plan.job, plan.batch_size
        self._waiting = deque(span[start : start + size] for span in spans for start in range(0, len(span) or 1, size))
        self.left = sum(map(len, spans))
        starts = range(0, plan.workers, plan.crew_size)[: len(self._waiting)]
        self.crews = [Crew(pool, range(start, start + plan.crew_size), prepared) for start in starts]
        self.conductor = query_class(plan.job.question.kind).conductor(plan.job, request.listed_targets)
        self.key, self._stop = uuid.uuid4().hex, threading.Event()

    def start(self) -> None:
        """Start the workers, all at once."""
        persist(lambda: self.pool.start([worker for crew in self.crews for worker in crew.workers]))

    def run(self, drafts: Place | None) -> Generator[Event, None, None]:
        """With a folder for `drafts` the rows are written there; otherwise they are yielded."""
        self.drafts, crews = drafts, self.crews
        try:
            yield from self._work(crews[0]) if len(crews) == 1 else self._together(crews)
        except KeyboardInterrupt:
            self.pool.abort()
            raise
        finally:
            for crew in crews:
                with contextlib.suppress(WorkerLost):
                    crew.end()

    def _work(self, crew: Crew) -> Iterator[Event]:
        """Take batches until none is left."""
        writes_itself: bool | None = None  # unknown until the crew is ready
        while not self._stop.is_set():
            try:
                span = self._waiting.popleft()
            except IndexError:
                return
            batch, given = self.request.batch(span, self.job.turned), 0
            for attempt in itertools.count():
                try:
                    if writes_itself is None:
                        crew.begin(self.key, self.job, self.request.targets)
                        writes_itself = self.drafts is not None and all_share(self.pool, crew.workers, self.drafts)
                    # A batch gives the same rows in the same order again, so those already out are skipped.
                    for event in itertools.islice(self._attempt(crew, span, batch, writes_itself), given, None):
                        given += 1
                        yield event
                    break
                except WorkerLost as loss:
                    if self._stop.is_set():
                        return
                    note_loss(loss, attempt)
                    writes_itself = None

    def _attempt(self, crew: Crew, span: range, batch: Batch, writes_itself: bool) -> Iterator[Event]:
        finished = Finished(span, self.conductor.search(crew, batch))
        pull_bytes = 1 if isinstance(self.pool, InProcess) else _PULL_BYTES
        rows = self.conductor.merge(crew, batch) if self.conductor.merges else crew.pull(pull_bytes)
        if self.drafts is None:
            yield from rows
        else:
            writers = crew.workers if writes_itself and not self.conductor.merges else ()
            names = [uuid.uuid4().hex for _ in range(len(writers) or 1)]
            calls = {worker: ("write", self.key, self.drafts / names[at]) for at, worker in enumerate(writers)}
            written = self.pool.run(calls) if calls else {}
            counts = [written[at] for at in writers] or [write_part(self.drafts / names[0], self.job.schema, rows)]
            parts = [Part(span.start, span.stop, piece, len(names)) for piece in range(len(names))]
            finished.parts = list(zip(parts, names, counts, strict=True))
            for counts in crew.ask_all("take_counts"):
                finished.counts.update(counts)
        yield finished

    def _together(self, crews: list[Crew]) -> Iterator[Event]:
        """Each crew works in a thread, and waits whenever the reader falls behind."""
        events: queue.Queue[Any] = queue.Queue(2 * len(crews))

        def offer(event: Any) -> None:
            while not self._stop.is_set():
                with contextlib.suppress(queue.Full):
                    return events.put(event, timeout=_POLL_SECONDS)

        def serve(crew: Crew) -> None:
            try:
                for event in self._work(crew):
                    offer(event)
                    if self._stop.is_set():
                        return
                offer(None)
            except BaseException as error:
                offer(error)

        threads = [threading.Thread(target=serve, args=(crew,), daemon=True) for crew in crews]
        for thread in threads:
            thread.start()
        working = len(threads)
        try:
            while working:
                event = events.get()
                if isinstance(event, BaseException):
                    raise event
                if event is None:
                    working -= 1
                else:
                    yield event
        finally:
            self._stop.set()
            for thread in threads:
                thread.join(2 * _POLL_SECONDS)
            while any(thread.is_alive() for thread in threads):  # still in a long call
                self.pool.abort()
                for thread in threads:
                    thread.join(_POLL_SECONDS)
