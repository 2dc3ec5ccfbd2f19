"""What is known of a density before it is fitted: where it lives, where it breaks, where it peaks."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from appl._laws.numeric.points import Key, Point, Span, is_finite, log_size, merged, plus

#: A feature this many of its own widths (as a log) from every break gets a break of its own.
_FAR = math.log(24)
#: No precision needs a break at a knot of this order.
SMOOTH_ORDER = 16
_MANY_KNOTS = 80


class Mark(NamedTuple):
    """A feature of a density, such as a peak, near `key` and about e^`blur` wide.

    One that stems from knots has their `order`, and like them fades as it is convolved.
    """

    key: Key
    blur: float
    order: float = 0

    def rounded(self) -> Key:
        """A short rational that is as good a place for it."""
        unit = Fraction(2) ** (math.floor(self.blur / math.log(2)) - 3)
        return round(self.key / unit) * unit


def thinned(marks: Iterable[Mark]) -> list[Mark]:
    """One mark from each group of marks that are alike in place and width."""
    kept: dict[tuple[int, int], Mark] = {}
    for mark in sorted(marks, key=lambda m: m.order):
        octaves = math.floor(mark.blur / math.log(4))
        kept.setdefault((octaves, math.floor(mark.key / Fraction(4) ** (octaves + 1))), mark)
    return list(kept.values())


@dataclass
class Sketch:
    """`cover` holds the intervals where the density is positive, and `knots` the points where it breaks.

    A knot has the order a if the density differs from a smooth one by about distance^(a - 1) there.
    Orders add in a convolution, and a knot of high order needs no break.
    """

    cover: list[Span] = field(default_factory=list)
    knots: dict[Point, float] = field(default_factory=dict)
    marks: list[Mark] = field(default_factory=list)

    @classmethod
    def union(cls, sketches: Iterable[Sketch]) -> Sketch:
        whole = cls()
        for sketch in sketches:
            whole.cover += sketch.cover
            whole.marks += sketch.marks
            for point, order in sketch.knots.items():
                whole.add_knot(point, order)
        return cls(merged(whole.cover), whole.knots, thinned(whole.marks))

    def add_knot(self, point: Point, order: float = 1) -> None:
        if point.finite:
            self.knots[point] = min(order, self.knots.get(point, order))

    def within(self, low: Point, high: Point) -> Sketch:
        cover = [(max(a, low), min(b, high)) for a, b in self.cover if max(a, low) < min(b, high)]
        part = Sketch(
            cover, {p: order for p, order in self.knots.items() if low <= p <= high}, list(self.marks)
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
        # Of marks that are about as narrow, the one nearest 0 makes the best centre.
        for mark in sorted(self.marks, key=lambda m: (round(m.blur), abs(m.key))):
            at = bisect_left(ordered, Point(mark.key))
            if (mark.order < smooth_order or not ordered) and all(
                log_size(p.key - mark.key) > mark.blur + _FAR for p in ordered[max(0, at - 1) : at + 1]
            ):
                insort(ordered, Point(mark.rounded()))
        ordered = ordered or [Point(0)]
        spans: list[Span] = []
        for low, high in cover:
            spans += pairwise([low, *ordered[bisect_right(ordered, low) : bisect_left(ordered, high)], high])
        return spans

    def landmarks(self, spans: list[Span]) -> list[list[float]]:
        """The marks in the coordinate of each segment, or one likely place where it has none."""
        found: list[list[float]] = [[] for _ in spans]
        lows = [low.key for low, _ in spans]
        for mark in self.marks:
            at = bisect_right(lows, mark.key) - 1
            for index in range(max(0, at - 1), min(len(spans), at + 2)):
                low, high = spans[index]
                outside = max(plus(low.key, -mark.key), plus(mark.key, -high.key), 0)
                if log_size(outside) <= mark.blur:
                    found[index].append(_coordinate(mark, spans[index]))
        for points, span in zip(found, spans, strict=True):
            if not points:
                guesses = [_coordinate(mark, span) for mark in self.marks]
                points.append(
                    0.0 if span[0].finite and span[1].finite else min(guesses, key=abs, default=0.0)
                )
        return found


def _coordinate(mark: Mark, span: Span) -> float:
    below, above = (
        max(log_size(end.key - mark.key), mark.blur) if is_finite(end.key) else 0.0 for end in span
    )
    return below - above
