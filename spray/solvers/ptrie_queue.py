"""The PTrie: a stable priority queue that finds a key's place by its bits, not by comparisons.

A trie takes `LAYER_BITS` of a key at each layer, most significant first. A leaf sits in the
shallowest layer that tells its key from the others, and is pushed down when a new key collides with
it. The leaves are the nodes of a `KeyList`, which answers minimum, maximum, next and previous. A
layer's occupied slots are the bits of one word, so a new leaf finds its neighbour in that list with
a bit scan (David Planeta's paper on linear-time algorithms based on a multilevel prefix tree).

Unlike the paper's, this trie leaves out layers that would have one occupied slot. So there are never
more layers than leaves, small keys do not pay for their leading zeros, and a removal frees at most
one layer. Insert and search visit at most 64 / `LAYER_BITS` layers, rounded up, whatever the keys.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint32, uint64

from spray.arrays import Array
from spray.kernels.bits import highest_bit, lowest_bit
from spray.kernels.compiler import inline
from spray.solvers.key_list import (
    NO_ITEM,
    NO_NODE,
    POOL,
    KeyList,
    add_item,
    add_node,
    drop_item,
    drop_node,
    new_key_list,
    oldest_of,
)

LAYER_BITS = 6  # at most 6, for the slots to fit a word; docs/methods.md has the measurement
SLOTS = 1 << LAYER_BITS
ROOT = uint32(0)
IS_LAYER = 1 << 31  # set in a slot that holds a layer, clear in one that holds a leaf
_SIGN = -(1 << 63)

_LAYER = np.dtype(
    [
        ("occupied", np.int64),  # a bit for each slot
        ("prefix", np.int64),  # a key that agrees with all of this layer's above its own bits
        ("shift", np.uint32),  # how many bits lie below this layer's
        ("parent", np.uint32),  # in a free layer, the next free one
    ],
    align=True,
)


class PTrie(NamedTuple):
    leaves: KeyList
    layers: Array
    slots: Array  # uint32 [layer, slot]; meaningful only where occupied
    pool: Array  # one record, for the layers


def new_ptrie(items: int) -> PTrie:
    """An empty PTrie for the items numbered below `items`."""
    layers = np.zeros(items + 1, _LAYER)
    layers["shift"][ROOT] = 63 // LAYER_BITS * LAYER_BITS
    return PTrie(new_key_list(items), layers, np.empty((items + 1, SLOTS), np.uint32), np.zeros(1, POOL))


@inline
def insert(trie: PTrie, item: int, key: int) -> None:
    """Add an item that is not present, behind any others with its key."""
    leaves = trie.leaves
    layer, slot = _descend(trie, key)
    if trie.layers[layer].occupied >> slot & 1:
        child = trie.slots[layer, slot]
        rival = _key_below(trie, child)
        if rival == key:
            add_item(leaves, child, item)
            return
        layer = _push_down(trie, layer, child, rival, key)
        slot = _slot_of(trie, layer, key)
    leaf = add_node(leaves, _leaf_before(trie, layer, slot), key, item)
    leaves.nodes[leaf].parent = layer
    trie.slots[layer, slot] = leaf
    trie.layers[layer].occupied |= 1 << slot


@inline
def remove(trie: PTrie, item: int) -> None:
    """Take out an item that is present."""
    leaf = drop_item(trie.leaves, item)
    if leaf == NO_NODE:
        return
    layer, key = trie.leaves.nodes[leaf].parent, trie.leaves.nodes[leaf].key
    drop_node(trie.leaves, leaf)
    record = trie.layers[layer]
    record.occupied &= ~(1 << _slot_of(trie, layer, key))
    if record.occupied & (record.occupied - 1) == 0 and layer != ROOT:
        _attach(trie, record.parent, trie.slots[layer, lowest_bit(record.occupied)], key)
        record.parent, trie.pool[0].free = trie.pool[0].free, layer


@inline
def find(trie: PTrie, key: int) -> int:
    """Search for a key. Return the oldest item that has it, or `NO_ITEM`."""
    layer, slot = _descend(trie, key)
    if trie.layers[layer].occupied >> slot & 1 and _key_below(trie, trie.slots[layer, slot]) == key:
        return oldest_of(trie.leaves, trie.slots[layer, slot])
    return NO_ITEM


@inline
def _slot_of(trie: PTrie, layer: Any, key: int) -> Any:
    return int64(uint64(key ^ _SIGN) >> trie.layers[layer].shift) & (SLOTS - 1)


@inline
def _descend(trie: PTrie, key: int) -> tuple[Any, Any]:
    """The deepest layer whose prefix the key shares, and the key's slot there."""
    layer = ROOT
    while True:
        slot = _slot_of(trie, layer, key)
        child = trie.slots[layer, slot]
        if not (trie.layers[layer].occupied >> slot & 1 and child & IS_LAYER):
            return layer, slot
        below = uint32(child ^ IS_LAYER)
        if uint64(key ^ trie.layers[below].prefix) >> trie.layers[below].shift >= uint64(SLOTS):
            return layer, slot
        layer = below


@inline
def _key_below(trie: PTrie, child: Any) -> int:
    """A leaf's key, or a layer's prefix."""
    return trie.layers[child ^ IS_LAYER].prefix if child & IS_LAYER else trie.leaves.nodes[child].key


@inline
def _attach(trie: PTrie, layer: Any, child: Any, key: int) -> None:
    """Put a leaf or a layer into the slot that `key` leads to."""
    trie.slots[layer, _slot_of(trie, layer, key)] = child
    if child & IS_LAYER:
        trie.layers[child ^ IS_LAYER].parent = layer
    else:
        trie.leaves.nodes[child].parent = layer


@inline
def _push_down(trie: PTrie, parent: Any, child: Any, rival: int, key: int) -> Any:
    """Move `child` into a new layer: the first whose bits tell its key, `rival`, from `key`."""
    pool = trie.pool[0]
    layer = pool.free
    if layer == ROOT:
        pool.issued += 1
        layer = pool.issued
    else:
        pool.free = trie.layers[layer].parent
    record = trie.layers[layer]
    record.prefix, record.shift = key, highest_bit(key ^ rival) // LAYER_BITS * LAYER_BITS
    record.occupied = 1 << _slot_of(trie, layer, rival)
    _attach(trie, layer, child, rival)
    _attach(trie, parent, uint32(layer | IS_LAYER), key)
    return layer


@inline
def _leaf_before(trie: PTrie, layer: Any, slot: int) -> Any:
    """The leaf that one in this empty slot would follow in the list."""
    occupied = trie.layers[layer].occupied
    earlier = occupied & ~(-1 << slot)
    if earlier:
        child = trie.slots[layer, highest_bit(earlier)]
        while child & IS_LAYER:
            child = trie.slots[child ^ IS_LAYER, highest_bit(trie.layers[child ^ IS_LAYER].occupied)]
        return child
    if occupied == 0:
        return NO_NODE
    child = trie.slots[layer, lowest_bit(occupied)]
    while child & IS_LAYER:
        child = trie.slots[child ^ IS_LAYER, lowest_bit(trie.layers[child ^ IS_LAYER].occupied)]
    return trie.leaves.nodes[child].before
