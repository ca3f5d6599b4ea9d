"""The promise of `max_step`."""

import numpy as np


class Walk:
    """An oracle that asserts it of every call. `points` are those that had a value."""

    def __init__(self, oracle, steps):
        self.oracle, self.steps, self.points, self.calls = oracle, steps, [], 0

    def __call__(self, x):
        if self.calls:
            assert (abs(np.array(self.points) - x) <= self.steps).all(axis=1).any(), self.calls
        answer, self.calls = self.oracle(x), self.calls + 1
        if np.isfinite(answer[0] if isinstance(answer, tuple) else answer).all():
            self.points.append(np.array(x))
        return answer
