"""What an answer (y, J) says of the scales, and how it becomes the centre."""

import numpy as np

from ...machine.jit import kernel
from ...machine.vectors import add_terms, clear, copy, from_bits, norm, size_of_terms, to_bits
from ..constants import INFINITY, LARGEST
from ..metric.metric import overrule_scale, remeasure
from ..workspace import Workspace
from .constants import OVERSIZED
from .limits import measure_limits, violation_of
from .model import MAX, SQUARE, Model


@kernel
def has_values(own: Model) -> bool:
    for k in range(own.size):
        if not abs(own.new_y[k]) + norm(own.new_jacobian[k], own.n) < LARGEST:
            return False
    return True


@kernel
def note_precision(own: Model) -> None:
    for k in range(own.size if own.single else 0):
        own.single &= np.float32(own.new_y[k]) == own.new_y[k]


@kernel
def gauge_variables(ws: Workspace, own: Model) -> None:
    """Put into `answer` how much each variable can change the cost, whatever the signs.

    One that the cost does not see is gauged against the others within the limits that it shares.
    """
    n, gauge, jacobian = ws.n, ws.answer, own.new_jacobian
    clear(gauge, n)
    for j in range(own.filled):
        k, weight = own.source[j], abs(own.weight[j])
        if own.kind[j] == MAX:
            for i in range(n):
                own.work[i] = max(
                    own.work[i] if own.group[j] != j else 0.0, weight * abs(jacobian[k, i])
                )
            if j + 1 == own.filled or own.group[j + 1] != own.group[j]:
                add_terms(own.base, gauge, 1.0, own.work, n)
        else:
            factor = 2.0 * (own.new_y[k] - own.high[j]) if own.kind[j] == SQUARE else 1.0
            add_terms(own.base, gauge, weight * factor, jacobian[k], n)
    for k in range(own.size if own.limited else 0):
        j, known = own.filled + k, 0.0
        if own.low[j] > -INFINITY or own.high[j] < INFINITY:
            for i in range(n):
                known = max(known, abs(jacobian[k, i]) / gauge[i] if gauge[i] > 0.0 else 0.0)
            for i in range(n):
                if gauge[i] == 0.0:
                    gauge[i] = abs(jacobian[k, i]) / (known if known > 0.0 else 1.0)


@kernel
def shrink_oversized(ws: Workspace) -> bool:
    """A slope that was next to zero at the start by chance has given too large a scale."""
    gauge, bits, count = ws.answer, 0.0, 0
    for i in range(ws.n):
        if gauge[i] > 0.0:
            bits, count = bits + to_bits(gauge[i] * ws.scale[i]), count + 1
    usual = max(from_bits(bits / max(count, 1)), ws.value_scale / ws.length_scale)
    shrunk = False
    for i in range(ws.n):
        if gauge[i] * ws.scale[i] > from_bits(OVERSIZED) * usual:
            overrule_scale(ws, i, usual / gauge[i])
            shrunk = True
    if shrunk:
        remeasure(ws)
    return shrunk


@kernel
def measure_outputs(ws: Workspace, own: Model, first: bool) -> None:
    """After a change of the centre or of the scales."""
    for k in range(own.size):
        own.steepness[k] = size_of_terms(own.jacobian[k], ws.scale, ws.n)
    measure_limits(ws, own, first)
    own.violation = violation_of(own, own.y)
    ws.centre_value = own.cost + own.penalty * own.violation


@kernel
def adopt_answer(own: Model, cost: float) -> None:
    copy(own.y, own.new_y, own.size)
    for k in range(own.size):
        copy(own.jacobian[k], own.new_jacobian[k], own.n)
    own.cost = cost
