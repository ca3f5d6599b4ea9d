"""What the runs already made say of designs near the result: sensitivities, and a near miss."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import LARGEST, Matrix, Vector
from ..history.choice import could_be_asked, neighbours, spread, without_crashes
from ..history.history import History, apart, headings
from ..history.local import LocalModel
from ..problem.fields import Message
from ..problem.outputs import Outputs

if TYPE_CHECKING:
    from .result import Result

MOST_VARIABLES = 100
SHARE = 0.01  # of each variable, and the most by which a limit is nearly met
_AS_ZERO = 1e-6  # of its range
_NEGLIGIBLE = 0.01  # against the largest effect on the same quantity
_SURE = 4.0  # a change is given if it is this many times its error
_TRADE = 10.0  # a near miss gains this many times the share by which it misses


def _runs(history: History) -> History:
    parts = [history, *([history.earlier] if history.earlier else [])]
    x, y = (np.vstack([getattr(part, key) for part in parts]) for key in "xy")
    runs = History(history.problem, x, np.where(history.used, y, 0.0))
    runs.layout = history.layout
    return without_crashes(runs[~runs.failed & (abs(runs.cost) < LARGEST)])


def _steps(x: Vector, runs: History) -> Vector:
    """A variable of zero takes the share of its range, or else of how far the runs have gone."""
    span = runs.problem.variables.column("upper") - runs.problem.variables.column("lower")
    span = np.where(np.isfinite(span), span, np.ptp(runs.x, axis=0))
    return SHARE * np.where(abs(x) > _AS_ZERO * np.ptp(runs.x, axis=0), abs(x), span)


def _fitted(x: Vector, moves: Matrix, points: Matrix, y: Matrix) -> tuple[Matrix, Matrix]:
    """The changes of y from x along the moves, and their errors."""
    unit = np.where((unit := spread(points)) > 0, unit, np.inf)
    chosen = neighbours(z := (points - x) / unit, 60 + 5 * x.size)
    model = LocalModel(z[chosen], y[chosen])
    changes, doubts = model.change(moves / unit)
    errors = np.outer(doubts, model.amplitude) * (1 + x.size / max(model.freedom, 1)) ** 0.5
    errors[~(moves / unit).any(axis=1) | (model.freedom < 1)] = np.inf
    return changes, errors


def _changes(x: Vector, y: Vector, moves: Matrix, runs: History) -> tuple[Matrix, Matrix]:
    """Each output is modelled as it is and as a power law, and the surer model speaks for it."""
    changes, errors = _fitted(x, moves, runs.x, runs.y)
    of_x, of_y = (np.vstack([x + moves, runs.x]) * x > 0).all(axis=0), (runs.y * y > 0).all(axis=0)
    if not of_x.any():
        return changes, errors
    with np.errstate(all="ignore"):
        points, ends = (np.where(of_x, np.log(at / x), at - x) for at in (runs.x, x + moves))
        levels = np.where(of_y, y * np.log(runs.y / y), runs.y)
        others, doubts = _fitted(0 * x, ends, points, levels)
        others = np.where(of_y, y * np.expm1(others / y), others)
    is_surer = np.nan_to_num(doubts, posinf=0).sum(axis=0) < np.nan_to_num(errors, posinf=0).sum(
        axis=0
    )
    return np.where(is_surer, others, changes), np.where(is_surer, doubts, errors)


def _quantities(layout: Outputs | None, y: Matrix) -> dict[str, Vector]:
    """The cost, and of each limited signal how far it lies towards the limit nearest to row 0."""
    if layout is None:
        return {"cost": y[:, 0]}
    groups = {name: at for name, at in layout.groups().items() if layout.limited[at].any()}
    found = {apart("cost", groups): layout.costs(y)} if layout.terms else {}
    for name, at in groups.items():
        below = np.fmin.reduce(y[:, at] - layout.lower[at], axis=1)
        above = np.fmax.reduce(y[:, at] - layout.upper[at], axis=1)
        found[name] = below if below[0] <= -above[0] else above
    return found


@np.errstate(all="ignore")
def sensitivities(result: "Result") -> Message | None:
    history, x = result.history, result.x
    if not history or x.size > MOST_VARIABLES or history.problem.linear:
        return None
    if history.problem.has_corners or result.is_tracking:  # the runs are of several functions
        return None
    if not (np.isfinite(result.fun) and len(runs := _runs(history))):
        return None
    steps = _steps(x, runs)
    moves, grids = np.vstack([-np.diag(steps), np.diag(steps)]), runs.problem.variables.grids
    for i, grid in grids.items():
        moves[[i, x.size + i], i] = np.subtract(grid.beside(x[i]), x[i])
        steps[i] = moves[x.size + i, i] or -moves[i, i]
    y = np.array([result.fun]) if result.outputs is None else np.ma.filled(result.outputs, 0.0)
    if history.jacobian is None:
        changes, errors = _changes(x, y, moves, runs)
    else:
        changes, errors = moves @ history.jacobian.T, np.zeros((len(moves), runs.y.shape[1]))
    for k in (k for k in range(len(moves)) if k % x.size in grids):  # a whole step is no slope
        is_there = np.isclose(runs.x - x, moves[k], rtol=1e-6, atol=0).all(axis=1)
        is_run = is_there.any() and moves[k].any()
        changes[k], errors[k] = (
            (runs.y[is_there].mean(axis=0) - y, 0.0) if is_run else (0.0, np.inf)
        )
    ends, is_unknown = np.vstack([y, y + changes]), ~np.isfinite(errors).all(axis=1)
    # The outputs' errors are taken as independent, so they get alternating signs.
    errors = np.vstack([0 * y, np.nan_to_num(errors, posinf=0.0) * (-1.0) ** np.arange(y.size)])
    shifted = [_quantities(runs.layout, ends + way * errors) for way in (1, -1)]
    found: Message = {
        name: {"step": steps.item(i)} | ({"stepped": True} if i in grids else {})
        for i, name in enumerate(headings(runs.problem)[0])
    }
    for name, values in _quantities(runs.layout, ends).items():
        change = values[1:] - values[0]
        error = np.maximum(*(abs(other[name] - values) for other in shifted))[1:]
        is_known = (_SURE * error <= abs(change)) & ~is_unknown
        least = _NEGLIGIBLE * abs(change[is_known]).max(initial=0.0)
        is_nil = (
            (abs(change) + error <= least)
            & ~is_unknown
            & ~(is_known & (abs(change) > 1e-4 * least))
        )
        change = np.where(is_nil, 0.0, np.where(is_known, change, np.nan)).reshape(2, -1)
        for row, pair in zip(found.values(), change.T.tolist(), strict=True):
            row.setdefault("changes", {})[name] = pair
    is_empty = all(np.isnan([*row["changes"].values()]).all() for row in found.values())
    return None if is_empty else found


def near_miss(result: "Result") -> Message | None:
    """The run that gains most for the least miss, beyond what the limits' prices explain."""
    history = result.history
    if (
        result.problem.has_corners
        or result.is_tracking
        or not (
            history
            and history.layout
            and history.layout.limited.any()
            and result.outputs is not None
        )
    ):
        return None
    layout, y = history.layout, np.nan_to_num(history.y)
    nearest = np.clip(y, layout.lower, layout.upper)
    misses = np.where(layout.meets_limits(y), 0.0, layout.misses(y))
    sizes = np.where(nearest != 0, abs(nearest), spread(y[~history.failed | history.failed.all()]))
    with np.errstate(all="ignore"):
        shares = np.nan_to_num(misses / sizes)
        prices: Any = result.output_multipliers if result.success else np.zeros(layout.size)
        doubt = 4 * result.details.get("noise", 0.0) + 2 * misses @ abs(prices)
        gain = result.fun - history.cost
        worth = (gain - doubt) / np.maximum(abs(result.fun), abs(history.cost))
    missed = shares.max(axis=1)
    is_near = (
        (0 < missed) & (missed <= SHARE) & (worth >= np.maximum(_TRADE * missed, SHARE / _TRADE))
    )
    if not (is_near := is_near & could_be_asked(history.x, history.problem)).any():
        return None
    run = int(np.where(is_near, worth - _TRADE * missed, -np.inf).argmax())
    k, values = int(shares[run].argmax()), history.problem.named(history.x[run])
    return {
        "run": run + 1 + history.dropped,
        "x": history.x[run],
        **({"values": values} if values else {}),
        "cost": float(history.cost[run]),
        "gain": float(gain[run] / (abs(result.fun) or gain[run])),
        "signal": headings(history.problem)[1][k],
        "value": float(y[run, k]),
        "limit": float(nearest[run, k]),
        "misses": int(np.count_nonzero(misses[run])),
    }
