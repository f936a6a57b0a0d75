"""Keeps Ray and S3 clients on this machine, whatever the tests are run under."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis.internal.conjecture import providers

import spray
from spray.kernels.cache import cache_folder
from spray.tools.generate import generate
from tests.running import in_order

SOURCES, TARGETS = "random:600:1", "random:300:2"


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="one case of each test, but for the slow, Ray's and S3's")


def pytest_configure(config):
    # Hypothesis also draws the constants of whatever is imported by then, so a seed's examples would vary by run.
    providers._get_local_constants = lambda: providers._local_constants
    # Unless its home holds this file, Ray asks the clouds' metadata addresses where it is running.
    home = Path(tempfile.mkdtemp(prefix="home-"))
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    (home / "ray_bootstrap_config.yaml").write_text("provider:\n  type: local\n")
    for name in [name for name in os.environ if name.startswith(("AWS_", "RAY_"))]:
        del os.environ[name]
    os.environ.update(
        SPRAY_CACHE_DIR=str(cache_folder()),
        HOME=str(home),
        RAY_USAGE_STATS_ENABLED="0",
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
        AWS_EC2_METADATA_DISABLED="true",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Tests that start Ray take turns, and come first because they are the longest."""
    if config.getoption("--quick"):
        firsts = {}
        for item in items:
            if not any(map(item.get_closest_marker, ("slow", "ray", "s3"))):
                firsts.setdefault((item.path, item.originalname), item)
        items[:] = firsts.values()
    for item in items:
        if item.get_closest_marker("ray"):
            item.add_marker(pytest.mark.xdist_group("ray"))
    items.sort(key=lambda item: item.get_closest_marker("ray") is None)


@pytest.fixture(scope="session")
def roads(tmp_path_factory):
    """A road graph of 20,000 vertices."""
    path = tmp_path_factory.mktemp("roads") / "roads.parquet"
    generate("road", 20_000, str(path))
    return path


@pytest.fixture(scope="session")
def long_job(roads):
    """The arguments of a job that is slow enough to be disturbed, and has few rows."""
    return "paths", roads, "--sources", SOURCES, "--targets", TARGETS, "--compress", "none", "--solver", "dijkstra"


@pytest.fixture(scope="session")
def undisturbed(roads):
    """Its rows."""
    with spray.load(roads, compress="full") as graph:
        return in_order(graph.paths(SOURCES, targets=TARGETS).to_table())
