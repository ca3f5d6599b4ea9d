"""The problems behind the stored samples. They use only the public interface, and no seed."""

import numpy as np

import nsocore

_K = np.arange(1.0, 13)
DESIGN = np.column_stack([np.sin(_K * k) for k in (0.7, 1.3, 2.1, 2.9)])
DATA = 2 * np.cos(_K**2)
START = np.array([1.5, -1.0, 0.5, 1.0])
BOX = {"lower": -2.0, "upper": 2.0}
ROW = ([[1.0, 1, 1, 1]], 0.5, None)


def fit(x):
    residual = DESIGN @ x - DATA
    return float(abs(residual).sum()), np.where(residual >= 0, 1.0, -1.0) @ DESIGN


def fit_value(x):
    return fit(x)[0]


def noisy_value(x):
    """The same at each x, so that a run can be repeated."""
    return fit_value(x) + 0.01 * np.random.default_rng(np.array(x).view("u4")).normal()


def fit_within_row(x):
    if x.sum() < 0.5 - 1e-9:
        raise nsocore.OutsideError("the sum is too small", (0.5 - x.sum(), -np.ones(4)))
    return fit(x)


def warped(u):
    """The fit and the row as curved outputs. The box maps onto itself, so the optimum stays."""
    rows, factor = np.vstack([DESIGN, np.ones(4)]), 2 / np.sinh(2)
    return rows @ (factor * np.sinh(u)), rows * factor * np.cosh(u)


def kinked(x):
    return [fit_value(x), x.sum()], [fit(x)[1], np.ones(4)]


def runs():
    """For each kind of answer beside (f, g): the oracle, and what the solver is told."""
    signals = nsocore.Outputs(13, [nsocore.Term("abs", 0, 12, 1, DATA)], [None] * 12 + [0.5])
    pair = nsocore.Outputs(2, [nsocore.Term("sum", stop=1)], [None, 0.5])
    alone = {"gradient": False, "constraints": ROW}
    return {
        "cuts": (fit_within_row, {}),
        "outputs": (warped, {"outputs": signals}),
        "kinked": (kinked, {"outputs": pair}),
        "values": (fit_value, alone),
        "noisy": (noisy_value, alone),
        "signals": (lambda u: warped(u)[0], {"gradient": False, "outputs": signals}),
    }


def program_flags(kind):
    """Of `nsocore solve`, in a folder that holds program.py. `kind` is what that prints."""
    flags = ["--run", f"python -S program.py {kind}", "--x0", ",".join(map(str, START))]
    flags += ["--lower", "-2", "--upper", "2"]
    flags += ["--problem", "signals.toml"] * (kind == "signals")
    return flags + ["--outputs", 'size=12, terms=[{kind="abs"}]'] * (kind == "outputs")


def linear_part():
    """Two purchases that cover what x leaves of two demands."""
    on_x = [[-1.0, -1, 0, 0], [0, 0, -1, -2]]
    return nsocore.LinearPart([0.8, 0.3], -np.eye(2), on_x, [-1.0, -2.0], y_lower=0)


def oracles():
    """The oracles that a user may have pickled, each in four variables."""
    recourse = nsocore.RecourseOracle([1, 2], np.eye(2), DESIGN[:2], [[1, 2], [3, 0]], cost=0.1)
    simple = nsocore.SimpleRecourse(DESIGN[:2], [[1, 2], [3, 0]], 2.0, 0.5)
    differences = nsocore.FiniteDifferences(np.linalg.norm, -2, 2)
    return [recourse, simple, differences, nsocore.SumOracle([recourse, simple], [1, 2])]
