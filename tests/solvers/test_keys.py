import math
import sys

import numpy as np
import pytest

from spray.kernels.compiler import kernel
from spray.solvers.keys import key_of

MAGNITUDES = [5e-324, sys.float_info.min, 1e-12, 1.0, math.nextafter(1, 2), 1e30, sys.float_info.max, math.inf]


@kernel
def _compiled_key_of(number):
    return key_of(number)


@pytest.mark.parametrize("key", [key_of, _compiled_key_of], ids=["plain", "compiled"])
class TestKeys:
    def test_floats_of_either_sign_keep_their_order(self, key):
        keys = [key(number) for number in sorted([0.0, *MAGNITUDES, *(-size for size in MAGNITUDES)])]
        assert keys == sorted(set(keys))

    def test_both_zeros_are_one_key(self, key):
        assert key(-0.0) == key(0.0) == 0

    def test_integers_are_their_own_keys(self, key):
        numbers = [-(2**63), np.int32(-7), 0, 2**53 + 1, 2**63 - 1]
        assert [key(number) for number in numbers] == numbers
