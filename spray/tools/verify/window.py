"""Holds the row groups that have been read and are still needed, side by side in memory that is reused."""

import numpy as np

from spray.tools.verify.certificate import Runs
from spray.tools.verify.rows import Rows


class Window:
    def __init__(self, nothing: Rows) -> None:
        """`nothing` has the columns, and no rows."""
        self._room, self._used = nothing, 0
        #: Each group's place in the room, and its runs, which count from there.
        self._held: list[tuple[slice, Runs]] = []

    def add(self, rows: Rows, runs: Runs) -> None:
        """`rows` may be a part of the room itself, further on."""
        place = slice(self._used, self._used + len(rows))
        if place.stop > len(self._room):
            self._grow(2 * place.stop)
        for room, values in zip(self._room.arrays(), rows.arrays(), strict=True):
            room[place] = values
        self._held.append((place, runs))
        self._used = place.stop

    def drop_before(self, slot: int) -> None:
        """Let go of the groups that hold only earlier trees."""
        kept = [(place, runs) for place, runs in self._held if runs.slot.max() >= slot]
        if len(kept) < len(self._held):
            self._held, self._used = [], 0
            for place, runs in kept:
                self.add(self._room.select(place), runs)

    def contents(self) -> tuple[Rows, Runs]:
        """All the rows, and their runs in order of slot."""
        shifted = [np.stack([runs.slot, runs.start + at.start, runs.end + at.start]) for at, runs in self._held]
        slot, start, end = np.concatenate([np.empty((3, 0), np.int64), *shifted], axis=1)
        order = np.argsort(slot, kind="stable")
        return self._room.select(slice(self._used)), Runs(slot[order], start[order], end[order])

    def _grow(self, size: int) -> None:
        old = self._room.select(slice(self._used))
        values, valid = (
            {name: np.empty(size, own.dtype) for name, own in side.items()} for side in (old.values, old.valid)
        )
        self._room = Rows(np.empty(size, np.int64), values, valid)
        for room, held in zip(self._room.arrays(), old.arrays(), strict=True):
            room[: self._used] = held
