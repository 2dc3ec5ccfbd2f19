"""E g(X) for a law of gamma type, where g is a sum of terms c·|x|ˢ·logʲ|x| on each side of 0.

E|X|ˢ·logʲ|X| is the j-th derivative of the Mellin transform at s.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import sympy as sp

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._families.family import Member
from appl._families.gamma_type import mellin_of
from appl._families.mellin import Factor, Mellin
from appl._families.moments import from_cumulants, provided
from appl._families.unexpanded import exponent, gamma, is_small_count, shape
from appl._graph.moments import by_cases, total_excess, unless
from appl._graph.node import Node
from appl._graph.ops.product import ProductNode
from appl._symbolic.display import expression
from appl._symbolic.powers import rising
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import known_sign, order, sign_of, with_facts
from appl._symbolic.terms import expand

_SIZE = sp.Dummy("size", positive=True)


class _Term(NamedTuple):
    """coefficient·|x|^power·log|x|^logs."""

    coefficient: sp.Expr
    power: sp.Expr
    logs: int


def transform_at(own: Mellin, s: sp.Expr) -> sp.Expr:
    """E|X|ˢ inside the strip of convergence."""
    poles, rest = own.paired()
    parts = [own.scale ** exponent(s)]
    parts += [tidy(a / (a + p * s)) ** exponent(sp.S(n)) for (a, p), n in poles.items()]
    parts += [_gamma_ratio(a, tidy(p * s)) ** exponent(sp.S(n)) for (a, p), n in rest.items()]
    return _reflected(sp.Mul(*parts))


def _gamma_ratio(a: sp.Expr, step: sp.Expr) -> sp.Expr:
    """Γ(a + step)/Γ(a)."""
    return rising(a, step) if is_small_count(abs(step)) else gamma(a + step) / gamma(a)


def _reflected(product: sp.Expr) -> sp.Expr:
    """Γ(z)·Γ(n - z) by a sine, unless that would bring in a removable singularity."""
    powers = product.as_powers_dict()
    for g in sp.ordered(f for f in powers if isinstance(f, sp.gamma)):
        z = g.args[0]
        for n in range(1, 9 if z.is_Rational else 2):
            other = sp.gamma(n - z, evaluate=False)
            if other != g and other in powers and powers[other] == powers.get(g):
                pair = rising(1 - z, n - 1) * sp.pi / sp.sin(sp.expand_mul(sp.pi * z))
                product *= (pair / (g * other)) ** powers.pop(other)
    return product


def _log_moment(own: Mellin, s: sp.Expr, j: int) -> sp.Expr:
    """E|X|ˢ·logʲ|X| over E|X|ˢ: a moment whose cumulants are the derivatives of the log of the transform."""
    poles, rest = own.paired()
    spend(100 * 2 ** min(j, 50))  # the moment has a term for each partition of j

    def cumulant(r: int) -> sp.Expr:
        terms = [n * math.factorial(r - 1) * (-p / (a + p * s)) ** r for (a, p), n in poles.items()]
        terms += [n * p**r * sp.polygamma(r - 1, shape(a + tidy(p * s))) for (a, p), n in rest.items()]
        return sp.Add(*terms) + (with_facts(sp.log(own.scale), sp.expand_log) if r == 1 else 0)

    return from_cumulants(cumulant)(j)


def _terms(g: sp.Expr, side: int) -> list[_Term]:
    """g on one side of 0."""
    plain = with_facts(g.xreplace({x: side * _SIZE}), sp.expand_power_base).xreplace({_SIZE: x})
    complex_ = plain.has(sp.I) or any(p.is_number and not p.is_real for p in plain.atoms(sp.Pow))
    found = {} if complex_ else expand(plain, positive=True)
    if complex_ or any(term.exponent or term.others for term in found):
        raise NoClosedForm
    return [_Term(expression(c), expression(term.power), term.logs) for term, c in found.items()]


def _margins(factors: Counter[Factor], s: sp.Expr, end: int) -> list[sp.Expr]:
    """What must be positive for E|X|ˢ to converge at 0 (end -1) or at infinity (end 1)."""
    edges: list[sp.Expr] = []
    for edge in (tidy(-end * a / p) for a, p in factors if known_sign(a + p * s) != 1 and sign_of(p) == -end):
        if not any(known_sign(edge - old) in (0, 1) for old in edges):
            edges = [old for old in edges if known_sign(edge - old) != -1] + [edge]
    return [edge - end * s for edge in edges]


def _excess(own: Mellin, terms: list[_Term], end: int) -> sp.Expr:
    """0 where the integral of the terms converges at one end, and else the infinity that it is."""
    factors = +Counter(own.factors)
    open_ones = {term: margins for term in terms if (margins := _margins(factors, term.power, end))}
    if not open_ones:
        return sp.S.Zero
    lead = next(iter(open_ones))
    if len({known_sign(t.coefficient * end**t.logs) or t for t in open_ones}) > 1:
        for term in open_ones:  # the largest term at that end decides
            lead = term if (end * order(term.power, lead.power) or term.logs - lead.logs) > 0 else lead
        open_ones = {lead: open_ones[lead]}
    margins = [m for own_margins in open_ones.values() for m in own_margins]
    return provided(lambda: sp.S.Zero, *margins, otherwise=sign_of(lead.coefficient) * end**lead.logs * sp.oo)


def _value(own: Mellin, terms: list[_Term]) -> sp.Expr:
    """The expectation of the terms, where it is finite."""
    weights: dict[sp.Expr, sp.Expr] = {}
    for c, s, j in terms:
        weights[s] = weights.get(s, 0) + c * (_log_moment(own, s, j) if j else 1)
    return sp.Add(*[tidy(weight) * transform_at(own, s) for s, weight in weights.items()])


def _of_symmetric_power(own: Mellin, s: sp.Expr) -> sp.Expr:
    """E Xˢ for an s whose parity is not known."""
    size = _expect(abs(own), x**s)
    undefined = sp.Piecewise((sp.oo, sp.Eq((-1) ** s, 1)), (sp.nan, True))
    return by_cases(lambda case: undefined if case is sp.oo else (1 + (-1) ** s) / 2 * case, size)


def _expect(own: Mellin, g: sp.Expr) -> sp.Expr:
    base, s = g.as_base_exp()
    if own.sign == 0 and base == x and not (s.is_number or s.has(x) or s.is_even or s.is_odd):
        return _of_symmetric_power(own, s)
    sides = [_terms(g, side) for side in ([own.sign] if own.sign else [1, -1])]
    excess = total_excess([_excess(own, terms, end) for terms in sides for end in (-1, 1)])
    halves = [term._replace(coefficient=term.coefficient / len(sides)) for terms in sides for term in terms]
    return unless(excess, lambda: with_facts(_value(own, halves)))


def _by_transform(node: Node, g: sp.Expr) -> sp.Expr | None:
    declared = isinstance(node, Member) and node.family.declares("mellin") and not g.is_polynomial(x)
    if not (declared or isinstance(node, ProductNode)):
        return None
    if any(f.has(x) and not isinstance(f, (sp.log, sp.Abs, sp.sign)) for f in g.atoms(sp.Function)):
        return None
    own = mellin_of(node)
    return _expect(own, g) if own else None


Node.expectation_rules.append(_by_transform)
