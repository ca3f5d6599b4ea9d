"""How far a fit can be trusted: the errors of its parameters, and what it explains of the data."""

from collections.abc import Sequence

import numpy as np

from nsocore.arrays import Indices, Matrix, Vector
from nsocore.result.uncertainty import covariance_of, one_more_step

POOR = 0.8  # a fit that explains less of a signal's variance is poor
MISSED = 0.01  # ... and so is one that misses this much of it by more than the noise
_BANDWIDTH = 0.97  # Hall and Sheather's, for the median


def _spread_of_median(residuals: Vector, fitted: int) -> float:
    """1 / (2·density) at zero, from two quantiles. The fit has put `fitted` residuals at zero."""
    rest = residuals[np.argsort(abs(residuals))[min(fitted, residuals.size - 1) :]]
    width = min(_BANDWIDTH * rest.size ** (-1 / 3), 0.45)
    return float(np.ptp(np.quantile(rest, [0.5 - width, 0.5 + width])) / (4 * width))


def covariance(
    error: str,
    residuals: Vector,
    weights: Vector,
    signals: Indices,
    jacobian: Matrix,
    blur: float,
    held: Matrix,
) -> Matrix:
    """Of the parameters, if the residuals are independent, and alike within each of `signals`.

    For "abs" it is the asymptotic law of Bassett and Koenker. A "peak" fit is the least-squares
    one plus a known offset, which for normal noise is independent of it, so the two add up.
    """
    (m, n), offset = jacobian.shape, np.zeros(jacobian.shape[1])
    if error == "peak":
        offset = one_more_step(weights[:, None] * jacobian, weights * residuals, blur, held)
        residuals, weights = residuals - jacobian @ offset, weights**2
    spreads = np.empty(m)
    for chosen in (signals == signal for signal in np.unique(signals)):
        own = residuals[chosen]
        fitted = round(n * own.size / m)
        spreads[chosen] = (
            _spread_of_median(own, fitted) if error == "abs" else np.mean(own**2) ** 0.5
        )
    spreads = np.maximum(spreads, 1e-12 * (weights * spreads).max() / weights + 1e-100)
    curvatures = weights / spreads if error == "abs" else weights
    rows = np.sqrt(curvatures)[:, None] * jacobian
    return covariance_of(rows, curvatures * spreads**2, blur, held) + np.outer(offset, offset)


def explained(measured: Vector, fitted: Vector) -> float:
    """The share of the variance, R². NaN if the data do not vary."""
    return (
        float(1 - np.mean((fitted - measured) ** 2) / measured.var())
        if np.ptp(measured)
        else np.nan
    )


def fault(name: str, pairs: Sequence[tuple[Vector, Vector]]) -> str | None:
    """What is poor of a signal, from its measured and fitted values in each run."""
    share = explained(*map(np.concatenate, zip(*pairs, strict=True)))
    if share < POOR:
        return f"explains {f'only {share:.0%}' if share > 0 else 'none'} of the variance of {name}"
    # Noise differs from one row to the next, and what a model misses mostly does not.
    residuals = [fitted - measured for measured, fitted in pairs]
    jitter = sum((np.diff(run) ** 2).sum() for run in residuals) / 2
    whole = sum((run**2).sum() for run in residuals)
    if whole > 3 * jitter > 0 and (1 - share) * (1 - jitter / whole) > MISSED:
        return f"misses {name} by a pattern, and not by noise"
    return None
