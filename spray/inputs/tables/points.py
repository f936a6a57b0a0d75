"""Reads a table of points: places that have coordinates and no vertex id."""

import itertools

import numpy as np

from spray.arrays import Array
from spray.errors import InputError
from spray.inputs import column_names
from spray.inputs.blocks import Block, Column, Table, Wanted
from spray.inputs.opening import open_input
from spray.inputs.tables.vertex_tables import GEOGRAPHIC_NAMES, PLANAR_NAMES, check_number_column, checked_coordinates


class Points:
    """An open table, which may give its places as `lon`, `lat`, as `x`, `y`, or both ways."""

    def __init__(self, spec: object) -> None:
        names = frozenset(itertools.chain(*PLANAR_NAMES, *GEOGRAPHIC_NAMES))
        opened = open_input(spec, Wanted((names,)), "the table of points")
        if not opened.tables:
            raise InputError(f"{opened.name} is empty: it has neither rows nor columns", "check how it was written")
        self.name, self.notices, self._tables = opened.name, opened.notices, opened.tables
        self._blocks: list[Block] = []

    @property
    def has_degrees(self) -> bool:
        return all(column_names.find_pairs(table, GEOGRAPHIC_NAMES) for table in self._tables)

    def read(self, geographic: bool, partner: str) -> Array:
        """A row a point, as longitude and latitude or as x and y: the kind that the table `partner` has."""
        places, self._blocks = [np.empty((0, 2))], []
        for table in self._tables:
            columns = self._choose(table, geographic, partner)
            for block in table.blocks(columns):
                loaded = zip(block.load(), columns, strict=True)
                places.append(np.column_stack([checked_coordinates(own, block.origin, c) for own, c in loaded]))
                self._blocks.append(block)
        return np.concatenate(places)

    def where(self, point: int) -> str:
        """The file and the line or row of a point that has been read."""
        for block in self._blocks:
            if point < block.rows:
                break
            point -= block.rows
        return block.origin.at(point)

    def _choose(self, table: Table, geographic: bool, partner: str) -> list[Column]:
        due, other = (GEOGRAPHIC_NAMES, PLANAR_NAMES) if geographic else (PLANAR_NAMES, GEOGRAPHIC_NAMES)
        names = " and ".join(due[0])
        if table.headerless and len(table.columns) == 2:
            self.notices.append(f"{table.name} has no header, so its columns are taken as {names}")
            found = [table.columns]
        elif not (found := column_names.find_pairs(table, due)):
            if column_names.find_pairs(table, other):
                raise InputError(
                    f"{table.name} has {' and '.join(other[0])}, but {partner} has {names}",
                    "if x and y are degrees, "
                    "name them lon and lat, and otherwise convert one file to the other's coordinates",
                )
            raise InputError(
                f"{table.name}: needs the columns {names}, as {partner} has",
                f"name them so. {column_names.listing(table)}",
            )
        for column in found[0]:
            check_number_column(table, column)
        return found[0]
