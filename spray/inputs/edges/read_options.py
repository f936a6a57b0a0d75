"""What the user says about how to read an edge list, and the checks that need no file."""

import itertools
from dataclasses import dataclass

from spray.errors import InputError, option, quoted
from spray.inputs import column_names
from spray.inputs.blocks import Wanted

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
_CONTRADICTIONS = (
    ("weight", "unweighted"),
    ("reverse_weight", "unweighted"),
    ("undirected", "directed"),
    *itertools.product(("oneway", "reverse_weight"), ("undirected", "directed")),
)


@dataclass(frozen=True)
class ReadOptions:
    src: str | None = None
    dst: str | None = None
    weight: str | None = None
    unweighted: bool = False
    undirected: bool = False
    directed: bool = False
    oneway: str | None = None
    directions: dict[str, str] | None = None
    reverse_weight: str | None = None
    #: More numeric columns to read. They may be negative, but must be finite.
    sums: tuple[str, ...] = ()
    drop_invalid: bool = False
    #: For text, where the file leaves it unclear: a Python codec's name.
    encoding: str | None = None
    #: One character, `tab` or `space`.
    delimiter: str | None = None
    #: `.` or `,`.
    decimal: str | None = None
    #: Whether the first row names the columns.
    header: bool | None = None
    #: Whether to ignore what a file declares, as the spray that wrote format 1 did.
    undeclared: bool = False

    def __post_init__(self) -> None:
        named = (self.src, self.dst, self.weight, self.oneway, self.reverse_weight)
        if not all(isinstance(name, str) for name in (*(n for n in named if n is not None), *self.sums)):
            raise InputError("give each column as a string: its name, or in a file with no header its number, '1'")
        for names in _CONTRADICTIONS:
            if all(getattr(self, name) not in (None, False) for name in names):
                first, second = (option(name, True if getattr(self, name) is True else None) for name in names)
                raise InputError(f"{first} and {second} contradict each other", "give only one")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('decimal')} is {quoted(self.decimal)}", "give '.' or ','")
        if self.header not in (None, True, False):
            raise InputError(f"header is {quoted(self.header)}", "give True or False")

    @property
    def says_direction(self) -> bool:
        return self.undirected or self.directed or self.oneway is not None or self.reverse_weight is not None

    def wanted(self, memory: int | None) -> Wanted:
        delimiter = self.delimiter and _DELIMITERS.get(self.delimiter, self.delimiter)
        if delimiter is not None and (
            len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n\0'
        ):
            raise InputError(
                f"{option('delimiter')} is {quoted(delimiter)}", "give one punctuation mark, 'tab' or 'space'"
            )
        names = []
        for given, usual in zip((self.src, self.dst), zip(*column_names.END_NAMES, strict=True), strict=True):
            names.append(frozenset(usual if given is None or given.isdigit() else [*usual, column_names.folded(given)]))
        return Wanted(
            tuple(names),
            has_flags=True,
            keep_ragged=self.drop_invalid,
            encoding=self.encoding,
            delimiter=delimiter,
            header=self.header,
            undeclared=self.undeclared,
            memory=memory,
        )
