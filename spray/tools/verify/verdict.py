"""Brings a result and its graph together, and picks the method that suits the query."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from spray.errors import InputError, SprayError, StorageError, printable, so_many
from spray.options import counted
from spray.storage.places import Place
from spray.tools.verify.access import check_access
from spray.tools.verify.betweenness import check_betweenness
from spray.tools.verify.flows import check_flows
from spray.tools.verify.folder import Fault, Folder, path_columns
from spray.tools.verify.forest import check_forest
from spray.tools.verify.graph import EdgeRows, Graph, most_common
from spray.tools.verify.k_nearest import check_k_nearest
from spray.tools.verify.kept import kept_list
from spray.tools.verify.origin import find_edges
from spray.tools.verify.pairs import check_pairs
from spray.tools.verify.rows import Reader
from spray.tools.verify.summary import check_summary
from spray.tools.verify.trees import Trees

#: How many sources are recomputed where no certificate holds, unless the user says.
SEARCHES = 50
#: Or, for `access`, `flows` and `betweenness`, as many as visit this many arcs: a few seconds' work.
_CHEAP_ARCS = 50_000_000


class Check(NamedTuple):
    """How one query's results are checked."""

    #: Takes the rows, the user's `--sample` and how many searches to make. Returns what it did, line by line.
    run: Callable[[Reader, int | None, int], list[str]]
    #: The columns that are due, from the query's recorded options.
    columns: Callable[[dict[str, Any]], list[str]]


def _tree_columns(query: dict[str, Any]) -> list[str]:
    return ["source", *["target"] * (query["layout"] != "arrays"), *path_columns(query)]


_TREES = Check(lambda reader, sample, searches: Trees(reader).check(sample, searches), _tree_columns)


def _affordable(reader: Reader, sample: int | None) -> int:
    return sample or max(SEARCHES, _CHEAP_ARCS // (len(reader.graph.tail) + reader.graph.size + 5000))


def _check_nearest(reader: Reader, sample: int | None, searches: int) -> list[str]:
    return check_k_nearest(reader, searches) if "k" in reader.folder.query else _TREES.run(reader, sample, searches)


CHECKS = {
    "paths": _TREES,
    "nearest": Check(_check_nearest, lambda query: _tree_columns(query) + ["rank"] * ("k" in query)),
    "pairs": Check(
        lambda reader, sample, searches: check_pairs(reader, searches),
        lambda query: ["pair", *_tree_columns(query), *["vertices", "edges"] * query["routes"]],
    ),
    "summary": Check(
        lambda reader, sample, searches: check_summary(reader, searches),
        lambda query: ["source", "reached", "total_distance", "max_distance"],
    ),
    "access": Check(
        lambda reader, sample, searches: check_access(reader, _affordable(reader, sample)),
        lambda query: ["source", "cutoff", *query["values"]],
    ),
    "flows": Check(
        lambda reader, sample, searches: check_flows(reader, _affordable(reader, sample)),
        lambda query: ["edge", "src", "dst", "flow"],
    ),
    "betweenness": Check(
        lambda reader, sample, searches: check_betweenness(reader, _affordable(reader, sample)),
        lambda query: [*(["edge", "src", "dst"] if query["edges"] else ["vertex"]), "betweenness"],
    ),
    "mst": Check(lambda reader, sample, searches: check_forest(reader), lambda query: ["src", "dst", "weight", "edge"]),
}


def verify(path: str | os.PathLike[str], sample: int | None = None, graph: str | os.PathLike[str] | None = None) -> str:
    """Say how the result was found right, or raise a `Fault` that names the first wrong row."""
    sample, place = counted("sample", sample, 2**62), Place.of(path)
    try:
        folder = Folder(place, {name: check.columns for name, check in CHECKS.items()})
        edges = find_edges(place, folder.run, None if graph is None else os.fspath(graph))
        options = folder.run["graph"]["options"]
        reader = Reader(folder, Graph(edges, _all_ids(folder, edges), options["undirected"], options["reverse"]))
        methods = CHECKS[folder.kind].run(reader, sample, sample or SEARCHES)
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
    tables = {name: table for name in ("sources", "targets", "pairs") if (table := folder.listed(name)) is not None}
    named = [table[name] for table in tables.values() for name in ("source", "target") if name in table.column_names]
    if folder.query.get("demand"):
        named.append(kept_list(folder, "demand", ["target"])[0]["target"])
    if "values" in folder.query:
        named.append(kept_list(folder, "values", ["source"])[0]["source"])
    strangers = [_strangers(column, ids) for column in named]
    lists_all = folder.query["unreachable"] and "targets" not in tables and folder.total > 0
    if lists_all or "vertex" in folder.columns:
        name, groups = "target" if lists_all else "vertex", folder.groups(next(iter(folder.batches)))
        strangers += [_strangers(group.read([name])[name], ids) for group in groups]
    lone = most_common(pa.chunked_array([chunk for some in strangers for chunk in some.chunks], ids.type), added)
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
