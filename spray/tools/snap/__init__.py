"""Finds each point's nearest vertex, so that places with coordinates can be sources, targets and values."""

from __future__ import annotations

import contextlib
import dataclasses
import importlib.util
import logging
import math
import os
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.csv as pacsv
import pyarrow.parquet as pq

from spray.aliases import ColumnNames, Edges, PathName, TableSource
from spray.api.arguments import read_once
from spray.api.documenting import documented
from spray.api.graph import Graph, opened_of
from spray.arrays import Array
from spray.columns import to_arrow
from spray.errors import InputError, option, quoted, so_many
from spray.execution.failures import failures_explained
from spray.execution.open_graph import OpenGraph
from spray.graph.ids import outward_type, pieces, take
from spray.inputs.column_names import folded
from spray.inputs.memory_limit import reading_within
from spray.inputs.opening import is_path
from spray.inputs.tables.coordinates import Axes, Coordinates, PlacesTable
from spray.inputs.tables.reader import Reading
from spray.inputs.tables.roles import given_names
from spray.inputs.tables.vertex_tables import open_coordinates
from spray.options import GraphOptions, RunOptions
from spray.preparation.describing import describe_reading
from spray.progress import speaking
from spray.storage.places import Place
from spray.store.encoder.chunks import LARGEST_DICTIONARY
from spray.store.parts import for_pandas
from spray.store.prepared import prepared_at
from spray.tools.output import creating, free_place
from spray.tools.positions import first_of, positions_of
from spray.tools.snap.eligible import eligible_vertices
from spray.tools.snap.systems import in_one_system

if TYPE_CHECKING:
    from spray.tools.snap.finder import Finder

_log = logging.getLogger("spray")

_OTHER_FORMATS = (".gz", ".tsv", ".txt", ".arrow", ".feather", ".json", ".geojson", ".gpkg", ".shp", ".xlsx", ".zip")
#: A point is far outside a network if it is so many times its diagonal away. Where the reference system is known,
#: and so is no suspect, it must also be so many metres away.
_FAR_DIAGONALS, _FAR_METRES = 2, 20_000


@documented(
    edges="An open `Graph`, or anything that `load` takes.",
    vertices="A table of each vertex's id and place, which is given as the points' are.",
    id_column="The column of the ids in `vertices`.",
    skip_missing="A point with no coordinates gets nulls, and a vertex with none is left out, with a warning.",
    out="A file to write the result to as well: CSV if its name ends in .csv, and otherwise Parquet.",
    overwrite="Replace that file if it is there.",
    quiet="False reports on standard error how far the points moved.",
    reading="The options of `load` that say how to read the edges, such as `oneway`. `encoding` serves all files.",
)
def snap(
    edges: Graph | Edges,
    vertices: TableSource,
    points: TableSource,
    *,
    lonlat: ColumnNames | None = None,
    xy: ColumnNames | None = None,
    keep: ColumnNames | None = None,
    within: float | str | None = None,
    any_component: bool = False,
    id_column: str | None = None,
    skip_missing: bool = False,
    out: PathName | None = None,
    overwrite: bool = False,
    quiet: bool = True,
    **reading: object,
) -> pa.Table:
    """Find each point's nearest vertex.

    If both tables state a reference system, the points are converted to the vertices'. A line or an area stands at
    its centroid.

    Returns
    -------
    pyarrow.Table
        A row for each point, in order: `point` (its row, from 0), `vertex`, `snap_distance`, and the kept columns.
        Distances are great-circle metres if the vertices are in degrees, and otherwise in the vertices' own unit.

    Examples
    --------
    >>> junctions = {"id": [1, 2], "x": [0, 100], "y": [0, 0]}
    >>> shops = {"name": ["Mill"], "x": [97], "y": [4]}
    >>> spray.snap([(1, 2), (2, 1)], vertices=junctions, points=shops, keep="name").to_pylist()
    [{'point': 0, 'vertex': 2, 'snap_distance': 5.0, 'name': 'Mill'}]
    """
    if importlib.util.find_spec("scipy") is None:
        raise InputError("snap needs SciPy, which is spray's extra 'snap'", "run: pip install scipy")
    from spray.tools.snap.finder import Finder

    reach, axes = _checked_reach(within), Axes.of(lonlat, xy)
    file = None if out is None else _checked_out(out, overwrite, edges, vertices, points)
    options = GraphOptions(**read_once(reading), id_column=id_column)
    with speaking(quiet), failures_explained(), reading_within(None, options.encoding):
        table = PlacesTable(points, "the table of points", Reading(pa.int64(), skip_missing=skip_missing), axes)
        kept = {name: _outward(table.kept(name)) for name in _checked_keep(keep)}
        ids = _eligible(edges, any_component, options, reading.keys() - {"encoding"})
        if file and _is_csv(file):
            _check_csv(file, {"vertex": ids} | kept)
        junctions = open_coordinates(vertices, Reading(ids.type, None, skip_missing, id_column), axes)
        axes.check_used(junctions, table)
        given = junctions.read(prefer_degrees=table.has_degrees)
        given, asked = in_one_system(given, table.read(prefer_degrees=given.crs is not None))
        ids, positions = _placed(ids, positions_of(ids, given), given.name)

        finder, has_place = Finder(positions, given.geographic), ~np.isnan(asked.places[:, 0])
        vertex, distance = np.zeros(len(has_place), np.int64), np.full(len(has_place), np.nan)
        vertex[has_place], distance[has_place] = finder.nearest(asked.places[has_place])
        _warn_if_astray(finder, given, asked, np.where(distance <= reach, distance, 0))
        rows = _rows(ids, vertex, distance, distance <= reach, kept)
        if file:
            with creating(file) as sink:
                if _is_csv(file):
                    pacsv.write_csv(rows, sink)
                else:
                    pq.write_table(rows, sink, dictionary_pagesize_limit=LARGEST_DICTIONARY, data_page_version="1.0")
        _report(asked, distance, reach, file)
    return rows


def _checked_reach(within: float | str | None) -> float:
    with contextlib.suppress(ValueError, TypeError):
        if (reach := math.inf if within is None else float(within)) >= 0:
            return reach
    raise InputError(
        f"{option('within')} is {quoted(within)}",
        "give a number, 0 or more: metres for lon and lat, or else the unit of x and y",
    )


def _checked_keep(keep: ColumnNames | None) -> list[str]:
    names = list(dict.fromkeys(given_names("keep", keep or None)))
    for name in names:
        if folded(name) in ("point", "vertex", "snap_distance"):
            raise InputError(f"the result has a column {quoted(name)} already", "rename it, or do not keep it")
    return names


def _checked_out(out: PathName, overwrite: bool, *inputs: object) -> Place:
    file = Place.of(out)
    if os.path.realpath(file.address) in (os.path.realpath(Place.of(each).address) for each in inputs if is_path(each)):
        raise InputError(f"{file} is one of the inputs, and would be lost", f"give {option('out')} another name")
    if file.name.lower().endswith(_OTHER_FORMATS):
        raise InputError(f"{file}: snap writes only Parquet and CSV", "end the name in .parquet or .csv")
    return free_place(out, overwrite)


def _is_csv(file: Place) -> bool:
    return file.name.lower().endswith(".csv")


def _check_csv(file: Place, columns: dict[str, pa.Array]) -> None:
    for name, values in columns.items():
        if values.type.num_fields or values.type in (pa.binary(), pa.large_binary()):
            kind = "lists or structures" if values.type.num_fields else "bytes"
            raise InputError(f"{file}: {quoted(name)} holds {kind}, which CSV cannot", "end the name in .parquet")


def _eligible(edges: object, any_component: bool, options: GraphOptions, given: set[str]) -> pa.Array:
    if isinstance(edges, Graph):
        if given:
            raise InputError(f"the graph is open, so {option(min(given))} is fixed", "give it to load instead")
        return eligible_vertices(opened_of(edges).version.prepared, any_component)
    if not prepared_at(edges):
        options = dataclasses.replace(options, partition="range")  # the quickest, and nothing is searched
    with OpenGraph.open(edges, options, RunOptions()) as opened:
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


def _warn_if_astray(finder: Finder, vertices: Coordinates, points: Coordinates, moves: Array) -> None:
    placed = np.flatnonzero(~np.isnan(points.places[:, 0]))
    if len(swapped := finder.seem_swapped(points.places[placed])):
        _log.warning(
            "%s look swapped, in the points or in %s: exchanging them brings points such as that of %s "
            "far nearer to the graph",
            "longitude and latitude" if finder.geographic else "x and y",
            vertices.name,
            points.where(int(placed[swapped[0]])),
        )
    diagonal = finder.diagonal(vertices.places)
    if diagonal and (is_far := moves > max(_FAR_DIAGONALS * diagonal, _FAR_METRES * bool(vertices.crs))).any():
        _log.warning(
            "%s of %s lie far outside the network, the first (%s) %s from a vertex; check that both tables are in one "
            f"reference system, or leave such points out with {option('within')}",
            f"{np.count_nonzero(is_far):,}",
            so_many(len(moves), "point"),
            points.where(first := int(is_far.argmax())),
            _shown(moves[first], points),
        )


def _outward(values: pa.Array) -> pa.Array:
    return values.cast(outward_type(values.type)) if values.nbytes < 2**31 else values


def _rows(ids: pa.Array, vertex: Array, distance: Array, is_snapped: Array, kept: dict[str, pa.Array]) -> pa.Table:
    id_type = outward_type(ids.type)
    found = [take(ids, vertex[some], is_snapped[some]).cast(id_type) for some in pieces(len(vertex))]
    point = to_arrow(np.arange(len(vertex), dtype=np.int64))
    fields = [pa.field("point", pa.int64(), False), ("vertex", id_type), ("snap_distance", pa.float64())]
    rows = pa.table(
        [point, pa.chunked_array(found, id_type), to_arrow(distance, is_snapped)], for_pandas(pa.schema(fields))
    )
    for name, values in kept.items():
        rows = rows.append_column(name, values)
    return rows


def _shown(length: float, points: Coordinates) -> str:
    return (f"{length:,.0f}" if 100 <= length < 1e15 else f"{length:.3g}") + " m" * points.geographic


def _report(points: Coordinates, distance: Array, reach: float, file: Place | None) -> None:
    def counted(flags: Array) -> tuple[str, str]:
        return f"{np.count_nonzero(flags):,} of {so_many(len(flags), 'point')}", points.where(int(flags.argmax()))

    if (is_blank := np.isnan(distance)).any():
        _log.warning("skipped %s for lack of coordinates, so they get nulls; the first is %s", *counted(is_blank))
    if (is_beyond := distance > reach).any():
        said = "no vertex is within reach of %s, so they get nulls; the first (%s) is %s from one"
        _log.warning(said, *counted(is_beyond), _shown(distance[is_beyond][0], points))
    moves = ""
    if len(moved := distance[distance <= reach]):
        farthest = points.where(int(np.flatnonzero(distance <= reach)[moved.argmax()]))
        median, most, largest = (_shown(x, points) for x in np.quantile(moved, [0.5, 0.95, 1], method="inverted_cdf"))
        moves = f"; they moved a median of {median}, 95% up to {most}, and the farthest {largest} ({farthest})"
    _log.info("snapped %s%s%s", so_many(len(moved), "point"), f" into {file}" if file else "", moves)
