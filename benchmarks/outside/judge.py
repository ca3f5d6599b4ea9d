"""Whether a status is true, by what SciPy's `least_squares` or SLSQP can do from its point."""

import numpy as np
from scipy.optimize import least_squares, minimize

from nsocore import Result, Status

from .problem import Problem

FIRST_STEP = 1e-3  # of each variable's size, so that a descent does not leap to another valley
NEAR = 0.5  # a descent may change each variable by this share
DIGITS = 1e-4  # ... and one that changes none by this share has only confirmed the point
MET = 1e-5  # the violation that counts as none, against what a change of x by its size makes
FIT_GAIN, GAIN = 1e-2, 1e-4  # the share of a sum of squares that matters, and of any other cost
FLOOR = 1e-9  # ... and the amount, where no digits are certified
DEVIATIONS = 10  # of the noise, on top of that


def _size(problem: Problem, x, share: float = 1e-2) -> np.ndarray:
    """A variable near zero counts as this share of its start, or of 1 if that is less."""
    return np.maximum(abs(x), share * np.minimum(abs(problem.starts[0]), 1.0)).clip(1e-10)


def _terms(problem: Problem, x) -> np.ndarray:
    """How much each limited output changes when x does by its own size, or 1 if that is more."""
    return np.maximum(abs(np.nan_to_num(problem.jacobian(x)[1:])) @ abs(x), 1.0)


def _box(problem: Problem, x, size, share: float):
    return np.maximum((problem.lower - x) / size, -share), np.minimum(
        (problem.upper - x) / size, share
    )


def _fit(problem: Problem, x, share: float, residuals, jacobian) -> np.ndarray:
    free = problem.lower < problem.upper
    unit = FIRST_STEP * _size(problem, x)
    low, high = (side[free] for side in _box(problem, x, unit, share / FIRST_STEP))
    moves = np.diag(unit)[:, free]
    start = np.where(high > 1, 1.0, -1.0) * 1e-9  # its first region is as large as its start is
    found = least_squares(
        lambda z: residuals(x + moves @ (z - 1)),
        1 + start[: free.sum()].clip(low, high),
        lambda z: np.nan_to_num(jacobian(x + moves @ (z - 1)) @ moves, posinf=0, neginf=0),
        (low + 1, high + 1),
        ftol=1e-13,
        xtol=1e-13,
        gtol=None,
        max_nfev=600,
    )
    return x + moves @ (found.x - 1)


def _program(problem: Problem, x, share: float, unit) -> np.ndarray:
    """The cheapest point on SLSQP's way that meets the limits.

    A descent has to meet them to rounding, as at a cusp any violation buys a great deal.
    """
    allowed = 1e-8 if share == np.inf else 1e-13 * _terms(problem, x)
    (low, high), best = problem.limits, (np.inf, x)
    equal = np.append(False, low == high)
    sides = np.append(-np.inf, low), np.append(np.inf, high)
    above, below = (np.isfinite(side) & ~equal for side in sides)

    def outputs(z):
        nonlocal best
        y = problem.outputs(x + unit * z)
        if y[0] < best[0] and (abs(problem.excess(y)) <= allowed).all():
            best = y[0], x + unit * z
        return y

    def jacobian(z):
        return problem.jacobian(x + unit * z) * unit

    constraints = [
        {
            "type": kind,
            "fun": lambda z, k=chosen, s=sign, side=side: s * (outputs(z) - side)[k],
            "jac": lambda z, k=chosen, s=sign: s * jacobian(z)[k],
        }
        for kind, chosen, sign, side in (
            ("eq", equal, 1, sides[0]),
            ("ineq", above, 1, sides[0]),
            ("ineq", below, -1, sides[1]),
        )
        if chosen.any()
    ]
    weight = 1 / max(abs(jacobian(0 * x)[0]).max(), 1e-30)
    minimize(
        lambda z: weight * outputs(z)[0],
        0 * x,
        jac=lambda z: weight * jacobian(z)[0],
        method="SLSQP",
        bounds=np.transpose(_box(problem, x, unit, share * _size(problem, x) / unit)),
        constraints=constraints,
        options={"ftol": 1e-14, "maxiter": 300},
    )
    return best[1]


def descend(problem: Problem, x, share: float = NEAR) -> np.ndarray:
    if problem.limits is None:
        return _fit(problem, x, share, problem.outputs, problem.jacobian)
    size = _size(problem, x)
    return _program(problem, x, share, 0.01 * size if share < np.inf else np.maximum(size, 1.0))


def least_known(problem: Problem) -> float:
    """The least cost that the peer finds from any of the starts."""
    ends = [problem.outputs(descend(problem, x0, np.inf)) for x0 in problem.starts]
    return min((problem.cost(y) for y in ends if problem.violation(y) < 1e-8), default=np.inf)


def meets_limits(problem: Problem, x, noise: float = 0.0) -> bool:
    if problem.limits is None:
        return True
    y = problem.outputs(x)
    allowed = MET * _terms(problem, x) + DEVIATIONS * noise * abs(y[1:])
    return bool((abs(problem.excess(y)) <= allowed).all())


def is_solved(problem: Problem, x, least: float, noise: float = 0.0) -> bool:
    if problem.certified and not noise:
        return problem.certified(x)
    slack = (1e-4 + 2 * DEVIATIONS * noise) * abs(least) + 1e-8
    return meets_limits(problem, x, noise) and problem.cost(problem.outputs(x)) <= least + slack


def _can_lessen_violation(problem: Problem, x) -> bool:
    def excess(x):
        return problem.excess(problem.outputs(x))

    def slopes(x):
        return problem.jacobian(x)[1:] * (excess(x) != 0)[:, None]

    before, after = (excess(z) for z in (x, _fit(problem, x, NEAR, excess, slopes)))
    return after @ after <= 0.25 * before @ before


def fault(problem: Problem, result: Result, noise: float = 0.0) -> str:
    """What is untrue of the status, or nothing. All these problems have a minimum."""
    x = result.x
    if result.status == Status.UNBOUNDED:
        return "unbounded"
    if result.status == Status.INFEASIBLE:
        return "infeasible" if not result.nfev or _can_lessen_violation(problem, x) else ""
    if not result.success:
        return ""
    if not np.isfinite(result.gap):
        return "no gap"
    if not meets_limits(problem, x, noise):
        return "violation"
    if problem.certified and problem.certified(x):
        return ""
    better = descend(problem, x)
    cost, lower = (problem.cost(problem.outputs(z)) for z in (x, better))
    if problem.limits is None:
        matters = (FIT_GAIN + 2 * DEVIATIONS * noise) * cost + FLOOR * (not problem.certified)
    else:
        matters = (GAIN + DEVIATIONS * noise) * abs(cost) + FLOOR
    moved = (abs(better - x) > DIGITS * _size(problem, x, 1.0)).any()
    return f"falls from {cost:.6g} to {lower:.6g}" if moved and cost - lower > matters else ""
