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
from appl._laws.discrete.floats import IndexFloats, log_masses
from appl._laws.law import Array
from appl._numerics.balls import ball, bits_for, compile_ball, refine, to_float
from appl._numerics.extended import Extended, extended, partial_sums

#: The most terms in a table on one side of the mode, or in one tail sum.
_MOST_TERMS = 2**23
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

    @cached_property
    def _table(self) -> tuple[int, Array, Array, Array]:
        """An index, and from there the masses, the CDF and the survivor function, until they underflow."""
        values = [extended(value) for value in self.values]
        down, up = (
            _products(partial(self._outward, self.mode, side, values), float(abs(end - self.mode)))
            for side, end in ((-1, self.first), (1, self.last))
        )
        weights = np.concatenate([[0], down[::-1], [1], up, [0]])
        lower, upper = (sums[1:] for sums in partial_sums(weights))
        with np.errstate(under="ignore"):
            masses, below, above = ((a / lower[-1]).astype(np.float64) for a in (weights, lower, upper))
        return self.mode - len(down) - 1, masses, below, above

    def floats(self) -> IndexFloats:
        start, *columns = self._table

        def look_up(column: Array, k: Array) -> Array:
            return column[np.clip(k - start, 0, len(column) - 1).astype(np.intp)]

        mass, below, above = (partial(look_up, column) for column in columns)
        return IndexFloats(mass, partial(log_masses, mass, lambda: self.pmf), below, above)

    def _from(self, k: int, side: int) -> arb:
        """The sum of the masses from k outwards. The ratios fall, so a geometric series bounds the rest."""
        values, term = [ball(value) for value in self.values], compile_ball(self.pmf)(arb(k))
        total, small = term, arb(2) ** -ctx.prec
        steps = abs((self.last if side > 0 else self.first) - k)
        for i in range(int(min(steps, _MOST_TERMS))):
            ratio = self._outward(k, side, values, i)
            term *= ratio
            total += term
            if i % 32 == 0 and ratio < 1 and (rest := term / (1 - ratio)) < small * total:
                return total + arb(0, rest.upper())
        if steps > _MOST_TERMS:
            raise LimitError(f"this probability is a sum of more than the limit of {_MOST_TERMS} terms")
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
        return sp.Integer(int(float(result))) if result.is_integer() else to_float(result, digits)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        """From the table, and one tail sum if an entry is close to p. NoClosedForm if several are."""
        side, level = (-1, float(p)) if p < sp.S.Half else (1, float(1 - p))
        start, _, below, above = self._table
        rising = below if side < 0 else -above
        low, high = np.searchsorted(rising, np.sort(-side * level * np.array([1 - 1e-13, 1 + 1e-13])))
        if level < 1e-290 or high > low + 1:
            raise NoClosedForm
        k = start + int(low)
        if high > low:
            gap = refine(lambda: self._tail(k, -1) - ball(p), 4, zero=True)
            k += bool(gap < 0)
        return sp.Integer(k)


def _products(ratio: Callable[[Any], Any], most: float) -> Any:
    """ratio(0), ratio(0)·ratio(1), … until they are too small to matter."""
    length = 256
    while min(length, most) <= _MOST_TERMS:
        with np.errstate(under="ignore", divide="ignore"):
            products = np.cumprod(ratio(np.arange(min(length, most), dtype=Extended)))
            if length >= most or np.log(products[-1]) < _LOG_TINY:
                return products
        # The logarithms fall no faster than a parabola.
        length *= max(2, math.isqrt(int(_LOG_TINY / min(float(np.log(products[-1])), -1e-30))))
    raise NoClosedForm
