"""Writes a stream of batches as one Parquet file."""

import itertools
import sys
from collections.abc import Collection, Iterable, Iterator

import pyarrow as pa

from spray.store.encoder import metadata
from spray.store.encoder.chunks import Chunk, new_chunk
from spray.store.encoder.pages import entries_of, pages_of

#: A row group ends with the batch that takes its longest column to this many entries.
GROUP_ENTRIES = 2**21
#: Batches with fewer entries than this are joined, since each page has a cost of its own.
_FEW_ENTRIES = 2**14


def covers(schema: pa.Schema, with_statistics: Collection[str]) -> bool:
    """Whether `encode` can write these columns."""
    has_bounds = (pa.int64(), pa.uint64(), pa.string(), pa.binary())
    return sys.byteorder == "little" and all(
        field.type in has_bounds
        if field.name in with_statistics
        else metadata.leaf_of(field).type in metadata.LEAF_TYPES
        for field in schema
    )


def entries_in(batch: pa.RecordBatch) -> int:
    """Of its longest column."""
    return max(map(entries_of, batch.columns))


def spelled_out(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """The batch, with the schema's ids in place of any dictionary arrays."""
    return batch if batch.schema == schema else batch.cast(schema)


def encode(
    sink: pa.NativeFile, schema: pa.Schema, batches: Iterable[pa.RecordBatch], with_statistics: Collection[str]
) -> int:
    """Write the file, and count its rows. Where `schema` has ids, a batch may have dictionary arrays of them."""
    sink.write(metadata.MAGIC)
    first = list(itertools.islice(stream := iter(batches), 1))
    given, stream = first[0].schema if first else schema, _joined(schema, itertools.chain(first, stream))
    written, total, row_groups = len(metadata.MAGIC), 0, []
    chunks = [new_chunk(field, field.name in with_statistics, given.field(field.name).type) for field in schema]
    while rows := _fill(chunks, stream):
        pages, facts = zip(*(chunk.finish() for chunk in chunks), strict=True)
        row_groups.append(metadata.row_group(rows, written, list(facts)))
        for page in itertools.chain(*pages):
            sink.write(page.data)
        written, total = written + sum(own.size for own in facts), total + rows
        chunks = [chunk.successor() for chunk in chunks]
    sink.write(metadata.footer(schema, total, row_groups))
    return total


def _fill(chunks: list[Chunk], batches: Iterator[pa.RecordBatch]) -> int:
    """Give the chunks a row group's rows, and count them."""
    rows = entries = 0
    while entries < GROUP_ENTRIES and (batch := next(batches, None)) is not None:
        for chunk, column in zip(chunks, batch.columns, strict=True):
            if column.null_count and not chunk.field.nullable:
                raise ValueError(f"the column {chunk.field.name} holds a null, which its schema rules out")
            for page in pages_of(chunk.field, column):
                chunk.add(page)
        rows, entries = rows + batch.num_rows, entries + entries_in(batch)
    return rows


def _joined(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """The same rows in the same order, with small batches joined."""
    waiting: list[pa.RecordBatch] = []
    entries = 0
    for batch in batches:
        own = entries_in(batch)
        if waiting and max(own, entries) >= _FEW_ENTRIES:
            yield _join(schema, waiting)
            waiting, entries = [], 0
        if own >= _FEW_ENTRIES:
            yield batch
        elif own:
            waiting.append(batch)
            entries += own
    if waiting:
        yield _join(schema, waiting)


def _join(schema: pa.Schema, batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    return pa.concat_batches([spelled_out(batch, schema) for batch in batches])
