"""Floats and tail sums of a log-concave law, such as a large binomial, from the ratio of its masses."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, ctx

from appl._base.errors import LimitError, NoClosedForm
from appl._laws.discrete.floats import extended, logarithm
from appl._laws.law import Array
from appl._numerics.balls import ball, bits_for, compile_ball, refine, to_float

#: The most terms in a table on one side of the mode, or in one tail sum.
MOST_TERMS = 2**23
_LOG_TINY = -790.0


@dataclass(frozen=True)
class Ratios:
    """Masses from `first` to `last` with f(k + 1)/f(k) = ratio(k, *values), which passes 1 at `peak`."""

    pmf: sp.Expr
    first: sp.Expr
    peak: sp.Expr
    last: sp.Expr
    ratio: Callable[..., Any]
    values: tuple[sp.Expr, ...]

    @cached_property
    def mode(self) -> int:
        return int(min(max(sp.floor(self.peak), self.first), self.last))

    def _outward(self, start: Any, side: int, values: list[Any], i: Any) -> Any:
        """The ratio of the mass i + 1 steps out from `start` to that i steps out."""
        return self.ratio(start + i, *values) if side > 0 else 1 / self.ratio(start - 1 - i, *values)

    def floats(self) -> RatioFloats:
        return self._table

    @cached_property
    def _table(self) -> RatioFloats:
        values = [extended(value) for value in self.values]
        down, up = (
            _products(partial(self._outward, self.mode, side, values), float(abs(end - self.mode)))
            for side, end in ((-1, self.first), (1, self.last))
        )
        return RatioFloats(self.pmf, self.mode - len(down), np.concatenate([down[::-1], [1], up]))

    def _from(self, k: int, side: int) -> arb:
        """The sum of the masses from k outwards. The ratios fall, so a geometric series bounds the rest."""
        values, term = [ball(value) for value in self.values], compile_ball(self.pmf)(arb(k))
        total, small = term, arb(2) ** -ctx.prec
        steps = abs((self.last if side > 0 else self.first) - k)
        for i in range(int(min(steps, MOST_TERMS))):
            ratio = self._outward(k, side, values, i)
            term *= ratio
            total += term
            if i % 32 == 0 and ratio < 1 and (rest := term / (1 - ratio)) < small * total:
                return total + arb(0, rest.upper())
        if steps > MOST_TERMS:
            raise LimitError(f"this probability is a sum of more than the limit of {MOST_TERMS} terms")
        return total

    def _tail(self, k: int, side: int) -> arb:
        """P(K > k) for side 1, and P(K ≤ k) for side -1."""
        if not self.first <= k < self.last:
            return arb(int(bool(k < self.first) == (side > 0)))
        short = 1 if k >= self.mode else -1
        value = self._from(k + (short > 0), short)
        return value if short == side else 1 - value

    def mass(self, value: sp.Expr, digits: int) -> sp.Expr:
        if not (value.is_Integer and self.first <= value <= self.last):
            return sp.S.Zero
        return to_float(refine(lambda: compile_ball(self.pmf)(ball(value)), bits_for(digits)), digits)

    def tail(self, value: sp.Expr, side: int, digits: int) -> sp.Expr:
        result = refine(partial(self._tail, int(sp.floor(value)), side), bits_for(digits) + 30)
        return (
            sp.Integer(int(float(result)))
            if result.is_exact() and result.is_integer()
            else to_float(result, digits)
        )

    def quantile(self, p: sp.Expr) -> sp.Expr:
        """From the table if no entry of it is close to p."""
        side, level = (-1, float(p)) if p < sp.S.Half else (1, float(1 - p))
        table = self._table
        rising = -side * table.tails[side]
        low, high = np.searchsorted(rising, np.sort(-side * level * np.array([1 - 1e-13, 1 + 1e-13])))
        if level < 1e-290 or high > low + 1:
            raise NoClosedForm
        k = int(table.start + low)
        if high > low:
            gap = refine(lambda: self._tail(k, -1) - ball(p), 4, zero=True)
            k += bool(gap < 0)
        return sp.Integer(k)


def _products(ratio: Callable[[Any], Any], most: float) -> Any:
    """ratio(0), ratio(0)·ratio(1), … until they are too small to matter."""
    length = 256
    while length <= MOST_TERMS:
        with np.errstate(under="ignore", divide="ignore"):
            products = np.cumprod(ratio(np.arange(min(length, most), dtype=np.longdouble)))
            if length >= most or np.log(products[-1]) < _LOG_TINY:
                return products
        # The logarithms fall no faster than a parabola.
        length *= max(2, math.isqrt(int(_LOG_TINY / min(float(np.log(products[-1])), -1e-30))))
    raise NoClosedForm


class RatioFloats:
    """A table of a multiple of the masses from the index `start`, outside which they underflow."""

    def __init__(self, pmf: sp.Expr, start: int, masses: Any) -> None:
        self.pmf, self.start = pmf, start - 1
        masses = np.concatenate([[0], masses, [0]])
        lower, upper = np.cumsum(masses), np.append(np.cumsum(masses[:0:-1])[::-1], 0)
        with np.errstate(under="ignore"):
            self.masses, below, above = ((a / lower[-1]).astype(np.float64) for a in (masses, lower, upper))
        self.tails = {-1: below, 1: above}

    def _place(self, k: Array) -> Any:
        return np.clip(k - self.start, 0, len(self.masses) - 1).astype(np.intp)

    def mass(self, k: Array) -> Array:
        return self.masses[self._place(k)]

    def log(self, k: Array) -> Array:
        return logarithm(self.mass(k), k, lambda: self.pmf)

    def below(self, k: Array) -> Array:
        return self.tails[-1][self._place(k)]

    def above(self, k: Array) -> Array:
        return self.tails[1][self._place(k)]
