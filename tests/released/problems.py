"""The problems behind the stored samples. They use only the public interface, and no seed."""

import numpy as np

import nsocore

_K = np.arange(1.0, 13)
DESIGN = np.column_stack([np.sin(_K * k) for k in (0.7, 1.3, 2.1, 2.9)])
DATA = 2 * np.cos(_K**2)
START = np.array([1.5, -1.0, 0.5, 1.0])
BOX = {"lower": -2.0, "upper": 2.0}
ROW = ([[1.0, 1, 1, 1]], 0.5, None)


def fit(x):
    residual = DESIGN @ x - DATA
    return float(abs(residual).sum()), np.where(residual >= 0, 1.0, -1.0) @ DESIGN


def fit_value(x):
    return fit(x)[0]


def linear_part():
    """Two purchases that cover what x leaves of two demands."""
    on_x = [[-1.0, -1, 0, 0], [0, 0, -1, -2]]
    return nsocore.LinearPart([0.8, 0.3], -np.eye(2), on_x, [-1.0, -2.0], y_lower=0)


def oracles():
    """The oracles that a user may have pickled, each in four variables."""
    recourse = nsocore.RecourseOracle([1, 2], np.eye(2), DESIGN[:2], [[1, 2], [3, 0]], cost=0.1)
    simple = nsocore.SimpleRecourse(DESIGN[:2], [[1, 2], [3, 0]], 2.0, 0.5)
    differences = nsocore.FiniteDifferences(np.linalg.norm, -2, 2)
    return [recourse, simple, differences, nsocore.SumOracle([recourse, simple], [1, 2])]
