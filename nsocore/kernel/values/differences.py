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
    INFINITY,
    MOST_COUNTED,
    NAN,
    REFUTED,
    RUNNING,
    STALLED,
    STATIONARY,
)
from ..outputs.limits import keep_best
from ..outputs.model import Model, has_tolerance
from ..outputs.step import outputs_step
from ..region.steps import allowed_share, shorten
from ..run import begin
from ..verdict.certificate import error_at_best
from ..verdict.constants import EXCUSED
from ..workspace import Workspace
from .constants import (
    CALM,
    CLEAN,
    CLEAR,
    CRUDE,
    DESCENTS,
    DIFFERENCE_POWER,
    FIRST_WIDTH,
    FORGIVEN,
    LAST_BITS,
    LEAST_BOX,
    PATIENCE,
    REFINED,
    RESOLVED,
    SAFE,
    SLIGHT,
    WILD,
)
from .evidence import claim_infeasible, priced_noise, state_gap, wanted
from .history import is_new, move_to, store_sample
from .noise import begin_noise_line
from .region import place, place_roomier, rescale, size_of
from .state import Directions, Samples, draw, magnitude


@kernel
def _spread(s: Samples) -> float:
    """The usual change of the merit across the region."""
    return 0.5 * s.gauge * s.variation


@kernel
def _roughness(s: Samples) -> float:
    """The noise, against the variation across the region."""
    noise = max(magnitude(s, s.measured), EPSILON * magnitude(s, s.centre_y))
    return min(max(noise / (0.5 * s.variation), EPSILON), 1.0) if s.variation > 0.0 else 1.0


@kernel
def _new_part(d: Directions, z: Vector) -> float:
    """Leave of z what lies outside the basis, and return its length."""
    for j in range(d.rank):
        share = dot(d.basis[j], z, d.n)
        if share != 0.0:
            add_multiple(z, -share, d.basis[j], d.n)
    return norm(z, d.n)


@kernel
def extend_basis(d: Directions, z: Vector) -> None:
    """By a vector that `_new_part` has left."""
    row = d.basis[d.rank]
    set_multiple(row, 1.0 / norm(z, d.n), z, d.n)
    for i in range(d.n):
        d.unknown[i] -= row[i] ** 2
    d.rank += 1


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
        s.difference = max(s.difference, RESOLVED * abs(s.centre[i]) / s.width[i])
        inner.given_scale[i] = s.width[i]
    s.least_shift = max(exp((1.0 - DIFFERENCE_POWER) * bits), 4.0 * s.difference)
    inner.first_step = (
        FIRST_WIDTH * ws.n**0.5 / (1.0 if s.passes or not s.span else min(own.radius, 1.0))
    )
    copy(Model(inner.extra).noise, s.measured, s.size)
    copy(inner.query, ws.query, ws.n)
    begin(inner, False)
    s.misled, s.calm, s.passes, s.gained_at = 0.0, 0, s.passes + 1, ws.evals


@kernel
def _place_base(ws: Workspace, s: Samples, inner: Workspace, shift: float) -> None:
    for i in range(ws.n):
        inside = ws.lower[i] < inner.query[i] < ws.upper[i]
        s.u[i] = draw(s) * s.width[i] if inside else 0.0
    place(ws, s, inner.query, shift, s.u)
    shorten(ws, inner.centre, allowed_share(ws, inner.centre))
    copy(inner.query, ws.query, ws.n)


@kernel
def _take_difference(ws: Workspace, own: Model, s: Samples, inner: Workspace) -> None:
    """Change the Jacobian only across the known directions, until it explains this answer."""
    n, model = ws.n, Model(inner.extra)
    subtract(s.w, ws.query, inner.query, n)
    for i in range(n):
        s.u[i] = s.w[i] / s.width[i]
    d = Directions(s.directions)
    length = _new_part(d, s.u)
    if not length > 0.0:
        extend_basis(d, s.step)
        return
    for i in range(n):
        s.v[i] = s.u[i] / (length * length * s.width[i])
    for k in range(s.size):
        row, change = model.new_jacobian[k], own.new_y[k] - model.new_y[k]
        if abs(change) <= LAST_BITS * abs(own.new_y[k]):  # such a slope would set a huge scale
            change = 0.0
        add_multiple(row, change - dot(row, s.w, n), s.v, n)
    extend_basis(d, s.u)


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
def empty_basis(d: Directions) -> None:
    d.rank = 0
    for i in range(d.n):
        d.unknown[i] = 1.0


@kernel
def is_outgrown(s: Samples) -> bool:
    """Whether the samples are all in use, and too few for the curvature that a cost alone needs."""
    return s.size == 1 and s.fine_len > 0 and s.count >= s.capacity and s.n * s.n > 2 * s.capacity


@kernel
def place_direction(ws: Workspace, s: Samples, d: Directions, z: Vector) -> bool:
    """The next, which is left in z. False once the Jacobian is complete."""
    n, base = ws.n, Workspace(s.fine).query
    while d.rank < n:
        axis = 0
        for i in range(n):
            axis = i if d.unknown[i] > d.unknown[axis] else axis
        clear(z, n)
        z[axis] = 1.0
        set_multiple(z, 1.0 / _new_part(d, z), z, n)
        for i in range(n):
            s.u[i], s.v[i] = z[i] * s.width[i], z[i] / s.width[i]
        step = max(s.difference, RESOLVED * size_of_terms(s.v, base, n))
        aim = (
            max(step, 1.0 / SAFE) if ws.m > 0 else step
        )  # a row's tolerance would bend a shorter one
        if place_roomier(ws, s, base, s.side * aim, s.u, s.v) > SLIGHT**2 / SAFE:
            for i in range(n if aim > step else 0):
                ws.query[i] = base[i] + step / aim * (ws.query[i] - base[i])
            return True
        extend_basis(d, z)
    return False


@kernel
def step_on_jacobian(ws: Workspace, own: Model, s: Samples) -> bool:
    """Place the next base. False once that method has ended."""
    inner = Workspace(s.fine)
    model = Model(inner.extra)
    near = scaled_square(inner.query, inner.centre, s.width, ws.n) < EXCUSED**2 * ws.n
    if inner.answers > 0 and near and model.new_y[0] == model.new_y[0]:
        s.misled = s.misled + 1.0 if _is_misleading(s, inner, model) else s.misled - FORGIVEN
        s.misled = max(s.misled, 0.0)
    kinked, shifted = model.kinked and inner.answers > 0, 0.0
    if kinked:
        slope = min(_change_of_cuts(inner, s.width) / s.n**0.5, _spread(s))
        shifted = EXCUSED * s.least_shift * slope
        # At a kink the terms of a cost of zero do not vanish, so they say what zero is.
        ws.zero = max(ws.zero, WILD * ws.tol * _change_of_cuts(inner, inner.least_reach))
    # It is told of no less than a share of the target, so that it seeks no digit in vain.
    noise = priced_noise(ws, model, s) if inner.answers > 0 else s.gauge * magnitude(s, s.measured)
    inner.noise = max(shifted, 2.0 * noise, wanted(ws, s) / (2.0 * EXCUSED))
    before = inner.best_value, model.best_violation
    for i in range(ws.n):
        inner.least_reach[i] = LEAST_BOX * size_of(ws, s, inner.query, i)
    outputs_step(inner, model)
    gained = (
        inner.best_value < before[0] - SLIGHT * inner.target or model.best_violation < before[1]
    )
    s.gained_at = ws.evals if gained else s.gained_at
    for k in range(s.size if own.limited and inner.answers > 0 else 0):
        moved = s.least_shift * kinked * size_of_terms(model.jacobian[k], s.width, ws.n)
        own.allowed[k] = model.allowed[k] + (0.0 if has_tolerance(own, k) else moved)
    if s.span and s.calm >= CALM and not is_outgrown(s):
        return False
    is_quiet = ws.evals - s.gained_at > (PATIENCE + EXCUSED * ws.n) * (ws.n + 1)
    if inner.status != RUNNING or s.misled > EXCUSED - 0.5 or is_quiet:
        return False
    affordable = min(SLIGHT**2 * inner.predicted_decrease / _spread(s), 2.0 * SAFE * s.difference)
    _place_base(ws, s, inner, max(s.least_shift, affordable) if model.kinked else 0.0)
    return True


@kernel
def outgrow_model(ws: Workspace, own: Model, s: Samples) -> bool:
    if s.noisy or s.passes or not is_outgrown(s):
        return False
    s.turn = INFINITY  # no kink is in question
    begin_noise_line(ws, s, 0.0)
    return True


@kernel
def take_base(ws: Workspace, own: Model, s: Samples) -> bool:
    model, s.side = Model(Workspace(s.fine).extra), 1.0
    if s.cost != s.cost:
        model.new_y[0] = NAN
        return False
    copy(model.new_y, own.new_y, s.size)
    for k in range(s.size):
        clear(model.new_jacobian[k], ws.n)
    empty_basis(Directions(s.directions))
    return True


@kernel
def take_difference(ws: Workspace, own: Model, s: Samples) -> bool:
    """False if neither side has a value, and then the base counts as having none."""
    inner, has_value = Workspace(s.fine), s.cost == s.cost
    is_lost, s.side = not has_value and s.side < 0.0, 1.0 if has_value else -s.side
    if has_value:
        _take_difference(ws, own, s, inner)
    elif is_lost:
        Model(inner.extra).new_y[0] = NAN
    return not is_lost


@kernel
def place_difference(ws: Workspace, own: Model, s: Samples) -> bool:
    return place_direction(ws, s, Directions(s.directions), s.step)


@kernel
def _has_ended_with(s: Samples, status: int) -> bool:
    return s.misled < 1.0 and not s.noisy and Workspace(s.fine).status == status


@kernel
def adopt_differences(ws: Workspace, own: Model, s: Samples) -> bool:
    """Make their best point the centre. True if it has a certificate."""
    inner = Workspace(s.fine)
    model = Model(inner.extra)
    if inner.answers > 0:
        copy(ws.query, model.best, ws.n)
        copy(own.new_y, model.best_y, own.size)
        keep_best(ws, own, model.best_cost)
        if is_new(ws, s):
            store_sample(ws, own, s, model.best_cost)
        move_to(ws, s, model.best, model.best_y, model.best_cost)
    if not (_has_ended_with(s, CONVERGED) or _has_ended_with(s, STATIONARY)):
        return False
    for k in range(s.size):
        copy(own.jacobian[k], model.jacobian[k], s.n)
    return True


@kernel
def resume_model(ws: Workspace, own: Model, s: Samples) -> None:
    """If there is one."""
    if _has_ended_with(s, INFEASIBLE):
        claim_infeasible(ws, own, s, True)
    if s.misled >= 1.0:  # the noise of events does not show on a short line
        s.noisy, s.measured_at = 0, -1.0
    s.kinked, s.gained_at, s.last_sharpness = s.calm < CALM, ws.evals, s.sharpness
    ws.status = STALLED if ws.status == RUNNING and not s.span else ws.status


@kernel
def _finer(s: Samples) -> float:
    """Shorter differences give more digits, for as long as they stand out from the noise."""
    return max(CLEAR * s.least_shift, 2.0 * _roughness(s) / CLEAN, 1.0 / SAFE)


@kernel
def refine(ws: Workspace, own: Model, s: Samples) -> bool:
    """Begin again with shorter ones, if that can help."""
    wanted_factor = (SLIGHT * wanted(ws, s) / Workspace(s.fine).noise) ** 2
    s.radius = min(max(_finer(s), wanted_factor), REFINED)
    is_fine = _finer(s) < REFINED
    rescale(s)
    if not (is_fine and s.passes <= DESCENTS and (_spread(s) > wanted(ws, s) or not s.span)):
        return False
    begin_noise_line(ws, s, 0.0)
    return True


@kernel
def certify(ws: Workspace, own: Model, s: Samples) -> bool:
    """By the method with derivatives, with what the errors of the differences may add."""
    inner, target = Workspace(s.fine), wanted(ws, s)
    model, doubt = Model(inner.extra), 0.0
    error = priced_noise(ws, model, s) / s.difference  # of a slope, across the region
    regions = min(EXCUSED, SLIGHT * target / (error * ws.n**0.5))
    for i in range(ws.n):
        ws.reach[i] = min(inner.reach[i], max(regions * s.width[i], inner.least_reach[i]))
        doubt += (error * ws.reach[i] / s.width[i]) ** 2
    copy(ws.aggregate, inner.aggregate, ws.n)
    copy(own.limit_prices, model.limit_prices, own.size)
    gap, error = inner.gap + inner.noise + doubt**0.5, error_at_best(inner) + inner.noise
    if gap - error <= target and (gap > 2.0 * (inner.gap + inner.noise) or _finer(s) >= REFINED):
        # No shorter differences would help. Rounding excuses an error of the value, but no slope.
        target = min(max(target, 2.0 * WILD**2 * priced_noise(ws, model, s)), CRUDE * target)
    held = own.best_cost > model.best_cost - EXCUSED * gap  # no much better point is known
    return state_gap(ws, own, error, gap, target) and held
