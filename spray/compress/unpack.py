"""Follows labels back to where they came from, and turns shortcuts into the arcs they stand for.

All of it needs traced labels, whose slot is the number of the arc that gave the label. That arc's other
end always has a smaller label, so every walk back ends.
"""

from typing import Any

import numpy as np

from spray.arrays import Array
from spray.compress.hierarchy import Hierarchy
from spray.graph.grouping import frozen
from spray.kernels.compiler import inline, kernel, wide

ARC_MASK = 2**32 - 1


@inline
def walk_back(tie: Array, lane: Any, rank: Any, before: Array, is_ghost: Array, arcs: Array, count: Any) -> Any:
    """Append the arcs that lead back from `rank` to a source or ghost. Return it and the new count."""
    rank = wide(rank)
    while tie[rank, lane] != 0 and not is_ghost[rank]:
        arcs[count] = tie[rank, lane] & ARC_MASK
        rank, count = wide(before[arcs[count]]), count + 1
    return rank, count


@inline
def reverse(arcs: Array, start: int, end: int) -> None:
    for step in range((end - start) // 2):
        arcs[start + step], arcs[end - 1 - step] = arcs[end - 1 - step], arcs[start + step]


@kernel
def trace(
    tie: Array, ranks: Array, lanes: Array, before: Array, is_ghost: Array, turned: bool, arcs: Array, found: Array
) -> int:
    """List the arcs behind each label, in the order of travel, until `arcs` might overflow.

    `found` gets where each list ends in `arcs`, and the source or ghost that it goes back to. Return
    how many labels were traced. A `turned` search ran against the arcs.
    """
    count = wide(0)
    for at in range(len(ranks)):
        if count + len(is_ghost) > len(arcs):
            return at
        origin, end = walk_back(tie, lanes[at], ranks[at], before, is_ghost, arcs, count)
        if not turned:
            reverse(arcs, count, end)
        found[at, 0], found[at, 1], count = end, origin, end
    return len(ranks)


def unpack(hierarchy: Hierarchy, arcs: Array) -> Array:
    """The shard's own arcs that `arcs` stand for, in order."""
    original = np.empty(int(hierarchy.hops[arcs].sum(dtype=np.int64)), np.uint32)
    stack = np.empty(hierarchy.size + 1, np.int64)
    _expand(frozen(arcs, np.uint32), frozen(hierarchy.halves), frozen(hierarchy.last), stack, original)
    return original


@kernel
def _expand(arcs: Array, halves: Array, last: Array, stack: Array, original: Array) -> None:
    count = 0
    for whole in arcs:
        stack[0], depth = whole, 1
        while depth > 0:
            arc = stack[depth - 1]
            if halves[arc, 0] < 0:
                original[count] = last[arc]
                count, depth = count + 1, depth - 1
            else:
                stack[depth - 1], stack[depth] = halves[arc, 1], halves[arc, 0]
                depth += 1
