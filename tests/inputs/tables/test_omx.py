"""Demand as an OMX file."""

import gzip
import io
import sys

import h5py
import numpy as np
import pytest

from spray.inputs import blocks
from tests.inputs.reading import saved
from tests.inputs.tables.demand import CELLS, NAMES, TRIPS, WIDE, omx, refusal, trips, warnings


@pytest.mark.parametrize("storage", [{}, {"chunks": (2, 2), "compression": "gzip", "shuffle": True}])
def test_omx(tmp_path, monkeypatch, caplog, storage):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 3)
    for cells, ids in ((CELLS.astype("f4"), [1, 3, 7]), (CELLS.astype(">u2"), np.array([b"1", b"3", b"7"]))):
        path = omx(tmp_path, {"cars": cells}, {"main": ids, "districts": [1, 2]}, **storage)
        assert trips(path) == trips(io.BytesIO(gzip.compress(path.read_bytes()))) == TRIPS
    assert type(trips(path)[1, 3]) is int
    assert trips(omx(tmp_path, {"cars": CELLS}, {"taz": list(NAMES.values())}), graph={"Alt"})["Alt", "Summit"] == 5
    assert not warnings(caplog)


def test_the_matrix_and_the_mapping_of_an_omx_file(tmp_path, caplog):
    path = omx(tmp_path, {"am": CELLS, "pm": CELLS.T}, {"old": [2, 4, 6], "new": [1, 3, 7]})
    assert "demand_column=. Its matrices are 'am', 'pm'" in refusal(path)
    assert "id_column=. Its mappings are 'new', 'old'" in refusal(path, column="am")
    assert trips(path, "AM", id_column="new") == TRIPS
    assert trips(path, "pm", pair_columns="old,new")[2, 3] == 2
    assert trips(omx(tmp_path, {"am": CELLS[:2]}, {"rows": [1, 3], "columns": [1, 3, 7]}))[3, 7] == 40
    assert "It has no mappings" in refusal(omx(tmp_path, {"am": CELLS}, {"zone": [1, 3]}))
    assert not warnings(caplog)
    assert trips(omx(tmp_path, {"am": CELLS}, {}))[2, 3] == 40
    assert "numbered from 1" in warnings(caplog)[0]


def test_faulty_omx_files(tmp_path, monkeypatch):
    path = omx(tmp_path, {"am": WIDE.to_numpy()}, {"zone": [1, 3, 7]})
    assert "matrix 'am', row 0 (from 0), column '1': the demand is NaN" in refusal(path, skip_missing=False)
    with h5py.File(path, "a") as file:
        file["data/am"].attrs["NA"] = 40
    assert trips(path, skip_missing=True) == {pair: count for pair, count in TRIPS.items() if count != 40}
    assert "truncated or damaged" in refusal(saved(tmp_path, path.read_bytes()[:900], "cut.omx"))
    assert "no matrix" in refusal(omx(tmp_path, {}, {}))
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "pip install h5py" in refusal(path)
