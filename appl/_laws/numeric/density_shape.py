"""What is known of a density before it is fitted: where it is positive, is not smooth, and peaks."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from appl._laws.numeric.points import Key, Point, Span, is_finite, merged, plus
from appl._numerics.log_arrays import log_size

#: A feature this many of its own widths (as a log) from every break gets a break of its own.
_FAR = math.log(24)
#: No precision needs a break at a knot of this order.
SMOOTH_ORDER = 16
_MANY_KNOTS = 80


class Feature(NamedTuple):
    """A smooth but possibly narrow feature of a density, such as a peak, near `key`.

    One that is a smoothed knot has that knot's `order`, and like it fades with each convolution.
    """

    key: Key
    log_width: float
    order: float = 0

    def rounded(self) -> Key:
        """A short rational that is as good a place for it."""
        unit = Fraction(2) ** (math.floor(self.log_width / math.log(2)) - 3)
        return round(self.key / unit) * unit


def thinned(features: Iterable[Feature]) -> list[Feature]:
    """One feature from each group of features that are alike in place and width."""
    kept: dict[tuple[int, int], Feature] = {}
    for feature in sorted(features, key=lambda m: m.order):
        octaves = math.floor(feature.log_width / math.log(4))
        kept.setdefault((octaves, math.floor(feature.key / Fraction(4) ** (octaves + 1))), feature)
    return list(kept.values())


@dataclass
class DensityShape:
    """`cover` holds the intervals where the density is positive, and `knots` the points where it breaks.

    A knot has the order a if the density differs from a smooth one by about distance^(a - 1) there, so a
    jump has order 1 and an atom order 0. Orders add in a convolution, and a fit ignores a high one.
    """

    cover: list[Span] = field(default_factory=list)
    knots: dict[Point, float] = field(default_factory=dict)
    features: list[Feature] = field(default_factory=list)

    @classmethod
    def union(cls, shapes: Iterable[DensityShape]) -> DensityShape:
        whole = cls()
        for shape in shapes:
            whole.cover += shape.cover
            whole.features += shape.features
            for point, order in shape.knots.items():
                whole.add_knot(point, order)
        return cls(merged(whole.cover), whole.knots, thinned(whole.features))

    def __or__(self, other: DensityShape) -> DensityShape:
        return self.union([self, other])

    def add_knot(self, point: Point, order: float = 1) -> None:
        if point.finite:
            self.knots[point] = min(order, self.knots.get(point, order))

    def within(self, low: Point, high: Point) -> DensityShape:
        """The shape of the density cut off outside an interval."""
        cover = [(max(a, low), min(b, high)) for a, b in self.cover if max(a, low) < min(b, high)]
        part = DensityShape(
            cover, {p: order for p, order in self.knots.items() if low <= p <= high}, list(self.features)
        )
        for end in (low, high):
            if any(a < end < b for a, b in self.cover):
                part.add_knot(end)
        return part

    def spans(self, smooth_order: float) -> list[Span]:
        """The segments to fit on: the cover, broken at its knots and at its narrow features."""
        cover = merged(self.cover)
        breaks = {end for span in cover for end in span if end.finite}
        if sum(order < smooth_order for order in self.knots.values()) > _MANY_KNOTS:
            # The cost of a convolution grows with the cube of the breaks, and only slowly with the panels.
            smooth_order *= 0.7
        breaks |= {point for point, order in self.knots.items() if order < smooth_order}
        ordered = sorted(breaks)
        # Of features that are about as narrow, the one nearest 0 makes the best centre.
        for feature in sorted(self.features, key=lambda m: (round(m.log_width), abs(m.key))):
            at = bisect_left(ordered, Point(feature.key))
            if (feature.order < smooth_order or not ordered) and all(
                log_size(p.key - feature.key) > feature.log_width + _FAR
                for p in ordered[max(0, at - 1) : at + 1]
            ):
                insort(ordered, Point(feature.rounded()))
        ordered = ordered or [Point(0)]
        spans: list[Span] = []
        for low, high in cover:
            spans += pairwise([low, *ordered[bisect_right(ordered, low) : bisect_left(ordered, high)], high])
        return spans

    def landmarks(self, spans: list[Span]) -> list[list[float]]:
        """For each segment, the coordinates u of its features, or one likely place if it has none."""
        found: list[list[float]] = [[] for _ in spans]
        lows = [low.key for low, _ in spans]
        for feature in self.features:
            at = bisect_right(lows, feature.key) - 1
            for index in range(max(0, at - 1), min(len(spans), at + 2)):
                low, high = spans[index]
                outside = max(plus(low.key, -feature.key), plus(feature.key, -high.key), 0)
                if log_size(outside) <= feature.log_width:
                    found[index].append(_coordinate(feature, spans[index]))
        for points, span in zip(found, spans, strict=True):
            if not points:
                guesses = [_coordinate(feature, span) for feature in self.features]
                points.append(
                    0.0 if span[0].finite and span[1].finite else min(guesses, key=abs, default=0.0)
                )
        return found


def _coordinate(feature: Feature, span: Span) -> float:
    below, above = (
        max(log_size(end.key - feature.key), feature.log_width) if is_finite(end.key) else 0.0 for end in span
    )
    return below - above
