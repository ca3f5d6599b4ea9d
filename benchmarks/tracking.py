"""Plants that drift: the tracker's regret, against extremum seeking tuned for each case."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from firmware_sim.drift import run_tracking
from firmware_sim.drifting_plants import DRIFTING
from firmware_sim.seeking import best_seeking

from .drifting import KEPT_APART
from .report import geometric_mean, table

FAMILIES, SEEDS = DRIFTING | KEPT_APART, range(6)
CASES = {
    "as it is": (1, 1),
    "pace 0.25": (0.25, 1),
    "pace 4": (4, 1),
    "noise 1/3": (1, 1 / 3),
    "noise 3": (1, 3),
}


def _reports(name, pace, noise):
    return [run_tracking(FAMILIES[name](seed, pace, noise), seed=seed) for seed in SEEDS]


def _case(name, pace, noise):
    """The regret and the share of ticks over a limit, of the tracker and of the peer."""
    reports = _reports(name, pace, noise)
    sticks = [report.yardstick for report in reports]
    runs = [*zip(sticks, best_seeking(sticks), strict=True)]
    return (
        geometric_mean([report.regret for report in reports]),
        geometric_mean([stick.regret(y) for stick, y in runs]),
        np.mean([report.over_limit for report in reports]),
        np.mean([stick.over_limit(y) for stick, y in runs]),
    )


def _still(name):
    reports, ends = _reports(name, 0, 1), (250, 500, 1000, 2000)
    means = [
        geometric_mean([report.losses[start:end].mean() for report in reports])
        for start, end in zip(ends, ends[1:], strict=False)
    ]
    steps = [max(getattr(r, f"{kind}_step_us") for r in reports) for kind in ("median", "worst")]
    return [name, *(f"{mean:.2g}" for mean in means), *steps]


def main():
    still = [*map(_still, FAMILIES)]
    with ProcessPoolExecutor() as pool:
        cases = {name: [pool.submit(_case, name, *c) for c in CASES.values()] for name in FAMILIES}
        rows = []
        for name, futures in cases.items():
            figures = [future.result() for future in futures]
            rows.append([name, *("{:.3f} / {:.3f}".format(*case) for case in figures)])
            if any(case[2] or case[3] for case in figures):
                shares = ("{2:.1%} / {3:.1%}".format(*case) for case in figures)
                rows.append([f"{name}, over its limit", *shares])
    table("Regret of the tracker / of extremum seeking", ["plant", *CASES], rows)
    heads = ["plant", "ticks 250 to 500", "to 1,000", "to 2,000", "median step, µs", "slowest"]
    table("The loss when the plant stands still", heads, still)
