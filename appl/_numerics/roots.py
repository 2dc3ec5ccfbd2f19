"""Roots of a function between two points where it has opposite signs, to any precision."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import PrecisionError
from appl._numerics.balls import BallFunction, precision, refine
from appl._numerics.log_arrays import Arithmetic, Array, floats

_MOST_STEPS = 5000
_LARGEST = np.finfo(np.float64).max
_GRID = 2**16


def bracketed_root(function: BallFunction, low: arb, high: arb, bits: int, *, rising: bool) -> arb:
    """A ball with `bits` correct bits around the point where `function` changes sign.

    The ends may be infinite, and the function is never called at them.
    """

    def value(point: arb) -> arb:
        result = function(point)
        if not (result.is_finite() and result.rel_accuracy_bits() >= 12):
            result = refine(lambda: function(point), max(12, bits // 2), zero=True)
        return result.mid() if rising else -result.mid()

    with precision(bits + 16):
        return _narrow(value, low.mid(), high.mid(), bits)


def _narrow(value: Callable[[arb], arb], low: arb, high: arb, bits: int) -> arb:
    """The Illinois method, with a bisection whenever three steps fail to halve the bracket."""
    below = above = None
    side, width = 0, arb.pos_inf()
    for step in range(_MOST_STEPS):
        if (high - low).is_finite() and high - low <= abs(low).min(abs(high)) * arb(2) ** -(bits + 2):
            return low.union(high)
        point = _middle(low, high)
        stalled = step % 3 == 0 and not high - low < width / 2
        if step % 3 == 0:
            width = (high - low).mid()
        if below is not None and above is not None and not stalled and not low < 0 < high:
            secant = ((low * above - high * below) / (above - below)).mid()
            margin = (abs(secant) * arb(2) ** -(bits + 4)).mid()
            secant = secant.max((low + margin).mid()).min((high - margin).mid()).mid()
            point = secant if low < secant < high else point
        height = value(point)
        if height.is_zero():
            return point
        if height < 0:
            above = above / 2 if side < 0 and above is not None else above
            low, below, side = point, height, -1
        else:
            below = below / 2 if side > 0 and below is not None else below
            high, above, side = point, height, 1
    raise PrecisionError(f"a root was not found in {_MOST_STEPS} steps")


def _middle(low: arb, high: arb) -> arb:
    """A point that halves the bracket in order of magnitude first, and then in length."""
    if low < 0 < high:
        return arb(0)
    if high <= 0:
        return -_middle(-high, -low)
    if not high.is_finite():
        return (2 * low * low.max(1)).max(1).mid()
    if low.is_zero():
        return (high * high.min(1) / 2).mid()
    return ((low * high).sqrt() if high > 4 * low else (low + high) / 2).mid()


def solve_increasing(
    ar: Arithmetic,
    function: Callable[[Array, Array], tuple[Array, Array]],
    low: Array,
    high: Array,
    start: Array,
) -> Array:
    """The zeros of increasing functions, by Newton's method kept inside the brackets.

    `function(which, u)` gives the values and the slopes of the functions numbered `which`.
    """
    low, high, root = ar.array(low), ar.array(high), ar.array(start)
    which = np.arange(len(root))
    last = np.full(len(root), np.inf)
    for _ in range(100 + ar.bits):
        if not len(which):
            break
        u = root[which]
        value, slope = function(which, u)
        short = floats(value) < 0
        low[which[short]], high[which[~short]] = u[short], u[~short]
        step = value / slope
        size, scale = abs(floats(step)), 1 + abs(floats(u))
        inside = (floats(u - step - low[which]) >= 0) & (floats(high[which] - u + step) >= 0)
        # Steps that are already tiny and no longer shrink are rounding noise.
        stalled = ~(size < last[which] / 2)
        done = (size <= 4 * ar.epsilon * scale) | (stalled & (size < ar.epsilon**0.75 * scale))
        done |= floats(high[which] - low[which]) <= 2 * ar.epsilon * scale
        newton = inside & ~stalled
        root[which] = ar.array(np.where(newton, u - step, np.where(done, u, (low[which] + high[which]) / 2)))
        last[which] = np.where(newton, size, np.inf)
        which = which[~done]
    return root


def least_index(holds: Callable[[sp.Integer], bool], first: sp.Expr, last: sp.Expr) -> sp.Integer:
    """Where a condition starts to hold, given that it does somewhere between these indices."""
    low = high = sp.S.Zero if first.is_infinite else first
    reach = 1
    if holds(high):
        while (low := max(high - reach, first - 1)) >= first and holds(low):
            high, reach = low, 2 * reach
    else:
        while (high := min(low + reach, last)) < last and not holds(high):
            low, reach = high, 2 * reach
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def least_indices(rising: Callable[[Array], Array], levels: Array) -> Array:
    """The least whole k at which a function reaches each level; infinite if that is beyond the floats."""
    ladder = np.append(2.0 ** np.array([*range(64), *range(64, 1024, 32)]), _LARGEST)
    for top in range(4, 64, 2):  # a light tail is costly, or impossible, to evaluate far beyond the levels
        before, after = rising(np.array([-1, 1]) * ladder[top])
        if before < levels.min() and levels.max() <= after:
            ladder = ladder[: top + 1]
            break
    grid = np.concatenate([[-np.inf], -ladder[::-1], [0], ladder, [np.inf]])
    low, high = _bracket(rising, grid, levels)
    if len(levels) > 256 and high.max() / 2 - low.min() / 2 < 2.0**62:
        inner = np.floor(np.linspace(low.min(), high.max(), min(_GRID, len(levels))))
        low, high = _bracket(rising, np.union1d(grid, inner), levels)
    active = np.arange(len(levels))
    while len(active):
        with np.errstate(invalid="ignore"):
            middle = np.floor(low[active] / 2 + high[active] / 2)
        between = (middle > low[active]) & (middle < high[active])
        active, middle = active[between], middle[between]
        reached = rising(middle) >= levels[active]
        high[active[reached]], low[active[~reached]] = middle[reached], middle[~reached]
    return np.where(low == -np.inf, low, high)


def _bracket(rising: Callable[[Array], Array], grid: Array, levels: Array) -> tuple[Array, Array]:
    place = np.searchsorted(np.maximum.accumulate(rising(grid)), levels)
    return grid[place - 1], grid[place]
