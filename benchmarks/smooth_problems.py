"""Generated smooth problems with an exact gradient. Newton's method finds their least values."""

import numpy as np
import scipy.optimize
from scipy.special import expit

from nsocore.problems import Problem


def _design(rng, rows: int, n: int):
    """Correlated columns, whose sizes span up to two decades."""
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return rng.normal(size=(rows, n)) * 10 ** (rng.uniform(0, 2) * -rng.random(n)) @ rotation


def _logistic(rng, n: int):
    a = _design(rng, 8 * n, n)
    a *= np.where(rng.random(8 * n) < expit(a @ rng.normal(size=n)), -1, 1)[:, None]
    ridge = 10 ** rng.uniform(-3, -1)

    def oracle(x):
        z = a @ x
        return np.logaddexp(0, z).sum() + ridge * x @ x / 2, expit(z) @ a + ridge * x

    return oracle, rng.normal(size=n) * rng.integers(2)


def _soft_maximum(rng, n: int):
    a, b, sharp = _design(rng, 4 * n, n), rng.normal(size=4 * n), 10 ** rng.uniform(0, 1)
    a -= a.mean(axis=0)

    def oracle(x):
        z = sharp * (a @ x + b)
        weights = np.exp(z - z.max())
        return (z.max() + np.log(weights.sum())) / sharp, weights @ a / weights.sum()

    return oracle, rng.normal(size=n)


def _valley(rng, n: int):
    steep, bend = 10 ** rng.uniform(0.5, 2, n - 1), rng.uniform(0.5, 1, n - 1)

    def oracle(x):
        off = x[1:] - 1 - bend * (x[:-1] ** 2 - 1)
        g = 2 * (x - 1)
        g[1:] += 2 * steep * off
        g[:-1] -= 4 * steep * off * bend * x[:-1]
        return steep @ off**2 + (x - 1) @ (x - 1), g

    return oracle, rng.uniform(-0.3, 2, n)


SMOOTH = {"logistic fits": _logistic, "soft maxima": _soft_maximum, "chained valleys": _valley}


def smooth(family: str, n: int, seed: int) -> Problem:
    oracle, x0 = SMOOTH[family](np.random.default_rng([seed, n, *family.encode()]), n)
    least = scipy.optimize.minimize(
        oracle, x0, jac=True, hess="3-point", method="trust-ncg", options={"gtol": 1e-9}
    ).fun
    return Problem(f"{family}_{n}_{seed}", oracle, x0, least, family != "chained valleys")
