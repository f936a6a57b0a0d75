"""A graph's edge list as a table of arcs, for programs that compute new weights from its other columns."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import to_arrow
from spray.errors import InputError, quoted
from spray.graph.ids import outward_type, take
from spray.graph.origin import edge_of
from spray.inputs import column_names
from spray.inputs.edges.edge_lists import EdgeList
from spray.preparation.arcs import arcs_of, is_closed
from spray.store.manifest import Manifest


def arc_table(
    open_edges: Callable[[tuple[str, ...]], EdgeList],
    manifest: Manifest,
    columns: tuple[str, ...],
    weights: Array | None,
) -> pa.Table:
    """A row for each open way of each edge, in the input's order. `weights` replace the input's, by row."""
    plain = open_edges(())
    _check_names(plain, columns)
    edges = open_edges(columns) if columns else plain
    id_type, floats = outward_type(edges.id_type), {"weight": manifest.float_weights} | edges.float_sums
    numbers = [(name, pa.float64() if is_float else pa.int64()) for name, is_float in floats.items()]
    schema = pa.schema([("edge", pa.int64()), ("src", id_type), ("dst", id_type), *numbers])
    batches, dropped = [], 0
    for piece in edges.pieces:
        rows = piece.read(keep_negative=not edges.options.drop_invalid)
        if rows.negative and weights is None and not edges.options.drop_invalid:
            raise InputError(rows.negative)
        dropped += rows.dropped
        for arcs in arcs_of(rows, edges.undirected, manifest.options["reverse"]):
            edge = edge_of(arcs.origin)
            arcs = arcs if weights is None else replace(arcs, weight=weights[edge])
            kept = np.flatnonzero(~is_closed(rows, arcs))
            ends = [take(ids, kept).cast(id_type) for ids in (arcs.tail, arcs.head)]
            values = [to_arrow(each[kept]) for each in (arcs.weight, *arcs.sums.values())]
            batches.append(pa.record_batch([to_arrow(edge[kept]), *ends, *values], schema=schema))
    if dropped and dropped > sum(piece.read(keep_negative=False).dropped for piece in plain.pieces):
        raise InputError(
            f"{edges.name}: some edges have no valid number in {', '.join(map(quoted, columns))}", "mend them"
        )
    return pa.Table.from_batches(batches, schema).sort_by("edge")


def _check_names(edges: EdgeList, columns: tuple[str, ...]) -> None:
    for name in columns:
        if name in ("edge", "src", "dst", "weight"):
            raise InputError(f"the arcs have a column {quoted(name)} already", "leave it out of the columns to add")
        for table, _ in edges.tables:
            column_names.require(table, name, "the arcs")
