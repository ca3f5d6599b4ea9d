"""What each rule for values alone is worth: the outside problems, disturbed, with one rule off.

A rule is a function of the kernel that says whether it has acted. Here each is compiled with a
switch before it. Only the runs in which a rule has acted are repeated without it.
"""

import inspect
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from nsocore.machine import jit

from .outside import disturbed, nist, s2mpj
from .report import geometric_mean, table
from .verdicts import SEED, load

MOST_VARIABLES = 5
RULES = (
    "begin_kink_line",
    "rule_out_noise",
    "_is_misleading",
    "refine",
    "suspect_noise",
    "excuse_doubt",
    "lengthen_line",
    "is_aliased",
    "is_outlier",
    "has_crashed",
    "hold_answer",
    "doubt_line",
    "doubt_centre",
    "doubt_certified",
    "start_over",
    "probe_on_the_way",
    "probe_at_rest",
    "_is_suspect",
    "place_return",
    "leave_plateau",
    "look_farther",
    "begin_at_wall",
)
OFF, ON, ACTED = 0.0, 1.0, 2.0
_SWITCHES = np.full(len(RULES), ON)
_SWITCHED = """
def {0}_switched({1}):
    if switches()[k] == OFF or not rule({1}):
        return False
    switches()[k] = ACTED
    return True
"""


@intrinsic
def _switches(context):
    def address(context, builder, signature, arguments):
        return ir.IntType(64)(_SWITCHES.ctypes.data).inttoptr(ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(), address


def _with_switch(function, inlined=False, kernel=jit.kernel):
    rule = kernel(function, inlined)
    if function.__name__ not in RULES or ".kernel.values." not in function.__module__:
        return rule
    names = ", ".join(inspect.signature(function).parameters)
    scope = {"__name__": function.__module__, "rule": rule, "k": RULES.index(function.__name__)}
    scope |= {"switches": _switches, "OFF": OFF, "ACTED": ACTED}
    exec(_SWITCHED.format(function.__name__, names), scope)
    switched = scope[f"{function.__name__}_switched"]
    switched.__annotations__ = function.__annotations__
    return kernel(switched)


def sets(folder: str | None) -> dict[str, list]:
    """For each run: the problem's name, its start, the kinked term, and whether it is one cost."""

    def small(names):
        return [name for name in names if load(name, folder, SEED)[0].lower.size <= MOST_VARIABLES]

    systems, programs = small(s2mpj.residual_systems()), small(s2mpj.hock_schittkowski())
    fits = small(nist.MODELS) if folder else []
    solvable = [name for name in systems if load(name, folder, SEED)[1] < 1e-14]
    terms = [(name, 0, list(disturbed.KINKED)[k & 1]) for k, name in enumerate(solvable)]
    plain = [(name, 0, "") for name in systems] + [(name, 2, "") for name in fits]
    return {
        "sums of squares": [(*run, False) for run in plain],
        "the same as one cost": [(*run, True) for run in plain],
        "Hock-Schittkowski": [(name, 0, "", False) for name in programs],
        "kinked terms": [(*run, False) for run in terms],
        "those as one cost": [(*run, True) for run in terms],
    }


def _run(job: tuple) -> tuple[list, set]:
    folder, off, disturbance, name, start, term, alone = job
    problem, least = load(name, folder, SEED)
    _SWITCHES[:] = [OFF if rule == off else ON for rule in RULES]
    found = disturbed.outcome(problem, least, problem.starts[start], term, alone, disturbance)
    return found, {rule for rule, state in zip(RULES, _SWITCHES, strict=True) if state == ACTED}


def _totals(outcomes: dict, disturbance: str, runs: list) -> np.ndarray:
    counts, solved, _, false = np.array([outcomes[disturbance, *run][0] for run in runs]).T
    return np.array([geometric_mean(counts), solved.sum(), false.sum()])


def ablate(folder: str | None) -> None:
    """Before the kernel is imported."""
    jit.kernel, kinds, groups = _with_switch, disturbed.DISTURBANCES, sets(folder)
    runs = sum(groups.values(), [])
    _run((folder, None, kinds[0], *runs[0]))  # the workers inherit the compiled code
    with ProcessPoolExecutor(mp_context=get_context("fork")) as pool:

        def without(off, jobs):
            found = pool.map(_run, [(folder, off, *job) for job in jobs], chunksize=4)
            return dict(zip(jobs, found, strict=True))

        whole = without(None, [(kind, *run) for kind in kinds for run in runs])
        rows = [
            [f"{title}, {len(group)}"]
            + ["{:.1f}, {:.0f}, {:.0f}".format(*_totals(whole, kind, group)) for kind in kinds]
            for title, group in groups.items()
        ]
        table("Simulations, solved, and false successes", ["problems", *kinds], rows)
        rows = []
        for rule in RULES:
            touched = [job for job, (_, acted) in whole.items() if rule in acted]
            ablated, cells = whole | without(rule, touched), []
            for kind in kinds:
                after, before = _totals(ablated, kind, runs), _totals(whole, kind, runs)
                changes = after[0] / before[0], *(after - before)[1:]
                cells.append("{:.2f}, {:+.0f}, {:+.0f}".format(*changes))
            rows.append([f"`{rule}`", len(touched), *cells])
        table("The same without a rule, against those", ["rule", "acts in", *kinds], rows)


def main(nist_folder: str | None) -> None:
    if not s2mpj.folder():
        print("The ablation is left out: install the extra `peers`\n")
        return
    with tempfile.TemporaryDirectory() as cache:  # this code must never be taken for the product's
        command = [sys.executable, "-m", __name__, nist_folder or ""]
        subprocess.run(command, env=os.environ | {"NSOCORE_CACHE_DIR": cache}, check=True)


if __name__ == "__main__":
    ablate(sys.argv[1] or None)
