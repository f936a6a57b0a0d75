"""TNTP trips files: `Origin 1`, and then entries such as `2 : 1365.9;` or `2 , 1365.9;`, any number of them a line."""

import math
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.columns import to_arrow, to_numpy
from spray.errors import InputError, option, quoted
from spray.inputs.blocks import Declared, InputTable, MemoryTable, Wanted
from spray.inputs.memory_limit import check_room
from spray.inputs.text.chunks import Text
from spray.inputs.text.lines import Lines, holds, matches
from spray.inputs.text.numbers import parse_coordinates
from spray.inputs.text.splitting import SPACES
from spray.inputs.text.table import number_columns
from spray.inputs.text.tntp import FACTORS, MULTIPLIER, Metadata, is_tntp, without_notes

_START = re.compile(rb"(?:[ \t]*+(?:[~#%<][^\n]*+)?\n)*+[ \t]*origin[ \t:]*[0-9]+", re.IGNORECASE)
_FIRST_ENTRY = re.compile(rb"(?i)(?:[\s;]+origin[ \t:]*[0-9]+)*+[\s;]+[0-9]+[ \t]*[:,]")
_LINE = r"^[\s;]*(((?i:origin)[ \t:]*\d+|\d+[ \t]*[:,][ \t]*[^\s;:]+)[\s;]+)*$"
#: An entry's first comma stands for its colon, if it has none. Any other is part of the number.
_ENTRY = r"(\d+)[ \t]*[:,][ \t]*([^\s;:]+)"
_NAMES = ["source", "target", "demand"]
#: The entries are held as strings, with their lines, and twice while they are joined.
_BYTES_A_CHARACTER = 6
#: Published totals are rounded, and so are the entries.
_TOTAL_TOLERANCE = 1e-3


def is_trips(text: Text) -> bool:
    if start := _START.match(text.opening):
        return is_tntp(text) or _FIRST_ENTRY.match(text.opening, start.end()) is not None
    return is_tntp(text) and not len(without_notes(text.opening_lines)) and "TOTAL OD FLOW" in Metadata.of(text).tags


def parse(text: Text, wanted: Wanted) -> InputTable:
    if wanted.has_flags:
        raise InputError(
            f"{text.name} is a TNTP trips file, not a network",
            f"give it to {option('demand')}, and name its network here",
        )
    check_room(
        f"{text.name} is read whole", _BYTES_A_CHARACTER * sum(chunk.size for chunk in text.chunks), wanted.memory
    )
    nothing = pa.nulls(0, pa.large_string())
    origin, runs, numbers = nothing, [[nothing] * 3], [np.empty(0, np.int64)]
    for _, lines in text.records(quotes=False):
        keys, values, line = _tokens(text.name, without_notes(lines))
        is_origin = to_numpy(pc.starts_with(keys, "o", ignore_case=True))
        is_entry = to_arrow(~is_origin)
        origins = pa.concat_arrays([origin, values.filter(to_arrow(is_origin))])
        sources = origins.take(to_arrow((np.cumsum(is_origin) + len(origin) - 1)[~is_origin]))
        runs.append([sources, keys.filter(is_entry), values.filter(is_entry)])
        numbers.append(line[~is_origin])
        origin = origins[-1:]
    data = {name: pa.chunked_array(own) for name, own in zip(_NAMES, zip(*runs, strict=True), strict=True)}
    metadata = Metadata.of(text)
    multiplier = _multiplier(metadata, text.notices)
    unread = metadata.unread(FACTORS, "0", f"for an assignment, move it to the network or give {option('fixed_cost')}")
    warnings = (*_check_total(metadata, data["demand"], multiplier), *unread)
    return MemoryTable(
        text.name,
        number_columns(_NAMES),
        len(data["demand"]),
        lambda names: [data[name] for name in names],
        np.concatenate(numbers),
        delimiter=SPACES,
        declared=Declared("a TNTP trips file", demand_multiplier=multiplier, warnings=warnings),
    )


def _tokens(name: str, lines: Lines) -> tuple[pa.Array, pa.Array, Array]:
    """Each `Origin` or target, what follows it, and its line."""
    texts = pc.replace_substring_regex(lines.texts, r"~.*", "")
    if not (is_sound := matches(texts, _LINE)).all():
        row = int(is_sound.argmin())
        raise InputError(
            f"{name}, line {lines.numbers[row]}: {quoted(lines.text(row))} is neither 'Origin 1' nor entries "
            "such as '2 : 1365.9;'",
            "correct it",
        )
    if holds(texts, b","):
        texts = pc.replace_substring_regex(texts, _ENTRY, r"\1 \2")
    spaced = pc.replace_substring_regex(texts, r"(?i)origin", "o ")
    words = pc.ascii_split_whitespace(pc.replace_substring(pc.replace_substring(spaced, ":", " "), ";", " "))
    tokens = words.flatten()
    filled = np.flatnonzero(to_numpy(pc.binary_length(tokens)))
    keys, values = filled[0::2], filled[1::2]
    line = lines.numbers[to_numpy(pc.list_parent_indices(words))[keys]]
    return tokens.take(to_arrow(keys)), tokens.take(to_arrow(values)), line


def _multiplier(metadata: Metadata, notices: list[str]) -> float:
    if not (value := metadata.tags.get(MULTIPLIER, (0, ""))[1]):
        return 1
    if not re.fullmatch(r"\+?([0-9]{1,18}(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,2})?", value):
        raise InputError(f"{metadata.where(MULTIPLIER)}: <{MULTIPLIER}> is {quoted(value)}", "give 0 or more")
    if float(value) != 1:
        notices.append(f"{metadata.where(MULTIPLIER)}: as a demand, each entry is multiplied by {value}")
    return float(value)


def _check_total(metadata: Metadata, demand: pa.ChunkedArray, multiplier: float) -> tuple[str, ...]:
    """A warning if the entries do not add up to the declared total, whether or not they are multiplied."""
    try:
        declared = float(metadata.tags["TOTAL OD FLOW"][1])
    except (KeyError, ValueError):
        return ()
    total = sum(pc.sum(parse_coordinates(texts)).as_py() or 0 for texts in demand.chunks if len(texts))
    if declared <= 0 or any(math.isclose(total * by, declared, rel_tol=_TOTAL_TOLERANCE) for by in (1, multiplier)):
        return ()
    return (
        f"{metadata.where('TOTAL OD FLOW')}: declares a total of {declared:,.10g}, but its entries add up to "
        f"{total:,.10g}; if the file is truncated, copy it again",
    )
