"""Where to cut the integral for E g(X), so that quadrature does not miss a narrow bump or step of g."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import LimitError, PrecisionError
from appl._base.symbols import x
from appl._laws.numeric.points import Key, Places, Point
from appl._laws.numeric.table import Table
from appl._numerics.balls import precision
from appl._numerics.continuation import NotEnclosed
from appl._numerics.derivatives import derivative
from appl._numerics.integration import Integral
from appl._numerics.isolation import Endless
from appl._numerics.log_arrays import Array, floats, midpoint
from appl._numerics.structure import phases
from appl._symbolic.branches import Stretch, smooth_stretches
from appl._symbolic.zeros import inside, zeros

#: Features are looked for this far from the ends of a segment, in its coordinate u.
_REACH = 750
#: A feature narrower than this in u would feel the rounding of u.
_NARROW = 1 / 256


def is_plain(g: sp.Expr) -> bool:
    """Whether a formula is a polynomial, or a product of powers and exponentials of lines: no bumps."""
    parts = (part for factor in sp.Mul.make_args(g) for part in factor.as_base_exp())
    return bool(g.is_polynomial(x)) or all(p.is_polynomial(x) and not p.diff(x).has(x) for p in parts)


def gentle_stretches(g: sp.Expr, low: sp.Expr, high: sp.Expr) -> list[Stretch]:
    """Smooth stretches, also cut where g turns or inflects, so that a bump or a step lies at an end."""
    stretches = []
    for start, stop, formula in smooth_stretches(g, low, high):
        slopes = [] if is_plain(formula) else [slope := derivative(formula), derivative(slope)]
        cuts = []
        with suppress(Endless, PrecisionError):
            cuts = [point for slope in slopes for point in zeros(slope, start, stop, touching=False)]
        stretches += [Stretch(a, b, formula) for a, b in pairwise([start, *inside(cuts, start, stop), stop])]
    return stretches


def feature_cuts(
    table: Table, stretches: Sequence[Stretch], panel: Array, low: Array, high: Array
) -> tuple[Array, Array, list[Point]]:
    """The segments and coordinates at which to cut these intervals, and the places that need a break.

    They are the ends of the cells that a proven integral of g, weighted by the density, is cut into.
    Where there is no such integral, the breaks are the points where g turns or inflects.
    """
    ar, density = table.ar, table.density
    owner, integral = density.fit.owner[panel], Integral(ar.bits - 4)
    planned: set[Key] = set()
    low, high = np.clip(low, -_REACH, _REACH), np.clip(high, -_REACH, _REACH)
    levels = floats(density.fit.within(panel, ar.array(np.linspace(low, high, 5)))).max(axis=0)
    for index in np.unique(owner):
        start = density.partition.spans[index][0]
        formula = next(
            s.formula for s in reversed(stretches) if Point.of(s.low) <= start or s is stretches[0]
        )
        for row in [] if is_plain(formula) else np.flatnonzero((owner == index) & (low < high)):
            keys = density.partition.places(np.full(2, index), ar.array([low[row], high[row]])).keys()
            edges = [_ball(key) for key in keys]
            planned.update(map(midpoint, edges))
            integral.add_steps(formula, edges, [arb(levels[row]).exp()])
    try:
        integral.value()
    except (NotEnclosed, LimitError) as error:
        if isinstance(error, LimitError) and any(phases(stretch.formula) for stretch in stretches):
            raise
        gentle = [part for a, b, formula in stretches for part in gentle_stretches(formula, a, b)]
        return np.empty(0, dtype=int), np.empty(0), [Point.of(part.low) for part in gentle[1:]]
    keys = sorted({midpoint(end) for cell in integral.cells for end in (cell.low, cell.high)})
    if not set(keys) - planned:
        return np.empty(0, dtype=int), np.empty(0), []
    index, within, u = density.partition.locate(Places.at(ar, keys))
    widths = [
        abs(float(b - a)) if i == j and q not in planned else np.inf
        for (i, a, _), (j, b, q) in pairwise(zip(index, u, keys, strict=True))
    ]
    narrow = [
        Point(keys[i])
        for i, width in enumerate(widths)
        if width < _NARROW
        and width <= min(widths[max(0, i - 8) : i + 9]) < np.median(widths[max(0, i - 8) : i + 9]) / 2
    ]
    new = np.array([key not in planned for key in keys]) & within
    return index[new], floats(u)[new], narrow


def _ball(key: Key) -> arb:
    with precision(64 + key.numerator.bit_length()):
        return (arb(key.numerator) / key.denominator).mid()
