"""Exact values whose terms cancel: keep their digits, or leave them to the numeric evaluator."""

from __future__ import annotations

import sympy as sp
from flint import arb, fmpq

from appl._base.errors import NoClosedForm, PrecisionError
from appl._base.pickles import reduce_expression, unpickles
from appl._numerics.balls import SPARE_BITS, ball, evaluate, precision, rising_precisions
from appl._symbolic.constants import is_constant, scalar_ball
from appl._symbolic.field import Symbolic
from appl._symbolic.scalars import size

#: SymPy's `evalf` stops short of this many bits, and then gives a wrong number with no warning.
_SYMPY_BITS = 512
#: It takes seconds over a longer constant that cancels.
_LARGEST_TRIED = 3000


@unpickles("Cancelling")
class Cancelling(sp.UnevaluatedExpr):
    """An exact constant that `N` and `float` evaluate in ball arithmetic. `doit` frees it."""

    is_commutative = is_real = True

    __reduce_ex__ = reduce_expression

    def ball(self) -> arb:
        return ball(self.args[0])

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return evaluate(self.args[0], prec // 3 + 3, zero=True)


def guarded(expr: sp.Expr) -> sp.Expr:
    """The same expression, as a `Cancelling` if it is a constant that SymPy would evaluate wrongly.

    >>> tiny = sp.Rational(1, 10**200)
    >>> float(guarded((sp.exp(tiny) - 1) / tiny))
    1.0
    """
    if expr.is_Atom or not expr.is_number or expr.has(sp.Integral, sp.Sum, sp.oo, -sp.oo, sp.nan):
        return expr
    try:
        with precision(64):
            if ball(expr).rel_accuracy_bits() >= 48:
                return expr
        with precision(_SYMPY_BITS):
            value = ball(expr)
            if value.rel_accuracy_bits() >= 53 and size(expr) <= _LARGEST_TRIED:
                theirs = expr.evalf()
                if theirs.is_Float and abs(arb(theirs._to_mpmath(53)) / value - 1) < 1e-13:
                    return expr
        if not value.is_finite():
            evaluate(expr, 3, zero=True)
    except PrecisionError:  # balls do no better
        return expr
    return Cancelling(expr)


def resolved(chance: fmpq | Symbolic) -> fmpq | Symbolic:
    """A chance that is known to be positive; NoClosedForm if it cancels so far that it may pass for 0."""
    if isinstance(chance, Symbolic) and is_constant(chance):
        for bits in rising_precisions(128, SPARE_BITS // 4, factor=16):
            with precision(bits):
                if scalar_ball(chance) > 0:
                    return chance
        raise NoClosedForm
    return chance
