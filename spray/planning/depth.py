"""Measures how many arcs shortest paths have, where a breadth-first search cannot tell.

A few heavy arcs, such as a hub's connectors, can put every vertex within a few arcs of every other, though no
shortest path takes them. Such a graph is as deep as roads are, and only a search by weight shows it.
"""

from spray.graph.shard import Shard
from spray.planning.costs import Shape
from spray.solvers.measuring import measure

#: In a graph of fewer vertices no plan is slow.
_SMALL = 5000
_SEARCHES, _SHARE_READ = 2, 1 / 8


def measure_depth(shard: Shard, breadth: int) -> int:
    """The most hops that a few short searches find. It is 0, with no search, if `breadth` says enough."""
    arcs = len(shard.tail)
    if min(shard.size, arcs) < _SMALL or Shape(shard.size, arcs, breadth).is_wide:
        return 0
    starts = shard.tail[arcs // (2 * _SEARCHES) :: arcs // _SEARCHES, None]
    return max(measure(shard.first_in, shard.tail, shard.weight, start, int(_SHARE_READ * arcs))[1] for start in starts)
