"""Tells comments from rows that start with `#` or `%`, as a hashtag or a percent-encoded id does."""

from dataclasses import dataclass

import numpy as np

from spray.arrays import Array
from spray.errors import quoted, so_many
from spray.inputs.blocks import Wanted
from spray.inputs.text import sniffing
from spray.inputs.text.lines import Lines
from spray.inputs.text.sniffing import Row
from spray.inputs.text.splitting import split
from spray.limits import MAX_TEXT_COLUMNS


def tagged_among(lines: Lines) -> Array:
    """Which comments have a letter or a digit straight after their mark."""
    is_tagged = lines.matching(r"^[#%][\pL\pN]", first=b"#%")
    return is_tagged & lines.comments() if is_tagged.any() else is_tagged


def uncommented(line: str, delimiter: str) -> Row:
    return split(line.lstrip(" \t").lstrip("#%").lstrip(" \t"), delimiter)


@dataclass(frozen=True)
class Tagged:
    """What such a line must be like to look like a row."""

    delimiter: str
    width: int
    #: The columns that hold numbers.
    numeric: tuple[int, ...]
    #: It stands below this line, and has not these names of a header.
    below: int
    names: tuple[frozenset[str], ...]

    def find(self, lines: Lines) -> list[int]:
        tagged = np.flatnonzero(tagged_among(lines) & (lines.numbers > self.below))
        return [index for index in tagged.tolist() if self._fits(uncommented(lines.text(index), self.delimiter))]

    def _fits(self, row: Row) -> bool:
        fits = len(row) == self.width and all(sniffing.is_number(row[at]) for at in self.numeric if at)
        return fits and not Wanted(self.names).is_header(row)


@dataclass
class TaggedLines:
    """Whether a file's lines of that look are rows, as they are where rows start with text, and their count."""

    tagged: Tagged
    are_rows: bool
    count: int = 0
    example: str = ""

    @staticmethod
    def of(head: Lines, delimiter: str, wanted: Wanted) -> "TaggedLines":
        is_plain = ~head.comments()
        plain = [split(line, delimiter) for line in head.sample(is_plain)]
        below = int(head.numbers[is_plain][0]) if plain and wanted.is_header(plain[0]) else 0
        width = sniffing.usual_width(plain or [split(line, delimiter) for line in head.sample(tagged_among(head))])
        rows = plain[1:] if below else plain
        numeric = tuple(at for at in range(min(width, MAX_TEXT_COLUMNS)) if sniffing.holds_numbers(rows, at))
        tagged = Tagged(delimiter, width, numeric, below, wanted.names)
        starts_with_text = 0 not in numeric and width > 1 and (bool(plain) or len(tagged.find(head)) > 1)
        return TaggedLines(tagged, starts_with_text or wanted.string_ids)

    def see(self, lines: Lines) -> None:
        found = self.tagged.find(lines)
        if found and not self.count:
            self.example = f"line {lines.numbers[found[0]]}, {quoted(lines.text(found[0]))}"
        self.count += len(found)

    def notices(self, name: str) -> list[str]:
        verdict = (
            "as rows; to make one a comment, put a space after its first character"
            if self.are_rows
            else "as comments; to make one a row, quote its first field"
        )
        return [f"{name}: took {so_many(self.count, 'line')}, such as {self.example}, {verdict}"] if self.count else []
