"""Writes and reads `graph.json`, with its format version and its checksum."""

import dataclasses
import json
import posixpath
from typing import Any

import xxhash

from spray.errors import InputError
from spray.storage.places import Place
from spray.store.array_files import Stored, damaged
from spray.store.manifest import Manifest, manifest_of

MANIFEST = "graph.json"
FORMAT, FORMAT_VERSION = "spray-graph", 3


def manifest_text(manifest: Manifest, names: dict[str, str]) -> bytes:
    """`names` says where each of its files lies, from the folder of the manifest."""

    def record(fields: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(fields)
        return found | {"name": names[found["name"]]} if found.keys() == Stored.__dataclass_fields__.keys() else found

    body = dataclasses.asdict(manifest, dict_factory=record)
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "checksum": _checksum(body)}
    return json.dumps(head | body, indent=1).encode() + b"\n"


def read_manifest(folder: Place) -> Manifest:
    """Read a prepared graph's manifest, and see that its files are there at their full size."""
    manifest = manifest_alone(folder)
    if manifest is None:
        fault = "does not match its checksum" if (folder / MANIFEST).exists() else "is missing"
        raise damaged(folder / MANIFEST, fault)
    within = {posixpath.dirname(file.name) for file in manifest.files()}
    sizes = {
        posixpath.join(name, entry.base_name): entry.size
        for name in within
        for entry in (folder / name if name else folder).entries()
    }
    for file in manifest.files():
        if sizes.get(file.name) != file.size:
            raise damaged(folder / file.name, "does not match its checksum" if file.name in sizes else "is missing")
    return manifest


def manifest_alone(folder: Place) -> Manifest | None:
    """With no look at its files. None if it is missing or damaged."""
    body = read_versioned(folder / MANIFEST, FORMAT, FORMAT_VERSION)
    if body is None:
        return None
    del body["format"], body["format_version"]
    return manifest_of(body) if body.pop("checksum", None) == _checksum(body) else None


def stored_version(folder: Place) -> int | None:
    """The format in which a prepared graph was written."""
    return (read_versioned(folder / MANIFEST, FORMAT, FORMAT_VERSION) or {}).get("format_version")


def read_versioned(place: Place, format_: str, newest: int) -> dict[str, Any] | None:
    """A JSON file that says it is of this format, or None if it does not, or is missing."""
    try:
        body = json.loads(place.read())
    except (ValueError, RecursionError, FileNotFoundError):
        return None
    if not isinstance(body, dict) or body.get("format") != format_ or type(body.get("format_version")) is not int:
        return None
    if body["format_version"] > newest:
        raise InputError(
            f"{place} has format version {body['format_version']}, and this spray reads up to {newest}", "upgrade spray"
        )
    return body


def _checksum(body: dict[str, Any]) -> str:
    return xxhash.xxh3_128_hexdigest(json.dumps(body, sort_keys=True).encode())
