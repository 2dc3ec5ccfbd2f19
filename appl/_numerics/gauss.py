"""One Gauss–Legendre rule on one interval, with a proven error.

If f is analytic and at most M in size inside the ellipse with foci ±1 whose half axes add up to ρ, the rule
of n points misses ∫₋₁¹ f by at most 64·M/(15·(ρ² - 1)·ρ²ⁿ⁻²), for n ≥ 2.

python-flint's `acb.integral` rests on the same bound, but loses an exception raised in its integrand, Ctrl-C
included, and evaluates the nodes in complex arithmetic.
"""

from __future__ import annotations

import math
from functools import lru_cache

import sympy as sp
from flint import acb, arb, ctx

from appl._numerics.balls import compile_ball, precision
from appl._numerics.continuation import continued
from appl._numerics.structure import enclosable_form

_ELLIPSES = (1.25, 1.5, 2.25, 4, 12, 100, 10_000)
_SIZES = (2, 3, 4, 6, 8, 11, 14, 18, 23, 29, 36, 45, 56, 70, 90, 128, 180, 256, 360, 512)


@lru_cache(maxsize=256)
def legendre_rule(count: int, bits: int) -> list[tuple[arb, arb]]:
    """The descending nodes on (-1, 1), with their weights."""
    with precision(bits):
        return [arb.legendre_p_root(count, k, weight=True) for k in range(count)]


def by_rule(formula: sp.Expr, low: arb, high: arb, error: arb, most: int) -> tuple[arb | None, int]:
    """The integral within `error`, or None if that takes over `most` points; and the evaluations made."""
    centre, half, function = (low + high) / 2, (high - low) / 2, continued(formula)
    best, factor, rho, tried = math.inf, arb(0), arb(1), 0
    for ellipse in map(arb, _ELLIPSES):
        axes = (abs(half) * (ellipse + side / ellipse) / 2 for side in (1, -1))
        tried += 1
        size = function(centre + acb(*(arb(0, axis.upper()) for axis in axes))).abs_upper()
        scale = size * abs(half) * 64 / (15 * (ellipse**2 - 1))
        needed = 1.0 if size.is_zero() else float((scale / error).log() / (2 * ellipse.log())) + 1
        if not (size.is_finite() and needed < best):
            break
        best, factor, rho = needed, scale, ellipse
    count = next((n for n in _SIZES if best <= n <= most), None)
    if count is None:
        return None, 2 * tried
    value = compile_ball(enclosable_form(formula))
    total = sum(weight * value(centre + half * node) for node, weight in legendre_rule(count, ctx.prec))
    return total * half + arb(0, (factor / rho ** (2 * count - 2)).upper()), 2 * tried + count
