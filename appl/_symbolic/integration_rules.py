"""All the rules of integration in their order, and integration by parts, which leads back to them."""

from __future__ import annotations

from contextlib import suppress

import sympy as sp

from appl._base.effort import at_most
from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._symbolic.display import expression
from appl._symbolic.euler import Options, euler_integral
from appl._symbolic.exppoly import Divergent, Endpoints
from appl._symbolic.integrals import integral_by_rule, side_of
from appl._symbolic.limits import limit
from appl._symbolic.scalars import ZERO, Scalar, scalar, size
from appl._symbolic.terms import expand
from appl._symbolic.waves import wave_integral

#: The functions whose derivatives are algebraic.
_INVERSES = (sp.asin, sp.acos, sp.atan, sp.asinh, sp.acosh, sp.atanh)
_LARGEST_BY_PARTS = 200
_STEPS = 400_000


def integral_by_any_rule(
    expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options
) -> Scalar:
    """The integral between two limits, which may be variables that stay `within` an interval.

    >>> expression(integral_by_any_rule(x * sp.asin(x), (ZERO, ZERO + 1), None, Options()))
    pi/8
    """
    with suppress(NoClosedForm):
        return integral_by_rule(expr, limits, within)
    with at_most(_STEPS):
        with suppress(NoClosedForm):
            return wave_integral(expr, limits, options)
        with suppress(NoClosedForm):
            return euler_integral(expr, limits, within, options)
        try:
            return _by_parts(expr, limits, within, options)
        except Divergent as error:  # other terms may cancel it
            raise NoClosedForm from error


def _by_parts(expr: sp.Expr, limits: Endpoints, within: Endpoints | None, options: Options) -> Scalar:
    """∫ f·g = [F·g] - ∫ F·g′, for each inverse function g beside a sum f of powers."""
    names = {g: sp.Dummy() for g in sp.ordered(expr.atoms(*_INVERSES)) if g.has(x)}
    if not names or size(expr) > _LARGEST_BY_PARTS:
        raise NoClosedForm
    linear = expr.xreplace(names)
    factors = {g: linear.diff(name) for g, name in names.items()}
    if any(f.has(*names.values()) for f in factors.values()):
        raise NoClosedForm
    rest = linear.xreplace(dict.fromkeys(names.values(), sp.S.Zero))
    result = ZERO if rest == 0 else integral_by_any_rule(rest, limits, within, options)
    for g, f in factors.items():
        primitive = _primitive_of_powers(f, within or limits, options)
        # The rule takes g′ only if it has no pole inside the interval, so g does not jump there.
        result -= euler_integral(primitive * g.diff(x), limits, within, options)
        for end, side in zip(limits, (-1, 1), strict=True):
            value = limit(primitive * g, side * sp.oo if end is None else expression(end), -side)
            result += side * scalar(value)
    return result


def _primitive_of_powers(f: sp.Expr, interval: Endpoints, options: Options) -> sp.Expr:
    terms = expand(f, positive=not f.is_polynomial(x) and side_of(ZERO, interval) == 1)
    if not all(term.is_power and options.sign(term.power + 1) for term in terms):
        raise NoClosedForm
    if not f.is_polynomial(x) and not side_of(ZERO, interval):
        raise NoClosedForm
    return sp.Add(
        *[expression(c / (term.power + 1)) * x ** expression(term.power + 1) for term, c in terms.items()]
    )
