"""Prepares a graph in a folder that outlasts the run."""

import logging
import math
from typing import Any

from spray.errors import InputError, option, so_many
from spray.execution.open_graph import OpenGraph
from spray.options import GraphOptions, RunOptions
from spray.planning.compression import KEPT
from spray.preparation.describing import describe_reading
from spray.progress import describe_sizes
from spray.storage.places import Place
from spray.store.manifest import Manifest
from spray.store.manifest_file import read_manifest, stored_version
from spray.store.prepared import drafting, prepared_at, verify_files

_log = logging.getLogger("spray")


def save(
    edges: Any, options: GraphOptions, run: RunOptions, sums: tuple[str, ...], place: Place, overwrite: bool
) -> None:
    if prepared_at(edges):
        raise InputError(f"{Place.of(edges)} is prepared already", "give the edge list")
    with drafting(place) as folder, OpenGraph.open(edges, options, run, sums, False, folder.draft) as opened:
        if folder.has_graph and not overwrite:
            if not _is_same(place, opened.manifest, options):
                raise InputError(
                    f"{place} holds another prepared graph",
                    f"give {option('overwrite', True)}, or another {option('out')}",
                )
            verify_files(place)
            _log.info(
                f"%s holds this graph already, so nothing was done; {option('overwrite', True)} makes it again", place
            )
            return
        _log.info("%s", describe_reading(opened.manifest))
        opened.compressed(opened.version, KEPT)
        folder.publish(opened.manifest)
        _log.info("%s", describe_sizes(opened.manifest.sizes()))
        _log.info(
            "wrote %s to %s in %.1f s",
            so_many(len(opened.manifest.shards), "shard"),
            place,
            math.fsum(opened.context.take_seconds().values()),
        )


def _is_same(place: Place, new: Manifest, options: GraphOptions) -> bool:
    there, is_current = read_manifest(place), stored_version(place) != 1

    def content(manifest: Manifest) -> object:
        """Format 1 holds the same shard in other bytes, so only its sizes can be compared."""
        shards = [s.file.checksum if is_current else (s.vertices, s.arcs, s.cut_arcs) for s in manifest.shards]
        return manifest.fingerprint, shards, {name: facts.fingerprint for name, facts in manifest.sums.items()}

    return content(there) == content(new) and options.compress in ("auto", there.compress)
