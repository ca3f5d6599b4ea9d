"""The 27 nonlinear regressions of NIST's Statistical Reference Datasets, from their .dat files."""

import re
from pathlib import Path

import numpy as np
from numpy import cos, exp, pi, sin

from .problem import Problem, perturbed


def _peaks(b, x):
    return b[0] * exp(-b[1] * x) + sum(
        b[k] * exp(-(((x - b[k + 1]) / b[k + 2]) ** 2)) for k in (2, 5)
    )


def _seasons(b, x):
    waves = (12, b[1], b[2]), b[3:6], b[6:9]
    return b[0] + sum(c * cos(2 * pi * x / p) + s * sin(2 * pi * x / p) for p, c, s in waves)


def decays(b, x):
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


def _rational(b, x):
    top = len(b) // 2 + 1
    return np.polyval(b[top - 1 :: -1], x) / (1 + x * np.polyval(b[: top - 1 : -1], x))


MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    **dict.fromkeys(("BoxBOD", "Misra1a"), lambda b, x: b[0] * (1 - exp(-b[1] * x))),
    **dict.fromkeys(("Chwirut1", "Chwirut2"), lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x)),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _seasons,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    **dict.fromkeys(("Gauss1", "Gauss2", "Gauss3"), _peaks),
    **dict.fromkeys(("Hahn1", "Kirby2", "Thurber"), _rational),
    **dict.fromkeys(("Lanczos1", "Lanczos2", "Lanczos3"), decays),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / pi,
}


def regression(name: str, model, x, y, starts, certified=None) -> Problem:
    """The Jacobian is by the complex step."""

    def jacobian(b):
        return np.column_stack([model(b + 1e-100j * e, x).imag * 1e100 for e in np.eye(len(b))])

    box = np.full(len(starts[0]), np.inf)
    return Problem(
        name,
        lambda b: model(b, x) - y,
        jacobian,
        np.array(starts),
        -box,
        box,
        certified=certified,
        data=y,
    )


def load(folder: str, name: str, seed: int) -> Problem:
    """With two starts near each of NIST's two."""
    text, model = Path(folder, f"{name}.dat").read_text(), MODELS[name]
    table = np.loadtxt(re.findall(r"^\s*b\d+\s*=(.*)", text, re.M)).T
    data = np.loadtxt(text.splitlines()[60:]).T
    x, y = (data[1:], np.log(data[0])) if name == "Nelson" else (data[1], data[0])
    least = float(re.findall(r"Residual Sum of Squares:\s*(\S+)", text)[0])

    def certified(b):
        """Four digits of the parameters or of the residual sum. Decays may come in any order."""
        ordered = b.reshape(3, 2)[np.argsort(b[1::2])].ravel() if model is decays else b
        errors = abs(ordered / table[2] - 1).max(), abs(((model(b, x) - y) ** 2).sum() / least - 1)
        return min(errors) < 1e-4

    starts = np.vstack([perturbed(f"{name} {k}", table[k], 2, seed) for k in (0, 1)])
    return regression(name, model, x, y, starts, certified)
