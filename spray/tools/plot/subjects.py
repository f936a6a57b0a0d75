"""Reads what is to be drawn, in terms of ids."""

import logging
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.columns import to_arrow, to_numpy, whole
from spray.errors import InputError, option, printable, quoted, so_many
from spray.graph.ids import find_ids, number_ids, take
from spray.inputs.casting import python_ids
from spray.queries.table import QUERIES
from spray.storage.places import Place
from spray.store.manifest_file import read_manifest
from spray.store.prepared import Prepared, is_prepared
from spray.store.results import META, holds_assignment, is_result
from spray.tools.plot.layout import Subject
from spray.tools.plot.result import ReadColumns, SavedResult, as_ids, read_plain_parts
from spray.tools.plot.values import reached_of, read_values

_log = logging.getLogger("spray")

_FLOW_COLUMNS = ["src", "dst", "flow"]


class _Asked(NamedTuple):
    """What the user chose, by the names of the flags."""

    source: object
    column: str | None
    cutoff: str | None

    def check(self, folder: Place, what: str, *offered: str) -> None:
        for name, value in self._asdict().items():
            if value is not None and name not in offered:
                raise InputError(f"{folder} is {what}, which has no {name} to choose", f"leave --{name} out")


def read_subject(folder: Place, source: object, column: str | None = None, cutoff: str | None = None) -> Subject:
    asked = _Asked(source, column, cutoff)
    try:
        if is_prepared(folder):
            asked.check(folder, "a prepared graph")
            return _shards(folder)
        if is_result(folder) and not holds_assignment(folder):
            result = SavedResult(folder)
            if result.query["kind"] not in QUERIES:
                raise InputError(f"{folder} is {result.what}, which this spray does not know", "upgrade spray")
            return _PICTURES.get(result.query["kind"], _values)(result, asked)
        if (rows := read_plain_parts(folder, _FLOW_COLUMNS)) is None:
            raise InputError(f"{folder} is neither a result of spray nor a prepared graph", "check the path")
        return _lines(folder, rows, "Assigned flows", asked)
    except (pa.ArrowException, OSError, KeyError) as error:
        raise InputError(f"{folder} cannot be read ({printable(error)})", "`spray verify` says what is wrong") from None


def _tree(result: SavedResult, asked: _Asked) -> Subject:
    folder, sources, targets, source = result.folder, result.sources(), result.listed("target"), asked.source
    asked.check(folder, result.what, "source", "column")
    if source is None and len(targets or ()) == 1 < len(sources) and result.query["layout"] == "rows":
        return _values(result, asked)  # with one target, it is the sources that make a map
    if asked.column is None and "distance" not in result.query["columns"]:
        raise InputError(
            f"{folder} has no distances to colour by", f"run paths with {option('columns', choice='distance,parent')}"
        )
    column = result.choose(asked.column or "distance", _measures(result))
    slot = 0 if source is None else int(find_ids(python_ids([source], sources.type), sources)[0])
    if slot < 0:
        raise InputError(
            f"{folder} has no tree from {quoted(source)}",
            f"give {option('source')} one of the ids in "
            f"{folder / META / 'sources.parquet'}, such as {quoted(sources[0].as_py())}",
        )
    root = sources[slot : slot + 1]
    if source is None and len(sources) > 1:
        _log.info(
            "drawing source %s, the first of %s; --source picks another", quoted(root[0].as_py()), f"{len(sources):,}"
        )
    rows = _search(result, column, slot, root)
    return _forest("tree", f"Shortest paths {result.direction} {quoted(root[0].as_py())}", rows, column, root)


def _regions(result: SavedResult, asked: _Asked) -> Subject:
    """By source, or else by one of the measures of the way from it."""
    asked.check(result.folder, result.what, "column")
    sources = result.sources()
    if result.query.get("k", 1) > 1:
        return _values(result, asked)
    title = f"The nearest of {so_many(len(sources), 'source')}"
    if asked.column is not None:
        column = result.choose(asked.column, _measures(result))
        return _forest("tree", title, _search(result, column, 0, None), column, sources)
    rows = _search(result, "source", 0, None)
    rows["source"] = pc.index_in(as_ids(rows["source"]), value_set=sources)
    return _forest("regions", title, rows, "source", sources)


def _measures(result: SavedResult) -> list[str]:
    """The columns that say how long a path is."""
    own = [name for name in result.query["columns"] if name in ("distance", "hops")]
    return own + [f"sum_{name}" for name in result.query["sums"]]


def _search(result: SavedResult, column: str, slot: int, source: pa.Array | None) -> ReadColumns:
    """The targets of one search, with a column. Among chosen targets the parents make no tree, and are left out."""
    targets, where = result.listed("target"), None if source is None else ("source", source)
    has_tree = "parent" in result.query["columns"] and (targets is None or len(targets) == result.run["vertices"])
    names = [column, *["parent"] * has_tree]
    if result.query["layout"] == "rows":
        return result.rows(["target", *names], where, slot)
    if targets is None:
        raise FileNotFoundError(f"it lacks {META}/targets.parquet")
    lists = result.rows(names, where, slot)
    return {"target": targets} | {name: whole(pc.list_flatten(lists[name])) for name in names}


def _forest(kind: str, title: str, rows: ReadColumns, column: str, sources: pa.Array) -> Subject:
    reached = reached_of(rows[column])
    ids = as_ids(rows["target"]).filter(reached)
    tails = heads = ids[:0]
    if "parent" in rows:
        parents = as_ids(rows["parent"]).filter(reached)
        tails, heads = parents.drop_null(), ids.filter(parents.is_valid())
    scale = column if kind == "tree" else None
    return Subject(kind, title, ids, to_numpy(rows[column].filter(reached)), tails, heads, sources, scale)


def _values(result: SavedResult, asked: _Asked) -> Subject:
    asked.check(result.folder, result.what, "column", *["cutoff"] * ("cutoffs" in result.query))
    return read_values(result, asked.column, asked.cutoff)


def _flows(result: SavedResult, asked: _Asked) -> Subject:
    return _lines(result.folder, result.rows(_FLOW_COLUMNS), "Flows on shortest routes", asked)


def _shares(result: SavedResult, asked: _Asked) -> Subject:
    column, title = "betweenness", f"Betweenness, from {so_many(len(result.sources()), 'source')}"
    if result.query["edges"]:
        return _lines(result.folder, result.rows(["src", "dst", column]), title, asked, column)
    asked.check(result.folder, result.what, *["column"] * (asked.column == column))
    rows = result.rows(["vertex", column])
    ids = as_ids(rows["vertex"])
    return Subject("values", title, ids, to_numpy(rows[column]), ids[:0], ids[:0], ids[:0], column, False)


def _lines(folder: Place, rows: ReadColumns, title: str, asked: _Asked, column: str = "flow") -> Subject:
    """Both directions, and parallel edges, lie on one line, so their flows are added up."""
    asked.check(folder, "a table of flows", *["column"] * (asked.column == column))
    src, dst, flow = as_ids(rows["src"]), as_ids(rows["dst"]), to_numpy(rows[column])
    if not flow.any():
        raise InputError(f"{folder} has no {column} on any edge, so there is nothing to draw", "give another result")
    ids, (tail, head) = number_ids([[src], [dst]], src.type)
    ends = np.minimum(tail, head).astype(np.int64) * len(ids) + np.maximum(tail, head)
    lines, line = np.unique(ends, return_inverse=True)
    tails, heads = (take(ids, end) for end in np.divmod(lines, len(ids)))
    scale, flow = f"{column}, both ways together", np.bincount(line, flow)
    return Subject("flows", title, ids, np.zeros(len(ids)), tails, heads, ids[:0], scale, False, flow)


def _shards(folder: Place) -> Subject:
    manifest = read_manifest(folder)
    if not manifest.vertices:
        raise InputError(f"{folder} has no vertices, so there is nothing to draw", "give another graph")
    shards = list(Prepared(folder, manifest).shards())
    ids = pa.concat_arrays([shard.own_ids() for shard in shards])
    return Subject(
        "shards",
        f"{so_many(len(shards), 'shard')}, with {manifest.cut_arcs:,} of {manifest.arcs:,} arcs cut",
        ids,
        np.repeat(np.arange(len(shards)), [facts.vertices for facts in manifest.shards]),
        pa.concat_arrays([shard.ids.take(to_arrow(shard.tail)) for shard in shards]),
        pa.concat_arrays([shard.ids.take(to_arrow(shard.heads())) for shard in shards]),
        ids[:0],
    )


#: By query. Any other is drawn as one number for each vertex.
_PICTURES = {"paths": _tree, "nearest": _regions, "flows": _flows, "betweenness": _shares}
