"""Writes and reads `graph.json`, with its format version and its checksum."""

import dataclasses
import json
from typing import Any

import xxhash

from spray.errors import InputError
from spray.store.arrays import damaged
from spray.store.manifest import Manifest, manifest_of
from spray.store.places import Place

MANIFEST = "graph.json"
FORMAT, FORMAT_VERSION = "spray-graph", 1


def write_manifest(folder: Place, manifest: Manifest) -> None:
    body = dataclasses.asdict(manifest)
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "checksum": _checksum(body)}
    (folder / MANIFEST).write(json.dumps(head | body, indent=1).encode() + b"\n")


def read_manifest(folder: Place) -> Manifest:
    """Read a prepared graph's manifest, and see that its files are there at their full size."""
    place = folder / MANIFEST
    if not place.exists():
        raise damaged(place, "is missing")
    body = read_versioned(place, FORMAT, FORMAT_VERSION)
    if body is None:
        raise damaged(place, "is not a manifest")
    del body["format"], body["format_version"]
    if body.pop("checksum", None) != _checksum(body):
        raise damaged(place, "does not match its checksum")
    manifest, sizes = manifest_of(body), {entry.base_name: entry.size for entry in folder.entries()}
    for file in manifest.files():
        if sizes.get(file.name) != file.size:
            raise damaged(folder / file.name, "does not match its checksum" if file.name in sizes else "is missing")
    return manifest


def read_versioned(place: Place, format_: str, newest: int) -> dict[str, Any] | None:
    """A JSON file that says it is of this format, or None if it does not."""
    try:
        body = json.loads(place.read())
    except (ValueError, OSError):
        return None
    if not isinstance(body, dict) or body.get("format") != format_ or type(body.get("format_version")) is not int:
        return None
    if body["format_version"] > newest:
        raise InputError(
            f"{place} has format version {body['format_version']}, and this spray reads up to {newest}; upgrade spray"
        )
    return body


def _checksum(body: dict[str, Any]) -> str:
    return xxhash.xxh3_128_hexdigest(json.dumps(body, sort_keys=True).encode())
