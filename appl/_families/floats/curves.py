"""Float functions of continuous laws, and the ways to build one law's from another's."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from appl._base.inputs import typed_fraction
from appl._laws.law import Array
from appl._numerics.roots import invert_positive

Function = Callable[[Array], Array]


@dataclass(frozen=True)
class Curves:
    """Formulas that need hold only on the support. The methods add scipy.stats' values elsewhere.

    `below` and `above` are the CDF and the survivor function, and `from_below` and `from_above` their
    inverses. A formula gives nan where its digits cannot be trusted.
    """

    low: float
    high: float
    log_density: Function
    below: Function
    above: Function
    from_below: Function
    from_above: Function
    plain_density: Function | None = None

    def pdf(self, values: Array) -> Array:
        return self._height(self.plain_density or (lambda v: np.exp(self.log_density(v))), values, 0.0)

    def logpdf(self, values: Array) -> Array:
        return self._height(self.log_density, values, -np.inf)

    def cdf(self, values: Array) -> Array:
        return _between(self.below, values, (self.low, self.high), (0.0, 1.0))

    def sf(self, values: Array) -> Array:
        return _between(self.above, values, (self.low, self.high), (1.0, 0.0))

    def ppf(self, levels: Array) -> Array:
        return self._quantile(self.from_below, levels, (self.low, self.high))

    def isf(self, levels: Array) -> Array:
        return self._quantile(self.from_above, levels, (self.high, self.low))

    def _height(self, function: Function, values: Array, outside: float) -> Array:
        ends = math.nextafter(self.low, -math.inf), math.nextafter(self.high, math.inf)
        return _between(function, values, ends, (outside, outside))

    def _quantile(self, function: Function, levels: Array, ends: tuple[float, float]) -> Array:
        result = _between(function, levels, (0.0, 1.0), ends).clip(self.low, self.high)
        result[(levels < 0) | (levels > 1)] = np.nan
        return result

    def moved(self, location: float, scale: float) -> Curves:
        """The law of location + scale·X, for a positive scale."""
        low, high, density = self.low, self.high, self.plain_density

        def standard(v: Array) -> Array:
            return in_range(np.divide, v - location, scale).clip(low, high)

        def placed(z: Array) -> Array:
            """The scale may bring a standard quantile back from beyond the range of floats."""
            if scale < 1:
                z[np.isinf(z)] = np.nan
            elif scale > 1e3 and low == 0:
                z[z < sys.float_info.min] = np.nan
            return location + scale * z

        return Curves(
            location + scale * low,
            location + scale * high,
            lambda v: self.log_density(standard(v)) - math.log(scale),
            lambda v: self.below(standard(v)),
            lambda v: self.above(standard(v)),
            lambda p: placed(self.from_below(p)),
            lambda p: placed(self.from_above(p)),
            density and (lambda v: density(standard(v)) / scale),
        )

    def exponentiated(self, at_zero: float = -np.inf) -> Curves:
        """The law of exp X, whose log density at 0 is `at_zero`."""

        def log_density(v: Array) -> Array:
            logs = np.log(v)
            return np.where(v == 0, at_zero, self.log_density(logs) - logs)

        return Curves(
            0.0,
            np.inf,
            log_density,
            lambda v: self.below(np.log(v)),
            lambda v: self.above(np.log(v)),
            lambda p: np.exp(self.from_below(p)),
            lambda p: np.exp(self.from_above(p)),
        )

    def by_smaller_tail(self) -> Curves:
        """The same law, for quantile formulas that keep their digits only at small levels."""

        def quantile(near: Function, far: Function, p: Array) -> Array:
            result, small = np.empty_like(p), p <= 0.5
            result[small], result[~small] = near(p[small]), far(1 - p[~small])
            return result

        return replace(
            self,
            from_below=partial(quantile, self.from_below, self.from_above),
            from_above=partial(quantile, self.from_above, self.from_below),
        )

    def with_random_sign(self) -> Curves:
        """The law of ±X, with equal chances."""

        def below(v: Array) -> Array:
            tail = self.above(np.abs(v)) / 2
            return np.where(v < 0, tail, 1 - tail)

        def from_below(p: Array) -> Array:
            return np.copysign(self.from_above(2 * np.minimum(p, 1 - p)), p - 0.5)

        return symmetric(lambda v: self.log_density(np.abs(v)) - math.log(2), below, from_below)


def difference(a: float, b: float) -> float:
    """a - b for two parameters as they were typed, so that 1.00001 - 1 keeps its digits."""
    close = 0 < abs(a - b) < abs(a) / 8
    return float(typed_fraction(a) - typed_fraction(b)) if close else a - b


def in_range(operation: Callable[..., Array], values: Array, *others: float) -> Array:
    """An operation on the values, with nan where it overflows or underflows."""
    try:
        with np.errstate(over="raise", under="raise"):
            return operation(values, *others)
    except FloatingPointError:
        result = operation(values, *others)
        lost = np.isinf(result) | (np.abs(result) < sys.float_info.min)
        return np.where(lost & (values != 0), np.nan, result)


def _between(f: Function, values: Array, ends: tuple[float, float], outside: tuple[float, float]) -> Array:
    """f strictly between the ends, and the values `outside` at and beyond them."""
    inside = (values > ends[0]) & (values < ends[1])
    with np.errstate(all="ignore"):
        if inside.all():
            return f(values)
        result = np.where(values <= ends[0], outside[0], np.where(values >= ends[1], outside[1], np.nan))
        result[inside] = f(values[inside])
    return result


def symmetric(log_density: Function, below: Function, from_below: Function) -> Curves:
    """A law symmetric about 0, from its log density, its CDF and the inverse of that."""
    return Curves(
        -np.inf, np.inf, log_density, below, lambda v: below(-v), from_below, lambda p: 0.0 - from_below(p)
    )


def from_hazard(
    cumulative: Function, log_hazard: Function, inverse: Function | None = None, low: float = 0.0
) -> Curves:
    """The law with S = exp(-cumulative). Without an `inverse` it must start at 0."""
    back = inverse or (lambda h: invert_positive(lambda v: np.log(cumulative(v)), log_hazard, np.log(h)))
    return Curves(
        low,
        np.inf,
        lambda v: log_hazard(v) - cumulative(v),
        lambda v: -np.expm1(-cumulative(v)),
        lambda v: np.exp(-cumulative(v)),
        lambda p: back(-np.log1p(-p)),
        lambda p: back(-np.log(p)),
    )


def from_tails(
    low: float, high: float, log_density: Function, below: Function, above: Function, start: float = 1.0
) -> Curves:
    """A law of positive values whose quantiles are found as roots, each in its own tail, from `start`."""

    def small(p: Array, upper: bool) -> Array:
        tail = known.sf if upper else known.cdf
        return invert_positive(
            lambda v: np.log(tail(v)), known.logpdf, np.log(p), rising=not upper, start=start
        )

    known = Curves(
        low, high, log_density, below, above, partial(small, upper=False), partial(small, upper=True)
    )
    return known.by_smaller_tail()


def from_tails_on_line(
    log_density: Function, below: Function, above: Function, centre: float = 0.0
) -> Curves:
    """A law on the whole line whose quantiles are found as roots, on the side of 0 where they lie."""

    def roots(tail: Function, side: int, rising: bool, p: Array) -> Array:
        def log_tail(v: Array) -> Array:
            return np.log(tail(side * v))

        start = max(1.0, side * centre)
        return side * invert_positive(
            log_tail, lambda v: log_density(side * v), np.log(p), rising=rising, start=start
        )

    def small(tail: Function, outward: int, p: Array) -> Array:
        at_zero, result = tail(np.zeros(1))[0], np.zeros_like(p)
        for side, own in ((outward, p < at_zero), (-outward, p > at_zero)):
            result[own] = roots(tail, side, side != outward, p[own])
        return result

    known = Curves(
        -np.inf, np.inf, log_density, below, above, partial(small, below, -1), partial(small, above, 1)
    )
    return known.by_smaller_tail()


def checked(curves: Curves, least: float) -> Curves:
    """The same law of positive values, with each quantile in a tail below `least` checked against that tail.

    One that is wrong is found again as a root.
    """
    roots = from_tails(curves.low, curves.high, curves.log_density, curves.below, curves.above)

    def quantile(guess: Function, again: Function, near: Function, far: Function, p: Array) -> Array:
        v = guess(p)
        for doubtful, tail in ((p < min(least, 0.5), near), (p >= max(1 - least, 0.5), far)):
            if not len(own := np.flatnonzero(doubtful)):
                continue
            level, reach = np.minimum(p[own], 1 - p[own]), 1e-12 * v[own] + 1e-322
            a, b = tail(v[own] - reach), tail(v[own] + reach)
            met = (np.minimum(a, b) <= level * (1 + 4e-15)) & (np.maximum(a, b) >= level * (1 - 4e-15))
            v[own[~met]] = again(p[own[~met]])
        return v

    return replace(
        curves,
        from_below=partial(quantile, curves.from_below, roots.from_below, curves.cdf, curves.sf),
        from_above=partial(quantile, curves.from_above, roots.from_above, curves.sf, curves.cdf),
    )


def log_shortfall(u: Array) -> Array:
    """u - log(1 + u), without cancellation near 0."""
    result = np.where(u < np.inf, u - np.log1p(u), np.inf)
    near = np.abs(u) < 0.1
    w = u[near] / (2 + u[near])  # log(1 + u) = 2·atanh w
    result[near] = w * u[near] - 2 * w**3 * np.polyval(1 / np.arange(15, 1, -2), w * w)
    return result
