"""Limits of formulas, as exact constants.

Without symbols, the expansion of `ends.End` gives the limit as a ball, and the work here is to find its
closed form. With symbols, or where the expansion shows nothing, the closed form stands alone.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import sympy as sp
from flint import arb

from appl._base.effort import bounded, unless_sympy_fails
from appl._base.errors import NoClosedForm, PrecisionError
from appl._base.symbols import x
from appl._numerics.balls import ball, compile_ball, constant_sign, evaluate, precision
from appl._numerics.ends import End, working_bits
from appl._numerics.structure import enclosable_form, singular_parts
from appl._symbolic.cancellation import Cancelling
from appl._symbolic.examples import symbols_in
from appl._symbolic.field import exponential
from appl._symbolic.implicit import ImplicitLimit
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import sign_of, with_facts

#: What marks an answer of SymPy's as no closed form.
UNWANTED = (
    *(sp.Integral, sp.Limit, sp.Piecewise, sp.RootSum, sp.AccumBounds, sp.meijerg, sp.hyper, sp.lerchphi),
    *(sp.exp_polar, sp.polar_lift, sp.floor, sp.I, sp.nan, sp.zoo),
)
_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds)
#: SymPy reads the sign of these from a rounded argument, so near one of their zeros it may take them for 0.
_MISJUDGED = (
    *(sp.acos, sp.acosh, sp.asec, sp.asech, sp.loggamma, sp.polygamma, sp.zeta, sp.Ei, sp.li, sp.Ci, sp.Chi),
    *(sp.besselj, sp.bessely, sp.airyai, sp.airybi),
)


def limit(expr: sp.Expr, point: sp.Expr, side: int) -> sp.Expr:
    """The value at a point or, where there is none, the limit from the left (-1) or the right (1).

    >>> limit(sp.log(sp.tanh(x) ** 2 + 1), sp.oo, -1), limit(sp.acot(x), sp.S.Zero, -1)
    (log(2), -pi/2)
    """
    if point.is_infinite:
        side = -1 if point > 0 else 1
        if expr.is_polynomial(x):
            poly = sp.Poly(expr, x)
            return expr if poly.degree() < 1 else sign_of(poly.LC()) * point ** poly.degree()
    elif (value := _by_substitution(expr, point)) is not None:
        return value
    elif expr.has(sp.Integral):
        standing, rest = sp.sift(sp.Add.make_args(expr), lambda term: term.has(sp.Integral), binary=True)
        if (value := _by_substitution(sp.Add(*standing), point)) is None:
            raise NoClosedForm
        return value + limit(sp.Add(*rest), point, side)
    side = side or 1
    if not symbols_in(expr, point) and (value := End(expr, point, side).limit()) is not None:
        return _closed_form_of(value, expr, point, side)
    with suppress(PrecisionError):
        closed = sp.nan if point.free_symbols else with_facts(expr, lambda e: _part_by_part(e, point, side))
        closed = _without_powers_of_zero(closed)
        if closed in (sp.oo, -sp.oo) or not closed.has(*_NOT_FINITE, sp.I):
            return closed
    return _by_sympy(expr, point, side)


def _by_substitution(expr: sp.Expr, point: sp.Expr) -> sp.Expr | None:
    """The value at a finite point, if the formula is continuous there."""
    try:
        value = with_facts(substituted(expr, point))
    except NoClosedForm as error:
        if error.__cause__ is None:  # too large, rather than a failure of SymPy's
            raise
        value = sp.nan
    value = _without_powers_of_zero(value)
    if expr.has(sp.Integral):
        return None if value.has(sp.nan, sp.zoo) else value
    return value if not value.has(*_NOT_FINITE) and _is_continuous(expr, point) else None


def has_no_value(expr: sp.Expr, put: Callable[[sp.Expr], sp.Expr]) -> bool:
    """Whether a substitution makes a denominator, or the argument of a logarithm, 0.

    The result may not show it, as SymPy takes 0·(a + log 0) to be 0.
    """
    parts = [f for f in expr.atoms(sp.log, sp.Pow) if not f.is_Pow or f.exp.is_negative]
    return any(put(f.args[0]) == 0 for f in parts)


def _without_powers_of_zero(value: sp.Expr) -> sp.Expr:
    """0^(k - 1) by the sign of its exponent. Scalars would write it as 0^k/0."""
    powers = [p for p in sp.ordered(value.atoms(sp.Pow)) if p.base == 0 and p.exp.as_coeff_Add()[0] < 0]
    values = {p: (sp.oo, sp.S.One, sp.S.Zero)[sign_of(p.exp) + 1] for p in powers}
    return with_facts(value.xreplace(values)) if values else value


def _closed_form_of(value: arb, expr: sp.Expr, point: sp.Expr, side: int) -> sp.Expr:
    """A closed form for a limit that agrees with its ball, or else an ImplicitLimit."""
    if value.is_zero() and expr.has(sp.Add):  # a tiny constant may have cancelled in the expansion
        with suppress(NoClosedForm, PrecisionError):
            closed = _part_by_part(expr, point, side)
            if abs(evaluate(closed, 3, zero=True)) < 1e-30:
                return closed
    if (plain := _zero_or_infinity(value)) is not None:
        return plain
    guess: Callable[[sp.Expr, sp.Expr, int], sp.Expr]
    for guess in (_part_by_part, _by_sympy):
        with suppress(NoClosedForm, PrecisionError), precision(working_bits(expr, point)):
            closed = guess(expr, point, side)
            found = arb.nan() if closed.has(*_NOT_FINITE, sp.I) else ball(closed)
            if found.is_finite() and found.overlaps(value):
                return closed
    return ImplicitLimit(expr, point, side)


@unless_sympy_fails()
def substituted(expr: sp.Expr, point: sp.Expr) -> sp.Expr:
    """The formula at a point; NoClosedForm where SymPy would turn an exponential into an enormous power.

    >>> substituted(sp.erf(sp.acos(x)), 1 - sp.Rational(1, 10**14)).evalf(5)
    1.5958e-7
    """
    values = {x: point}
    if expr.has(sp.log, sp.erfc, *_MISJUDGED):
        for call in sp.postorder_traversal(expr):
            if isinstance(call, sp.exp) and call.has(sp.log, sp.erfc) and call.has(x):
                exponent = call.args[0].xreplace(values)
                # SymPy does not see that erf(z) + erfc(z) - 1 is 0, and looks for its sign at any cost.
                values[call] = exponential(tidy(exponent) if call.has(sp.erfc) else exponent)
            elif isinstance(call, _MISJUDGED) and call.has(x):
                values[call] = _with_true_sign(call.xreplace(values))
    return expr.xreplace(values)


def _with_true_sign(value: sp.Expr) -> sp.Expr:
    """A constant near a zero of a `_MISJUDGED` function, wrapped so that SymPy asks balls for its sign."""
    if not (value.is_number and value.has(*_MISJUDGED)):
        return value
    with precision(24):
        rough = ball(value)
    with precision(working_bits(value)):
        return Cancelling(value) if not abs(rough) > 0 and abs(ball(value)) > 0 else value


def _zero_or_infinity(value: arb) -> sp.Expr | None:
    if not value.is_finite():
        return sp.oo if value > 0 else -sp.oo
    return sp.S.Zero if value.is_zero() else None


def _is_continuous(expr: sp.Expr, point: sp.Expr) -> bool:
    """False if a denominator vanishes, which SymPy can hide, or if a part vanishes unknown to SymPy."""
    numeric = not symbols_in(expr, point)
    with precision(working_bits(expr, point)):
        parts = [
            f for f in singular_parts(expr)[0] if not (numeric and abs(compile_ball(f)(ball(point))) > 0)
        ]
    divisors = {p.base for p in enclosable_form(expr).atoms(sp.Pow) if p.exp.is_negative}
    return all(f not in divisors if substituted(f, point) == 0 else not numeric for f in parts)


@unless_sympy_fails()
def _part_by_part(expr: sp.Expr, point: sp.Expr, side: int) -> sp.Expr:
    """The formula with each part replaced by its own limit; nan if that gives 0·∞ or the like."""

    def at_end(part: sp.Expr) -> sp.Expr:
        if not part.has(x) or part == x:
            return part.xreplace({x: point})
        plain = None
        if part.free_symbols == {x}:
            value = End(part, point, side).limit()
            if value is None or not value.is_finite():
                return sp.nan if value is None else _zero_or_infinity(value)
            plain = _zero_or_infinity(value)
        operands = [at_end(a) for a in part.args]
        whole = sp.nan if any(a.has(sp.nan, sp.zoo) for a in operands) else part.func(*operands)
        # A tiny constant may have cancelled in the expansion.
        return whole if plain is None or (not whole.has(*_NOT_FINITE) and constant_sign(whole)) else plain

    return at_end(enclosable_form(expr))


def _by_sympy(expr: sp.Expr, point: sp.Expr, side: int) -> sp.Expr:
    # SymPy is most reliable towards ∞ in a positive variable, and on exponentials.
    large = sp.Dummy(positive=True)
    approach = sp.sign(point) * large if point.is_infinite else point + side / large
    plain = enclosable_form(expr) if expr.has(sp.acot, sp.acoth, sp.sech, sp.csch, sp.coth) else expr
    moved = plain.rewrite((sp.sinh, sp.cosh, sp.tanh), sp.exp).xreplace({x: approach})
    value = with_facts(moved, lambda e: bounded(lambda: sp.limit(e, large, sp.oo)))
    if value.has(*UNWANTED) or (value.has(sp.oo, -sp.oo) and value not in (sp.oo, -sp.oo)):
        raise NoClosedForm
    return value
