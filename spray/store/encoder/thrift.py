"""Thrift's compact protocol, as far as Parquet's page headers and footer need it."""

from typing import NamedTuple

_TRUE, _FALSE, _BYTE, _I32, _I64, _BINARY, _LIST, _STRUCT = 1, 2, 3, 5, 6, 8, 9, 12


class Value(NamedTuple):
    kind: int
    data: bytes


def flag(value: bool) -> Value:
    return Value(_TRUE if value else _FALSE, b"")


def i8(value: int) -> Value:
    return Value(_BYTE, value.to_bytes(1, "little", signed=True))


def i32(value: int) -> Value:
    if not -(2**31) <= value < 2**31:
        raise OverflowError(f"{value:,} does not fit a 32-bit field of a Parquet file")
    return Value(_I32, i64(value).data)


def i64(value: int) -> Value:
    return Value(_I64, varint(value << 1 ^ value >> 63))


def binary(value: bytes | str) -> Value:
    data = value.encode() if isinstance(value, str) else value
    return Value(_BINARY, varint(len(data)) + data)


def list_of(values: list[Value]) -> Value:
    """Of one kind of value. An empty list is one of structs."""
    kind, count = values[0].kind if values else _STRUCT, len(values)
    header = bytes([count << 4 | kind]) if count < 15 else bytes([0xF0 | kind]) + varint(count)
    return Value(_LIST, header + b"".join(value.data for value in values))


def struct(fields: dict[int, Value | None]) -> Value:
    """`fields` go by ascending number, none more than 15 past the last. One that is None is left out."""
    data, last = bytearray(), 0
    for number, value in fields.items():
        if value is not None:
            data.append(number - last << 4 | value.kind)
            data += value.data
            last = number
    return Value(_STRUCT, bytes(data) + b"\0")


def varint(value: int) -> bytes:
    data = bytearray()
    while value > 127:
        data.append(value & 127 | 128)
        value >>= 7
    data.append(value)
    return bytes(data)
