import pytest

import spray
from tests.running import in_order

SOURCES, TARGETS = "random:600:1", "random:300:2"


@pytest.fixture(scope="session")
def long_job(roads):
    """The arguments of a job that is slow enough to be disturbed, and has few rows."""
    return "paths", roads, "--sources", SOURCES, "--targets", TARGETS, "--compress", "none", "--solver", "dijkstra"


@pytest.fixture(scope="session")
def undisturbed(roads):
    """Its rows."""
    with spray.load(roads, compress="full") as graph:
        return in_order(graph.paths(SOURCES, targets=TARGETS).to_table())
