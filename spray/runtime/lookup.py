"""Finds the ids that a query names among the shards."""

import dataclasses
import logging
import unicodedata
from typing import Any

import numpy as np
import pyarrow as pa

from spray.columns import from_bytes, to_numpy, whole
from spray.errors import InputError, quoted, so_many
from spray.formats.edges import EdgeList
from spray.formats.id_lists import AllIds, ListedIds, RandomIds, read_ids, read_pairs
from spray.graph.ids import ID_TYPES, distinct, number_ids
from spray.kernel import Array
from spray.queries.question import Located, Question
from spray.queries.request import Request
from spray.runtime.crew import Crew

_log = logging.getLogger("spray")


def lone_vertices(edges: EdgeList, spec: Any) -> pa.Array:
    """The ids that are to be in the graph whether or not an arc touches them."""
    chunks = [] if edges.vertices is None else [edges.vertices]
    if spec is not None:
        listed = read_ids(spec, edges.id_type, "vertex")
        if not isinstance(listed, ListedIds):
            raise InputError("--vertices needs a file or a list of ids")
        if listed.ids.null_count:
            wrong = listed.describe(int(np.argmin(to_numpy(listed.ids.is_valid()))))
            raise InputError(f"vertex {wrong} is not an id of the kind that the edges have; mend or remove it")
        _pass_on(listed)
        chunks.append(listed.ids)
    return distinct(whole(pa.chunked_array(chunks, edges.id_type)))


class Lookup:
    def __init__(self, crew: Crew, skip_missing: bool) -> None:
        self.crew, self.skip_missing, self.skipped = crew, skip_missing, 0
        self.vertices, self.id_type = (crew.prepared.manifest.vertices, ID_TYPES[crew.prepared.manifest.id_type])

    def request(self, question: Question, sources: Any, targets: Any = None) -> Request:
        """For pairs, `sources` holds both ends."""
        if question.kind == "pairs":
            return self._pairs(question, sources)
        found = self._ids(sources, "source")
        wanted = None if targets is None else self._ids(targets, "target")
        if wanted is not None and len(wanted) == self.vertices:
            wanted = None
        request = Request(question, found, wanted, wanted, skipped=self.skipped)
        return self.as_arrays(request) if question.layout == "arrays" else request

    def as_arrays(self, request: Request) -> Request:
        listed = self._ids("all", "target") if request.listed_targets is None else request.listed_targets
        question = dataclasses.replace(request.question, layout="arrays", unreachable=False)
        return dataclasses.replace(request, question=question, listed_targets=listed)

    def _pairs(self, question: Question, spec: Any) -> Request:
        listed = read_pairs(spec, self.id_type, self._has)
        sources, targets = (self._locate(side, role) for side, role in zip(listed, ("source", "target"), strict=True))
        rows = np.flatnonzero((sources.shard >= 0) & (targets.shard >= 0))
        self._skip(len(sources) - len(rows), "pair")
        return Request.of_pairs(question, rows, sources.select(rows), targets.select(rows), self.skipped)

    def _ids(self, spec: Any, role: str) -> Located:
        asked = read_ids(spec, self.id_type, role, self._has)
        if isinstance(asked, AllIds):
            asked = RandomIds(self.vertices, 0)
        if isinstance(asked, RandomIds):
            if asked.count > self.vertices:
                _log.warning("the graph has only %s vertices, so all are %ss", f"{self.vertices:,}", role)
            return self.crew.locate(self.crew.draw(asked.count, asked.seed))
        located = self._locate(asked, role)
        unknown = located.select(np.flatnonzero(located.shard < 0)).ids
        self._skip(unknown.null_count + len(distinct(unknown.drop_null())) if len(unknown) else 0, role)
        located = located.select(np.flatnonzero(located.shard >= 0))
        return located.select(_first_of_each(located.ids))

    def _locate(self, listed: ListedIds, role: str) -> Located:
        _pass_on(listed)
        located = self.crew.locate(listed.ids)
        unknown = np.flatnonzero(located.shard < 0)
        if len(unknown) and not self.skip_missing:
            first = int(unknown[0])
            others = f", nor {'is' if len(unknown) == 2 else 'are'} {len(unknown) - 1:,} more" * (len(unknown) > 1)
            cure = self._look_alike(listed.ids[first].as_py()) or "check the id, add it with --vertices"
            raise InputError(
                f"{role} {listed.describe(first)} is not in the graph{others}; {cure}, or give --skip-missing"
            )
        return located

    def _look_alike(self, id_: object) -> str | None:
        """What to say if the graph has the same id in another spelling."""
        if not isinstance(id_, str):
            return None
        spellings = {
            "composes its accents (Unicode NFC)": [unicodedata.normalize("NFC", id_)],
            "keeps its accents apart (Unicode NFD)": [unicodedata.normalize("NFD", id_)],
            "differs in case": [id_.upper(), id_.lower(), id_.title()],
        }
        for how, texts in spellings.items():
            for text in filter(self._has, texts):
                return f"the graph has {quoted(text)}, which {how}; spell it that way"
        return None

    def _skip(self, count: int, noun: str) -> None:
        self.skipped += count
        if count:
            _log.warning("skipped %s with an id that is not in the graph", so_many(count, noun))

    def _has(self, text: str) -> bool:
        return bool(self.crew.locate(from_bytes([text.encode()], self.id_type)).shard[0] >= 0)


def _first_of_each(ids: pa.Array) -> Array:
    """A row for each distinct id, in order of id."""
    return np.unique(number_ids([[ids]], ids.type)[1][0], return_index=True)[1]


def _pass_on(listed: ListedIds) -> None:
    for notice in listed.notices:
        _log.info("%s", notice)
