"""Masses and tail sums as floats, at whole indices that are given as floats."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import sympy as sp
from flint import arb

from appl._base.symbols import x
from appl._laws.discrete.terms import Terms
from appl._laws.law import Array
from appl._numerics.balls import ball, compile_ball, refine
from appl._symbolic.display import expression

_EPSILON = np.finfo(np.longdouble).eps
_TOLERANCE = 1e-13


class IndexFloats(Protocol):
    def mass(self, k: Array, /) -> Array: ...
    def log(self, k: Array, /) -> Array: ...

    def below(self, k: Array, /) -> Array:
        """The sum of the masses up to and at k."""

    def above(self, k: Array, /) -> Array:
        """The sum of the masses after k."""


def extended(constant: sp.Expr) -> Any:
    """A constant as a long double."""
    value = refine(lambda: ball(constant), 70, zero=True)
    mantissa, exponent = map(int, value.mid().man_exp())
    spare = max(0, mantissa.bit_length() - 70)
    with np.errstate(over="ignore", under="ignore"):
        return np.ldexp(np.longdouble(str(mantissa >> spare)), max(-(10**6), min(exponent + spare, 10**6)))


def by_balls(formula: sp.Expr, k: Array, *, log: bool = False) -> Array:
    """A formula that is not negative, or its logarithm, rounded from ball arithmetic."""
    function = compile_ball(formula)

    def at(index: float) -> float:
        value = refine(lambda: function(arb(index)), 56, zero=True)
        if not log or value.is_zero():
            return -math.inf if log else float(value)
        return float(refine(lambda: function(arb(index)).log(), 56, zero=True))

    distinct, places = np.unique(k, return_inverse=True)
    return np.array([at(index) for index in distinct.tolist()], dtype=np.float64)[places]


def logarithm(masses: Array, k: Array, formula: Callable[[], sp.Expr]) -> Array:
    """The logarithms of masses, from their formula where they underflow or are close to 1."""
    hard = (masses < 1e-300) | (masses > 0.99)
    result = np.log(np.where(hard, 1.0, masses))
    if hard.any():
        result[hard] = by_balls(formula(), k[hard], log=True)
    return result


class _Sum:
    """Σ P(k)·qᵏ in long doubles with a bound on the error, and in balls where it cancels."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.parts = [
            (
                extended(sp.log(expression(q), evaluate=False)),
                [extended(expression(c)) for c in p.coeffs()[::-1]],
            )
            for q, p in terms.terms
        ]

    @cached_property
    def formula(self) -> sp.Expr:
        return self.terms.expression()

    def __call__(self, k: Array) -> Array:
        index = k.astype(np.longdouble)
        value, error = np.zeros((2, len(k)), dtype=np.longdouble)
        with np.errstate(all="ignore"):
            for rate, coefficients in self.parts:
                growth = np.exp(rate * index) if rate else 1
                value = value + np.polyval(coefficients, index) * growth
                steps = 2 * len(coefficients) + abs(rate * index)
                error = error + np.polyval(np.abs(coefficients), abs(index)) * growth * steps
            trusted = np.isfinite(value) & (error * _EPSILON <= _TOLERANCE * value)
            result = value.astype(np.float64)
        doubtful = np.flatnonzero(~trusted)
        if len(doubtful):
            result[doubtful] = by_balls(self.formula, k[doubtful])
        return result


class TermsFloats:
    """Closed masses between two indices. They are counted from an end, where the terms are small."""

    def __init__(self, terms: Terms, first: sp.Expr, last: sp.Expr) -> None:
        self.anchor = int(last if first.is_infinite else first)
        terms = terms.moved(1, self.anchor)
        primitive = terms.antidifference
        start, end = (
            Terms() if k.is_infinite else Terms.constant(primitive.at(k - self.anchor))
            for k in (first - 1, last)
        )
        self._mass, self._below, self._above = _Sum(terms), _Sum(primitive - start), _Sum(end - primitive)

    def mass(self, k: Array) -> Array:
        return self._mass(k - self.anchor)

    def log(self, k: Array) -> Array:
        return logarithm(self.mass(k), k - self.anchor, lambda: self._mass.formula)

    def below(self, k: Array) -> Array:
        return self._below(k - self.anchor)

    def above(self, k: Array) -> Array:
        return self._above(k - self.anchor)


class FormulaFloats(NamedTuple):
    """A law whose masses and tails all have formulas, one point at a time."""

    pmf: sp.Expr
    cdf: sp.Expr
    sf: sp.Expr

    def mass(self, k: Array) -> Array:
        return by_balls(self.pmf, k)

    def log(self, k: Array) -> Array:
        return by_balls(self.pmf, k, log=True)

    def below(self, k: Array) -> Array:
        return by_balls(self.cdf, k)

    def above(self, k: Array) -> Array:
        return by_balls(self.sf, k)


class ZetaFloats:
    """Masses k⁻ˢ/ζ(s) from k = 1, for s = α + 1."""

    def __init__(self, alpha: sp.Expr) -> None:
        self.s, self.total = float(alpha + 1), float(extended(sp.zeta(alpha + 1, evaluate=False)))
        self.log_total = float(extended(sp.log(sp.zeta(alpha + 1, evaluate=False))))
        # Rounding s to a float moves ζ by the share ε/α, and the CDF is of the order of α.
        self.exact = None if alpha > 0.02 else sp.zeta(alpha + 1, x + 1) / sp.zeta(alpha + 1)

    def mass(self, k: Array) -> Array:
        return k**-self.s / self.total

    def log(self, k: Array) -> Array:
        return -self.s * np.log(k) - self.log_total

    def below(self, k: Array) -> Array:
        return 1 - self.above(k) if self.exact is None else by_balls(1 - self.exact, k)

    def above(self, k: Array) -> Array:
        from scipy.special import zeta

        if self.exact is not None:
            return by_balls(self.exact, k)
        # Far out, SciPy's terms underflow before their sum does, and the integral is as good.
        far = (k + 0.5) ** (1 - self.s) / (self.s - 1)
        return np.where(k > 1e9, far, zeta(self.s, k + 1)) / self.total
