"""Two plants that drift, and that had no part in choosing the tracker's rules."""

import numpy as np
from scipy.optimize import minimize

from firmware_sim.drift import TICKS, DriftingPlant
from firmware_sim.drifting_plants import problem_of, weather
from nsocore import Outputs, Term


def matching(seed=0, pace=1, noise=1):
    """A capacitor and a coil, in farads and henries, match a plasma to 50 Ω at 13.56 MHz.

    The load's resistance and reactance drift. One detector reads the share that is reflected.
    """
    rng, omega = np.random.default_rng(seed), 2 * np.pi * 13.56e6
    d = weather(rng, 2, pace)
    resistance = rng.uniform(8, 20) * np.exp(0.25 * d[:, 0])
    reactance = -rng.uniform(20, 40) + 5 * d[:, 1]
    quality = np.sqrt(50 / resistance - 1)
    best = np.column_stack([quality / 50, quality * resistance - reactance]) / omega

    def reflected(x, tick):
        branch = resistance[tick] + 1j * (reactance[tick] + omega * x[1])
        admittance = 50 * (1 / branch + 1j * omega * x[0])
        return abs((1 - admittance) / (1 + admittance)) ** 2

    x0 = best[0] * rng.uniform(0.9, 1.1, 2)
    problem = problem_of(x0, [2e-11, 1e-7], [1.5e-9, 2e-6], [2e-11, 2e-8])
    return DriftingPlant(problem, reflected, best.__getitem__, 0.002 * noise)


def chiller(seed=0, pace=1, noise=1):
    """A tower fan, a pump and the water's set point, under a drifting load and weather.

    The cost is the power of all three machines, and the rooms' air has to stay below 14 °C.
    """
    rng = np.random.default_rng(seed)
    fan, pump, lift = rng.uniform(50, 90), rng.uniform(30, 60), rng.uniform(5, 8)
    d = weather(rng, 3, pace)
    load, wet_bulb, fouling = np.exp(0.12 * d[:, 0]), 18 + 3 * d[:, 1], np.exp(0.15 * d[:, 2])

    def power_and_air(x, tick):
        air, flow, water = x[0] / 100, x[1] / 100, x[2]
        condensing = wet_bulb[tick] + 3 + 5 * load[tick] / air**0.8
        power = fan * air**3 + pump * flow**3 + lift * load[tick] * (condensing - water) ** 1.1
        return np.array([power, water + 5 * load[tick] * fouling[tick] / flow**0.7])

    def on_the_limit(speeds, tick):
        return np.array([*speeds, 14 - power_and_air([*speeds, 0.0], tick)[1]])

    best, speeds = [], np.array([70.0, 70.0])
    for tick in range(TICKS):
        speeds = minimize(
            lambda s, tick: power_and_air(on_the_limit(s, tick), tick)[0], speeds, args=(tick,)
        ).x
        best.append(on_the_limit(speeds, tick))
    outputs = Outputs(2, [Term("sum", stop=1)], upper=[np.inf, 14])
    problem = problem_of([90, 90, 4], [30, 30, 0], [120, 120, 12], [5, 5, 0.5], outputs=outputs)
    return DriftingPlant(problem, power_and_air, best.__getitem__, [0.3 * noise, 0.03 * noise])


KEPT_APART = {plant.__name__: plant for plant in (matching, chiller)}
