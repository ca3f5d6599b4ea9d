"""Values alone on outside problems: beside DFO-LS, COBYQA and `lm`, the stop, and the step."""

import contextlib
import importlib.util
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import nsocore
from nsocore import Outputs, Term

from .outside import nist, s2mpj, traces
from .outside.traces import Simulator
from .report import geometric_mean, table, where_both_solve
from .verdicts import SEED, load

ACCURACY = 1e-5  # of the decrease that is possible, as in Moré and Wild's data profiles
BUDGET, LONG_BUDGET = 100, 300  # for each of N+1
ANSWERS = {  # whether it is the cost alone, its noise, and the peer
    "residuals": (False, 0.0, traces.dfo_ls),
    "residuals, noise of 1e-3": (False, 1e-3, traces.dfo_ls),
    "residuals, noise of 1e-2": (False, 1e-2, traces.dfo_ls),
    "cost": (True, 0.0, traces.cobyqa),
}
IMPERFECTIONS = {"exact": {}, "nine": {"digits": 9}, "six": {"digits": 6}, "noise": {"noise": 1e-3}}


def _quiet() -> None:
    warnings.simplefilter("ignore")


def to_the_goal(name: str, answer: str) -> list[int]:
    """Our simulations, the peer's, and the budget. One that has not got there has 0."""
    (problem, least), (from_cost, noise, peer) = load(name, None, SEED), ANSWERS[answer]
    x0, counts = problem.starts[0], []
    goal = least + ACCURACY * (problem.cost(problem.outputs(x0)) - least)
    for solve in (traces.ours, peer):
        simulator = Simulator(problem, from_cost, noise, goal=goal)
        with contextlib.suppress(traces.ReachedError):
            solve(simulator, x0, BUDGET * (x0.size + 1))
        counts.append(simulator.first_within(goal))
    return [*counts, BUDGET * (x0.size + 1)]


def beside_peers(pool, halves: dict) -> None:
    rows = []
    for answer, (half, names) in ((a, h) for a in ANSWERS for h in halves.items()):
        runs = np.array(list(pool.map(to_the_goal, names, [answer] * len(names))))
        solved = (runs[:, :2] > 0) & (runs[:, :2] <= runs[:, 2:])
        counts = "{} : {}".format(*solved.sum(axis=0))
        rows.append([answer, half, counts, *where_both_solve(*(solved * runs[:, :2]).T)])
    heads = ["answer", "half", "solved, nsocore : peer", "nsocore's calls", "the peer's", "ratio"]
    table("Systems of residuals, to 1e-5", heads, rows)


def beside_lm(name: str, folder: str) -> list:
    problem, found = load(name, folder, SEED)[0], []
    for x0 in problem.starts:
        first, second, budget = Simulator(problem), Simulator(problem), LONG_BUDGET * (x0.size + 1)
        ends = traces.ours(first, x0, budget).x, traces.levenberg_marquardt(second, x0, budget)
        found.append([*map(problem.certified, ends), len(first.costs), len(second.costs)])
    return found


def to_the_stop(name: str, folder: str | None, from_cost: bool, start: int) -> list:
    """For each imperfection: the simulations, and for a success those that got near its end."""
    problem, found = load(name, folder, SEED)[0], []
    x0 = problem.starts[start]
    for imperfection in IMPERFECTIONS.values():
        simulator = Simulator(problem, from_cost, **imperfection)
        result = traces.ours(simulator, x0, LONG_BUDGET * (x0.size + 1))
        end = problem.cost(problem.outputs(result.x))
        near = end + max(1e-6 * abs(end), result.details["noise"], 1e-12)
        found.append([result.nfev, result.success * simulator.first_within(near)])
    return found


def stops(pool, sets: dict, folder: str | None) -> None:
    rows = []
    for title, (names, from_cost, starts) in sets.items():
        jobs = [(name, folder, from_cost, start) for name in names for start in starts]
        counts, reached = np.array(list(pool.map(to_the_stop, *zip(*jobs, strict=True)))).T
        late = [geometric_mean(a[b > 0] / b[b > 0]) for a, b in zip(counts, reached, strict=True)]
        exact, nine, six, _ = map(geometric_mean, counts)
        rows.append([title, len(jobs), exact, late[0], late[3], nine / exact, six / exact])
    heads = ["problems", "runs", "stops at", "against reaching `tol`", "against reaching the noise"]
    table("The stop", [*heads, "nine digits", "six digits"], rows)


def step_ms(kind: str, size: int) -> float:
    t = np.linspace(0, 6, size)

    def ringing(p):
        return p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t + p[3])

    data = ringing([2, 0.4, 2.5, 0.3]) + np.random.default_rng(0).normal(0, 0.01, size)
    outputs, spent = Outputs(size, [Term(kind, target=data)]), 0.0
    solver = nsocore.Solver([1.5, 0.6, 2.2, 0], outputs=outputs, gradient=False)
    while not solver.done:
        y, start = ringing(solver.query), time.perf_counter()
        solver.step(y)
        spent += time.perf_counter() - start
    return 1e3 * spent / solver.nfev


def main(nist_folder: str | None) -> None:
    kinds = "square", "max_abs", "abs"
    rows = [[size, *(step_ms(kind, size) for kind in kinds)] for size in 10 ** np.arange(2, 6)]
    table("Mean step of a fit with N = 4, in ms", ["outputs", *kinds], rows)
    sets = {}
    with ProcessPoolExecutor(initializer=_quiet) as pool:
        if nist_folder:
            names = list(nist.MODELS)
            runs = np.vstack(list(pool.map(beside_lm, names, [nist_folder] * len(names))))
            row = [len(runs), "{} : {}".format(*runs[:, :2].sum(axis=0))]
            row += where_both_solve(*(runs[:, :2] * runs[:, 2:]).T)
            heads = ["runs", "solved, nsocore : `lm`", "nsocore stops at", "`lm` stops at", "ratio"]
            table("NIST, to the stop", heads, [row])
            sets["NIST"] = names, False, (0, 2)
            sets["NIST, from the cost"] = names, True, (2,)
        if s2mpj.folder() and importlib.util.find_spec("dfols"):
            systems, programs = s2mpj.residual_systems(), s2mpj.hock_schittkowski()
            beside_peers(pool, {"in view": systems[::2], "apart": systems[1::2]})
            for first, half in enumerate(("in view", "apart")):
                sets[f"residuals, {half}"] = systems[first::2], False, (0,)
                sets[f"Hock-Schittkowski, {half}"] = programs[first::2], False, (0,)
        else:
            print("S2MPJ and DFO-LS are left out: install the extra `peers`\n")
        stops(pool, sets, nist_folder)
