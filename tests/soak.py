"""Runs the plan matrix and the interleavings with fresh seeds for some minutes: `make soak MINUTES=5`."""

import os
import random
import sys
import time

import pytest


class Round:
    """One pass over the matrix, in a random order, until the deadline or the first failure."""

    def __init__(self, deadline):
        self.deadline, self.failed = deadline, None

    def pytest_collection_modifyitems(self, items):
        random.SystemRandom().shuffle(items)

    def pytest_runtest_teardown(self, item):
        if time.monotonic() > self.deadline:
            item.session.shouldstop = "the time is up"

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.failed = report.nodeid


def soak(minutes, *more):
    deadline = time.monotonic() + 60 * float(minutes)
    while time.monotonic() < deadline:
        os.environ["MATRIX_SEED"] = seed = str(random.SystemRandom().randrange(10**9))
        print(f"seed {seed}", flush=True)
        status = pytest.main(
            ["-xq", "-m", "matrix", "tests/queries", "tests/context", *more], [turn := Round(deadline)]
        )
        if turn.failed:
            return f"To replay it: MATRIX_SEED={seed} python -m pytest '{turn.failed}'"
        if status != pytest.ExitCode.OK and time.monotonic() < deadline:
            return status
    return 0


if __name__ == "__main__":
    sys.exit(soak(*sys.argv[1:]))
