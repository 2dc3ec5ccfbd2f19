"""Where a positive formula rises and where it falls, on an interval or on the integers.

The factors that cannot change sign are divided out of the slope first. What is left is usually so short
that it can be solved with symbols in it: the slope of x^(κ-1)·exp(-λx) has the sign of κ - 1 - λx.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._numerics.balls import rational
from appl._numerics.derivatives import derivative
from appl._numerics.isolation import isolate
from appl._symbolic.examples import interior_point, symbols_in
from appl._symbolic.implicit import ImplicitRoot
from appl._symbolic.inverse import inverse
from appl._symbolic.limits import limit
from appl._symbolic.powers import rising
from appl._symbolic.scalars import size, tidy
from appl._symbolic.signs import order, sign_of, square_root, with_facts
from appl._symbolic.unevaluated import freed
from appl._symbolic.zeros import evident_sign, inside, named_root, sign_between, zeros

_LARGEST_EXPANDED = 300


class Trend(NamedTuple):
    """An interval on which a formula rises (1), falls (-1) or is level (0)."""

    low: sp.Expr
    high: sp.Expr
    direction: int


def trends(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Trend]:
    """The trends of a smooth formula that is not negative, from left to right.

    >>> [tuple(trend) for trend in trends(x**2 * sp.exp(-x), sp.S(0), sp.oo)]
    [(0, 2, 1), (2, oo, -1)]
    """
    lines = {p.base for p in f.atoms(sp.Pow) if p.exp.free_symbols and p.base.has(x) and p.base != x}
    if (
        len(lines) == 1
        and not f.xreplace({(line := lines.pop()): sp.Dummy()}).has(x)
        and not line.diff(x).has(x)
    ):
        return _along(line, f.xreplace({line: x}), low, high)
    scale, rest = f.as_independent(x, as_Add=False)
    rate, powers = sp.S.Zero, []
    for factor in sp.Mul.make_args(rest) if rest.has(x) else ():
        base, k = factor.as_base_exp()
        if not base.has(x):
            rate += derivative(k) * sp.log(base)
        else:
            powers.append((factor, sp.S.One) if k.has(x) else (base, freed(k)))
    # f′ = N·f/∏b for the bases b, and f/∏b = scale·∏b^(k-1) times an exponential.
    bases = [base for base, _ in powers]
    terms = [k * derivative(b) * sp.Mul(*bases[:i], *bases[i + 1 :]) for i, (b, k) in enumerate(powers)]
    slope = freed(sp.Add(rate * sp.Mul(*bases), *terms))
    odd = [base for base, k in powers if k.is_odd]
    evident = [evident_sign(base, low, high) or 0 for base in odd] if scale.free_symbols else [0] * len(odd)
    turn = sp.prod(evident) or sign_of(scale)  # as f is positive
    signed = [base for base, k in powers if k.is_even]
    positive = [base for base, k in powers if k.is_even and k.is_positive]
    cuts = inside([z for base in positive for z in zeros(base, low, high, touching=False)], low, high)
    found = []
    for a, b in itertools.pairwise([low, *cuts, high]):
        side = turn * sp.prod(evident_sign(base, a, b) or sign_between(base, a, b) for base in signed)
        found += [trend._replace(direction=side * trend.direction) for trend in signs(slope, a, b)]
    # Where the slope only touches 0, there is no turn.
    runs = [list(run) for _, run in itertools.groupby(found, key=lambda trend: trend.direction)]
    return [run[0]._replace(high=run[-1].high) for run in runs]


def _along(line: sp.Expr, g: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Trend]:
    """The trends of g(line), from those of g."""
    slope, shift = line.diff(x), line.xreplace({x: sp.S.Zero})
    turn = sign_of(slope)
    ends = {turn * e if e.is_infinite else tidy(slope * e + shift): e for e in (low, high)[::turn]}
    found = []
    for own in trends(g, *ends)[::turn]:
        a, b = (ends[u] if u in ends else tidy((u - shift) / slope) for u in own[:2][::turn])
        found.append(Trend(a, b, turn * own.direction))
    return found


def signs(slope: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Trend]:
    """The intervals on which a smooth formula keeps its sign."""
    if size(slope) <= _LARGEST_EXPANDED:
        slope = _gathered(slope)
    if not slope.has(x):
        return [Trend(low, high, sign_of(slope))]
    if symbols_in(slope, low, high):
        if side := evident_sign(slope, low, high):
            return [Trend(low, high, side)]
        for unit in _units(slope, low, high):
            with suppress(NoClosedForm):
                return _one_crossing(_gathered(slope / unit), low, high)
    if symbols_in(slope, low, high) or slope.count(x) == 1 or slope.is_rational_function(x):
        roots = zeros(slope, low, high, touching=False)
    else:  # most turns are of no further use, so they get no closed form until they are `named`
        crossings = [zero for zero in isolate(slope, low, high, touching=False) if zero.order % 2 == 0]
        roots = [
            ImplicitRoot(slope.diff(x, z.order), rational(z.low), rational(z.high), z.rising)
            for z in crossings
        ]
        roots = inside(roots, low, high)
    return [Trend(a, b, sign_between(slope, a, b)) for a, b in itertools.pairwise([low, *roots, high])]


def named(turn: sp.Expr) -> sp.Expr:
    """The end of a trend in closed form, if it has a simple one."""
    if not isinstance(turn, ImplicitRoot):
        return turn
    f, low, high, rising = turn.definition
    return named_root(f, low, high, rising=rising)


def _gathered(f: sp.Expr) -> sp.Expr:
    """A sum with one term for each function of x. Powers of sums are not multiplied out."""
    coefficients: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    kept = {g: sp.Dummy() for g in f.atoms(sp.Function, sp.Pow) if not g.is_polynomial(x) or not g.has(x)}
    back = {name: g for g, name in kept.items()}
    for term in sp.Add.make_args(sp.expand(f.xreplace(kept))):
        c, h = term.xreplace(back).as_independent(x, as_Add=False)
        coefficients[sp.powsimp(h, combine="exp")] += c
    return sp.Add(*[tidy(c) * h for h, c in coefficients.items()])


def _units(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
    """Positive functions, of which one may leave a monotone quotient."""
    parts = [term.as_independent(x, as_Add=False)[1] for term in sp.Add.make_args(f)]
    return [sp.S.One, *(h for h in sp.ordered(set(parts)) if h.has(x) and evident_sign(h, low, high) == 1)]


def _one_crossing(f: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Trend]:
    """The signs of a monotone formula, which are those at its ends. NoClosedForm for any other."""
    level, moving = f.as_independent(x, as_Add=True)
    scale, shape = moving.as_independent(x, as_Add=False)
    if not evident_sign(derivative(shape).as_independent(x, as_Add=False)[1], low, high):
        raise NoClosedForm

    def at_end(end: sp.Expr, side: int) -> int:
        value = end_value(shape, end, side)
        if value.is_infinite:
            return order(value, sp.S.Zero) * sign_of(scale) or sign_of(level)
        return sign_of(tidy(level + scale * value))

    first, last = at_end(low, 1), at_end(high, -1)
    if first * last >= 0:
        return [Trend(low, high, first or last)]
    root = _root(f, low, high, last)
    return [Trend(low, root, first), Trend(root, high, last)]


def end_value(f: sp.Expr, end: sp.Expr, side: int) -> sp.Expr:
    """The limit at an end, asking for the sign of any exponent that decides it."""
    base, k = f.as_base_exp()
    if end.is_infinite and base is sp.E and not (rate := k.diff(x)).has(x):
        return sp.exp(sign_of(rate) * end) if sign_of(rate) else f
    if end.is_infinite and base == x and not k.has(x):
        return end ** sp.S(sign_of(k)) if end > 0 else limit(f, end, side)
    value = limit(f, end, side)
    powers = {p: (sp.S.One, sp.S.Zero, sp.oo)[sign_of(p.exp)] for p in value.atoms(sp.Pow) if p.base == 0}
    if not powers:
        return value
    value = value.xreplace(powers)
    if value.has(sp.nan):
        raise NoClosedForm
    return (
        sign_of(value.xreplace({sp.oo: 1, -sp.oo: -1})) * sp.oo
        if value.has(sp.oo, -sp.oo) and value.is_Mul
        else value
    )


def _root(f: sp.Expr, low: sp.Expr, high: sp.Expr, direction: int) -> sp.Expr:
    """The one zero of a formula that rises or falls through it."""
    top, bottom = sp.together(f).as_numer_denom() if f.is_rational_function(x) else (f, sp.S.One)
    if top.is_polynomial(x) and sp.degree(top, x) == 2 and (turn := evident_sign(bottom, low, high)):
        a, b, c = sp.Poly(top, x).all_coeffs()
        if b != 0:  # the slope at a root is ±√(b² - 4ac)
            return tidy((turn * direction * square_root(tidy(b * b - 4 * a * c)) - b) / (2 * a))
    root = tidy(inverse(f, sp.S.Zero, interior_point(low, high)))
    return min(root, tidy(with_facts(root, sp.expand_log)), key=size)


def step_ratio(f: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Polynomials whose quotient is f(x + 1)/f(x); NoClosedForm if there are none.

    >>> step_ratio(3**x / sp.factorial(x))
    (3, x + 1)
    """
    ratio = sp.S.One
    for factor in sp.Mul.make_args(freed(f).as_independent(x, as_Add=False)[1]):
        base, k = factor.as_base_exp()
        if not base.has(x) and not k.diff(x).has(x):
            ratio *= base ** k.diff(x)
        elif k.is_Integer and base.is_polynomial(x):
            ratio *= (base.xreplace({x: x + 1}) / base) ** k
        elif k.is_Integer and base.func in _GAMMAS:
            ratio *= sp.Mul(*[_gamma_step(z) ** (k * power) for z, power in _GAMMAS[base.func](*base.args)])
        else:
            raise NoClosedForm
    factors = sp.Mul.make_args(ratio)
    below = sp.Mul(*[1 / g for g in factors if g.has(x) and g.is_Pow and g.exp.is_negative])
    return ratio * below, below


#: Each function as the arguments and powers of gamma functions.
_GAMMAS: dict[type, Callable[..., list[tuple[sp.Expr, int]]]] = {
    sp.gamma: lambda z: [(z, 1)],
    sp.factorial: lambda n: [(n + 1, 1)],
    sp.binomial: lambda n, k: [(n + 1, 1), (k + 1, -1), (n - k + 1, -1)],
    sp.beta: lambda a, b: [(a, 1), (b, 1), (a + b, -1)],
    sp.RisingFactorial: lambda z, k: [(z + k, 1), (z, -1)],
    sp.FallingFactorial: lambda z, k: [(z + 1, 1), (z - k + 1, -1)],
}


def _gamma_step(z: sp.Expr) -> sp.Expr:
    """Γ(z) at x + 1 over Γ(z) at x."""
    step = z.diff(x)
    if not (step.is_Integer and abs(step) <= 8):
        raise NoClosedForm
    return rising(z, int(step))
