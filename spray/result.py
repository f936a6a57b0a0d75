"""The answer to a query. Nothing is computed until it is read."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from spray.columns import to_numpy
from spray.errors import InputError
from spray.formats.storage import Place
from spray.options import shown_size
from spray.progress import speaking
from spray.queries.question import Question
from spray.queries.request import Request
from spray.runtime.execution import Execution
from spray.runtime.machine import usable_memory

#: The sources whose reach is measured, to estimate the size of a result that might not fit.
_SAMPLE = 16


class Result:
    """The rows that answer a query. Each way of reading them runs the query, in no promised order.

    Get one from a method of `Graph`, and read it before the graph is closed.
    """

    def __init__(self, execution: Execution, as_arrays: Callable[[], "Result"], quiet: bool) -> None:
        self._execution, self._as_arrays, self._quiet = execution, as_arrays, quiet

    def to_table(self) -> pa.Table:
        """All the rows, in memory. Raises `InputError` at once if they cannot fit."""
        room = self._execution.session.run.memory or usable_memory()
        if (size := self._estimate(room)) > room:
            raise _too_large(f"would take about {shown_size(size)}", room)
        batches, size = [], 0
        for batch in self._batches():
            batches.append(batch)
            if (size := size + batch.get_total_buffer_size()) > room:
                raise _too_large(f"takes more than {shown_size(size)}", room)
        return pa.Table.from_batches(batches, self._execution.schema)

    def to_batches(self) -> pa.RecordBatchReader:
        """The rows as a stream, in memory that does not grow with their number."""
        return pa.RecordBatchReader.from_batches(self._execution.schema, self._batches())

    def to_arrays(self) -> pa.Table:
        """A result of `paths` with one row a source: each column is a list over the targets, in
        ascending order of id, with a null for each that is not reached."""
        return self._as_arrays().to_table()

    def write(self, out: str | os.PathLike[str], *, overwrite: bool = False, quiet: bool | None = None) -> None:
        """Write the rows to a folder of Parquet files, which may be on S3.

        An unfinished folder of the same query is resumed, and a finished one is left alone. Another
        query's result is replaced only with `overwrite`.
        """
        with speaking(self._quiet if quiet is None else quiet):
            self._execution.write(Place.of(out), overwrite)

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
        return self.to_batches().__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        request = self._execution.request
        kind, count = request.question.kind, len(request.sources)
        of = "" if kind == "mst" else f" of {count:,} {'pair' if kind == 'pairs' else 'source'}{'s' * (count != 1)}"
        to = "" if request.targets is None else f" to {len(request.targets):,} targets"
        return f"<spray.Result: {kind}{of}{to}; columns {', '.join(self._execution.schema.names)}>"

    def _batches(self) -> Iterator[pa.RecordBatch]:
        with speaking(self._quiet):
            yield from self._execution.stream()

    def _estimate(self, room: int) -> float:
        """The bytes of the whole result, near enough to say whether they fit in `room`."""
        execution, request = self._execution, self._execution.request
        question, sources = request.question, len(request.sources)
        if question.kind != "paths":
            return 0
        targets = execution.session.manifest.vertices if request.targets is None else len(request.targets)
        row_bytes = 8 * (len(execution.schema) - (question.layout == "arrays"))
        if sources * targets * row_bytes > room and not question.lists_unreached:
            some = request.sources.select(np.linspace(0, sources - 1, min(sources, _SAMPLE)).astype(np.int64))
            sample = Request(Question("summary", cutoff=question.cutoff), some, request.targets)
            rows = pa.Table.from_batches(Execution(execution.session, sample, "auto").stream())
            return sources * float(to_numpy(rows["reached"]).mean()) * row_bytes
        return sources * targets * row_bytes


def _too_large(size: str, room: int) -> InputError:
    return InputError(
        f"this result {size}, and {shown_size(room)} of memory may be used; stream it with to_batches(), "
        "save it with write(), or ask for less with targets= or summary()"
    )
