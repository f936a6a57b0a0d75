"""A result folder's files: whether they are all there, and their row groups."""

import contextlib
import itertools
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from spray.errors import InputError, SprayError, printable, quoted, so_many
from spray.storage.places import Place
from spray.store.parts import Part
from spray.store.results import META, RUN, SUCCESS, holds_assignment, read_run

_RECORDED = {
    "query": ("kind", "columns", "sums", "cutoff", "unreachable", "layout", "routes"),
    "graph": ("prepared", "edges", "options", "fingerprint", "added_fingerprint", "sums"),
}


class Fault(SprayError):
    """The result is wrong."""


@dataclass(frozen=True)
class RowGroup:
    """A row group."""

    place: Place
    metadata: pq.FileMetaData
    number: int
    #: Its first row, counting through all the parts.
    start: int
    rows: int

    def read(self, columns: Sequence[str]) -> pa.Table:
        with _reading(self.place), self.place.open() as file:
            table = pq.ParquetFile(file, metadata=self.metadata).read_row_group(self.number, list(columns))
        if table.num_rows != self.rows:
            raise Fault(f"{self.place} is damaged: a row group has {table.num_rows:,} rows, and declares {self.rows:,}")
        return table


def path_columns(query: dict[str, Any]) -> list[str]:
    """The columns that describe a path."""
    return [*query["columns"], *(f"sum_{name}" for name in query["sums"])]


class Folder:
    def __init__(self, place: Place, columns: dict[str, Callable[[dict[str, Any]], list[str]]]) -> None:
        """`columns` says, for each query that can be checked, which are due."""
        self.place, self.run = place, read_run(place)
        if holds_assignment(place):
            raise InputError(f"{place} is an assignment, which verify does not check", "`spray info` gives its gap")
        self._check_record()
        self.query, self.total = self.run["query"], self.run["total"]
        self.kind, self.is_arrays = self.query["kind"], self.query["layout"] == "arrays"
        self.lists_unreached = self.query["unreachable"] or self.is_arrays or self.kind == "pairs"
        if self.kind not in columns:
            raise InputError(f"{place / META / RUN} names the query {quoted(self.kind)}", "upgrade spray")
        self.columns, self.values = columns[self.kind](self.query), path_columns(self.query)
        if not (place / SUCCESS).exists():
            raise Fault(f"{place / SUCCESS} is missing, so the run did not finish; the same command resumes it")
        #: The parts of each batch, by its span of the sources or pairs.
        self.batches = self._find_batches()
        self._parts = [part for parts in self.batches.values() for part in parts]
        self._starts = [0, *itertools.accumulate(self._checked_metadata(part).num_rows for part in self._parts)]
        self._start_of = dict(zip(self._parts, self._starts, strict=False))
        self.rows = self._starts[-1]

    def groups(self, span: range | None = None) -> Iterator[RowGroup]:
        """Of one batch, or of all."""
        for part in self._parts if span is None else self.batches[span]:
            metadata, start = self._checked_metadata(part), self._start_of[part]
            for number in range(metadata.num_row_groups):
                if rows := metadata.row_group(number).num_rows:
                    yield RowGroup(self.place / part.name, metadata, number, start, rows)
                start += rows

    def listed(self, name: str) -> pa.Table | None:
        """One of the lists that the run was given. None if it keeps no such list."""
        place = self.place / META / f"{name}.parquet"
        is_kept, columns = {
            "sources": (self.kind not in ("pairs", "mst"), ["source"]),
            "targets": (self.is_arrays or place.exists(), ["target"]),
            "pairs": (self.kind == "pairs", ["pair", "source", "target"]),
            "demand": (self.query.get("demand"), ["source", "target", "demand"]),
            "values": ("values" in self.query, ["source", *self.query.get("values", ())]),
        }[name]
        if not is_kept:
            return None
        with _reading(place), place.open() as file:
            table = pq.ParquetFile(file).read()
        if set(table.column_names) != set(columns) or any(column.null_count for column in table.columns):
            raise Fault(f"{place} is not the list that spray wrote: it has other columns, or nulls")
        if name in ("sources", "pairs") and self.kind != "nearest" and len(table) != self.total:
            raise Fault(f"{place} lists {len(table):,} {name}, and {RUN} says {self.total:,}")
        return table

    def where(self, row: int) -> str:
        at = bisect_right(self._starts, row) - 1
        return f"{self.place / self._parts[at].name}, row {row - self._starts[at]}"

    def holder(self, slot: int) -> str:
        """The files in which the rows of a source or pair belong."""
        first, *others = next(parts for span, parts in self.batches.items() if slot in span)
        return f"{self.place / first.name}" + f" and {so_many(len(others), 'other part')} of its batch" * bool(others)

    def check_counts(self) -> None:
        for name, found in (("rows", self.rows), ("parts", len(self._parts))):
            if found != self.run.get(name):
                raise Fault(f"{self.place} holds {found:,} {name}, and {RUN} says {printable(self.run.get(name))}")

    def _check_record(self) -> None:
        lacking = [name for name in ("total", "vertices") if type(self.run.get(name)) is not int]
        for group, names in _RECORDED.items():
            found = self.run.get(group)
            lacking += [f"{group}.{name}" for name in names if not isinstance(found, dict) or name not in found]
        if lacking:
            raise InputError(f"{self.place / META / RUN} lacks {lacking[0]}", "restore the file that spray wrote")

    def _find_batches(self) -> dict[range, list[Part]]:
        parts = []
        for name in (entry.base_name for entry in self.place.entries()):
            if (part := Part.named(name)) and part.name == name:
                parts.append(part)
            elif name.endswith(".parquet") and not name.startswith("."):
                raise Fault(f"{self.place / name} is not a part of this result, and readers would take it for one")
        unit, done = "pairs" if self.kind == "pairs" else "sources", 0
        batches: dict[range, list[Part]] = {}
        for (start, end), grouped in itertools.groupby(sorted(parts), lambda part: part[:2]):
            found = list(grouped)
            if start > done:
                raise Fault(f"{self.place}: a part is missing, which holds {unit} {done} to {start - 1} (from 0)")
            due = [Part(start, end, piece, found[0].pieces) for piece in range(min(found[0].pieces, len(found) + 1))]
            if absent := [part for part in due if part not in found]:
                raise Fault(f"{self.place / absent[0].name} is missing")
            fits = start == done and (start < end <= self.total or end == self.total == 0)
            if extra := [part for part in found if part not in due or not fits]:
                raise Fault(f"{self.place / extra[0].name} is an extra part: it overlaps another, or the run's end")
            batches[range(start, end)], done = found, end
        if done < self.total or not batches:
            last = max(self.total - 1, 0)
            raise Fault(f"{self.place}: a part is missing, which holds {unit} {done} to {last} (from 0)")
        return batches

    def _checked_metadata(self, part: Part) -> pq.FileMetaData:
        place = self.place / part.name
        with _reading(place), place.open() as file:
            metadata = pq.read_metadata(file)
            names = metadata.schema.to_arrow_schema().names
        if sorted(names) != sorted(self.columns):
            found, due = (printable(", ".join(columns)) for columns in (names, self.columns))
            raise Fault(f"{place} has the columns {found}, and should have {due}")
        return metadata


@contextlib.contextmanager
def _reading(place: Place) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise Fault(f"{place} is missing") from None
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise Fault(f"{place} cannot be read ({printable(error)})") from None
