"""Takes a batch's rows out of a replica: to the driver, or into the parts of a result."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from spray.errors import StorageError
from spray.queries.base.query import ReducingQuery
from spray.queries.base.task import Plan
from spray.storage.base import Draft
from spray.storage.places import Place
from spray.storage.retries import tidying
from spray.store.parts import Part, write_part
from spray.store.results import ResultFolder, Written, partial_rows
from spray.workers.backends.local import InProcess
from spray.workers.losses import LOSSES, note_loss
from spray.workers.replica import Replica
from spray.workers.transfer import all_share
from spray.workers.worker import Call, Worker, call

#: Rows come from another process about this many bytes at a time.
_PULL_BYTES = 2**24


def batch_rows(replica: Replica) -> Iterator[pa.RecordBatch]:
    return replica.pull(1 if isinstance(replica.backend, InProcess) else _PULL_BYTES)


class PartWriter:
    """Each worker writes its own rows, unless some cannot see the folder."""

    def __init__(self, replica: Replica, plan: Plan, folder: ResultFolder) -> None:
        self.replica, self.plan, self.folder = replica, plan, folder
        self.parts = folder.partials if isinstance(plan.query, ReducingQuery) else folder.parts
        self.is_shared = all_share(replica.backend, replica.workers, folder.drafts)

    def write(self, span: range, workers: Sequence[int]) -> list[Written]:
        """`workers` are those that have the batch's rows."""
        replica, folder, pieces = self.replica, self.folder, len(workers) if self.is_shared else 1
        parts = [Part(span.start, span.stop, at, pieces) for at in range(pieces)]
        drafts = [self.parts.place(part).draft(folder.drafts) for part in parts]
        if not self.is_shared:
            rows = write_part(drafts[0], self.plan.schema, batch_rows(replica))
            return [Written(parts[0], folder.keep(drafts[0]), rows)]
        calls = {worker: call(_write, replica.key, parts[at], drafts[at]) for at, worker in enumerate(workers)}
        replies = list(replica.backend.run(calls).values())
        written = [reply for reply in replies if isinstance(reply, Written)]
        for reply in written:
            folder.keep(reply.draft)
        if len(written) < pieces:
            with tidying():
                for reply in written:
                    reply.draft.discard()
            raise next(reply for reply in replies if isinstance(reply, StorageError))
        return written


def _write(worker: Worker, key: str, part: Part, draft: Draft) -> Written | StorageError:
    """An error is returned, so that the driver still hears of the other workers' drafts."""
    try:
        return Written(part, draft, worker.write(key, draft))
    except StorageError as error:
        return error


def write_reduced(
    plan: Plan, schema: pa.Schema, folder: ResultFolder, writer: PartWriter | None
) -> tuple[Written, dict[str, Any]]:
    """Make a result's one part of its partial rows, and return the query's figures with it.

    A worker of the `writer` that finished last does that. Failing one, the driver does.
    """
    part, partials = Part(0, plan.query.total, 0, 1), list(map(folder.partials.place, sorted(folder.partials.rows)))

    def reducing() -> Call[tuple[Written, dict[str, Any]]]:
        return call(_reduce, plan.for_workers(), schema, partials, part, folder.parts.place(part).draft(folder.drafts))

    if writer and writer.is_shared:
        try:
            (reply,) = writer.replica.backend.run({writer.replica.workers[0]: reducing()}).values()
            return reply
        except LOSSES as loss:
            note_loss(loss, 0)
    return Worker().perform(reducing())


def _reduce(
    worker: Worker, plan: Plan, schema: pa.Schema, partials: list[Place], part: Part, draft: Draft
) -> tuple[Written, dict[str, Any]]:
    assert isinstance(plan.query, ReducingQuery)
    figures: dict[str, Any] = {}
    rows = write_part(draft, schema, plan.query.reduce(schema, partial_rows(partials), figures))
    return Written(part, draft, rows), figures
