"""Serial correlation: its estimators, the correlogram, and the test for random numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from appl._base.axes import Axes, axes_or_new
from appl._base.errors import ApplValueError
from appl._base.inputs import choice, integer
from appl._base.pickles import stored
from appl._base.text_table import text_table
from appl.output._series import (
    Blocks,
    Floats,
    checked_squares,
    clipped_mean,
    constant_error,
    fraction,
    p_text,
    read_only,
    series,
)

ESTIMATORS = ("usual", "two-pass", "one-pass")


@stored("output.Correlogram")
@dataclass(frozen=True, eq=False, repr=False)
class Correlogram:
    """Autocorrelations by lag, from lag 0. Those of independent values mostly lie within ±`limit`.

    `statistic` and `pvalue` are the Ljung–Box test that all of them, lag 0 aside, are zero.
    """

    correlations: Floats
    n: int
    limit: float
    statistic: float
    pvalue: float

    @property
    def outside(self) -> list[int]:
        """The lags whose autocorrelation lies beyond the limits."""
        return (np.flatnonzero(abs(self.correlations[1:]) > self.limit) + 1).tolist()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a spike for each lag, and the limits."""
        ax = axes_or_new(ax)
        lags = np.arange(len(self.correlations))
        ax.axhspan(-self.limit, self.limit, color="C1", alpha=0.25, label=f"limits ±{self.limit:.2g}")
        ax.axhline(0, color="0.3", linewidth=0.8)
        ax.vlines(lags, 0, self.correlations, color="C0", linewidth=1)
        ax.plot(lags, self.correlations, ".", color="C0")
        ax.locator_params(axis="x", integer=True)
        ax.set(xlabel="lag", ylabel="autocorrelation", title=f"Correlogram of {self.n:,} values")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        max_lag = len(self.correlations) - 1
        lags = sorted({*range(1, min(max_lag, 10) + 1), *(max_lag * i // 4 for i in range(1, 5))} - {0})
        rows = [["lag", "correlation"], *([str(j), f"{self.correlations[j]:.4f}"] for j in lags)]
        return (
            f"Autocorrelation of {self.n:,} values: {len(self.outside)} of {max_lag} lags outside "
            f"+/-{self.limit:.3g}; Ljung-Box {p_text(self.pvalue)}\n{text_table(rows)}"
        )


@stored("output.LaggedSums")
@dataclass(frozen=True)
class _LaggedSums:
    """Sums over y = x − origin, and as many of the first and last y as there are lags."""

    n: int
    origin: float
    varies: bool
    total: float
    products: Floats
    head: Floats
    tail: Floats

    def extended(self, values: Floats) -> _LaggedSums:
        if not len(values):
            return self
        max_lag = len(self.products) - 1
        origin = self.origin if self.n else clipped_mean(values)
        with np.errstate(over="ignore", invalid="ignore"):
            new = values - origin
            window = np.concatenate([self.tail, new])
            products = self.products + _lagged_products(window, len(new), max_lag)
            total = self.total + float(new.sum())
        head = np.concatenate([self.head, new[: max_lag - len(self.head)]])
        varies = self.varies or bool(new.any())
        return _LaggedSums(
            self.n + len(new), origin, varies, total, products, head, window[len(new) :].copy()
        )

    def correlations(self, estimator: str) -> Floats:
        _check_length(self.n, len(self.products) - 1)
        if not self.varies:
            raise constant_error("data", self.origin, "autocorrelation")
        checked_squares(float(self.products[0]), "data")
        mean, overlap = self.total / self.n, self.n - np.arange(len(self.products))
        # The deviations that lag j leaves without a partner: the first j and the last j.
        ends = np.append(0.0, np.cumsum(self.head + self.tail[::-1] - 2 * mean))
        sums = self.products + mean * ends - overlap * mean**2  # Σ (x_i − x̄)(x_{i+j} − x̄)
        if estimator == "usual":
            return sums / sums[0]
        if estimator == "one-pass":  # Σ x_i·x_{i+j} − (n − j)·x̄², without its cancellation
            sums = sums - (self.origin + mean) * ends
        return sums / overlap / (sums[0] / self.n)


def _lagged_products(window: Floats, count: int, max_lag: int) -> Floats:
    """Σ y_i·y_{i−j} over the last `count` values of a window that holds `max_lag` values before them."""
    new = window[max_lag:]
    if max_lag <= 64:
        return np.array([new @ window[max_lag - j :][:count] for j in range(max_lag + 1)])
    size = 1 << (len(window) - 1).bit_length()
    spectrum = np.fft.rfft(window, size) * np.fft.rfft(new, size).conj()
    return np.fft.irfft(spectrum, size)[max_lag::-1]


def _check_length(n: int, max_lag: int) -> None:
    if n <= max(max_lag, 1):
        raise ApplValueError(
            f"too few values for max_lag={max_lag}: data has {n}, and needs at least {max(max_lag, 1) + 1}"
        )


@stored("output.SerialStatistics")
class SerialStatistics:
    """The autocorrelations of a stream up to `max_lag`, in memory that does not grow with its length.

    >>> stream = SerialStatistics(2)
    >>> for value in [1, 2, 3, 4]:
    ...     _ = stream.update(value)
    >>> stream.autocorrelation()
    array([ 1.  ,  0.25, -0.3 ])
    """

    def __init__(self, max_lag: int) -> None:
        self._max_lag = max_lag = integer(max_lag, "max_lag", 0, 10**8)
        self._sums = _LaggedSums(0, 0.0, False, 0.0, np.zeros(max_lag + 1), np.empty(0), np.zeros(max_lag))
        # A block and the lags before it fill a power of two, which suits the FFT.
        self._blocks = Blocks(max(2**15, 2 << max_lag.bit_length()) - max_lag)

    @property
    def n(self) -> int:
        """The number of values seen."""
        return self._sums.n + len(self._blocks.pending)

    def update(self, data: Any) -> SerialStatistics:
        """Take in the next value, or an array of the next values. Returns self."""
        for block in self._blocks.add(data):
            self._sums = self._sums.extended(block)
        return self

    def autocorrelation(self, *, estimator: str = "usual") -> Floats:
        """As `output.autocorrelation`, of the values so far."""
        estimator = choice(estimator, "estimator", ESTIMATORS)
        return self._sums.extended(self._blocks.pending).correlations(estimator)

    def correlogram(self, *, estimator: str = "usual", confidence: float | None = None) -> Correlogram:
        """As `output.correlogram`, of the values so far."""
        from scipy.special import chdtrc

        n, lags = self.n, np.arange(1, integer(self._max_lag, "max_lag", 1) + 1)
        z = 2.0 if confidence is None else NormalDist().inv_cdf((1 + fraction(confidence, "confidence")) / 2)
        ljung_box = n * (n + 2.0) * float(np.sum(self.autocorrelation()[1:] ** 2 / (n - lags)))
        correlations = read_only(self.autocorrelation(estimator=estimator))
        return Correlogram(correlations, n, z / math.sqrt(n), ljung_box, float(chdtrc(len(lags), ljung_box)))

    def __repr__(self) -> str:
        return f"SerialStatistics(max_lag={self._max_lag}) after {self.n:,} values"


def _statistics_of(data: Any, max_lag: int | None) -> SerialStatistics:
    values = series(data, "data", 2)
    if max_lag is None:
        max_lag = max(1, min(int(10 * math.log10(len(values))), len(values) // 4))
    _check_length(len(values), integer(max_lag, "max_lag", 0))
    return SerialStatistics(max_lag).update(values)


def autocorrelation(data: Any, max_lag: int | None = None, *, estimator: str = "usual") -> Floats:
    """The sample autocorrelations r_j = c_j/c_0 for j = 0, 1, …, `max_lag`. The estimators differ in c_j:

    - "usual": Σ(x_i − x̄)(x_{i+j} − x̄)/n, as in R and statsmodels. Only this one keeps |r_j| ≤ 1.
    - "two-pass": the same sum over n − j.
    - "one-pass": Σx_i·x_{i+j}/(n − j) − x̄². It changes when a constant is added to the data.

    `max_lag` defaults to 10·log₁₀ n, but at most n/4.

    >>> autocorrelation([1, 2, 3, 4], 2)
    array([ 1.  ,  0.25, -0.3 ])
    """
    return _statistics_of(data, max_lag).autocorrelation(estimator=estimator)


def correlogram(
    data: Any, max_lag: int | None = None, *, estimator: str = "usual", confidence: float | None = None
) -> Correlogram:
    """The autocorrelations with their limits: ±2/√n, or the normal limits at a given `confidence`.

    >>> correlogram([1, -1] * 50, 3).outside
    [1, 2, 3]
    """
    return _statistics_of(data, max_lag).correlogram(estimator=estimator, confidence=confidence)


@stored("output.AutocorrelationTest")
@dataclass(frozen=True)
class AutocorrelationTest:
    """`statistic` is `estimate`/`standard_error`; `estimate` is the mean of `pairs` products, less 1/4."""

    statistic: float
    pvalue: float
    estimate: float
    standard_error: float
    pairs: int


def autocorrelation_test(data: Any, start: int = 1, lag: int = 1) -> AutocorrelationTest:
    """Test that every `lag`-th of some U(0, 1) numbers, from number `start` on, is independent of the next.

    `start` counts from 1. With M + 1 products of neighbours, the standard error is √(13M + 7)/(12(M + 1)).
    The two-sided p-value is from the normal limit, so it is rough for a few products.

    >>> autocorrelation_test([0.9, 0.1, 0.8, 0.2, 0.7], start=1, lag=2).pairs
    2
    """
    values = series(data, "data", 2)
    start, lag = integer(start, "start", 1), integer(lag, "lag", 1)
    if start + lag > len(values):
        raise ApplValueError(
            f"too few values for start={start} and lag={lag}: data has {len(values)}, and needs {start + lag}"
        )
    if len(strays := np.flatnonzero((values < 0) | (values > 1))):
        raise ApplValueError(
            f"data[{strays[0]}] is {values[strays[0]]}; this test is for random numbers from 0 to 1. "
            "Use correlogram for any other series"
        )
    if values.min() == values.max():
        raise constant_error("data", values[0], "autocorrelation")
    chosen = values[start - 1 :: lag]
    pairs = len(chosen) - 1
    estimate = float(chosen[:-1] @ chosen[1:]) / pairs - 0.25
    error = math.sqrt(13 * (pairs - 1) + 7) / (12 * pairs)
    z = estimate / error
    return AutocorrelationTest(z, math.erfc(abs(z) / math.sqrt(2)), estimate, error, pairs)
