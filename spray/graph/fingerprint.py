"""Hashes of a graph's content, by which a run knows its own earlier work.

An edge list's hash is the sum of its rows' hashes, each of which covers the row's number. So workers
can hash pieces apart, and the sum does not depend on how the rows were cut into files or pieces.
"""

import numpy as np
import pyarrow as pa
import xxhash

from spray.arrays import Array
from spray.graph.ids import hash_ids, mix

_BLOCK = 2**14  # rows whose hashes fit in the cache


def hash_rows(row: Array, *columns: Array | pa.Array) -> int:
    """`columns` hold ids, or 64-bit numbers."""
    words = [hash_ids(column) if isinstance(column, pa.Array) else column.view(np.uint64) for column in columns]
    total = 0
    for start in range(0, len(row), _BLOCK):
        state = (row[start : start + _BLOCK].view(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        for column in words:
            state = mix(state + column[start : start + _BLOCK])
        total += int(state.sum(dtype=np.uint64))
    return total % 2**64


def hash_list(ids: pa.Array) -> int:
    return hash_rows(np.arange(len(ids)), ids)


def digest(*parts: object) -> str:
    """One hash for some numbers, strings and tuples."""
    return xxhash.xxh3_128_hexdigest(ascii(parts).encode())
