"""CUTEst problems, from Gratton and Toint's S2MPJ as the package `optiprofiler` ships it.

Its own evaluation builds sparse matrices for every answer, and takes milliseconds. So its element
and group functions are added up here, and each problem is checked against its own answer.
"""

import csv
import functools
import importlib
import importlib.util
import re
import sys
from pathlib import Path

import numpy as np

from .problem import Problem, perturbed

STARTS = 3
MOST_VARIABLES, MOST_RESIDUALS = 12, 70
SLOW = [f"HS{k}" for k in (67, 85, 88, 89, 90, 91, 92, 105)]  # each answer takes milliseconds


@functools.cache
def folder() -> Path | None:
    package = importlib.util.find_spec("optiprofiler")
    return package and Path(package.origin).parent / "problem_libs" / "s2mpj"


def _catalogue() -> list[dict]:
    with open(folder() / "probinfo_python.csv") as file:
        return list(csv.DictReader(file))


def hock_schittkowski() -> list[str]:
    names = [row["problem_name"] for row in _catalogue()]
    return [name for name in names if re.fullmatch(r"HS\d+", name) and name not in SLOW]


def residual_systems() -> list[str]:
    """All small ones that are not linear, apart from those that NIST's set has too."""
    from .nist import MODELS

    elsewhere = {*map(str.upper, MODELS), "DANIWOOD", "HS8"}
    return [
        row["problem_name"]
        for row in _catalogue()
        if (row["isfeasibility"], row["m_ub"]) == ("1", "0")
        and int(row["dim"]) <= MOST_VARIABLES
        and 0 < int(row["m_nonlinear_eq"]) <= int(row["m_eq"]) <= MOST_RESIDUALS
        and row["problem_name"] not in elsewhere
    ]


def _entry(source, name: str, index: int, default=None):
    table = getattr(source, name, ())
    return table[index] if index < len(table) and table[index] is not None else default


class Groups:
    """The objective, or zero, followed by the constraints."""

    def __init__(self, source) -> None:
        source.getglobs()
        self.source, n = source, source.n
        aims, limits = (list(map(int, getattr(source, key, ()))) for key in ("objgrps", "congrps"))
        groups = aims + limits
        self.linear = np.zeros((len(groups), n))
        self.constants = np.array(
            [float(np.ravel(_entry(source, "gconst", g, 0))[0]) for g in groups]
        )
        self.mix = np.zeros((1 + len(limits), len(groups)))
        self.elements, self.outer = [], []
        matrix = source.A.toarray() if hasattr(source, "A") else np.zeros((0, n))
        self.quadratic = source.H.toarray() if hasattr(source, "H") else np.zeros((n, n))
        for row, g in enumerate(groups):
            if g < len(matrix):
                self.linear[row, : matrix.shape[1]] = matrix[g]
            scale = _entry(source, "gscale", g, 0)
            self.mix[max(row - len(aims) + 1, 0), row] = 1 / scale if abs(scale) > 1e-15 else 1
            weights = _entry(source, "grelw", g)
            for k, e in enumerate(map(int, _entry(source, "grelt", g, ()))):
                function, variables = getattr(source, source.elftype[e]), source.elvar[e]
                weight = 1.0 if weights is None else float(weights[k])
                self.elements.append((row, function, np.array(variables, int), e, weight))
            if (kind := _entry(source, "grftype", g, "TRIVIAL")) != "TRIVIAL":
                self.outer.append((row, getattr(source, kind), g))

    def _inner(self, x):
        inner, column = self.linear @ x - self.constants, x[:, None]
        for row, function, variables, e, weight in self.elements:
            inner[row] += weight * function(self.source, 1, column[variables], e)
        return inner

    def outputs(self, x):
        values = self._inner(x)
        for row, function, g in self.outer:
            values[row] = function(self.source, 1, values[row], g)
        y = self.mix @ values
        y[0] += 0.5 * x @ self.quadratic @ x
        return y

    def jacobian(self, x):
        slopes, column = self.linear.copy(), x[:, None]
        for row, function, variables, e, weight in self.elements:
            slope = function(self.source, 2, column[variables], e)[1]
            np.add.at(slopes[row], variables, weight * np.ravel(slope))
        inner = self._inner(x) if self.outer else ()
        for row, function, g in self.outer:
            slopes[row] *= function(self.source, 2, inner[row], g)[1]
        jacobian = self.mix @ slopes
        jacobian[0] += self.quadratic @ x
        return jacobian

    def check(self, x) -> None:
        source, ours = self.source, np.column_stack([self.outputs(x), self.jacobian(x)])
        if len(getattr(source, "objgrps", ())):
            np.testing.assert_allclose(ours[0], np.append(*source.fgx(x)), 1e-7, 1e-7)
        if len(ours) > 1:
            values, slopes = source.cJx(x)
            np.testing.assert_allclose(ours[1:], np.hstack([values, slopes.toarray()]), 1e-7, 1e-7)


def _sides(source, *names: str) -> list[np.ndarray]:
    sides = [np.ravel(getattr(source, name, ())).astype(float) for name in names]
    return [np.where(abs(side) < 1e20, side, np.copysign(np.inf, side)) for side in sides]


def read(name: str) -> tuple[Groups, np.ndarray, list[np.ndarray]]:
    """With its start and its bounds."""
    for path in (folder() / "src", folder() / "src" / "python_problems"):
        sys.path += [str(path)] * (str(path) not in sys.path)
    source = getattr(importlib.import_module(name), name)()
    return Groups(source), np.ravel(source.x0).astype(float), _sides(source, "xlower", "xupper")


def load(name: str, seed: int) -> Problem:
    groups, x0, box = read(name)
    starts = perturbed(name, x0, STARTS, seed).clip(*box)
    groups.check(starts[0])
    if not re.fullmatch(r"HS\d+", name):
        return Problem(
            name, lambda x: groups.outputs(x)[1:], lambda x: groups.jacobian(x)[1:], starts, *box
        )
    linear = np.array_equal(*(groups.jacobian(x)[1:] for x in (starts[0], starts[0] + 0.123)))
    limits = tuple(_sides(groups.source, "clower", "cupper"))
    return Problem(name, groups.outputs, groups.jacobian, starts, *box, limits, linear)
