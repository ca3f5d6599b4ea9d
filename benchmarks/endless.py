"""Ten million ticks of one tracker, in eight million of which its plant stands still."""

import time

import numpy as np

import nsocore

from .report import resident_kib, table

WALK = np.array([[8, 3, -2, 1], [-2, 7, 1, 3], [1, -1, 5, 2], [0, 2, -1, 4]]) / 10
NOISE, CHUNK = 0.005, 1000
SPELLS = (  # the tick at which each ends, and whether the plant drifts
    (100_000, True),
    (1_000_000, True),
    (1_010_000, False),
    (1_100_000, False),
    (2_000_000, False),
    (9_000_000, False),
    (9_001_000, True),
    (10_000_000, True),
)


def main():
    rng, best, tick, rows = np.random.default_rng(0), np.zeros(4), 0, []
    solver = nsocore.Solver(best, lower=-4, upper=4, max_step=0.3, gradient=False, track=True)
    for end, drifts in SPELLS:
        first, total, seconds, steady = tick, 0.0, 0.0, 0
        while tick < end:
            kicks, errors = 0.01 * rng.normal(size=(CHUNK, 4)), NOISE * rng.normal(size=CHUNK)
            for kick, error in zip(kicks, errors.tolist(), strict=True):
                best = 0.9998 * best + kick if drifts else best
                miss = WALK @ (solver.query - best)
                loss = 0.9 - 0.9 * float(np.exp(-miss @ miss))
                start = time.perf_counter()
                solver.step(0.1 + loss + error)
                seconds, total = seconds + time.perf_counter() - start, total + loss
            details = solver.result().details
            tick, steady = tick + CHUNK, steady + CHUNK * details["keeping_up"]
        count, spell = end - first, "drifts" if drifts else "still"
        figures = [f"{total / count:.2g}", f"{details['noise']:.2g}", f"{steady / count:.1%}"]
        rows.append([end, spell, *figures, 1e6 * seconds / count, resident_kib()])
    heads = [
        "to tick",
        "plant",
        "mean loss",
        "noise found",
        "keeping up",
        "step, µs",
        "memory, KiB",
    ]
    table("Ten million ticks", heads, rows)
