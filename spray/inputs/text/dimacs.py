"""The 9th DIMACS Challenge's formats: graphs (.gr), coordinates (.co), sources (.ss) and pairs (.p2p)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import pyarrow as pa

from spray.arrays import Array
from spray.errors import InputError, quoted
from spray.inputs.blocks import InputTable, Wanted
from spray.inputs.memory_limit import declared_vertices
from spray.inputs.text.chunks import Text
from spray.inputs.text.lines import Lines
from spray.inputs.text.numbered import check_count, checked_ids
from spray.inputs.text.splitting import SPACES, Splitter
from spray.inputs.text.table import Layout, TextTable

_START = re.compile(
    rb"(?:[ \t]*+(?:[c#%][^\n]*+)?\n)*+"
    rb"[ \t]*p[ \t]+(?:[a-z]+[ \t]+[0-9]+|aux[ \t]+sp[ \t]+\w+)[ \t]+[0-9]+\s*?\n"
)
#: For each problem: the letter that starts its rows, and their columns.
_PROBLEMS = {
    "sp": ("a", ["src", "dst", "weight"]),
    "aux sp co": ("v", ["id", "x", "y"]),
    "aux sp ss": ("s", ["id"]),
    "aux sp p2p": ("q", ["source", "target"]),
}
_OTHER_PROBLEMS = ("max", "min", "asn", "edge", "edges", "col", "cnf", "tw", "td", "ds")


@dataclass(frozen=True)
class Dimacs(Layout):
    has_points: ClassVar[bool] = False

    letter: str
    #: How many vertices a graph has.
    vertices: int | None

    @staticmethod
    def comments(lines: Lines) -> Array:
        return lines.matching(r"^[ \t]*[c#%]", first=b" \tc#%")

    def fields(self, rows: Lines, positions: Sequence[int]) -> list[pa.Array]:
        name = self.splitter.name
        tags, *fields = self.splitter.fields(rows, range(self.splitter.width))
        if strays := [tag for tag in tags.unique().to_pylist() if tag != self.letter]:
            raise InputError(
                f"{name}, line {rows.numbers[tags.to_pylist().index(strays[0])]}: starts with {quoted(strays[0])}",
                f"start each row with '{self.letter}' and each comment with 'c'",
            )
        if self.vertices is not None:
            fields[:2] = [checked_ids(self.splitter, rows, ids, self.vertices) for ids in fields[:2]]
        return [fields[position] for position in positions]


def is_dimacs(text: Text) -> bool:
    """Whether the first line that is not a comment is a problem line."""
    start = _START.match(text.opening)
    if start is None:
        return False
    problem = start[0].rstrip().rpartition(b"\n")[2].split()[1].decode()
    return problem in ("sp", "aux", *_OTHER_PROBLEMS)


def parse(text: Text, wanted: Wanted) -> InputTable:
    lines = text.opening_lines.where(~Dimacs.comments(text.opening_lines))
    where, words = f"{text.name}, line {lines.numbers[0]}", lines.text(0).split()[1:]
    problem = " ".join(word for word in words if not word.isdigit())
    if problem not in _PROBLEMS or max(map(len, words)) > 18:
        raise InputError(
            f"{where}: {quoted(lines.text(0))} does not declare a DIMACS shortest-path problem, 'p sp N M'",
            "write the graph as an edge list",
        )
    letter, names = _PROBLEMS[problem]
    vertices = declared_vertices(where, 1, int(words[1]), wanted.memory) if problem == "sp" else None
    splitter = Splitter(text.name, SPACES, 1 + len(names))
    layout = Dimacs(splitter, int(lines.numbers[0]) + 1, letter, None if vertices is None else len(vertices))
    table = TextTable.of_numbers(text, layout, names)
    check_count(table, where, int(words[-1]))
    table.vertices = vertices
    return table
