"""What an answer (y, J) says of the scales, and how it becomes the centre."""

import numpy as np

from ...arrays import Vector
from ...machine.jit import kernel
from ...machine.vectors import (
    add_terms,
    clear,
    copy,
    from_bits,
    norm,
    size_of_terms,
    subtract,
    to_bits,
)
from ..constants import LARGEST, LEAP
from ..metric.metric import overrule_scale, remeasure
from ..run import leap
from ..verdict.gate import note_curvature
from ..workspace import Workspace
from .constants import BY_LIMITS, OVERSIZED
from .limits import measure_limits, merit_of, violation_of
from .model import MAX, SQUARE, Model, is_limited
from .shortlist import window


@kernel
def has_values(own: Model) -> bool:
    for k in range(own.size):
        if not abs(own.new_y[k]) + norm(own.new_jacobian[k], own.n) < LARGEST:
            return False
    return True


@kernel
def has_jumped(ws: Workspace, own: Model, cost: float) -> bool:
    """As `is_wild`: the merit has leapt, by an output whose slope does not tell how."""
    if not leap(ws, merit_of(own, cost, own.new_y)) > 0.0:
        return False
    subtract(own.work, ws.query, ws.centre, ws.n)
    for k in range(own.size):
        explained = abs(own.y[k]) + size_of_terms(own.new_jacobian[k], own.work, ws.n)
        if abs(own.new_y[k]) > LEAP * (explained + size_of_terms(own.jacobian[k], own.work, ws.n)):
            return True
    return False


@kernel
def note_precision(own: Model) -> None:
    for k in range(own.size if own.single else 0):
        own.single &= np.float32(own.new_y[k]) == own.new_y[k]


@kernel
def note_change(ws: Workspace, own: Model) -> None:
    """Of the Jacobian, from the centre to the query."""
    for k in range(0 if ws.curved else own.size):
        subtract(own.work, own.new_jacobian[k], own.jacobian[k], ws.n)
        if size_of_terms(own.work, ws.scale, ws.n) > ws.precision * own.steepness[k]:
            note_curvature(ws)


@kernel
def gauge_variables(ws: Workspace, own: Model) -> None:
    """Put into `answer` how much each variable can change the cost, whatever the signs.

    The cost's slope may be zero, or small by chance. So each limit counts too, at the price that
    makes its slopes like the cost's.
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
    copy(own.work, gauge, n)
    copy(own.base, gauge, n)
    for k in range(own.size if own.limited else 0):
        if is_limited(own, k):
            price = _usual_ratio(own.work, jacobian[k], n)
            price = price if price > 0.0 else _usual_ratio(own.base, jacobian[k], n)
            for i in range(n):
                effect = abs(jacobian[k, i]) * (price if price > 0.0 else 1.0)
                gauge[i] = max(gauge[i], BY_LIMITS * effect if own.work[i] > 0.0 else effect)
                # Hundreds of limits that set each other's prices would raise them without end.
                if own.base[i] == 0.0 or own.pieces <= window(own):
                    own.base[i] = gauge[i]


@kernel
def _usual_ratio(gauge: Vector, row: Vector, n: int) -> float:
    """The geometric mean over the variables that are in both, or 0."""
    bits, count = 0.0, 0
    for i in range(n):
        if gauge[i] > 0.0 and row[i] != 0.0:
            bits, count = bits + to_bits(gauge[i]) - to_bits(row[i]), count + 1
    return from_bits(bits / count) if count else 0.0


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
