"""Interleaves the shards' lists, each over its own targets, into lists over all the targets."""

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import empty, to_arrow, to_lists, to_numpy, validity
from spray.graph.grouping import frozen, group_by
from spray.kernels.compiler import kernel

#: Every shard writes to about this many values before any goes on, so that they stay in the cache.
_STRETCH = 2**17


class Interleaver:
    def __init__(self, owner: Array, shards: int) -> None:
        """`owner` holds each target's shard."""
        first, order = group_by(owner, shards)
        self._targets, self._places = len(owner), np.split(order, first[1:-1])

    def interleave(self, columns: list[pa.Array]) -> pa.Array:
        """`columns` has one from each shard, all for the same sources."""
        sources, flat = len(columns[0]), [column.flatten() for column in columns]
        if pa.types.is_primitive(type_ := flat[0].type):
            has_nulls = any(own.null_count for own in flat)
            valid = self._scattered(sources, [validity(own) for own in flat]) if has_nulls else None
            words = self._scattered(sources, [to_numpy(own).view(np.int64) for own in flat])
            values = to_arrow(words, valid).view(type_)
        else:
            ends = np.cumsum([len(own) for own in flat])
            order = self._scattered(sources, np.split(np.arange(ends[-1]), ends[:-1]))
            values = pa.concat_arrays(flat).take(to_arrow(order))
        return to_lists(np.arange(sources + 1) * self._targets, values)

    def _scattered(self, sources: int, flat: list[Array]) -> Array:
        out = empty(sources * self._targets, flat[0].dtype).reshape(sources, self._targets)
        shares = [frozen(own).reshape(sources, len(places)) for own, places in zip(flat, self._places, strict=True)]
        step = 1 + _STRETCH // max(self._targets, 1)
        for start in range(0, sources, step):
            for share, places in zip(shares, self._places, strict=True):
                _scatter(share[start : start + step], places, out[start : start + step])
        return out.ravel()


@kernel
def _scatter(values: Array, places: Array, out: Array) -> None:
    for source in range(len(values)):
        own, row = values[source], out[source]
        for at in range(len(places)):
            row[places[at]] = own[at]
