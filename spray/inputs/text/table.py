"""A text file as a table of strings, whose blocks name chunks of the file and are split where they are loaded."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
import pyarrow as pa

from spray.arrays import Array
from spray.inputs import blocks
from spray.inputs.blocks import Block, Column, InputTable, Origin
from spray.inputs.text.chunks import Chunk, Text
from spray.inputs.text.lines import Lines
from spray.inputs.text.splitting import Splitter
from spray.storage.places import Place

#: The most text in a block, which bounds what its strings can weigh.
_BLOCK_BYTES = 2**25


@dataclass(frozen=True)
class Layout:
    """How a format lays its rows out. It pickles, and sees one chunk at a time."""

    #: Whether a line goes on while a quoted field does.
    quotes: ClassVar[bool] = False
    #: Whether the format has decimal points, so that `1.200` raises no doubt.
    has_points: ClassVar[bool] = True

    splitter: Splitter
    #: The first line that may be a row.
    first_line: int

    def rows(self, lines: Lines) -> Lines:
        """The lines that are rows."""
        lines = lines.from_line(self.first_line)
        return lines.where(~self.comments(lines))

    def comments(self, lines: Lines) -> Array:
        return lines.comments()

    def fields(self, rows: Lines, positions: Sequence[int]) -> list[pa.Array]:
        """These columns of at least one row, as strings."""
        return self.splitter.fields(rows, positions)


@dataclass(frozen=True)
class Part:
    """A chunk that has rows."""

    chunk: Chunk
    rows: int


@dataclass(frozen=True)
class TextRows:
    """Some chunks in one place."""

    layout: Layout
    parts: tuple[Part, ...]
    #: Of each column, by its name.
    positions: dict[str, int]

    @property
    def place(self) -> Place | None:
        return self.parts[0].chunk.extent.place

    def lines(self) -> Iterator[Lines]:
        return (self.layout.rows(part.chunk.lines(self.layout.quotes)) for part in self.parts)

    def split(self, rows: Lines, names: list[str]) -> dict[str, pa.Array]:
        positions = sorted({self.positions[name] for name in names})
        fields = self.layout.fields(rows, positions) if positions else []
        return {name: fields[positions.index(self.positions[name])] for name in names}

    def read(self, names: list[str]) -> pa.Table:
        return pa.concat_tables([pa.table(self.split(rows, names)) for rows in self.lines()])

    def __getitem__(self, row: int) -> int:
        """A row's line, for a message."""
        return int(np.concatenate([lines.numbers for lines in self.lines()])[row])


@dataclass(frozen=True)
class TextBlock(Block):
    columns: tuple[Column, ...]
    stored: TextRows
    convert: Callable[[list[pa.Array]], list[pa.Array]] | None = field(default=None, kw_only=True)

    def load(self) -> list[pa.Array]:
        return self.loaded().load()

    def loaded(self) -> Block:
        slices = list(self.slices())
        for each in reversed(slices):
            shift = each.origin.first_row - self.origin.first_row
            self.unparsed.update({at: (shift + row, text) for at, (row, text) in each.unparsed.items()})
        if len(slices) == 1:
            return slices[0]
        origin = replace(self.origin, lines=np.concatenate([np.asarray(each.origin.lines) for each in slices]))
        columns = tuple(pa.concat_arrays(own) for own in zip(*(each.load() for each in slices), strict=True))
        return Block(origin, self.rows, columns, None, self.unparsed)

    def slices(self) -> Iterator[Block]:
        first_row, names = self.origin.first_row, [c.name for c in self.columns if c.derived is None]
        for rows in self.stored.lines():
            fields = self.stored.split(rows, names)
            columns = tuple(c if c.derived else fields[c.name] for c in self.columns)
            block = Block(Origin(self.origin.name, first_row, rows.numbers), len(rows), columns)
            yield block.converted(self.convert) if self.convert else block
            first_row += len(rows)

    def converted(self, convert: Callable[[list[pa.Array]], list[pa.Array]]) -> Block:
        return replace(self, convert=convert, unparsed={})


@dataclass
class TextTable(InputTable):
    layout: Layout
    parts: list[Part]
    #: Of each column, by its name.
    positions: dict[str, int]

    @staticmethod
    def of(layout: Layout, parts: list[Part], columns: list[Column]) -> "TextTable":
        positions = {column.name: at for at, column in reversed(list(enumerate(columns)))}
        splitter, rows = layout.splitter, sum(part.rows for part in parts)
        return TextTable(splitter.name, columns, rows, layout, parts, positions, delimiter=splitter.delimiter)

    @staticmethod
    def of_numbers(text: Text, layout: Layout, names: list[str]) -> "TextTable":
        return TextTable.of(layout, count_rows(text, layout), number_columns(names))

    def alias(self, name: str, position: int) -> None:
        """Let a column go by a second name, unless one has that name."""
        if name.casefold() not in map(str.casefold, self.positions):
            self.positions[name] = position
            self.columns.append(replace(self.columns[position], name=name, incidental=True))

    def blocks(self, columns: Sequence[Column]) -> list[Block]:
        found: list[Block] = []
        first_row = 0
        positions = {column.name: self.positions[column.name] for column in columns if column.derived is None}
        for parts in self._groups():
            text, rows = TextRows(self.layout, tuple(parts), positions), sum(part.rows for part in parts)
            found.append(TextBlock(Origin(self.name, first_row, text), rows, tuple(columns), text))
            first_row += rows
        return found

    def fields(self, positions: Sequence[int]) -> Iterator[list[pa.Array]]:
        """These columns, a chunk at a time."""
        return (self.layout.fields(rows, positions) for rows in self.lines())

    def lines(self) -> Iterator[Lines]:
        return TextRows(self.layout, tuple(self.parts), {}).lines()

    def _groups(self) -> Iterator[list[Part]]:
        for _, parts in itertools.groupby(self.parts, lambda part: type(part.chunk.extent)):
            group, rows, size = list[Part](), 0, 0
            for part in parts:
                if group and (rows + part.rows > blocks.BLOCK_ROWS or size + part.chunk.size > _BLOCK_BYTES):
                    yield group
                    group, rows, size = [], 0, 0
                group.append(part)
                rows, size = rows + part.rows, size + part.chunk.size
            yield group


def number_columns(names: list[str]) -> list[Column]:
    return [Column(name, pa.large_string(), numeric=True) for name in names]


def count_rows(text: Text, layout: Layout, watch: Callable[[Lines, Lines], None] | None = None) -> list[Part]:
    """Go through the text for its rows. `watch` is shown each chunk's lines, and those of them that are rows."""
    parts = []
    for chunk, lines in text.records(layout.quotes):
        rows = layout.rows(lines)
        if watch:
            watch(lines, rows)
        if len(rows):
            parts.append(Part(chunk, len(rows)))
    return parts
