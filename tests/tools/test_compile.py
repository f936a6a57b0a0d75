"""After `spray compile`, ordinary jobs compile nothing."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numba.core import event

import spray as api
from benchmark import shapes
from spray.tools.compile import rehearsals, rehearse
from tests.running import ROOT, spray

pytestmark = pytest.mark.slow


def ordinary_jobs(edges, folder, **options):
    ids = edges["src"].unique()
    for count in (1, 200):
        with api.load(edges, workers=1, **options) as graph:
            some, others = ids[:count], ids[-count:]
            for result in (
                graph.paths(some),
                graph.paths(some, layout="arrays"),
                graph.paths(some, cutoff=500, unreachable=True),
                graph.paths(some, targets=others, columns="distance"),
                graph.paths(some, targets=others, sum="weight"),
                graph.pairs({"source": some, "target": others}, routes=True),
                graph.nearest(some),
                graph.nearest(some, k=3),
                graph.summary(some, cutoff=500),
                graph.access(some, {"id": others, "jobs": np.arange(len(others))}, [100, 500]),
                graph.flows({"source": some, "target": others}),
                graph.betweenness(some),
                graph.mst(),
            ):
                result.write(folder, overwrite=True)
            graph.reweighted(np.arange(1.0, len(edges) + 1)).paths(some, targets=others).to_matrix()


def compiled_after_rehearsing(roads, folder):
    """In a process of its own, where Numba's event tells of each kernel's first use, whatever the cache holds."""
    for rehearsal in rehearsals():
        rehearse(None, rehearsal)
    roads = pq.read_table(roads)
    named = pa.table([roads["src"].cast("string"), roads["dst"].cast("string"), roads["weight"]], roads.column_names)
    with event.install_recorder("numba:compile") as recorder:
        for edges in (roads[:3], roads, named, shapes.rmat(2**12), shapes.nearest_neighbours(5000, 2)):
            ordinary_jobs(edges, folder)
        ordinary_jobs(roads, folder, compress="full", shards=3)
        ordinary_jobs(shapes.rmat(2**13, weighted=False).append_column("weight", [np.ones(2**18, int)]), folder)
    print(sorted({f"{found.data['dispatcher']} {found.data['args']}" for _, found in recorder.buffer}))


def test_ordinary_jobs_need_no_other_kernel(roads, tmp_path):
    assert "kernels are ready" in spray("compile")
    script = f"from {__name__} import *; compiled_after_rehearsing({str(roads)!r}, {str(tmp_path)!r})"
    ran = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert ran.stdout == "[]\n", ran.stderr


def test_it_fails_where_nothing_can_be_saved(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SPRAY_CACHE_DIR", str(tmp_path / "file" / "kernels"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    said = spray("compile", "--workers", 1, status=1)
    assert "cannot be saved" in said and "set SPRAY_CACHE_DIR" in said
