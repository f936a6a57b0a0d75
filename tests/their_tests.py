"""Runs another library's own tests, from its installed package, and counts what reaches spray.

It is also the plugin of that run, which puts spray's functions in place of SciPy's.
"""

import functools
import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

#: By function: the calls that spray answered. And the others, by function or by the reason given.
answered, declined = Counter(), Counter()


def run_their_tests(folder, *arguments, **environment):
    """Return the two counts, and pytest's last line."""
    from tests.running import ROOT

    command = [sys.executable, "-m", "pytest", "-q", "-p", __name__, "-p", "no:cacheprovider", "-c", os.devnull]
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    environment |= {"PYTHONPATH": path, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    ran = subprocess.run(
        [*command, *arguments], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    counts = *json.loads((folder / "counts.json").read_text()), ran.stdout.splitlines()[-1]
    print(*counts, sep="\n")
    return counts


def pytest_configure(config):
    import spray

    if os.environ.get("NETWORKX_TEST_BACKEND"):
        _watch_networkx()
    else:
        _replace_scipy()
    read = spray.Result.to_table, spray.Result.to_batches
    spray.Result.to_table, spray.Result.to_batches = (_counted("queries read", method) for method in read)


def pytest_collection_modifyitems(items):
    """One of NetworkX's tests has 500 random graphs, and makes dozens of calls on each. A sample of them stays."""
    repeated = [item for item in items if item.originalname == "test_use_bounds_on_off_consistency"]
    left_out = set(repeated) - set(repeated[::49])
    items[:] = [item for item in items if item not in left_out]


def pytest_unconfigure(config):
    Path("counts.json").write_text(json.dumps([answered, declined]))


@pytest.fixture(autouse=True)
def _swapped(request, monkeypatch):
    for name, function in _swaps.items():
        monkeypatch.setattr(request.module, name, function)


_swaps = {}


def _counted(name, function):
    def call(*args, **kwargs):
        answered[name] += 1
        return function(*args, **kwargs)

    return call


def _replace_scipy():
    from spray import csgraph

    def forced(name, *args, **kwargs):
        before = answered["queries read"]
        try:
            return getattr(csgraph, name)(*args, **kwargs, workers=1)
        finally:
            (answered if answered["queries read"] > before else declined)[name] += 1

    _swaps.update({name: functools.partial(forced, name) for name in csgraph.__all__})


def _watch_networkx():
    from spray.nx_backend import FUNCTIONS, interface

    def can_run(name, args, kwargs, can_run=interface.can_run):
        if (verdict := can_run(name, args, kwargs)) is not True:
            declined[verdict] += 1
        return verdict

    interface.can_run = can_run
    for name in FUNCTIONS:
        setattr(interface, name, _counted(name, getattr(interface, name)))
