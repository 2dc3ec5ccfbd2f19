"""Float functions of the noncentral laws, from Poisson mixtures whose terms are all positive.

SciPy's lose their digits in some far tails, and give 0 or nan in others.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appl._families.floats import gamma_curves
from appl._families.floats.curves import Curves, from_tails, from_tails_on_line, log_shortfall
from appl._laws.law import Array
from appl._numerics.noncentral import crest, reach

#: Terms are added until they have fallen by e to this power.
_DEPTH = 44
#: Of a bell with its centre beyond this, every h-th term stands for h, and h is 0.45 times the centre's root.
_WIDE, _STRIDE = 2500, 0.45
_STRIDES = np.arange(-22, 25)
_MOST_CELLS = 2**16
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@dataclass(frozen=True)
class _Mixture:
    """Gamma(a + j) if there is no b, or else Beta(a + j, b), with Poisson weights at j = offset + 0, 1, …

    The methods take the point z, and for a beta law also `rest` = 1 - z.
    """

    lam: float
    a: float
    b: float | None = None
    offset: float = 0.0

    def log_density(self, z: Array, rest: Array) -> Array:
        centres = crest(self.lam, self.a, self.b, z)
        result = _by_windows(self._log_density, np.where(centres < _WIDE, centres, np.nan), z, rest)
        for part in _in_parts((centres >= _WIDE) & (centres < 1e150), len(_STRIDES)):
            stride = np.floor(_STRIDE * np.sqrt(centres[part]))
            j = np.floor(centres[part, None]) + stride[:, None] * _STRIDES + self.offset
            logs = self._log_weight(j) + self._log_central(self.a + j, z[part, None], rest[part, None])
            result[part] = np.log(stride) + _log_sum(logs)
        return result

    def tail(self, z: Array, rest: Array, upper: bool) -> Array:
        """The mass above z or below it. The tail that holds the mean is the rest, unless that cancels."""
        centres = crest(self.lam, self.a, self.b, z)
        # So far from λ the weights underflow.
        down, up = reach(self.lam, 760)
        result, high = np.where(np.isnan(z), np.nan, 0.0), ~(centres <= self.lam)
        for side, own in (
            (True, high & (centres < self.lam + up)),
            (False, ~high & (centres > self.lam - down)),
        ):
            if own.any():
                result[own] = _by_windows(partial(self._tail, side), centres[own], z[own], rest[own])
        whole = math.erf(math.sqrt(self.lam)) if self.offset else 1.0
        result = np.where(high == upper, result, whole - result)
        if (own := (high != upper) & (result < whole / 8)).any():
            result[own] = _by_windows(partial(self._tail, upper), 0 * z[own] + self.lam, z[own], rest[own])
        return result

    def _log_weight(self, j: Any) -> Array:
        return gamma_curves.log_gamma_density(j + 1, np.array([self.lam]))

    def _log_central(self, s: Any, z: Array, rest: Array) -> Array:
        if self.b is None:
            return gamma_curves.log_gamma_density(s, z)
        return gamma_curves.log_beta_density(s, self.b, z, rest)

    def _central_tail(self, s: float, z: Array, rest: Array, upper: bool) -> Array:
        if self.b is None:
            return gamma_curves.gamma(s).above(z) if upper else gamma_curves.gamma(s).below(z)
        return gamma_curves.beta_below(*((self.b, s, rest, z) if upper else (s, self.b, z, rest)))

    def _growth(self, s: Array) -> Array | float:
        """The density of the shape s + 1 is that of the shape s times z/s times this."""
        return 1.0 if self.b is None else s + self.b

    def _log_density(self, j: Array, middle: int, z: Array, rest: Array) -> Array:
        j = j + self.offset
        s = self.a + j[:-1]
        terms = _outward(np.outer(z, self.lam / j[1:] * self._growth(s) / s), middle)
        at_middle = self._log_weight(j[middle]) + self._log_central(self.a + j[middle], z, rest)
        return at_middle + np.log(terms.sum(axis=1))

    def _tail(self, upper: bool, j: Array, middle: int, z: Array, rest: Array) -> Array:
        """The least tail in the window, plus the gap between each two shapes times the weights beyond it."""
        stride, j = j[1] - j[0], j + self.offset
        s = self.a + j
        if stride > 1:
            weights = stride * np.exp(self._log_weight(j))
            terms = (w * self._central_tail(own, z, rest, upper) for w, own in zip(weights, s, strict=True))
            return sum(terms, np.zeros_like(z))
        weights = _outward(self.lam / j[None, 1:], middle)[0]
        beyond = np.cumsum(weights[::-1])[::-1] if upper else np.cumsum(weights)
        least = self._central_tail(s[0 if upper else -1], z, rest, upper)
        gaps = _outward(np.outer(z, self._growth(s[:-2]) / s[1:-1]), middle)
        log_weight = self._log_weight(j[middle])
        log_gap = self._log_central(s[middle], z, rest) + np.log(z if self.b is None else z * rest)
        rise = np.log((gaps * (beyond[1:] if upper else beyond[:-1])).sum(axis=1) / s[middle]) + log_gap
        total = least * np.exp(log_weight + np.log(beyond.max())) + np.exp(log_weight + rise)
        vanishes = (least == 0) & (log_weight + log_gap < -1100)
        return np.where(np.isfinite(total), np.minimum(total, 1), np.where(vanishes, 0.0, np.nan))


def _by_windows(function: Callable[..., Array], centres: Array, z: Array, rest: Array) -> Array:
    """function(j, place of the centre in j, z, rest), where points whose bells are close share the j."""
    result, keys = np.full_like(z, np.nan), np.floor(np.sqrt(centres))
    for key in np.unique(keys[keys >= 0]).tolist():
        low, high = key**2, (key + 1) ** 2
        stride = 1 if low < 4 * _WIDE else math.floor(_STRIDE * key)
        first = max(0, math.floor(low - reach(low, _DEPTH)[0]))
        j = np.arange(first, high + reach(high, _DEPTH)[1], stride, dtype=float)
        for part in _in_parts(keys == key, len(j) if stride == 1 else 1):
            result[part] = function(j, int(low - first), z[part], rest[part])
    return result


def _in_parts(chosen: Array, columns: int) -> list[NDArray[np.intp]]:
    """The places chosen, in parts so short that a row for each of them stays in the processor's cache."""
    places, rows = np.flatnonzero(chosen), max(1, _MOST_CELLS // columns)
    return [places[start : start + rows] for start in range(0, len(places), rows)]


def _log_sum(logs: Array) -> Array:
    top = logs.max(axis=1)
    return np.where(top == -np.inf, top, top + np.log(np.exp(logs - top[:, None]).sum(axis=1)))


def _outward(ratios: Array, middle: int) -> Array:
    """Rows of terms that are 1 in the middle column, from the ratio of each term to the one before."""
    terms = np.ones((len(ratios), ratios.shape[1] + 1))
    np.cumprod(ratios[:, middle:], axis=1, out=terms[:, middle + 1 :])
    terms[:, :middle] = np.cumprod(1 / ratios[:, :middle][:, ::-1], axis=1)[:, ::-1]
    return terms


def _mixed(mixture: _Mixture, place: Callable[[Array], tuple[Array, Array, Array]], centre: float) -> Curves:
    """A law of positive values, for each of which `place` gives z, 1 - z and the log of dz/dv."""

    def log_density(v: Array) -> Array:
        z, rest, log_slope = place(v)
        return np.where(z == np.inf, -np.inf, mixture.log_density(z, rest) + log_slope)

    below, above = (lambda v, up=up: mixture.tail(*place(v)[:2], up) for up in (False, True))
    return from_tails(0.0, np.inf, log_density, below, above, centre)


def chi_square(n: float, delta: float) -> Curves:
    return _mixed(_Mixture(delta / 2, n / 2), lambda z: (z, z, 0 * z), (n + delta) / 2).moved(0.0, 2.0)


def rice(distance: float) -> Curves:
    """With σ = 1."""
    return _mixed(
        _Mixture(distance**2 / 2, 1.0), lambda v: (v * v / 2, v, np.log(v)), math.hypot(distance, 1)
    )


def fisher(n1: float, n2: float, delta: float) -> Curves:
    mixture = _Mixture(delta / 2, n1 / 2, n2 / 2)
    return _mixed(mixture, lambda v: (v / (1 + v), 1 / (1 + v), -2 * np.log1p(v)), (n1 + delta) / n2).moved(
        0.0, n2 / n1
    )


def student(n: float, delta: float) -> Curves:
    """Lenth's series on the side of 0 where δ is. It cancels on the other, where a quadrature serves."""
    from scipy import special

    if delta == 0:
        return gamma_curves.student(n)
    halves = [_Mixture(delta**2 / 2, 0.5, n / 2, offset) for offset in (0.0, 0.5)]
    side, size = math.copysign(1, delta), abs(delta)
    opposite = _Opposite(n, size)

    def place(v: Array) -> tuple[Array, Array, Array]:
        """z, 1 - z, and the log of the factor by which v is past the point where the tail is a pure power."""
        odds = np.minimum(v, 1e40) ** 2 / n
        return odds / (1 + odds), 1 / (1 + odds), np.log(np.maximum(v / 1e40, 1))

    def near_density(v: Array) -> Array:
        z, rest, past = place(v)
        series = np.logaddexp(*(half.log_density(z, rest) for half in halves))
        return series + np.log(z * rest) - np.log(v) - n * past

    def near_tail(v: Array, upper: bool) -> Array:
        z, rest, past = place(v)
        series = sum(half.tail(z, rest, upper) for half in halves) / 2
        if upper:
            return np.minimum(series, 1) * np.exp(-n * past)
        below = np.minimum(special.ndtr(-size) + series, 1)
        return below - (1 - below) * np.expm1(-n * past)

    def by_sides(near: Callable[[Array], Array], far: Callable[[Array], Array], v: Array) -> Array:
        # So close to 0 the series would underflow, and the quadrature holds on both sides.
        result, own = np.empty_like(v), side * v > 1e-100
        for chosen, function, turn in ((own, near, side), (~own, far, -side)):
            if chosen.any():
                result[chosen] = function(turn * v[chosen])
        return result

    inner = partial(by_sides, partial(near_tail, upper=False), opposite.tail)
    outer = partial(by_sides, partial(near_tail, upper=True), lambda v: 1 - opposite.tail(v))
    log_density = partial(by_sides, near_density, opposite.log_density)
    below, above = (inner, outer) if side > 0 else (outer, inner)
    return from_tails_on_line(log_density, below, above, delta)


class _Opposite:
    """P(T < -v) = E Φ(-δ - vS) and the density E S·φ(δ + vS), where nS² is chi-square and δ is positive.

    Both are integrals of a bell in log S, by the trapezoidal rule. The steps grow in its long left tail.
    """

    def __init__(self, n: float, delta: float) -> None:
        self.n, self.delta = n, delta
        step = 0.11 / math.sqrt(1 + (n + 1) / 16)
        k = np.arange(-24 - 4 * math.log(2 + _DEPTH / (n * step)), 42)
        stretch = np.exp(-(k + 24) / 4)
        self.nodes = step * (k - 4 * stretch)
        at_one = gamma_curves.log_gamma_density(n / 2, np.array([n / 2])) + math.log(n)
        self.log_weights = np.log(step * (1 + stretch)) + at_one

    def _log_mean(self, log_g: Callable[[Array, Array], Array], v: Array) -> Array:
        """log E g(log S, δ + vS). The nodes are set about the peak of the density's integrand."""
        n, delta, result = self.n, self.delta, np.empty_like(v)
        for part in _in_parts(np.ones(len(v), bool), len(self.nodes)):
            w = v[part, None]
            radius = np.hypot(math.sqrt(n), w)
            pull = delta * (w / radius)
            peak = 2 * (n + 1) / (pull + np.hypot(pull, 2 * math.sqrt(n + 1))) / radius
            u = np.log(peak) + self.nodes
            fall = np.where(np.abs(u) < 0.1, log_shortfall(np.expm1(2 * u)), np.expm1(2 * u) - 2 * u)
            logs = self.log_weights - n / 2 * fall + log_g(u, delta + w * peak * np.exp(self.nodes))
            result[part] = _log_sum(logs)
        return result

    def tail(self, v: Array) -> Array:
        from scipy import special

        return np.exp(self._log_mean(lambda u, z: special.log_ndtr(-z), v))

    def log_density(self, v: Array) -> Array:
        return self._log_mean(lambda u, z: u - z * z / 2 - _LOG_ROOT_TWO_PI, v)
