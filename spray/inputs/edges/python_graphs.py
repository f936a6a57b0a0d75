"""Graphs that a Python caller holds as objects: NetworkX graphs, dicts of columns and lists of edges.

Each becomes a table that shares no memory with the original. No graph library is imported here.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from spray.errors import InputError, quoted
from spray.inputs import casting, in_memory
from spray.inputs.blocks import Declared, InputTable, MemoryTable, plain
from spray.storage.places import Place

#: By library: what turns its graph `g` into something that spray reads.
_CONVERSIONS = {
    "igraph": "g.get_edge_dataframe() or g.to_networkx()",
    "networkit": "list(g.iterEdgesWeights())",
    "rustworkx": "list(g.weighted_edge_list())",
    "graph_tool": "graph_tool.spectral.adjacency(g, weight).T",
    "torch_geometric": "torch_geometric.utils.to_networkx(g, edge_attrs=['edge_weight'])",
    "dgl": "g.to_networkx(edge_attrs=['weight'])",
    "cugraph": "g.view_edge_list().to_arrow()",
    "pandana": "g.edges_df",
    "pandarm": "g.edges_df",
    "aequilibrae": "g.network, with oneway='direction'",
    "libpysal": "g.sparse",
    "graphframes": "g.edges.toArrow()",
}


def as_table(source: Any) -> InputTable | None:
    """The edges of a graph object; None for a file, an Arrow stream, a matrix or anything unknown."""
    if isinstance(source, InputTable):
        return source
    if in_memory.is_stream(source) or in_memory.is_matrix(source):
        return None
    if in_memory.is_instance(source, "networkx", "Graph"):
        return _open_networkx(source)
    _refuse_other_graphs(source)
    if isinstance(source, Mapping):
        return open_dict(source, "the dict", ", or for a graph of neighbours pass networkx.DiGraph(d)")
    if isinstance(source, list | tuple) and not any(isinstance(each, str | os.PathLike | Place) for each in source[:1]):
        return open_list(source, "the list of edges")
    return None


def open_dict(source: Mapping[Any, Any], name: str, otherwise: str = "") -> InputTable:
    for label, values in source.items():
        is_column = hasattr(values, "__len__") and not isinstance(values, Mapping | str | bytes | set | frozenset)
        if not isinstance(label, str) or not is_column:
            raise InputError(
                f"{name} does not map the names of columns to their values (see its key {quoted(label)})",
                f"give each column under its name{otherwise}",
            )
    lengths = {len(values): label for label, values in source.items()}
    if len(lengths) > 1:
        found = " and ".join(f"{quoted(label)} has {length:,}" for length, label in list(lengths.items())[:2])
        raise InputError(f"the columns of {name} differ in length: {found}", "make them equally long")
    return _table(name, source, next(iter(lengths), 0))


def _refuse_other_graphs(source: Any) -> None:
    kind = type(source).__name__
    for library in (base.__module__.partition(".")[0] for base in type(source).__mro__):
        if library == "networkx":
            raise InputError(f"cannot read edges from this {kind}", "pass the NetworkX graph itself")
        if library in _CONVERSIONS:
            raise InputError(
                f"cannot read this {library} {kind} as it is",
                f"for a graph g, pass {_CONVERSIONS[library]}, and give undirected=True if each edge runs both ways",
            )
    if isinstance(source, np.ndarray):
        raise InputError(
            "an ndarray may be a list of edges or an adjacency matrix",
            "for edges pass "
            "{'src': a[:, 0], 'dst': a[:, 1], 'weight': a[:, 2]}, and for a matrix scipy.sparse.coo_array(a)",
        )


def _open_networkx(graph: Any) -> InputTable:
    name = "the NetworkX graph"
    nodes = [_plain_node(node) for node in graph]
    try:
        vertices = plain(in_memory.to_column(nodes)) if nodes else pa.array([], pa.int64())
    except in_memory.UNCONVERTIBLE:
        vertices = None
    if vertices is None or not _are_ids(vertices, nodes):
        raise InputError(
            f"{name} has nodes that are not all 64-bit integers, all strings or all bytes",
            "convert it with networkx.convert_node_labels_to_integers(g), or networkx.relabel_nodes(g, str)",
        )
    edges = list(graph.edges(data=True))
    attributes = _attributes([edge[2] for edge in edges])
    ends = next(pair for pair in _end_names() if not attributes.keys() & set(pair))
    place = {node: at for at, node in enumerate(graph)}
    ids = {
        label: vertices.take(pa.array([place[edge[side]] for edge in edges], pa.int64()))
        for side, label in enumerate(ends)
    }
    table = _table(name, ids | attributes, len(edges))
    table.vertices = vertices
    table.declared = Declared(f"a {type(graph).__name__}", undirected=not graph.is_directed(), ends=ends)
    return table


def _plain_node(node: Any) -> Any:
    """NetworkX takes 7, 7.0 and NumPy's 7 for one node."""
    number = casting.whole_number(node) if isinstance(node, float | np.number) else None
    return node if number is None else number


def _are_ids(vertices: pa.Array, nodes: list[Any]) -> bool:
    if vertices.type == pa.large_binary():  # Arrow would take strings among them
        return all(isinstance(node, bytes) for node in nodes)
    return not vertices.null_count and (pa.types.is_integer(vertices.type) or vertices.type == pa.large_string())


def _end_names() -> Iterator[tuple[str, str]]:
    names = "source", "target"
    while True:
        yield names
        names = f"_{names[0]}", f"_{names[1]}"


def open_list(edges: Sequence[Any], name: str) -> InputTable:
    if not edges:
        raise InputError("the list is empty", "give at least one edge or path, or a table with columns and no rows")
    if all(isinstance(edge, Mapping) for edge in edges):
        return _table(name, _attributes(edges), len(edges))
    width = len(edges[0]) if _is_row(edges[0]) else 2
    fields = getattr(edges[0], "_fields", None)
    for at, edge in enumerate(edges):
        if not _is_row(edge) or len(edge) != width or not (fields or width in (2, 3)):
            raise InputError(
                f"{name}, row {at} (from 0): {quoted(edge)} is not like the others, or not an edge",
                "give all edges as (src, dst), all as (src, dst, weight) or all as (src, dst, attributes)",
            )
    columns = {
        label: [edge[at] for edge in edges] for at, label in enumerate(fields or ("src", "dst", "weight")[:width])
    }
    if width == 3 and not fields and all(isinstance(edge[2], Mapping) for edge in edges):
        columns = _attributes(columns.pop("weight")) | columns
        table = _table(name, columns, len(edges))
        table.declared = Declared("a list of edges with attributes", ends=("src", "dst"))
        return table
    return _table(name, columns, len(edges))


def _is_row(edge: Any) -> bool:
    return isinstance(edge, tuple | list) or (isinstance(edge, np.ndarray) and edge.ndim == 1)


def _attributes(records: Sequence[Mapping[Any, Any]]) -> dict[str, Any]:
    """A column for each key, null where a record lacks it."""
    keys = dict.fromkeys(key for record in records for key in record)
    return {str(key): [record.get(key) for record in records] for key in keys}


def _table(name: str, columns: Mapping[str, Any], rows: int) -> MemoryTable:
    series = [(label, in_memory.copied(values), False) for label, values in columns.items()]
    return in_memory.open_columns(name, series, rows)
