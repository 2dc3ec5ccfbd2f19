"""Find the peaks of a density formula, from which its table is fitted outward."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb

from appl._laws.numeric.density_shape import Feature
from appl._laws.numeric.log_formula import LogFormula
from appl._laws.numeric.points import Point
from appl._numerics.balls import precision
from appl._numerics.integration import Cell
from appl._numerics.log_arrays import NEARLY_VOID, log_size, midpoint, rational_ball


def hidden_peaks(formula: LogFormula, cells: Sequence[Cell]) -> list[tuple[Feature, arb]]:
    """The peaks that show in the cells of a proven integral of the density. None is missed."""
    cells = sorted(cells, key=lambda cell: cell.low.mid())
    heights = [arb(0), *((cell.size / (cell.high - cell.low)).mid() for cell in cells), arb(0)]
    tops = [i for i in range(len(cells)) if heights[i] < heights[i + 1] >= heights[i + 2]]
    spans = [(cells[max(i - 1, 0)].low, cells[min(i + 1, len(cells) - 1)].high) for i in tops]
    return [peak for span in spans for peak in find_peaks(formula, *(Point(midpoint(end)) for end in span))]


_SCAN = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 60, 90, 140, 220, 350, 550, 900, 1500, 2500)


def find_peaks(formula: LogFormula, low: Point, high: Point) -> list[tuple[Feature, arb]]:
    """Peaks of a density's mass per unit of u, with their log heights. This search may miss some."""
    if not (low.finite or high.finite):
        return find_peaks(formula, low, Point(0)) + find_peaks(formula, Point(0), high)
    search = _PeakSearch(formula, low, high)
    for side in (-1, 1):
        for step in _SCAN:
            level = search.level(Fraction(side * step))
            if (
                step >= 4
                and level < max(search.levels.values()) - 200
                and max(search.levels.values()) > NEARLY_VOID
            ):
                break
    scanned = sorted(search.levels)
    around = zip([scanned[0] - 1, *scanned], scanned, [*scanned[1:], scanned[-1] + 1], strict=False)
    height = search.levels
    tops = [(a, u, b) for a, u, b in around if all(height[u] >= height[v] for v in (a, b) if v in height)]
    tops.sort(key=lambda top: -height[top[1]])
    return [search.climb(*top) for top in tops[:4] if height[top[1]] > NEARLY_VOID]


class _PeakSearch:
    """Values of the level, the log of the mass per unit of the coordinate u, on one segment."""

    def __init__(self, formula: LogFormula, low: Point, high: Point) -> None:
        self.formula, self.low, self.high = formula, low, high
        self.levels: dict[Fraction, arb] = {}

    def _place(self, u: Fraction) -> tuple[Point, arb, arb]:
        """The nearer end, the step from it, and dx/du."""
        from_low = self.low.finite and (u < 0 or not self.high.finite)
        with precision(128 + u.denominator.bit_length()):
            step = slope = rational_ball(u if from_low else -u).exp()
            if self.low.finite and self.high.finite:
                step, slope = (
                    rational_ball(self.high.key - self.low.key) * step / (1 + step) ** k for k in (1, 2)
                )
            return self.low if from_low else self.high, (step if from_low else -step).mid(), slope

    def level(self, u: Fraction) -> arb:
        if u not in self.levels:
            end, step, slope = self._place(u)
            least = int(max(0, log_size(end.key) - float(abs(step).log())) * 1.5) + u.denominator.bit_length()
            negligible = float(max(self.levels.values(), default=-math.inf)) - float(slope.log()) - 1000
            log, _ = self.formula.at(lambda: end.ball() + step, 10, least, negligible, huge=math.inf)
            with precision(256):
                self.levels[u] = (log + slope.log()).mid()
        return self.levels[u]

    def climb(self, a: Fraction, u: Fraction, b: Fraction) -> tuple[Feature, arb]:
        """Halve a bracket of the peak until its ends are within a small factor of the top."""
        for _ in range(1200):
            if b - a <= 4 and self.level(u) - min(self.level(a), self.level(b)) < 3:
                break
            points = [a, (a + u) / 2, u, (u + b) / 2, b]
            best = max((2, 1, 3), key=lambda i: self.level(points[i]))
            a, u, b = points[best - 1 : best + 2]
        end, step, slope = self._place(u)
        log_width = float(slope.log()) + min(0, log_size((b - a) / 2))
        return Feature(end.key + midpoint(step), log_width), self.level(u) + min(0, log_size(b - a))
