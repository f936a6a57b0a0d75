"""Finds the ids that a query names among the shards."""

import logging
import unicodedata
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import from_bytes, to_numpy, whole
from spray.errors import InputError, option, quoted, so_many
from spray.graph.ids import ID_TYPES, distinct, number_ids, take
from spray.inputs.edges.edge_lists import EdgeList
from spray.inputs.tables.cells import ListedIds
from spray.inputs.tables.id_lists import AllIds, RandomIds, read_ids, read_pairs
from spray.inputs.tables.reader import Reading
from spray.store.manifest import Manifest

_log = logging.getLogger("spray")


@dataclass(frozen=True)
class Located:
    """Ids, each with the shard that owns it and its number there."""

    ids: pa.Array
    shard: Array
    vertex: Array

    def __len__(self) -> int:
        return len(self.ids)

    def select(self, rows: Array) -> "Located":
        return Located(take(self.ids, rows), self.shard[rows], self.vertex[rows])


class Shards(Protocol):
    """A graph's shards as the driver sees them, wherever they are held."""

    @property
    def manifest(self) -> Manifest: ...

    def locate(self, ids: pa.Array) -> Located:
        """An id that is not in the graph gets the shard -1."""

    def draw(self, count: int, seed: int) -> pa.Array:
        """Up to `count` ids, in ascending order: the same ones however the graph is cut."""


def lone_vertices(edges: EdgeList, spec: Any, column: str | None = None) -> pa.Array:
    """The ids that are to be in the graph whether or not an arc touches them."""
    chunks = [] if edges.vertices is None else [edges.vertices]
    if spec is not None:
        chunks.append(_vertex_list(spec, edges.id_type, option("vertices"), column))
    return distinct(whole(pa.chunked_array(chunks, edges.id_type)))


def no_through_vertices(spec: Any, id_type: pa.DataType, column: str | None) -> pa.Array:
    """The ids that `--no-through` names, ascending and each once."""
    if isinstance(spec, str) and spec == "none":
        return pa.nulls(0, id_type)
    return distinct(_vertex_list(spec, id_type, option("no_through"), column))


def _vertex_list(spec: Any, id_type: pa.DataType, flag: str, column: str | None) -> pa.Array:
    listed = read_ids(spec, Reading(id_type, id_column=column), "vertex")
    if not isinstance(listed, ListedIds):
        raise InputError(f"{flag} needs a file or a list of ids")
    return listed.valid()


class Lookup:
    def __init__(
        self, shards: Shards, skip_missing: bool, id_column: str | None = None, pair_columns: Any = None
    ) -> None:
        self.shards, self.manifest, self.skip_missing = shards, shards.manifest, skip_missing
        self.vertices, self.id_type = self.manifest.vertices, ID_TYPES[self.manifest.id_type]
        self._reading = Reading(self.id_type, None, skip_missing, id_column, pair_columns)
        #: How many ids, pairs and blanks have been left out so far.
        self.skipped = 0
        #: By role: the ids that were listed, in their order and with repeats.
        self.asked: dict[str, pa.Array] = {}
        self._hint: str | None = None

    @property
    def reading(self) -> Reading:
        """Not kept, since it refers to this: a cycle would hold the shards' files until the next collection."""
        return replace(self._reading, has_id=self.has)

    def sources_and_targets(self, given: dict[str, Any]) -> dict[str, Any]:
        """Those fields of a `Query`, and `skipped`. Targets that are every vertex become None."""
        sources = self.ids(given["sources"], "source")
        targets = None if given.get("targets") is None else self.ids(given["targets"], "target")
        if targets is not None and len(targets) == self.vertices:
            targets = None
        return {"sources": sources, "targets": targets, "skipped": self.skipped}

    def pairs(self, spec: Any) -> tuple[Array, Located, Located]:
        """The rows of the pairs that are kept, their sources, and their targets."""
        listed = read_pairs(spec, self.reading)
        sources, targets = (self.locate(side, role) for side, role in zip(listed, ("source", "target"), strict=True))
        rows = np.flatnonzero((sources.shard >= 0) & (targets.shard >= 0))
        self.skip(len(sources) - len(rows), "pair")
        return rows, sources.select(rows), targets.select(rows)

    def ids(self, spec: Any, role: str) -> Located:
        """Ascending, each once."""
        asked = read_ids(spec, self.reading, role)
        if isinstance(asked, AllIds):
            asked = RandomIds(self.vertices, 0)
        if isinstance(asked, RandomIds):
            if asked.count > self.vertices:
                _log.warning("the graph has only %s vertices, so all are %ss", f"{self.vertices:,}", role)
            return self.shards.locate(self.shards.draw(asked.count, asked.seed))
        located, self.asked[role] = self.locate_distinct(asked, role)[0], asked.ids
        known = np.flatnonzero(located.shard >= 0)
        self.skip(len(located) - len(known) + max(asked.ids.null_count - 1, 0), role)
        return located if len(known) == len(located) else located.select(known)

    def locate(self, listed: ListedIds, role: str) -> Located:
        located = self.shards.locate(listed.ids)
        unknown = np.flatnonzero(located.shard < 0)
        if len(unknown) and listed.may_be_blank:
            unknown = unknown[~listed.blanks()[unknown]]
        if len(unknown) and not self.skip_missing:
            first = int(unknown[0])
            others = f", nor {'is' if len(unknown) == 2 else 'are'} {len(unknown) - 1:,} more" * (len(unknown) > 1)
            cure = self._look_alike(listed.ids[first].as_py()) or f"check the id, add it with {option('vertices')}"
            raise InputError(
                f"{role} {listed.describe(first)} is not in the graph{others}",
                f"{cure}, or give {option('skip_missing', True)}",
            )
        self._note_unknown(located)
        return located

    def locate_distinct(self, listed: ListedIds, role: str) -> tuple[Located, Array]:
        """The distinct ids, ascending, and each row's place among them."""
        ids, (place,) = number_ids([[listed.ids.drop_null()]], self.id_type)
        if listed.ids.null_count:
            valid, place = place, np.full(len(listed.ids), len(ids), np.uint32)
            place[to_numpy(listed.ids.is_valid())] = valid
            ids = pa.concat_arrays([ids, pa.nulls(1, ids.type)])
        located = self.shards.locate(ids)
        if (located.shard < 0).any() and not self.skip_missing:
            self.locate(listed, role)  # refuses, and names the row
        self._note_unknown(located)
        return located, place

    def _look_alike(self, id_: object) -> str | None:
        """What to say if the graph has the same id written another way."""
        if not isinstance(id_, str):
            return None
        digits = id_.removesuffix(".0").lstrip("0") or "0"
        padded = [digits.zfill(width) for width in range(len(digits), 25)] if digits.isdecimal() else []
        variants = {
            "composes its accents (Unicode NFC)": [unicodedata.normalize("NFC", id_)],
            "keeps its accents apart (Unicode NFD)": [unicodedata.normalize("NFD", id_)],
            "differs in case": [id_.upper(), id_.lower(), id_.title()],
            "has the leading zeros that a spreadsheet drops": [text for text in padded if len(text) > len(id_)],
            "is the same number": padded,
        }
        for how, texts in variants.items():
            for text in filter(self.has, texts):
                return f"the graph has {quoted(text)}, which {how}; spell it that way"
        return None

    def _note_unknown(self, located: Located) -> None:
        """Keep what there is to say of the first id that is skipped."""
        rows = np.flatnonzero(located.shard < 0)
        if self._hint is None and len(rows) and len(unknown := take(located.ids, rows).drop_null()):
            hint = self._look_alike(id_ := unknown[0].as_py())
            self._hint = f", such as {quoted(id_)}" + (f"; {hint}" if hint else "")

    def skip(self, count: int, noun: str, blanks: int = 0) -> None:
        """Count and warn of those with an unknown id, and of blank numbers."""
        hint, self._hint = self._hint or "", None
        self.skipped += count + blanks
        if count:
            _log.warning("skipped %s with an id that is not in the graph%s", so_many(count, noun), hint)
        if blanks:
            _log.warning("skipped %s whose number is blank", so_many(blanks, noun))

    def has(self, text: str) -> bool:
        return bool(self.shards.locate(from_bytes([text.encode()], self.id_type)).shard[0] >= 0)
