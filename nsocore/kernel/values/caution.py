"""`keep_feasible` from values alone: the margin is the model's own error at the query."""

import math

from ...machine.jit import kernel
from ...machine.vectors import add_multiple, combine, dot, multiply, norm, set_multiple
from ..constants import NONE
from ..outputs.caution import worst_excess
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import CAUTION, FIRST_WIDTH, GOOD, PATIENCE, PROBE_CAUTION, TINY
from .region import place_move, size_of
from .regression import predict
from .state import Samples


@kernel
def _rein_in(ws: Workspace, s: Samples) -> None:
    """No margin foresees a cliff, so no move is much longer than a first one."""
    share = 1.0
    multiply(s.u, s.axes, 0, s.n, s.step, s.n)
    for i in range(s.n):
        most = FIRST_WIDTH * size_of(ws, s, s.centre, i)
        most = most if s.by_factors[i] else max(most, s.first_width[i])
        share = min(share, most / (abs(s.u[i]) + TINY))
    place_move(ws, s, share, s.u)


@kernel
def _worst_case(own: Model, s: Samples) -> None:
    """Put into `work` the outputs if their expected changes are off by half, towards the limits."""
    for k in range(s.size):
        j, error = own.filled + k, 0.5 * abs(s.expected[k] - s.anchor[k])
        upper = s.anchor[k] - own.low[j] > own.high[j] - s.anchor[k]
        s.work[k] = s.expected[k] + (error if upper else -error) * (own.low[j] < own.high[j])


@kernel
def heed_limits(ws: Workspace, own: Model, s: Samples, is_probe: bool) -> None:
    """Bend the query away from the limits, or else shorten it. Sets `expected`.

    A probe promises no gain, so it is worth less risk: it keeps a wider margin.
    """
    longest, deviations = norm(s.step, s.n), CAUTION * (PROBE_CAUTION if is_probe else 1.0)
    for attempt in range(PATIENCE):
        _rein_in(ws, s)
        variance = predict(s, s.step, s.expected) - (s.unaveraged * s.nugget) ** 2
        _worst_case(own, s)
        k, excess = worst_excess(own, s.work, deviations * math.sqrt(max(variance, 0.0)))
        if k == NONE or attempt == PATIENCE - 1:
            return
        combine(s.u, own.jacobian[k], s.axes, s.n)
        add_multiple(s.step, -excess / (dot(s.u, s.u, s.n) + TINY), s.u, s.n)
        longest *= GOOD if attempt & 1 else 1.0
        set_multiple(s.step, min(longest / (norm(s.step, s.n) + TINY), 1.0), s.step, s.n)
        multiply(s.u, s.axes, 0, s.n, s.step, s.n)
        place_move(ws, s, 1.0, s.u)
