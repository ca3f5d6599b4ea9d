"""The logarithm and the exponential. The C library links neither, and a platform's own would
give each target other bits.
"""

import numpy as np

from .jit import kernel

_LN2 = 0.6931471805599453


@kernel
def _power_of_two(exponent: int) -> float:
    return np.int64((exponent + 1023) << 52).view(np.float64)


@kernel
def log(x: float) -> float:
    """To a few roundings. An x outside 1e±300 counts as the nearer of those."""
    x = min(max(x, 1e-300), 1e300)
    exponent = int(np.float64(x * 1.5).view(np.int64) >> 52) - 1023
    near_one = x * _power_of_two(-exponent)
    ratio, series = (near_one - 1.0) / (near_one + 1.0), 0.0
    for k in range(23, 0, -2):
        series = series * ratio * ratio + 1.0 / k
    return 2.0 * ratio * series + exponent * _LN2


@kernel
def exp(x: float) -> float:
    """To about 1 + |x| roundings. An x outside ±690 counts as the nearer of those."""
    x = min(max(x, -690.0), 690.0)
    exponent = int(x / _LN2 + 1024.5) - 1024 if x == x else 0
    rest, series = x - exponent * _LN2, 1.0
    for k in range(14, 0, -1):
        series = 1.0 + series * rest / k
    return series * _power_of_two(exponent)
