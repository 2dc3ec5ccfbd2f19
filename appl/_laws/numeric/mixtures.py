"""The laws of mixtures and of truncations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import sympy as sp
from flint import arb

from appl._base.errors import ApplValueError, PrecisionError
from appl._laws.numeric.ball_law import FEW, Build
from appl._laws.numeric.decay import Rate, heaviest
from appl._laws.numeric.error_estimate import add_up
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import Point, merged
from appl._laws.numeric.table import Setting, Split, mixed, restricted
from appl._numerics.balls import ball, refine

#: A truncation of a derived law may have a probability as small as e^-this.
_DEEPEST_WINDOW = 20_000


class MixtureLaw(NumericLaw):
    def __init__(self, weights: Sequence[sp.Expr], parts: Sequence[NumericLaw]) -> None:
        super().__init__(*parts)
        self.weights = weights
        if all(part.pace for part in parts):
            self.few_tails, self.few_densities, self.few_levels = FEW, FEW, FEW
        self.bounds = (min(part.bounds[0] for part in parts), max(part.bounds[1] for part in parts))
        self.gapless = merged([part.bounds for part in parts if part.gapless]) == [self.bounds]

    def _weights(self, setting: Setting) -> list[arb]:
        return [refine(partial(ball, weight), setting.ar.bits + 8) for weight in self.weights]

    def _terms(self, values: Sequence[arb], setting: Setting) -> arb:
        """The weighted sum of one value for each part."""
        return add_up(
            [v * w if v.is_finite() else v for v, w in zip(values, self._weights(setting), strict=True)]
        )

    def build(self, setting: Setting) -> Build:
        parts = []
        for weight, part in zip(self._weights(setting), self.operands, strict=True):
            parts.append((yield part, setting).scaled(setting.ar.from_balls([weight.log()])))
        return mixed(setting, parts).normalised()

    def _split(self, point: Point, setting: Setting) -> Split:
        splits = [part.split(point, setting) for part in self.operands]
        return Split(*(self._terms(values, setting) for values in zip(*splits, strict=True)))

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        return self._terms([part.density_limit(point, side, setting) for part in self.operands], setting)

    def points_near(self, value: float) -> list[Point]:
        if not self.few_tails:
            return super().points_near(value)
        return [point for part in self.operands for point in part.points_near(value)]

    def _quantile_breaks(self, p: Point, setting: Setting) -> Sequence[Point]:
        if not (pace := min(part.pace for part in self.operands)):
            return ()
        high = self.bracket(p, pace, setting)[1]
        return sorted({high, *(min(part.bounds[0], high) for part in self.operands)})

    def _decay(self, point: Point, side: int) -> Rate | None:
        return heaviest(part.decay(point, side) for part in self.operands)

    def estimate_expectation(self, g: sp.Expr, setting: Setting) -> arb:
        if self.height > 8:
            return super().estimate_expectation(g, setting)
        return self._terms([part.estimate_expectation(g, setting) for part in self.operands], setting)


def no_probability(low: Point, high: Point) -> ApplValueError:
    return ApplValueError(
        f"the interval from low = {low} to high = {high} has probability 0; it must have more"
    )


class TruncatedLaw(NumericLaw):
    """A law conditional on [low, high]. The rarer that is, the deeper a table of the source it takes."""

    def __init__(self, source: NumericLaw, low: Point, high: Point) -> None:
        super().__init__(source)
        self.source, self.window = source, (low, high)
        self.bounds = (max(low, source.bounds[0]), min(high, source.bounds[1]))
        if self.bounds[0] > self.bounds[1]:
            raise no_probability(low, high)
        if not (source.gapless and self.bounds[0] < self.bounds[1]):
            self._read_structure()

    def _decay(self, point: Point, side: int) -> Rate | None:
        return self.source.decay(point, side)

    def build(self, setting: Setting) -> Build:
        extra = 0.0
        while extra <= _DEEPEST_WINDOW:
            source = yield self.source, setting.deeper(extra)
            part = restricted(source, [self.window])
            if part.extent is None:
                raise no_probability(*self.window)
            depth = -float(part.total[0])
            if depth < extra + 6:
                return replace(part.scaled(-part.total), setting=setting).normalised()
            # The mass found is only a guide when it is near the floor.
            extra = depth if depth < source.setting.depth - 10 else 4 * extra + 192
        low, high = self.window
        raise PrecisionError(
            f"the interval from {low} to {high} has a probability too small for the numeric evaluator, "
            f"which follows a derived law down to e^-{_DEEPEST_WINDOW}"
        )
