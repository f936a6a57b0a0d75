"""Brings a result and its graph together, and picks the method that suits the query."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from spray.checks import counted
from spray.errors import InputError, SprayError, StorageError, printable, so_many
from spray.storage.places import Place
from spray.tools.verify.access import check_access
from spray.tools.verify.betweenness import check_betweenness
from spray.tools.verify.flows import check_flows
from spray.tools.verify.folder import Fault, Folder, path_columns
from spray.tools.verify.forest import check_forest
from spray.tools.verify.graph import EdgeRows, PlainGraph
from spray.tools.verify.origin import find_edges
from spray.tools.verify.pairs import check_pairs
from spray.tools.verify.rows import Reader
from spray.tools.verify.summary import check_summary
from spray.tools.verify.trees import check_trees


class Check(NamedTuple):
    """How one query's results are checked."""

    #: Returns what it did, line by line.
    run: Callable[[Reader], list[str]]
    #: The columns that are due, from the query's recorded options.
    columns: Callable[[dict[str, Any]], list[str]]


def _tree_columns(query: dict[str, Any]) -> list[str]:
    ends = ["source"] if query["layout"] == "arrays" else ["source", "target"]
    return ends + path_columns(query) + ["vertices", "edges"] * query["routes"] + ["rank"] * ("k" in query)


def _share_columns(query: dict[str, Any]) -> list[str]:
    return [*(["edge", "src", "dst"] if query["edges"] else ["vertex"]), "betweenness"]


CHECKS = {
    "paths": Check(check_trees, _tree_columns),
    "nearest": Check(check_trees, _tree_columns),
    "pairs": Check(check_pairs, lambda query: ["pair", *_tree_columns(query)]),
    "summary": Check(check_summary, lambda query: ["source", "reached", "total_distance", "max_distance"]),
    "access": Check(check_access, lambda query: ["source", "cutoff", *query["values"]]),
    "flows": Check(check_flows, lambda query: ["edge", "src", "dst", "flow"]),
    "betweenness": Check(check_betweenness, _share_columns),
    "mst": Check(check_forest, lambda query: ["src", "dst", "weight", "edge"]),
}
#: The lists that a run may keep, and their columns of ids.
_NAMING = {
    "sources": ["source"],
    "targets": ["target"],
    "pairs": ["source", "target"],
    "demand": ["target"],
    "values": ["source"],
}


def verify(path: str | os.PathLike[str], sample: int | None = None, graph: str | os.PathLike[str] | None = None) -> str:
    """Say how the result was found right, or raise a `Fault` that names the first wrong row."""
    sample, place = counted("sample", sample, 2**62), Place.of(path)
    try:
        folder = Folder(place, {name: check.columns for name, check in CHECKS.items()})
        edges = find_edges(place, folder.run, None if graph is None else os.fspath(graph))
        options = folder.run["graph"]["options"]
        whole = PlainGraph(edges, _all_ids(folder, edges), options["undirected"], options["reverse"])
        methods = CHECKS[folder.kind].run(Reader(folder, whole, sample))
    except MemoryError:
        raise SprayError("out of memory: verify holds the whole graph in one process", "use a larger machine") from None
    except (OSError, StorageError) as error:
        raise InputError(f"cannot check {place}: {printable(error)}") from None
    folder.check_counts()
    return "\n  ".join([f"{place}: no fault in {so_many(folder.rows, 'row')}, checked against {edges.name}", *methods])


def _all_ids(folder: Folder, edges: EdgeRows) -> pa.Array:
    """The edges' ids, and those that `--vertices` added: the run says how many, and the result names them."""
    ids = edges.ids()
    if (added := folder.run["vertices"] - len(ids)) <= 0:
        return ids
    tables = {name: table for name in _NAMING if (table := folder.listed(name)) is not None}
    strangers = [_strangers(table[column], ids) for name, table in tables.items() for column in _NAMING[name]]
    lists_all = folder.query["unreachable"] and "targets" not in tables and folder.total > 0
    if lists_all or "vertex" in folder.columns:
        name, groups = "target" if lists_all else "vertex", folder.groups(next(iter(folder.batches)))
        strangers += [_strangers(group.read([name])[name], ids) for group in groups]
    named = pc.value_counts(pa.chunked_array([chunk for some in strangers for chunk in some.chunks], ids.type))
    lone = named.field("values").take(pc.array_sort_indices(named.field("counts"), order="descending")[:added])
    if lists_all and len(lone) < added:
        targets = so_many(added - len(lone), "target")
        raise Fault(f"{folder.holder(0)}: the rows of {targets} that no edge touches are missing")
    return pa.concat_arrays([ids, lone])


def _strangers(column: pa.ChunkedArray, ids: pa.Array) -> pa.ChunkedArray:
    try:
        column = column.drop_null().cast(ids.type)
    except pa.ArrowException:  # reading the rows reports it
        return pa.chunked_array([], ids.type)
    return column.filter(pc.invert(pc.is_in(column, value_set=ids)))
