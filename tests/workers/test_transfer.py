"""Files are carried, piece by piece, to and from a worker that cannot see the driver's disk."""

import dataclasses

import numpy as np

import spray
from spray.api.graph import opened_of
from spray.columns import to_numpy
from spray.storage.places import Place
from spray.workers import files, transfer
from spray.workers.backends.local import InProcess
from spray.workers.files import Destination
from spray.workers.worker import Worker, call
from tests.oracle import edge_table


def test_a_file_goes_there_and_back_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PIECE_BYTES", 1000)
    pool, folder, values = InProcess(), Place.of(tmp_path), np.arange(777)
    file = pool.run({0: call(Worker.save, Destination(folder, way="driver"), "name", {"values": values})})[0]
    transfer.collect(pool, 0, folder, file)
    assert (tmp_path / "name").stat().st_size == file.size > 6000
    transfer.deliver(pool, 0, folder, file)
    (tmp_path / "name").unlink()
    assert (to_numpy(pool.run({0: call(Worker.read, folder, file)})[0]["values"]) == values).all()


def test_a_worker_lacks_a_hierarchy_again_once_its_shard_has_changed():
    graph = spray.load(edge_table([(1, 2, 3)]), compress="chains")
    worker, manifest = opened_of(graph).context.backend(1)._worker, opened_of(graph).manifest
    arcs, facts = manifest.shards[0].file, manifest.hierarchies[0]
    assert worker.lacks({0: (arcs, facts)}) == []
    changed = dataclasses.replace(arcs, checksum="another")
    assert worker.lacks({0: (changed, facts)}) == [changed, facts.file]
