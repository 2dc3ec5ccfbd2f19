"""Roots of a function between two points where it has opposite signs, to any precision."""

from __future__ import annotations

from collections.abc import Callable

from flint import arb

from appl._base.errors import PrecisionError
from appl._numerics.balls import BallFunction, precision, refine

_MOST_STEPS = 5000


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
