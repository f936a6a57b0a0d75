"""Cuts a graph that METIS cannot hold: grows small clusters, and gives METIS the graph of those.

An edge is a *link* here: its two ends packed in 8 bytes. Each pass over the links joins clusters up to a size
that doubles from pass to pass, which keeps them round, and drops the links that are then inside one. The passes
end as soon as METIS has room for what is left, since smaller clusters give a better cut.
"""

import math

import numpy as np

from spray.arrays import Array
from spray.graph.grouping import frozen
from spray.graph.metis import metis_parts, pack_links
from spray.kernels.compiler import inline, kernel, wide

#: What METIS and its input take for each distinct link between clusters.
_METIS_BYTES = 400
#: More links than this would cost METIS more time than they gain.
_MOST_LINKS, _FEWEST_LINKS_A_SHARD = 2**20, 100
#: So that the shards can be balanced, each has at least so many clusters.
_CLUSTERS_A_SHARD = 32


def cut_by_clusters(links: Array, vertices: int, shards: int, room: int) -> Array:
    """The shard of each vertex. Overwrites `links`. Besides them it takes 6 bytes a vertex, and `room` for METIS."""
    #: By vertex: another of its cluster, or for the cluster's root, minus its size.
    parent = np.full(vertices, -1, np.int32)
    most_links, largest = max(_FEWEST_LINKS_A_SHARD * shards, min(room // _METIS_BYTES, _MOST_LINKS)), 1
    while True:
        largest *= 2
        _join(frozen(links), parent, largest)
        links = links[: _between_roots(links, parent)]
        links.sort()
        count = _count_distinct(frozen(links))
        if count <= most_links or 2 * largest * _CLUSTERS_A_SHARD * shards > vertices:
            break
    # Around hubs, and in a random graph, the links hardly dwindle. No cut is good there, and a sample will do.
    sample, repeats = np.empty((2, min(count, most_links)), np.int64)
    taken = _sample_distinct(frozen(links), max(1, math.ceil(count / most_links)), sample, repeats)
    roots, ends = np.unique(np.stack([sample[:taken] >> 32, sample[:taken] & 0xFFFFFFFF]), return_inverse=True)
    shard = np.full(vertices, -1, np.int16)
    if len(roots) > _CLUSTERS_A_SHARD // 4 * shards:
        shard[roots] = metis_parts(
            pack_links(*ends.reshape(2, -1)), len(roots), shards, repeats[:taken], -parent[roots]
        )
    _spread(parent, shard, np.zeros(shards, np.int64))
    return shard


@inline
def _root(parent: Array, vertex: int) -> int:
    root = vertex
    while parent[root] >= 0:
        root = wide(parent[root])
    if root != vertex:
        parent[vertex] = root
    return root


@kernel
def _join(links: Array, parent: Array, largest: int) -> None:
    """Sorted links show how strongly two clusters are tied, and the strongest ties are taken first."""
    for least in (8, 4, 2, 1):
        for at in range(len(links) - least + 1):
            link = links[at]
            if link != links[at + least - 1]:
                continue
            one, other = _root(parent, link >> 32), _root(parent, link & 0xFFFFFFFF)
            if one != other and -wide(parent[one]) - parent[other] <= largest:
                if parent[one] > parent[other]:
                    one, other = other, one
                parent[one] += parent[other]
                parent[other] = one


@kernel
def _between_roots(links: Array, parent: Array) -> int:
    """Move the links between clusters to the front, as links between their roots, and count them."""
    kept = 0
    for link in links:
        one, other = _root(parent, link >> 32), _root(parent, link & 0xFFFFFFFF)
        if one != other:
            links[kept] = min(one, other) << 32 | max(one, other)
            kept += 1
    return kept


@kernel
def _count_distinct(links: Array) -> int:
    count = 0
    for at in range(len(links)):
        count += at == 0 or links[at] != links[at - 1]
    return count


@kernel
def _sample_distinct(links: Array, step: int, sample: Array, repeats: Array) -> int:
    """Take one in every `step` of the distinct links, with how often it is there, and count those taken."""
    number, taken = -1, 0
    for at in range(len(links)):
        is_new = at == 0 or links[at] != links[at - 1]
        number += is_new
        if number % step == 0:
            if is_new:
                sample[taken], repeats[taken] = links[at], 0
                taken += 1
            repeats[taken - 1] += 1
    return taken


@kernel
def _spread(parent: Array, shard: Array, load: Array) -> None:
    """Give each vertex its root's shard. Roots that have none fill the shards up, one after another."""
    for vertex in range(len(parent)):
        if shard[vertex] >= 0:
            load[shard[vertex]] -= parent[vertex]
    filling = 0
    for vertex in range(len(parent)):
        root = _root(parent, vertex)
        if shard[root] < 0:
            while load[filling] * len(load) >= len(parent):
                filling += 1
            shard[root] = filling
            load[filling] -= parent[root]
        shard[vertex] = shard[root]
