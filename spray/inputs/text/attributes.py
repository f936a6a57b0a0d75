"""What NetworkX's `write_edgelist` writes: two nodes and a dictionary a line, `1 2 {'weight': 5}`.

Each attribute is a column. The dictionaries are matched by patterns, and never evaluated.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from spray.arrays import Array
from spray.errors import InputError, option, quoted
from spray.inputs.blocks import Column, Declared, InputTable, Wanted
from spray.inputs.text import sniffing
from spray.inputs.text.chunks import Text
from spray.inputs.text.lines import SAMPLE_LINES, Lines, holds, matches, only
from spray.inputs.text.splitting import SKIP_ROWS, SPACES, Splitter
from spray.inputs.text.table import Layout, TextTable, count_rows
from spray.limits import MAX_TEXT_COLUMNS

_START = re.compile(rb"(?:[ \t]*+(?:[#%][^\n]*+)?\n)*+[^\n{]++\{(?:\}|')")
#: Between the fields, and in a node's name. With spaces between fields, only a tuple may have some.
_SEPARATORS = {
    SPACES: (r"[ \t]+", r"\([^()]*\)|[^ \t]+"),
    **{mark: (f"[{mark}] *", rf"\([^()]*\)|[^{mark}]+") for mark in "\t,;|"},
}
_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NESTING = 4
_NUMPY_SCALAR = r"^(?:np|numpy)\.\w+\((.*)\)$"


def _value_pattern() -> str:
    """Up to the next comma that is in no string and in no brackets."""
    plain = r"""[^'"()\[\]{}"""
    group = ""
    for _ in range(_NESTING):
        group = rf"|[(\[{{](?:{plain}]|{_STRING}{group})*[)\]}}]"
    return rf"(?:{plain},]|{_STRING}{group})*"


_VALUE = _value_pattern()
_ITEM = re.compile(rf"[{{,] *'([^'\\]*)': *({_VALUE})")


@dataclass(frozen=True)
class Attributed(Layout):
    keys: tuple[str, ...] = ()

    @property
    def pattern(self) -> str:
        gap, node = _SEPARATORS[self.splitter.delimiter]
        return rf"^[ \t]*(?P<src>{node}){gap}(?P<dst>{node}){gap}\{{"

    def comments(self, lines: Lines) -> Array:
        is_comment = lines.comments()
        if is_comment.any():  # A node may be a hashtag.
            is_comment &= ~(lines.matching(r"^[#%][\pL].*\}\s*$", b"#%") & lines.matching(self.pattern, b"#%"))
        return is_comment

    def fields(self, rows: Lines, positions: Sequence[int]) -> list[pa.Array]:
        is_sound = matches(rows.texts, self.pattern + r".*\}\s*$")
        if not is_sound.all() and not self.splitter.keep_ragged:
            row = int(is_sound.argmin())
            raise InputError(
                f"{self.splitter.name}, line {rows.numbers[row]}: {quoted(rows.text(row))} is not two nodes and their "
                "attributes, as the other lines are",
                f"correct it, write names that have spaces with delimiter=','{SKIP_ROWS}",
            )
        texts = only(rows.texts, is_sound)
        ends = [pc.utf8_trim_whitespace(own) for own in pc.extract_regex(texts, self.pattern).flatten()]
        return [ends[at] if at < 2 else self._attribute(texts, self.keys[at - 2]) for at in positions]

    def _attribute(self, texts: pa.Array, key: str) -> pa.Array:
        """Null where an edge lacks it."""
        texts = pc.replace_substring_regex(texts, self.pattern, "{", max_replacements=1)
        label = "".join(f"\\x{{{ord(letter):x}}}" for letter in f"'{key}':")
        # Most dictionaries are flat and have numbers only, which a far smaller pattern reads.
        is_flat = matches(texts, r"^\{('\w+': [-+.\w]+(, )?)*\}\s*$")
        (values,) = pc.extract_regex(only(texts, is_flat), rf"{label} (?P<value>[^,}}]+)").flatten()
        if not is_flat.all():
            pattern = rf"^\{{(?:{_VALUE},)*? *{label} *(?P<value>{_VALUE})[,}}]"
            values = pc.coalesce(values, pc.extract_regex(only(texts, ~is_flat), pattern).flatten()[0])
            if holds(values, b"('\""):
                values = pc.replace_substring_regex(values, _NUMPY_SCALAR, r"\1")
                values = pc.replace_substring_regex(values, r"""^['"](.*)['"]$""", r"\1")
        return values


def delimiter_of(text: Text) -> str | None:
    """What separates the fields, if the first row and most others are of this format."""
    if not _START.match(text.opening):
        return None
    lines = text.opening_lines
    sample = lines.where(~lines.comments()).texts[:SAMPLE_LINES]
    for delimiter in _SEPARATORS:
        fits = matches(sample, Attributed(Splitter(text.name, delimiter, 2), 1).pattern + r"(\}|'.*\})\s*$")
        if fits[0] and fits.mean() >= 0.5:
            return delimiter
    return None


def parse(text: Text, delimiter: str, wanted: Wanted) -> InputTable:
    layout = Attributed(Splitter(text.name, delimiter, 2, wanted.keep_ragged), 1)
    seen = defaultdict[str, list[list[str]]](list)

    def watch(_: Lines, rows: Lines) -> None:
        has_weight = matches(rows.texts, r"[{,] *'weight':")
        for line in rows.sample(has_weight)[:1] + rows.sample(matches(rows.texts, r"\{'")):
            for key, value in _ITEM.findall(line[line.find("{") :]):
                if len(seen) < MAX_TEXT_COLUMNS and len(seen[key]) < SAMPLE_LINES:
                    seen[key].append([re.sub(_NUMPY_SCALAR, r"\1", value.strip())])

    parts = count_rows(text, layout, watch)
    keys = tuple(key for key in seen if key not in ("1", "2"))
    columns = [Column(name, pa.large_string(), numeric=False) for name in ("1", "2")]
    columns += [Column(key, pa.large_string(), sniffing.holds_numbers(seen[key], 0)) for key in keys]
    table = TextTable.of(replace(layout, keys=keys), parts, columns)
    text.notices.append(
        f"{text.name} does not say whether its graph is directed; if it is not, give {option('undirected', True)}"
    )
    table.declared = Declared("a NetworkX edge list", ends=("1", "2"), weight="weight" if "weight" in keys else None)
    return table
