"""The driver's loop, for every query and both backends: hand out batches, and redo those that are lost."""

import contextlib
import itertools
import queue
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pyarrow as pa

from spray.context.context import Context
from spray.execution.output import PartWriter, Written, batch_rows
from spray.queries.base.task import Plan
from spray.store.prepared import Prepared
from spray.store.results import ResultFolder
from spray.workers.losses import LOSSES, note_loss, redo_if_lost
from spray.workers.replica import Replica

_POLL_SECONDS = 0.1


@dataclass
class Finished:
    """A batch is done."""

    span: range
    exchanges: int
    counts: Counter[str] = field(default_factory=Counter)
    parts: list[Written] = field(default_factory=list)


Event: TypeAlias = pa.RecordBatch | Finished


@dataclass
class _Assignment:
    """A batch, as it passes from replica to replica."""

    span: range
    losses: int = 0
    #: A batch gives the same events in the same order again, so those already out are skipped.
    events_out: int = 0


class Driver:
    """One run of a job, over some spans of its sources or pairs."""

    def __init__(self, context: Context, prepared: Prepared, plan: Plan, spans: list[range]) -> None:
        self.backend, self.plan, self.query = context.backend(plan.workers), plan, plan.query
        self._waiting = deque(_Assignment(batch) for span in spans for batch in _cut(span, plan.batch_size))
        self.last_writer: PartWriter | None = None
        self.left, self._unfinished = sum(map(len, spans)), {each.span.start for each in self._waiting}
        starts = range(0, plan.workers, plan.replica_size)[: len(self._waiting)]
        self.replicas = [context.replica(plan.workers, prepared, range(at, at + plan.replica_size)) for at in starts]
        self.key, self._stop, self._done = uuid.uuid4().hex, threading.Event(), threading.Event()

    def start(self) -> None:
        """Start the workers, all at once. On a cluster, wait only until one replica is whole."""
        while self.replicas and not redo_if_lost(lambda: any(list(map(self._try_start, self.replicas)))):
            time.sleep(_POLL_SECONDS)

    def run(self, folder: ResultFolder | None) -> Generator[Event, None, None]:
        """With a `folder` the rows are written there; otherwise they are yielded."""
        self.folder = folder
        yield from self._serve(self.replicas[0]) if len(self.replicas) == 1 else self._together(self.replicas)

    def _serve(self, replica: Replica) -> Generator[Event, None, None]:
        try:
            yield from self._work(replica)
        except KeyboardInterrupt:
            self.backend.abort()
            raise
        finally:
            replica.end()

    def _try_start(self, replica: Replica) -> bool:
        return self.backend.try_start(replica.workers, [each.workers for each in self.replicas])

    def _work(self, replica: Replica) -> Iterator[Event]:
        """Take batches until all are finished. A replica holds a batch only while it can work on it."""
        is_ready, writer, losses = False, None, 0
        while self._unfinished and not self._stop.is_set():
            taken = None
            try:
                if not self._waiting:
                    self._await_return()
                    is_ready = False  # what cost another replica its batch may have struck this one too
                elif is_ready and not self.backend.has_relief(replica.workers):
                    if taken := self._take():
                        yield from self._finish(replica, taken, writer)
                        losses = 0
                elif is_ready := self._try_start(replica):
                    replica.begin(self.key, self.plan)
                    writer = None if self.folder is None else PartWriter(replica, self.plan, self.folder)
                else:
                    self._stop.wait(_POLL_SECONDS)
            except LOSSES as loss:
                if self._stop.is_set():
                    return
                note_loss(loss, max(losses, taken.losses if taken else 0))
                is_ready, losses = False, losses + 1
                if taken:
                    taken.losses += 1
                    self._waiting.appendleft(taken)

    def _take(self) -> _Assignment | None:
        with contextlib.suppress(IndexError):  # another replica took the last
            return self._waiting.popleft()
        return None

    def _await_return(self) -> None:
        """Wait a while for another replica to finish the last batch, or to give one back."""
        self._done.wait(_POLL_SECONDS)

    def _finish(self, replica: Replica, taken: _Assignment, writer: PartWriter | None) -> Iterator[Event]:
        events = self._attempt(replica, taken.span, writer)
        for event in itertools.islice(events, taken.events_out, None):
            taken.events_out += 1
            yield event
        self._unfinished.remove(taken.span.start)
        if not self._unfinished:
            self._done.set()

    def _attempt(self, replica: Replica, span: range, writer: PartWriter | None) -> Iterator[Event]:
        task, finished, size = self.query.task_type, Finished(span, 0), self.plan.search_size or self.plan.batch_size
        for some in _cut(span, size):
            exchanges = task.direct(self.plan, replica, task.batch_of(self.query, some))
            finished.exchanges = max(finished.exchanges, exchanges)
        with_rows = replica.merge() if self.plan.merges else replica.workers
        if writer is None:
            yield from batch_rows(replica)
        else:
            finished.parts, self.last_writer = writer.write(span, with_rows), writer
            for counts in replica.ask_all(task.take_counts):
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
                with contextlib.closing(self._serve(replica)) as own:
                    for event in own:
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
        except KeyboardInterrupt:
            self.stop()
            while any(thread.is_alive() for thread in threads):  # one may be starting a worker again
                self.backend.abort()
                time.sleep(_POLL_SECONDS)
            raise
        finally:
            self.stop()
            for thread in threads if self.folder else ():  # nothing may be writing when the folder is given up
                thread.join()

    def stop(self) -> None:
        """Make no more calls. The workers finish those under way, and stay as they are for other jobs."""
        self._stop.set()
        for replica in self.replicas:
            replica.is_cancelled = True


def _cut(span: range, size: int) -> list[range]:
    """Even an empty span gives one."""
    return [span[start : start + size] for start in range(0, len(span) or 1, size)]
