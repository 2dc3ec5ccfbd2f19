"""The root finders: one for each kind of problem.

| Wanted                                                    | Use                |
|-----------------------------------------------------------|--------------------|
| one real root to any precision, in ball arithmetic        | `bracketed_root`   |
| an array of real roots, where the derivative is known     | `solve_increasing` |
| the same without it, or where the function may be level   | `least_points`     |
| the least integer at which a condition holds, exactly     | `least_index`      |
| an array of such integers, as floats                      | `least_indices`    |

`invert_positive` sets up `solve_increasing` for the commonest case, the quantiles of a law on (0, oo).
To search a list that is already there, use `bisect` or `numpy.searchsorted`.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import PrecisionError
from appl._numerics.balls import BallFunction, precision, refine
from appl._numerics.log_arrays import DOUBLE, Arithmetic, Array, floats

_MOST_STEPS = 5000
_LARGEST = np.finfo(np.float64).max
_GRID = 2**16
#: The range in which `invert_positive` looks: nearly all the positive floats.
_LEAST_ROOT, _LARGEST_ROOT = 1e-323, 1.7928e308


def bracketed_root(
    function: BallFunction, low: arb, high: arb, bits: int, *, rising: bool, guess: arb | None = None
) -> arb:
    """A ball with `bits` correct bits around the point where `function` changes sign.

    The ends may be infinite, and the function is never called at them. A `guess` is a ball that
    probably holds the root. It saves steps, and need not be right.
    """

    def value(point: arb) -> arb:
        result = function(point)
        if not (result.is_finite() and result.rel_accuracy_bits() >= 12):
            result = refine(lambda: function(point), max(12, bits // 2), zero=True)
        return result.mid() if rising else -result.mid()

    with precision(bits + 16):
        return _narrow(value, low.mid(), high.mid(), bits, guess)


def _narrow(value: Callable[[arb], arb], low: arb, high: arb, bits: int, guess: arb | None) -> arb:
    """Regula falsi (Anderson-Björck), with a bisection whenever three steps fail to halve the bracket."""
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
        elif guess is not None and (below is None or above is None):
            # Walk from the guess towards the root in growing steps, until the sign changes.
            nearby = (guess.mid() - side * guess.rad() * arb(16) ** (step - 1)).mid()
            point = nearby if low < nearby < high else point
        height = value(point)
        if height.is_zero():
            return point
        # An end that stays for a second step has its value scaled down, so that it too must move.
        if height < 0:
            if side < 0 and above is not None:
                above = (above * (1 - height / below).max(0.5)).mid()
            low, below, side = point, height, -1
        else:
            if side > 0 and below is not None:
                below = (below * (1 - height / above).max(0.5)).mid()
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
    *,
    logarithmic: bool = False,
) -> Array:
    """The zeros of increasing functions, by Newton's method, with bisection where that fails.

    `function(which, u)` gives the values and the slopes of the functions numbered `which`. A root is
    right to a few roundings of 1 + |u|, and is NaN if its function gave NaN.

    With `logarithmic`, u is a positive float, the slopes are with respect to log u, and the values are
    logarithms too. A root is then right to a few roundings of u itself, however small it is.
    """
    root = ar.array(start)
    which, u, low, high = np.arange(len(root)), root.copy(), ar.array(low), ar.array(high)
    last = np.full(len(root), np.inf)
    for _ in range(150 + ar.bits):
        if not len(which):
            break
        value, slope = function(which, u)
        height, step = floats(value), value / slope
        short = height < 0
        low, high = np.where(short, u, low), np.where(short, high, u)
        size = abs(floats(step))
        shrinks = size < 0.7 * last
        if logarithmic:
            ahead, middle = u * np.exp(-step), np.sqrt(low) * np.sqrt(high)
            # The error left after so short a step is below rounding.
            done = (size < 1e-11) & (abs(height) < 1e-3)
            newton = done | (shrinks & (low < ahead) & (ahead < high))
            done |= high <= low * (1 + 4 * ar.epsilon) + 1e-323
        else:
            ahead, middle, scale = u - step, (low + high) / 2, 1 + abs(floats(u))
            newton = shrinks & (floats(ahead - low) >= 0) & (floats(high - ahead) >= 0)
            # Steps that are already tiny and no longer shrink are rounding noise.
            done = (size <= 4 * ar.epsilon * scale) | (~shrinks & (size < ar.epsilon**0.75 * scale))
            done |= floats(high - low) <= 2 * ar.epsilon * scale
            middle = np.where(done, u, middle)
        u, last = np.where(newton, ahead, middle), np.where(newton, size, np.inf)
        failed = np.isnan(height)
        if (done := done | failed).any():
            u[failed] = np.nan
            root[which], going = u, np.flatnonzero(~done)
            which, u, low, high, last = which[going], u[going], low[going], high[going], last[going]
        if ar.dtype is object:  # drop the radii, which only grow
            u = ar.array(u)
    root[which] = u
    return ar.array(root)


def invert_positive(
    log_f: Callable[[Array], Array],
    log_slope: Callable[[Array], Array],
    targets: Array,
    *,
    rising: bool = True,
    start: Array | float = 1.0,
    high: float = _LARGEST_ROOT,
) -> Array:
    """The floats v in (0, high) with log f(v) = target, for a positive monotone f, given log|f′|.

    A root beyond the range of floats is infinite.

    >>> invert_positive(lambda v: -v, lambda v: -v, np.array([-700.0]), rising=False).round(10).tolist()
    [700.0]
    """

    def excess(which: Array, v: Array) -> tuple[Array, Array]:
        level, target = log_f(v), targets[which]
        return level - target if rising else target - level, np.exp(log_slope(v) + np.log(v) - level)

    bracket = [np.full(len(targets), v) for v in (_LEAST_ROOT, high, start)]
    with np.errstate(all="ignore"):
        roots = solve_increasing(DOUBLE, excess, *bracket, logarithmic=True)
    return np.where(roots > 0.999 * _LARGEST_ROOT, np.inf, roots)


def least_points(holds: Callable[[Array], Array], low: Array, high: Array, halvings: int) -> Array:
    """Where each of an array of conditions starts to hold, by bisection.

    It gives the left end of a level stretch, where Newton's method would stop at any point.
    """
    for _ in range(halvings):
        middle = (low + high) / 2
        reached = holds(middle)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


def least_index(holds: Callable[[sp.Integer], bool], first: sp.Expr, last: sp.Expr) -> sp.Integer:
    """The least integer from `first` to `last` at which a condition holds. It must hold from there on."""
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
