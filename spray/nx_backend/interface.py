"""What NetworkX loads as the backend: the functions by their names, and its hooks for dispatching to them."""

import inspect
import sys
from collections.abc import Callable, Hashable, Mapping, Sized
from typing import Any

import networkx as nx

from spray.nx_backend import FUNCTIONS, centrality, distances
from spray.nx_backend.converted import Converted, is_lopsided, weights_of

#: Seconds for NetworkX to pass a node or an edge in one search; for spray to answer anything, and to be imported.
_STEP, _CALL, _IMPORT = 0.4e-6, 0.02, 0.7
#: Converting a graph takes about as long as so many of NetworkX's searches.
_CONVERTING = 8
#: With fewer edges to a node, a breadth-first search takes NetworkX less than its dict takes to fill from arrays.
_DENSE = 4


def __getattr__(name: str) -> Callable[..., object]:
    """NetworkX passes every argument, with its own defaults."""
    if name not in FUNCTIONS:
        raise AttributeError(name)
    return getattr(centrality, name, None) or getattr(distances, name)


def convert_from_nx(graph: nx.Graph, edge_attrs: Mapping[Hashable, object] | None = None, **_: object) -> Converted:
    return Converted(graph, edge_attrs or ())


def convert_to_nx(result: object, **_: object) -> object:
    """No function gives a graph."""
    return result


def can_run(name: str, args: tuple[object, ...], kwargs: dict[str, object]) -> bool | str:
    """True, or the reason why not. NetworkX asks before it looks in its cache, so what is stale goes here."""
    given = _bound(name, args, kwargs)
    graph, weight, cutoff = given["G"], given.get("weight", given.get("distance")), given.get("cutoff")
    if given.get("sp") is not None:
        return "the distances are given"
    if cutoff is not None and not cutoff >= 0:
        return "the cutoff is negative"
    if given.get("k") is not None and tuple(map(int, nx.__version__.split(".")[:2])) < (3, 6):
        return "NetworkX scaled a sample differently before 3.6"
    try:
        weights = None if weight is None else weights_of(graph, weight)
        if is_lopsided(graph, weight):
            return "an undirected view has an edge whose two directions differ"
    except (NotImplementedError, OverflowError) as reason:
        return str(reason)
    if weights is not None and not weights.all() and "betweenness_centrality" in name:
        return "NetworkX's count of paths is arbitrary where a weight is 0"
    cached = (getattr(graph, "__networkx_cache__", None) or {}).get("backends", {}).get("spray", {})
    if any(converted.is_stale(graph, weight, weights) for converted in list(cached.values())):  # threads share it
        cached.clear()
    return True


def should_run(name: str, args: tuple[object, ...], kwargs: dict[str, object]) -> bool | str:
    """True, or the reason why NetworkX would finish sooner."""
    given = _bound(name, args, kwargs)
    graph = given["G"]
    if given.get("usebounds") or given.get("e") is not None or given.get("cutoff") is not None:
        return "NetworkX need search little of the graph"
    lists = [given[side] for side in ("u", "v", "nbunch", "sources") if given.get(side) is not None]
    counts = [1 if each in graph else len(each) for each in lists if each in graph or isinstance(each, Sized)]
    searches, edges = min(given.get("k") or len(graph), len(graph), *counts), graph.number_of_edges()
    if name.startswith("all_pairs") and given.get("weight") is None and edges < _DENSE * len(graph):
        return "making the dicts is most of the work"
    steps = (searches - _CONVERTING) * (len(graph) + edges * (1 if graph.is_directed() else 2))
    return steps * _STEP > _CALL + _IMPORT * ("spray.api" not in sys.modules) or "the job is small"


def _bound(name: str, args: tuple[object, ...], kwargs: dict[str, object]) -> dict[str, Any]:
    bound = inspect.signature(getattr(nx, name)).bind(*args, **kwargs)
    bound.apply_defaults()
    return bound.arguments
