"""A function of a law that turns or jumps for ever in a tail."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from flint import arb

from appl._base.errors import PrecisionError
from appl._laws.numeric.balls import unknown
from appl._laws.numeric.error_estimate import Doubt
from appl._laws.numeric.node import ROUGH, Build, Node, session
from appl._laws.numeric.points import Point, Span
from appl._laws.numeric.table import Setting, Split
from appl._numerics.log_arrays import DOUBLE, midpoint, rational_ball

#: The tails that are cut hold e^this times the floor of a setting, and still less than its rounding.
_MARGIN = 17


class Unending(Node):
    """`image(low, high)` is the law of the function on a window, which widens as tails are followed further.

    `sides` says for each end of the source whether it must be cut, and `hull` holds the values beyond.
    """

    deepest = 1024

    def __init__(
        self, source: Node, sides: tuple[bool, bool], image: Callable[[Point, Point], Node], hull: Span
    ) -> None:
        self.source, self.sides, self.image = source, sides, image
        self._parts: dict[int, Node] = {}
        first = self._part(ROUGH)
        super().__init__(first)
        self.support = (min(first.support[0], hull[0]), max(first.support[1], hull[1]))
        self.few_tails, self.few_densities, self.few_levels = (
            first.few_tails,
            first.few_densities,
            first.few_levels,
        )
        self.solid = first.solid and self.support == first.support

    def _part(self, setting: Setting) -> Node:
        if setting.depth not in self._parts:
            self._parts[setting.depth] = self.image(*window(self.source, self.sides, setting))
        return self._parts[setting.depth]

    def build(self, setting: Setting) -> Build:
        table = yield self._part(setting), setting
        return replace(table, doubt=table.doubt + Doubt([(setting.floor + _MARGIN, 1.0)]))

    def _split(self, point: Point, setting: Setting) -> Split:
        (below, at, above), lost = self._part(setting).split(point, setting), arb(0, _lost(setting))
        return Split(below + lost, at if at.is_zero() else at + lost, above + lost)

    def points_near(self, value: float) -> list[Point]:
        return self.operands[0].points_near(value)

    def knots(self, setting: Setting) -> list[Point]:
        return self._part(setting).knots(setting)

    def quantile(self, p: Point, setting: Setting, settle: bool) -> Point | arb:
        if _lost(setting) > rational_ball(min(p.key, 1 - p.key)) * (64 * setting.ar.tolerance):
            return unknown()
        return self._part(setting).quantile(p, setting, settle)

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        part = self._part(setting)
        value, width = part.density(point, side, setting), (part.support[1] - part.support[0])
        scale = width.ball() if width.finite and width.key else arb(1)
        return value + arb(0, (_lost(setting) / scale).upper()) if value.is_finite() else value


def _lost(setting: Setting) -> arb:
    return arb(setting.floor + _MARGIN).exp().upper()


def window(source: Node, sides: tuple[bool, bool], setting: Setting) -> Span:
    """The support, with these sides cut at rationals beyond which less lies than the setting may lose."""

    def edge(side: int) -> Point:
        with session(source), DOUBLE.active():
            share, rough = midpoint(_lost(setting) / 4), Setting(DOUBLE, setting.depth)
            found = source.quantile(Point(1 - share if side else share), rough, True)
        if isinstance(found, Point):
            return found
        if not (found.is_finite() and found.rad() > 0):
            raise PrecisionError("the tail of this law could not be followed far enough")
        unit = Fraction(2) ** (math.ceil(float(found.rad().log()) / math.log(2)))
        point = Point((midpoint(found) // unit + (2 if side else -1)) * unit)
        return min(point, source.support[1]) if side else max(point, source.support[0])

    low, high = (edge(side) if sides[side] else source.support[side] for side in (0, 1))
    return low, high
