"""A discrete law on evenly spaced points, given by a formula for its masses."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from appl._base.errors import LimitError
from appl._kernel.arithmetic import NEARLY_VOID, rational_ball
from appl._kernel.balls import ball, compile_ball
from appl._kernel.quadrature import gregory_weights
from appl._laws.numeric.atoms import Atoms, Stray
from appl._laws.numeric.balls import add_up, tie
from appl._laws.numeric.formulas import FormulaPiece, Formulas, value_at
from appl._laws.numeric.node import Node, at_once, common_unit
from appl._laws.numeric.points import TOP, Point
from appl._laws.numeric.sampling import LogFormula
from appl._laws.numeric.table import Setting, Split, Table, discrete_table, light_doubt

MOST_ATOMS = 200_000
#: So many are listed of a law that would need more.
_MOST_HEAVY_ATOMS = 32_768
#: A series is summed term by term this far, and from there as an integral with Gregory's correction.
_HEAD = 2048
_MOST_POWERS = 30


class Lattice(Node):
    """Mass pmf(x) at the points numbered 0, 1, … With `conditional`, the masses are a multiple of the law's."""

    def __init__(
        self,
        pmf: sp.Expr,
        start: Point,
        step: Point,
        tails: tuple[sp.Expr | None, sp.Expr | None] = (None, None),
        conditional: bool = False,
    ) -> None:
        super().__init__()
        self.pmf, self.start, self.step, self.tails, self.conditional = pmf, start, step, tails, conditional
        self.support = (start, TOP) if step.key > 0 else (-TOP, start)
        self.has_atoms, self.solid = True, False
        self.has_density_formulas, self.has_tail_formulas = True, tails != (None, None)
        self.unit = common_unit(*(p.key if p.rational else None for p in (start, step)))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {name: value for name, value in state.items() if name not in ("_masses", "_mode", "_totals")}

    def tail_formulas(self) -> tuple[sp.Expr, sp.Expr] | None:
        """The CDF and the survivor function at the points, if either was given."""
        cdf, sf = self.tails
        if cdf is None:
            return None if sf is None else (1 - sf, sf)
        return cdf, 1 - cdf if sf is None else sf

    def order_stat(self, n: int, r: int) -> Lattice | None:
        """The r-th of n by formulas, with which even a heavy tail can be summed."""
        tails = self.tail_formulas()
        if tails is None or n > _MOST_POWERS:
            return None
        cdf, sf = tails

        def at_least(count: int, p: sp.Expr, q: sp.Expr) -> sp.Expr:
            return sp.Add(*(math.comb(n, k) * p**k * q ** (n - k) for k in range(count, n + 1)))

        above = at_least(n + 1 - r, sf, cdf)
        pmf = at_least(n + 1 - r, sf + self.pmf, cdf - self.pmf) - above
        return Lattice(pmf, self.start, self.step, (at_least(r, cdf, sf), above))

    def point(self, k: int) -> Point:
        return self.start + self.step * Point(k)

    def position(self, point: Point) -> Any:
        """The number that the point would have, which is whole if it is on the lattice."""
        return ((point - self.start) * Point.of(1 / self.step.exact)).key

    def points_near(self, value: float) -> list[Point]:
        return [self.point(max(0, round(self.position(Point(Fraction(value))))))]

    def mass(self, point: Point, setting: Setting) -> arb:
        position = self.position(point)
        if not (point.finite and position >= 0 and position == math.floor(position)):
            return arb(0)
        return value_at(self.pmf, point, setting.ar.bits) / self._total(setting)

    def given(self, low: Point, high: Point) -> Node | None:
        """The law conditional on [low, high]; None if that has no probability."""
        first, last = sorted(self.position(end) for end in (low, high))
        first = math.ceil(max(first, 0)) if first < math.inf else first
        if first > last:
            return None
        if last == math.inf:
            return Lattice(self.pmf, self.point(first), self.step, conditional=True)
        if last - first > MOST_ATOMS:
            raise LimitError(f"the numeric evaluator lists at most {MOST_ATOMS} points of a discrete law")
        points = sorted(map(self.point, range(first, math.floor(last) + 1)))
        return Formulas([], [(p, _Value(self.pmf, p.exact)) for p in points], conditional=True)

    @cached_property
    def _masses(self) -> LogFormula:
        return LogFormula(self.pmf)

    @cached_property
    def _totals(self) -> dict[Setting, arb]:
        return {}

    def _log_mass(self, k: int, bits: int = 10) -> arb:
        return self._masses.at(self.point(k).ball, bits)[0]

    @cached_property
    def _mode(self) -> int:
        ladder = [0, 1, 2, 3, *(2**j for j in range(2, 64))]
        logs = [self._log_mass(k) for k in ladder]
        best = max(range(len(ladder)), key=logs.__getitem__)
        low, high = ladder[max(best - 1, 0)], ladder[min(best + 1, len(ladder) - 1)]
        while high - low > 2:
            a, b = low + (high - low) // 3, high - (high - low) // 3
            low, high = (a, high) if self._log_mass(a) < self._log_mass(b) else (low, b)
        return max(range(low, high + 1), key=self._log_mass)

    def _reach(self, direction: int, floor: float) -> int:
        """How far from the mode the masses stay above the floor; past `MOST_ATOMS` if they go on."""
        distance = 8
        while distance <= MOST_ATOMS:
            k = self._mode + direction * distance
            if k < 1 or all(self._log_mass(k - j) + math.log(distance) < floor for j in (0, 1)):
                break
            distance += distance // 4
        return distance

    def _total(self, setting: Setting) -> arb:
        if self.conditional and setting not in self._totals:
            self._totals[setting] = self._series(sp.S.One, 0, setting)
        return self._totals.get(setting, arb(1))

    @at_once
    def build(self, setting: Setting) -> Table:
        ar, log_total = setting.ar, self._total(setting).log()
        floor = float(log_total) + setting.floor - 16
        down, up = self._reach(-1, floor), self._reach(1, floor)
        heavy = min(down, self._mode) + up > MOST_ATOMS
        if heavy:
            down = up = min(32 * setting.depth, _MOST_HEAVY_ATOMS)
        first, last = max(0, self._mode - down), self._mode + up
        numbers = range(first, last + 1)
        logs = ar.from_balls(self._log_mass(k, ar.bits + 4) - log_total for k in numbers)
        held = np.flatnonzero(logs.astype(float) > NEARLY_VOID)[:: 1 if self.step.key > 0 else -1]
        atoms = Atoms(ar, [self.point(numbers[i]) for i in held], logs[held])
        spans = [(self.point(last + 1), self.step * TOP)] + [(self.start, self.point(first - 1))] * (
            first > 0
        )
        masses = [arb(setting.floor - 14).exp()] * 2
        if heavy:
            masses = [self._before_and_from(last + 1, setting)[1], self._before_and_from(first, setting)[0]]
        strays = [
            Stray(min(span), max(span), ar.from_balls([mass.mid().log()]), heavy)
            for span, mass in zip(spans, masses, strict=False)
        ]
        return discrete_table(setting, light_doubt([] if heavy else strays), atoms, strays).normalised()

    def _series(self, g: sp.Expr, first: int, setting: Setting, head: int = _HEAD) -> arb:
        """Σ g·pmf over the points from number `first` on."""
        bits, term = setting.ar.bits, LogFormula(g * self.pmf)

        def value(k: int) -> arb:
            log, sign = term.at(self.point(k).ball, bits + 8)
            return sign * log.exp() * arb(1, 2.0 ** -(bits + 6)) if sign else arb(0)

        total, stop = arb(0), first
        while stop < first + head:
            block = [value(k) for k in range(stop, stop + 64)]
            total, stop = sum(block, total), stop + 64
            # Terms that are negligible here and at every doubling further out need no integral.
            if stop > self._mode and abs(block[-1]) + abs(block[-2]) < abs(total) * 2.0 ** -(bits + 16):
                far = sum((abs(value(stop * 2**j)) * (stop * 2**j) for j in range(24)), abs(block[-2]) * stop)
                if far < abs(total) * 2.0**-bits:
                    return total + arb(0, far.upper())
        values = [value(stop + j) for j in range(bits // 6 + 2)]
        corrections = [
            sum((rational_ball(w) * v for w, v in zip(gregory_weights(order), values, strict=False)), arb(0))
            for order in (len(values) - 2, len(values) - 1)
        ]
        return add_up([total + corrections[0].union(corrections[1]), self._integral(g, stop, setting)])

    def _integral(self, g: sp.Expr, first: int, setting: Setting) -> arb:
        low, high = sorted((self.point(first), self.step * TOP))
        smooth = _smooth_tail(self.pmf, low.exact, high.exact)
        value = smooth.expect(g, (), setting)
        return value * smooth.log_total(setting).exp() / abs(self.step.ball()) if value.is_finite() else value

    def _before_and_from(self, k: int, setting: Setting) -> tuple[arb, arb]:
        """The mass of the points numbered below k, and of the others."""
        if k <= 0:
            return arb(0), arb(1)
        if tails := self.tail_formulas():
            point = self.point(k - 1 if self.step.key > 0 else k)
            pair = [value_at(f, point, setting.ar.bits) for f in tails]
            return (pair[0], pair[1]) if self.step.key > 0 else (pair[1], pair[0])
        rest = self._series(sp.S.One, k, setting) / self._total(setting)
        if k > _HEAD:
            return 1 - rest, rest
        head = sum((self._log_mass(j, setting.ar.bits + 8).exp() for j in range(k)), arb(0))
        return head * arb(1, setting.ar.epsilon) / self._total(setting), rest

    def _split(self, point: Point, setting: Setting) -> Split:
        position = self.position(point)
        k, at = math.ceil(position), self.mass(point, setting)
        if self.tails == (None, None) and _HEAD < k <= self._mode:
            return self.table(setting).split(point)._replace(at=at)
        before, after = self._before_and_from(k, setting)
        if k == position:
            after = self._before_and_from(k + 1, setting)[1]
        return Split(before, at, after) if self.step.key > 0 else Split(after, at, before)

    def quantile(self, p: Point, setting: Setting, settle: bool) -> Point | arb:
        if self.tails == (None, None):
            listed = super().quantile(p, setting, settle)
            if isinstance(listed, Point) or listed.is_finite() or not self.table(setting).heavy_strays:
                return listed
        rising, level = self.step.key > 0, rational_ball(p.key)

        def excess(k: int) -> arb:
            """F - p at point k."""
            below, above = self._before_and_from(k + rising, setting)[:: 1 if rising else -1]
            return min(below - level, rational_ball(1 - p.key) - above, key=lambda ball: ball.rad())

        k = _first(lambda k: (not excess(k) < 0) == rising) - (not rising)
        margin = excess(k)
        if settle or margin.is_zero() or not margin.contains(0):
            return self.point(k)
        return tie(margin.rad(), rational_ball(min(p.key, 1 - p.key)), setting.ar.tolerance)

    def expect(self, g: sp.Expr, breaks: Sequence[Point], setting: Setting) -> arb:
        head = max([_HEAD, *(math.ceil(self.position(point)) + 64 for point in breaks if point.finite)])
        if head > MOST_ATOMS:
            return super().expect(g, breaks, setting)
        value = self._series(g, 0, setting, head)
        return value / self._total(setting) if value.is_finite() else value

    def entropy(self, setting: Setting) -> arb:
        if not self.table(setting).heavy_strays:
            return super().entropy(setting)
        return self.expect(-sp.log(self.pmf), (), setting) + self._total(setting).log()


def _first(holds: Callable[[int], bool]) -> int:
    """The least k >= 0 at which a condition starts to hold."""
    low, high = -1, 0
    while not holds(high):
        if high > 2**1100:
            raise LimitError("this quantile lies past the first 2^1100 points of the law")
        low, high = high, 2 * high + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


@lru_cache(maxsize=64)
def _smooth_tail(pmf: sp.Expr, low: sp.Expr, high: sp.Expr) -> Formulas:
    return Formulas([FormulaPiece(low, high, pmf)], [], conditional=True)


class _Value(sp.Expr):
    """A formula at a point, left unevaluated: SymPy would work out a factorial of a million."""

    free_symbols = frozenset()

    def ball(self) -> arb:
        formula, point = self.args
        return compile_ball(formula)(ball(point))
