"""Numbers a whole graph's ids without holding them: each is known by a key of 64 bits, whatever its type.

Distinct integers never share a key. Two strings that did would be taken for one vertex, so keys serve only
where that does no harm, as in choosing shards.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.graph.grouping import frozen
from spray.graph.ids import hash_ids, mix
from spray.kernels.compiler import kernel, wide

_KEYS_A_BUCKET = 8


def keys_for(ids: pa.Array) -> Array:
    """They are spread evenly over all `uint64` values."""
    return mix(hash_ids(ids))


def distinct_keys(chunks: Iterable[Array], most: int) -> Array | None:
    """In ascending order; None if there are more than `most`. This takes 22 bytes for each, besides a chunk."""
    known, new = np.empty(0, np.uint64), list[Array]()
    for chunk in itertools.chain(chunks, [None]):
        if chunk is not None:
            own = without_repeats(np.sort(chunk))
            new.append(own[known.take(np.searchsorted(known, own), mode="clip") != own] if len(known) else own)
        if chunk is None or 4 * sum(map(len, new)) > len(known):
            known = np.concatenate([known, *new])
            new.clear()
            known.sort()
            known = without_repeats(known)
            if len(known) > most:
                return None
    return known


def without_repeats(ascending: Array) -> Array:
    is_first = np.ones(len(ascending), np.bool_)
    np.not_equal(ascending[1:], ascending[:-1], out=is_first[1:])
    return ascending[is_first]


@dataclass(frozen=True)
class KeyIndex:
    """Finds a key among the few that begin with the same bits, which spares most of a binary search's cache misses."""

    keys: Array  # ascending
    first: Array  # by leading bits

    @staticmethod
    def of(keys: Array) -> "KeyIndex":
        bits = max(1, (len(keys) // _KEYS_A_BUCKET).bit_length() - 1)
        starts = np.searchsorted(keys, np.arange(2**bits, dtype=np.uint64) << np.uint64(64 - bits))
        return KeyIndex(keys, np.append(starts, len(keys)))

    def find(self, keys: Array) -> Array:
        """The first place of each key; -1 if it has none."""
        places, shift = np.empty(len(keys), np.int64), np.uint64(65 - (len(self.first) - 1).bit_length())
        _find(frozen(self.keys), frozen(self.first), shift, frozen(keys), places)
        return places


@kernel
def _find(known: Array, first: Array, shift: np.uint64, keys: Array, places: Array) -> None:
    for row in range(len(keys)):
        key = keys[row]
        bucket = wide(key >> shift)
        place, end = first[bucket], first[bucket + 1]
        while place < end and known[place] < key:
            place += 1
        places[row] = place if place < end and known[place] == key else -1
