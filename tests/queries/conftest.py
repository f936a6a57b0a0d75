import os
import random

import pytest


@pytest.fixture
def draw(request):
    """Random numbers that depend on the test, its parameters and `MATRIX_SEED`, and on nothing else."""
    return random.Random(f"{os.environ.get('MATRIX_SEED', '0')} {request.node.path.name} {request.node.name}")
