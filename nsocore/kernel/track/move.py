"""The move of the setting: damped Newton steps on the merit.

All is done along `axes`, on which the last Hessian was the identity. A direction that a constraint
bars is short there, so the filters' ignorance of it does not leak into the others.
"""

import math

from ...arrays import Vector
from ...machine.eigen import diagonalize
from ...machine.jit import kernel
from ...machine.vectors import (
    add_multiple,
    clear,
    combine,
    copy,
    dot,
    multiply,
    rotate_in,
    set_multiple,
)
from ..outputs.model import Model
from ..workspace import Workspace
from .constants import DAMPING, HALVINGS, HOPE, NEWTON_STEPS, STRIDE
from .filter import curvature_term, doubt, set_basis, slopes_at
from .merit import merit_at, set_bent_normal, set_normal
from .state import Filter, Tracker


@kernel
def longest(z: Vector, n: int) -> float:
    most = 0.0
    for i in range(n):
        most = max(most, abs(z[i]))
    return most


@kernel
def _turn_axes(own: Model, t: Tracker) -> None:
    """Onto those of the outputs' curvature, and find `firm` and `soft` along each."""
    n, hessian, turned = t.n, own.hessian, own.factor
    for i in range(n):
        for j in range(n):
            turned[i, j] = 0.0
            for k in range(t.size):
                turned[i, j] += (
                    own.prices[k] * Filter(t.filters[k]).coefficients[curvature_term(n, i, j)]
                )
    for i in range(n):
        multiply(own.work, turned, 0, n, t.axes[i], n)
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = dot(own.work, t.axes[j], n)
    diagonalize(hessian, turned, n)
    for i in range(n):
        t.soft[i] = hessian[i, i]
        combine(hessian[i], turned[i], t.axes, n)
    for i in range(n):
        axis, variance = t.axes[i], 0.0
        copy(axis, hessian[i], n)
        set_basis(t, axis, 0.0, 0.0, 2.0)
        for k in range(t.size):
            if own.prices[k] != 0.0:
                f = Filter(t.filters[k])
                variance += (own.prices[k] * math.sqrt(f.variance * doubt(t, f))) ** 2
        least = DAMPING * t.temperature * dot(axis, axis, n) / STRIDE**2
        t.firm[i] = abs(t.soft[i]) + least / max(t.radius, 1.0) ** 2
        t.soft[i] = max(t.soft[i] - HOPE * math.sqrt(variance), 0.0) + least


@kernel
def _factor_hessian(ws: Workspace, own: Model, t: Tracker, z: Vector, curvature: Vector) -> None:
    """At z, where the merit was last taken. It also leaves the slope along the axes in `base`."""
    n, normal, row = t.n, own.work, own.base
    for k in range(t.size):
        slopes_at(Filter(t.filters[k]), z, own.jacobian[k])
    for i in range(n):
        clear(own.factor[i], n)
        own.factor[i, i] = math.sqrt(curvature[i])
    clear(own.turn, n)
    for j in range(own.pieces):
        if own.price[j] != 0.0:
            set_normal(ws, own, t, j, normal)
            add_multiple(own.turn, own.price[j], normal, n)
        if t.bend[j] > 0.0 or own.group[j] == j:
            set_bent_normal(ws, own, t, j, normal)
            multiply(row, t.axes, 0, n, normal, n)
            set_multiple(row, math.sqrt(t.bend[j]), row, n)
            rotate_in(own.factor, row, n, n)
    multiply(own.base, t.axes, 0, n, own.turn, n)


@kernel
def _newton_step(own: Model, t: Tracker, step: Vector) -> None:
    n, factor, u = t.n, own.factor, own.base
    for i in range(n):
        for j in range(i):
            u[i] -= factor[j, i] * u[j]
        u[i] /= factor[i, i]
    for i in range(n - 1, -1, -1):
        u[i] = -u[i]
        for j in range(i + 1, n):
            u[i] -= factor[i, j] * u[j]
        u[i] /= factor[i, i]
    combine(step, u, t.axes, n)


@kernel
def _room(ws: Workspace, t: Tracker, z: Vector, step: Vector) -> float:
    """The share of a step from z that stays within the stride."""
    share = 1.0
    for i in range(t.n):
        most = t.radius * t.unit[i]
        most = STRIDE * (min(most, ws.max_step[i]) if ws.capped else most) / t.unit[i]
        ahead = z[i] if step[i] > 0.0 else -z[i]
        if share * abs(step[i]) > most - ahead:
            share = max(most - ahead, 0.0) / abs(step[i])
    return share


@kernel
def find_move(ws: Workspace, own: Model, t: Tracker, z: Vector) -> tuple[float, bool]:
    """Put the move into z. Returns its gain, and whether the stride has cut it short."""
    n, step, trial, is_cut = t.n, own.turn, own.base, False
    clear(z, n)
    first = least = merit_at(ws, own, t, z)
    _turn_axes(own, t)
    for _ in range(NEWTON_STEPS):
        _factor_hessian(ws, own, t, z, t.firm)
        _newton_step(own, t, step)
        share = room = _room(ws, t, z, step)
        for _ in range(HALVINGS):
            copy(trial, z, n)
            add_multiple(trial, share, step, n)
            merit = merit_at(ws, own, t, trial)
            if merit <= least:
                break
            share *= 0.5
        if not merit <= least:
            break
        copy(z, trial, n)
        least, is_cut = merit, share == room < 1.0
        if is_cut:
            break
    return first - least, is_cut


@kernel
def whiten_axes(ws: Workspace, own: Model, t: Tracker, z: Vector) -> None:
    """Make the merit's Hessian at z the identity, with the least curvature that is likely."""
    merit_at(ws, own, t, z)
    _factor_hessian(ws, own, t, z, t.soft)
    for i in range(t.n):
        for j in range(i):
            add_multiple(t.axes[i], -own.factor[j, i], t.axes[j], t.n)
        set_multiple(t.axes[i], 1.0 / own.factor[i, i], t.axes[i], t.n)
