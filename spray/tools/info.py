"""Describes an edge list, a prepared graph or a result."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

from spray.errors import printable
from spray.options import GraphOptions, RunOptions
from spray.runtime.failures import failures_explained
from spray.runtime.open_graph import OpenGraph, prepared_at
from spray.store.manifest import Manifest
from spray.store.manifest_file import FORMAT_VERSION, read_manifest
from spray.store.places import Place
from spray.store.prepared import verify_files
from spray.store.results import SUCCESS, is_result, list_parts, missing_spans, read_run


def describe(path: str, reading: dict[str, Any]) -> dict[str, Any]:
    """`reading` holds the options with which to read an edge list."""
    with failures_explained():
        if folder := prepared_at(path):
            verify_files(folder)
            manifest = read_manifest(folder)
            size = {"format_version": FORMAT_VERSION, "bytes": sum(file.size for file in manifest.files())}
            return (
                {"kind": "prepared graph"} | size | _edges(manifest) | manifest.sizes() | {"sums": list(manifest.sums)}
            )
        if is_result(folder := Place.of(path)):
            run, parts = read_run(folder), list_parts(folder)
            missing = missing_spans(parts, run["total"])
            state = {
                "finished": (folder / SUCCESS).exists() and not missing,
                "done": run["total"] - sum(map(len, missing)),
            }
            return {"kind": "result"} | state | run | {"parts": len(parts)}
        with contextlib.closing(OpenGraph(path, GraphOptions(**reading, partition="range"), RunOptions())) as opened:
            opened.need_arcs(negatives=None)
            return {"kind": "edge list"} | _edges(opened.manifest) | {"negative_weights": opened.has_negatives}


def as_json(facts: dict[str, Any]) -> str:
    return json.dumps(facts, indent=1)


def as_text(facts: dict[str, Any]) -> str:
    rows = list(_flattened(facts))
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{name:<{width}}  {value}" for name, value in rows)


def _edges(manifest: Manifest) -> dict[str, Any]:
    return {
        "path": manifest.edges,
        "edges": manifest.edge_rows,
        "dropped_rows": manifest.dropped_rows,
        "vertices": manifest.vertices,
        "arcs": manifest.arcs,
        "id_type": manifest.id_type,
        "weight_type": "float64" if manifest.float_weights else "int64",
    } | manifest.options


def _flattened(facts: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in facts.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name} ")
        elif value is not None and value != []:
            shown = (
                ", ".join(map(str, value)) if isinstance(value, list) else f"{value:,}" if type(value) is int else value
            )
            yield printable(prefix + name).replace("_", " "), printable(shown)
