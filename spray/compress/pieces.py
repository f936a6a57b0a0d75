"""Cuts a graph into compact pieces, in the time of one breadth-first search: each vertex joins the nearest
of some evenly drawn seeds. The cuts are a few times METIS's, which is small enough for contraction."""

import numpy as np

from spray.arrays import Array
from spray.graph.grouping import frozen, group_by
from spray.kernels.compiler import kernel

_FEWEST_PIECES, _MOST_PIECES = 4, 256
#: Where more of the arcs than this are cut, as around hubs, pieces would leave too much.
MOST_CUT = 0.1


def cut_into_pieces(tail: Array, head: Array, size: int, pieces: int) -> Array | None:
    """Each vertex's piece; None if the graph is too small for so many, or has no small cuts."""
    pieces = min(pieces, _MOST_PIECES)
    if pieces < _FEWEST_PIECES:
        return None
    first, order = group_by(tail, size)
    piece, seeds = np.full(size, -1, np.int16), (2 * np.arange(pieces) + 1) * size // (2 * pieces)
    cut = _grow(frozen(first), frozen(head[order]), seeds, piece, np.empty(size, np.uint32))
    return piece if cut <= MOST_CUT * len(tail) else None


@kernel
def _grow(first: Array, head: Array, seeds: Array, piece: Array, queue: Array) -> int:
    """Count the arcs that are cut. What no seed reaches joins a neighbour's piece, or is shared out evenly."""
    taken = found = cut = 0
    for seed in seeds:
        piece[seed], queue[found] = found, seed
        found += 1
    for root in range(-1, len(piece)):
        if root >= 0 and piece[root] < 0:
            beside = piece[head[first[root]]] if first[root] < first[root + 1] else -1
            piece[root], queue[found] = beside if beside >= 0 else root * len(seeds) // len(piece), root
            found += 1
        while taken < found:
            vertex = queue[taken]
            taken += 1
            for neighbour in head[first[vertex] : first[vertex + 1]]:
                if piece[neighbour] < 0:
                    piece[neighbour], queue[found] = piece[vertex], neighbour
                    found += 1
                cut += piece[neighbour] != piece[vertex]
    return cut
