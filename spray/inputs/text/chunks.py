"""Cuts a text into chunks of whole lines that can each be read alone, in any process."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

from spray.inputs.spool import Extent, Spool
from spray.inputs.text.decoding import Decoder, cleaned, not_text, too_long
from spray.inputs.text.lines import Lines, OpenQuote, is_backslashed, line_offsets
from spray.limits import MAX_LINE_BYTES
from spray.storage.places import Place

#: A file's format shows within so many bytes.
_OPENING_BYTES = 2**21


@dataclass(frozen=True)
class Chunk:
    name: str
    extent: Extent
    size: int
    first_line: int
    encoding: str = "utf-8"
    #: Whether the file writes a quote in a quoted field as `\"`.
    backslashed: bool = False
    #: The lines on which empty fields are a row.
    kept: range = range(0)

    def read(self) -> bytes:
        return cleaned(self.extent.read(), self.encoding)

    def lines(self, quotes: bool) -> Lines:
        return Lines.of(self.name, self.read(), self.first_line, quotes, self.backslashed, self.kept)


@dataclass
class Text:
    name: str
    #: There is at least one.
    chunks: list[Chunk]
    #: How many lines it has, blank ones included.
    length: int
    spool: Spool
    notices: list[str]

    @functools.cached_property
    def opening(self) -> bytes:
        """Its first lines: all of them, unless it is large."""
        data = bytearray()
        for chunk in self.chunks:
            data += chunk.read()
            if len(data) >= _OPENING_BYTES:
                break
        return bytes(data[: data.find(b"\n", _OPENING_BYTES) + 1 or None])

    @functools.cached_property
    def opening_lines(self) -> Lines:
        return Lines.of(self.name, self.opening)

    def records(self, quotes: bool) -> Iterator[tuple[Chunk, Lines]]:
        """Each chunk with its lines. With `quotes`, chunks are cut again so that none ends in a quoted field."""
        carried, first_line = b"", 0
        for chunk in self.chunks:
            data = chunk.read()
            is_intact = not carried
            data, first_line = carried + data, first_line if carried else chunk.first_line
            options = first_line, quotes, chunk.backslashed, chunk.kept
            try:
                lines, carried, next_line = Lines.of(self.name, data, *options), b"", 0
            except OpenQuote as quote:
                end = line_offsets(data)[quote.line - first_line]
                data, carried, next_line, is_intact = data[:end], data[end:], quote.line, False
                if len(carried) > MAX_LINE_BYTES or chunk is self.chunks[-1]:
                    raise
                lines = Lines.of(self.name, data, *options)
            if is_intact:
                yield chunk, lines
            elif data:
                yield Chunk(self.name, self.spool.keep(data), len(data), first_line, "utf-8", *options[2:]), lines
            first_line = next_line


def scan(decoder: Decoder, runs: Iterator[bytes], place: Place | None, spool: Spool) -> Text:
    """Go through a file once, to check its encoding and number its lines. `place` holds these very bytes."""
    name = decoder.name
    if decoder.recodes:
        runs, place = decoder.recoded(runs), None
    chunks, offset, line, backslashed = [], 0, 1, False
    for data in _whole_lines(name, runs):
        if data is None:
            raise too_long(f"{name}, line {line}")
        decoder.check(data, line)
        chunks.append(Chunk(name, spool.keep(data, place, offset), len(data), line))
        text = cleaned(data, "utf-8")
        offset, line, backslashed = offset + len(data), line + text.count(b"\n"), backslashed or is_backslashed(text)
    chunks = [replace(chunk, encoding=decoder.encoding, backslashed=backslashed) for chunk in chunks]
    return Text(name, chunks or [Chunk(name, spool.keep(b""), 0, 1)], line - 1, spool, decoder.notices())


def _whole_lines(name: str, runs: Iterator[bytes]) -> Iterator[bytes | None]:
    """The same bytes, cut only at line ends. None stands for a line that is too long to wait for."""
    rest = b""
    for run in runs:
        if b"\0" in run:
            raise not_text(name)
        data = rest + run
        # A carriage return at the very end may be half of a line end.
        end = 1 + max(data.rfind(b"\n"), data.rstrip(b"\r").rfind(b"\r"))
        rest = data[end:]
        if end:
            yield data[:end]
        if len(rest) > MAX_LINE_BYTES + 2:
            yield None
    if rest:
        yield rest
