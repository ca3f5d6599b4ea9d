"""The example of section 3 in Bertsekas and Mitter:

    minimize  max{x·y : y ≥ 0, |y| ≤ 1} + max(0, x·Q·x/2 + c·x)  over x ≥ 0

Both terms are zero at the origin and never negative, so the minimum is 0.
"""

import numpy as np

import nsocore
from nsocore import blocks


def farthest_point(x):
    return np.maximum(x, 0) / (np.linalg.norm(np.maximum(x, 0)) or 1)


quadratic = blocks.quadratic([[4, 1, 0], [1, 3, 1], [0, 1, 2]], [-3, 1, -2])
cost = blocks.total(blocks.support(farthest_point), blocks.maximum(blocks.linear(0), quadratic))
result = nsocore.minimize(cost, [2, 3, 1], lower=0, method="eps_subgradient")
print(result.status, result.fun, result.x)
assert result.success and result.fun < 1e-8
