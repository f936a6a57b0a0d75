"""What is to be drawn: first in terms of ids, and then put on the map."""

import logging
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.errors import InputError
from spray.graph.ids import number_ids
from spray.inputs.tables.coordinates import NO_AXES, Axes
from spray.inputs.tables.reader import Reading
from spray.inputs.tables.vertex_tables import open_coordinates
from spray.tools.positions import first_of, positions_of, warn_if_degrees

_log = logging.getLogger("spray")


@dataclass(frozen=True)
class Subject:
    #: "tree", "values", "regions", "flows" or "shards".
    kind: str
    title: str
    ids: pa.Array
    #: For each of `ids`: the number to colour it by, or that of its region or shard.
    value: Array
    #: The ends of the lines to draw. With none, the vertices are drawn as dots.
    tails: pa.Array
    heads: pa.Array
    #: The vertices to mark. For regions, in their order.
    sources: pa.Array
    #: What the scale measures, if the picture has one.
    scale: str | None = None
    #: Whether that is how far something is, so that the least is the brightest.
    is_distance: bool = True
    #: For each line.
    flow: Array | None = None


@dataclass(frozen=True)
class Map:
    #: A row for each vertex that has a place. A unit is as long on one axis as on the other.
    points: Array
    value: Array
    #: The lines' ends, as rows of `points`.
    tail: Array
    head: Array
    #: For each of the subject's sources; NaN if it has no place.
    sources: Array
    #: For each line, if the subject is flows.
    flow: Array | None
    #: The places of the table's other vertices.
    others: Array


def lay_out(
    subject: Subject, table: str, axes: Axes = NO_AXES, id_column: str | None = None, skip_missing: bool = False
) -> Map:
    opened = open_coordinates(table, Reading(subject.ids.type, skip_missing=skip_missing, id_column=id_column), axes)
    axes.check_used(opened)
    name, given = opened.name, opened.read()
    warn_if_degrees(given, "drawn")
    columns = (subject.ids, subject.tails, subject.heads, subject.sources, given.ids)
    ids, (own, tails, heads, sources, _) = number_ids([[column] for column in columns], subject.ids.type)
    places = positions_of(ids, given)
    unplaced = np.isnan(places[own, 0])
    if unplaced.all():
        raise InputError(
            f"{name} has none of the {len(own):,} vertices to draw, such as {first_of(subject.ids, unplaced)}",
            "give the coordinates of this graph",
        )
    if unplaced.any():
        count, example = f"{unplaced.sum():,} of the {len(own):,}", first_of(subject.ids, unplaced)
        _log.warning("%s lacks %s vertices, such as %s; they are left out", name, count, example)
    own = own[~unplaced]
    if given.geographic:
        places = _projected(places, own)
    row = np.full(len(ids), -1)
    row[own] = np.arange(len(own))
    drawn = (row[tails] >= 0) & (row[heads] >= 0)
    if subject.flow is not None and not subject.flow[drawn].any():
        raise InputError(f"{name} has both ends of no edge that carries flow", "give the coordinates of this graph")
    return Map(
        points=places[own],
        value=subject.value[~unplaced],
        tail=row[tails[drawn]],
        head=row[heads[drawn]],
        sources=places[sources],
        flow=None if subject.flow is None else subject.flow[drawn],
        others=places[(row < 0) & ~np.isnan(places[:, 0])],
    )


def _projected(places: Array, own: Array) -> Array:
    """Degrees, with those of longitude shortened as they are at the map's middle. It may span the date line."""
    lon, lat = places.T
    if np.ptp(lon[own] % 360) < min(np.ptp(lon[own]) - 1, 180):
        lon = lon % 360
    return np.column_stack([lon * np.cos(np.radians(lat[own].min() + lat[own].max()) / 2), lat])
