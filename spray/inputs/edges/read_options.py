"""All that decides how an edge list is read."""

from dataclasses import dataclass

from spray.errors import InputError, option, quoted
from spray.inputs import column_names
from spray.inputs.blocks import Wanted
from spray.options import EdgeOptions

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class ReadOptions(EdgeOptions):
    directions: dict[str, str] | None = None
    #: More numeric columns to read. They may be negative, but must be finite.
    sums: tuple[str, ...] = ()
    #: Whether to ignore what a file declares, as the spray that wrote format 1 did.
    undeclared: bool = False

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
