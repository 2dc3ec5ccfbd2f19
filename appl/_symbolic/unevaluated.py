"""Rational numbers that are kept from SymPy's automatic evaluation."""

from __future__ import annotations

from typing import Any

import sympy as sp
from flint import arb
from sympy.printing.precedence import PRECEDENCE

from appl._base.pickles import reduce_expression, unpickles
from appl._numerics.balls import ball


@unpickles("Held")
class Held(sp.AtomicExpr):
    """A rational number that SymPy treats as it does π. It prints as the number, and `doit` frees it.

    With a plain number, 12**1.23456789 and gamma(10**6) would each take millions of digits.
    """

    is_number = is_real = is_commutative = is_finite = True
    __slots__ = ("value",)
    value: sp.Rational

    def __new__(cls, value: sp.Rational) -> Held:
        atom = super().__new__(cls)
        atom.value = value
        return atom

    __reduce_ex__ = reduce_expression

    def __getnewargs__(self) -> tuple[sp.Rational]:
        return (self.value,)

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.value,)

    @property
    def precedence(self) -> int:
        return int(PRECEDENCE["Atom" if self.value.is_Integer and self.value > 0 else "Add"])

    def ball(self) -> arb:
        return ball(self.value)

    def doit(self, **hints: object) -> sp.Expr:
        return self.value

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return self.value._eval_evalf(prec)

    def _eval_is_extended_positive(self) -> bool:
        return bool(self.value > 0)

    def _eval_is_extended_negative(self) -> bool:
        return bool(self.value < 0)

    def _printed(self, printer: Any) -> Any:
        return printer._print(self.value)

    _sympystr = _sympyrepr = _latex = _pretty = _pythoncode = _numpycode = _mpmathcode = _printed


def freed(expr: sp.Expr, *, in_function: bool = False) -> sp.Expr:
    """Make held numbers plain again, but in an exponent or a function's argument, where they only merge."""
    if not expr.has(Held):
        return expr
    if isinstance(expr, Held):
        return expr if in_function else expr.value
    arithmetic = expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer)
    result = expr.func(*[freed(a, in_function=in_function or not arithmetic) for a in expr.args])
    numbers = result.args and all(a.is_Rational or isinstance(a, Held) for a in result.args)
    if in_function and arithmetic and numbers:
        merged = result.doit()
        return merged if max(abs(merged.p), merged.q) <= 12 else Held(merged)
    return result
