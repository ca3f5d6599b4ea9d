"""The trust-region method on the model: fit it, propose a query, and judge the answer."""

import math

from ...machine.elementary import exp, log
from ...machine.jit import kernel
from ...machine.vectors import norm, set_multiple, size_of_terms
from ..constants import EPSILON, INFINITY, NAN, SERIOUS_STEP, STALLED
from ..outputs.caution import is_cautious
from ..outputs.limits import is_penalty_huge, meets_limits, merit_of
from ..outputs.model import Model, is_least_squares
from ..verdict.constants import HORIZON
from ..workspace import Workspace
from .caution import heed_limits
from .constants import (
    AUDIBLE,
    CAUTION,
    CLEAN,
    CRUDE,
    DEVIATIONS,
    GOOD,
    PATIENCE,
    POISED,
    RESIZINGS,
    SHARPER,
    SLIGHT,
    WILD,
)
from .descents import end_descent, leave_plateau
from .evidence import believe, claim_gap, known_noise, tolerated, wanted
from .learning import (
    choose_samples,
    fit_prior,
    is_wild,
    measure_errors,
    reshape_region,
    set_anchor,
    state_equalities,
    weigh_outputs,
)
from .lines import ask_again, begin_bisecting, begin_listening
from .probes import measure_doubt, place_doubt, place_poising
from .region import (
    extremes,
    is_capped,
    is_idle,
    is_new,
    move_to,
    place_move,
    rescale,
    size_of,
    stretch,
)
from .regression import predict
from .samples import PROBE, SIZING, TRIAL, Samples, is_outgrown, magnitude, separation
from .sizing import place_return, place_sizing
from .trial import descend, merit, state_problem


@kernel
def _forget_stale_noise(own: Model, s: Samples) -> None:
    """Noise often follows the size of the outputs, and of each one that is at its limit."""
    size, stale = magnitude(s, s.centre_y), False
    for k in range(s.size):
        fallen = abs(s.centre_y[k]) + DEVIATIONS * s.heard[k] < 0.5 * abs(s.heard_y[k])
        stale |= fallen and own.limit_prices[k] != 0.0
    if stale or not 0.5 * s.heard_at <= size <= WILD * s.heard_at:
        s.noisy, s.heard_at = 0, s.heard_at if size <= WILD * s.heard_at else -1.0
    for k in range(s.size):
        own.noise[k] = s.noisy * min(s.deviations[k], 2.0 * DEVIATIONS * s.heard[k])


@kernel
def fit(ws: Workspace, own: Model, s: Samples) -> None:
    surprised = s.purpose != TRIAL or s.radius < 1.0 or s.count < 2 * s.n + 5
    rescale(s)
    weigh_outputs(own, s)
    _forget_stale_noise(own, s)
    own.standing = is_cautious(own) * s.noisy * CAUTION
    choose_samples(own, s)
    fit_prior(s, surprised)
    state_equalities(ws, s)
    set_anchor(s)
    state_problem(ws, own, s)
    measure_errors(ws, own, s)
    if s.freedom > 3.0 and s.sharpness > 0.0:
        s.mildest = min(s.mildest, s.sharpness)
        s.last_sharpness = min(s.last_sharpness, s.sharpness)
    if s.noisy > s.rounded or (meets_limits(own, own.y) and s.centre_cost < ws.best_value):
        believe(ws, own, s)


@kernel
def _is_spent(ws: Workspace, s: Samples) -> bool:
    """Whether the region is too small to matter, or no gain has shown for a long time."""
    alive = False
    for i in range(ws.n):
        alive |= s.width[i] > 1e4 * EPSILON * size_of(ws, s, s.centre, i)
    alive &= not s.rounds or s.gauge * s.variation > SLIGHT * wanted(ws, s)
    return not alive or ws.evals - s.gained_at > PATIENCE * (ws.n + 1)


@kernel
def _is_suspect(own: Model, s: Samples, i: int) -> bool:
    """Whether noise may hide that a variable has no effect.

    The region keeps growing its way, or no output of a fit has a slope in it that can be heard.
    """
    if s.width[i] > 3.0 * (1 + s.resized[i] - RESIZINGS) * s.first_width[i]:
        return True
    if s.size <= s.n or own.limited or s.resized[i] != RESIZINGS:  # no fit, or tried already
        return False
    effect = 0.0
    for k in range(s.size):
        effect += (s.importance[k] * own.jacobian[k, i] * s.first_width[i]) ** 2
    return effect < (DEVIATIONS * magnitude(s, s.heard)) ** 2


@kernel
def _probe_variables(ws: Workspace, own: Model, s: Samples, due: bool) -> bool:
    """Those that are suspect, and those without effect, which may have one at a new centre."""
    for i in range(0 if s.noisy and is_cautious(own) else ws.n):
        roams = s.noisy > ws.capped and _is_suspect(own, s, i)
        if due if is_idle(ws, s, i) else roams:
            s.response[i], s.resized[i] = NAN, s.resized[i] + roams * (1 + s.resized[i] - RESIZINGS)
    s.side, s.sized_at = (1.0, max(ws.iterations, 1)) if due else (s.side, s.sized_at)
    return place_sizing(ws, s)


@kernel
def _ask(ws: Workspace, own: Model, s: Samples, purpose: int) -> bool:
    """Keep what the model expects of the query. False if that has been asked before."""
    if purpose == PROBE and is_cautious(own):
        heed_limits(ws, own, s, True)
    predict(s, s.step, s.expected)
    s.purpose = purpose
    if is_new(ws, s) or (s.noisy and norm(s.step, s.n) > 0.0):
        reshape_region(s)
        return True
    s.radius *= 0.5
    return False


@kernel
def _settle(ws: Workspace, own: Model, s: Samples, target: float, feasible: bool) -> bool:
    """The model promises nothing of note. End the descent if it is sure of that, or test it."""
    noise = known_noise(ws, s)
    allowed, s.certified = tolerated(target, noise), NAN
    gap = measure_doubt(ws, own, s, allowed)
    # Noise may hide more than it seems to, so a gain has to be given the time to show.
    wait = (SLIGHT * (s.gained_at - s.began) + ws.n + 1) * (
        1.0 if is_least_squares(own) else 10.0 if is_cautious(own) else 3.0
    )
    waited = ws.evals - s.gained_at > wait
    exact_fit = s.rounded and not own.limited and s.level**2 < AUDIBLE * s.size * noise**2
    material = allowed > CRUDE * target and not exact_fit
    if not (gap <= allowed and (not material or (waited and not s.kinked))):
        s.promised = place_doubt(ws, s, noise * (allowed > target), material)
        if s.promised == 0.0:
            place_poising(ws, own, s, s.radius)
        return _ask(ws, own, s, PROBE)
    if s.windfall > CRUDE * allowed and not s.noisy:  # one answer alone may be wild
        s.promised = s.windfall
        ask_again(ws, s)
        return True
    moved = ws.iterations > (1.5 if s.noisy else 1.0) * s.sized_at  # noise keeps the centre moving
    if _probe_variables(ws, own, s, moved) or (feasible and leave_plateau(ws, own, s, target)):
        return True
    if not is_cautious(own) and place_return(ws, s):
        return True
    if s.kinked and not (s.noisy or s.rounds):
        begin_listening(ws, s, 0.0)
        return True
    # A smooth model takes the floor of a kink for a minimum, and noise can keep that from showing.
    smooth = not s.kinked and s.sharpness <= CRUDE * (CRUDE if allowed == target else 1) * s.mildest
    smooth &= is_least_squares(own) or is_cautious(own) or not material
    sound = smooth and feasible and abs(own.best_cost - own.cost) <= allowed + DEVIATIONS * noise
    if not (sound and claim_gap(ws, own, min(ws.aggregate_error, gap), gap, allowed)):
        end_descent(ws, own, s)
    return True


@kernel
def _look_for_kinks(ws: Workspace, own: Model, s: Samples) -> bool:
    """After a failed trial. At a kink the curvature grows as the region shrinks, as under noise."""
    growth = SHARPER if not s.kinked else WILD if s.rounds else 0.0
    if not s.sharpness > growth * s.last_sharpness or ws.outcome == SERIOUS_STEP:
        return False
    if s.kinked and not s.noisy:
        begin_listening(ws, s, 0.0)
    elif s.heard_at < 0.0 and s.promised < CLEAN * size_of_terms(own.prices, own.y, s.size):
        for k in range(s.size):  # so slight an error may be that of printed digits
            s.deviations[k] = 0.5 * abs(own.new_y[k] - s.expected[k])
        begin_listening(ws, s, magnitude(s, s.deviations))
    elif s.promised > WILD * s.noise and not s.kinked:
        s.last_sharpness = 2.0 * s.sharpness / SHARPER
        begin_bisecting(ws, own, s)
    elif not s.noisy:
        begin_listening(ws, s, magnitude(s, s.deviations))
    return s.purpose != TRIAL


@kernel
def _propose(ws: Workspace, own: Model, s: Samples, failed: float) -> bool:
    """False if the region has changed instead."""
    fit(ws, own, s)
    noise, target, feasible = known_noise(ws, s), wanted(ws, s), meets_limits(own, own.y)
    target = target if feasible else max(target, CRUDE * ws.tol * own.penalty * own.violation)
    gain = s.anchor_cost - own.cost + own.penalty * (s.anchor_violation - own.violation)
    if gain > tolerated(target, noise):
        s.gained_at, s.anchor_cost, s.anchor_violation = ws.evals, own.cost, own.violation
    short, long = extremes(s)
    if s.size == 1 and long > CRUDE * short and not s.noisy:
        target /= CRUDE  # a narrow valley that bends shows its slope only right on its floor
    if _is_spent(ws, s):
        end_descent(ws, own, s)
        return True
    if is_outgrown(s) and not (s.noisy or s.rounds):
        s.turn = INFINITY  # no kink is in question
        begin_listening(ws, s, 0.0)
        return True
    if failed and s.purpose == TRIAL and _look_for_kinks(ws, own, s):
        return True
    if failed:  # a model that is poised has failed because the region is too large
        nearer = min(max(2.0 * abs(failed), 0.4), 0.8)
        poised = place_poising(ws, own, s, nearer) <= POISED
        s.radius = s.radius if failed < 0.0 else max(GOOD * failed, 0.4) if poised else nearer
        if not poised:
            s.promised = 0.0
            return _ask(ws, own, s, PROBE)
    promised = s.hoped = descend(ws, own, s, s.deferred)
    if not s.noisy and promised < 3.0 * s.noise and (DEVIATIONS * s.noise > target or not feasible):
        begin_listening(ws, s, magnitude(s, s.deviations))
        return True
    # A promise that noise hides is tried only every other time.
    slight = promised < max(0.3 * tolerated(target, noise), (ws.evals & 1) * DEVIATIONS * noise)
    # ... unless it grows with the region, which may have begun far too small.
    growing = s.purpose == SIZING or (s.purpose == TRIAL and not failed and promised > s.promised)
    slight &= not (growing and not s.noisy and place_move(ws, s, 1.0, s.deferred) > GOOD)
    slight &= not (s.noisy and is_capped(ws, s, s.deferred))  # the gain lies in many such steps
    if (slight and (feasible or is_penalty_huge(own))) or not promised > 0.0:
        return _settle(ws, own, s, target, feasible)
    place_move(ws, s, 1.0, s.deferred)
    s.promised = promised
    if is_cautious(own):
        heed_limits(ws, own, s, False)
        s.promised = s.level - merit(own, s.expected)
        if not s.promised > SLIGHT * promised:  # the margin has taken the gain
            if s.noisy:
                return _settle(ws, own, s, target, feasible)
            s.radius, s.promised = GOOD * s.radius, 0.0
            return _ask(ws, own, s, PROBE)
    return _ask(ws, own, s, TRIAL)


@kernel
def go_on(ws: Workspace, own: Model, s: Samples, failed: float) -> None:
    """Place the next query, or end the run.

    `failed` is the length of a trial that has failed, negated if noise may be why.
    """
    if extremes(s)[1] > HORIZON**4:
        ws.status = STALLED
    elif not _probe_variables(ws, own, s, ws.iterations > 2 * s.sized_at):
        for attempt in range(4 if ws.max_pivots > 0 else PATIENCE):
            if _propose(ws, own, s, 0.0 if attempt else failed):
                return
        end_descent(ws, own, s)


@kernel
def _after_probe(ws: Workspace, own: Model, s: Samples, decrease: float, error: float) -> float:
    """The factor on the radius. Exact samples tell more nearby, and noisy ones from afar."""
    noise, cut_short = known_noise(ws, s), s.promised > (1.0 + SLIGHT) * s.radius
    if not s.noisy:
        felt = s.promised > 0.0 and abs(decrease) > wanted(ws, s)
        frozen = separation(s, own.new_y, s.centre_y) == 0.0  # so it was lost in the rounding
        return 2.0 if cut_short and (decrease > 0.0 or frozen) else 0.5 if felt else 1.0
    hidden = abs(decrease) < 0.5 * AUDIBLE * noise and norm(s.step, s.n) > GOOD * s.radius
    if hidden or (cut_short and error < 0.3 * separation(s, own.new_y, s.centre_y)):
        return 2.0
    return GOOD if -decrease > WILD * noise and not cut_short else 1.0


@kernel
def judge(ws: Workspace, own: Model, s: Samples, cost: float) -> None:
    """Move the centre and the region by the answer to a trial or a probe."""
    noise, length, before, failed = known_noise(ws, s), norm(s.step, s.n), s.radius, 0.0
    if cost != cost or is_wild(own, s, cost, own.new_y, length**2):  # try nearer, on the other side
        s.side, s.radius = -s.side, 0.5 * min(s.radius, length)
        go_on(ws, own, s, 0.0)
        return
    decrease, error = s.level - merit_of(own, cost, own.new_y), separation(s, own.new_y, s.expected)
    audible = not s.noisy or error > 2.0 * DEVIATIONS * magnitude(s, s.deviations)
    ratio, along = (decrease + noise) / (s.promised + noise), 1.0
    if s.purpose == PROBE:
        s.radius *= _after_probe(ws, own, s, decrease, audible * error)
        along = 0.0 if s.noisy else 1.0
    elif ratio < SLIGHT:
        failed = length if audible else -length
    else:
        least = GOOD * s.radius if s.promised > AUDIBLE * noise else s.radius
        s.radius = max(least, length * (1 + (ratio > GOOD)))
        along = 1.0 + 0.3 * min(length, 1.0)
    set_multiple(s.step, 1.0 / length, s.step, s.n)  # what it has shown holds mostly along itself
    along = stretch(s, s.step, max(along, math.sqrt(s.radius / min(before, 1.0))))
    s.radius /= along if s.noisy and s.purpose == PROBE else exp(log(along) * min(2.0 / s.n, 1.0))
    if decrease > (-noise if s.purpose == TRIAL else DEVIATIONS * noise):
        move_to(ws, s, ws.query, own.new_y, cost)
        s.windfall = decrease - s.promised * (s.purpose == TRIAL)
    go_on(ws, own, s, failed)
