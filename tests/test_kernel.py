"""The kernels' cache."""

import os
import shutil
import subprocess
import sys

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
    with (tmp_path / "spray" / "kernel.py").open("a") as imported:
        imported.write("# a change to a file that the kernel's own file imports\n")
    assert compilations(1) == 1
    assert not list((tmp_path / "spray").rglob("*.nbi"))
