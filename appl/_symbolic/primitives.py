"""Integrals that have no closed form, as constants and as functions of x that are evaluated on balls."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict

import sympy as sp
from flint import acb, arb, ctx

from appl._base.effort import charge
from appl._base.symbols import x
from appl._numerics.balls import ball, compile_ball, rational
from appl._numerics.continuation import continued
from appl._numerics.enclosures import enclose, turns
from appl._numerics.functions import Entry
from appl._numerics.integration import MOST_STEPS, Integral
from appl._numerics.intervals import ONE, ZERO, Interval
from appl._numerics.isolation import values_on
from appl._numerics.limiting_forms import Between
from appl._symbolic.branches import has_kinks, smooth_stretches
from appl._symbolic.implicit import Implicit

#: Over more `turns` than this, or than the bits of precision, only a rough bound is given.
_LONGEST_WAVE = 4000
_FAR = arb(2) ** 8192


def _bits() -> int:
    """Callers work with bits to spare, and ask again at a higher precision if they need them."""
    return max(ctx.prec - 48, 24)


def _charged(integral: Integral, floor: arb = ZERO) -> arb:
    """The integral's value, with its steps counted against the numeric evaluator's work limit."""
    try:
        return integral.value(floor)
    finally:
        charge(40 * (MOST_STEPS - max(integral.steps_left, 0)))


def _between(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> arb:
    integral = Integral(_bits())
    integral.add(f, low, high, cutter=smooth_stretches if has_kinks(f) else None)
    return _charged(integral)


class ImplicitIntegral(Implicit):
    """ImplicitIntegral(f, low, high): the integral of a positive f."""

    is_positive = is_extended_positive = True

    @staticmethod
    def compute(known: arb, f: sp.Expr, low: sp.Expr, high: sp.Expr) -> arb:
        return _between(f, low, high)


def primitive(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """∫ f from `low` to x, for x up to `high` and an f that is not negative."""
    function, start = _Primitive(f, low, high), sp.S.Zero if low.is_infinite else low
    least = rational(max(values_on(f, low, high).low, ZERO))
    entry = Entry(
        function,
        None if has_kinks(f) else function.continuation,
        monotone=[(-math.inf, math.inf, 0, math.inf)],
        near={math.inf: lambda z: (z - start) * Between(least, sp.oo, z - start)},
    )
    members = {"entry": entry, "fdiff": lambda call, _=1: f.xreplace({x: call.args[0]}), "is_real": True}
    return type("integral", (sp.Function,), members)(x)


class _Primitive:
    """The function on balls. Each value is found from the nearest one that is already known."""

    def __init__(self, f: sp.Expr, low: sp.Expr, high: sp.Expr) -> None:
        self.f, self.low, self.high, self.smooth = f, low, high, not has_kinks(f)
        self.whole = ImplicitIntegral(f, low, high)
        #: For each precision, the ascending points reached so far and the integrals up to them.
        self.reached: dict[int, list[tuple[arb, arb]]] = defaultdict(list)

    def __call__(self, z: arb) -> arb:
        low, high = ball(self.low), ball(self.high)
        if not abs(z) < _FAR:
            return arb.nan()
        if low < z < high:
            return self._up_to(z.mid()) + compile_ball(self.f)(z) * arb(0, z.rad())
        if z == low:
            return ZERO
        if z.overlaps(low) and low.is_finite():
            return self._roughly(low, z)
        step = self._roughly(high, z) if z.overlaps(high) else arb.nan()
        return ball(self.whole) + step if step.is_finite() else arb.nan()

    def continuation(self, z: acb) -> acb:
        return self(z.real.mid()) + (z - z.real.mid()) * continued(self.f)(z)

    def _roughly(self, start: arb, stop: arb) -> arb:
        return enclose(self.f, Interval.spanning(start, stop)).ball() * (stop - start)

    def _up_to(self, point: arb) -> arb:
        known, low = self.reached[ctx.prec], ball(self.low)
        index = bisect_right(known, point, key=lambda pair: pair[0])
        start, value = known[index - 1] if index else (low, ZERO)
        if turns(self.f, Interval.spanning(start, point)) > min(_LONGEST_WAVE, ctx.prec):
            return value + self._roughly(start, point)
        if index:
            value += self._step(start, point, value)
        elif known and known[0][0] - low < 64 * (point - low):
            value = known[0][1] - self._step(point, known[0][0], known[0][1])
        else:
            value = _between(self.f, self.low, rational(point))
        known.insert(index, (point, value))
        return value

    def _step(self, start: arb, stop: arb, size: arb) -> arb:
        """The integral between two points, well enough to be added to a number of this size."""
        if start == stop:
            return ZERO
        if not self.smooth:
            return _between(self.f, rational(start), rational(stop))
        integral = Integral(_bits())
        integral.add_steps(self.f, [start, stop], [ONE])
        return _charged(integral, (size * arb(2) ** -_bits()).mid())
