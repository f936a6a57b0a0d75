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
from spray.runtime.output import PartWriter, Written, batch_rows
from spray.runtime.replica import Replica
from spray.search.query import Batch, Plan
from spray.store.prepared import Prepared
from spray.store.results import ResultFolder

_POLL_SECONDS = 0.1


@dataclass
class Finished:
    """A batch is done."""

    span: range
    exchanges: int
    counts: Counter[str] = field(default_factory=Counter)
    parts: list[Written] = field(default_factory=list)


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

    def run(self, folder: ResultFolder | None) -> Generator[Event, None, None]:
        """With a `folder` the rows are written there; otherwise they are yielded."""
        self.folder, replicas = folder, self.replicas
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
        is_ready, writer = False, None
        while not self._stop.is_set():
            try:
                span = self._waiting.popleft()
            except IndexError:
                return
            batch, given = self.query.batch(span), 0
            for attempt in itertools.count():
                try:
                    if not is_ready:
                        replica.begin(self.key, self.plan)
                        writer = None if self.folder is None else PartWriter(replica, self.plan, self.folder)
                        is_ready = True
                    # A batch gives the same rows in the same order again, so those already out are skipped.
                    for event in itertools.islice(self._attempt(replica, span, batch, writer), given, None):
                        given += 1
                        yield event
                    break
                except WorkerLost as loss:
                    if self._stop.is_set():
                        return
                    note_loss(loss, attempt)
                    is_ready = False

    def _attempt(self, replica: Replica, span: range, batch: Batch, writer: PartWriter | None) -> Iterator[Event]:
        finished = Finished(span, self.query.search(self.plan, replica, batch))
        if writer is None:
            yield from batch_rows(replica, self.plan, batch)
        else:
            finished.parts = writer.write(batch, span)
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
