"""The controller: every transition of the method, and what each query is for.

An answer enters the table at its purpose, and passes from stage to stage until it comes to the
purpose of the next query, or a stage has ended the run. A stage is a function of one part. It
never calls the next, and never sets `purpose`. So a rule is a row, and can be switched off.
"""

from ...machine.flow import FIRST_STAGE, Flow, numbered
from ...machine.jit import kernel
from ...machine.vectors import norm
from ..constants import LARGEST, MAX_EVALS, NAN, NULL_STEP, RUNNING, UNBOUNDED
from ..metric.metric import use_scales
from ..outputs.model import Model, cost_of
from ..run import count_failure, retry_start
from ..verdict.accuracy import note_centre
from ..verdict.gate import claim, claim_target
from ..workspace import Workspace
from . import (
    descents,
    differences,
    history,
    idle,
    kinks,
    noise,
    outliers,
    plateaus,
    search,
    sizing,
    stop,
)
from .evidence import limits_hold
from .learning import reshape_region
from .outliers import has_crashed
from .state import (
    ASIDE,
    BASE,
    BEST,
    CENTRE,
    DIFFERENCE,
    FAR,
    KINK_LINE,
    NOISE_LINE,
    PROBE,
    REPEAT,
    SIZING,
    STANDS_IN,
    TRIAL,
    Samples,
)

PENDING = FIRST_STAGE - 1  # in place of a purpose: the query that was placed before still stands

# fmt: off
MODEL = {
    # stage                         next, or next if it says yes   ... and if it says no
    ASIDE:                          descents.begin_descent,
    descents.begin_descent:        (sizing.place_sizing,           descents.place_aside),
    descents.place_aside:           ASIDE,
    SIZING:                         sizing.take_response,
    sizing.take_response:          (idle.take_return,              sizing.place_sizing),
    idle.take_return:               sizing.place_sizing,
    sizing.place_sizing:           (SIZING,                        sizing.is_sized),
    sizing.is_sized:               (history.recentre,              sizing.adopt_sizes),
    sizing.adopt_sizes:            (descents.begin_model,          outliers.doubt_best),
    descents.begin_model:          (outliers.start_over,           NOISE_LINE),
    history.take_foreign:          (sizing.is_sized,               PENDING),
    # A step of the model
    TRIAL:                          search.judge,
    PROBE:                          search.judge,
    search.judge:                   outliers.start_over,
    history.recentre:               outliers.start_over,
    outliers.start_over:           (ASIDE,                         idle.probe_on_the_way),
    idle.probe_on_the_way:         (SIZING,                        search.refit),
    search.refit:                  (stop.is_spent,                 outliers.doubt_best),
    stop.is_spent:                 (outliers.doubt_best,           differences.outgrow_model),
    differences.outgrow_model:     (NOISE_LINE,                    kinks.rule_out_noise),
    kinks.rule_out_noise:          (NOISE_LINE,                    kinks.begin_kink_line),
    kinks.begin_kink_line:         (KINK_LINE,                     search.improve_geometry),
    search.improve_geometry:       (search.expect_probe,           search.find_step),
    search.find_step:               noise.suspect_noise,
    noise.suspect_noise:           (NOISE_LINE,                    search.is_worthwhile),
    search.is_worthwhile:          (search.place_trial,            stop.is_unsure),
    search.place_trial:            (search.expect_trial,           search.narrow_margin),
    search.narrow_margin:          (search.expect_probe,           stop.is_unsure),
    search.expect_trial:           (TRIAL,                         search.refit),
    search.expect_probe:           (PROBE,                         search.refit),
    # The model is at rest
    stop.is_unsure:                (noise.excuse_doubt,            outliers.doubt_centre),
    noise.excuse_doubt:            (NOISE_LINE,                    search.place_probe),
    search.place_probe:             search.expect_probe,
    outliers.doubt_centre:         (CENTRE,                        idle.probe_at_rest),
    idle.probe_at_rest:            (SIZING,                        plateaus.leave_plateau),
    plateaus.leave_plateau:        (ASIDE,                         idle.place_return),
    idle.place_return:             (SIZING,                        stop.trusts_model),
    stop.trusts_model:             (outliers.doubt_certified,      outliers.doubt_best),
    outliers.doubt_certified:      (BEST,                          plateaus.look_farther),
    outliers.doubt_best:           (BEST,                          stop.end_descent),
    BEST:                           outliers.refute_best,
    outliers.refute_best:          (descents.begin_descent,        stop.has_certificate),
    stop.has_certificate:          (plateaus.look_farther,         stop.end_descent),
    stop.end_descent:              (plateaus.look_farther,         stop.give_up),
    stop.give_up:                   descents.place_aside,
    # There is evidence of a minimum
    plateaus.look_farther:         (FAR,                           stop.claim_success),
    FAR:                            plateaus.tests_limit,
    plateaus.tests_limit:          (plateaus.follow_limit,         plateaus.has_gained),
    plateaus.follow_limit:         (FAR,                           plateaus.look_elsewhere),
    plateaus.has_gained:           (descents.begin_descent,        plateaus.seek_wall),
    plateaus.seek_wall:            (FAR,                           plateaus.begin_at_wall),
    plateaus.begin_at_wall:        (ASIDE,                         plateaus.look_elsewhere),
    plateaus.look_elsewhere:       (FAR,                           stop.claim_success),
    stop.claim_success:             stop.give_up,
    # The model does not fit
    KINK_LINE:                      kinks.bisect,
    kinks.bisect:                  (KINK_LINE,                     history.recentre),
    NOISE_LINE:                     noise.retry_line,
    noise.retry_line:              (NOISE_LINE,                    noise.lengthen_line),
    noise.lengthen_line:           (NOISE_LINE,                    noise.is_frozen),
    noise.is_frozen:               (descents.is_aliased,           noise.doubt_line),
    noise.doubt_line:              (outliers.spoils_descent,       noise.take_point),
    outliers.spoils_descent:       (outliers.start_over,           NOISE_LINE),
    noise.take_point:              (CENTRE,                        noise.extend_line),
    noise.extend_line:             (NOISE_LINE,                    descents.is_aliased),
    descents.is_aliased:           (sizing.place_sizing,           noise.allows_differences),
    noise.allows_differences:      (differences.begin_differences, outliers.start_over),
    CENTRE:                         outliers.refute_centre,
    outliers.refute_centre:        (descents.begin_descent,        outliers.start_over),
}
DIFFERENCES = {  # apart, so that firmware need not link them
    differences.begin_differences:  differences.take_base,
    BASE:                           differences.take_base,
    DIFFERENCE:                     differences.take_difference,
    differences.take_base:         (differences.place_difference,  differences.step_on_jacobian),
    differences.take_difference:   (differences.place_difference,  differences.step_on_jacobian),
    differences.place_difference:  (DIFFERENCE,                    differences.step_on_jacobian),
    differences.step_on_jacobian:  (BASE,                          differences.adopt_differences),
    differences.adopt_differences: (differences.certify,           differences.resume_model),
    differences.certify:           (outliers.doubt_certified,      differences.refine),
    differences.refine:            (NOISE_LINE,                    differences.resume_model),
    differences.resume_model:       outliers.start_over,
}
# fmt: on

_CODES = numbered(MODEL | DIFFERENCES)
_FOREIGN, _SIZE = _CODES[history.take_foreign], _CODES[sizing.place_sizing]
_RESUME, _ABANDON = _CODES[history.recentre], _CODES[differences.adopt_differences]
_on_model, _on_differences = Flow(MODEL, _CODES), Flow(DIFFERENCES, _CODES)


@kernel
def _run_model(ws: Workspace, own: Model, s: Samples, code: int) -> int:
    """From this row to a purpose, or to a row of the differences. Returns that."""
    while ws.status == RUNNING:
        following = _on_model(code, ws, own, s)
        if following == code or following < FIRST_STAGE:
            s.purpose = following if following < PENDING else s.purpose
            return following
        code = following
    return PENDING


@kernel
def _run(ws: Workspace, own: Model, s: Samples, code: int) -> None:
    while ws.status == RUNNING:
        following = _on_differences(code, ws, own, s)
        code = _run_model(ws, own, s, code) if following == code else following
        if code < FIRST_STAGE:
            s.purpose = code if code < PENDING else s.purpose
            return


@kernel
def screen_values(ws: Workspace, own: Model, s: Samples) -> float:
    """Count the answer. Returns its cost, or NaN if it has no value."""
    ws.evals, ws.pivots, own.is_best = ws.evals + 1, 0, 0
    cost = cost_of(own, own.new_y)
    finite = norm(own.new_y, own.size) < LARGEST and abs(cost) < LARGEST
    if not finite or has_crashed(ws, own, s, cost):
        count_failure(ws)
        return NAN
    ws.answers, ws.failures, ws.outcome = ws.answers + 1, max(ws.failures - 1, 0), NULL_STEP
    return cost


@kernel
def _take_answer(ws: Workspace, own: Model, s: Samples) -> int:
    """Returns the row that it enters at, or PENDING."""
    s.cost, s.attempts, s.failed = screen_values(ws, own, s), 0, 0.0
    has_value, is_foreign = s.cost == s.cost, 0 < ws.foreign < STANDS_IN
    ws.idle = ws.idle + 1 if is_foreign else 0  # answers that have passed the query over
    if ws.answers == 0 or ws.status != RUNNING:
        retry_start(ws)
        return PENDING
    if has_value and ws.answers == 1:
        s.purpose = SIZING
        descents.begin_run(ws, own, s)
    elif has_value and not ws.foreign and outliers.hold_answer(ws, own, s):
        s.purpose = REPEAT
        return PENDING
    s.purpose = s.held_for if s.purpose == REPEAT and not is_foreign else s.purpose
    history.keep_answer(ws, own, s, PROBE if is_foreign else s.purpose)
    if ws.foreign == STANDS_IN and history.is_off_step(ws, s):
        return _ABANDON if s.purpose >= BASE else _RESUME
    return _FOREIGN if is_foreign else s.purpose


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
    s.purpose, s.attempts, s.failed = SIZING, 0, 0.0
    _run(ws, own, s, _SIZE)
    if rehearsals and ws.status == RUNNING and s.purpose != SIZING:
        s.purpose, s.radius, s.attempts = PROBE, 1.0, 0
        for _ in range(rehearsals):
            search.fit(ws, own, s)
            reshape_region(s)
        _run(ws, own, s, _RESUME)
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
    _run_model(ws, own, s, _take_answer(ws, own, s))
    return _finish(ws, own, s, best)
