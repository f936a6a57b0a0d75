"""Brings the points and the vertices into one reference system: the vertices', if they state one."""

import logging
from dataclasses import replace

import numpy as np

from spray.errors import InputError, option, printable
from spray.inputs.geometry import DEGREES, converted, system_name
from spray.inputs.tables.coordinates import Coordinates
from spray.tools.positions import check_on_the_globe, look_like_degrees, off_the_globe, warn_if_degrees

_log = logging.getLogger("spray")


def in_one_system(vertices: Coordinates, points: Coordinates) -> tuple[Coordinates, Coordinates]:
    if vertices.crs and points.crs:
        check_on_the_globe(points)
        return vertices, _converted(points, vertices.crs)
    if vertices.crs:
        return vertices, _assumed(points, vertices, vertices.crs)
    if points.crs:
        check_on_the_globe(points)
        return _assumed(vertices, points, points.crs), points
    warn_if_degrees(vertices, "measured")
    if not points.is_named and look_like_degrees(points.places) and off_the_globe(vertices.places).mean() > 0.5:
        _log.warning(
            "%s looks to be in degrees, and %s is not; convert one to the other's system", points.name, vertices.name
        )
    return vertices, points


def _converted(points: Coordinates, crs: str) -> Coordinates:
    assert points.crs
    places = converted(points.places, points.crs, crs, points.name)
    if places is not points.places:
        source, target = system_name(points.crs, points.name), system_name(crs, points.name)
        places[np.isnan(points.places)] = np.nan
        if (is_lost := np.isinf(places).any(axis=1)).any():
            raise InputError(
                f"{points.where(int(is_lost.argmax()))}: the point cannot be converted from {source} to {target}",
                "check that it is in the system that its table states",
            )
        _log.info("%s is converted from %s to the vertices' %s", points.name, source, target)
    return replace(points, places=places, crs=crs)


def _assumed(unstated: Coordinates, stated: Coordinates, crs: str) -> Coordinates:
    """`unstated` as if in the other table's system, unless its columns' names or its values say otherwise."""
    system, own, other = system_name(crs, stated.name), unstated.columns, stated.columns
    is_plain = len(own) == 2 and (unstated.is_named or (len(other) == 2 and not (stated.is_named or own[0].isdigit())))
    if crs == DEGREES and (is_plain or ((len(other) == 1 or stated.is_named) and off_the_globe(unstated.places).any())):
        are_degrees = f"if those are degrees too, give {option('lonlat', ','.join(own))}, and otherwise "
        has = printable(" and ".join(other)) if len(other) == 2 else system
        raise InputError(
            f"{stated.name} has {has}, but {unstated.name} has {printable(' and '.join(own))}",
            are_degrees * (not off_the_globe(unstated.places).any()) + "convert one table to the other's system",
        )
    _log.info("%s states no reference system, and is taken to be in %s, as %s is", unstated.name, system, stated.name)
    check_on_the_globe(unstated := replace(unstated, crs=crs))
    return unstated
