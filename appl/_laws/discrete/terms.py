"""Sums of c·kʲ·qᵏ on the integers, which are closed under products, partial sums and convolution."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from itertools import pairwise
from operator import mul
from typing import Any

import sympy as sp
from flint import fmpq

from appl._base.doubling import repeat
from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.exppoly import (
    Divergent,
    Poly,
    as_poly,
    key,
    poly_expression,
    polynomial,
    substitute,
    weight,
)
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar, size
from appl._symbolic.signs import sign, vanishes

#: An exact value of more bits than this is of no use to read, and is left to the numeric evaluator.
MOST_BITS = 200_000


def power(base: Scalar, k: sp.Expr | int) -> Scalar:
    """A power whose exponent is whole, or stands for a whole number."""
    if base == 1:
        return ONE
    if not sp.S(k).is_Integer:
        return scalar(expression(base) ** k)
    if isinstance(base, fmpq) and abs(int(k)) * (base.height_bits() - 1) > MOST_BITS:
        raise NoClosedForm
    return scalars.power(base, int(k))


def spend_on_value(formula: sp.Expr, k: sp.Expr) -> None:
    """Refuse a value whose powers and factorials are too long, before SymPy works them out."""
    bits = 0
    for part in formula.atoms(sp.Pow, sp.factorial, sp.gamma, sp.binomial):
        size = part.args[-1].xreplace({x: k}) if not part.args[-1].has(sp.Pow, sp.factorial) else sp.S.Zero
        if size.is_Rational:
            numbers = [n for n in (*part.args[0].atoms(sp.Rational), k) if n.is_Rational]
            numbers = numbers[:-1] if part.is_Pow and k.is_Rational and not part.base.has(x) else numbers
            bits += abs(int(size)) * max([1, *(max(abs(n.p), n.q).bit_length() for n in numbers)])
    if bits > MOST_BITS:
        raise NoClosedForm
    spend(300 + bits / 8)


def _power_of(base: sp.Expr, k: sp.Expr) -> Scalar:
    return power(scalar(base), k) if k.is_Integer else scalar(base**k)


def is_linear(expr: sp.Expr) -> bool:
    return bool(expr.is_polynomial(x)) and not expr.diff(x).has(x)


def line_of(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The slope and the intercept of a linear function of x. Any other raises NoClosedForm."""
    if not is_linear(expr):
        raise NoClosedForm
    return expr.diff(x), expr.xreplace({x: sp.S.Zero})


def expanded(expr: sp.Expr) -> Scalar:
    """The scalar, with powers of sums multiplied out, so that masses such as (1 - p)¹⁰ add up."""
    return scalars.product(_power_of(*factor.as_base_exp()) for factor in sp.Mul.make_args(expr))


class Terms:
    """Σ P(k)·qᵏ, kept as a polynomial P for each ratio q.

    >>> halves = Terms.parse(x / 2**x)
    >>> halves.at(3), halves.sum(1, sp.oo)
    (3/8, 2)
    """

    def __init__(self, terms: Iterable[tuple[Scalar, Poly]] = ()) -> None:
        gathered: dict[Any, tuple[Scalar, Poly]] = {}
        for q, poly in terms:
            name = key(q)
            gathered[name] = (q, gathered[name][1] + poly if name in gathered else poly)
        self.terms = [(q, as_poly(poly)) for q, poly in gathered.values() if poly]
        spend(10 + 10 * len(gathered))

    @classmethod
    def constant(cls, value: Scalar) -> Terms:
        return cls([(ONE, value)])

    @classmethod
    def parse(cls, expr: sp.Expr) -> Terms:
        """A formula in x, if it is in this class."""
        if not expr.has(x):
            return cls.constant(expanded(expr))
        if expr == x:
            return cls([(ONE, polynomial([ZERO, ONE]))])
        if expr.is_Add:
            return cls(term for part in expr.args for term in cls.parse(part).terms)
        if expr.is_Mul:
            return reduce(mul, map(cls.parse, expr.args))
        if isinstance(expr, sp.binomial):
            top, chosen = expr.args
            count = next((k for k in (chosen, top - chosen) if k.is_Integer), -1)
            if count >= 0:
                spend(200 * count)
                return reduce(mul, (cls.parse((top - j) / (j + 1)) for j in range(count)), cls.constant(ONE))
        base, exponent = expr.as_base_exp()
        if exponent.is_Integer and exponent > 1:
            return cls.parse(base) ** int(exponent)
        if base.has(x) or base == 0:
            raise NoClosedForm
        slope, start = line_of(exponent)
        return cls([(_power_of(base, slope), _power_of(base, start))])

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: Terms) -> Terms:
        return Terms(self.terms + other.terms)

    def __sub__(self, other: Terms) -> Terms:
        return self + other.scaled(-ONE)

    def __mul__(self, other: Terms) -> Terms:
        mine, theirs = (sum(weight(p) for _, p in f.terms) for f in (self, other))
        spend(8 * (len(other.terms) * mine + len(self.terms) * theirs))
        return Terms((q * r, a * b) for q, a in self.terms for r, b in other.terms)

    def __pow__(self, n: int) -> Terms:
        """A power, for n of at least 1."""
        spend(2 * (n - 1) * sum(p.degree() + 1 for _, p in self.terms))
        return repeat(mul, self, n)

    def scaled(self, c: Scalar) -> Terms:
        return self if c == 1 else Terms((q, poly * c) for q, poly in self.terms)

    def moved(self, slope: int, shift: int) -> Terms:
        """k ↦ f(slope·k + shift)."""
        if (slope, shift) == (1, 0):
            return self
        line = polynomial([fmpq(shift), fmpq(slope)])
        spend(sum(20 + 10 * weight(poly) for _, poly in self.terms))
        return Terms((power(q, slope), substitute(p, line) * power(q, shift)) for q, p in self.terms)

    def at(self, k: sp.Expr | int) -> Scalar:
        place = scalar(sp.S(k))
        spend(20 * len(self.terms))
        return scalars.total(substitute(poly, place) * power(q, k) for q, poly in self.terms)

    @cached_property
    def antidifference(self) -> Terms:
        """A with A(k) - A(k - 1) = f(k)."""
        return Terms((q, _from_basis(_summed(q, _in_basis(poly)))) for q, poly in self.terms)

    def lower_sums(self, first: sp.Expr) -> Terms:
        """k ↦ Σ f(j) over first ≤ j ≤ k. If `first` is infinite, the sum must converge."""
        start = ZERO if first.is_infinite else self.antidifference.at(first - 1)
        return self.antidifference - Terms.constant(start)

    def upper_sums(self, last: sp.Expr) -> Terms:
        """k ↦ Σ f(j) over k < j ≤ last. If `last` is infinite, the sum must converge."""
        return (
            Terms.constant(ZERO if last.is_infinite else self.antidifference.at(last)) - self.antidifference
        )

    def sum(self, first: sp.Expr | int, last: sp.Expr | int) -> Scalar:
        """The sum from one index to another. Raises Divergent if it has no finite value."""
        ends = [(sp.S(last), 1), (sp.S(first) - 1, -1)]
        excess = sp.Add(*[self._excess(side) for end, side in ends if end.is_infinite])
        if excess != 0:
            raise Divergent(excess)
        return scalars.total(side * self.antidifference.at(end) for end, side in ends if not end.is_infinite)

    def _excess(self, side: int) -> sp.Expr:
        """0 if the series converges towards this side, and otherwise its value."""
        undamped = [(q, p) for q, p in self.terms if sign(q * sign(q) - 1) * side >= 0]
        if not undamped:
            return sp.S.Zero
        q, poly = reduce(lambda a, b: b if sign(b[0] ** 2 - a[0] ** 2) * side > 0 else a, undamped)
        return sp.nan if sign(q) < 0 else sp.oo * sign(poly.coeffs()[-1]) * side ** poly.degree()

    def expression(self, k: sp.Expr = x, anchor: int = 0) -> sp.Expr:
        """The formula at the index k. Each power is qᵏ or qᵏ⁻ᵃ for an a near the anchor, as is shorter."""
        anchors = dict.fromkeys([0, anchor, anchor - 1]) if abs(anchor) < 64 else [anchor]
        shift = k.xreplace({x: sp.S.Zero})
        anchors = [int(shift), *anchors] if shift.is_Integer and abs(shift - anchor) < 8 else anchors
        choices = (
            [
                _written(p * power(q, a), k) * _raised(expression(q), k - a)
                for a in (anchors if q != 1 else [0])
            ]
            for q, p in self.terms
        )
        return sp.Add(*[min(ways, key=size) for ways in choices])

    def convolved(self, other: Terms) -> Terms:
        """k ↦ Σ f(j)·g(k - j) over 0 ≤ j ≤ k, by partial fractions of the generating functions."""
        mine, theirs = ([(q, _in_basis(poly)) for q, poly in f.terms] for f in (self, other))
        parts = []
        for q, a in mine:
            for r, b in theirs:
                spend(10 * (len(a) + len(b)) ** 2)
                if vanishes(q - r):
                    parts.append((q, polynomial([ZERO, ONE]) * polynomial(a) * polynomial(b)))
                else:
                    parts += [(q, _pole(a, b, r / q)), (r, _pole(b, a, q / r))]
        return Terms((q, _from_basis(basis.coeffs())) for q, basis in Terms(parts).terms)


def is_closed(expr: sp.Expr) -> bool:
    """Whether a formula in x is a sum of c·xʲ·qˣ."""
    try:
        Terms.parse(expr)
    except NoClosedForm:
        return False
    return True


def _raised(q: sp.Expr, k: sp.Expr) -> sp.Expr:
    return sp.exp(q.args[0] * k) if isinstance(q, sp.exp) else q**k


def _written(poly: Poly, k: sp.Expr) -> sp.Expr:
    if k.has(x) and k.is_polynomial(x):
        return poly_expression(as_poly(substitute(as_poly(poly), Terms.parse(k).terms[0][1])))
    return poly_expression(as_poly(poly), k)


# The basis is C(k + m, m) for m = 0, 1, …. Times qᵏ, it has the generating function (1 - qz)^-(m + 1).


def _in_basis(poly: Poly) -> list[Scalar]:
    """The coefficients are the backward differences at -1."""
    spend(poly.degree() ** 2 * (1 + weight(poly) / (1 + poly.degree()) / 4))
    values = [substitute(poly, fmpq(-1 - j)) for j in range(poly.degree() + 1)]
    result = []
    while values:
        result.append(values[0])
        values = [a - b for a, b in pairwise(values)]
    return result


def _from_basis(coefficients: Sequence[Scalar]) -> Poly:
    result = polynomial([])
    for m in reversed(range(len(coefficients))):
        result = result * polynomial([ONE, fmpq(1, m + 1)]) + coefficients[m]
    return result


def _summed(q: Scalar, basis: Sequence[Scalar]) -> list[Scalar]:
    """Solve (q - 1)·R + ∇R = q·P, where ∇ lowers m by one."""
    if vanishes(q - 1):
        return [ZERO, *basis]
    result = [ZERO]
    for c in reversed(basis):
        result.append((q * c - result[-1]) / (q - 1))
    return result[:0:-1]


def _pole(a: Sequence[Scalar], b: Sequence[Scalar], ratio: Scalar) -> Poly:
    """The part of a product at the pole of `a`, where the other's 1 - rz is (1 - ratio) + ratio·u."""
    scaled = [(n, c / (1 - ratio) ** (n + 1)) for n, c in enumerate(b) if c]
    series = [
        scalars.total(c * math.comb(n + i, i) for n, c in scaled) * (ratio / (ratio - 1)) ** i
        for i in range(len(a))
    ]
    return polynomial(
        scalars.total(c * s for c, s in zip(a[m:], series, strict=False)) for m in range(len(a))
    )
