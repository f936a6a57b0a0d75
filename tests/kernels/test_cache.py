"""The kernels' cache is only ever a saving."""

import errno
import os
import shutil
import subprocess
import sys
import tempfile
from typing import NamedTuple

import filelock
import numpy as np
import pytest

from spray.kernels import cache
from spray.kernels.compiler import kernel
from tests.running import ROOT

SCRIPT = """
import logging, numpy as np
logging.basicConfig(level=logging.INFO)
from spray.graph.grouping import group_by
print(group_by(np.array([1, 0, 1]), 2)[1])
"""


@pytest.mark.slow
def test_a_kernel_compiles_once_however_many_need_it_and_again_after_a_change(tmp_path):
    shutil.copytree(ROOT / "spray", tmp_path / "spray", ignore=shutil.ignore_patterns("__pycache__"))
    settings = os.environ | {"SPRAY_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
    options = {"cwd": tmp_path, "env": settings, "text": True}

    def compilations(processes):
        started = [
            subprocess.Popen([sys.executable, "-c", SCRIPT], stdout=-1, stderr=-1, **options) for _ in range(processes)
        ]
        said = [process.communicate() for process in started]
        assert [printed for printed, _ in said] == ["[1 0 2]\n"] * processes
        return sum("compiling" in logged for _, logged in said)

    assert compilations(2) == 1
    with (tmp_path / "spray" / "kernels" / "lowering.py").open("a") as imported:
        imported.write("# a change to a file that the kernel's own file imports, through others\n")
    assert compilations(1) == 1
    assert not list((tmp_path / "spray").rglob("*.nbc"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SPRAY_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "cache"


def doubled(values):
    return 2 * values[0]


def has_to_compile():
    """Whether a process that had not met the kernel would. Its answer is right either way."""
    fresh = kernel(doubled)
    assert fresh(np.array([21])) == 42
    return fresh.overloads[fresh.signatures[0]].metadata is not None


def refusing(code, under=""):
    """`tempfile.mkstemp` on a disk that takes no file. Permissions would not stop root."""

    def make(suffix, dir, real=tempfile.mkstemp):
        if str(dir).startswith(str(under)):
            raise OSError(code, os.strerror(code))
        return real(suffix, dir=dir)

    return make


DAMAGE = {
    "empty": lambda whole: b"",
    "truncated": lambda whole: whole[: len(whole) // 2],
    "garbage": lambda whole: np.random.default_rng(0).bytes(len(whole)),
    "zeros in the machine code": lambda whole: whole[:400] + bytes(400) + whole[800:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_replaced(damage):
    assert has_to_compile()
    [entry] = cache.entries()
    entry.write_bytes(DAMAGE[damage](entry.read_bytes()))
    assert has_to_compile()
    assert not has_to_compile()


def test_a_disk_that_fills_up_costs_time_and_is_left_with_no_draft(monkeypatch, tmp_path):
    def onto_a_full_disk(suffix, dir, real=tempfile.mkstemp):
        descriptor, path = real(suffix, dir=dir)
        os.close(descriptor)
        return os.open("/dev/full", os.O_WRONLY), path

    monkeypatch.setattr(tempfile, "mkstemp", onto_a_full_disk)
    assert has_to_compile()
    assert has_to_compile()
    assert not cache.has_compiled()
    assert not list(tmp_path.rglob("*.draft"))


def test_a_read_only_cache_is_read_and_what_it_lacks_is_kept_elsewhere(monkeypatch, folder):
    assert has_to_compile()
    monkeypatch.setattr(tempfile, "mkstemp", refusing(errno.EROFS, folder))
    assert not has_to_compile()
    [entry] = cache.entries()
    entry.write_bytes(b"")
    assert has_to_compile()
    assert not has_to_compile()
    assert entry.read_bytes() == b""


def test_with_no_folder_at_all_kernels_still_run(monkeypatch, folder):
    folder.write_text("a file")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    assert has_to_compile()
    assert not cache.has_compiled()


def test_a_process_that_never_gives_up_the_lock_is_not_waited_for(monkeypatch):
    assert has_to_compile()
    [entry] = cache.entries()
    entry.unlink()
    monkeypatch.setattr(cache, "_PATIENCE", 0.05)
    with filelock.FileLock(f"{entry}.lock"):
        assert has_to_compile()
    assert not has_to_compile()


def test_an_entry_of_another_user_is_not_run(monkeypatch):
    assert has_to_compile()
    if os.getuid() == 0:
        os.chown(next(cache.entries()), 12345, -1)
    else:
        monkeypatch.setattr(cache, "_user", lambda: os.getuid() + 1)
    assert has_to_compile()


class One:
    class Space(NamedTuple):
        wanted: int
        other: int


class Other:
    class Space(NamedTuple):
        other: int
        wanted: int


def wanted_of(space):
    return space.wanted


def test_named_tuples_of_one_name_have_entries_of_their_own():
    assert [kernel(wanted_of)(own.Space(wanted=1, other=2)) for own in (One, Other)] == [1, 1]
