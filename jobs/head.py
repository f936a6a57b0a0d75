"""Shows the first rows of a result folder: `python jobs/head.py DIR`."""

import sys
from pathlib import Path

import pyarrow.parquet as pq

if __name__ == "__main__":
    rows = next(pq.ParquetFile(min(Path(sys.argv[1]).glob("*.parquet"))).iter_batches(10))
    for row in (rows.schema.names, *(row.values() for row in rows.to_pylist())):
        print("".join(f"{value!s:>12}" for value in row))
