"""Batches of a correlated series: the bias of their variance, and an interval from their means."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from appl._base.axes import Axes, axes_or_new
from appl._base.errors import ApplValueError, ApplWarning
from appl._base.inputs import exact, float_data, integer, sequence, shown
from appl._base.pickles import stored
from appl.output._serial import Correlogram, autocorrelation
from appl.output._series import (
    Floats,
    checked_squares,
    clipped_mean,
    constant_error,
    fraction,
    read_only,
    series,
)


def batch_variance_bias(correlations: Any, b: int | None = None) -> Any:
    """β in E[S²] = βσ², where S² = Σ(X_i − X̄)²/b over a batch of b values with one mean.

    The batch mean then has variance (1 − β)σ². `correlations` is either

    - ρ₁, ρ₂, …, with later lags taken as 0. A leading ρ₀ = 1, as `autocorrelation` gives, is recognised; or
    - a covariance or correlation matrix, whose first b rows and columns are used (all, without `b`).
      If its variances differ, σ² is their average.

    The result is exact, and may be symbolic. NumPy floats are taken as estimates, and give a float.

    >>> batch_variance_bias([0.5, 0.25], 4)
    1/2
    >>> batch_variance_bias([[2, 1], [1, 2]])
    1/4
    """
    entries = _entries(correlations)
    if entries.ndim == 2:
        beta = _from_matrix(entries, b)
    elif b is None:
        raise ApplValueError("b, the batch size, must be given with a list of correlations")
    else:
        beta = _from_lags(entries, integer(b, "b", 1))
    beta = sp.factor(beta) if entries.dtype == object else float(beta)
    if _is_outside(beta, 0, 1):
        warnings.warn(
            f"no series has these correlations: they give a bias of {float(beta):.6g}, outside 0 to 1",
            ApplWarning,
            stacklevel=2,
        )
    return beta


def _entries(correlations: Any) -> np.ndarray:
    """A vector or a matrix: of floats if that is what came, else of exact numbers."""
    if isinstance(correlations, Correlogram):
        return correlations.correlations
    if isinstance(correlations, sp.MatrixBase):
        correlations = list(correlations) if 1 in correlations.shape else correlations.tolist()
    if hasattr(correlations, "to_numpy"):
        correlations = correlations.to_numpy()
    if isinstance(correlations, np.ndarray) and correlations.dtype.kind == "f":
        return float_data(correlations, "correlations", minimum=0, ndim=2 if correlations.ndim > 1 else 1)
    items = sequence(correlations, "correlations")
    if not any(isinstance(item, list | tuple | np.ndarray) for item in items):
        return np.array([exact(item, f"correlations[{j}]") for j, item in enumerate(items)], dtype=object)
    rows = [sequence(row, f"correlations[{i}]") for i, row in enumerate(items)]
    if len({len(row) for row in rows}) > 1:
        raise ApplValueError(f"correlations has rows of unequal length: {shown(correlations)}")
    return np.array(
        [[exact(item, "each entry of correlations") for item in row] for row in rows], dtype=object
    )


def _is_outside(value: Any, low: int, high: int) -> bool:
    return getattr(value, "is_number", True) and not low - 1e-12 <= float(value) <= high + 1e-12


def _total(terms: np.ndarray) -> Any:
    return sp.Add(*terms.flat) if terms.dtype == object else terms.sum()


def _from_lags(rho: np.ndarray, b: int) -> Any:
    """β = 1 − (b + 2·Σ(b − j)ρ_j)/b²."""
    for j, value in enumerate(rho):
        if _is_outside(value, -1, 1):
            raise ApplValueError(f"correlations[{j}] must lie from -1 to 1, got {shown(value)}")
    # ρ₁ = 1 makes every ρ_j equal to 1, so any other leading 1 can only be ρ₀.
    if len(rho) and rho[0] == 1 and (len(rho) < b - 1 or any(value != 1 for value in rho)):
        rho = rho[1:]
    rho = rho[: b - 1]
    return 1 - (b + 2 * _total((b - np.arange(1, len(rho) + 1).astype(rho.dtype)) * rho)) / b**2


def _from_matrix(matrix: np.ndarray, b: int | None) -> Any:
    """β = 1 − (mean entry)/(mean variance)."""
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ApplValueError(f"correlations must be a list or a square matrix, got shape {matrix.shape}")
    b = len(matrix) if b is None else integer(b, "b", 1, len(matrix))
    matrix = matrix[:b, :b]
    if matrix.dtype == object:
        symmetric = not any(sp.cancel(gap) != 0 for gap in (matrix - matrix.T).flat if gap != 0)
    else:
        symmetric = abs(matrix - matrix.T).max() <= 1e-9 * abs(matrix).max()
    variances = matrix.diagonal()
    if not symmetric or _total(variances) == 0 or any(exact(v, "a variance").is_negative for v in variances):
        raise ApplValueError(
            "correlations must be a symmetric matrix with variances, not all 0, on its diagonal"
        )
    return 1 - _total(matrix) / (b * _total(variances))


def estimate_batch_variance_bias(
    data: Any, b: int, *, max_lag: int | None = None, estimator: str = "usual"
) -> float:
    """β for batches of b values, from the autocorrelations of `data` up to `max_lag`.

    Later lags are taken as 0. `max_lag` defaults to b − 1, but at most a tenth of the data.

    >>> estimate_batch_variance_bias([1, 2, 3, 4], 2)
    0.375
    """
    values, b = series(data, "data", 2), integer(b, "b", 1)
    lags = min(b - 1, max(1, len(values) // 10)) if max_lag is None else max_lag
    return batch_variance_bias(autocorrelation(values, lags, estimator=estimator), b)


@stored("output.BatchMeans")
@dataclass(frozen=True, eq=False, repr=False)
class BatchMeans:
    """A confidence interval for the mean of a stationary series.

    `discarded` values at the start were left out: the warm-up, and what did not fill a batch. `reliable`
    is False if the batches are short beside the memory of the series, so that the interval is too narrow.
    """

    mean: float
    interval: tuple[float, float]
    confidence: float
    standard_error: float
    means: Floats
    batch_size: int
    discarded: int
    reliable: bool

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the batch means in their order, over the interval."""
        ax = axes_or_new(ax)
        label = f"{100 * self.confidence:.10g}% interval" + ("" if self.reliable else " (too narrow)")
        ax.axhspan(*self.interval, color="C1", alpha=0.25, label=label)
        ax.axhline(self.mean, color="C1")
        ax.plot(np.arange(1, len(self.means) + 1), self.means, "o", color="C0", label="batch mean")
        ax.locator_params(axis="x", integer=True)
        ax.margins(y=0.25)
        ax.set(xlabel="batch", ylabel="mean", title=f"Batches of {self.batch_size:,}")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        low, high = self.interval
        digits = min(17, 3 + int(math.log10(max(abs(low), abs(high)) / self.standard_error)))
        return (
            f"Mean {self.mean:.{digits}g}, {100 * self.confidence:.10g}% interval {low:.{digits}g} to "
            f"{high:.{digits}g}, from {len(self.means):,} batches of {self.batch_size:,}"
            + (f" (the first {self.discarded:,} of the values left out)" if self.discarded else "")
            + ("" if self.reliable else "; too narrow, because the batches are too short")
        )


def batch_means(
    data: Any,
    batches: int | None = None,
    *,
    batch_size: int | None = None,
    confidence: float = 0.95,
    warmup: int = 0,
) -> BatchMeans:
    """Student's interval from the means of consecutive batches: 20, or as `batches` or `batch_size` says.

    The first `warmup` values are left out. A warning says when the batches are too short.

    >>> batch_means([1, 3, 2, 6, 4, 2], 3)
    Mean 3, 95% interval 0.516 to 5.48, from 3 batches of 2
    """
    from scipy.special import stdtrit

    values, confidence = series(data, "data", 2), fraction(confidence, "confidence")
    count, size = _count_and_size(max(0, len(values) - integer(warmup, "warmup", 0)), batches, batch_size)
    used = values[-count * size :]
    origin = clipped_mean(used)
    if used.min() == used.max():
        raise constant_error("data", origin, "standard error")
    with np.errstate(over="ignore", invalid="ignore"):
        deviations = (used - origin).reshape(count, size)
        means = deviations.mean(axis=1)
        if means.min() == means.max():
            raise ApplValueError(
                f"all {count} batch means are equal, so data has a period; use other batches"
            )
        error = math.sqrt(checked_squares(float(means.var(ddof=1)), "data") / count)
    if not (reliable := _long_enough(deviations)):
        warnings.warn(
            f"batches of {size:,} are too short for this series, or it drifts: the interval is too narrow; "
            "use more data, fewer batches or a warm-up",
            ApplWarning,
            stacklevel=2,
        )
    mean, half = origin + float(means.mean()), float(stdtrit(count - 1, (1 + confidence) / 2)) * error
    interval, discarded = (mean - half, mean + half), len(values) - len(used)
    return BatchMeans(mean, interval, confidence, error, read_only(origin + means), size, discarded, reliable)


def _count_and_size(n: int, batches: int | None, batch_size: int | None) -> tuple[int, int]:
    if batches is not None and batch_size is not None:
        raise ApplValueError(
            f"give batches or batch_size, not both; got {shown(batches)} and {shown(batch_size)}"
        )
    if batch_size is None:
        count = 20 if batches is None else integer(batches, "batches", 2)
        size = max(1, n // count)
    else:
        size = integer(batch_size, "batch_size", 1)
        count = max(2, n // size)
    if count * size > n:
        raise ApplValueError(f"too few values for {count} batches of {size}: there are {n} to use")
    return count, size


def _long_enough(batches: Floats) -> bool:
    """Whether the variance of the batch means falls short by less than about a quarter.

    Twenty means say little about their own correlation, so cut each batch into m parts. If the parts
    correlate like an AR(1) series with coefficient r, the shortfall is about 2r/(m(1 − r²)).
    For the means of parts that is some 30% too high, hence the limit of a third.
    """
    m = min(8, batches.shape[1])
    parts = np.column_stack([part.mean(axis=1) for part in np.array_split(batches, m, axis=1)]).ravel()
    r = float(autocorrelation(parts, 1)[1])
    return r < 3.3 / math.sqrt(len(parts)) or 2 * r < m * (1 - r * r) / 3
