"""Sums of c·xᵃ·logᵏx on one side of 0. In u = log|x| they are sums of c·uᵏ·eᵃᵘ."""

from __future__ import annotations

import sympy as sp
from flint import fmpq

from appl._base.symbols import x
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.exppoly import End, ExpPoly, Function, monomial, poly_expression
from appl._symbolic.scalars import ONE, ZERO, Scalar
from appl._symbolic.signs import sign

_HIGHEST_DEGREE = 2000


class PowerLog(Function):
    """x ↦ inner(log(side·x)), where side·x > 0."""

    def __init__(self, inner: ExpPoly, side: int) -> None:
        self.inner, self.side = inner, side

    def is_zero(self) -> bool:
        return self.inner.is_zero()

    def scaled(self, c: Scalar) -> Function:
        return power_log(self.inner.scaled(c), self.side)

    def stretched(self, slope: Scalar) -> Function:
        """x ↦ f(slope·x)."""
        turn = sign(slope)
        return PowerLog(self.inner.affine(ONE, scalars.log(slope * turn)), self.side * turn)

    def at(self, point: Scalar, side: int = 0) -> Scalar:
        return self.inner.at(scalars.log(point * self.side)) if point else self.inner.limit(-1)

    def integral(self, low: End, high: End) -> Scalar:
        near, far = (low, high)[:: self.side]
        return times_exp(self.inner, ONE).integral(self._logarithm(near), self._logarithm(far))

    def accumulated(self, low: End, high: End) -> Function:
        primitive = times_exp(self.inner, ONE).antiderivative()
        start = primitive.at(self._logarithm(low)) if low else primitive.limit(-1 if low is not None else 1)
        return power_log((primitive - ExpPoly.constant(start)).scaled(fmpq(self.side)), self.side)

    def _logarithm(self, end: End) -> End:
        return scalars.log(end * self.side) if end else None

    def expression(self) -> sp.Expr:
        size = self.side * x
        return sp.Add(
            *[poly_expression(p, sp.log(size)) * size ** expression(a) for a, p in self.inner.terms]
        )


def times_exp(f: ExpPoly, rate: Scalar) -> ExpPoly:
    """u ↦ f(u)·exp(rate·u)."""
    return ExpPoly((a + rate, p) for a, p in f.terms)


def power_log(inner: ExpPoly, side: int) -> Function:
    """x ↦ inner(log(side·x)), as an ExpPoly if it is a polynomial, which holds on both sides."""
    if not all(_is_degree(a) and p.degree() == 0 for a, p in inner.terms):
        return PowerLog(inner, side)
    monomials = ((int(a), p.coeffs()[0]) for a, p in inner.terms)
    return ExpPoly((ZERO, monomial(k, c * side**k)) for k, c in monomials)


def _is_degree(a: Scalar) -> bool:
    return isinstance(a, fmpq) and a.q == 1 and 0 <= a <= _HIGHEST_DEGREE


def in_logarithm(f: Function, side: int) -> ExpPoly | None:
    """u ↦ f(side·eᵘ), if that is an ExpPoly."""
    if isinstance(f, PowerLog):
        return f.inner if f.side == side else None
    if isinstance(f, ExpPoly) and f.is_polynomial():
        return ExpPoly((fmpq(k), c * side**k) for _, p in f.terms for k, c in enumerate(p.coeffs()))
    return None
