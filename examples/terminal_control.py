"""The control problem of section 4 in Bertsekas and Mitter.

A cart with |force| ≤ 1 starts at rest, and is to end as near as it can to a target state.
The reachable set is known only by its support function σ. The dual problem needs no more:
p minimizes σ(p) - p·target + |p|²/2, and the nearest reachable state is target - p.
"""

import numpy as np

import nsocore
from nsocore import blocks

DURATION, SLICES = 2.0, 2000
target = np.array([3.0, 0.0])  # position and speed
time_left = DURATION * (np.arange(SLICES) + 0.5) / SLICES
effects = np.column_stack([time_left, np.ones(SLICES)]) * DURATION / SLICES

reachable = blocks.support(lambda p: np.sign(effects @ p) @ effects)  # by bang-bang control
dual = blocks.total(reachable, blocks.quadratic(np.eye(2), -target))
result = nsocore.minimize(dual, [1, 0], method="eps_subgradient", tol=1e-9)
print(result.status, "final state", target - result.x)

# The best control pushes until some time and then brakes, so a scan over that time checks it.
braking = np.linspace(0, DURATION, 100_001)
ends = np.column_stack([DURATION**2 / 2 - braking**2, DURATION - 2 * braking])
nearest = ends[np.linalg.norm(ends - target, axis=1).argmin()]
assert result.success and np.allclose(target - result.x, nearest, atol=1e-3)
