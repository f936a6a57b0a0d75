"""The workers' side of the shuffle: read a piece of the edge list, and send each shard its arcs."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from spray.graph.fingerprint import hash_rows
from spray.graph.partition import Ranges
from spray.graph.shuffle import deal_arcs, deal_vertices
from spray.inputs.edges.edge_lists import Piece
from spray.preparation.arcs import arcs_of
from spray.workers.backends.base import ObjectStore
from spray.workers.worker import Worker


@dataclass(frozen=True)
class Recipe:
    """What all the workers must agree on."""

    id_type: pa.DataType
    #: The ids that no route may pass through, ascending and each once.
    no_through: pa.Array
    float_weights: bool
    float_sums: dict[str, bool]
    undirected: bool
    reverse: bool
    keep_negative: bool
    objects: ObjectStore


@dataclass
class Totals:
    """What some rows of the edge list add up to."""

    fingerprint: int = 0
    sum_fingerprints: dict[str, int] = field(default_factory=dict)
    sum_bounds: dict[str, float] = field(default_factory=dict)
    dropped: int = 0
    negative: str | None = None
    #: By shard.
    arcs: Counter[int] = field(default_factory=Counter)

    def add(self, later: "Totals") -> None:
        self.fingerprint = (self.fingerprint + later.fingerprint) % 2**64
        for name, fingerprint in later.sum_fingerprints.items():
            self.sum_fingerprints[name] = (self.sum_fingerprints.get(name, 0) + fingerprint) % 2**64
            self.sum_bounds[name] = self.sum_bounds.get(name, 0.0) + later.sum_bounds[name]
        self.arcs.update(later.arcs)
        self.dropped, self.negative = self.dropped + later.dropped, self.negative or later.negative


def begin(worker: Worker) -> None:
    worker.kept.clear()
    worker.kept.update(rows=[], blocks=[])


def take_owner(worker: Worker, recipe: Recipe, owner: Any) -> None:
    worker.kept["owner"] = owner if isinstance(owner, Ranges) else recipe.objects.get(owner)


def drop_owner(worker: Worker) -> None:
    worker.kept.pop("owner", None)


def deal(worker: Worker, recipe: Recipe, piece: Piece | pa.Array, shards: int) -> tuple[Totals, dict[int, list[Any]]]:
    """Read a piece of the edge list, or take some lone vertices, and send each shard its share."""
    owner, totals = worker.kept["owner"], Totals()
    if isinstance(piece, pa.Array):
        blocks = list(deal_vertices(piece, owner, shards))
    else:
        edges = piece.read(recipe.keep_negative)
        totals = Totals(
            edges.content_hash(),
            {name: hash_rows(edges.edge, values) for name, values in edges.sums.items()},
            {name: float(np.abs(values.astype(np.float64)).sum()) for name, values in edges.sums.items()},
            edges.dropped,
            edges.negative,
        )
        ways = arcs_of(edges, recipe.undirected, recipe.reverse)
        blocks = [block for way in ways for block in deal_arcs(way, owner, shards)]
    handles: dict[int, list[Any]] = {}
    for shard, block in blocks:
        totals.arcs[shard] += len(block.arcs.origin) if block.arcs else 0
        if shards == 1:  # this worker will build it
            worker.kept["blocks"].append(block)
        else:
            handles.setdefault(shard, []).append(recipe.objects.put(block))
    return totals, handles
