"""Published problems as outputs, with their usual starts and their optima.

The minimax ones are from Lukšan and Vlček, "Test problems for nonsmooth unconstrained and linearly
constrained optimization", and the numbered ones from Hock and Schittkowski, "Test examples for
nonlinear programming codes".
"""

import numpy as np

from .simulators import Simulated


def _minimax(name, pieces, x0, f_opt, kind="max"):
    return Simulated(
        name, lambda x: np.array(pieces(*x)), [{"kind": kind}], np.array(x0, float), f_opt
    )


def _program(name, functions, x0, f_opt, equalities, lower=-np.inf, upper=np.inf):
    """The functions are the cost, those that have to be zero, and those at least zero."""
    others = len(functions(*x0)) - 1 - equalities
    low = np.repeat([-np.inf, 0], [1, equalities + others])
    high = np.repeat([np.inf, 0, np.inf], [1, equalities, others])
    terms, start = [{"kind": "sum", "stop": 1}], np.array(x0, float)
    return Simulated(
        name, lambda x: np.array(functions(*x)), terms, start, f_opt, lower, upper, low, high
    )


def _rosen_suzuki(a, b, c, d):
    return (
        a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d,
        8 - a * a - b * b - c * c - d * d - a + b - c + d,
        10 - a * a - 2 * b * b - c * c - 2 * d * d + a + d,
        5 - 2 * a * a - b * b - c * c - 2 * a + b + d,
    )


def _wong(a, b, c, d, e, f, g):
    first = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return (
        first + 7 * f * f + g**4 - 4 * f * g - 10 * f - 8 * g,
        127 - 2 * a * a - 3 * b**4 - c - 4 * d * d - 5 * e,
        282 - 7 * a - 3 * b - 10 * c * c - d + e,
        196 - 23 * a - b * b - 6 * f * f + 8 * g,
        -4 * a * a - b * b + 3 * a * b - 2 * c * c - 5 * f + 11 * g,
    )


def _penalized(functions):
    return lambda *x: functions(*x)[0] - 10 * np.array([0, *functions(*x)[1:]])


def _heat_exchangers(a, b, c, d, e, f, g, h):
    return (
        a + b + c,
        1 - 0.0025 * (d + f),
        1 - 0.0025 * (e + g - d),
        1 - 0.01 * (h - e),
        a * f - 833.33252 * d - 100 * a + 83333.333,
        b * g - 1250 * e - b * d + 1250 * d,
        c * h - 1250000 - c * e + 2500 * e,
    )


def _spiral(a, b):
    r = np.sqrt(a * a + b * b)
    return (a - r * np.cos(r)) ** 2 + 0.005 * r * r, (b - r * np.sin(r)) ** 2 + 0.005 * r * r


def published_set():
    t, u = np.linspace(-1, 1, 21), np.arange(1, 16)
    bard = np.array([14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439]) / 100
    sides = [100, 1e3, 1e3] + [10] * 5, [1e4] * 3 + [1e3] * 5
    return [
        _minimax(
            "cb2",
            lambda a, b: (a**2 + b**4, (2 - a) ** 2 + (2 - b) ** 2, 2 * np.exp(b - a)),
            [2, 2],
            1.9522245,
        ),
        _minimax("spiral", _spiral, [1.41831, -4.79462], 0),
        _minimax(
            "polak1",
            lambda a, b: np.exp(1e-3 * a * a + (b + np.array([-1, 1])) ** 2),
            [50, 0.05],
            np.e,
        ),
        _minimax("rosen_suzuki", _penalized(_rosen_suzuki), [0] * 4, -44),
        _minimax("wong1", _penalized(_wong), [1, 2, 0, 4, 0, 1, 1], 680.63006),
        _minimax("kiwiel", lambda a, b: (10 * (b - a * a), 1 - a), [-1.2, 1], 0, "max_abs"),
        _minimax("rosenbrock", lambda a, b: (10 * (b - a * a), 1 - a), [-1.2, 1], 0, "square"),
        _minimax(
            "bard",
            lambda a, b, c: bard - a - u / (b * (16 - u) + c * np.minimum(u, 16 - u)),
            [1, 1, 1],
            0.050816327,
            "max_abs",
        ),
        _minimax(
            "exp",
            lambda a, b, c, d, e: (a + b * t) / (1 + t * (c + t * (d + t * e))) - np.exp(t),
            [0.5, 0, 0, 0, 0],
            1.2237125e-4,
            "max_abs",
        ),
        _program("hs6", lambda a, b: ((1 - a) ** 2, 10 * (b - a * a)), [-1.2, 1], 0, 1),
        _program(
            "hs7",
            lambda a, b: (np.log(1 + a * a) - b, (1 + a * a) ** 2 + b * b - 4),
            [2, 2],
            -(3**0.5),
            1,
        ),
        _program(
            "hs27",
            lambda a, b, c: (0.01 * (a - 1) ** 2 + (b - a * a) ** 2, a + c * c + 1),
            [2, 2, 2],
            0.04,
            1,
        ),
        _program(
            "hs39", lambda a, b, c, d: (-a, b - a**3 - c * c, a * a - b - d * d), [2] * 4, -1, 2
        ),
        _program("hs43", _rosen_suzuki, [0] * 4, -44, 0),
        _program(
            "hs71",
            lambda a, b, c, d: (
                a * d * (a + b + c) + c,
                a * a + b * b + c * c + d * d - 40,
                a * b * c * d - 25,
            ),
            [1, 5, 5, 1],
            17.0140173,
            1,
            1,
            5,
        ),
        _program("hs100", _wong, [1, 2, 0, 4, 0, 1, 1], 680.6300573, 0),
        _program(
            "hs106",
            _heat_exchangers,
            [5e3, 5e3, 5e3, 200, 350, 150, 225, 425],
            7049.24802,
            0,
            *map(np.array, sides),
        ),
    ]
