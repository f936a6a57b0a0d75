"""What is kept of a shard's contraction from one set of weights to the next."""

import numpy as np

from spray.arrays import Array
from spray.compress.customizable.dissection import Neighbours, dissect, neighbours_of
from spray.compress.customizable.fronts import Fronts, find_fronts
from spray.graph.shard import Shard


class Outline:
    """It covers the shard's spare arcs too, so it serves whichever arcs the weights close."""

    def __init__(self, shard: Shard, pinned: Array, order: Array | None) -> None:
        """`order` lists the vertices, first removed first. Without one, they are dissected."""
        graph = _neighbours(shard)
        self._order = order if order is not None and len(order) == shard.size else dissect(graph)
        self._pinned = pinned
        self._fronts = None if self._order is None else find_fronts(graph, self._order, pinned)

    def fronts(self, shard: Shard, pinned: Array) -> Fronts | None:
        """None if they would be too large."""
        if self._order is not None and not np.array_equal(pinned, self._pinned):
            self._fronts, self._pinned = find_fronts(_neighbours(shard), self._order, pinned), pinned
        return self._fronts


def _neighbours(shard: Shard) -> Neighbours:
    tail, head = shard.tail, shard.heads()
    if shard.spares is not None:
        tail, head = np.concatenate([tail, shard.spares.tail]), np.concatenate([head, shard.spares.head])
    return neighbours_of(tail, head, shard.size)
