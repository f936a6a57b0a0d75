"""Recognises METIS graph files and adjacency lists, whose lines are vertices and not edges, to refuse them."""

import re
from collections import Counter

import numpy as np

from spray.arrays import Array
from spray.errors import InputError, option
from spray.inputs.blocks import Wanted
from spray.inputs.text import sniffing
from spray.inputs.text.chunks import Text
from spray.inputs.text.lines import Lines
from spray.inputs.text.sniffing import Row
from spray.inputs.text.splitting import NO_DELIMITER, SPACES, split

_METIS_HEADER = re.compile(r"\s*([0-9]{1,18})\s+([0-9]{1,18})(?:\s+([01]{1,3})(?:\s+([0-9]{1,3}))?)?\s*")
#: The comments above what NetworkX's `write_adjlist` and `write_multiline_adjlist` write.
_NETWORKX = re.compile(rb"#[^\n]*\n# GMT \w{3} \w{3} [ 0-9]{2} [0-9:]{8} [0-9]{4}\n#")
_WHOLE = re.compile(r"[0-9]{1,18}")
_CURE = "write it as an edge list, one edge a line"


def refuse_lists(text: Text, wanted: Wanted) -> None:
    lines = text.opening_lines
    is_comment = lines.comments()
    comments, lines = lines.numbers[is_comment], lines.where(~is_comment)
    if len(lines) < 2 or wanted.header is not None:
        return
    sample = [line.partition(" #")[0] for line in lines.sample()]
    delimiter = wanted.delimiter or sniffing.choose_delimiter(sample, wanted)
    rows = [split(line, SPACES if delimiter == NO_DELIMITER else delimiter) for line in sample]
    if _is_metis(text, lines, comments, rows):
        raise InputError(
            f"{text.name} is a METIS graph file, with a line of neighbours for each vertex",
            f"{_CURE}, or give {option('header', False)} if it is one already",
        )
    are_edges = all(len(row) == 2 and "{" not in row[1] for row in rows)
    is_signed = _NETWORKX.match(text.opening) is not None and not are_edges
    if is_signed or _is_adjacency_list(rows):
        fault = f"{text.name} {'is' if is_signed else 'looks like'} an adjacency list, with a line for each vertex"
        if is_signed or not wanted.keep_ragged:
            raise InputError(fault, f"{_CURE}, or give {option('header', False)} if it is one already")
        text.notices.append(f"{fault}, and is read as a list of edges; if it is not one, {_CURE}")


def _is_metis(text: Text, lines: Lines, comments: Array, rows: list[Row]) -> bool:
    """Whether the first line counts the lines and the edges below it, and neighbours name each other."""
    header = _METIS_HEADER.fullmatch(lines.text(0))
    if header is None or not all(_WHOLE.fullmatch(field) for row in rows for field in row):
        return False
    vertices, edges = int(header[1]), int(header[2])
    has_size, has_weights, has_edge_weights = (digit == "1" for digit in (header[3] or "").zfill(3))
    skipped = has_size + has_weights * int(header[4] or 1)
    # An empty line is a vertex with no neighbours, and a comment is none.
    place = lines.numbers - np.searchsorted(comments, lines.numbers)
    owners = (place - place[0])[1:].tolist()
    listed = {
        own: [int(n) for n in row[skipped :: 1 + has_edge_weights]] for own, row in zip(owners, rows[1:], strict=False)
    }
    arcs = {(own, other) for own, others in listed.items() for other in others}
    if owners[-1] > vertices or not all(1 <= other <= vertices and other != own for own, other in arcs):
        return False
    is_whole = len(rows) == len(lines)
    last_seen = vertices if is_whole else max(listed)
    if len(arcs) < sum(map(len, listed.values())):  # a neighbour is named twice
        return False
    if any((other, own) not in arcs for own, other in arcs if other <= last_seen):
        return False
    if is_whole:
        return len(arcs) == 2 * edges > 0
    is_ragged = len(set(map(len, rows))) > 1
    return is_ragged and 0 <= text.length - len(comments) - place[0] - vertices <= 2


def _is_adjacency_list(rows: list[Row]) -> bool:
    """Whether the lines differ in length by more than a fault or two would explain, and each has its own vertex."""
    firsts = {row[0].rstrip(":") for row in rows if row}
    others = [field for row in rows for field in row[1:]]
    widths = Counter(map(len, rows))
    if len(firsts) < len(rows) or len(widths) < 2 or not others:
        return False
    if all(row[0].endswith(":") for row in rows):
        return True
    known = sum(field in firsts for field in others) / len(others)
    if not (known == 1 or all(_WHOLE.fullmatch(field) for field in (*firsts, *others))):
        return False
    odd = len(rows) - widths[sniffing.usual_width(rows)]
    return 5 * odd >= len(rows) and (len(widths) > 2 or known == 1)
