"""Finds the edges that a run used, and refuses any others.

The edge list comes first, because a check against it covers preparation too. A prepared graph's
stored arcs serve where the edge list is gone or has changed.
"""

import logging
from typing import Any

import numpy as np
import pyarrow as pa

from spray.columns import to_arrow, whole
from spray.errors import InputError
from spray.graph.fingerprint import digest, hash_rows
from spray.graph.ids import ID_TYPES
from spray.inputs.edge_lists import ReadOptions, open_edges
from spray.kernels.compiler import Array
from spray.store.arrays import read_arrays
from spray.store.manifest import Manifest
from spray.store.manifest_file import read_manifest
from spray.store.places import Place
from spray.store.prepared import is_prepared
from spray.store.shard_files import shard_of
from spray.tools.verify.graph import EdgeRows

_CURE = "give --graph the edge list or the prepared graph that the run used"

_log = logging.getLogger("spray")


def find_edges(folder: Place, run: dict[str, Any], given: str | None) -> EdgeRows:
    listed, stored = run["graph"]["edges"], run["graph"]["prepared"]
    if given is not None and is_prepared(Place.of(given)):
        stored = given
        _matching_manifest(Place.of(stored), run)
    elif given is not None:
        return _from_list(given, run)
    if listed is None and stored is None:
        raise InputError(
            f"{folder} was made from a table in memory or several files; save its rows in order, and {_CURE}"
        )
    reasons = []
    for read, address in ((_from_list, listed), (_from_shards, stored)):
        if address is not None:
            try:
                edges = read(address, run)
            except (InputError, OSError) as error:
                reasons.append(str(error).partition("; ")[0])
            else:
                for reason in reasons:
                    _log.info("%s, so the check is against the prepared graph's arcs", reason)
                return edges
    raise InputError(f"cannot check {folder}: {', and '.join(reasons)}; {_CURE}")


def _from_list(address: str, run: dict[str, Any]) -> EdgeRows:
    recorded = run["graph"]
    options, sums = recorded["options"], tuple(recorded["sums"])
    reading = {name: value for name, value in options.items() if name in ReadOptions.__dataclass_fields__}
    listed = open_edges(address, ReadOptions(sums=sums, **reading))
    keep_negative = not options["drop_invalid"] or (run["query"]["kind"] == "mst" and not recorded["prepared"])
    pieces = [piece.read(keep_negative) for piece in listed.pieces]
    edges = EdgeRows(
        listed.name,
        _ids([piece.src for piece in pieces], listed.id_type),
        _ids([piece.dst for piece in pieces], listed.id_type),
        _numbers([piece.weight for piece in pieces], listed.float_weights),
        _numbers([piece.edge for piece in pieces], False),
        {name: _numbers([piece.sums[name] for piece in pieces], listed.float_sums[name]) for name in sums},
        _ids([] if listed.vertices is None else [listed.vertices], listed.id_type),
    )
    content = hash_rows(edges.edge, edges.src, edges.dst, edges.weight)
    id_type = next(name for name, type_ in ID_TYPES.items() if type_ == listed.id_type)
    direction = "both" if options["undirected"] else "reverse" if options["reverse"] else "forward"
    _check_same(
        listed.name,
        digest(content, id_type, listed.float_weights, direction, recorded["added_fingerprint"]),
        {name: digest(listed.float_sums[name], hash_rows(edges.edge, edges.sums[name])) for name in sums},
        run,
    )
    return edges


def _from_shards(address: str, run: dict[str, Any]) -> EdgeRows:
    folder = Place.of(address)
    manifest = _matching_manifest(folder, run)
    id_type, shards = ID_TYPES[manifest.id_type], [shard_of(read_arrays(folder, s.file)) for s in manifest.shards]
    src, dst = [], []
    for shard in shards:
        head, turned = np.repeat(np.arange(shard.size), np.diff(shard.first_in)), shard.origin & 1 == 1
        src.append(shard.ids.take(to_arrow(np.where(turned, head, shard.tail))))
        dst.append(shard.ids.take(to_arrow(np.where(turned, shard.tail, head))))
    return EdgeRows(
        f"the arcs stored in {folder}",
        _ids(src, id_type),
        _ids(dst, id_type),
        _numbers([shard.weight for shard in shards], manifest.float_weights),
        _numbers([shard.origin >> 1 for shard in shards], False),
        {name: _numbers([s.sums[name] for s in shards], manifest.sums[name].floats) for name in run["graph"]["sums"]},
        _ids([shard.ids for shard in shards], id_type),
    )


def _matching_manifest(folder: Place, run: dict[str, Any]) -> Manifest:
    if not is_prepared(folder):
        raise InputError(f"{folder} is no longer a prepared graph; {_CURE}")
    manifest = read_manifest(folder)
    _check_same(str(folder), manifest.fingerprint, {name: s.fingerprint for name, s in manifest.sums.items()}, run)
    return manifest


def _check_same(name: str, fingerprint: str, sums: dict[str, str], run: dict[str, Any]) -> None:
    if fingerprint != run["graph"]["fingerprint"] or not run["graph"]["sums"].items() <= sums.items():
        raise InputError(f"{name} is not the graph that the run used: its content differs; {_CURE}")


def _ids(chunks: list[pa.Array], id_type: pa.DataType) -> pa.Array:
    return whole(pa.chunked_array(chunks, id_type))


def _numbers(chunks: list[Array], floats: bool) -> Array:
    return np.concatenate([np.empty(0, np.float64 if floats else np.int64), *chunks])
