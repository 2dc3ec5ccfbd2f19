"""Numeric values inside exact arithmetic, with their errors carried along."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import sympy as sp
from flint import arb

from appl._base.errors import PrecisionError
from appl._numerics.balls import (
    SPARE_BITS,
    ball,
    bits_for,
    evaluate,
    precision,
    refine,
    rising_precisions,
    to_float,
)
from appl._symbolic.cancellation import guarded
from appl._symbolic.constants import Enclosure, short_enough
from appl._symbolic.display import expression
from appl._symbolic.implicit import Implicit
from appl._symbolic.scalars import Scalar
from appl._symbolic.signs import oriented
from appl._symbolic.tidying import tidied
from appl._symbolic.unevaluated import freed

#: The digits of a number that nobody asked digits for.
DIGITS = 15
_COARSE_DIGITS, _FEWEST_DIGITS = 10, 6


class Approximation(Enclosure):
    """A constant that is known only as one fixed ball."""

    def __new__(cls, value: arb) -> Any:
        return super().__new__(cls, lambda: value)

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return to_float(self.ball(), prec // 3 + 3)


class AtItsBest(PrecisionError):
    """A quadrature can give no more digits. Unless some were asked for, `settle` then shows those earned."""


def as_far_as_possible(compute: Callable[[int], sp.Expr], digits: int) -> sp.Expr:
    """An Approximation to these digits, or to 10 where that is all that a quadrature in floats can give."""
    try:
        return compute(digits)
    except PrecisionError as error:
        if not _COARSE_DIGITS < digits <= DIGITS:
            raise AtItsBest(*error.args) from None
    return compute(_COARSE_DIGITS)


def approximate(value: sp.Expr, digits: int) -> sp.Expr:
    """A Float of the numeric evaluator as an Approximation; an exact answer as it is."""
    if not value.is_Float:
        return value
    with precision(bits_for(digits) + 30):
        return Approximation(ball(value) * arb(1, arb(10) ** -digits / 2))


def from_ball(value: arb) -> sp.Expr:
    """An Approximation, unless the ball is exactly 0 or is not finite."""
    if not value.is_finite():
        return sp.Float(float(value.mid()))
    return sp.S.Zero if value.is_zero() else Approximation(value)


def enclosed(expr: sp.Expr, digits: int) -> sp.Expr:
    """An irrational constant as an Approximation with digits to spare, which is cheap to compute with."""
    if expr.is_Atom or not expr.is_number or expr.has(sp.oo, -sp.oo, sp.nan, Approximation):
        return expr
    return Approximation(refine(lambda: ball(expr), bits_for(2 * digits + 20), zero=True))


def condensed(expr: sp.Expr, digits: int) -> sp.Expr:
    """One Approximation for a constant expression in several, to keep later arithmetic short."""
    if not (expr.is_number and expr.has(Approximation)) or expr.is_Atom:
        return expr
    return Approximation(_tightest(expr, digits))


def _tightest(expr: sp.Expr, digits: int) -> arb:
    """A ball as narrow as the Approximations in a constant allow, however far its exact parts cancel."""
    before = arb.pos_inf()
    for bits in rising_precisions(first := bits_for(2 * digits) + 200, first + SPARE_BITS):
        with precision(bits):
            value = ball(expr)
        if value.is_finite() and (value.rel_accuracy_bits() >= bits_for(digits) or 2 * value.rad() >= before):
            break
        before = value.rad() if value.is_finite() else before
    return value


def settle(compute: Callable[[int], sp.Expr], digits: int | None) -> sp.Expr:
    """The final answer from `compute(d)`, an expression whose Approximations have d correct digits.

    If the arithmetic on them loses digits, it is repeated with as many more. A value whose terms cancel to
    twice the digits asked for is 0. With `digits` None, an exact answer stays exact.
    """
    wanted = working = digits or DIGITS
    earned = None
    while True:
        try:
            value = compute(working)
        except AtItsBest:
            if earned is None or (digits is not None and not earned.is_zero):
                raise
            return earned
        if not value.has(Approximation):
            return _finish(value, digits)
        if not value.is_number:
            with suppress(AtItsBest):
                return with_floats(compute(wanted + 3), wanted)
            balls = (a.ball() for a in value.atoms(Approximation))
            return with_floats(value, max(1, min(wanted, *(int(0.3 * b.rel_accuracy_bits()) for b in balls))))
        result = _tightest(value, working)
        with precision(bits_for(2 * working) + 200):
            straddles = result.contains(0) or not result.is_finite()
            excess = 0.0 if straddles else float(result.rad() / abs(result.mid()) * arb(10) ** wanted)
        if result.is_zero() or (not straddles and excess <= 1.01):
            return to_float(result, wanted)
        if straddles and result.is_finite():
            earned = sp.Float(0, wanted)
        elif not straddles and (right := wanted - math.ceil(math.log10(excess))) >= _FEWEST_DIGITS:
            earned = to_float(result, right)
        if working >= 2 * wanted + 2 and result.is_finite() and straddles:
            return sp.Float(0, wanted)
        if working > 4 * wanted + 20:
            raise PrecisionError(f"the terms of the answer cancel, and {wanted} digits could not be earned")
        working += wanted + 2 if straddles else math.ceil(math.log10(excess))


def _finish(value: sp.Expr, digits: int | None) -> sp.Expr:
    """An answer with no Approximation in it: exact if it can be and no digits were asked for."""
    if digits is None and not value.has(Implicit):
        return guarded(oriented(tidied(freed(value))))
    if value.is_number and not value.has(sp.Integral, sp.Sum):
        return evaluate(value, digits or DIGITS, zero=True)
    return with_floats(value, digits or DIGITS) if digits is None else value.evalf(digits)


def as_answer(value: Scalar) -> sp.Expr:
    """An exact scalar as users see it."""
    result = expression(short_enough(value))
    return result if result.is_Rational else _finish(result, None)


def with_floats(expr: sp.Expr, digits: int = DIGITS) -> sp.Expr:
    """Show the constants that have no closed form as the Floats that they are."""
    return expr.xreplace({a: a.evalf(digits) for a in expr.atoms(Approximation, Implicit)})
