"""An open graph's edge list, which is read again if a query needs more of it than the shards hold."""

import contextlib
import logging
from typing import Any

from spray.errors import InputError, so_many
from spray.inputs.edge_lists import ReadOptions, open_edges, reusable
from spray.options import GraphOptions
from spray.planning.cutting import choose_cut
from spray.runtime.backends.base import persist
from spray.runtime.prepare.ingest import Ingest
from spray.runtime.resources import Resources
from spray.search.lookup import lone_vertices
from spray.store.places import Place
from spray.store.prepared import Prepared
from spray.store.scratch import Scratch

_log = logging.getLogger("spray")


class EdgeSource:
    def __init__(self, source: Any, options: GraphOptions, resources: Resources, folder: Place | None) -> None:
        """Shards are written to `folder`, or else to temporary ones."""
        self._source, self.options, self.resources, self._folder = reusable(source), options, resources, folder
        self._closing = contextlib.ExitStack()
        #: The refusal for the first negative weight.
        self.negative: str | None = None
        self._keeps_negative = False

    @property
    def has_negatives(self) -> bool:
        """Whether the shards hold a negative weight."""
        return self.negative is not None and self._keeps_negative

    def shards_with(self, prepared: Prepared | None, sums: tuple[str, ...], negatives: bool) -> Prepared:
        """`prepared` if it holds these edge columns, and any negative weights that are wanted; else new shards."""
        keep = not self.options.drop_invalid or negatives
        held = tuple(prepared.manifest.sums) if prepared else ()
        if not prepared or not set(sums) <= set(held) or (self.negative and keep != self._keeps_negative):
            prepared = self._ingest(tuple(dict.fromkeys(held + sums)), keep, prepared is None)
        return prepared

    def close(self) -> None:
        self._source = None
        self._closing.close()

    def _ingest(self, sums: tuple[str, ...], keep_negative: bool, is_first: bool) -> Prepared:
        options = self.options
        fields = ReadOptions.__dataclass_fields__.keys() - {"sums"}
        with self.resources.timed("read"):
            edges = open_edges(
                self._source, ReadOptions(sums=sums, **{name: getattr(options, name) for name in fields})
            )
            if is_first:
                self._lone = lone_vertices(edges, options.vertices)
        for notice in edges.notices if is_first else ():
            _log.info("%s", notice)
        shards, method, workers = choose_cut(edges.rows, options, self.resources.budget)
        ingest = Ingest(self.resources.backend(workers), workers, edges, options, self._lone)
        if self._folder is None:
            scratch = Scratch()
            self._closing.callback(scratch.close)
        folder = self._folder or scratch.place
        with self.resources.timed("read"):
            prepared, self.negative = persist(lambda: ingest.run(folder, shards, method, keep_negative))
        self._keeps_negative = keep_negative
        if prepared.manifest.dropped_rows and is_first:
            _log.warning("%s: dropped %s", edges.name, so_many(prepared.manifest.dropped_rows, "invalid row"))
        return prepared


def check_fixed(prepared: Prepared, options: GraphOptions) -> None:
    """A graph option given with a prepared graph must say what the graph is already."""
    manifest, defaults = prepared.manifest, GraphOptions()
    fixed = manifest.options | {"compress": manifest.compress, "shards": len(manifest.shards)}
    asked = {name: getattr(options, name) for name in fixed if getattr(options, name) != getattr(defaults, name)}
    differing = [name for name, value in asked.items() if str(value).casefold() != str(fixed[name]).casefold()]
    differing += ["vertices"] * (options.vertices is not None)
    differing += ["partition"] * (
        options.method == "file" or (len(manifest.shards) > 1 and options.method not in ("auto", manifest.partition))
    )
    if differing:
        flag = "--" + differing[0].replace("_", "-")
        raise InputError(
            f"{prepared.folder} is a prepared graph, and {flag} was fixed when it was prepared; "
            f"leave {flag} out, or prepare the edge list again with it"
        )
