"""A discrete law on evenly spaced points, given by a formula for its masses."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import LimitError
from appl._laws.numeric.atoms import Atoms, Remainder
from appl._laws.numeric.ball_law import FEW, common_unit, without_operands
from appl._laws.numeric.decay import Rate, decay_of
from appl._laws.numeric.error_estimate import tie
from appl._laws.numeric.formulas import value_at
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.log_formula import LogFormula
from appl._laws.numeric.points import Point
from appl._laws.numeric.series import Index, LatticeSum, Points, may_have_far_peaks
from appl._laws.numeric.table import Setting, Split, Table, discrete_table, omission_errors
from appl._numerics.ends import End
from appl._numerics.log_arrays import NEARLY_VOID, floats, rational_ball
from appl._numerics.roots import least_index

#: A law whose table would need more points than this is heavy-tailed, and lists at most the second number.
MOST_ATOMS, _MOST_HEAVY_ATOMS = 200_000, 32_768
#: The largest sample whose order statistics are written as formulas.
_LARGEST_SAMPLE = 30
_LAST_SEARCHED = sp.Integer(2**1001)


class Lattice(NumericLaw):
    """Mass pmf(x) at `count` points. With `conditional`, the masses are divided by their sum.

    `tails` are the CDF and the survivor function at the points.
    """

    deepest = 300_000

    def __init__(
        self,
        pmf: sp.Expr,
        points: Points,
        count: Index = math.inf,
        tails: tuple[sp.Expr, sp.Expr] | None = None,
        conditional: bool = False,
    ) -> None:
        super().__init__()
        self.pmf, self.points, self.count = pmf, points, count
        self.tails, self.conditional = tails, conditional
        self.rising = points.step.key > 0
        self.bounds = (min(ends := (points[0], points[count - 1])), max(ends))
        self.has_atoms, self.gapless = True, False
        self.few_densities, self.few_tails = FEW, 0 if tails is None else FEW
        self.unit = common_unit(*(p.key if p.rational else None for p in (points.start, points.step)))

    def given(self, low: Point, high: Point) -> Lattice | None:
        """The law conditional on [low, high]; None if that has no probability."""
        first, last = sorted(self.points.position(end) for end in (low, high))
        first, last = max(first, 0), min(last, self.count - 1)
        if first > last or first == math.inf or math.ceil(first) > last:
            return None
        first, last = math.ceil(first), last if last == math.inf else math.floor(last)
        return Lattice(
            self.pmf, Points(self.points[first], self.points.step), last - first + 1, conditional=True
        )

    def order_stat(self, n: int, r: int) -> Lattice | None:
        """The r-th smallest of n draws, by formulas, with which even a heavy tail can be summed."""
        if self.tails is None or n > _LARGEST_SAMPLE:
            return None
        cdf, sf = self.tails

        def at_least(count: int, p: sp.Expr, q: sp.Expr) -> sp.Expr:
            return sp.Add(*(math.comb(n, k) * p**k * q ** (n - k) for k in range(count, n + 1)))

        above = at_least(n + 1 - r, sf, cdf)
        pmf = at_least(n + 1 - r, sf + self.pmf, cdf - self.pmf) - above
        return Lattice(pmf, self.points, self.count, (at_least(r, cdf, sf), above))

    def points_near(self, value: float) -> list[Point]:
        return [self.points[round(self.points.position(Point(Fraction(value))))]]

    @cached_property
    def _masses(self) -> LogFormula:
        return LogFormula(self.pmf)

    @cached_property
    def _totals(self) -> dict[Setting, arb]:
        return {}

    def _log_mass(self, k: int, bits: int = 10) -> arb:
        return self._masses.at_point(self.points[k], bits, huge=1e22)[0]

    @cached_property
    def _mode(self) -> int:
        """The index of the largest mass: the best power of 2, and then a ternary search around it."""
        probes = sorted({min(k, self.count - 1) for k in (0, 1, 2, 3, *(2**j for j in range(2, 64)))})
        logs = [self._log_mass(k) for k in probes]
        best = max(range(len(probes)), key=logs.__getitem__)
        low, high = probes[max(best - 1, 0)], probes[min(best + 1, len(probes) - 1)]
        while high - low > 2:
            a, b = low + (high - low) // 3, high - (high - low) // 3
            low, high = (a, high) if self._log_mass(a) < self._log_mass(b) else (low, b)
        return max(range(low, high + 1), key=self._log_mass)

    def _reach(self, direction: int, floor: float) -> int:
        """How far from the mode the masses stay above the floor; past `MOST_ATOMS` if they go on."""
        room = self._mode if direction < 0 else self.count - 1 - self._mode

        def below(distance: int) -> bool:
            numbers = (self._mode + direction * (distance - j) for j in range(6))
            return all(self._log_mass(k) + math.log(distance) < floor for k in numbers)

        distance = 8
        while distance < min(room, MOST_ATOMS) and not (below(distance) and below(min(room, 2 * distance))):
            distance += distance // 4
        return min(distance, room)

    def _sum(self, g: sp.Expr, first: int, stop: Index, setting: Setting) -> arb:
        return LatticeSum(self.points, self.pmf, g, self._mode, setting).total(first, stop)

    def sum_of(self, g: sp.Expr, setting: Setting) -> arb:
        """Σ g·pmf over all the points, whatever the masses add up to."""
        return self._sum(g, 0, self.count, setting)

    def _total(self, setting: Setting) -> arb:
        if self.conditional and setting not in self._totals:
            self._totals[setting] = self._sum(sp.S.One, 0, self.count, setting)
        return self._totals.get(setting, arb(1))

    @without_operands
    def build(self, setting: Setting) -> Table:
        ar, log_total = setting.ar, self._total(setting).log()
        down, up = (self._reach(side, float(log_total) + setting.floor - 16) for side in (-1, 1))
        heavy = down + up >= MOST_ATOMS
        if heavy:
            down, up = (min(reach, 32 * setting.depth, _MOST_HEAVY_ATOMS) for reach in (down, up))
        numbers = range(self._mode - down, self._mode + up + 1)
        logs = ar.from_balls(self._log_mass(k, ar.bits + 4) - log_total for k in numbers)
        held = np.flatnonzero(floats(logs) > NEARLY_VOID)[:: 1 if self.rising else -1]
        atoms = Atoms(ar, [self.points[numbers[i]] for i in held], logs[held])
        remainders = []
        for first, stop in ((0, numbers.start), (numbers.stop, self.count)):
            if first < stop:
                mass = (
                    self._around(first or stop, setting)[first > 0]
                    if heavy or may_have_far_peaks(self.pmf)
                    else arb(setting.floor - 14).exp()
                )
                low, high = sorted((self.points[first], self.points[stop - 1]))
                log = mass.mid().log() if mass.mid() > 0 else arb(setting.floor - 14)
                remainders.append(Remainder(low, high, ar.from_balls([log]), bool(log > setting.floor - 8)))
        errors = omission_errors([remainder for remainder in remainders if not remainder.heavy])
        return discrete_table(setting, errors, atoms, remainders).normalised()

    def _around(self, k: int, setting: Setting) -> tuple[arb, arb]:
        """The mass of the points whose index is below k, and that of the others."""
        if not 0 < k < self.count:
            return arb(int(k > 0)), arb(int(k <= 0))
        if self.tails is not None:
            cdf, sf = (value_at(f, self.points[k - self.rising], setting.ar.bits) for f in self.tails)
            return (cdf, sf) if self.rising else (sf, cdf)
        before, after = (self._sum(sp.S.One, a, b, setting) for a, b in ((0, k), (k, self.count)))
        return before / self._total(setting), after / self._total(setting)

    def estimate_mass(self, point: Point, setting: Setting) -> arb:
        position = self.points.position(point)
        if not (point.finite and 0 <= position < self.count and position == math.floor(position)):
            return arb(0)
        return value_at(self.pmf, point, setting.ar.bits) / self._total(setting)

    def _split(self, point: Point, setting: Setting) -> Split:
        position = self.points.position(point)
        before, after = self._around(math.ceil(position), setting)
        if position == math.ceil(position):
            after = self._around(math.ceil(position) + 1, setting)[1]
        return Split(*(before, self.estimate_mass(point, setting), after)[:: 1 if self.rising else -1])

    def estimate_quantile(self, p: Point, setting: Setting, accept_tie: bool) -> Point | arb:
        if self.tails is None:
            listed = super().estimate_quantile(p, setting, accept_tie)
            if isinstance(listed, Point) or listed.is_finite() or not self.table(setting).heavy_remainders:
                return listed

        def excess(k: int) -> arb:
            """F - p at point k."""
            below, above = self._around(k + self.rising, setting)[:: 1 if self.rising else -1]
            return min(below - rational_ball(p.key), rational_ball(1 - p.key) - above, key=lambda b: b.rad())

        found = least_index(lambda k: (not excess(int(k)) < 0) == self.rising, sp.S.Zero, _LAST_SEARCHED)
        if found == _LAST_SEARCHED:
            raise LimitError("this quantile lies past the first 2^1000 points of the law")
        k = int(found) - (not self.rising)
        margin = excess(k)
        if accept_tie or margin.is_zero() or not margin.contains(0):
            return self.points[k]
        return tie(margin.rad(), rational_ball(min(p.key, 1 - p.key)), setting.ar.tolerance)

    def _decay(self, point: Point, side: int) -> Rate | None:
        return decay_of(End(self.pmf, point.exact, side))

    def estimate_expectation(self, g: sp.Expr, setting: Setting) -> arb:
        ends = [(end, side) for end, side in zip(self.bounds, (1, -1), strict=True) if not end.finite]
        signs = [End(g * self.pmf, end.exact, side).divergence() for end, side in ends]
        if sign := next(filter(None, signs), 0):
            return arb.pos_inf() * sign
        value = self.sum_of(g, setting)
        if value.is_finite() and None in signs:
            self._require_no_late_growth(g)
        return value / self._total(setting) if value.is_finite() else value

    def estimate_entropy(self, setting: Setting) -> arb:
        if not self.table(setting).heavy_remainders:
            return super().estimate_entropy(setting)
        return self.estimate_expectation(-sp.log(self.pmf), setting) + self._total(setting).log()
