"""Holds what an input declares, or turns out to expand to, against `--memory` before that memory is used."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spray.checks import shown_size
from spray.columns import to_arrow
from spray.errors import InputError, option
from spray.limits import MAX_DECLARED_VERTICES

#: What preparing a graph in one piece takes for each row, at least.
ROW_BYTES = 70
#: What each declared vertex takes in one process, however many shards there are.
_VERTEX_BYTES = 100
#: This much is part of what a process weighs anyway, and is never refused.
_SLACK_BYTES = 2**27
#: Real edge lists shrink to a third, and seldom to less than a twentieth.
HUGE_EXPANSION = 64

_current: ContextVar[tuple[int | None, str | None]] = ContextVar("reading", default=(None, None))


@contextlib.contextmanager
def reading_within(memory: int | None, encoding: str | None = None) -> Iterator[None]:
    """Hold every input that this thread opens meanwhile to so many bytes. Text that is not UTF-8 has `encoding`."""
    token = _current.set((memory, encoding))
    try:
        yield
    finally:
        _current.reset(token)


def current_memory() -> int | None:
    return _current.get()[0]


def current_encoding() -> str | None:
    return _current.get()[1]


def fits(needed: float, memory: int | None) -> bool:
    return memory is None or needed <= max(memory, _SLACK_BYTES)


def check_room(what: str, needed: float, memory: int | None, otherwise: str = "") -> None:
    """Refuse `what` if it needs more than `memory`. `otherwise` is a second cure."""
    if not fits(needed, memory):
        raise InputError(
            f"{what}, which needs about {shown_size(needed)} in one process, where {shown_size(memory or 0)} may be "
            f"used",
            f"raise {option('memory')}{otherwise and f', or {otherwise}'}",
        )


def declared_vertices(where: str, first: int, count: int, memory: int | None) -> pa.Array:
    """So many ids in a row, if they fit."""
    what, cure = f"{where} declares {count:,} vertices", "give a plain list of its edges"
    if count > MAX_DECLARED_VERTICES:
        raise InputError(f"{what}, past the limit of {MAX_DECLARED_VERTICES:,}", cure)
    check_room(what, count * _VERTEX_BYTES, memory, cure)
    return to_arrow(np.arange(first, first + count, dtype=np.int64))


@dataclass
class Expansion:
    """How far the compressed files of one input have expanded so far.

    An input that is larger than the memory is no fault, since it is read in pieces and spread over
    shards. But one that expands hugely is a few rows over and over, which no cut spreads, so it has to fit.
    """

    memory: int | None
    packed: int = 0
    unpacked: int = 0
    rows: int = 0

    def add(self, name: object, packed: int, unpacked: int, rows: int = 0) -> None:
        self.packed, self.unpacked, self.rows = self.packed + packed, self.unpacked + unpacked, self.rows + rows
        times = self.unpacked // max(self.packed, 1)
        if times > HUGE_EXPANSION and not fits(max(self.unpacked, self.rows * ROW_BYTES), self.memory):
            raise InputError(
                f"{name} expands to {times:,} times its size, and needs more than the "
                f"{shown_size(self.memory or 0)} that may be used",
                f"raise {option('memory')}, or write it without compression",
            )
