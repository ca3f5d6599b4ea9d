"""The public interface: inputs, errors, drivers, and fixed memory."""

import sys
import threading
import tracemalloc

import numba
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import nsocore
from nsocore import Solver, Status, blocks, compiled
from tests.support.known import REFERENCE
from tests.support.processes import python


def kink(x):
    return abs(x - [1, -2]).sum(), np.sign(x - [1, -2])


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda g: g.astype(int),
        lambda g: g.astype(np.float32),
        lambda g: g.astype(">f8"),
        lambda g: g[:, None],
        lambda g: np.repeat(g, 2)[::2],
    ],
)
def test_forms_of_g(form):
    result = nsocore.minimize(lambda x: (np.array([kink(x)[0]]), form(kink(x)[1])), [0, 0])
    assert (result.x == nsocore.minimize(kink, np.zeros(2)).x).all()


@pytest.mark.parametrize(
    ("f", "g", "message"),
    [
        (1.0, [1.0], "g: expected 2 numbers"),
        (1.0, 1.0, "g: expected 2 numbers"),
        (1.0, np.ones((2, 2)), r"shape \(2, 2\)"),
        (1.0, None, "g: expected real numbers"),
        (1.0, ["1", "2"], "g: expected real numbers"),
        (1.0, [1j, 2], "g: expected real numbers"),
        ("1", np.ones(2), "f: expected real numbers"),
        ([1, 2], np.ones(2), "f: expected one number"),
    ],
)
def test_a_bad_answer_changes_nothing(f, g, message):
    solver = Solver([0.0, 0.0])
    solver.step(*kink(solver.query))
    before = solver.workspace.tobytes()
    with pytest.raises((TypeError, ValueError), match=message):
        solver.step(f, g)
    assert solver.workspace.tobytes() == before


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tol": -1}, "tol"),
        ({"tol": np.nan}, "tol"),
        ({"max_evals": 2.5}, "max_evals"),
        ({"max_evals": True}, "max_evals"),
        ({"bundle_size": 2}, "bundle_size"),
        ({"bundle_size": 10**12}, "limit"),
        ({"noise": -1}, "noise"),
        ({"convex": "yes"}, "convex"),
        ({"max_eval": 5}, "did you mean 'max_evals'"),
        ({"method": "bundel"}, "did you mean 'bundle'"),
        ({"lower": [0, 0, 0]}, "lower: expected 2 numbers"),
        ({"upper": [0, np.nan]}, r"upper\[1\]"),
        ({"bounds": (0, 1)}, "pairs"),
        ({"bounds": [(0, 1)] * 2, "lower": 0}, "not both"),
        ({"constraints": ([[1, 2, 3]], 0, 1)}, "2 columns"),
        ({"constraints": ([[1, np.inf]], 0, 1)}, "finite"),
        ({"constraints": {"type": "ineq"}}, "LinearConstraint"),
    ],
)
def test_bad_options(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Solver([0.0, 0.0], **keywords)


@pytest.mark.parametrize("x0", [[], [np.nan], np.zeros((2, 2)), "0", [[1], [1, 2]]])
def test_bad_start(x0):
    with pytest.raises((TypeError, ValueError), match="x0"):
        Solver(x0)


@pytest.mark.parametrize(
    ("n", "message"), [(10**10, "1,000,000 variables"), (20_000, "bundle_size")]
)
def test_refuses_a_large_problem_before_allocating(n, message):
    tracemalloc.start()
    with pytest.raises(ValueError, match=message):
        Solver(np.broadcast_to(0.0, n))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


def test_query_is_read_only_and_a_finished_run_stays_finished():
    solver = Solver([0.0, 0.0])
    with pytest.raises(ValueError, match="read-only"):
        solver.query[0] = 1
    result = nsocore.drive(solver, kink)
    assert solver.step(-5.0, [0, 0]) == Status.CONVERGED and solver.fun == result.fun


@pytest.mark.parametrize(
    "region",
    [
        {"bounds": [(None, 0.5), (-1, None)]},
        {"bounds": scipy.optimize.Bounds([-np.inf, -1], [0.5, np.inf])},
        {"constraints": scipy.optimize.LinearConstraint(np.eye(2), [-9, -1], [0.5, 9])},
        {"constraints": scipy.optimize.LinearConstraint(scipy.sparse.eye(2), [-9, -1], [0.5, 9])},
        {
            "constraints": [
                scipy.optimize.LinearConstraint([1, 0], ub=0.5),
                scipy.optimize.LinearConstraint([0, 1], lb=-1),
            ]
        },
    ],
)
def test_through_scipy(region):
    seen = []
    result = scipy.optimize.minimize(
        lambda x, scale: (scale * kink(x)[0], scale * kink(x)[1]),
        [0, 0],
        args=(2.0,),
        jac=True,
        method=nsocore.scipy_method,
        callback=seen.append,
        tol=1e-8,
        options={"maxiter": 100},
        **region,
    )
    assert result.success and result.status == 0 and len(seen) == result.nit
    assert result.x == pytest.approx([0.5, -1]) and result["fun"] == pytest.approx(3)


def test_scipy_without_a_gradient():
    result = scipy.optimize.minimize(lambda x: kink(x)[0], [0, 0], method=nsocore.scipy_method)
    assert result.fun < 1e-6 and result.success and result.njev == 0


def test_budget_deadline_and_callback_return_the_best_point():
    problem, values = REFERENCE["maxquad"], []

    def oracle(x):
        values.append(problem.oracle(x)[0])
        return problem.oracle(x)

    def stop(solver):
        if solver.nfev == 7:
            raise StopIteration

    for keywords, status in [
        ({"max_evals": 7}, Status.MAX_EVALS),
        ({"deadline": lambda: len(values) == 7}, Status.DEADLINE),
        ({"callback": stop}, Status.INTERRUPTED),
    ]:
        values.clear()
        result = nsocore.minimize(oracle, problem.x0, **keywords)
        assert (result.status, result.nfev, result.fun) == (status, 7, min(values))
        assert not result.success


@numba.njit(nogil=True)
def many_runs(memory, a, b, x, g, steps, flag):
    """Minimize |a @ x - b|₁ over and over, with a target that moves. Nothing here allocates."""
    converged = 0
    for step in range(steps):
        flag[0] = step
        compiled.query(memory, x)
        f = 0.0
        g[:] = 0.0
        for j in range(len(b)):
            residual = -b[j]
            for i in range(len(x)):
                residual += a[j, i] * x[i]
            f += abs(residual)
            for i in range(len(x)):
                g[i] += a[j, i] if residual > 0 else -a[j, i]
        status = compiled.step(memory, f, g)
        if status != compiled.RUNNING:
            converged += 1 if status == 0 else -1000
            b[step % len(b)] = np.sin(step)
            compiled.reset(memory, x)
    return converged


def compiled_arguments(steps):
    rng = np.random.default_rng(0)
    solver = Solver(np.zeros(6), lower=-0.3, upper=1, constraints=(np.ones(6), None, 0.2))
    a, b = rng.normal(size=(15, 6)), rng.normal(size=15)
    return solver.workspace, a, b, np.zeros(6), np.zeros(6), steps, np.zeros(1)


def test_a_million_steps_allocate_nothing():
    output = python(
        """
import resource
from numba.core.runtime import rtsys
from tests.nsocore.test_solver import Solver, compiled_arguments, kink, many_runs

def measured(steps):
    arguments, before = compiled_arguments(steps), rtsys.get_allocation_stats().alloc
    converged = many_runs(*arguments)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return converged, rtsys.get_allocation_stats().alloc - before, memory

many_runs(*compiled_arguments(1))
few, many = measured(10), measured(1_000_000)
solver, before = Solver([0.0, 0.0]), rtsys.get_allocation_stats()
while not solver.done:
    solver.step(*kink(solver.query))
solver.reset([1.0, 1.0])
print(many[0], many[1] - few[1], many[2] - few[2], int(rtsys.get_allocation_stats() != before))
""",
        NUMBA_NRT_STATS="1",
    )
    converged, allocations, kilobytes, from_python = map(int, output.stdout.split())
    assert converged > 20_000 and allocations == 0 and kilobytes < 256 and from_python == 0


def test_a_step_releases_the_gil():
    # With this interval the main thread runs only if the worker gives the GIL away.
    problem, interval = nsocore.problems.generate("l1_fit", 60), sys.getswitchinterval()
    solver, answers = Solver(problem.x0), []
    while not solver.done:
        answers.append(problem.oracle(solver.query))
        solver.step(*answers[-1])
    overlapped = threading.Event()

    def work():
        for _ in range(200):
            solver.reset(problem.x0, warm=False)
            for answer in answers:
                solver.step(*answer)
            if overlapped.is_set():
                return

    worker = threading.Thread(target=work)
    sys.setswitchinterval(100)
    try:
        worker.start()
        if worker.is_alive():
            overlapped.set()
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert overlapped.is_set()


def test_no_step_compiles_or_imports():
    python(
        """
import sys, numpy as np, nsocore
from numba.core import event
solver = nsocore.Solver([0.0, 0.0])
modules = set(sys.modules)
with event.install_recorder("numba:compiler_lock") as recorder:
    for g in ([1, 2], np.ones(2, "f4"), np.ones((2, 1)), np.ones(4)[::2]):
        solver.step(1, g)
    solver.reset([0, 1])
    solver.result()
assert not recorder.buffer and modules == set(sys.modules)
"""
    )


def test_kernel_stays_inside_its_arrays():
    """Interpreted, the kernel runs on NumPy views, which check every index."""
    python(
        """
import nsocore
from tests.support.polyhedral import random_fit
for seed in range(12):
    fit = random_fit(seed)
    for options in ({}, {"bundle_size": 3}, {"max_pivots": 1}, {"method": "kiwiel85"}):
        result = nsocore.minimize(fit.oracle, fit.x0, **fit.region, **options, max_evals=60)
        assert options or fit.gap(result.fun) < 1e-6
""",
        NUMBA_DISABLE_JIT="1",
    )


@pytest.mark.parametrize("method", ["bundle", "subgradient"])
def test_learning_useless_answers_only_spends_the_budget(method):
    solver = Solver([3.0], method=method, max_evals=3)
    assert solver.learn([5.0], np.nan, None) == solver.step(3.0, [1.0]) == Status.RUNNING
    assert solver.learn([7.0], 7.0, [1.0]) == Status.MAX_EVALS and solver.fun == 3


def test_an_oracle_may_write_to_its_argument():
    def careless(x):
        x -= 1
        return abs(x).sum(), np.sign(x)

    assert nsocore.minimize(blocks.maximum(careless, blocks.norm(1)), [3.0]).fun == pytest.approx(
        0.5
    )
    assert scipy.optimize.minimize(careless, [0, 0], jac=True, method=nsocore.scipy_method).success


@pytest.mark.parametrize("gradient", [True, False])
def test_too_many_outputs_get_advice_that_can_help(gradient):
    outputs = nsocore.Outputs(10**6, [nsocore.Term("abs")])
    with pytest.raises(ValueError, match="1,000,000 outputs: .* use fewer variables or outputs$"):
        nsocore.Solver(np.ones(500), outputs=outputs, gradient=gradient)
