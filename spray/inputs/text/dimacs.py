"""The 9th DIMACS Challenge's formats: graphs (.gr), coordinates (.co), sources (.ss) and pairs (.p2p)."""

import re

import pyarrow as pa

from spray.columns import to_numpy
from spray.errors import InputError, quoted
from spray.inputs import casting
from spray.inputs.blocks import Column, HeldTable, Table
from spray.inputs.in_memory import declared_vertices
from spray.inputs.text.lines import Lines
from spray.inputs.text.splitting import SPACES, Rows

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


def is_dimacs(data: bytes) -> bool:
    """Whether the first line that is not a comment is a problem line."""
    start = _START.match(data)
    if start is None:
        return False
    problem = start[0].rstrip().rpartition(b"\n")[2].split()[1].decode()
    return problem in ("sp", "aux", *_OTHER_PROBLEMS)


def parse(name: str, data: bytes) -> Table:
    lines = Lines.of(name, data, quotes=False)
    lines = lines.where(~lines.matching(r"^[ \t]*[c#%]", first=b" \tc#%"))
    where, words = f"{name}, line {lines.numbers[0]}", lines.text(0).split()[1:]
    problem = " ".join(word for word in words if not word.isdigit())
    if problem not in _PROBLEMS or max(map(len, words)) > 18:
        raise InputError(
            f"{where}: {quoted(lines.text(0))} does not declare a DIMACS shortest-path problem, 'p sp N M'; "
            "write the graph as an edge list"
        )
    letter, names = _PROBLEMS[problem]
    lines = lines.after(1)
    tags, *fields = (
        Rows(name, lines, SPACES, 1 + len(names)).columns(range(1 + len(names)))
        if len(lines)
        else [pa.nulls(0, pa.large_string())] * (1 + len(names))
    )
    if strays := [tag for tag in tags.unique().to_pylist() if tag != letter]:
        raise InputError(
            f"{name}, line {lines.numbers[tags.to_pylist().index(strays[0])]}: starts with "
            f"{quoted(strays[0])}; start each row with '{letter}' and each comment with 'c'"
        )
    if len(lines) != int(words[-1]):
        raise InputError(
            f"{where}: declares {int(words[-1]):,} rows, but {len(lines):,} follow; "
            "if the file is truncated, copy it again, and otherwise correct this line"
        )
    vertices = None
    if problem == "sp":
        vertices = declared_vertices(where, 1, int(words[1]))
        fields[:2] = [_vertices(name, lines, ids, len(vertices)) for ids in fields[:2]]
    return HeldTable(
        name,
        [Column(label, pa.large_string(), numeric=True) for label in names],
        len(lines),
        lambda labels: [fields[names.index(label)] for label in labels],
        lines.numbers,
        delimiter=SPACES,
        vertices=vertices,
    )


def _vertices(name: str, lines: Lines, texts: pa.Array, count: int) -> pa.Array:
    """The ids, checked to lie in 1..count, and written without leading zeros."""
    ids = casting.as_ids(texts, pa.int64())
    bad = casting.either(casting.null_mask(ids), (to_numpy(ids) < 1) | (to_numpy(ids) > count))
    if bad is not None and bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{name}, line {lines.numbers[row]}: the vertex {quoted(texts[row].as_py())} is not between "
            f"1 and {count}, as the 'p' line declares; correct one of them"
        )
    return ids.cast(pa.large_string())
