"""Reads a run's edges for the verifier, as the run recorded that it read them: from their list, or from shards."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow, whole
from spray.graph.fingerprint import digest, hash_rows
from spray.graph.ids import ID_TYPES
from spray.graph.origin import edge_of, is_turned
from spray.graph.shard import Shard
from spray.inputs.edges.edge_lists import Edges, ReadOptions, open_edges
from spray.inputs.edges.no_through import restored_ids
from spray.storage.places import Place
from spray.store.manifest import Manifest
from spray.tools.verify.graph import EdgeRows


def listed_edges(place: Place, run: dict[str, Any]) -> tuple[EdgeRows, str, dict[str, str]]:
    """The edges, their fingerprint, and that of each column that the run added up."""
    recorded = run["graph"]
    options, sums = recorded["options"], tuple(recorded["sums"])
    # Format 1 has no `directed`, and took a file's declarations for comments.
    listed = open_edges(place, ReadOptions.of(options | {"sums": sums, "undeclared": "directed" not in options}))
    listed = replace(listed, no_through=restored_ids(options.get("no_through", []), listed.id_type))
    keep_negative = not options["drop_invalid"] or (run["query"]["kind"] == "mst" and not recorded["prepared"])
    pieces = [piece.read(keep_negative) for piece in listed.pieces]
    content = sum(piece.content_hash() for piece in pieces) % 2**64
    sum_fingerprints = {
        name: digest(floats, sum(hash_rows(piece.edge, piece.sums[name]) for piece in pieces) % 2**64)
        for name, floats in listed.float_sums.items()
    }
    declared, runs_back = [] if listed.vertices is None else [listed.vertices], None
    if any(piece.ways for piece in pieces):
        declared += [ids for piece in pieces for ids in (piece.src, piece.dst)]
        pieces = [way for piece in pieces for way in _open_ways(piece)]
        runs_back = np.repeat(np.arange(len(pieces)) % 2 == 1, [len(piece.edge) for piece in pieces])
    edges = EdgeRows(
        listed.name,
        _ids([piece.src for piece in pieces], listed.id_type),
        _ids([piece.dst for piece in pieces], listed.id_type),
        _numbers([piece.weight for piece in pieces], listed.float_weights),
        _numbers([piece.edge for piece in pieces], False),
        {name: _numbers([piece.sums[name] for piece in pieces], listed.float_sums[name]) for name in sums},
        _ids(declared, listed.id_type),
        listed.no_through,
        runs_back,
    )
    return edges, listed.fingerprint(content, options["reverse"], recorded["added_fingerprint"]), sum_fingerprints


def stored_edges(name: str, manifest: Manifest, shards: list[Shard], run: dict[str, Any]) -> EdgeRows:
    id_type, options = ID_TYPES[manifest.id_type], manifest.options
    src, dst, runs_back = [], [], []
    for shard in shards:
        head, turned = np.repeat(np.arange(shard.size), np.diff(shard.first_in)), is_turned(shard.origin)
        src.append(shard.ids.take(to_arrow(np.where(turned, head, shard.tail))))
        dst.append(shard.ids.take(to_arrow(np.where(turned, shard.tail, head))))
        runs_back.append(turned != options["reverse"])
    return EdgeRows(
        name,
        _ids(src, id_type),
        _ids(dst, id_type),
        _numbers([shard.weight for shard in shards], manifest.float_weights),
        _numbers([edge_of(shard.origin) for shard in shards], False),
        {name: _numbers([s.sums[name] for s in shards], manifest.sums[name].floats) for name in run["graph"]["sums"]},
        _ids([shard.ids for shard in shards], id_type),
        restored_ids(options.get("no_through", []), id_type),
        None if options["undirected"] else np.concatenate(runs_back),
    )


def _open_ways(piece: Edges) -> list[Edges]:
    """The rows that run forward, and then those that run back."""
    assert piece.ways is not None
    return [
        replace(
            piece,
            src=piece.src.filter(to_arrow(is_open)),
            dst=piece.dst.filter(to_arrow(is_open)),
            weight=weight[is_open],
            edge=piece.edge[is_open],
            sums={name: values[is_open] for name, values in piece.sums.items()},
        )
        for is_open, weight in ((piece.ways.forward, piece.weight), (piece.ways.backward, piece.ways.back_weight))
    ]


def _ids(chunks: list[pa.Array], id_type: pa.DataType) -> pa.Array:
    return whole(pa.chunked_array(chunks, id_type))


def _numbers(chunks: list[Array], floats: bool) -> Array:
    return np.concatenate([np.empty(0, np.float64 if floats else np.int64), *chunks])
