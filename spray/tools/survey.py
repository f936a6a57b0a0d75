"""Measures a graph's arcs for `info`: their weights, how many run one way, and the components that they make."""

from typing import Any

import numpy as np

from spray.arrays import Array
from spray.graph.components import strong_components
from spray.graph.grouping import group_by
from spray.graph.ids import ID_TYPES
from spray.graph.shard import Shard
from spray.store.prepared import Prepared
from spray.tools.whole_graph import fits_in_memory, joined_arcs


def survey(prepared: Prepared) -> dict[str, Any]:
    """The figures that need all the arcs at once are None for a graph too large for this machine."""
    manifest = prepared.manifest
    fits = fits_in_memory(manifest)
    shards, extremes, zeros = [], [], 0
    for shard in prepared.shards():
        extremes += [shard.weight.min().item(), shard.weight.max().item()] if len(shard.weight) else []
        zeros += int(np.count_nonzero(shard.weight == 0))
        shards += [shard] * fits
    weights = {"min_weight": min(extremes, default=None), "max_weight": max(extremes, default=None)}
    figures = dict.fromkeys(("one_way_arcs", "strong_components", "weak_components"))
    return weights | {"zero_weights": zeros} | figures | (_connections(shards, manifest.id_type) if fits else {})


def _connections(shards: list[Shard], id_type: str) -> dict[str, Any]:
    ids, tail, head = joined_arcs(shards, ID_TYPES[id_type])
    there, back = (one.astype(np.uint64) << np.uint64(32) | other for one, other in ((head, tail), (tail, head)))
    is_one_way = ~np.isin(there, back, assume_unique=True)
    strong = _components(tail, head, len(ids))
    if is_one_way.any():
        weak = _components(np.append(tail, head[is_one_way]), np.append(head, tail[is_one_way]), len(ids))
    else:
        weak = strong
    return {"one_way_arcs": int(is_one_way.sum()), "strong_components": strong, "weak_components": weak}


def _components(tail: Array, head: Array, size: int) -> dict[str, int]:
    first, order = group_by(tail, size)
    component, count = strong_components(first, head[order])
    return {"count": int(count), "largest": int(np.bincount(component).max(initial=0))}
