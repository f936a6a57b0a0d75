"""Where some vertices lie, by a table of coordinates that may have others too, and may lack some."""

import logging

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.errors import InputError, option, quoted
from spray.graph.ids import number_ids
from spray.inputs.tables.coordinates import Coordinates

_log = logging.getLogger("spray")


def positions_of(ids: pa.Array, given: Coordinates) -> Array:
    """The two coordinates of each id, or NaN."""
    known, (listed, own) = number_ids([[given.ids], [ids]], ids.type)
    places, is_given = np.full((len(known), 2), np.nan), ~np.isnan(given.places[:, 0])
    places[listed[is_given]] = given.places[is_given]
    if (clashes := is_given & (places[listed] != given.places).any(axis=1)).any():
        raise InputError(f"{given.name} gives the id {first_of(given.ids, clashes)} two places", "keep one")
    check_on_the_globe(given)
    return places[own]


def off_the_globe(places: Array) -> Array:
    """By row of longitude and latitude. Some files count longitude from 0 to 360."""
    return (np.abs(places[:, 0]) > 360) | (np.abs(places[:, 1]) > 90)


def check_on_the_globe(given: Coordinates) -> None:
    if not given.geographic or not (outside := off_the_globe(given.places)).any():
        return
    what = "the point" if given.ids is None else f"the place of {first_of(given.ids, outside)}"
    where = f"{given.where(int(outside.argmax()))}: {what}"
    if outside.mean() < 0.5:
        raise InputError(
            f"{where} is off the globe", "correct it, or exchange its longitude and latitude if they are swapped"
        )
    if not off_the_globe(given.places[:, ::-1]).any():
        swapped = option("lonlat", ",".join(given.columns[::-1])) if len(given.columns) == 2 else ""
        raise InputError(
            f"{where} has a latitude beyond 90 degrees",
            "longitude and latitude look swapped, so exchange them" + f", as with {swapped}" * bool(swapped),
        )
    plain = f", or give {option('xy', ','.join(given.columns))}" * (len(given.columns) == 2)
    raise InputError(f"{where} is not in degrees of longitude and latitude", f"convert it{plain}")


def look_like_degrees(places: Array) -> bool:
    """Whether they are fractions on the globe, in a region away from the origin. A drawing or a grid starts at it."""
    places = places[~np.isnan(places[:, 0])]
    if len(places) < 2 or off_the_globe(places).any() or (places == places.round()).all():
        return False
    low, high = places.min(axis=0), places.max(axis=0)
    return bool(np.hypot(*np.clip(0, low, high)) > (high - low).max() / 2)


def warn_if_degrees(given: Coordinates, consequence: str) -> None:
    if given.crs is None and not given.is_named and look_like_degrees(given.places):
        names = ",".join(given.columns)
        cure = f"give {option('lonlat', names)} if they are, and {option('xy', names)} if not"
        _log.warning(
            "%s: the coordinates in %s look like degrees, but are %s as if flat; %s",
            *(given.name, " and ".join(map(quoted, given.columns)), consequence),
            cure if len(given.columns) == 2 else f"if they are, give {option('lonlat', names)}",
        )


def first_of(ids: pa.Array, flags: Array) -> str:
    """The first flagged id, as a message shows it."""
    return quoted(ids[int(flags.argmax())].as_py())
