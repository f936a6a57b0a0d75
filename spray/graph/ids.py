"""The user's ids: numbering them, finding them, and hashing them. None ever passes through a float."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import to_arrow, to_numpy, validity, whole
from spray.graph.grouping import frozen, inverse
from spray.kernels.compiler import kernel

ID_TYPES = {"int64": pa.int64(), "uint64": pa.uint64(), "string": pa.large_string(), "binary": pa.large_binary()}

#: Integer ids are numbered through a table while it is at most this many times as long as they are.
_DENSE = 2
_MOST_SORTED = 2**16
_PIECE_ROWS = 2**22
_CACHED_ROWS = 2**15


def outward_type(id_type: pa.DataType) -> pa.DataType:
    """The type of an id in a result. Strings are "large" only inside spray."""
    return pa.string() if id_type == pa.large_string() else pa.binary() if id_type == pa.large_binary() else id_type


def pieces(count: int) -> Iterator[slice]:
    """Cuts so many rows into pieces, at least one, whose strings fit a result's 32-bit offsets."""
    return (slice(start, start + _PIECE_ROWS) for start in range(0, count or 1, _PIECE_ROWS))


def number_ids(columns: Sequence[Sequence[pa.Array]], id_type: pa.DataType) -> tuple[pa.Array, list[Array]]:
    """The distinct ids in ascending order, and each column (given in chunks) as places among them."""
    chunks = [chunk for column in columns for chunk in column if len(chunk)]
    if not chunks:
        return pa.nulls(0, id_type), [np.empty(0, np.uint32) for _ in columns]
    ids, places = _number_integers(chunks) or _number_hashed(chunks)
    ends = itertools.accumulate((sum(map(len, column)) for column in columns), initial=0)
    return ids, [places[start:end] for start, end in itertools.pairwise(ends)]


def find_ids(wanted: pa.Array, ids: pa.Array) -> Array:
    """Each wanted id's place among the sorted `ids`; -1 if it is absent or null."""
    if len(ids) == 0:
        return np.full(len(wanted), -1)
    if pa.types.is_integer(ids.type):
        values, sought = to_numpy(ids), to_numpy(wanted)
        place = np.minimum(np.searchsorted(values, sought), len(ids) - 1)
        return np.where((values[place] == sought) & validity(wanted), place, -1)
    if len(wanted) >= len(ids):
        return _index_in(wanted, ids)
    # Only the shorter side goes into a hash table.
    few = pc.unique(wanted.drop_null())
    among, place = _index_in(ids, few), np.full(len(few) + 1, -1)
    place[among[among >= 0]] = np.flatnonzero(among >= 0)
    return place[_index_in(wanted, few)]


def _index_in(wanted: pa.Array, ids: pa.Array) -> Array:
    found = pc.index_in(wanted, value_set=ids)
    return np.where(validity(found), to_numpy(found).astype(np.int64), -1)


def distinct(ids: pa.Array) -> pa.Array:
    """The ids in ascending order, each once."""
    return number_ids([[ids]], ids.type)[0]


def take(ids: pa.Array, places: Array, valid: Array | None = None) -> pa.Array:
    """The ids at `places`, and null wherever `valid` is false."""
    return ids.take(to_arrow(places, valid))


def codes_of(ids: pa.Array) -> Array:
    """What kernels write for each id: an integer id itself, and for any other its place."""
    return frozen(to_numpy(ids).view(np.int64) if pa.types.is_integer(ids.type) else np.arange(len(ids)))


def decode(ids: pa.Array, codes: Array, valid: Array | None = None) -> pa.Array:
    """The ids that some of `codes_of(ids)` stand for."""
    return to_arrow(codes, valid).view(ids.type) if pa.types.is_integer(ids.type) else take(ids, codes, valid)


def hash_ids(ids: pa.Array) -> Array:
    """A `uint64` for each id, the same on every machine. Distinct integers never share one."""
    if pa.types.is_integer(ids.type):
        return to_numpy(ids).view(np.uint64)
    hashes = np.empty(len(ids), np.uint64)
    if len(ids):
        _, offsets, data = ids.buffers()
        ends = np.frombuffer(offsets, np.int64, len(ids) + 1, ids.offset * 8)
        _hash_bytes(frozen(ends), frozen(np.frombuffer(data or b"", np.uint8)), hashes)
    return hashes


def mix(values: Array) -> Array:
    """Scramble `uint64` values one to one, so that every bit depends on every other (SplitMix64)."""
    values = values ^ (values >> np.uint64(30))
    values *= np.uint64(0xBF58476D1CE4E5B9)
    values ^= values >> np.uint64(27)
    values *= np.uint64(0x94D049BB133111EB)
    values ^= values >> np.uint64(31)
    return values


def draw_ids(ids: pa.Array, count: int, seed: int) -> pa.Array:
    """A seeded random sample. Drawing again from the shards' samples gives the whole graph's."""
    if count >= len(ids):
        return ids
    salt = mix(np.array([(seed + 0x9E3779B97F4A7C15) % 2**64], np.uint64))
    return take(ids, np.argpartition(mix(hash_ids(ids) ^ salt), count)[:count])


def _number_integers(chunks: list[pa.Array]) -> tuple[pa.Array, Array] | None:
    """Through a table if they are dense, or by sorting if they are few. Otherwise hashing is the quicker."""
    if not pa.types.is_integer(chunks[0].type):
        return None
    values = [to_numpy(chunk) for chunk in chunks]
    low, high = min(part.min() for part in values), max(part.max() for part in values)
    span, total = int(high) - int(low) + 1, sum(map(len, values))
    if span > min(_DENSE * total, 2**32 - 1):
        if total > _MOST_SORTED:
            return None
        found, sorted_places = np.unique(np.concatenate(values), return_inverse=True)
        return to_arrow(found), sorted_places.astype(np.uint32)
    blocks = [part[start : start + _CACHED_ROWS] for part in values for start in range(0, len(part), _CACHED_ROWS)]
    places, present, start = np.empty(total, np.uint32), np.zeros(span, np.bool_), 0
    for block in blocks:
        present[(block - low).view(np.int64)] = True
    used = np.flatnonzero(present)
    place = np.cumsum(present, dtype=np.uint32) - np.uint32(1) if len(used) < span else None
    for block in blocks:
        offset = (block - low).view(np.int64)
        places[start : start + len(block)] = offset if place is None else place.take(offset)
        start += len(block)
    return to_arrow(used.astype(low.dtype) + low), places


def _number_hashed(chunks: list[pa.Array]) -> tuple[pa.Array, Array]:
    encoded = pc.dictionary_encode(pa.chunked_array(chunks))
    found = encoded.chunk(encoded.num_chunks - 1).dictionary
    order = pc.array_sort_indices(found)
    codes = to_numpy(whole(pa.chunked_array([chunk.indices for chunk in encoded.chunks])))
    return found.take(order), inverse(to_numpy(order))[codes]


@kernel
def _hash_bytes(ends: Array, data: Array, hashes: Array) -> None:
    for row in range(len(hashes)):
        state = np.uint64(ends[row + 1] - ends[row])
        for at in range(ends[row], ends[row + 1]):
            state = (state ^ np.uint64(data[at])) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
            state ^= state >> np.uint64(29)
        hashes[row] = state
