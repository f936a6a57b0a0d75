"""Tells how a file's text is encoded and turns it into UTF-8, or says what kind of file it is instead."""

import codecs
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from spray.errors import InputError, option, quoted
from spray.inputs.blocks import Wanted, reason
from spray.limits import MAX_LINE_BYTES

_CONVERT = "save its table as Parquet or CSV"
_OTHER_KINDS = {
    rb"PK\x03\x04": "a ZIP archive or a spreadsheet; unpack it, or save the sheet as CSV",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook or another Office file; save the sheet as CSV",
    rb"SQLite format 3\0|(?s:.{8})DUCK.\0": f"a database; {_CONVERT}",
    rb"(?s)PARE.{3}\0": "an encrypted Parquet file; decrypt it",
    rb"FEA1\0|ORC[\0-\x08\x0b-\x1f]|Obj\x01|\x89HDF|\x93NUMPY|\x80[\x02-\x05]": (
        f"a binary table of another format; {_CONVERT}"
    ),
    rb"%PDF-|\x89PNG|\xff\xd8\xff|GIF8[79]a": "a document or an image, not a table; check the path",
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run git lfs pull",
    rb"(?i)\s*<(\?xml|!doctype|html|graphml|gexf|osm)\b": f"XML or HTML, not a table; {_CONVERT}",
    rb'\s*(\{\s*["}]|\[\s*[\[{"\]]|\[[\s0-9.,-]*\]\s*$)': f"JSON, not a table; {_CONVERT}",
    rb"(?i)\s*(\*vertices\s|graph\s*\[|(strict\s+)?(di)?graph\b[^\n]*\{)": (f"a Pajek, GML or DOT graph; {_CONVERT}"),
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")


def too_long(where: str) -> InputError:
    return InputError(f"{where}: a line is longer than the limit of {MAX_LINE_BYTES:,} bytes", "write one row a line")


def refuse_other_kinds(name: str, start: bytes) -> None:
    start = start.removeprefix(codecs.BOM_UTF8)
    for magic, verdict in _OTHER_KINDS.items():
        if re.match(magic, start):
            raise InputError(f"{name} is {verdict}")


@dataclass
class Decoder:
    """One file's encoding. Without a mark or a flag it is UTF-8 until some line shows otherwise."""

    name: str
    cure: str
    #: What a mark, a flag or the first bytes say.
    known: str | None
    is_marked: bool
    #: The first line that is not UTF-8.
    _invalid: int | None = None
    _may_be_western: bool = True

    @staticmethod
    def of(name: str, start: bytes, wanted: Wanted) -> "Decoder":
        marked = next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)
        known = marked or wanted.encoding or _unmarked_utf16(start)
        if known is None and _CONTROL.search(start):
            raise not_text(name)
        cure = f"name its encoding with {option('encoding')}" if wanted.has_flags else "save it as UTF-8"
        return Decoder(name, cure, known, marked is not None)

    @property
    def recodes(self) -> bool:
        """Whether the bytes must go through `recoded` before their lines can be told apart."""
        return self._codec() != "utf-8"

    @property
    def encoding(self) -> str:
        """That of the bytes that have been checked."""
        return "utf-8" if self._invalid is None else "cp1252"

    def recoded(self, runs: Iterator[bytes]) -> Iterator[bytes]:
        decoder, line = codecs.getincrementaldecoder(self._codec())(), 1
        for run in itertools.chain(runs, [b""]):
            try:
                text = decoder.decode(run, not run).encode()
            except UnicodeDecodeError as error:
                raise self._refusal(line + error.object.count(b"\n", 0, error.start)) from None
            except ValueError as error:
                fault = f"cannot be read as {quoted(self.known)} ({reason(error)})"
                raise InputError(f"{self.name}: {fault}", f"{self.cure}") from None
            line += text.count(b"\n")
            yield text

    def check(self, data: bytes, first_line: int) -> None:
        """Take in some whole lines."""
        if data.isascii():
            return
        try:
            data.decode()
            self._may_be_western = False
        except UnicodeDecodeError as error:
            self._invalid = self._invalid or first_line + with_line_feeds(data[: error.start]).count(b"\n")
            self._may_be_western &= self.known is None and _may_be_western(data)
        if self._invalid and not self._may_be_western:
            raise self._refusal(self._invalid)

    def notices(self) -> list[str]:
        said = f"{self.name} is not UTF-8, so it is read as Windows-1252; if names look wrong, {self.cure}"
        return [said] if self._invalid else []

    def _codec(self) -> str:
        encoding = self.known or "utf-8"
        try:
            "".encode(encoding)  # Unlike a look-up, this turns down codecs that are not for text.
        except (LookupError, ValueError):
            raise InputError(
                f"{option('encoding', encoding)} is not known", "give one such as utf-8, cp1252 or shift_jis"
            ) from None
        codec = codecs.lookup(encoding).name
        return f"{codec}-le" if codec in ("utf-16", "utf-32") and not self.is_marked else codec

    def _refusal(self, line: int) -> InputError:
        return InputError(
            f"{self.name}, line {line}: this is not valid {self.known or 'UTF-8'} text",
            f"{'the file is damaged, so write it again' if self.is_marked else self.cure}",
        )


def with_line_feeds(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def cleaned(data: bytes, encoding: str) -> bytes:
    """Checked lines as UTF-8, with no byte-order mark, and with `\\n` after each."""
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"") if encoding == "utf-8" else data.decode(encoding).encode()
    data = with_line_feeds(data).removesuffix(b"\x1a")
    return data if data.endswith(b"\n") else data + b"\n"


def not_text(name: str) -> InputError:
    return InputError(
        f"{name} is not Parquet, Arrow or text: it is damaged or of another kind", f"check the path, or {_CONVERT}"
    )


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) * 8 > min(len(data), 4096) and min(even, odd) * 8 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _may_be_western(data: bytes) -> bool:
    """False for damaged UTF-8, and for scripts whose every letter lies outside ASCII."""
    if re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}", data):
        return False
    return data.decode(errors="ignore").isascii()
