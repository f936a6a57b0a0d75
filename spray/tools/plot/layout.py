"""Puts a subject's vertices on the map."""

import logging
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray.errors import InputError, quoted
from spray.graph.ids import number_ids
from spray.inputs.id_lists import read_coordinates
from spray.kernels.compiler import Array
from spray.store.places import Place
from spray.tools.plot.subjects import Subject

_log = logging.getLogger("spray")


@dataclass(frozen=True)
class Layout:
    #: A row for each vertex that has a place. A unit is as long on one axis as on the other.
    points: Array
    value: Array
    #: The lines' ends, as rows of `points`.
    tail: Array
    head: Array
    #: For each of the subject's sources; NaN if it has no place.
    sources: Array


def lay_out(subject: Subject, table: str) -> Layout:
    name, given = Place.of(table), read_coordinates(table, subject.ids.type)
    columns = (given.ids, subject.ids, subject.tails, subject.heads, subject.sources)
    ids, (listed, own, tails, heads, sources) = number_ids([[column] for column in columns], subject.ids.type)
    places, pairs = np.full((len(ids), 2), np.nan), np.column_stack([given.x, given.y])
    places[listed] = pairs
    if (clashes := (places[listed] != pairs).any(axis=1)).any():
        raise InputError(f"{name} gives the id {_first(given.ids, clashes)} two places; keep one")
    unplaced = np.isnan(places[own, 0])
    if unplaced.all():
        raise InputError(
            f"{name} has none of the {len(own):,} vertices to draw, such as {_first(subject.ids, unplaced)}; "
            "give the coordinates of this graph"
        )
    if unplaced.any():
        count, example = f"{unplaced.sum():,} of the {len(own):,}", _first(subject.ids, unplaced)
        _log.warning("%s lacks %s vertices, such as %s; they are left out", name, count, example)
    own = own[~unplaced]
    if given.geographic:
        if (outside := (np.abs(pairs) > (360, 90)).any(axis=1)).any():
            raise InputError(
                f"{name}: the place of {_first(given.ids, outside)} is not in degrees of longitude and latitude; "
                "convert it, or name the columns x and y"
            )
        places = _projected(places, own)
    row = np.full(len(ids), -1)
    row[own] = np.arange(len(own))
    drawn = (row[tails] >= 0) & (row[heads] >= 0)
    return Layout(places[own], subject.value[~unplaced], row[tails[drawn]], row[heads[drawn]], places[sources])


def _projected(places: Array, own: Array) -> Array:
    """Degrees, with those of longitude shortened as they are at the map's middle. It may span the date line."""
    lon, lat = places.T
    if np.ptp(lon[own] % 360) < min(np.ptp(lon[own]) - 1, 180):
        lon = lon % 360
    return np.column_stack([lon * np.cos(np.radians(lat[own].min() + lat[own].max()) / 2), lat])


def _first(ids: pa.Array, flags: Array) -> str:
    return quoted(ids[int(flags.argmax())].as_py())
