"""Reads a result from a snapshot of its folder: each file's bytes, by its path in the folder."""

import json

import pyarrow as pa
import pyarrow.parquet as pq

from tests.running import in_order


def parts_of(files):
    return {name: content for name, content in files.items() if name.endswith(".parquet") and "/" not in name}


def rows_of(files):
    return in_order(pa.concat_tables(pq.ParquetFile(pa.BufferReader(part)).read() for part in parts_of(files).values()))


def run_in(files):
    return json.loads(files["_meta/run.json"])


def finished_rows(files):
    """Of a folder that holds a finished result and nothing else."""
    assert files.keys() - parts_of(files).keys() - {"_meta/targets.parquet"} == {
        "_SUCCESS",
        "_meta/run.json",
        "_meta/sources.parquet",
    }
    return rows_of(files)
