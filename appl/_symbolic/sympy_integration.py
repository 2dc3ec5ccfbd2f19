"""The last exact route: SymPy's integration, with bounded effort. Each answer is checked numerically."""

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
from appl._symbolic.examples import check_points, instances, symbols_in
from appl._symbolic.limits import UNWANTED, limit
from appl._symbolic.scalars import size
from appl._symbolic.signs import Facts, known_facts, sign_of, with_facts

_LARGEST_INTEGRAND = 45
_HIGHEST_DEGREE = 50
_ELEMENTARY = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.atan, sp.asin, sp.acos, sp.sinh, sp.cosh, sp.tanh)
_allowed: ContextVar[bool] = ContextVar("general_integration", default=True)
_failures: ContextVar[set[sp.Expr] | None] = ContextVar("failed_integrands", default=None)
_MOST_FAILURES = 3


@contextmanager
def rules_only(condition: bool = True) -> Iterator[None]:
    """If `condition` holds, skip general definite integration inside the block."""
    token = _allowed.set(not condition)
    try:
        yield
    finally:
        _allowed.reset(token)


@contextmanager
def heeding(failures: set[sp.Expr] | None) -> Iterator[None]:
    """Note the integrands on which SymPy fails in the block, and stop asking it after a few.

    The cases of one question have much the same integrands, and each failure takes up to a second.
    """
    token = _failures.set(failures)
    try:
        yield
    finally:
        _failures.reset(token)


def general_integral(expr: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """A finite definite integral."""
    failures = set() if (noted := _failures.get()) is None else noted
    if not _allowed.get() or expr in failures or len(failures) >= _MOST_FAILURES:
        raise NoClosedForm
    if (result := _checked_integral(expr, low, high, known_facts())) is None:
        failures.add(expr)
        raise NoClosedForm
    return result


@lru_cache(maxsize=256)
def _checked_integral(expr: sp.Expr, low: sp.Expr, high: sp.Expr, facts: Facts) -> sp.Expr | None:
    if _is_of_huge_degree(expr):
        return None
    if not symbols_in(expr, low, high):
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
    # A primitive may jump, as atan(tan(x)) does. One that is analytic is right if it is right anywhere.
    if _is_analytic(*next(instances(result, low, high))) and all(
        _agrees(result.xreplace({x: point}), expr, low, point) for point in check_points(low, high)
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


def _integrate(integral: sp.Integral) -> sp.Expr:
    """SymPy's integral. If the functions hold large numbers, it substitutes for a linear argument first."""
    functions = [f for f in sp.ordered(integral.function.atoms(*_ELEMENTARY)) if f.has(x)]
    lines = [f.args[0] for f in functions if f.args[0].is_polynomial(x) and not f.args[0].diff(x).has(x)]
    if not (lines and _has_large_multiples(functions)):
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
    if _is_of_huge_degree(integral) or _has_large_multiples(functions):
        raise NoClosedForm
    logarithmic = integral.has(sp.log) or any(p.exp.has(x) for p in integral.atoms(sp.Pow))
    if logarithmic and any(max(abs(r.p), r.q) > 1000 for r in integral.atoms(sp.Rational)):
        raise NoClosedForm  # SymPy would turn c·log(r) into log(r**c)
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


def _has_large_multiples(functions: list[sp.Expr]) -> bool:
    """To SymPy, tanh(10**6·x) is a function of exp(x) of huge degree."""
    return any(abs(n) > _HIGHEST_DEGREE for f in functions for n in _multiples(f))


def _multiples(f: sp.Expr) -> list[int]:
    """The numerators and denominators of the terms in the argument of an exponential or a wave."""
    if isinstance(f, (sp.log, sp.atan, sp.asin, sp.acos)):
        return []
    factors = [term.as_coeff_Mul(rational=True)[0] for term in sp.Add.make_args(f.args[0])]
    inner = [] if isinstance(f, sp.exp) else f.args[0].atoms(sp.Rational)
    return [n for number in (*factors, *inner) for n in number.as_numer_denom()]


def _agrees(result: sp.Expr, expr: sp.Expr, low: sp.Expr, high: sp.Expr) -> bool:
    """Whether the value lies within the integral's proven bounds, at two examples of any symbols."""
    for value, integrand, *ends in instances(result, expr, low, high):
        try:
            claimed, integral = refine(partial(ball, value), 64, zero=True), Integral(50)
            integral.add(integrand, *ends)
            found = integral.value()
        except (PrecisionError, LimitError):
            return False
        if not (found.is_finite() and found.overlaps(claimed)):
            return False
    return True
