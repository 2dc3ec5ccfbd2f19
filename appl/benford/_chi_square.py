"""Pearson's chi-square test of the first digits, and its true size."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appl._base.axes import Axes, axes_or_new
from appl._base.errors import ApplTypeError
from appl._base.inputs import integer, shown
from appl._base.pickles import stored
from appl._base.text_table import text_table
from appl.benford._digits import PROBABILITIES, left_out, nonempty_sample
from appl.benford._multinomial import tail_probability
from appl.output._series import fraction


@stored("benford.ChiSquareResult")
@dataclass(frozen=True, repr=False)
class ChiSquareResult:
    """The test of the `counts` of the digits 1 to 9. `exact` tells how `pvalue` was found."""

    statistic: float
    pvalue: float
    counts: tuple[int, ...]
    exact: bool
    zeros: int
    blanks: int

    @property
    def n(self) -> int:
        """The number of values tested, without the zeros and blanks."""
        return sum(self.counts)

    @property
    def expected(self) -> tuple[float, ...]:
        """The counts that Benford's law expects."""
        return tuple((self.n * PROBABILITIES).tolist())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the share of each digit beside Benford's, with the range of 95% of samples of this size."""
        from matplotlib.ticker import PercentFormatter
        from scipy.stats import binom

        ax, n, digits = axes_or_new(ax), self.n, np.arange(1, 10)
        low, high = np.divide(binom.interval(0.95, n, PROBABILITIES), n)
        ax.bar(digits, np.divide(self.counts, n), color="C0", alpha=0.7, label=f"observed (n = {n:,})")
        ax.plot(digits, PROBABILITIES, "o", color="black", label="Benford's law")
        ax.vlines(digits, low, high, color="black", label="95% of Benford samples")
        ax.set(xticks=digits, xlabel="first digit", ylabel="share of the values")
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.legend()
        return ax

    def __repr__(self) -> str:
        method = "exact" if self.exact else "8 degrees of freedom"
        rows = [["digit", "count", "expected", "share", "Benford"]]
        for d, count, mean, p in zip(range(1, 10), self.counts, self.expected, PROBABILITIES, strict=True):
            rows.append([str(d), f"{count:,}", f"{mean:,.1f}", f"{count / self.n:.1%}", f"{p:.1%}"])
        return (
            f"Chi-square test of {self.n:,} first digits{left_out(self.zeros, self.blanks)}\n"
            f"{text_table(rows, left=0, widths=(5, 10, 11, 6))}\n"
            f"statistic {self.statistic:.4f}, p-value {self.pvalue:.4g} ({method})"
        )


def pearson_statistic(counts: NDArray[Any], n: int) -> NDArray[np.float64]:
    """Σ (y − np)²/(np) along the last axis."""
    return ((counts - n * PROBABILITIES) ** 2 / (n * PROBABILITIES)).sum(axis=-1)


def critical_value(alpha: float) -> float:
    """The point that the chi-square law with 8 degrees of freedom exceeds with probability `alpha`."""
    from scipy.special import chdtri

    return float(chdtri(8, alpha))


def chi_square_test(data: object, *, exact: bool | None = None) -> ChiSquareResult:
    """Test whether the first digits of `data` follow Benford's law. Zeros and blanks are left out.

    The p-value is exact while an expected count is below 5, that is up to n = 109. After that it comes
    from the chi-square law with 8 degrees of freedom. `exact` forces either.

    >>> result = chi_square_test(range(1, 10))
    >>> round(result.statistic, 4), result.exact
    (3.6153, True)
    """
    from scipy.special import chdtrc

    if not isinstance(exact, (bool, np.bool_, type(None))):
        raise ApplTypeError(f"exact must be True, False or None, got {shown(exact)}")
    sample = nonempty_sample(data)
    n, counts = len(sample.digits), np.bincount(sample.digits, minlength=10)[1:]
    statistic = float(pearson_statistic(counts, n))
    exact = bool(n * PROBABILITIES[8] < 5 if exact is None else exact)
    # The margin keeps the observed table in the tail, whatever the order of its sum.
    pvalue = tail_probability(n, statistic * (1 - 1e-13)) if exact else float(chdtrc(8, statistic))
    return ChiSquareResult(statistic, pvalue, tuple(counts.tolist()), exact, sample.zeros, sample.blanks)


def chi_square_size(n: int, alpha: float = 0.05) -> float:
    """The exact probability that the asymptotic test at level `alpha` rejects n values that are Benford.

    >>> round(chi_square_size(4, 0.05), 6)
    0.070677
    """
    return tail_probability(integer(n, "n", 1), critical_value(fraction(alpha, "alpha")))
