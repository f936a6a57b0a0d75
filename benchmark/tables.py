"""Reading a matrix of demand, as a square table in CSV and as OMX, for two numbers of zones."""

import json
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.csv as pacsv

from benchmark.graphs import Bench
from benchmark.measure import Figure, run_python

TABLE = "Reading a matrix of demand with no zero in it, and looking its zones up"
_ZONES = (1250, 5000)
#: Prints the processor time and the rise in peak memory, once a small matrix has loaded all the code.
_READ = """
import json, os, sys, time, spray
from benchmark.measure import peak_bytes
zones, small, path = int(sys.argv[1]), sys.argv[2], sys.argv[3]
with spray.load([(zone, zone + 1) for zone in range(1, zones)], workers=1, quiet=True) as graph:
    graph.flows(small)
    peak, began = peak_bytes(os.getpid()), time.process_time()
    graph.flows(path)
    rise = peak_bytes(os.getpid()) - peak
    print(json.dumps([time.process_time() - began, rise / 1e6]), file=sys.stderr)
"""


def measure(bench: Bench) -> Iterator[Figure]:
    for kind, write in (("CSV", _write_csv), ("OMX", _write_omx)):
        small = write(bench.scratch / "small", np.full((3, 3), 0.5))
        for zones in (max(int(size * bench.scale**0.5), 10) for size in _ZONES):
            cells = np.random.default_rng(zones).integers(1, 10_000, (zones, zones)) / 100
            path = write(bench.scratch / "trips", cells)
            del cells
            seconds, megabytes = json.loads(run_python("-c", _READ, zones, small, path).said.splitlines()[-1])
            path.unlink()
            row = f"{kind}, {zones:,} zones"
            yield Figure(TABLE, row, "time", [seconds], " s")
            yield Figure(TABLE, row, "a cell", [1e9 * seconds / zones**2], " ns")
            yield Figure(TABLE, row, "more memory", [megabytes], " MB")


def _write_csv(path: Path, cells: np.ndarray) -> Path:
    ids = np.arange(1, len(cells) + 1)
    table = pa.table([ids, *cells], ["", *map(str, ids)])
    pacsv.write_csv(table, path, pacsv.WriteOptions(quoting_style="none"))
    return path


def _write_omx(path: Path, cells: np.ndarray) -> Path:
    with h5py.File(path, "w") as file:
        file.create_dataset("data/trips", data=cells, compression="gzip", compression_opts=1, shuffle=True)
        file["lookup/zone"] = np.arange(1, len(cells) + 1)
    return path
