"""The workers' steps in preparing a graph. Each takes the worker that performs it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from spray.columns import whole
from spray.compress.ordering import breadth
from spray.compress.shrink import shrink
from spray.errors import InputError
from spray.graph.fingerprint import hash_rows
from spray.graph.partition import Assignment, Ranges, by_metis, sample_ids
from spray.graph.shard import build_shard
from spray.graph.shuffle import IdArcs, deal_arcs, deal_vertices
from spray.inputs.edge_lists import Piece
from spray.kernels.compiler import Array
from spray.limits import MAX_SHARDS
from spray.runtime.backends.base import ObjectStore
from spray.runtime.worker import Worker
from spray.store.manifest import HierarchyFacts, ShardFacts
from spray.store.places import Place
from spray.store.prepared import file_name
from spray.store.shard_files import hierarchy_arrays, shard_arrays


@dataclass(frozen=True)
class Recipe:
    """What all the workers must agree on."""

    id_type: pa.DataType
    float_weights: bool
    float_sums: dict[str, bool]
    undirected: bool
    reverse: bool
    keep_negative: bool
    objects: ObjectStore


@dataclass
class Tally:
    """What some rows of the edge list add up to."""

    fingerprint: int = 0
    sum_fingerprints: dict[str, int] = field(default_factory=dict)
    sum_bounds: dict[str, float] = field(default_factory=dict)
    dropped: int = 0
    negative: str | None = None

    def add(self, later: "Tally") -> None:
        self.fingerprint = (self.fingerprint + later.fingerprint) % 2**64
        for name, fingerprint in later.sum_fingerprints.items():
            self.sum_fingerprints[name] = (self.sum_fingerprints.get(name, 0) + fingerprint) % 2**64
            self.sum_bounds[name] = self.sum_bounds.get(name, 0.0) + later.sum_bounds[name]
        self.dropped, self.negative = self.dropped + later.dropped, self.negative or later.negative


def forget(worker: Worker) -> None:
    worker.kept.clear()


def sample(worker: Worker, recipe: Recipe, piece: Piece, share: float) -> pa.Array:
    edges = piece.read(recipe.keep_negative)
    return sample_ids(edges.src, edges.dst, share)


def send_ends(worker: Worker, recipe: Recipe, piece: Piece) -> Any:
    edges = piece.read(recipe.keep_negative)
    return recipe.objects.put((edges.src, edges.dst))


def run_metis(worker: Worker, recipe: Recipe, handles: list[Any], lone: pa.Array, shards: int) -> Any:
    ends = [recipe.objects.get(handle) for handle in handles]
    return recipe.objects.put(by_metis([src for src, _ in ends], [dst for _, dst in ends], lone, shards))


def keep_assigned(worker: Worker, ids: pa.Array, shard: Array) -> None:
    worker.kept.setdefault("assigned", []).append((ids, shard))


def send_assignment(worker: Worker, recipe: Recipe, name: str, shards: int | None) -> tuple[Any, int]:
    """Turn the rows of a partition file into an owner. Return its handle, and the number of shards."""
    rows = worker.kept.pop("assigned", [])
    ids = whole(pa.chunked_array([ids for ids, _ in rows], recipe.id_type))
    labels, shard = np.unique(np.concatenate([np.empty(0, np.int64), *(s for _, s in rows)]), return_inverse=True)
    if len(labels) > MAX_SHARDS:
        raise InputError(f"{name} names {len(labels):,} shards, past the limit of {MAX_SHARDS:,}; merge some")
    if shards is not None and len(labels) > shards:
        raise InputError(f"{name} names {len(labels):,} shards, but --shards is {shards}; leave --shards out")
    return recipe.objects.put(Assignment.of(ids, shard, name)), shards or max(len(labels), 1)


def take_owner(worker: Worker, recipe: Recipe, owner: Any) -> None:
    worker.kept["owner"] = owner if isinstance(owner, Ranges) else recipe.objects.get(owner)


def drop_owner(worker: Worker) -> None:
    del worker.kept["owner"]


def deal(worker: Worker, recipe: Recipe, piece: Piece | pa.Array, shards: int) -> tuple[Tally, dict[int, list[Any]]]:
    """Read a piece of the edge list, or take some lone vertices, and send each shard its share."""
    owner, tally = worker.kept["owner"], Tally()
    if isinstance(piece, pa.Array):
        blocks = list(deal_vertices(piece, owner, shards))
    else:
        edges = piece.read(recipe.keep_negative)
        tally = Tally(
            hash_rows(edges.edge, edges.src, edges.dst, edges.weight),
            {name: hash_rows(edges.edge, values) for name, values in edges.sums.items()},
            {name: float(np.abs(values.astype(np.float64)).sum()) for name, values in edges.sums.items()},
            edges.dropped,
            edges.negative,
        )
        arcs = IdArcs(edges.src, edges.dst, edges.weight, edges.edge * 2, edges.sums)
        ways = [arcs, arcs.turned()] if recipe.undirected else [arcs.turned() if recipe.reverse else arcs]
        blocks = [block for way in ways for block in deal_arcs(way, owner, shards)]
    handles: dict[int, list[Any]] = {}
    for shard, block in blocks:
        if shards == 1:  # this worker will build it
            worker.kept.setdefault("blocks", []).append(block)
        else:
            handles.setdefault(shard, []).append(recipe.objects.put(block))
    return tally, handles


def build(worker: Worker, folder: Place | None, recipe: Recipe, number: int, handles: list[Any]) -> ShardFacts:
    blocks = worker.kept.pop("blocks", []) + [recipe.objects.get(handle) for handle in handles]
    sum_types = {name: _number_type(floats) for name, floats in recipe.float_sums.items()}
    shard = build_shard(number, blocks, recipe.id_type, _number_type(recipe.float_weights), sum_types)
    entering = np.diff(shard.first_in)
    heaviest = np.maximum.reduceat(shard.weight, shard.first_in[:-1][entering > 0]) if len(shard.tail) else shard.weight
    with np.errstate(over="ignore"):
        weight_bound = min(float(heaviest.sum(dtype=np.float64)), 1e300)
    weights = np.sort(shard.weight[:: len(shard.weight) // 1000 + 1])
    return ShardFacts(
        file=worker.save(folder, file_name(number, "arcs"), shard_arrays(shard)),
        vertices=shard.size - len(shard.ghosts.vertex),
        ghosts=len(shard.ghosts.vertex),
        arcs=len(shard.tail),
        cut_arcs=int(np.count_nonzero(~shard.is_own[shard.tail])) if len(shard.ghosts.vertex) else 0,
        most_arcs_in=int(entering.max(initial=0)),
        thin_vertices=int(np.count_nonzero(entering <= 2)),
        breadth=breadth(shard.first_in, shard.tail, shard.size),
        typical_weight=float(weights[len(weights) // 2]) if len(weights) else 0.0,
        weight_bound=weight_bound,
    )


def compress(
    worker: Worker, folder: Place | None, number: int, strength: str, distance_bound: float, searches: float
) -> HierarchyFacts:
    hierarchy = shrink(worker.shard(number), strength, distance_bound, searches)
    # A thorough contraction may follow a thrifty one, whose file an open result still needs.
    content = strength if math.isinf(searches) else "thrifty"
    core, (first, other, _) = hierarchy.core, hierarchy.forward
    floats = hierarchy.weight.dtype == np.float64  # their labels have one width, and need no bound
    return HierarchyFacts(
        file=worker.save(folder, file_name(number, content), hierarchy_arrays(hierarchy)),
        core_vertices=core,
        core_arcs=int(first[core]),
        arcs=len(hierarchy.tail),
        core_breadth=breadth(first, other, core),
        hop_bounds=list(hierarchy.longest(hierarchy.hops)),
        distance_bounds=[] if floats else list(hierarchy.longest(hierarchy.weight)),
    )


def _number_type(floats: bool) -> type:
    return np.float64 if floats else np.int64
