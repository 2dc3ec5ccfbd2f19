"""Constants that have no closed form, and evaluate to any precision."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import arb, ctx

from appl._numerics.balls import ball, precision
from appl._numerics.enclosures import without_overflow
from appl._numerics.ends import End, working_bits
from appl._numerics.roots import bracketed_root
from appl._symbolic.constants import Enclosure


class Implicit(Enclosure):
    """A constant that is known by its `definition`."""

    definition: tuple[Any, ...]
    #: Takes the last ball that was found, or NaN, and the definition. Gives one at the working precision.
    compute: Callable[..., arb]

    def __new__(cls, *definition: Any) -> Any:
        best: list[Any] = [0, arb.nan()]

        def enclosure() -> arb:
            if best[0] < ctx.prec:
                with precision(bits := max(ctx.prec, 3 * best[0] // 2)):
                    best[:] = bits, cls.compute(best[1], *definition)
            return +best[1]

        constant = super().__new__(cls, enclosure)
        constant.definition = definition
        return constant

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return type(self), self.definition

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.definition


class ImplicitRoot(Implicit):
    """ImplicitRoot(formula, low, high, rising): where a formula in x changes sign between two constants."""

    @staticmethod
    def compute(known: arb, formula: sp.Expr, low: Any, high: Any, rising: bool) -> arb:
        # The formula may have no value outside the ends, so they must not be rounded.
        with precision(max(ctx.prec, working_bits(low, high))):
            low, high = (known.lower(), known.upper()) if 0 < known.rad() < 1 else (ball(low), ball(high))
        return bracketed_root(without_overflow(formula), low, high, ctx.prec, rising=rising)


class ImplicitLimit(Implicit):
    """ImplicitLimit(formula, point, side): the finite limit of a formula in x."""

    @staticmethod
    def compute(known: arb, formula: sp.Expr, point: sp.Expr, side: int) -> arb:
        value = End(formula, point, side, ctx.prec).limit()
        return arb.nan() if value is None else value
