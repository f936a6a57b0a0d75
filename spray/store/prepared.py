"""A prepared graph's folder: a manifest, and two files of arrays for each shard."""

import contextlib
import re
import uuid
from collections.abc import Iterator
from dataclasses import dataclass

from spray.errors import InputError
from spray.store.arrays import read_arrays
from spray.store.locks import locked
from spray.store.manifest import Manifest
from spray.store.manifest_file import FORMAT, FORMAT_VERSION, MANIFEST, read_manifest, read_versioned, write_manifest
from spray.store.places import Place

_SHARD_FILE = re.compile(r"(shard-\d{4}\.(arcs|none|chains|full)|top\.[0-9a-f]{8})\.arrays")
_DRAFT = re.compile(r"_draft-[0-9a-f]{12}")


@dataclass(frozen=True)
class Prepared:
    folder: Place
    manifest: Manifest


def file_name(shard: int, content: str) -> str:
    """`content` is "arcs", or the strength of a compression."""
    return f"shard-{shard:04d}.{content}.arrays"


def is_prepared(place: Place) -> bool:
    """Whether a folder is a prepared graph, even a damaged or unfinished one."""
    if not place.is_folder():
        return False
    names = [entry.base_name for entry in place.entries()]
    if any(_SHARD_FILE.fullmatch(name) or _DRAFT.fullmatch(name) for name in names):
        return True
    return MANIFEST in names and read_versioned(place / MANIFEST, FORMAT, FORMAT_VERSION) is not None


def check_destination(folder: Place) -> None:
    """Refuse a place for a prepared graph if writing there would lose something."""
    if folder.exists() and not folder.is_folder():
        raise InputError(f"{folder} is a file; give --out a folder")
    names = [entry.base_name for entry in folder.entries()]
    if not is_prepared(folder) and any(name.endswith(".parquet") or name in (MANIFEST, "_meta") for name in names):
        raise InputError(f"{folder} holds other data; give --out a new folder for the prepared graph")


@contextlib.contextmanager
def drafting(folder: Place) -> Iterator[Place]:
    """A folder within `folder` to build in. Whatever happens, it is gone afterwards."""
    is_new = not folder.exists()
    with locked(folder):
        for entry in folder.entries():
            if _DRAFT.fullmatch(entry.base_name):
                (folder / entry.base_name).remove()
        draft = folder / f"_draft-{uuid.uuid4().hex[:12]}"
        try:
            draft.make_folder()
            yield draft
        finally:
            draft.remove()
            if is_new and not folder.entries():
                folder.remove()


def publish(draft: Prepared, folder: Place) -> None:
    """Move a finished draft into place. The manifest goes first and comes last."""
    (folder / MANIFEST).remove()
    for entry in folder.entries():
        if _SHARD_FILE.fullmatch(entry.base_name):
            (folder / entry.base_name).remove()
    for file in draft.manifest.files():
        (draft.folder / file.name).move(folder / file.name)
    write_manifest(folder, draft.manifest)


def verify_files(folder: Place) -> None:
    """Check every file against its checksum."""
    for file in read_manifest(folder).files():
        read_arrays(folder, file)
