"""Decides what the strings of a text file stand for, from all of a column's values in all its files.

One pass over the blocks, a slice at a time, settles an ordinary file. Only an odd one takes more. The
blocks that come back are parsed where they are loaded.
"""

import functools
from collections.abc import Iterator, Sequence

import pyarrow as pa

from spray.inputs.blocks import Block
from spray.inputs.text import ids
from spray.inputs.text.ids import IdSpelling
from spray.inputs.text.lines import filled
from spray.inputs.text.numbers import Again, NumberSpelling, Signs, parse_coordinates
from spray.inputs.text.table import TextBlock

__all__ = ["parse_coordinates", "parse_edge_blocks", "parse_number_blocks"]

#: None leaves a column as strings.
Spelling = IdSpelling | NumberSpelling | None


def parse_edge_blocks(
    blocks: list[Block],
    names: Sequence[str],
    decimal: str | None,
    semicolons: bool,
    notices: list[str],
    words: int = 0,
    closable: int = 0,
) -> tuple[list[Block], list[pa.DataType]]:
    """The blocks with two columns of ids and then numbers, null where a value is neither.

    In the first `closable` columns of numbers, a missing value becomes -1. The last `words` columns
    stay strings, null where empty.
    """
    if not blocks:
        return [], [pa.int64()] * (len(names) - words) + [pa.large_string()] * words
    ways, signs = ids.ANY_WAY, {at: Signs() for at in range(2, len(names) - words)}
    for columns in _survey(blocks, signs):
        for texts in columns[:2]:
            ways = ways and ways & ids.ways_to_read(texts)
    id_spelling = IdSpelling(ways)
    if not ways and (mark := ids.thousands_mark(_slices(blocks), semicolons)):
        id_spelling = IdSpelling(ids.Way.SIGNED, mark)
        notices.append(f"{blocks[0].origin.name}: the ids are read as integers with marks between thousands")
    elif not ways:
        notices += ids.odd_id_notices(_slices(blocks), names)
    spellings: list[Spelling] = [id_spelling, id_spelling]
    for at, own in signs.items():
        mark = (
            decimal or _fixed_mark(blocks) or own.decimal_mark(_again(blocks, at), names[at], semicolons, True, notices)
        )
        spellings.append(NumberSpelling(mark, mark in own.fractional, at < 2 + closable))
    return _parsed(blocks, spellings + [None] * words)


def parse_number_blocks(
    blocks: list[Block], names: Sequence[str], first: int, semicolons: bool, notices: list[str]
) -> tuple[list[Block], list[pa.DataType]]:
    """The blocks with the columns from `first` on as numbers, null where a value is none, and all the types.

    The columns before those stay strings, null where empty.
    """
    signs = {at: Signs() for at in range(first, len(names))}
    for _ in _survey(blocks, signs):
        pass
    spellings: list[Spelling] = [None] * first
    for at, own in signs.items():
        mark = _fixed_mark(blocks) or own.decimal_mark(_again(blocks, at), names[at], semicolons, False, notices)
        spellings.append(NumberSpelling(mark, mark in own.fractional))
    return _parsed(blocks, spellings)


def _slices(blocks: list[Block]) -> Iterator[Block]:
    return (each for block in blocks for each in block.slices())


def _survey(blocks: list[Block], signs: dict[int, Signs]) -> Iterator[list[pa.Array]]:
    """Each slice's columns, once the signs have seen theirs."""
    for block in _slices(blocks):
        columns = block.load()
        for at, own in signs.items():
            own.see(columns[at])
        yield columns


def _again(blocks: list[Block], at: int) -> Again:
    return lambda: ((block.origin, block.load()[at]) for block in _slices(blocks))


def _fixed_mark(blocks: list[Block]) -> str | None:
    marks = {block.stored.layout.decimal if isinstance(block, TextBlock) else None for block in blocks}
    return marks.pop() if len(marks) == 1 else None


def _parsed(blocks: list[Block], spellings: list[Spelling]) -> tuple[list[Block], list[pa.DataType]]:
    convert = functools.partial(_parse, spellings)
    return [block.converted(convert) for block in blocks], [s.type if s else pa.large_string() for s in spellings]


def _parse(spellings: list[Spelling], columns: list[pa.Array]) -> list[pa.Array]:
    return [how.parse(texts) if how else filled(texts) for how, texts in zip(spellings, columns, strict=True)]
