"""A prepared graph's folder: a manifest, and two files of arrays for each shard."""

import contextlib
import re
import uuid
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa

from spray.columns import to_numpy
from spray.compress.hierarchy import Adjacency, Hierarchy
from spray.errors import InputError
from spray.formats.arrays import read_arrays
from spray.formats.lock import locked
from spray.formats.manifest import (
    FORMAT,
    FORMAT_VERSION,
    MANIFEST,
    Manifest,
    read_manifest,
    read_versioned,
    write_manifest,
)
from spray.formats.storage import Place
from spray.graph.shard import Links, Shard
from spray.kernel import Array

_SHARD_FILE = re.compile(r"shard-\d{4}\.(arcs|none|chains|full)\.arrays")
_DRAFT = re.compile(r"_draft-[0-9a-f]{12}")
_SHARD_ARRAYS = ("first_in", "tail", "weight", "origin")
_HIERARCHY_ARRAYS = ("vertex", "first_in", "tail", "weight", "hops", "last")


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


def shard_arrays(shard: Shard) -> dict[str, Array | pa.Array]:
    arrays = {"ids": shard.ids} | {name: getattr(shard, name) for name in _SHARD_ARRAYS}
    for name, links in (("ghost", shard.ghosts), ("exit", shard.exits)):
        arrays |= {f"{name}_vertex": links.vertex, f"{name}_shard": links.shard}
    return arrays | {f"sum:{name}": values for name, values in shard.sums.items()}


def shard_of(arrays: dict[str, pa.Array]) -> Shard:
    ghosts, exits = (
        Links(*(to_numpy(arrays[f"{end}_{part}"]) for part in ("vertex", "shard"))) for end in ("ghost", "exit")
    )
    sums = {name.removeprefix("sum:"): to_numpy(values) for name, values in arrays.items() if name.startswith("sum:")}
    plain = {name: to_numpy(arrays[name]) for name in _SHARD_ARRAYS}
    return Shard(ids=arrays["ids"], sums=sums, ghosts=ghosts, exits=exits, **plain)


def hierarchy_arrays(hierarchy: Hierarchy) -> dict[str, Array]:
    arrays = {name: getattr(hierarchy, name) for name in (*_HIERARCHY_ARRAYS, "halves")}
    for side in ("forward", "backward"):
        arrays |= {f"{side}_{part}": values for part, values in getattr(hierarchy, side)._asdict().items()}
    return arrays


def hierarchy_of(arrays: dict[str, pa.Array], core: int) -> Hierarchy:
    forward, backward = (
        Adjacency(*(to_numpy(arrays[f"{side}_{part}"]) for part in Adjacency._fields))
        for side in ("forward", "backward")
    )
    plain = {name: to_numpy(arrays[name]) for name in _HIERARCHY_ARRAYS}
    halves = to_numpy(arrays["halves"]).reshape(-1, 2)
    return Hierarchy(core=core, halves=halves, forward=forward, backward=backward, **plain)
