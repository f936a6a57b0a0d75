"""A NetworkX graph as arrays, which NetworkX keeps in the graph's cache."""

import math
import os
import weakref
from collections.abc import Hashable, Iterable
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

import spray

#: Not NumPy's booleans, two of which add up to one.
_Number = int | float | np.integer | np.floating
#: Only the graph that was used last stays loaded, since each may have a process for every core.
_loaded: "weakref.WeakKeyDictionary[Converted, dict[Hashable, spray.Graph]]" = weakref.WeakKeyDictionary()


class Converted:
    """A node's id is its place in the graph, and an edge's row likewise."""

    def __init__(self, graph: nx.Graph, attributes: Iterable[Hashable]) -> None:
        self.is_directed = graph.is_directed()
        self.nodes = list(graph)
        self.id_of = {node: at for at, node in enumerate(self.nodes)}
        #: As NetworkX names them: with their keys, in a multigraph.
        self.edges = list(iter(graph.edges))
        self.src, self.dst = (np.array([self.id_of[edge[end]] for edge in self.edges], np.int64) for end in (0, 1))
        self.weights = {name: weights_of(graph, name) for name in attributes}
        self.weights[None] = np.ones(len(self.edges), np.int64)

    def loaded(self, weight: Hashable, reverse: bool = False) -> "spray.Graph":
        """It closes itself once NetworkX drops the cache, or another graph is loaded. A fork loads its own."""
        options: dict[str, Any] = dict(nx.config.backends.spray.items()) | {"reverse": reverse and self.is_directed}
        if self not in _loaded:
            _loaded.clear()
        if (key := (weight, os.getpid(), *options.values())) not in (own := _loaded.setdefault(self, {})):
            edges = {"src": self.src, "dst": self.dst, "weight": self.weights[weight]}
            options |= {"directed": self.is_directed, "undirected": not self.is_directed}
            own[key] = spray.load(edges, vertices=np.arange(len(self.nodes)), **options)
        return own[key]

    def is_stale(self, graph: nx.Graph, attribute: Hashable, weights: NDArray[Any] | None) -> bool:
        """NetworkX keeps its cache when weights are edited in place, and a view's when the graph under it changes."""
        if nx.is_frozen(graph) and (list(graph), list(iter(graph.edges))) != (self.nodes, self.edges):
            return True
        held = self.weights.get(attribute)
        return not (weights is None or held is None or (held.dtype == weights.dtype and np.array_equal(held, weights)))

    def ids(self, nbunch: object = None) -> list[int]:
        """Of the nodes that NetworkX takes `nbunch` to mean."""
        if nbunch is None:
            return list(range(len(self.nodes)))
        return [self.id_of[node] for node in nx.empty_graph(self.nodes).nbunch_iter(nbunch)]

    def __contains__(self, node: object) -> bool:
        try:
            return node in self.id_of
        except TypeError:
            return False


def weights_of(graph: nx.Graph, attribute: Hashable) -> NDArray[Any]:
    """In the order of the edges. Raises `NotImplementedError` for any that spray would not add up as NetworkX does."""
    if callable(attribute):
        raise NotImplementedError("the weight is a function")
    values = [data.get(attribute, 1) for _, _, data in graph.edges(data=True)]
    kinds = set(map(type, values))
    is_whole = all(issubclass(kind, int | np.integer) for kind in kinds)
    if np.timedelta64 in kinds or not all(issubclass(kind, _Number) for kind in kinds):
        raise NotImplementedError("a weight is neither an integer nor a float")
    floats, most = np.array(values, np.float64), 2**61 if is_whole else 1e300
    if not ((floats >= 0) & (floats < most)).all() or floats.sum() * len(graph) >= most:
        raise NotImplementedError("a weight is negative or NaN, or so large that a sum of distances could overflow")
    return np.array(values, np.int64) if is_whole else floats


def is_lopsided(graph: nx.Graph, attribute: Hashable) -> bool:
    """An undirected view of a directed graph keeps each direction's weight, and a filter may pass only one."""
    if graph.is_directed() or not nx.is_frozen(graph):
        return False
    ways, lightest = graph.to_directed(as_view=True), dict[tuple[Hashable, ...], float]()
    for ends, weight in zip(ways.edges(), weights_of(ways, attribute).tolist(), strict=True):
        lightest[ends] = min(weight, lightest.get(ends, weight))
    return not all(
        math.isclose(weight, lightest.get(ends[::-1], -1), rel_tol=1e-13) for ends, weight in lightest.items()
    )
