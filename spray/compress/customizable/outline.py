"""What is kept of a shard's contraction from one set of weights to the next."""

from collections.abc import Callable

import numpy as np

from spray.arrays import Array
from spray.compress.customizable.dissection import dissect, neighbours_of
from spray.compress.customizable.layout import Numbering, customize, is_exact, number_arcs
from spray.compress.customizable.pairs import Elimination
from spray.compress.hierarchy import Hierarchy
from spray.compress.uncompressed import Uncompressed
from spray.graph.shard import Shard


class Outline:
    """It covers the shard's spare arcs too, so it serves whichever arcs the weights close."""

    def __init__(self, shard: Shard, order: Array | None) -> None:
        """`order` lists the vertices, first removed first. Without one, they are dissected."""
        tail, head = shard.tail, shard.heads()
        if shard.spares is not None:
            tail, head = np.concatenate([tail, shard.spares.tail]), np.concatenate([head, shard.spares.head])
        self._graph = neighbours_of(tail, head, shard.size)
        self._order = order if order is not None and len(order) == shard.size else dissect(self._graph)
        #: Each beside what it was made for: the pinned vertices, and the arcs.
        self._ranks: tuple[Array, Elimination] | None = None
        self._numbering: tuple[tuple[Array, Array], Numbering] | None = None

    def contract(
        self, graph: Uncompressed, allow: Callable[[int, float, int], bool], advance: Callable[[float], None]
    ) -> Hierarchy | None:
        """None unless the pairs, triangles and arcs are as few as `allow` wants."""
        if self._order is None or not is_exact(graph.weight):
            return None
        if self._ranks is None or not np.array_equal(graph.pinned, self._ranks[0]):
            self._ranks, self._numbering = (graph.pinned, Elimination(self._graph, self._order, graph.pinned)), None
        ranks, arcs = self._ranks[1], (graph.first_in, graph.tail)
        if not allow(ranks.size, ranks.triangles, len(graph.tail)):
            return None
        if self._numbering is None or not all(map(np.array_equal, arcs, self._numbering[0])):
            self._numbering = (graph.first_in.copy(), graph.tail.copy()), number_arcs(graph, ranks)
        return customize(graph.weight, ranks, self._numbering[1], advance)
