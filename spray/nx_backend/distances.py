"""NetworkX's distances and their measures. Each function has the arguments, and gives the values, of its namesake."""

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from spray.nx_backend.converted import Converted

Lengths = dict[Hashable, float]

#: About how many distances are fetched at a time, to be given out source by source.
_ROWS, _FEWEST_SOURCES = 2**21, 16
_SMALL = 1000
_METHODS = ("unweighted", "dijkstra", "bellman-ford", "floyd-warshall", "floyd-warshall-numpy")


def all_pairs_dijkstra_path_length(
    G: Converted, cutoff: float | None, weight: Hashable
) -> Iterator[tuple[Hashable, Lengths]]:
    size = len(G.nodes)
    nodes, start, count = np.fromiter(G.nodes, object, size), 0, _ROWS // max(size, 1)
    total = G.weights[weight].sum().item()
    cutoff = None if cutoff is None or cutoff >= total else type(total)(cutoff)
    while start < size:
        sources = np.arange(start, min(start + max(count, _FEWEST_SOURCES), size))
        rows = G.loaded(weight).paths(sources, columns="distance", cutoff=cutoff).to_table()
        source, target, distance = (rows[name].to_numpy() for name in ("source", "target", "distance"))
        order = np.argsort(source, kind="stable")
        for at, own in zip(sources, np.split(order, source[order].searchsorted(sources[1:])), strict=True):
            own = own[np.argsort(np.where(target[own] == at, -1, distance[own]))]  # NetworkX lists the nearest first
            yield nodes[at], dict(zip(nodes[target[own]].tolist(), distance[own].tolist(), strict=True))
        start, count = start + len(sources), len(sources) * min(_ROWS, 4 * len(order)) // len(order)


def all_pairs_shortest_path_length(G: Converted, cutoff: float | None) -> Iterator[tuple[Hashable, Lengths]]:
    return all_pairs_dijkstra_path_length(G, None if cutoff in (None, math.inf) else math.ceil(cutoff or 0), None)


def eccentricity(G: Converted, v: object, sp: None, weight: Hashable) -> Lengths | float:
    sources = G.ids(v)
    found = summarize(G, weight, sources)
    if (found["reached"] < len(G.nodes)).any():
        raise _infinite_path(G)
    farthest = dict(zip((G.nodes[at] for at in sources), found["max_distance"].tolist(), strict=True))
    return farthest[v] if v in G else farthest


def diameter(G: Converted, e: Mapping[Hashable, float] | None, usebounds: bool, weight: Hashable) -> float:
    return max(_eccentricities(G, usebounds, weight) if e is None else e.values())


def radius(G: Converted, e: Mapping[Hashable, float] | None, usebounds: bool, weight: Hashable) -> float:
    return min(_eccentricities(G, usebounds, weight) if e is None else e.values())


def average_shortest_path_length(G: Converted, weight: Hashable, method: str | None) -> float:
    size, weight = len(G.nodes), None if method == "unweighted" else weight
    if method is not None and method not in _METHODS:
        raise ValueError(f"method not supported: {method}")
    if size == 0:
        raise nx.NetworkXPointlessConcept("the null graph has no paths, thus there is no average shortest path length")
    if (totals := _of_every_node(G, weight, "total_distance")) is None:
        raise nx.NetworkXError(f"Graph is not {'strongly ' * G.is_directed}connected.")
    return sum(totals) / (size * (size - 1)) if size > 1 else 0


def wiener_index(G: Converted, weight: Hashable) -> float:
    if not G.nodes:
        raise nx.NetworkXPointlessConcept("Connectivity is undefined for the null graph.")
    if (totals := _of_every_node(G, weight, "total_distance")) is None:
        return math.inf
    return sum(totals) if G.is_directed else sum(totals) / 2


def summarize(G: Converted, weight: Hashable, sources: list[int], reverse: bool = False) -> dict[str, NDArray[Any]]:
    """The columns of `Graph.summary`, in the order of `sources`."""
    names = "reached", "total_distance", "max_distance"
    if not sources:
        return dict.fromkeys(names, np.empty(0))
    rows = G.loaded(weight, reverse).summary(sources).to_table().sort_by("source")
    order = rows["source"].to_numpy().searchsorted(sources)
    return {name: rows[name].to_numpy()[order] for name in names}


def _of_every_node(G: Converted, weight: Hashable, column: str) -> list[float] | None:
    """A column of the summary, or None if the graph is not connected. In a large one, two searches tell that."""
    trials = [([0], False), ([0], True)] if len(G.nodes) > _SMALL else []
    for sources, reverse in (*trials, (G.ids(), False)):
        found = summarize(G, weight, sources, reverse)
        if (found["reached"] < len(G.nodes)).any():
            return None
    return found[column].tolist()


def _eccentricities(G: Converted, usebounds: bool, weight: Hashable) -> list[float]:
    if (farthest := _of_every_node(G, weight, "max_distance")) is not None:
        return farthest
    if usebounds is True and not G.is_directed:
        raise nx.NetworkXError("Cannot compute metric because graph is not connected.")
    raise _infinite_path(G)


def _infinite_path(G: Converted) -> nx.NetworkXError:
    fault = "digraph is not strongly connected" if G.is_directed else "graph is not connected"
    return nx.NetworkXError(f"Found infinite path length because the {fault}")
