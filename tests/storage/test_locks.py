"""One run at a time holds a folder: on a disk, on a network file system, and on S3."""

import json
import os

import pytest

from spray import platforms
from spray.errors import InputError, SprayError
from spray.storage import locks
from spray.storage.locks import locked
from spray.storage.places import Place
from tests.storage.faulty_s3 import SLOW_DOWN

pytestmark = [pytest.mark.s3, pytest.mark.xdist_group("s3")]


@pytest.fixture(params=["mount", "s3"])
def folder(request, tmp_path, monkeypatch):
    """One that several machines share. On the mount, each is granted the system's lock, as NFS does."""
    if request.param == "s3":
        request.getfixturevalue("s3")
        return Place.of("s3://bucket/out")
    monkeypatch.setattr("fcntl.flock", lambda descriptor, operation: None)
    return Place.of(tmp_path / "out")


def test_a_second_machine_is_kept_out(folder, monkeypatch):
    with locked(folder):
        before = folder.names()
        for machine in (platforms.machine_name(), "another"):
            monkeypatch.setattr(platforms, "machine_name", lambda name=machine: name)
            with pytest.raises(InputError, match="another run is writing"), locked(folder):
                pass
        assert folder.names() == before
    with locked(folder):
        assert len(folder.names()) == 1
    assert not folder.exists()


def test_a_run_that_slept_goes_on_unless_another_came(folder, monkeypatch):
    with locked(folder) as check_held:
        monkeypatch.setattr(locks, "_VOID_SECONDS", 0)
        check_held()
        with locked(folder):
            pass
        with pytest.raises(SprayError, match="could not renew"):
            check_held()


def test_a_write_is_not_tried_again_once_the_folder_is_lost(s3, monkeypatch):
    def outage(request):
        if request.key == "out/file":
            s3.restore({})
            return SLOW_DOWN

    folder = Place.of("s3://bucket/out")
    with locked(folder), s3.failing(outage), pytest.raises(SprayError, match="lost its hold"):
        monkeypatch.setattr(locks, "_VOID_SECONDS", 0)
        (folder / "file").write(b"late")


def test_the_lease_of_a_killed_container_gives_way_at_once(tmp_path):
    folder = Place.of(tmp_path)
    with locked(folder):
        (lease,) = tmp_path.iterdir()
        holder = json.loads(lease.read_text())
    lease.write_text(json.dumps(holder | {"machine": "another container"}))
    with locked(folder):
        assert not lease.exists()
    lease.write_text(json.dumps(holder | {"machine": "another machine", "lock": "its own"}))
    with pytest.raises(InputError, match="try again in 60 seconds"), locked(folder):
        pass
    os.utime(lease, (0, lease.stat().st_mtime - 61))
    with locked(folder):
        assert not lease.exists()
