"""Times each queue on rising, falling, equal and random keys, to show that none goes quadratic."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from spray.arrays import Array
from spray.kernels.compiler import kernel
from spray.solvers import heap, key_list, lizard, ptrie_queue

_RUNS = 2


def measure(count: int = 1_000_000) -> dict[str, dict[str, float]]:
    """CPU seconds to insert `count` keys one by one and take them all out, by queue and pattern.

    Each figure is the least of a few runs, so it leaves out compiling and first touches of memory.
    """
    rising = np.arange(count, dtype=np.int64)
    patterns = {
        "random": np.random.default_rng(0).permutation(rising),
        "rising": rising,
        "falling": rising[::-1].copy(),
        "equal": np.zeros(count, np.int64),
    }
    queues: dict[str, tuple[Callable[[int], Any], Callable[..., None]]] = {
        "heap": (heap.new_heap, _through_heap),
        "ptrie": (ptrie_queue.new_ptrie, _through_ptrie),
        "lizard": (lizard.new_lizard, _through_lizard),
    }
    return {
        name: {pattern: _time(name, new(count), run, keys) for pattern, keys in patterns.items()}
        for name, (new, run) in queues.items()
    }


def _time(name: str, queue: Any, run: Callable[..., None], keys: Array) -> float:
    expected = np.argsort(keys, kind="stable")
    seconds = []
    for _ in range(_RUNS):
        order = np.zeros(len(keys), np.uint32)
        start = time.process_time()
        run(queue, keys, order)
        seconds.append(time.process_time() - start)
        if not np.array_equal(order, expected):
            raise AssertionError(f"the {name} queue gave its items back out of order")
    return min(seconds)


@kernel
def _through_heap(queue: heap.Heap, keys: Array, order: Array) -> None:
    """Packed, so that equal keys come out by item, which here is the stable order."""
    size: Any = np.int64(0)
    for item in range(len(keys)):
        size = heap.push(queue, size, item, keys[item], True)
    for taken in range(len(keys)):
        order[taken] = heap.least(queue, True)
        size = heap.pop(queue, size, True)


@kernel
def _through_ptrie(queue: ptrie_queue.PTrie, keys: Array, order: Array) -> None:
    for item in range(len(keys)):
        ptrie_queue.insert(queue, item, keys[item])
    for taken in range(len(keys)):
        order[taken] = key_list.minimum(queue.leaves)
        ptrie_queue.remove(queue, order[taken])


@kernel
def _through_lizard(queue: lizard.Lizard, keys: Array, order: Array) -> None:
    for item in range(len(keys)):
        lizard.insert(queue, item, keys[item])
    taken = 0
    while not key_list.is_empty(queue.keys):
        taken += lizard.cut_minimum(queue, order[taken:])
