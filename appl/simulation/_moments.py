"""Test the first four moments against a sample, with bounds that need no normal approximation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from appl.output._series import Floats
from appl.simulation._distribution import Tolerance
from appl.simulation._report import Check

NAMES = ("mean", "variance", "skewness", "kurtosis")
ORDER = 8
DIGITS = 7  # Of the exact moments. It would take over 10¹¹ draws to detect an error in the next digit.


@dataclass(frozen=True)
class Moments:
    """The mean, the variance, and E[Yᵏ] for Y = (X − mean)/deviation and k = 0…8. NaN where there is none."""

    mean: float
    variance: float
    standard: tuple[float, ...]
    notes: tuple[str, ...] = ()

    @property
    def unit(self) -> float:
        return math.sqrt(self.variance) if 0 < self.variance < math.inf else 1.0

    def power_sums(self, draws: Floats) -> Floats:
        """Σyᵏ for k = 0…8."""
        with np.errstate(over="ignore", invalid="ignore"):
            y = (draws - self.mean) / self.unit
            y2 = y * y
            y3, y4 = y2 * y, y2 * y2
            pairs = ((y, y), (y, y2), (y2, y2), (y2, y3), (y3, y3), (y3, y4), (y4, y4))
            return np.array([len(y), y.sum(), *(np.einsum("i,i", a, b) for a, b in pairs)])


def check_moments(moments: Moments, sums: Floats, tolerance: Tolerance, alpha: float) -> list[Check]:
    """A row for each of the four that exists. It is judged if the moment of twice its order exists too."""
    n, m, unit = float(sums[0]), moments.standard, moments.unit
    critical = math.sqrt(2 * math.log(2 * len(NAMES) / alpha))
    with np.errstate(all="ignore"):
        seen = sums / n
        mean, variance, skewness, kurtosis = _sample_moments(seen)
    estimates = (moments.mean + unit * mean, unit**2 * variance, skewness, kurtosis)
    if moments.variance == 0:
        return [Check._within("mean", moments.mean, estimates[0], tolerance(moments.mean), critical)]
    # To first order, the error of each estimate is the sample mean of one of these polynomials in y.
    influences: tuple[list[float], ...] = (
        [0, 1],
        [-1, 0, 1],
        [m[3] / 2, -3, -1.5 * m[3], 1],
        [m[4], -4 * m[3], -2 * m[4], 0, 1],
    )
    rows = zip(NAMES, (moments.mean, moments.variance, m[3], m[4]), estimates, influences, strict=True)
    checks = []
    for k, (name, exact, estimate, influence) in enumerate(rows, 1):
        if not math.isfinite(exact):
            break
        if not math.isfinite(m[2 * k]):
            checks.append(
                Check(
                    name, exact, estimate, note=f"its error has no bound without the moment of order {2 * k}"
                )
            )
            continue
        scale = unit**k if k <= 2 else 1.0
        with np.errstate(all="ignore"):
            first_order, half = _delyon(Polynomial(influence), m, seen, n, critical)
        rest = abs((estimate - exact) / scale - first_order)
        rounding = 4 * k * math.sqrt(m[2 * k]) * (tolerance(moments.mean) / unit + 10.0**-DIGITS)
        if math.isfinite(half + rest):
            checks.append(Check._within(name, exact, estimate, scale * (half + rest + rounding), critical))
        else:
            checks.append(Check(name, exact, estimate, note="the sample does not give an estimate"))
    return checks


def _sample_moments(raw: Floats) -> list[float]:
    """The mean, variance, skewness and kurtosis, from the means of the powers."""
    c2, c3, c4 = (_mean_of(Polynomial([-raw[1], 1]) ** k, raw) for k in (2, 3, 4))
    c2 = np.float64(0) if c2 < 1e-13 * raw[2] else c2  # So little is only rounding.
    shape = [c3 / c2**1.5, c4 / c2**2] if c2 else [math.nan] * 2
    return [float(value) for value in (raw[1], c2, *shape)]


def _mean_of(g: Polynomial, powers: Floats | tuple[float, ...]) -> np.float64:
    return np.dot(g.coef, powers[: len(g.coef)])


def _delyon(g: Polynomial, exact: tuple[float, ...], seen: Floats, n: float, z: float) -> tuple[float, float]:
    """The sample mean of g, and a bound that it passes with probability at most 2·exp(−z²/2).

    If g has mean 0 and variance at most v, then E exp(λg − λ²(g² + 2v)/6) ≤ 1 (Delyon's inequality).
    Markov's inequality at λ = z/√(nv) gives the bound, however skewed or heavy the law is.
    """
    square = g * g
    v = max(_mean_of(square, exact), 0) + 10.0 ** (2 - DIGITS) * exact[square.degree()]
    return float(_mean_of(g, seen)), float(z * np.sqrt(v / n) * (5 + max(_mean_of(square, seen), 0) / v) / 6)
