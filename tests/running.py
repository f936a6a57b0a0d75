"""Runs the `spray` command, in this process or in one of its own, and reads what it wrote."""

import contextlib
import io
import json
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spray.cli.entry import run

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real graphs in ../shared are not here")


def spray(*arguments, status=0):
    """Run a command here. Return all that it printed."""
    printed = io.StringIO()
    with contextlib.redirect_stderr(printed), contextlib.redirect_stdout(printed):
        ended = run([str(argument) for argument in arguments])
    assert ended == status, printed.getvalue()
    return printed.getvalue()


class Running:
    """A command in a process of its own."""

    def __init__(self, *arguments, prefix=(), **options):
        command = [*prefix, sys.executable, "-m", "spray", *map(str, arguments)]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=ROOT, **options)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        self.process.stderr.close()

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def await_parts(self, out, count=1):
        wait_until(lambda: self.process.poll() is not None or len(list(out.glob("*.parquet"))) >= count)
        assert self.process.poll() is None, f"it ended too soon: {self.process.stderr.read()}"

    def finish(self, status=0):
        said = self.process.communicate(timeout=300)[1]
        assert self.process.returncode == status, said
        assert "Traceback" not in said, said
        return said


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def in_order(table):
    keys = [name for name in ("pair", "source", "target", "edge", "vertex") if name in table.column_names]
    return table.sort_by([(name, "ascending") for name in keys]).combine_chunks()


def read_result(folder):
    assert (folder / "_SUCCESS").exists()
    return in_order(pa.concat_tables(pq.ParquetFile(part).read() for part in folder.glob("*.parquet")))


def run_of(folder):
    return json.loads((folder / "_meta" / "run.json").read_text())


def write_edges(path, edges):
    src, dst, weight = zip(*edges, strict=True)
    pq.write_table(pa.table({"src": src, "dst": dst, "weight": weight}), path)
    return path


def listing(folder):
    """Every file under a folder, with its time of change."""
    return {path.relative_to(folder): path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}
