"""A measure on the integers from a formula for its masses or its survivor function. Nothing is checked."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import sympy as sp

from appl._base.errors import ApplValueError, LimitError, NoClosedForm
from appl._base.symbols import x
from appl._laws.discrete import closed, recurrences
from appl._laws.discrete.closed import Piece, PiecewiseTerms
from appl._laws.discrete.masses import ClosedMasses, FormulaMasses
from appl._laws.discrete.runs import DiscreteMeasure, Run
from appl._laws.discrete.terms import Terms, expanded, is_closed
from appl._symbolic import scalars
from appl._symbolic.branches import smooth_stretches, value_at
from appl._symbolic.contiguous import GAMMAS, contiguous, has_tails
from appl._symbolic.display import expression
from appl._symbolic.exppoly import Divergent, substitute
from appl._symbolic.scalars import ONE, scalar
from appl._symbolic.signs import known_sign

#: (j, q) -> E Kʲ·q^K.
Moments = Callable[[int, sp.Expr], sp.Expr]


def from_masses(f: sp.Expr, first: sp.Expr, last: sp.Expr) -> DiscreteMeasure:
    if (last - first).is_finite is not False and last.free_symbols and is_closed(f):
        return DiscreteMeasure([Run(ClosedMasses(Terms.parse(f)), first, last)])
    try:
        return _closed(_pieces(f, first, last))
    except NoClosedForm:
        return DiscreteMeasure(
            [Run(FormulaMasses(first=first, last=last, pmf=f, **_rules(f, first, last)), first, last)]
        )


def from_survivors(s: sp.Expr, first: sp.Expr, last: sp.Expr) -> DiscreteMeasure:
    try:
        pieces = _pieces(s, first, last)
    except NoClosedForm:
        return DiscreteMeasure([Run(_by_survivors(s, first, last), first, last)])
    drops = [(a, b, f.scaled(-ONE)) for a, b, f in pieces]
    drops += [(a + 1, min(b + 1, last), f.moved(1, -1)) for a, b, f in pieces if a < last]
    return _closed(drops + [(first, first, Terms.constant(ONE))] * bool(first.is_finite))


def _by_survivors(s: sp.Expr, first: sp.Expr, last: sp.Expr) -> FormulaMasses:
    formula = partial(FormulaMasses, first=first, last=last, cdf=1 - s, sf=s)
    if has_tails(s):
        try:
            pmf = recurrences.masses_of_survivors(s, first, last)
            return formula(pmf=pmf, **_rules(pmf, first, last))
        except NoClosedForm:
            pass
    before = s.xreplace({x: x - 1})
    if first.is_finite and known_sign(_finite_or_zero(before.xreplace({x: first})) - 1) != 0:
        before = sp.Piecewise((1, x <= first), (before, True))
    return formula(pmf=before - s, by_tails=True)


def _finite_or_zero(value: sp.Expr) -> sp.Expr:
    return sp.S.Zero if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or value.is_real is False else value


def _total(f: sp.Expr, last: sp.Expr = sp.oo) -> sp.Expr:
    """The sum of a formula from 0 to `last`."""
    if is_closed(f):
        return expression(Terms.parse(f).sum(sp.S.Zero, last))
    if last is not sp.oo or (moment := _over_factorial(f) or _power_law(f)) is None:
        raise NoClosedForm
    return moment(0, sp.S.One)


def from_weights(f: sp.Expr, last: sp.Expr) -> DiscreteMeasure:
    """Masses from 0 to `last` in proportion to a formula."""
    f = contiguous(f) if f.has(*GAMMAS) else f
    f = f.replace(sp.gamma, lambda a: sp.factorial(a - 1) if (a - x).is_Integer else sp.gamma(a))
    return from_masses(f / _total(f, last), sp.S.Zero, last)


def survivors_of_hazard(h: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    try:
        return recurrences.survivors_of_hazard(h, first, last, _total)
    except (Divergent, ZeroDivisionError):
        raise NoClosedForm from None


def _pieces(f: sp.Expr, first: sp.Expr, last: sp.Expr) -> list[Piece]:
    """Closed formulas between the kinks of f, and its values at them."""
    if last.free_symbols:
        raise NoClosedForm
    if is_closed(f):
        return [(first, last, Terms.parse(f))]
    if has_tails(f) or not f.has(sp.Piecewise, sp.Abs, sp.Max, sp.Min, sp.sign, sp.Heaviside):
        raise NoClosedForm
    try:
        stretches = smooth_stretches(f, first, last)
    except (ApplValueError, LimitError):  # it is only asked to make sense at the integers
        raise NoClosedForm from None
    corners = {end for stretch in stretches for end in stretch[:2] if end.is_Integer}
    inner = [(sp.floor(low) + 1, sp.ceiling(high) - 1, formula) for low, high, formula in stretches]
    if any(a.free_symbols or b.free_symbols for a, b, _ in inner):
        raise NoClosedForm
    return [(k, k, Terms.constant(expanded(value_at(f, k)))) for k in corners] + [
        (a, b, Terms.parse(formula)) for a, b, formula in inner if a <= b
    ]


def _closed(pieces: list[Piece]) -> DiscreteMeasure:
    """Runs with positive ratios: where terms alternate in sign, the odd and the even points are split."""
    measure = closed.as_measure({sp.S.Zero: PiecewiseTerms.of(pieces)}, sp.S.One)
    if all(known_sign(expression(q)) != -1 for _, _, f in pieces for q, _ in f.terms):
        return measure
    return DiscreteMeasure(
        (part for run in measure.runs for part in closed.split(run, sp.Integer(2))), measure.atoms
    )


def _rules(f: sp.Expr, first: sp.Expr, last: sp.Expr) -> dict[str, Any]:
    """The short cuts of a `FormulaMasses` that apply to these masses."""
    if first != 0:
        return {}
    rule = (_over_factorial(f) or _power_law(f)) if last is sp.oo else None
    if not f.has(*GAMMAS) or f.has(sp.Piecewise):
        return {"moment": rule}
    by_ratio = recurrences.RatioMoments(f, last)
    return {"moment": rule or by_ratio, "ratios": by_ratio.ratios()}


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
