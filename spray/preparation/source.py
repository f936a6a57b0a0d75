"""An open graph's edge list, which is read again if a query needs more of it than the shards hold."""

import functools
import logging
import uuid
from dataclasses import replace

import pyarrow as pa

from spray.context.context import Context
from spray.context.version import Version
from spray.errors import InputError, option, quoted, so_many
from spray.graph.ids import ID_TYPES
from spray.inputs.edges.direction_hints import reading_warnings
from spray.inputs.edges.edge_lists import EdgeList, ReadOptions, open_edges
from spray.inputs.edges.no_through import recorded_ids
from spray.inputs.edges.snapshot import Snapshot
from spray.options import GraphOptions
from spray.planning.cutting import choose_cut, fits_one_worker
from spray.preparation.arcs import arcs_of
from spray.preparation.ingest import Ingest
from spray.preparation.surveying import survey
from spray.queries.base.lookup import lone_vertices, no_through_vertices
from spray.store.manifest import Manifest
from spray.store.prepared import Prepared
from spray.workers.losses import redo_if_lost

_RELOAD = "the graph answers as before, but cannot read more of its edges; load it again, with sum= if you need sums"
_PIECES_SAMPLED = 8

_log = logging.getLogger("spray")


class EdgeSource:
    def __init__(self, source: object, options: GraphOptions, context: Context) -> None:
        self.options, self.context = options, context
        self._reading = ReadOptions.of(vars(options))
        #: The edges, and any table that says how to cut them.
        self._inputs = [Snapshot(source), *([Snapshot(options.partition)] if options.method == "file" else [])]
        #: The graph's fingerprint, by whether negative weights are kept.
        self._fingerprints: dict[bool, str] = {}

    @property
    def given(self) -> object:
        """The edges, as they were when they were given."""
        return self._inputs[0].source

    def keeps_negatives(self, are_wanted: bool) -> bool:
        """Unless they are to be dropped, they are kept for a query that takes them, and refused by any other."""
        return are_wanted or not self.options.drop_invalid

    def open_edges(self, sums: tuple[str, ...] = ()) -> EdgeList:
        """The edge list, with these columns to add up. Refuses one that has changed since it was first read."""
        options, is_first = self.options, not self._fingerprints
        for snapshot in () if is_first else self._inputs:
            snapshot.check_unchanged(_RELOAD)
        memory, spread = self.context.budget.room(1), functools.partial(survey, self.context)
        edges = open_edges(self._inputs[0].source, replace(self._reading, sums=sums), memory, spread)
        if is_first:
            self._lone, self._no_through = lone_vertices(edges, options.vertices, options.id_column), edges.no_through
            if options.no_through is not None:
                self._no_through = no_through_vertices(options.no_through, edges.id_type, options.id_column)
        return replace(edges, no_through=self._no_through)

    def read(self, sums: tuple[str, ...], negatives: bool) -> Version:
        """Shards, not yet compressed, with these edge columns, and with any negative weights if they are wanted."""
        options, is_first, keep = self.options, not self._fingerprints, self.keeps_negatives(negatives)
        with self.context.timed("read"):
            edges = self.open_edges(sums)
            for notice in edges.notices if is_first else ():
                _log.info("%s", notice)
            if options.method == "file":
                options = replace(options, partition=self._inputs[1].source)
            cut = choose_cut(edges.rows, self._count_arcs(edges, keep), options, self.context.budget)
            ingest = Ingest(self.context, edges, options, self._lone, cut, keep)
            prepared, negative = redo_if_lost(ingest.run)
            manifest, fingerprint = prepared.manifest, prepared.manifest.fingerprint
            if is_first:
                _check_no_through(edges.no_through, manifest, options)
                if manifest.dropped_rows:
                    _log.warning("%s: dropped %s", edges.name, so_many(manifest.dropped_rows, "invalid row"))
                if not (negative and keep):  # else a refusal may follow, which should stand alone
                    spread = functools.partial(survey, self.context)
                    for warning in reading_warnings(edges, self._reading, manifest.arcs > 0, spread):
                        _log.warning("%s", warning)
                for snapshot in () if self.context.is_kept else self._inputs:
                    snapshot.remember()
        if self._fingerprints.setdefault(keep and bool(negative), fingerprint) != fingerprint:
            why = "its values have changed" + ", or a column to add up has invalid rows" * options.drop_invalid
            raise InputError(f"{edges.name} no longer gives the graph that was loaded: {why}", _RELOAD)
        numbering = fingerprint if len(manifest.shards) == 1 else uuid.uuid4().hex  # a second cut may differ
        return Version(prepared, numbering, negative=negative, keeps_negatives=keep)

    def _count_arcs(self, edges: EdgeList, keep_negative: bool) -> int:
        """About how many the rows make. Where each row has its own direction, and it matters, some are read."""
        if edges.options.oneway is None and edges.options.reverse_weight is None:
            return edges.rows * (1 + edges.undirected)
        if fits_one_worker(2 * edges.rows, self.options.compress, self.context.budget):
            return 2 * edges.rows
        rows = arcs = 0
        for piece in edges.pieces[:: len(edges.pieces) // _PIECES_SAMPLED + 1]:
            rows += piece.block.rows
            arcs += sum(len(way.origin) for way in arcs_of(piece.read(keep_negative), False, False))
        return edges.rows * arcs // max(rows, 1)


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
    for name in ("weight_unit", "encoding"):  # the one is no option, and the other serves a query's tables too
        fixed.pop(name, None)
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
