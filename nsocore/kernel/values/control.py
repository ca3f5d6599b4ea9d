"""The controller: every transition of the method, and what each query is for.

An answer enters the table at its purpose, and passes from stage to stage until one has placed a
query or has ended the run. A stage is a function of one part. It does its work and says yes or no,
but never calls the next, and never sets `purpose`. So a rule is a row, and can be switched off.
"""

from collections.abc import Callable

from ...machine.flow import FIRST_STAGE, flow, numbered
from ...machine.jit import kernel
from ...machine.vectors import norm
from ..constants import LARGEST, MAX_EVALS, NAN, NULL_STEP, RUNNING, UNBOUNDED
from ..metric.metric import use_scales
from ..outputs.limits import keep_best
from ..outputs.model import Model, cost_of
from ..run import count_failure, retry_start
from ..verdict.accuracy import note_centre
from ..verdict.gate import claim, claim_target
from ..workspace import Workspace
from . import descents, differences, history, kinks, noise, outliers, plateaus, search, sizing, stop
from .descents import begin_run
from .evidence import limits_hold
from .history import store_sample
from .learning import reshape_region
from .outliers import has_crashed
from .search import fit
from .state import (
    ASIDE,
    BASE,
    CHECK,
    DIFFERENCE,
    KINK_LINE,
    NOISE_LINE,
    PROBE,
    REPEAT,
    SIZING,
    TRIAL,
    Samples,
)

PENDING = 31  # in place of a purpose: the query that was placed before still stands

# fmt: off
MODEL = {
    # stage                       if yes                        if no
    ASIDE:                        descents.begin_descent,
    descents.begin_descent:       (sizing.place_sizing,         descents.place_aside),
    descents.place_aside:         (ASIDE,                       ASIDE),

    SIZING:                       sizing.take_response,
    sizing.take_response:         (plateaus.take_return,        sizing.place_sizing),
    plateaus.take_return:         (sizing.place_sizing,         sizing.place_sizing),
    sizing.place_sizing:          (SIZING,                      sizing.is_sized),
    sizing.is_sized:              (search.recentre,             sizing.adopt_sizes),
    sizing.adopt_sizes:           (descents.begin_model,        stop.end_descent),
    descents.begin_model:         (search.has_run_off,          NOISE_LINE),

    history.take_foreign:         (search.is_begun,             PENDING),
    search.is_begun:              (search.has_run_off,          sizing.adopt_sizes),

    TRIAL:                        search.judge,
    PROBE:                        search.judge,
    search.judge:                 (search.has_run_off,          search.has_run_off),
    search.recentre:              (search.has_run_off,          search.has_run_off),
    search.has_run_off:           (PENDING,                     plateaus.probe_on_the_way),
    plateaus.probe_on_the_way:    (SIZING,                      search.refit),
    search.refit:                 (stop.is_spent,               stop.end_descent),
    stop.is_spent:                (stop.end_descent,            differences.outgrow_model),
    differences.outgrow_model:    (NOISE_LINE,                  kinks.rule_out_noise),
    kinks.rule_out_noise:         (NOISE_LINE,                  kinks.begin_kink_line),
    kinks.begin_kink_line:        (KINK_LINE,                   search.improve_geometry),
    search.improve_geometry:      (search.expect_probe,         search.find_step),
    search.find_step:             (noise.suspect_noise,         noise.suspect_noise),
    noise.suspect_noise:          (NOISE_LINE,                  search.is_worthwhile),
    search.is_worthwhile:         (search.place_trial,          stop.is_unsure),
    search.place_trial:           (search.expect_trial,         search.narrow_margin),
    search.narrow_margin:         (search.expect_probe,         stop.is_unsure),
    search.expect_trial:          (TRIAL,                       search.refit),
    search.expect_probe:          (PROBE,                       search.refit),

    stop.is_unsure:               (search.place_probe,          outliers.doubt_centre),
    search.place_probe:           (search.expect_probe,         search.expect_probe),
    outliers.doubt_centre:        (REPEAT,                      plateaus.probe_at_rest),
    plateaus.probe_at_rest:       (SIZING,                      plateaus.leave_plateau),
    plateaus.leave_plateau:       (ASIDE,                       plateaus.place_return),
    plateaus.place_return:        (SIZING,                      differences.approach_kink),
    differences.approach_kink:    (NOISE_LINE,                  stop.claim_model),
    stop.claim_model:             (PENDING,                     stop.end_descent),
    stop.end_descent:             (descents.place_aside,        PENDING),

    KINK_LINE:                    kinks.bisect,
    kinks.bisect:                 (KINK_LINE,                   search.recentre),

    NOISE_LINE:                   noise.retry_line,
    noise.retry_line:             (NOISE_LINE,                  noise.lengthen_line),
    noise.lengthen_line:          (NOISE_LINE,                  noise.is_coarse),
    noise.is_coarse:              (descents.is_aliased,         noise.take_point),
    noise.take_point:             (REPEAT,                      noise.extend_line),
    noise.extend_line:            (NOISE_LINE,                  descents.is_aliased),
    descents.is_aliased:          (sizing.place_sizing,         noise.doubt_line),
    noise.doubt_line:             (NOISE_LINE,                  noise.allows_differences),
    noise.allows_differences:     (differences.begin_differences, search.has_run_off),

    REPEAT:                       noise.is_lost,
    noise.is_lost:                (NOISE_LINE,                  outliers.refute_centre),
    outliers.refute_centre:       (descents.begin_descent,      noise.allows_differences),
}

# These rows stand apart, so that firmware need not link them.
DIFFERENCES = {
    differences.begin_differences: (differences.take_base,      differences.take_base),
    BASE:                          differences.take_base,
    DIFFERENCE:                    differences.take_difference,
    CHECK:                         differences.shift_again,
    differences.take_base:         (differences.place_difference, differences.step_on_jacobian),
    differences.take_difference:   (differences.place_difference, differences.step_on_jacobian),
    differences.place_difference:  (DIFFERENCE,                 differences.place_check),
    differences.place_check:       (CHECK,                      differences.step_on_jacobian),
    differences.shift_again:       (BASE,                       differences.step_on_jacobian),
    differences.step_on_jacobian:  (BASE,                       differences.adopt_differences),
    differences.adopt_differences: (differences.leave_faded_fit, differences.renew_differences),
    differences.leave_faded_fit:   (ASIDE,                      differences.claim_or_refine),
    differences.claim_or_refine:   (NOISE_LINE,                 differences.resume_model),
    differences.renew_differences: (NOISE_LINE,                 differences.resume_model),
    differences.resume_model:      (search.has_run_off,         search.has_run_off),
}
# fmt: on

_CODES = numbered(MODEL | DIFFERENCES)
_FOREIGN, _SIZE = _CODES[history.take_foreign], _CODES[sizing.place_sizing]
_PROPOSE = _CODES[search.has_run_off]
_on_model, _on_differences = flow(MODEL, _CODES), flow(DIFFERENCES, _CODES)


@kernel
def _advance_lean(code: int, ws: Workspace, own: Model, s: Samples) -> int:
    return _on_model(code, ws, own, s)


@kernel
def _advance(code: int, ws: Workspace, own: Model, s: Samples) -> int:
    if BASE <= code <= CHECK or code >= _APART:
        return _on_differences(code, ws, own, s)
    return _advance_lean(code, ws, own, s)


def _runner(advance: Callable[..., int]) -> Callable[..., None]:
    @kernel
    def run(ws: Workspace, own: Model, s: Samples, code: int) -> None:
        """From this row to the next query."""
        s.after, s.attempts, s.failed = s.purpose, 0, 0.0
        code = advance(code, ws, own, s)
        while code >= FIRST_STAGE and ws.status == RUNNING:
            code = advance(code, ws, own, s)
        s.purpose = code if code < PENDING else s.purpose

    return run


_APART = _CODES[differences.begin_differences]
_run, _run_lean = _runner(_advance), _runner(_advance_lean)


@kernel
def screen_values(ws: Workspace, own: Model, s: Samples) -> float:
    """Count the answer and keep the best point. Returns the cost, or NaN if it has no value."""
    ws.evals, ws.pivots, own.is_best = ws.evals + 1, 0, 0
    cost = cost_of(own, own.new_y)
    finite = norm(own.new_y, own.size) < LARGEST and abs(cost) < LARGEST
    if not finite or has_crashed(ws, own, s, cost):
        count_failure(ws)
        return NAN
    ws.answers, ws.failures, ws.outcome = ws.answers + 1, max(ws.failures - 1, 0), NULL_STEP
    if ws.answers == 1:
        s.cost, s.purpose = cost, SIZING
        begin_run(ws, own, s)
    if s.rounded or not s.noisy or s.purpose >= BASE:
        keep_best(ws, own, cost)
    return cost


@kernel
def _take_answer(ws: Workspace, own: Model, s: Samples) -> int:
    """Returns the row that it enters at, or PENDING."""
    s.cost = screen_values(ws, own, s)
    if retry_start(ws):
        return PENDING
    if ws.foreign:
        return _FOREIGN
    is_sample = SIZING <= s.purpose <= KINK_LINE or s.purpose == BASE
    if is_sample and s.cost == s.cost and ws.answers > 1:
        store_sample(ws, own, s, s.cost)
    return s.purpose if ws.status == RUNNING else PENDING


@kernel
def ask_as(s: Samples, purpose: int) -> None:
    """For a round, in which another row than the lead is to be judged."""
    s.purpose = purpose


@kernel
def _finish(ws: Workspace, own: Model, s: Samples, best: float) -> int:
    claim_target(ws)
    if ws.status == RUNNING and ws.best_value < best:
        note_centre(ws, ws.best, ws.best_value)
        use_scales(ws, s.first_width)
        if limits_hold(ws, own, True):
            claim(ws, UNBOUNDED, False)
    if ws.status == RUNNING and ws.evals >= ws.max_evals:
        ws.status = MAX_EVALS
    return ws.status


@kernel
def place_again(ws: Workspace, own: Model, rehearsals: int) -> int:
    """Place another query, as earlier runs have joined the samples or have left them.

    The prior and the region learn one small step from each fit, so new samples need `rehearsals`.
    """
    s, best = Samples(own.extra), ws.best_value
    s.purpose, s.cost = SIZING, s.centre_cost
    _run(ws, own, s, _SIZE)
    if rehearsals and ws.status == RUNNING and s.purpose != SIZING:
        s.purpose = s.after = PROBE
        s.radius = 1.0
        for _ in range(rehearsals):
            fit(ws, own, s)
            reshape_region(s)
        _run(ws, own, s, _PROPOSE)
    return _finish(ws, own, s, best)


@kernel
def values_step(ws: Workspace, own: Model) -> int:
    """Take `new_y` at the query, place the next, and return the status."""
    if ws.status != RUNNING:
        return ws.status
    s, best = Samples(own.extra), ws.best_value
    _run(ws, own, s, _take_answer(ws, own, s))
    return _finish(ws, own, s, best)


@kernel
def model_step(ws: Workspace, own: Model) -> int:
    """The same without differences."""
    if ws.status != RUNNING:
        return ws.status
    s, best = Samples(own.extra), ws.best_value
    _run_lean(ws, own, s, _take_answer(ws, own, s))
    return _finish(ws, own, s, best)
