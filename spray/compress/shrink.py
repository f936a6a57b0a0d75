"""Compresses a shard into a hierarchy.

A large graph with small cuts is contracted in rounds. A round cuts what is left into *pieces*, which threads
take side by side. Each piece keeps its border and its most important vertices for the next round, whose
borders lie elsewhere. The pieces depend on the graph alone, so any number of threads gives one hierarchy.
"""

import functools
import threading
from collections.abc import Callable

import numpy as np

from spray.arrays import Array
from spray.compress.hierarchy import Hierarchy
from spray.compress.ordering import depth_first
from spray.compress.pieces import cut_into_pieces
from spray.compress.sweep_order import Shrunk, arrange
from spray.compress.threads import side_by_side
from spray.compress.uncompressed import Uncompressed
from spray.graph.grouping import group_by, inverse, keys_of

#: For each round but the last: the vertices of a piece, the share of them that it leaves, and the round's
#: share of the time.
ROUNDS = ((100_000, 1 / 16, 0.5), (16_000, 1 / 8, 0.25))
_ARRANGING = 0.15
#: The labels of so many vertices stay in the cache, in whatever order they lie.
_CACHED = 2000


def shrink(
    graph: Uncompressed,
    strength: str,
    searches: float,
    threads: int = 1,
    advance: Callable[[float], None] = lambda share: None,
) -> Hierarchy:
    """`searches` are those to come. `advance` is told each share of the work, out of 1, as it is done."""
    size, count = len(graph.pinned), len(graph.tail)
    nearby = np.arange(size, dtype=np.uint32)
    if strength != "none" or size > _CACHED:  # ids say nothing of who neighbours whom, and this order does
        nearby = depth_first(graph.first_in, graph.tail, nearby, children_first=False)
    place, last = inverse(nearby), np.arange(count, dtype=np.uint32)
    hops = np.ones(count, np.uint32) if graph.hops is None else graph.hops
    halves = np.full((count, 2), -1, np.int32)
    arcs = Shrunk(place[graph.tail], place[keys_of(graph.first_in)], graph.weight, hops, last, halves, last[:0])
    del place, hops, last, halves
    if strength == "none":
        advance(1 - _ARRANGING)
    else:
        removal = _Removal(graph, strength, searches, threads, advance)
        arcs = removal.run(arcs, graph.pinned[nearby])
    hierarchy = arrange(arcs, nearby, threads)
    advance(_ARRANGING)
    return hierarchy


class _Removal:
    """An arc is *live* while both its ends are left. A shortcut's halves never are, so the arcs of a round
    are numbered for good as it ends, and only the live ones go on to the next."""

    def __init__(
        self, graph: Uncompressed, strength: str, searches: float, threads: int, advance: Callable[[float], None]
    ) -> None:
        self.strength, self.searches, self.threads = strength, searches, threads
        self.size = len(graph.pinned), max(len(graph.tail), graph.whole_arcs)
        self.most_hops, self.earned = max(len(graph.pinned), graph.most_hops), graph.whole_arcs
        self.tolerance = graph.tolerance
        self._tell, self._turn, self._stopped = advance, threading.Lock(), threading.Event()
        self._done: list[Shrunk] = []

    def run(self, live: Shrunk, pinned: Array) -> Shrunk:
        self.pinned, self.level, to_do = pinned, np.zeros(len(pinned), np.int32), 1 - _ARRANGING
        self.left = np.arange(len(pinned), dtype=np.uint32)
        for vertices, leave, share in ROUNDS if self.strength == "full" else ():
            piece = cut_into_pieces(live.tail, live.head, len(self.left), len(self.left) // vertices)
            if piece is None:
                break
            live, to_do = self._round(live, piece, leave, share), to_do - share
        last = self._remove_vertices(live, self.pinned[self.left], self.level[self.left], 0, to_do)
        del live
        if not self._done:
            return last
        _number_halves(last.halves, sum(len(part.tail) for part in self._done))
        return self._joined([*self._done, _renumbered(last, self.left)])

    def _round(self, live: Shrunk, piece: Array, leave: float, share: float) -> Shrunk:
        """Return the arcs that are still live, between places in `self.left`."""
        pieces, tail_piece, stays = int(piece.max()) + 1, piece[live.tail], self.pinned[self.left]
        cut = np.flatnonzero(tail_piece != piece[live.head])
        stays[live.tail[cut]] = stays[live.head[cut]] = True
        tail_piece[cut] = pieces
        (first_vertex, vertices), (first_arc, arcs) = group_by(piece, pieces), group_by(tail_piece, pieces + 1)
        number, is_left = np.empty(len(piece), np.uint32), np.ones(len(piece), np.bool_)

        def contract_piece(at: int) -> tuple[Shrunk, Shrunk]:
            own = vertices[first_vertex[at] : first_vertex[at + 1]]
            number[own], level = np.arange(len(own), dtype=np.uint32), self.level[self.left[own]]
            inside = _renumbered(_selected(live, arcs[first_arc[at] : first_arc[at + 1]]), number)
            made = self._remove_vertices(
                inside, stays[own], level, int(leave * len(own)), share * len(own) / len(piece)
            )
            made = _renumbered(made, own)
            self.level[self.left[own]], is_left[made.removed] = level, False
            is_live = is_left[made.tail] & is_left[made.head]
            is_new = made.halves >= 0
            made.halves[is_new] = (np.cumsum(~is_live, dtype=np.int32) - 1)[made.halves[is_new]]
            dead = _selected(made, np.flatnonzero(~is_live))._replace(removed=made.removed)
            return _renumbered(dead, self.left), _selected(made, np.flatnonzero(is_live))

        steps = [functools.partial(contract_piece, at) for at in range(pieces)]
        parts, numbering = side_by_side(self.threads, steps, self._stopped.set), []
        for dead, still_live in parts:
            start = sum(len(part.tail) for part in self._done)
            numbering += [functools.partial(_number_halves, part.halves, start) for part in (dead, still_live)]
            self._done.append(dead)
        side_by_side(self.threads, numbering)
        for _, still_live in parts:
            np.subtract(_EARLIER, still_live.halves, out=still_live.halves, where=still_live.halves >= 0)
        self.left, live = self.left[is_left], self._joined([*(part for _, part in parts), _selected(live, cut)])
        return _renumbered(live, np.cumsum(is_left, dtype=np.uint32) - np.uint32(1))

    def _remove_vertices(self, arcs: Shrunk, pinned: Array, level: Array, leave: int, share: float) -> Shrunk:
        """`share` is this call's part of the work."""
        from spray.compress.chains import remove_chains
        from spray.compress.overlay import REMOVED, made_in, new_overlay

        room = 4 * len(arcs.tail) if self.strength == "full" else 2 * len(pinned)
        overlay = new_overlay(arcs, pinned, room, self.most_hops)
        remove_chains(overlay)
        in_chains, told = int(overlay.tally[REMOVED]), 0.0

        def report() -> None:
            nonlocal told  # each vertex takes longer than the one before
            done = ((overlay.tally[REMOVED] - in_chains) / max(len(pinned) - leave - in_chains, 1)) ** 3
            self._advance(share * (done - told))
            told = done

        if self.strength == "full":
            from spray.compress.contraction import contract, work_on_trust

            trusted = share * work_on_trust(self.searches, *self.size)
            contract(overlay, self.searches, trusted, level, leave, self.earned, self.tolerance, report)
        self._advance(share * (1 - told))
        return made_in(overlay)

    def _advance(self, share: float) -> None:
        if self._stopped.is_set():
            raise InterruptedError
        with self._turn:
            self._tell(share)

    def _joined(self, parts: list[Shrunk]) -> Shrunk:
        steps = [functools.partial(np.concatenate, column) for column in zip(*parts, strict=True)]
        return Shrunk._make(side_by_side(self.threads, steps))


#: During a round, a half from an earlier one stands as this less its number.
_EARLIER = -2


def _number_halves(halves: Array, start: int) -> None:
    """Give halves their final numbers. Those made in this round count from `start`."""
    halves[:] = np.where(halves >= 0, halves + start, _EARLIER - halves)  # which leaves -1 as it is


def _selected(arcs: Shrunk, which: Array) -> Shrunk:
    return Shrunk._make([*(column.take(which, axis=0) for column in arcs[:-1]), arcs.removed[:0]])


def _renumbered(arcs: Shrunk, number: Array) -> Shrunk:
    return arcs._replace(tail=number[arcs.tail], head=number[arcs.head], removed=number[arcs.removed])
