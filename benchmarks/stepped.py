"""Problems whose variables take only certain values: stock parts, coefficients and DAC codes.

`values[i]` lists what variable i may be, or is None where it is continuous. The simulators refuse
any other value. The rules were chosen on `stepped_set`, and not on `fresh_set`.
"""

from dataclasses import dataclass

import numpy as np

from .simulators import Simulated

E12 = [1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2]
E24 = sorted([*E12, 1.1, 1.3, 1.6, 2.0, 2.4, 3.0, 3.6, 4.3, 5.1, 6.2, 7.5, 9.1])


@dataclass
class Stepped(Simulated):
    values: tuple = ()

    def simulate(self, x):
        for value, allowed in zip(x, self.values, strict=True):
            if allowed is not None and not np.isclose(allowed, value, rtol=1e-12, atol=0).any():
                raise ValueError(f"{value} is not to be had")
        return self.outputs(np.asarray(x, float))

    def keywords(self):
        return super().keywords() | {"values": list(self.values)}

    def good(self, y):
        """Within the limits, and within 2% of the best known cost."""
        return self.violation(y) <= 1e-6 and self.cost(y) <= self.f_opt + 0.02 * abs(self.f_opt)


def stepped(name, outputs, terms, x0, variables, best, **limits):
    """Each of `variables` is an array of values, or a pair of bounds."""
    values = tuple(None if isinstance(v, tuple) else np.asarray(v, float) for v in variables)
    x0 = np.array(
        [x if v is None else v[abs(v - x).argmin()] for x, v in zip(x0, values, strict=True)]
    )
    lower, upper = np.array([(v[0], v[-1]) for v in variables], float).T
    return Stepped(
        name, outputs, terms, x0, best.get(name, np.nan), lower, upper, values=values, **limits
    )


def series(mantissas, low, high):
    parts = np.array([float(f"{m}e{e}") for e in range(-13, 8) for m in mantissas])
    return parts[(low <= parts) & (parts <= high)]


def ladder(seed):
    """An LC low-pass from E24 capacitors and E12 coils. The stop band is a limit."""
    rng = np.random.default_rng(seed)
    order, edge, ohms = (5, 7)[seed % 2], 10 ** rng.uniform(5, 7.5), rng.choice([50, 75, 600])
    s = 2j * np.pi * edge * np.append(np.linspace(0.05, 1, 25), np.linspace(1.6, 3, 8))

    def outputs(parts):
        v, i = 1 + 0 * s, 1 / ohms + 0 * s
        for k, part in enumerate(parts):
            v, i = (v, i + s * part * v) if k % 2 == 0 else (v + s * part * i, i)
        return 20 * np.log10(2 / abs(v + ohms * i))

    usual = np.resize([1 / ohms, ohms], order) * 1.5 / (2 * np.pi * edge)
    variables = [series((E24, E12)[k % 2], x / 6, x * 6) for k, x in enumerate(usual)]
    limit = np.append(np.full(25, np.inf), np.full(8, -27 if order == 5 else -42))
    x0 = usual * rng.uniform(0.8, 1.2, order)
    return stepped(
        f"ladder_{seed}",
        outputs,
        [{"kind": "max_abs", "stop": 25}],
        x0,
        variables,
        BEST,
        y_upper=limit,
    )


def biquads(seed):
    """Two fixed-point sections, with coefficients in 64ths and a free gain, follow a response."""
    rng = np.random.default_rng(seed)
    z = np.exp(-1j * np.linspace(0.02, 2.2, 40))

    def section(b, a1, a2):
        return abs(1 + b * z + z * z) / abs(1 + a1 * z + a2 * z * z)

    def response(p):
        return p[6] * section(*p[:3] / 64) * section(*p[3:6] / 64)

    radius, angle = rng.uniform([0.55, 0.8], [0.7, 0.9]), rng.uniform(0.6, 0.9) * np.array([0.6, 1])
    ideal = (
        64
        * np.column_stack(
            [
                -2 * np.cos(rng.uniform([2.3, 1.3], [2.8, 1.7])),
                -2 * radius * np.cos(angle),
                radius**2,
            ]
        ).ravel()
    )
    gain = 1 / response(np.append(ideal, 1)).max()
    target = response(np.append(ideal, gain)) + 0.004 * np.sin(9 * np.angle(z))
    x0 = np.append(ideal + rng.uniform(-5, 5, 6), gain * 1.2)
    variables = [np.arange(-127, 128), np.arange(-127, 1), np.arange(0, 62)] * 2 + [
        (gain / 5, gain * 5)
    ]
    return stepped(
        f"biquads_{seed}", response, [{"kind": "max_abs", "target": target}], x0, variables, BEST
    )


def trim(seed):
    """Six-bit DAC codes null sixteen readings. Their effects overlap."""
    rng = np.random.default_rng(seed)
    n, place = (4, 6, 8)[seed % 3], np.linspace(0, 1, 16)[:, None]
    effect = np.exp(
        -(((place - np.linspace(0, 1, n)) * n / rng.uniform(1.3, 1.7)) ** 2)
    ) * rng.uniform(0.5, 2, n)

    def volts(codes):
        return codes + 4 * np.sin(codes / 20)

    offset = effect @ volts(rng.uniform(12, 52, n)) + 0.05 * rng.normal(size=16)

    def outputs(codes):
        return 60 * np.tanh((effect @ volts(codes) - offset) / 60)

    return stepped(
        f"trim_{seed}", outputs, [{"kind": "square"}], np.full(n, 32), [np.arange(64)] * n, BEST
    )


def mast(seed):
    """The lightest cantilever of stock tubes, with walls in half millimetres and a free brace."""
    rng = np.random.default_rng(seed)
    n, load, length = 4, rng.uniform(2e3, 6e3), rng.uniform(1, 1.6)
    far = length * np.arange(n, 0, -1)

    def outputs(x):
        d, wall, brace = x[:n] / 1e3, x[n : 2 * n] / 1e3, x[-1]
        inertia = np.pi / 64 * (d**4 - (d - 2 * wall) ** 4)
        force = load / (1 + brace)
        sag = force * ((far**3 - (far - length) ** 3) / inertia).sum() / 6.3e11
        mass = 7850 * np.pi * length * (wall * (d - wall)).sum() + 60 * brace + 90 * brace**2
        return np.concatenate(
            [[mass, sag / (0.01 * far[0])], force * far * d / 2 / inertia / 1.6e8, d / wall / 50]
        )

    tubes = np.array([48.3, 60.3, 76.1, 88.9, 101.6, 114.3, 139.7, 168.3, 193.7, 219.1, 244.5, 273])
    variables = [tubes] * n + [np.arange(2, 10.5, 0.5)] * n + [(0.0, 1.0)]
    limit = np.append(np.inf, np.ones(2 * n + 1))
    return stepped(
        f"mast_{seed}",
        outputs,
        [{"kind": "sum", "stop": 1}],
        [219] * n + [8] * n + [0.3],
        variables,
        BEST,
        y_upper=limit,
    )


def stepped_set():
    return [family(seed) for family in (ladder, biquads, trim, mast) for seed in range(6)]


def thermistor(seed):
    """Three E48 resistors and a free offset make a thermistor read degrees. Its heat is a limit."""
    rng = np.random.default_rng(100 + seed)
    cold, beta, nominal = rng.uniform(-10, 15), rng.uniform(3200, 4200), 10 ** rng.uniform(3.5, 4.5)
    degrees = cold + np.linspace(0, rng.uniform(45, 70), 15)
    sensor = nominal * np.exp(beta * (1 / (degrees + 273.15) - 1 / 298.15))

    def readings(top, across, gain):
        shunted = 1 / (1 / sensor + 1 / across)
        volts = 3.3 * shunted / (shunted + top)
        return -gain / 1e3 * volts - degrees, 1e3 * volts**2 / sensor

    def outputs(x):
        errors, heat = readings(*x[:3])
        return np.append(errors + x[3], heat)

    e48 = np.round(10 ** (np.arange(48) / 48), 2)
    x0 = [1.5 * nominal, 3 * nominal, 6e4, 100]
    parts, most = [series(e48, x / 5, x * 5) for x in x0[:3]], 0.6 * 2.7e3 / nominal
    errors, heat = readings(*(part[..., None] for part in np.meshgrid(*parts, sparse=True)))
    is_allowed = (heat.max(axis=-1) <= most) & (abs(errors.max(-1) + errors.min(-1)) <= 800)
    name, limit = f"thermistor_{seed}", np.repeat([np.inf, most], 15)
    best = {name: np.where(is_allowed, np.ptp(errors, axis=-1) / 2, np.inf).min()}
    terms = [{"kind": "max_abs", "stop": 15}]
    return stepped(name, outputs, terms, x0, [*parts, (-400, 400)], best, y_upper=limit)


def taper(seed):
    """The lowest side lobes of an antenna array, from attenuators in quarters of a decibel."""
    from scipy.optimize import LinearConstraint, milp

    rng = np.random.default_rng(200 + seed)
    n, levels = (5, 6, 7)[seed % 3], np.arange(0, 16, 0.25)
    places, gains = np.arange(n) + 0.5 + 0.04 * rng.normal(size=n), rng.uniform(0.9, 1.1, n)
    angles = np.linspace(rng.uniform(1.35, 1.6) / n, 1, 40)
    pattern = np.vstack([np.cos(np.pi * np.outer(angles, places)), np.ones(n)]) * gains / n
    least = rng.uniform(0.62, 0.72)

    def outputs(decibels):
        return pattern @ 10 ** (-decibels / 20)

    # One binary for each setting of each attenuator, and the height of the lobes.
    effects, once = np.kron(pattern, 10 ** (-levels / 20)), np.kron(np.eye(n), np.ones(levels.size))
    rows = np.vstack([effects[:-1], -effects[:-1], -effects[-1:], once])
    rows = np.column_stack([rows, np.repeat([-1, 0], [80, n + 1])])
    sides = np.repeat([-np.inf, 1], [81, n]), np.repeat([0, -least, 1], [80, 1, n])
    height = np.eye(rows.shape[1])[-1]
    found = milp(height, integrality=1 - height, constraints=LinearConstraint(rows, *sides))
    name, terms = f"taper_{seed}", [{"kind": "max_abs", "stop": 40}]
    limit = np.append(np.full(40, -np.inf), least)
    x0, best = np.full(n, 2), {name: found.fun}
    return stepped(name, outputs, terms, x0, [levels] * n, best, y_lower=limit)


def fresh_set():
    """Their best costs are proved: by trying all parts, and by an integer program."""
    return [family(seed) for family in (thermistor, taper) for seed in range(6)]


# The least cost that long searches have found. None is proved, and for some biquads we find less.
BEST = {
    "ladder_0": 0.402381,
    "ladder_1": 0.227333,
    "ladder_2": 0.478132,
    "ladder_3": 0.280797,
    "ladder_4": 0.493593,
    "ladder_5": 0.241078,
    "biquads_0": 0.00523713,
    "biquads_1": 0.0110579,
    "biquads_2": 0.00483553,
    "biquads_3": 0.00423219,
    "biquads_4": 0.00671664,
    "biquads_5": 0.0100632,
    "trim_0": 0.280671,
    "trim_1": 0.650223,
    "trim_2": 0.306016,
    "trim_3": 2.02887,
    "trim_4": 0.718582,
    "trim_5": 0.246597,
    "mast_0": 89.8896,
    "mast_1": 150.059,
    "mast_2": 75.0451,
    "mast_3": 62.3784,
    "mast_4": 125.824,
    "mast_5": 153.377,
}
