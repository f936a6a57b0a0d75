"""The vertices that a point may be snapped to.

The nearest vertex of all is often on an island, or up a one-way dead end, and then most routes to or from the
point do not exist. So only the largest strongly connected component counts.
"""

import logging

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow
from spray.errors import InputError, option
from spray.graph.components import strong_components
from spray.graph.grouping import group_by
from spray.graph.ids import ID_TYPES, find_ids, number_ids
from spray.inputs.edges.no_through import restored_ids
from spray.store.prepared import Prepared
from spray.tools.whole_graph import fits_in_memory, joined_arcs

_log = logging.getLogger("spray")


def eligible_vertices(prepared: Prepared, any_component: bool) -> pa.Array:
    """Their ids, ascending."""
    manifest = prepared.manifest
    id_type = ID_TYPES[manifest.id_type]
    if not manifest.vertices:
        raise InputError("the graph has no vertices, so there is nothing to snap to", "give another graph")
    if any_component:
        return number_ids([[shard.own_ids() for shard in prepared.shards()]], id_type)[0]
    if not fits_in_memory(manifest):
        raise InputError(
            f"the graph's {manifest.arcs:,} arcs are too many to find its components in this machine's memory",
            f"give {option('any_component', True)}",
        )
    ids, tail, head = joined_arcs(list(prepared.shards()), id_type)
    zones = find_ids(restored_ids(manifest.options.get("no_through", []), id_type), ids)
    is_zone = np.isin(np.arange(len(ids)), zones)
    counts = _largest_component(tail, head, is_zone & ~is_zone.all())
    if not counts.all():
        size = int(np.count_nonzero(counts))
        _log.log(
            logging.WARNING if 2 * size < len(ids) else logging.INFO,
            "points go only to the largest strongly connected component, which has %s of the %s vertices "
            f"({option('any_component', True)} changes this)",
            f"{size:,}",
            f"{len(ids):,}",
        )
    return ids.filter(to_arrow(counts))


def _largest_component(tail: Array, head: Array, is_zone: Array) -> Array:
    """By vertex: whether it belongs. Of two as large, the one with the smallest id wins.

    No route passes through a zone, so a zone joins nothing. It belongs if it has an arc to the component and one back.
    """
    through = ~(is_zone[tail] | is_zone[head])
    first, order = group_by(tail[through], len(is_zone))
    component = strong_components(first, head[through][order])[0]
    size = np.bincount(component, ~is_zone)
    belongs = component == component[size[component].argmax()]
    enters, leaves = np.zeros((2, len(is_zone)), np.bool_)
    enters[tail[belongs[head]]] = leaves[head[belongs[tail]]] = True
    return belongs | (is_zone & enters & leaves)
