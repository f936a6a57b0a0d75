"""Draws a result on a map: a tree, regions, flows or a number for each vertex. Or a prepared graph's shards."""

import importlib.util
import logging
import os

from spray.errors import InputError
from spray.execution.failures import failures_explained
from spray.inputs.memory_limit import reading_within
from spray.inputs.tables.coordinates import Axes
from spray.storage.places import Place
from spray.tools.output import creating, free_place
from spray.tools.plot.layout import lay_out
from spray.tools.plot.subjects import read_subject

_log = logging.getLogger("spray")


def plot(
    path: str | os.PathLike[str],
    vertices: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    source: object = None,
    column: str | None = None,
    cutoff: str | None = None,
    id_column: str | None = None,
    lonlat: str | None = None,
    xy: str | None = None,
    skip_missing: bool = False,
    encoding: str | None = None,
    overwrite: bool = False,
) -> None:
    """`vertices` is the table of coordinates."""
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("plot needs Matplotlib, which is spray's extra 'plot'", "run: pip install matplotlib")
    from spray.tools.plot.drawing import draw

    if not Place.of(out).name.lower().endswith(".png"):
        raise InputError(f"{Place.of(out)}: plot writes PNG", "end the name in .png")
    with failures_explained(), reading_within(None, encoding):
        picture, subject = free_place(out, overwrite), read_subject(Place.of(path), source, column, cutoff)
        layout = lay_out(subject, os.fspath(vertices), Axes.of(lonlat, xy), id_column, skip_missing)
    with creating(picture) as sink:
        sink.write(draw(subject, layout))
    _log.info("drew %s vertices to %s", f"{len(layout.points):,}", picture)
