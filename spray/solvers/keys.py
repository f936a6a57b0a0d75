"""Queue keys: `int64` numbers that sort as the integers or floats they stand for, of either sign.

The bits of a float that is not negative already sort as an integer. Those of a negative one sort
backwards, which flipping all but the sign puts right.
"""

from typing import Any

import numpy as np
from numba import types

from spray.kernels.compiler import by_type

GREATEST_KEY = 2**63 - 1


def key_of(number: Any) -> int:
    """The key of an integer, or of a float other than NaN. Both zeros have the key 0."""
    return int(_float_key(number) if isinstance(number, float) else number)


@by_type(key_of)
def _key_of(number: Any) -> Any:
    return _float_key if isinstance(number, types.Float) else lambda number: np.int64(number)


def _float_key(number: Any) -> Any:
    bits = np.float64(number + 0.0).view(np.int64)
    return bits ^ ((bits >> 63) & GREATEST_KEY)
