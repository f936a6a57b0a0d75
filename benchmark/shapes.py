"""Seeded graphs that are unlike roads, as edge lists with a row for each way."""

import numpy as np
import pyarrow as pa
from scipy.spatial import KDTree

from spray.arrays import Array


def rmat(vertices: int, weighted: bool = True) -> pa.Table:
    """Graph500's R-MAT: 16 edges for each of a power of two of shuffled ids, with its loops and parallels."""
    rng, scale = np.random.default_rng(0), (vertices - 1).bit_length()
    src, dst = np.zeros((2, 16 << scale), np.int32)
    for _ in range(scale):
        quadrant = rng.random(len(src), np.float32)  # the four have the shares 0.57, 0.19, 0.19 and 0.05
        is_lower = quadrant > 0.76
        src, dst = 2 * src + is_lower, 2 * dst + ((quadrant > 0.57) & ~is_lower | (quadrant > 0.95))
    ids = rng.permutation(1 << scale)
    return _both_ways(ids[src], ids[dst], rng.integers(1, 256, len(src)) if weighted else None)


def mesh(vertices: int) -> pa.Table:
    """A cubic lattice, in which each vertex has 6 neighbours, with random weights."""
    side = round(vertices ** (1 / 3))
    cells = np.arange(side**3).reshape(side, side, side)
    src, dst = (
        np.concatenate([cells.swapaxes(0, axis)[layers].ravel() for axis in range(3)])
        for layers in (slice(-1), slice(1, None))
    )
    return _both_ways(src, dst, np.random.default_rng(0).integers(1, 1001, len(src)))


def nearest_neighbours(vertices: int, dimensions: int, neighbours: int = 8) -> pa.Table:
    """Random points in a unit cube, each joined to its nearest, with the distances as weights."""
    points = np.random.default_rng(0).random((vertices, dimensions))
    distance, nearest = KDTree(points).query(points, [*range(2, neighbours + 2)])
    return _both_ways(np.repeat(np.arange(vertices), neighbours), nearest.ravel(), distance.ravel())


def _both_ways(src: Array, dst: Array, weight: Array | None) -> pa.Table:
    ends = {"src": np.append(src, dst), "dst": np.append(dst, src)}
    return pa.table(ends if weight is None else ends | {"weight": np.tile(weight, 2)})
