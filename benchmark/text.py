"""Preparing a large edge list from CSV, against the same from Parquet."""

import json
import shutil
from collections.abc import Iterator

import pyarrow.csv as pacsv
import pyarrow.parquet as pq

from benchmark.graphs import Bench
from benchmark.measure import Figure

TABLE = "Preparing 20 million edges in 8 shards, with `--compress none --partition range`"
#: A grid has four edges a vertex.
_VERTICES = 5_000_000


def measure(bench: Bench) -> Iterator[Figure]:
    parquet, csv = bench.generated("grid", _VERTICES), bench.scratch / "grid.csv"
    with pq.ParquetFile(parquet) as file, pacsv.CSVWriter(csv, file.schema_arrow) as writer:
        for batch in file.iter_batches():
            writer.write_batch(batch)

    # METIS or contraction would outweigh the reading, in both.
    plan = "--shards", 8, "--partition", "range", "--compress", "none"
    bench.command("prepare", bench.generated("grid", 1000), *plan)  # compiles what the rest need
    runs, fingerprints = {}, set()
    for kind, edges in (("Parquet", parquet), ("CSV", csv)):
        runs[kind], out = bench.command("prepare", edges, *plan, watch=True)
        fingerprints.add(json.loads((out / "graph.json").read_text())["fingerprint"])
        shutil.rmtree(out)
    csv.unlink()
    assert len(fingerprints) == 1

    for row, unit, scale, field in (
        ("the largest process", " MB", 1e6, "largest"),
        ("the driver", " MB", 1e6, "driver"),
        ("time", " s", 1, "seconds"),
    ):
        values = {kind: getattr(ran, field) / scale for kind, ran in runs.items()}
        for kind, value in values.items():
            yield Figure(TABLE, row, kind, [value], unit)
        yield Figure(TABLE, row, "CSV against Parquet", [values["CSV"] / values["Parquet"]])
