"""Test a CDF against a sample, which is reduced to its counts at some cut points.

Every bound here holds in finite samples, for any kind of law.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appl._extension import RV
from appl.output._series import Floats
from appl.simulation._report import Check, Curves

RELATIVE, ABSOLUTE = 1e-12, 1e-9  # The rounding allowed in a draw, beside its size and the law's spread
CDF_ERROR = 1e-10
LARGEST = sys.float_info.max / 2

_TAIL = 2.0 ** -np.arange(16, 8, -0.5)
LEVELS = np.concatenate([_TAIL, np.arange(1, 256) / 256, 1 - _TAIL[::-1]])


@dataclass(frozen=True)
class Tolerance:
    """How far rounding may have moved a draw. A point mass at 3/10 may well be drawn as 0.1 + 0.2."""

    floor: float  # The absolute part; calling the tolerance adds the part relative to a value
    is_coarse: bool  # Whether it is more than a thousandth of the spread

    @classmethod
    def of(cls, X: RV, quantiles: Floats) -> Tolerance:
        """The spread is the step from the median to the median of what lies on its nearer side."""
        median = float(np.clip(X.ppf(0.5), -LARGEST, LARGEST))
        step = max(RELATIVE * abs(median), sys.float_info.min)
        sides = ((X.ppf, float(X.cdf(median - step))), (X.isf, float(X.sf(median + step))))
        spreads = [abs(float(inverse(mass / 2)) - median) for inverse, mass in sides if mass > 1e-300]
        spread = min((s for s in spreads if 0 < s < math.inf), default=abs(median) or 1.0)
        floor = max(ABSOLUTE * spread, sys.float_info.min)
        if not quantiles.all():  # A draw of 0 may be a difference, as in B − 1, that lost all its digits.
            floor = max([floor, *(1e-15 * abs(end) for end in X.ppf([0, 1]).tolist() if math.isfinite(end))])
        return cls(floor, step > 1e-3 * spread)

    def __call__(self, values: Any) -> Any:
        return self.floor + RELATIVE * abs(values)


def pilot_quantiles(pilot: Floats) -> Floats:
    """The quantiles of a pilot sample, and twice each of the values that it repeats most."""
    values, counts = np.unique(pilot, return_counts=True)
    common = np.argsort(-counts, kind="stable")[:256]
    repeated = values[common[counts[common] > 1]]
    return np.concatenate([np.sort(pilot)[(LEVELS * len(pilot)).astype(int)], repeated, repeated])


@dataclass(frozen=True)
class Cuts:
    """The cut points `at` which draws are counted: just above each quantile.

    A quantile that is repeated is a point mass, and gets a second cut just below it, where `short` is True.
    """

    at: Floats
    quantiles: Floats
    short: NDArray[np.bool_]

    @classmethod
    def near(cls, quantiles: Floats, tolerance: Tolerance) -> Cuts:
        quantiles = np.sort(np.clip(quantiles, -LARGEST, LARGEST))
        apart = np.diff(quantiles) > 4 * tolerance(quantiles[1:])
        first, last = np.append(True, apart), np.append(apart, True)
        kept = first | last
        quantiles, short = quantiles[kept], ~last[kept]
        at = quantiles + np.where(short, -2, 2) * tolerance(quantiles)
        quantiles = np.where(abs(quantiles) > tolerance.floor, quantiles, 0.0)
        return cls(np.maximum.accumulate(at), quantiles, short)

    def side(self, i: int, *, below: bool) -> str:
        """The event that a draw is below cut i, or above it."""
        relation = ("<=", "<")[int(self.short[i])] if below else (">", ">=")[int(self.short[i])]
        return f"P(X {relation} {self.quantiles[i]:.8g})"

    def between(self, i: int) -> str:
        """The event that a draw lies between cut i and the next."""
        a, b = self.quantiles[i : i + 2]
        if self.short[i]:
            return f"P(X = {a:.8g})" if f"{a:.8g}" == f"{b:.8g}" else f"P({a:.15g} <= X <= {b:.15g})"
        digits = next(d for d in range(4, 18) if f"{a:.{d}g}" != f"{b:.{d}g}" or d == 17)
        return f"P({a:.{digits}g} < X {'<' if self.short[i + 1] else '<='} {b:.{digits}g})"


@dataclass(frozen=True)
class Counts:
    """What is kept of n draws: how many are at most each cut, the sums of powers, and the extremes."""

    n: int
    below: Floats
    power_sums: Floats
    least: float
    greatest: float

    def __add__(self, other: Counts) -> Counts:
        extremes = min(self.least, other.least), max(self.greatest, other.greatest)
        with np.errstate(over="ignore", invalid="ignore"):
            power_sums = self.power_sums + other.power_sums
        return Counts(self.n + other.n, self.below + other.below, power_sums, *extremes)


def check_distribution(
    X: RV, cuts: Cuts, tolerance: Tolerance, counts: Counts, alpha: float
) -> tuple[list[Check], Curves]:
    """The largest gap between the CDFs, and the least likely of many events. `alpha` covers both."""
    at = cuts.at
    low, high = np.split(np.asarray(X.cdf(np.concatenate([at - tolerance(at), at + tolerance(at)]))), 2)
    exact, sample = (low + high) / 2, counts.below / counts.n
    gap = sample - np.clip(sample, low, high)
    # Dvoretzky, Kiefer and Wolfowitz, with Massart's constant: P(sup |F_n − F| > ε) ≤ 2·exp(−2nε²).
    bound, largest = math.sqrt(math.log(2 / (alpha / 3)) / (2 * counts.n)), float(abs(gap).max())
    interval = (max(largest - bound, 0.0), largest + bound)
    whole = Check("largest CDF gap", 0.0, largest, interval, None, largest <= bound)
    events = [_worst_event(cuts, low, high, counts, alpha / 3), *_extremes(X, tolerance, counts, alpha / 3)]
    worst = next((event for event in events if not event.passed), events[0])
    return [whole, worst], Curves(at, exact, sample, gap, bound)


def _worst_event(cuts: Cuts, low: Floats, high: Floats, counts: Counts, alpha: float) -> Check:
    """Clopper–Pearson intervals for the probability up to each cut, and between each two neighbours.

    They see what the largest gap cannot: an error in a far tail, or in one small point mass.
    """
    from scipy.special import betainccinv, betaincinv, rel_entr

    n, hits = counts.n, np.append(counts.below, np.diff(counts.below))
    least = np.clip(np.append(low, low[1:] - high[:-1]), 0, 1)
    most = np.clip(np.append(high, high[1:] - low[:-1]), 0, 1)
    share, seen = alpha / (2 * len(hits)), hits / n
    lower = np.where(hits > 0, betaincinv(np.maximum(hits, 1), n - hits + 1, share), 0.0)
    upper = np.where(hits < n, betainccinv(hits + 1, np.maximum(n - hits, 1), share), 1.0)
    slack, p = CDF_ERROR * np.append(high, high[1:]), np.clip(seen, least, most)
    passed = (lower <= most + slack) & (least - slack <= upper)
    nearest = np.clip(seen, p - slack, p + slack)
    # The signed root of the deviance is a z-score that stays near normal for small counts.
    z = np.sign(seen - p) * np.sqrt(2 * n * abs(rel_entr(seen, nearest) + rel_entr(1 - seen, 1 - nearest)))
    i = int(np.lexsort((abs(z), ~passed))[-1])
    row, j = [p[i], seen[i], lower[i], upper[i]], i - len(cuts.at)
    if j >= 0:
        name = cuts.between(j)
    elif p[i] <= 0.5:
        name = cuts.side(i, below=True)
    else:
        name, row, z = cuts.side(i, below=False), [1 - p[i], 1 - seen[i], 1 - upper[i], 1 - lower[i]], -z
    exact, estimate, start, end = map(float, row)
    note = f"the least likely count among {len(hits)} events"
    return Check(name, exact, estimate, (start, end), float(z[i]), bool(passed[i]), note)


def _extremes(X: RV, tolerance: Tolerance, counts: Counts, alpha: float) -> list[Check]:
    """P(X ≥ the greatest draw) < α/n has probability at most α. So one impossible draw fails."""
    checks, limit = [], alpha / (2 * counts.n)
    for relation, tail, sign, draw in (("<=", X.cdf, 1, counts.least), (">=", X.sf, -1, counts.greatest)):
        value = float(np.clip(draw, -LARGEST, LARGEST))
        p, name = float(tail(value + sign * tolerance(value))), f"P(X {relation} {draw:.6g})"
        checks.append(Check(name, p, 1 / counts.n, (limit, 1.0), None, p >= limit, "the most extreme draw"))
    return checks
