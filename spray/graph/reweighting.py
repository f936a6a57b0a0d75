"""Gives a shard new weights. Its vertices and links stay, and its arcs are chosen again from these and its spares."""

import dataclasses

import numpy as np

from spray.arrays import Array
from spray.graph.origin import edge_of
from spray.graph.shard import Shard, Spares, with_arcs


def all_arcs(shard: Shard) -> Spares:
    """The arcs, and then any spares."""
    return _then(Spares(shard.tail, shard.heads(), shard.origin, shard.sums), shard.spares)


def _then(arcs: Spares, spares: Spares | None) -> Spares:
    if spares is None or not len(spares.origin):
        return arcs
    tail, head, origin = (
        np.concatenate([getattr(arcs, name), getattr(spares, name)]) for name in ("tail", "head", "origin")
    )
    return Spares(
        tail, head, origin, {name: np.concatenate([arcs.sums[name], spares.sums[name]]) for name in arcs.sums}
    )


def rows_of(shard: Shard) -> Array:
    """The input row of each of `all_arcs`."""
    return edge_of(np.concatenate([shard.origin, *([] if shard.spares is None else [shard.spares.origin])]))


def reweighted(shard: Shard, weight: Array) -> Shard:
    """`weight` has one for each of `all_arcs`."""
    in_place = _with_arcs_in_place(shard, weight)
    return in_place or with_arcs(shard.ids, all_arcs(shard), weight, shard.ghosts, shard.exits, shard.twins)


def _with_arcs_in_place(shard: Shard, weight: Array) -> Shard | None:
    """Only the arcs into a spare's head are chosen again. None if an arc has closed or opened, which moves the rest."""
    own, spares = weight[: len(shard.tail)], shard.spares
    if not own.max(initial=0) < np.inf:
        return None
    if spares is None or np.array_equal(spares.tail, spares.head):
        return dataclasses.replace(shard, weight=own)
    has_spare = np.zeros(shard.size, np.bool_)
    has_spare[spares.head] = True
    some = np.flatnonzero(np.repeat(has_spare, np.diff(shard.first_in)))
    head = (np.searchsorted(shard.first_in, some.astype(np.uint32), "right") - 1).astype(np.uint32)
    sums = {name: each[some] for name, each in shard.sums.items()}
    rivals = _then(Spares(shard.tail[some], head, shard.origin[some], sums), spares)
    chosen = with_arcs(
        shard.ids, rivals, np.append(own[some], weight[len(own) :]), shard.ghosts, shard.exits, shard.twins
    )
    if len(chosen.tail) != len(some):
        return None
    weight, origin = _patched(own, some, chosen.weight), _patched(shard.origin, some, chosen.origin)
    sums = {name: _patched(each, some, chosen.sums[name]) for name, each in shard.sums.items()}
    return dataclasses.replace(shard, weight=weight, origin=origin, sums=sums, spares=chosen.spares)


def _patched(values: Array, places: Array, new: Array) -> Array:
    values = values.copy()
    values[places] = new
    return values
