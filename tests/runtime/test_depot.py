"""Files are carried, piece by piece, to and from a worker that cannot see the driver's disk."""

import numpy as np

from spray.columns import to_numpy
from spray.formats.storage import Place
from spray.runtime import depot
from spray.runtime.local import InProcess


def test_a_file_goes_there_and_back_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(depot, "_PIECE_BYTES", 1000)
    pool, folder, values = InProcess(), Place.of(tmp_path), np.arange(777)
    file = pool.run({0: ("save", None, "name", {"values": values})})[0]
    depot.collect(pool, 0, folder, file)
    assert (tmp_path / "name").stat().st_size == file.size > 6000
    depot.deliver(pool, 0, folder, file)
    (tmp_path / "name").unlink()
    assert (to_numpy(pool.run({0: ("read", folder, file)})[0]["values"]) == values).all()
