"""Oracles that give values alone, beside Nelder-Mead, cma and NOMAD."""

import contextlib
import io

import numpy as np
import scipy.optimize

import nsocore
from nsocore import problems

from .fresh_simulators import FAMILIES, fresh
from .outputs import HEADS, beside_slsqp
from .report import geometric_mean, table, where_both_solve
from .simulators import OVEN_STARTS, oven, smooth_set

BUDGET, LONG_BUDGET = 300, 1500
NOISE_SEEDS = range(100, 103)


def nelder_mead(function, x0, box, budget):
    options = {"maxfev": budget, "xatol": 1e-10, "fatol": 1e-12}
    bounds = box and scipy.optimize.Bounds(*box)
    return scipy.optimize.minimize(
        function, x0, method="Nelder-Mead", bounds=bounds, options=options
    ).x


def cma_es(function, x0, box, budget):
    import cma

    options = {"maxfevals": budget, "seed": 1, "verbose": -9, "bounds": [0, 1] if box else None}
    return cma.fmin2(function, x0, 0.2 if box else 1.0, options)[1].result.xfavorite


def nomad(function, x0, box, budget):
    import PyNomad

    def black_box(point):
        x = np.array([point.get_coord(i) for i in range(point.size())])
        point.setBBO(repr(float(function(x))).encode())
        return 1

    options = ["BB_OUTPUT_TYPE OBJ", f"MAX_BB_EVAL {budget}", "DISPLAY_DEGREE 0", "SEED 1"]
    sides = [list(side) for side in box] if box else [[], []]
    found = PyNomad.optimize(black_box, list(map(float, x0)), *sides, options)
    return np.array(found.get("x_single_best") or found["x_best"])


def in_unit_box(peer):
    """The peers get the variables scaled, where there is a box to scale them by."""

    def solve(function, x0, box, budget):
        if box is None:
            return peer(function, x0, None, budget)
        lower, width = box[0], box[1] - box[0]
        unit = np.zeros(x0.size), np.ones(x0.size)
        return lower + width * peer(
            lambda z: function(lower + width * z), (x0 - lower) / width, unit, budget
        )

    return solve


def ours(function, x0, box, budget, **more):
    sides = dict(zip(("lower", "upper"), box or (), strict=False))
    return nsocore.minimize(function, x0, gradient=False, max_evals=budget, **sides, **more).x


def differences(function, x0, box, budget):
    sides = dict(zip(("lower", "upper"), box or (), strict=False))
    oracle, answers = nsocore.FiniteDifferences(function), budget // (len(x0) + 1)
    return nsocore.minimize(oracle, x0, max_evals=answers, **sides).x


def solvers() -> dict:
    found = {"nsocore": ours, "`FiniteDifferences`": differences}
    found["Nelder-Mead"] = in_unit_box(nelder_mead)
    for name, module, peer in (("cma", "cma", cma_es), ("NOMAD", "PyNomad", nomad)):
        try:
            __import__(module)
            found[name] = in_unit_box(peer)
        except ImportError:
            print(f"{name} is left out: install the extra `peers`\n")
    return found


def calls_to(goal: float, solve, function, x0, box, budget: int, cost=float, **more) -> int:
    """Up to the first value within the goal, or 0."""
    costs = []

    def watched(x):
        answer = function(x)
        costs.append(cost(answer))
        return answer

    with contextlib.redirect_stdout(io.StringIO()):
        solve(watched, np.array(x0, float), box, budget, **more)
    return next((k + 1 for k, value in enumerate(costs[:budget]) if value <= goal), 0)


def oven_row(name: str, solve, from_outputs: bool = False) -> list:
    exact, truth = oven(), oven(0.005, 0)
    box = np.array(exact.lower, float), np.array(exact.upper, float)
    more = {"outputs": exact.keywords()["outputs"]} if from_outputs else {}

    def view(plant):
        return plant.outputs if from_outputs else lambda x: plant.cost(plant.outputs(x))

    cost, goal = exact.cost if from_outputs else float, 1.01 * exact.f_opt
    calls = [
        calls_to(goal, solve, view(exact), x0, box, BUDGET, cost, **more) for x0 in OVEN_STARTS
    ]
    ends = [
        solve(view(oven(0.005, 10 * seed + k)), x0, box, BUDGET, **more)
        for seed in NOISE_SEEDS
        for k, x0 in enumerate(OVEN_STARTS)
    ]
    true_costs = [np.mean([truth.cost(truth.outputs(x)) for _ in range(40)]) for x in ends]
    median = float(np.median([count for count in calls if count]))
    return [name, int(np.count_nonzero(calls)), median, f"{np.median(true_costs):.3f}"]


def kinked_calls(solve, group: list) -> list[int]:
    return [
        calls_to(
            p.f_opt + 1e-4 * (1 + abs(p.f_opt)),
            solve,
            lambda x, p=p: p.oracle(x)[0],
            p.x0,
            None,
            LONG_BUDGET,
        )
        for p in group
    ]


def kinked_costs(found: dict, groups: dict) -> None:
    rows = []
    for title, group in groups.items():
        calls = {name: kinked_calls(solve, group) for name, solve in found.items()}
        own = calls.pop("nsocore")
        for name, other in calls.items():
            solved = f"{np.count_nonzero(own)} : {np.count_nonzero(other)}"
            rows.append([f"{title}, {len(group)}", name, solved, *where_both_solve(own, other)])
    heads = ["problems", "peer", "solved, nsocore : peer", "nsocore's calls", "the peer's", "ratio"]
    table("Exact values, to 1e-4", heads, rows)


def imperfect_row(name: str, spoil, bound: float, group: list) -> list:
    gaps, results = [], []
    for seed, p in enumerate(group):
        rng, size = np.random.default_rng(seed), 1 + abs(p.f_opt)

        def function(x, p=p, rng=rng, size=size):
            return spoil(p.oracle(x)[0], size * rng.normal())

        results.append(nsocore.minimize(function, p.x0, gradient=False, max_evals=4000))
        gaps.append((p.oracle(results[-1].x)[0] - p.f_opt) / size)
    off = sum(r.success and gap > bound for r, gap in zip(results, gaps, strict=True))
    stops, successes = geometric_mean([r.nfev for r in results]), sum(r.success for r in results)
    return [name, f"{np.median(gaps):.0e}", stops, successes, f"{off} beyond {bound:.0e}"]


def main() -> None:
    found = solvers()
    rows = [oven_row("nsocore, from the outputs", ours, True)]
    rows += [oven_row(name, solve) for name, solve in found.items()]
    heads = ["solver", "exact: within 1%, of 6", "median simulations", "noisy: median true cost"]
    table("The oven", heads, rows)
    small = [problem for problem in problems.reference_set() if len(problem.x0) <= 10]
    new = [problems.generate(family, n, 1000) for family in problems.FAMILIES for n in (2, 4)]
    kinked_costs(found, {"reference": small, "fresh": new})
    groups = {"simulators": smooth_set()}
    groups |= {f"fresh: {name}": [fresh(name, s) for s in range(1000, 1010)] for name in FAMILIES}
    rows = [beside_slsqp(name, group, False) for name, group in groups.items()]
    table("Outputs without a Jacobian, to 1e-6", HEADS, rows)
    new += [problems.generate(family, 8, 1000) for family in problems.FAMILIES]
    kinds = {
        "exact": (lambda f, e: f, 1e-5),
        "float32": (lambda f, e: float(np.float32(f)), 1e-3),
        "six digits": (lambda f, e: float(f"{f:g}"), 1e-3),
        "noise of 1e-4": (lambda f, e: f + 1e-4 * e, 3e-3),
        "noise of 1e-2": (lambda f, e: f + 1e-2 * e, 3e-1),
    }
    rows = [imperfect_row(name, *kind, new) for name, kind in kinds.items()]
    heads = [
        "values",
        "median gap",
        "stops at",
        f"successes, of {len(new)}",
        "successes that are off",
    ]
    table("Imperfect values", heads, rows)
