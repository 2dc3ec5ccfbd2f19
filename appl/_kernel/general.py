"""The last exact route: SymPy's general algorithms, with bounded effort and a numeric check."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any

import mpmath
import sympy as sp
from flint import arb

from appl._base.errors import NoClosedForm, PrecisionError
from appl._base.symbols import x
from appl._kernel.effort import bounded
from appl._kernel.scalars import size
from appl._kernel.signs import Facts, example, known_facts, sign_of, with_facts
from appl._numerics.balls import compile_ball, evaluate, precision, to_float

_NEAR_HALF = sp.Rational(47, 101)
_LARGEST_INTEGRAND = 45
_ELEMENTARY = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.atan, sp.asin, sp.acos, sp.sinh, sp.cosh, sp.tanh)
_UNWANTED = (
    *(sp.Integral, sp.Limit, sp.Piecewise, sp.RootSum, sp.AccumBounds, sp.meijerg, sp.hyper, sp.lerchphi),
    *(sp.exp_polar, sp.polar_lift, sp.floor, sp.I, sp.nan, sp.zoo),
)

_allowed: ContextVar[bool] = ContextVar("general_integration", default=True)


@contextmanager
def rules_only(condition: bool = True) -> Iterator[None]:
    """If `condition` holds, skip general definite integration inside the block."""
    token = _allowed.set(not condition)
    try:
        yield
    finally:
        _allowed.reset(token)


def limit(expr: sp.Expr, point: sp.Expr, side: int) -> sp.Expr:
    """The value at a point or, where there is none, the limit from the left (-1) or the right (1)."""
    if point.is_infinite:
        if expr.is_polynomial(x):
            poly = sp.Poly(expr, x)
            return expr if poly.degree() < 1 else sign_of(poly.LC()) * point ** poly.degree()
    else:
        value = with_facts(expr.xreplace({x: point}))
        if expr.has(sp.Integral):
            return value
        if not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds) and _is_regular(expr, point):
            return value
    # SymPy is most reliable towards ∞ in a positive variable.
    large = sp.Dummy(positive=True)
    approach = sp.sign(point) * large if point.is_infinite else point + (side or 1) / large
    value = with_facts(expr.xreplace({x: approach}), lambda e: bounded(lambda: sp.limit(e, large, sp.oo)))
    if value.has(*_UNWANTED) or (value.has(sp.oo, -sp.oo) and value not in (sp.oo, -sp.oo)):
        raise NoClosedForm
    return value


def _is_regular(expr: sp.Expr, point: sp.Expr) -> bool:
    """False if a denominator vanishes, which SymPy can hide: to it 1/(1 + exp(1/0)) may be finite."""
    bases = [p.base for p in expr.atoms(sp.Pow) if p.exp.is_negative and p.base.has(x)]
    return all(base.xreplace({x: point}) != 0 for base in bases)


def general_integral(expr: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """A finite definite integral."""
    result = _checked_integral(expr, low, high, known_facts()) if _allowed.get() else None
    if result is None:
        raise NoClosedForm
    return result


@lru_cache(maxsize=256)
def _checked_integral(expr: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr | None:
    try:
        result = _integrate(sp.Integral(expr, (x, low, high)))
    except NoClosedForm:
        return None
    return result if _agrees(result, expr, low, high) else None


def general_accumulated(expr: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """x ↦ the integral from `low` to x, for x up to `high`."""
    primitive = _integrate(sp.Integral(expr, x))
    result = primitive - limit(primitive, low, 1)
    # A primitive may jump, as atan(tan(x)) does, so it is checked along the whole interval.
    points = [interior_point(low, high, sp.Rational(k, 101)) for k in (13, 47, 99)]
    if all(_agrees(result.xreplace({x: point}), expr, low, point) for point in points):
        return result
    raise NoClosedForm


def interior_point(low: sp.Expr, high: sp.Expr, share: sp.Expr = _NEAR_HALF) -> sp.Expr:
    """An unremarkable point between two ends, which may be infinite."""
    odds = sp.together(share / sp.together(1 - share))
    if low.is_infinite and high.is_infinite:
        return odds - 1 / odds
    if low.is_infinite or high.is_infinite:
        return high - 1 / odds if low.is_infinite else low + odds
    return low + (high - low) * share


def _integrate(integral: sp.Integral) -> sp.Expr:
    functions = [f for f in integral.function.atoms(sp.Function) if f.has(x)]
    if size(integral.function) > _LARGEST_INTEGRAND or not all(isinstance(f, _ELEMENTARY) for f in functions):
        raise NoClosedForm
    if any(max(abs(r.p), r.q) > 50 for p in integral.atoms(sp.Pow) for r in p.exp.atoms(sp.Rational)):
        raise NoClosedForm  # one step on a polynomial of huge degree could outlast any count of calls
    logarithmic = integral.has(sp.log) or any(p.exp.has(x) for p in integral.atoms(sp.Pow))
    if logarithmic and any(max(abs(r.p), r.q) > 1000 for r in integral.atoms(sp.Rational)):
        raise NoClosedForm  # so could turning c·log(r) into log(r**c)
    result = with_facts(integral, lambda e: bounded(e.doit))
    if result.has(*_UNWANTED, sp.oo, -sp.oo) or size(result) > 10 * _LARGEST_INTEGRAND:
        raise NoClosedForm
    return result


def _agrees(result: sp.Expr, expr: sp.Expr, low: sp.Expr, high: sp.Expr) -> bool:
    """Whether quadrature gives the same value, at two examples of any symbols."""
    symbols = sp.Tuple(result, expr, low, high).free_symbols - {x}
    for variant in range(2 if symbols else 1):
        value, integrand, *ends = sp.Tuple(result, expr, low, high).xreplace(example(symbols, variant))
        try:
            claimed = evaluate(value, 20, zero=True)
            found, scale = _quadrature(integrand, *ends)
        except PrecisionError:
            return False
        if not (claimed.is_finite and abs(found - claimed._to_mpmath(70)) <= 1e-9 * scale):
            return False
    return True


def quadrature(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    return sp.Float(_quadrature(f, low, high)[0], 25)


def _quadrature(f: sp.Expr, *limits: sp.Expr) -> tuple[Any, Any]:
    """The integral of a function, and that of its size."""
    function, ends = compile_ball(f), [evaluate(end, 40) for end in limits]
    context = mpmath.MPContext()
    context.dps = 30

    @cache
    def value(point: Any) -> Any:
        with precision(300):
            height = function(arb(point))
        return context.mpf(to_float(height, 30)._mpf_) if height.is_finite() else context.zero

    low, high = (context.mpf(end._mpf_) if end.is_finite else float(end) for end in ends)
    points = [low, *[p for p in (-1, 0, 1) if low < p < high], high]
    return context.quad(value, points, maxdegree=5), context.quad(
        lambda p: abs(value(p)), points, maxdegree=3
    )
