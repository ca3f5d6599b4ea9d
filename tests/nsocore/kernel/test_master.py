"""The master solver against DAQP and against its own optimality conditions."""

import daqp
import numpy as np
import pytest

from nsocore.arrays import Vector
from nsocore.kernel.constants import NONE
from nsocore.kernel.master.constants import EMPTY, OPTIMAL
from nsocore.kernel.master.solve import solve_master
from nsocore.kernel.master.working_set import empty_working_set, enter, leave
from nsocore.kernel.workspace import Workspace
from nsocore.machine.jit import entry
from nsocore.machine.loading import ready
from nsocore.methods.base import new_workspace


@entry
def _solve(memory: Vector, cold: bool, replaced: int) -> int:
    ws = Workspace(memory)
    if cold:
        empty_working_set(ws)
    if replaced != NONE:
        leave(ws, replaced)
        return OPTIMAL
    if ws.reference == NONE:
        enter(ws, 0, 1, 1.0)
    ws.pivots = 0
    return solve_master(ws, 0)


def solve(*arguments):
    return ready(_solve)(*arguments)


def random_master(rng, decades=0):
    n, m = rng.integers(1, 14), rng.integers(0, 8)
    cuts = rng.integers(1, 2 * n + 4)
    ws = new_workspace(n, m, cuts)
    slopes = rng.normal(size=(cuts, n))
    rows = rng.normal(size=(m, n))
    if rng.random() < 0.5:  # ties and dependence everywhere
        slopes, rows = np.round(slopes), np.round(rows)
    if cuts > 4:
        slopes[1], slopes[2], slopes[3] = slopes[0], 0.0, (slopes[0] + slopes[4]) / 2
    if m > 2:
        rows[2] = rows[0] - rows[1]
    ws.slopes[:] = slopes * 10.0 ** rng.uniform(-decades, decades, (cuts, 1))
    ws.rows[:] = rows
    ws.low[:] = -rng.choice([0, 0.3, 1, np.inf, np.inf], ws.total)
    ws.high[:] = rng.choice([0, 0.3, 1, np.inf, np.inf], ws.total)
    ws.low[:cuts], ws.high[:cuts] = -np.inf, rng.random(cuts) * (rng.random(cuts) < 0.7)
    ws.weight, ws.bounded = 10 ** rng.uniform(-2, 2), 1
    measure(ws)
    return ws


def measure(ws):
    ws.normals[:] = np.vstack([ws.slopes, ws.rows])
    ws.norms[:] = np.linalg.norm(ws.normals, axis=1)


def objective(ws, d):
    return (ws.slopes @ d - ws.high[: ws.capacity]).max() + ws.weight / 2 * d @ d


def assert_optimal(ws, tol=1e-9):
    k, d, multipliers = ws.capacity, ws.direction, ws.multipliers
    normals = np.vstack([ws.slopes, ws.rows, np.eye(ws.n)])
    sizes = np.linalg.norm(normals, axis=1)
    force = abs(multipliers) @ sizes + 1e-300
    reach = np.linalg.norm(d) + 1e-6 * force / ws.weight
    assert np.linalg.norm(multipliers @ normals + ws.weight * d) <= tol * force
    assert multipliers[:k].min() >= -1e-12 and multipliers[:k].sum() == pytest.approx(1)
    assert np.count_nonzero(multipliers[:k]) <= ws.n + 1
    values = normals @ d
    cuts, model = values[:k] - ws.high[:k], multipliers[:k] @ (values[:k] - ws.high[:k])
    allowed = tol * ((sizes[:k] + force) * reach + ws.high[:k] + abs(model))
    assert (cuts - model <= allowed).all()
    assert (abs(cuts - model) <= allowed)[multipliers[:k] > 1e-12].all()
    slack, rest = tol * (sizes[k:] * reach + 1e-3), slice(k, None)
    assert (values[rest] <= ws.high[rest] + slack).all()
    assert (values[rest] >= ws.low[rest] - slack).all()
    significant = multipliers[rest] * sizes[rest] / force
    assert (values[rest] >= ws.high[rest] - slack)[significant > tol].all()
    assert (values[rest] <= ws.low[rest] + slack)[significant < -tol].all()


def test_agrees_with_daqp(rng):
    compared = 0
    for _ in range(600):
        ws = random_master(rng)
        assert solve(ws.memory, True, NONE) == OPTIMAL
        assert_optimal(ws)
        normals = np.vstack([ws.slopes, ws.rows, np.eye(ws.n)])
        level = -1.0 * (np.arange(ws.total) < ws.capacity)
        theirs, _, flag, _ = daqp.solve(
            np.diag(np.append(np.full(ws.n, ws.weight), 0.0)),
            np.append(np.zeros(ws.n), 1.0),
            np.column_stack([normals, level]),
            np.minimum(ws.high, 1e30),
            np.maximum(ws.low, -1e30),
            eps_prox=1e-3,
            primal_tol=1e-10,
            eta_prox=1e-10,
        )
        if flag > 0:
            compared += 1
            assert objective(ws, ws.direction) == pytest.approx(
                objective(ws, theirs[:-1]), abs=1e-6
            )
    assert compared > 500


def test_slopes_over_sixteen_decades(rng):
    for _ in range(1000):
        ws = random_master(rng, decades=8)
        assert solve(ws.memory, True, NONE) == OPTIMAL
        assert_optimal(ws, tol=1e-7)


def test_warm_starts_stay_accurate_and_need_fewer_pivots(rng):
    warm = cold = 0
    for _ in range(40):
        ws = random_master(rng)
        solve(ws.memory, True, NONE)
        for _ in range(60):
            j = rng.integers(ws.capacity)
            solve(ws.memory, False, j)
            ws.slopes[j], ws.high[j] = rng.normal(size=ws.n), rng.random()
            ws.weight *= rng.uniform(0.8, 1.25)
            measure(ws)
            assert solve(ws.memory, False, NONE) == OPTIMAL
            assert_optimal(ws)
            fresh = Workspace(ws.memory.copy())
            solve(fresh.memory, True, NONE)
            warm, cold = warm + ws.pivots, cold + fresh.pivots
    assert warm < cold / 2


def test_bounds_take_no_column():
    ws = new_workspace(30, 0, 3)
    ws.slopes[:], ws.low[:], ws.high[:], ws.weight = 1.0, -0.5, 0.0, 1.0
    ws.bounded = 1
    measure(ws)
    assert solve(ws.memory, True, NONE) == OPTIMAL
    assert (ws.direction == -0.5).all() and ws.factored == 0 and ws.rank == 3


def test_empty_set():
    ws = new_workspace(2, 1, 1)
    ws.rows[:], ws.weight, ws.bounded = 1.0, 1.0, 1
    ws.low[:], ws.high[:] = [-np.inf, 3, -1, -1], [0, np.inf, 1, 1]
    measure(ws)
    assert solve(ws.memory, True, NONE) == EMPTY


def test_bounds_in_bulk(rng):
    for _ in range(60):
        ws = new_workspace(400, rng.integers(3), 6)
        ws.slopes[:], ws.rows[:] = rng.normal(size=ws.slopes.shape), rng.normal(size=ws.rows.shape)
        ws.low[:], ws.high[:] = (
            -rng.choice([0, 0.3, np.inf], ws.total),
            rng.choice([0, 0.3, 1], ws.total),
        )
        ws.low[:6], ws.bounded = -np.inf, 1
        measure(ws)
        for cold, ws.weight in [(True, 1.0), (False, 0.01), (False, 30.0)]:
            assert solve(ws.memory, cold, NONE) == OPTIMAL
            assert_optimal(ws)
