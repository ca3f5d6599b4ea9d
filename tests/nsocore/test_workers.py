"""Several queries a round: the solver, and the driver on executors."""

import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning, rosen
from scipy.optimize import minimize as scipy_minimize

import nsocore
from benchmarks.report import geometric_mean
from benchmarks.simulators import smooth_set
from benchmarks.workers import rounds_to
from bridge import Deadline
from nsocore import OracleError, Outputs, Solver, Status, Term
from tests.nsocore.kernel.test_bounded_steps import KINDS, disc, random_problem
from tests.support.known import REFERENCE
from tests.support.polyhedral import random_fit
from tests.support.processes import python

FIT = smooth_set()[0]


def by_rounds(solver, oracle):
    asked = []
    while not solver.done:
        asked.append(solver.queries)
        solver.step_all(map(oracle, asked[-1]))
    return asked


def bits(result):
    return result.x.tobytes(), result.fun, result.nfev, result.rounds, result.status


@pytest.mark.parametrize("kind", KINDS)
def test_one_worker_asks_what_a_plain_solver_does(kind):
    oracle, keywords = disc(kind)
    plain = Solver([2, 0.5], **keywords, lower=-0.6)
    for (x,) in by_rounds(Solver([2, 0.5], **keywords, lower=-0.6, workers=1), oracle):
        assert x.tobytes() == plain.query.tobytes()
        plain.step(*plain.form.split(oracle(x)))
    assert plain.done and plain.result().rounds == plain.nfev and not len(plain.queries)


def test_rounds_fall_on_the_simulators():
    rounds = {
        k: geometric_mean([rounds_to(p.solved, p.outputs, k, **p.keywords()) for p in smooth_set()])
        for k in (1, 4, 16)
    }
    assert rounds[1] > 1.8 * rounds[4] > 0 and rounds[1] > 3 * rounds[16] > 0


@pytest.mark.parametrize("workers", [2, 5, 64])
def test_published_optima_with_kinks(workers):
    for problem in (REFERENCE[name] for name in ("cb2", "dem", "rosen_suzuki", "rosenbrock")):
        solver = Solver(problem.x0, gradient=False, workers=workers)
        size, asked = solver.nbytes, by_rounds(solver, lambda x, p=problem: p.oracle(x)[0])
        result, counts = solver.result(), [len(np.unique(rows, axis=0)) for rows in asked]
        assert result.success and result.fun - problem.f_opt < 1e-4 * (1 + abs(problem.f_opt))
        assert (result.nfev, result.rounds, solver.nbytes) == (sum(counts), len(asked), size)
        assert 1 < max(counts) <= workers


def test_every_row_is_feasible_and_the_optimum_is_that_of_the_lp():
    for seed in range(9):
        fit = random_fit(seed, 4, boxed=True)
        solver = Solver(fit.x0, **fit.region, gradient=False, workers=7)
        for x in np.vstack(by_rounds(solver, lambda x, fit=fit: fit.oracle(x)[0])):
            fit.assert_feasible(x)
        assert fit.gap(solver.fun) < 1e-4


@pytest.mark.parametrize("kind", KINDS[2:])
def test_every_row_is_within_max_step_of_an_earlier_round(kind):
    for seed in range(25):
        oracle, keywords = random_problem(kind, np.random.default_rng(seed))
        solver, known = Solver(**keywords, max_evals=300, workers=2 + seed % 9), []
        while not solver.done:
            rows = solver.queries
            moves = abs(rows[:, None] - (known or rows[:1]))
            assert (moves <= keywords["max_step"]).all(axis=2).any(axis=1).all()
            solver.step_all(answers := [oracle(x) for x in rows])
            known += [x for x, y in zip(rows, answers, strict=True) if np.isfinite(y).all()]
        assert solver.nfev <= 300


def test_the_bits_depend_on_neither_the_order_nor_a_snapshot(rng):
    def holed(x):
        return np.nan if np.sin(1e4 * x.sum()) > 0.9 else abs(x - [1, 2, 3]).sum() + rosen(x[:2])

    solvers = [Solver([3, 1, 1], gradient=False, workers=6, max_evals=500) for _ in range(3)]
    by_rounds(solvers[0], holed)
    while not solvers[1].done:
        solvers[1].step(holed(solvers[1].query))
    while not solvers[2].done:
        for x in rng.permutation(solvers[2].queries):
            solvers[2].learn(x, holed(x))
            solvers[2] = Solver.restore(solvers[2].snapshot()) if rng.random() < 0.1 else solvers[2]
    assert len({bits(solver.result()) for solver in solvers}) == 1


def test_noise_limits_and_a_reset(rng):
    oracle, keywords = disc("outputs alone")
    solver = Solver([2, 0.5], **keywords, workers=8)
    for noise in (1e-3, 0):
        by_rounds(solver, lambda x, noise=noise: oracle(x) + rng.normal(0, noise, 2))
        assert solver.status.success and solver.x == pytest.approx(-(0.5**0.5), abs=0.05)
        solver.reset([0, 1])
        assert solver.nfev == solver.rounds == 0


def test_answers_of_a_run_with_other_workers_are_used():
    first = Solver(**FIT.keywords(), gradient=False, workers=3, max_evals=30)
    second = Solver(**FIT.keywords(), gradient=False, workers=8)
    for x in np.vstack(by_rounds(first, FIT.outputs)):
        second.learn(x, FIT.outputs(x))
    assert second.nfev == 30 and second.result().fun <= first.fun
    by_rounds(second, FIT.outputs)
    assert FIT.solved(second.result().outputs)


def test_bad_answers_change_nothing():
    solver = Solver([1, 2], gradient=False, workers=3)
    before = solver.snapshot()
    for answers, cause in (([1, 2], "expected 3"), ([1, 2, "a"], "f"), (5, "answers")):
        with pytest.raises((ValueError, TypeError), match=cause):
            solver.step_all(answers)
    assert solver.snapshot() == before
    for workers in (0, 1.5, "2", 10**6):
        with pytest.raises((ValueError, TypeError), match="workers"):
            Solver([1], workers=workers)


def test_the_kernel_stays_inside_its_arrays():
    code = """
import numpy as np, nsocore
rng = np.random.default_rng(0)
for noise, more in ((0, {}), (1e-2, {}), (0, {"samples": 8})):
    solver = nsocore.Solver([3, 5], gradient=False, workers=40, max_evals=120, lower=0.1, **more)
    while not solver.done:
        solver.step_all([abs(x - 1).sum() + rng.normal(0, noise) for x in solver.queries])
    print(solver.fun)
"""
    assert max(map(float, python(code, NUMBA_DISABLE_JIT="1").stdout.split())) < 1


def test_threads_work_at_once_and_processes_give_the_same_bits():
    together = threading.Barrier(3, timeout=60)

    def meet(x):
        return together.wait() * 0 + rosen(x)

    given = {"x0": [0.5, 0.2], "gradient": False, "workers": 3}
    with (
        ThreadPoolExecutor(3) as threads,
        ProcessPoolExecutor(2, get_context("spawn")) as processes,
    ):
        assert nsocore.minimize(meet, **given, executor=threads, max_evals=3).rounds == 1
        results = [nsocore.minimize(rosen, **given, executor=e) for e in (None, threads, processes)]
        options = {"workers": 3, "executor": threads}
        through = scipy_minimize(rosen, given["x0"], method=nsocore.scipy_method, options=options)
    assert len(set(map(bits, results))) == 1 and results[0].fun == through.fun < 1e-6


@pytest.mark.parametrize("fault", [OracleError, ZeroDivisionError, None])
def test_a_failed_or_late_call_does_not_lose_its_round(fault):
    solver, release = Solver([3, 5], gradient=False, workers=3), threading.Event()

    def oracle(x):
        if (x == [3, 5]).all() and not release.is_set():
            if fault:
                raise fault("broken")
            release.wait(60)
        time.sleep(0.01 * (not release.is_set()))
        return (x - 10) @ (x - 10)

    with ThreadPoolExecutor(3) as pool:
        if fault is ZeroDivisionError:
            with pytest.raises(fault):
                nsocore.drive(solver, oracle, executor=pool)
        else:
            late = None if fault else lambda: solver.nfev == 2
            result = nsocore.drive(solver, oracle, executor=pool, deadline=late)
            assert result.status == (Status.ORACLE_FAILED if fault else Status.DEADLINE)
            assert result.fun == oracle(result.x) < 74
        release.set()
        assert solver.nfev == 2 and solver.queries.tolist() == [[3, 5]]
        result = nsocore.drive(solver, oracle, executor=pool, deadline=Deadline(200))
    assert bits(result) == bits(nsocore.minimize(oracle, [3, 5], gradient=False, workers=3))


def test_a_target_within_a_round():
    outputs = Outputs(2, [Term("square", target=3)])
    result = nsocore.minimize(
        np.exp, [0, 0], outputs=outputs, gradient=False, workers=9, f_target=1
    )
    assert result.status == Status.REACHED and result.fun <= 1


@pytest.mark.parametrize("workers", [2, 4, 16])
def test_steps_that_max_step_makes_equal_are_asked_once(workers, rng):
    for x0, least in rng.uniform(-1.5, 1.5, (10, 2)):
        given = {"gradient": False, "max_step": 0.05, "workers": workers}
        result = nsocore.minimize(lambda x, c=least: 10 + (x[0] - c) ** 2, [x0], **given)
        assert result.success and result.x[0] == pytest.approx(least, abs=0.01)


@pytest.mark.parametrize("options", [{"workers": map}, {"workers": -1}, {"seed": 1}])
def test_options_of_scipys_own_methods_only_get_a_warning(options):
    with pytest.warns(OptimizeWarning, match=next(iter(options))):
        assert scipy_minimize(
            rosen, [0.9, 0.9], method=nsocore.scipy_method, options=options
        ).success
