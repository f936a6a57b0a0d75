"""Compresses a shard into a hierarchy."""

from collections.abc import Callable

import numpy as np

from spray.compress.arranging import Shrunk, arrange
from spray.compress.hierarchy import Hierarchy
from spray.compress.ordering import depth_first
from spray.compress.uncompressed import Uncompressed
from spray.graph.grouping import inverse, keys_of
from spray.kernels.compiler import Array


def shrink(
    graph: Uncompressed,
    strength: str,
    searches: float,
    threads: int = 1,
    advance: Callable[[float], None] = lambda share: None,
) -> Hierarchy:
    """`searches` are those to come. `advance` is told each share of the work, out of 1, as it is done."""
    size, arcs = len(graph.pinned), len(graph.tail)
    # Ids say nothing of who neighbours whom, so vertices are first put in an order that does.
    nearby = depth_first(graph.first_in, graph.tail, np.arange(size), children_first=False)
    place = inverse(nearby)
    tail, head = place[graph.tail], place[keys_of(graph.first_in)]
    if strength == "none":
        hops, last = np.ones(arcs, np.uint32), np.arange(arcs, dtype=np.uint32)
        shrunk = Shrunk(tail, head, graph.weight, hops, last, np.full((arcs, 2), -1, np.int32), place[:0])
    else:
        shrunk = _remove_vertices(tail, head, graph.weight, graph.pinned[nearby], strength, searches)
    del tail, head
    advance(1)
    return arrange(shrunk, nearby)


def _remove_vertices(tail: Array, head: Array, weight: Array, pinned: Array, strength: str, searches: float) -> Shrunk:
    from spray.compress.chains import remove_chains
    from spray.compress.overlay import ARCS_MADE, HOP_SHIFT, REMOVED, new_overlay

    overlay = new_overlay(tail, head, weight, pinned, 4 * len(tail) if strength == "full" else 2 * len(pinned))
    remove_chains(overlay)
    if strength == "full":
        from spray.compress.contraction import contract

        contract(overlay, searches)
    made = slice(overlay.tally[ARCS_MADE])
    hops, last = (overlay.tie[made] >> HOP_SHIFT).astype(np.uint32), overlay.tie[made].astype(np.uint32)
    removed = overlay.order[: overlay.tally[REMOVED]]
    return Shrunk(
        overlay.tail[made], overlay.head[made], overlay.weight[made], hops, last, overlay.halves[made], removed
    )
