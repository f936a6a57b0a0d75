"""Decides which shard gets each id, with the workers doing all that is as long as the graph."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.columns import whole
from spray.errors import InputError, option
from spray.graph.keys import keys_for
from spray.graph.metis import has_metis
from spray.graph.partition import Assignment, Ranges, by_clusters, by_coordinates, by_metis, sample_ids
from spray.inputs.edges.edge_lists import Piece
from spray.inputs.opening import is_path
from spray.inputs.tables.reader import Reading
from spray.inputs.tables.vertex_tables import open_coordinates, read_partition
from spray.limits import MAX_SHARDS
from spray.planning.budget import PROCESS_BYTES, Budget
from spray.planning.cutting import Cut, warn_of_ranges
from spray.preparation.shuffle import Recipe
from spray.preparation.stages import Stages
from spray.storage.places import Place
from spray.workers.worker import Worker, call

#: Ranges are chosen from about this many arcs for each shard.
_SAMPLE_A_SHARD = 2000
#: What cutting by coordinates takes for each row of their table.
_POINT_BYTES = 36
_FARTHEST = 1e38


class Partition(NamedTuple):
    #: What gives each id its shard, or a handle to that.
    owner: Any
    shards: int
    method: str


def partition(stages: Stages, spec: Any, lone: pa.Array, cut: Cut, budget: Budget) -> Partition:
    """`spec` is `--partition`."""
    shards, method, rows = cut.shards, cut.method, sum(piece.block.rows for piece in stages.pieces)
    is_file = method in ("file", "coordinates") and is_path(spec)
    recipe, name = stages.recipe, str(Place.of(spec)) if is_file else "the partition"
    if method == "file":
        for ids, shard in read_partition(spec, recipe.id_type):
            stages.first(call(keep_rows, ids, shard))
        owner, count = stages.first(call(send_assignment, recipe, name, shards))
        return Partition(owner, count, "file")
    assert shards is not None
    if shards == 1:
        return Partition(Ranges(pa.nulls(0, recipe.id_type)), 1, "none")
    if method == "metis":
        ends = list(stages.each_piece(send_ends))
        owner = stages.first(call(run_metis, recipe, ends, lone, shards))
        return Partition(owner, shards, "metis" if has_metis() else "bisection")
    if method == "clusters":
        ends, room = list(stages.each_piece(send_keys)), budget.room_alone
        if owner := stages.first(call(run_clustering, recipe, ends, rows, lone, shards, room)):
            return Partition(owner, shards, "clusters")
        warn_of_ranges()
    samples = list(stages.each_piece(sample, _SAMPLE_A_SHARD * shards / max(rows, 1)))
    drawn = whole(pa.chunked_array(samples, recipe.id_type))
    if method != "coordinates":
        return Partition(Ranges.of(drawn, shards), shards, "range")
    geographic = _send_points(stages, spec, name, budget)
    return Partition(stages.first(call(run_curve, recipe, drawn, shards, geographic, name)), shards, "coordinates")


def _send_points(stages: Stages, spec: Any, name: str, budget: Budget) -> bool:
    """Leave the coordinates with the first worker, and say whether they are geographic."""
    rows, origin = 0, None
    for batch in open_coordinates(spec, Reading(stages.recipe.id_type)).batches():
        rows += len(batch.places)
        if rows * _POINT_BYTES > max(budget.room_alone, PROCESS_BYTES / 2):
            cure = f"keep only the graph's vertices in it, leave {option('partition')} out, or raise {option('memory')}"
            raise budget.refusal(f"cutting by {name}, with {rows:,} rows or more,", rows * _POINT_BYTES, cure)
        points = batch.places
        if origin is None and len(points):  # 32 bits tell near points apart only near the origin
            origin = 0 if batch.geographic else np.median(points, axis=0)
        if len(points):
            points = (points - origin).clip(-_FARTHEST, _FARTHEST).astype(np.float32)
            stages.first(call(keep_rows, keys_for(batch.ids), points))
    return batch.geographic


def sample(worker: Worker, recipe: Recipe, piece: Piece, share: float) -> pa.Array:
    edges = piece.read(recipe.keep_negative)
    return sample_ids(edges.src, edges.dst, share)


def send_ends(worker: Worker, recipe: Recipe, piece: Piece) -> Any:
    edges = piece.read(recipe.keep_negative)
    return recipe.objects.put((edges.src, edges.dst))


def run_metis(worker: Worker, recipe: Recipe, handles: list[Any], lone: pa.Array, shards: int) -> Any:
    ends = [recipe.objects.get(handle) for handle in handles]
    return recipe.objects.put(by_metis([src for src, _ in ends], [dst for _, dst in ends], lone, shards))


def send_keys(worker: Worker, recipe: Recipe, piece: Piece) -> Any:
    edges = piece.read(recipe.keep_negative)
    return recipe.objects.put(np.stack([keys_for(edges.src), keys_for(edges.dst)]))


def run_clustering(
    worker: Worker, recipe: Recipe, handles: list[Any], rows: int, lone: pa.Array, shards: int, room: int
) -> Any:
    """None if the graph has too many vertices."""
    owner = by_clusters(lambda: map(recipe.objects.get, handles), rows, lone, shards, room)
    return owner and recipe.objects.put(owner)


def run_curve(worker: Worker, recipe: Recipe, drawn: pa.Array, shards: int, geographic: bool, name: str) -> Any:
    return recipe.objects.put(by_coordinates(worker.take_kept("rows"), drawn, shards, geographic, name))


def keep_rows(worker: Worker, *columns: pa.Array | Array) -> None:
    """Keep a batch of the partition table."""
    worker.kept["rows"].append(columns)


def send_assignment(worker: Worker, recipe: Recipe, name: str, shards: int | None) -> tuple[Any, int]:
    """Turn the rows of a partition file into an owner. Return its handle, and the number of shards."""
    rows = worker.take_kept("rows")
    ids = whole(pa.chunked_array([ids for ids, _ in rows], recipe.id_type))
    labels, shard = np.unique(np.concatenate([np.empty(0, np.int64), *(s for _, s in rows)]), return_inverse=True)
    if len(labels) > MAX_SHARDS:
        raise InputError(f"{name} names {len(labels):,} shards, past the limit of {MAX_SHARDS:,}", "merge some")
    if shards is not None and len(labels) > shards:
        raise InputError(
            f"{name} names {len(labels):,} shards, but {option('shards')} is {shards}", f"leave {option('shards')} out"
        )
    return recipe.objects.put(Assignment.of(ids, shard, name)), shards or max(len(labels), 1)
