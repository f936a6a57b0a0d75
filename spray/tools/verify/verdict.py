"""Brings a result and its graph together, and picks the method that suits the query."""

import os

import pyarrow as pa
import pyarrow.compute as pc

from spray.errors import InputError, SprayError, printable, quoted, so_many
from spray.formats.results import META, RUN
from spray.formats.storage import Place
from spray.options import counted
from spray.tools.verify.folder import Fault, Folder
from spray.tools.verify.forest import check_forest
from spray.tools.verify.graph import EdgeRows, Graph, most_common
from spray.tools.verify.origin import find_edges
from spray.tools.verify.pairs import check_pairs
from spray.tools.verify.rows import Reader
from spray.tools.verify.summary import check_summary
from spray.tools.verify.trees import Trees

#: How many sources are recomputed where no certificate holds, unless the user says.
SEARCHES = 50


def verify(path: str | os.PathLike[str], sample: int | None = None, graph: str | os.PathLike[str] | None = None) -> str:
    """Say how the result was found right, or raise a `Fault` that names the first wrong row."""
    sample, place = counted("sample", sample, 2**62), Place.of(path)
    try:
        folder = Folder(place)
        edges = find_edges(place, folder.run, None if graph is None else os.fspath(graph))
        options = folder.run["graph"]["options"]
        reader = Reader(folder, Graph(edges, _all_ids(folder, edges), options["undirected"], options["reverse"]))
        methods = _check(reader, sample)
    except MemoryError:
        raise SprayError("out of memory: verify holds the whole graph in one process; use a larger machine") from None
    except OSError as error:
        raise InputError(f"cannot check {place} ({printable(error)}); mend that") from None
    folder.check_counts()
    return "\n  ".join([f"{place}: no fault in {so_many(folder.rows, 'row')}, checked against {edges.name}", *methods])


def _check(reader: Reader, sample: int | None) -> list[str]:
    searches = sample or SEARCHES
    match reader.folder.kind:
        case "paths" | "nearest":
            return Trees(reader).check(sample, searches)
        case "pairs":
            return check_pairs(reader, searches)
        case "summary":
            return check_summary(reader, searches)
        case "mst":
            return check_forest(reader)
    raise InputError(f"{reader.folder.place / META / RUN} names the query {quoted(reader.folder.kind)}; upgrade spray")


def _all_ids(folder: Folder, edges: EdgeRows) -> pa.Array:
    """The edges' ids, and those that `--vertices` added: the run says how many, and the result names them."""
    ids = edges.ids()
    if (added := folder.run["vertices"] - len(ids)) <= 0:
        return ids
    tables = {name: table for name in ("sources", "targets", "pairs") if (table := folder.listed(name)) is not None}
    named = [table[name] for table in tables.values() for name in ("source", "target") if name in table.column_names]
    strangers = [_strangers(column, ids) for column in named]
    lists_all = folder.query["unreachable"] and "targets" not in tables and folder.total > 0
    if lists_all:
        groups = folder.groups(next(iter(folder.batches)))
        strangers += [_strangers(group.read(["target"])["target"], ids) for group in groups]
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
