"""Finds each point's nearest vertex, so that places with coordinates can be sources, targets and values."""

import contextlib
import dataclasses
import importlib.util
import logging
import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as pacsv
import pyarrow.parquet as pq

from spray.arrays import Array
from spray.columns import to_arrow
from spray.errors import InputError, option, quoted, so_many
from spray.execution.failures import failures_explained
from spray.execution.open_graph import OpenGraph
from spray.graph.ids import outward_type, pieces, take
from spray.inputs.tables.points import Points
from spray.inputs.tables.vertex_tables import read_coordinates
from spray.options import GraphOptions, RunOptions
from spray.preparation.describing import describe_reading
from spray.storage.places import Place
from spray.store.prepared import prepared_at
from spray.tools.output import creating, free_place
from spray.tools.positions import first_of, off_the_globe, positions_of, why_not_degrees
from spray.tools.snap.eligible import eligible_vertices

if TYPE_CHECKING:
    from spray.tools.snap.finder import Finder

_log = logging.getLogger("spray")

Path = str | os.PathLike[str]

_OTHER_FORMATS = (".gz", ".tsv", ".txt", ".arrow", ".feather", ".json", ".geojson", ".xlsx", ".zip")


def snap(
    edges: Path,
    vertices: Path,
    points: Path,
    out: Path,
    *,
    within: float | str | None = None,
    any_component: bool = False,
    id_column: str | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> None:
    """Write `point, vertex, snap_distance`. `vertices` is the table of coordinates, and `reading` is for `edges`."""
    if importlib.util.find_spec("scipy") is None:
        raise InputError("snap needs SciPy, which is spray's extra 'snap'", "run: pip install scipy")
    reach, file = _checked_reach(within), _checked_out(out, overwrite, edges, vertices, points)
    with failures_explained():
        table = Points(points)
        ids = _eligible(edges, any_component, GraphOptions(**reading, id_column=id_column))
        if file.name.lower().endswith(".csv") and ids.type == pa.large_binary():
            raise InputError(f"{file}: the graph's ids are bytes, which CSV cannot hold", "end the name in .parquet")
        name = str(Place.of(vertices))
        given = read_coordinates(vertices, ids.type, prefer_degrees=table.has_degrees, id_column=id_column)
        places = table.read(given.geographic, name)
    if given.geographic and (outside := off_the_globe(places)).any():
        raise InputError(f"{table.where(int(outside.argmax()))}: the point {why_not_degrees(places)}")
    ids, positions = _placed(ids, positions_of(ids, given, name), name)

    from spray.tools.snap.finder import Finder

    finder = Finder(positions, given.geographic)
    _warn_if_swapped(finder, places, table, name)
    vertex, distance = finder.nearest(places)
    is_snapped = distance <= reach
    _write(file, ids, vertex, distance, is_snapped)
    _report(table, distance, is_snapped, " m" * given.geographic, file)


def _checked_reach(within: float | str | None) -> float:
    with contextlib.suppress(ValueError):
        if (reach := math.inf if within is None else float(within)) >= 0:
            return reach
    raise InputError(
        f"{option('within')} is {quoted(within)}",
        "give a number, 0 or more: metres for lon and lat, or else the unit of x and y",
    )


def _checked_out(out: Path, overwrite: bool, *inputs: Path) -> Place:
    file = Place.of(out)
    if os.path.realpath(file.address) in (os.path.realpath(Place.of(each).address) for each in inputs):
        raise InputError(f"{file} is one of the inputs, and would be lost", f"give {option('out')} another name")
    if file.name.lower().endswith(_OTHER_FORMATS):
        raise InputError(f"{file}: snap writes only Parquet and CSV", "end the name in .parquet or .csv")
    return free_place(out, overwrite)


def _eligible(edges: Path, any_component: bool, options: GraphOptions) -> pa.Array:
    if not prepared_at(edges):
        options = dataclasses.replace(options, partition="range")  # the quickest, and nothing is searched
    with OpenGraph.open(edges, options, RunOptions()) as opened:
        if not opened.manifest.vertices:
            raise InputError(f"{Place.of(edges)} has no vertices, so there is nothing to snap to", "give another graph")
        _log.info("%s", describe_reading(opened.manifest))
        return eligible_vertices(opened.version.prepared, any_component)


def _placed(ids: pa.Array, positions: Array, name: str) -> tuple[pa.Array, Array]:
    """Those of the vertices that have coordinates."""
    unplaced = np.isnan(positions[:, 0])
    if unplaced.all():
        raise InputError(
            f"{name} has none of the {len(ids):,} vertices to snap to, such as {first_of(ids, unplaced)}",
            "give the coordinates of this graph",
        )
    if unplaced.any():
        count, example = f"{unplaced.sum():,} of the {len(ids):,}", first_of(ids, unplaced)
        _log.warning("%s lacks %s vertices to snap to, such as %s; no point goes to them", name, count, example)
    return ids.filter(to_arrow(~unplaced)), positions[~unplaced]


def _warn_if_swapped(finder: "Finder", places: Array, table: Points, name: str) -> None:
    if len(swapped := finder.seem_swapped(places)):
        _log.warning(
            "%s look swapped, in the points or in %s: exchanging them brings points such as that of %s "
            "far nearer to the graph",
            "longitude and latitude" if finder.geographic else "x and y",
            name,
            table.where(int(swapped[0])),
        )


def _write(file: Place, ids: pa.Array, vertex: Array, distance: Array, is_snapped: Array) -> None:
    point, id_type = np.arange(len(vertex), dtype=np.int64), outward_type(ids.type)
    schema = pa.schema([pa.field("point", pa.int64(), False), ("vertex", id_type), ("snap_distance", pa.float64())])
    writer = pacsv.CSVWriter if file.name.lower().endswith(".csv") else pq.ParquetWriter
    with creating(file) as sink, writer(sink, schema) as rows:
        for some in pieces(len(point)):
            found = take(ids, vertex[some], is_snapped[some]).cast(id_type)
            rows.write(
                pa.table([to_arrow(point[some]), found, to_arrow(distance[some], is_snapped[some])], schema=schema)
            )


def _report(table: Points, distance: Array, is_snapped: Array, unit: str, file: Place) -> None:
    def shown(length: float) -> str:
        return (f"{length:,.0f}" if 100 <= length < 1e15 else f"{length:.3g}") + unit

    if not is_snapped.all():
        first = int(is_snapped.argmin())
        _log.warning(
            f"no vertex is {option('within')} reach of %s of %s, so they get nulls; the first (%s) is %s from one",
            f"{np.count_nonzero(~is_snapped):,}",
            so_many(len(distance), "point"),
            table.where(first),
            shown(distance[first]),
        )
    moves = ""
    if len(moved := distance[is_snapped]):
        farthest = table.where(int(np.flatnonzero(is_snapped)[moved.argmax()]))
        median, most, largest = map(shown, np.quantile(moved, [0.5, 0.95, 1], method="inverted_cdf"))
        moves = f"; they moved a median of {median}, 95% up to {most}, and the farthest {largest} ({farthest})"
    _log.info("snapped %s into %s%s", so_many(len(moved), "point"), file, moves)
