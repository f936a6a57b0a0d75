"""Page headers and the footer. The numbers of the fields and constants are those of `parquet.thrift`."""

import base64
from enum import IntEnum
from typing import NamedTuple

import pyarrow as pa

from spray.store.encoder.thrift import Value, binary, flag, i8, i32, i64, list_of, struct
from spray.version import VERSION

MAGIC = b"PAR1"

_INT64, _DOUBLE, _BYTE_ARRAY = 2, 5, 6
_REQUIRED, _OPTIONAL, _REPEATED = 0, 1, 2
_DATA_PAGE, _DICTIONARY_PAGE = 0, 2
_UNCOMPRESSED, _SNAPPY = 0, 1
_NOTHING = struct({})


class Encoding(IntEnum):
    PLAIN = 0
    RLE = 3
    DELTA_BINARY_PACKED = 5
    RLE_DICTIONARY = 8


class _Type(NamedTuple):
    physical: int
    #: What it means, to older readers and to newer ones.
    converted: Value | None = None
    logical: Value | None = None


LEAF_TYPES = {
    pa.int64(): _Type(_INT64),
    pa.uint64(): _Type(_INT64, i32(14), struct({10: struct({1: i8(64), 2: flag(False)})})),
    pa.float64(): _Type(_DOUBLE),
    pa.string(): _Type(_BYTE_ARRAY, i32(0), struct({1: _NOTHING})),
    pa.binary(): _Type(_BYTE_ARRAY),
}


class Statistics(NamedTuple):
    nulls: int
    least: bytes | None
    greatest: bytes | None


class ChunkFacts(NamedTuple):
    """What the footer says of one column in one row group."""

    field: pa.Field
    encodings: list[Encoding]
    is_compressed: bool
    entries: int
    #: In bytes, headers included: before compression, after it, and of the dictionary page that comes first.
    raw_size: int
    size: int
    dictionary_size: int
    statistics: Statistics | None


def leaf_of(field: pa.Field) -> pa.Field:
    """The field itself, or that of its lists' elements."""
    return field.type.value_field.with_name("element") if pa.types.is_list(field.type) else field


def path_of(field: pa.Field) -> list[str]:
    return [field.name, "list", "element"] if pa.types.is_list(field.type) else [field.name]


def data_page_header(entries: int, encoding: Encoding, raw_size: int, size: int) -> bytes:
    page = struct({1: i32(entries), 2: i32(encoding), 3: i32(Encoding.RLE), 4: i32(Encoding.RLE)})
    return struct({1: i32(_DATA_PAGE), 2: i32(raw_size), 3: i32(size), 5: page}).data


def dictionary_page_header(entries: int, raw_size: int, size: int) -> bytes:
    page = struct({1: i32(entries), 2: i32(Encoding.PLAIN)})
    return struct({1: i32(_DICTIONARY_PAGE), 2: i32(raw_size), 3: i32(size), 7: page}).data


def row_group(rows: int, start: int, chunks: list[ChunkFacts]) -> Value:
    """The chunks lie one after another from the byte `start`."""
    columns, end = [], start
    for chunk in chunks:
        columns.append(struct({2: i64(0), 3: _column_metadata(chunk, end)}))
        end += chunk.size
    raw_size = sum(chunk.raw_size for chunk in chunks)
    return struct({1: list_of(columns), 2: i64(raw_size), 3: i64(rows), 5: i64(start), 6: i64(end - start)})


def footer(schema: pa.Schema, rows: int, row_groups: list[Value]) -> bytes:
    """All that follows the last row group. Like PyArrow's, it holds the Arrow schema and that schema's notes."""
    elements = [struct({3: i32(_REQUIRED), 4: binary("schema"), 5: i32(len(schema))})]
    elements += [element for field in schema for element in _schema_elements(field)]
    notes = (schema.metadata or {}) | {b"ARROW:schema": base64.b64encode(schema.serialize())}
    fields: dict[int, Value | None] = {
        1: i32(2),
        2: list_of(elements),
        3: i64(rows),
        4: list_of(row_groups),
        5: list_of([struct({1: binary(key), 2: binary(value)}) for key, value in notes.items()]),
        6: binary(f"spray version {VERSION}"),
        7: list_of([struct({1: _NOTHING})] * len(schema)),  # statistics follow each type's own order
    }
    data = struct(fields).data
    return data + len(data).to_bytes(4, "little") + MAGIC


def _schema_elements(field: pa.Field) -> list[Value]:
    repetition, name = i32(_OPTIONAL if field.nullable else _REQUIRED), binary(field.name)
    if pa.types.is_list(field.type):
        outer = struct({3: repetition, 4: name, 5: i32(1), 6: i32(3), 10: struct({3: _NOTHING})})
        return [outer, struct({3: i32(_REPEATED), 4: binary("list"), 5: i32(1)}), *_schema_elements(leaf_of(field))]
    physical, converted, logical = LEAF_TYPES[field.type]
    return [struct({1: i32(physical), 3: repetition, 4: name, 6: converted, 10: logical})]


def _column_metadata(chunk: ChunkFacts, start: int) -> Value:
    return struct(
        {
            1: i32(LEAF_TYPES[leaf_of(chunk.field).type].physical),
            2: list_of([i32(encoding) for encoding in chunk.encodings]),
            3: list_of([binary(name) for name in path_of(chunk.field)]),
            4: i32(_SNAPPY if chunk.is_compressed else _UNCOMPRESSED),
            5: i64(chunk.entries),
            6: i64(chunk.raw_size),
            7: i64(chunk.size),
            9: i64(start + chunk.dictionary_size),
            11: i64(start) if chunk.dictionary_size else None,
            12: None if chunk.statistics is None else _statistics(chunk.statistics, chunk.field),
        }
    )


def _statistics(found: Statistics, field: pa.Field) -> Value:
    greatest, least = (None if bound is None else binary(bound) for bound in (found.greatest, found.least))
    # Older readers look at the first two fields, which hold only for a type that compares as signed.
    older = {1: greatest, 2: least} if field.type == pa.int64() else {}
    exact = None if least is None else flag(True)
    return struct({**older, 3: i64(found.nulls), 5: greatest, 6: least, 7: exact, 8: exact})
