"""Decides which shard gets each id, with the workers doing all that is as long as the graph."""

from typing import Any

import numpy as np
import pyarrow as pa

from spray.columns import whole
from spray.errors import InputError, printable
from spray.graph.partition import Assignment, Ranges, by_metis, sample_ids
from spray.inputs.edge_lists import Piece
from spray.inputs.id_lists import read_partition
from spray.kernels.compiler import Array
from spray.limits import MAX_SHARDS
from spray.runtime.prepare.shuffle import Recipe
from spray.runtime.prepare.stages import Stages
from spray.runtime.worker import Worker

#: Ranges are chosen from about this many arcs for each shard.
_SAMPLE_A_SHARD = 2000


def partition(stages: Stages, spec: Any, lone: pa.Array, shards: int | None, method: str) -> tuple[Any, int]:
    """What gives each id its shard, or a handle to that, and the number of shards. `spec` is `--partition`."""
    if method == "file":
        for ids, shard in read_partition(spec, stages.edges.id_type):
            stages.first(keep_assigned, ids, shard)
        name = printable(spec) if isinstance(spec, str) or hasattr(spec, "__fspath__") else "the partition"
        return stages.first(send_assignment, stages.recipe, name, shards)
    assert shards is not None
    if shards == 1:
        return Ranges(pa.nulls(0, stages.edges.id_type)), 1
    if method == "metis":
        ends = list(stages.each_piece(send_ends))
        return stages.first(run_metis, stages.recipe, ends, lone, shards), shards
    samples = list(stages.each_piece(sample, _SAMPLE_A_SHARD * shards / max(stages.edges.rows, 1)))
    return Ranges.of(whole(pa.chunked_array(samples, stages.edges.id_type)), shards), shards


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
