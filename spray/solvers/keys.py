"""Queue keys: `int64` numbers that sort as the integers or floats they stand for, of either sign.

The bits of a float that is not negative already sort as an integer. Those of a negative one sort
backwards, which flipping all but the sign puts right.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from spray.kernel import INLINE

GREATEST_KEY = 2**63 - 1


def key_of(number: Any) -> int:
    """The key of an integer, or of a float other than NaN. Both zeros have the key 0."""
    return int(_float_key(number) if isinstance(number, float) else number)


@overload(key_of, jit_options=INLINE)
def _key_of(number: Any) -> Any:
    if isinstance(number, types.Float):
        return _float_key
    return _integer_key


def _float_key(number: Any) -> Any:
    bits = np.float64(number + 0.0).view(np.int64)
    return bits ^ ((bits >> 63) & GREATEST_KEY)


def _integer_key(number: Any) -> Any:
    return np.int64(number)
