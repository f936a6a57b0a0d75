"""A single output file that appears whole or not at all, and replaces another only when told to."""

import contextlib
import os
import uuid
from collections.abc import Iterator

import pyarrow as pa

from spray.errors import InputError, SprayError, printable
from spray.store.places import Place


def free_place(path: str | os.PathLike[str], overwrite: bool) -> Place:
    """The place of a file that may be written."""
    place = Place.of(path)
    try:
        is_folder, exists = place.is_folder(), place.exists()
    except OSError as error:
        raise InputError(f"{place}: cannot write here ({printable(error)}); name another place") from None
    if is_folder:
        raise InputError(f"{place} is a folder; name a file")
    if exists and not overwrite:
        raise InputError(f"{place} exists; name another file, or give --overwrite")
    return place


@contextlib.contextmanager
def creating(place: Place) -> Iterator[pa.NativeFile]:
    """Gives a hidden draft to write, which takes the file's name if all goes well."""
    draft = place.parent / f".spray-{uuid.uuid4().hex}.draft"
    try:
        if place.is_local:
            place.parent.make_folder()
        sink = draft.create()
    except OSError as error:
        raise InputError(f"{place}: cannot write here ({printable(error)}); name another place") from None
    try:
        with sink:
            yield sink
        draft.move(place)
    except OSError as error:
        raise SprayError(f"{place}: could not be written ({printable(error)})") from None
    finally:
        draft.remove()
