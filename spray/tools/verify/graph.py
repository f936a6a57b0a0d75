"""The graph as the verifier sees it: every edge as it was given, numbered and listed by its own code."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import to_numpy, whole
from spray.errors import quoted
from spray.limits import MAX_DISTANCE

#: How far a float distance may be from plain Dijkstra's, relatively.
TOLERANCE = 1e-9


@dataclass(frozen=True)
class EdgeRows:
    """Edges between ids, in the direction of the input."""

    #: What messages call them.
    name: str
    src: pa.Array
    dst: pa.Array
    weight: Array
    edge: Array
    sums: dict[str, Array]
    #: Ids that are known to be in the graph, whether or not an edge touches them.
    declared: pa.Array
    #: Ids that routes may start or end at, but not pass through.
    no_through: pa.Array
    #: Where rows have directions of their own, an edge stands here once for each way that is open, with that
    #: way's weight. This says which run from `dst` to `src`.
    runs_back: Array | None

    def ids(self) -> pa.Array:
        return pc.unique(pa.chunked_array([self.src, self.dst, self.declared]))


class Arcs(NamedTuple):
    """In order of tail, then head. No loops or closed arcs, and of parallels the lightest, then earliest."""

    first_out: Array
    head: Array
    weight: Array
    edge: Array
    #: By vertex: whether a route that did not start there may leave it.
    passable: Array


class PlainIds:
    """Vertices are numbered in order of id, so the smaller vertex has the smaller id."""

    def __init__(self, ids: pa.Array) -> None:
        self.ids = whole(ids.take(pc.array_sort_indices(ids)))

    def __len__(self) -> int:
        return len(self.ids)

    def find(self, wanted: pa.Array) -> Array:
        """Each id's vertex, or -1. What a null gets is arbitrary."""
        if not pa.types.is_integer(self.ids.type) or not len(self):
            found = pc.index_in(wanted, value_set=self.ids)
            return np.where(to_numpy(found.is_valid()), to_numpy(found), -1).astype(np.int64)
        ids, sought = to_numpy(self.ids), to_numpy(wanted)
        if int(ids[-1]) - int(ids[0]) == len(ids) - 1:
            vertex = (sought - ids[0]).view(np.int64)
            vertex[vertex.view(np.uint64) >= len(ids)] = -1
            return vertex
        vertex = np.minimum(np.searchsorted(ids, sought), len(ids) - 1)
        return np.where(ids[vertex] == sought, vertex, -1)

    def shown(self, vertex: int) -> str:
        return quoted(self.ids[int(vertex)].as_py())


class PlainGraph:
    def __init__(self, edges: EdgeRows, ids: pa.Array, undirected: bool, reverse: bool) -> None:
        self.edges, self.vertices = edges, PlainIds(ids)
        self.size, self.exact = len(ids), edges.weight.dtype == np.int64
        self.src, self.dst = self.vertices.find(edges.src), self.vertices.find(edges.dst)
        #: The places in `edges` of those that can be travelled.
        self.open = rows = np.flatnonzero((self.src != self.dst) & (edges.weight != np.inf))
        tail, head = (self.dst[rows], self.src[rows]) if reverse else (self.src[rows], self.dst[rows])
        if edges.runs_back is not None:
            tail, head = np.where(edges.runs_back[rows], (head, tail), (tail, head))
        if undirected:
            tail, head, rows = np.append(tail, head), np.append(head, tail), np.append(rows, rows)
        keys = tail * self.size + head
        order = np.lexsort((edges.edge[rows], edges.weight[rows], keys))
        order = order[np.diff(keys[order], prepend=-1) != 0]
        rows, self.tail, self._keys = rows[order], tail[order], keys[order]
        first_out = np.searchsorted(self.tail, np.arange(self.size + 1))
        passable = ~np.isin(np.arange(self.size), self.vertices.find(edges.no_through))
        self.arcs = Arcs(first_out, head[order].astype(np.uint32), edges.weight[rows], edges.edge[rows], passable)
        #: By the name of its column in a result, and then by arc.
        self.sums = {f"sum_{name}": values[rows] for name, values in edges.sums.items()}

    def limit(self, cutoff: float | None) -> float:
        """The greatest distance that counts as reached, in the weights' own type."""
        most = MAX_DISTANCE if self.exact else float(np.finfo(np.float64).max)
        return most if cutoff is None else type(most)(min(cutoff, most))

    def around(self, limit: float) -> tuple[float, float]:
        """What is surely within a limit, and what may be: rounding can put a float distance on either side."""
        return (limit, limit) if self.exact else (limit * (1 - TOLERANCE), self.limit(limit * (1 + TOLERANCE)))

    def arc_between(self, tail: Array, head: Array) -> Array:
        """The arc from each tail to its head, or -1."""
        return _places(self._keys, tail * self.size + head)

    def arc_into(self, edge: Array, head: Array) -> Array:
        """The arc by which each input row enters its head, or -1."""
        keys, arcs = self._by_edge
        known = (edge >= 0) & (edge <= self.arcs.edge.max(initial=-1))
        return np.append(arcs, -1)[_places(keys, np.where(known, edge * self.size + head, -1))]

    @functools.cached_property
    def _by_edge(self) -> tuple[Array, Array]:
        keys = self.arcs.edge * self.size + self.arcs.head
        order = np.argsort(keys)
        return keys[order], order


def _places(keys: Array, sought: Array) -> Array:
    if not len(keys):
        return np.full(len(sought), -1)
    place = np.minimum(np.searchsorted(keys, sought), len(keys) - 1)
    return np.where(keys[place] == sought, place, -1)
