"""The float methods of discrete laws.

A `FloatTable` lists finitely many points. `LatticeFloats` adds up such a table and runs of evenly spaced
points, each of which takes its values from the `IndexFloats` of its masses.

A tail is P(X > x) for side 1, and P(X ≤ x) for side -1.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial, reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import sympy as sp

from appl._base.symbols import x
from appl._laws.discrete.terms import Terms
from appl._laws.law import Array
from appl._numerics.extended import EPSILON, Extended, extended, partial_sums
from appl._numerics.floats import by_balls
from appl._numerics.roots import least_indices
from appl._symbolic.display import expression

#: The relative error past which a value in extended floats is found again in ball arithmetic.
_TOLERANCE = 1e-13

Function = Callable[[Array], Array]


class IndexFloats(NamedTuple):
    """Functions of whole indices k: the mass, its logarithm, and the sums up to and at k, and after k."""

    mass: Function
    log: Function
    below: Function
    above: Function

    def shifted(self, start: int) -> IndexFloats:
        """The masses moved so that index 0 comes to `start`."""
        return IndexFloats(*(partial(lambda f, k: f(k - start), f) for f in self))

    def reflected(self) -> IndexFloats:
        """The masses moved from k to -k."""
        mass, log, below, above = self
        return IndexFloats(
            lambda k: mass(-k), lambda k: log(-k), lambda k: above(-k - 1), lambda k: below(-k - 1)
        )


def log_masses(mass: Function, formula: Callable[[], sp.Expr], k: Array) -> Array:
    """The logarithms of masses, from their formula where they underflow or are close to 1."""
    masses = mass(k)
    hard = (masses < 1e-300) | (masses > 0.99)
    result = np.log(np.where(hard, 1.0, masses))
    if hard.any():
        result[hard] = by_balls(formula(), k[hard], log=True)
    return result


def formula_floats(pmf: sp.Expr, cdf: sp.Expr, sf: sp.Expr) -> IndexFloats:
    """From formulas for the masses and both tails, one point at a time."""
    mass, below, above = (partial(by_balls, formula) for formula in (pmf, cdf, sf))
    return IndexFloats(mass, partial(mass, log=True), below, above)


def terms_floats(terms: Terms, first: sp.Expr, last: sp.Expr) -> IndexFloats:
    """For masses Σ P(k)·qᵏ between two indices. They are counted from an end, where the terms are small."""
    anchor = int(last if first.is_infinite else first)
    terms = terms.moved(1, anchor)
    mass, below, above = map(
        _evaluator, (terms, terms.lower_sums(first - anchor), terms.upper_sums(last - anchor))
    )
    return IndexFloats(mass, partial(log_masses, mass, cache(terms.expression)), below, above).shifted(anchor)


def _evaluator(terms: Terms) -> Function:
    """Σ P(k)·qᵏ in extended floats with a bound on the error, and in ball arithmetic where it cancels."""
    formula = cache(terms.expression)
    rates = [extended(sp.log(expression(q), evaluate=False)) for q, _ in terms.terms]
    polynomials = [[extended(expression(c)) for c in poly.coeffs()[::-1]] for _, poly in terms.terms]

    def at(k: Array) -> Array:
        index = k.astype(Extended)
        value, error = np.zeros((2, len(k)), dtype=Extended)
        with np.errstate(all="ignore"):
            for rate, coefficients in zip(rates, polynomials, strict=True):
                growth = np.exp(rate * index) if rate else 1
                value = value + np.polyval(coefficients, index) * growth
                steps = 2 * len(coefficients) + abs(rate * index)
                error = error + np.polyval(np.abs(coefficients), abs(index)) * growth * steps
            doubtful = ~(np.isfinite(value) & (error * EPSILON <= _TOLERANCE * value))
            result: Array = value.astype(np.float64)
        if doubtful.any():
            result[doubtful] = by_balls(formula(), k[doubtful])
        return result

    return at


def zeta_floats(alpha: sp.Expr) -> IndexFloats:
    """For masses k⁻ˢ/ζ(s) from k = 1, where s = α + 1."""
    exact_total = sp.zeta(alpha + 1, evaluate=False)
    s, total, log_total = float(alpha + 1), float(extended(exact_total)), float(extended(sp.log(exact_total)))

    def above(k: Array) -> Array:
        from scipy.special import zeta

        # Far out, SciPy's terms underflow before their sum does, and the integral is as good.
        return np.where(k > 1e9, (k + 0.5) ** (1 - s) / (s - 1), zeta(s, k + 1)) / total

    quick = IndexFloats(
        lambda k: k**-s / total, lambda k: -s * np.log(k) - log_total, lambda k: 1 - above(k), above
    )
    if alpha > 0.02:
        return quick
    # Rounding s to a float moves ζ by the share ε/α, and the CDF is of the order of α.
    sf = sp.zeta(alpha + 1, x + 1) / sp.zeta(alpha + 1)
    return quick._replace(below=partial(by_balls, 1 - sf), above=partial(by_balls, sf))


class _DiscreteFloats(ABC):
    """The six methods of `Floats`, from three that take the side or the logarithm as an argument."""

    @abstractmethod
    def mass(self, values: Array, *, log: bool) -> Array: ...

    @abstractmethod
    def tail(self, values: Array, side: int) -> Array: ...

    @abstractmethod
    def quantile(self, levels: Array, side: int) -> Array: ...

    def pdf(self, values: Array) -> Array:
        return np.where(np.isnan(values), np.nan, self.mass(values, log=False))

    def logpdf(self, values: Array) -> Array:
        return np.where(np.isnan(values), np.nan, self.mass(values, log=True))

    def cdf(self, values: Array) -> Array:
        return np.where(np.isnan(values), np.nan, self.tail(values, -1))

    def sf(self, values: Array) -> Array:
        return np.where(np.isnan(values), np.nan, self.tail(values, 1))

    def ppf(self, values: Array) -> Array:
        return self.quantile(values, -1)

    def isf(self, values: Array) -> Array:
        return self.quantile(values, 1)


@dataclass(eq=False)
class FloatTable(_DiscreteFloats):
    """Ascending points. `lower[i]` is the mass of the first i of them, and `upper[i]` that of the rest."""

    points: Array
    masses: Array
    logs: Array
    lower: Array
    upper: Array

    @classmethod
    def of_weights(cls, points: Sequence[float], weights: Sequence[int]) -> FloatTable:
        """From whole numbers in the ratio of the masses, so that each entry is correctly rounded."""
        below = [0, *accumulate(weights)]
        total = below[-1]
        return cls(
            np.array(points),
            np.array([w / total for w in weights]),
            np.array([_log_ratio(w, total) for w in weights]),
            np.array([w / total for w in below]),
            np.array([(total - w) / total for w in below]),
        )

    @classmethod
    def of_atoms(cls, atoms: Sequence[tuple[sp.Expr, sp.Expr]]) -> FloatTable:
        """From (point, mass) pairs of constants, in any order and of any total mass."""
        pairs = sorted((float(extended(point)), extended(mass)) for point, mass in atoms)
        points, masses = map(np.array, zip(*pairs, strict=True))
        with np.errstate(divide="ignore", under="ignore"):
            columns = masses, np.log(masses), *partial_sums(masses)
            return cls(points, *(column.astype(np.float64) for column in columns))

    def mass(self, values: Array, *, log: bool) -> Array:
        place = np.searchsorted(self.points, values).clip(max=len(self.points) - 1)
        column, elsewhere = (self.logs, -np.inf) if log else (self.masses, 0.0)
        return np.where(self.points[place] == values, column[place], elsewhere)

    def tail(self, values: Array, side: int) -> Array:
        return (self.upper if side > 0 else self.lower)[np.searchsorted(self.points, values, "right")]

    def quantile(self, levels: Array, side: int) -> Array:
        rising, sought = (-self.upper[1:], -levels) if side > 0 else (self.lower[1:], levels)
        top = len(self.points) - 1  # the CDF may round to 1 before this point
        place = np.where(levels == (side < 0), top, np.searchsorted(rising, sought)).clip(max=top)
        return np.where((levels >= 0) & (levels <= 1), self.points[place], np.nan)


def _log_ratio(weight: int, total: int) -> float:
    if 2 * weight > total:
        return math.log1p((weight - total) / total)
    ratio = weight / total
    return math.log(ratio) if ratio > 1e-300 else math.log(weight) - math.log(total)


class Grid:
    """The floats nearest to origin + step·k, for a positive step."""

    def __init__(self, origin: sp.Expr, step: sp.Expr) -> None:
        self.integers = (origin, step) == (0, 1)
        scale = sp.S(sp.ilcm(origin.q, step.q) if origin.is_Rational and step.is_Rational else 1)
        self.origin, self.step, self.scale = map(extended, (origin * scale, step * scale, scale))

    def at(self, k: Array) -> Array:
        with np.errstate(over="ignore"):
            return k if self.integers else ((self.origin + self.step * k) / self.scale).astype(np.float64)

    def floor(self, values: Array) -> Array:
        """The last index whose point is at most each value."""
        if self.integers:
            return np.floor(values)
        with np.errstate(over="ignore"):
            k = np.rint((values * self.scale - self.origin) / self.step).astype(np.float64)
        return k - (self.at(k) > values)


class RunFloats(NamedTuple):
    """Masses that add up to `total`, at the points of a grid whose indices go from `first` to `last`."""

    floats: IndexFloats
    grid: Grid
    first: float
    last: float
    total: float

    def mass(self, values: Array, *, log: bool) -> Array:
        k = self.grid.floor(values)
        held = (self.grid.at(k) == values) & (k >= self.first) & (k <= self.last) & np.isfinite(k)
        result = np.full(values.shape, -np.inf if log else 0.0)
        result[held] = _once_each(self.floats.log if log else self.floats.mass, k[held])
        return result

    def tail(self, values: Array, side: int) -> Array:
        k = self.grid.floor(values)
        inside = (k >= self.first) & (k < self.last) & np.isfinite(k)
        result = np.where((k >= self.last) == (side < 0), self.total, 0.0)
        result[inside] = _once_each(self.floats.above if side > 0 else self.floats.below, k[inside])
        return result


def _once_each(function: Function, k: Array) -> Array:
    """function(k), from a table over the range of the indices if they are many and that range is short."""
    if len(k) < 64 or np.ptp(k) > len(k) / 2 or abs(k).max() > 2**52:
        return function(k)
    return function(np.arange(k.min(), k.max() + 1))[(k - k.min()).astype(np.intp)]


class LatticeFloats(_DiscreteFloats):
    """A law that is the sum of these parts, all of whose points lie on one grid."""

    def __init__(self, parts: Sequence[RunFloats | FloatTable], grid: Grid, ends: Sequence[sp.Expr]) -> None:
        self.parts, self.grid = parts, grid
        self.low, self.high = (float(end if end.is_infinite else extended(end)) for end in ends)

    def mass(self, values: Array, *, log: bool) -> Array:
        return reduce(np.logaddexp if log else np.add, (part.mass(values, log=log) for part in self.parts))

    def tail(self, values: Array, side: int) -> Array:
        result = np.minimum(sum(part.tail(values, side) for part in self.parts), 1.0)
        result[(values >= self.high) if side < 0 else (values < self.low) | (values == -np.inf)] = 1.0
        return result

    def quantile(self, levels: Array, side: int) -> Array:
        ends = (self.low, self.high)[::-side]
        result = np.where(levels == 0, ends[0], np.where(levels == 1, ends[1], np.nan))
        inner = (levels > 0) & (levels < 1)
        if inner.any():
            k = least_indices(lambda k: -side * self.tail(self.grid.at(k), side), -side * levels[inner])
            result[inner] = self.grid.at(k)
        return result
