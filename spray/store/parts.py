"""Writes one Parquet part of a result, and names it after the sources that it holds."""

import itertools
import json
import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from spray.columns import to_numpy
from spray.storage.places import Writable
from spray.store.encoder.chunks import LARGEST_DICTIONARY
from spray.store.encoder.encodings import WIDEST_DELTA
from spray.store.encoder.metadata import leaf_of, path_of
from spray.store.encoder.writer import covers, encode, entries_in, spelled_out

_NAME = re.compile(r"part-(\d{10,})-(\d{10,})-(\d+)of(\d+)\.parquet")
_GROUP_BYTES = 2**25
_WITH_STATISTICS = ("source", "pair")
#: PyArrow writes a part with fewer entries than this sooner than the encoder's kernels load.
_WORTH_ENCODING = 2**17
#: No page of PyArrow's has fewer entries, but a column's last.
_FEWEST_IN_A_PAGE = 10_000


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
    """Write the batches as they come, and count their rows. Ids may come as dictionary arrays."""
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
    """In the encodings that the encoder uses, and within its limits."""
    groups = _row_groups(schema, batches)
    first, second = next(groups), next(groups, None)
    paths = {".".join(path_of(field)): field for field in schema}
    packed = [path for path, field in paths.items() if second is None and _suits_deltas(first[field.name])]
    options = {
        "column_encoding": dict.fromkeys(packed, "DELTA_BINARY_PACKED"),
        "use_dictionary": [
            path for path, field in paths.items() if path not in packed and leaf_of(field).type != pa.float64()
        ],
        "dictionary_pagesize_limit": LARGEST_DICTIONARY,
        "compression": {path: "none" if path in packed else "snappy" for path in paths},
        "write_statistics": [name for name in _WITH_STATISTICS if name in paths],
        "write_batch_size": 2**16,
        "data_page_version": "1.0",  # fastparquet fails on nulls in the other
    }
    rows = 0
    with pq.ParquetWriter(sink, schema, **options) as writer:
        for group in filter(None, itertools.chain([first, second or ()], groups)):
            writer.write_table(group, row_group_size=2**23)
            rows += len(group)
    return rows


def _row_groups(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """At least one, of which the last may be empty."""
    waiting, size = [], 0
    for batch in batches:
        waiting.append(spelled_out(batch, schema))
        size += waiting[-1].get_total_buffer_size()
        if size >= _GROUP_BYTES:
            yield pa.Table.from_batches(waiting)
            waiting, size = [], 0
    yield pa.Table.from_batches(waiting, schema)


def _suits_deltas(column: pa.ChunkedArray) -> bool:
    """Whether it holds integers whose differences cannot be too wide, and no page of them can be without a value."""
    values = pc.list_flatten(column) if pa.types.is_list(column.type) else column
    if not pa.types.is_integer(values.type) or values.null_count == len(values):
        return False
    gaps = values.null_count
    if values is not column:
        gaps += len(column) - np.count_nonzero(to_numpy(pc.list_value_length(column).drop_null()))
    bounds = pc.min_max(values)
    least, greatest = bounds["min"].as_py(), bounds["max"].as_py()
    return bool(gaps < _FEWEST_IN_A_PAGE and greatest - least < 2 ** (WIDEST_DELTA - 1) and greatest < 2**63)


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
