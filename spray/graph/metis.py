"""Hands METIS a graph that is given as links: edges without a direction, each packed in one `int64`."""

import numpy as np

from spray.arrays import Array
from spray.graph.grouping import offsets_of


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
    import pymetis

    index = pymetis.zero_copy_dtype()
    # METIS wants each link listed at both its ends.
    pairs = np.concatenate([links, links << 32 | links >> 32])
    weights = None if link_weights is None else np.tile(link_weights, 2)[np.argsort(pairs)].astype(index, copy=False)
    pairs.sort()
    neighbours = pymetis.CSRAdjacency(
        offsets_of(pairs >> 32, vertices).astype(index), (pairs & 0xFFFFFFFF).astype(index, copy=False)
    )
    del pairs
    found = pymetis.part_graph(
        parts,
        neighbours,
        vweights=None if sizes is None else sizes.astype(index),
        eweights=weights,
        recursive=False,
        options=pymetis.Options(seed=1),
    )
    return np.asarray(found.vertex_part)
