"""Finds the data files that a path, a folder or a glob stands for, and their Hive partition keys."""

import fnmatch
import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from urllib.parse import unquote

import pyarrow.fs as pafs

from spray.errors import InputError, StorageError, quoted, so_many
from spray.storage.places import Place

PARQUET_SUFFIXES = frozenset({"parquet", "parq", "pq", "geoparquet"})
COLUMNAR_SUFFIXES = PARQUET_SUFFIXES | {"arrow", "arrows", "feather", "ipc"}
TEXT_SUFFIXES = frozenset({"csv", "tsv", "tab", "psv", "txt", "dat", "e", "el", "wel", "edges", "edgelist", "gr"})
PACKED_SUFFIXES = frozenset({"gz", "bz2", "xz", "zst"})

_GLOB = re.compile(r"[*?\[]")
_NOT_DATA = re.compile(r"(readme|licen[cs]e|notice|manifest)(\..*)?|~\$.*|.*(\.crc|_\$folder\$)", re.IGNORECASE)
_TABLE_LOGS = re.compile(r"(^|/)(_delta_log/|\.hoodie/|metadata/[^/]*\.metadata\.json$)")
_NULL_KEYS = ("__HIVE_DEFAULT_PARTITION__", "NULL")


@dataclass(frozen=True)
class Found:
    place: Place
    #: The `key=value` folders that it lies in.
    keys: dict[str, str | None]


def suffix(name: str) -> str:
    """The ending that tells a file's kind, in lower case: `csv` for `A.CSV.gz`."""
    endings = posixpath.basename(name).lower().split(".")[1:]
    if endings and endings[-1] in PACKED_SUFFIXES:
        endings.pop()
    return endings[-1] if endings else ""


def is_glob(path: str) -> bool:
    return _GLOB.search(path) is not None


def find_files(place: Place, notices: list[str]) -> list[Found]:
    """The files to read, in name order. There is at least one."""
    if place.is_folder():
        return _in_folder(place, notices)
    if place.exists():
        return [Found(place, {})]
    if is_glob(place.path):
        return _matching(place, notices)
    raise InputError(f"{place}: no such file or folder", f"{_nearest_file(place)}")


def keys_in(relative_path: str) -> dict[str, str | None]:
    pairs = (folder.partition("=") for folder in relative_path.split("/")[:-1] if "=" in folder)
    return {unquote(key): None if value in _NULL_KEYS else unquote(value) for key, _, value in pairs}


def _in_folder(folder: Place, notices: list[str]) -> list[Found]:
    start = len(folder.path.rstrip("/")) + 1
    paths = [each.path[start:] for each in folder.entries(recursive=True) if each.type == pafs.FileType.File]
    if any(_TABLE_LOGS.search(path) for path in paths):
        raise InputError(
            f"{folder} is a Delta, Iceberg or Hudi table, whose files may hold deleted rows",
            "export its current rows as plain Parquet",
        )
    paths = [path for path in paths if not _is_hidden(path)]
    columnar = [path for path in paths if suffix(path) in COLUMNAR_SUFFIXES]
    text = [path for path in paths if suffix(path) in TEXT_SUFFIXES]
    if columnar and any(suffix(path) != "txt" for path in text):
        raise InputError(
            f"{folder} holds files of several kinds, such as {quoted(columnar[0])} and {quoted(text[0])}",
            f"name the ones to read with a glob, such as '{folder}/*.{suffix(columnar[0])}'",
        )
    data = set(columnar or text or (path for path in paths if not suffix(path)))
    if not data:
        raise InputError(f"{folder}: this folder has no Parquet, Arrow or text files", "name the file to read")
    if others := [path for path in paths if path not in data]:
        notices.append(f"{folder}: left out {so_many(len(others), 'file')} of other kinds, such as {quoted(others[0])}")
    return [Found(folder / path, keys_in(path)) for path in paths if path in data]


def _matching(glob: Place, notices: list[str]) -> list[Found]:
    root, pattern = glob, list[str]()
    while is_glob(root.path) and not (pattern and root.is_folder()):
        pattern.insert(0, root.name)
        root = root.parent
    if root.shown == ".":
        root = replace(root, shown="")
    files = {}
    for place, is_folder in _walk(root, pattern) if root.is_folder() else ():
        for found in _in_folder(place, notices) if is_folder else [Found(place, {})]:
            files[found.place.path] = found.place
    if not files:
        raise InputError(f"{glob}: no such file, and no file matches it as a glob", "check the path")
    return [Found(files[path], keys_in(path[len(root.path) :])) for path in sorted(files)]


def _walk(folder: Place, pattern: list[str]) -> Iterator[tuple[Place, bool]]:
    """What the pattern matches below the folder, and whether each is a folder."""
    step, rest = pattern[0], pattern[1:]
    if step == "**":
        yield from _walk(folder, rest) if rest else [(folder, True)]
    for entry in folder.entries():
        name, is_folder = entry.base_name, entry.type == pafs.FileType.Directory
        if not fnmatch.fnmatchcase(name, step) or (_is_hidden(name) and _GLOB.match(step)):
            continue
        if rest and is_folder:
            yield from _walk(folder / name, pattern if step == "**" else rest)
        elif not rest and step != "**":
            yield folder / name, is_folder


def _is_hidden(relative_path: str) -> bool:
    """Whether it is a marker, a checksum, a note or unfinished work."""
    parts = relative_path.split("/")
    unlisted = any(part.startswith((".", "_")) and "=" not in part for part in parts)
    return unlisted or _NOT_DATA.fullmatch(parts[-1]) is not None


def _nearest_file(place: Place) -> str:
    import difflib

    try:
        names = [entry.base_name for entry in place.parent.entries()] if place.is_local else []
    except (StorageError, UnicodeError):
        names = []
    close = difflib.get_close_matches(place.name, names[:10_000], n=1, cutoff=0.8)
    return f"did you mean {quoted(close[0])}?" if close else "check the path"
