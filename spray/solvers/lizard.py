"""The Lizard Entity: the priority queue of the Contest algorithm (Tan; see `contest`).

Each distinct key has one node, which is in a binary search tree and in a sorted list at once. The
tree finds the place of a new key. The list gives the minimum, and the successor that a deletion
needs, in constant time. Items that share a key hang from its node as *cousins*, and all of them
leave with one deletion from the tree. The list and the cousins are a `KeyList`.

The first tree is built balanced from sorted keys. The paper leaves it at that, but a search's keys
rise, which would turn the tree into a list. So when a new node lands deeper than twice the
logarithm of the tree's size, the lowest subtree that is too deep for its own size is rebuilt, as in
a scapegoat tree. A subtree is a run of the list, so its nodes are in order already. Insertion takes
amortised logarithmic time, and deletion, which deepens nothing, constant time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint64

from spray.arrays import Array
from spray.kernels.bits import highest_bit
from spray.kernels.compiler import inline, routine
from spray.solvers.key_list import NO_NODE, KeyList, add_item, add_node, drop_item, drop_node, new_key_list

#: What `build` takes.
ENTRY = np.dtype([("key", np.int64), ("item", np.uint32)], align=True)

_DIGIT_BITS = 8
_DIGITS = 1 << _DIGIT_BITS


class Lizard(NamedTuple):
    keys: KeyList  # the tree's root is the left child of node 0
    run: Array  # uint32: the nodes of a subtree that is being built
    scratch: Array  # int64: a tally of digits while sorting, a stack while building


def new_lizard(items: int) -> Lizard:
    """An empty Lizard Entity for the items numbered below `items`."""
    return Lizard(new_key_list(items), np.empty(items, np.uint32), np.empty(_DIGITS, np.int64))


@routine
def build(lizard: Lizard, entries: Array, spare: Array, count: int) -> None:
    """Fill an empty structure from the first `count` entries. Both arrays are overwritten."""
    if count == 0:
        return
    keys = lizard.keys
    if _sort(entries, spare, count, lizard.scratch):
        entries = spare
    last = NO_NODE
    for at in range(count):
        key, item = entries[at].key, entries[at].item
        if last != NO_NODE and keys.nodes[last].key == key:
            add_item(keys, last, item)
        else:
            last = add_node(keys, last, key, item)
    _balance(lizard, keys.nodes[0].after, int64(keys.pool[0].live), NO_NODE)


@inline
def insert(lizard: Lizard, item: int, key: int) -> None:
    """Add an item that is not present, behind any cousins."""
    keys, nodes = lizard.keys, lizard.keys.nodes
    parent, node, depth = NO_NODE, nodes[0].left, 0
    while node != NO_NODE:
        here = nodes[node]
        if key == here.key:
            add_item(keys, node, item)
            return
        parent, node = node, here.left if key < here.key else here.right
        depth += 1
    on_left = parent == NO_NODE or key < nodes[parent].key
    node = add_node(keys, nodes[parent].before if on_left else parent, key, item)
    _hang(nodes, parent, node)
    if _is_too_deep(depth, int64(keys.pool[0].live)):
        _rebuild_above(lizard, node)


@inline
def remove(lizard: Lizard, item: int) -> None:
    """Take out an item that is present."""
    node = drop_item(lizard.keys, item)
    if node != NO_NODE:
        _delete(lizard.keys, node)


@inline
def cut_minimum(lizard: Lizard, cousins: Array) -> int:
    """Move every item with the least key into `cousins`, oldest first. Return how many."""
    keys = lizard.keys
    node = keys.nodes[0].after
    item, count = keys.nodes[node].oldest, 0
    while keys.items[item].node != NO_NODE:
        keys.items[item].node, cousins[count] = NO_NODE, item
        item = keys.items[item].newer
        count += 1
    _delete(keys, node)
    return count


@inline
def _is_too_deep(depth: Any, size: Any) -> bool:
    return depth > highest_bit(size * size)


@inline
def _hang(nodes: Array, parent: Any, node: Any) -> None:
    """Make a node a childless child of `parent`, on the side where its key belongs."""
    new = nodes[node]
    new.parent, new.left, new.right = parent, NO_NODE, NO_NODE
    if parent == NO_NODE or new.key < nodes[parent].key:
        nodes[parent].left = node
    else:
        nodes[parent].right = node


@inline
def _replace(nodes: Array, node: Any, heir: Any) -> None:
    """Put the subtree of `heir`, which may be empty, where that of `node` is."""
    parent = nodes[node].parent
    if nodes[parent].left == node:
        nodes[parent].left = heir
    else:
        nodes[parent].right = heir
    nodes[heir].parent = parent  # node 0's parent is never read


@inline
def _delete(keys: KeyList, node: Any) -> None:
    nodes = keys.nodes
    old = nodes[node]
    if old.left == NO_NODE:
        heir = old.right
    elif old.right == NO_NODE:
        heir = old.left
    else:
        heir = old.after
        _replace(nodes, heir, nodes[heir].right)
        nodes[heir].left, nodes[heir].right = old.left, old.right
        nodes[old.left].parent = nodes[old.right].parent = heir
    _replace(nodes, node, heir)
    drop_node(keys, node)


@routine
def _rebuild_above(lizard: Lizard, node: Any) -> None:
    """Balance the lowest subtree in which `node` lies too deep. The whole tree is one such."""
    nodes = lizard.keys.nodes
    top = first = last = node
    depth, size = int64(0), int64(1)
    while not _is_too_deep(depth, size):
        child, top = top, nodes[top].parent
        depth += 1
        end = top
        if nodes[top].left == child:
            while nodes[end].right != NO_NODE:
                end = nodes[end].right
            while last != end:
                last, size = nodes[last].after, size + 1
        else:
            while nodes[end].left != NO_NODE:
                end = nodes[end].left
            while first != end:
                first, size = nodes[first].before, size + 1
    _balance(lizard, first, size, nodes[top].parent)


@routine
def _balance(lizard: Lizard, first: Any, size: Any, parent: Any) -> None:
    """Hang from `parent` a perfectly balanced tree of the `size` nodes listed from `first` on."""
    nodes, run, stack = lizard.keys.nodes, lizard.run, lizard.scratch
    for at in range(size):
        run[at], first = first, nodes[first].after
    low, high, waiting = 0, size, 0
    while low < high or waiting > 0:
        if low == high:  # a left side is done; the node after it is the parent of a right side
            waiting -= 1
            parent, low, high = run[low], low + 1, stack[waiting]
            continue
        middle = (low + high) >> 1
        _hang(nodes, parent, run[middle])
        stack[waiting] = high
        parent, high, waiting = run[middle], middle, waiting + 1


@inline
def _sort(entries: Array, spare: Array, count: int, tally: Array) -> bool:
    """A stable radix sort by key. Return whether the result is in `spare`."""
    least = greatest = entries[0].key
    for at in range(count):
        least, greatest = min(least, entries[at].key), max(greatest, entries[at].key)
    shift = 0
    while shift < 64 and (uint64(greatest) - uint64(least)) >> uint64(shift):
        for digit in range(_DIGITS):
            tally[digit] = 0
        for at in range(count):
            tally[_digit(entries[at].key, least, shift)] += 1
        place = 0
        for digit in range(_DIGITS):
            tally[digit], place = place, place + tally[digit]
        for at in range(count):
            digit = _digit(entries[at].key, least, shift)
            spare[tally[digit]] = entries[at]
            tally[digit] += 1
        entries, spare, shift = spare, entries, shift + _DIGIT_BITS
    return shift // _DIGIT_BITS % 2 == 1


@inline
def _digit(key: int, least: int, shift: int) -> Any:
    return int64((uint64(key) - uint64(least)) >> uint64(shift)) & (_DIGITS - 1)
