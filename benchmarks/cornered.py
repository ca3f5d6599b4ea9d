"""Designs that have to hold at every corner. `outputs(x, corner)` is one run.

The rules were chosen on `corner_set` and `second_set`, and not on `fresh_set`.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from nsocore import Outputs, Problem, Term, step_limits

from .simulators import Simulated


@dataclass
class Cornered(Simulated):
    corners: tuple = ()

    def problem(self, **changes):
        size, terms = len(self.outputs(self.x0, self.corners[0])), [Term(**t) for t in self.terms]
        stated = {"x0": self.x0, "lower": self.lower, "upper": self.upper, "gradient": False}
        stated |= {"outputs": Outputs(size, terms, self.y_lower, self.y_upper)}
        return Problem.from_keywords(stated | {"corners": self.corners} | changes)

    def judge(self, x):
        """The worst cost and the worst violation."""
        ys = [self.outputs(x, corner) for corner in self.corners]
        return max(map(self.cost, ys)), max(map(self.violation, ys))

    def good(self, x):
        cost, violation = self.judge(x)
        return violation <= 1e-4 and cost <= self.f_opt + 1e-3 * abs(self.f_opt)


def grid(**levels):
    return tuple(dict(zip(levels, values, strict=True)) for values in product(*levels.values()))


def loop(seed):
    """One PID for 27 plants. It follows a reference model, with a limit on the sensitivity."""
    rng = np.random.default_rng(seed)
    gain, slow, fast, delay = (
        10 ** rng.uniform(-1, 1),
        rng.uniform(20, 60),
        rng.uniform(3, 10),
        rng.uniform(2, 8),
    )
    s = 1j * np.geomspace(0.1 / slow, 3 / delay, 40)

    def outputs(x, corner):
        plant = (
            corner["gain"]
            * np.exp(-s * corner["delay"])
            / ((1 + s * corner["lag"]) * (1 + s * fast))
        )
        sensitivity = 1 / (1 + plant * (x[0] + x[1] / s + x[2] * s / (1 + s * x[3])))
        miss = (1 - sensitivity - np.exp(-s * delay) / (1 + s * slow / 2))[:24]
        return np.concatenate(
            [miss.real, miss.imag, abs(sensitivity), [gain * (x[0] + x[2] / x[3]) / 10]]
        )

    corners = grid(
        gain=gain * np.array([1, 0.7, 1.3]),
        lag=slow * np.array([1, 0.75, 1.25]),
        delay=delay * np.array([1, 0.5, 1.5]),
    )
    x0, limit = (
        np.array([0.5, 0.4 / slow, 2, 3 * gain]) / gain,
        np.repeat([np.inf, 1.35, 1], [48, 40, 1]),
    )
    terms = [{"kind": ("max_abs", "square")[seed % 2], "stop": 48}]
    return Cornered(
        f"loop_{seed}",
        outputs,
        terms,
        x0,
        BEST.get(f"loop_{seed}"),
        x0 / 10,
        x0 * 10,
        y_upper=limit,
        corners=corners,
    )


def tolerances(seed):
    """A five-part LC low-pass at the nominal point and the 32 extremes of its parts' tolerances."""
    rng = np.random.default_rng(seed)
    edge, spread = 10 ** rng.uniform(5, 7), rng.uniform(0.01, 0.04)
    s = 2j * np.pi * edge * np.append(np.linspace(0.05, 1, 25), np.linspace(1.6, 3, 8))

    def outputs(x, corner):
        v, i = 1 + 0 * s, 0.02 + 0 * s
        for k, part in enumerate(x * list(corner.values())):
            v, i = (v, i + s * part * v) if k % 2 == 0 else (v + s * part * i, i)
        return 20 * np.log10(2 / abs(v + 50 * i))

    corners = grid(**dict.fromkeys("abcde", [1])) + grid(
        **dict.fromkeys("abcde", [1 - spread, 1 + spread])
    )
    x0 = np.resize([0.02, 50], 5) * 1.5 / (2 * np.pi * edge) * rng.uniform(0.85, 1.15, 5)
    terms, limit = [{"kind": "max_abs", "stop": 25}], np.repeat([np.inf, -26], [25, 8])
    return Cornered(
        f"tolerances_{seed}",
        outputs,
        terms,
        x0,
        BEST.get(f"tolerances_{seed}"),
        x0 / 5,
        x0 * 5,
        y_upper=limit,
        corners=corners,
    )


def amplifier(seed):
    """The two-stage amplifier that draws the least, over 45 processes, supplies and heats."""
    rng = np.random.default_rng(seed)
    load, speed, slew = rng.uniform(2e-12, 1e-11), rng.uniform(1e7, 3e7), rng.uniform(1e7, 2e7)

    def outputs(x, corner):
        tail, second, pair, mirror, driver, length, miller = x
        heat, volts, (n, p) = (corner["kelvin"] / 300) ** -1.5, corner["volts"], corner["process"]
        kn, kp, bias = (
            1.1e-4 * n * heat,
            5e-5 * p * heat,
            (1 + 0.3 * (volts / 3.3 - 1)) * (n * heat**0.3) ** 0.5,
        )
        i1, i2, leak = tail * bias, second * bias, 0.09 / length / heat**0.2
        g1, g3, g2 = (
            np.sqrt(kn * pair * i1),
            np.sqrt(kp * mirror * i1),
            np.sqrt(2 * kp * driver * i2),
        )
        unity, gate = g1 / miller, 1.6e-15 * length**2
        poles = (
            g2 * miller / (miller * load + gate * driver * (miller + load)),
            g2 / miller,
            g3 / (2 * gate * mirror),
        )
        margin = 90 - np.degrees(np.arctan(unity / np.array(poles)).sum())
        gain = 20 * np.log10(g1 / (leak * i1 / 2) * g2 / (leak * i2))
        room = volts - 2 * i2 / g2 - i1 / g1 - i1 / g3 - 1.9 / (n * p) ** 0.1
        area = (2 * pair + 2 * mirror + driver) * length**2 / 400 + miller / 1e-11
        return np.array(
            [
                1e3 * volts * (i1 + i2) + 0.2 * area,
                gain / 75,
                unity / 6.283 / speed,
                margin / 60,
                i1 / miller / slew,
                room / 0.3,
            ]
        )

    corners = grid(
        process=[(1, 1), (0.8, 0.8), (1.2, 1.2), (0.85, 1.15), (1.15, 0.85)],
        volts=[3.3, 3, 3.6],
        kelvin=[300, 233, 398],
    )
    x0, limit = np.array([6e-5, 6e-4, 30, 20, 200, 1, 2e-12]), np.array([-np.inf, 1, 1, 1, 1, 1])
    terms = [{"kind": "max", "stop": 1}]
    return Cornered(
        f"amplifier_{seed}",
        outputs,
        terms,
        x0,
        BEST.get(f"amplifier_{seed}"),
        x0 / 10,
        x0 * 10,
        y_lower=limit,
        corners=corners,
    )


def suspension(seed):
    """A quarter car with an absorber on the wheel, over 36 loads, tyres, dampers and speeds."""
    rng = np.random.default_rng(seed)
    body, wheel, tyre = rng.uniform(250, 450), rng.uniform(30, 50), rng.uniform(1.6e5, 2.4e5)
    w = 2 * np.pi * np.geomspace(0.4, 20, 30)
    s = 1j * w

    def outputs(x, corner):
        spring, damper, bush, tuning, friction = x
        mass, grip = body * corner["load"], tyre * corner["tyre"]
        strut = spring + 1 / (1 / (s * damper * corner["wear"]) + 1 / bush)
        absorber = 3 * s**2 * (tuning + s * friction) / (3 * s**2 + tuning + s * friction)
        follows = strut / (mass * s**2 + strut)
        axle = grip / (wheel * s**2 + grip + strut * (1 - follows) + absorber)
        road = np.sqrt(4e-6 * corner["speed"] * np.gradient(w)) / w
        travel, bounce = (
            np.linalg.norm(h * road) for h in (axle * (1 - follows), grip * (1 - axle))
        )
        limited = [
            (travel + 0.05 * (mass - body) * 9.81 / spring) / 0.006,
            bounce / (0.05 * 9.81 * mass),
        ]
        return np.concatenate([abs(s**2 * axle * follows) * road, limited])

    corners = grid(load=[1, 1.2, 1.45], tyre=[1, 0.8, 1.2], wear=[1, 0.7], speed=[20, 35])
    x0 = np.array([3e4, 2e3, 2e5, 1e4, 100])
    limit = np.append(np.full(30, np.inf), 1.03 * np.max([outputs(x0, c)[30:] for c in corners], 0))
    name, terms = f"suspension_{seed}", [{"kind": "square", "stop": 30}]
    return Cornered(
        name, outputs, terms, x0, BEST.get(name), x0 / 5, x0 * 5, y_upper=limit, corners=corners
    )


def converter(seed):
    """The compensator of a buck converter, under a step mask at 24 corners, with the least gain."""
    rng = np.random.default_rng(seed)
    coil, store, loss = rng.uniform(1e-5, 3e-5), rng.uniform(5e-5, 1.5e-4), rng.uniform(0.01, 0.04)
    period = (coil * store) ** 0.5
    t = np.linspace(0, 12, 61)  # in those
    lower, upper = step_limits(t, rise=1.6, overshoot=0.2, settle=6, band=0.04)

    def outputs(x, corner):
        gain, first, second, pole = x
        held, load = corner["store"], corner["ohms"] * (store / coil) ** 0.5
        zero = loss * corner["loss"] * store * held / period
        above = gain * corner["volts"] / 12 * np.poly([-first, -second, -1 / zero]) * zero * pole
        below = np.polymul([1, pole, 0], [held, 1 / load + zero, 1])
        roots = np.roots(closed := np.polyadd(above, below))
        shares = np.polyval(above, roots) / (roots * np.polyval(np.polyder(closed), roots))
        return np.append(1 + (np.exp(np.outer(t, roots)) @ shares).real, gain * pole)

    corners = grid(volts=[12, 9, 16], ohms=[1, 10], store=[1, 0.7], loss=[1, 2.5])
    x0, name = np.array([5, 0.7, 1.1, 20]), f"converter_{seed}"
    limits, terms = (
        (np.append(lower, -np.inf), np.append(upper, np.inf)),
        [{"kind": "sum", "start": 61}],
    )
    return Cornered(
        name, outputs, terms, x0, BEST.get(name), x0 / 10, x0 * 10, *limits, corners=corners
    )


def shaft(seed):
    """The lightest cantilever of six round sections, under 40 drawn cases of load and material."""
    rng = np.random.default_rng(seed)
    length, force = rng.uniform(0.8, 2), rng.uniform(1e3, 5e3)
    ends = np.linspace(0, length, 7)

    def outputs(x, corner):
        arms = np.maximum(corner["place"] * length - ends, 0)
        moments = force * (corner["tip"] * (length - ends) + corner["load"] * arms)
        twist, stiffness = force * length * corner["twist"], corner["modulus"] * np.pi * x**4 / 64
        stress = 32 * np.hypot(moments[:-1], twist) / (np.pi * x**3)
        bends = (moments[:-1] + moments[1:]) / 2 * (length - ends[:-1] - length / 12) / stiffness
        mass = 7850 * np.pi / 4 * length / 6 * (x**2).sum()
        return np.array([mass, *stress / corner["strength"], abs(bends.sum()) * 250 / 6])

    spans = {"tip": (-0.2, 0.6), "load": (0, 2), "place": (0.3, 0.9), "twist": (0, 0.4)}
    spans |= {"modulus": (1.9e11, 2.1e11), "strength": (1.2e8, 1.6e8)}
    corners = tuple({key: rng.uniform(*span) for key, span in spans.items()} for _ in range(40))
    x0, limit, name = np.full(6, 0.08), np.repeat([np.inf, 1], [1, 7]), f"shaft_{seed}"
    terms = [{"kind": "sum", "stop": 1}]
    return Cornered(
        name, outputs, terms, x0, BEST.get(name), x0 / 8, x0 * 4, y_upper=limit, corners=corners
    )


def reactor(seed):
    """Two stirred tanks that are to make the most B of A → B → C, over 27 kinetics and feeds."""
    rng = np.random.default_rng(seed)
    rates, energies = rng.uniform([0.5, 0.05], [2, 0.15]), rng.uniform([5e3, 8e3], [7e3, 1e4])

    def outputs(x, corner):
        a, b, heat = corner["feed"], 0.0, []
        for kelvin, minutes in zip(300 + x[:2] + corner["offset"], x[2:], strict=True):
            made, lost = rates * [corner["catalyst"], 1] * np.exp(energies * (1 / 350 - 1 / kelvin))
            a /= 1 + made * minutes
            b = (b + made * minutes * a) / (1 + lost * minutes)
            heat.append(made * a)
        return np.array([1 - b / corner["feed"], *heat, a / 0.2, x[2:].sum() / 25])

    corners = grid(catalyst=[1, 0.7, 1.2], offset=[0, -4, 4], feed=[1, 0.9, 1.1])
    x0, limit = np.array([40.0, 40, 3, 3]), np.array([np.inf, 0.1, 0.1, 1, 1])
    name, terms = f"reactor_{seed}", [{"kind": "sum", "stop": 1}]
    return Cornered(
        name, outputs, terms, x0, BEST.get(name), x0 / 10, x0 * 10, y_upper=limit, corners=corners
    )


def antenna(seed):
    """Twelve elements with the lowest side lobes, over 21 frequencies and weak pairs."""
    rng = np.random.default_rng(seed)
    places, sines = (np.arange(6) + 0.5) * rng.uniform(0.48, 0.55), np.linspace(0.24, 1, 39)

    def outputs(x, corner):
        feeds = np.append(1, x) * [0.85 if corner["weak"] == f"pair {k}" else 1 for k in range(6)]
        return (
            np.cos(2 * np.pi * corner["frequency"] * np.outer(sines, places)) @ feeds / feeds.sum()
        )

    corners = grid(frequency=[1, 0.92, 1.08], weak=["none", *(f"pair {k}" for k in range(6))])
    x0, name = rng.uniform(0.7, 1, 5), f"antenna_{seed}"
    return Cornered(
        name, outputs, [{"kind": "max_abs"}], x0, BEST.get(name), x0 / 20, x0 * 3, corners=corners
    )


def second_set():
    return [family(seed) for family in (converter, suspension, shaft) for seed in range(4)]


def corner_set():
    return [family(seed) for family in (loop, tolerances, amplifier) for seed in range(4)]


def fresh_set():
    return [family(seed) for family in (reactor, antenna) for seed in range(4)]


# The best of SLSQP and nsocore, with all corners in every query.
BEST = {
    "loop_0": 0.323365,
    "loop_1": 3.06357,
    "loop_2": 0.38185,
    "loop_3": 5.92339,
    "tolerances_0": 0.359915,
    "tolerances_1": 0.677054,
    "tolerances_2": 0.369994,
    "tolerances_3": 0.348542,
    "amplifier_0": 0.356008,
    "amplifier_1": 0.632609,
    "amplifier_2": 0.37566,
    "amplifier_3": 0.335822,
}
# The best of SLSQP from four starts.
BEST |= {
    "converter_0": 64.46,
    "converter_1": 53.8713,
    "converter_2": 37.9523,
    "converter_3": 36.2254,
    "suspension_0": 0.769474,
    "suspension_1": 0.924757,
    "suspension_2": 1.40451,
    "suspension_3": 1.73589,
    "shaft_0": 65.819,
    "shaft_1": 81.8504,
    "shaft_2": 31.7081,
    "shaft_3": 19.4195,
    "reactor_0": 0.192494,
    "reactor_1": 0.221459,
    "reactor_2": 0.353293,
    "reactor_3": 0.39272,
    "antenna_0": 0.0625503,
    "antenna_1": 0.0647853,
    "antenna_2": 0.0695924,
    "antenna_3": 0.0734635,
}
