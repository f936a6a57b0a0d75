"""Finds the edges of a run on a reweighted graph: those of its edge list, with the weights that the result keeps."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from spray.arrays import Array
from spray.columns import to_numpy
from spray.errors import InputError
from spray.preparation.reweighting import reweighted_fingerprint
from spray.storage.places import Place
from spray.store.prepared import is_prepared
from spray.store.results import META
from spray.tools.verify.edges import listed_edges
from spray.tools.verify.graph import EdgeRows

_CURE = "give --graph the edge list, with its first weights or with the new ones"


def reweighted_edges(folder: Place, run: dict[str, Any], given: str | None) -> EdgeRows:
    recorded = run["graph"]
    if given is None and recorded["edges"] is None:
        raise InputError(
            f"{folder} was made by reweighting a table in memory or several files",
            f"save its rows in order, and {_CURE}",
        )
    place = folder.beside(recorded["edges"]) if given is None else Place.of(given)
    if is_prepared(place):
        raise InputError(f"{folder} was made from a reweighted graph, whose arcs {place} does not hold", f"{_CURE}")
    weights = _kept_weights(folder, recorded)
    try:
        edges, fingerprint, sums = listed_edges(place, run)
    except InputError as error:
        raise InputError(f"cannot check {folder}: {error.fault}", f"{_CURE}") from None
    weight = weights[edges.edge] if edges.edge.max(initial=-1) < len(weights) else None
    is_same = weight is not None and (
        fingerprint == recorded["reweighted_from"] or np.array_equal(weight, edges.weight)
    )
    if weight is None or not is_same or not recorded["sums"].items() <= sums.items():
        raise InputError(f"{edges.name} is not the graph that the run reweighted: its content differs", f"{_CURE}")
    return replace(edges, name=f"{edges.name}, reweighted", weight=weight)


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
