"""The trust-region method on the model: fit it, propose a query, and judge the answer."""

import math

from ...machine.elementary import exp, log
from ...machine.jit import kernel
from ...machine.vectors import norm, set_multiple
from ..constants import RUNNING, STALLED
from ..outputs.caution import is_cautious
from ..outputs.limits import is_penalty_huge, meets_limits, merit_of
from ..outputs.model import Model
from ..verdict.constants import HORIZON
from ..workspace import Workspace
from .caution import heed_limits
from .constants import (
    ALONG,
    CAUTION,
    CLEAR,
    CRUDE,
    DEVIATIONS,
    FEW,
    FORESEEN,
    FREE,
    GOOD,
    LIMITED,
    NARROWEST,
    PATIENCE,
    POISED,
    SLIGHT,
    SURE,
    WILD,
    WORTHWHILE,
)
from .evidence import believe, is_material, is_perfect, known_noise, tolerated, wanted
from .history import is_new, move_to
from .learning import (
    choose_samples,
    fit_prior,
    measure_errors,
    reshape_region,
    set_anchor,
    state_equalities,
    weigh_outputs,
)
from .noise import forget_stale_noise
from .outliers import is_outlier
from .probes import place_doubt, place_poising
from .region import extremes, is_capped, place_move, rescale, stretch
from .regression import predict
from .state import PROBE, TRIAL, Samples, magnitude, separation
from .trial import descend, merit, state_problem


@kernel
def fit(ws: Workspace, own: Model, s: Samples) -> None:
    surprised = s.purpose != TRIAL or s.radius < 1.0 or s.count < 2 * s.n + FEW
    rescale(s)
    weigh_outputs(own, s)
    forget_stale_noise(own, s)
    own.standing = is_cautious(own) * s.noisy * CAUTION
    choose_samples(ws, own, s)
    fit_prior(s, surprised)
    state_equalities(ws, s)
    set_anchor(s)
    state_problem(ws, own, s)
    measure_errors(ws, own, s)
    if s.freedom > SURE and s.sharpness > 0.0:
        s.mildest = min(s.mildest, s.sharpness)
        s.last_sharpness = min(s.last_sharpness, s.sharpness)
    if s.noisy > s.rounded or (meets_limits(own, own.y) and s.centre_cost < ws.best_value):
        believe(ws, own, s)


@kernel
def refit(ws: Workspace, own: Model, s: Samples) -> bool:
    """False if this step has had all its attempts."""
    s.failed, s.attempts = 0.0 if s.attempts else s.failed, s.attempts + 1
    ws.status = STALLED if extremes(s)[1] > HORIZON**4 else ws.status
    if s.attempts > (LIMITED if ws.max_pivots > 0 else PATIENCE) or ws.status != RUNNING:
        return False
    fit(ws, own, s)
    target, s.feasible = wanted(ws, s), meets_limits(own, own.y)
    target = target if s.feasible else max(target, CRUDE * ws.tol * own.penalty * own.violation)
    gain = s.anchor_cost - own.cost + own.penalty * (s.anchor_violation - own.violation)
    if gain > tolerated(target, known_noise(ws, s)):
        s.gained_at, s.anchor_cost, s.anchor_violation = ws.evals, own.cost, own.violation
    short, long = extremes(s)
    if s.size == 1 and long > CRUDE * short and not s.noisy:
        target /= CRUDE  # a narrow valley that bends shows its slope only right on its floor
    s.target = target
    if is_perfect(ws, own, s):
        s.target = max(target, s.centre_cost / WORTHWHILE)
    return True


@kernel
def improve_geometry(ws: Workspace, own: Model, s: Samples) -> bool:
    """A model that is poised has failed because the region is too large. Else it needs a probe."""
    if not s.failed:
        return False
    nearer = min(max(2.0 * abs(s.failed), NARROWEST), 2.0 * NARROWEST)
    poised = place_poising(ws, own, s, nearer) <= POISED
    s.radius = s.radius if s.failed < 0.0 else max(GOOD * s.failed, NARROWEST) if poised else nearer
    s.promised = s.promised if poised else 0.0
    return not poised


@kernel
def find_step(ws: Workspace, own: Model, s: Samples) -> None:
    s.hoped = descend(ws, own, s, s.deferred)


@kernel
def is_worthwhile(ws: Workspace, own: Model, s: Samples) -> bool:
    """A promise that noise hides is tried every other time, or if it takes many capped steps."""
    noise = known_noise(ws, s)
    least = max(WORTHWHILE * tolerated(s.target, noise), (ws.evals & 1) * DEVIATIONS * noise)
    is_slight = s.hoped < least and not (s.noisy and is_capped(ws, s, s.deferred))
    return s.hoped > 0.0 and not (is_slight and (s.feasible or is_penalty_huge(own)))


@kernel
def place_trial(ws: Workspace, own: Model, s: Samples) -> bool:
    """False if the margin of `keep_feasible` has taken the gain."""
    place_move(ws, s, 1.0, s.deferred)
    s.promised = s.hoped
    if is_cautious(own):
        heed_limits(ws, own, s, False)
        s.promised = s.level - merit(own, s.expected)
    return s.promised > SLIGHT * s.hoped


@kernel
def narrow_margin(ws: Workspace, own: Model, s: Samples) -> bool:
    """By a probe nearby, unless noise makes it."""
    if not s.noisy:
        s.radius, s.promised = GOOD * s.radius, 0.0
    return not s.noisy


@kernel
def place_probe(ws: Workspace, own: Model, s: Samples) -> None:
    noise = known_noise(ws, s)
    noise *= tolerated(s.target, noise) > s.target
    s.promised = place_doubt(ws, s, noise, is_material(ws, own, s))
    if s.promised**2 <= (0.0 if s.noisy else FREE):  # the fit would take it for the centre
        place_poising(ws, own, s, s.radius)


@kernel
def _expect(ws: Workspace, s: Samples) -> bool:
    """Keep what the model expects of the query. False if that has been asked before."""
    predict(s, s.step, s.expected)
    if is_new(ws, s) or (s.noisy and norm(s.step, s.n) > 0.0):
        reshape_region(s)
        return True
    s.radius *= 0.5
    return False


@kernel
def expect_trial(ws: Workspace, own: Model, s: Samples) -> bool:
    return _expect(ws, s)


@kernel
def expect_probe(ws: Workspace, own: Model, s: Samples) -> bool:
    if is_cautious(own):
        heed_limits(ws, own, s, True)
    return _expect(ws, s)


@kernel
def _after_probe(ws: Workspace, own: Model, s: Samples, decrease: float, error: float) -> float:
    """The factor on the radius. Exact samples tell more nearby, and noisy ones from afar."""
    noise, cut_short = known_noise(ws, s), s.promised > (1.0 + SLIGHT) * s.radius
    if not s.noisy:
        felt = s.promised > 0.0 and abs(decrease) > wanted(ws, s)
        return 2.0 if cut_short and decrease > 0.0 else 0.5 if felt else 1.0
    hidden = abs(decrease) < 0.5 * CLEAR * noise and norm(s.step, s.n) > GOOD * s.radius
    if hidden or (cut_short and error < FORESEEN * separation(s, own.new_y, s.centre_y)):
        return 2.0
    return GOOD if -decrease > WILD * noise and not cut_short else 1.0


@kernel
def judge(ws: Workspace, own: Model, s: Samples) -> None:
    """Move the centre and the region by the answer to a trial or a probe."""
    noise, length, before, cost = known_noise(ws, s), norm(s.step, s.n), s.radius, s.cost
    if cost != cost or is_outlier(own, s, cost, own.new_y, length**2):
        s.side, s.radius = -s.side, 0.5 * min(s.radius, length)  # try nearer, on the other side
        return
    decrease, error = s.level - merit_of(own, cost, own.new_y), separation(s, own.new_y, s.expected)
    is_clear = not s.noisy or error > 2.0 * DEVIATIONS * magnitude(s, s.deviations)
    ratio, along = (decrease + noise) / (s.promised + noise), 1.0
    if s.purpose == PROBE:
        s.radius *= _after_probe(ws, own, s, decrease, is_clear * error)
        along = 0.0 if s.noisy else 1.0
    elif ratio < SLIGHT:
        s.failed = length if is_clear else -length
    else:
        least = GOOD * s.radius if s.promised > CLEAR * noise else s.radius
        s.radius = max(least, length * (1 + (ratio > GOOD)))
        along = 1.0 + ALONG * min(length, 1.0)
    set_multiple(s.step, 1.0 / length, s.step, s.n)  # what it has shown holds mostly along itself
    along = stretch(s, s.step, max(along, math.sqrt(s.radius / min(before, 1.0))))
    s.radius /= along if s.noisy and s.purpose == PROBE else exp(log(along) * min(2.0 / s.n, 1.0))
    is_first_within = is_cautious(own) and own.is_best and not (s.noisy or s.feasible)
    if is_first_within or decrease > (-noise if s.purpose == TRIAL else DEVIATIONS * noise):
        move_to(ws, s, ws.query, own.new_y, cost)
        s.unforeseen = decrease - s.promised * (s.purpose == TRIAL)
