"""Tells which column of a TNTP network is which: by the words of its header, or else by their order."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from spray.inputs.text.sniffing import usual_width
from spray.inputs.text.splitting import SPACES, split

#: The format's columns in their order, each with how headers spell it.
_COLUMNS = {
    "init_node": r"init|tail|from",
    "term_node": r"term|head|to(_|$)",
    "capacity": r"(total_)?cap",
    "length": r"len",
    "free_flow_time": r"free.*time|f+_?time|fft",
    "b": r"b$",
    "power": r"pow",
    "speed": r"speed",
    "toll": r"toll",
    "link_type": r"(link_?)?type",
}
#: Files agree on the order of so many of them.
_FIXED = 7
#: What may stand between a header's labels, from the surest sign to the least sure.
_GAPS = (r"\s*\t\s*", r"\s{2,}|\t", r"\s+")


class Columns(NamedTuple):
    #: The format's own name for each column that has one.
    names: list[str]
    #: What the header calls them, if there is one with a label for each.
    labels: list[str]
    #: Whether a header was passed over for its length, though it puts the nodes or the time elsewhere.
    is_doubtful: bool = False


def columns_of(rows: list[str], comments: list[str]) -> Columns:
    """From some rows, and the comments above them, nearest first."""
    spaced = usual_width([split(line, SPACES) for line in rows])
    tabbed = usual_width([cells(line) for line in rows])
    for labels in _headers(comments, _GAPS):
        if len(labels) in (spaced, max(spaced, tabbed)) or not rows:
            return Columns(_names(labels), labels)
    standard = list(_COLUMNS)
    names = [standard[at] if at < len(standard) else str(at + 1) for at in range(max(spaced, 2))] if rows else standard
    unfit = _names(next(_headers(comments, _GAPS[:1]), standard))
    moved = (name in unfit and unfit.index(name) != standard.index(name) for name in ("init_node", "free_flow_time"))
    return Columns(names, [], any(moved))


def cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.strip().split("\t")]


def _headers(comments: list[str], gaps: tuple[str, ...]) -> Iterator[list[str]]:
    """Each way of reading a comment as labels, of which two name a link's nodes."""
    readings = (re.split(gap, comment.partition(";")[0].strip()) for comment in comments for gap in gaps)
    return (labels for labels in readings if _first_node(labels) is not None)


def _first_node(labels: list[str]) -> int | None:
    """The place of `init_node`, which `term_node` follows. A link's own number may stand before them."""
    words = list(map(_plain, labels))
    places = (at for at in (0, 1) if len(words) > at + 1 and re.search(_COLUMNS["init_node"], words[at]))
    return next((at for at in places if re.search(_COLUMNS["term_node"], words[at + 1])), None)


def _plain(label: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", label.lower()).strip("_")


def _names(labels: list[str]) -> list[str]:
    standard, first = list(_COLUMNS), _first_node(labels) or 0
    names = dict(enumerate(standard[:2], first))
    for at, label in enumerate(labels[first + 2 :], first + 2):
        unused = (name for name in standard if name not in names.values())
        if known := next((name for name in unused if re.match(_COLUMNS[name], _plain(label))), None):
            names[at] = known
    for at, name in enumerate(standard[:_FIXED], first):
        if name not in names.values():
            names.setdefault(at, name)
    return [names.get(at, label) for at, label in enumerate(labels)]
