"""Runs steps that release the GIL, as kernels and most of NumPy do, on several threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def side_by_side(
    threads: int, steps: Sequence[Callable[[], Any]], stop: Callable[[], None] = lambda: None
) -> list[Any]:
    """Each step's result. After an error or Ctrl-C, `stop` is called, to cut short the steps under way."""
    if threads == 1:
        return [step() for step in steps]
    with ThreadPoolExecutor(threads) as executor:
        try:
            return list(executor.map(lambda step: step(), steps))
        except BaseException:
            stop()
            raise
