"""Decides which shard owns each id: by ranges of ids, by METIS, by clusters, by coordinates or by the user's table."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import to_arrow, to_numpy, whole
from spray.errors import InputError, quoted
from spray.graph.clusters import cut_by_clusters
from spray.graph.curve import cut_along_curve
from spray.graph.ids import distinct, hash_ids, number_ids, take
from spray.graph.keys import KeyIndex, distinct_keys, keys_for, without_repeats
from spray.graph.metis import metis_parts, pack_links

#: What clustering takes: for each vertex while they are numbered; and then for each edge, and each vertex.
_NUMBERING_BYTES, _LINK_BYTES, _CLUSTERING_BYTES = 22, 8, 15


@dataclass(frozen=True)
class Ranges:
    """Shard `k` owns the ids from `bounds[k - 1]` up to, but without, `bounds[k]`."""

    bounds: pa.Array

    @staticmethod
    def of(sample: pa.Array, shards: int) -> "Ranges":
        """Ranges that share the sampled ids out evenly."""
        sample = distinct(sample)
        places = np.arange(1, shards) * len(sample) // shards
        return Ranges(take(sample, places) if len(sample) else sample)

    def __call__(self, ids: pa.Array) -> Array:
        if pa.types.is_integer(ids.type) or not len(self.bounds):
            keys, bounds = _search_keys(ids), _search_keys(self.bounds)
        else:
            _, (keys, bounds) = number_ids([[ids], [self.bounds]], ids.type)
        return np.searchsorted(bounds, keys, side="right").astype(np.int16)


@dataclass(frozen=True)
class Assignment:
    """A shard for each id, by its key: up to 11 bytes a vertex, whatever the ids are."""

    index: KeyIndex
    shard: Array
    #: How the refusal of an unknown id begins.
    lacking: str = "the clusters: no shard is given"

    @staticmethod
    def of(ids: pa.Array, shard: Array, name: str) -> "Assignment":
        keys = keys_for(ids)
        order = np.argsort(keys)
        keys, shard = keys[order], shard[order].astype(np.int16)
        for clash in np.flatnonzero((keys[1:] == keys[:-1]) & (shard[1:] != shard[:-1])).tolist():
            one, other = ids[int(order[clash])], ids[int(order[clash + 1])]
            if one.equals(other):
                raise InputError(f"{name}: id {quoted(one.as_py())} is given two shards", "keep one of its rows")
        return Assignment(KeyIndex.of(keys), shard, f"{name}: no shard is given")

    def __call__(self, ids: pa.Array) -> Array:
        return self.shard[_places(self.index, ids, self.lacking)]


def by_metis(tails: Sequence[pa.Array], heads: Sequence[pa.Array], lone: pa.Array, shards: int) -> Assignment:
    """Shards of equal size with few arcs between them. `lone` ids may have no arcs."""
    ids, (tail, head, _) = number_ids([tails, heads, [lone]], lone.type)
    links = pack_links(tail, head)[tail != head]
    del tail, head
    links.sort()
    links = without_repeats(links)
    if len(ids) <= 2 * shards or len(links) == 0:
        return Assignment.of(ids, np.arange(len(ids)) * shards // max(len(ids), 1), "METIS")
    return Assignment.of(ids, metis_parts(links, len(ids), shards), "METIS")


def by_clusters(
    ends: Callable[[], Iterable[Array]], edges: int, lone: pa.Array, shards: int, room: int
) -> Assignment | None:
    """Nearly as good a cut within `room` bytes; None if the vertices are too many even for that.

    Each call of `ends` gives the same chunks of the edges, as two rows of keys. There are at most so many `edges`.
    """
    chunks = itertools.chain((chunk.ravel() for chunk in ends()), [keys_for(lone)])
    most = min(room // _NUMBERING_BYTES, (room - _LINK_BYTES * edges) // _CLUSTERING_BYTES, 2**31 - 1)
    if (keys := distinct_keys(chunks, most)) is None:
        return None
    index, links, filled = KeyIndex.of(keys), np.empty(edges, np.int64), 0
    for tail, head in ends():
        links[filled : filled + len(tail)] = pack_links(index.find(tail), index.find(head))
        filled += len(tail)
    room -= _LINK_BYTES * edges + _CLUSTERING_BYTES * len(keys)
    return Assignment(index, cut_by_clusters(links[:filled], len(keys), shards, room))


def by_coordinates(
    rows: list[tuple[Array, Array]], sample: pa.Array, shards: int, geographic: bool, name: str
) -> Assignment:
    """`rows` are chunks of keys, with their points. It is emptied. Of an id's several rows, the first counts.

    The shards are balanced on a `sample` of the graph's ids, since the rows may cover a wider area.
    """
    keys = np.concatenate([np.empty(0, np.uint64), *(own for own, _ in rows)])
    points = np.concatenate([np.empty((0, 2), np.float32), *(own for _, own in rows)])
    rows.clear()
    order = np.argsort(keys, kind="stable")
    keys.sort()
    index, lacking = KeyIndex.of(keys), f"{name}: no coordinates are given"
    points = points[order]
    del order
    return Assignment(
        index, cut_along_curve(points, keys, _places(index, sample, lacking), shards, geographic), lacking
    )


def _places(index: KeyIndex, ids: pa.Array, lacking: str) -> Array:
    places = index.find(keys_for(ids))
    if places.min(initial=0) < 0:
        raise InputError(f"{lacking} for id {quoted(ids[int(places.argmin())].as_py())}", "add a row for every vertex")
    return places


def sample_ids(tail: pa.Array, head: pa.Array, share: float) -> pa.Array:
    """About `share` of the arcs' ends, for `Ranges.of`."""
    rows = np.flatnonzero(np.random.default_rng(len(tail)).random(len(tail)) < share)
    return whole(pc.take(pa.chunked_array([tail, head]), to_arrow(np.concatenate([rows, rows + len(tail)]))))


def _search_keys(ids: pa.Array) -> Array:
    return to_numpy(ids) if pa.types.is_integer(ids.type) else hash_ids(ids)
