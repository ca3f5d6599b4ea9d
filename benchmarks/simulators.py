"""Problems as simulators pose them: signals out, a cost and limits on the signals, and SI units.

`jacobian` differentiates by the complex step, which is exact for all but the oven. `cost` and
`violation` are written out here, so that they check the solver's own.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nsocore import Outputs, Term

KINDS = {
    "sum": lambda w, e: (w * e).sum(),
    "abs": lambda w, e: (w * abs(e)).sum(),
    "square": lambda w, e: (w * e * e).sum(),
    "excess": lambda w, e: (w * np.maximum(e, 0)).sum(),
    "max": lambda w, e: (w * e).max(),
    "max_abs": lambda w, e: (w * abs(e)).max(),
}


@dataclass
class Simulated:
    name: str
    outputs: Callable
    terms: list[dict]
    x0: np.ndarray
    f_opt: float
    lower: object = -np.inf
    upper: object = np.inf
    y_lower: object = -np.inf
    y_upper: object = np.inf

    def cost(self, y):
        return sum(
            KINDS[t["kind"]](
                t.get("weight", 1), y[t.get("start") : t.get("stop")] - t.get("target", 0)
            )
            for t in self.terms
        )

    def violation(self, y):
        return max(0.0, (y - self.y_upper).max(), (self.y_lower - y).max())

    def jacobian(self, x):
        return np.column_stack([self.outputs(x + 1e-40j * e).imag for e in np.eye(len(x))]) * 1e40

    def answer(self, x):
        return self.outputs(x), self.jacobian(x)

    def keywords(self):
        """Of `nsocore.Solver`."""
        terms = [Term(**term) for term in self.terms]
        outputs = Outputs(len(self.outputs(self.x0)), terms, self.y_lower, self.y_upper)
        return {"x0": self.x0, "lower": self.lower, "upper": self.upper, "outputs": outputs}

    def solved(self, y, tol=1e-6):
        return self.cost(y) - self.f_opt <= tol * (1 + abs(self.f_opt)) and self.violation(y) <= tol


def ripple(size):
    """Fixed stand-in for measurement error, with outliers."""
    k = np.arange(size)
    return np.sin(12.9898 * k**2) + 8 * (k % 11 == 5)


def decay_fit(name, kind, f_opt):
    t = np.linspace(0, 6, 40)

    def model(p):
        return p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t + p[3]) + p[4]

    data = model([2, 0.4, 2.5, 0.3, 0.5]) + 0.01 * ripple(40)
    return Simulated(
        name, model, [{"kind": kind, "target": data}], np.array([1.5, 0.6, 2.2, 0, 0.3]), f_opt
    )


def rational_fit(f_opt):
    t = np.linspace(0, 2, 41)

    def model(p):
        return (p[0] + p[1] * t + p[2] * t * t) / (1 + p[3] * t + p[4] * t * t)

    terms = [{"kind": "max_abs", "target": np.sqrt(t + 0.05)}]
    return Simulated(
        "rational", model, terms, np.array([0.3, 1, 0, 0.5, 0]), f_opt, [-9, -9, -9, 0, 0]
    )


def low_pass(f_opt):
    """An LC ladder between 50 Ω ends, in henries and farads. The stop band is a limit."""
    w = 2 * np.pi * np.append(np.linspace(0.05e6, 1e6, 25), np.linspace(1.6e6, 3e6, 8))

    def outputs(p):
        v, i = (
            np.array([1 + 0 * w, 0 * w]),
            np.array([0.02 + 0 * w, 0 * w]),
        )  # real and imaginary parts

        def turned(z):
            return w * np.array([-z[1], z[0]])

        for k, part in enumerate(p):
            v, i = (v, i + part * turned(v)) if k % 2 == 0 else (v + part * turned(i), i)
        return 10 * np.log10(4 / ((v + 50 * i) ** 2).sum(0))

    x0, limit = (
        np.array([3e-9, 9e-6, 6e-9, 9e-6, 4e-9]),
        np.append(np.full(25, np.inf), np.full(8, -30)),
    )
    return Simulated(
        "low_pass",
        outputs,
        [{"kind": "max_abs", "stop": 25}],
        x0,
        f_opt,
        x0 / 5,
        x0 * 5,
        y_upper=limit,
    )


def oscillator(n, f_opt):
    """Van der Pol over n ticks: L1 error, squared effort, and a limit on the speed."""

    def outputs(u):
        a, b, positions, speeds = 1.5, 0.0, [], []
        for force in u:
            for _ in range(3):
                a, b = a + 0.1 * b, b + 0.1 * ((1 - a * a) * b - a + force)
            positions.append(a), speeds.append(b)
        return np.concatenate([positions, speeds, u])

    terms = [{"kind": "abs", "stop": n}, {"kind": "square", "start": 2 * n, "weight": 0.3}]
    floor = np.repeat([-np.inf, -0.7, -np.inf], n)
    return Simulated(
        f"oscillator_{n}", outputs, terms, np.zeros(n), f_opt, -1.5, 1.5, y_lower=floor
    )


def arm(f_opt):
    """Six links reach for a point with the least peak joint angle, outside a disc."""

    def outputs(q):
        x, y = np.cumsum(np.cos(np.cumsum(q))), np.cumsum(np.sin(np.cumsum(q)))
        return np.concatenate([q, [x[-1] - 2, y[-1] - 3.5], (x - 3.2) ** 2 + (y - 0.6) ** 2])

    low, high = np.repeat([-np.inf, 0, 1], [6, 2, 6]), np.repeat([np.inf, 0, np.inf], [6, 2, 6])
    terms = [{"kind": "max_abs", "stop": 6}, {"kind": "square", "stop": 6, "weight": 0.1}]
    return Simulated("arm", outputs, terms, np.full(6, 0.3), f_opt, y_lower=low, y_upper=high)


def smooth_set():
    return [
        decay_fit("decay_l1", "abs", 0.558895082),
        decay_fit("decay_linf", "max_abs", 0.0492343454),
        rational_fit(0.00108426621),
        low_pass(0.464633698),
        oscillator(8, 7.67712705),
        oscillator(20, 8.8500119),
        arm(0.939517569),
    ]


OVEN_STARTS = np.array(
    [[0.5, 0.005, 5], [1, 0.02, 10], [2, 0.01, 20], [0.3, 0.01, 2], [3, 0.05, 40], [1.5, 0.03, 5]]
)


def oven(sensor_sd=0.0, seed=0):
    """PID gains for an oven with a delay and a saturating heater: a set-point step, then a load.

    The outputs are the measured temperature every 4 s. The cost is time-weighted absolute error
    and overshoot. There is no Jacobian. With `sensor_sd` every run has fresh noise.
    """
    rng = np.random.default_rng(seed)

    def outputs(gains):
        kp, ki, kd = map(float, gains)
        wall = air = integral = rate = last = 0.0
        delayed, measured = [0.0] * 15, []
        for k, error in enumerate((sensor_sd * rng.normal(size=800)).tolist()):
            y = air + error
            rate, last = rate + (last - y - rate) / 4, y
            wanted = kp * (1 - y) + integral + kd * rate
            heat = min(1.0, max(0.0, wanted))
            integral += ki * (1 - y) + (heat - wanted) / 20
            heat, delayed[k % 15] = delayed[k % 15], heat
            wall += (2 * (heat - 0.2 * (k >= 400)) - wall) / 100
            air += (wall - air) / 20
            measured.append(y)
        return np.array(measured[::4])

    terms = [
        {"kind": "abs", "target": 1, "weight": 0.016 * (np.arange(200) % 100)},
        {"kind": "max", "stop": 100, "target": 1, "weight": 10},
    ]
    return Simulated(
        "oven", outputs, terms, OVEN_STARTS[0], 2.72549, [0.05, 1e-4, 0], [10, 0.2, 100]
    )
