"""A shard as a worker holds it: the stored arrays, and the tables that queries derive from them once."""

import functools
from typing import Any, Literal, TypeAlias

import numpy as np

from spray.arrays import Array
from spray.compress.hierarchy import Hierarchy
from spray.compress.top import Top
from spray.graph.grouping import frozen
from spray.graph.ids import codes_of
from spray.graph.shard import Shard
from spray.kernels.labels import UNREACHED, Arcs, Labels, LabelTypes

SpareLabels: TypeAlias = tuple[LabelTypes, Labels]


class HierarchyIndex:
    """A hierarchy, whose arcs it lays out for the labels of the latest job."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self.hierarchy = hierarchy
        self._arcs: dict[tuple[Any, ...], Arcs] = {}

    def arcs(self, side: Literal["forward", "backward"], types: LabelTypes, by_other_end: bool = False) -> Arcs:
        """One side's arcs, ready to extend labels of these types."""
        key = (side, by_other_end, types.distance, types.tie, types.slot_bits, types.traced)
        if key not in self._arcs:
            self._arcs = {other: arcs for other, arcs in self._arcs.items() if other[2:] == key[2:]}
            hierarchy = self.hierarchy
            some = hierarchy.forward if side == "forward" else hierarchy.backward
            first, other, arc = some.turned(hierarchy.core) if by_other_end else some
            weight, tie = hierarchy.weight.take(arc), None
            if types.distance == "int32":  # an arc that is too heavy to fit is on no shortest path
                weight = np.minimum(weight, UNREACHED["int32"], out=weight).astype(np.int32)
            if types.tie is not None:
                tie = hierarchy.hops.take(arc).astype(types.tie)
                tie <<= types.slot_bits
                tie += self.slots(arc, types.traced)
            self._arcs[key] = Arcs(frozen(first), frozen(other), frozen(weight), None if tie is None else frozen(tie))
        return self._arcs[key]

    def slots(self, arc: Array, traced: bool) -> Array:
        """Of the labels that some arcs give."""
        return arc

    @functools.cached_property
    def removed_ranks(self) -> Array:
        return frozen(np.arange(self.hierarchy.core, self.hierarchy.size, dtype=np.uint32))


class Index(HierarchyIndex):
    def __init__(self, number: int, shard: Shard, hierarchy: Hierarchy, spares: dict[int, SpareLabels]) -> None:
        """`spares` holds the last job's labels by shard. It outlives an index, since new weights need the same."""
        super().__init__(hierarchy)
        self.number, self.shard, self._spares = number, shard, spares
        self.ghost_ranks, self.exit_ranks = (frozen(hierarchy.rank[own.vertex]) for own in (shard.ghosts, shard.exits))
        #: The top graph, if the worker holds it.
        self.top: Top | None = None
        #: The core's components, along the arcs and against them, once some pairs have needed them.
        self.components: dict[bool, Any] = {}
        self._parents: dict[tuple[bool, bool], tuple[Array, Array]] = {}
        self._sums: dict[str, Array] = {}

    def starts(self, sources: Array) -> tuple[Array, Array]:
        """The ranks at which searches from some vertices start, twins included, and whose each one is."""
        leaving = self.shard.leaving(sources)
        rows = np.repeat(np.arange(len(sources)), 1 + (leaving != sources))
        return self.hierarchy.rank[np.where(np.diff(rows, prepend=-1) == 0, leaving[rows], sources[rows])], rows

    def slots(self, arc: Array, traced: bool) -> Array:
        return arc if traced else self._slots[self.hierarchy.last[arc]]

    @functools.cached_property
    def _slots(self) -> Array:
        first_in = self.shard.first_in
        return np.arange(first_in[-1], dtype=np.uint32) - np.repeat(first_in[:-1], np.diff(first_in))

    def parents(self, types: LabelTypes, as_places: bool) -> tuple[Array, Array]:
        """`base` and `codes`, such that a label's parent is `codes[base[vertex] + slot]`.

        One more code stands at the end, so that a source's slot can be looked up like any other.
        With `as_places`, even an integer id's code is its vertex.
        """
        if (key := (types.traced, as_places)) not in self._parents:
            tail = self.shard.tail[self.hierarchy.last] if types.traced else self.shard.tail
            base = np.zeros(self.shard.size, np.uint32) if types.traced else self.shard.first_in
            self._parents[key] = frozen(base), frozen(np.append(tail if as_places else self.codes[tail], 0), np.int64)
        return self._parents[key]

    def sums(self, column: str) -> Array:
        """An edge column, added up over each arc of the hierarchy."""
        if column not in self._sums:
            self._sums[column] = self.hierarchy.add_up(self.shard.sums[column])
        return self._sums[column]

    def borrow_labels(self, types: LabelTypes) -> Labels:
        """Labels for every vertex. Those of the last job are reused, to save faulting their pages in."""
        spare, size = self._spares.pop(self.number, None), self.hierarchy.size
        return spare[1] if spare and spare[0] == types and len(spare[1].distance) == size else types.allocate(size)

    def return_labels(self, types: LabelTypes, labels: Labels) -> None:
        self._spares[self.number] = types, labels

    @functools.cached_property
    def codes(self) -> Array:
        """By vertex."""
        return codes_of(self.shard.ids)

    @functools.cached_property
    def is_ghost(self) -> Array:
        """By rank."""
        return frozen(self.ghost_link >= 0)

    @functools.cached_property
    def ghost_link(self) -> Array:
        """By rank: a ghost's place among the shard's ghosts, and -1 for any other vertex."""
        link = np.full(self.hierarchy.size, -1, np.int32)
        link[self.ghost_ranks] = np.arange(len(self.ghost_ranks))
        return link

    @functools.cached_property
    def heads(self) -> Array:
        """By arc of the shard."""
        return self.shard.heads()
