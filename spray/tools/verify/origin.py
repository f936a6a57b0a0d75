"""Finds the edges that a run used, and refuses any others.

The edge list comes first, because a check against it covers preparation too. A prepared graph's
stored arcs serve where the edge list is gone or has changed. A reweighted graph has its edge list's edges, with
the weights that the result keeps.
"""

import logging
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from spray.arrays import Array
from spray.columns import to_numpy
from spray.errors import InputError, StorageDenied
from spray.preparation.reweighting import reweighted_fingerprint
from spray.storage.places import Place
from spray.store.manifest import Manifest
from spray.store.manifest_file import read_manifest
from spray.store.prepared import Prepared, is_prepared
from spray.store.results import META
from spray.tools.verify.edges import listed_edges, stored_edges
from spray.tools.verify.graph import EdgeRows

_CURE = "give --graph the edge list or the prepared graph that the run used"

_log = logging.getLogger("spray")


def find_edges(folder: Place, run: dict[str, Any], given: str | None) -> EdgeRows:
    if run["graph"].get("reweighted_from"):
        return _reweighted(folder, run, given)
    listed, stored = run["graph"]["edges"], run["graph"]["prepared"]
    if given is not None and is_prepared(Place.of(given)):
        stored = given
        _matching_manifest(Place.of(stored), run)
    elif given is not None:
        return _from_list(Place.of(given), run)
    if listed is None and stored is None:
        fault = f"{folder} was made from a table in memory or several files"
        raise InputError(fault, f"save its rows in order, and {_CURE}")
    reasons = []
    for read, address in ((_from_list, listed), (_from_shards, stored)):
        if address is not None:
            try:
                edges = read(Place.of(address) if address == given else folder.beside(address), run)
            except (InputError, StorageDenied) as error:
                reasons.append(error.fault)
            else:
                for reason in reasons:
                    _log.info("%s, so the check is against the prepared graph's arcs", reason)
                return edges
    raise InputError(f"cannot check {folder}: {', and '.join(reasons)}", _CURE)


def _from_list(place: Place, run: dict[str, Any]) -> EdgeRows:
    edges, fingerprint, sums = listed_edges(place, run)
    _check_same(edges.name, fingerprint, sums, run)
    return edges


def _from_shards(folder: Place, run: dict[str, Any]) -> EdgeRows:
    manifest = _matching_manifest(folder, run)
    shards = list(Prepared(folder, manifest).shards())
    return stored_edges(f"the arcs stored in {folder}", manifest, shards, run)


def _matching_manifest(folder: Place, run: dict[str, Any]) -> Manifest:
    if not is_prepared(folder):
        raise InputError(f"{folder} is no longer a prepared graph", _CURE)
    manifest = read_manifest(folder)
    _check_same(str(folder), manifest.fingerprint, {name: s.fingerprint for name, s in manifest.sums.items()}, run)
    return manifest


def _check_same(name: str, fingerprint: str, sums: dict[str, str], run: dict[str, Any]) -> None:
    if fingerprint != run["graph"]["fingerprint"] or not run["graph"]["sums"].items() <= sums.items():
        raise InputError(f"{name} is not the graph that the run used: its content differs", _CURE)


def _reweighted(folder: Place, run: dict[str, Any], given: str | None) -> EdgeRows:
    recorded, cure = run["graph"], "give --graph the edge list, with its first weights or with the new ones"
    if given is None and recorded["edges"] is None:
        fault = f"{folder} was made by reweighting a table in memory or several files"
        raise InputError(fault, f"save its rows in order, and {cure}")
    place = folder.beside(recorded["edges"]) if given is None else Place.of(given)
    if is_prepared(place):
        raise InputError(f"{folder} was made from a reweighted graph, whose arcs {place} does not hold", cure)
    weights = _kept_weights(folder, recorded)
    try:
        edges, fingerprint, sums = listed_edges(place, run)
    except InputError as error:
        raise InputError(f"cannot check {folder}: {error.fault}", cure) from None
    is_same = edges.edge.max(initial=-1) < len(weights) and recorded["sums"].items() <= sums.items()
    if not (is_same and (fingerprint == recorded["reweighted_from"] or (weights[edges.edge] == edges.weight).all())):
        raise InputError(f"{edges.name} is not the graph that the run reweighted: its content differs", cure)
    return replace(edges, name=f"{edges.name}, reweighted", weight=weights[edges.edge])


def _kept_weights(folder: Place, recorded: dict[str, Any]) -> Array:
    place = folder / META / "weights.parquet"
    try:
        with place.open() as file:
            weights = to_numpy(pq.ParquetFile(file).read()["weight"])
        if reweighted_fingerprint(recorded["reweighted_from"], weights) == recorded["fingerprint"]:
            return weights
    except (OSError, pa.ArrowException, KeyError, ValueError):
        pass
    raise InputError(f"cannot check {folder}: {place} is missing or damaged", "write the result again, with overwrite")
