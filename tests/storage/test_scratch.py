"""A scratch folder goes when its owner has, and never before."""

import errno
import os
import socket
import subprocess
import sys

import pytest

from spray import platforms
from spray.storage.locks import locked
from spray.storage.places import Place
from spray.storage.scratch import Scratch, clear_abandoned
from tests.running import ROOT


@pytest.mark.parametrize("is_windows", [False, True])
def test_only_abandoned_scratch_folders_are_cleared_away(tmp_path, monkeypatch, is_windows):
    monkeypatch.setattr(platforms, "WINDOWS", is_windows)
    held, left = Scratch(str(tmp_path)), tmp_path / "spray-tmp-left"
    left.mkdir()
    for folder in (Place.of(left), held.place):
        (folder / "file").write(b"")
    Scratch(str(tmp_path)).close()
    assert [path.name for path in tmp_path.iterdir()] == [held.place.name]
    held.close()
    assert not any(tmp_path.iterdir())


def test_the_scratch_folder_of_a_process_that_was_just_killed_goes_though_it_is_unused(tmp_path):
    program = f"import os, spray.storage.scratch as s; held = s.Scratch({str(tmp_path)!r}); os._exit(0)"
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)
    (left,) = tmp_path.iterdir()
    os.utime(left)
    Scratch(str(tmp_path)).close()
    assert not any(tmp_path.iterdir())


def test_a_run_that_needs_no_scratch_folder_clears_that_of_one_killed_before_it_took_a_lease(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "spray-tmp-left" / "shard").mkdir(parents=True)
    with locked(Place.of(tmp_path / "out")):
        assert os.listdir(tmp_path) == ["out"]


def refuse(descriptor, operation):
    raise OSError(errno.ENOLCK, "No locks available")


@pytest.mark.parametrize("flock", [lambda descriptor, operation: None, refuse], ids=["all granted", "none granted"])
def test_a_folder_in_use_stays_where_locks_mean_nothing(tmp_path, monkeypatch, flock):
    monkeypatch.setattr("fcntl.flock", flock)
    held = Scratch(str(tmp_path))
    (held.place / "file").write(b"shard")
    Scratch(str(tmp_path)).close()
    assert (held.place / "file").read() == b"shard"
    held.close()
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("system", "host", "stays"),
    [("another", "another", True), ("another", "this", False), ("this", "another", False)],
    ids=["another machine", "before a restart", "another container"],
)
def test_a_folder_whose_lock_is_not_seen_stays_if_it_is_another_machines(tmp_path, monkeypatch, system, host, stays):
    with monkeypatch.context() as there:
        there.setattr("fcntl.flock", refuse)
        there.setattr(platforms, "machine_name", lambda: f"{system}-system pids")
        there.setattr(socket, "gethostname", lambda: f"{host}-host")
        held = Scratch(str(tmp_path))
    monkeypatch.setattr(platforms, "machine_name", lambda: "this-system pids")
    monkeypatch.setattr(socket, "gethostname", lambda: "this-host")
    os.utime(held.place.path, (0, 0))
    clear_abandoned(str(tmp_path))
    assert held.place.exists() == stays


def test_a_folder_that_has_just_gone_is_not_made_again_by_locking_it(tmp_path):
    with pytest.raises(FileNotFoundError):
        platforms.lock(tmp_path / "gone")
    assert not any(tmp_path.iterdir())
