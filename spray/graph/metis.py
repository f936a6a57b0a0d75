"""Hands METIS a graph that is given as links: edges without a direction, each packed in one `int64`.

pymetis has no wheel for some platforms. There `bisection.py` stands in.
"""

import numpy as np

from spray.arrays import Array
from spray.graph.bisection import Linked, bisected_parts
from spray.graph.grouping import offsets_of


def has_metis() -> bool:
    try:
        import pymetis  # noqa: F401
    except ImportError:
        return False
    return True


def pack_links(one: Array, other: Array) -> Array:
    """The lower end is in the high half."""
    links = np.minimum(one, other).astype(np.int64, copy=False)
    links <<= 32
    links |= np.maximum(one, other)
    return links


def metis_parts(
    links: Array, vertices: int, parts: int, link_weights: Array | None = None, sizes: Array | None = None
) -> Array:
    """Each vertex's part, so that parts have equal `sizes` and light links between them.

    The links must be distinct, and none a loop.
    """
    pairs = np.concatenate([links, links << 32 | links >> 32])  # each link is listed at both its ends
    weights = None if link_weights is None else np.tile(link_weights, 2)[np.argsort(pairs)]
    pairs.sort()
    first = offsets_of(pairs >> 32, vertices)
    pairs &= 0xFFFFFFFF
    if not has_metis():
        other = pairs.astype(np.uint32)
        del pairs
        weights = np.ones(len(other), np.int32) if weights is None else weights.astype(np.int32)
        sizes = np.ones(vertices, np.int32) if sizes is None else sizes.astype(np.int32)
        return bisected_parts(Linked(first, other, weights, sizes), parts)

    import pymetis

    index = pymetis.zero_copy_dtype()
    neighbours = pymetis.CSRAdjacency(first.astype(index), pairs.astype(index, copy=False))
    del pairs
    found = pymetis.part_graph(
        parts,
        neighbours,
        vweights=None if sizes is None else sizes.astype(index),
        eweights=None if weights is None else weights.astype(index, copy=False),
        recursive=False,
        options=pymetis.Options(seed=1),
    )
    return np.asarray(found.vertex_part)
