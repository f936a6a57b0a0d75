"""The Contest algorithm (Tan): a breadth-first estimate, then a best-first correction.

The first phase, the paper's Hybrid Dijkstra Method, needs no priority queue. It walks outwards in
*regions*, the layers of a breadth-first search, and reads each arc once. An arc into the next region
may improve its head. One that would improve a vertex of this region or an earlier one changes
nothing, and makes its tail a *contender* (the paper's "origin").

The second phase is the contest. The contenders go into a Lizard Entity, keyed by distance. Each
round takes all those with the least key and relaxes their arcs. A vertex that improves leaves the
structure at once, and enters with its new key when the round ends.

Where fewest arcs and least weight agree, as in an unweighted graph, the first phase is exact and
there is no contest. Where they do not, most arcs are read twice. Goals can end only the second phase.
"""

from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.kernels.compiler import inline, routine
from spray.solvers.key_list import holds, is_empty
from spray.solvers.keys import key_of
from spray.solvers.lizard import ENTRY, Lizard, build, cut_minimum, insert, new_lizard, remove
from spray.solvers.search import (
    ARCS_READ,
    CONTEST_ARCS_READ,
    CONTEST_LABELS_IMPROVED,
    LABELS_IMPROVED,
    Search,
    count_final_goals,
    hops_at,
    improve,
    prefetch_arcs,
    would_improve,
)


class Workspace(NamedTuple):
    lizard: Lizard
    region: Array  # uint32, from 1; 0 between searches
    tails: Array  # uint32: the vertices in breadth-first order, and later those of one round
    contenders: Array  # of `ENTRY`
    spare: Array  # of `ENTRY`
    winners: Array  # uint32: the vertices that this round has improved
    has_won: Array  # bool: whether a vertex is among them


def new_workspace(vertices: int) -> Workspace:
    return Workspace(
        lizard=new_lizard(vertices),
        region=np.zeros(vertices, np.uint32),
        tails=np.empty(vertices, np.uint32),
        contenders=np.empty(vertices, ENTRY),
        spare=np.empty(vertices, ENTRY),
        winners=np.empty(vertices, np.uint32),
        has_won=np.zeros(vertices, np.bool_),
    )


@routine
def solve(space: Workspace, search: Search) -> None:
    build(space.lizard, space.contenders, space.spare, _estimate(space, search))
    _contest(space, search)


@inline
def _estimate(space: Workspace, search: Search) -> int:
    """The first phase. Return the number of contenders.

    A vertex joins a region only when it improves, so labels from earlier searches bound the walk.
    """
    arcs, region, tails = search.arcs, space.region, space.tails
    taken = found = contenders = read = improved = 0
    for origin in search.origins:
        if search.distance[origin] <= search.limit:
            region[origin], tails[found] = 1, origin
            found += 1
    while taken < found:
        tail = tails[taken]
        taken += 1
        distance, hops, next_region = search.distance[tail], hops_at(search, tail), region[tail] + 1
        start, end = arcs.first[tail], arcs.first[tail + 1]
        read += end - start
        contends = False
        for arc in range(start, end):
            head = arcs.other[arc]
            if 0 < region[head] < next_region:
                contends |= would_improve(search, distance, hops, arc)
            elif improve(search, distance, hops, arc):
                improved += 1
                if region[head] == 0:
                    region[head], tails[found] = next_region, head
                    found += 1
                    prefetch_arcs(search, head)
        if contends:
            entry = space.contenders[contenders]
            entry.key, entry.item = key_of(distance), tail
            contenders += 1
    for at in range(found):
        region[tails[at]] = 0
    search.counts[ARCS_READ] += read
    search.counts[LABELS_IMPROVED] += improved
    return contenders


@inline
def _contest(space: Workspace, search: Search) -> None:
    """The second phase."""
    arcs, lizard, tails = search.arcs, space.lizard, space.tails
    final: Any = np.int64(0)
    read = improved = 0
    while not is_empty(lizard.keys):
        cousins = cut_minimum(lizard, tails)
        distance = search.distance[tails[0]]
        if len(search.goals) > 0:
            final = count_final_goals(search, final, distance)
            if final == len(search.goals):
                continue  # only to empty the structure
        winners = 0
        for at in range(cousins):
            tail = tails[at]
            hops = hops_at(search, tail)
            start, end = arcs.first[tail], arcs.first[tail + 1]
            read += end - start
            for arc in range(start, end):
                if improve(search, distance, hops, arc):
                    improved += 1
                    head = arcs.other[arc]
                    if holds(lizard.keys, head):
                        remove(lizard, head)
                    if not space.has_won[head]:
                        space.has_won[head], space.winners[winners] = True, head
                        winners += 1
                        prefetch_arcs(search, head)
        for at in range(winners):
            winner = space.winners[at]
            space.has_won[winner] = False
            insert(lizard, winner, key_of(search.distance[winner]))
    search.counts[ARCS_READ] += read
    search.counts[LABELS_IMPROVED] += improved
    search.counts[CONTEST_ARCS_READ] += read
    search.counts[CONTEST_LABELS_IMPROVED] += improved
