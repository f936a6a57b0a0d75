"""An open graph's edge list, which is read again if a query needs more of it than the shards hold."""

import contextlib
import functools
import logging
from dataclasses import replace
from typing import Any

import pyarrow as pa

from spray.errors import InputError, option, quoted, so_many
from spray.execution.backends.base import persist
from spray.execution.resources import Resources
from spray.execution.worker import Worker
from spray.graph.ids import ID_TYPES
from spray.inputs.edges import hints
from spray.inputs.edges.edge_lists import EdgeList, Piece, ReadOptions, open_edges
from spray.inputs.edges.no_through import recorded_ids
from spray.inputs.edges.snapshot import Held
from spray.options import GraphOptions
from spray.planning.cutting import choose_cut
from spray.preparation.ingest import Ingest
from spray.preparation.shuffle import Recipe
from spray.preparation.stages import Stages
from spray.preparation.surveying import survey
from spray.queries.base.lookup import lone_vertices, no_through_vertices
from spray.storage.places import Place
from spray.storage.scratch import Scratch
from spray.store.manifest import Manifest
from spray.store.prepared import Prepared

_RELOAD = "the graph answers as before, but cannot read more of its edges; load it again, with sum= if you need sums"

_log = logging.getLogger("spray")


class EdgeSource:
    def __init__(self, source: Any, options: GraphOptions, resources: Resources, folder: Place | None) -> None:
        """Shards are written to `folder`, or else to temporary ones."""
        self.options, self.resources, self._folder = options, resources, folder
        given = {name: value for name, value in vars(options).items() if name in ReadOptions.__dataclass_fields__}
        self._reading = ReadOptions(**given)
        #: The edges, and any table that says how to cut them.
        self._inputs = [Held(source), *([Held(options.partition)] if options.method == "file" else [])]
        self._closing = contextlib.ExitStack()
        #: The refusal for the first negative weight.
        self.negative: str | None = None
        self._keeps_negative = False
        #: The graph's fingerprint, by whether negative weights are kept.
        self._fingerprints: dict[bool, str] = {}

    @property
    def has_negatives(self) -> bool:
        """Whether the shards hold a negative weight."""
        return self.negative is not None and self._keeps_negative

    def shards_with(self, prepared: Prepared | None, sums: tuple[str, ...], negatives: bool) -> Prepared:
        """`prepared` if it holds these edge columns, and any negative weights that are wanted; else new shards."""
        keep = not self.options.drop_invalid or negatives
        held = tuple(prepared.manifest.sums) if prepared else ()
        if not prepared or not set(sums) <= set(held) or (self.negative and keep != self._keeps_negative):
            prepared = self._ingest(tuple(dict.fromkeys(held + sums)), keep)
        return prepared

    def open_edges(self, sums: tuple[str, ...] = ()) -> EdgeList:
        """The edge list, with these columns to add up. Refuses one that has changed since it was first read."""
        options, is_first = self.options, not self._fingerprints
        for held in () if is_first else self._inputs:
            held.check_unchanged(_RELOAD)
        memory, spread = self.resources.budget.room(1), functools.partial(survey, self.resources)
        edges = open_edges(self._inputs[0].source, replace(self._reading, sums=sums), memory, spread)
        if is_first:
            self._lone, self._no_through = lone_vertices(edges, options.vertices, options.id_column), edges.no_through
            if options.no_through is not None:
                self._no_through = no_through_vertices(options.no_through, edges.id_type, options.id_column)
        return replace(edges, no_through=self._no_through)

    def close(self) -> None:
        self._inputs.clear()
        self._closing.close()

    def _ingest(self, sums: tuple[str, ...], keep_negative: bool) -> Prepared:
        options, is_first = self.options, not self._fingerprints
        with self.resources.timed("read"):
            edges = self.open_edges(sums)
        for notice in edges.notices if is_first else ():
            _log.info("%s", notice)
        if options.method == "file":
            options = replace(options, partition=self._inputs[1].source)
        shards, method, workers = choose_cut(edges.rows, options, self.resources.budget)
        ingest = Ingest(self.resources.backend(workers), workers, edges, options, self._lone)
        if self._folder is None:
            scratch = Scratch()
            self._closing.callback(scratch.close)
        folder = self._folder or scratch.place
        with self.resources.timed("read"):
            prepared, negative = persist(lambda: ingest.run(folder, shards, method, keep_negative))
            manifest = prepared.manifest
            if is_first:
                _check_no_through(edges.no_through, manifest, options)
                if manifest.dropped_rows:
                    _log.warning("%s: dropped %s", edges.name, so_many(manifest.dropped_rows, "invalid row"))
                if not (negative and keep_negative):  # else a refusal may follow, which should stand alone
                    self._warn(edges, ingest.stages)
                for held in self._inputs if self._folder is None else ():
                    held.remember()
        if (
            self._fingerprints.setdefault(keep_negative and bool(negative), manifest.fingerprint)
            != manifest.fingerprint
        ):
            why = "its values have changed" + ", or a column to add up has invalid rows" * options.drop_invalid
            raise InputError(f"{edges.name} no longer gives the graph that was loaded: {why}", f"{_RELOAD}")
        self.negative, self._keeps_negative = negative, keep_negative
        return prepared

    def _warn(self, edges: EdgeList, stages: Stages) -> None:
        for warning in hints.column_warnings(*edges.tables[0], self._reading):
            _log.warning("%s", warning)
        for suspect in () if edges.options.says_direction else hints.suspects(edges.tables, edges.id_type):
            if said := _judged(suspect, edges, stages):
                _log.warning("%s", said)
                break


def _judged(suspect: hints.Suspect, edges: EdgeList, stages: Stages) -> str | None:
    stages = replace(stages, edges=replace(edges, pieces=suspect.pieces))

    def judge() -> str | None:
        stages.backend.start(stages.workers)
        return suspect.warning(edges.name, stages.each_piece(_examine, suspect.flag, suspect.name))

    try:
        return persist(judge)
    except InputError:  # a fault in a column that is not used is no reason to refuse the graph
        return None


def _examine(worker: Worker, recipe: Recipe, piece: Piece, flag: str, name: str) -> hints.Finding:
    return hints.examine(piece, flag, name)


def _check_no_through(ids: pa.Array, manifest: Manifest, options: GraphOptions) -> None:
    """An id that is not in the graph changes no route, but a list of nothing else is surely the wrong one."""
    missing = len(ids) - sum(shard.twins for shard in manifest.shards)
    if not missing or options.no_through is None:
        return
    if missing == len(ids):
        raise InputError(
            f"{option('no_through')} names {quoted(ids[0].as_py())}, which is not in the graph"
            f"{', nor is any other of its ids' * (missing > 1)}",
            "check the ids",
        )
    _log.warning(f"the graph lacks %s of the %s ids in {option('no_through')}", f"{missing:,}", f"{len(ids):,}")


def check_fixed(prepared: Prepared, options: GraphOptions) -> None:
    """A graph option given with a prepared graph must say what the graph is already."""
    manifest, defaults = prepared.manifest, GraphOptions()
    fixed = dict.fromkeys(("oneway", "directions", "reverse_weight")) | manifest.options  # older ones lack them
    fixed |= {"compress": manifest.compress, "shards": len(manifest.shards)}
    fixed["directed"] = not (fixed["undirected"] or fixed["oneway"] or fixed["reverse_weight"])
    zones = fixed.pop("no_through", [])
    fixed.pop("weight_unit", None)
    asked = {name: getattr(options, name) for name in fixed if getattr(options, name) != getattr(defaults, name)}
    differing = [name for name, value in asked.items() if str(value).casefold() != str(fixed[name]).casefold()]
    if options.no_through is not None:
        ids = no_through_vertices(options.no_through, ID_TYPES[manifest.id_type], options.id_column)
        differing += ["no_through"] * (recorded_ids(ids) != zones)
    differing += ["vertices"] * (options.vertices is not None)
    differing += ["partition"] * (
        options.method == "file" or (len(manifest.shards) > 1 and options.method not in ("auto", manifest.partition))
    )
    if differing:
        flag = option(differing[0])
        raise InputError(
            f"{prepared.folder} is a prepared graph, and {flag} was fixed when it was prepared",
            f"leave {flag} out, or prepare the edge list again with it",
        )
