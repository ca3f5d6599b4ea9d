"""Closed-loop cost, warm starts, the pivot limit and a long run with faults."""

import time

import numpy as np

import nsocore
from firmware_sim import Battery, Faults, Hardware, TwoMass, run_loop
from firmware_sim.loop import DEFAULT_TOL
from firmware_sim.plant import Rollout, plan_limits, rest_input
from nsocore.problems import generate, reference_set

from .exact_control import exact_loop
from .recording import Recording
from .report import geometric_mean, resident_kib, table

TICKS = 200
ACCURACIES = (1e-2, 1e-3, 1e-4)


def calls_per_tick(plant, problems, warm: bool) -> np.ndarray:
    """Mean calls to come within each accuracy of a tick's LP optimum, and to stop."""
    rollout, rest, calls = Rollout(plant), np.zeros(plant.horizon), []
    solver = nsocore.Solver(
        rest, **plan_limits(plant, rest_input(plant)), convex=True, tol=DEFAULT_TOL
    )
    for tick, (state, previous, optimum) in enumerate(problems):
        limits, gaps = plan_limits(plant, previous), []
        start = np.append(solver.x[1:], solver.x[-1]) if warm else rest
        solver.reset(start, lower=limits["lower"], upper=limits["upper"], warm=warm)
        while not solver.done:
            solver.step(*rollout(state, tick, solver.query))
            gaps.append((solver.fun - optimum) / (1 + abs(optimum)))
        calls.append(
            [min(len(gaps), 1 + sum(gap > a for gap in gaps)) for a in (*ACCURACIES, -np.inf)]
        )
    return np.mean(calls, axis=0)


def against_lp() -> None:
    costs, starts = [], []
    for plant in (TwoMass(), Battery(), TwoMass(horizon=10), Battery(horizon=12)):
        name, (exact, problems) = [type(plant).__name__, plant.horizon], exact_loop(plant, TICKS)
        report = run_loop(plant, TICKS, hardware=Hardware.exact())
        ours, calls = report.cost, report.calls_per_tick["mean"]
        costs.append(
            [*name, calls, f"{ours:.4f}", f"{exact:.4f}", f"{100 * (ours / exact - 1):+.3f}%"]
        )
        warm, cold = (calls_per_tick(plant, problems, warm) for warm in (True, False))
        starts.append(
            [*name, *(f"{w:.1f} / {c:.1f} = {w / c:.2f}" for w, c in zip(warm, cold, strict=True))]
        )
    table(
        f"Closed-loop cost over {TICKS} ticks",
        ["plant", "horizon", "calls a tick", "nsocore", "LP", "difference"],
        costs,
    )
    heads = ["plant", "horizon", *(f"to {a:.0e}" for a in ACCURACIES), "to the stop"]
    table("Calls a tick: warm / cold", heads, starts)


def _step_times(run: Recording) -> np.ndarray:
    """Each step's least time in five replays, which leaves out the operating system's pauses."""
    solver = nsocore.Solver(run.problem.x0, **run.options)
    times = np.full(len(run.values), np.inf)
    for _ in range(5):
        solver.reset(run.problem.x0, warm=False)
        for k, (f, g) in enumerate(zip(run.values.tolist(), run.slopes, strict=True)):
            start = time.perf_counter()
            solver.step(f, g)
            times[k] = min(times[k], time.perf_counter() - start)
    return 1e6 * times


def pivot_limit(tr48: str | None) -> None:
    rows, families = [], ("quadratics", "l1_fit", "minimax_fit", "lasso", "composite")
    for limit in (None, 8, 4, 2, 1):
        runs = [Recording.make(problem, max_pivots=limit) for problem in reference_set(tr48)]
        row = [limit or "none", geometric_mean([run.calls_to_solve for run in runs])]
        for n in (10, 30):
            fresh = [generate(family, n, seed) for family in families for seed in range(8)]
            times = np.concatenate(
                [_step_times(Recording.make(p, max_pivots=limit)) for p in fresh]
            )
            median, tail = np.percentile(times, [50, 99.9])
            row += [median, tail, tail / median]
        rows.append(row)
    heads = [
        "max_pivots",
        "calls",
        "N = 10: median, µs",
        "99.9%",
        "ratio",
        "N = 30: median, µs",
        "99.9%",
        "ratio",
    ]
    table("What the pivot limit buys and costs", heads, rows)


def long_run() -> None:
    memory = {}

    def note(tick: int) -> None:
        memory[tick >= 2000] = resident_kib()

    faults = Faults(loss=0.05, duplication=0.02, delay=0.02, reboot=0.0005)
    report = run_loop("battery", 10_000, faults=faults, max_evals=20, on_tick=note)
    counts = [report.ticks, report.reboots, report.deadline_misses, report.limit_violations]
    heads = [
        "ticks",
        "reboots",
        "deadline misses",
        "limit violations",
        "growth after tick 2,000, KiB",
    ]
    table("The battery with 5% loss and reboots", heads, [[*counts, memory[True] - memory[False]]])


def main(tr48: str | None) -> None:
    against_lp()
    pivot_limit(tr48)
    long_run()
