"""Sums of g·pmf over a long or infinite run of evenly spaced points.

Near each end, and near each kink of the formula, the terms are added one by one. What lies between varies
slowly, and is an integral with Gregory's corrections.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import arb

from appl._base.symbols import x
from appl._laws.numeric.error_estimate import add_up, unknown
from appl._laws.numeric.formulas import FormulaLaw, FormulaPiece
from appl._laws.numeric.integrand_cuts import gentle_stretches, is_plain
from appl._laws.numeric.log_formula import LogFormula
from appl._laws.numeric.points import Point
from appl._laws.numeric.table import Setting
from appl._numerics.array_quadrature import gregory_weights
from appl._numerics.balls import precision
from appl._numerics.enclosures import enclose
from appl._numerics.log_arrays import NEARLY_VOID, VOID, rational_ball
from appl._numerics.structure import has_quick_series
from appl._symbolic.branches import smooth_stretches

#: The index of a point: an int, or math.inf as the end of an infinite run.
Index = Any

#: How many terms are added one by one beside an end or a kink, and how many between tests of the rest.
_HEAD = 1024
_BLOCK = 64


class Points:
    """start + k·step, for k = 0, 1, …"""

    def __init__(self, start: Point, step: Point) -> None:
        self.start, self.step = start, step

    def __getitem__(self, k: Index) -> Point:
        return self.start + self.step * Point(k)

    def position(self, point: Point) -> Index:
        """The index that the point would have, which is whole if it is one of the points."""
        return ((point - self.start) * Point.of(1 / self.step.exact)).key


def may_have_far_peaks(pmf: sp.Expr) -> bool:
    """Whether to bound the tails by interval arithmetic, and not assume that the masses fall from the mode.

    That bound is too loose to be of use for gamma functions, factorials and binomial coefficients.
    """
    calls = (f for f in pmf.atoms(sp.gamma, sp.factorial, sp.binomial) if f.has(x))
    return not is_plain(pmf) and not list(calls) and has_quick_series(pmf)


class LatticeSum:
    """Σ g·pmf over a range of the points. `mode` is the index of the largest mass."""

    def __init__(self, points: Points, pmf: sp.Expr, g: sp.Expr, mode: int, setting: Setting) -> None:
        self.points, self.pmf, self.g, self.mode, self.setting = points, pmf, g, mode, setting
        self.bits = setting.ar.bits
        self._formula, self._masses = LogFormula(g * pmf), LogFormula(pmf)
        self._enclosed = may_have_far_peaks(pmf)

    def term(self, k: int | Fraction) -> arb:
        log, sign = self._formula.at_point(self.points[k], self.bits + 8, huge=1e50)
        if not sign:
            return arb(0)
        with precision(self.bits + 192):
            return sign * log.exp() * arb(1, 2.0 ** -(self.bits + 6) if VOID < log < 1e50 else 1)

    def _added(self, first: int, stop: int) -> arb:
        return sum(map(self.term, range(first, stop)), arb(0))

    def total(self, first: int, stop: Index) -> arb:
        """The sum over first <= k < stop."""
        total, size, limit = arb(0), arb(0), min(stop, first + _HEAD)
        while first < limit:
            block = [self.term(k) for k in range(first, min(first + _BLOCK, limit))]
            total, first = sum(block, total), first + len(block)
            size = sum(map(abs, block), size)
            small = size * 2.0 ** -(self.bits + 8) + arb(NEARLY_VOID).exp()
            if (
                first > self.mode
                and sum(map(abs, block[-8:])) < small
                and (rest := self._bound(first, stop, small)) < small
            ):
                return total + arb(0, rest.upper())
        if stop - first <= 2 * _HEAD:
            return total + self._added(first, stop)
        return add_up([total, *self._stretches(first, stop)])

    def _bound(self, first: int, stop: Index, small: arb) -> arb:
        """A bound on the terms past the mode, from the range of g and the largest mass on each block."""
        edges = [k for j in range(64) if (k := first << j) < stop] + [stop] * (stop < math.inf)
        runs, total = [(a, b, 0) for a, b in pairwise(edges)], arb(0)
        while runs and total < small:
            a, b, halvings = runs.pop()
            with precision(self.bits + 192):
                points = self.points[a].interval() | self.points[b - 1].interval()
                size = abs(enclose(self.g, points)).high
                if self._enclosed:
                    mass = abs(enclose(self.pmf, points)).high
                else:
                    mass = self._masses.at_point(self.points[a], 10, huge=1e50)[0].exp()
                part = mass * size * (b - a)
            if b - a == 1:
                total += abs(self.term(a))
            elif part < small / 256 or halvings > 12:
                total += part
            else:
                runs += [(a, (a + b) // 2, halvings + 1), ((a + b) // 2, b, halvings + 1)]
        return total

    def _stretches(self, first: int, stop: Index) -> list[arb]:
        """Parts of the sum: an integral on each long smooth stretch, and single terms between those."""
        low, high = sorted((self.points[first], self.points[stop - 1]))
        cut = gentle_stretches if self._enclosed else smooth_stretches
        plain = [
            (g.formula, pmf.formula, sorted(self.points.position(Point.of(end)) for end in (g.low, g.high)))
            for pmf in cut(self.pmf, low.exact, high.exact)
            for g in gentle_stretches(self.g, pmf.low, pmf.high)
        ]
        terms, reached = [], first
        for g, pmf, (a, b) in sorted(plain, key=lambda stretch: stretch[2]):
            start = first if a == first else math.ceil(a) + _HEAD
            end = b if b == math.inf else math.floor(b) - _HEAD
            if end - start > _HEAD // 2:
                terms += [self._added(reached, start), self._smooth(g, pmf, start, end)]
                reached = end + 1
        return terms if reached == math.inf else [*terms, self._added(reached, stop)]

    def _smooth(self, g: sp.Expr, pmf: sp.Expr, first: int, last: Index) -> arb:
        """The sum from `first` to `last` by Gregory's formula."""
        if g * pmf == 0:
            return arb(0)
        # A term such as cos(2πx) varies slowly from point to point, but not between them.
        here, between, after = (self.term(first + shift) for shift in (0, Fraction(3, 7), 1))
        if abs(between - here) > 2 * abs(after - here) + abs(here) / 1000:
            return unknown()
        ends = [self._correction(lambda j: self.term(first + j))]
        if last < math.inf:
            ends.append(self._correction(lambda j: self.term(last - j)))
        low, high = sorted((self.points[first], self.points[last]))
        smooth = _as_density(pmf, low.exact, high.exact)
        value = smooth.estimate_expectation(g, self.setting)
        scale = smooth.log_total(self.setting).exp() / abs(self.points.step.ball())
        return add_up([*ends, value * scale if value.is_finite() else value])

    def _correction(self, term: Callable[[int], arb]) -> arb:
        """Gregory's correction at one end, as a ball that holds two successive orders of it."""
        values = [term(j) for j in range(self.bits // 5 + 2)]
        lower, higher = (
            sum((rational_ball(w) * v for w, v in zip(gregory_weights(order), values, strict=False)), arb(0))
            for order in (len(values) - 2, len(values) - 1)
        )
        return lower.union(higher)


@lru_cache(maxsize=64)
def _as_density(pmf: sp.Expr, low: sp.Expr, high: sp.Expr) -> FormulaLaw:
    return FormulaLaw([FormulaPiece(low, high, pmf)], [], conditional=True)
