"""Formulas that turn or jump without end, such as sin(x²), as periodic or step functions of an inner part."""

from __future__ import annotations

from functools import reduce

import sympy as sp

from appl._base.symbols import x
from appl._numerics.balls import ball, precision, rational
from appl._numerics.enclosures import turns
from appl._numerics.ends import landmarks, working_bits
from appl._numerics.functions import ROUNDINGS
from appl._numerics.intervals import Interval
from appl._numerics.structure import with_plain_kinks

_WAVES = (sp.sin, sp.cos, sp.tan, sp.cot, sp.sec, sp.csc)
_MOST_WAVES_IN_A_PERIOD = 24


def periodic_parts(g: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """h and f with g = f∘h, where f has the period 1; None if g has no such form.

    >>> periodic_parts(sp.sin(x**2) + sp.cos(2 * x**2 + 1))
    (x**2/(2*pi), sin(2*pi*x) + cos(4*pi*x + 1))
    """
    g = with_plain_kinks(g)
    waves = [w for w in sp.ordered(g.atoms(*_WAVES, *ROUNDINGS)) if w.has(x)]
    waves = [w for w in waves if not any(other.has(x) for other in w.args[0].atoms(*_WAVES, *ROUNDINGS))]
    if not waves:
        return None
    # Each wave's argument is a shift plus a number of turns, and the turns must be multiples of one part.
    shifts, moving = zip(*(w.args[0].as_independent(x, as_Add=True) for w in waves), strict=True)
    lengths = [sp.S.One if isinstance(w, ROUNDINGS) else 2 * sp.pi for w in waves]
    ratios = [
        sp.factor_terms(m / n) / sp.factor_terms(moving[0] / lengths[0])
        for m, n in zip(moving, lengths, strict=True)
    ]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    unit, u = reduce(sp.gcd, map(abs, ratios)), sp.Dummy(real=True)
    if max(map(abs, ratios)) > _MOST_WAVES_IN_A_PERIOD * unit:
        return None
    inner, whole = moving[0] * unit / lengths[0], sp.Dummy(integer=True)
    outer = g.xreplace(
        {w: w.func(s + n * r / unit * u) for w, s, n, r in zip(waves, shifts, lengths, ratios, strict=True)}
    )
    if outer.has(x) or outer.has(*ROUNDINGS):  # as in x - floor(x), where the steps cancel
        outer = (
            outer.subs(moving[0], u * lengths[0] / unit)
            if (inner / x).has(x)
            else outer.xreplace({x: u * x / inner})
        )
        if outer.has(x) or sp.expand(outer.xreplace({u: u + whole}) - outer) != 0:
            return None
    return inner, outer.xreplace({u: x})


def period_of(g: sp.Expr) -> sp.Expr | None:
    """A length after which a formula repeats, if one is evident.

    >>> period_of(sp.Mod(x, 24) + 1), period_of(sp.sin(x**2))
    (24, None)
    """
    parts = periodic_parts(g)
    return None if parts is None or (length := x / parts[0]).has(x) else abs(length)


def rounding_parts(g: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """h and f with g = f∘h, where h is the one floor or ceiling through which g depends on x."""
    roundings, u = [r for r in g.atoms(*ROUNDINGS) if r.has(x)], sp.Dummy()
    if len(roundings) != 1 or (outer := g.xreplace({roundings[0]: u})).has(x):
        return None
    return roundings[0], outer.xreplace({u: x})


def first_waves(g: sp.Expr, low: sp.Expr, high: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A part of an interval, near the formula's landmarks if it can be, that holds some tens of its waves."""
    with precision(working_bits(g, low, high)):
        root, unit = (rational(v) for v in min(landmarks(g), key=lambda line: line[1]))
        centre = sp.Min(sp.Max(root, low), high)
        for halvings in range(-8, 200):
            radius = unit / sp.S(2) ** halvings
            a, b = sp.Max(low, centre - radius), sp.Min(high, centre + radius)
            a, b = a + (b - a) / 2**12, b - (b - a) / 2**12
            if turns(g, Interval.spanning(ball(a), ball(b))) < 200:
                return a, b
    return low, high
