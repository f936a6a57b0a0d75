"""Dijkstra's algorithm on a PTrie (Planeta; see `ptrie_queue`).

The queue's work for each vertex is bounded by the width of a key, however wide the frontier grows,
and vertices at one distance share a leaf. So it gains on a heap where the frontier is wide and the
distances are small integers, and loses a little where nearly every key is distinct.

The paper holds that a stable queue alone finds the shortest path with the fewest arcs. It does not,
so labels compare their hops. The queue is keyed by distance only: a vertex whose hops improve
across an arc of no weight is queued again.
"""

from typing import Any, NamedTuple

import numpy as np

from spray.kernels.compiler import routine
from spray.solvers.key_list import holds, is_empty, key_at, minimum
from spray.solvers.keys import key_of
from spray.solvers.ptrie_queue import PTrie, insert, new_ptrie, remove
from spray.solvers.search import ARCS_READ, LABELS_IMPROVED, Search, count_final_goals, hops_at, improve, prefetch_arcs


class Workspace(NamedTuple):
    trie: PTrie


def new_workspace(vertices: int) -> Workspace:
    return Workspace(new_ptrie(vertices))


@routine
def solve(space: Workspace, search: Search) -> None:
    trie, arcs = space.trie, search.arcs
    final: Any = np.int64(0)
    read = improved = 0
    for origin in search.origins:
        if search.distance[origin] <= search.limit:
            insert(trie, origin, key_of(search.distance[origin]))
    while not is_empty(trie.leaves):
        tail: Any = np.uint32(minimum(trie.leaves))
        remove(trie, tail)
        distance, hops = search.distance[tail], hops_at(search, tail)
        if len(search.goals) > 0:
            final = count_final_goals(search, final, distance)
            if final == len(search.goals):
                continue  # only to empty the queue
        start, end = arcs.first[tail], arcs.first[tail + 1]
        read += end - start
        for arc in range(start, end):
            if improve(search, distance, hops, arc):
                improved += 1
                head = arcs.other[arc]
                prefetch_arcs(search, head)
                key = key_of(search.distance[head])
                if holds(trie.leaves, head):
                    if key_at(trie.leaves, head) == key:
                        continue
                    remove(trie, head)
                insert(trie, head, key)
    search.counts[ARCS_READ] += read
    search.counts[LABELS_IMPROVED] += improved
