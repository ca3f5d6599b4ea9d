"""Small problems with corners, whose optima are known."""

import numpy as np

import nsocore
from nsocore import Problem, Signal, Variable

CORNERS = {"volts": [3.3, 3.0, 3.6], "process": ["tt", "ss", "ff"]}
SPEED = {"tt": 1.0, "ss": 0.8, "ff": 1.25}
# The speed is least at ss and 3 V, and the power most at ff and 3.6 V. With bias·size = 10 / 2.4,
# the sum 4.5 bias + size is least where its two parts are equal.
BEST = 2 * (4.5 * 10 / 2.4) ** 0.5


def amplifier(v, corner):
    drive = v["bias"] * corner["volts"] * SPEED[corner["process"]]
    return {"power": drive + v["size"], "speed": drive * v["size"]}


def amplifier_problem(speed=10, **more):
    variables = [Variable("bias", 2, 0.1, 20), Variable("size", 2, 0.1, 20)]
    signals = [Signal("power", cost="sum"), Signal("speed", lower=speed)]
    stated = {"variables": variables, "signals": signals, "corners": CORNERS, "gradient": False}
    return Problem(**stated | more)


def finish(solver, simulate):
    """The designs and the corners that it has asked for."""
    asked = []
    while not solver.done:
        asked.append((solver.query.tolist(), solver.corner))
        answer = simulate(solver.values or solver.query.copy(), solver.corner)
        solver.step(*solver.form.split(answer))
    return asked


def assert_run_everywhere(result):
    runs = result.history
    there = runs[(runs.x == result.x).all(axis=1) & ~runs.failed]
    assert {*there.corner_index} == {*range(len(result.problem.corners))}
    assert result.unchecked == [] and len(result.corners) == len(result.problem.corners)


def linear(seed, kind):
    """y = A(corner) x + b(corner). Its first eight have a cost, and the last two are at most 1."""
    rng = np.random.default_rng(seed)
    n, count = rng.integers(2, 6), rng.integers(2, 30)
    places = rng.uniform(-1, 1, (count, 3))
    a = rng.normal(size=(10, n)) + np.tensordot(places, 0.15 * rng.normal(size=(3, 10, n)), 1)
    b = np.append(rng.normal(size=8), [0, 0]) + places @ rng.uniform(-0.3, 0.3, (3, 10))
    corners = [dict(zip("pqr", place, strict=True)) for place in places]
    outputs = nsocore.Outputs(10, [nsocore.Term(kind, 0, 8)], upper=[np.inf] * 8 + [1, 1])
    stated = {"x0": rng.normal(size=n), "lower": -9, "upper": 9, "outputs": outputs}

    def simulate(x, corner):
        k = corners.index(corner)
        return a[k] @ x + b[k], a[k]

    return stated | {"corners": corners}, simulate, a, b
