"""The Windows branch of each operation, as far as Linux can run it."""

import ast
import gc
import json
import ntpath
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import psutil
import pytest

import spray as api
from spray import platforms
from spray.context import cleaner
from spray.errors import InputError
from spray.storage import retries
from spray.storage.arrow import Disk
from spray.storage.locks import locked
from spray.storage.places import Place
from tests.graphs import grid_edges
from tests.running import ROOT, in_order, is_alive, read_result, run_of, spray, wait_until, write_edges

POSIX_MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "select", "termios", "tty"}
POSIX_WORDS = ("/proc", "/dev/", "/sys/", "/tmp", "pass_fds", "process_group", "preexec_fn", "start_new_session")


@pytest.fixture
def windows(monkeypatch, tmp_path_factory):
    """Here and in the workers. To remove or replace a file that any of them has open or mapped fails the test."""
    site = tmp_path_factory.mktemp("site")
    (site / "sitecustomize.py").write_text("from spray import platforms\nplatforms.WINDOWS = True\nprint('hello')\n")
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(platforms, "WINDOWS", True)
    monkeypatch.setitem(sys.modules, "pymetis", None)
    # The two branches do not see each other's locks, so each would clear away the other's scratch folders.
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("temporary")))
    monkeypatch.setenv("TMPDIR", tempfile.tempdir)
    breaches = []

    def guard(owner, name):
        real = getattr(owner, name)

        def guarded(*given, **named):
            paths = [getattr(each, "path", str(each)) for each in given if not isinstance(each, Disk)]
            for process in (psutil.Process(), *filter(is_alive, psutil.Process().children())):
                held = [each.path for each in (*process.open_files(), *process.memory_maps())]
                breaches.extend(each for each in held for path in paths if f"{each}/".startswith(f"{path}/"))
            return real(*given, **named)

        monkeypatch.setattr(owner, name, guarded)

    for name in ("remove", "remove_folder", "move"):
        guard(Disk, name)
    guard(shutil, "rmtree")
    guard(Path, "unlink")
    guard(os, "remove")
    yield
    cleaner.wait()
    assert [each for each in breaches if not each.endswith(".lock")] == []  # which filelock sees to


def test_only_one_module_uses_what_only_posix_has():
    """mypy finds the functions and constants, since `make lint` runs it for each platform."""
    for path in set((ROOT / "spray").rglob("*.py")) - {Path(platforms.__file__)}:
        for node in ast.walk(ast.parse(path.read_text())):
            imported = [each.name for each in node.names] if isinstance(node, ast.Import) else []
            assert not POSIX_MODULES & {*imported, getattr(node, "module", None)}, path
            word = node.arg if isinstance(node, ast.keyword) else getattr(node, "value", None)
            assert not (isinstance(word, str) and word.startswith(POSIX_WORDS)), f"{path}, line {node.lineno}"


@pytest.mark.slow
def test_the_main_job_runs_in_processes_and_a_graph_in_use_is_replaced(windows, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edges = write_edges(tmp_path / "edges.parquet", grid_edges(12))
    expected = in_order(api.load(edges).paths("all").to_table())
    prepare = "prepare", r".\edge*.parquet", "--shards", 2, "--compress", "full", "--out", r"data\graph", "--overwrite"
    spray(*prepare)
    with api.load(r"data\graph", workers=2) as graph:
        for _ in range(2):
            graph.paths("all").write(r"data\trees", overwrite=True)
        workers = [child for child in psutil.Process().children() if "spray.workers.backends.local" in child.cmdline()]
        assert len(workers) == run_of(tmp_path / "data/trees")["workers"] == 2
        workers[0].kill()
        assert in_order(graph.paths("all").to_table()) == expected
        spray(*prepare, "--unweighted")
    assert read_result(tmp_path / "data/trees") == expected
    with api.load(edges, workers=2, shards=2) as graph:
        for column in ("src", "dst"):  # each leaves the files of the one before unused
            graph.paths([0], sum=column).to_table()
            cleaner.wait()


@pytest.mark.slow
def test_demand_that_waits_on_disk_is_unmapped_before_it_is_removed(windows, tmp_path, monkeypatch):
    monkeypatch.setattr("spray.queries.flows.demand._MOST_HELD_BYTES", 0)
    with api.load([(0, 1, 1), (1, 2, 1)]) as graph:
        result = graph.flows({"source": [0, 1], "target": [2, 2], "demand": [3, 4]})
        result.write(tmp_path / "out")
        assert list(Path(tempfile.tempdir).glob("*/run-0.arrow"))
        del result
    gc.collect()
    assert read_result(tmp_path / "out")["flow"].to_pylist() == [3, 7]
    assert not os.listdir(tempfile.tempdir)


def test_a_child_ends_with_its_parent_even_while_it_is_busy():
    start = "from spray import platforms as p; import os, sys, time; p.WINDOWS = True; "
    child = start + "print(flush=True, file=sys.stderr); s = p.join_parent(); print('noise', flush=True); "
    child += "s.write(s.read(4)); s.flush(); time.sleep(600)"
    parent = start + "c, s = p.start_child([sys.executable, '-c', sys.argv[1]], os.environ); "
    parent += "s.write(b'echo'); s.flush(); print(c.pid, s.read(4).decode(), flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", parent, child], cwd=ROOT, text=True, **pipes) as process:
        pid, answer = process.stdout.readline().split()
        orphan = psutil.Process(int(pid))
        process.kill()
    assert answer == "echo"
    wait_until(lambda: not is_alive(orphan), 60)


def test_the_lease_alone_keeps_a_second_run_out(windows, tmp_path):
    folder = Place.of(tmp_path / "out")
    with locked(folder):
        with pytest.raises(InputError, match="another run is writing"), locked(folder):
            pass
        holder = json.loads((folder / folder.names()[0]).read())
    assert not folder.exists()
    folder.make_folder()
    (folder / "_lease-killed").write(json.dumps(holder | {"pid": 2**22 + 1}).encode())
    with locked(folder):
        assert "_lease-killed" not in folder.names()


@pytest.mark.parametrize(
    ("given", "path", "parent"),
    [
        (r"C:\data\roads.csv", "C:/data/roads.csv", "C:/data"),
        (r"C:\data", "C:/data", "C:/"),
        ("C:/data/../out/", "C:/out", "C:/"),
        (r"\\server\share\roads.csv", "//server/share/roads.csv", "//server/share"),
    ],
)
def test_paths_with_drives(monkeypatch, given, path, parent):
    with monkeypatch.context() as patch:
        patch.setattr(platforms, "WINDOWS", True)
        patch.setattr(os.path, "abspath", ntpath.abspath)
        place = Place.of(given)
        assert platforms.forbidden_name(place.path) is None
    assert (place.is_local, place.path, place.parent.path) == (True, path, parent)
    assert (place.parent / place.name).path == path


@pytest.mark.parametrize("name", ["run 12:30", "why?", "trees.", "aux", "NUL.parquet"])
def test_a_name_that_windows_forbids_is_refused(windows, tmp_path, name):
    edges, out = write_edges(tmp_path / "edges.parquet", grid_edges(2)), tmp_path / name
    for command in (("paths", edges, "--sources", 0), ("generate", "grid", "--vertices", 4)):
        assert f"Windows forbids the name '{name}'" in spray(*command, "--out", out, status=2)
    assert not out.exists()


def test_a_file_that_another_program_holds_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(retries, "_FIRST_PAUSE", 0.001)
    in_use, place = PermissionError(13, "The process cannot access the file"), Place.of(tmp_path / "file")
    in_use.winerror, refusals = 32, [in_use] * 2

    def remove():
        if refusals:
            raise refusals.pop()
        return "done"

    assert place.system.call("delete", place, remove) == "done"


@pytest.mark.parametrize("is_windows", [False, True])
def test_another_thread_can_interrupt_the_main_one(monkeypatch, is_windows):
    monkeypatch.setattr(platforms, "WINDOWS", is_windows)
    heard = []
    before = signal.signal(signal.SIGINT, lambda *_: heard.append(threading.current_thread()))
    try:
        threading.Timer(0, platforms.interrupt).start()
        wait_until(lambda: heard, 60)
    finally:
        signal.signal(signal.SIGINT, before)
    assert heard == [threading.main_thread()]
