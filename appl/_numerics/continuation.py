"""A real formula continued to complex balls, which is how the error of a quadrature rule is bounded.

A value is kept as m·eᴱ, with the exponential not worked out. On a wide ball eᴱ winds around 0, so that
log(1 + eᶻ) would otherwise seem to meet the logarithm's branch cut.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, arb

from appl._base.errors import PrecisionError
from appl._base.inputs import shown
from appl._numerics.functions import entry_of
from appl._numerics.programs import Interpreter, Step, parameters_of, program

_NAN, _ONE = acb(arb.nan()), acb(1)


class NotEnclosed(PrecisionError):
    """A formula holds a function whose errors cannot be bounded, or its behaviour at an end is not known."""


def continued(formula: sp.Expr) -> Callable[[acb], acb]:
    """The formula on complex balls. Its value is finite only where it is analytic on the whole ball."""
    function = program(formula, _COMPLEX)
    return lambda z: function(_Scaled(z)).value()


class _Scaled:
    """factor·exp(exponent); just the factor, if there is no exponent."""

    __slots__ = ("exponent", "factor")

    def __init__(self, factor: acb, exponent: acb | None = None) -> None:
        self.factor, self.exponent = factor, exponent

    def value(self) -> acb:
        return self.factor if self.exponent is None else self.factor * self.exponent.exp()

    def __mul__(self, other: _Scaled) -> _Scaled:
        a, b = self.exponent, other.exponent
        return _Scaled(self.factor * other.factor, a if b is None else b if a is None else a + b)

    def __add__(self, other: _Scaled) -> _Scaled:
        if self.exponent is not None or other.exponent is not None:
            for large, small in ((self, other), (other, self)):
                if large.exponent is not None:
                    share = small * _Scaled(_ONE, -large.exponent)
                    if abs(value := share.value()) < abs(large.factor):
                        return _Scaled(large.factor + value, large.exponent)
        return _Scaled(self.value() + other.value())


def _log(z: _Scaled) -> acb:
    log = z.factor.log(analytic=True)
    return log if z.exponent is None else log + z.exponent


def _hyperbolic(z: acb, parity: int) -> _Scaled:
    """cosh (parity 1) or sinh (parity -1), with the larger exponential taken out."""
    side = 1 if z.real > 1 else -1 if z.real < -1 else 0
    if not side:
        return _Scaled(z.cosh() if parity > 0 else z.sinh())
    return _Scaled((1 + parity * (-2 * side * z).exp()) / (2 if parity > 0 else 2 * side), side * z)


def _asinh(z: _Scaled) -> _Scaled | None:
    """By its logarithm, where that holds: FLINT's cancels on wide balls."""
    side = 1 if z.factor.real > 0 else -1 if z.factor.real < 0 else 0
    small = _COMPLEX.power(z, arb(-2)).value()
    if not (side and abs(small) < 1):
        return None
    return _Scaled(side * (_log(z * _Scaled(acb(side))) + (1 + (1 + small).sqrt()).log()))


_STEPS: dict[Any, Callable[[_Scaled], _Scaled | None]] = {
    sp.exp: lambda z: _Scaled(_ONE, z.value()),
    sp.log: lambda z: _Scaled(_log(z)),
    sp.cosh: lambda z: _hyperbolic(z.value(), 1),
    sp.sinh: lambda z: _hyperbolic(z.value(), -1),
    sp.asinh: _asinh,
}


class _Complex(Interpreter):
    def constant(self, value: arb, variable: Any) -> _Scaled:
        return _Scaled(acb(value))

    def power(self, base: _Scaled, exponent: arb) -> _Scaled:
        if not base.factor.is_finite():
            return _Scaled(_NAN)
        factor = base.factor**exponent if exponent.is_integer() else base.factor.pow(exponent, analytic=True)
        return _Scaled(factor, None if base.exponent is None else base.exponent * exponent)

    def call(self, expr: Any) -> tuple[Step, list[sp.Expr]]:
        entry = entry_of(expr)
        if entry is None or (function := entry.complex) is None:
            raise NotEnclosed(f"the errors of {shown(expr)} cannot be bounded")

        own, parameters = _STEPS.get(expr.func), parameters_of(expr)

        def step(_: _Scaled, argument: _Scaled) -> _Scaled:
            if own and (found := own(argument)):
                return found
            z, (low, high) = argument.value(), entry.domain
            clear = not entry.imaginary_cuts or not z.real.contains(0) or abs(z.imag) < 1
            if not (z.is_finite() and clear and low < z.real < high):
                return _Scaled(_NAN)
            return _Scaled(function(*map(acb, parameters()), z))

        return step, [expr.args[-1]]


_COMPLEX = _Complex()
