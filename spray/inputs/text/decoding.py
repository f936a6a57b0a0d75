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
_NAME_IT = f"name its encoding with {option('encoding')}"
_OTHER_KINDS = {
    rb"PK\x03\x04": "a ZIP archive or a spreadsheet; unpack it, or save the sheet as CSV",
    rb"(?s).{257}ustar[\0 ]": "a tar archive; unpack it",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook or another Office file; save the sheet as CSV",
    rb"SQLite format 3\0|(?s:.{8})DUCK.\0": f"a database; {_CONVERT}",
    rb"(?s)PARE.{3}\0": "an encrypted Parquet file; decrypt it",
    rb"FEA1\0|ORC[\0-\x08\x0b-\x1f]|Obj\x01|\x93NUMPY|\x80[\x02-\x05]": (
        f"a binary table of another format; {_CONVERT}"
    ),
    rb"\x89HDF": f"an HDF5 or OMX file, which only a demand may be; {_CONVERT}",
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
    """One file's encoding: what a mark or its first bytes show, else UTF-8, else the user's code page or Windows-1252.

    The user names one code page for all of a command's files, so it is only for those that are not UTF-8.
    """

    name: str
    #: The codec that a mark, the first bytes or the user settle before the lines can be told apart.
    known: str | None
    is_marked: bool
    code_page: str | None
    #: The first line that is not UTF-8, and the first that cannot be in the code page.
    _not_utf8: int | None = None
    _not_coded: int | None = None
    _is_ascii: bool = True

    @staticmethod
    def of(name: str, start: bytes, wanted: Wanted) -> "Decoder":
        if marked := next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None):
            return Decoder(name, marked, True, "utf-8")
        named = _codec(wanted.encoding) if wanted.encoding else None
        if named and _extends_ascii(named):
            return Decoder(name, None if wanted.has_flags else _unmarked_utf16(start), False, named)
        is_plain = start.decode(errors="ignore").encode().startswith(start[:-3]) and not re.search(b"[\0\x1b]", start)
        known = named if named and (wanted.has_flags or not is_plain) else _unmarked_utf16(start)
        if known is None and _CONTROL.search(start):
            raise not_text(name)
        return Decoder(name, known, False, None)

    @property
    def recodes(self) -> bool:
        """Whether the bytes must go through `recoded` before their lines can be told apart."""
        return self.known not in (None, "utf-8")

    @property
    def encoding(self) -> str:
        """That of the bytes that have been checked."""
        return "utf-8" if self._not_utf8 is None else self.code_page or "cp1252"

    def recoded(self, runs: Iterator[bytes]) -> Iterator[bytes]:
        decoder, line = codecs.getincrementaldecoder(str(self.known))(), 1
        for run in itertools.chain(runs, [b""]):
            try:
                text = decoder.decode(run, not run).encode()
            except UnicodeDecodeError as error:
                raise self._refusal(line + error.object.count(b"\n", 0, error.start)) from None
            except ValueError as error:
                fault = f"cannot be read as {quoted(self.known)} ({reason(error)})"
                raise InputError(f"{self.name}: {fault}", _NAME_IT) from None
            line += text.count(b"\n")
            yield text

    def check(self, data: bytes, first_line: int) -> None:
        """Take in some whole lines."""
        if data.isascii():
            return
        self._not_utf8, self._is_ascii = self._not_utf8 or _first_invalid(data, "utf-8", first_line), False
        if self.code_page:
            self._not_coded = self._not_coded or _first_invalid(data, self.code_page, first_line)
        elif not _may_be_western(data):
            self._not_coded = first_line
        if self._not_utf8 and self._not_coded:
            raise self._refusal(self._not_coded if self.code_page else self._not_utf8)

    def notices(self) -> list[str]:
        if self._not_utf8 and not self.code_page:
            return [f"{self.name} is not UTF-8, so it is read as Windows-1252; if names look wrong, {_NAME_IT}"]
        if not (self._not_utf8 or self._is_ascii or self.known or self.code_page in (None, "utf-8")):
            return [f"{self.name} is UTF-8, so it is not read as {self.code_page}"]
        return []

    def _refusal(self, line: int) -> InputError:
        codec = self.known or self.code_page or "utf-8"
        return InputError(
            f"{self.name}, line {line}: this is not valid {codec.upper() if codec.startswith('utf') else codec} text",
            "the file is damaged, so write it again" if self.is_marked else _NAME_IT,
        )


def _codec(encoding: str) -> str:
    """For a file that has no byte-order mark."""
    try:
        "".encode(encoding)  # Unlike a look-up, this turns down codecs that are not for text.
    except (LookupError, ValueError, TypeError):
        raise InputError(
            f"{option('encoding', encoding)} is not known", "give one such as utf-8, cp1252 or shift_jis"
        ) from None
    codec = codecs.lookup(encoding).name.removesuffix("-sig")
    return f"{codec}-le" if codec in ("utf-16", "utf-32") else codec


def _extends_ascii(codec: str) -> bool:
    """Whether ASCII is itself in this encoding, so that its lines can be found before it is decoded."""
    sample = bytes(range(128)) + rb"\u0041"
    try:
        return sample.decode(codec) == sample.decode() and not codec.startswith(("iso2022", "idna"))
    except ValueError:
        return False


def _first_invalid(data: bytes, codec: str, first_line: int) -> int | None:
    try:
        data.decode(codec)
    except UnicodeDecodeError as error:
        return first_line + with_line_feeds(data[: error.start]).count(b"\n")
    return None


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
    """False for UTF-8, whole or damaged, and for scripts whose every letter lies outside ASCII."""
    if re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}", data):
        return False
    return data.decode(errors="ignore").isascii()
