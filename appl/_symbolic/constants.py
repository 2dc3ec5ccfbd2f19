"""Constants by their balls: the ball of a scalar, and a SymPy atom that stands for a computed ball."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import arb, fmpq

from appl._base.errors import NoClosedForm
from appl._numerics.balls import ball, refine, to_float
from appl._symbolic.field import Symbolic

_serial = itertools.count()
_MOST_TERMS = 1000


class Enclosure(sp.AtomicExpr):
    """A real constant that is known through a function giving its ball at the working precision."""

    is_number = is_real = is_commutative = is_finite = True
    __slots__ = ("ball", "serial")
    ball: Callable[[], arb]
    serial: int

    def __new__(cls, compute: Callable[[], arb]) -> Any:
        atom = super().__new__(cls)
        atom.ball, atom.serial = compute, next(_serial)
        return atom

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.serial,)

    def sort_key(self, order: Any = None) -> tuple[Any, ...]:
        return self.class_key(), (1, (str(self.serial),)), sp.S.One.sort_key(), sp.S.One

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return to_float(refine(self.ball, prec + 8, zero=True), prec // 3 + 3)

    def _sympystr(self, printer: Any) -> str:
        return str(self.evalf(15))

    _latex = _sympystr


def is_constant(value: fmpq | Symbolic) -> bool:
    if not isinstance(value, Symbolic):
        return True
    degrees = zip(value.ring.generators, value.num.degrees(), value.den.degrees(), strict=True)
    return all(g.power(1).is_number for g, above, below in degrees if above or below)


def short_enough(value: fmpq | Symbolic) -> fmpq | Symbolic:
    """The value; NoClosedForm if it is a constant of so many terms that its digits serve better."""
    if isinstance(value, Symbolic) and len(value.num) + len(value.den) > _MOST_TERMS and is_constant(value):
        raise NoClosedForm("the exact form is too large")
    return value


def scalar_ball(value: fmpq | Symbolic) -> arb:
    """A constant scalar at the working precision."""
    if not isinstance(value, Symbolic):
        return arb(value)
    balls = [ball(g.power(1)) if g.power(1).is_number else arb.nan() for g in value.ring.generators]
    above, below = (
        sum(
            c * math.prod(b ** int(k) for b, k in zip(balls, powers, strict=True) if k)
            for powers, c in part.terms()
        )
        for part in (value.num, value.den)
    )
    return arb(above) / below
