"""Opens an edge list: chooses its columns, settles their types, and cuts it into pieces for workers."""

from dataclasses import dataclass

import pyarrow as pa

from spray.errors import InputError, printable, quoted
from spray.inputs import casting, column_names
from spray.inputs.blocks import Column, Table, Wanted, is_number
from spray.inputs.edge_rows import Conversion, Edges, Piece
from spray.inputs.opening import open_input, settled

__all__ = ["EdgeList", "Edges", "Piece", "ReadOptions", "open_edges", "reusable"]

_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    src: str | None = None
    dst: str | None = None
    weight: str | None = None
    unweighted: bool = False
    #: More numeric columns to read. They may be negative, but must be finite.
    sums: tuple[str, ...] = ()
    drop_invalid: bool = False
    #: For text, where the file leaves it unclear: a Python codec's name.
    encoding: str | None = None
    #: One character, `tab` or `space`.
    delimiter: str | None = None
    #: `.` or `,`.
    decimal: str | None = None
    #: Whether the first row names the columns.
    header: bool | None = None


@dataclass(frozen=True)
class EdgeList:
    #: What messages call it.
    name: str
    #: What finds it again from any working directory, if one path, glob or URI does.
    address: str | None
    rows: int
    id_type: pa.DataType
    float_weights: bool
    float_sums: dict[str, bool]
    src: str
    dst: str
    weight: str | None
    #: Ids that the input itself declares, whether or not an arc touches them.
    vertices: pa.Array | None
    notices: list[str]
    pieces: list[Piece]


def reusable(source: object) -> object:
    """What `open_edges` can be called on again and again: a stream or a pipe is read to its end."""
    return settled(source)


def open_edges(source: object, options: ReadOptions) -> EdgeList:
    """Open a path, a list of paths, a table or a sparse matrix. Of Parquet, only metadata is read."""
    opened = open_input(source, _wanted(options))
    tables, notices = opened.tables, opened.notices
    if not tables:
        raise InputError(f"{opened.name} is empty: it has neither rows nor columns; check how it was written")
    sums = tuple(dict.fromkeys(options.sums))
    chosen = [_choose(table, options, sums) for table in tables]
    _check_alike(tables, chosen)
    names = [column.name for column in chosen[0]]
    weighted = len(names) - len(sums) == 3
    notices += _choice_notices(tables[0], chosen[0], weighted, options)

    split = [(table.blocks(columns), columns) for table, columns in zip(tables, chosen, strict=True)]
    blocks = [block for own, _ in split for block in own]
    block_names = [tuple(column.name for column in columns) for own, columns in split for _ in own]
    if tables[0].delimiter is None:
        types = _stored_types(tables, chosen, weighted, notices)
    else:
        from spray.inputs.text.spelling import parse_edge_blocks

        semicolons = any(table.delimiter == ";" for table in tables)
        blocks, types = parse_edge_blocks(blocks, names, options.decimal, semicolons, notices)

    floating = [casting.is_fractional(type_) for type_ in types[2:]]
    float_sums = dict(zip(sums, floating[weighted:], strict=True))
    conversion = Conversion(types[0], weighted, weighted and floating[0], float_sums, options.drop_invalid)
    pieces, rows = [], 0
    for block, own_names in zip(blocks, block_names, strict=True):
        pieces.append(Piece(block, own_names, rows, conversion))
        rows += block.rows
    declared = max((table.vertices for table in tables if table.vertices is not None), key=len, default=None)
    return EdgeList(
        name=opened.name,
        address=opened.address,
        rows=rows,
        id_type=conversion.id_type,
        float_weights=conversion.float_weights,
        float_sums=float_sums,
        src=names[0],
        dst=names[1],
        weight=names[2] if weighted else None,
        vertices=None if declared is None else casting.as_ids(declared, conversion.id_type),
        notices=notices,
        pieces=pieces,
    )


def _wanted(options: ReadOptions) -> Wanted:
    named = (options.src, options.dst, options.weight)
    if not all(isinstance(name, str) for name in (*(n for n in named if n is not None), *options.sums)):
        raise InputError("give each column as a string: its name, or in a file with no header its number, '1'")
    if options.unweighted and options.weight is not None:
        raise InputError("--weight and --unweighted contradict each other; give only one")
    if options.decimal not in (None, ".", ","):
        raise InputError(f"--decimal is {quoted(options.decimal)}; give '.' or ','")
    if options.header not in (None, True, False):
        raise InputError(f"header is {quoted(options.header)}; give True or False")
    delimiter = options.delimiter and _DELIMITERS.get(options.delimiter, options.delimiter)
    if delimiter is not None and (
        len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n\0'
    ):
        raise InputError(f"--delimiter is {quoted(delimiter)}; give one punctuation mark, 'tab' or 'space'")
    names = []
    for given, usual in zip(named[:2], zip(*column_names.END_NAMES, strict=True), strict=True):
        names.append(frozenset(usual if given is None or given.isdigit() else [*usual, column_names.folded(given)]))
    return Wanted(
        tuple(names),
        has_flags=True,
        keep_ragged=options.drop_invalid,
        encoding=options.encoding,
        delimiter=delimiter,
        header=options.header,
    )


def _choose(table: Table, options: ReadOptions, sums: tuple[str, ...]) -> list[Column]:
    """The src, dst, any weight, then the sums."""
    ends = column_names.choose_ends(table, options.src, options.dst)
    weight = None if options.unweighted else column_names.choose_weight(table, options.weight, ends)
    return [*ends, *([weight] if weight else []), *(column_names.require(table, name, "--sum") for name in sums)]


def _check_alike(tables: list[Table], chosen: list[list[Column]]) -> None:
    names = [[column_names.folded(column.name) for column in columns] for columns in chosen]
    for table, own in zip(tables, names, strict=True):
        if own != names[0]:
            raise InputError(
                f"{table.name} gives the columns {', '.join(map(quoted, own))}, but {tables[0].name} gives "
                f"{', '.join(map(quoted, names[0]))}; write the files alike, or name only those that belong"
            )


def _choice_notices(table: Table, columns: list[Column], weighted: bool, options: ReadOptions) -> list[str]:
    if table.headerless and options.header is None and None in (options.src, options.dst):
        weight = f", with weight {printable(columns[2].name)}" if weighted else ""
        return [
            f"{table.name} has no header: edges run from column {columns[0].name} to {columns[1].name}"
            f"{weight} (--src, --dst, --weight and --header change this)"
        ]
    unused = [column for column in table.columns if column not in columns and not column.incidental]
    if unused and not weighted and not options.unweighted:
        return [f"{table.name} has no column of numbers besides the ids, so every weight is 1"]
    return []


def _stored_types(
    tables: list[Table], chosen: list[list[Column]], weighted: bool, notices: list[str]
) -> list[pa.DataType]:
    """For each chosen column, a type that holds its values in every file."""
    flags = ["--src", "--dst", "--weight"][: 2 + weighted]
    for table, columns in zip(tables, chosen, strict=True):
        for at, column in enumerate(columns if table.rows else []):
            _check_type(table, column, flags[at] if at < len(flags) else "--sum")
    id_types = {column.type for columns in chosen for column in columns[:2]}
    id_type = casting.common_id_type(id_types)
    if casting.is_text(id_type) and any(map(is_number, id_types)):
        notices.append(f"{tables[0].name}: some ids are numbers and some are text, so all are read as text")
    types = [id_type, id_type]
    for at, column in enumerate(chosen[0][2:], 2):
        found = {columns[at].type for columns in chosen} - {pa.null()}
        if any(map(pa.types.is_duration, found)):
            if len(found) > 1:
                raise InputError(
                    f"{tables[0].name}, column {quoted(column.name)}: its unit differs from file to file "
                    f"({', '.join(sorted(map(str, found)))}); write all of them in one unit"
                )
            notices.append(f"column {quoted(column.name)} holds durations, read as {_UNITS[found.pop().unit]}")
        types.append(pa.float64() if any(map(casting.is_fractional, found)) else pa.int64())
    return types


def _check_type(table: Table, column: Column, flag: str) -> None:
    if flag in ("--src", "--dst"):
        fits, needed = casting.can_be_id(column.type), "ids must be whole numbers, strings or bytes"
    else:
        fits, needed = is_number(column.type) or pa.types.is_null(column.type), f"{flag} needs numbers"
    if not fits:
        kind = "strings" if column.type == pa.large_string() else f"{printable(column.type)} values"
        otherwise = ", or give --unweighted" if flag == "--weight" else ""
        raise InputError(
            f"{table.name}, column {quoted(column.name)}: holds {kind}, but {needed}; convert it, or name "
            f"another with {flag}{otherwise}. {column_names.listing(table)}"
        )
