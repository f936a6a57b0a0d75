"""A sorted list of distinct keys, each with a first-in, first-out queue of the items that have it.

This is the part that the PTrie and the Lizard Entity share: the leaves and their queues in one, the
sorted list and its cousin lists in the other. It gives the minimum, the maximum and an item's
neighbours in constant time. Each of the two adds its own index, to find where a new key belongs.

Items are the numbers below a fixed bound. Nodes come from a pool, last freed first, so a search
touches only as many as its widest frontier has keys. Node 0 holds no key: it closes the list into a
ring, and stands for "none".
"""

from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.kernels.compiler import inline

NO_NODE = np.uint32(0)
NO_ITEM = -1

_NODE = np.dtype(
    [
        ("key", np.int64),
        ("before", np.uint32),
        ("after", np.uint32),  # in a free node, the next free one
        ("oldest", np.uint32),  # an item
        ("parent", np.uint32),  # this and the next two are the index's
        ("left", np.uint32),
        ("right", np.uint32),
    ],
    align=True,
)
# A node's items form a ring, so the one older than the oldest is the newest.
_ITEM = np.dtype([("node", np.uint32), ("older", np.uint32), ("newer", np.uint32)], align=True)
POOL = np.dtype([("free", np.uint32), ("issued", np.uint32), ("live", np.uint32)], align=True)


class KeyList(NamedTuple):
    nodes: Array
    items: Array
    pool: Array  # one record


def new_key_list(items: int) -> KeyList:
    """An empty list for the items numbered below `items`."""
    return KeyList(np.zeros(items + 1, _NODE), np.zeros(items, _ITEM), np.zeros(1, POOL))


@inline
def is_empty(keys: KeyList) -> bool:
    return keys.nodes[0].after == NO_NODE


@inline
def holds(keys: KeyList, item: int) -> bool:
    return keys.items[item].node != NO_NODE


@inline
def key_at(keys: KeyList, item: int) -> int:
    """The key of an item that is present."""
    return keys.nodes[keys.items[item].node].key


@inline
def minimum(keys: KeyList) -> int:
    """The oldest item with the least key, or `NO_ITEM`."""
    return oldest_of(keys, keys.nodes[0].after)


@inline
def maximum(keys: KeyList) -> int:
    """The newest item with the greatest key, or `NO_ITEM`."""
    return _newest_of(keys, keys.nodes[0].before)


@inline
def next_item(keys: KeyList, item: int) -> int:
    """The item after this one, by key and then by age, or `NO_ITEM`."""
    entry = keys.items[item]
    node = keys.nodes[entry.node]
    return oldest_of(keys, node.after) if entry.newer == node.oldest else entry.newer


@inline
def previous_item(keys: KeyList, item: int) -> int:
    """The item before this one, by key and then by age, or `NO_ITEM`."""
    entry = keys.items[item]
    node = keys.nodes[entry.node]
    return _newest_of(keys, node.before) if item == node.oldest else entry.older


@inline
def oldest_of(keys: KeyList, node: Any) -> int:
    return NO_ITEM if node == NO_NODE else keys.nodes[node].oldest


@inline
def _newest_of(keys: KeyList, node: Any) -> int:
    return NO_ITEM if node == NO_NODE else keys.items[keys.nodes[node].oldest].older


@inline
def add_node(keys: KeyList, before: Any, key: int, item: int) -> Any:
    """Put a node with one item into the list, after the node `before`. Return it."""
    nodes, pool = keys.nodes, keys.pool[0]
    node = pool.free
    if node == NO_NODE:
        pool.issued += 1
        node = pool.issued
    else:
        pool.free = nodes[node].after
    pool.live += 1
    new, after = nodes[node], nodes[before].after
    new.key, new.before, new.after, new.oldest = key, before, after, item
    nodes[before].after = nodes[after].before = node
    entry = keys.items[item]
    entry.node, entry.older, entry.newer = node, item, item
    return node


@inline
def drop_node(keys: KeyList, node: Any) -> None:
    """Take a node out of the list, and return it to the pool."""
    nodes, pool = keys.nodes, keys.pool[0]
    old = nodes[node]
    nodes[old.before].after, nodes[old.after].before = old.after, old.before
    old.after, pool.free = pool.free, node
    pool.live -= 1


@inline
def add_item(keys: KeyList, node: Any, item: int) -> None:
    """Put an item at the back of a node's queue."""
    items, oldest = keys.items, keys.nodes[node].oldest
    entry, newest = items[item], items[oldest].older
    entry.node, entry.older, entry.newer = node, newest, oldest
    items[newest].newer = items[oldest].older = item


@inline
def drop_item(keys: KeyList, item: int) -> Any:
    """Take an item out of its queue. Return its node if that is now empty, else `NO_NODE`."""
    items = keys.items
    entry = items[item]
    node, entry.node = entry.node, NO_NODE
    if entry.newer == item:
        return node
    items[entry.older].newer, items[entry.newer].older = entry.newer, entry.older
    if keys.nodes[node].oldest == item:
        keys.nodes[node].oldest = entry.newer
    return NO_NODE
