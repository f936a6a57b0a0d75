"""Takes a batch's rows out of a replica: to the driver, or into the parts of a result."""

import uuid
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

from spray.runtime.backends.local import InProcess
from spray.runtime.replica import Replica
from spray.runtime.transfer import all_share
from spray.search.query import Batch, Plan
from spray.store.parts import Part, write_part
from spray.store.results import ResultFolder

#: Rows come from another process about this many bytes at a time.
_PULL_BYTES = 2**24


class Written(NamedTuple):
    """A part that is ready to be published."""

    part: Part
    draft: str
    rows: int


def batch_rows(replica: Replica, plan: Plan, batch: Batch) -> Iterator[pa.RecordBatch]:
    if plan.query.merges(plan):
        return plan.query.merge(plan, replica, batch)
    return replica.pull(1 if isinstance(replica.backend, InProcess) else _PULL_BYTES)


class PartWriter:
    """Each worker writes its own rows, unless they must be merged or it cannot see the folder."""

    def __init__(self, replica: Replica, plan: Plan, folder: ResultFolder) -> None:
        self.replica, self.plan, self.drafts = replica, plan, folder.drafts
        can_write = not plan.query.merges(plan) and all_share(replica.backend, replica.workers, self.drafts)
        self.writers = replica.workers if can_write else ()

    def write(self, batch: Batch, span: range) -> list[Written]:
        replica, names = self.replica, [uuid.uuid4().hex for _ in range(len(self.writers) or 1)]
        if self.writers:
            calls = {worker: ("write", replica.key, self.drafts / names[at]) for at, worker in enumerate(self.writers)}
            written = replica.backend.run(calls)
            counts = [written[worker] for worker in self.writers]
        else:
            counts = [write_part(self.drafts / names[0], self.plan.schema, batch_rows(replica, self.plan, batch))]
        return [Written(Part(span.start, span.stop, at, len(names)), names[at], rows) for at, rows in enumerate(counts)]
