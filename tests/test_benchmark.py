"""The benchmark runs, on generated graphs at a small scale. Its figures are not judged here."""

import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

import spray
from benchmark.graphs import Subject
from tests.running import ROOT

pytestmark = pytest.mark.slow


def test_it_runs_without_a_data_folder_and_with_a_peer_that_crashes(tmp_path, monkeypatch):
    (tmp_path / "edsger.py").write_text("import os; os._exit(1)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    options = ["--graphs", "road", "--scale", "0.004", "--rounds", "1", "--out", tmp_path]
    ran = subprocess.run(
        [sys.executable, "-m", "benchmark", "queries", "peers", *options], cwd=ROOT, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    assert "edsger crashed and is left out" in ran.stderr
    assert "| whole trees through `to_batches` |" in (tmp_path / "queries.md").read_text()
    assert (tmp_path / "peers.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("column", ["distance", "parent"])
def test_its_check_notices_a_wrong_answer(roads, column):
    subject = Subject("roads", roads)
    sources = subject.draw(1)
    rows = spray.load(roads).paths(subject.named(sources)).to_table()
    subject.check_rows(rows, sources)
    wrong = rows[column].fill_null(0).to_numpy() + (np.arange(len(rows)) == 77) * 500
    with pytest.raises(AssertionError, match=f"wrong {column}s"):
        subject.check_rows(rows.set_column(rows.column_names.index(column), column, pa.array(wrong)), sources)
