"""Reads lists of ids and of pairs, and matches them to the type of the graph's ids."""

import csv
import itertools
import os
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow, whole
from spray.errors import InputError, option, printable, quoted
from spray.inputs import casting, column_names, in_memory, listing
from spray.inputs.blocks import Column, Origin, Table, Wanted, plain
from spray.inputs.edges import python_graphs
from spray.inputs.opening import Input, is_path, open_input
from spray.inputs.tables.snapped import snapped_ids, unsnapped
from spray.inputs.tables.vertex_tables import Coordinates, check_id_column, read_coordinates, read_partition
from spray.limits import MAX_DECLARED_VERTICES

__all__ = [
    "AllIds",
    "Coordinates",
    "Given",
    "ListedIds",
    "RandomIds",
    "id_column",
    "ids_in",
    "listed_ids",
    "open_ids",
    "open_pairs",
    "pair_columns",
    "read_coordinates",
    "read_ids",
    "read_pairs",
    "read_partition",
    "sequence_of",
]

HasId = Callable[[str], bool]

_ROLE_NAMES = {
    "source": ("source", "sources", "src", "source_id", "origin", "from"),
    "target": ("target", "targets", "dst", "target_id", "destination", "to"),
    "vertex": (),
}
_PAIR_NAMES = (*column_names.END_NAMES, ("origin", "destination"), ("source_id", "target_id"))
_FILE_SUFFIXES = listing.COLUMNAR_SUFFIXES | listing.TEXT_SUFFIXES | {"v", "ss", "ids", "xlsx", "json"}
_STORAGE_URI = re.compile(r"(s3|gs|gcs|hdfs|viewfs|abfss?|file)://")
_RANGE = re.compile(r"([+-]?[0-9]{1,20})\s*\.\.\s*([+-]?[0-9]{1,20})")
#: The ends of names such as `nearest_node` and `osm_node_id`.
_VERTEX_SUFFIX = re.compile(r"(^|[ _.])(node|vertex|osm)[ _]?(id)?$")
_RANDOM = re.compile(r"random:([0-9]{1,18})(?::([0-9]{1,18}))?")


@dataclass(frozen=True)
class AllIds:
    """Every vertex of the graph."""


@dataclass(frozen=True)
class RandomIds:
    count: int
    seed: int


@dataclass(frozen=True)
class Given:
    """A run of values as the user gave them."""

    values: Sequence[object] | pa.Array
    origin: Origin | None = None
    column: str | None = None


@dataclass(frozen=True)
class ListedIds:
    #: In the given order, repeats kept; null where a value cannot be an id of the graph's type.
    ids: pa.Array
    given: Sequence[Given] = ()
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: For the output of `snap`: the rows of points that have no vertex, which are skipped without being asked.
    unsnapped: Array | None = None

    def as_snapped(self) -> "ListedIds":
        return replace(self, unsnapped=unsnapped(run.values for run in self.given))

    def describe(self, index: int) -> str:
        """The value as it was given, and where it stood."""
        starts = [0, *itertools.accumulate(len(run.values) for run in self.given)]
        at = bisect_right(starts, index) - 1
        run, row = self.given[at], int(index) - starts[at]
        value = casting.value_at(run.values, row) if isinstance(run.values, pa.Array) else run.values[row]
        if isinstance(value, str) and not casting.is_text(self.ids.type) and self.ids[index].is_valid:
            shown = printable(value)
        else:
            shown = "null" if value is None else quoted(value)
        return shown if run.origin is None else f"{shown} ({run.origin.at(row, run.column)})"


def read_ids(
    spec: object, id_type: pa.DataType, role: str, has_id: HasId | None = None, column: str | None = None
) -> AllIds | RandomIds | ListedIds:
    """The ids that `spec` stands for, in the role of "source", "target" or "vertex".

    Where ids are strings, `has_id` says whether one is in the graph. It settles whether a file's
    first line is a header, and whether typed text is an id or a file's name. `column` is `--id-column`.
    """
    has_id = has_id if casting.is_text(id_type) else None
    if isinstance(spec, str):
        if spec == "all":
            return AllIds()
        if has_id and _is_utf8(spec) and has_id(spec):
            return listed_ids([Given([spec])], id_type)
        if spec.startswith("random:"):
            return _random(spec)
        if not _names_file(spec, id_type):
            return listed_ids(_with_ranges(_typed(spec, role), id_type), id_type)
    if is_path(spec) or _is_table(spec):
        opened, warnings = open_ids(spec, id_type, role, has_id, column), list[str]()
        chosen = [(table, id_column(table, role, column, warnings)) for table in opened.tables]
        listed = ids_in(chosen, id_type)
        if all(own is snapped_ids(table) for table, own in chosen):
            listed = listed.as_snapped()
        return replace(listed, notices=opened.notices, warnings=warnings[:1])
    return listed_ids([Given(sequence_of(spec, f"{role} ids"))], id_type)


def read_pairs(
    spec: object, id_type: pa.DataType, has_id: HasId | None = None, columns: Any = None
) -> tuple[ListedIds, ListedIds]:
    """The sources and the targets in a file, a table, a list of pairs or an array of two columns.

    `columns` is `--pair-columns`.
    """
    if is_path(spec) or _is_table(spec) or _is_dict_of_columns(spec):
        opened = open_pairs(spec, id_type, has_id, columns)
        runs = [run for table in opened.tables for run in _runs(table, pair_columns(table, columns))]
        sources, targets = [run[0] for run in runs], [run[1] for run in runs]
        return listed_ids(sources, id_type, opened.notices), listed_ids(targets, id_type)
    sides: list[Any]
    if isinstance(spec, np.ndarray) and spec.ndim == 2 and spec.shape[1] == 2:
        sides = [spec[:, 0], spec[:, 1]]
    elif isinstance(spec, Iterable) and not isinstance(spec, Mapping | bytes) and getattr(spec, "shape", None) != ():
        pairs = list(spec)
        for at, pair in enumerate(pairs):
            if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
                raise InputError(f"pair {at} is {quoted(pair)}", "give each pair as (source, target)")
        sides = [[pair[0] for pair in pairs], [pair[1] for pair in pairs]]
    else:
        raise InputError(f"cannot read pairs from this {type(spec).__name__}", "pass a file, a table or a list")
    first, second = (listed_ids([Given(sequence_of(side, "pairs"))], id_type) for side in sides)
    return first, second


def open_ids(spec: object, id_type: pa.DataType, role: str, has_id: HasId | None, column: str | None = None) -> Input:
    """A file, table or dict with a column of ids, whose name may be `column`."""
    strings = casting.is_text(id_type)
    names = frozenset(itertools.chain(column_names.ID_NAMES, *_ROLE_NAMES.values(), _in_header(column)))
    wanted = Wanted((names,), one_column=True, string_ids=strings, has_id=has_id if strings else None)
    return _open(spec, wanted, f"the {role} table")


def open_pairs(spec: object, id_type: pa.DataType, has_id: HasId | None, columns: Any = None) -> Input:
    """A file, table or dict with two columns of ids, whose names may be `columns`."""
    strings, given = casting.is_text(id_type), _two_names(columns) or (None, None)
    sides = zip(zip(*_PAIR_NAMES, strict=True), given, strict=True)
    names = tuple(frozenset([*usual, *_in_header(name)]) for usual, name in sides)
    return _open(spec, Wanted(names, string_ids=strings, has_id=has_id if strings else None), "the table of pairs")


def ids_in(columns: Iterable[tuple[Table, Column]], id_type: pa.DataType) -> ListedIds:
    """The ids in one column of each of some tables."""
    return listed_ids([run for table, column in columns for (run,) in _runs(table, [column])], id_type)


def _open(spec: object, wanted: Wanted, name: str) -> Input:
    if isinstance(spec, Mapping):
        return Input(name, None, [python_graphs.open_dict(spec, name)], [])
    return open_input(spec, wanted, name)


def _in_header(name: str | None) -> list[str]:
    """The name as a header would have it. A number is a column's place, in a file with no header."""
    if name is not None and not isinstance(name, str):
        raise InputError(f"{option('id_column')} is {quoted(name)}", "give the column's name as a string")
    return [] if name is None or name.isdigit() else [column_names.folded(name)]


def _is_dict_of_columns(spec: object) -> bool:
    return isinstance(spec, Mapping) and all(isinstance(key, str) and not isinstance(spec[key], str) for key in spec)


def listed_ids(runs: list[Given], id_type: pa.DataType, notices: Iterable[str] = ()) -> ListedIds:
    chunks = [
        casting.as_ids(run.values, id_type)
        if isinstance(run.values, pa.Array)
        else casting.python_ids(run.values, id_type)
        for run in runs
    ]
    return ListedIds(whole(pa.chunked_array(chunks, id_type)), runs, list(notices))


def _runs(table: Table, columns: list[Column]) -> Iterator[list[Given]]:
    for column in columns:
        check_id_column(table, column)
    for block in table.blocks(columns):
        loaded = zip(block.load(), columns, strict=True)
        yield [Given(data, block.origin, None if table.headerless else c.name) for data, c in loaded]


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


def _with_ranges(typed: list[str], id_type: pa.DataType) -> list[Given]:
    """Where ids are integers, `1..5` stands for five of them."""
    if casting.is_text(id_type):
        return [Given(typed)]
    runs = []
    for is_range, group in itertools.groupby(typed, lambda text: _RANGE.fullmatch(text) is not None):
        texts = list(group)
        runs += [Given(_range(text, id_type)) for text in texts] if is_range else [Given(texts)]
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


def _is_column(spec: object) -> bool:
    series = any(in_memory.is_instance(spec, module, "Series") for module in ("pandas", "polars"))
    return series or isinstance(spec, pa.Array | pa.ChunkedArray)


def _is_table(spec: object) -> bool:
    return in_memory.is_stream(spec) and not _is_column(spec)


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
    if _is_column(spec):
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


def id_column(table: Table, role: str, name: str | None, warnings: list[str]) -> Column:
    """The column of ids. `name` is `--id-column`, which a file with a single column need not have."""
    if (name is None or not column_names.find(table, name)) and (snapped := snapped_ids(table)):
        return snapped
    real = [column for column in table.columns if not column.incidental] or table.columns
    # One flag serves all of a command's files, and those of vertices may well be laid out otherwise.
    if name is not None and (column_names.find(table, name) or (len(real) > 1 and role != "vertex")):
        return column_names.require(table, name, option("id_column"))
    named = column_names.find_any(table, _ROLE_NAMES[role]) or column_names.find_any(table, ["id"])
    found = named or column_names.find_any(table, column_names.ID_NAMES) or real
    if len(found) != 1:
        raise InputError(
            f"{table.name}: cannot tell which column holds the {role} ids",
            f"name it with {option('id_column')}, or 'id' in a header. {column_names.listing(table)}",
        )
    if others := [column for column in table.columns if column is not found[0] and _may_hold_ids(column)]:
        warnings.append(
            f"{table.name}: the {role} ids are read from the column {quoted(found[0].name)}, though "
            f"{quoted(others[0].name)} could hold them too; say which with {option('id_column')}"
        )
    return found[0]


def pair_columns(table: Table, names: Any) -> list[Column]:
    """The columns of each pair's source and target. `names` is `--pair-columns`."""
    if given := _two_names(names):
        return [column_names.require(table, name, option("pair_columns")) for name in given]
    found = column_names.find_pairs(table, [("source", "target")]) or column_names.find_pairs(table, _PAIR_NAMES)
    found = found or column_names.exported_ends(table)
    if len(found) == 1:
        return found[0]
    if table.headerless and len(table.columns) == 2:
        return table.columns
    raise InputError(
        f"{table.name}: cannot tell which columns hold the pairs",
        f"name them with {option('pair_columns')}, or 'source' and 'target' in a header. {column_names.listing(table)}",
    )


def _may_hold_ids(column: Column) -> bool:
    name = column_names.folded(column.name)
    return name in column_names.ID_NAMES or _VERTEX_SUFFIX.search(name) is not None


def _two_names(given: Any) -> list[str] | None:
    if given is None:
        return None
    names = [name.strip() for name in given.split(",")] if isinstance(given, str) else given
    names = list(names) if isinstance(names, Iterable) else []
    if len(names) != 2 or not all(isinstance(name, str) for name in names):
        raise InputError(f"{option('pair_columns')} is {quoted(given)}", "give two names, such as origin,destination")
    return names
