"""The fine stage: the method with derivatives, in a workspace of its own, fed with differences.

Only slopes find the floor of a kink quickly, and only they give a certificate. That method puts
its queries right on the kinks, where differences would mix the sides. So each query dodges by a
few steps in a random direction, and the method is told that this costs accuracy.
"""

from ...machine.jit import kernel
from ...machine.vectors import (
    add_multiple,
    clear,
    copy,
    dot,
    from_bits,
    scaled_square,
    size_of_terms,
    subtract,
    to_bits,
)
from ..constants import ASSUMED, EPSILON, NAN, REFUTED, RUNNING
from ..outputs.model import Model
from ..outputs.step import outputs_step
from ..run import begin
from ..verdict.constants import EXCUSED
from ..workspace import Workspace
from .constants import (
    AIMED,
    BASE,
    BLOCKED,
    CHECK,
    CLAIMED,
    DIFFERENCE,
    DIFFERENCE_POWER,
    DODGE_SHARE,
    DODGED,
    FIRST_REACH,
    FORGIVEN,
    FRUITLESS,
    FRUITLESS_EACH,
    MISLED,
    OFFSET_POWER,
    REDODGES,
    SAFE,
)
from .evidence import priced_noise, set_least_reach, wanted
from .listening import roughness
from .probes import empty_basis, extend_basis, new_part, place, place_roomier, unknown_direction
from .samples import Samples, draw


@kernel
def _copy_problem(ws: Workspace, own: Model, inner: Workspace, model: Model) -> None:
    copy(inner.lower, ws.lower, ws.n)
    copy(inner.upper, ws.upper, ws.n)
    for r in range(ws.m):
        copy(inner.rows[r], ws.rows[r], ws.n)
        inner.row_lower[r], inner.row_upper[r] = ws.row_lower[r], ws.row_upper[r]
    inner.tol, inner.max_pivots, inner.max_evals = ws.tol, ws.max_pivots, 2**62
    inner.declared = REFUTED if ws.declared == REFUTED else ASSUMED  # differences may err
    inner.proximal = inner.learning = 1
    model.filled, model.added, model.limited = own.filled, own.added, own.limited
    for j in range(own.pieces):
        model.kind[j], model.source[j], model.group[j] = own.kind[j], own.source[j], own.group[j]
        model.low[j], model.high[j], model.weight[j] = own.low[j], own.high[j], own.weight[j]


@kernel
def begin_fine(ws: Workspace, own: Model, s: Samples) -> None:
    """At the query, whose answer is then to be taken as a base."""
    inner = Workspace(s.fine)
    _copy_problem(ws, own, inner, Model(inner.extra))
    bits = to_bits(roughness(own, s))
    s.difference = from_bits(DIFFERENCE_POWER * bits)
    for i in range(ws.n):
        s.difference = max(s.difference, 100.0 * EPSILON * abs(s.centre[i]) / s.width[i])
        inner.given_scale[i] = s.width[i]
    s.offset = max(from_bits(OFFSET_POWER * bits), 4.0 * s.difference)
    inner.first_step = FIRST_REACH * ws.n**0.5
    copy(Model(inner.extra).noise, s.blur, s.size)
    copy(inner.query, ws.query, ws.n)
    begin(inner, False)
    s.dodge, s.redodges = s.offset if s.rounds else 0.0, 0
    s.misled, s.quiet, s.rounds, s.purpose = 0.0, 0, s.rounds + 1, BASE


@kernel
def _place_base(ws: Workspace, s: Samples, inner: Workspace) -> None:
    for i in range(ws.n):
        inside = ws.lower[i] < inner.query[i] < ws.upper[i]
        s.u[i] = draw(s) * s.width[i] if inside or s.redodges else 0.0
    place(ws, s, inner.query, s.dodge, s.u)
    copy(inner.query, ws.query, ws.n)
    s.purpose = BASE


@kernel
def _place_check(ws: Workspace, s: Samples, inner: Workspace) -> bool:
    """Amid the differences, unless the dodge was so long that no kink is likely to cross them."""
    if s.purpose != DIFFERENCE or ws.n == 1 or not 0.0 < s.dodge < SAFE * s.difference:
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
        allowed = 0.003 * size_of_terms(row, s.w, ws.n) + 8.0 * (s.blur[k] + EPSILON * abs(y))
        if abs(y - model.new_y[k] - dot(row, s.w, ws.n)) > allowed:
            return True
    return False


@kernel
def _place_difference(ws: Workspace, s: Samples, inner: Workspace) -> bool:
    """False once the Jacobian is complete."""
    while s.rank < ws.n:
        unknown_direction(s, s.step)
        for i in range(ws.n):
            s.u[i], s.v[i] = s.step[i] * s.width[i], s.step[i] / s.width[i]
        step = max(s.difference, 100.0 * EPSILON * size_of_terms(s.v, inner.query, ws.n))
        aim = max(step, AIMED) if ws.m > 0 else step
        if place_roomier(ws, s, inner.query, s.side * aim, s.u, s.v) > BLOCKED:
            for i in range(ws.n if aim > step else 0):
                ws.query[i] = inner.query[i] + step / aim * (ws.query[i] - inner.query[i])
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
    length = new_part(s, s.u)
    if not length > 0.0:
        extend_basis(s, s.step)
        return
    for i in range(n):
        s.v[i] = s.u[i] / (length * length * s.width[i])
    for k in range(s.size):
        row = model.new_jacobian[k]
        add_multiple(row, own.new_y[k] - model.new_y[k] - dot(row, s.w, n), s.v, n)
    extend_basis(s, s.u)


@kernel
def _is_misleading(s: Samples, inner: Workspace, model: Model) -> bool:
    """Whether the change from the centre lies far outside what the slopes at both ends say.

    Events make such values: they are smooth in small pieces, and their trend is in the jumps.
    """
    subtract(s.w, inner.query, inner.centre, s.n)
    excess = 0.0
    for k in range(s.size):
        ahead, behind = dot(model.jacobian[k], s.w, s.n), dot(model.new_jacobian[k], s.w, s.n)
        change = model.new_y[k] - model.y[k]
        beyond = max(change - max(ahead, behind), min(ahead, behind) - change, 0.0)
        excess += abs(model.prices[k]) * (beyond - 0.5 * (abs(ahead) + abs(behind)))
    return excess > inner.noise


@kernel
def _slope_of_cuts(s: Samples, inner: Workspace) -> float:
    """The change across the region that those show which hold the centre."""
    change = 0.0
    for j in range(inner.capacity if inner.answers > 0 else 0):
        if inner.multipliers[j] > 0.0:
            change += inner.multipliers[j] * size_of_terms(inner.slopes[j], s.width, s.n)
    return min(change / s.n**0.5, s.spread)


@kernel
def _step_inner(ws: Workspace, own: Model, s: Samples, inner: Workspace) -> bool:
    model = Model(inner.extra)
    near = scaled_square(inner.query, inner.centre, s.width, ws.n) < CLAIMED**2 * ws.n
    if inner.answers > 0 and near and model.new_y[0] == model.new_y[0]:
        s.misled = s.misled + 1.0 if _is_misleading(s, inner, model) else s.misled - FORGIVEN
        s.misled = max(s.misled, 0.0)
    kinked = model.kinked and inner.answers > 0
    dodged = DODGED * s.offset * _slope_of_cuts(s, inner) if kinked else 0.0
    # It is told of no less than a share of the target, so that it seeks no digit in vain.
    noise = priced_noise(ws, model, s) if inner.answers > 0 else s.cost_blur
    inner.noise = max(dodged, 2.0 * noise, wanted(ws, s) / (2.0 * EXCUSED))
    before = inner.best_value, model.best_violation
    set_least_reach(ws, s, inner)
    outputs_step(inner, model)
    gained = inner.best_value < before[0] - 0.1 * inner.target or model.best_violation < before[1]
    s.quiet = 0 if gained else s.quiet + 1
    for k in range(s.size if own.limited and inner.answers > 0 else 0):
        own.allowed[k] = model.allowed[k] + s.offset * kinked * size_of_terms(
            model.jacobian[k], s.width, ws.n
        )
    if inner.status != RUNNING or s.misled > MISLED or s.quiet > FRUITLESS + FRUITLESS_EACH * ws.n:
        return False
    affordable = min(DODGE_SHARE * inner.predicted_decrease / s.spread, 2.0 * SAFE * s.difference)
    s.dodge, s.redodges = max(s.offset, affordable) if model.kinked else 0.0, 0
    _place_base(ws, s, inner)
    return True


@kernel
def take_fine(ws: Workspace, own: Model, s: Samples, has_value: bool) -> bool:
    """Take an answer, and place the next query. False once this stage is over."""
    inner = Workspace(s.fine)
    model = Model(inner.extra)
    if s.purpose == CHECK:
        if has_value and s.redodges < REDODGES and _is_spoilt(ws, own, s, inner):
            s.dodge, s.redodges, s.quiet = 3.0 * s.dodge, s.redodges + 1, s.quiet + 1
            _place_base(ws, s, inner)
            return True
    elif has_value and s.purpose == BASE:
        copy(model.new_y, own.new_y, s.size)
        for k in range(s.size):
            clear(model.new_jacobian[k], ws.n)
        empty_basis(s)
    elif has_value:
        _take_difference(ws, own, s, inner)
    elif s.purpose == BASE or s.side < 0.0:
        model.new_y[0], s.rank, s.dodge = NAN, ws.n, 0.0
    s.side = -s.side if not has_value and s.rank < ws.n else 1.0
    if _place_difference(ws, s, inner) or _place_check(ws, s, inner):
        return True
    return _step_inner(ws, own, s, inner)
