"""Closed-loop cost, warm starts, the pivot limit and a long run with faults."""

import resource
import time

import numpy as np

import nsocore
from firmware_sim import Battery, Faults, Hardware, TwoMass, run_loop
from firmware_sim.plant import Rollout, plan_limits, rest_input
from nsocore.problems import generate, reference_set

from .exact_control import exact_loop
from .report import geometric_mean, table
from .step_time import Recording

TICKS = 200


def calls_per_tick(plant, problems, warm: bool, accuracy: float, own_stop: bool) -> float:
    """Mean calls to come within `accuracy` of each tick's LP optimum, or to stop at that tol."""
    rollout, rest, calls = Rollout(plant), np.zeros(plant.horizon), 0
    limits = plan_limits(plant, rest_input(plant))
    solver = nsocore.Solver(rest, **limits, convex=True, tol=accuracy if own_stop else 1e-9)
    for tick, (state, previous, optimum) in enumerate(problems):
        limits = plan_limits(plant, previous)
        start = np.append(solver.x[1:], solver.x[-1]) if warm else rest
        solver.reset(start, lower=limits["lower"], upper=limits["upper"], warm=warm)
        while not solver.done and (
            own_stop or solver.fun - optimum > accuracy * (1 + abs(optimum))
        ):
            solver.step(*rollout(state, tick, solver.query))
        calls += solver.nfev
    return calls / len(problems)


def against_lp() -> None:
    costs, starts = [], []
    for plant in (TwoMass(), Battery()):
        name, (exact, problems) = type(plant).__name__, exact_loop(plant, TICKS)
        ours = run_loop(plant, TICKS, hardware=Hardware.exact()).cost
        costs.append([name, f"{ours:.4f}", f"{exact:.4f}", f"{100 * (ours / exact - 1):+.2f}%"])
        for accuracy in (1e-2, 1e-3, 1e-4):
            row = [name, f"{accuracy:.0e}"]
            for own_stop in (False, True):
                warm, cold = (
                    calls_per_tick(plant, problems, w, accuracy, own_stop) for w in (True, False)
                )
                row += [warm, cold, warm / cold]
            starts.append(row)
    table(f"Closed-loop cost over {TICKS} ticks", ["plant", "nsocore", "LP", "difference"], costs)
    heads = [
        "plant",
        "accuracy",
        "to reach it: warm",
        "cold",
        "ratio",
        "to prove it: warm",
        "cold",
        "ratio",
    ]
    table("Calls a tick, from warm and cold starts", heads, starts)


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
        with open("/proc/self/statm") as file:
            memory[tick >= 2000] = int(file.read().split()[1]) * resource.getpagesize() // 1024

    faults = Faults(loss=0.05, duplication=0.02, delay=0.02, reboot=0.0005)
    report = run_loop("battery", 10_000, faults=faults, on_tick=note)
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
