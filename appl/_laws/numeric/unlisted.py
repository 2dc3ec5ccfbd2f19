"""What a pole, a jump or a bump of g among a table's unlisted atoms does to E g(X).

The last listed terms show a trend, which holds only for as long as g goes on as it does there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import sympy as sp
from flint import arb

from appl._base.errors import ApplValueError, LimitError, PrecisionError
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._laws.numeric.atoms import Remainder
from appl._laws.numeric.error_estimate import add_up, unknown
from appl._laws.numeric.integrand_cuts import is_plain
from appl._laws.numeric.points import KEY_BITS, Point
from appl._laws.numeric.table import Table
from appl._numerics.balls import compile_ball, precision
from appl._numerics.enclosures import enclose
from appl._numerics.isolation import Endless
from appl._symbolic.branches import smooth_stretches, value_at

_DOUBLINGS = 16
#: No deeper table is built to learn whether a pole is an atom.
_DEEPEST = 256


def unlisted_share(
    table: Table, g: sp.Expr, unit: Fraction | None, is_atom: Callable[[Point], bool | None]
) -> arb:
    """A ball around 0, or unknown. It is an error if g has no value at an atom."""
    if g.is_polynomial(x):
        return arb(0)
    shares = []
    for rest in (rest for rest in table.remainders if rest.atomic):
        rising = not table.atoms or table.atoms.points[0] < rest.low
        try:
            (points, sizes), has_breaks = _features(g, rest, unit, rising), True
        except ApplValueError:  # it is not real between the atoms, as (-1)ˣ is not
            points, sizes, has_breaks = _ladder(rest, unit, rising), [], False
        for point in points:
            with precision(KEY_BITS):
                sizes.append(compile_ball(g)(point.ball()).abs_upper())
            try:
                if not sizes[-1].is_finite():
                    sizes.append(_size(value_at(g, point.exact), point, point))
            except ApplValueError:
                if held := is_atom(point):
                    raise
                if held is None and table.setting.depth >= _DEEPEST:
                    raise PrecisionError(
                        f"{shown(g)} has no value at x = {point}, which is too far out to tell whether it "
                        "has positive probability; Truncate the random variable first"
                    ) from None
                shares += [unknown()] * (held is None)
        if has_breaks and not rest.heavy:
            largest = max((size for size in sizes if size.is_finite()), default=arb(0))
            shares.append(arb(0, (largest * arb(float(rest.log[0])).exp()).upper()))
    return add_up(shares)


def _size(formula: sp.Expr, low: Point, high: Point) -> arb:
    with precision(KEY_BITS):
        return abs(enclose(formula, low.interval() | high.interval())).high


def _features(
    g: sp.Expr, rest: Remainder, unit: Fraction | None, rising: bool
) -> tuple[list[Point], list[arb]]:
    """The points at and beside the breaks of g, and bounds on the stretches that the trend may not show."""
    # A lattice has no limit point, so a break at its first unlisted point is looked for too.
    margin = Point(unit or 0) * Point(Fraction(1, 2))
    try:
        stretches = smooth_stretches(g, (rest.low - margin).exact, (rest.high + margin).exact)
    except (Endless, LimitError, PrecisionError):
        return [], [_size(g, *rest.span)]
    beside = [point for stretch in stretches[1:] for point in _beside(Point.of(stretch.low), unit)]
    first = stretches[0 if rising else -1]
    bounds = [
        _size(s.formula, Point.of(s.low), Point.of(s.high))
        for s in stretches
        if not (s is first and is_plain(s.formula))
    ]
    inner = Point.of(first.high if rising else first.low)
    return [
        p for p in beside if rest.low <= p <= rest.high and (p >= inner if rising else p <= inner)
    ], bounds


def _beside(point: Point, unit: Fraction | None) -> Iterator[Point]:
    """A break, or the points of the lattice that are at it and next to it."""
    if not unit:
        yield point
        return
    place = point.key / unit
    yield from (Point(j * unit) for j in range(math.ceil(place) - 1, math.floor(place) + 2))


def _ladder(rest: Remainder, unit: Fraction | None, rising: bool) -> list[Point]:
    """Some points of the lattice, ever farther out."""
    near, side = (rest.low.key, 1) if rising else (rest.high.key, -1)
    far = (Point(near + side * (abs(near) * (2**j - 1) + j * unit)) for j in range(_DOUBLINGS) if unit)
    return [point for point in far if rest.low <= point <= rest.high]
