"""The passes over the removed vertices: the climb to the core, and the sweep back down.

Neither needs a queue, because ranks already order the vertices, and each step serves every lane at
once (PHAST: Delling, Goldberg, Nowatzyk and Werneck, 2011; restricted to targets, RPHAST).

`marks` says which rows hold labels. A removed vertex's row is garbage until it is marked or swept, so
nothing is ever filled in advance. Unmarked core rows are blank, because the solvers read them freely.
"""

from typing import Any

from spray.arrays import Array
from spray.kernels.bits import is_marked, last_marked, mark, next_marked, unmark
from spray.kernels.compiler import inline, kernel, wide
from spray.kernels.labels import Arcs, Labels, write_label
from spray.kernels.lanes import along, blank, least, load, store, within


@kernel
def climb(
    labels: Labels, marks: Array, core: int, up: Arcs, limits: Array, starts: Array, lanes: Array, fresh: Array
) -> None:
    """Forget the last group, start each of `starts` in its lane, and follow the up arcs.

    `fresh` gets the lanes in which each core vertex was reached.
    """
    forget(labels, marks, core, fresh)
    for at in range(len(starts)):
        begin_at(labels, marks, wide(starts[at]), lanes[at])
    rise(labels, marks, core, up, limits, fresh)


@kernel
def sweep(labels: Labels, marks: Array, down: Arcs, ranks: Array) -> None:
    """Give each of `ranks`, in ascending order, the best label over the down arcs that enter it."""
    for rank in ranks:
        best = load(labels, rank) if is_marked(marks, rank) else blank(labels)
        for arc in range(down.first[rank], down.first[rank + 1]):
            best = least(best, along(labels, load(labels, down.other[arc]), down, arc))
        store(labels, rank, best)


@kernel
def descend(labels: Labels, marks: Array, down: Arcs, limits: Array, wanted: Array, found: Array) -> int:
    """A sweep that visits only what lies within the limits, by following the down arcs that leave each
    reached vertex. List the `wanted` ones among those in `found`, and count them."""
    size, count = len(labels.distance), 0
    rank = next_marked(marks, 0, size)
    while rank < size:
        spread(labels, marks, down, limits, rank)
        found[count] = rank
        count += wanted[rank]
        rank = next_marked(marks, rank + 1, size)
    return count


@kernel
def list_needed(down: Arcs, core: int, targets: Array, lanes: Array, marks: Array, needs: Array, found: Array) -> int:
    """Find the vertices that the targets' labels depend on, themselves included.

    `lanes` holds the set of lanes that wants each target. `found` gets each vertex, in descending
    order, beside the lanes that need it. `marks` and `needs` come in clear and are left so.
    """
    for at in range(len(targets)):
        mark(marks, targets[at])
        needs[targets[at]] |= lanes[at]
    count, rank = 0, last_marked(marks, 0, len(needs))
    while rank >= 0:
        if rank >= core:
            for above in down.other[down.first[rank] : down.first[rank + 1]]:
                mark(marks, above)
                needs[above] |= needs[rank]
        found[count, 0], found[count, 1], needs[rank] = rank, needs[rank], 0
        unmark(marks, rank)
        count, rank = count + 1, last_marked(marks, 0, rank)
    return count


@inline
def forget(labels: Labels, marks: Array, core: int, fresh: Array) -> None:
    rank = next_marked(marks, 0, core)
    while rank < core:
        store(labels, rank, blank(labels))
        fresh[rank], rank = 0, next_marked(marks, rank + 1, core)
    for word in range(len(marks)):
        marks[word] = 0


@inline
def rise(labels: Labels, marks: Array, core: int, up: Arcs, limits: Array, fresh: Array) -> None:
    """Follow the up arcs from the marked vertices."""
    rank = last_marked(marks, 0, len(labels.distance))
    while rank >= 0:
        if rank >= core:
            spread(labels, marks, up, limits, rank)
        else:
            fresh[rank] = within(load(labels, rank), limits)
        rank = last_marked(marks, 0, rank)


@inline
def begin_at(labels: Labels, marks: Array, rank: Any, lane: int) -> None:
    if not is_marked(marks, rank):
        store(labels, rank, blank(labels))
        mark(marks, rank)
    write_label(labels, rank, lane, 0, 0)


@inline
def spread(labels: Labels, marks: Array, arcs: Arcs, limits: Array, rank: int) -> None:
    """Offer a vertex's labels along its arcs, unless they go past the limit in every lane."""
    row = load(labels, rank)
    for arc in range(arcs.first[rank], arcs.first[rank + 1]):
        offered, other = along(labels, row, arcs, arc), arcs.other[arc]
        if within(offered, limits):
            held = load(labels, other) if is_marked(marks, other) else blank(labels)
            store(labels, other, least(held, offered))
            mark(marks, other)
