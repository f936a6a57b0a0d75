"""A NetworkX graph as arrays, which NetworkX keeps in the graph's cache."""

from collections.abc import Hashable, Iterable
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

import spray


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
        self._loaded: dict[tuple[Hashable, ...], spray.Graph] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A NetworkX graph is pickled and copied with its cache."""
        return vars(self) | {"_loaded": {}}

    def loaded(self, weight: Hashable, reverse: bool = False) -> "spray.Graph":
        """It closes itself once NetworkX drops the cache."""
        options: dict[str, Any] = dict(nx.config.backends.spray.items()) | {"reverse": reverse and self.is_directed}
        if (key := (weight, *options.values())) not in self._loaded:
            edges = {"src": self.src, "dst": self.dst, "weight": self.weights[weight]}
            options |= {"directed": self.is_directed, "undirected": not self.is_directed}
            self._loaded[key] = spray.load(edges, vertices=np.arange(len(self.nodes)), **options)
        return self._loaded[key]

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
        return [self.id_of[node] for node in self._edgeless().nbunch_iter(nbunch)]

    def __contains__(self, node: object) -> bool:
        try:
            return node in self.id_of
        except TypeError:
            return False

    def _edgeless(self) -> nx.Graph:
        graph = nx.Graph()
        graph.add_nodes_from(self.nodes)
        return graph


def weights_of(graph: nx.Graph, attribute: Hashable) -> NDArray[Any]:
    """In the order of the edges. Raises `NotImplementedError` for any that spray would not add up as NetworkX does."""
    if callable(attribute):
        raise NotImplementedError("the weight is a function")
    values = [data.get(attribute, 1) for _, _, data in graph.edges(data=True)]
    kinds = set(map(type, values))
    if not all(issubclass(kind, int | float | np.integer | np.floating) for kind in kinds):
        raise NotImplementedError("a weight is neither an integer nor a float")
    is_whole = all(issubclass(kind, int | np.integer) for kind in kinds)
    most = 2**61 if is_whole else 1e300
    if not all(0 <= value < most for value in values):
        raise NotImplementedError("a weight is negative, NaN or huge")
    weights = np.array(values, np.int64 if is_whole else np.float64)
    if weights.sum(dtype=np.float64) * len(graph) >= most:
        raise NotImplementedError("a sum of distances could overflow")
    return weights
