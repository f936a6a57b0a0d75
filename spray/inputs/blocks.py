"""What every reader yields: a table that knows its columns, and splits into blocks of rows.

A block of a file only names its rows, so it is cheap to send to the worker that reads it. A block of a
table in memory carries them.
"""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import text_buffers, to_arrow, to_numpy, whole
from spray.errors import InputError, denial_is_bad_input, printable, quoted
from spray.inputs.geometry import Geometry, stated_geometry
from spray.inputs.memory_limit import ROW_BYTES, check_room, current_encoding, current_memory, fits
from spray.storage.places import Place

BLOCK_ROWS = 2**20
#: How often a block's strings are in memory at once, as they are read, joined and dealt out.
STRING_COPIES = 3
_MOST_PARTS = 8


@contextlib.contextmanager
def reading(name: object, kind: str, *others: type[Exception]) -> Iterator[None]:
    """Turn what PyArrow raises on a damaged or unreadable file into one message."""
    faults = (pa.ArrowException, OSError, UnicodeError, EOFError, OverflowError, *others)
    try:
        with denial_is_bad_input():
            yield
    except FileNotFoundError:
        raise InputError(f"{name}: no such file", "check the path") from None
    except PermissionError:
        raise InputError(f"{name}: permission denied", "make the file readable") from None
    except faults as error:
        if isinstance(error, OSError) and error.errno:  # The system's fault, and not the content's.
            raise
        raise InputError(
            f"{name}: cannot be read as {kind} ({reason(error)})",
            "if it is truncated or damaged, write or copy it again",
        ) from None


def reason(error: BaseException) -> str:
    """The gist of another library's error."""
    return printable(str(error).strip().partition("\n")[0][:200]) or type(error).__name__


@dataclass(frozen=True)
class Wanted:
    """What the caller looks for in a table, and what the user has said about its text."""

    #: A line is a header if it has a name from each of these sets, which are in lower case.
    names: tuple[frozenset[str], ...]
    #: Whether a single column will do.
    one_column: bool = False
    #: Whether ids are known to be strings, and if so perhaps a test for being in the graph.
    string_ids: bool = False
    has_id: Callable[[str], bool] | None = None
    #: Whether the text options apply, so that a message may offer them as the cure.
    has_flags: bool = False
    keep_ragged: bool = False
    #: Whether an OMX file will do, and whether a square table will.
    omx: bool = False
    square: bool = False
    #: Whether rows go by their place, so that two empty fields between them are a row too.
    numbered: bool = False
    encoding: str | None = field(default_factory=current_encoding)
    delimiter: str | None = None
    header: bool | None = None
    #: Whether to read text as format 1 did, which knew of no format that declares itself but DIMACS.
    undeclared: bool = False
    #: The bytes that reading may take in this process, if there is a limit.
    memory: int | None = field(default_factory=current_memory)

    def is_header(self, row: Iterable[str]) -> bool:
        """Whether the row has the names that a header would."""
        fields = {name.strip().casefold() for name in row}
        return all(fields & names for names in self.names)


@dataclass(frozen=True)
class Declared:
    """What a file says of itself. It holds wherever no flag says otherwise."""

    #: As in "edges.txt is ...": `a TNTP network`.
    format: str
    #: Whether each row runs both ways.
    undirected: bool = False
    #: The names of the columns of ids, and of weights.
    ends: tuple[str, str] | None = None
    weight: str | None = None
    #: Whether it has no weights, whatever other columns it has.
    unweighted: bool = False
    #: The ids that routes may not pass through.
    zones: pa.Array | None = None
    #: What its demand is to be multiplied by.
    demand_multiplier: float = 1
    #: The columns that add to a link's cost in an assignment, each with its factor as it is written.
    fixed_costs: tuple[tuple[str, str], ...] = ()
    #: Whole messages, on what may make the answer other than the user expects.
    warnings: tuple[str, ...] = ()


class LineNumbers(Protocol):
    def __getitem__(self, row: int, /) -> Any: ...


@dataclass(frozen=True)
class Origin:
    """Where a block's rows stand in their file."""

    name: str
    first_row: int = 0
    #: For text, each row's line.
    lines: LineNumbers | None = None

    def at(self, index: int, column: str | None = None) -> str:
        row = f"row {self.first_row + index} (from 0)" if self.lines is None else f"line {self.lines[index]}"
        return f"{self.name}, {row}" + ("" if column is None else f", column {quoted(column)}")


def constant(value: pa.Array, first_row: int, rows: int) -> pa.Array:
    """A column that the file's path holds: a Hive partition key."""
    return value.take(to_arrow(np.zeros(rows, np.int8)))


def _counted(start: int, step: int, first_row: int, rows: int) -> pa.Array:
    """A column that the file's metadata holds: a pandas range index."""
    return to_arrow(start + step * np.arange(first_row, first_row + rows, dtype=np.int64))


@dataclass(frozen=True)
class Column:
    name: str
    type: pa.DataType
    #: Whether it holds numbers, and so could be the weight.
    numeric: bool
    #: An index or a partition key: of no account unless its name says otherwise.
    incidental: bool = False
    #: If it is not among the rows: what makes it, from the first row and their number.
    derived: Callable[[int, int], pa.Array] | None = None
    #: If the table states that it holds geometries.
    geometry: Geometry | None = None

    @staticmethod
    def of(name: str, type_: pa.DataType, incidental: bool = False, geometry: Geometry | None = None) -> "Column":
        type_ = plain_type(type_)
        return Column(name, type_, is_number(type_), incidental or is_index_name(name), None, geometry)


class Stored(Protocol):
    """Some rows of a file."""

    @property
    def place(self) -> Place | None: ...

    def read(self, names: list[str]) -> pa.Table: ...


@dataclass(frozen=True)
class Block:
    """Some rows of the chosen columns. A column is its data, or the `Column` to read or derive."""

    origin: Origin
    rows: int
    columns: tuple[Column | pa.Array | pa.ChunkedArray, ...]
    stored: Stored | None = None
    #: For a column parsed from text, by position: the row and the text of its first null. Known once loaded.
    unparsed: dict[int, tuple[int, str]] = field(default_factory=dict)
    #: The bytes that loading it may take, if there is a limit.
    memory: int | None = None

    def load(self) -> list[pa.Array]:
        """Each column in one piece and of a plain type."""
        name = self.origin.name
        with reading(name, "a table"):
            table = self._read()
            return [self._column(column, table) for column in self.columns]

    def _read(self) -> pa.Table | None:
        unread = {c.name: c.type for c in self.columns if isinstance(c, Column) and c.derived is None}
        if self.stored is None or not unread:
            return None
        table = self.stored.read(list(unread))
        found = {each.name: plain_type(each.type) for each in table.schema}
        if table.num_rows != self.rows or not unread.items() <= found.items():
            raise InputError(
                f"{self.origin.name}: its rows do not match its metadata",
                "it is damaged or changed while it was read, so write it again",
            )
        table.validate(full=True)
        return table

    def _column(self, column: Column | pa.Array | pa.ChunkedArray, table: Any) -> pa.Array:
        if isinstance(column, Column) and column.derived is not None:
            return column.derived(self.origin.first_row, self.rows)
        data = table.column(column.name) if isinstance(column, Column) else column
        if self.memory is not None:
            what = f"{self.origin.at(0)}: starts {self.rows:,} rows of long strings, kept once for many rows"
            check_room(what, STRING_COPIES * _repeated_bytes(data), self.memory, "write shorter ids")
        return plain(data)

    def loaded(self) -> "Block":
        """The same block, carrying its data."""
        return replace(self, columns=tuple(self.load()), stored=None)

    def slices(self) -> Iterator["Block"]:
        """Its rows in order, as blocks that carry their data, and are as small as can be read alone."""
        yield self.loaded()

    def converted(self, convert: Callable[[list[pa.Array]], list[pa.Array]]) -> "Block":
        """The same block, with its columns of text parsed by a function that pickles."""
        texts = self.load()
        parsed = convert(texts)
        rows = {at: int(to_numpy(own.is_null()).argmax()) for at, own in enumerate(parsed) if own.null_count}
        unparsed = {at: (row, texts[at][row].as_py() or "") for at, row in rows.items()}
        return Block(self.origin, self.rows, tuple(parsed), None, unparsed)

    def __getstate__(self) -> dict[str, Any]:
        # A slice pickles with all of the buffers that it points into, so copy its rows out.
        own = (c if isinstance(c, Column) else pa.concat_arrays([plain(c)]) for c in self.columns)
        return self.__dict__ | {"columns": tuple(own)}


#: Applies a function that pickles to each block, as `map` does, but perhaps on the workers.
Spread = Callable[[Callable[[Block], Any], list[Block]], Iterable[Any]]


@dataclass
class InputTable(ABC):
    """One file, or one object in memory."""

    name: str
    columns: list[Column]
    rows: int
    #: Whether its columns have only numbers, from 1, for names.
    headerless: bool = field(default=False, kw_only=True)
    #: For text, whose columns are all strings as yet: what separates them.
    delimiter: str | None = field(default=None, kw_only=True)
    #: Ids that it declares, whether or not a row has them.
    vertices: pa.Array | None = field(default=None, kw_only=True)
    declared: Declared | None = field(default=None, kw_only=True)
    #: The bytes that loading one of its blocks may take, if there is a limit.
    memory: int | None = field(default=None, kw_only=True)
    notices: list[str] = field(default_factory=list, kw_only=True)
    #: For text that is a square table: which column has the ids down its side.
    side: int | None = field(default=None, kw_only=True)
    #: What messages call one of its columns, and several.
    nouns: tuple[str, str] = field(default=("column", "columns"), kw_only=True)

    @abstractmethod
    def blocks(self, columns: Sequence[Column]) -> list[Block]:
        """The rows of these columns, in order. No block is empty."""

    def head(self, column: Column) -> list[str]:
        """Its first values as text, for a guess. There are none if it is damaged, or two columns have its name."""
        try:
            values = [value for block in self.blocks([column])[:1] for value in block.load()[0][:1000].to_pylist()]
        except (InputError, KeyError):
            return []
        return ["" if value is None else str(value) for value in values]


@dataclass
class StoredTable(InputTable):
    """A file whose groups of rows can be read one by one."""

    group_rows: list[int]
    #: Some groups, or only these of their rows.
    select: Callable[[range, range | None], Stored]

    def blocks(self, columns: Sequence[Column]) -> list[Block]:
        blocks = []
        first_row = first_group = rows = 0
        for group, size in enumerate(self.group_rows):
            rows += size
            is_last = group + 1 == len(self.group_rows)
            if rows and (is_last or rows + self.group_rows[group + 1] // 2 > BLOCK_ROWS):
                for part in self._parts(first_row, rows):
                    stored = self.select(range(first_group, group + 1), None if len(part) == rows else part)
                    origin = Origin(self.name, first_row + part.start)
                    blocks.append(Block(origin, len(part), tuple(columns), stored, memory=self.memory))
                first_row, first_group, rows = first_row + rows, group + 1, 0
        return blocks

    def _parts(self, first_row: int, rows: int) -> list[range]:
        """Groups that would take much of the memory are read in parts. Each part decodes the rows before it too."""
        if rows <= 2 * BLOCK_ROWS or fits(_MOST_PARTS * rows * ROW_BYTES // 2, self.memory):
            return [range(rows)]
        step = max(BLOCK_ROWS, -(-rows // _MOST_PARTS))
        what = f"{Origin(self.name, first_row).at(0)}: starts a group of {rows:,} rows"
        check_room(what, step * ROW_BYTES, self.memory, "write it in groups of about a million rows")
        return [range(start, min(start + step, rows)) for start in range(0, rows, step)]


@dataclass
class MemoryTable(InputTable):
    """Rows in memory. `fetch` gives the columns of these names."""

    fetch: Callable[[list[str]], Sequence[pa.Array | pa.ChunkedArray]]
    lines: Array | None = None

    def blocks(self, columns: Sequence[Column]) -> list[Block]:
        names = list(dict.fromkeys(column.name for column in columns if column.derived is None))
        data = dict(zip(names, self.fetch(names), strict=True)) if self.rows and names else {}
        blocks = []
        for first in range(0, self.rows, BLOCK_ROWS):
            rows = min(BLOCK_ROWS, self.rows - first)
            lines = None if self.lines is None else self.lines[first : first + rows]
            slices = tuple(c if c.derived else data[c.name].slice(first, rows) for c in columns)
            blocks.append(Block(Origin(self.name, first, lines), rows, slices, memory=self.memory))
        return blocks


def memory_table(name: str, table: pa.Table) -> MemoryTable:
    return MemoryTable(name, columns_of(table.schema), table.num_rows, lambda names: [table[n] for n in names])


def columns_of(schema: pa.Schema) -> list[Column]:
    """The schema's columns, and the index if pandas kept that in the metadata."""
    index, stated = _pandas_index(schema), stated_geometry(schema)
    columns = [Column.of(each.name, each.type, each.name in index, stated.get(each.name)) for each in schema]
    # With no name it is of no account, unless it is the side of a square table, whose columns are numbers.
    unnamed = {"name": "__index_level_0__"} if schema.names[:1] and schema.names[0].isdigit() else {}
    for level in index:
        match level | unnamed if isinstance(level, dict) and level.get("name") is None else level:
            case {"kind": "range", "name": str(name), "start": int(start), "step": int(step)}:
                if name not in schema.names and max(abs(start), abs(step)) < 2**63:
                    columns.append(Column(name, pa.int64(), True, True, partial(_counted, start, step)))
    return columns


def _pandas_index(schema: pa.Schema) -> list[object]:
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (TypeError, KeyError, ValueError):
        return []


def is_index_name(name: str) -> bool:
    """Whether this is what pandas, R or Spark call a column of row numbers."""
    return name in ("", "_c0") or name.startswith(("__index_level_", "__null_dask_index__", "Unnamed: "))


def is_number(type_: pa.DataType) -> bool:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_duration)
    return any(is_kind(type_) for is_kind in kinds)


def plain_type(type_: pa.DataType) -> pa.DataType:
    """The type of the values, whatever their encoding. Strings and bytes have one type each."""
    if isinstance(type_, pa.BaseExtensionType):
        return pa.bool_() if type_.extension_name == "arrow.bool8" else plain_type(type_.storage_type)
    if pa.types.is_dictionary(type_) or pa.types.is_run_end_encoded(type_):
        return plain_type(type_.value_type)
    if type_ in (pa.string(), pa.string_view()):
        return pa.large_string()
    if type_ in (pa.binary(), pa.binary_view()) or pa.types.is_fixed_size_binary(type_):
        return pa.large_binary()
    return type_


def _repeated_bytes(column: pa.Array | pa.ChunkedArray) -> int:
    """What a column's strings will weigh once each row has its own, if they are in a dictionary now."""
    if not pa.types.is_dictionary(column.type) or plain_type(column.type) not in (pa.large_string(), pa.large_binary()):
        return 0
    total = 0
    for chunk in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
        if len(words := plain(chunk.dictionary)):
            sizes = np.diff(text_buffers(words)[0])
            total += int(sizes.take(to_numpy(chunk.indices).astype(np.int64), mode="clip").sum())
    return total


def plain(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The column in one piece, and of its `plain_type`."""
    type_ = plain_type(column.type)
    if column.type == type_:
        return whole(column)
    if isinstance(column, pa.ChunkedArray):
        return whole(pa.chunked_array([plain(chunk) for chunk in column.chunks], type_))
    if isinstance(column.type, pa.BaseExtensionType):
        return plain(column.storage).cast(type_)
    if pa.types.is_dictionary(column.type):
        return plain(column.dictionary).take(column.indices)
    if pa.types.is_run_end_encoded(column.type):
        import pyarrow.compute as pc

        return plain(pc.run_end_decode(column))
    return column.cast(type_)
