"""Reads what is to be drawn, in terms of ids."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from spray.columns import to_arrow, to_numpy, whole
from spray.errors import InputError, printable, quoted
from spray.graph.ids import ID_TYPES, find_ids, outward_type
from spray.inputs.casting import python_ids
from spray.kernels.compiler import Array
from spray.queries.table import QUERIES, query_class
from spray.store.arrays import read_arrays
from spray.store.manifest_file import read_manifest
from spray.store.places import Place
from spray.store.prepared import is_prepared
from spray.store.results import META, is_result, list_parts, missing_spans, read_run
from spray.store.shard_files import shard_of

_log = logging.getLogger("spray")


@dataclass(frozen=True)
class Subject:
    #: "tree", "regions" or "shards".
    kind: str
    title: str
    ids: pa.Array
    #: For each of `ids`: its distance, or the number of its region or shard.
    value: Array
    #: The ends of the lines to draw. With none, the vertices are drawn as dots.
    tails: pa.Array
    heads: pa.Array
    #: The sources, in the order of their regions.
    sources: pa.Array


def read_subject(folder: Place, source: object) -> Subject:
    try:
        if is_prepared(folder):
            _refuse_source(folder, "a prepared graph", source)
            return _shards(folder)
        if not is_result(folder):
            raise InputError(f"{folder} is neither a result of spray nor a prepared graph; check the path")
        run = read_run(folder)
        name = run["query"]["kind"]
        pictures = {each: picture for each in QUERIES if (picture := query_class(each).picture)}
        if name not in pictures:
            raise InputError(f"{folder} is a result of {printable(name)}; give one of {' or '.join(pictures)}")
        if not len(sources := _listed(folder, "source")):
            raise InputError(f"{folder} has no sources, so there is nothing to draw; give another result")
        if pictures[name] == "tree":
            return _tree(folder, run, sources, source)
        _refuse_source(folder, f"a result of {name}", source)
        return _regions(folder, run, sources)
    except (pa.ArrowException, OSError, KeyError) as error:
        raise InputError(f"{folder} cannot be read ({printable(error)}); `spray verify` says what is wrong") from None


def _tree(folder: Place, run: dict[str, Any], sources: pa.Array, source: object) -> Subject:
    if "distance" not in run["query"]["columns"]:
        raise InputError(f"{folder} has no distances to colour by; run paths with --columns distance,parent")
    slot = 0 if source is None else int(find_ids(python_ids([source], sources.type), sources)[0])
    if slot < 0:
        raise InputError(
            f"{folder} has no tree from {quoted(source)}; give --source one of the ids in "
            f"{folder / META / 'sources.parquet'}, such as {quoted(sources[0].as_py())}"
        )
    root = sources[slot : slot + 1]
    if source is None and len(sources) > 1:
        _log.info(
            "drawing source %s, the first of %s; --source picks another", quoted(root[0].as_py()), f"{len(sources):,}"
        )
    rows = _rows(folder, run, slot, root)
    direction = "to" if run["graph"]["options"]["reverse"] else "from"
    title = f"Shortest paths {direction} {quoted(root[0].as_py())}"
    return _subject("tree", title, rows, "distance", root)


def _regions(folder: Place, run: dict[str, Any], sources: pa.Array) -> Subject:
    rows = _rows(folder, run, 0, None)
    rows["region"] = pc.index_in(rows["source"].cast(sources.type), value_set=sources)
    return _subject("regions", f"The nearest of {_counted(len(sources), 'source')}", rows, "region", sources)


def _subject(kind: str, title: str, rows: dict[str, pa.Array], value: str, sources: pa.Array) -> Subject:
    reached = rows[value].is_valid()
    ids = rows["target"].cast(sources.type).filter(reached)
    if not len(ids):
        raise InputError("the result reaches no target from there, so there is nothing to draw; give another")
    tails = heads = ids[:0]
    if "parent" in rows:
        parents = rows["parent"].cast(sources.type).filter(reached)
        tails, heads = parents.drop_null(), ids.filter(parents.is_valid())
    return Subject(kind, title, ids, to_numpy(rows[value].filter(reached)), tails, heads, sources)


def _rows(folder: Place, run: dict[str, Any], slot: int, source: pa.Array | None) -> dict[str, pa.Array]:
    """The columns of one search. Among chosen targets the parents make no tree, and are left out."""
    parts = list_parts(folder)
    if any(slot in span for span in missing_spans(parts, run["total"])):
        raise InputError(f"{folder} does not hold these rows yet; run the command that made it again")
    targets = _listed(folder, "target") if (folder / META / "targets.parquet").exists() else None
    useful = {"distance", "parent"} if targets is None or len(targets) == run["vertices"] else {"distance"}
    values, is_arrays = [name for name in run["query"]["columns"] if name in useful], run["query"]["layout"] == "arrays"
    names, tables = ["source", *["target"] * (not is_arrays), *values], []
    for part in (part for part in parts if part.start <= slot < part.end):
        with (folder / part.name).open() as file:
            parquet = pq.ParquetFile(file)
            tables.append(parquet.read_row_groups([], names))
            for group in range(parquet.num_row_groups):
                own = parquet.read_row_group(group, ["source"])["source"]
                keep = None if source is None else pc.is_in(own.cast(source.type), value_set=source)
                if keep is None or pc.any(keep).as_py():
                    table = parquet.read_row_group(group, names)
                    tables.append(table if keep is None else table.filter(keep))
    table = pa.concat_tables(tables, promote_options="permissive")
    if is_arrays:
        return {"target": targets} | {name: whole(pc.list_flatten(table[name])) for name in values}
    return {name: whole(table[name]) for name in names}


def _listed(folder: Place, role: str) -> pa.Array:
    with (folder / META / f"{role}s.parquet").open() as file:
        ids = whole(pq.ParquetFile(file).read()[role])
    return ids.cast({outward_type(type_): type_ for type_ in ID_TYPES.values()}.get(ids.type, ids.type))


def _shards(folder: Place) -> Subject:
    manifest = read_manifest(folder)
    if not manifest.vertices:
        raise InputError(f"{folder} has no vertices, so there is nothing to draw; give another graph")
    shards = [shard_of(read_arrays(folder, facts.file)) for facts in manifest.shards]
    ids = pa.concat_arrays([shard.own_ids() for shard in shards])
    return Subject(
        "shards",
        f"{_counted(len(shards), 'shard')}, with {manifest.cut_arcs:,} of {manifest.arcs:,} arcs cut",
        ids,
        np.repeat(np.arange(len(shards)), [facts.vertices for facts in manifest.shards]),
        pa.concat_arrays([shard.ids.take(to_arrow(shard.tail)) for shard in shards]),
        pa.concat_arrays([shard.ids.take(to_arrow(shard.heads())) for shard in shards]),
        ids[:0],
    )


def _refuse_source(folder: Place, what: str, source: object) -> None:
    if source is not None:
        raise InputError(f"{folder} is {what}, which is drawn whole; leave --source out")


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
