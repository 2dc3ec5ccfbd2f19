"""Exponential polynomials, which are sums of c·xᵏ·eᵃˣ, and `Function`, the interface of every class."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_poly

from appl._base.effort import spend
from appl._base.symbols import x
from appl._symbolic import scalars
from appl._symbolic.constants import Enclosure, scalar_ball
from appl._symbolic.display import expression
from appl._symbolic.field import Symbolic, X
from appl._symbolic.scalars import ONE, ZERO, Scalar
from appl._symbolic.signs import sign

_LONGEST_WRITTEN = 12

#: A polynomial in x: an fmpq_poly, or a Symbolic that has x among its generators.
Poly = Any
#: The end of an interval; None is the infinite one on that side.
End = Scalar | None
#: The lower and the upper end of an interval.
Endpoints = tuple[End, End]


class Divergent(Exception):
    """An integral is not finite. `value` is oo, -oo, or nan if it diverges both ways."""

    def __init__(self, value: sp.Expr) -> None:
        self.value = value


class Function(ABC):
    """A function of x on an interval where it is smooth."""

    #: Whether it is in a closed class: one with a normal form, which sums, products and integrals stay in.
    closed = True

    @abstractmethod
    def is_zero(self) -> bool: ...

    @abstractmethod
    def scaled(self, c: Scalar) -> Function: ...

    @abstractmethod
    def at(self, point: Scalar, side: int = 0) -> Scalar:
        """The value at a point, or the limit from the left (-1) or the right (1). May be Divergent."""

    @abstractmethod
    def integral(self, low: End, high: End) -> Scalar:
        """The integral over an interval. May be Divergent."""

    @abstractmethod
    def accumulated(self, low: End, high: End) -> Function:
        """x ↦ the integral from `low` to x, for x up to `high`."""

    @abstractmethod
    def expression(self) -> sp.Expr: ...

    def evaluable(self) -> sp.Expr:
        """An expression that is only to be evaluated, so that long constants need not be written out."""
        return self.expression()


def polynomial(coefficients: Iterable[Scalar]) -> Poly:
    """The polynomial with these coefficients, the constant first."""
    coefficients = list(coefficients)
    if not any(isinstance(c, Symbolic) for c in coefficients):
        return fmpq_poly(coefficients)
    return scalars.total(c * X**k for k, c in enumerate(coefficients) if c)


def monomial(degree: int, c: Scalar = ONE) -> Poly:
    return polynomial([ZERO] * degree + [c])


def as_poly(value: Any) -> Poly:
    return value if isinstance(value, (fmpq_poly, Symbolic)) else fmpq_poly([value])


def substitute(poly: Poly, argument: Any) -> Any:
    """The polynomial at a scalar, or composed with another polynomial."""
    if isinstance(poly, fmpq_poly) and not isinstance(argument, Symbolic):
        return poly(argument)
    result = ZERO
    for c in reversed(poly.coeffs()):
        result = result * argument + c
    return result


def weight(poly: Poly) -> float:
    """Roughly the machine words in a polynomial: the steps that one pass over it takes."""
    if isinstance(poly, Symbolic):
        return len(poly.num)
    return 1 + poly.length() * (1 + poly.numer().height_bits() / 64) / 8 if poly.length() > 16 else 1


class ExpPoly(Function):
    """Σ pₐ(x)·eᵃˣ, kept as a polynomial pₐ for each rate a.

    >>> f = ExpPoly([(fmpq(-2), polynomial([0, 4]))])
    >>> f.expression(), f.integral(ZERO, None)
    (4*x*exp(-2*x), 1)
    """

    __slots__ = ("terms",)

    def __init__(self, terms: Iterable[tuple[Scalar, Poly]] = ()) -> None:
        self.terms = [(rate, as_poly(poly)) for rate, poly in summed_by_key(terms)]

    @classmethod
    def constant(cls, value: Scalar) -> ExpPoly:
        return cls([(ZERO, value)])

    def is_zero(self) -> bool:
        return not self.terms

    def is_polynomial(self) -> bool:
        return not any(rate for rate, _ in self.terms)

    def length(self) -> int:
        """The number of terms c·xᵏ·eᵃˣ, zero coefficients included."""
        return sum(poly.degree() + 1 for _, poly in self.terms)

    def __add__(self, other: ExpPoly) -> ExpPoly:
        return ExpPoly(self.terms + other.terms)

    def __sub__(self, other: ExpPoly) -> ExpPoly:
        return self + other.scaled(-ONE)

    def __mul__(self, other: ExpPoly) -> ExpPoly:
        mine, theirs = (sum(weight(p) for _, p in f.terms) for f in (self, other))
        spend(4 * (len(other.terms) * mine + len(self.terms) * theirs))
        return ExpPoly((a + b, p * q) for a, p in self.terms for b, q in other.terms)

    def scaled(self, c: Scalar) -> ExpPoly:
        return ExpPoly((rate, poly * c) for rate, poly in self.terms)

    def affine(self, slope: Scalar, shift: Scalar) -> ExpPoly:
        """x ↦ f(slope·x + shift)."""
        if slope == 1 and not shift:
            return self
        line = polynomial([shift, slope])
        spend(sum(10 + 10 * weight(poly) for _, poly in self.terms))
        return ExpPoly((a * slope, substitute(p, line) * scalars.exp(a * shift)) for a, p in self.terms)

    def antiderivative(self) -> ExpPoly:
        return ExpPoly((a, _antiderivative(a, p)) for a, p in self.terms)

    def at(self, point: Scalar, side: int = 0) -> Scalar:
        return scalars.total(substitute(p, point) * scalars.exp(a * point) for a, p in self.terms)

    def limit(self, side: int) -> Scalar:
        """The limit at -∞ or ∞."""
        alive = [(a, p) for a, p in self.terms if sign(a) * side >= 0]
        if not alive:
            return ZERO
        rate, poly = alive[0]
        for a, p in alive[1:]:
            if sign(a - rate) * side > 0:
                rate, poly = a, p
        if not rate and poly.degree() == 0:
            return poly.coeffs()[0]
        raise Divergent(sp.oo * sign(poly.coeffs()[-1]) * side ** poly.degree())

    def _at_end(self, end: End, side: int) -> Scalar:
        return self.limit(side) if end is None else self.at(end)

    def integral(self, low: End, high: End) -> Scalar:
        primitive = self.antiderivative()
        return finite_sum(
            [lambda: primitive._at_end(high, 1), lambda: primitive.scaled(-ONE)._at_end(low, -1)]
        )

    def accumulated(self, low: End, high: End) -> ExpPoly:
        primitive = self.antiderivative()
        return primitive - ExpPoly.constant(primitive._at_end(low, -1))

    def expression(self) -> sp.Expr:
        return sp.Add(*[_term_expression(a, p) for a, p in self.terms])

    def evaluable(self) -> sp.Expr:
        if all(isinstance(p, fmpq_poly) or len(p.num) <= _LONGEST_WRITTEN for _, p in self.terms):
            return self.expression()
        terms = [(a, k, c) for a, p in self.terms for k, c in enumerate(p.coeffs()) if c]
        return sp.Add(
            *[Enclosure(partial(scalar_ball, c)) * x**k * sp.exp(expression(a) * x) for a, k, c in terms]
        )


def key(value: Scalar) -> Any:
    """A dictionary key for a scalar: python-flint hashes an fmpq slowly."""
    return (int(value.p), int(value.q)) if isinstance(value, fmpq) else value


def summed_by_key(pairs: Iterable[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Pairs (key, value) with the values of equal keys added, and without those whose value is 0."""
    pairs = list(pairs)
    if len(pairs) > 1:
        sums: dict[Any, tuple[Any, Any]] = {}
        for first, value in pairs:
            name = key(first)
            sums[name] = (first, sums[name][1] + value if name in sums else value)
        pairs = list(sums.values())
    return [pair for pair in pairs if pair[1]]


def finite_sum(parts: Iterable[Callable[[], Scalar]]) -> Scalar:
    """The sum of what the callables return. If some are Divergent, so is it, by their signs."""
    result, excess = ZERO, sp.S.Zero
    for part in parts:
        try:
            result += part()
        except Divergent as divergent:
            excess += divergent.value
    if excess != 0:
        raise Divergent(excess)
    return result


def _antiderivative(rate: Scalar, poly: Poly) -> Poly:
    """The polynomial q with (q·eᵃˣ)′ = p·eᵃˣ."""
    if not rate:
        return poly.integral()
    spend(4 * weight(poly))
    result, carry = [], ZERO
    for k, c in reversed(list(enumerate(poly.coeffs()))):
        carry = (c - (k + 1) * carry) / rate
        result.append(carry)
    return polynomial(reversed(result))


def poly_expression(poly: Poly, variable: sp.Expr = x) -> sp.Expr:
    """A polynomial in its shortest plain form: multiplied out, or with repeated factors shown."""
    if isinstance(poly, Symbolic):
        return expression(poly).xreplace({x: variable})
    if 1 < poly.degree() <= 200:
        content, factors = poly.factor_squarefree()
        if sum(sum(map(bool, f.coeffs())) for f, _ in factors) < sum(map(bool, poly.coeffs())):
            parts = [(_multiplied_out(f, variable), int(k)) for f, k in factors]
            if content < 0 and parts[-1][1] % 2:
                content, parts[-1] = -content, (-parts[-1][0], parts[-1][1])
            return sp.Mul(expression(content), *[f**k for f, k in parts])
    return _multiplied_out(poly, variable)


def _multiplied_out(poly: fmpq_poly, variable: sp.Expr) -> sp.Expr:
    return sp.Add(*[expression(c) * variable**k for k, c in enumerate(poly.coeffs()) if c])


def _term_expression(rate: Scalar, poly: Poly) -> sp.Expr:
    body = poly_expression(poly)
    if not rate:
        return body
    content, body = body.as_content_primitive() if body.is_Add else (1, body)
    factors = sp.Mul.make_args(body)
    shifts = [f.as_base_exp()[1] for f in factors if f.as_base_exp()[0] is sp.E]
    growth = sp.exp(sp.Add(expression(rate) * x, *shifts))
    return sp.Mul(content, growth, *[f for f in factors if f.as_base_exp()[0] is not sp.E])
