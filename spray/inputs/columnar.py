"""Parquet and Arrow IPC files, which are opened for their metadata and read a block at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from spray.errors import InputError
from spray.inputs.blocks import StoredTable, Table, columns_of, held_table, reading
from spray.store.places import Place

#: What follows the letters tells these from a text file whose first id starts the same way.
PARQUET_MAGIC = re.compile(rb"PAR1(?![\t\n\r -~])")
IPC_FILE_MAGIC = re.compile(rb"ARROW1\0")
IPC_STREAM_MAGIC = re.compile(rb"\xff{4}")


@dataclass(frozen=True)
class RowGroups:
    place: Place
    groups: range

    def read(self, names: list[str]) -> pa.Table:
        with reading(self.place, "Parquet"), self.place.open() as file:
            parquet = pq.ParquetFile(file, pre_buffer=not self.place.is_local, page_checksum_verification=True)
            return parquet.read_row_groups(self.groups, names)


@dataclass(frozen=True)
class RecordBatches:
    place: Place
    batches: range

    def read(self, names: list[str]) -> pa.Table:
        with reading(self.place, "Arrow IPC"), self.place.open() as file:
            fields = [at for at, name in enumerate(pa.ipc.open_file(file).schema.names) if name in names]
            reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(included_fields=fields))
            return pa.Table.from_batches([reader.get_batch(batch) for batch in self.batches])


def open_parquet(place: Place, file: pa.NativeFile) -> Table:
    with reading(place, "Parquet"):
        parquet = pq.ParquetFile(file)
        metadata = parquet.metadata
        sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        if min(sizes, default=0) < 0 or sum(sizes) != metadata.num_rows:
            raise InputError(f"{place}: its row counts disagree, so it is damaged; write or copy it again")
        columns = columns_of(parquet.schema_arrow)
    return StoredTable(str(place), columns, sum(sizes), sizes, partial(RowGroups, place))


def open_ipc(place: Place, file: pa.NativeFile) -> Table:
    with reading(place, "Arrow IPC"):
        columns = columns_of(pa.ipc.open_file(file).schema)
        # The footer has no row counts, so the first column is read for them, a batch at a time.
        reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(included_fields=[0]))
        sizes = [_checked(reader.get_batch(batch)).num_rows for batch in range(reader.num_record_batches)]
    return StoredTable(str(place), columns, sum(sizes), sizes, partial(RecordBatches, place))


def is_columnar(start: bytes) -> bool:
    return any(magic.match(start) for magic in (PARQUET_MAGIC, IPC_FILE_MAGIC, IPC_STREAM_MAGIC))


def parse_columnar(name: str, runs: Iterator[bytes], memory: int | None) -> Table:
    """The table in these bytes, which are Parquet or Arrow: for what cannot be read in blocks."""
    data = b"".join(runs)
    for magic, kind, read in (
        (PARQUET_MAGIC, "Parquet", lambda file: pq.ParquetFile(file).read()),
        (IPC_FILE_MAGIC, "Arrow IPC", lambda file: pa.ipc.open_file(file).read_all()),
        (IPC_STREAM_MAGIC, "an Arrow IPC stream", lambda file: pa.ipc.open_stream(file).read_all()),
    ):
        if magic.match(data):
            with reading(name, kind):
                return held_table(name, _checked(read(pa.BufferReader(data))))
    raise AssertionError


def _checked(data: pa.Table | pa.RecordBatch) -> pa.Table | pa.RecordBatch:
    data.validate(full=True)
    return data
