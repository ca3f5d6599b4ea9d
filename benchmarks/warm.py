"""Solves from a history, against cold ones and those from the old best point, on values alone."""

import logging
from dataclasses import replace

import numpy as np

import nsocore

from .fresh_simulators import FAMILIES, in_other_units
from .report import geometric_mean, table
from .simulators import Simulated, oven, smooth_set

BUDGET = 1500


def solve(problem: Simulated, x0=None, history=None, **options) -> nsocore.Result:
    """With no `x0` the history gives the start."""
    stated = problem.keywords() | {"x0": [None] * problem.x0.size if x0 is None else x0}
    options = {"gradient": False, "history": history, "max_evals": BUDGET} | options
    return nsocore.minimize(problem.outputs, **stated, **options)


def with_other_target(problem, old, share, rng):
    y, terms = problem.outputs(old), [dict(term) for term in problem.terms]
    term = terms[0]
    target = term.get("target", 0)
    part = y[term.get("start") : term.get("stop")]
    term["target"] = target * (1 + share) if np.any(target) else share * abs(part).mean()
    return replace(problem, terms=terms)


def with_other_limit(problem, old, share, rng):
    """The one that is nearest at the old optimum, and all that have its value.

    A limit of 0 moves by that share of its signal at the start.
    """
    y = problem.outputs(old)
    sides = np.array(
        [np.broadcast_to(side, y.shape) for side in (problem.y_lower, problem.y_upper)], float
    )
    if not np.isfinite(sides).any():
        return None
    side, k = np.unravel_index(abs(sides - y).argmin(), sides.shape)
    moved = (sides == sides[side, k]) & ((np.arange(y.size) == k) | (sides[side, k] != 0))
    sides[moved] += share * abs(sides[side, k] or problem.outputs(problem.x0)[k])
    return replace(problem, y_lower=sides[0], y_upper=sides[1])


def with_other_bound(problem, old, share, rng):
    """One that binds is moved. If none does, a new one cuts the old optimum off."""
    sides = np.array(
        [np.broadcast_to(side, old.shape) for side in (problem.lower, problem.upper)], float
    )
    if (binding := np.argwhere(sides == old)).size:
        side, i = binding[rng.integers(len(binding))]
        sides[side, i] += share * (abs(old[i]) or 1.0)
    else:
        i = rng.integers(old.size)
        sides[int(share < 0), i] = old[i] + share * abs(old[i])
    return replace(problem, lower=sides[0], upper=sides[1], x0=problem.x0.clip(*sides))


CHANGES = {"limit": with_other_limit, "target": with_other_target, "bound": with_other_bound}


def misleading(problem, old, rng):
    """By name, a simulator and a history that does it no good."""
    runs, best, simulate = old.history, old.x, problem.outputs
    noise = nsocore.History(
        runs.problem, runs.x, runs.y.std(axis=0) * rng.normal(size=runs.y.shape)
    )
    reach = np.ptp(runs.x, axis=0) * rng.choice([-1, 1], best.size)
    far = (best + reach * rng.uniform(1, 2, (50, best.size))).clip(problem.lower, problem.upper)
    with np.errstate(all="ignore"):
        elsewhere = nsocore.History(runs.problem, far, [*map(simulate, far)])
    changed = {
        "its signals are 20% larger": lambda x: 1.2 * simulate(x),
        "its variables count 20% more": lambda x: simulate(1.2 * x),
        "its slopes are 20% steeper, and the best run is the same": lambda x: simulate(
            best + 1.2 * (x - best)
        ),
    }
    cases = {name: (replace(problem, outputs=outputs), runs) for name, outputs in changed.items()}
    return cases | {
        "the answers are random": (problem, noise),
        "the runs lie far away": (problem, elsewhere),
    }


def is_false(problem, result) -> bool:
    """A success from which a cold solve gains more than 0.01%."""
    again = solve(problem, result.x) if result.success else result
    return again.success and again.fun < result.fun - 1e-4 * abs(result.fun)


def generated(seeds):
    for family, build in FAMILIES.items():
        for seed in seeds:
            yield in_other_units(build(np.random.default_rng([seed, *family.encode()])), 3, seed)


def _row(label, cases):
    """Each case has a problem, a history, and the old best point. None stands for the best row."""
    ratios, false, lost = [], np.zeros(2, int), 0
    for problem, history, best in cases:
        cold = solve(problem, problem.x0)
        warm = [solve(problem, start, history) for start in (problem.x0, None)]
        alone = solve(problem, warm[1].history.x[0] if best is None else best)
        ratios.append([result.nfev / cold.nfev for result in (*warm, alone)])
        false += is_false(problem, cold), sum(is_false(problem, result) for result in warm)
        lost += sum(cold.success and not result.success for result in warm)
    return [
        *label,
        len(cases),
        *map(geometric_mean, np.transpose(ratios)),
        lost,
        "{1} : {0}".format(*false),
    ]


def _sensitivities(problems, budget):
    """Of the cost: how many there are, are left open, and are off by half and by 2% of the most."""
    counts = np.zeros(3, int)
    for problem in problems:
        result = solve(problem, problem.x0, max_evals=budget(problem.x0.size))
        rows = (result.sensitivities or {}).values()
        moves = np.diag([row["step"] for row in rows] or np.zeros(problem.x0.size))
        ends = [[problem.outputs(result.x + way * move) for way in (-1, 1)] for move in moves]
        truth = np.array([[*map(problem.cost, pair)] for pair in ends]) - result.fun
        errors = abs(np.array([row["changes"]["cost"] for row in rows] or np.nan) - truth)
        is_off = errors > 0.5 * abs(truth) + 0.02 * abs(truth).max()
        counts += truth.size, np.isnan(errors).sum(), is_off.sum()
    return [*counts]


def main() -> None:
    logging.disable(logging.WARNING)  # of each history that is dropped
    sets = {"eight simulators": [*smooth_set(), oven()], "generated": [*generated(range(40, 46))]}
    helped, misled = [], []
    for name, problems in sets.items():
        rng, olds = np.random.default_rng(0), [solve(p, p.x0) for p in problems]
        for kind, change in CHANGES.items():
            cases = [
                (changed, old.history, old.x)
                for problem, old in zip(problems, olds, strict=True)
                for share in (-0.05, -0.02, 0.02, 0.05)
                if (changed := change(problem, old.x, share, rng))
            ]
            helped.append(_row([name, kind], cases))
        stale = [misleading(problem, old, rng) for problem, old in zip(problems, olds, strict=True)]
        misled += [
            _row([name, kind], [(*cases[kind], None) for cases in stale]) for kind in stale[0]
        ]
    starts, ends = ["with the start", "from the best row"], ["successes lost", "false : cold"]
    table(
        "A small change", ["set", "of a", "cases", *starts, "old best point alone", *ends], helped
    )
    heads = ["set", "where", "cases", *starts, "best row alone", *ends]
    table("A history that misleads", heads, misled)
    budgets = {"to the end": lambda n: BUDGET, "2N+3 runs": lambda n: 2 * n + 3}
    rows = [
        [name, kind, *_sensitivities(sets[name], budgets[kind])]
        for name in sets
        for kind in budgets
    ]
    table("Sensitivities of the cost", ["set", "solve", "figures", "left open", "off"], rows)
