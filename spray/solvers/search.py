"""One source's search of a core: what a queue solver is given, and the steps that all of them share.

A solver starts from the `origins`, which have labels already, and improves labels until no arc can.
Other vertices may have labels too, from earlier searches: their arcs need no second look unless
they improve.
"""

from typing import Any, NamedTuple

from spray.arrays import Array
from spray.kernels.bits import mark
from spray.kernels.compiler import inline
from spray.kernels.labels import Arcs, extend
from spray.kernels.prefetch import prefetch

#: Places in `Search.counts`. The last two are the Contest algorithm's second phase alone.
ARCS_READ, LABELS_IMPROVED, CONTEST_ARCS_READ, CONTEST_LABELS_IMPROVED = range(4)
COUNT_NAMES = ("arcs_read", "labels_improved", "contest_arcs_read", "contest_labels_improved")


class Search(NamedTuple):
    arcs: Arcs  # the core's, by tail
    distance: Array  # one lane of the labels, so perhaps strided
    tie: Array | None
    hop_mask: int
    marks: Array  # gains every vertex whose label is written
    origins: Array  # uint32, each at most once
    limit: Any  # no label farther than this is wanted; int64 or float64
    goals: Array  # uint32; unless empty, the search may stop once these are final
    counts: Array  # int64, to add to


@inline
def hops_at(search: Search, vertex: int) -> int:
    """The part of a vertex's tie that its arcs pass on; 0 where there are no ties."""
    return _hops(search.tie, vertex, search.hop_mask)


@inline
def improve(search: Search, distance: Any, hops: int, arc: int) -> bool:
    """Offer the arc's head its tail's label, extended. Return whether the head's arcs need a look.

    A better parent alone is stored, but changes nothing further on.
    """
    head = search.arcs.other[arc]
    offered = extend(distance, search.arcs.weight, arc)
    held = search.distance[head]
    if offered > held or offered > search.limit:
        return False
    if offered == held:
        return _break_tie(search.tie, search.arcs.tie, search.hop_mask, hops, arc, head)
    search.distance[head] = offered
    _store_tie(search.tie, search.arcs.tie, hops, arc, head)
    mark(search.marks, head)
    return True


@inline
def would_improve(search: Search, distance: Any, hops: int, arc: int) -> bool:
    """Whether `improve` would change the head's label in any way."""
    head = search.arcs.other[arc]
    offered = extend(distance, search.arcs.weight, arc)
    if offered > search.limit:
        return False
    if offered == search.distance[head]:
        return _wins_tie(search.tie, search.arcs.tie, hops, arc, head)
    return offered < search.distance[head]


@inline
def prefetch_arcs(search: Search, vertex: int) -> None:
    """Start loading a vertex's arcs as it is queued, so that they are at hand when its turn comes."""
    arcs = search.arcs
    prefetch(arcs.other, arcs.first[vertex])
    prefetch(arcs.weight, arcs.first[vertex])
    prefetch(arcs.tie, arcs.first[vertex])


@inline
def count_final_goals(search: Search, final: int, nearest: Any) -> int:
    """How many of the leading goals are final, now that nothing nearer than `nearest` is queued.

    `final` is the count that the last call gave, so a whole search looks at each goal once.
    """
    while final < len(search.goals) and search.distance[search.goals[final]] < nearest:
        final += 1
    return final


@inline
def _hops(tie: Array | None, vertex: int, hop_mask: int) -> int:
    if tie is None:
        return 0
    return tie[vertex] & hop_mask


@inline
def _store_tie(tie: Array | None, arc_tie: Any, hops: int, arc: int, head: int) -> None:
    if tie is not None:
        tie[head] = hops + arc_tie[arc]


@inline
def _wins_tie(tie: Array | None, arc_tie: Any, hops: int, arc: int, head: int) -> bool:
    if tie is None:
        return False
    return hops + arc_tie[arc] < tie[head]


@inline
def _break_tie(tie: Array | None, arc_tie: Any, hop_mask: int, hops: int, arc: int, head: int) -> bool:
    if tie is None:
        return False
    offered, held = hops + arc_tie[arc], tie[head]
    if offered >= held:
        return False
    tie[head] = offered
    return offered < (held & hop_mask)
