"""Reads lists of ids and of pairs: typed, in a file or a table, or in a Python collection."""

import csv
import itertools
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spray import platforms
from spray.aliases import Ids, Pairs
from spray.columns import to_arrow
from spray.errors import InputError, printable, quoted
from spray.inputs import casting, column_names, in_memory, listing
from spray.inputs.blocks import Column, InputTable, Wanted, plain
from spray.inputs.edges import python_graphs
from spray.inputs.tables.cells import Cells, ListedIds
from spray.inputs.tables.reader import Reading, SideTable, is_table
from spray.inputs.tables.roles import Role, given_names, named
from spray.limits import MAX_DECLARED_VERTICES

ROLE_NAMES = {
    "source": ("source", "sources", "src", "source_id", "origin", "from"),
    "target": ("target", "targets", "dst", "target_id", "destination", "to"),
    "vertex": (),
}
_PAIR_NAMES = [
    [("source", "target")],
    [*column_names.END_NAMES, ("origin", "destination"), ("source_id", "target_id")],
    column_names.EXPORTED_END_NAMES,
]
_FILE_SUFFIXES = listing.COLUMNAR_SUFFIXES | listing.TEXT_SUFFIXES | {"v", "ss", "ids", "xlsx", "json"}
_STORAGE_URI = re.compile(r"(s3|gs|gcs|hdfs|viewfs|abfss?|file)://")
_RANGE = re.compile(r"([+-]?[0-9]{1,20})\s*\.\.\s*([+-]?[0-9]{1,20})")
_RANDOM = re.compile(r"random:([0-9]{1,18})(?::([0-9]{1,18}))?")


@dataclass(frozen=True)
class AllIds:
    """Every vertex of the graph."""


@dataclass(frozen=True)
class RandomIds:
    count: int
    seed: int


def id_role(role: str, reading: Reading) -> Role:
    """The column of "source", "target" or "vertex" ids.

    `--id-column` serves all of a command's files. One of a single column need not have it, nor one of vertices.
    """
    return Role(
        f"{role} ids",
        "ids",
        [named(*ROLE_NAMES[role]), named("id"), named(*column_names.ID_NAMES)],
        "id_column",
        reading.given_id_column,
        needs_given=lambda table: role != "vertex" and len(own_columns(table)) > 1,
        candidates=own_columns,
        takes_snapped=True,
        is_rival=lambda _, other: column_names.names_vertices(other),
        headings=tuple(itertools.chain(*ROLE_NAMES.values())),
    )


def pair_role(reading: Reading) -> Role:
    return Role("pairs", "ids", _PAIR_NAMES, "pair_columns", given_names("pair_columns", reading.pair_columns, 2))


def read_ids(spec: Ids, reading: Reading, role: str) -> AllIds | RandomIds | ListedIds:
    """The ids that `spec` stands for, in the role of "source", "target" or "vertex"."""
    id_type = reading.id_type
    if isinstance(spec, str):
        if spec == "all":
            return AllIds()
        if _is_utf8(spec) and reading.is_id(spec):
            return ListedIds.of([Cells([spec])], id_type)
        if spec.startswith("random:"):
            return _random(spec)
        if not _names_file(spec, id_type):
            return ListedIds.of(_with_ranges(_typed(spec, role), id_type), id_type)
    if not is_table(spec):
        return ListedIds.of([Cells(sequence_of(spec, f"{role} ids"))], id_type)
    return SideTable.open(spec, f"the {role} table", [id_role(role, reading)], reading, one_column=True).ids()[0]


def read_pairs(spec: Pairs, reading: Reading) -> list[ListedIds]:
    """The sources and the targets in a file, a table, a list of pairs or an array of two columns."""
    if (table := as_pair_table(spec, reading.wanted([role := pair_role(reading)]))) is not None:
        return SideTable.open(table, "the table of pairs", [role], reading).ids()
    sides = columns_of_rows(spec, "pairs", {2: "(source, target)"})
    return [ListedIds.of([Cells(sequence_of(side, "pairs"))], reading.id_type) for side in sides]


def as_pair_table(spec: Any, wanted: Wanted) -> object:
    """What `open_table` takes; None for rows whose fields go by their order, having no names of a header."""
    if isinstance(spec, Mapping) or is_table(spec):
        return spec
    if in_memory.is_instance(spec, "pandas", "Series"):
        return spec if spec.index.nlevels > 1 and spec.dtype != object else None
    first = spec[0] if isinstance(spec, list | tuple) and spec else None
    if isinstance(first, Mapping) or wanted.is_header(getattr(first, "_fields", ())):
        return python_graphs.open_list(spec, "the list of pairs")
    return None


def columns_of_rows(spec: object, noun: str, forms: dict[int, str]) -> list[Any]:
    """The columns of an array or a list whose rows all have one of these forms, which go by their lengths."""
    if isinstance(spec, np.ndarray) and spec.ndim == 2 and spec.shape[1] in forms:
        return list(spec.T)
    if isinstance(spec, bytes) or not isinstance(spec, Iterable) or getattr(spec, "shape", None) == ():
        raise InputError(f"cannot read {noun} from this {type(spec).__name__}", "pass a file, a table or a list")
    rows = list(spec)
    for at, row in enumerate(rows):
        if not isinstance(row, tuple | list | np.ndarray) or len(row) not in forms or len(row) != len(rows[0]):
            cure = ", or ".join(f"every row as {form}" for form in forms.values())
            raise InputError(f"row {at} of the {noun} is {quoted(row)}", f"give {cure}")
    return list(zip(*rows, strict=True)) or [(), ()]


def own_columns(table: InputTable) -> list[Column]:
    return [column for column in table.columns if not column.incidental] or table.columns


def is_beside_id(own: str, other: str) -> bool:
    """Whether a table of vertices has a plain `id` and a `node_id`. OpenStreetMap's ids are never taken for others."""
    return column_names.folded(own) == "id" and column_names.names_vertices(other) and "osm" not in other.lower()


def _random(spec: str) -> RandomIds:
    parts = _RANDOM.fullmatch(spec)
    if parts is None or int(parts[1]) == 0:
        raise InputError(f"{quoted(spec)}: write random:N or random:N:SEED, with whole numbers and N above 0")
    return RandomIds(int(parts[1]), int(parts[2] or 0))


def _is_utf8(text: str) -> bool:
    return text.encode(errors="ignore").decode() == text


def _names_file(spec: str, id_type: pa.DataType) -> bool:
    """Whether typed text is meant as a path, though perhaps a mistyped one."""
    if re.fullmatch(r"[-+0-9,\s]*", spec) or "\0" in spec:
        return False
    if "://" in spec:
        return _STORAGE_URI.match(spec) is not None or not casting.is_text(id_type)
    if os.path.exists(os.path.expanduser(spec)):
        return True
    if listing.suffix(spec) in _FILE_SUFFIXES:
        return True
    spec = platforms.with_slashes(spec)
    if casting.is_text(id_type):
        return spec.startswith(("./", "../", "~/")) or ("/" in spec[1:] and os.path.isdir(os.path.dirname(spec)))
    return "," not in spec and re.search(r"[/*]|\.[A-Za-z]", spec) is not None


def _typed(spec: str, role: str) -> list[str]:
    try:
        fields = [each for row in csv.reader(spec.splitlines(), skipinitialspace=True) for each in row]
    except csv.Error as error:
        raise InputError(f"cannot read the {role} ids {quoted(spec)} ({error})", "put them in a file") from None
    if typed := [each.strip() for each in fields if each.strip()]:
        return typed
    raise InputError(f"the list of {role} ids is empty", "give ids such as 1,7,42, a file, 'all' or 'random:N'")


def _with_ranges(typed: list[str], id_type: pa.DataType) -> list[Cells]:
    """Where ids are integers, `1..5` stands for five of them."""
    if casting.is_text(id_type):
        return [Cells(typed)]
    runs = []
    for is_range, group in itertools.groupby(typed, lambda text: _RANGE.fullmatch(text) is not None):
        texts = list(group)
        runs += [Cells(_range(text, id_type)) for text in texts] if is_range else [Cells(texts)]
    return runs


def _range(text: str, id_type: pa.DataType) -> pa.Array:
    first, last = map(int, text.split(".."))
    if first > last:
        raise InputError(f"the range {quoted(text)} runs backwards", f"write {last}..{first}")
    dtype = np.int64 if id_type == pa.int64() else np.uint64
    if last - first >= MAX_DECLARED_VERTICES or first < np.iinfo(dtype).min or last > np.iinfo(dtype).max:
        raise InputError(
            f"the range {quoted(text)} has more than {MAX_DECLARED_VERTICES:,} ids, or some that are not {id_type}",
            "narrow it, or give the ids in a file",
        )
    return to_arrow(np.arange(last - first + 1, dtype=dtype) + dtype(first))


def sequence_of(spec: Any, what: str) -> Sequence[object] | pa.Array:
    """One id, or any collection of them."""
    if isinstance(spec, range) and max(map(abs, (spec.start, spec.stop, spec.step))) < 2**62:
        spec = np.arange(spec.start, spec.stop, spec.step, dtype=np.int64)
    if isinstance(spec, np.ndarray):
        if spec.ndim > 1 and spec.shape[1:] != (1,):
            raise InputError(f"the {what} are an array of shape {spec.shape}", "give one of one dimension")
        spec = spec.reshape(-1)
        if spec.dtype.kind in "iuf" and spec.itemsize <= 8 and not hasattr(spec, "mask"):
            return to_arrow(spec.astype(spec.dtype.newbyteorder("=")))
        if spec.dtype.kind in "bmM":
            raise InputError(f"the {what} are {spec.dtype} values", "give the ids themselves")
        return list(spec.tolist())
    if in_memory.is_column(spec):
        try:
            column = plain(spec if isinstance(spec, pa.Array | pa.ChunkedArray) else pa.chunked_array(spec))
        except (pa.ArrowException, OverflowError):
            return list(spec)
        if not casting.can_be_id(column.type):
            raise InputError(f"the {what} are {printable(column.type)} values", "give the ids themselves")
        return column
    if isinstance(spec, set | frozenset):
        return sorted(spec, key=lambda value: (type(value).__name__, value if type(value) is int else str(value)))
    if isinstance(spec, Iterable) and not isinstance(spec, str | bytes):
        return list(spec)
    if spec is None:
        raise InputError(f"the {what} are None", "give ids, a file, 'all' or 'random:N'")
    return [spec]
