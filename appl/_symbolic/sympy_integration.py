"""The last exact route: SymPy's general algorithms, with bounded effort, held against enclosures."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial

import sympy as sp

from appl._base.effort import SYMPY_CALLS, bounded, spend
from appl._base.errors import LimitError, NoClosedForm, PrecisionError
from appl._base.symbols import x
from appl._numerics.balls import ball, refine
from appl._numerics.ends import End
from appl._numerics.integration import Integral
from appl._numerics.isolation import isolate
from appl._numerics.structure import kinks_of, singular_parts
from appl._symbolic.limits import UNWANTED, limit
from appl._symbolic.scalars import size
from appl._symbolic.signs import Facts, example, known_facts, sign_of, with_facts

_NEAR_HALF = sp.Rational(47, 101)
_LARGEST_INTEGRAND = 45
_HIGHEST_DEGREE = 50
_ELEMENTARY = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.atan, sp.asin, sp.acos, sp.sinh, sp.cosh, sp.tanh)
_allowed: ContextVar[bool] = ContextVar("general_integration", default=True)


@contextmanager
def rules_only(condition: bool = True) -> Iterator[None]:
    """If `condition` holds, skip general definite integration inside the block."""
    token = _allowed.set(not condition)
    try:
        yield
    finally:
        _allowed.reset(token)


def general_integral(expr: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """A finite definite integral."""
    result = _checked_integral(expr, low, high, known_facts()) if _allowed.get() else None
    if result is None:
        raise NoClosedForm
    return result


@lru_cache(maxsize=256)
def _checked_integral(expr: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr | None:
    if _is_of_huge_degree(expr):
        return None
    if not sp.Tuple(expr, low, high).free_symbols - {x}:
        ends = (End(expr, end, side) for end, side in ((low, 1), (high, -1)))
        if any(not end.regular and end.divergence() for end in ends):
            return None
    try:
        result = _integrate(sp.Integral(expr, (x, low, high)))
    except NoClosedForm:
        return None
    return result if _agrees(result, expr, low, high) else None


def general_accumulated(expr: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """x ↦ the integral from `low` to x, for x up to `high`."""
    result = _checked_primitive(expr, low, high, known_facts())
    if result is None:
        raise NoClosedForm
    return result


@lru_cache(maxsize=256)
def _checked_primitive(expr: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr | None:
    try:
        primitive = _integrate(sp.Integral(expr, x))
        result = primitive - limit(primitive, low, 1)
    except NoClosedForm:
        return None
    symbols = sp.Tuple(result, low, high).free_symbols - {x}
    points = [interior_point(low, high, sp.Rational(k, 101)) for k in (29, 71)]
    # A primitive may jump, as atan(tan(x)) does. One that is analytic is right if it is right anywhere.
    if _is_analytic(*sp.Tuple(result, low, high).xreplace(example(symbols))) and all(
        _agrees(result.xreplace({x: point}), expr, low, point) for point in points
    ):
        return result
    return None


def _is_analytic(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> bool:
    try:
        return not kinks_of(f) and not any(
            isolate(p, low, high) for p in sorted(singular_parts(f)[0], key=size)
        )
    except (PrecisionError, LimitError):
        return False


def interior_point(low: sp.Expr, high: sp.Expr, share: sp.Expr = _NEAR_HALF) -> sp.Expr:
    """An unremarkable point between two ends, which may be infinite."""
    odds = sp.together(share / sp.together(1 - share))
    if low.is_infinite and high.is_infinite:
        return odds - 1 / odds
    if low.is_infinite or high.is_infinite:
        return high - 1 / odds if low.is_infinite else low + odds
    return low + (high - low) * share


def _integrate(integral: sp.Integral) -> sp.Expr:
    """SymPy's integral, in the argument of one of the functions if their numbers are too long for it."""
    functions = [f for f in sp.ordered(integral.function.atoms(*_ELEMENTARY)) if f.has(x)]
    lines = [f.args[0] for f in functions if f.args[0].is_polynomial(x) and not f.args[0].diff(x).has(x)]
    if not (lines and any(abs(n) > _HIGHEST_DEGREE for f in functions for n in _multiples(f))):
        return _by_sympy(integral)
    line, slope = lines[0], lines[0].diff(x)
    moved = integral.function.xreplace({x: (x - line.xreplace({x: sp.S.Zero})) / slope}) / slope
    ends = [
        sign_of(slope) * end if end.is_infinite else line.xreplace({x: end}) for end in integral.limits[0][1:]
    ]
    return _by_sympy(sp.Integral(moved, (x, *ends))).xreplace({x: line})


def _by_sympy(integral: sp.Integral) -> sp.Expr:
    functions = [f for f in integral.function.atoms(sp.Function) if f.has(x)]
    if size(integral.function) > _LARGEST_INTEGRAND or not all(isinstance(f, _ELEMENTARY) for f in functions):
        raise NoClosedForm
    if _is_of_huge_degree(integral):
        raise NoClosedForm
    logarithmic = integral.has(sp.log) or any(p.exp.has(x) for p in integral.atoms(sp.Pow))
    if logarithmic and any(max(abs(r.p), r.q) > 1000 for r in integral.atoms(sp.Rational)):
        raise NoClosedForm  # so could turning c·log(r) into log(r**c)
    if any(abs(r) > _HIGHEST_DEGREE for f in functions for r in _multiples(f)):
        raise NoClosedForm  # and so could tanh(10**6·x), which is a polynomial in exp(x) to SymPy
    spend(SYMPY_CALLS)
    result = with_facts(integral, lambda e: bounded(e.doit))
    # Symbols are taken to have no special values.
    result = result.replace(sp.Ne, lambda *_: sp.true) if result.has(sp.Piecewise) else result
    if result.has(*UNWANTED, sp.oo, -sp.oo) or size(result) > 10 * _LARGEST_INTEGRAND:
        raise NoClosedForm
    return result


def _is_of_huge_degree(expr: sp.Expr) -> bool:
    """One step on such a polynomial could outlast any count of calls."""
    powers = (r for p in expr.atoms(sp.Pow) for r in p.exp.atoms(sp.Rational))
    return any(max(abs(r.p), r.q) > _HIGHEST_DEGREE for r in powers)


def _multiples(f: sp.Expr) -> list[int]:
    """The numerators and denominators of the terms in the argument of an exponential or a wave."""
    if isinstance(f, (sp.log, sp.atan, sp.asin, sp.acos)):
        return []
    factors = [term.as_coeff_Mul(rational=True)[0] for term in sp.Add.make_args(f.args[0])]
    inner = [] if isinstance(f, sp.exp) else f.args[0].atoms(sp.Rational)
    return [n for number in (*factors, *inner) for n in number.as_numer_denom()]


def _agrees(result: sp.Expr, expr: sp.Expr, low: sp.Expr, high: sp.Expr) -> bool:
    """Whether the value lies within the integral's proven bounds, at two examples of any symbols."""
    symbols = sp.Tuple(result, expr, low, high).free_symbols - {x}
    for variant in range(2 if symbols else 1):
        value, integrand, *ends = sp.Tuple(result, expr, low, high).xreplace(example(symbols, variant))
        try:
            claimed, integral = refine(partial(ball, value), 64, zero=True), Integral(50)
            integral.add(integrand, *ends)
            found = integral.value()
        except (PrecisionError, LimitError):
            return False
        if not (found.is_finite() and found.overlaps(claimed)):
            return False
    return True
