"""NetworkX's centralities. Each function has the arguments, and gives the values, of its namesake there."""

import collections
import math
import random
from collections.abc import Hashable, Iterable

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from spray.nx_backend.converted import Converted
from spray.nx_backend.distances import summarize

Scores = dict[Hashable, float]


def betweenness_centrality(
    G: Converted, k: int | None, normalized: bool, weight: Hashable, endpoints: bool, seed: random.Random
) -> Scores:
    size = len(G.nodes)
    sources = _sample(G, None if k == size else k, seed)
    if not endpoints:
        scores = _through(G, weight, sources)
    elif sources:  # a path enters each of its vertices but the first
        rows = G.loaded(weight).betweenness(sources, edges=True).to_table()
        scores = _added(rows["dst"].to_numpy(), rows["betweenness"].to_numpy(), size)
        scores[sources] += summarize(G, weight, sources)["reached"] - 1
    else:
        scores = np.zeros(size)
    # A vertex that may be no end of a path is passed from every source but itself.
    others, scale = size - (not endpoints), np.ones(size)
    if others >= 2:
        scale[:] = _scale(G, normalized, len(sources), others)
        if not endpoints:
            scale[sources] = _scale(G, normalized, len(sources) - 1, others) if len(sources) > 1 else math.nan
    return dict(zip(G.nodes, (scores * scale).tolist(), strict=True))


def edge_betweenness_centrality(
    G: Converted, k: int | None, normalized: bool, weight: Hashable, seed: random.Random
) -> Scores:
    sources, size, scores = _sample(G, k, seed), len(G.nodes), np.zeros(len(G.edges))
    if sources and G.edges:
        rows = G.loaded(weight).betweenness(sources, edges=True).to_table()
        # spray credits the first of some equally light parallel edges, and NetworkX shares among them.
        pair = np.unique(G.src * size + G.dst, return_inverse=True)[1]
        length = np.unique(G.weights[weight], return_inverse=True)[1]
        alike = np.unique(pair * len(pair) + length, return_inverse=True)[1]
        totals = _added(alike[rows["edge"].to_numpy()], rows["betweenness"].to_numpy(), len(alike))
        scores = totals[alike] / np.bincount(alike)[alike]
    scale = _scale(G, normalized, len(sources), size) if size >= 2 else 1
    return dict(zip(G.edges, (scores * scale).tolist(), strict=True))


def betweenness_centrality_subset(
    G: Converted, sources: Iterable[Hashable], targets: Iterable[Hashable], normalized: bool, weight: Hashable
) -> Scores:
    repeats, others = collections.Counter(G.id_of[source] for source in sources), len(G.nodes) - 1
    ends, scores = [G.id_of[target] for target in set(targets) if target in G], np.zeros(len(G.nodes))
    for times in set(repeats.values()) if ends else ():
        scores += times * _through(G, weight, [source for source in repeats if repeats[source] == times], ends)
    scale = _scale(G, normalized, others, others) if others >= 2 else 1
    return dict(zip(G.nodes, (scores * scale).tolist(), strict=True))


def closeness_centrality(G: Converted, u: Hashable, distance: Hashable, wf_improved: bool) -> Scores | float:
    if u is not None and u not in G:
        raise nx.NodeNotFound(f"Source {u} is not in G" if distance is None else f"Node {u} not found in graph")
    found = summarize(G, distance, G.ids() if u is None else [G.id_of[u]], reverse=True)
    others, total = found["reached"] - 1.0, found["total_distance"]
    scores = np.divide(others, total, out=np.zeros(len(total)), where=total > 0)
    if wf_improved and len(G.nodes) > 1:
        scores *= others / (len(G.nodes) - 1)
    return dict(zip(G.nodes, scores.tolist(), strict=True)) if u is None else scores.item()


def harmonic_centrality(G: Converted, nbunch: object, distance: Hashable, sources: object) -> Scores:
    keys = {G.nodes[at] for at in G.ids(nbunch)}  # NetworkX gives them in the order of this set
    scored, others = (np.unique(np.array(ids, np.int64)) for ids in ([G.id_of[key] for key in keys], G.ids(sources)))
    reverse, scores = len(scored) < len(others), np.zeros(len(G.nodes))
    starts, ends = (scored, others) if reverse else (others, scored)
    if len(starts):
        targets = None if len(ends) == len(G.nodes) else ends
        trees = G.loaded(distance, reverse).paths(starts, targets=targets, columns="distance", layout="arrays")
        for batch in trees.to_batches():
            lengths = batch["distance"].flatten().fill_null(0).to_numpy().reshape(-1, len(ends))
            terms = np.divide(1, lengths, out=np.zeros(lengths.shape), where=lengths > 0)
            scores[batch["source"].to_numpy() if reverse else ends] += terms.sum(axis=int(reverse))
    return {node: scores.item(G.id_of[node]) for node in keys}


def _sample(G: Converted, k: int | None, seed: random.Random) -> list[int]:
    """A generator picks the same places whatever stands in them."""
    return G.ids() if k is None else list(seed.sample(G.ids(), k))


def _through(
    G: Converted, weight: Hashable, sources: list[int], targets: list[int] | None = None
) -> NDArray[np.float64]:
    if not sources:
        return np.zeros(len(G.nodes))
    rows = G.loaded(weight).betweenness(sources, targets=targets).to_table()
    return _added(rows["vertex"].to_numpy(), rows["betweenness"].to_numpy(), len(G.nodes))


def _added(places: NDArray[np.int64], amounts: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    return np.bincount(places, amounts, size).astype(np.float64)  # which it is not if there are none


def _scale(G: Converted, normalized: bool, sources: int, most: int) -> float:
    """From a sum over so many sources, of the `most` that there could be, to a mean over pairs or a whole sum."""
    return 1 / (sources * (most - 1)) if normalized else most / (sources * (1 if G.is_directed else 2))
