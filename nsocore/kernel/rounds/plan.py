"""The rows of a round. Beside a step of the model they are other lengths of it, and the points
that the model will lack most once the centre has moved to one of those.
"""

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import copy, dot, norm, scaled_square
from ..outputs.caution import is_cautious
from ..outputs.model import Model
from ..region.steps import allowed_share, shorten
from ..values.caution import heed_limits
from ..values.history import is_new, move_to
from ..values.learning import choose_samples, set_anchor, state_equalities
from ..values.probes import place_poising
from ..values.region import locate, place_move
from ..values.regression import factor, predict
from ..values.search import fit
from ..values.state import (
    BASE,
    DIFFERENCE,
    HABIT,
    KINK_LINE,
    NOISE_LINE,
    PROBE,
    SIZING,
    TRIAL,
    Samples,
)
from ..values.trial import descend, merit
from ..workspace import Workspace
from .ahead import plan_differences, plan_kink_line, plan_noise_line, plan_sizing, plan_start
from .constants import APART, DRAWN_OUT, LENGTHS, LONGER, NEARBY, SHORTER
from .state import SPARE, Round, add_row


@kernel
def _add_length(ws: Workspace, own: Model, s: Samples, r: Round, radius: float) -> None:
    """The model's step in a region of this radius. One that ends inside is drawn out."""
    s.radius = radius
    if descend(ws, own, s, s.deferred) > 0.0:
        length = place_move(ws, s, 1.0, s.deferred)
        if length < 0.5 * radius and s.purpose == TRIAL:
            place_move(ws, s, min(DRAWN_OUT, radius / length), s.deferred)
        if is_new(ws, s) and add_row(ws, s, r, TRIAL, 0):
            r.radii[r.count - 1] = max(norm(s.step, s.n), min(radius, 1.0))
    s.radius = 1.0


@kernel
def _foresee(s: Samples, x: Vector) -> None:
    """Add a sample to the fit. What it will leave unknown does not depend on its answer."""
    j = s.used_len
    s.squares[j], s.used_len = locate(s, s.z[j], x), j + 1
    for k in range(j):
        s.gram[k, j] = dot(s.z[k], s.z[j], s.n)


@kernel
def _add_neighbours(
    ws: Workspace, own: Model, s: Samples, r: Round, known: int, count: int, distance: float
) -> None:
    """Around the centre, where the nearest `known` samples and the rows leave most doubt."""
    s.used_len = 0
    for j in range(known):
        _foresee(s, s.points[s.used[j]])
    for k in range(r.count):
        _foresee(s, r.rows[k])
    for _ in range(min(count, r.width - r.count)):
        factor(s)
        state_equalities(ws, s)
        place_poising(ws, own, s, distance)
        shorten(ws, r.kept, allowed_share(ws, r.kept))
        if not (is_new(ws, s) and add_row(ws, s, r, SPARE, 0)):
            return
        _foresee(s, ws.query)


@kernel
def _state_hopes(ws: Workspace, own: Model, s: Samples, r: Round) -> None:
    """What the model expects of each row. Under `keep_feasible` all have to heed the limits."""
    choose_samples(ws, own, s)
    factor(s)
    state_equalities(ws, s)
    set_anchor(s)
    count, r.count = r.count, 0
    for k in range(count):
        copy(ws.query, r.rows[k], ws.n)
        locate(s, s.step, ws.query)
        if k and is_cautious(own):
            heed_limits(ws, own, s, True)
        radius, j = r.radii[k], r.count
        if add_row(ws, s, r, r.purposes[k], 0):
            predict(s, s.step, r.expected[j])
            r.radii[j], r.promises[j] = radius, s.level - merit(own, r.expected[j])
    r.promises[0] = s.promised


@kernel
def _plan_steps(ws: Workspace, own: Model, s: Samples, r: Round) -> None:
    """Each step gets a Jacobian's worth of neighbours in turn, and the lead those that are left.

    A probe is no candidate for the centre, so its share lies around the present one.
    """
    iterations, outcome, n, is_trial = ws.iterations, ws.outcome, ws.n, s.purpose == TRIAL
    fit(ws, own, s)
    r.least = APART**2 * scaled_square(r.rows[0], s.centre, s.width, n)
    length, r.width = locate(s, s.u, r.rows[0]) ** 0.5, min(r.width, s.capacity >> 1)
    for k in range(min(1 + int(r.width / (n + 1.0)), LENGTHS) if is_trial else 1):
        ratio = (LONGER, SHORTER, LONGER * LONGER, SHORTER * SHORTER)[k]
        _add_length(ws, own, s, r, length * ratio if is_trial else 1.0)
    known, steps = min(s.used_len, s.capacity - r.width), r.count
    copy(r.kept, s.centre, n)
    for k in range(steps + 1):
        row = r.rows[k if k < steps else 0]
        distance = locate(s, s.u, row) ** 0.5 * (NEARBY if is_trial else 1.0)
        distance = min(max(distance, s.noisy * s.nugget**0.5), max(length, 1.0))
        move_to(ws, s, row if is_trial or 0 < k < steps else r.kept, s.centre_y, s.centre_cost)
        _add_neighbours(ws, own, s, r, known, n if k < steps else r.width, distance)
        move_to(ws, s, r.kept, s.centre_y, s.centre_cost)
    ws.iterations, ws.outcome = iterations, outcome
    _state_hopes(ws, own, s, r)


@kernel
def plan(ws: Workspace, own: Model, s: Samples, r: Round) -> None:
    """From the pending query, which stays that. No row may lean on the lead under `max_step`.

    Spare answers are taken on trust, so a simulator that is known for outliers gets none.
    """
    width, purpose, r.count, r.least = r.width, s.purpose, 0, 0.0
    r.width = (
        1
        if ws.foreign or (ws.answers and s.distrust >= HABIT)
        else min(width, ws.max_evals - ws.evals)
    )
    add_row(ws, s, r, purpose if ws.answers else BASE, s.variable)
    if r.width <= 1:
        pass
    elif ws.answers == 0:
        if not ws.capped:
            plan_start(ws, own, s, r)
    elif purpose == SIZING:
        if s.response[s.variable] != 0.0:  # else it is on its way back to the start
            plan_sizing(ws, own, s, r, s.variable + 1, s.resized[s.variable] > 0)
    elif purpose == TRIAL or purpose == PROBE:
        _plan_steps(ws, own, s, r)
    elif purpose == NOISE_LINE:
        plan_noise_line(ws, s, r)
    elif purpose == KINK_LINE:
        plan_kink_line(ws, s, r)
    elif purpose == DIFFERENCE or (purpose == BASE and not ws.capped):
        plan_differences(ws, s, r)
    r.width = width
    copy(ws.query, r.rows[0], ws.n)
