"""The kernels' cache."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.running import ROOT

SCRIPT = """
import logging, numpy as np
logging.basicConfig(level=logging.INFO)
from spray.graph.grouping import group_by
print(group_by(np.array([1, 0, 1]), 2)[1])
"""


def test_a_kernel_compiles_once_however_many_need_it_and_again_after_a_change(tmp_path):
    shutil.copytree(ROOT / "spray", tmp_path / "spray", ignore=shutil.ignore_patterns("__pycache__"))
    options = {"cwd": tmp_path, "env": os.environ | {"SPRAY_CACHE_DIR": str(tmp_path / "cache")}, "text": True}

    def compilations(processes):
        started = [
            subprocess.Popen([sys.executable, "-c", SCRIPT], stdout=-1, stderr=-1, **options) for _ in range(processes)
        ]
        said = [process.communicate() for process in started]
        assert [printed for printed, _ in said] == ["[1 0 2]\n"] * processes
        return sum("compiling" in logged for _, logged in said)

    assert compilations(2) == 1
    with (tmp_path / "spray" / "kernels" / "compiler.py").open("a") as imported:
        imported.write("# a change to a file that the kernel's own file imports\n")
    assert compilations(1) == 1
    assert not list((tmp_path / "spray").rglob("*.nbi"))


#: Numba keeps working, since its own modules hold what they imported; only spray finds the names gone.
WITHOUT = {
    "lock": "del numba.core.compiler_lock.global_compiler_lock",
    "runtime": "del numba.core.runtime.rtsys",
    "events": "del numba.core.event.Listener",
    "locators": "del numba.config.CACHE_LOCATOR_CLASSES",
    "cache": "numba.core.dispatcher.Dispatcher.stats = None",
    "options": "del numba.core.cpu.CPUTargetOptions",
}


@pytest.mark.parametrize("missing", [["lock", "runtime", "events"], ["locators", "options"], ["cache"]], ids="-".join)
def test_a_numba_without_its_private_names_still_runs_kernels(missing, tmp_path):
    lines = ["import numba", "numba.njit(lambda: 1)()", "import copy, sys"]
    for name in missing:
        if WITHOUT[name].startswith("del numba.core"):  # from a copy of the module, which only spray will import
            module = WITHOUT[name].removeprefix("del ").rpartition(".")[0]
            lines += [f"twin = type(sys)('{module}')", f"vars(twin).update(vars({module}))"]
            lines += [f"sys.modules['{module}'] = twin", WITHOUT[name].replace(module, "twin")]
        else:
            lines.append(WITHOUT[name])
    settings = os.environ | {"SPRAY_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(lines) + SCRIPT], capture_output=True, text=True, cwd=ROOT, env=settings
    )
    assert done.stdout == "[1 0 2]\n", done.stderr
