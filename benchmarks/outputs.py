"""Oracles that return outputs, beside SciPy's SLSQP on the smooth form of the same problems."""

import time

import numpy as np

import nsocore
from nsocore import Outputs, Term

from .fresh_simulators import FAMILIES, fresh, in_other_units
from .published import published_set
from .report import geometric_mean, table, where_both_solve
from .simulators import smooth_set
from .slsqp import slsqp

BUDGET = 1000
SEEDS = range(1000, 1030)  # the rules were chosen on seeds below 30


def first_solved(problem, seen: list, tol: float = 1e-6) -> int:
    return next((k + 1 for k, y in enumerate(seen[:BUDGET]) if problem.solved(y, tol)), BUDGET)


def ours(problem, **options) -> tuple[int, nsocore.Result]:
    seen = []

    def oracle(x):
        seen.append(problem.outputs(x))
        return seen[-1] if options.get("gradient") is False else (seen[-1], problem.jacobian(x))

    result = nsocore.minimize(oracle, **problem.keywords(), max_evals=BUDGET, **options)
    return first_solved(problem, seen), result


def theirs(problem, differences: bool = False) -> int:
    seen = []
    slsqp(problem, seen.append, differences)
    return first_solved(problem, seen)


def is_false(problem, result) -> bool:
    """A success from which SLSQP still descends. Another local minimum is none."""
    if not result.success or problem.solved(result.outputs, 1e-5):
        return False
    costs, start = [np.inf], problem.x0
    problem.x0 = result.x
    slsqp(problem, lambda y: problem.violation(y) < 1e-8 and costs.append(problem.cost(y)))
    problem.x0 = start
    return problem.violation(result.outputs) > 1e-5 or min(costs) < result.fun - 1e-5 * (
        1 + abs(result.fun)
    )


def beside_slsqp(name: str, problems: list, gradient: bool = True) -> list:
    runs = [ours(problem, **{} if gradient else {"gradient": False}) for problem in problems]
    calls = np.array(
        [[first, theirs(p, not gradient)] for p, (first, _) in zip(problems, runs, strict=True)]
    )
    own, peer, ratio = where_both_solve(*np.where(calls < BUDGET, calls, 0).T)
    solved = [f"{count} of {len(problems)}" for count in (calls < BUDGET).sum(axis=0)]
    false = sum(is_false(p, result) for p, (_, result) in zip(problems, runs, strict=True))
    stops = geometric_mean([result.nfev for _, result in runs])
    return [name, solved[0], own, stops, false, solved[1], peer, ratio]


HEADS = [
    "problems",
    "solved",
    "simulations",
    "stops at",
    "false",
    "SLSQP: solved",
    "simulations",
    "ratio",
]


def step_us(answer, keywords: dict) -> float:
    """The mean of `Solver.step` over a run, as the least of five."""
    solver, answers, best = nsocore.Solver(**keywords), [], np.inf
    while not solver.done:
        answers.append(answer(solver.query))
        solver.step(*answers[-1])
    for _ in range(5):
        solver.reset(keywords["x0"], warm=False)
        start = time.perf_counter()
        for y, jacobian in answers:
            solver.step(y, jacobian)
        best = min(best, time.perf_counter() - start)
    return 1e6 * best / len(answers)


def growth() -> None:
    rows, rng = [], np.random.default_rng(0)
    for size in (60, 300, 1000, 3000, 10_000):
        a = rng.normal(size=(size, 20)) / 20**0.5
        data = np.tanh(a @ rng.normal(size=20)) + 0.05 * rng.normal(size=size)

        def answer(x, a=a):
            y = np.tanh(a @ x)
            return y, (1 - y * y)[:, None] * a

        outputs = [
            Outputs(size, [Term(kind, target=data)]) for kind in ("abs", "max_abs", "square")
        ]
        times = [step_us(answer, {"x0": np.zeros(20), "outputs": each}) for each in outputs]
        rows.append([size, *times, nsocore.Solver(np.zeros(20), outputs=outputs[0]).nbytes // 1024])
    table(
        "Mean step of a fit with N = 20, in µs",
        ["outputs", "abs", "max_abs", "square", "KiB"],
        rows,
    )


def main() -> None:
    groups = {"simulators": smooth_set(), "published": published_set()}
    groups |= {f"fresh: {name}": [fresh(name, seed) for seed in SEEDS] for name in FAMILIES}
    rows = [beside_slsqp(name, problems) for name, problems in groups.items()]
    hidden = [in_other_units(p, 6, seed) for seed in range(3) for p in smooth_set()]
    rows.append(beside_slsqp("simulators in units within 1e±6", hidden))
    table("Simulations to 1e-6, with Jacobians", HEADS, rows)
    problem = smooth_set()[5]
    step = step_us(problem.answer, problem.keywords())
    iteration = min(1e6 * s / k for k, s in (slsqp(problem, lambda y: None) for _ in range(5)))
    table(
        "N = 20 with 60 outputs, in µs",
        ["step", "iteration of SLSQP", "ratio"],
        [[step, iteration, step / iteration]],
    )
    growth()
