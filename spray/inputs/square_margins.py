"""Recognises a square table, which has ids along its top and down its side, from its first rows."""

import functools
import re
from collections.abc import Callable, Sequence

from spray.inputs.blocks import Wanted, is_index_name
from spray.inputs.casting import whole_number
from spray.inputs.column_names import words_of

#: What spreadsheets, pandas and planners call a row or a column of sums.
_TOTAL = re.compile(
    r"\b(totals?|tot|totale|totaal|totalt|subtotal|sums?|summe|somme|summa|suma|soma|razem|celkem|всего|итого?)\b"
    r"|gesamt|eindtotaal|rowsum|colsum|[合总総總][計计]|합계|^(all|\(\D+\)|[\u03c3∑]|oi|dj|productions?|attractions?)$"
)
_SOURCES = r"o|origins?|orig|from|src|sources?|productions?|departures?|boardings?|pick ?up|residence|[op] ?(taz|zone)"
_TARGETS = (
    r"d|destinations?|dest|to|dst|targets?|attractions?|attr|arrivals?|alightings?|drop ?off|workplace|[da] ?(taz|zone)"
    r"|a p|nach|ziel(zone|bezirk)?|naar|vers|destino|destinazione"
)
#: What may come before either, as in `Trip Attraction` and `Zone of origin`, but not in `zone to zone`.
_LEAD = re.compile(r"^(trip|zone|taz|node|station|stop|place) (of )?(?!to )")
_CORNER = re.compile(rf"\b({_SOURCES}|{_TARGETS}|od|zones?|taz|id|index|nodes?|row labels)\b")
_NAME = re.compile(r"((zone|taz|node) )?(name|label|description|notes?|remarks?|comments?)")
#: So many labels of each margin are looked at.
_SAMPLE = 20


def is_total(label: str) -> bool:
    return _TOTAL.search(_words(label)) is not None


def is_name(label: str) -> bool:
    """Whether it heads a column that only describes the ids beside it."""
    return _NAME.fullmatch(_words(label)) is not None


def names_targets(corner: str) -> bool:
    """Whether the corner says that the rows are destinations, as `to\\from` does."""
    return re.match(rf"({_TARGETS})\b", _LEAD.sub("", words_of(corner))) is not None


def names_sources(label: str) -> bool:
    return re.match(rf"({_SOURCES})\b", _LEAD.sub("", words_of(label))) is not None


def top_ids(labels: Sequence[str], side: Sequence[str]) -> list[str]:
    """Without the `X` that R puts before a name that is a number."""
    marked = [label for label in labels if label and not is_total(label)]
    if all(re.fullmatch("X[0-9]+", label) for label in marked) and all(label[:1] != "X" for label in side):
        return [label if is_total(label) else label[1:] for label in labels]
    return list(labels)


def find_side(labels: Sequence[str], rows: Sequence[Sequence[str]], wanted: Wanted) -> int | None:
    """Which column has the side's ids, if these are a square table's header and the starts of its first rows.

    The first has them, or the second if the first only numbers the rows, or is a spreadsheet's margin.
    """
    labels = ["" if is_index_name(label) else label for label in labels]
    sides = [[row[at] for row in rows if len(row) > at] for at in (0, 1)]
    may_be_second = len(labels) > 2 and not labels[0]
    if may_be_second and labels[1]:
        may_be_second = is_corner(labels[1]) or sorted(sides[1]) == sorted(labels[2:])
    elif may_be_second:
        may_be_second = sum(label != "" and not is_total(label) for label in sides[0]) <= 1 < len(rows)
    for at in (1, 0) if may_be_second else (0,):
        if _are_margins(labels[at], labels[at + 1 :], sides[at], wanted):
            return at
    return None


def _are_margins(corner: str, top: Sequence[str], side: Sequence[str], wanted: Wanted) -> bool:
    if sum(not label for label in top) > 1 or (len(top) == 2 and not top[0]):  # or two ids with no names
        return False
    key: Callable[[str], object] = (lambda label: label) if wanted.string_ids else _number_or_text
    top = [label for label in top_ids(top, side) if label and not is_name(label)]
    along, down = ([key(label) for label in own if label and not is_total(label)] for own in (top, side))
    shared = set(along) & set(down)

    @functools.cache
    def is_id(label: object) -> bool:
        return isinstance(label, int) or label in shared or bool(wanted.has_id and wanted.has_id(str(label)))

    def share(labels: list[object]) -> float:
        return sum(map(is_id, labels[:_SAMPLE])) / max(len(labels[:_SAMPLE]), 1)

    least = 0.5 if wanted.string_ids or not corner or len(shared) > 1 else 0.9
    if share(along) < least or (down and share(down) < 0.5):
        return False
    is_alike = len(shared) > 1 and len(shared) in (len(along), len(down))
    if along in ([0, 1], [0, 1, 2]) and set(down) != set(along) and corner in ("", "index"):
        return False  # pandas has numbered the rows and the columns of a list of pairs.
    if not corner or (is_corner(corner) and not is_id(corner)):
        return True
    # A first row of pairs and their demand looks much the same, so three columns take more evidence.
    return bool(down) and not is_id(key(corner)) and (len(along) > 2 or is_alike)


def is_corner(label: str) -> bool:
    return is_index_name(label) or _CORNER.search(_words(label)) is not None


def _number_or_text(label: str) -> int | str:
    return label if (number := whole_number(label)) is None else number


def _words(label: str) -> str:
    return label.strip().casefold().replace("_", " ")
