"""A shard: some of the graph's vertices, and every arc that enters them.

The tail of a cut arc appears as a *ghost*: a copy of another shard's vertex, with no arcs into it,
whose labels arrive by message. A *link* joins a vertex to one of its ghosts. Both shards list their
links in order of id, so a message names a link by its place, and the graph needs no one numbering.

A vertex that no route may pass through keeps the arcs that enter it, and those that leave it go to its
*twin*: the next vertex, with the same id, which only a search that starts there can label.
"""

import functools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.errors import InputError, option
from spray.graph.grouping import frozen, keys_of
from spray.graph.ids import find_ids, number_ids, take
from spray.graph.shuffle import ShuffleBlock
from spray.kernels.compiler import kernel, wide
from spray.kernels.prefetch import prefetch
from spray.limits import MAX_SHARD_ARCS, MAX_SHARD_VERTICES


@dataclass(frozen=True)
class Links:
    """One end of a shard's links, in order of the other shard and then of id."""

    vertex: Array  # uint32
    shard: Array  # int16: the shard at the other end

    def span(self, shard: int) -> slice:
        """The links with one other shard."""
        return slice(*np.searchsorted(self.shard, [shard, shard + 1]).tolist())


@dataclass(frozen=True)
class Spares:
    """The arcs that a shard does without, kept for new weights: loops, closed arcs and heavier parallels."""

    tail: Array  # uint32
    head: Array  # uint32
    origin: Array
    sums: dict[str, Array]


@dataclass(frozen=True)
class Shard:
    """Vertices are numbered in order of id, ghosts included. Arcs stand in order of head, then tail,
    without loops, closed arcs or parallels: of those the lightest, then the earliest, is kept."""

    ids: pa.Array
    first_in: Array  # uint32
    tail: Array  # uint32
    weight: Array  # int64 or float64
    origin: Array  # int64: twice the input row, plus one if the arc runs against the edge
    sums: dict[str, Array]
    ghosts: Links
    exits: Links  # own vertices, or their twins, that have ghosts elsewhere
    twins: Array  # uint32
    spares: Spares | None = None  # format 1 kept none

    @property
    def size(self) -> int:
        return len(self.ids)

    @functools.cached_property
    def is_own(self) -> Array:
        """By vertex: whether it is neither a ghost nor a twin."""
        own = np.ones(self.size, np.bool_)
        own[self.ghosts.vertex] = own[self.twins] = False
        return own

    @functools.cached_property
    def is_twin(self) -> Array:
        """By vertex, and false for one more."""
        twin = np.zeros(self.size + 1, np.bool_)
        twin[self.twins] = True
        return twin

    def leaving(self, vertices: Array) -> Array:
        """For each own vertex, the one that has its arcs out: its twin, or itself."""
        return vertices + self.is_twin[vertices + 1]

    def find(self, ids: pa.Array) -> Array:
        """Each id's vertex, never a twin; -1 if there is none."""
        vertex = find_ids(ids, self.ids)
        return vertex - self.is_twin[vertex]

    def own_ids(self) -> pa.Array:
        return self.ids if self.is_own.all() else take(self.ids, np.flatnonzero(self.is_own))

    def heads(self) -> Array:
        return keys_of(self.first_in)


def build_shard(
    number: int, blocks: list[ShuffleBlock], no_through: pa.Array, weight_type: type, sum_types: dict[str, type]
) -> Shard:
    """Make shard `number` of its blocks. Empties `blocks`, to free them as early as it can.

    `no_through` holds the ids, in any shard, that no route may pass through.
    """
    arcs = [block.arcs for block in blocks if block.arcs is not None]
    starts = np.cumsum([0] + [len(block.arcs.tail) if block.arcs else 0 for block in blocks])
    check_size(0, int(starts[-1]))
    columns = [[part.tail for part in arcs], [part.head for part in arcs], [p.note_ids for p in blocks]]
    ids, (tail, head, noted) = number_ids(columns, no_through.type)
    check_size(len(ids), 0)
    cut_rows = _joined([block.cut_rows + start for block, start in zip(blocks, starts, strict=False)], np.int64)
    ghosts = _links(tail[cut_rows], _joined([block.cut_from for block in blocks], np.int16), number)
    exits = _links(noted, _joined([block.note_shards for block in blocks], np.int16), number)
    weight = _joined([part.weight for part in arcs], weight_type)
    origin = _joined([part.origin for part in arcs], np.int64)
    sums = {name: _joined([part.sums[name] for part in arcs], type_) for name, type_ in sum_types.items()}
    del arcs, columns
    blocks.clear()

    twins = np.empty(0, np.uint32)
    if len(no_through):
        is_split = find_ids(ids, no_through) >= 0
        is_split[ghosts.vertex] = False
        leaving = np.cumsum(1 + is_split, dtype=np.uint32) - np.uint32(1)
        entering, twins = leaving - is_split, leaving[is_split]
        ids = take(ids, np.repeat(np.arange(len(ids)), 1 + is_split))
        tail, head = np.where(tail == head, entering[tail], leaving[tail]), entering[head]
        ghosts, exits = (Links(leaving[links.vertex], links.shard) for links in (ghosts, exits))
        check_size(len(ids), 0)

    return with_arcs(ids, Spares(tail, head, origin, sums), weight, ghosts, exits, twins)


def with_arcs(ids: pa.Array, arcs: Spares, weight: Array, ghosts: Links, exits: Links, twins: Array) -> Shard:
    """The shard that takes the lightest of `arcs` between each two vertices, and leaves the others spare."""
    first_in, keys = np.zeros(len(ids) + 2, np.uint32), np.empty(len(weight), np.int64)
    _group_by_head(frozen(arcs.tail), frozen(arcs.head), first_in, keys)
    first_in, tail, is_spare = first_in[:-1], np.empty(len(keys), np.uint32), np.zeros(len(keys), np.bool_)
    long = np.flatnonzero(np.diff(first_in) > _SHORT)
    for start, end in zip(first_in[long].tolist(), first_in[long + 1].tolist(), strict=True):
        keys[start:end].sort()
    kept = keys[: _keep_lightest(first_in, keys, frozen(weight), frozen(arcs.origin), tail, is_spare)]
    left = np.flatnonzero(is_spare)
    sums, spare_sums = ({name: values[rows] for name, values in arcs.sums.items()} for rows in (kept, left))
    spares = Spares(arcs.tail[left], arcs.head[left], arcs.origin[left], spare_sums)
    are_equal = len(weight) and weight.min() == weight.max()  # which spares an unweighted graph a slow gather
    weight, origin = weight[: len(kept)] if are_equal else weight.take(kept), arcs.origin.take(kept)
    return Shard(ids, first_in, tail[: len(kept)], weight, origin, sums, ghosts, exits, twins, spares)


def check_size(vertices: int, arcs: int) -> None:
    for count, limit, what in ((vertices, MAX_SHARD_VERTICES, "vertices"), (arcs, MAX_SHARD_ARCS, "arcs")):
        if count > limit:
            raise InputError(
                f"a shard would hold {count:,} {what}, past the limit of {limit:,}", f"raise {option('shards')}"
            )


def _joined(parts: list[Array], dtype: type) -> Array:
    return np.concatenate([np.empty(0, dtype), *parts]) if len(parts) != 1 else parts[0].astype(dtype, copy=False)


def _links(vertex: Array, shard: Array, own_number: int) -> Links:
    if not len(vertex):
        return Links(np.empty(0, np.uint32), np.empty(0, np.int16))
    keys = np.unique((shard.astype(np.int64) << 32 | vertex)[shard != own_number])
    return Links((keys & 0xFFFFFFFF).astype(np.uint32), (keys >> 32).astype(np.int16))


#: Lists up to this long are sorted by insertion, which is the fastest way for them.
_SHORT = 32


@kernel
def _group_by_head(tail: Array, head: Array, first_in: Array, keys: Array) -> None:
    """Give each arc a key that holds its tail above its number. `first_in` has room for one more, as in `group_by`."""
    for vertex in head:
        first_in[vertex + 2] += 1
    for vertex in range(2, len(first_in)):
        first_in[vertex] += first_in[vertex - 1]
    for arc in range(len(head)):
        prefetch(keys, first_in[head[min(arc + 16, len(head) - 1)] + 1])
        keys[first_in[head[arc] + 1]] = wide(tail[arc]) << 32 | arc
        first_in[head[arc] + 1] += 1


@kernel
def _keep_lightest(first_in: Array, keys: Array, weight: Array, origin: Array, tail: Array, is_spare: Array) -> int:
    """Sort each vertex's keys, and put the numbers of the arcs that stay in their place. Count those."""
    kept = start = 0
    for head in range(len(first_in) - 1):
        end = wide(first_in[head + 1])
        for place in range(start + 1, end):
            key, hole = keys[place], place
            while hole > start and keys[hole - 1] > key:
                keys[hole] = keys[hole - 1]
                hole -= 1
            keys[hole] = key
        first_in[head] = kept
        for place in range(start, end):
            own_tail, arc = keys[place] >> 32, keys[place] & 0xFFFFFFFF
            if own_tail == head or weight[arc] == np.inf:
                is_spare[arc] = True
            elif kept == first_in[head] or tail[kept - 1] != own_tail:
                keys[kept], tail[kept] = arc, own_tail
                kept += 1
            else:
                held = keys[kept - 1]
                wins = weight[arc] < weight[held] or (weight[arc] == weight[held] and origin[arc] < origin[held])
                keys[kept - 1], is_spare[held if wins else arc] = arc if wins else held, True
        start = end
    first_in[len(first_in) - 1] = kept
    return kept
