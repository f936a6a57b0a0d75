"""An edge list that is made into shards like those of a prepared graph: `prepare --like`."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from spray.columns import to_arrow, whole
from spray.context.context import Context
from spray.context.version import Version
from spray.errors import InputError, option
from spray.graph.ids import ID_TYPES, take
from spray.graph.reweighting import all_arcs
from spray.inputs.edges import python_graphs
from spray.inputs.edges.edge_lists import EdgeList, ReadOptions
from spray.inputs.edges.no_through import restored_ids
from spray.inputs.edges.snapshot import Snapshot
from spray.inputs.opening import open_input
from spray.options import GraphOptions
from spray.preparation.same_edges import check_same_edges
from spray.preparation.source import EdgeSource, check_fixed
from spray.store.prepared import Prepared


class LikeSource(EdgeSource):
    """What the options leave open is as it was for `like`. What they say about the edges must agree with it."""

    def __init__(self, source: object, options: GraphOptions, context: Context, like: Prepared) -> None:
        self.like, source = like, Snapshot(source).source
        _check_agrees(like, options)
        columns = _column_names(source, options, int(context.budget.room(1)))
        self._sums = tuple(name for name in like.manifest.sums if name in columns)
        super().__init__(source, _completed(options, like, columns), context)
        #: Whether the rows are just those that `like` was made of, weights and all.
        self.is_unchanged = False

    def open_edges(self, sums: tuple[str, ...] = ()) -> EdgeList:
        edges, manifest = super().open_edges(sums), self.like.manifest
        content = check_same_edges(edges, self.like)
        fingerprint = edges.fingerprint(content, self.options.reverse, manifest.added_fingerprint)
        self.is_unchanged = fingerprint == manifest.fingerprint
        return edges

    def read(self, sums: tuple[str, ...], negatives: bool) -> Version:
        made, like = super().read(tuple(dict.fromkeys(sums + self._sums)), negatives), self.like
        if made.manifest.vertices != like.manifest.vertices:
            raise InputError(
                f"the graph would have {made.manifest.vertices:,} vertices, and {like.folder} has "
                f"{like.manifest.vertices:,}",
                f"{option('like')} needs the same edges and {option('vertices')}",
            )
        manifest = replace(made.manifest, partition=like.manifest.partition)
        return replace(made, prepared=replace(made.prepared, manifest=manifest))


def _check_agrees(like: Prepared, options: GraphOptions) -> None:
    names = ("undirected", "directed", "reverse", "no_through", "id_column", "shards")
    fixed = GraphOptions(**{name: getattr(options, name) for name in names})
    try:
        check_fixed(like, fixed if options.method == "file" else replace(fixed, partition=options.partition))
    except InputError as refusal:
        raise InputError(refusal.fault, f"leave that out, or prepare without {option('like')}") from None


def _column_names(source: Any, options: GraphOptions, memory: int) -> set[str]:
    reading = ReadOptions.of(vars(options))
    with contextlib.suppress(InputError, IndexError):  # reading it as edges says what is wrong
        table = python_graphs.as_table(source) or open_input(source, reading.wanted(memory)).tables[0]
        return {column.name for column in table.columns}
    return set()


def _completed(options: GraphOptions, like: Prepared, columns: set[str]) -> GraphOptions:
    manifest, id_type = like.manifest, ID_TYPES[like.manifest.id_type]
    before, zones = manifest.options, restored_ids(manifest.options.get("no_through", []), id_type)
    ways = ("oneway", "directions", "reverse_weight", "undirected", "reverse")
    named = ("src", "dst", *(() if options.unweighted else ("weight",)))
    kept = {name: before[name] for name in named if before[name] in columns}
    kept |= {name: before.get(name) for name in (*ways, "drop_invalid")}
    kept = {name: getattr(options, name) or value for name, value in kept.items()}
    has_direction = kept["undirected"] or kept["oneway"] or kept["reverse_weight"]
    owned, lone = [], []
    for shard in like.shards():
        owned.append(shard.own_ids())
        if manifest.added_fingerprint and options.vertices is None:
            arcs, is_touched = all_arcs(shard), np.zeros(shard.size, np.bool_)
            is_touched[arcs.tail] = is_touched[arcs.head] = is_touched[shard.exits.vertex] = True
            is_touched[shard.twins - 1] |= is_touched[shard.twins]
            lone.append(take(shard.ids, np.flatnonzero(shard.is_own & ~is_touched)))
    shard_of_each = to_arrow(np.repeat(np.arange(len(owned), dtype=np.int16), [len(ids) for ids in owned]))
    return replace(
        options,
        **kept,
        directed=not has_direction,
        no_through=zones if len(zones) else "none",
        vertices=whole(pa.chunked_array(lone, id_type)) if any(map(len, lone)) else options.vertices,
        shards=len(owned),
        partition=pa.table({"id": pa.chunked_array(owned, id_type), "shard": shard_of_each})
        if len(owned) > 1
        else "auto",
    )
