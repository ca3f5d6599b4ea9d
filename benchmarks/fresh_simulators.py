"""Seeded smooth problems with outputs: fits, control under state limits, and equalities."""

import numpy as np

from .simulators import Simulated
from .slsqp import slsqp


def _curve(rng):
    """A model of a few parameters, and their true values."""
    t = np.linspace(0, 1, rng.integers(25, 61))
    shapes = [
        (lambda p: p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t), [2, 1, -1.5, 7]),
        (lambda p: p[0] * np.exp(-p[1] * t) * np.sin(p[2] * t + p[3]) + p[4], [2, 1.5, 7, 0.6, 1]),
        (lambda p: p[0] / (1 + np.exp(p[1] * (p[2] - t))) + p[3] * t, [3, 12, 0.5, 1]),
        (lambda p: (p[0] + p[1] * t) / (1 + p[2] * t + p[3] * t * t), [1, 4, 0.5, 5]),
        (
            lambda p: (
                sum(p[k] * np.exp(-(((t - p[k + 1]) / p[k + 2]) ** 2)) for k in (0, 3)) + p[6]
            ),
            [2, 0.3, 0.12, 1.5, 0.7, 0.15, 0.5],
        ),
    ]
    model, nominal = shapes[rng.integers(len(shapes))]
    return model, nominal * rng.uniform(0.85, 1.15, len(nominal))


def _fit(kind):
    def build(rng):
        model, truth = _curve(rng)
        data = model(truth) + 0.02 * rng.standard_t(4, model(truth).size)
        start = truth * rng.uniform(0.8, 1.25, truth.size)
        return Simulated(kind, model, [{"kind": kind, "target": data}], start, np.nan)

    return build


def _control(rng):
    """A pendulum with a softening drive, brought to rest under a limit on its speed."""
    n, angle, gravity = int(rng.integers(6, 21)), rng.uniform(0.8, 1.6), rng.uniform(0.5, 1.5)

    def outputs(u):
        a, b, angles, speeds = angle, 0.0, [], []
        for force in u:
            b = b + 0.3 * (2 * np.tanh(force) - gravity * np.sin(a) - 0.2 * b)
            a = a + 0.3 * b
            angles.append(a), speeds.append(b)
        return np.concatenate([angles, speeds, u])

    terms = [
        {"kind": str(rng.choice(["abs", "square"])), "stop": n},
        {"kind": "square", "start": 2 * n, "weight": rng.uniform(0.05, 0.5)},
    ]
    floor = np.repeat([-np.inf, -rng.uniform(0.5, 0.9), -np.inf], n)
    return Simulated("control", outputs, terms, np.zeros(n), np.nan, -1.5, 1.5, y_lower=floor)


def _equalities(rng):
    """A curved cost on the meeting of curved surfaces, within a ball, from an infeasible start."""
    n = int(rng.integers(3, 11))
    count, inside = int(rng.integers(1, n // 2 + 1)), 0.5 * rng.normal(size=n)
    mix, turn = rng.normal(size=(count, n)), rng.normal(size=(count, n)) / n**0.5
    design, goal = rng.normal(size=(n + 2, n)) / n**0.5, rng.normal(size=n + 2)

    def surfaces(x):
        return mix @ x + np.sin(turn @ x)

    def outputs(x):
        misfit = design @ x + 0.2 * np.tanh(design @ x) ** 2 - goal
        return np.concatenate([misfit, surfaces(x) - surfaces(inside), [x @ x]])

    kind = str(rng.choice(["abs", "max_abs", "square"]))
    low = np.repeat([-np.inf, 0, -np.inf], [n + 2, count, 1])
    high = np.repeat([np.inf, 0, inside @ inside + 1], [n + 2, count, 1])
    terms, start = [{"kind": kind, "stop": n + 2}], inside + rng.normal(size=n)
    return Simulated("equalities", outputs, terms, start, np.nan, y_lower=low, y_upper=high)


FAMILIES = {
    "l1 fit": _fit("abs"),
    "minimax fit": _fit("max_abs"),
    "control": _control,
    "equalities": _equalities,
}


def fresh(family: str, seed: int) -> Simulated:
    """Its optimum is the least feasible cost that SLSQP finds from the start."""
    problem, costs = FAMILIES[family](np.random.default_rng([seed, *family.encode()])), [np.inf]
    slsqp(problem, lambda y: problem.violation(y) < 1e-9 and costs.append(problem.cost(y)))
    problem.name, problem.f_opt = f"{family} {seed}", min(costs)
    return problem


def in_other_units(problem: Simulated, decades: float, seed: int) -> Simulated:
    """The same problem with each variable, and each output outside the cost, in its own unit."""
    rng, size = np.random.default_rng(seed), len(problem.outputs(problem.x0))
    of_x, of_y = (10 ** rng.uniform(-decades, decades, count) for count in (problem.x0.size, size))
    for term in problem.terms:
        of_y[term.get("start") : term.get("stop")] = 1

    class Converted(Simulated):
        def violation(self, y):
            return problem.violation(y / of_y)

    def outputs(x):
        return problem.outputs(x / of_x) * of_y

    sides = (
        problem.lower * of_x,
        problem.upper * of_x,
        problem.y_lower * of_y,
        problem.y_upper * of_y,
    )
    return Converted(problem.name, outputs, problem.terms, problem.x0 * of_x, problem.f_opt, *sides)
