"""Laws of renewal theory: a residual life, a length-biased one, and a geometric sum of copies."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import arb, ctx

from appl._base.errors import LimitError, PrecisionError
from appl._base.symbols import x
from appl._laws.numeric.atoms import Atoms
from appl._laws.numeric.ball_law import FEW, ROUGH, Build, common_unit
from appl._laws.numeric.decay import ABSENT, LEVEL, Rate
from appl._laws.numeric.density_shape import SMOOTH_ORDER, DensityShape, Feature
from appl._laws.numeric.evaluated import EvaluatedLaw
from appl._laws.numeric.formulas import FormulaLaw
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import ZERO, Places, Point, lies_beside
from appl._laws.numeric.polynomials import has_kinks
from appl._laws.numeric.table import MOST_SEGMENTS, Setting, Split, tabulate
from appl._numerics.balls import ample_bits, ball, compile_ball, precision, refine
from appl._numerics.log_arrays import Array
from appl._numerics.renewal_equation import OutOfReach, RenewalCells, RenewalSteps, TooWide

_MOST_HALVINGS, _MOST_BITS = 6, 320
#: The keys of irrational points are right to more bits than this.
_MOST_STEP_BITS = 900
#: Up to so many scales from 0, steps are tried before cells.
_NEAR = 12
#: With so many cells to its scale, the most kinks of one copy with which tables are worth a try.
_FINE, _MOST_KINKS = 20, 5


class ResidualLaw(NumericLaw):
    """The density P(X > x)/E X, for an X that is not negative."""

    def __init__(self, source: NumericLaw) -> None:
        super().__init__(source.general)
        self.source = source.general
        self.bounds = (ZERO, source.general.bounds[1])
        self.discrete, self.has_atoms, self.gapless = False, False, True

    def build(self, setting: Setting) -> Build:
        source = yield self.source, setting.deeper(32)
        if source.heavy_remainders:
            raise PrecisionError(
                "the tail of the service times is too heavy for a table of their residual life"
            )
        knots = {point: order + 1 for point, order in source.shape.knots.items()}
        knots |= dict.fromkeys([*source.atoms.points, ZERO], 1)
        shape = DensityShape([self.bounds], knots, source.shape.features)
        table = tabulate(setting, shape, lambda places, _: source.tail(places, True), source.errors)
        return table.scaled(-table.total).normalised()

    def _decay(self, point: Point, side: int) -> Rate | None:
        if not lies_beside(self.bounds, point, side):
            return ABSENT
        own = self.source.decay(point, side)
        return LEVEL if point == ZERO else None if point.finite or own is None or own.is_power else own


class LengthBiasedLaw(NumericLaw):
    """The law weighted by x/E X, for a positive X."""

    def __init__(self, source: NumericLaw) -> None:
        super().__init__(source.general)
        self.bounds = source.general.bounds

    def build(self, setting: Setting) -> Build:
        source = yield self.operands[0], setting.deeper(setting.depth)
        if source.heavy_remainders:
            raise PrecisionError("the tail of the times is too heavy for a table of their covariance")
        ar, some = setting.ar, source.atoms.select([i for i, key in enumerate(source.atoms.keys) if key > 0])

        def sample(places: Places, _: Array) -> Array:
            return source.density.at(places) + places.offset_from(0)[1] - log_mean

        log_mean = ar.from_balls([self.operands[0].estimate_expectation(x, setting).log()])
        atoms = Atoms(ar, some.points, some.logs + ar.logs_of(some.keys) - log_mean)
        return tabulate(setting, source.shape, sample, source.errors, atoms, source.remainders).normalised()

    def _decay(self, point: Point, side: int) -> Rate | None:
        own = None if point.finite else self.operands[0].decay(point, side)
        return None if own is None or own.is_power else own


def _falls(each: NumericLaw) -> list[tuple[Point, sp.Expr]]:
    """Where a density that is a step function falls, and by how much. For any other, nothing."""
    if not isinstance(each, FormulaLaw) or any(piece.pdf.has(x) for piece in each.pieces):
        return []
    heights = pairwise([*(piece.pdf for piece in each.pieces), 0])
    return [(end, before - after) for (_, end), (before, after) in zip(each.spans, heights, strict=True)]


class GeometricSumLaw(EvaluatedLaw):
    """The sum of 0, 1, 2, … copies of a density with kinks. Where the cells fail, the law `tables` answers.

    Tables convolve such densities slowly, as each number of copies has kinks of its own.
    """

    growth = 1.4  # the cost of cells goes with the fourth power of their bits

    def __init__(
        self, each: FormulaLaw | ResidualLaw, mean_count: sp.Expr, unit: Fraction | None, tables: NumericLaw
    ) -> None:
        super().__init__(True)
        self.each, self.mean_count, self._tables_law = each, mean_count, tables
        self.few_tails = self.few_densities = 1000
        #: A length over which one copy's density changes.
        self.scale = float(np.ptp(each.floats.ppf(np.array([0.1, 0.7])))) * 1.7
        self._widths = [unit / math.ceil(unit / self.scale) / 2**j for j in range(_MOST_HALVINGS) if unit]
        self._unit = unit
        self._fineness = self.scale / self._widths[0] if unit else math.inf
        #: The points at which one copy's density falls, if its cells would be many.
        self._falls = _falls(each) if self._fineness > _FINE else []
        if self._falls:
            self.few_levels, self.pace = FEW, self.scale
        self._steps: dict[int, RenewalSteps] = {}
        self._by_bits: dict[int, RenewalCells] = {}

    @classmethod
    def of(cls, each: NumericLaw, mean_count: sp.Expr, tables: NumericLaw) -> GeometricSumLaw | None:
        if isinstance(each, ResidualLaw) and each.source.discrete and not each.of_floats:
            return cls(each, mean_count, each.source.unit, tables) if each.source.unit else None
        if not (isinstance(each, FormulaLaw) and each.bounds[0] == ZERO and each.gapless and has_kinks(each)):
            return None
        unit = common_unit(*(knot.key if knot.rational else None for knot in each.knots(ROUGH)))
        suits = (unit or _falls(each)) and not (each.has_atoms or each.conditional)
        return cls(each, mean_count, unit, tables) if suits else None

    def _formula(self, start: Fraction) -> Callable[[arb], arb]:
        """One copy's density in the cell that starts here."""
        if isinstance(each := self.each, FormulaLaw):
            return compile_ball(each.pieces[bisect_right(each.spans, start, key=lambda s: s[0].key) - 1].pdf)
        digits = ctx.prec // 6
        height = ball(each.source.sf(sp.Rational(start), digits)) / each.source.expectation_ball(x, digits)
        return lambda _: height

    def _mass(self, end: Fraction) -> arb | None:
        """One copy's mass up to the end of a cell. A step function needs no such check."""
        if not isinstance(self.each, FormulaLaw):
            return None
        return ball(self.each.cdf(sp.Rational(end), ctx.prec // 6))

    def values(self, time: Callable[[], arb], side: int = 1) -> list[arb]:
        """Far out, the terms of the steps cancel, and cells are quicker if they reach."""
        routes = [self._by_steps, self._by_cells]
        for route in routes if time() < _NEAR * self.scale else routes[::-1]:
            try:
                return route(time, side)
            except OutOfReach:
                continue
            except BaseException:  # after Ctrl-C a solution may be half extended
                self._steps, self._by_bits = {}, {}
                raise
        raise OutOfReach

    def _by_steps(self, time: Callable[[], arb], side: int) -> list[arb]:
        with precision(bits := ample_bits(self._steps)):
            if not self._falls or bits > _MOST_STEP_BITS:
                raise OutOfReach
            if bits not in self._steps:
                q = ball(self.mean_count / (1 + self.mean_count))
                self._steps[bits] = RenewalSteps([(Fraction(p.key), q * ball(f)) for p, f in self._falls], q)
            return self._steps[bits].at(time(), side)

    def _by_cells(self, time: Callable[[], arb], side: int) -> list[arb]:
        with precision(bits := ample_bits(self._by_bits)):
            while self._widths and bits <= _MOST_BITS:
                if bits not in self._by_bits:
                    q, end = self.mean_count / (1 + self.mean_count), self.each.bounds[1].key
                    self._by_bits[bits] = RenewalCells(
                        self._formula, self._mass, end, self._widths[0], q, self._fineness
                    )
                try:
                    return self._by_bits[bits].at(time, side)
                except TooWide:
                    self._by_bits, self._widths = {}, self._widths[1:]
        raise OutOfReach

    def _by_tables(self, *, at_a_point: bool) -> NumericLaw:
        """Tables do not reach a point that is too far for the steps."""
        many = self._fineness > _FINE and len(self.each.knots(ROUGH)) > _MOST_KINKS
        if many or (at_a_point and self._falls):
            raise LimitError(
                "this geometric sum has too many kinks on too fine a lattice to be followed so far; "
                "round the times, ask about a smaller value, or sample with rvs. Moments need none of these"
            )
        return self._tables_law

    def _split(self, point: Point, setting: Setting) -> Split:
        with suppress(OutOfReach):
            return super()._split(point, setting)
        return self._by_tables(at_a_point=True).split(point, setting)

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        with suppress(OutOfReach):
            return refine(lambda: self.values(point.ball, side)[2], setting.ar.bits)
        return self._by_tables(at_a_point=True).density_limit(point, side, setting)

    @cached_property
    def shape(self) -> DensityShape:
        """With each further copy, the kinks are smoother by one order."""
        kinks = [knot.key for knot in self.each.knots(ROUGH) if knot != ZERO]
        knots, newest = {ZERO: 1.0}, {Fraction(0)}
        for order in range(1, SMOOTH_ORDER):
            newest = {a + b for a in newest for b in kinks} - {knot.key for knot in knots}
            knots |= dict.fromkeys(map(Point, newest), order)
            if len(knots) > MOST_SEGMENTS:
                break
        spread = self.scale * (1 + float(self.mean_count))
        return DensityShape([self.bounds], knots, [Feature(Fraction(spread), math.log(spread))])

    def points_near(self, value: float) -> list[Point]:
        if not self._unit:
            return [ZERO, *(point for point, _ in self._falls)]
        return [Point(round(Fraction(value) / self._unit) * self._unit)]

    def build(self, setting: Setting) -> Build:
        with suppress(OutOfReach):
            if self.each.bounds[1].finite:
                return (yield from super().build(setting))
        return (yield self._by_tables(at_a_point=False), setting)

    def _decay(self, point: Point, side: int) -> Rate | None:
        return (
            (LEVEL if lies_beside(self.bounds, point, side) else ABSENT)
            if point.finite
            else self._tables_law.decay(point, side)
        )


class CrossingLaw(NumericLaw):
    """The law `total` of a sojourn time in the steady M/G/1 queue, with its CDF from the delay's law.

    The workload crosses t upwards as often as downwards, so P(T > t) = P(D > t) + f(t)/λ for D's density f.
    """

    def __init__(self, total: NumericLaw, delay: GeometricSumLaw, rate: sp.Expr) -> None:
        super().__init__(total)
        self.delay, self.rate, self.bounds = delay, rate, total.bounds
        self.few_tails, self.few_levels = FEW, 2

    def build(self, setting: Setting) -> Build:
        return (yield self.operands[0], setting)

    def _split(self, point: Point, setting: Setting) -> Split:
        delay = self.delay.split(point, setting)
        served = self.delay.density_limit(point, 1, setting) / ball(self.rate)
        if served < delay.up_to * (1 - 1e-9):  # past that the difference has too few digits
            return Split(delay.up_to - served, arb(0), delay.above + served)
        return self.operands[0].split(point, setting)

    def _density(self, point: Point, side: int, setting: Setting) -> arb | None:
        return self.operands[0].density_limit(point, side, setting)

    def _quantile_breaks(self, p: Point, setting: Setting) -> Sequence[Point]:
        return self.bracket(p, self.delay.scale, setting)

    def _slope(self, point: Point, setting: Setting) -> arb:
        step = Point((point - self.bounds[0]).key / Fraction(2**20))
        return (self.split(point, setting).above - self.split(point + step, setting).above) / step.ball()

    def points_near(self, value: float) -> list[Point]:
        return []

    def _decay(self, point: Point, side: int) -> Rate | None:
        return self.operands[0].decay(point, side)
