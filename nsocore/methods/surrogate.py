"""Many constraints as one: the surrogate of Ermoliev, Kryazhimskii and Ruszczyński.

With s the violations at x, every feasible u has  excess + normal·(u - x) ≤ 0,  where
excess = |s|² and normal = Σ s_j·∇h_j. That is (3.3) for rows, and (5.11) for the rest.
"""

from ..arrays import Indices, Vector
from ..kernel.constants import INFINITY
from ..kernel.workspace import Workspace
from ..machine.jit import kernel
from ..machine.layout import Block, integers, reals
from ..machine.vectors import add_multiple, copy, dot, norm, set_multiple, subtract

_BISECTIONS = 60


class Surrogate(Block):
    n: int
    m: int
    ends: int  # m + 1
    entries: int

    # The rows, in compressed sparse form
    row_start: Indices = integers("ends")
    columns: Indices = integers("entries")
    coefficients: Vector = reals("entries")
    row_lower: Vector = reals("m")
    row_upper: Vector = reals("m")

    projecting: int  # the subproblem is (4.2), and not (6.2)
    least_violation: int  # the step is (5.9), and not (7.1)
    alpha: float
    has_inequalities: int
    oracle_excess: float  # of the oracle's inequalities, at the query
    oracle_normal: Vector = reals("n")
    oracle_violation: float  # at the iterate

    levels: Vector = reals("m")  # of the rows, at the query
    rates: Vector = reals("m")  # their change on the way to the trial point
    excess: float
    worst_excess: float
    normal: Vector = reals("n")
    trial: Vector = reals("n")  # u
    other: Vector = reals("n")
    multiplier: float  # μ

    # The search for the least violation, along which the oracle has to be asked
    probes: int
    search_low: float
    search_high: float
    slope_low: float
    slope_high: float

    # Averages: the dual estimate of Theorem 8.2, and the linearized Lagrangian at the iterate
    averaged: int
    duals: Vector = reals("m")
    mean_value: float
    mean_slope: Vector = reals("n")


@kernel
def multiply_rows(own: Surrogate, x: Vector, out: Vector) -> None:
    start, columns, coefficients = own.row_start, own.columns, own.coefficients
    for r in range(own.m):
        total = 0.0
        for k in range(start[r], start[r + 1]):
            total += coefficients[k] * x[columns[k]]
        out[r] = total


@kernel
def row_violation(own: Surrogate, r: int, level: float) -> float:
    """Negative below the lower side."""
    return level - min(max(level, own.row_lower[r]), own.row_upper[r])


@kernel
def form_surrogate(own: Surrogate, x: Vector) -> None:
    start, columns, coefficients, normal = own.row_start, own.columns, own.coefficients, own.normal
    multiply_rows(own, x, own.levels)
    copy(normal, own.oracle_normal, own.n)
    excess = own.oracle_excess
    for r in range(own.m):
        violation = row_violation(own, r, own.levels[r])
        if violation != 0.0:
            excess += violation * violation
            for k in range(start[r], start[r + 1]):
                normal[columns[k]] += violation * coefficients[k]
    own.excess = excess


@kernel
def _respond(ws: Workspace, own: Surrogate, price: float, size: float, u: Vector) -> float:
    """Minimize the Lagrangian over the box, and return the surrogate's value there."""
    x, g, normal, lower, upper = ws.centre, ws.answer, own.normal, ws.lower, ws.upper
    value = own.excess
    for i in range(ws.n):
        force = g[i] + price * normal[i]
        u[i] = min(max(x[i] - size * force, lower[i]), upper[i]) if force != 0.0 else x[i]
        value += normal[i] * (u[i] - x[i])
    return value


@kernel
def solve_subproblem(ws: Workspace, own: Surrogate, size: float) -> bool:
    """Project centre - size·g on the box and the surrogate; an infinite size minimizes g·u.

    False if the surrogate excludes the whole box, which proves that nothing is feasible.
    """
    n = ws.n
    own.multiplier = low = 0.0
    if _respond(ws, own, 0.0, size, own.trial) <= 0.0:
        return True
    least, terms = own.excess, 0.0
    for i in range(n):
        side = ws.lower[i] if own.normal[i] > 0.0 else ws.upper[i]
        least += own.normal[i] * (side - ws.centre[i])
        terms += abs(own.normal[i]) * (abs(side) + abs(ws.centre[i]))
    if least > 1e-9 * terms + 1e-20 * own.worst_excess:
        return False
    steepness = norm(own.normal, n)
    if steepness == 0.0:
        return True
    high = (norm(ws.answer, n) + own.excess / steepness / min(size, 1e100)) / steepness
    for _ in range(_BISECTIONS):
        if _respond(ws, own, high, size, own.trial) <= 0.0:
            break
        low, high = high, 4.0 * high
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        if _respond(ws, own, middle, size, own.trial) <= 0.0:
            high = middle
        else:
            low = middle
    inside, outside = (
        _respond(ws, own, high, size, own.trial),
        _respond(ws, own, low, size, own.other),
    )
    if inside < 0.0 < outside:  # a linear objective jumps here, and the solution lies between
        subtract(own.other, own.other, own.trial, n)
        add_multiple(own.trial, inside / (inside - outside), own.other, n)
    own.multiplier = high
    return True


@kernel
def least_violation_step(ws: Workspace, own: Surrogate) -> float:
    """(3.8): the share of `direction` that minimizes the rows' squared violations."""
    multiply_rows(own, ws.direction, own.rates)
    low, high, share = 0.0, INFINITY, 1.0
    for _ in range(_BISECTIONS):
        slope = curvature = 0.0
        for r in range(own.m):
            violation = row_violation(own, r, own.levels[r] + share * own.rates[r])
            slope += violation * own.rates[r]
            curvature += own.rates[r] * own.rates[r] if violation != 0.0 else 0.0
        if abs(slope) <= 1e-9 * own.excess or (slope < 0.0 and share == 1.0):
            break
        low, high = (share, high) if slope < 0.0 else (low, share)
        newton = share - slope / curvature
        share = newton if low < newton < high else 0.5 * (low + high)
    return share


@kernel
def average_duals(ws: Workspace, own: Surrogate, f: float, share: float) -> None:
    """Mix this iterate's multipliers and Lagrangian into the averages."""
    price, duals = own.multiplier, own.duals
    for r in range(own.m):
        duals[r] += share * (price * row_violation(own, r, own.levels[r]) - duals[r])
    own.mean_value += share * (f + price * own.excess - own.mean_value)
    set_multiple(own.mean_slope, 1.0 - share, own.mean_slope, ws.n)
    add_multiple(own.mean_slope, share, ws.answer, ws.n)
    add_multiple(own.mean_slope, share * price, own.normal, ws.n)


@kernel
def least_on_box(ws: Workspace, value: float, slope: Vector) -> float:
    """The minimum of an affine function that has this value at the centre."""
    for i in range(ws.n):
        ws.column[i] = (ws.lower[i] if slope[i] > 0.0 else ws.upper[i]) - ws.centre[i]
    return value + dot(slope, ws.column, ws.n)
