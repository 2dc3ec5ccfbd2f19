"""The density and the two tails of a continuous family, and the law and the values that they give."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp
from flint import arb

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._families.floats.ball_floats import BallFloats, for_balls
from appl._families.unexpanded import exponent
from appl._laws.continuous import PiecewiseLaw
from appl._laws.law import Form, Law
from appl._numerics.balls import ball
from appl._numerics.law_functions import Tail
from appl._symbolic.implicit import Implicit
from appl._symbolic.signs import order
from appl._symbolic.unevaluated import Held

HALF_LINE, LINE = (0, sp.oo), (-sp.oo, sp.oo)


class ImplicitValue(Implicit):
    """ImplicitValue(constant): a constant that says less by its formula than by its digits."""

    @staticmethod
    def compute(known: arb, constant: sp.Expr) -> arb:
        return ball(constant)


class Formulas(NamedTuple):
    """A formula in x for each of the n pieces between n + 1 breakpoints. The CDF and SF are optional."""

    breaks: Sequence[Any]
    pdf: Sequence[sp.Expr]
    cdf: Sequence[sp.Expr] | None = None
    sf: Sequence[sp.Expr] | None = None

    @classmethod
    def smooth(cls, support: Sequence[Any], pdf: Any = None, cdf: Any = None, sf: Any = None) -> Formulas:
        """One piece, from any of the three forms."""
        if pdf is None:
            pdf = sp.powsimp(sp.diff(-sf if cdf is None else cdf, x), combine="exp")
        return cls(support, [sp.S(pdf)], None if cdf is None else [cdf], None if sf is None else [sf])

    def moved(self, location: sp.Expr, scale: sp.Expr) -> Formulas:
        """The law of location + scale·X, for a positive scale."""
        pdf, cdf, sf = (
            pieces and [f.xreplace({x: (x - location) / scale}) for f in pieces] for pieces in self[1:]
        )
        ends = [end if sp.S(end).is_infinite else location + scale * end for end in self.breaks]
        return Formulas(ends, [f / scale for f in pdf or ()], cdf, sf)

    def support(self) -> tuple[Any, Any]:
        return self.breaks[0], self.breaks[-1]

    def law(self) -> Law:
        return PiecewiseLaw.from_formulas([sp.S(b) for b in self.breaks], self.pdf, cdf=self.cdf, sf=self.sf)

    def value(self, form: Form, point: sp.Expr) -> sp.Expr:
        """At a number inside a piece, a formula that the law would serve less well.

        The law would factor the base of a held exponent, and give a `Tail` by its name and not its digits.
        """
        formulas = {Form.PDF: self.pdf, Form.CDF: self.cdf, Form.SF: self.sf}[form]
        formulas = formulas or [1 - tail for tail in self.cdf or self.sf or ()]
        for low, high, formula in zip(self.breaks, self.breaks[1:], formulas, strict=False):
            formula = formula.replace(
                lambda part: part.is_Pow and part.exp == x, lambda part: part.base ** exponent(point)
            )
            inside = (
                point.is_number
                and formula.has(Held, Tail)
                and order(sp.S(low), point) < 0 < order(sp.S(high), point)
            )
            if inside:
                value = formula.xreplace({x: point})
                return ImplicitValue(value) if value.is_number and value.has(Tail) else value
        raise NoClosedForm

    def ball_floats(self, marks: Sequence[sp.Expr]) -> BallFloats:
        """Float methods in ball arithmetic. A float that one of the `marks` rounds to stands for it."""
        cdf = self.cdf or [1 - tail for tail in self.sf or ()]
        cdf = cdf or [row.formula for row in self.law().rows(Form.CDF)]
        pieces = {Form.PDF: self.pdf, Form.CDF: cdf, Form.SF: self.sf or [1 - tail for tail in cdf]}
        pieces = {form: [for_balls(f) for f in formulas] for form, formulas in pieces.items()}
        return BallFloats([sp.S(end) for end in self.breaks], pieces, marks)

    def unwieldy(self) -> bool:
        """Whether a tail is a special function of a size at which SymPy cannot give its digits."""
        special = sp.Tuple(*self.cdf or ()).atoms(sp.lowergamma, sp.uppergamma, sp.betainc_regularized)
        return any(abs(size.value) > 1000 for f in special for size in f.atoms(Held))
