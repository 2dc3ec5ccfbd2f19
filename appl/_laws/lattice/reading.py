"""A measure on the integers from a formula for its masses or its survivor function, unchecked."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import sympy as sp

from appl._base.errors import ApplValueError, LimitError, NoClosedForm
from appl._base.symbols import x
from appl._kernel import scalars
from appl._kernel.branches import smooth_stretches, value_at
from appl._kernel.display import expression
from appl._kernel.exppoly import substitute
from appl._kernel.scalars import ONE, scalar
from appl._kernel.signs import known_sign
from appl._laws.lattice import closed
from appl._laws.lattice.masses import Closed, Formula
from appl._laws.lattice.runs import Run, Spread
from appl._laws.lattice.series import Piece, Series
from appl._laws.lattice.terms import Terms, is_closed, plain

Moments = Callable[[int, sp.Expr], sp.Expr]


def from_masses(f: sp.Expr, first: sp.Expr, last: sp.Expr) -> Spread:
    if (last - first).is_finite is not False and last.free_symbols and is_closed(f):
        return Spread([Run(Closed(Terms.parse(f)), first, last)])
    try:
        return _closed(_pieces(f, first, last))
    except NoClosedForm:
        moment = (_over_factorial(f) or _power_law(f)) if (first, last) == (0, sp.oo) else None
        return Spread([Run(Formula(first=first, last=last, pmf=f, moment=moment), first, last)])


def from_survivors(s: sp.Expr, first: sp.Expr, last: sp.Expr) -> Spread:
    try:
        pieces = _pieces(s, first, last)
    except NoClosedForm:
        before = s.xreplace({x: x - 1})
        if first.is_finite and known_sign(_finite_or_zero(before.xreplace({x: first})) - 1) != 0:
            before = sp.Piecewise((1, x <= first), (before, True))
        formula = Formula(first=first, last=last, pmf=before - s, cdf=1 - s, sf=s, by_tails=True)
        return Spread([Run(formula, first, last)])
    drops = [(a, b, f.scaled(-ONE)) for a, b, f in pieces]
    drops += [(a + 1, min(b + 1, last), f.moved(1, -1)) for a, b, f in pieces if a < last]
    return _closed(drops + [(first, first, Terms.constant(ONE))] * bool(first.is_finite))


def _finite_or_zero(value: sp.Expr) -> sp.Expr:
    return sp.S.Zero if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or value.is_real is False else value


def survivors_of_hazard(h: sp.Expr) -> sp.Expr:
    """Π (1 - h(j)) over 0 ≤ j ≤ x, where 1 - h is made of powers and of factors that are linear in j."""
    result = sp.S.One
    for factor in sp.Mul.make_args(sp.factor(1 - h)):
        base, exponent = factor.as_base_exp()
        if not base.has(x) and exponent.is_polynomial(x) and not exponent.diff(x).has(x):
            result *= base ** sp.expand((x + 1) * exponent.xreplace({x: x / 2}))
        elif not exponent.has(x) and base.is_polynomial(x) and not (slope := base.diff(x)).has(x):
            start = base.xreplace({x: sp.S.Zero}) / slope
            rising = sp.gamma(x + 1 + start) / sp.gamma(start)
            if known_sign(slope) == -1:  # the factors fall, as on a finite support
                slope, rising = -slope, sp.gamma(1 - start) / sp.gamma(-start - x)
            result *= slope ** (exponent * (x + 1)) * rising**exponent
        else:
            raise NoClosedForm
    gammas = result.atoms(sp.gamma)
    return sp.gammasimp(result) if gammas and len(gammas) <= 8 and result.free_symbols == {x} else result


def _pieces(f: sp.Expr, first: sp.Expr, last: sp.Expr) -> list[Piece]:
    """Closed formulas between the kinks of f, and its values at them."""
    if last.free_symbols:
        raise NoClosedForm
    if is_closed(f):
        return [(first, last, Terms.parse(f))]
    if not f.has(sp.Piecewise, sp.Abs, sp.Max, sp.Min, sp.sign, sp.Heaviside):
        raise NoClosedForm
    try:
        stretches = smooth_stretches(f, first, last)
    except (ApplValueError, LimitError):  # it is only asked to make sense at the integers
        raise NoClosedForm from None
    corners = {end for stretch in stretches for end in stretch[:2] if end.is_Integer}
    inner = [(sp.floor(low) + 1, sp.ceiling(high) - 1, formula) for low, high, formula in stretches]
    if any(a.free_symbols or b.free_symbols for a, b, _ in inner):
        raise NoClosedForm
    return [(k, k, Terms.constant(plain(value_at(f, k)))) for k in corners] + [
        (a, b, Terms.parse(formula)) for a, b, formula in inner if a <= b
    ]


def _closed(pieces: list[Piece]) -> Spread:
    """Runs with positive ratios: where terms alternate in sign, the odd and the even points are split."""
    spread = closed.as_spread({sp.S.Zero: Series.of(pieces)}, sp.S.One)
    if all(known_sign(expression(q)) != -1 for _, _, f in pieces for q, _ in f.terms):
        return spread
    return Spread((part for run in spread.runs for part in closed.split(run, sp.Integer(2))), spread.atoms)


def _over_factorial(f: sp.Expr) -> Moments | None:
    """The rule for masses P(k)·rᵏ/(k + c)!, such as Poisson's."""
    for factorial in f.atoms(sp.factorial):
        c = factorial.args[0] - x
        if c.is_Integer and 0 <= c <= 100 and is_closed(f * factorial):
            return partial(_exponential_series, f * factorial, int(c))
    return None


def _exponential_series(f: sp.Expr, c: int, j: int, q: sp.Expr) -> sp.Expr:
    """Σ P(m)·zᵐ/m! is eᶻ·Σ ΔⁱP(0)·zⁱ/i!, from which the terms before m = c are taken."""
    terms = Terms.parse(f * x**j * q**x).moved(1, -c)
    value = -scalars.total(terms.at(m) / math.factorial(m) for m in range(c))
    for z, poly in terms.terms:
        differences = [substitute(poly, scalar(sp.Integer(m))) for m in range(poly.degree() + 1)]
        for i in range(len(differences)):
            value += scalars.exp(z) * differences[0] * z**i / math.factorial(i)
            differences = [b - a for a, b in pairwise(differences)]
    return expression(value)


def _power_law(f: sp.Expr) -> Moments | None:
    """The rule for masses c·(k + a)⁻ˢ, such as Zipf's."""
    c, rest = f.as_independent(x, as_Add=False)
    base, exponent = rest.as_base_exp()
    a = base - x
    if a.has(x) or exponent.has(x) or known_sign(a) != 1:
        return None

    def moment(j: int, q: sp.Expr) -> sp.Expr:
        margin = known_sign(-exponent - j - 1)
        if q != 1:
            raise NoClosedForm
        if margin in (0, -1):
            return sp.oo
        value = c * sp.Add(
            *[math.comb(j, i) * (-a) ** (j - i) * sp.zeta(-exponent - i, a) for i in range(j + 1)]
        )
        return value if margin else sp.Piecewise((value, -exponent > j + 1), (sp.oo, True))

    return moment
