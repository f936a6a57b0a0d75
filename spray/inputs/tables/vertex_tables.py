"""Reads tables that say something about each vertex: its shard, or its coordinates."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import whole
from spray.errors import InputError, option, printable, quoted
from spray.inputs import casting, column_names
from spray.inputs.blocks import Column, Origin, Table, Wanted, is_number
from spray.inputs.opening import open_input

_SHARD_NAMES = [("shard",), ("partition",), ("part",)]
PLANAR_NAMES = [("x", "y"), ("x_coord", "y_coord"), ("easting", "northing")]
#: The last is GTFS's.
GEOGRAPHIC_NAMES = [
    ("lon", "lat"),
    ("longitude", "latitude"),
    ("lng", "lat"),
    ("long", "lat"),
    ("stop_lon", "stop_lat"),
]
_COORDINATE_NAMES = [*PLANAR_NAMES, *GEOGRAPHIC_NAMES]


@dataclass(frozen=True)
class Coordinates:
    ids: pa.Array
    x: Array
    y: Array
    #: Whether x is longitude and y is latitude.
    geographic: bool


def read_partition(spec: object, id_type: pa.DataType) -> Iterator[tuple[pa.Array, Array]]:
    """Batches of ids, and the shard of each."""
    for table, columns in _open(spec, id_type, _SHARD_NAMES, "the partition table"):
        for block in table.blocks(columns):
            given, numbers = block.load()
            shards, bad = casting.as_numbers(casting.as_ids(numbers, pa.int64()), floating=False)
            if (row := _first(casting.either(bad, shards < 0))) is not None:
                value = casting.value_at(numbers, row)
                raise InputError(
                    f"{block.origin.at(row, columns[1].name)}: the shard is "
                    f"{'missing' if value in (None, '') else quoted(value)}",
                    "give a whole number, 0 or more",
                )
            yield _ids(given, id_type, block.origin, columns[0]), shards


def gives_coordinates(spec: object) -> bool:
    """Whether a partition table says where each vertex lies, and not which shard it gets."""
    _, columns = next(_open(spec, pa.int64(), [*_SHARD_NAMES, *_COORDINATE_NAMES], "the partition table"))
    return len(columns) == 3


def read_coordinates(
    spec: object, id_type: pa.DataType, prefer_degrees: bool = False, id_column: str | None = None
) -> Coordinates:
    """Where each vertex lies, from the columns `id` and either `x`, `y` or `lon`, `lat`.

    `prefer_degrees` decides for a table that has both, and `id_column` is `--id-column`.
    """
    batches = list(coordinate_batches(spec, id_type, prefer_degrees, id_column))
    if len({batch.geographic for batch in batches}) > 1:
        raise InputError(f"{printable(spec)}: some files have x and y, and others lon and lat", "write them alike")
    ids = whole(pa.chunked_array([batch.ids for batch in batches], id_type))
    x, y = np.concatenate([batch.x for batch in batches]), np.concatenate([batch.y for batch in batches])
    return Coordinates(ids, x, y, batches[-1].geographic)


def coordinate_batches(
    spec: object, id_type: pa.DataType, prefer_degrees: bool = False, id_column: str | None = None
) -> Iterator[Coordinates]:
    """The same in batches, of which there is at least one."""
    choices = [*GEOGRAPHIC_NAMES, *PLANAR_NAMES] if prefer_degrees else _COORDINATE_NAMES
    for table, columns in _open(spec, id_type, choices, "the table of coordinates", id_column):
        geographic = tuple(column_names.folded(column.name) for column in columns[1:]) in GEOGRAPHIC_NAMES
        if not table.rows:
            yield Coordinates(pa.nulls(0, id_type), np.empty(0), np.empty(0), geographic)
        for block in table.blocks(columns):
            given = block.load()
            ids = _ids(given[0], id_type, block.origin, columns[0])
            x, y = (checked_coordinates(given[at], block.origin, columns[at]) for at in (1, 2))
            yield Coordinates(ids, x, y, geographic)


def check_id_column(table: Table, column: Column) -> None:
    if table.rows and not casting.can_be_id(column.type):
        raise InputError(
            f"{table.name}, column {quoted(column.name)}: holds {printable(column.type)} values, "
            "but ids must be whole numbers, strings or bytes",
            "convert it",
        )


def check_number_column(table: Table, column: Column) -> None:
    if table.rows and not (is_number(column.type) or column.type == pa.large_string()):
        raise InputError(
            f"{table.name}, column {quoted(column.name)}: holds {printable(column.type)} values",
            "convert it to numbers",
        )


def _open(
    spec: object, id_type: pa.DataType, choices: Sequence[tuple[str, ...]], name: str, id_column: str | None = None
) -> Iterator[tuple[Table, list[Column]]]:
    """Each table with its id column, then the first of the `choices` of columns that it has."""
    id_names = [*column_names.ID_NAMES, *([] if id_column is None else [column_names.folded(id_column)])]
    names = (frozenset(id_names), frozenset(itertools.chain(*choices)))
    opened = open_input(spec, Wanted(names, string_ids=casting.is_text(id_type)), name)
    if not opened.tables:
        raise InputError(f"{opened.name} is empty: it has neither rows nor columns", "check how it was written")
    for table in opened.tables:
        found = [columns for choice in choices if len(columns := column_names.find_any(table, choice)) == len(choice)]
        ids = column_names.find_any(table, column_names.ID_NAMES)
        # One flag serves all of a command's files, so a table with a usual name for its ids need not have it.
        if id_column is not None and (column_names.find(table, id_column) or not (ids or table.headerless)):
            ids = [column_names.require(table, id_column, option("id_column"))]
        if table.headerless and len(table.columns) - 1 in map(len, choices):
            ids, found = table.columns[:1], [table.columns[1:]]
        if not ids or not found:
            raise InputError(
                f"{table.name}: needs the columns {', '.join(map(quoted, ('id', *choices[0])))}{_others(choices)}",
                f"name them so. {column_names.listing(table)}",
            )
        check_id_column(table, ids[0])
        for column in found[0]:
            check_number_column(table, column)
        yield table, [ids[0], *found[0]]


def _others(choices: Sequence[tuple[str, ...]]) -> str:
    if len(choices[0]) == 2:
        return " (or x and y)" if choices[0] in GEOGRAPHIC_NAMES else " (or lon and lat)"
    return " (or to cut by coordinates, x and y, or lon and lat)" if len(choices[-1]) == 2 else ""


def _first(mask: Array | None) -> int | None:
    return int(mask.argmax()) if mask is not None and mask.any() else None


def _ids(given: pa.Array, id_type: pa.DataType, origin: Origin, column: Column) -> pa.Array:
    ids = casting.as_ids(given, id_type)
    if (row := _first(casting.null_mask(ids))) is not None:
        value = casting.value_at(given, row)
        if isinstance(value, str) and value and not casting.is_rounded(value):
            fault = f"{quoted(value)} cannot be an id of this graph, whose ids are {id_type}; correct it"
        else:
            fault = casting.id_fault(value, id_type)
        raise InputError(f"{origin.at(row, column.name)}: {fault}")
    return ids


def checked_coordinates(given: pa.Array, origin: Origin, column: Column) -> Array:
    """A column of numbers or of text, as finite floats."""
    parsed = given
    if given.type == pa.large_string():
        from spray.inputs.text.column_types import parse_coordinates

        parsed = parse_coordinates(given)
    numbers, bad = casting.as_numbers(parsed, floating=True)
    if (row := _first(casting.either(bad, np.isinf(numbers)))) is not None:
        fault = casting.number_fault(casting.value_at(given, row), "coordinate")
        raise InputError(f"{origin.at(row, column.name)}: {fault}")
    return numbers
