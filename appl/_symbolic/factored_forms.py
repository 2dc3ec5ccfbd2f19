"""Write a function of several symbols so that it reads well and does not cancel in floats.

The normal form of the scalars multiplies everything out. These undo that where it matters.
"""

from __future__ import annotations

import math
from collections import defaultdict

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._symbolic import scalars
from appl._symbolic.display import expression, monomials
from appl._symbolic.field import Symbolic
from appl._symbolic.scalars import Scalar, scalar, size
from appl._symbolic.several import irreducible_factors
from appl._symbolic.signs import known_sign, oriented

_MOST_PIVOTS = 6


def as_product(value: Scalar, variables: list[sp.Symbol]) -> sp.Expr:
    """The expression with its factors kept apart, and with squares completed in its exponents."""
    try:
        content, factors = irreducible_factors(value) if isinstance(value, Symbolic) else (value, [])
    except NoClosedForm:
        return expression(value)
    single = content * scalars.product(factor**k for factor, k in factors if len(factor.num) == 1)
    sums = []
    for factor, k in (pair for pair in factors if len(pair[0].num) > 1):
        # exp(-a)·(exp(a) - 1) is 1 - exp(-a): take out the exponential that leaves the least in front.
        terms = monomials(factor)[:_MOST_PIVOTS]
        pivots = (
            scalar(sp.Mul(*(f for f in sp.Mul.make_args(m) if isinstance(f, sp.exp)))) for _, m in terms
        )
        sizes = {pivot: size(expression(single * pivot**k)) for pivot in pivots}
        pivot = min(sizes, key=sizes.__getitem__)
        single *= pivot**k
        sums.append(expression(factor / pivot) ** k)
    return with_squares(sp.Mul(expression(single), *sums), variables)


def with_squares(formula: sp.Expr, variables: list[sp.Symbol]) -> sp.Expr:
    """With each quadratic in an exponent as a sum of squares.

    >>> u, s = sp.symbols("u s")
    >>> with_squares(sp.exp(-(u**2) / s**2 + 6 * u / s**2 - 9 / s**2 - s), [u, s])
    exp(-s - (u - 3)**2/s**2)
    """

    def completed(exponent: sp.Expr) -> sp.Expr:
        groups: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for term in sp.Add.make_args(sp.expand_mul(exponent)):
            powers = (f for f in sp.Mul.make_args(term) if f.is_Pow and f.has(*variables))
            unit = sp.Mul(*(f for f in powers if not (f.exp.is_Integer and f.exp > 0)))
            groups[unit] += term / unit
        return sp.exp(sp.Add(*(_times(_squares(top, variables), unit) for unit, top in groups.items())))

    return formula.replace(sp.exp, completed)


def _times(factor: sp.Expr, power: sp.Expr) -> sp.Expr:
    """(2 - 2u)·√(1 - u) as 2·(1 - u)^(3/2)."""
    base, k = power.as_base_exp()
    if base.is_Add and factor.is_Add:
        while not (ratio := sp.cancel(factor / base)).as_numer_denom()[1].free_symbols:
            factor, k = ratio, k + 1
    return factor * base**k


def _squares(rest: sp.Expr, variables: list[sp.Symbol]) -> sp.Expr:
    squares = []
    for part in (part for v in variables for part in (sp.log(v), v)):
        u = sp.Dummy()
        own = sp.Add(
            *(t for t in sp.Add.make_args(rest) if t.xreplace({part: u}).is_polynomial(u) and t.has(part))
        )
        line = sp.Poly(own.xreplace({part: u}), u)
        if line.degree() == 2 and not line.LC().has(*variables):
            centre = sp.expand(-line.nth(1) / (2 * line.LC()))
            squares.append(line.LC() * (part - centre) ** 2)
            rest = sp.expand(rest - own - line.LC() * centre**2)
    return sp.Add(*squares, rest)


def with_plain_powers(formula: sp.Expr) -> sp.Expr:
    """With each root of a product or a quotient taken factor by factor, where the facts give their signs."""

    def split(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if (
            exponent.is_integer
            or not base.free_symbols
            or not base.is_rational_function()
            or (base.is_polynomial() and base.is_Add)
        ):
            return base**exponent
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(sp.factor(base))]
        signs = [known_sign(factor) for factor, _ in factors]
        if not all(signs) or math.prod(sign**k for sign, (_, k) in zip(signs, factors, strict=True)) < 0:
            return base**exponent
        return sp.Mul(
            *((sign * factor) ** (k * exponent) for sign, (factor, k) in zip(signs, factors, strict=True))
        )

    if not any(p.base.free_symbols and not p.exp.is_integer for p in formula.atoms(sp.Pow)):
        return formula
    spend(3000)
    # In the ring of √v, 1 - v was factored as (1 - √v)(1 + √v).
    factors = sp.Mul.make_args(formula.replace(sp.Pow, split))
    sums = [
        f
        for f in factors
        if f.as_base_exp()[0].is_Add and f.as_base_exp()[1].is_Integer and not f.is_rational_function()
    ]
    whole = [sp.expand(part) for part in sp.fraction(sp.Mul(*sums))]
    if not all(part.is_polynomial() for part in whole):
        return sp.Mul(*factors)
    return sp.powsimp(
        sp.Mul(*(f for f in factors if f not in sums), oriented(sp.factor(whole[0] / whole[1]))),
        combine="exp",
    )
