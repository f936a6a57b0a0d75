"""Counting sort, which is how every list of arcs here is grouped by one of its ends."""

import numpy as np

from spray.arrays import Array
from spray.kernels.compiler import kernel


def group_by(key: Array, groups: int) -> tuple[Array, Array]:
    """Sort stably by `key`, whose values are below `groups`. Return `first` and `order`.

    The members of a group are `order[first[group]:first[group + 1]]`.
    """
    first, order = np.zeros(groups + 2, np.uint32), np.empty(len(key), np.uint32)
    _count_and_place(frozen(key, np.uint32), first, order)
    return first[:-1], order


def offsets_of(key: Array, groups: int) -> Array:
    """`first`, for a list that is sorted by `key` already."""
    first = np.zeros(groups + 1, np.uint32)
    np.cumsum(np.bincount(key, minlength=groups), out=first[1:])
    return first


def keys_of(first: Array) -> Array:
    """The group of each member: the inverse of `offsets_of`."""
    return np.repeat(np.arange(len(first) - 1, dtype=np.uint32), np.diff(first))


def inverse(order: Array) -> Array:
    """Each number's place in the permutation `order`."""
    place = np.empty(len(order), np.uint32)
    place[order] = np.arange(len(order), dtype=np.uint32)
    return place


def frozen(values: Array, dtype: type | np.dtype | None = None) -> Array:
    """A read-only view. Mapped arrays are read-only, and to Numba that is a type of its own: passing
    every constant array this way lets one compilation serve both."""
    view = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view


@kernel
def _count_and_place(key: Array, first: Array, order: Array) -> None:
    # Counts stand two places up, so that placing the members moves each offset to where it belongs.
    for group in key:
        first[group + 2] += 1
    for group in range(2, len(first)):
        first[group] += first[group - 1]
    for member in range(len(key)):
        place = first[key[member] + 1]
        order[place] = member
        first[key[member] + 1] = place + 1
