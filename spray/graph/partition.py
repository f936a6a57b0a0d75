"""Decides which shard owns each id: by ranges of ids, by METIS, or by the user's table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.columns import to_arrow, to_numpy, whole
from spray.errors import InputError, quoted
from spray.graph.grouping import offsets_of
from spray.graph.ids import distinct, hash_ids, number_ids, take
from spray.kernels.compiler import Array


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
    """A shard for each id: ten bytes a vertex, whatever the ids are.

    Strings are known by their hash. Two that shared one would share a shard, which does no harm.
    """

    keys: Array  # ascending
    shard: Array
    name: str

    @staticmethod
    def of(ids: pa.Array, shard: Array, name: str) -> "Assignment":
        keys = _search_keys(ids)
        order = np.argsort(keys, kind="stable")
        keys, shard = keys[order], shard[order].astype(np.int16)
        for clash in np.flatnonzero((keys[1:] == keys[:-1]) & (shard[1:] != shard[:-1])).tolist():
            one, other = ids[int(order[clash])], ids[int(order[clash + 1])]
            if one.equals(other):
                raise InputError(f"{name}: id {quoted(one.as_py())} is given two shards; keep one of its rows")
        return Assignment(keys, shard, name)

    def __call__(self, ids: pa.Array) -> Array:
        keys = _search_keys(ids)
        place = np.searchsorted(self.keys, keys)
        known = place < len(self.keys)
        known[known] = self.keys[place[known]] == keys[known]
        if not known.all():
            missing = quoted(ids[int(np.argmin(known))].as_py())
            raise InputError(f"{self.name}: no shard is given for id {missing}; add a row for every vertex")
        return self.shard[place]


def by_metis(tails: Sequence[pa.Array], heads: Sequence[pa.Array], lone: pa.Array, shards: int) -> Assignment:
    """Shards of equal size with few arcs between them. `lone` ids may have no arcs."""
    import pymetis

    ids, (tail, head, _) = number_ids([tails, heads, [lone]], lone.type)
    proper = tail != head
    tail, head = tail[proper].astype(np.int64), head[proper].astype(np.int64)
    # METIS wants each neighbour listed once, on both sides.
    pairs = np.concatenate([tail << 32 | head, head << 32 | tail])
    del tail, head
    pairs.sort()
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    if len(ids) <= 2 * shards or len(pairs) == 0:
        return Assignment.of(ids, np.arange(len(ids)) * shards // max(len(ids), 1), "METIS")
    index = pymetis.zero_copy_dtype()
    neighbours = pymetis.CSRAdjacency(
        offsets_of(pairs >> 32, len(ids)).astype(index), (pairs & 0xFFFFFFFF).astype(index, copy=False)
    )
    del pairs
    parts = pymetis.part_graph(shards, neighbours, recursive=False, options=pymetis.Options(seed=1))
    return Assignment.of(ids, np.asarray(parts.vertex_part), "METIS")


def sample_ids(tail: pa.Array, head: pa.Array, share: float) -> pa.Array:
    """About `share` of the arcs' ends, for `Ranges.of`."""
    rows = np.flatnonzero(np.random.default_rng(len(tail)).random(len(tail)) < share)
    return whole(pc.take(pa.chunked_array([tail, head]), to_arrow(np.concatenate([rows, rows + len(tail)]))))


def _search_keys(ids: pa.Array) -> Array:
    return to_numpy(ids) if pa.types.is_integer(ids.type) else hash_ids(ids)
