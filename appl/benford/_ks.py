"""The Kolmogorov–Smirnov test of log10|x| mod 1 against the uniform law."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from appl._base.axes import Axes, axes_or_new
from appl._base.errors import ApplWarning
from appl._base.pickles import stored
from appl.benford._digits import Scientific, left_out, nonempty_sample

# The test is unsound once rounding can move √n·D, or ties inflate its variance, by this much.
_TOLERANCE = 0.1


@stored("benford.KSResult")
@dataclass(frozen=True, repr=False)
class KSResult:
    """The test of `n` values. `caution` says why rounding or ties make it unsound, or is None."""

    statistic: float
    pvalue: float
    n: int
    zeros: int
    blanks: int
    caution: str | None
    _mantissas: NDArray[np.float64] = field(compare=False)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the empirical CDF of log10|x| mod 1 against the uniform one."""
        ax, z = axes_or_new(ax), self._mantissas
        ax.step(np.r_[0, z, 1], np.r_[np.linspace(0, 1, len(z) + 1), 1], where="post", label="observed")
        ax.plot([0, 1], [0, 1], "--", color="black", linewidth=1, label="Benford's law")
        ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="log10 |x| mod 1", ylabel="cumulative share")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        return (
            f"KS test of log10 mod 1 on {self.n:,} values{left_out(self.zeros, self.blanks)}\n"
            f"statistic {self.statistic:.4g}, p-value {self.pvalue:.4g}"
            + (f"\nunsound here: {self.caution}" if self.caution else "")
        )


def ks_statistic(z: NDArray[np.float64]) -> NDArray[np.float64]:
    """The distance from the uniform CDF of samples that are sorted along the last axis."""
    n = z.shape[-1]
    gaps = z - (np.arange(n) + 0.5) / n
    return np.abs(gaps, out=gaps).max(axis=-1) + 0.5 / n


def ks_test(data: object) -> KSResult:
    """Test whether log10|x| mod 1 is uniform, with the law of the statistic at this sample size.

    That hypothesis implies Benford's law but says more: it bears on every digit, and it takes the data
    to be continuous. If rounding or ties make the p-value unsound, an `ApplWarning` says so.

    >>> round(ks_test([2**i for i in range(1, 31)]).pvalue, 4)
    0.9858
    """
    from scipy.stats import kstwo

    sample = nonempty_sample(data)
    z = np.log10(sample.significands)
    z.sort()
    statistic, caution = float(ks_statistic(z)), _caution(sample, z)
    if caution:
        message = f"the KS test assumes continuous data, but {caution}; rely on the chi-square test"
        warnings.warn(message, ApplWarning, stacklevel=2)
    pvalue = float(np.clip(kstwo.sf(statistic, len(z)), 0, 1))
    # A plot cannot show more steps than this, and the result stays small.
    steps = z if len(z) <= 4000 else z[((np.arange(4000) + 0.5) * len(z) / 4000).astype(int)]
    return KSResult(statistic, pvalue, len(z), sample.zeros, sample.blanks, caution, steps)


def _caution(sample: Scientific, z: NDArray[np.float64]) -> str | None:
    n, width = len(z), _rounding_width(sample)
    # Rounding moves the empirical CDF by up to half the mean width of a rounding interval.
    if width / 2 * math.sqrt(n) > _TOLERANCE:
        return f"these are rounded too coarsely for a sample of {n:,}"
    # Groups of m ties multiply the variance of the CDF by Σm²/n. Rounding alone harmlessly adds n·width.
    groups = np.diff(np.flatnonzero(np.diff(z, prepend=-1, append=2) > 1e-15))
    if (groups**2).sum() / n - 1 - 2 * n * width > _TOLERANCE:
        return f"{groups[groups > 1].sum():,} of the {n:,} values have the same digits as another"
    return None


def _rounding_width(sample: Scientific) -> float:
    """The mean width, in log10, of the intervals that round to the values.

    Data are rounded to a decimal place or to a number of digits. Both are taken from what nine values
    in ten show, since any one value may end in 0 by chance.
    """
    # Steps of the golden ratio spread over the sample without falling in step with a period in it.
    n = len(sample.digits)
    chosen = np.arange(n) if n <= 5000 else (np.arange(5000) * 0.6180339887498949 % 1 * n).astype(int)
    s, exponents = sample.significands[chosen], sample.exponents[chosen]
    whole = np.rint(s * 10.0 ** (sample.precision - 1)).astype(np.int64)
    places = np.sum([whole % 10**j != 0 for j in range(1, sample.precision)], axis=0)
    most_places = np.quantile(places, 0.9, method="higher")
    last_place = np.quantile(exponents - places, 0.1, method="lower")
    kept = np.maximum(places, np.minimum(most_places, exponents - last_place))
    return float(np.mean(10.0**-kept / s) / math.log(10))
