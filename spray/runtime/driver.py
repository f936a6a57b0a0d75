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

from spray.runtime.backends.base import Backend, WorkerLost, note_loss, persist
from spray.runtime.backends.local import InProcess
from spray.runtime.replica import Replica
from spray.runtime.transfer import all_share
from spray.search.query import Batch, Plan
from spray.store.parts import Part, write_part
from spray.store.places import Place
from spray.store.prepared import Prepared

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

    def __init__(self, backend: Backend, prepared: Prepared, plan: Plan, spans: list[range]) -> None:
        self.backend, self.plan, self.query, size = backend, plan, plan.query, plan.batch_size
        self._waiting = deque(span[start : start + size] for span in spans for start in range(0, len(span) or 1, size))
        self.left = sum(map(len, spans))
        starts = range(0, plan.workers, plan.replica_size)[: len(self._waiting)]
        self.replicas = [Replica(backend, range(start, start + plan.replica_size), prepared) for start in starts]
        self.key, self._stop = uuid.uuid4().hex, threading.Event()

    def start(self) -> None:
        """Start the workers, all at once."""
        persist(lambda: self.backend.start([worker for replica in self.replicas for worker in replica.workers]))

    def run(self, drafts: Place | None) -> Generator[Event, None, None]:
        """With a folder for `drafts` the rows are written there; otherwise they are yielded."""
        self.drafts, replicas = drafts, self.replicas
        try:
            yield from self._work(replicas[0]) if len(replicas) == 1 else self._together(replicas)
        except KeyboardInterrupt:
            self.backend.abort()
            raise
        finally:
            for replica in replicas:
                with contextlib.suppress(WorkerLost):
                    replica.end()

    def _work(self, replica: Replica) -> Iterator[Event]:
        """Take batches until none is left."""
        writes_itself: bool | None = None  # unknown until the replica is ready
        while not self._stop.is_set():
            try:
                span = self._waiting.popleft()
            except IndexError:
                return
            batch, given = self.query.batch(span), 0
            for attempt in itertools.count():
                try:
                    if writes_itself is None:
                        replica.begin(self.key, self.plan)
                        writes_itself = self.drafts is not None and all_share(
                            self.backend, replica.workers, self.drafts
                        )
                    # A batch gives the same rows in the same order again, so those already out are skipped.
                    for event in itertools.islice(self._attempt(replica, span, batch, writes_itself), given, None):
                        given += 1
                        yield event
                    break
                except WorkerLost as loss:
                    if self._stop.is_set():
                        return
                    note_loss(loss, attempt)
                    writes_itself = None

    def _attempt(self, replica: Replica, span: range, batch: Batch, writes_itself: bool) -> Iterator[Event]:
        finished = Finished(span, self.query.search(self.plan, replica, batch))
        pull_bytes = 1 if isinstance(self.backend, InProcess) else _PULL_BYTES
        rows = self.query.merge(self.plan, replica, batch) if self.query.merges(self.plan) else replica.pull(pull_bytes)
        if self.drafts is None:
            yield from rows
        else:
            writers = replica.workers if writes_itself and not self.query.merges(self.plan) else ()
            names = [uuid.uuid4().hex for _ in range(len(writers) or 1)]
            calls = {worker: ("write", self.key, self.drafts / names[at]) for at, worker in enumerate(writers)}
            written = self.backend.run(calls) if calls else {}
            counts = [written[at] for at in writers] or [write_part(self.drafts / names[0], self.plan.schema, rows)]
            parts = [Part(span.start, span.stop, piece, len(names)) for piece in range(len(names))]
            finished.parts = list(zip(parts, names, counts, strict=True))
            for counts in replica.ask_all("take_counts"):
                finished.counts.update(counts)
        yield finished

    def _together(self, replicas: list[Replica]) -> Iterator[Event]:
        """Each replica works in a thread, and waits whenever the reader falls behind."""
        events: queue.Queue[Any] = queue.Queue(2 * len(replicas))

        def offer(event: Any) -> None:
            while not self._stop.is_set():
                with contextlib.suppress(queue.Full):
                    return events.put(event, timeout=_POLL_SECONDS)

        def serve(replica: Replica) -> None:
            try:
                for event in self._work(replica):
                    offer(event)
                    if self._stop.is_set():
                        return
                offer(None)
            except BaseException as error:
                offer(error)

        threads = [threading.Thread(target=serve, args=(replica,), daemon=True) for replica in replicas]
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
                self.backend.abort()
                for thread in threads:
                    thread.join(_POLL_SECONDS)
