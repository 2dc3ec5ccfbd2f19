"""What the continuous families share: a law from its formulas, and the common domains and tails."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.inputs import typed_fraction
from appl._base.symbols import x
from appl._families.family import Domain, Family
from appl._families.floats.ball_floats import BallFloats, Guarded, for_balls
from appl._families.special import exponent, held
from appl._graph.leaves import open_uniforms
from appl._laws.continuous import PiecewiseLaw
from appl._laws.law import Form, Law
from appl._symbolic.signs import known_sign, order
from appl._symbolic.unevaluated import Held

HALF_LINE, LINE = (0, sp.oo), (-sp.oo, sp.oo)
#: The most by which a family's floats may magnify the rounding of a parameter, as a large power does.
STEEPEST = 1e4


class Formulas(NamedTuple):
    """A density between n + 1 breakpoints, and its tails unless the kernel integrates it by rule."""

    breaks: Sequence[Any]
    pdf: Sequence[sp.Expr]
    cdf: Sequence[sp.Expr] | None = None
    sf: Sequence[sp.Expr] | None = None

    @classmethod
    def smooth(cls, support: Sequence[Any], pdf: sp.Expr, cdf: Any = None, sf: Any = None) -> Formulas:
        return cls(support, [pdf], None if cdf is None else [cdf], None if sf is None else [sf])

    def law(self) -> Law:
        return PiecewiseLaw.from_formulas([sp.S(b) for b in self.breaks], self.pdf, cdf=self.cdf, sf=self.sf)

    def value(self, form: Form, point: sp.Expr) -> sp.Expr:
        """A formula with a held exponent, at a number inside a piece. The kernel would factor its base."""
        formulas = {Form.PDF: self.pdf, Form.CDF: self.cdf, Form.SF: self.sf}[form]
        formulas = formulas or [1 - tail for tail in self.cdf or self.sf or ()]
        for low, high, formula in zip(self.breaks, self.breaks[1:], formulas, strict=False):
            formula = formula.replace(
                lambda part: part.is_Pow and part.exp == x, lambda part: part.base ** exponent(point)
            )
            inside = (
                point.is_number
                and formula.has(Held)
                and order(sp.S(low), point) < 0 < order(sp.S(high), point)
            )
            if inside:
                return formula.xreplace({x: point})
        raise NoClosedForm

    def ball_floats(self, marks: Sequence[sp.Expr]) -> BallFloats:
        cdf = self.cdf or [1 - tail for tail in self.sf or ()]
        cdf = cdf or [row.formula for row in self.law().rows(Form.CDF)]
        pieces = {Form.PDF: self.pdf, Form.CDF: cdf, Form.SF: self.sf or [1 - tail for tail in cdf]}
        pieces = {form: [for_balls(f) for f in formulas] for form, formulas in pieces.items()}
        return BallFloats([sp.S(end) for end in self.breaks], pieces, marks)

    def unwieldy(self) -> bool:
        """Whether a tail is a special function of a size at which SymPy cannot give its digits."""
        special = sp.Tuple(*self.cdf or ()).atoms(sp.lowergamma, sp.uppergamma, sp.betainc_regularized)
        return any(abs(size.value) > 1000 for f in special for size in f.atoms(Held))


def continuous(
    name: str,
    parameters: Mapping[str, Domain],
    formulas: Callable[..., Formulas],
    draw: Callable[..., Any] | None = None,
    **declared: Any,
) -> Family:
    """A family from its formulas. Without `draw`, variates come from its float quantile function."""

    def support(*values: sp.Expr) -> tuple[Any, Any]:
        breaks = formulas(*values).breaks
        return breaks[0], breaks[-1]

    def by_inversion(rng: Any, size: int, *values: float) -> Any:
        """Variates need no last digits, so the quick floats serve outside their tested range too."""
        exact = [sp.Rational(typed_fraction(value)) for value in values]
        floats = Guarded(declared["floats"](*values), lambda: ball_floats(*exact))
        return floats.ppf(open_uniforms(rng, size))

    def ball_floats(*values: sp.Expr) -> BallFloats:
        return formulas(*map(held, values)).ball_floats(values)

    return Family(
        name,
        parameters,
        lambda *values: formulas(*values).law(),
        draw or by_inversion,
        support=support,
        value=lambda form, point, *values: formulas(*values).value(form, point),
        ball_floats=ball_floats,
        unwieldy=lambda *values: formulas(*values).unwieldy(),
        **declared,
    )


def or_zero(margin: sp.Expr) -> sp.Expr:
    """A margin that may also be exactly 0."""
    return sp.S.One if known_sign(margin) == 0 else margin


def not_both_zero(names: str, first: sp.Expr, second: sp.Expr) -> dict[str, sp.Expr]:
    """The relation that refuses a corner of the domain, where the limit depends on the way to it."""
    return {f"{names} must not both be 0": sp.S(int(known_sign(first) != 0 or known_sign(second) != 0))}


NOT_NEGATIVE = Domain("0 or more", lambda value: [or_zero(value)])
ABOVE_ONE = Domain("greater than 1", lambda value: [value, value - 1])


def heavy_right_tail(t: sp.Expr, *values: sp.Expr) -> sp.Expr:
    """The MGF of a law whose right tail falls more slowly than any exponential."""
    if known_sign(t) != 1:
        raise NoClosedForm
    return sp.oo


def heavy_tails(t: sp.Expr, *values: sp.Expr) -> sp.Expr:
    return sp.oo if known_sign(t) else sp.Piecewise((1, sp.Eq(t, 0)), (sp.oo, True))


def first_moments(*formulas: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    """The moments of a family that has closed forms for the first few only."""

    def moment(k: int, *values: sp.Expr) -> sp.Expr:
        if k > len(formulas):
            raise NoClosedForm
        return formulas[k - 1](*values)

    return moment
