"""Turns a file's bytes into UTF-8 with `\\n` line ends, or says what kind of file it is instead."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from typing import Any

import pyarrow as pa

from spray.errors import InputError, quoted
from spray.inputs.blocks import Wanted, reading, reason
from spray.limits import MAX_LINE_BYTES

_PACKED: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
    "Zstandard": (rb"\x28\xb5\x2f\xfd", lambda file: pa.CompressedInputStream(file, "zstd")),
}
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
    rb"(?i)%%MatrixMarket": "a Matrix Market file; pass what scipy.io.mmread gives to spray.load",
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


def unpacked(name: str, data: bytes) -> bytes:
    """The bytes, decompressed if they are compressed."""
    for kind, (magic, opener) in _PACKED.items():
        if re.match(magic, data):
            chunks = []
            with reading(name, kind, zlib.error, lzma.LZMAError), opener(pa.BufferReader(data)) as file:
                while chunk := file.read(MAX_LINE_BYTES + 1):
                    if len(chunk) > MAX_LINE_BYTES and b"\n" not in chunk and b"\r" not in chunk:
                        raise too_long(name)
                    chunks.append(chunk)
            return b"".join(chunks)
    return data


def too_long(where: str) -> InputError:
    return InputError(f"{where}: a line is longer than the limit of {MAX_LINE_BYTES:,} bytes; write one row a line")


def refuse_other_kinds(name: str, data: bytes) -> None:
    start = data[:4096].removeprefix(codecs.BOM_UTF8)
    for magic, verdict in _OTHER_KINDS.items():
        if re.match(magic, start):
            raise InputError(f"{name} is {verdict}")


def decoded(name: str, data: bytes, wanted: Wanted, notices: list[str]) -> bytes:
    """The text as UTF-8, with no byte-order mark, and with `\\n` after every line."""
    cure = "name its encoding with --encoding" if wanted.has_flags else "save it as UTF-8"
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = marked or wanted.encoding or _unmarked_utf16(data)
    if encoding is None and _CONTROL.search(data, 0, 4096):
        raise _not_text(name)
    if encoding is not None or not data.isascii():
        try:
            data = data.decode(encoding or "utf-8").replace("\ufeff", "").encode()
        except LookupError:
            raise InputError(
                f"--encoding {quoted(encoding)} is not known; give one such as utf-8, cp1252 or shift_jis"
            ) from None
        except UnicodeDecodeError as error:
            if encoding is not None or not _may_be_western(data):
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{name}, line {line}: this is not valid {encoding or 'UTF-8'} text; "
                    f"{'the file is damaged, so write it again' if marked else cure}"
                ) from None
            data = data.decode("cp1252").encode()
            notices.append(f"{name} is not UTF-8, so it is read as Windows-1252; if names look wrong, {cure}")
        except ValueError as error:
            raise InputError(f"{name}: cannot be read as {quoted(encoding)} ({reason(error)}); {cure}") from None
    if b"\0" in data:
        raise _not_text(name)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.removesuffix(b"\x1a")
    return data if data.endswith(b"\n") else data + b"\n"


def _not_text(name: str) -> InputError:
    return InputError(
        f"{name} is not Parquet, Arrow or text: it is damaged or of another kind; check the path, or {_CONVERT}"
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
