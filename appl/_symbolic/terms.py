"""Multiply an expression out into terms c·xᵃ·logᵏx·exp(…)·(other factors), for rules to match."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple

import sympy as sp
from flint import fmpq

from appl._base.effort import spend
from appl._base.symbols import x
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.exppoly import ExpPoly, monomial, summed_by_key
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar
from appl._symbolic.signs import known_sign, with_facts

_HIGHEST_POWER = 120


class Term(NamedTuple):
    """x**power · log(x)**logs · exp(Σ c·term for term, c in exponent) · Π base**k for base, k in others."""

    power: Scalar = ZERO
    logs: int = 0
    exponent: frozenset[tuple[Any, Scalar]] = frozenset()
    others: frozenset[tuple[sp.Expr, Scalar]] = frozenset()

    @property
    def is_power(self) -> bool:
        return not (self.logs or self.exponent or self.others)

    @property
    def degree(self) -> int | None:
        """The power of x, if it is a natural number with no logarithm beside it."""
        natural = isinstance(self.power, fmpq) and self.power.q == 1 and self.power >= 0
        return int(self.power) if natural and not self.logs else None

    def times(self, other: Term) -> Term:
        exponent, others = _merged(self.exponent, other.exponent), _merged(self.others, other.others)
        return Term(self.power + other.power, self.logs + other.logs, exponent, others)


Terms = dict[Term, Scalar]

CONSTANT, LINEAR, SQUARE, _LOG = Term(), Term(ONE), Term(2 * ONE), Term(logs=1)


def expand(expr: sp.Expr, *, positive: bool) -> Terms:
    """The terms of `expr` with their coefficients. With `positive`, x > 0, so (c·x)ᵃ may be split."""
    if x not in expr.free_symbols:
        return _gather([(CONSTANT, scalar(expr))])
    if expr == x:
        return {LINEAR: ONE}
    if expr.is_Add:
        return _gather(item for a in expr.args for item in expand(a, positive=positive).items())
    if expr.is_Mul:
        return reduce(_multiply, (expand(a, positive=positive) for a in expr.args))
    if isinstance(expr, sp.erfc):
        return expand(1 - sp.erf(expr.args[0]), positive=positive)
    if isinstance(expr, sp.exp) or (expr.is_Pow and expr.exp.has(x)):
        base, exponent = expr.as_base_exp()
        return _exponential(expand(exponent * sp.log(base), positive=positive))
    if expr.is_Pow:
        return _power(expr, positive)
    if isinstance(expr, sp.log) and positive:
        return _logarithm(expr)
    return _opaque(expr, ONE)


def powers_in_logarithm(terms: Terms) -> ExpPoly:
    """Terms c·xᵃ·logᵏx as c·uᵏ·eᵃᵘ, with u = log x. Those with an exponential are left out."""
    return ExpPoly((t.power, monomial(t.logs, c)) for t, c in terms.items() if not t.exponent)


def _gather(items: Iterable[tuple[Term, Scalar]]) -> Terms:
    return dict(summed_by_key(items))


def _merged(a: frozenset[Any], b: frozenset[Any]) -> frozenset[Any]:
    return frozenset(summed_by_key([*a, *b])) if a and b else a or b


def _multiply(f: Terms, g: Terms) -> Terms:
    spend(150 * len(f) * len(g))
    return _gather((s.times(t), c * d) for s, c in f.items() for t, d in g.items())


def _opaque(base: sp.Expr, k: Scalar) -> Terms:
    """base**k as one of a term's `others`, which are not looked into."""
    return {Term(others=frozenset([(base, k)])): ONE}


def _exponential(argument: Terms) -> Terms:
    rest = frozenset((term, c) for term, c in argument.items() if term not in (CONSTANT, _LOG))
    return {Term(argument.get(_LOG, ZERO), 0, rest): scalars.exp(argument.get(CONSTANT, ZERO))}


def _power(expr: sp.Pow, positive: bool) -> Terms:
    base, k = expand(expr.base, positive=positive), scalar(expr.exp)
    if len(base) == 1:
        [(term, c)] = base.items()
        splits = positive and not (term.logs or term.others) and known_sign(expression(c)) == 1
        if splits or (expr.exp.is_Integer and (k > 0 or not term.logs)):
            exponent, others = (frozenset((f, j * k) for f, j in part) for part in term[2:])
            raised = Term(term.power * k, term.logs and term.logs * int(k), exponent, others)
            return {raised: scalar(with_facts(expression(c) ** expr.exp))}
    if expr.exp.is_Integer and 0 < k <= _HIGHEST_POWER:
        return reduce(_multiply, [base] * int(k))
    return _opaque(expr.base, k)


def _logarithm(expr: sp.log) -> Terms:
    inner = expand(expr.args[0], positive=True)
    if len(inner) == 1:
        [(term, c)] = inner.items()
        if not (term.logs or term.others) and known_sign(expression(c)) == 1:
            return _gather([(CONSTANT, scalars.log(c)), (_LOG, term.power), *term.exponent])
    return _opaque(expr, ONE)
