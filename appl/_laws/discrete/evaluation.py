"""A formula for masses on the integers as a numeric law, whose lattices each need a first point."""

from __future__ import annotations

import math
from functools import lru_cache

import sympy as sp
from flint import arb, ctx

from appl._base.symbols import x
from appl._laws import numeric
from appl._numerics.balls import ball

_MOST_TERMS = 16

#: The CDF and the survivor function at the integers.
Tails = tuple[sp.Expr | None, sp.Expr | None]
_NO_TAILS = (None, None)


def numeric_law(pmf: sp.Expr, first: sp.Expr, last: sp.Expr, tails: Tails = _NO_TAILS) -> numeric.NumericLaw:
    parts = _parts(pmf, first, last, apart=tails == _NO_TAILS)
    if len(parts) == 1:
        return _half_line(pmf, first, last, tails)
    return numeric.mixture([_Total(*p) for p in parts], [_half_line(*p, conditional=True) for p in parts])


def weighted_runs(pmf: sp.Expr, first: sp.Expr, last: sp.Expr) -> list[tuple[sp.Expr, numeric.NumericLaw]]:
    """Weights and laws whose mixture has masses in proportion to a formula."""
    return [(_Total(*part), _half_line(*part, conditional=True)) for part in _parts(pmf, first, last)]


@lru_cache(maxsize=64)
def numeric_total(pmf: sp.Expr, first: sp.Expr, last: sp.Expr, digits: int) -> sp.Expr:
    return sp.Add(*(_half_line(*part).expect(sp.S.One, digits) for part in _parts(pmf, first, last)))


def _parts(
    pmf: sp.Expr, first: sp.Expr, last: sp.Expr, apart: bool = True
) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """Formulas on half-lines that add up to the masses. Each term of a mixture has a peak of its own."""
    if first.is_infinite and last.is_infinite:
        return _parts(pmf, first, sp.S.NegativeOne) + _parts(pmf, sp.S.Zero, last)
    terms, k = [sp.S.One], sp.Dummy(integer=True, nonnegative=True)
    for factor in sp.Mul.make_args(pmf):
        summands = (factor,) if factor.is_rational_function(x) else sp.Add.make_args(factor)
        terms = [term * summand for term in terms for summand in summands][: _MOST_TERMS + 1]
    point = {x: last - k if first.is_infinite else first + k}
    mixed = apart and 1 < len(terms) <= _MOST_TERMS and all(t.xreplace(point).is_positive for t in terms)
    return [(term, first, last) for term in (terms if mixed else [pmf])]


def _half_line(
    pmf: sp.Expr, first: sp.Expr, last: sp.Expr, tails: Tails = _NO_TAILS, conditional: bool = False
) -> numeric.NumericLaw:
    start, step, end = (last, sp.S.NegativeOne, first) if first.is_infinite else (first, sp.S.One, last)
    return numeric.from_lattice(pmf, start, step, *tails, end if end.is_finite else None, conditional)


class _Total(sp.Expr):
    """The sum of a formula over a run of integers, as a constant that is known to any precision."""

    free_symbols: frozenset[sp.Symbol] = frozenset()
    is_number = is_positive = is_commutative = True

    def ball(self) -> arb:
        digits = 5 * math.ceil(ctx.prec * math.log10(2) / 5)
        return ball(numeric_total(*self.args, digits)) * arb(1, arb(10) ** -digits)
