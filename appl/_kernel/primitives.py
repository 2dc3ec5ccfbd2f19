"""The integral of a formula up to x, as a function that has no closed form and is evaluated on balls."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict

import sympy as sp
from flint import acb, arb, ctx

from appl._base.symbols import x
from appl._kernel.arithmetic import charge
from appl._kernel.branches import has_kinks, smooth_stretches
from appl._numerics.balls import ball, compile_ball, rational
from appl._numerics.continuation import continued
from appl._numerics.enclosures import enclose, turns
from appl._numerics.functions import Entry
from appl._numerics.integration import MOST_STEPS, Integral
from appl._numerics.intervals import ZERO, Interval
from appl._numerics.isolation import values_on
from appl._numerics.limiting_forms import Between

#: Over a longer wave, or one longer than the precision, only a rough bound is given.
_LONGEST_WAVE = 4000


_FAR = arb(2) ** 8192


def primitive(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """∫ f from `low` to x, for x up to `high` and an f that is not negative."""
    #: For each precision, the ascending points reached so far and the integrals up to them.
    reached: dict[int, list[tuple[arb, arb]]] = defaultdict(list)
    cutter = smooth_stretches if has_kinks(f) else None

    def bits() -> int:
        return max(ctx.prec - 48, 24)

    def charged(integral: Integral, floor: arb = ZERO) -> arb:
        try:
            return integral.value(floor)
        finally:
            charge(40 * (MOST_STEPS - max(integral.steps_left, 0)))

    def between(start: sp.Expr, stop: sp.Expr) -> arb:
        integral = Integral(bits())
        integral.add(f, start, stop, cutter=cutter)
        return charged(integral)

    def up_to(point: arb) -> arb:
        known = reached[ctx.prec]
        index = bisect_right(known, point, key=lambda pair: pair[0])
        start, value = known[index - 1] if index else (None, arb(0))
        origin = ball(low) if start is None else start
        if turns(f, gap := Interval.of(origin) | Interval.of(point)) > min(_LONGEST_WAVE, ctx.prec):
            return value + enclose(f, gap).ball() * (point - origin)
        if start is None or cutter:
            value += (
                between(low if start is None else rational(start), rational(point)) if start != point else 0
            )
        elif start < point:
            integral = Integral(bits())
            integral.add_steps(f, [start, point], [arb(1)])
            value += charged(integral, (value * arb(2) ** -bits()).mid())
        known.insert(index, (point, value))
        return value

    def evaluate(z: arb) -> arb:
        if not high.is_infinite and z.overlaps(ball(high)) and z.rad() <= ball(high).rad():
            return between(low, high)
        if not (z.is_finite() and ball(low) < z < ball(high)):
            near = enclose(f, Interval.of(z) | Interval.of(ball(low))).ball() * (z - ball(low))
            return arb(0) if z == ball(low) else near if z.overlaps(ball(low)) else arb.nan()
        if abs(z) > _FAR:
            return arb.nan()
        return up_to(z.mid()) + compile_ball(f)(z) * arb(0, z.rad())

    def continuation(z: acb) -> acb:
        return evaluate(z.real.mid()) + (z - z.real.mid()) * continued(f)(z)

    least, start = values_on(f, low, high).low, sp.S.Zero if low.is_infinite else low
    entry = Entry(
        evaluate,
        None if cutter else continuation,
        monotone=[(-math.inf, math.inf, 0, math.inf)],
        near={math.inf: lambda z: (z - start) * Between(rational(max(least, arb(0))), sp.oo, z - start)},
    )
    members = {
        "entry": entry,
        "fdiff": lambda call, _=1: f.xreplace({x: call.args[0]}),
        "is_real": True,
    }
    return type("integral", (sp.Function,), members)(x)
