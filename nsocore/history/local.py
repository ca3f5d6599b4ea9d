"""What the runs near a point say of the outputs there, and how surely.

It is the model of `kernel/values/regression.py`: a Taylor series with a free value and slope, a
prior on the curvature, and the higher terms as an error that grows with the distance.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ..arrays import Matrix, Vector

LENGTHS = (0.3, 1.0, 3.0, 10.0, 30.0)  # at which the higher terms are as large as the quadratic
NUGGETS = (1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)  # the noise, against the curvature
_HEARD = 16  # outputs, by which those two are chosen
_VAGUE = 1e5  # the deviation of a slope, of which nothing is assumed


def _covariance(a: Matrix, b: Matrix, length: float) -> Matrix:
    inner = a @ b.T
    common = np.outer((a * a).sum(axis=1), (b * b).sum(axis=1)) / (5 * a.shape[1])
    return inner**2 * (1 + inner / length**2) + common


def _unrelated(z: Matrix, length: float) -> Vector:
    square = (z * z).sum(axis=1)
    return square**3 / length**2 * (0.05 + 0.5 * square / length**2)


class LocalModel:
    """Of the outputs y at the offsets z, in units of a change that matters."""

    def __init__(
        self,
        z: Matrix,
        y: Matrix,
        lengths: Sequence[float] = LENGTHS,
        nuggets: Sequence[float] = NUGGETS,
    ) -> None:
        self._z, self._level = z, y[(z * z).sum(axis=1).argmin()]
        self.freedom = max(len(z) - int(z.any(axis=0).sum()) - 1, 0)
        changes, priors = y - self._level, [*itertools.product(lengths, nuggets)]
        moved = np.flatnonzero(changes.any(axis=0))
        some = changes[:, moved[:: 1 + moved.size // _HEARD]]
        is_telling = self.freedom > 2 and len(priors) > 1
        prior = min(priors, key=lambda p: self._fit(some, *p)) if is_telling else (3.0, nuggets[0])
        self._fit(changes, *prior)

    def _fit(self, y: Matrix, length: float, nugget: float) -> float:
        """Returns -2 log(likelihood), with each output at its best scale."""
        z, self._length = self._z, length
        prior = _covariance(z, z, length)
        prior += np.diag(1e-12 * prior.diagonal() + _unrelated(z, length) + nugget**2)
        sizes = np.sqrt(prior.diagonal())
        factor = np.linalg.cholesky(prior / np.outer(sizes, sizes))
        self._whiten = np.linalg.inv(factor) / sizes
        self._terms = self._whiten @ np.column_stack([np.ones(len(z)), z])
        q, self._triangle = np.linalg.qr(np.vstack([self._terms, np.eye(z.shape[1] + 1) / _VAGUE]))
        data = self._whiten @ y
        self._linear = np.linalg.solve(self._triangle, q[: len(z)].T @ data)
        self._rest = data - self._terms @ self._linear
        self.amplitude = np.sqrt((self._rest**2).sum(axis=0) / max(self.freedom, 1))
        moved = self.amplitude[self.amplitude > 0]
        volume = np.log(abs(np.concatenate([sizes, factor.diagonal(), self._triangle.diagonal()])))
        return 2 * float(volume.sum() + self.freedom * np.log(moved).sum() / max(moved.size, 1))

    def predict(self, z: Matrix) -> tuple[Matrix, Vector]:
        """The outputs at each row, and their deviation in units of `amplitude`."""
        y, deviations = self._estimate(z, 1.0)
        return self._level + y, deviations

    def change(self, z: Matrix) -> tuple[Matrix, Vector]:
        """The same, less the outputs at the origin."""
        return self._estimate(z, 0.0)

    def _estimate(self, z: Matrix, constant: float) -> tuple[Matrix, Vector]:
        terms = np.column_stack([np.full(len(z), constant), z])
        related = self._whiten @ _covariance(self._z, z, self._length)
        unknown = np.linalg.solve(self._triangle.T, terms.T - self._terms.T @ related)
        variance = _covariance(z, z, self._length).diagonal() - (related**2).sum(axis=0)
        variance = np.maximum(variance, 0.0) + (unknown**2).sum(axis=0)
        y = terms @ self._linear + related.T @ self._rest
        return y, np.sqrt(variance + _unrelated(z, self._length))
