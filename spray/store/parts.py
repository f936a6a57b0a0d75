"""Writes one Parquet part of a result, and names it after the sources that it holds."""

import itertools
import json
import re
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from spray.storage.places import Writable
from spray.store.encoder.metadata import leaf_of, path_of
from spray.store.encoder.writer import covers, encode, entries_in, spelled_out

_NAME = re.compile(r"part-(\d{10,})-(\d{10,})-(\d+)of(\d+)\.parquet")
_GROUP_BYTES = 2**25
_WITH_STATISTICS = ("source", "pair")
#: PyArrow writes a part with fewer entries than this sooner than the encoder's kernels load.
_WORTH_ENCODING = 2**17


class Part(NamedTuple):
    """The rows of the sources (or pairs) from `start` up to `end` lie in `pieces` files. This is one."""

    start: int
    end: int
    piece: int
    pieces: int

    @property
    def name(self) -> str:
        return f"part-{self.start:010d}-{self.end:010d}-{self.piece}of{self.pieces}.parquet"

    @staticmethod
    def named(name: str) -> "Part | None":
        found = _NAME.fullmatch(name)
        return Part(*map(int, found.groups())) if found else None


def write_part(place: Writable, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> int:
    """Write the batches as they come, and count their rows. Strings may come as dictionary arrays."""
    stream, first, entries = iter(batches), deque[pa.RecordBatch](), 0
    while entries < _WORTH_ENCODING and (batch := next(stream, None)) is not None:
        first.append(batch)
        entries += entries_in(batch)
    whole = itertools.chain((first.popleft() for _ in range(len(first))), stream)
    with place.create() as sink:
        if entries >= _WORTH_ENCODING and covers(schema, _WITH_STATISTICS):
            return encode(sink, schema, whole, _WITH_STATISTICS)
        return write_with_pyarrow(sink, schema, whole)


def write_with_pyarrow(sink: pa.NativeFile, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> int:
    """In the encodings that the encoder uses."""
    leaves = {".".join(path_of(field)): leaf_of(field).type for field in schema}
    integers = [path for path, type_ in leaves.items() if pa.types.is_integer(type_)]
    texts = [path for path, type_ in leaves.items() if type_ in (pa.string(), pa.binary())]
    options = {
        "column_encoding": dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        "use_dictionary": texts,
        "compression": {path: "none" if path in integers else "snappy" for path in leaves},
        "write_statistics": [name for name in _WITH_STATISTICS if name in leaves],
        "write_batch_size": 2**16,
    }
    rows, waiting, size = 0, [], 0
    with pq.ParquetWriter(sink, schema, **options) as writer:
        for batch in batches:
            waiting.append(spelled_out(batch, schema))
            rows, size = rows + batch.num_rows, size + waiting[-1].get_total_buffer_size()
            if size >= _GROUP_BYTES:
                writer.write_table(pa.Table.from_batches(waiting), row_group_size=2**23)
                waiting, size = [], 0
        if any(batch.num_rows for batch in waiting):
            writer.write_table(pa.Table.from_batches(waiting), row_group_size=2**23)
    return rows


def for_pandas(schema: pa.Schema) -> pa.Schema:
    """The schema, with a note that keeps pandas from reading nullable integers as floats."""
    columns = [
        {
            "name": field.name,
            "field_name": field.name,
            "pandas_type": str(field.type),
            "numpy_type": "UInt64" if field.type == pa.uint64() else "Int64",
            "metadata": None,
        }
        for field in schema
        if field.nullable and pa.types.is_integer(field.type)
    ]
    note = {"index_columns": [], "column_indexes": [], "columns": columns, "pandas_version": "2.0.0"}
    return schema.with_metadata({"pandas": json.dumps(note)}) if columns else schema
