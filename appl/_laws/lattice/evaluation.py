"""Hand a formula for masses on the integers to the numeric evaluator, whose lattices have a first point."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb, ctx

from appl._numerics.balls import ball

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw


def numeric_law(
    pmf: sp.Expr, first: sp.Expr, last: sp.Expr, cdf: sp.Expr | None = None, sf: sp.Expr | None = None
) -> NumericLaw:
    from appl._laws import numeric

    if first.is_infinite and last.is_infinite:
        halves = [(first, sp.S.NegativeOne), (sp.S.Zero, last)]
        # A truncation divides by the mass that it keeps.
        laws = [
            numeric.truncate(_ray(pmf, -sp.oo, sp.S.Zero), *halves[0]),
            numeric.truncate(_ray(pmf, sp.S.NegativeOne, sp.oo), *halves[1]),
        ]
        return numeric.mixture([_Total(pmf, *ends) for ends in halves], laws)
    return _ray(pmf, first, last, cdf, sf)


@lru_cache(maxsize=64)
def numeric_total(pmf: sp.Expr, first: sp.Expr, last: sp.Expr, digits: int) -> sp.Expr:
    if first.is_infinite and last.is_infinite:
        return numeric_total(pmf, first, sp.S.NegativeOne, digits) + numeric_total(
            pmf, sp.S.Zero, last, digits
        )
    return _ray(pmf, first, last).expect(sp.S.One, digits)


def _ray(
    pmf: sp.Expr, first: sp.Expr, last: sp.Expr, cdf: sp.Expr | None = None, sf: sp.Expr | None = None
) -> NumericLaw:
    from appl._laws.numeric import from_lattice

    if first.is_infinite:
        return from_lattice(pmf, last, sp.S.NegativeOne, cdf, sf)
    return from_lattice(pmf, first, sp.S.One, cdf, sf, last if last.is_finite else None)


class _Total(sp.Expr):
    """The sum of a formula over a half-line, as a constant that is known to any precision."""

    free_symbols: frozenset[sp.Symbol] = frozenset()
    is_number = is_positive = is_commutative = True

    def ball(self) -> arb:
        digits = 5 * math.ceil(ctx.prec * math.log10(2) / 5)
        return ball(numeric_total(*self.args, digits)) * arb(1, arb(10) ** -digits)
