"""Opens whatever the user named or handed over as tables: one for each file, in order.

A file's kind is told from its first bytes, not from its name.
"""

import functools
import os
import posixpath
import re
import stat
from collections.abc import Iterable, Iterator, Sequence, Sized
from dataclasses import dataclass
from typing import Any, Self, TypeGuard

import numpy as np
import pyarrow as pa

from spray.columns import from_bytes, to_arrow
from spray.errors import InputError, printable, so_many
from spray.inputs import columnar, in_memory, omx
from spray.inputs.blocks import Column, InputTable, Wanted, constant, is_number, reading
from spray.inputs.listing import PARQUET_SUFFIXES, Found, find_files, keys_in, suffix
from spray.inputs.memory_limit import Expansion
from spray.inputs.spool import Extent, Spool
from spray.inputs.unpacking import READ_BYTES, packing, peek, runs_of, unpacked
from spray.storage.places import Place

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
_REAL = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Piped:
    """All that came through a pipe or an open file, which cannot be read a second time."""

    name: str
    extents: list[Extent]


@dataclass(frozen=True)
class Input:
    name: str
    address: str | None
    #: The tables that have rows; if none has, one that has columns; if none has, nothing.
    tables: list[InputTable]
    notices: list[str]

    def filled(self) -> Self:
        if not self.tables:
            raise InputError(f"{self.name} is empty: it has neither rows nor columns", "check how it was written")
        return self


def is_path(source: object) -> TypeGuard[str | os.PathLike[str] | Place]:
    return isinstance(source, str | os.PathLike | Place)


def rereadable(source: object) -> object:
    """`source`, or if it can be read only once, what it held: of a pipe, an open file, a stream or an iterator."""
    if is_path(source):
        path = source.address if isinstance(source, Place) else os.path.expanduser(source)
        if not _is_pipe(path):
            return source
        with reading(source, "a pipe"), open(path, "rb") as pipe:
            return _piped(str(Place.of(source)), pipe)
    if hasattr(source, "readline"):
        name = printable(name) if isinstance(name := getattr(source, "name", None), str) else "the open file"
        with reading(name, "a file", ValueError):
            return _piped(name, source)
    if in_memory.is_stream(source):
        return source if in_memory.is_column(source) else in_memory.drained(source)
    if isinstance(source, dict) and any(isinstance(column, Iterator) for column in source.values()):
        return {name: list(column) if isinstance(column, Iterator) else column for name, column in source.items()}
    return list(source) if isinstance(source, Iterable) and not isinstance(source, Sized) else source


def _piped(name: str, file: Any) -> Piped:
    """Text that has been decoded already is marked as UTF-8."""
    spool, extents = Spool(), list[Extent]()
    while run := file.read(READ_BYTES):
        extents.append(spool.keep(run.encode("utf-8" if extents else "utf-8-sig") if isinstance(run, str) else run))
    return Piped(name, extents)


def open_input(source: object, wanted: Wanted, name: str = "the table") -> Input:
    """`name` is what messages call a table in memory."""
    source = rereadable(source)
    notices: list[str] = []
    address = None
    if is_path(source):
        place = Place.of(source)
        name, address = str(place), place.address
        tables = _open_files(_find(place, notices), wanted, notices)
    elif isinstance(source, list | tuple) and source and all(map(is_path, source)):
        places = [Place.of(path) for path in source]
        name = f"{places[0]} and {len(places) - 1} more" if len(places) > 1 else str(places[0])
        address = places[0].address if len(places) == 1 else None
        tables = _open_files(_find_all(places, notices), wanted, notices)
    elif isinstance(source, Piped):
        name, tables = source.name, [_Opener(wanted).parse(source.name, (each.read() for each in source.extents))]
    elif in_memory.is_matrix(source):
        name, tables = "the matrix", [in_memory.open_matrix(source, wanted.memory)]
    elif in_memory.is_stream(source):
        tables = [in_memory.open_stream(source, name)]
    else:
        collect = "call collect() on it, or " if hasattr(source, "collect") else ""
        graphs = "a SciPy sparse matrix, a NetworkX graph, a list of edges, " * wanted.has_flags
        raise InputError(
            f"cannot read a table from this {type(source).__name__}",
            f"{collect}pass a path, a list of paths, a PyArrow, pandas, Polars or DuckDB table, {graphs}"
            "or a dict of columns",
        )
    tables = [table for table in tables if table.rows] or [table for table in tables if table.columns][:1]
    if len({table.delimiter is None for table in tables}) > 1:
        raise InputError(f"{name} mixes text files with Parquet or Arrow files", "name files of one kind")
    return Input(name, address, tables, notices + _few([n for table in tables for n in table.notices]))


def _few(notices: list[str]) -> list[str]:
    return notices if len(notices) <= 5 else [*notices[:4], f"and {len(notices) - 4} more such notices"]


def _is_pipe(path: str) -> bool:
    try:
        mode = os.stat(path).st_mode
    except (OSError, ValueError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)


def _find(place: Place, notices: list[str]) -> list[Found]:
    with reading(place, "a file or folder"):
        return find_files(place, notices)


def _find_all(places: list[Place], notices: list[str]) -> list[Found]:
    files = {found.place.location: found for place in places for found in _find(place, notices)}
    shared = posixpath.commonprefix(list(files)).rpartition("/")[0]
    return [
        Found(found.place, keys_in(address[len(shared) :]) | found.keys) for address, found in sorted(files.items())
    ]


def _open_files(files: list[Found], wanted: Wanted, notices: list[str]) -> list[InputTable]:
    opener = _Opener(wanted)
    tables = [opener.open(found.place) for found in files]
    if len(files) > 1 and (blank := [table.name for table in tables if not table.columns]):
        notices.append(f"left out {so_many(len(blank), 'empty file')}, such as {blank[0]}")
    is_text = any(table.delimiter is not None for table in tables if table.columns)
    for key in dict.fromkeys(key for found in files for key in found.keys):
        values = _key_values([found.keys.get(key) for found in files], is_text)
        for at, table in enumerate(tables):
            if table.columns and all(column.name.lower() != key.lower() for column in table.columns):
                value = functools.partial(constant, pa.concat_arrays([values.slice(at, 1)]))
                table.columns.append(Column(key, values.type, is_number(values.type), True, value))
    return tables


def _key_values(texts: Sequence[str | None], keep_text: bool) -> pa.Array:
    """A partition key's value for each file: numbers if all are written as numbers."""
    valid = np.array([text is not None for text in texts])
    given = [text for text in texts if text is not None]
    if not keep_text and all(_INTEGER.fullmatch(text) and abs(int(text)) < 2**63 for text in given):
        return to_arrow(np.array([int(text or 0) for text in texts], np.int64), valid)
    if not keep_text and all(map(_REAL.fullmatch, given)) and any("." in text for text in given):
        return to_arrow(np.array([float(text or 0) for text in texts]), valid)
    strings = from_bytes([(text or "").encode() for text in texts], pa.large_string())
    return strings.take(to_arrow(np.arange(len(texts)), valid))


class _Opener:
    """Opens the files of one input, which share a spool and the memory."""

    def __init__(self, wanted: Wanted) -> None:
        self._wanted, self._spool, self._expansion = wanted, Spool(), Expansion(wanted.memory)

    def open(self, place: Place) -> InputTable:
        with reading(place, "a file"), place.open() as file:
            start = file.read(8)
            if columnar.PARQUET_MAGIC.match(start):
                return columnar.open_parquet(place, file, self._expansion)
            if columnar.IPC_FILE_MAGIC.match(start):
                return columnar.open_ipc(place, file, self._expansion)
            file.seek(0)
            return self.parse(str(place), runs_of(file.read), place)

    def parse(self, name: str, runs: Iterator[bytes], place: Place | None = None) -> InputTable:
        """The table in a stream of bytes. `place` is the file that holds just those, if one does."""
        from spray.inputs.text import chunks, decoding, formats

        start, runs = peek(runs)
        if kind := packing(start):
            (start, runs), place = peek(unpacked(name, kind, runs, self._expansion)), None
        if self._wanted.omx and start.startswith(omx.MAGIC):
            opener = place.open if place else functools.partial(pa.BufferReader, b"".join(runs))
            return omx.OmxFile.of(name, opener, self._wanted.memory)
        if columnar.is_columnar(start):
            return columnar.parse_columnar(name, runs, self._wanted.memory)
        decoding.refuse_other_kinds(name, start)
        if start and suffix(name) in PARQUET_SUFFIXES:
            raise InputError(
                f"{name}: does not start as a Parquet file does, so it is damaged or of another kind",
                "write it again, or rename it if it is text",
            )
        text = chunks.scan(decoding.Decoder.of(name, start, self._wanted), runs, place, self._spool)
        return formats.parse_text(text, self._wanted)
