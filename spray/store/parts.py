"""Writes one Parquet part of a result, and names it after the sources that it holds."""

import json
import re
from collections.abc import Iterable
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from spray.store.places import Place

_NAME = re.compile(r"part-(\d{10,})-(\d{10,})-(\d+)of(\d+)\.parquet")
_GROUP_BYTES = 2**25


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


def write_part(place: Place, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> int:
    """Write the batches as they come, and count their rows."""
    # Neighbouring rows hold neighbouring numbers. Their differences take less room than a dictionary or
    # a general compressor would leave, and a fraction of the time.
    leaves = {_leaf_path(field): getattr(field.type, "value_type", field.type) for field in schema}
    integers = [path for path, type_ in leaves.items() if pa.types.is_integer(type_)]
    texts = [path for path, type_ in leaves.items() if type_ in (pa.string(), pa.binary())]
    options = {
        "column_encoding": dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        "use_dictionary": texts,
        "compression": {path: "none" if path in integers else "snappy" for path in leaves},
        "write_statistics": [name for name in ("source", "pair") if name in leaves],
        "write_batch_size": 2**16,
    }
    rows, waiting, size = 0, [], 0
    with place.create() as sink, pq.ParquetWriter(sink, schema, **options) as writer:
        for batch in batches:
            waiting.append(batch)
            rows, size = rows + batch.num_rows, size + batch.get_total_buffer_size()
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


def _leaf_path(field: pa.Field) -> str:
    return f"{field.name}.list.element" if pa.types.is_list(field.type) else str(field.name)
