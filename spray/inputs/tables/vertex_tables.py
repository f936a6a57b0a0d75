"""Reads tables that say something about each vertex: its shard, or its coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import whole
from spray.errors import InputError, quoted
from spray.inputs import casting, column_names
from spray.inputs.tables.reader import Reading, SideTable, open_table
from spray.inputs.tables.roles import Role, given_names, in_order, named

_SHARD_NAMES = named("shard", "partition", "part")
PLANAR_NAMES = [("x", "y"), ("x_coord", "y_coord"), ("easting", "northing")]
#: The last is GTFS's.
GEOGRAPHIC_NAMES = [
    ("lon", "lat"),
    ("longitude", "latitude"),
    ("lng", "lat"),
    ("long", "lat"),
    ("stop_lon", "stop_lat"),
]


@dataclass(frozen=True)
class Coordinates:
    ids: pa.Array
    x: Array
    y: Array
    #: Whether x is longitude and y is latitude.
    geographic: bool


def read_partition(spec: object, id_type: pa.DataType) -> Iterator[tuple[pa.Array, Array]]:
    """Batches of ids, and the shard of each."""
    role = Role("shards", "anything", in_order(_SHARD_NAMES))
    for _, (listed,), _, (cells,) in _open(spec, "the partition table", role, Reading(id_type)).rows():
        shards, bad = casting.as_numbers(casting.as_ids(cells.values, pa.int64()), floating=False)
        if len(rows := np.flatnonzero(shards < 0 if bad is None else bad | (shards < 0))):
            shown = "missing" if (value := cells.value(int(rows[0]))) in (None, "") else quoted(value)
            raise cells.refusal(int(rows[0]), f"the shard is {shown}; give a whole number, 0 or more")
        yield listed.valid(), shards


def gives_coordinates(spec: object) -> bool:
    """Whether a partition table says where each vertex lies, and not which shard it gets."""
    names = in_order([*_SHARD_NAMES, *PLANAR_NAMES, *GEOGRAPHIC_NAMES])
    role = Role("shards (or to cut by coordinates, x and y, or lon and lat)", "anything", names)
    return len(_open(spec, "the partition table", role, Reading(pa.int64())).columns[0][1]) == 2


def read_coordinates(
    spec: object, id_type: pa.DataType, prefer_degrees: bool = False, id_column: str | None = None
) -> Coordinates:
    """Where each vertex lies, from the columns `id` and either `x`, `y` or `lon`, `lat`.

    `prefer_degrees` decides for a table that has both, and `id_column` is `--id-column`.
    """
    batches = list(coordinate_batches(spec, id_type, prefer_degrees, id_column))
    ids = whole(pa.chunked_array([batch.ids for batch in batches], id_type))
    x, y = np.concatenate([batch.x for batch in batches]), np.concatenate([batch.y for batch in batches])
    return Coordinates(ids, x, y, batches[0].geographic)


def coordinate_batches(
    spec: object, id_type: pa.DataType, prefer_degrees: bool = False, id_column: str | None = None
) -> Iterator[Coordinates]:
    """The same in batches, of which there is at least one."""
    names = [*GEOGRAPHIC_NAMES, *PLANAR_NAMES] if prefer_degrees else [*PLANAR_NAMES, *GEOGRAPHIC_NAMES]
    role = Role("coordinates", "coordinates", in_order(names))
    table = _open(spec, "the table of coordinates", role, Reading(id_type, id_column=id_column))
    kinds = {tuple(column_names.folded(column.name) for column in own) in GEOGRAPHIC_NAMES for _, own in table.columns}
    if len(kinds) > 1:
        raise InputError(f"{table.name}: some files have x and y, and others lon and lat", "write them alike")
    if not table.files[0].rows:
        yield Coordinates(pa.nulls(0, id_type), np.empty(0), np.empty(0), any(kinds))
    for _, (listed,), (x, y), _ in table.rows():
        yield Coordinates(listed.valid(), x, y, any(kinds))


def _open(spec: object, name: str, role: Role, reading: Reading) -> SideTable:
    """A table with a column of ids, which need not be `id_column` if it has a usual name, and with `role`."""
    given, names = given_names("id_column", reading.id_column, 1), in_order(named(*column_names.ID_NAMES))
    roles = [Role("vertex ids", "ids", names, "id_column" if given else None, given, lambda table: False), role]
    return SideTable(open_table(spec, name, roles, reading), roles, reading)
