"""Decides what the strings of a text file stand for, from all of a column's values in all its files.

One pass over the blocks, which workers can share, settles an ordinary file. Only an odd one takes more.
The blocks that come back are parsed where they are loaded.
"""

import functools
from collections.abc import Iterator, Sequence

import pyarrow as pa

from spray.inputs.blocks import Block, Spread
from spray.inputs.text import ids
from spray.inputs.text.ids import IdFormat
from spray.inputs.text.lines import filled
from spray.inputs.text.numbers import Again, NumberFormat, Setting, Signs
from spray.inputs.text.table import TextBlock

#: None leaves a column as strings.
Format = IdFormat | NumberFormat | None
#: The ways to read all the ids, and what each column of numbers shows, by its position.
Findings = tuple[ids.Way, dict[int, Signs]]


def parse_edge_blocks(
    blocks: list[Block],
    names: Sequence[str],
    decimal: str | None,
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
    id_format, setting = IdFormat(ways), _setting(blocks, has_flags=True)
    if not ways and (mark := ids.thousands_mark(_slices(blocks), setting.semicolons)):
        id_format = IdFormat(ids.Way.SIGNED, mark)
        notices.append(f"{blocks[0].origin.name}: the ids are read as integers with marks between thousands")
    elif not ways:
        notices += ids.odd_id_notices(_slices(blocks), names)
    formats: list[Format] = [id_format, id_format]
    for at, own in signs.items():
        mark = decimal or own.decimal_mark(_again(blocks, at), names[at], setting, notices)
        formats.append(NumberFormat(mark, mark in own.fractional, at < 2 + closable))
    formats += [None] * words
    convert = functools.partial(_parse, formats)
    return [block.converted(convert) for block in blocks], [own.type if own else pa.large_string() for own in formats]


def number_formats(blocks: list[Block], names: dict[int, str], notices: list[str]) -> dict[int, NumberFormat]:
    """How the numbers of a side table are written, in the columns at these positions."""
    formats = {}
    for at, signs in _survey(blocks, 0, list(names), map)[1].items():
        mark = signs.decimal_mark(_again(blocks, at), names[at], _setting(blocks, has_flags=False), notices)
        formats[at] = NumberFormat(mark, mark in signs.fractional)
    return formats


def _slices(blocks: list[Block]) -> Iterator[Block]:
    return (each for block in blocks for each in block.slices())


def _survey(blocks: list[Block], id_columns: int, numbers: Sequence[int], spread: Spread) -> Findings:
    ways, signs = ids.ANY_WAY, {at: Signs() for at in numbers}
    for own_ways, own_signs in spread(functools.partial(_examine, id_columns, numbers), blocks):
        ways &= own_ways
        signs = {at: signs[at] | own_signs[at] for at in numbers}
    return ways, signs


def _examine(id_columns: int, numbers: Sequence[int], block: Block) -> Findings:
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


def _setting(blocks: list[Block], has_flags: bool) -> Setting:
    layouts = [block.stored.layout for block in blocks if isinstance(block, TextBlock)]
    semicolons = any(own.splitter.delimiter == ";" and not own.has_points for own in layouts)
    return Setting(semicolons, len(layouts) == len(blocks) and all(own.has_points for own in layouts), has_flags)


def _parse(formats: list[Format], columns: list[pa.Array]) -> list[pa.Array]:
    return [how.parse(texts) if how else filled(texts) for how, texts in zip(formats, columns, strict=True)]
