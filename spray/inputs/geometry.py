"""Columns of geometries: what a table states of them, where each lies, and changes of reference system.

Shapely parses the geometries and pyproj knows the systems. Each is imported only once it is needed.
"""

import importlib
import json
import re
import sys
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.errors import InputError, printable

if TYPE_CHECKING:
    from pyproj import CRS

#: Longitude and latitude, as GPS gives them. Every system of degrees is converted to this one.
DEGREES = "OGC:CRS84"
#: PostGIS writes this before the WKT.
_SRID = re.compile(r"\s*SRID=(\d+);", re.IGNORECASE)
_HEXADECIMAL = re.compile(r"0[01](?:[0-9A-Fa-f]{2}){8,}")


class Geometry(NamedTuple):
    """What a table states of its main column of geometries."""

    #: "wkb", "wkt", or the kind of geometry that GeoArrow's nested lists hold, such as "point".
    encoding: str = "wkb"
    #: The reference system, in any form that pyproj reads.
    crs: str | None = None


def stated_geometry(schema: pa.Schema) -> dict[str, Geometry]:
    """Its main column of geometries, by GeoParquet's metadata or else by GeoArrow's, if it has one."""
    try:
        if geo := json.loads((schema.metadata or {}).get(b"geo", "null")):
            facts = geo["columns"][name := geo["primary_column"]]
            return {name: Geometry(facts["encoding"].lower(), _crs_text(facts.get("crs", DEGREES)))}
        for field in schema:
            notes = field.metadata or {}
            kind = getattr(field.type, "extension_name", notes.get(b"ARROW:extension:name", b"").decode())
            if kind.startswith("geoarrow."):
                is_known = isinstance(field.type, pa.ExtensionType)
                text = field.type.__arrow_ext_serialize__() if is_known else notes.get(b"ARROW:extension:metadata")
                crs = _crs_text(json.loads(text or "{}").get("crs"))
                return {field.name: Geometry(kind.removeprefix("geoarrow."), crs)}
    except (ValueError, TypeError, KeyError, AttributeError):  # the columns can still be found by their names
        pass
    return {}


def _crs_text(crs: str | dict[str, dict[str, object]] | None) -> str | None:
    if isinstance(crs, dict):
        code = "{authority}:{code}".format(**crs["id"]) if "id" in crs else None
        crs = code if code in (DEGREES, "EPSG:4326") else json.dumps(crs)
    return DEGREES if crs == "EPSG:4326" else crs


def geometry_in(values: object) -> Geometry | None:
    """What a GeoSeries, or any other series or list of Shapely's geometries, states."""
    if not sys.modules.get("shapely"):
        return None
    kind = getattr(getattr(values, "dtype", None), "name", None)
    if kind == "geometry":
        crs = getattr(getattr(values, "array", values), "crs", None)
        return Geometry(crs=crs and crs.to_wkt())
    if kind == "object" or isinstance(values, list):
        first = next((value for value in values if value is not None), None)  # type: ignore[attr-defined]
        return Geometry() if isinstance(first, sys.modules["shapely"].Geometry) else None
    return None


def to_wkb(values: object) -> pa.Array:
    """A series or list for which `geometry_in` holds."""
    return pa.array(sys.modules["shapely"].to_wkb(np.asarray(values, object)), pa.large_binary())


class Located(NamedTuple):
    #: A row a geometry: x and y, or NaN if it is missing, empty or not a geometry.
    places: Array
    is_invalid: Array
    #: Whether it is more than a point, and so stands at its centroid.
    is_shape: Array
    #: The systems that the values themselves state.
    systems: set[str]


def locate(values: pa.Array, encoding: str, name: str) -> Located:
    """`name` is the table's."""
    is_null = values.is_null().to_numpy(zero_copy_only=False)
    if encoding == "point":
        none = np.zeros(len(values), np.bool_)
        return Located(np.where(is_null[:, None], np.nan, _coordinates(values)), none, none, set())
    shapely, srids = _library("shapely", f"{name} holds geometries"), set[int]()
    if values.type.num_fields:
        shapes = _nested_shapes(shapely, values, encoding)
    else:
        given = np.array(values.to_pylist(), object)
        shapes = np.full(len(given), None)
        is_wkt = np.array([isinstance(each, str) and not _HEXADECIMAL.fullmatch(each) for each in given], np.bool_)
        srids = {int(found[1]) for text in given[is_wkt] if (found := _SRID.match(text))}
        texts = np.array([_SRID.sub("", text) for text in given[is_wkt]] if srids else given[is_wkt], object)
        shapes[is_wkt] = shapely.from_wkt(texts, on_invalid="ignore")
        shapes[~is_wkt] = shapely.from_wkb(given[~is_wkt], on_invalid="ignore")
        srids.update(np.unique(shapely.get_srid(shapes)).tolist())
    is_shape, is_empty = shapely.get_num_coordinates(shapes) > 1, shapely.is_empty(shapes) | is_null
    points = np.where(is_empty, None, shapely.centroid(shapes))
    places = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
    return Located(places, shapely.is_missing(shapes), is_shape, {f"EPSG:{srid}" for srid in srids if srid > 0})


def _coordinates(points: pa.Array) -> Array:
    """Of GeoArrow's points, which are structures or lists of a fixed size."""
    if pa.types.is_struct(points.type):
        return np.column_stack([axis.to_numpy(zero_copy_only=False) for axis in points.flatten()[:2]]).astype(float)
    width = points.type.list_size
    flat = points.values.slice(points.offset * width, len(points) * width).to_numpy(zero_copy_only=False)
    return flat.reshape(-1, width)[:, :2].astype(float)


def _nested_shapes(shapely: ModuleType, values: pa.Array, encoding: str) -> Array:
    offsets: list[Array] = []
    while pa.types.is_list(values.type) or pa.types.is_large_list(values.type):
        offsets.insert(0, np.append(0, np.cumsum(values.value_lengths().fill_null(0).to_numpy())))
        values = values.flatten()
    return shapely.from_ragged_array(shapely.GeometryType[encoding.upper()], _coordinates(values), offsets)


def is_geographic(crs: str, name: str) -> bool:
    """Whether it counts in angles. `name` is that of the table which states it."""
    return crs == DEGREES or bool(_system(crs, name).is_geographic)


def system_name(crs: str, name: str) -> str:
    """As a message shows it."""
    if crs == DEGREES:
        return "degrees of longitude and latitude"
    code = (system := _system(crs, name)).to_authority()
    return printable(system.name + (f" ({':'.join(code)})" if code else ""))


def converted(places: Array, source: str, target: str, name: str) -> Array:
    """The places of the table `name` in another system. One that has no place there becomes infinite."""
    if source == target or _system(source, name).equals(_system(target, name), ignore_axis_order=True):
        return places
    pyproj = sys.modules["pyproj"]
    try:
        return np.column_stack(pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*places.T))
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{name} is in {system_name(source, name)}, which cannot be converted to {system_name(target, name)}",
            "give the points and the vertices in one reference system",
        ) from None


def _system(crs: str, name: str) -> "CRS":
    pyproj = _library("pyproj", f"{name} states a reference system")
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{name} states the reference system {printable(crs)[:80]}, which is not known") from None


def _library(module: str, why: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{why}, for which spray needs its extra 'geo'", "run: pip install shapely pyproj") from None
