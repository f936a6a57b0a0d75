"""The kernels' pipeline, against Python itself, and on a Numba that lacks what it leans on."""

import logging
import os
import subprocess
import sys

import numpy as np
import pytest

from spray.kernels.compiler import inline, kernel
from tests.running import ROOT

SCRIPT = """
import numpy as np
from spray.graph.grouping import group_by
print(group_by(np.array([1, 0, 1]), 2)[1])
"""


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SPRAY_CACHE_DIR", str(tmp_path))


@inline
def clamped(value, low, high):
    return max(low, min(value, high))


def indexing(table, flags, rows, shift, out):
    for at in range(len(rows)):
        out[at] = clamped(table[rows[at], -1 - at % 2], -2, 7.5) + table[-at % 3][at % 4] + table[:, 1][shift]
        flags[at - 1] = flags[-1] != (out[at] > rows[at])
    return len(rows), out[-1]


def test_a_kernel_does_what_python_does(caplog):
    def run(function):
        table, flags, out = np.arange(-5, 7, dtype=np.int32).reshape(3, 4), np.ones(5, np.bool_), np.zeros(5)
        return function(table, flags, np.array([2, 0, 1, 1, 2], np.uint8), -2, out), flags.tolist(), out.tolist()

    with caplog.at_level(logging.DEBUG, "spray.kernels"):
        found = run(kernel(indexing))
    assert found == run(type(indexing)(indexing.__code__, globals() | {"clamped": clamped.py_func}))
    assert "whole pipeline" not in caplog.text


def test_what_the_short_pipeline_cannot_do_is_left_to_numba():
    @kernel
    def checked(values):
        if values.sum() < 0:
            raise ValueError("negative")
        return np.sqrt(values[0])

    assert checked(np.array([4.0, 1.0])) == 2
    with pytest.raises(ValueError, match="negative"):
        checked(np.array([4.0, -5.0]))


#: Numba keeps working, since its own modules hold what they imported; only spray finds the names gone.
WITHOUT = [
    ["runtime.rtsys", "cpu.CPUTargetOptions"],
    ["serialize.dumps", "compiler.CompileResult", "event.install_listener"],
]


@pytest.mark.parametrize("missing", WITHOUT, ids="-".join)
@pytest.mark.slow
def test_a_numba_without_its_private_names_still_runs_kernels(missing):
    lines = ["import sys, numba", "numba.njit(lambda: 1)()", "import numba.core as core"]
    for module, name in (each.split(".") for each in missing):
        lines += [f"twin = type(sys)('{module}')", f"vars(twin).update(vars(core.{module}))", f"del twin.{name}"]
        lines += [f"sys.modules['numba.core.{module}'] = core.{module} = twin"]
    command = [sys.executable, "-c", "\n".join(lines) + SCRIPT]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=os.environ)
    assert done.stdout == "[1 0 2]\n", done.stderr
