"""TNTP networks, as in Transportation Networks for Research: `<TAG> value` lines, then one link a line.

Fields stand between tabs or spaces, a `;` may close a row, and `~` starts a comment. The last comment
above the rows may name the columns.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from spray.columns import from_bytes, to_arrow, to_numpy
from spray.errors import InputError, quoted
from spray.inputs import casting
from spray.inputs.blocks import Declared, InputTable, Wanted
from spray.inputs.memory_limit import declared_vertices
from spray.inputs.text.chunks import Text
from spray.inputs.text.lines import Lines, matches
from spray.inputs.text.numbered import check_count, checked_ids
from spray.inputs.text.splitting import SKIP_ROWS, SPACES, Splitter
from spray.inputs.text.table import Layout, TextTable
from spray.inputs.text.tntp_columns import cells, columns_of

_START = re.compile(
    rb"(?:(?![ \t]*[0-9])[^\n]*+\n){0,200}?[ \t]*<(NUMBER OF (ZONES|NODES|LINKS)|END OF METADATA)>", re.IGNORECASE
)
_ENDS = ("init_node", "term_node")
FACTORS = {"TOLL FACTOR": "toll", "DISTANCE FACTOR": "length"}
MULTIPLIER = "DEMAND MULTIPLIER"
_TAG = re.compile(r"\s*<([^>]*)>\s*([^\s~;]*)")
_LINK_AS_COMMENT = r"^[ \t]*~[ \t]*[0-9]+[ \t]+[0-9]+[ \t]"


@dataclass(frozen=True)
class Metadata:
    name: str
    #: Each tag's line and value.
    tags: dict[str, tuple[int, str]]

    @staticmethod
    def of(text: Text) -> "Metadata":
        lines = text.opening_lines
        tagged = lines.where(lines.matching(r"^\s*<", first=b" \t<"))
        found = zip(tagged.numbers.tolist(), map(_TAG.match, tagged.sample()), strict=False)
        return Metadata(text.name, {" ".join(tag[1].upper().split()): (line, tag[2]) for line, tag in found if tag})

    def where(self, tag: str) -> str:
        return f"{self.name}, line {self.tags[tag][0]}"

    def unread(self, tags: Iterable[str], idle: str, cure: str) -> list[str]:
        """Warnings of those tags, which belong in the other file, unless their value is the `idle` one."""
        found = [tag for tag in tags if tag in self.tags and not re.fullmatch(rf"({idle}(\.0*)?)?", self.tags[tag][1])]
        return [f"{self.where(tag)}: <{tag}> has no effect here; {cure}" for tag in found]

    def count(self, tag: str) -> int | None:
        """None if it is not given, or given as -1."""
        value = self.tags[tag][1] if tag in self.tags else ""
        count = casting.whole_number(value)
        if value and (count is None or count >= 2**63):
            raise InputError(f"{self.where(tag)}: <{tag}> is {quoted(value)}", "give a whole number")
        return None if count is None or count < 0 else count


@dataclass(frozen=True)
class Links(Layout):
    #: The places of the two columns of nodes.
    ends: tuple[int, ...]

    def rows(self, lines: Lines) -> Lines:
        return without_notes(lines.from_line(self.first_line))

    def fields(self, rows: Lines, positions: Sequence[int]) -> list[pa.Array]:
        texts = _with_blanks(_bare(rows.texts), self.splitter.width)
        fields = zip(positions, self.splitter.fields(Lines(texts, rows.numbers), positions), strict=True)
        return [checked_ids(self.splitter, rows, own) if at in self.ends else own for at, own in fields]


def is_tntp(text: Text) -> bool:
    return _START.match(text.opening) is not None


def without_notes(lines: Lines) -> Lines:
    """Less the metadata and the comments."""
    return lines.where(~lines.matching(r"^[ \t]*[~#%<]", first=b" \t~#%<"))


def parse(text: Text, wanted: Wanted) -> InputTable:
    name, metadata = text.name, Metadata.of(text)
    rows = without_notes(text.opening_lines.from_line(min((line for line, _ in metadata.tags.values()), default=1)))
    above = text.opening_lines.sample(text.opening_lines.numbers < (rows.numbers[0] if len(rows) else text.length + 1))
    if len(rows) and not re.search(r"(^|\s)[0-9]", rows.text(0)):  # A header that has lost its `~`.
        above, rows = [*above, f"~{rows.text(0)}"], rows.after(1)
    sample = Lines(_bare(rows.texts.slice(0, 1000)), rows.numbers[:1000]).sample()
    comments = [line.partition("~")[2] for line in reversed(above) if "~" in line]
    names, labels, is_doubtful = columns_of(sample, comments)
    splitter = Splitter(name, SPACES, len(names), wanted.keep_ragged, SKIP_ROWS)
    ends = tuple(map(names.index, _ENDS))
    layout = Links(splitter, int(rows.numbers[0]) if len(rows) else text.length + 1, ends)
    table = TextTable.of_numbers(text, layout, names)
    for at, label in enumerate(labels):
        table.alias(label, at)

    warnings = _check_links(text, table, metadata)
    warnings += metadata.unread([MULTIPLIER], "1", "move it to the trips file")
    if is_doubtful:
        warnings.append(
            f"{name}: its header does not have one name for each of the {len(names)} fields, so they are read in "
            "TNTP's own order, which is not the header's; correct the header"
        )
    if (nodes := metadata.count("NUMBER OF NODES")) and _is_numbered_up_to(table, ends, nodes):
        table.vertices = declared_vertices(metadata.where("NUMBER OF NODES"), 1, nodes, wanted.memory)
    first = metadata.count("FIRST THRU NODE")
    table.declared = Declared(
        "a TNTP network",
        ends=_ENDS,
        weight="free_flow_time" if "free_flow_time" in names else None,
        zones=declared_vertices(metadata.where("FIRST THRU NODE"), 1, first - 1, wanted.memory) if first else None,
        fixed_costs=tuple((name, metadata.tags[tag][1]) for tag, name in FACTORS.items() if tag in metadata.tags),
        warnings=tuple(warnings),
    )
    return table


def _check_links(text: Text, table: TextTable, metadata: Metadata) -> list[str]:
    """Fewer links than declared are refused, unless the rest have been made comments. Then, or of more, warn."""
    links = metadata.count("NUMBER OF LINKS")
    if links is None or links == table.rows:
        return []
    if table.rows < links:
        marked = sum(lines.matching(_LINK_AS_COMMENT, first=b" \t~").sum() for _, lines in text.records(quotes=False))
        if table.rows + marked < links:
            check_count(table, metadata.where("NUMBER OF LINKS"), links)
    return [f"{text.name} declares {links:,} links, but has {table.rows:,} outside its comments, and those are read"]


def _bare(texts: pa.Array) -> pa.Array:
    """Without the closing `;`, and without a comment after the fields."""
    return pc.replace_substring_regex(texts, r";[ \t;]*(~.*)?\n|~.*\n", "\n")


def _with_blanks(texts: pa.Array, width: int) -> pa.Array:
    """`""` for an empty cell between tabs, in the rows that have just enough fields if those count."""
    has_gap = matches(texts, r"\S *\t *\t\s*\S")
    if not has_gap.any():
        return texts
    mended = []
    for line in texts.filter(to_arrow(has_gap)).to_pylist():
        own = cells(line)
        is_short = len(line.split()) < len(own) == width
        mended.append((" ".join(cell or '""' for cell in own) + "\n" if is_short else line).encode())
    return pc.replace_with_mask(texts, to_arrow(has_gap), from_bytes(mended, pa.large_string()))


def _is_numbered_up_to(table: TextTable, ends: Sequence[int], count: int) -> bool:
    """Most files number their nodes from 1, but some keep the ids of another model."""
    for fields in table.fields(ends):
        for texts in fields:
            ids = to_numpy(texts.drop_null().cast(pa.int64()))
            if len(ids) and not 1 <= ids.min() <= ids.max() <= count:
                return False
    return True
