"""For values with kinks: the method with derivatives, in its own workspace, fed with differences.

Only slopes find the floor of a kink quickly. That method puts its queries right on the kinks,
where differences would mix the sides. So each query is shifted by a few steps in a random
direction, and the method is told that this costs accuracy.
"""

from ...arrays import Vector
from ...machine.elementary import exp, log
from ...machine.jit import kernel
from ...machine.vectors import (
    add_multiple,
    clear,
    copy,
    dot,
    norm,
    scaled_square,
    set_multiple,
    size_of_terms,
    subtract,
)
from ..constants import (
    ASSUMED,
    CONVERGED,
    EPSILON,
    INFEASIBLE,
    MOST_COUNTED,
    NAN,
    REFUTED,
    RUNNING,
    STALLED,
    STATIONARY,
)
from ..outputs.limits import keep_best
from ..outputs.model import Model, has_tolerance, is_least_squares
from ..outputs.step import outputs_step
from ..region.steps import allowed_share, shorten
from ..run import begin
from ..verdict.constants import EXCUSED
from ..workspace import Workspace
from .constants import (
    CALM,
    CLEAN,
    DESCENTS,
    DIFFERENCE_POWER,
    GOOD,
    LEAST_BOX,
    PATIENCE,
    SAFE,
    SLIGHT,
    WILD,
)
from .descents import leave_plateau
from .evidence import claim_certified, claim_infeasible, priced_noise, take_certificate, wanted
from .lines import begin_listening
from .region import is_new, move_to, place, place_roomier, rescale, size_of, store_sample
from .samples import BASE, CHECK, DIFFERENCE, LISTENING, Samples, draw, is_outgrown, magnitude


@kernel
def _spread(s: Samples) -> float:
    """The usual change of the merit across the region."""
    return 0.5 * s.gauge * s.variation


@kernel
def _roughness(s: Samples) -> float:
    """The noise, against the variation across the region."""
    noise = max(magnitude(s, s.heard), EPSILON * magnitude(s, s.centre_y))
    return min(max(noise / (0.5 * s.variation), EPSILON), 1.0) if s.variation > 0.0 else 1.0


@kernel
def _new_part(s: Samples, z: Vector) -> float:
    """Leave of z what lies outside the basis, and return its length."""
    for j in range(s.rank):
        share = dot(s.basis[j], z, s.n)
        if share != 0.0:
            add_multiple(z, -share, s.basis[j], s.n)
    return norm(z, s.n)


@kernel
def extend_basis(s: Samples, z: Vector) -> None:
    """By a vector that `_new_part` has left."""
    row = s.basis[s.rank]
    set_multiple(row, 1.0 / norm(z, s.n), z, s.n)
    for i in range(s.n):
        s.unknown[i] -= row[i] ** 2
    s.rank += 1


@kernel
def _copy_problem(ws: Workspace, own: Model, inner: Workspace, model: Model) -> None:
    copy(inner.lower, ws.lower, ws.n)
    copy(inner.upper, ws.upper, ws.n)
    for r in range(ws.m):
        copy(inner.rows[r], ws.rows[r], ws.n)
        inner.row_lower[r], inner.row_upper[r] = ws.row_lower[r], ws.row_upper[r]
    copy(inner.max_step, ws.max_step, ws.n)
    copy(model.tolerance, own.tolerance, own.tolerated)
    inner.capped, model.keep_feasible = ws.capped, own.keep_feasible
    inner.tol, inner.max_pivots, inner.max_evals = ws.tol, ws.max_pivots, MOST_COUNTED
    inner.declared = REFUTED if ws.declared == REFUTED else ASSUMED  # differences may err
    inner.proximal = inner.learning = 1
    model.filled, model.added, model.limited = own.filled, own.added, own.limited
    for j in range(own.pieces):
        model.kind[j], model.source[j], model.group[j] = own.kind[j], own.source[j], own.group[j]
        model.low[j], model.high[j], model.weight[j] = own.low[j], own.high[j], own.weight[j]


@kernel
def begin_differences(ws: Workspace, own: Model, s: Samples) -> None:
    """At the query, whose answer is then to be taken as a base."""
    inner, bits = Workspace(s.fine), log(_roughness(s))
    _copy_problem(ws, own, inner, Model(inner.extra))
    Model(inner.extra).smooth = is_outgrown(s) and not s.kinked
    s.difference = exp(DIFFERENCE_POWER * bits)
    for i in range(ws.n):
        s.difference = max(s.difference, 100.0 * EPSILON * abs(s.centre[i]) / s.width[i])
        inner.given_scale[i] = s.width[i]
    s.least_shift = max(exp((1.0 - DIFFERENCE_POWER) * bits), 4.0 * s.difference)
    inner.first_step = GOOD * ws.n**0.5 / (1.0 if s.rounds or not s.span else min(own.radius, 1.0))
    copy(Model(inner.extra).noise, s.heard, s.size)
    copy(inner.query, ws.query, ws.n)
    begin(inner, False)
    s.shift, s.shifts = s.least_shift if s.rounds else 0.0, 0
    s.calm = 0
    s.misled, s.quiet, s.rounds, s.purpose = 0.0, 0, s.rounds + 1, BASE


@kernel
def _place_base(ws: Workspace, s: Samples, inner: Workspace) -> None:
    for i in range(ws.n):
        inside = ws.lower[i] < inner.query[i] < ws.upper[i]
        s.u[i] = draw(s) * s.width[i] if inside or s.shifts else 0.0
    place(ws, s, inner.query, s.shift, s.u)
    shorten(ws, inner.centre, allowed_share(ws, inner.centre))
    copy(inner.query, ws.query, ws.n)
    s.purpose = BASE


@kernel
def place_check(ws: Workspace, s: Samples, inner: Workspace) -> bool:
    """Amid the differences, unless the shift was so long that no kink is likely to cross them."""
    if s.purpose != DIFFERENCE or ws.n == 1 or not 0.0 < s.shift < WILD * s.difference:
        return False
    place(ws, s, inner.query, s.difference / ws.n**0.5, s.width)
    s.purpose = CHECK
    return scaled_square(ws.query, inner.query, s.width, ws.n) > 0.0


@kernel
def _is_spoilt(ws: Workspace, own: Model, s: Samples, inner: Workspace) -> bool:
    model = Model(inner.extra)
    subtract(s.w, ws.query, inner.query, ws.n)
    for k in range(s.size):
        row, y = model.new_jacobian[k], own.new_y[k]
        allowed = 0.003 * size_of_terms(row, s.w, ws.n) + 8.0 * (s.heard[k] + EPSILON * abs(y))
        if abs(y - model.new_y[k] - dot(row, s.w, ws.n)) > allowed:
            return True
    return False


@kernel
def place_difference(ws: Workspace, s: Samples, inner: Workspace) -> bool:
    """False once the Jacobian is complete."""
    n, base = ws.n, inner.query
    while s.rank < n:
        axis = 0
        for i in range(n):
            axis = i if s.unknown[i] > s.unknown[axis] else axis
        clear(s.step, n)
        s.step[axis] = 1.0
        set_multiple(s.step, 1.0 / _new_part(s, s.step), s.step, n)
        for i in range(n):
            s.u[i], s.v[i] = s.step[i] * s.width[i], s.step[i] / s.width[i]
        step = max(s.difference, 100.0 * EPSILON * size_of_terms(s.v, base, n))
        aim = (
            max(step, 1.0 / SAFE) if ws.m > 0 else step
        )  # a row's tolerance would bend a shorter one
        if place_roomier(ws, s, base, s.side * aim, s.u, s.v) > SLIGHT**2 / SAFE:
            for i in range(n if aim > step else 0):
                ws.query[i] = base[i] + step / aim * (ws.query[i] - base[i])
            s.purpose = DIFFERENCE
            return True
        extend_basis(s, s.step)
    return False


@kernel
def _take_difference(ws: Workspace, own: Model, s: Samples, inner: Workspace) -> None:
    """Change the Jacobian only across the known directions, until it explains this answer."""
    n, model = ws.n, Model(inner.extra)
    subtract(s.w, ws.query, inner.query, n)
    for i in range(n):
        s.u[i] = s.w[i] / s.width[i]
    length = _new_part(s, s.u)
    if not length > 0.0:
        extend_basis(s, s.step)
        return
    for i in range(n):
        s.v[i] = s.u[i] / (length * length * s.width[i])
    for k in range(s.size):
        row, change = model.new_jacobian[k], own.new_y[k] - model.new_y[k]
        if abs(change) <= 8.0 * EPSILON * abs(own.new_y[k]):  # such a slope would set a huge scale
            change = 0.0
        add_multiple(row, change - dot(row, s.w, n), s.v, n)
    extend_basis(s, s.u)


@kernel
def _is_misleading(s: Samples, inner: Workspace, model: Model) -> bool:
    """Whether the change from the centre lies far outside what the slopes at both ends say.

    Events make such values: they are smooth in small pieces, and their trend is in the jumps.
    Also counts the steps that are `calm`.
    """
    subtract(s.w, inner.query, inner.centre, s.n)
    excess = skew = bend = 0.0
    for k in range(s.size):
        ahead, behind = dot(model.jacobian[k], s.w, s.n), dot(model.new_jacobian[k], s.w, s.n)
        change = model.new_y[k] - model.y[k]
        beyond = max(change - max(ahead, behind), min(ahead, behind) - change, 0.0)
        excess += abs(model.prices[k]) * (beyond - 0.5 * (abs(ahead) + abs(behind)))
        skew += abs(model.prices[k] * (change - 0.5 * (ahead + behind)))
        bend += abs(model.prices[k] * (behind - ahead))
    smooth = skew < SLIGHT * bend or not (model.kinked or model.jumps)
    s.calm = s.calm + 1 if smooth else 0 if skew > inner.noise else s.calm
    return excess > inner.noise


@kernel
def _change_of_cuts(inner: Workspace, box: Vector) -> float:
    """Across the box, of those that hold the centre."""
    change = 0.0
    for j in range(inner.capacity):
        if inner.multipliers[j] > 0.0:
            change += inner.multipliers[j] * size_of_terms(inner.slopes[j], box, inner.n)
    return change


@kernel
def _step_inner(ws: Workspace, own: Model, s: Samples, inner: Workspace) -> bool:
    model = Model(inner.extra)
    near = scaled_square(inner.query, inner.centre, s.width, ws.n) < EXCUSED**2 * ws.n
    if inner.answers > 0 and near and model.new_y[0] == model.new_y[0]:
        s.misled = s.misled + 1.0 if _is_misleading(s, inner, model) else s.misled - 0.34
        s.misled = max(s.misled, 0.0)
    kinked, shifted = model.kinked and inner.answers > 0, 0.0
    if kinked:
        slope = min(_change_of_cuts(inner, s.width) / s.n**0.5, _spread(s))
        shifted = EXCUSED * s.least_shift * slope
        # At a kink the terms of a cost of zero do not vanish, so they say what zero is.
        ws.zero = max(ws.zero, WILD * ws.tol * _change_of_cuts(inner, inner.least_reach))
    # It is told of no less than a share of the target, so that it seeks no digit in vain.
    noise = priced_noise(ws, model, s) if inner.answers > 0 else s.gauge * magnitude(s, s.heard)
    inner.noise = max(shifted, 2.0 * noise, wanted(ws, s) / (2.0 * EXCUSED))
    before = inner.best_value, model.best_violation
    for i in range(ws.n):
        inner.least_reach[i] = LEAST_BOX * size_of(ws, s, inner.query, i)
    outputs_step(inner, model)
    gained = (
        inner.best_value < before[0] - SLIGHT * inner.target or model.best_violation < before[1]
    )
    s.quiet = 0 if gained else s.quiet + 1
    for k in range(s.size if own.limited and inner.answers > 0 else 0):
        moved = s.least_shift * kinked * size_of_terms(model.jacobian[k], s.width, ws.n)
        own.allowed[k] = model.allowed[k] + (0.0 if has_tolerance(own, k) else moved)
    if s.span and s.calm >= CALM and not is_outgrown(s):
        return False
    if inner.status != RUNNING or s.misled > EXCUSED - 0.5 or s.quiet > PATIENCE + 3 * ws.n:
        return False
    affordable = min(SLIGHT**2 * inner.predicted_decrease / _spread(s), 2.0 * SAFE * s.difference)
    s.shift, s.shifts = max(s.least_shift, affordable) if model.kinked else 0.0, 0
    _place_base(ws, s, inner)
    return True


@kernel
def take_differences(ws: Workspace, own: Model, s: Samples, has_value: bool) -> bool:
    """Take an answer, and place the next query. False once that method has ended."""
    inner = Workspace(s.fine)
    model = Model(inner.extra)
    if s.purpose == CHECK:
        if has_value and s.shifts < EXCUSED and _is_spoilt(ws, own, s, inner):
            s.shift, s.shifts, s.quiet = 3.0 * s.shift, s.shifts + 1, s.quiet + 1
            _place_base(ws, s, inner)
            return True
    elif has_value and s.purpose == BASE:
        copy(model.new_y, own.new_y, s.size)
        for k in range(s.size):
            clear(model.new_jacobian[k], ws.n)
        s.rank = 0
        for i in range(ws.n):
            s.unknown[i] = 1.0
    elif has_value:
        _take_difference(ws, own, s, inner)
    elif s.purpose == BASE or s.side < 0.0:
        model.new_y[0], s.rank, s.shift = NAN, ws.n, 0.0
    s.side = -s.side if not has_value and s.rank < ws.n else 1.0
    if place_difference(ws, s, inner) or place_check(ws, s, inner):
        return True
    return _step_inner(ws, own, s, inner)


@kernel
def end_differences(ws: Workspace, own: Model, s: Samples) -> bool:
    """End the run, or begin again with shorter differences. False if the model has to go on."""
    inner = Workspace(s.fine)
    model = Model(inner.extra)
    if inner.answers > 0:
        copy(ws.query, model.best, ws.n)
        copy(own.new_y, model.best_y, own.size)
        keep_best(ws, own, model.best_cost)
        if is_new(ws, s):
            store_sample(ws, own, s, model.best_cost)
        move_to(ws, s, model.best, model.best_y, model.best_cost)
    sound, factor, spent = s.misled < 1.0 and not s.noisy, 1.0, True
    if magnitude(s, s.centre_y) > WILD * (s.heard_at + s.variation):  # so has their rounding
        spent = False
    elif sound and (inner.status == CONVERGED or inner.status == STATIONARY):
        for k in range(s.size):
            copy(own.jacobian[k], model.jacobian[k], s.n)
        clear(s.bends, s.span)
        if is_least_squares(own) and leave_plateau(ws, own, s, wanted(ws, s)):
            return True
        doubtful = take_certificate(ws, own, s, inner)
        # Shorter differences give more digits, for as long as they stand out from the noise.
        factor = max(10.0 * s.least_shift, 2.0 * _roughness(s) / CLEAN, 1e-3)
        spent = factor >= 0.3
        if claim_certified(ws, own, s, doubtful or spent):
            return True
        factor = min(max(factor, (SLIGHT * wanted(ws, s) / inner.noise) ** 2), 0.3)
    elif sound and inner.status == INFEASIBLE and claim_infeasible(ws, own, s, True):
        return True
    elif s.misled >= 1.0:  # the noise of events does not show on a short line
        s.noisy, s.heard_at = 0, -1.0
    s.radius = factor
    rescale(s)
    if not spent and s.rounds <= DESCENTS and (_spread(s) > wanted(ws, s) or not s.span):
        begin_listening(ws, s, 0.0)
    elif s.span == 0:
        ws.status = STALLED
    return s.purpose == LISTENING or s.span == 0
