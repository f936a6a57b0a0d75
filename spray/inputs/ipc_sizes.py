"""How large the batches of an Arrow IPC file or stream are once decompressed, which PyArrow does not tell.

A message's metadata is a FlatBuffer, laid out by Message.fbs of the Arrow format. It says where each
buffer lies in the body, and a compressed buffer starts with its full size.
"""

import contextlib
import struct
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

#: The places of fields in the tables Message, DictionaryBatch and RecordBatch.
_HEADER, _DATA, _LENGTH, _BUFFERS, _COMPRESSION = 2, 1, 0, 2, 3


class BatchSize(NamedTuple):
    stored: int
    full: int
    rows: int


def compressed_batches(stream: pa.NativeFile) -> Iterator[BatchSize]:
    """It stops at a batch that is not compressed, and at any fault, which reading will report."""
    with contextlib.suppress(pa.ArrowException, OSError, struct.error, EOFError):
        for message in pa.ipc.MessageReader.open_stream(stream):
            if message.type == "schema":
                continue
            metadata, body = message.metadata.to_pybytes(), message.body or b""
            batch = _field(metadata, _follow(metadata, 0), _HEADER)
            if batch and message.type == "dictionary":
                batch = _field(metadata, batch, _DATA)
            buffers = batch and _field(metadata, batch, _COMPRESSION) and _field(metadata, batch, _BUFFERS)
            if not buffers:
                return
            (count,) = struct.unpack_from("<I", metadata, buffers)
            spans = struct.iter_unpack("<qq", metadata[buffers + 4 : buffers + 4 + 16 * count])
            full = sum(max(struct.unpack_from("<q", body, at)[0], size) for at, size in spans if size)
            length = _slot(metadata, batch, _LENGTH)
            yield BatchSize(len(body), full, struct.unpack_from("<q", metadata, length)[0] if length else 0)


def _follow(data: bytes, at: int) -> int:
    return at + int(struct.unpack_from("<I", data, at)[0])


def _slot(data: bytes, table: int, place: int) -> int:
    """Where a field lies, or 0 if it is absent."""
    layout = table - struct.unpack_from("<i", data, table)[0]
    if 4 + 2 * place >= struct.unpack_from("<H", data, layout)[0]:
        return 0
    offset: int = struct.unpack_from("<H", data, layout + 4 + 2 * place)[0]
    return offset and table + offset


def _field(data: bytes, table: int, place: int) -> int:
    """Where the table or vector that a field points to lies, or 0 if it is absent."""
    slot = _slot(data, table, place)
    return slot and _follow(data, slot)
