"""Decides what the strings of a text file stand for, from all of a column's values in all its files.

One pass over the blocks, which workers can share, settles an ordinary file. Only an odd one takes more.
The blocks that come back are parsed where they are loaded.
"""

import functools
from collections.abc import Iterator, Sequence

import pyarrow as pa

from spray.inputs.blocks import Block, Spread
from spray.inputs.text import ids
from spray.inputs.text.ids import IdSpelling
from spray.inputs.text.lines import filled
from spray.inputs.text.numbers import Again, NumberSpelling, Setting, Signs, parse_coordinates
from spray.inputs.text.table import TextBlock

__all__ = ["parse_coordinates", "parse_edge_blocks", "parse_number_blocks"]

#: None leaves a column as strings.
Spelling = IdSpelling | NumberSpelling | None
#: The ways to read all the ids, and what each column of numbers shows, by its position.
Findings = tuple[ids.Way, dict[int, Signs]]


def parse_edge_blocks(
    blocks: list[Block],
    names: Sequence[str],
    decimal: str | None,
    semicolons: bool,
    notices: list[str],
    words: int = 0,
    closable: int = 0,
    spread: Spread = map,
) -> tuple[list[Block], list[pa.DataType]]:
    """The blocks with two columns of ids and then numbers, null where a value is neither.

    In the first `closable` columns of numbers, a missing value becomes -1. The last `words` columns
    stay strings, null where empty.
    """
    if not blocks:
        return [], [pa.int64()] * (len(names) - words) + [pa.large_string()] * words
    ways, signs = _survey(blocks, 2, range(2, len(names) - words), spread)
    id_spelling = IdSpelling(ways)
    if not ways and (mark := ids.thousands_mark(_slices(blocks), semicolons)):
        id_spelling = IdSpelling(ids.Way.SIGNED, mark)
        notices.append(f"{blocks[0].origin.name}: the ids are read as integers with marks between thousands")
    elif not ways:
        notices += ids.odd_id_notices(_slices(blocks), names)
    spellings: list[Spelling] = [id_spelling, id_spelling]
    for at, own in signs.items():
        mark = decimal or own.decimal_mark(_again(blocks, at), names[at], _setting(blocks, semicolons, True), notices)
        spellings.append(NumberSpelling(mark, mark in own.fractional, at < 2 + closable))
    return _parsed(blocks, spellings + [None] * words)


def parse_number_blocks(
    blocks: list[Block], names: Sequence[str], first: int, semicolons: bool, notices: list[str]
) -> tuple[list[Block], list[pa.DataType]]:
    """The blocks with the columns from `first` on as numbers, null where a value is none, and all the types.

    The columns before those stay strings, null where empty.
    """
    _, signs = _survey(blocks, 0, range(first, len(names)), map)
    spellings: list[Spelling] = [None] * first
    for at, own in signs.items():
        mark = own.decimal_mark(_again(blocks, at), names[at], _setting(blocks, semicolons, False), notices)
        spellings.append(NumberSpelling(mark, mark in own.fractional))
    return _parsed(blocks, spellings)


def _slices(blocks: list[Block]) -> Iterator[Block]:
    return (each for block in blocks for each in block.slices())


def _survey(blocks: list[Block], id_columns: int, numbers: range, spread: Spread) -> Findings:
    ways, signs = ids.ANY_WAY, {at: Signs() for at in numbers}
    for own_ways, own_signs in spread(functools.partial(_examine, id_columns, numbers), blocks):
        ways &= own_ways
        signs = {at: signs[at] | own_signs[at] for at in numbers}
    return ways, signs


def _examine(id_columns: int, numbers: range, block: Block) -> Findings:
    ways, signs = ids.ANY_WAY, {at: Signs() for at in numbers}
    for each in block.slices():
        columns = each.load()
        for texts in columns[:id_columns]:
            ways = ways and ways & ids.ways_to_read(texts)
        for at, own in signs.items():
            own.see(columns[at])
    return ways, signs


def _again(blocks: list[Block], at: int) -> Again:
    return lambda: ((block.origin, block.load()[at]) for block in _slices(blocks))


def _setting(blocks: list[Block], semicolons: bool, has_flags: bool) -> Setting:
    has_points = all(isinstance(block, TextBlock) and block.stored.layout.has_points for block in blocks)
    return Setting(semicolons, has_points, has_flags)


def _parsed(blocks: list[Block], spellings: list[Spelling]) -> tuple[list[Block], list[pa.DataType]]:
    convert = functools.partial(_parse, spellings)
    return [block.converted(convert) for block in blocks], [s.type if s else pa.large_string() for s in spellings]


def _parse(spellings: list[Spelling], columns: list[pa.Array]) -> list[pa.Array]:
    return [how.parse(texts) if how else filled(texts) for how, texts in zip(spellings, columns, strict=True)]
