"""How answers are ranked: by the limits first, and then by the cost."""

from ...arrays import Matrix, Vector
from ...machine.jit import kernel
from ...machine.vectors import clear, copy
from ..constants import DOUBLE_PRECISION, INFINITY, NONE, RUNNING
from ..outputs.constants import MET
from ..outputs.limits import set_penalty
from ..outputs.model import Model, cost_of, has_tolerance, outside
from ..workspace import Workspace
from .constants import CAUTION, MATERIAL, MENDABLE, NEGLIGIBLE, PENALTY, STRICTER, STRIDES
from .lattice import moved, offset, stride, unit_of
from .learning import learn_prior
from .model import choose_samples, error_variance, fit, linearize, predict
from .samples import is_same
from .state import FRESH, UNCHECKED, Grid


@kernel
def violation(own: Model, g: Grid, y: Vector) -> float:
    """The sum over the limits that are missed by more than they allow, in `units`."""
    total = 0.0
    for k in range(g.size if own.limited else 0):
        missed = abs(outside(own, own.filled + k, y[k]))
        total += missed / g.units[k] if missed > g.allowed[k] else 0.0
    return total


@kernel
def merit(own: Model, g: Grid, y: Vector) -> float:
    """What the model is judged by. A slight miss of a limit is a slight error."""
    return cost_of(own, y) + PENALTY * g.variation * violation(own, g, y)


@kernel
def gain_over(own: Model, g: Grid, y: Vector, other: Vector) -> float:
    """Coming nearer to the limits counts as it does in the merit."""
    nearer = violation(own, g, other) - violation(own, g, y)
    if nearer == 0.0:
        return cost_of(own, other) - cost_of(own, y)
    return INFINITY if violation(own, g, y) == 0.0 else PENALTY * g.variation * nearer


@kernel
def is_mendable(own: Model, g: Grid, y: Vector) -> bool:
    """No model puts a continuous variable on a limit to the last digit, as the polish does."""
    return g.credit > 0 and g.noise == 0.0 and violation(own, g, y) <= MENDABLE


@kernel
def gain_of(own: Model, g: Grid, y: Vector) -> float:
    """Over the centre."""
    if is_mendable(own, g, y) and is_mendable(own, g, g.centre_y):
        return merit(own, g, g.centre_y) - merit(own, g, y)
    return gain_over(own, g, y, g.centre_y)


@kernel
def least_gain(own: Model, g: Grid) -> float:
    """That is worth a search. A smaller one is left to the polish and to the neighbours."""
    return max(MATERIAL * abs(cost_of(own, g.centre_y)), NEGLIGIBLE * g.variation, g.noise)


@kernel
def allow(ws: Workspace, own: Model, g: Grid, is_measured: bool) -> None:
    """A limit without a tolerance may be missed by a rounding: of itself, or else of a unit."""
    for k in range(g.size):
        side = min(abs(own.low[own.filled + k]), abs(own.high[own.filled + k]))
        size = side if side or not is_measured else g.units[k]
        rounding = max(ws.tol * MET, DOUBLE_PRECISION) * size if size < INFINITY else 0.0
        g.allowed[k] = max(g.allowed[k], own.tolerance[k] if has_tolerance(own, k) else rounding)


@kernel
def set_reach(g: Grid, radius: float) -> None:
    for i in range(g.n):
        g.reach[i] = max(radius * g.width[i], STRIDES * stride(g, i, g.centre[i]))
        if 0.0 < g.upper[i] - g.lower[i] < INFINITY:
            g.reach[i] = min(g.reach[i], offset(g, i, g.upper[i], g.lower[i]))


@kernel
def _measure(ws: Workspace, own: Model, g: Grid) -> None:
    """How much the model's outputs and its cost change across the region."""
    cost, total, changes = cost_of(own, g.centre_y), 0.0, own.steepness
    clear(changes, g.size)
    for side in range(g.sides):
        i = side >> 1
        copy(g.aim, g.centre, g.n)
        end = moved(g, i, g.centre[i], g.reach[i] if side & 1 else -g.reach[i])
        g.aim[i] = min(max(end, g.lower[i]), g.upper[i])
        predict(g, g.aim, g.y)
        total += (cost_of(own, g.y) - cost) ** 2
        for k in range(g.size):
            changes[k] += (g.y[k] - g.centre_y[k]) ** 2
    g.variation = total**0.5 if 0.0 < total < INFINITY else g.variation
    for k in range(g.size):
        g.units[k] = changes[k] ** 0.5 if 0.0 < changes[k] < INFINITY else g.units[k]
    allow(ws, own, g, total > 0.0)
    copy(own.units, g.units, g.size)
    set_penalty(own, STRICTER * PENALTY * g.variation)


@kernel
def move_centre(g: Grid, x: Vector, y: Vector, jacobian: Matrix) -> None:
    g.gains += not is_same(x, g.centre, g.n)
    copy(g.centre, x, g.n)
    copy(g.centre_y, y, g.size)
    for k in range(g.size):
        copy(g.centre_jacobian[k], jacobian[k], g.derived)


@kernel
def adopt_best(g: Grid, x: Vector, y: Vector, jacobian: Matrix) -> None:
    """Nothing that was checked of another point holds for this one."""
    if not is_same(x, g.best, g.n):
        for side in range(g.sides):
            g.checked[side] = UNCHECKED
        g.polished, g.repeats, g.barred, g.lost = RUNNING, 0, NONE, 0
    copy(g.best, x, g.n)
    copy(g.best_y, y, g.size)
    for k in range(g.size):
        copy(g.best_jacobian[k], jacobian[k], g.derived)


@kernel
def is_polished(g: Grid) -> bool:
    return g.polished != RUNNING and is_same(g.centre, g.best, g.n)


@kernel
def _smooth(own: Model, g: Grid, a: int) -> None:
    """Put into `y` what all samples say of one. Noise explains only so much of a difference."""
    seen, variance = g.values[g.used[a]], error_variance(g, a)
    for k in range(g.size):
        g.y[k] = seen[k] - variance * g.weights[k, a]
    change = abs(cost_of(own, g.y) - cost_of(own, seen))
    for k in range(g.size if change > CAUTION * g.noise else 0):
        g.y[k] = seen[k] + (g.y[k] - seen[k]) * CAUTION * g.noise / change


@kernel
def _believe(own: Model, g: Grid, may_move: bool) -> None:
    """Under noise, the best point is that of the model among the samples, and no lucky one."""
    cost = cost_of(own, g.centre_y)
    for a in range(g.used_len if g.polished == RUNNING else 0):
        if g.kinds[g.used[a]] == FRESH and is_same(g.points[g.used[a]], g.centre, g.n):
            _smooth(own, g, a)
            copy(g.centre_y, g.y, g.size)
    margin = g.noise * (1.0 / CAUTION if g.polished == RUNNING else CAUTION)
    for a in range(g.used_len if may_move else 0):
        x = g.points[g.used[a]]
        if g.kinds[g.used[a]] == FRESH and not is_same(x, g.centre, g.n):
            _smooth(own, g, a)
            if gain_of(own, g, g.y) > margin:
                move_centre(g, x, g.y, g.best_jacobian)
    g.misses = 0 if cost - cost_of(own, g.centre_y) > CAUTION * g.noise else g.misses
    choose_samples(own, g)
    fit(g)
    linearize(own, g, g.centre)
    for k in range(g.size):
        for i in range(g.derived):
            g.centre_jacobian[k, i] = own.jacobian[k, i] / unit_of(g, i, g.centre[i])
    adopt_best(g, g.centre, g.centre_y, g.centre_jacobian)


@kernel
def refit(ws: Workspace, own: Model, g: Grid, may_move: bool) -> None:
    """The model of all samples, and what follows from it."""
    set_reach(g, g.radius)
    choose_samples(own, g)
    learn_prior(g)
    set_reach(g, g.radius)
    fit(g)
    _measure(ws, own, g)
    if g.noise > 0.0:
        _believe(own, g, may_move)
