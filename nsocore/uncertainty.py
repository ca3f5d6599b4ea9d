"""How well data determine the parameters of a fit, by its linearization at the result."""

from collections.abc import Sequence

import numpy as np

from .arrays import Matrix, Vector
from .outputs import Outputs
from .status import Status

AT_REST = (Status.CONVERGED, Status.STATIONARY, Status.STALLED)  # only then are there errors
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


def covariance_of(jacobian: Matrix, variances: Vector, blur: float = EXACT) -> Matrix:
    """Of the least-squares solution for data with these `variances`, each times m / (m - rank).

    A direction along which the columns cancel to within their `blur` is not determined. Its
    parameters get an infinite variance, and the others keep theirs.
    """
    (m, n), sizes = jacobian.shape, np.linalg.norm(jacobian, axis=0)
    sizes[sizes == 0] = 1.0
    left, values, right = np.linalg.svd(jacobian / sizes, full_matrices=False)
    seen = values > blur
    inverse = right[seen].T / values[seen]
    spread = inverse @ (left[:, seen].T * np.sqrt(variances * m / max(m - seen.sum(), 1)))
    covariance = spread @ spread.T / np.outer(sizes, sizes)
    unseen = np.linalg.norm(np.eye(n) - right[seen].T @ right[seen], axis=0)
    lost = unseen > np.minimum(_LEAK * blur * np.linalg.norm(inverse, axis=1) + blur, _MOST_LEAK)
    covariance[lost] = covariance[:, lost] = np.nan
    covariance[lost, lost] = np.inf
    return covariance if m > seen.sum() else np.where(np.eye(n), np.inf, np.nan)


def least_squares_covariance(
    outputs: Outputs, y: Vector, jacobian: Matrix, blur: float, is_free: bool
) -> Matrix | None:
    """The usual s²·(JᵀWJ)⁻¹, if all terms are squares.

    Where no constraint holds x, s² leaves out what one more step would remove of the residuals.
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
        columns = rows / np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
        residuals = residuals - columns @ np.linalg.lstsq(columns, residuals, blur)[0]
    return covariance_of(rows, np.full(residuals.size, np.mean(residuals**2)), blur)


def undetermined(errors: Vector, names: Sequence[str] | None = None) -> str | None:
    """A sentence on the parameters that have no standard error, if there are any."""
    lost = [names[i] if names else f"x[{i}]" for i in np.flatnonzero(errors == np.inf).tolist()]
    if len(lost) < 2:
        return f"the data do not determine {lost[0]}" if lost else None
    listed = ", ".join(lost[:10]) + ", ..." * (len(lost) > 10)
    return f"the data do not determine {listed}: they have no effect, or can offset each other"
