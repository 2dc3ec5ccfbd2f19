"""Enclose all the values of a formula on an interval.

`enclose` suits wide or infinite intervals. `taylor` is sharper on short ones and bounds the derivatives too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

import sympy as sp
from flint import arb, arb_series, ctx

from appl._base.symbols import x
from appl._numerics.balls import compile_ball, holds
from appl._numerics.derivatives import derivative
from appl._numerics.functions import KINKS, Entry, entry_of
from appl._numerics.intervals import INFINITY, ONE, WHOLE, ZERO, Interval
from appl._numerics.programs import Interpreter, Step, parameters_of, program
from appl._numerics.structure import phases

_NAN = arb.nan()
#: FLINT evaluates every function at arguments up to this size.
_FAR = arb(2**62)
_LONGEST_DERIVATIVE = 300


def enclose(formula: sp.Expr, points: Interval) -> Interval:
    """An interval that holds every real value of the formula on these points.

    >>> enclose(sp.exp(-x) + sp.sin(x) ** 2, Interval(arb(0), arb.pos_inf()))
    Interval(0.0, 2.0)
    """
    return program(formula, INTERVALS)(points)


def without_overflow(formula: sp.Expr) -> Callable[[arb], arb]:
    """The formula on balls, for finding roots: where FLINT overflows, a bound of the right sign stands in."""
    function = compile_ball(formula)

    def value(point: arb) -> arb:
        result = function(point)
        if result.is_finite() or not point.is_finite():
            return result
        values = enclose(formula, Interval.of(point))
        return values.low if values.sign > 0 else values.high if values.sign < 0 else result

    return value


def turns(formula: sp.Expr, points: Interval) -> arb:
    """The widest range that one of the formula's `phases` covers on these points: in radians, for a sine."""
    ranges = [enclose(phase, points) for phase in phases(formula)]
    return max(((r.high - r.low).upper() if r.finite else INFINITY for r in ranges), default=ZERO)


class _Intervals(Interpreter):
    """Evaluation on intervals."""

    def constant(self, value: arb, variable: Any) -> Interval:
        return Interval.of(value)

    def power(self, base: Interval, exponent: arb) -> Interval:
        return base.power(exponent)

    def call(self, expr: Any) -> tuple[Step, list[sp.Expr]]:
        if isinstance(expr, (sp.Piecewise, sp.Heaviside)):
            return lambda v: _hull(possible_cases(expr, lambda f: enclose(f, v).sign), v), []
        if isinstance(expr, (sp.Max, sp.Min)):
            pick = max if isinstance(expr, sp.Max) else min
            return lambda _, *zs: Interval(pick(z.low for z in zs), pick(z.high for z in zs)), list(expr.args)
        if isinstance(expr, (sp.sin, sp.cos)):
            return lambda _, z: _wave(z, isinstance(expr, sp.sin)), [expr.args[0]]
        entry = entry_of(expr)
        if entry is None or any(a.has(x) for a in expr.args[:-1]):
            function = compile_ball(expr)
            return lambda v: Interval.of(function(v.ball())) if v.finite else WHOLE, []
        parameters = parameters_of(expr)
        return lambda _, z: _image(entry, parameters(), z), [expr.args[-1]]


def possible_cases(expr: sp.Expr, sign: Callable[[sp.Expr], int]) -> list[sp.Expr]:
    """The formulas of a Piecewise or a step that may apply, where `sign` gives 0 for one not known."""
    cases = []
    for value, condition in (expr if expr.is_Piecewise else expr.rewrite(sp.Piecewise)).args:
        verdict = holds(condition, lambda f: sign(f) or None)
        cases += [value] * (verdict is not False)
        if verdict:
            break
    return cases


def _hull(formulas: Sequence[sp.Expr], points: Interval) -> Interval:
    return reduce(Interval.__or__, [enclose(f, points) for f in formulas] or [WHOLE])


def _wave(z: Interval, sine: bool) -> Interval:
    """The range of the sine or the cosine: its values at the ends, and ±1 if a peak may lie between."""
    if not z.high - z.low < 7:
        return Interval(-ONE, ONE)
    low, high = (Interval.of(end.sin() if sine else end.cos()) for end in (z.low, z.high))
    result = low | high
    for peak in (1, -1):
        first, last = ((end / arb.pi() - (sine - peak + 1) / 2) / 2 for end in (z.low, z.high))
        if not first.lower().ceil() > last.upper():
            result |= Interval.of(arb(peak))
    return result.clipped(-ONE, ONE)


def _image(entry: Entry, parameters: list[arb], z: Interval) -> Interval:
    """A function's values: from the ends of the stretches where it is monotone, and by balls between."""

    def at(point: arb, bounds: Sequence[float], inward: int) -> Interval:
        """A bound at the lower (`inward` 1) or the upper (-1) end of a monotone stretch."""
        value = entry.ball(*parameters, point) if point.is_finite() else _NAN
        if value.is_finite():
            return Interval.of(value)
        if not abs(point) > _FAR:
            return Interval.of(arb(bounds[inward < 0]))
        outer = Interval.of(arb(bounds[bool(point > 0)]))
        # At the inner end of a far stretch, a point nearer in still gives a bound.
        return (
            outer if point * inward < 0 else outer | Interval.of(entry.ball(*parameters, _FAR * point.sgn()))
        )

    def between(low: arb, high: arb) -> Interval:
        gap = Interval(low, high)
        return Interval.of(entry.ball(*parameters, gap.ball())) if gap.finite else WHOLE

    z = z.clipped(*map(arb, entry.domain))
    parts, reached = [], z.low
    for start, stop, *bounds in entry.monotone:
        low, high = max(z.low, arb(start)), min(z.high, arb(stop))
        if low <= high:
            parts += [between(reached, low)] if reached < low else []
            values = at(low, bounds, 1) | at(high, bounds, -1)
            parts.append(values.clipped(*map(arb, sorted(bounds))))
            reached = high
    parts += [between(reached, z.high)] if reached < z.high or not parts else []
    return reduce(Interval.__or__, parts)


def taylor(formula: sp.Expr, centre: arb, count: int) -> list[arb]:
    """Balls that hold the first Taylor coefficients about every point of a ball; NaN unless it is analytic.

    >>> [float(c) for c in taylor(x * sp.exp(x), arb(0), 4)]
    [0.0, 1.0, 1.0, 0.5]
    """
    before, ctx.cap = ctx.cap, count
    try:
        series = program(formula, _SERIES)(arb_series([centre, 1], prec=count))
        return [series[k] for k in range(count)]
    except (_NotAnalytic, ZeroDivisionError):
        return [_NAN] * count
    finally:
        ctx.cap = before


class _NotAnalytic(Exception):
    pass


def _analytic(series: arb_series) -> arb_series:
    if not series[0].is_finite():
        raise _NotAnalytic
    return series


class _Series(Interpreter):
    """Evaluation on FLINT's truncated power series."""

    def constant(self, value: arb, variable: arb_series) -> arb_series:
        return _analytic(arb_series([value], prec=variable.prec))

    def power(self, base: arb_series, exponent: arb) -> arb_series:
        whole = exponent.is_integer() and abs(exponent) < 2**30
        if whole and exponent > 0:
            return _whole_power(base, int(exponent.unique_fmpz()))
        if not (base[0] > 0 or (whole and base[0] < 0)):
            raise _NotAnalytic
        return _whole_power(1 / base, int(-exponent.unique_fmpz())) if whole else _analytic(base**exponent)

    def call(self, expr: Any) -> tuple[Step, list[sp.Expr]]:
        entry = entry_of(expr)
        known = not isinstance(expr, KINKS) and expr.is_Function and not any(a.has(x) for a in expr.args[:-1])

        def step(_: arb_series, z: arb_series) -> arb_series:
            if not known or (entry and not entry.domain[0] < z[0] < entry.domain[1]):
                raise _NotAnalytic
            if entry and entry.series:
                try:
                    return _analytic(entry.series(z))
                except ValueError:  # FLINT's word for a divisor that may be 0
                    raise _NotAnalytic from None
            call = expr.func(*expr.args[:-1], x)
            result, step = arb_series([], prec=z.prec), arb_series([0, *z.coeffs()[1:]], prec=z.prec)
            for k in reversed(range(z.prec)):
                result = result * step + compile_ball(_higher_derivative(call, k))(z[0]) / math.factorial(k)
            return _analytic(result)

        return step, [expr.args[-1] if known else x]


def _whole_power(base: Any, n: int) -> Any:
    """By squaring, since FLINT's power of a ball around 0 is NaN."""
    if n == 1:
        return base
    half = _whole_power(base, n // 2)
    return half * half * base if n % 2 else half * half


@lru_cache(maxsize=1024)
def _higher_derivative(call: sp.Expr, order: int) -> sp.Expr:
    """NaN if SymPy has no formula for it, or only a long one."""
    result = derivative(_higher_derivative(call, order - 1)) if order else call
    return sp.nan if result.has(sp.Derivative) or sp.count_ops(result) > _LONGEST_DERIVATIVE else result


INTERVALS, _SERIES = _Intervals(), _Series()
