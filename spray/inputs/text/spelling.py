"""Decides what the strings of a text file stand for, from all of a column's values in all its files.

Ids become integers only if that loses nothing. Numbers may have a decimal comma or marks between
thousands, provided that some value shows which mark is which.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.columns import to_arrow, to_numpy
from spray.errors import InputError, quoted
from spray.inputs import casting
from spray.inputs.blocks import Block
from spray.inputs.text.lines import joined, matches
from spray.kernels.compiler import Array

_PROBE_ROWS = 1000
_INTEGER_ID = r"^(0|-?[1-9]\d*)$"
_FLOAT_ID = r"^-?((0|[1-9]\d*)[.,](00?|0000+)|\d([.,]\d+)?[eE]\+\d\d)$"
_INTEGER = r"^[+-]?\d+$"
_INFINITY = r"(?i:inf|infinity)"
_SPACERS = r"[ _'\x{a0}\x{2009}\x{2019}\x{202f}]"


def parse_edge_blocks(
    blocks: list[Block], names: Sequence[str], decimal: str | None, semicolons: bool, notices: list[str], words: int = 0
) -> tuple[list[Block], list[pa.DataType]]:
    """The blocks with two columns of ids and then numbers, null where a value is neither.

    The last `words` columns stay strings, null where empty.
    """
    if not blocks:
        return [], [pa.int64()] * len(names)
    texts = [[_filled(column) for column in block.load()] for block in blocks]
    id_texts = [_without_errors(column) for own in texts for column in own[:2]]
    ids = _parse_ids(id_texts)
    if ids[0].type == pa.large_string() and (mark := _thousands_mark(id_texts, semicolons)):
        ids = _parse_ids([pc.replace_substring_regex(column, mark, "") for column in id_texts])
        notices.append(f"{blocks[0].origin.name}: the ids are read as integers with marks between thousands")
    parsed = [ids[2 * at : 2 * at + 2] for at in range(len(blocks))]
    notices += _id_notices(blocks, texts, names, ids[0].type)
    for at, name in enumerate(names[2 : len(names) - words], 2):
        column = [_without_spacers(own[at]) for own in texts]
        mark = decimal or _decimal_mark(column, blocks, name, semicolons, notices)
        for own, numbers in zip(parsed, _parse_numbers(column, mark), strict=True):
            own.append(numbers)
    parsed = [own + given[len(own) :] for own, given in zip(parsed, texts, strict=True)]
    typed = [
        replace(block, columns=tuple(own), unparsed=_first_nulls(own, given))
        for block, own, given in zip(blocks, parsed, texts, strict=True)
    ]
    return typed, [column.type for column in parsed[0]]


def parse_coordinates(texts: pa.Array) -> pa.Array:
    """Floats, null where a value is not one. A lone point or comma is the decimal mark."""
    texts = _without_spacers(_filled(texts))
    commas = np.count_nonzero(matches(texts, r",\d*$")) > np.count_nonzero(matches(texts, r"\.\d*$"))
    return _parse_numbers([texts], "," if commas else ".")[0]


def _first_nulls(parsed: list[pa.Array], texts: list[pa.Array]) -> dict[int, tuple[int, str]]:
    rows = {at: int(to_numpy(column.is_null()).argmax()) for at, column in enumerate(parsed) if column.null_count}
    return {at: (row, texts[at][row].as_py() or "") for at, row in rows.items()}


def _only(texts: pa.Array, keep: Array) -> pa.Array:
    """Null wherever `keep` is false."""
    return texts if keep.all() else texts.take(to_arrow(np.arange(len(texts)), keep))


def _filled(texts: pa.Array) -> pa.Array:
    return _only(texts, to_numpy(pc.binary_length(texts)) > 0)


def _holds(texts: pa.Array, characters: bytes) -> bool:
    data = joined(texts).tobytes()
    return any(character in data for character in characters)


def _all_match(columns: list[pa.Array], pattern: str) -> bool:
    """Whether every value that is there matches. It is quick to say no to a column of other things."""
    parts = [column.slice(0, _PROBE_ROWS) for column in columns] + columns
    return all(np.count_nonzero(matches(part, pattern)) == len(part) - part.null_count for part in parts)


def _without_errors(texts: pa.Array) -> pa.Array:
    return _only(texts, ~matches(texts, f"^{casting.SPREADSHEET_ERROR}$")) if _holds(texts, b"#") else texts


def _thousands_mark(columns: list[pa.Array], semicolons: bool) -> str | None:
    """The pattern of the mark, if ids under 1000 are plain and all larger ones have it, as `1,000` does."""
    for mark in (",", _SPACERS, r"\.")[: 2 + semicolons]:
        if _all_match(columns, rf"^(0|-?[1-9]\d{{0,2}}({mark}\d{{3}}){{0,5}})$"):
            is_mixed = (matches(each, mark).any() and matches(each, _INTEGER).any() for each in columns)
            return mark if any(is_mixed) else None
    return None


def _parse_ids(columns: list[pa.Array]) -> list[pa.Array]:
    if _all_match(columns, _INTEGER_ID):
        for type_ in (pa.int64(), pa.uint64()):
            try:
                return [column.cast(type_) for column in columns]
            except pa.ArrowInvalid:
                continue
    elif _all_match(columns, f"{_INTEGER_ID}|{_FLOAT_ID}"):
        try:
            return [_whole_floats(column) for column in columns]
        except pa.ArrowInvalid:
            return columns
    return columns


def _whole_floats(texts: pa.Array) -> pa.Array:
    """Integers, some written as floats: null where digits were lost. Raises if one has a fraction."""
    is_float = matches(texts, _FLOAT_ID)
    spelled = pc.replace_substring(_only(texts, is_float), ",", ".")
    floats = spelled.cast(pa.float64())
    exact = is_float & (np.abs(to_numpy(floats)) < 2**53)
    for row in np.flatnonzero(matches(spelled, r"\.\d{2,14}[eE]")):
        exact[row] &= not casting.is_rounded(spelled[int(row)].as_py())
    return pc.coalesce(_only(texts, ~is_float).cast(pa.int64()), _only(floats, exact).cast(pa.int64()))


def _id_notices(
    blocks: list[Block], texts: list[list[pa.Array]], names: Sequence[str], id_type: pa.DataType
) -> list[str]:
    """Say so if most ids are integers and a few make all of them text."""
    if id_type != pa.large_string() or matches(texts[0][0].slice(0, _PROBE_ROWS), _INTEGER_ID).mean() < 0.5:
        return []
    for block, own in zip(blocks, texts, strict=True):
        for column, name in zip(own[:2], names, strict=False):
            odd = ~matches(column, r"^(0|-?[1-9]\d{0,17})$") & to_numpy(column.is_valid())
            if odd.any():
                row = int(odd.argmax())
                return [
                    f"{block.origin.at(row, name)}: {quoted(column[row].as_py())} is not a plain 64-bit "
                    "integer, so all ids are read as text"
                ]
    return []


def _without(texts: pa.Array, mark: str, where: str) -> pa.Array:
    """The pattern `mark` taken out of the values that match `where`."""
    return pc.if_else(to_arrow(matches(texts, where)), pc.replace_substring_regex(texts, mark, ""), texts)


def _without_spacers(texts: pa.Array) -> pa.Array:
    if not _holds(texts, b" _'\xc2\xe2"):
        return texts
    texts = pc.replace_substring(texts, "\u2212", "-")
    return _without(texts, _SPACERS, rf"^[+-]?\d{{1,3}}({_SPACERS}\d{{3}})+([.,]\d*)?$")


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _either_way(mark: str) -> str:
    """A number in which the mark may be a decimal mark, or may stand between thousands."""
    return rf"^[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$"


def _votes(texts: pa.Array, mark: str) -> int:
    """How many values make sense only if this is the decimal mark."""
    other, votes = _other(mark), 0
    if _holds(texts, mark.encode()):
        decimals = matches(texts, rf"^[+-]?[\d{other}]*[{mark}]\d*([eE][+-]?\d+)?$")
        votes += int(np.count_nonzero(decimals & ~matches(texts, _either_way(mark))))
    if _holds(texts, other.encode()):
        votes += int(np.count_nonzero(matches(texts, rf"^[+-]?\d{{1,3}}([{other}]\d{{2,3}})+[{other}]\d{{3}}$")))
    return votes


def _decimal_mark(column: list[pa.Array], blocks: list[Block], name: str, semicolons: bool, notices: list[str]) -> str:
    if not any(_holds(texts, b".,") for texts in column):
        return "."
    points, commas = (sum(_votes(texts, mark) for texts in column) for mark in ".,")
    if points or commas:
        return "." if points >= commas else ","
    for mark in ",.":
        for texts, block in zip(column, blocks, strict=True):
            unclear = matches(texts, _either_way(mark))
            if not unclear.any():
                continue
            row = int(unclear.argmax())
            value = texts[row].as_py()
            where = f"{block.origin.at(row, name)}: {quoted(value)}"
            if mark == "," or semicolons:
                raise InputError(
                    f"{where} may be {value.replace(mark, '')} or a number with three decimals; "
                    "name the decimal mark with --decimal . or --decimal ,"
                )
            if matches(texts, _INTEGER).any():
                notices.append(f"{where} is read with a decimal point; if that marks thousands, give --decimal ,")
            return "."
    return "."


def _parse_numbers(column: list[pa.Array], mark: str) -> list[pa.Array]:
    """Integers if every number is written as one, else floats. Null where a value is not a number."""
    other = _other(mark)
    grouped = rf"^[+-]?[1-9]\d{{0,2}}([{other}]\d{{2,3}})*[{other}]\d{{3}}([{mark}]\d*)?$"
    number = rf"^[+-]?((\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?|{_INFINITY})$"
    column = [_without(texts, f"[{other}]", grouped) if _holds(texts, other.encode()) else texts for texts in column]
    column = [_only(texts, matches(texts, number)) for texts in column]
    column = [pc.ascii_ltrim(texts, "+") if _holds(texts, b"+") else texts for texts in column]
    if _all_match(column, _INTEGER):
        return [_integers(texts) for texts in column]
    return [_floats(pc.replace_substring(texts, ",", ".") if mark == "," else texts) for texts in column]


def _integers(texts: pa.Array) -> pa.Array:
    fits = to_numpy(pc.binary_length(texts)) < 19
    for row in np.flatnonzero(~fits):
        fits[row] = abs(casting.whole_number(texts[int(row)].as_py()) or 2**63) < 2**63
    return _only(texts, fits).cast(pa.int64())


def _floats(texts: pa.Array) -> pa.Array:
    floats = texts.cast(pa.float64())
    infinite = np.isinf(to_numpy(floats))
    # `1e999` would otherwise close an arc.
    return _only(floats, ~infinite | matches(texts, _INFINITY)) if infinite.any() else floats
