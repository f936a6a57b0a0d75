"""Matrix Market coordinate files: each entry is an edge from its row to its column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from spray.errors import InputError, quoted
from spray.inputs.blocks import Declared, InputTable, Wanted
from spray.inputs.casting import whole_number
from spray.inputs.memory_limit import declared_vertices
from spray.inputs.text.chunks import Text
from spray.inputs.text.lines import Lines
from spray.inputs.text.numbered import check_count, checked_ids
from spray.inputs.text.sniffing import usual_width
from spray.inputs.text.splitting import SKIP_ROWS, SPACES, Splitter, split
from spray.inputs.text.table import Layout, TextTable

#: The Network Repository writes it with one `%`, which is a mere comment unless all the words follow.
_BANNER = re.compile(rb"\s*(%%|%(?= ?MatrixMarket[ \t]+matrix(?:[ \t]+\w+){3})) ?MatrixMarket\b", re.IGNORECASE)
_SIZES = re.compile(r"\s*([0-9]{1,18})\s+([0-9]{1,18})\s+([0-9]{1,18})\s*")
#: SciPy adds `unsigned-integer` to those of the standard.
_KINDS = ("real", "double", "integer", "unsigned-integer", "pattern")
_SYMMETRIES = {"general": False, "symmetric": True, "hermitian": True}
_NAMES = ["src", "dst", "weight"]


@dataclass(frozen=True)
class Entries(Layout):
    #: How many rows and columns the matrix has, if it says.
    shape: tuple[int, ...]

    def fields(self, rows: Lines, positions: Sequence[int]) -> list[pa.Array]:
        return [
            checked_ids(self.splitter, rows, texts, self.shape[at]) if at < len(self.shape) else texts
            for at, texts in zip(positions, self.splitter.fields(rows, positions), strict=True)
        ]


def is_matrix_market(text: Text) -> bool:
    return _BANNER.match(text.opening) is not None


def refuse_as_table(text: Text) -> None:
    """For whoever does not read it as a graph."""
    if (banner := _BANNER.match(text.opening)) and banner[1] == b"%%":
        raise InputError(f"{text.name} is a Matrix Market file, which holds a graph", "give a table here")


def parse(text: Text, wanted: Wanted) -> InputTable:
    name, opening = text.name, text.opening_lines
    is_pattern, undirected = _kind(f"{name}, line {opening.numbers[0]}", opening.text(0))
    lines = opening.where(~opening.comments())
    is_unclear = opening.matching(r"^[%#]+\s*\d+\s+\d+\s+\d+\s*$", first=b"%#").any()
    count = sum(int((~own.comments()).sum()) for _, own in text.records(quotes=False)) if is_unclear else 0
    sizes = _sizes(name, opening, lines, count)
    where = f"{name}, line {lines.numbers[0]}"
    vertices = declared_vertices(where, 1, max(sizes[:2]), wanted.memory) if sizes else None
    width = usual_width([split(line, SPACES) for line in lines.after(bool(sizes)).sample()])
    width = 3 if width == 3 or not is_pattern else 2
    layout = Entries(
        Splitter(name, SPACES, width, wanted.keep_ragged, SKIP_ROWS), int(lines.numbers[0]) + bool(sizes), sizes[:2]
    )
    table = TextTable.of_numbers(text, layout, _NAMES[:width])
    for at in range(width):
        table.alias(str(at + 1), at)
    warnings = []
    if sizes:
        check_count(table, where, sizes[2])
        if sizes[0] != sizes[1]:
            warnings.append(
                f"{name} is a matrix of {sizes[0]:,} by {sizes[1]:,}, so its graph is bipartite, but a row and "
                "a column of one number are read as one vertex; number them apart"
            )
    table.vertices = vertices
    table.declared = Declared(
        "a Matrix Market file",
        undirected,
        ends=("src", "dst"),
        weight=None if is_pattern else "weight",
        unweighted=is_pattern,
        warnings=tuple(warnings),
    )
    return table


def _kind(where: str, banner: str) -> tuple[bool, bool]:
    """Whether the matrix is a pattern, which has no values, and whether it is symmetric."""
    match banner.lower().partition("matrixmarket")[2].replace(",", " ").replace(";", " ").split():
        case ["matrix", "coordinate", kind, how] if kind in _KINDS and how in _SYMMETRIES:
            return kind == "pattern", _SYMMETRIES[how]
        case ["matrix", "array", *_]:
            fault = "a dense Matrix Market array, where a zero may be an arc or none; write it in coordinate format"
        case ["matrix", "coordinate", "complex", _]:
            fault = "a Matrix Market file of complex numbers, which are no weights; write real ones"
        case ["matrix", "coordinate", _, "skew-symmetric"]:
            fault = "a skew-symmetric Matrix Market file, so half of its weights are negative; write it as general"
        case _:
            fault = "not a known Matrix Market banner; write one like '%%MatrixMarket matrix coordinate real general'"
    raise InputError(f"{where}: {quoted(banner)} is {fault}")


def _sizes(name: str, opening: Lines, lines: Lines, count: int) -> tuple[int, ...]:
    """The rows, columns and entries. Nothing if that line has been made a comment, as for an edge list.

    An entry and a comment can both look like it, so what settles it is the `count` of lines that are no comments.
    """
    first = _three_numbers(lines.text(0)) if len(lines) else ()
    above = opening.sample(opening.numbers < lines.numbers[0]) if len(lines) else []
    commented = [sizes for line in above if (sizes := _three_numbers(line.lstrip("%#")))]
    if first:
        ends = (pair for line in lines.after(1).sample() for pair in zip(line.split(), first[:2], strict=False))
        fits = first[2] == count - 1 and all((whole_number(end) or 0) <= most for end, most in ends)
        return first if fits or not any(count in sizes[::2] for sizes in commented) else ()
    if not commented:
        raise InputError(
            f"{name}, line {(lines if len(lines) else opening).numbers[0]}: a Matrix Market file needs a line of "
            "three sizes (rows, columns, entries) above its entries",
            "add it, or remove the first line",
        )
    return ()


def _three_numbers(line: str) -> tuple[int, ...]:
    return tuple(map(int, found.groups())) if (found := _SIZES.fullmatch(line)) else ()
