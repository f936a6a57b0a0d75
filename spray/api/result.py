"""The answer to a query. Nothing is computed until it is read."""

from __future__ import annotations

import dataclasses
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from spray.aliases import PathName
from spray.api.documenting import documented
from spray.arrays import Array
from spray.checks import shown_size
from spray.columns import to_numpy, validity, whole
from spray.context.cleaner import when_dropped
from spray.errors import InputError
from spray.execution.job import Job
from spray.graph.ids import find_ids
from spray.planning.machine import usable_memory
from spray.progress import speaking
from spray.queries.base.lookup import Lookup
from spray.queries.base.query import Query
from spray.queries.summary import Summary
from spray.storage.places import Place

if TYPE_CHECKING:
    import pandas as pd

#: The sources whose reach is measured, to estimate the size of a result that might not fit.
_SAMPLE = 16
#: Up to here, a float64 holds every integer.
_EXACT_AS_FLOAT = 2**53


class Result:
    """The rows that answer a query. Each way of reading them runs the query, in no promised order.

    Get one from a method of `Graph`, and read it before the graph is closed. It also offers an Arrow stream, so
    DuckDB and Polars take it as a table.

    Examples
    --------
    >>> spray.load([(1, 2, 5), (2, 3, 1)]).summary("all")
    <spray.Result: summary of 3 sources; columns source, reached, total_distance, max_distance>
    """

    def __init__(self, job: Job, asked: dict[str, pa.Array], quiet: bool) -> None:
        """`asked` are, by role, the ids that were listed: in their order, and with repeats."""
        self._job, self._asked, self._quiet = job, asked, quiet

    def to_table(self) -> pa.Table:
        """All the rows, in memory. Raises `InputError` at once if they cannot fit.

        Returns
        -------
        pyarrow.Table

        Examples
        --------
        >>> result = spray.load([(1, 2, 5), (2, 3, 1)]).paths([2])
        >>> result.to_table().sort_by("target").to_pydict()
        {'source': [2, 2], 'target': [2, 3], 'distance': [0, 1], 'parent': [None, 2]}
        """
        room = self._room()
        if (size := self._estimate(room)) > room:
            raise _too_large(f"would take about {shown_size(size)}", room)
        batches, size = [], 0
        for batch in self._batches():
            batches.append(batch)
            if (size := size + batch.get_total_buffer_size()) > room:
                raise _too_large(f"takes more than {shown_size(size)}", room)
        return pa.Table.from_batches(batches, self._job.schema)

    def to_batches(self) -> pa.RecordBatchReader:
        """The rows as a stream, in memory that does not grow with their number.

        Returns
        -------
        pyarrow.RecordBatchReader
            Dropping it half read ends its job, and nothing else.

        Examples
        --------
        >>> result = spray.load([(1, 2, 5), (2, 3, 1)]).paths([2])
        >>> sum(len(batch) for batch in result.to_batches())
        2
        """
        return pa.RecordBatchReader.from_batches(self._job.schema, self._batches())

    def to_arrays(self) -> pa.Table:
        """A result of `paths` with one row a source: each column is a list over the targets, in
        ascending order of id, with a null for each that is not reached.

        Returns
        -------
        pyarrow.Table

        Examples
        --------
        >>> result = spray.load([(1, 2, 5), (2, 3, 1)]).paths([2])
        >>> result.to_arrays().to_pylist()
        [{'source': 2, 'distance': [None, 0, 1], 'parent': [None, None, 2]}]
        """
        return self._of(self._as_arrays(self._job.query)).to_table()

    def to_pandas(self) -> pd.DataFrame:
        """All the rows, as a pandas data frame. No integer passes through a float, even beside a null.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> result = spray.load([(1, 2, 5), (2, 3, 1)]).paths([2])
        >>> result.to_pandas().sort_values("target")["parent"].tolist()
        [<NA>, 2]
        """
        try:
            import pandas as pd
        except ImportError:
            raise InputError("to_pandas() needs pandas", "install it with 'pip install pandas'") from None
        # The schema's own note keeps nullable integers whole, but not those within lists.
        return self.to_table().to_pandas(types_mapper=lambda type_: pd.ArrowDtype(type_) if type_.num_fields else None)

    def to_matrix(self) -> Array:
        """The distances of `paths` as a `float64` array, by source and target, with `inf` where there is no route.

        Sources and targets stand in the order asked, repeats and skipped ids included. Where they were not listed,
        as with "all", they are in ascending order of id.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> result = spray.load([(1, 2, 5), (2, 3, 1)]).paths([2])
        >>> result.to_matrix().tolist()
        [[inf, 0.0, 1.0]]
        """
        query = self._as_arrays(dataclasses.replace(self._job.query, columns=("distance",), sums=()))
        manifest, sources = self._job.version.manifest, query.sources.ids
        targets = whole(query.lists()["targets"]["target"].cast(sources.type))
        row_of, column_of = (
            find_ids(self._asked[role], ids) if role in self._asked else np.arange(len(ids))
            for role, ids in (("source", sources), ("target", targets))
        )
        if (size := 8 * len(row_of) * len(column_of)) > (room := self._room()):
            raise _too_large(f"would take {shown_size(size)}", room)
        matrix, first_row = np.empty((len(row_of), len(column_of))), dict[int, int]()
        for row, source in enumerate(row_of.tolist()):
            first_row.setdefault(source, row)
        is_in_order = np.array_equal(column_of, np.arange(len(targets)))
        may_round = not manifest.float_weights and manifest.weight_bound > _EXACT_AS_FLOAT / 2
        for batch in self._of(query)._batches() if len(targets) else ():
            distances = _with_inf(batch["distance"].flatten(), may_round).reshape(batch.num_rows, len(targets))
            own = [first_row[source] for source in find_ids(batch["source"].cast(sources.type), sources).tolist()]
            matrix[own] = distances if is_in_order else distances.take(column_of, axis=1)
        matrix[row_of < 0] = matrix[:, column_of < 0] = np.inf
        for row, source in enumerate(row_of.tolist()):
            if first_row[source] != row:
                matrix[row] = matrix[first_row[source]]
        return matrix

    @documented(quiet="False shows progress on standard error. By default, as the graph was loaded.")
    def write(self, out: PathName, *, overwrite: bool = False, quiet: bool | None = None) -> None:
        """Write the rows to a folder of Parquet files, which may be on S3.

        An unfinished folder of the same query is resumed, and a finished one is left alone. Another
        query's result is replaced only with `overwrite`.

        Returns
        -------
        None

        Examples
        --------
        >>> result = spray.load([(1, 2, 5), (2, 3, 1)]).paths([2])
        >>> result.write("trees")
        >>> import pyarrow.parquet
        >>> len(pyarrow.parquet.read_table("trees"))
        2
        """
        with speaking(self._quiet if quiet is None else quiet):
            self._job.write(Place.of(out), overwrite)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_batches().__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        return f"<spray.Result: {self._job.query.describe()}; columns {', '.join(self._job.schema.names)}>"

    def _as_arrays(self, query: Query) -> Query:
        graph = self._job.graph
        with graph.explaining():
            return graph.with_replica(self._job.version, lambda replica: query.as_arrays(Lookup(replica, False)))

    def _of(self, query: Query) -> Result:
        return Result(Job(self._job.graph, self._job.version, query, self._job.solver), self._asked, self._quiet)

    def _room(self) -> int:
        return self._job.context.options.memory or usable_memory()

    def _batches(self) -> Iterator[pa.RecordBatch]:
        return _Stream(self._job.stream(), self._quiet)

    def _estimate(self, room: int) -> float:
        """The bytes of the whole result, near enough to say whether they fit in `room`."""
        graph, version, query = self._job.graph, self._job.version, self._job.query
        size, count = query.most_bytes(version.manifest), len(query.sources)
        if size <= room or query.lists_unreached:
            return size
        some = query.sources.select(np.linspace(0, count - 1, min(count, _SAMPLE)).astype(np.int64))
        sample = Summary(sources=some, targets=query.targets, cutoff=query.cutoff)
        reached = to_numpy(pa.Table.from_batches(Job(graph, version, sample, "auto").stream())["reached"])
        return (
            size * float(reached.mean()) / (version.manifest.vertices if query.targets is None else len(query.targets))
        )


def job_of(result: Result) -> Job:
    """What is behind a result, for spray's own tools."""
    return result._job


class _Stream(Iterator[pa.RecordBatch]):
    """A job's rows. If it is dropped half read, the cleaner ends the job, and never the garbage collector."""

    def __init__(self, rows: Generator[pa.RecordBatch, None, None], quiet: bool) -> None:
        self._rows, self._quiet = rows, quiet
        self._cancel_cleaning = when_dropped(self, rows.close)

    def __next__(self) -> pa.RecordBatch:
        with speaking(self._quiet):
            try:
                return next(self._rows)
            except StopIteration:
                self._cancel_cleaning()
                raise


def _with_inf(distances: pa.Array, may_round: bool) -> Array:
    values, reached = to_numpy(distances), validity(distances) if distances.null_count else True
    if may_round and values.max(initial=0, where=reached) > _EXACT_AS_FLOAT:
        raise InputError("a distance is past 2^53, where a matrix of floats would round it", "use to_arrays()")
    return values if reached is True else np.where(reached, values, np.inf)


def _too_large(size: str, room: int) -> InputError:
    return InputError(
        f"this result {size}, and {shown_size(room)} of memory may be used",
        "stream it with to_batches(), save it with write(), or ask for less with targets= or summary()",
    )
