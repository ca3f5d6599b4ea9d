"""Noisy control loops to tune in thirty experiments: the gain that is left, and the harm done.

The start is a cautious controller. The bounds are as wide as a user would state them without
knowing the answer, so they include unstable loops. The last output is the peak of the response,
and an experiment whose peak passes `HARM` is one that the bench's owner did not want.
"""

import functools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.optimize import minimize

import nsocore
from nsocore import Outputs

from .report import table
from .simulators import Simulated

HARM, STEPS, EXPERIMENTS = 1.3, 480, 30
ANSWERS = ("cost", "outputs", "outputs and a limit", "outputs and `keep_feasible`")


def bench(loop, x0, seed, sensor_sd) -> Simulated:
    """`loop(gains, noise)` gives the response and the input, for a unit step and then a load."""
    rng, n = np.random.default_rng(seed), STEPS // 4

    def outputs(gains):
        noise = (sensor_sd * rng.normal(size=STEPS)).tolist()
        measured, inputs = map(np.array, loop([*map(float, gains)], noise))
        y = measured.reshape(-1, 4).mean(1)
        return np.concatenate([y, [np.abs(np.diff(inputs)).mean(), y.max()]])

    terms = [
        {"kind": "abs", "stop": n, "target": 1, "weight": 1 / n},
        {"kind": "sum", "start": n, "stop": n + 1, "weight": 0.3},
        {"kind": "excess", "start": n + 1, "target": 1.05, "weight": 0.5},
    ]
    x0 = np.array(x0)
    return Simulated("bench", outputs, terms, x0, np.nan, x0 / 10, x0 * 40)


def pid_loop(plant, delay, limit, load):
    def loop(gains, noise):
        (kp, ki, kd), weight = gains[:3], gains[3] if len(gains) > 3 else 1.0
        state, line, integral, smooth, measured, inputs = [0.0] * 3, [0.0] * delay, 0.0, 0.0, [], []
        for k, error in enumerate(noise):
            y = state[0] + error
            rate = (y - smooth) / 4
            smooth += rate
            wanted = kp * (weight - y) + integral - kd * rate
            u = min(limit, max(-limit, wanted))
            integral += ki * (1 - y) + (u - wanted) / 10
            late, line[k % delay] = line[k % delay], u
            state = plant(state, late - load * (k >= STEPS // 2))
            measured.append(y)
            inputs.append(u)
        return measured, inputs

    return loop


def process(seed, run):
    """Three lags and a delay, under PID."""
    rng = np.random.default_rng(seed)
    gain, slow, fast = 10 ** rng.uniform(-1, 1), rng.uniform(20, 60), rng.uniform(3, 12)
    delay, kp = int(rng.integers(2, 12)), rng.uniform(0.25, 0.6) / gain

    def plant(s, u):
        return s[0] + (s[1] - s[0]) / slow, s[1] + (s[2] - s[1]) / fast, (s[2] + gain * u) / 2

    x0 = [kp, kp / slow * rng.uniform(0.4, 0.9), kp * rng.uniform(2, 6)]
    return bench(pid_loop(plant, delay, 4 / gain, 0.6 / gain), x0, [seed, run], 0.01)


def positioner(seed, run):
    """An integrator behind two lags, under PID with a set-point weight."""
    rng = np.random.default_rng(seed)
    gain, lag, delay = 10 ** rng.uniform(-2.5, -1), rng.uniform(5, 15), int(rng.integers(1, 4))
    kp = rng.uniform(0.015, 0.025) / gain

    def plant(s, u):
        return s[0] + s[1], s[1] + (s[2] - s[1]) / lag, (s[2] + gain * u) / 2

    x0 = [kp, kp * rng.uniform(0.002, 0.004), kp * rng.uniform(4, 9), 0.3]
    return bench(pid_loop(plant, delay, 0.1 / gain, 0.01 / gain), x0, [seed, run], 0.004)


def spring(seed, run):
    """A lightly damped mass behind a slow actuator, under PID."""
    rng = np.random.default_rng(seed)
    gain, pace, damping = 10 ** rng.uniform(-2, 2), rng.uniform(0.05, 0.1), rng.uniform(0.25, 0.5)
    lag, kp = rng.uniform(2, 5), rng.uniform(0.15, 0.3) / gain

    def plant(s, u):
        speed = s[1] + pace * (pace * (s[2] - s[0]) - 2 * damping * s[1])
        return s[0] + speed, speed, s[2] + (gain * u - s[2]) / lag

    x0 = [kp, rng.uniform(0.08, 0.15) * pace / gain, kp * rng.uniform(0.5, 1) / pace]
    return bench(pid_loop(plant, 2, 3 / gain, 0.5 / gain), x0, [seed, run], 0.006)


def tanks(seed, run):
    """Two tanks that drain by the root of their levels, under PID with a set-point weight."""
    rng = np.random.default_rng(seed)
    gain, lower, upper = 10 ** rng.uniform(-3, 0), rng.uniform(15, 30), rng.uniform(4, 10)
    delay, kp = int(rng.integers(3, 8)), rng.uniform(0.2, 0.4) / gain

    def plant(s, u):
        out, between = (max(level, 0.0) ** 0.5 for level in s[:2])
        inflow = max(gain * u, 0.0)
        return s[0] + (between - out) / lower, s[1] + (inflow - between) / upper, 0.0

    x0 = [kp, kp / lower * rng.uniform(0.3, 0.5), kp * rng.uniform(2, 5), 0.6]
    return bench(pid_loop(plant, delay, 2.5 / gain, 0.4 / gain), x0, [seed, run], 0.008)


def conveyor(seed, run):
    """A delay that is longer than the lag, under PID."""
    rng = np.random.default_rng(seed)
    gain, lag, delay = 10 ** rng.uniform(-2, 2), rng.uniform(5, 12), int(rng.integers(12, 22))
    kp = rng.uniform(0.08, 0.2) / gain

    def plant(s, u):
        return s[0] + (s[1] - s[0]) / lag, s[1] + (gain * u - s[1]) / 3, 0.0

    x0 = [kp, rng.uniform(0.008, 0.012) / gain, kp * rng.uniform(1, 3)]
    return bench(pid_loop(plant, delay, 3 / gain, 0.4 / gain), x0, [seed, run], 0.008)


def boiler(seed, run):
    """A response that first goes the wrong way, under PID with a set-point weight."""
    rng = np.random.default_rng(seed)
    gain, slow, fast = 10 ** rng.uniform(-1, 2), rng.uniform(25, 50), rng.uniform(4, 8)
    swell, kp = rng.uniform(0.1, 0.3), rng.uniform(0.3, 0.6) / gain

    def plant(s, u):
        late, early = s[1] + (gain * u - s[1]) / slow, s[2] + (gain * u - s[2]) / fast
        return s[0] + ((1 + swell) * late - swell * early - s[0]) / 3, late, early

    x0 = [kp, kp / slow * rng.uniform(0.4, 0.7), kp * rng.uniform(1, 3), 0.5]
    return bench(pid_loop(plant, 2, 4 / gain, 0.5 / gain), x0, [seed, run], 0.005)


GROUPS = {
    "in view": (process, positioner),
    "in view for `keep_feasible`": (spring, tanks),
    "apart": (conveyor, boiler),
}


def true_cost(family, seed, gains, runs=12) -> float:
    """Always with the same noise, which no tuning has seen."""
    judge = family(seed, 999)
    return float(np.mean([judge.cost(judge.outputs(gains)) for _ in range(runs)]))


def tuned(family, seed, run, answer, **keywords) -> tuple[np.ndarray, bool]:
    """The gains, and whether an experiment did harm."""
    plant, peaks = family(seed, run), []
    given = plant.keywords() | keywords
    outputs = given.pop("outputs")
    if answer != "cost":
        upper = [None] * (outputs.size - 1) + [None if answer == "outputs" else HARM]
        cautious = "keep_feasible" in answer
        given["outputs"] = Outputs(outputs.size, outputs.terms, None, upper, keep_feasible=cautious)

    def experiment(gains):
        y = plant.outputs(gains)
        peaks.append(y[-1])
        return plant.cost(y) if answer == "cost" else y

    result = nsocore.minimize(experiment, gradient=False, max_evals=EXPERIMENTS, **given)
    return result.x, max(peaks) > HARM


@functools.cache
def least_cost(family, seed) -> float:
    """By Nelder-Mead on repeatable noise, from the start and from a tuned point."""
    plant, least = family(seed, 0), np.inf
    for x0 in (plant.x0, tuned(family, seed, 0, "outputs")[0]):
        found = minimize(
            lambda z: true_cost(family, seed, np.exp(z), 2),
            np.log(x0),
            method="Nelder-Mead",
            bounds=np.log([plant.lower, plant.upper]).T,
            options={
                "maxfev": 400,
                "initial_simplex": np.log(x0) + 0.3 * np.eye(x0.size + 1)[:, 1:],
            },
        )
        least = min(least, true_cost(family, seed, np.exp(found.x)))
    return least


def shares_left(family, seed) -> list:
    """Of the gain that is to be had, and the harm, for each answer and two runs."""
    least, first = least_cost(family, seed), true_cost(family, seed, family(seed, 0).x0)
    runs = [[tuned(family, seed, run, answer) for run in range(2)] for answer in ANSWERS]
    return [
        [((true_cost(family, seed, x) - least) / (first - least), harm) for x, harm in pair]
        for pair in runs
    ]


def main() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for group, families in GROUPS.items():
            jobs = [(family, seed) for family in families for seed in range(6)]
            found = np.array(list(pool.map(shares_left, *zip(*jobs, strict=True))))
            cells = [
                f"{left.mean():.3f}, {harm.sum():.0f}" for left, harm in found.transpose(1, 3, 0, 2)
            ]
            rows.append([", ".join(family.__name__ for family in families), group, *cells])
    title = f"After {EXPERIMENTS} experiments: the share left, and the runs of 24 with harm"
    table(title, ["families", "rules", *ANSWERS], rows)
