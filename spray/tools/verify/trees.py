"""Checks the results of `paths` and `nearest`.

A source's rows lie among other sources', in several row groups and parts. So a batch's `source`
column is read first. Its row groups are then read in order of the first source that each holds, and a
tree is checked, and let go, as soon as no unread group has a row of it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import to_numpy
from spray.errors import printable, so_many
from spray.progress import tracking
from spray.tools.verify.certificate import Certifier, Runs
from spray.tools.verify.comparison import compare
from spray.tools.verify.dijkstra import Truth
from spray.tools.verify.folder import Fault, RowGroup
from spray.tools.verify.k_nearest import check_k_nearest
from spray.tools.verify.rows import Reader, Rows, Test, doubled, draw, foreign
from spray.tools.verify.window import Window


class _Surveyed(NamedTuple):
    group: RowGroup
    runs: Runs
    first: int


def check_trees(reader: Reader) -> list[str]:
    return check_k_nearest(reader) if "k" in reader.folder.query else _Trees(reader).check()


class _Trees:
    def __init__(self, reader: Reader) -> None:
        self.reader, self.folder = reader, reader.folder
        self.together = self.folder.kind == "nearest"
        self.sources, self.wanted = reader.sources, reader.wanted
        self.targets = np.flatnonzero(self.wanted)
        self.are_whole = {"distance", "parent"} <= set(self.folder.values) and bool(self.wanted.all())
        self.names = ["source"] * self.together + ["target"] + self.folder.values
        self.window = Window(reader.nothing(self.names))

    def check(self) -> list[str]:
        total, has_sums, sample = self.folder.total, bool(self.reader.graph.sums), self.reader.sample
        read = draw(total, sample) if sample and self.are_whole else np.ones(total, np.bool_)
        recomputed = draw(total, self.reader.searches if has_sums or not self.are_whole else 0)
        certifier, undecided = Certifier(self.reader, self.are_whole), 0
        with tracking(total, 0, "sources") as advance:
            for span in self.folder.batches:
                for rows, runs, slots in self._complete_trees(span, read):
                    doubted = certifier.doubted(rows, runs, slots)
                    undecided += len(doubted)
                    for slot in np.union1d(doubted, slots[recomputed[slots]]):
                        own = _rows_of(runs, slot)
                        self._recompute(rows.select(own[np.argsort(rows.at[own], kind="stable")]), int(slot))
                advance(len(span))

        def share(chosen: Array) -> str:
            if self.together:
                return f"the one search from {so_many(len(self.sources), 'source')}"
            return f"{chosen.sum():,} of {so_many(total, 'source')}"

        if self.are_whole:
            sums = [f"by plain Dijkstra: the sums of {share(recomputed)}"] * has_sums
            rounded = [f"by plain Dijkstra: {undecided:,} of those, where rounding left it open"] * bool(undecided)
            return [f"by certificate: {share(read)}", *rounded, *sums]
        return [
            f"by plain Dijkstra: {share(recomputed)}",
            "in every row: the ids, the nulls, and that it is not doubled",
        ]

    def _complete_trees(self, span: range, read: Array) -> Iterator[tuple[Rows, Runs, Array]]:
        """Rows, their runs in order of slot, and the slots of the trees that they hold in full."""
        surveyed = (self._survey(group, span) for group in self.folder.groups(span))
        ahead = sorted((each for each in surveyed if read[each.runs.slot].any()), key=lambda each: each.first)
        done = span.start
        for each in [*ahead, None]:
            reach = span.stop if each is None else each.first
            if len(slots := done + np.flatnonzero(read[done:reach])):
                yield *self.window.contents(), slots
            self.window.drop_before(reach)
            done = reach
            if each is not None:
                self.window.add(self._read(each.group), each.runs)

    def _survey(self, group: RowGroup, span: range) -> _Surveyed:
        width = len(self.targets) if self.folder.is_arrays else 1
        if self.together:
            return _Surveyed(group, Runs(np.array([0]), np.array([0]), np.array([group.rows])), 0)
        column = self.reader.typed("source", group.read(["source"])["source"], lambda _: self.folder.where(group.start))
        encoded = pc.run_end_encode(column, run_end_type="int64")
        end = to_numpy(encoded.run_ends)
        start = np.append(0, end[:-1])
        heads = self.reader.rows_of({"source": encoded.values}, group.start + start)
        own = self.sources[span.start : span.stop]
        self.reader.check(heads, [foreign(heads["source"], own)])
        slot = span.start + np.searchsorted(own, heads["source"])
        return _Surveyed(group, Runs(slot, start * width, end * width), int(slot.min()))

    def _read(self, group: RowGroup) -> Rows:
        if not self.folder.is_arrays:
            return self.reader.read(group, self.names)
        at, width = np.arange(group.start, group.start + group.rows), len(self.targets)
        table, columns = group.read(self.folder.values or ["source"]), {}
        for name in self.folder.values:
            columns[name], lengths = self.reader.lists(name, table[name], at)
            if len(wrong := at[lengths != width]):
                raise Fault(f"{self.folder.where(wrong[0])}: {printable(name)} should list {width:,} targets")
        return self.reader.rows_of(columns, np.repeat(at, width)).with_column("target", np.tile(self.targets, len(at)))

    def _recompute(self, rows: Rows, slot: int) -> None:
        reader, shown = self.reader, self.reader.graph.vertices.shown
        roots = self.sources if self.together else self.sources[slot : slot + 1]
        truth, target = Truth(reader.graph, roots, reader.limit), rows["target"]
        rows = rows if self.together else rows.with_column("source", np.full(len(rows), roots[0]))
        is_unwanted: Test = ~self.wanted[target], lambda _: "this is not one of the run's targets"
        reader.check(rows, [doubled(target), is_unwanted, *compare(reader, rows, truth)])
        missing = self.wanted & (truth.must_reach | self.folder.lists_unreached)
        missing[target] = False
        if missing.any():
            vertex = int(missing.argmax())
            source = "" if self.together else f"source {shown(roots[0])}, "
            raise Fault(f"{self.folder.holder(slot)}: the row of {source}target {shown(vertex)} is missing")


def _rows_of(runs: Runs, slot: int) -> Array:
    own = slice(*np.searchsorted(runs.slot, [slot, slot + 1]))
    lengths = runs.end[own] - runs.start[own]
    return np.repeat(runs.end[own] - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
