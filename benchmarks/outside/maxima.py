"""Maxima of smooth functions from S2MPJ, of which a solver sees only f and one subgradient."""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from . import s2mpj
from .problem import perturbed

# The small nonlinear ones that it states as: minimize u, with each piece at most u.
EPIGRAPHS = """CB2 CB3 CHACONN1 CHACONN2 DEMYMALO GIGOMEZ1 GIGOMEZ2 GIGOMEZ3 HALDMADS KIWCRESC
MADSEN MAKELA1 MAKELA2 MIFFLIN1 MIFFLIN2 MINMAXBD MINMAXRB POLAK1 POLAK2 POLAK3 POLAK4 POLAK5
POLAK6 ROSENMMX SPIRAL WOMFLET""".split()


@dataclass
class Maximum:
    name: str
    pieces: Callable
    slopes: Callable
    starts: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def oracle(self, x):
        with warnings.catch_warnings(action="ignore"):
            k = (y := self.pieces(x)).argmax()
            return float(y[k]), self.slopes(x)[k]

    def polished(self, x) -> float:
        """The least value that SciPy's SLSQP meets from x, with all the pieces in view."""
        seen = [self.oracle(x)[0]]

        def room(z):
            y = self.pieces(z[:-1].clip(self.lower, self.upper))
            seen.append(y.max())
            return z[-1] - y

        def turns(z):
            return np.column_stack([-(slopes := self.slopes(z[:-1])), np.ones(len(slopes))])

        with warnings.catch_warnings(action="ignore"):
            scipy.optimize.minimize(
                lambda z: (z[-1], np.eye(z.size)[-1]),
                np.append(x, seen[0]),
                jac=True,
                method="SLSQP",
                bounds=[*zip(self.lower, self.upper, strict=True), (None, None)],
                constraints={"type": "ineq", "fun": room, "jac": turns},
                options={"ftol": 1e-14, "maxiter": 200},
            )
        return float(np.nanmin(seen))


def _largest_residual(name: str, seed: int) -> Maximum:
    system = s2mpj.load(name, seed)

    def both_signs(function: Callable) -> Callable:
        return lambda x: np.concatenate([y := function(x), -y])

    pieces, slopes = both_signs(system.outputs), both_signs(system.jacobian)
    return Maximum(name, pieces, slopes, system.starts, system.lower, system.upper)


def _from_epigraph(name: str, seed: int) -> Maximum:
    groups, x0, box = s2mpj.read(name)
    u = groups.jacobian(x0)[0].argmax()
    factors, free = -1 / groups.jacobian(x0)[1:, u], np.arange(x0.size) != u
    return Maximum(
        name,
        lambda x: factors * groups.outputs(np.insert(x, u, 0.0))[1:],
        lambda x: factors[:, None] * groups.jacobian(np.insert(x, u, 0.0))[1:, free],
        perturbed(name, x0[free], s2mpj.STARTS, seed),
        *(side[free] for side in box),
    )


def names() -> list[str]:
    return [*s2mpj.residual_systems(), *EPIGRAPHS]


@functools.cache
def load(name: str, seed: int) -> Maximum:
    with warnings.catch_warnings(action="ignore"):
        return (_from_epigraph if name in EPIGRAPHS else _largest_residual)(name, seed)
