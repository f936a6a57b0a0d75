"""Tells from a file's first lines what separates its fields, and where its header and its data start."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from spray.errors import HeaderUnclear, option, quoted
from spray.inputs import square_margins
from spray.inputs.blocks import Wanted
from spray.inputs.casting import BLANKS
from spray.inputs.column_names import folded
from spray.inputs.text.splitting import NO_DELIMITER, SPACES, split, without_padding

Row = list[str]

_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_MOST_TITLE_LINES = 30
_NUMBER = re.compile(
    r"[+\-\u2212]?(?:(?:[0-9]{1,3}(?:[., '\u2019\xa0\u202f][0-9]{3})+|[0-9]+)(?:[.,][0-9]*)?|[.,][0-9]+)"
    r"(?:[eE][+-]?[0-9]+)?|[+-]?(?i:inf|infinity)"
)
_HEADING = re.compile(
    r"([a-z ]*[_ .-])?(id|name|code|label|key|node|source|target|origin|destination)s?|id[_ .-][a-z_ ]+"
    r"|(node|vertex|user|osm|stop)id|city|station|airport|stop|place|user"
)


@dataclass(frozen=True)
class Start:
    """Where a table starts among the first rows: after `titles` rows, with or without a header."""

    titles: int
    has_header: bool
    notice: str | None = None
    #: Of a square table: its header, with a label for the corner too, and which column has the ids down its side.
    square: tuple[Row, int] | None = None


def is_number(field: str) -> bool:
    return len(field) < 400 and _NUMBER.fullmatch(field) is not None


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of fields; in a tie, that of the later rows."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0


def holds_numbers(rows: Sequence[Row], position: int) -> bool:
    """Whether most of what is filled in of this column is numbers."""
    fields = [row[position] for row in rows if position < len(row) and row[position].lower() not in BLANKS]
    return 2 * sum(map(is_number, fields)) > len(fields)


def choose_delimiter(lines: list[str], wanted: Wanted) -> str:
    """The one that shows a known header, or else that gives most lines the same number of fields."""
    scores, splits = {}, {}
    for delimiter in _DELIMITERS:
        rows = splits[delimiter] = [split(line, delimiter) for line in lines]
        named = _named_row(rows, wanted)
        named = square.titles if (square := _square_start(rows, named, wanted)) else named
        width = usual_width(rows[named or 0 :])
        if wanted.one_column and delimiter == SPACES and not _has_spaced_columns(rows, named, wanted):
            continue
        if named is not None and min(width, len(rows[named])) > 1 and abs(width - len(rows[named])) <= 1:
            scores[delimiter] = (True, sum(len(row) == width for row in rows[named:]) / len(rows[named:]))
        elif width > 1:
            scores[delimiter] = (False, sum(len(row) == width for row in rows) / len(rows))
        elif named == 0 and len(rows[0]) > 1 and not wanted.one_column:
            scores[delimiter] = (delimiter != SPACES, 0.0)
    best = max(scores, key=scores.__getitem__, default=NO_DELIMITER)
    if best in scores and not scores[best][0] and scores.get(SPACES) == scores[best]:
        # In `1 2 0,5` the comma is a decimal mark, and in `1 2<tab>3` the tab is one more space.
        spaced = splits[SPACES]
        marks_inside_numbers = all(is_number(field) for row in spaced for field in row if "," in field)
        is_plausible = marks_inside_numbers if best == "," else _all_numbers(spaced, wanted)
        if usual_width(spaced) > 2 and is_plausible and not _all_numbers(splits[best], wanted):
            return SPACES
    return best


def find_start(name: str, rows: list[Row], numbers: Sequence[int], wanted: Wanted) -> Start:
    """Where the table starts. `numbers` are the rows' lines."""
    named = None if wanted.header is False else _named_row(rows, wanted)
    if square := _square_start(rows, named, wanted):
        return square
    titles = _count_titles(rows, numbers, wanted) if named is None else named
    if wanted.header is not None:
        return Start(titles, wanted.header)
    first = rows[titles]
    rest = [row for row in rows[titles + 1 :] if row != first]
    where = f"{name}, line {numbers[titles]}"
    if without_padding(first) == 1 and wanted.one_column:
        return _start_of_list(where, titles, first[0], [row[0] for row in rest], named is not None, wanted)
    if len(first) == 1:
        return Start(titles, False)
    verdict = _is_header(first, rest, named is not None)
    if wanted.string_ids and named is None and verdict is not False:
        # Words over numbers show nothing where ids may be either.
        verdict = wanted.has_id is not None and not any(map(wanted.has_id, first))
    if verdict is None and wanted.has_flags:
        raise HeaderUnclear(
            f"{where}: cannot tell whether {quoted(', '.join(first))} is a header or an edge",
            f"say so with {option('header', True)} or {option('header', False)}",
        )
    if verdict is None and wanted.has_id:
        verdict = named is not None and not all(map(wanted.has_id, first))
    return Start(titles, named is not None if verdict is None else verdict)


def _all_numbers(rows: list[Row], wanted: Wanted) -> bool:
    return not wanted.string_ids and all(is_number(field) for row in rows[-20:] for field in row)


def _has_spaced_columns(rows: list[Row], named: int | None, wanted: Wanted) -> bool:
    """Whether the spaces in a list of ids separate columns, rather than the words of a name."""
    if named is None or (wanted.string_ids and _HEADING.fullmatch(folded(" ".join(rows[named])))):
        return _all_numbers(rows, wanted)
    return any(holds_numbers(rows[named + 1 :], at) for at in range(len(rows[named])))


def _named_row(rows: list[Row], wanted: Wanted) -> int | None:
    """The first row that has a header's names, unless data stands above it."""
    for at, row in enumerate(rows[:_MOST_TITLE_LINES]):
        if wanted.is_header(row):
            below = rows[at + 1 :]
            if below and len(row) > usual_width(below) + 1 and any(wanted.is_header(r) for r in below[:5]):
                continue  # A title that happens to have those words.
            return None if any(_is_like(above, below or [row]) for above in rows[:at]) else at
    return None


def _square_start(rows: list[Row], named: int | None, wanted: Wanted) -> Start | None:
    """Where a square table starts. A header of known names above it is a title only if it is the narrower."""
    for at, row in enumerate(rows[:_MOST_TITLE_LINES] if wanted.square else ()):
        below = [own for own in rows[at + 1 :] if any(own[1:])]
        width = max(without_padding(row), *map(without_padding, below[:1]), 0)
        if named is None or (at > named and 1 < without_padding(rows[named]) < width):
            # R and columns of spaces leave the corner out.
            is_short = len(below) > 1 and row[0] != "" and all(len(own) == len(row) + 1 for own in below)
            header = ["", *row] if is_short and {own[0] for own in below} & set(row) else row[:width]
            side = square_margins.find_side(header, below, wanted) if len(header) >= max(width, 2) else None
            if side is not None and (not below or any(is_number(cell) for own in below for cell in own[side + 1 :])):
                return Start(at, True, square=(header, side))
        # Above a pivot table, each of its filters has two cells.
        if without_padding(row) > 1 + (len(row) > 3) and at != named and _is_like(row, below):
            break
    return None


def _kind(field: str) -> str:
    return "number" if is_number(field) else "empty" if not field else "phrase" if " " in field else "word"


def _is_like(row: Row, others: list[Row]) -> bool:
    """Whether the row could be one of the others."""
    if all(map(is_number, row)):
        return True
    kinds = {tuple(map(_kind, other)) for other in others if len(other) == len(row)}
    return bool(kinds) and all(_kind(field) in {each[at] for each in kinds} for at, field in enumerate(row))


def _count_titles(rows: list[Row], numbers: Sequence[int], wanted: Wanted) -> int:
    """How many rows of text stand above a table that has no header of known names."""
    width = usual_width(rows)
    filled = Counter(without_padding(row) for row in rows if len(row) == width).most_common(1)[0][0]
    numbered = holds_numbers(rows[len(rows) // 2 :], 0) and not wanted.string_ids
    for at, row in enumerate(rows[:_MOST_TITLE_LINES]):
        following = rows[at + 1] if at + 1 < len(rows) else None
        fits = abs(len(row) - width) <= (filled < width) and without_padding(row) >= min(filled, 2)
        if width == 1:
            fits = not (numbered and " " in row[0] and following and not is_number(following[0]))
        if fits or is_number(row[0]) or following is None:
            set_apart = at > 0 and numbers[at] > numbers[at - 1] + 1
            return at if numbered or set_apart or _is_header(row, rows[at + 1 :], named=False) else 0
    return 0


def _is_header(first: Row, rest: list[Row], named: bool) -> bool | None:
    """Whether the first of several columns' rows names them. None if nothing shows it."""
    if first[0] == "" and first[1:] == [str(at) for at in range(len(first) - 1)]:
        return True  # pandas, for an index and columns that have no names.
    over_numbers = [
        not is_number(field) and field.lower() not in BLANKS and holds_numbers(rest, at)
        for at, field in enumerate(first)
    ]
    has_numbers = any(map(is_number, first))
    recurs = not {field for field in first[:2] if field}.isdisjoint(field for row in rest for field in row[:2])
    if named:
        return True if any(over_numbers) or not (has_numbers or recurs) else None
    if has_numbers:
        return over_numbers[:2] == [True, True] and not recurs and len(rest) > 1
    if any(over_numbers):
        return True
    return False if recurs or any(holds_numbers(rest, at) for at in range(len(first))) else None


def _start_of_list(where: str, titles: int, first: str, rest: list[str], named: bool, wanted: Wanted) -> Start:
    """Whether a single column has a header."""
    is_heading = named or _HEADING.fullmatch(folded(first)) is not None
    as_header = Start(titles, True, None if named else f"{where}: {quoted(first)} is taken as a header, not an id")
    as_id = Start(titles, False, f"{where}: {quoted(first)} is taken as an id; put a header 'id' above to say so")
    if not wanted.string_ids:
        is_word = re.match(r"[^\W\d]", first) is not None and first.lower() not in BLANKS
        return as_header if is_heading or (is_word and any(map(is_number, rest))) else Start(titles, False)
    if wanted.has_id and wanted.has_id(first):
        return as_id if named else Start(titles, False)
    if is_heading:
        return as_header
    if rest and not re.search("[0-9]", first) and _shape(first) not in map(_shape, rest):
        return as_header if wanted.has_id else as_id
    return Start(titles, False)


def _shape(text: str) -> str:
    """`Aa 9` for `Route 66`."""
    classes = ("9" if c.isdigit() else "A" if c.isupper() else "a" if c.isalpha() else c for c in text)
    return re.sub(r"(.)\1+", r"\1", "".join(classes))
