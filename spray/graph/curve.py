"""Cuts a graph by where its vertices lie: into ranges along a Hilbert curve, which keeps near points together."""

import numpy as np

from spray.arrays import Array
from spray.graph.grouping import frozen
from spray.kernels.compiler import kernel

#: The map is a square of so many bits a side. The rest of a position tells apart the vertices in one cell.
_BITS = 24
_CHUNK = 2**20


def cut_along_curve(points: Array, keys: Array, sample: Array, shards: int, geographic: bool) -> Array:
    """The shard of each point, a row of `points`. The shards share the `sample` of rows out evenly."""
    shard = np.zeros(len(points), np.int16)
    if len(sample) == 0:
        return shard
    drawn = points[sample].astype(np.float64)
    # A few points far off, such as those put at 0, 0 for want of a place, must not shrink the rest to a dot.
    low, high = np.quantile(drawn, [0.01, 0.99], axis=0)
    margin = (high - low).max()
    low, high = np.maximum(low - margin, drawn.min(axis=0)), np.minimum(high + margin, drawn.max(axis=0))
    stretch = np.array([np.cos(np.radians(np.clip(np.median(drawn[:, 1]), -89, 89))) if geographic else 1, 1])
    scale = stretch * (2**_BITS - 1) / (((high - low) * stretch).max() or 1)

    def positions(rows: Array | slice) -> Array:
        cells = ((points[rows] - low) * scale).clip(0, 2**_BITS - 1).astype(np.int64)
        along = np.empty(len(cells), np.int64)
        _along_curve(frozen(cells), along)
        return np.asarray(along.view(np.uint64) << np.uint64(64 - 2 * _BITS) | keys[rows] >> np.uint64(2 * _BITS))

    bounds = np.sort(positions(sample))[np.arange(1, shards) * len(sample) // shards]
    for start in range(0, len(points), _CHUNK):
        rows = slice(start, start + _CHUNK)
        shard[rows] = np.searchsorted(bounds, positions(rows), side="right")
    return shard


@kernel
def _along_curve(cells: Array, along: Array) -> None:
    for row in range(len(cells)):
        x, y, position = cells[row, 0], cells[row, 1], 0
        for bit in range(_BITS - 1, -1, -1):
            right, up = x >> bit & 1, y >> bit & 1
            position = position << 2 | (3 * right ^ up)
            if not up:  # the curve runs through the lower quarters turned, and through the right one backwards
                x, y = y ^ -right, x ^ -right
        along[row] = position
