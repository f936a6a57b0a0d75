"""Reads tables that say something about each vertex: its shard, or its coordinates."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.errors import quoted
from spray.inputs import casting, column_names
from spray.inputs.tables.coordinates import GEOGRAPHIC_NAMES, GEOMETRY_NAMES, NO_AXES, PLANAR_NAMES, Axes, PlacesTable
from spray.inputs.tables.id_lists import is_beside_id
from spray.inputs.tables.reader import Reading, SideTable
from spray.inputs.tables.roles import Role, in_order, named

_SHARD_NAMES = named("shard", "partition", "part")


def read_partition(spec: object, id_type: pa.DataType) -> Iterator[tuple[pa.Array, Array]]:
    """Batches of ids, and the shard of each."""
    role = Role("shards", "anything", in_order(_SHARD_NAMES))
    for _, (listed,), _, (cells,) in _open_partition(spec, role, Reading(id_type)).rows():
        shards, bad = casting.as_numbers(casting.as_ids(cells.values, pa.int64()), floating=False)
        if len(rows := np.flatnonzero(shards < 0 if bad is None else bad | (shards < 0))):
            shown = "missing" if (value := cells.value(int(rows[0]))) in (None, "") else quoted(value)
            raise cells.refusal(int(rows[0]), f"the shard is {shown}; give a whole number, 0 or more")
        yield listed.valid(), shards


def gives_coordinates(spec: object) -> bool:
    """Whether a partition table says where each vertex lies, and not which shard it gets."""
    role = Role(
        "shards (or to cut by coordinates, x and y, lon and lat, or geometry)",
        "anything",
        in_order([*_SHARD_NAMES, *PLANAR_NAMES, *GEOGRAPHIC_NAMES, *GEOMETRY_NAMES]),
        candidates=lambda table: [column for column in table.columns if column.geometry],
    )
    table = _open_partition(spec, role, Reading(pa.int64()))
    first, *others = table.columns[0][1]
    return bool(others) or not (table.files[0].headerless or (column_names.folded(first.name),) in _SHARD_NAMES)


def open_coordinates(spec: object, reading: Reading, axes: Axes = NO_AXES) -> PlacesTable:
    """A table of where each vertex lies."""
    return PlacesTable(spec, "the table of vertices", reading, axes, _id_role(reading, "id_column"))


def _open_partition(spec: object, role: Role, reading: Reading) -> SideTable:
    return SideTable.open(spec, "the partition table", [_id_role(reading), role], reading)


def _id_role(reading: Reading, flag: str | None = None) -> Role:
    """The column need not be `id_column` if it has a usual name. The last of those is GTFS's."""
    names, given = in_order(named(*column_names.ID_NAMES, "stop_id")), reading.given_id_column
    role = Role("vertex ids", "ids", names, flag, given, lambda table: False, lambda t: t.columns[: t.headerless])
    return replace(role, is_rival=is_beside_id)
