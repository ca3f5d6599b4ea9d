"""What the filters of the outputs that count add up to, and the best setting that follows."""

from ...machine.jit import kernel
from ...machine.vectors import copy, dot
from ..constants import INFINITY
from ..outputs.model import SQUARE, Model, cost_of, is_limited, outside
from ..workspace import Workspace
from .constants import MARGIN, RESPONSIVE, SIGNIFICANT, STEADY, SURE
from .filter import place, predict, set_basis
from .queries import round_query, set_offset
from .readings import is_open
from .state import BLIND, FAILING, NO_CAUSE, OPENING, Filter, Tracker


@kernel
def _is_led(t: Tracker) -> bool:
    for i in range(t.n):
        if abs(t.course[i]) > STEADY * t.drift[i] > 0.0:
            return True
    return t.temperature * dot(t.axes[0], t.axes[0], t.n * t.n) < t.n * SURE**2


@kernel
def _shows_an_effect(f: Filter) -> bool:
    for a in range(1, f.terms - 1):
        if f.coefficients[a] ** 2 > SIGNIFICANT**2 * f.variance * f.covariance[place(a, a)]:
            return True
    return f.response > RESPONSIVE


@kernel
def survey(own: Model, t: Tracker) -> int:
    """Set `variation`, `deviation`, `has_failed` and `is_odd`. Returns what hinders the tracker."""
    are_open, has_effect, t.variation, t.deviation = True, _is_led(t), 0.0, 0.0
    t.has_failed = t.is_odd = 0
    for j in range(own.filled + t.size):
        k, weight = own.source[j], abs(own.weight[j])
        f = Filter(t.filters[k])
        if weight > 0.0 if j < own.filled else is_limited(own, k):
            t.has_failed |= f.has_failed
            t.is_odd |= f.streak != 0
            are_open, has_effect = are_open and is_open(f), has_effect or _shows_an_effect(f)
        if j < own.filled:
            span, deviation = f.span, f.deviation
            if own.kind[j] == SQUARE:
                twice = 2.0 * abs(f.coefficients[0] - own.high[j])
                span, deviation = span * (span + twice), deviation * (deviation + twice)
            t.variation += weight * span
            t.deviation = max(t.deviation, weight * deviation)
    if not t.variation > 0.0:  # with limits alone any size serves
        t.variation = t.temperature = 1.0
    return (
        OPENING if not are_open else FAILING if t.has_failed else NO_CAUSE if has_effect else BLIND
    )


@kernel
def publish(ws: Workspace, own: Model, t: Tracker) -> None:
    """The best setting, what it is expected to give, and by how much that surely misses a limit."""
    copy(ws.query, t.centre, t.n)
    if round_query(ws, own, t, False):
        copy(ws.best, ws.query, t.n)
    set_offset(t, ws.best, own.work)
    set_basis(t, own.work, 1.0, 1.0, 1.0)
    own.best_violation = 0.0
    for k in range(t.size):
        f = Filter(t.filters[k])
        own.best_y[k] = predict(t, f)
        missed = abs(outside(own, own.filled + k, own.best_y[k]))
        if missed > MARGIN * f.deviation:
            own.best_violation = max(own.best_violation, missed)
    own.best_cost = cost_of(own, own.best_y)
    ws.best_value = own.best_cost if ws.answers and not own.best_violation else INFINITY
