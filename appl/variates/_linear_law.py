"""The exact law of a piecewise-linear CDF. It answers from its knots, and builds pieces only for algebra."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np
import sympy as sp

from appl._base.errors import LimitError
from appl._extension import (
    ONE,
    ZERO,
    ExpPoly,
    Form,
    Law,
    Measure,
    Piecewise,
    PiecewiseLaw,
    Row,
    Scalar,
    as_float,
    expression,
    scalar,
    sign,
)
from appl.variates._floats import LinearFloats
from appl.variates._knots import Knots, pairwise_sum
from appl.variates._recipe import by_size

MOST_PIECES = 20_000
_FIRST_GAPS = 64


class LinearLaw(PiecewiseLaw):
    """The law of slope·K + shift, where K has the given knots and the slope is positive.

    A stretch is kept apart as this map, so that its square root stays out of the long sums.
    """

    summable = True

    def __init__(
        self, knots: Knots, functions: LinearFloats | None, slope: Scalar = ONE, shift: Scalar = ZERO
    ) -> None:
        self.knots, self.functions, self.slope, self.shift = knots, functions, slope, shift
        gaps = zip(knots.values, knots.values[1:], knots.masses, strict=False)
        self.discrete = not any(mass and sign(right - left) for left, right, mass in gaps)

    def floats(self) -> LinearFloats | None:
        return self.functions

    @cached_property
    def _heights(self) -> list[Scalar]:
        return [ZERO, *np.cumsum(self.knots.masses)]

    def _moved(self, value: Scalar) -> sp.Expr:
        return expression(value * self.slope + self.shift)

    def _place(self, value: sp.Expr) -> tuple[Scalar, int, int]:
        """The value on the scale of the knots, and how many knots lie below it, and at or below it."""
        point = (scalar(value) - self.shift) / self.slope
        below, reached = (
            find(self.knots.values, by_size(point), key=by_size) for find in (bisect_left, bisect_right)
        )
        return point, below, reached

    def _gap_density(self, gap: int) -> Scalar:
        values, masses = self.knots
        return masses[gap] / (values[gap + 1] - values[gap]) if 0 <= gap < len(masses) else ZERO

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._moved(self.knots.values[0]), self._moved(self.knots.values[-1])

    def mass(self, value: sp.Expr) -> sp.Expr:
        _, below, reached = self._place(value)
        return expression(self._heights[reached - 1] - self._heights[below] if reached > below else ZERO)

    def density(self, value: sp.Expr) -> sp.Expr:
        _, below, reached = self._place(value)
        return expression((self._gap_density(reached - 1) or self._gap_density(below - 1)) / self.slope)

    def _cdf(self, value: sp.Expr) -> Scalar:
        point, _, reached = self._place(value)
        i = reached - 1
        return self._heights[i] + self._gap_density(i) * (point - self.knots.values[i]) if reached else ZERO

    def cdf(self, value: sp.Expr) -> sp.Expr:
        return expression(self._cdf(value))

    def sf(self, value: sp.Expr) -> sp.Expr:
        return expression(ONE - self._cdf(value))

    def quantile(self, p: sp.Expr) -> sp.Expr:
        level, (values, masses) = scalar(p), self.knots
        i = bisect_left(self._heights, by_size(level), 1, len(masses), key=by_size) - 1
        return self._moved(values[i] + (level - self._heights[i]) / masses[i] * (values[i + 1] - values[i]))

    @cached_property
    def measure(self) -> Measure:  # type: ignore[override]
        values, masses = self.knots.merged()
        if len(masses) > MOST_PIECES:
            raise LimitError(
                f"this needs a formula for each piece of a PiecewiseLinearRV, which is limited to "
                f"{MOST_PIECES:,} pieces, not {len(masses):,}; estimate the answer from .rvs, or start "
                "from fewer quantiles of the data"
            )
        places = [value * self.slope + self.shift for value in values]
        breaks, densities, atoms = places[:1], [ExpPoly()], []
        for place, width, mass in zip(places[1:], np.diff(values), masses, strict=True):
            if sign(width):
                breaks.append(place)
                densities.append(ExpPoly.constant(mass / width / self.slope))
            else:
                atoms.append((place, mass))
        return Measure(Piecewise(breaks, [*densities, ExpPoly()]), atoms)

    def rows(self, form: Form) -> Iterator[Row]:
        """Printing needs only the first rows, so those come from a short law with the later gaps joined."""
        (values, masses), head = self.knots.merged(), []
        if len(masses) > 2 * _FIRST_GAPS:
            short = Knots(
                np.append(values[: _FIRST_GAPS + 1], values[-1:]),
                np.append(masses[:_FIRST_GAPS], np.full(1, ONE - pairwise_sum(masses[:_FIRST_GAPS]))),
            )
            head = list(LinearLaw(short, None, self.slope, self.shift).rows(form))[:-2]
        yield from head
        yield from islice(super().rows(form), len(head), None)

    def affine(self, slope: sp.Expr, shift: sp.Expr) -> Law:
        if self.functions is None or not (slope.is_number and shift.is_number):
            return super().affine(slope, shift)
        a, b = scalar(slope), scalar(shift)
        turn, (values, masses) = sign(a), self.knots
        moved = self.functions.values * as_float(slope) + as_float(shift)
        functions = LinearFloats(moved[::turn], self.functions.masses[::turn])
        return LinearLaw(
            Knots(turn * values[::turn], masses[::turn]), functions, turn * a * self.slope, a * self.shift + b
        )

    def piecewise(self) -> PiecewiseLaw:
        return PiecewiseLaw(self.measure)

    @classmethod
    def add_all(cls, terms: Sequence[tuple[PiecewiseLaw, int]]) -> Law:
        return PiecewiseLaw.add_all(terms)
