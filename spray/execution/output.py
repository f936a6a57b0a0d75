"""Takes a batch's rows out of a replica: to the driver, or into the parts of a result."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from spray.errors import StorageError
from spray.queries.base.query import MergingTask, Plan, ReducingQuery
from spray.storage.base import Draft
from spray.storage.retries import tidying
from spray.store.parts import Part, write_part
from spray.store.results import ResultFolder, Written
from spray.workers.backends.local import InProcess
from spray.workers.replica import Replica
from spray.workers.transfer import all_share
from spray.workers.worker import Worker, call

#: Rows come from another process about this many bytes at a time.
_PULL_BYTES = 2**24


def batch_rows(replica: Replica, plan: Plan) -> Iterator[pa.RecordBatch]:
    if not plan.merges:
        yield from replica.pull(1 if isinstance(replica.backend, InProcess) else _PULL_BYTES)
        return
    while (pieces := replica.ask_all(MergingTask[Any].next_piece))[0] is not None:
        yield from replica.ask(MergingTask[Any].merged, {0: pieces})[0]


class PartWriter:
    """Each worker writes its own rows, unless they must be merged or it cannot see the folder."""

    def __init__(self, replica: Replica, plan: Plan, folder: ResultFolder) -> None:
        self.replica, self.plan, self.folder = replica, plan, folder
        self.parts = folder.partials if isinstance(plan.query, ReducingQuery) else folder.parts
        can_write = not plan.merges and all_share(replica.backend, replica.workers, folder.drafts)
        self.writers = replica.workers if can_write else ()

    def write(self, span: range) -> list[Written]:
        replica, folder, pieces = self.replica, self.folder, len(self.writers) or 1
        parts = [Part(span.start, span.stop, at, pieces) for at in range(pieces)]
        drafts = [self.parts.place(part).draft(folder.drafts) for part in parts]
        if not self.writers:
            rows = write_part(drafts[0], self.plan.schema, batch_rows(replica, self.plan))
            return [Written(parts[0], folder.keep(drafts[0]), rows)]
        calls = {worker: call(_write, replica.key, parts[at], drafts[at]) for at, worker in enumerate(self.writers)}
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
