"""The law of g(X) where g has infinitely many branches, as sin does: X is cut to a finite window."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from flint import arb

from appl._base.errors import PrecisionError
from appl._laws.numeric.ball_law import ROUGH, Build
from appl._laws.numeric.error_estimate import ErrorEstimate, unknown
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import Point, Span
from appl._laws.numeric.table import Setting, Split
from appl._numerics.log_arrays import DOUBLE, midpoint, rational_ball

#: The tails that are cut hold e^this times the floor of a setting, and still less than its rounding.
_MARGIN = 17


class WindowedLaw(NumericLaw):
    """`image(low, high)` is the law of g(X) on a window, which widens as tails are followed further.

    `sides` says for each end of X whether it must be cut, and `hull` holds the values of g beyond.
    """

    deepest = 1024

    def __init__(
        self,
        source: NumericLaw,
        sides: tuple[bool, bool],
        image: Callable[[Point, Point], NumericLaw],
        hull: Span,
    ) -> None:
        self.source, self.sides, self.image = source, sides, image
        self._parts: dict[int, NumericLaw] = {}
        first = self._part(ROUGH)
        super().__init__(first)
        self.bounds = (min(first.bounds[0], hull[0]), max(first.bounds[1], hull[1]))
        self.few_tails, self.few_densities = first.few_tails, first.few_densities
        self.few_levels = first.few_levels
        self.gapless = first.gapless and self.bounds == first.bounds

    def _part(self, setting: Setting) -> NumericLaw:
        if setting.depth not in self._parts:
            self._parts[setting.depth] = self.image(*window(self.source, self.sides, setting))
        return self._parts[setting.depth]

    def build(self, setting: Setting) -> Build:
        table = yield self._part(setting), setting
        return replace(table, errors=table.errors + ErrorEstimate([(setting.floor + _MARGIN, 1.0)]))

    def _split(self, point: Point, setting: Setting) -> Split:
        (below, at, above), lost = self._part(setting).split(point, setting), arb(0, _lost(setting))
        return Split(below + lost, at if at.is_zero() else at + lost, above + lost)

    def points_near(self, value: float) -> list[Point]:
        return self.operands[0].points_near(value)

    def knots(self, setting: Setting) -> list[Point]:
        return self._part(setting).knots(setting)

    def estimate_quantile(self, p: Point, setting: Setting, accept_tie: bool) -> Point | arb:
        if _lost(setting) > rational_ball(min(p.key, 1 - p.key)) * (64 * setting.ar.tolerance):
            return unknown()
        return self._part(setting).estimate_quantile(p, setting, accept_tie)

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        part = self._part(setting)
        value, width = part.density_limit(point, side, setting), (part.bounds[1] - part.bounds[0])
        scale = width.ball() if width.finite and width.key else arb(1)
        return value + arb(0, (_lost(setting) / scale).upper()) if value.is_finite() else value


def _lost(setting: Setting) -> arb:
    """The probability that may lie outside the window."""
    return arb(setting.floor + _MARGIN).exp().upper()


def window(source: NumericLaw, sides: tuple[bool, bool], setting: Setting) -> Span:
    """The support, with these sides cut at rationals beyond which less lies than the setting may lose."""

    def edge(side: int) -> Point:
        with source.evaluating():
            share, rough = midpoint(_lost(setting) / 4), Setting(DOUBLE, setting.depth)
            found = source.estimate_quantile(Point(1 - share if side else share), rough, True)
        if isinstance(found, Point):
            return found
        if not (found.is_finite() and found.rad() > 0):
            raise PrecisionError("the tail of this law could not be followed far enough")
        unit = Fraction(2) ** (math.ceil(float(found.rad().log()) / math.log(2)))
        point = Point((midpoint(found) // unit + (2 if side else -1)) * unit)
        return min(point, source.bounds[1]) if side else max(point, source.bounds[0])

    low, high = (edge(side) if sides[side] else source.bounds[side] for side in (0, 1))
    return low, high
