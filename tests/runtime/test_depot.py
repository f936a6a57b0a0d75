"""Files are carried, piece by piece, to and from a worker that cannot see the driver's disk."""

import dataclasses

import numpy as np

import spray
from spray.columns import to_numpy
from spray.formats.storage import Place
from spray.runtime import depot
from spray.runtime.local import InProcess
from tests.oracle import edge_table


def test_a_file_goes_there_and_back_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(depot, "_PIECE_BYTES", 1000)
    pool, folder, values = InProcess(), Place.of(tmp_path), np.arange(777)
    file = pool.run({0: ("save", None, "name", {"values": values})})[0]
    depot.collect(pool, 0, folder, file)
    assert (tmp_path / "name").stat().st_size == file.size > 6000
    depot.deliver(pool, 0, folder, file)
    (tmp_path / "name").unlink()
    assert (to_numpy(pool.run({0: ("read", folder, file)})[0]["values"]) == values).all()


def test_a_worker_lacks_a_hierarchy_again_once_its_shard_has_changed():
    graph = spray.load(edge_table([(1, 2, 3)]), compress="chains")
    worker, manifest = graph._session.pool(1)._worker, graph._session.manifest
    arcs, facts = manifest.shards[0].file, manifest.hierarchies[0]
    assert worker.lacks({0: (arcs, facts)}) == []
    changed = dataclasses.replace(arcs, checksum="another")
    assert worker.lacks({0: (changed, facts)}) == [changed, facts.file]
