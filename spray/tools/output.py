"""A single output file that appears whole or not at all, and replaces another only when told to."""

import contextlib
import os
from collections.abc import Iterator

import pyarrow as pa

from spray.errors import InputError, SprayError, StorageDenied, option, printable
from spray.storage.places import Place
from spray.storage.retries import tidying


def free_place(path: str | os.PathLike[str], overwrite: bool) -> Place:
    """The place of a file that may be written."""
    place = Place.of(path)
    with _explained(place):
        is_folder, exists = place.is_folder(), place.exists()
    if is_folder:
        raise InputError(f"{place} is a folder", "name a file")
    if exists and not overwrite:
        raise InputError(f"{place} exists", f"name another file, or give {option('overwrite', True)}")
    return place


@contextlib.contextmanager
def creating(place: Place) -> Iterator[pa.NativeFile]:
    """Gives a hidden draft to write, which takes the file's name if all goes well."""
    with _explained(place):
        place.parent.make_folder()
        try:
            with place.create() as sink:
                yield sink
        finally:
            with tidying():
                place.abandon_uploads()


@contextlib.contextmanager
def _explained(place: Place) -> Iterator[None]:
    try:
        yield
    except StorageDenied as error:
        raise InputError(f"{place}: cannot write here: {error.fault}", f"{error.cure}, or name another place") from None
    except OSError as error:
        raise SprayError(f"{place}: could not be written ({printable(error)})") from None
