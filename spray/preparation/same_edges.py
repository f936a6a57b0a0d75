"""Checks that an edge list has a prepared graph's edges, row by row, and names the first that differs."""

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.errors import InputError, option, quoted, so_many
from spray.graph.ids import ID_TYPES, hash_ids, mix
from spray.graph.origin import edge_of, is_turned, pack
from spray.graph.reweighting import all_arcs
from spray.graph.shard import Shard
from spray.inputs.edges.edge_lists import EdgeList, Edges, Piece
from spray.store.prepared import Prepared

#: So many rows are compared at a time, in nine bytes each.
_WINDOW_ROWS = 2**25
_WAYS = ("", "forward", "backward", "both ways")
_CURE = (
    f"{option('like')} needs the same edges in the same order, so mend the list, or prepare it without {option('like')}"
)


def check_same_edges(edges: EdgeList, like: Prepared) -> int:
    """Return the hash of the rows."""
    manifest, content = like.manifest, 0
    if edges.id_type != ID_TYPES[manifest.id_type] and edges.rows:
        kind = next(name for name, type_ in ID_TYPES.items() if type_ == edges.id_type)
        raise InputError(f"{edges.name} has {kind} ids, and {like.folder} has {manifest.id_type} ids", _CURE)
    window = _Window(like, 0, 0)
    for piece in edges.pieces:
        if piece.first_edge + piece.rows > window.end:
            window = _Window(like, piece.first_edge, min(max(_WINDOW_ROWS, piece.rows), edges.rows - piece.first_edge))
        rows = piece.read(not edges.options.drop_invalid)
        window.check(piece, rows)
        content = (content + rows.content_hash()) % 2**64
    if edges.rows != manifest.edge_rows:
        lacking = _stored_edge(like, edges.rows) if edges.rows < manifest.edge_rows else None
        raise InputError(
            f"{edges.name} has {so_many(edges.rows, 'row')}, and {like.folder} was prepared from "
            f"{manifest.edge_rows:,}{f', the next being {lacking}' if lacking else ''}",
            _CURE,
        )
    return content


class _Window:
    """What a prepared graph knows of some rows: a hash of the ends of each, and the ways that it runs."""

    def __init__(self, like: Prepared, start: int, rows: int) -> None:
        self.like, self.start, self.end, options = like, start, start + rows, like.manifest.options
        self.ends, self.ways = np.zeros(rows, np.uint64), np.zeros(rows, np.uint8)
        #: Format 1 forgot loops and parallels, and a row that is shut both ways leaves no arc.
        self.knows_all = not _may_shut_rows(like)
        for shard in like.shards() if rows else ():
            self.knows_all &= shard.spares is not None
            src, dst, origin = _ends(like, shard, start, self.end)
            hashes, row = hash_ids(shard.ids), edge_of(origin) - start
            self.ends[row] = mix(hashes[src]) + hashes[dst]
            for way in (0, 1):
                self.ways[row[is_turned(origin) == way ^ options["reverse"]]] |= 1 << way

    def check(self, piece: Piece, rows: Edges) -> None:
        own, at = (
            slice(piece.first_edge - self.start, piece.first_edge - self.start + piece.rows),
            rows.edge - piece.first_edge,
        )
        ends, ways = np.zeros(piece.rows, np.uint64), np.zeros(piece.rows, np.uint8)
        ends[at], ways[at] = mix(hash_ids(rows.src)) + hash_ids(rows.dst), 3
        is_known, is_valid = self.ways[own] > 0, ways > 0
        differs = np.where(is_known, ~is_valid | (ends != self.ends[own]), is_valid & self.knows_all)
        differs[max(self.like.manifest.edge_rows - piece.first_edge, 0) :] = True
        turns = np.zeros_like(differs)
        if rows.ways is not None and self.knows_all:
            ways[at] = rows.ways.forward + 2 * rows.ways.backward.astype(np.uint8)
            turns = ways != self.ways[own]
        if not (differs | turns).any():
            return
        row = int((differs | turns).argmax())
        place = int(np.searchsorted(at, row))
        here = _named(rows.src[place], rows.dst[place]) if is_valid[row] else "invalid"
        there = _stored_edge(self.like, piece.first_edge + row)
        if not differs[row]:
            here, there = f"{here}, {_WAYS[ways[row]]}", f"{there}, {_WAYS[self.ways[own][row]]}"
        is_past = piece.first_edge + row >= self.like.manifest.edge_rows
        has = f"has {there} there" if there else "ends before it" if is_past else "dropped that row"
        raise InputError(f"{piece.block.origin.at(row)}: the edge is {here}, but {self.like.folder} {has}", _CURE)


def _may_shut_rows(like: Prepared) -> bool:
    options = like.manifest.options
    return bool(options.get("reverse_weight")) or "closed" in (options.get("directions") or {}).values()


def _ends(like: Prepared, shard: Shard, start: int, end: int) -> tuple[Array, Array, Array]:
    """The vertices of `src` and `dst`, and the origin, of a shard's arcs from some rows."""
    arcs = all_arcs(shard)
    is_wanted = (arcs.origin >= pack(start)) & (arcs.origin < pack(end))
    if _may_shut_rows(like):
        is_wanted &= arcs.tail != arcs.head
    tail, head, origin = arcs.tail[is_wanted], arcs.head[is_wanted], arcs.origin[is_wanted]
    turned = is_turned(origin)
    return np.where(turned, head, tail), np.where(turned, tail, head), origin


def _stored_edge(like: Prepared, row: int) -> str | None:
    for shard in like.shards():
        src, dst, _ = _ends(like, shard, row, row + 1)
        if len(src):
            return _named(shard.ids[int(src[0])], shard.ids[int(dst[0])])
    return None


def _named(src: pa.Scalar, dst: pa.Scalar) -> str:
    return f"{quoted(src.as_py())} -> {quoted(dst.as_py())}"
