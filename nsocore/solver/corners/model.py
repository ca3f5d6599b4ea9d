"""One model of the outputs over designs and corners, by which a run tells of other corners too.

It is a Gaussian process with a linear trend and a rational quadratic covariance, as on a grid. It
only chooses runs, and no status rests on it.
"""

import numbers
from typing import Any

import numpy as np

from ...arrays import Matrix, Vector
from ...problem.corners import Corners
from ...problem.variables import is_wide

# The priors to choose from: the lengths in widths and in the corners' spreads, and the noise
PRIORS = (1.0, 3.0, 9.0, 27.0), (2.0, 6.0, 18.0, 54.0), (1e-5, 1e-3, 3e-2)
FIRST_PRIOR = 2, 1, 0
MOST_SCOUTS = 100
_WITNESSES = 16  # outputs that the prior is chosen by


def _columns(corners: Corners) -> list[list[Any]]:
    """A value with several parts has a column for each."""
    columns: list[list[Any]] = []
    for column in zip(*corners.rows, strict=True):
        lengths = {len(level) if isinstance(level, tuple) else 0 for level in column}
        is_split = len(lengths) == 1 and lengths != {0}
        columns += map(list, zip(*column, strict=True)) if is_split else [[*column]]
    return [column for column in columns if len({*column}) > 1]


class Features:
    """How alike corners are. Numbers count in their spread, and words as the same or not."""

    def __init__(self, corners: Corners) -> None:
        amounts, words = [], []
        for column in _columns(corners):
            if all(isinstance(level, numbers.Real) for level in column):
                values = np.array(column, float)
                values = np.log(abs(values)) if is_wide(values.min(), values.max()) else values
                values = (values - values.mean()) / np.ptp(values)
                amounts.append(values / values.std())
            else:
                places = {level: k for k, level in enumerate(dict.fromkeys(column))}
                words.append([places[level] for level in column])
        self.count = len(corners)
        self._amounts, self._words = (
            np.reshape(part, (-1, self.count)).T for part in (amounts, words)
        )
        self.freedom = len(amounts) + sum(map(max, words))

    def relate(self, a: Any, b: Any) -> tuple[Matrix, Matrix]:
        """The squared distances between those corners, and their inner products."""
        first, second = self._amounts[a], self._amounts[b]
        inner = first @ second.T
        squares = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * inner
        for column in self._words.T:
            is_same = column[a][:, None] == column[b]
            squares, inner = squares + 4.0 * ~is_same, inner + 2.0 * is_same
        return np.maximum(squares, 0.0), inner

    def norms(self, a: Any) -> Vector:
        """The inner product of each with itself."""
        found: Vector = (self._amounts[a] ** 2).sum(axis=1) + 2.0 * self._words.shape[1]
        return found

    def scouts(self, first: int) -> list[int]:
        """As many as fix a linear trend, each of them the one that the others say least of."""
        everyone, length = np.arange(self.count), PRIORS[1][FIRST_PRIOR[1]] ** 2
        if self.freedom >= self.count - 1 > MOST_SCOUTS:
            return [*range(self.count)]
        doubts, chosen, factors = 2.0 + self.norms(everyone) / length, [first], list[Vector]()
        while len(chosen) <= min(self.freedom, self.count - 1, MOST_SCOUTS):
            squares, inner = self.relate(everyone, chosen[-1:])
            shared = _covariance(squares / length, inner / length)[:, 0]
            shared -= sum((factor * factor[chosen[-1]] for factor in factors), np.zeros(self.count))
            factors.append(shared / max(doubts[chosen[-1]], 1e-12) ** 0.5)
            doubts -= factors[-1] ** 2
            doubts[chosen] = -np.inf
            chosen.append(int(doubts.round(9).argmax()))
        return chosen


def _covariance(squares: Any, inner: Any) -> Any:
    return (1 + squares / 8) ** -4 + 1 + inner


class Model:
    """Of the outputs y at those corners and the offsets z, in widths. The nearest is first."""

    def __init__(self, features: Features, z: Matrix, corners: Any, y: Matrix, prior: Any) -> None:
        self._features, self._z, self._corners = features, z, corners
        self._level, self._changes = y[0], y - y[0]
        inner = z @ z.T
        squares = np.maximum(inner.diagonal()[:, None] + inner.diagonal() - 2 * inner, 0.0)
        self._relations = (squares, inner), features.relate(corners, corners)
        self._fit(prior)

    def _factor(self, prior: Any) -> Matrix:
        across, among, noise = (choices[k] for choices, k in zip(PRIORS, prior, strict=True))
        parts = (a / across**2 + b / among**2 for a, b in zip(*self._relations, strict=True))
        gram = _covariance(*parts)
        return np.linalg.cholesky(gram + np.diag(noise**2 + 1e-12 * gram.diagonal()))

    def _fit(self, prior: Any) -> None:
        self.prior, whiten = [*prior], np.linalg.inv(self._factor(prior))
        self._weights = whiten.T @ (whiten @ self._changes)

    def learn(self) -> None:
        """The likeliest prior, one part at a time."""
        moved = np.flatnonzero(self._changes.any(axis=0))
        some = self._changes[:, moved[:: 1 + moved.size // _WITNESSES]]

        def misfit(prior: list[int]) -> float:
            factor = self._factor(prior)
            squares = (np.linalg.solve(factor, some / abs(some).max(axis=0)) ** 2).sum(axis=0)
            return float(
                2 * np.log(factor.diagonal()).sum() + (len(some) - 1) * np.log(squares).mean()
            )

        prior = self.prior
        for part, choices in enumerate(PRIORS if moved.size else ()):
            prior = min(
                ([*prior[:part], k, *prior[part + 1 :]] for k in range(len(choices))), key=misfit
            )
        self._fit(prior)

    def _related(self, z: Vector, corners: Any) -> tuple[Matrix, Matrix]:
        """The squared distances from the samples, in lengths, and the inner products."""
        across, among = PRIORS[0][self.prior[0]] ** 2, PRIORS[1][self.prior[1]] ** 2
        squares, inner = self._features.relate(corners, self._corners)
        squares = squares / among + ((self._z - z) ** 2).sum(axis=1) / across
        return squares, inner / among + self._z @ z / across

    def predict(self, z: Vector, corners: Any) -> Matrix:
        found: Matrix = self._level + _covariance(*self._related(z, corners)) @ self._weights
        return found

    def slopes(self, z: Vector, corners: Any) -> Any:
        """A Jacobian in z for each corner."""
        closeness = (1 + self._related(z, corners)[0] / 8) ** -5
        shared = closeness[:, :, None] * (self._z - z) + self._z
        return self._weights.T @ shared / PRIORS[0][self.prior[0]] ** 2
