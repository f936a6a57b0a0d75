"""Prepares a graph in a folder that outlasts the run."""

import contextlib
import logging
import math
from typing import Any

from spray.errors import InputError, so_many
from spray.options import GraphOptions, RunOptions
from spray.progress import describe_sizes
from spray.runtime.open_graph import OpenGraph, prepared_at
from spray.runtime.prepare.compression import KEPT
from spray.runtime.prepare.describing import describe_reading
from spray.store.manifest import Manifest
from spray.store.manifest_file import MANIFEST, read_manifest
from spray.store.places import Place
from spray.store.prepared import check_destination, drafting, publish, verify_files

_log = logging.getLogger("spray")


def save(
    edges: Any, options: GraphOptions, run: RunOptions, sums: tuple[str, ...], folder: Place, overwrite: bool
) -> None:
    if prepared_at(edges):
        raise InputError(f"{Place.of(edges)} is prepared already; give the edge list")
    check_destination(folder)
    with drafting(folder) as draft, contextlib.closing(OpenGraph(edges, options, run, draft)) as opened:
        opened.need_arcs(sums)
        if (folder / MANIFEST).exists() and not overwrite:
            if not _is_same(read_manifest(folder), opened.manifest, options):
                raise InputError(f"{folder} holds another prepared graph; give --overwrite, or another --out")
            verify_files(folder)
            _log.info("%s holds this graph already, so nothing was done; --overwrite makes it again", folder)
            return
        _log.info("%s", describe_reading(opened.manifest))
        opened.need_hierarchies(KEPT)
        publish(opened.prepared, folder)
        _log.info("%s", describe_sizes(opened.manifest.sizes()))
        _log.info(
            "wrote %s to %s in %.1f s",
            so_many(len(opened.manifest.shards), "shard"),
            folder,
            math.fsum(opened.resources.seconds.values()),
        )


def _is_same(there: Manifest, new: Manifest, options: GraphOptions) -> bool:
    same_cut = [shard.file for shard in there.shards] == [shard.file for shard in new.shards]
    return there.fingerprint == new.fingerprint and same_cut and options.compress in ("auto", there.compress)
