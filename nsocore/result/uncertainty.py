"""How well data determine the parameters of a fit, by its linearization at the result."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Matrix, Vector
from ..problem.outputs import Outputs

EXACT = 1e-11  # the share of a column by which a computed Jacobian is taken to be off
FITTED = 5e-6  # ... and the like for a model of exact values, of what it shows beside its columns
_MOST_COVERS = 4  # terms on each output, on average; more would take memory beyond `max_bytes`
_LEAK, _MOST_LEAK = 3.0, 0.1  # what that error can move into a direction that the data do not see


def blur_of_values(y: Vector, noise: float) -> float:
    """For a Jacobian from values that have this relative `noise`, or the rounding that y shows."""
    shown = y[np.linspace(0, y.size - 1, 20).astype(int)].tolist()
    digits = next((d for d in range(3, 12) if all(v == float(f"{v:.{d}g}") for v in shown)), 16)
    single = all(v == np.float32(v).item() for v in shown)
    return max(FITTED, 2 * max(noise, 10.0**-digits, 1e-7 * single) ** (2 / 3))


def _free_directions(held: Matrix, sizes: Vector) -> Matrix:
    """An orthonormal basis, in units of 1 / `sizes`, of the steps d with held @ d = 0."""
    rows = held / sizes
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    _, values, right = np.linalg.svd(np.vstack([rows, 0 * sizes]))
    basis = right[np.count_nonzero(values > EXACT) :].T
    return basis * (np.linalg.norm(basis, axis=1, keepdims=True) > EXACT)


def _column_sizes(jacobian: Matrix) -> Vector:
    sizes = np.linalg.norm(jacobian, axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def one_more_step(jacobian: Matrix, residuals: Vector, blur: float, held: Matrix) -> Vector:
    """The change of x that explains most of the residuals, with held @ x as it is."""
    sizes = _column_sizes(jacobian)
    free = _free_directions(held, sizes) / sizes[:, None]
    return free @ np.linalg.lstsq(jacobian @ free, residuals, blur)[0]


def covariance_of(
    jacobian: Matrix, variances: Vector, blur: float = EXACT, held: Matrix | None = None
) -> Matrix:
    """Of the least-squares solution for data with these `variances`, each times m / (m - rank).

    Pins and equalities keep held @ x as it is, so there is no error in that.
    A direction along which the columns cancel to within their `blur` is not determined. Its
    parameters get an infinite variance, and the others keep theirs.
    """
    (m, n), sizes = jacobian.shape, _column_sizes(jacobian)
    free = _free_directions(np.zeros((0, n)) if held is None else held, sizes)
    left, values, right = np.linalg.svd(jacobian / sizes @ free, full_matrices=False)
    seen, right = values > blur, right @ free.T
    inverse = right[seen].T / values[seen]
    spread = inverse @ (left[:, seen].T * np.sqrt(variances * m / max(m - seen.sum(), 1)))
    covariance = spread @ spread.T / np.outer(sizes, sizes)
    unseen = np.linalg.norm(free @ free.T - right[seen].T @ right[seen], axis=0)
    lost = unseen > np.minimum(_LEAK * blur * np.linalg.norm(inverse, axis=1) + blur, _MOST_LEAK)
    covariance[lost] = covariance[:, lost] = np.nan
    covariance[lost, lost] = np.inf
    return covariance if m > seen.sum() else np.where(np.eye(n), np.inf, np.nan)


def least_squares_covariance(
    outputs: Outputs, y: Vector, jacobian: Matrix, blur: float, held: Matrix, is_free: bool
) -> Matrix | None:
    """The usual s²·(JᵀWJ)⁻¹, if all terms are squares.

    Where no inequality holds x, s² leaves out what one more step would remove of the residuals.
    """
    terms = outputs.terms
    if not terms or any(term.kind != "square" for term in terms):
        return None
    if sum(term.weight.size for term in terms) > _MOST_COVERS * outputs.size:
        return None
    roots = np.sqrt(np.concatenate([term.weight for term in terms]))
    residuals = roots * np.concatenate([y[t.start : t.stop] - t.target for t in terms])
    rows = roots[:, None] * np.vstack([jacobian[t.start : t.stop] for t in terms])
    residuals, rows = residuals[roots > 0], rows[roots > 0]
    if not (residuals.size and np.isfinite(np.linalg.norm(rows))):
        return None
    if is_free:
        residuals = residuals - rows @ one_more_step(rows, residuals, blur, held)
    return covariance_of(rows, np.full(residuals.size, np.mean(residuals**2)), blur, held)


def undetermined(errors: Vector, names: Sequence[str] | None = None) -> str | None:
    """A sentence on the parameters that have no standard error, if there are any."""
    lost = [names[i] if names else f"x[{i}]" for i in np.flatnonzero(errors == np.inf).tolist()]
    if len(lost) < 2:
        return f"the data do not determine {lost[0]}" if lost else None
    listed = ", ".join(lost[:10]) + ", ..." * (len(lost) > 10)
    return f"the data do not determine {listed}: they have no effect, or can offset each other"
