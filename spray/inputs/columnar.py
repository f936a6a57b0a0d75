"""Parquet and Arrow IPC files, which are opened for their metadata and read a block at a time."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from spray.checks import shown_size
from spray.errors import InputError
from spray.inputs.blocks import STRING_COPIES, InputTable, StoredTable, columns_of, memory_table, reading
from spray.inputs.ipc_sizes import compressed_batches
from spray.inputs.memory_limit import Expansion, check_room
from spray.storage.places import Place

#: What follows the letters tells these from a text file whose first id starts the same way.
PARQUET_MAGIC = re.compile(rb"PAR1(?![\t\n\r -~])")
IPC_FILE_MAGIC = re.compile(rb"ARROW1\0")
IPC_STREAM_MAGIC = re.compile(rb"\xff{4}")


#: Two ids: what is counted of a Parquet row to see how far the file expands.
_ID_BYTES = 16
#: Strings that take fewer bytes a row than this are references to a dictionary, or nearly so.
_REFERENCE_BYTES = 3


@dataclass(frozen=True)
class RowGroups:
    place: Place
    memory: int | None
    groups: range
    rows: range | None

    def read(self, names: list[str]) -> pa.Table:
        with reading(self.place, "Parquet"), self.place.open() as file:
            metadata = pq.read_metadata(file)
            parquet = pq.ParquetFile(
                file,
                metadata=metadata,
                read_dictionary=_weigh_strings(self.place, metadata, self.groups, names, self.memory),
                pre_buffer=not self.place.is_local and self.rows is None,
                buffer_size=0 if self.rows is None else 2**23,
                page_checksum_verification=True,
            )
            if self.rows is None:
                return parquet.read_row_groups(self.groups, names)
            return _rows_of(parquet.iter_batches(row_groups=self.groups, columns=names), self.rows)


@dataclass(frozen=True)
class RecordBatches:
    place: Place
    batches: range
    rows: range | None

    def read(self, names: list[str]) -> pa.Table:
        with reading(self.place, "Arrow IPC"), self.place.open() as file:
            fields = [at for at, name in enumerate(pa.ipc.open_file(file).schema.names) if name in names]
            reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(included_fields=fields))
            table = pa.Table.from_batches([reader.get_batch(batch) for batch in self.batches])
            return table if self.rows is None else table.slice(self.rows.start, len(self.rows))


def open_parquet(place: Place, file: pa.NativeFile, expansion: Expansion) -> InputTable:
    with reading(place, "Parquet"):
        parquet = pq.ParquetFile(file)
        metadata = parquet.metadata
        sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        if min(sizes, default=0) < 0 or sum(sizes) != metadata.num_rows:
            raise InputError(f"{place}: its row counts disagree, so it is damaged", "write or copy it again")
        columns = columns_of(parquet.schema_arrow)
    expansion.add(place, file.size(), _ID_BYTES * sum(sizes), sum(sizes))
    select = partial(RowGroups, place, expansion.memory)
    return StoredTable(str(place), columns, sum(sizes), sizes, select, memory=expansion.memory)


def open_ipc(place: Place, file: pa.NativeFile, expansion: Expansion) -> InputTable:
    def check(rows: int) -> None:
        what = f"{place} has a batch of {rows:,} rows"
        check_room(what, 2 * _ID_BYTES * rows, expansion.memory, "write it in smaller batches")

    with reading(place, "Arrow IPC"):
        columns = columns_of(pa.ipc.open_file(file).schema)
        file.seek(8)
        for batch in compressed_batches(file) if expansion.memory is not None else ():
            expansion.add(place, batch.stored, batch.full, batch.rows)
            check(batch.rows)
        # The footer has no row counts, so the first column is read for them, a batch at a time.
        reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(included_fields=[0]))
        sizes = [_checked(reader.get_batch(batch)).num_rows for batch in range(reader.num_record_batches)]
    check(max(sizes, default=0))
    return StoredTable(str(place), columns, sum(sizes), sizes, partial(RecordBatches, place), memory=expansion.memory)


def is_columnar(start: bytes) -> bool:
    return any(magic.match(start) for magic in (PARQUET_MAGIC, IPC_FILE_MAGIC, IPC_STREAM_MAGIC))


def parse_columnar(name: str, runs: Iterator[bytes], memory: int | None) -> InputTable:
    """The table in a stream of Parquet or Arrow, which cannot be read in blocks."""

    def check(needed: int) -> None:
        check_room(f"{name} has to be read whole", needed, memory, "give it as a plain Parquet file")

    data = bytearray()
    for run in runs:
        check(len(data) + len(run))
        data += run
    file = pa.BufferReader(pa.py_buffer(data))
    if PARQUET_MAGIC.match(data):
        with reading(name, "Parquet"):
            metadata = pq.read_metadata(file)
            check(len(data) + 8 * metadata.num_rows * metadata.num_columns)
            kept = _weigh_strings(name, metadata, range(metadata.num_row_groups), None, memory)
            table = _checked(pq.ParquetFile(file, metadata=metadata, read_dictionary=kept).read())
    else:
        is_file = IPC_FILE_MAGIC.match(data) is not None
        with reading(name, "Arrow IPC" if is_file else "an Arrow IPC stream"):
            file.seek(8 * is_file)
            check(len(data) + sum(batch.full for batch in compressed_batches(file)))
            file.seek(0)
            table = _checked((pa.ipc.open_file if is_file else pa.ipc.open_stream)(file).read_all())
    return replace(memory_table(name, table), memory=memory)


def _weigh_strings(
    name: object, metadata: pq.FileMetaData, groups: range, names: list[str] | None, memory: int | None
) -> list[str]:
    """Refuse strings whose pages do not fit. Return the columns whose size shows only once their dictionary is read."""
    size, kept = 0, set()
    positions = [at for at in range(metadata.num_columns) if names is None or metadata.schema.column(at).path in names]
    for group, position in itertools.product(groups if memory is not None else (), positions):
        chunk = metadata.row_group(group).column(position)
        if chunk.physical_type in ("BYTE_ARRAY", "FIXED_LEN_BYTE_ARRAY"):
            width = metadata.schema.column(position).length if chunk.physical_type != "BYTE_ARRAY" else 0
            size += max(chunk.total_uncompressed_size, width * chunk.num_values)
        if chunk.physical_type == "BYTE_ARRAY" and chunk.has_dictionary_page:
            references = chunk.total_compressed_size - (chunk.data_page_offset - chunk.dictionary_page_offset)
            if references < _REFERENCE_BYTES * chunk.num_values and "DELTA" not in "".join(chunk.encodings):
                kept.add(chunk.path_in_schema)
    what = f"{name} has {shown_size(size)} of strings in rows that are read together"
    check_room(what, STRING_COPIES * size, memory, "write it in smaller groups of rows")
    return sorted(kept)


def _rows_of(batches: Iterator[pa.RecordBatch], rows: range) -> pa.Table:
    kept, start = [], 0
    for batch in batches:
        if start + len(batch) > rows.start:
            first = max(rows.start - start, 0)
            kept.append(batch.slice(first, rows.stop - start - first))
        start += len(batch)
        if start >= rows.stop:
            break
    return pa.Table.from_batches(kept)


def _checked(data: pa.Table | pa.RecordBatch) -> pa.Table | pa.RecordBatch:
    data.validate(full=True)
    return data
