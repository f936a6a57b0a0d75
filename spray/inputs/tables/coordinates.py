"""Reads where a table's rows lie: the vertices of a graph, or points that have no vertex yet.

The places are in the columns that the user names, else in a column of geometries whose reference system is stated,
else in two columns of a known name, else in any other column of geometries.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spray.aliases import ColumnNames
from spray.arrays import Array
from spray.columns import to_arrow, whole
from spray.errors import InputError, option, quoted
from spray.inputs import column_names, geometry
from spray.inputs.blocks import Column, Origin
from spray.inputs.geometry import DEGREES
from spray.inputs.opening import rereadable
from spray.inputs.tables.cells import Cells, are_blank
from spray.inputs.tables.reader import Reading, SideTable, open_table
from spray.inputs.tables.roles import Names, Role, given_names, named

PLANAR_NAMES = [("x", "y"), ("x_coord", "y_coord"), ("easting", "northing")]
#: The last two are GTFS's.
GEOGRAPHIC_NAMES = [
    *[("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat")],
    *[("stop_lon", "stop_lat"), ("shape_pt_lon", "shape_pt_lat")],
]
GEOMETRY_NAMES = named("geometry", "wkt", "geom", "the_geom", "wkt_geom", "wkb_geometry", "wkb", "shape")

_log = logging.getLogger("spray")


class Axes(NamedTuple):
    """The columns that the user has named, in whichever table has them."""

    lonlat: Names = ()
    xy: Names = ()

    @staticmethod
    def of(lonlat: ColumnNames | None, xy: ColumnNames | None) -> "Axes":
        """`lonlat` may name one column of geometries too, whose degrees nothing else states."""
        is_one = isinstance(lonlat, str) and "," not in lonlat
        axes = Axes(given_names("lonlat", lonlat, 1 if is_one else 2), given_names("xy", xy, 2))
        if axes.xy and set(axes.xy) == set(axes.lonlat):
            raise InputError(f"{option('lonlat')} and {option('xy')} name the same columns", "give only one")
        return axes

    def check_used(self, *tables: "PlacesTable") -> None:
        for flag, names in self._asdict().items():
            if names and not any(table.has(names) for table in tables):
                listings = ". ".join(f"{table.name}: {column_names.listing(table.files[0])}" for table in tables)
                raise InputError(f"{option(flag, ','.join(names))} names no table's columns", f"check it. {listings}")
        if tuple(map(column_names.folded, self.lonlat[::-1])) in [*GEOGRAPHIC_NAMES, *PLANAR_NAMES] and all(
            table.has(self.lonlat) for table in tables
        ):
            _log.warning("%s takes the longitude first; check the order", option("lonlat", ",".join(self.lonlat)))


NO_AXES = Axes()


@dataclass(frozen=True)
class Coordinates:
    #: Of the table.
    name: str
    #: None for points.
    ids: pa.Array | None
    #: A row of x and y for each of the table's, or of longitude and latitude. NaN for a blank that is skipped.
    places: Array
    #: Their reference system, if the table, its columns' names or the user states one.
    crs: str | None
    #: The two columns, or the one of geometries.
    columns: Names
    #: Whether the user named those.
    is_named: bool
    #: Each block's origin and its number of rows.
    origins: tuple[tuple[Origin, int], ...] = ()

    @property
    def geographic(self) -> bool:
        return self.crs == DEGREES

    def where(self, row: int) -> str:
        """The file and the line or row."""
        for origin, rows in self.origins:
            if row < rows:
                return origin.at(row)
            row -= rows
        raise IndexError(row)


class PlacesTable:
    """An open table, which may give its places in several ways."""

    def __init__(self, spec: object, name: str, reading: Reading, axes: Axes, ids: Role | None = None) -> None:
        """A table of vertices has the role `ids`."""
        self._reading, self._axes, self._ids = reading, axes, [ids] if ids else []
        names = [*filter(None, axes), *PLANAR_NAMES, *GEOGRAPHIC_NAMES, *GEOMETRY_NAMES]
        words = [tuple(map(column_names.folded, own)) for own in names if not own[0].isdigit()]
        header = Role("coordinates", "coordinates", [words])
        spec, wanted = rereadable(spec), replace(reading.wanted([*self._ids, header]), numbered=not ids)
        self._opened = open_table(spec, name, replace(wanted, one_column=not ids)).filled()
        if not ids and any(file.headerless for file in self._opened.tables):  # only WKT under a header stands alone
            self._opened = open_table(spec, name, wanted)
        self.name, self.files = self._opened.name, self._opened.tables

    def has(self, names: Names) -> bool:
        is_id = self._ids and self.files[0].headerless and "1" in names
        return bool(names) and not is_id and all(column_names.find_groups(file, [names]) for file in self.files)

    @property
    def has_degrees(self) -> bool:
        return self._choose(prefer_degrees=True)[1] == DEGREES

    def _choose(self, prefer_degrees: bool) -> tuple[Names, str | None]:
        """The columns, and the system that they state."""
        ways: list[tuple[Names, str | None]] = [(self._axes.lonlat, DEGREES), (self._axes.xy, None)]
        shapes = [((c.name,), c.geometry.crs) for c in self.files[0].columns if c.geometry]
        degrees, plain = [(own, DEGREES) for own in GEOGRAPHIC_NAMES], [(own, None) for own in PLANAR_NAMES]
        ways += [way for way in shapes if way[1]]
        ways += [*degrees, *plain] if prefer_degrees else [*plain, *degrees]
        ways += [*shapes, *((own, None) for own in GEOMETRY_NAMES)]
        if found := next((way for way in ways if self.has(way[0])), None):
            return found
        first = self.files[0]
        if first.headerless and len(first.columns) == len(self._ids) + 2:
            return (first.columns[-2].name, first.columns[-1].name), None
        unlike = next((file for file in self.files if column_names.listing(file) != column_names.listing(first)), None)
        if unlike and any(column_names.find_groups(first, [names]) for names, _ in ways if names):
            raise InputError(f"{unlike.name} and {first.name} do not give coordinates alike", "write them alike")
        raise InputError(
            f"{first.name}: cannot tell which columns hold the coordinates",
            f"name them with {option('lonlat')} or {option('xy')}, or call them lon and lat, x and y, or geometry. "
            f"{column_names.listing(first)}",
        )

    def read(self, prefer_degrees: bool = False) -> Coordinates:
        """`prefer_degrees` decides for a table that has both `lon`, `lat` and `x`, `y`."""
        batches = list(self.batches(prefer_degrees))
        return replace(
            batches[-1],
            ids=whole(pa.chunked_array([batch.ids for batch in batches], self._reading.id_type)) if self._ids else None,
            places=np.concatenate([batch.places for batch in batches]),
            origins=tuple(origin for batch in batches for origin in batch.origins),
        )

    def batches(self, prefer_degrees: bool = False) -> Iterator[Coordinates]:
        """There is at least one. Geometries in any system of degrees come as `DEGREES`."""
        names, crs = self._choose(prefer_degrees)
        role = Role("coordinates", "coordinates" if len(names) == 2 else "anything", [[names]], given=names)
        table = SideTable(self._opened, [*self._ids, role], self._reading)
        columns = tuple(column.name for column in table.columns[0][-1])
        no_ids = pa.nulls(0, self._reading.id_type) if self._ids else None
        empty = Coordinates(self.name, no_ids, np.empty((0, 2)), crs, columns, names in self._axes)
        shapes = _Geometries(table, self._reading.skip_missing, may_be_shapes=not self._ids)
        if not self.files[0].rows:
            yield empty
        for origin, ids, numbers, others in table.rows():
            places, crs = (np.column_stack(numbers), crs) if numbers else shapes.read(origin, others[0], crs)
            places[np.isnan(places).any(axis=1)] = np.nan
            valid = ids[0].valid() if ids else None
            yield replace(empty, ids=valid, places=places, crs=crs, origins=((origin, len(places)),))

    def kept(self, name: str) -> pa.Array:
        """The whole of another column. In text it holds numbers if every value is plainly one, or blank."""
        columns = [column_names.require(file, name, option("keep")) for file in self.files]
        blocks = [block for file, own in zip(self.files, columns, strict=True) for block in file.blocks([own])]
        chunks = [pa.table({name: block.load()[0]}) for block in blocks] or [
            pa.table({name: pa.nulls(0, columns[0].type)})
        ]
        try:
            values = whole(pa.concat_tables(chunks, promote_options="permissive")[name])
        except pa.ArrowException:
            raise InputError(
                f"{self.name}: {quoted(name)} differs in type from file to file", "write them alike"
            ) from None
        if self.files[0].delimiter is None or not blocks:
            return values
        import pyarrow.compute as pc

        from spray.inputs.text.column_types import number_formats

        is_code = pc.any(pc.match_substring_regex(values, r"^(\+|0\d)")).as_py()
        if columns[0].numeric and not is_code:
            parsed = number_formats(blocks, {0: name}, [])[0].parse(values)
            is_blank = to_arrow(are_blank(values))
            if pc.all(pc.or_(parsed.is_valid(), is_blank)).as_py():
                return pc.if_else(is_blank, None, parsed)
        return pc.if_else(pc.equal(values, ""), None, values)


class _Geometries:
    """Finds the places of a table's geometries, a block at a time."""

    def __init__(self, table: SideTable, skip_missing: bool | None, may_be_shapes: bool) -> None:
        self._table, self._skip_missing, self._may_be_shapes = table, skip_missing, may_be_shapes
        self._columns = {file.name: own[-1][0] for file, own in zip(table.files, table.columns, strict=True)}
        self._systems: set[str] = set()

    def read(self, origin: Origin, cells: Cells, crs: str | None) -> tuple[Array, str | None]:
        """The places and their system, which is `crs` unless they or their file state one."""
        column, values = self._columns[origin.name], cells.values
        found = geometry.locate(values, _encoding(origin, column), origin.name)
        is_blank = np.isnan(found.places).any(axis=1)
        if (is_bad := (found.is_invalid & ~are_blank(values)) | np.isinf(found.places).any(axis=1)).any():
            row = int(is_bad.argmax())
            raise cells.refusal(row, f"{quoted(cells.value(row))} is not a geometry; write it as in POINT (8.4 49)")
        if is_blank.any() and not self._skip_missing:
            cure = f", or skip blanks with {option('skip_missing', True)}" * (self._skip_missing is False)
            raise cells.refusal(int(is_blank.argmax()), f"the geometry is missing or empty; fill it in{cure}")
        if found.is_shape.any():
            if not self._may_be_shapes:
                raise cells.refusal(int(found.is_shape.argmax()), "this is a line or an area; give each vertex's point")
            self._table.warnings.append(f"{self._table.name} has lines or areas, so their centroids are taken")
        self._systems |= {column.geometry.crs} if column.geometry and column.geometry.crs else found.systems
        if len(self._systems) > 1:
            names = " and ".join(sorted(geometry.system_name(crs, origin.name) for crs in self._systems))
            raise InputError(f"{self._table.name} has geometries in {names}", "convert them to one")
        crs = next(iter(self._systems), crs)
        if crs and geometry.is_geographic(crs, origin.name):
            return geometry.converted(found.places, crs, DEGREES, origin.name), DEGREES
        return found.places, crs


def _encoding(origin: Origin, column: Column) -> str:
    if column.type in (pa.large_string(), pa.large_binary(), pa.null()):
        return "wkb"
    if column.geometry and column.type.num_fields:
        return column.geometry.encoding
    if pa.types.is_struct(column.type) and [field.name for field in column.type][:2] == ["x", "y"]:
        return "point"
    raise InputError(f"{origin.name}, column {quoted(column.name)}: holds no geometries", "give WKT or WKB")
