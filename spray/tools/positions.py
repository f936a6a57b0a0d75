"""Where some vertices lie, by a table of coordinates that may have others too, and may lack some."""

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.errors import InputError, quoted
from spray.graph.ids import number_ids
from spray.inputs.tables.vertex_tables import Coordinates


def positions_of(ids: pa.Array, given: Coordinates, name: str) -> Array:
    """The two coordinates of each id, or NaN. `name` is the table's."""
    known, (listed, own) = number_ids([[given.ids], [ids]], ids.type)
    places, pairs = np.full((len(known), 2), np.nan), np.column_stack([given.x, given.y])
    places[listed] = pairs
    if (clashes := (places[listed] != pairs).any(axis=1)).any():
        raise InputError(f"{name} gives the id {first_of(given.ids, clashes)} two places", "keep one")
    if given.geographic and (outside := off_the_globe(pairs)).any():
        raise InputError(f"{name}: the place of {first_of(given.ids, outside)} {why_not_degrees(pairs)}")
    return places[own]


def off_the_globe(places: Array) -> Array:
    """By row of longitude and latitude. Some files count longitude from 0 to 360."""
    return (np.abs(places[:, 0]) > 360) | (np.abs(places[:, 1]) > 90)


def why_not_degrees(places: Array) -> str:
    """The fault and the cure, for places of which some are off the globe."""
    if off_the_globe(places).mean() < 0.5:
        return "is off the globe; correct it, or exchange its longitude and latitude if they are swapped"
    if not off_the_globe(places[:, ::-1]).any():
        return "has a latitude beyond 90 degrees; longitude and latitude look swapped, so exchange the columns' names"
    return "is not in degrees of longitude and latitude; convert it, or name the columns x and y"


def first_of(ids: pa.Array, flags: Array) -> str:
    """The first flagged id, as a message shows it."""
    return quoted(ids[int(flags.argmax())].as_py())
