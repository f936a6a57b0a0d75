"""Minimum spanning forests by the Jarník-Prim algorithm on a PTrie (Planeta; see `ptrie_queue`).

A tree grows from one vertex by the lightest edge that leaves it. The PTrie holds each vertex next to
the tree, keyed by its lightest edge into it. When the PTrie runs empty the component is spanned, and
the next vertex outside every tree starts another.

A key holds the weight above the input row. Distinct edges then never tie, so the forest is unique,
and forests of parts of a graph can be merged into that of the whole.
"""

from typing import Any, NamedTuple

import numpy as np

from spray.arrays import Array
from spray.kernels.compiler import kernel
from spray.solvers.key_list import holds, is_empty, key_at, minimum
from spray.solvers.keys import GREATEST_KEY
from spray.solvers.ptrie_queue import PTrie, insert, new_ptrie, remove


class _Incidence(NamedTuple):
    """Each edge twice, once from each end: those at `vertex` are `first[vertex]` to `first[vertex + 1]`."""

    first: Array  # int64
    other: Array  # uint32
    key: Array  # int64
    position: Array  # int64: the edge's place in the caller's arrays


def spanning_forest(vertices: int, one: Array, other: Array, weight: Array, edge: Array) -> Array:
    """The positions, ascending, of the edges of the minimum spanning forest by (weight, edge).

    Edges are undirected, and may be loops or parallel. Of an edge given twice, one copy is chosen.
    """
    if len(edge) == 0:
        return np.empty(0, np.int64)
    ends = 2 * len(edge)
    incidence = _Incidence(
        np.zeros(vertices + 1, np.int64), np.empty(ends, np.uint32), np.empty(ends, np.int64), np.empty(ends, np.int64)
    )
    _group(one.astype(np.uint32), other.astype(np.uint32), _edge_keys(weight, edge), incidence)
    lightest = np.full(vertices, -1, np.int64)
    _grow(incidence, new_ptrie(vertices), np.zeros(vertices, np.bool_), lightest)
    return np.sort(incidence.position[lightest[lightest >= 0]])


def _edge_keys(weight: Array, edge: Array) -> Array:
    """Keys that sort as (weight, edge). Values too wide to share a word are replaced by their ranks."""
    if weight.dtype.kind == "f" or _span(weight) * _span(edge) > GREATEST_KEY:
        weight = np.unique(weight, return_inverse=True)[1]
    if _span(weight) * _span(edge) > GREATEST_KEY:
        edge = np.unique(edge, return_inverse=True)[1]
    return (weight.astype(np.int64) - weight.min()) * _span(edge) + (edge - edge.min())


def _span(values: Array) -> int:
    return int(values.max()) - int(values.min()) + 1


@kernel
def _group(one: Array, other: Array, key: Array, incidence: _Incidence) -> None:
    """Fill `incidence` by a counting sort. Its `first` must come in as zeros."""
    first = incidence.first
    for position in range(len(key)):
        first[one[position]] += 1
        first[other[position]] += 1
    for vertex in range(1, len(first)):
        first[vertex] += first[vertex - 1]
    for position in range(len(key)):
        for tail, head in ((one[position], other[position]), (other[position], one[position])):
            first[tail] -= 1
            arc = first[tail]
            incidence.other[arc], incidence.key[arc], incidence.position[arc] = head, key[position], position


@kernel
def _grow(incidence: _Incidence, trie: PTrie, spanned: Array, lightest: Array) -> None:
    """Set `lightest` to the arc by which each vertex joins its tree. Roots keep what they had."""
    for root in range(len(spanned)):
        tail: Any = np.uint32(root)
        while not spanned[tail]:
            spanned[tail] = True
            for arc in range(incidence.first[tail], incidence.first[tail + 1]):
                head, key = incidence.other[arc], incidence.key[arc]
                if spanned[head]:
                    continue
                if holds(trie.leaves, head):
                    if key >= key_at(trie.leaves, head):
                        continue
                    remove(trie, head)
                insert(trie, head, key)
                lightest[head] = arc
            if not is_empty(trie.leaves):
                tail = np.uint32(minimum(trie.leaves))
                remove(trie, tail)
