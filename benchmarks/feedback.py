"""Static output feedback u = K y: the spectral abscissa of A + B K C, beside BFGS."""

import json
from pathlib import Path

import numpy as np
import scipy.linalg

CALLS = 1000
TIE = 0.01


def abscissa(a, b, c):
    """The oracle for the largest real part of an eigenvalue, in the entries of K."""

    def oracle(x):
        values, left, right = scipy.linalg.eig(
            a + b @ x.reshape(b.shape[1], -1) @ c, left=True, check_finite=False
        )
        k = values.real.argmax()
        u, v = left[:, k].conj(), right[:, k]
        with np.errstate(all="ignore"):
            return float(values[k].real), (np.outer(u @ b, c @ v) / (u @ v)).real.ravel()

    return oracle


def generated_runs(seeds):
    """An oracle and a start for each seed. Too few gains to place all poles keep f bounded."""
    for seed in seeds:
        rng = np.random.default_rng([seed, 5])
        inputs, outputs = rng.integers(1, 5), rng.integers(2, 5)
        states = inputs * outputs + rng.integers(1, 5)
        shapes = (states, states), (states, inputs), (outputs, states)
        a, b, c = (rng.normal(size=shape) for shape in shapes)
        yield abscissa(a / states**0.5, b, c), rng.normal(size=inputs * outputs) * 0.3 * (seed % 2)


def compleib_runs(path, starts=range(2)):
    """`path` names a JSON map from each plant's name to its matrices A, B and C."""
    for plant in json.loads(Path(path).read_text()).values():
        a, b, c = (np.array(plant[name], float) for name in "ABC")
        for seed in starts:
            yield abscissa(a, b, c), np.random.default_rng(seed).normal(size=b.shape[1] * len(c))


def weak_wolfe_bfgs(oracle, x, calls=CALLS) -> float:
    """The least value found, after Lewis and Overton, "Nonsmooth optimization via quasi-Newton
    methods": the search doubles and bisects, and the first matrix is scaled after one step."""
    f, g = oracle(x)
    inverse, best, made = np.eye(x.size), f, 1
    while made < calls:
        d = -inverse @ g
        slope, low, high, t = g @ d, 0.0, np.inf, 1.0
        if not slope < 0:
            break
        for _ in range(min(60, calls - made)):
            new_f, new_g = oracle(x + t * d)
            made, best = made + 1, min(best, new_f)
            if not new_f < f + 1e-4 * t * slope:
                high = t
            elif new_g @ d < 0.5 * slope:
                low = t
            else:
                break
            t = (low + high) / 2 if high < np.inf else 2 * low
        else:
            break
        s, y = t * d, new_g - g
        if np.array_equal(inverse, np.eye(x.size)):
            inverse *= (s @ y) / (y @ y)
        turn = np.eye(x.size) - np.outer(s, y) / (s @ y)
        inverse = turn @ inverse @ turn.T + np.outer(s, s) / (s @ y)
        x, f, g = x + s, new_f, new_g
    return best


def best_or_tied(values: np.ndarray) -> np.ndarray:
    """How often each column is within 1% of the least value in its row."""
    least = values.min(axis=1, keepdims=True)
    return (values <= least + TIE * abs(least) + 1e-9).sum(axis=0)
