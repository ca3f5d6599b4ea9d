"""The proximal weight, after Kiwiel's "Proximity control in bundle methods" (1990).

`ratio` is the decrease found over the decrease predicted. A parabola through the centre
and the query has its minimum where a weight of 2·u·(1 - ratio) would have stepped.
"""

from ...machine.jit import kernel
from ...machine.vectors import from_bits, to_bits
from ..constants import REFUTED
from ..workspace import Workspace
from .constants import (
    CONCAVITY_WEIGHT,
    FAR_ERROR,
    LONG_STREAK,
    SHORT_OF,
    SLACK_SHARE,
    STEEP,
    STREAK,
    TAUT_SHARE,
    TRUSTED,
    USEFUL_CUT,
    WEIGHT_CHANGE,
    WILD,
    WILD_CHANGE,
)


@kernel
def set_weights(ws: Workspace, weight: float, settled: float, held: float) -> None:
    """For a metric that has changed the unit of length."""
    ws.weight, ws.settled_weight, ws.held_weight = weight, settled, held


@kernel
def aim_first_step(ws: Workspace, slope: float, length: float) -> None:
    ws.weight = ws.settled_weight = slope / length if slope > 0.0 else 1.0


@kernel
def _matching_weight(ws: Workspace) -> float:
    """The weight at which the proximal term alone would account for the predicted decrease."""
    length = ws.length**2
    return ws.predicted_decrease / length if length > 0.0 else ws.weight


@kernel
def is_forgetful(ws: Workspace) -> bool:
    """Whether the model loses what its cuts have said, by merging or by lowering them."""
    return ws.capacity <= ws.n + 1 or ws.convexity == REFUTED


@kernel
def after_serious_step(ws: Workspace, ratio: float) -> None:
    old = new = ws.weight
    if ratio >= TRUSTED:
        new = old * min(2.0 * SHORT_OF * (1.0 - ratio), 1.0)
    elif ws.streak > STREAK:
        new = 0.5 * old
    new = max(new, old / WEIGHT_CHANGE, min(old, SLACK_SHARE * _matching_weight(ws)))
    ws.streak = max(ws.streak + 1, 1) if new == old else 1
    ws.weight = ws.settled_weight = new
    ws.too_long = 0


@kernel
def after_smooth_step(ws: Workspace, curvature: float) -> None:
    """The axes shorten the steps where they have to be, so the weight only falls."""
    ws.weight = ws.settled_weight = max(min(ws.weight, curvature), ws.weight / WEIGHT_CHANGE)
    ws.streak = ws.too_long = 0


@kernel
def _overshoot(rise: float, error: float) -> float:
    """By what factor a step was too long, where its cut will hardly shorten the next one.

    `rise` is that of f over the model, and `error` the cut's, both in predicted decreases. If the
    rise goes as a power of the step, that power is 1 + error / rise. A parabola's cut halves the
    step, but down a steeper wall the cuts alone would creep.
    """
    if rise > WILD:
        return WILD_CHANGE
    if error > STEEP * rise:
        return min(from_bits(to_bits(rise) * rise / error), WEIGHT_CHANGE)
    return 1.0


@kernel
def after_null_step(ws: Workspace, ratio: float, error: float, model_change: float) -> None:
    """`error` is the new cut's, and `model_change` its value at the query, less f(centre)."""
    old = new = ws.weight
    predicted = ws.predicted_decrease
    if predicted > 4.0 * ws.noise:
        if ws.streak < -STREAK and abs(error) > FAR_ERROR * predicted:
            new = min(2.0 * old * (1.0 - ratio), WEIGHT_CHANGE * old)
        if ws.streak <= -STREAK and ratio < 0.0:
            new = max(new, min(2.0 * old, TAUT_SHARE * _matching_weight(ws)))
        if ratio < -1.0:
            new = max(new, old * _overshoot(1.0 - ratio, error / predicted))
    if is_forgetful(ws) and ws.streak < -LONG_STREAK:
        new = max(new, 2.0 * old)  # a model that loses cuts settles a short step sooner
    if model_change < -USEFUL_CUT * predicted:
        # The cut was lowered so far that the same query would come again.
        new = max(new, 2.0 * old, 0.3 * _matching_weight(ws))
    if (
        ws.secant or not ws.full
    ):  # dilation shortens the step where it has to be, and not in all directions
        new = max(new, CONCAVITY_WEIGHT * ws.concavity * ws.narrowest**2)
    new = max(new, ws.audit * ws.widest)
    ws.too_long |= new > old
    ws.streak = min(ws.streak - 1, -1) if new == old else -1
    ws.weight = new


@kernel
def after_back_off(ws: Workspace) -> None:
    """Make the next step about as short as the one that got an answer."""
    ws.weight = max(ws.weight, 0.1 * _matching_weight(ws)) / ws.fraction**0.5
    ws.streak = 0
    ws.too_long = 1


@kernel
def after_foreign_step(ws: Workspace, decrease: float) -> None:
    """Take the weight at which this step would have been ours."""
    ws.predicted_decrease = decrease
    ws.weight = ws.settled_weight = _matching_weight(ws)
