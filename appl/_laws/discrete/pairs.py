"""Masses of a difference, a product or a quotient of two endless laws, as sums over the pairs of points."""

from __future__ import annotations

from contextlib import suppress

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete.masses import MOST_TERMS
from appl._laws.discrete.runs import DiscreteMeasure, Run, ascending
from appl._laws.discrete.series import series
from appl._symbolic import scalars
from appl._symbolic.scalars import ZERO, Scalar, scalar, tidy

_LARGEST_FACTORED, _MOST_FACTORS = 10**9, 100


def sum_by_series(a: DiscreteMeasure, b: DiscreteMeasure, value: sp.Expr, *, cumulative: bool) -> Scalar:
    """The mass of the sum at a value, or up to it: the mean over one law of a formula of the other."""
    with suppress(NoClosedForm):
        return _mean_over(a, b, value, cumulative)
    return _mean_over(b, a, value, cumulative)


def _mean_over(a: DiscreteMeasure, b: DiscreteMeasure, value: sp.Expr, cumulative: bool) -> Scalar:
    parts = [m * (a.tail(value - p, -1) if cumulative else a.mass(value - p)) for p, m in b.atoms]
    for run in b.runs:
        low, high = run.support()
        if cumulative and not high.is_infinite:
            parts.append(run.total() * (a.tail(value - high, -1) - a.mass(value - high)))
        window = a.within(value - high, value - low)
        parts += [
            m * (run.tail(value - p, -1) if cumulative else run.mass(value - p)) for p, m in window.atoms
        ]
        k = sp.expand((value - x - run.origin) / run.step)
        for own in window.runs:
            if not all(sp.expand(k.xreplace({x: own.point(sp.S(i))})).is_Integer for i in (0, 1)):
                raise NoClosedForm
            if cumulative:
                g = run.masses.sum_formula(*((run.first, k) if run.rising else (k, run.last)), run.weight)
            else:
                g = run.masses.formula(k, run.first, run.weight)
            parts.append(scalar(own.expect(g)))
    return scalars.total(parts)


def require_counts(*measures: DiscreteMeasure) -> None:
    for measure in measures:
        for run in measure.runs:
            if run.step != 1 or not (start := run.point(run.first)).is_Integer or start < 0:
                raise NoClosedForm
        if not all(point.is_Integer and point >= 0 for point, _ in measure.atoms):
            raise NoClosedForm


def product_mass(a: DiscreteMeasure, b: DiscreteMeasure, value: sp.Expr) -> Scalar:
    """P(XY = value) for two counts, by its divisors."""
    if value.free_symbols or (value.is_Integer and value > _LARGEST_FACTORED):
        raise NoClosedForm
    if value == 0:
        return 1 - (1 - a.mass(value)) * (1 - b.mass(value))
    divisors = map(sp.Integer, sp.divisors(value)) if value.is_Integer and value > 0 else ()
    return scalars.total(a.mass(d) * b.mass(value / d) for d in divisors)


def product_cdf(a: DiscreteMeasure, b: DiscreteMeasure, value: sp.Expr) -> Scalar:
    """P(XY ≤ value) for two counts. Where Y is above the value, X must be 0."""
    if value < 0:
        return ZERO
    if value > _MOST_FACTORS:
        raise NoClosedForm
    within = (b.mass(k) * a.tail(value / k, -1) for k in map(sp.Integer, range(1, int(value) + 1)))
    return b.mass(sp.S.Zero) + scalars.total(within) + b.tail(value, 1) * a.mass(sp.S.Zero)


def quotient_mass(a: DiscreteMeasure, b: DiscreteMeasure, value: sp.Expr) -> Scalar:
    """P(X/Y = p/q) = Σ P(X = pk)·P(Y = qk), for counts X and Y > 0."""
    if not value.is_Rational:
        raise NoClosedForm
    if value <= 0:
        return a.mass(value)
    runs = DiscreteMeasure(b.runs)
    parts = [mass * a.mass(value * point) for point, mass in b.atoms]
    parts += [mass * runs.mass(point / value) for point, mass in a.atoms]
    return scalars.total(parts + [_on_line((u, value.p), (v, value.q)) for u in a.runs for v in b.runs])


def _on_line(*multiples: tuple[Run, int]) -> Scalar:
    """The sum over k of the product of each run's mass at its multiple of k."""
    first = max(sp.ceiling(run.support()[0] / m) for run, m in multiples)
    last = min((sp.floor(run.support()[1] / m) for run, m in multiples), key=ascending)
    if (last - first).is_Integer and last - first < MOST_TERMS:
        spend(1000 * max(0, last - first))
        points = map(sp.Integer, range(first, last + 1))
        return scalars.total(scalars.product(run.mass(m * k) for run, m in multiples) for k in points)
    if max(m for _, m in multiples) > MOST_TERMS:
        raise NoClosedForm
    formulas = [run.masses.formula(m * x - run.origin, run.first, run.weight) for run, m in multiples]
    return scalar(tidy(series(sp.Mul(*formulas), first, last)))
