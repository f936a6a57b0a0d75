"""Turns the rows of an edge list into arcs, each in the directions that it runs."""

import numpy as np

from spray.arrays import Array
from spray.graph.origin import edge_of, pack, turn
from spray.graph.shuffle import IdArcs
from spray.inputs.edges.edge_lists import Edges


def arcs_of(edges: Edges, undirected: bool, reverse: bool) -> list[IdArcs]:
    arcs = IdArcs(edges.src, edges.dst, edges.weight, pack(edges.edge), edges.sums)
    if edges.ways is None:
        return [arcs, arcs.turned()] if undirected else [arcs.turned() if reverse else arcs]
    forward, backward, back_weight = edges.ways
    back = IdArcs(edges.dst, edges.src, back_weight, turn(arcs.origin), edges.sums)
    ways = [arcs.select(np.flatnonzero(forward)), back.select(np.flatnonzero(backward))]
    # The ends of a row that is closed both ways are vertices still. A loop says so, and is dropped later.
    closed = arcs.select(np.flatnonzero(~(forward | backward)))
    ways += [IdArcs(ids, ids, closed.weight, closed.origin, closed.sums) for ids in (closed.tail, closed.head)]
    return [way.turned() if reverse else way for way in ways if len(way.origin)]


def is_closed(edges: Edges, arcs: IdArcs) -> Array:
    """For each of some `arcs_of(edges)`: whether its weight is infinite, or its row runs neither way."""
    shut = edges.edge[:0] if edges.ways is None else edges.edge[~(edges.ways.forward | edges.ways.backward)]
    return (arcs.weight == np.inf) | np.isin(edge_of(arcs.origin), shut)
