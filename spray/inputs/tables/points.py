"""Reads a table of points: places that have coordinates and no vertex id."""

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.errors import InputError
from spray.inputs import column_names
from spray.inputs.blocks import Origin
from spray.inputs.tables.reader import Reading, SideTable, open_table
from spray.inputs.tables.roles import Role, in_order
from spray.inputs.tables.vertex_tables import GEOGRAPHIC_NAMES, PLANAR_NAMES


class Points:
    """An open table, which may give its places as `lon`, `lat`, as `x`, `y`, or both ways."""

    def __init__(self, spec: object) -> None:
        either = [Role("coordinates", "coordinates", [GEOGRAPHIC_NAMES + PLANAR_NAMES])]
        self._reading = Reading(pa.int64())
        self._opened = open_table(spec, "the table of points", either, self._reading)
        self.name = self._opened.name
        self._blocks: list[tuple[Origin, int]] = []

    @property
    def has_degrees(self) -> bool:
        return all(column_names.find_groups(table, GEOGRAPHIC_NAMES) for table in self._opened.tables)

    def read(self, geographic: bool, partner: str) -> Array:
        """A row a point, as longitude and latitude or as x and y: the kind that the table `partner` has."""
        due, other = (GEOGRAPHIC_NAMES, PLANAR_NAMES) if geographic else (PLANAR_NAMES, GEOGRAPHIC_NAMES)
        names = " and ".join(due[0])
        for file in self._opened.tables:
            if file.headerless:
                self._opened.notices.append(f"{file.name} has no header, so its columns are taken as {names}")
            elif column_names.find_groups(file, other) and not column_names.find_groups(file, due):
                raise InputError(
                    f"{file.name} has {' and '.join(other[0])}, but {partner} has {names}",
                    "if x and y are degrees, name them lon and lat, and otherwise convert one file to the other's "
                    "coordinates",
                )
        table = SideTable(self._opened, [Role("coordinates", "coordinates", in_order(due))], self._reading)
        blocks = [(rows.origin, np.column_stack(rows.numbers)) for rows in table.rows()]
        self._blocks = [(origin, len(places)) for origin, places in blocks]
        return np.concatenate([np.empty((0, 2)), *(places for _, places in blocks)])

    def where(self, point: int) -> str:
        """The file and the line or row of a point that has been read."""
        for origin, rows in self._blocks:
            if point < rows:
                return origin.at(point)
            point -= rows
        raise IndexError(point)
