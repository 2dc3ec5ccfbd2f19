"""Asymptotic expansions as t → ∞, with a remainder that is enclosed for all t from a given point on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache, reduce
from typing import Any, NamedTuple

import sympy as sp
from flint import arb

from appl._base.symbols import x
from appl._numerics.balls import ball
from appl._numerics.enclosures import enclose, possible_cases, taylor
from appl._numerics.functions import ROUNDINGS, entry_of
from appl._numerics.intervals import INFINITY, ONE, WHOLE, ZERO, Interval
from appl._numerics.limiting_forms import Between
from appl._numerics.monomials import UNIT, Monomial, Term, cancels, collected, compare
from appl._numerics.programs import Interpreter, Step, program

#: A monomial times a function whose values lie in an interval.
Bound = tuple[Monomial, Interval]

#: Terms that do not vanish are kept past the usual number, since an exponential needs them all.
_MOST_LARGE_TERMS = 16
_EXP, _LOG = sp.exp(x), sp.log(x)


class Scope(NamedTuple):
    """Expansions hold for t ≥ `start`, or for large enough t if that is infinite, and keep `length` terms."""

    start: arb
    length: int


class Expansion:
    """Σ c·m over `terms`, the fastest growing first, plus a remainder of lower order within `rest`."""

    def __init__(self, scope: Scope, terms: Iterable[Term] = (), rests: Iterable[Bound] = ()) -> None:
        terms, rests = collected(terms), list(rests)
        self.scope, self.terms = scope, [(m, c) for m, c in terms if not cancels(c)]
        rests += _doubtful(terms, self.terms, bool(rests)) if len(self.terms) < len(terms) else []
        top = reduce(_larger, (m for m, _ in rests)) if rests else None
        kept = 0
        for m, c in self.terms:
            room = kept < scope.length or (m.trend >= 0 and kept < _MOST_LARGE_TERMS)
            if not (room and c.is_finite()) or (top and compare(m, top) <= 0):
                break
            kept += 1
        rests += [(m, Interval.of(c)) for m, c in self.terms[kept:]]
        del self.terms[kept:]
        self.rest = self._sum_of(rests) if rests else None

    def on_one_scale(self, bounds: Sequence[Bound]) -> tuple[Monomial, list[Interval]]:
        """The largest of the bounds' monomials, and the range of each bound as a multiple of that."""
        top = reduce(_larger, (m for m, _ in bounds))
        return top, [(m / top).values(self.scope.start) * c for m, c in bounds]

    def _sum_of(self, bounds: Sequence[Bound]) -> Bound:
        if len(bounds) == 1:
            return bounds[0]
        top, ranges = self.on_one_scale(bounds)
        return top, reduce(Interval.__add__, ranges)

    @cached_property
    def bound(self) -> Bound:
        """The whole as one monomial times a range of numbers."""
        parts = [(m, Interval.of(c)) for m, c in self.terms] + self._rests
        return self._sum_of(parts) if parts else (UNIT, Interval(ZERO, ZERO))

    @property
    def sign(self) -> int:
        """The sign that it has throughout; 0 if that is not shown."""
        return self.bound[1].sign

    def values(self) -> Interval:
        """Its range, for the t where it holds."""
        if self.terms and not self.terms[0][0].trend:
            return Interval.of(self.terms[0][1]) + self._after(1).values()
        m, c = self.bound
        return m.values(self.scope.start) * c

    def limit(self) -> arb | None:
        """The limit, which may be infinite; None if none is shown."""
        m, c = self.bound
        if m.trend > 0:
            return INFINITY * c.sign if c.sign else None
        if m.trend < 0 or (c.low.is_zero() and c.high.is_zero()):
            return ZERO if c.finite else None
        return self.terms[0][1] if self.terms else None

    def constant(self, value: arb) -> Expansion:
        return Expansion(self.scope, [(UNIT, value)])

    def within(self, values: Interval, m: Monomial = UNIT) -> Expansion:
        """Some function that is m times a number among `values`."""
        if values.low == values.high and values.finite:
            return Expansion(self.scope, [(m, values.low)])
        return Expansion(self.scope, rests=[(m, values)])

    @property
    def _rests(self) -> list[Bound]:
        return [self.rest] if self.rest else []

    def _after(self, count: int) -> Expansion:
        """The expansion without its first terms."""
        return Expansion(self.scope, self.terms[count:], self._rests)

    def __add__(self, other: Expansion) -> Expansion:
        return Expansion(self.scope, self.terms + other.terms, self._rests + other._rests)

    def __sub__(self, other: Expansion) -> Expansion:
        return self + other.scaled(UNIT, -ONE)

    def scaled(self, monomial: Monomial, factor: arb) -> Expansion:
        terms = [(m * monomial, c * factor) for m, c in self.terms]
        return Expansion(self.scope, terms, [(m * monomial, c * Interval.of(factor)) for m, c in self._rests])

    def __mul__(self, other: Expansion) -> Expansion:
        for a, b in ((self, other), (other, self)):
            if not a.rest and len(a.terms) < 2:
                return b.scaled(*a.terms[0]) if a.terms else a
        pairs = [(self.rest, other.bound)] if self.rest else []
        pairs += [(other.rest, Expansion(self.scope, self.terms).bound)] if other.rest and self.terms else []
        return Expansion(
            self.scope,
            [(m * n, c * d) for m, c in self.terms for n, d in other.terms],
            [(m * n, c * d) for (m, c), (n, d) in pairs],
        )

    def _polynomial(self, coefficients: Sequence[arb], last: Interval) -> Expansion:
        """Taylor's formula in this vanishing quantity, with Lagrange's remainder."""
        result = self.within(last)
        for c in reversed(coefficients):
            result = result * self + self.constant(c)
        return result

    def _relative(self) -> tuple[Expansion, Interval]:
        """s, where this is its first term times 1 + s, and the range from 1 to 1 + s."""
        m, c = self.terms[0]
        s = self._after(1).scaled(m**-1, 1 / c)
        return s, (s.values() | Interval(ZERO, ZERO)) + Interval(ONE, ONE)

    def power(self, p: arb) -> Expansion:
        if self.terms and p.is_integer() and 0 < p <= 4:
            return reduce(Expansion.__mul__, [self] * int(p.unique_fmpz()))
        if self.terms and (p.is_integer() or self.terms[0][1] > 0):
            (m, c), (s, between) = self.terms[0], self._relative()
            if between.sign > 0 and between.finite:
                binomials = [ONE]
                for k in range(self.scope.length):
                    binomials.append(binomials[-1] * (p - k) / (k + 1))
                last = between.power(p - self.scope.length) * Interval.of(binomials.pop())
                return s._polynomial(binomials, last).scaled(m**p, c**p)
        m, c = self.bound
        return self.within(c.power(p), m**p)

    def log(self) -> Expansion:
        m, c = self.bound
        if not (self.terms and c.sign > 0 and c.finite):
            return Expansion(self.scope, m.log(), [(UNIT, enclose(_LOG, c))])
        (s, between), n = self._relative(), self.scope.length
        *coefficients, last = [ZERO, *(arb(-((-1) ** k)) / k for k in range(1, n + 1))]
        small = s._polynomial(coefficients, between.power(arb(-n)) * Interval.of(last))
        return Expansion(self.scope, [*m.log(), (UNIT, self.terms[0][1].log())]) + small

    def exp(self) -> Expansion:
        large = [term for term in self.terms if term[0].trend > 0]
        if not (self.rest and self.rest[0].trend > 0):
            return self._after(len(large)).composed(_EXP).scaled(Monomial.exp(large), ONE)
        # The order itself is uncertain: keep an upper bound on what falls, and a lower one on what rises.
        (m, c), rising = self.rest, (large[0][1] > 0 if large else self.rest[1].sign > 0)
        end = c.low if rising else c.high
        if not end.is_finite():
            return self.within(enclose(_EXP, self.values()))
        order = Monomial.exp(large + [(m, end)] * (not end.is_zero()))
        return self.within(Interval(ONE, INFINITY) if rising else Interval(ZERO, ONE), order)

    def composed(self, call: sp.Expr) -> Expansion:
        """f of this, for one function f(…, x): by its Taylor series, its limiting form, or else its range."""
        point, entry, n = self.limit(), entry_of(call), self.scope.length
        if point is not None and point.is_finite() and (own := taylor(call, point, n))[-1].is_finite():
            between = self.values() | Interval.of(point)
            last = taylor(call, between.ball(), n + 1)[-1]
            if last.is_finite():
                return (self - self.constant(point))._polynomial(own, Interval.of(last))
        elif point is not None and entry:
            for place in entry.near:
                if _is_at(point, place):
                    return program(_form(call, place), EXPANSIONS)(self)
        return self.within(enclose(call, self.values()))

    def __abs__(self) -> Expansion:
        m, c = self.bound
        return self.scaled(UNIT, arb(c.side)) if c.side else self.within(abs(c), m)

    def __or__(self, other: Expansion) -> Expansion:
        """An expansion that holds for a function that equals, at each t, one or the other of the two."""
        top, (a, b) = self.on_one_scale([self.bound, other.bound])
        return self.within(a | b, top)


def _doubtful(terms: list[Term], kept: list[Term], has_rest: bool) -> list[Bound]:
    """Leading powers that cancel but may not be 0, as that of 1 - erf(40 + 1/t) is not.

    One is 0 only if its error is far below the next term.
    """
    if not kept:
        wiped = [(m, Interval.of(c)) for m, c in terms if not (m.exponent or c.is_zero())]
        return wiped if has_rest and len(wiped) > 1 else []
    if kept[0][0].exponent:
        return []
    first, size = kept[0][0], abs(kept[0][1]) * arb(2) ** -64
    return [(m, Interval.of(c)) for m, c in terms if compare(m, first) > 0 and c.rad() > size]


def _is_at(point: arb, place: float | None) -> bool:
    """Whether a limit is this key of an entry's `near`."""
    if place is None or math.isinf(place):
        return bool(point.is_finite() if place is None else point == place)
    return bool(point.is_finite() and point.contains(arb(place)))


def _larger(a: Monomial, b: Monomial) -> Monomial:
    return a if compare(a, b) >= 0 else b


@lru_cache(maxsize=256)
def _form(call: sp.Expr, place: float | None) -> sp.Expr:
    entry = entry_of(call)
    assert entry is not None
    return entry.near[place](*call.args[:-1], x)


def expand(formula: sp.Expr, variable: Expansion) -> Expansion:
    """The expansion of a formula, given that of x."""
    return program(formula, EXPANSIONS)(variable)


class _Expansions(Interpreter):
    def constant(self, value: arb, variable: Expansion) -> Expansion:
        return variable.constant(value)

    def power(self, base: Expansion, exponent: arb) -> Expansion:
        return base.power(exponent)

    def call(self, expr: Any) -> tuple[Step, list[sp.Expr]]:
        if isinstance(expr, (sp.Piecewise, sp.Heaviside)):
            return lambda v: _cases(expr, v), []
        if expr.func in _STEPS:
            return _STEPS[expr.func], list(expr.args)
        if isinstance(expr, Between):
            return lambda _, margin: _between(expr, margin), [expr.args[2]]
        if not expr.is_Function or any(a.has(x) for a in expr.args[:-1]):
            return lambda v: v.within(enclose(expr, v.values())), []
        call = expr.func(*expr.args[:-1], x)
        if isinstance(expr, ROUNDINGS):
            return lambda _, z: _rounded(call, z), [expr.args[0]]
        return lambda _, z: z.composed(call), [expr.args[-1]]


def _between(expr: Between, margin: Expansion) -> Expansion:
    holds = margin.bound[1].side > 0
    return margin.within(Interval.spanning(*map(ball, expr.args[:2])) if holds else WHOLE)


def _cases(expr: sp.Expr, variable: Expansion) -> Expansion:
    cases = [expand(f, variable) for f in possible_cases(expr, lambda f: expand(f, variable).sign)]
    return reduce(Expansion.__or__, cases or [variable.within(WHOLE)])


def _rounded(call: sp.Expr, z: Expansion) -> Expansion:
    if z.bound[0].trend <= 0:
        return z.within(enclose(call, z.values()))
    return z + z.within(Interval(-ONE, ZERO) if isinstance(call, sp.floor) else Interval(ZERO, ONE))


def _extreme(side: int) -> Step:
    """The step for Max (side 1) or Min (side -1)."""

    def pair(a: Expansion, b: Expansion) -> Expansion:
        lead = (a - b).bound[1].side
        if lead:
            return a if lead == side else b
        top, (c, d) = a.on_one_scale([a.bound, b.bound])
        pick = max if side > 0 else min
        return a.within(Interval(pick(c.low, d.low), pick(c.high, d.high)), top)

    return lambda _, *operands: reduce(pair, operands)


_STEPS: dict[Any, Step] = {
    sp.exp: lambda _, z: z.exp(),
    sp.log: lambda _, z: z.log(),
    sp.Abs: lambda _, z: abs(z),
    sp.sign: lambda _, z: z.within(enclose(sp.sign(x), z.bound[1])),
    sp.Max: _extreme(1),
    sp.Min: _extreme(-1),
}
EXPANSIONS = _Expansions()
