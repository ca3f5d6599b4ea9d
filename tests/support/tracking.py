"""Small plants for a tracker, and the loop around it."""

import numpy as np

from nsocore import Outputs, Solver, Term
from nsocore.problem.outputs import KINDS

MIXING = np.array([[1, 0.3, 0], [0, 0.7, 0.2], [0, 0, 0.5]])
HOME = np.array([1.0, -2.0, 0.5])


def bowl(x, best=HOME):
    return ((MIXING @ (x - best)) ** 2).sum()


def swing(tick):
    return HOME + np.sin(tick / np.array([150, 200, 260]))


def tracker(x0=(0, 0, 0), **keywords):
    return Solver(x0, **{"gradient": False, "track": True, "max_step": 0.3} | keywords)


def follow(solver, plant, ticks, noise=0.01, seed=0):
    """The queries of so many more ticks. `plant(x, tick)` has no noise."""
    rng, queries = np.random.default_rng(seed), []
    for _ in range(ticks):
        queries.append(solver.query.copy())
        answer = solver.form.split(plant(solver.query, solver.nfev))
        solver.step(*(part + noise * rng.normal(size=np.shape(part)) for part in answer))
    return np.array(queries)


def misses(queries, best):
    """How far each is from the best setting, which may be a function of the tick."""
    if callable(best):
        best = np.array([*map(best, range(len(queries)))])
    return np.linalg.norm(queries - best, axis=1)


def awkward(seed):
    """The keywords of a problem with a little of everything, and a plant that misbehaves."""
    rng = np.random.default_rng(seed)
    n, size, m = rng.integers(1, 6), rng.integers(1, 5), rng.integers(0, 3)
    units, scale = 10.0 ** rng.integers(-9, 9, n), 10.0 ** rng.integers(-20, 20)
    x0 = units * rng.integers(-3, 4, n)
    lower, upper = (x0 + way * units * rng.choice([0, 2, 9, np.inf], n) for way in (-1, 1))
    keywords = {"lower": lower, "upper": upper, "max_step": units * rng.choice([1, 2.5, np.inf], n)}
    if m:
        rows = rng.integers(-2, 3, (m, n)) / units
        sides = (rows @ x0 + way * rng.choice([0, 1.5, np.inf], m) for way in (-1, 1))
        keywords["constraints"] = rows, *sides
    kinds = rng.choice(3, n) if seed % 3 == 0 else np.zeros(n)
    keywords["step"] = [
        unit if kind == 1 else None for unit, kind in zip(units, kinds, strict=True)
    ]
    lists = x0[:, None] + np.outer(units, [-3, -2, -1.5, -1, 0, 0.5, 1, 2])
    keywords["values"] = [
        row if kind == 2 else None for row, kind in zip(lists, kinds, strict=True)
    ]
    limits = scale * rng.choice([-1, 1, np.inf, np.inf], size)
    keywords["outputs"] = Outputs(size, [Term(KINDS[seed % len(KINDS)])], upper=limits)
    slopes, gradient, noise = rng.normal(size=(size, n)), seed % 4 == 1, rng.choice([0, 0.01, 3])

    def plant(x, tick):
        chance = np.random.default_rng([seed, tick])
        z = slopes @ (x / units - 3 * np.sin(tick / 50) - 2 * (tick > 90))
        y = scale * (z + 0.1 * z * z + noise * chance.normal(size=size))
        if chance.random() < 0.15 * (seed % 2):
            y[chance.integers(size)] = chance.choice(
                [np.nan, np.inf, 0, 1e99, -1e60, 1e200, 1e-300]
            )
        return (y, scale * (1 + 0.2 * z)[:, None] * slopes / units) if gradient else y

    return keywords | {"x0": x0, "gradient": gradient, "track": True}, plant
