"""Numeric laws of queues, from whole-number lower bounds on their weights.

A recursion in fixed point that always rounds down gives weights that are each a little short.
What their sum lacks of 1 is then a proved bound on rounding and truncation together.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, arb_poly, ctx

from appl._base.errors import LimitError, NoClosedForm, PrecisionError
from appl._base.inputs import shown
from appl._laws.law import Law
from appl._laws.numeric.atoms import Atoms, Remainder
from appl._laws.numeric.ball_law import without_operands
from appl._laws.numeric.decay import Rate
from appl._laws.numeric.law import NumericLaw
from appl._laws.numeric.points import TOP, ZERO, Point
from appl._laws.numeric.precision import MOST_DIGITS
from appl._laws.numeric.table import Setting, Table, discrete_table, omission_errors
from appl._numerics.balls import (
    ball,
    bits_for,
    compile_ball,
    constant_sign,
    earned,
    precision,
    refine,
    rising_precisions,
    to_float,
)
from appl._numerics.intervals import Interval
from appl._numerics.roots import bracketed_root, least_index
from appl._symbolic.approximation import from_ball

_GUARD_BITS, _FIRST_BITS = 48, 176


class _Weights:
    """Lower bounds `counts[j]·unit` on the weights, and `lost`, the sum of their errors."""

    def __init__(self, counts: list[int], bits: int) -> None:
        self.counts, self.bits, self.unit = counts, bits, arb(2) ** -bits
        self.lost = 2**bits - sum(counts) + 2  # with room for a change of the model by 2^−bits
        self.above = list(accumulate(counts[:0:-1], initial=0))[::-1]

    def enclose(self, count: Any, spread: Any = 1) -> arb:
        """A sum of weights times factors of at most `spread`, given that sum for the bounds."""
        return (count + arb(0, 1) * self.lost * spread) * self.unit


class _WeightedLaw(NumericLaw):
    """A law on [0, ∞) that answers from its own weights, where it can.

    `lower(bits)` gives lower bounds on the weights, in units of 2^−bits, and `floats()` the float methods.
    """

    def __init__(self, lower: Callable[[int], list[int]], floats: Callable[[], Any]) -> None:
        super().__init__()
        self._lower, self._floats = lower, floats
        self._known: dict[int, _Weights] = {}

    def _at(self, bits: int) -> _Weights:
        if bits not in self._known:
            with precision(bits + _GUARD_BITS):
                self._known[bits] = _Weights(self._lower(bits), bits)
        return self._known[bits]

    def _weights(self) -> _Weights:
        """Bounds that are tight enough for the working precision."""
        needed = max(ctx.prec + _GUARD_BITS, _FIRST_BITS)
        return self._at(min((bits for bits in self._known if bits >= needed), default=needed))

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    @cached_property
    def floats(self) -> Any:
        return self._floats()

    def _survivor(self, v: sp.Expr) -> arb:
        raise NotImplementedError

    def sf(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        return sp.S.One if self._before(v) else earned(lambda: [self._survivor(v)], digits)[0]

    def cdf(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        return sp.S.Zero if self._before(v) else earned(lambda: [1 - self._survivor(v)], digits)[0]

    def _before(self, v: sp.Expr) -> bool:
        """Whether the CDF is 0 at v."""
        return constant_sign(v) < 0


class PhaseLaw(_WeightedLaw):
    """The time that a random number of phases take. Weight j is the chance of j phases."""

    def __init__(
        self,
        lower: Callable[[int], list[int]],
        floats: Callable[[], Any],
        rate: sp.Expr,
        exact: Callable[[], Law],
        *,
        may_be_zero: bool,
    ) -> None:
        super().__init__(lower, floats)
        self._rate, self._exact, self._may_be_zero, self.discrete = rate, exact, may_be_zero, False
        self._series: dict[tuple[int, bool], arb_poly] = {}

    @cached_property
    def general(self) -> NumericLaw:
        try:
            return self._exact().numeric().general
        except NoClosedForm:
            raise LimitError(
                "this queue is past the limit for an exact law, which this operation needs; its moments, "
                "its six forms at a point, its float methods and rvs still work"
            ) from None

    @property
    def breaks(self) -> list[sp.Expr]:
        return [sp.S.Zero]

    def atoms_between(self, low: float, high: float) -> tuple[Any, Any]:
        points = np.zeros(int(self._may_be_zero and low <= 0 <= high))
        return points, self.floats.cdf(points)

    def _before(self, v: sp.Expr) -> bool:
        return constant_sign(v) < (0 if self._may_be_zero else 1)

    def _poisson_sum(self, time: arb, *, tail: bool) -> arb:
        """The survivor function (with `tail`), or the density per unit of rate, as a sum of Poisson terms."""
        weights, y = self._weights(), time * ball(self._rate)
        if (ctx.prec, tail) not in self._series:
            counts = weights.above if tail else weights.counts[1:]
            self._series[ctx.prec, tail] = arb_poly([c / arb.fac_ui(j) for j, c in enumerate(counts)])
        return weights.enclose(self._series[ctx.prec, tail](y) * (-y).exp())

    def _survivor(self, v: sp.Expr) -> arb:
        return self._poisson_sum(ball(v), tail=True)

    def mass(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        return self.cdf(v, digits) if v == 0 else sp.S.Zero

    def density(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        if constant_sign(v) < 0:
            return sp.S.Zero
        return earned(lambda: [self._poisson_sum(ball(v), tail=False) * ball(self._rate)], digits)[0]

    def quantile(self, p: sp.Expr, digits: int = 15) -> sp.Expr:
        def excess(time: arb) -> arb:
            return ball(1 - p) - self._poisson_sum(time, tail=True)

        if self._may_be_zero and refine(lambda: excess(arb(0)), 4, zero=True) >= 0:
            return sp.S.Zero
        return to_float(bracketed_root(excess, arb(0), arb.pos_inf(), bits_for(digits), rising=True), digits)

    def mode(self, side: int, digits: int) -> sp.Expr:
        """The highest peak of Σ wⱼ₊₁·Poisson(j; y), whose slope is the same sum of the steps of w.

        In √y every Poisson term has the width 1/2, so a far finer scan finds each turn.
        """
        if self._may_be_zero:
            return sp.S.Zero
        with precision(bits_for(digits) + 64):
            weights = self._weights()
            counts = [*weights.counts[1:], 0]
            heights = arb_poly([c / arb.fac_ui(j) for j, c in enumerate(counts)])
            slope = heights.derivative() - heights
            live = [j for j, c in enumerate(counts) if c > max(counts) >> 40]
            roots = np.arange(max(0, math.sqrt(live[0]) - 1), math.sqrt(live[-1]) + 1, 1 / 32)
            scan = [arb(float(root)) ** 2 for root in roots]
            rising = [bool(slope(y).mid() > 0) for y in scan]
            peaks = [] if rising[0] or live[0] else [arb(0)]
            peaks += [
                bracketed_root(lambda y: slope(y).mid(), scan[i], scan[i + 1], bits_for(digits), rising=False)
                for i in range(len(scan) - 1)
                if rising[i] > rising[i + 1]
            ]
            best = max(peaks[::-side], key=lambda y: (heights(y) * (-y).exp()).mid())
            return from_ball(best / ball(self._rate))


class CountLaw(_WeightedLaw):
    """A law on 0, 1, 2, … with a tail no heavier than a Poisson one. Weight j is the mass at j."""

    def __init__(
        self,
        lower: Callable[[int], list[int]],
        floats: Callable[[], Any],
        reach: Callable[[int], int],
        phases: int,
    ) -> None:
        """`reach(bits)` is a count that is exceeded with probability under 2^−bits.

        An arrival takes from 1 to `phases` events, so the mass at j is about j^(−c·j) for such a c.
        """
        super().__init__(lower, floats)
        self._reach, self._phases = reach, phases
        self.bounds, self.has_atoms, self.gapless, self.unit = (ZERO, TOP), True, False, Fraction(1)

    @without_operands
    def build(self, setting: Setting) -> Table:
        ar, floor_bits = setting.ar, math.ceil((16 - setting.floor) / math.log(2))
        with precision(floor_bits + ar.bits):
            weights = self._weights()
        least = weights.lost << ar.bits
        held = [j for j, count in enumerate(weights.counts) if count > least]
        first, last = held[0], held[-1]
        held = [j for j in range(first, last + 1) if weights.counts[j]]
        with precision(ar.bits + 64):

            def logs(*counts: int) -> Any:
                return ar.from_balls((count * weights.unit).log() for count in counts)

            atoms = Atoms(ar, list(map(Point, held)), logs(*(weights.counts[j] for j in held)))
            rests = [Remainder(Point(last + 1), TOP, logs(weights.above[last] + weights.lost))]
            if first:
                rests.append(
                    Remainder(ZERO, Point(first - 1), logs(sum(weights.counts[:first]) + weights.lost))
                )
        return discrete_table(setting, omission_errors(rests), atoms, rests).normalised()

    def is_atom(self, point: Point, setting: Setting) -> bool:
        return self.may_hold(point)

    def _decay(self, point: Point, side: int) -> Rate | None:
        return Rate(arb(1), arb(1), Interval(arb(1), arb(self._phases)))

    def _entry(self, index: int, *, tail: bool) -> arb:
        """P(N > index) with `tail`, and otherwise P(N = index)."""
        weights = self._weights()
        counts = weights.above if tail else weights.counts
        return weights.enclose(counts[index] if index < len(counts) else 0)

    def _survivor(self, v: sp.Expr) -> arb:
        return self._entry(int(sp.floor(v)), tail=True)

    def mass(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        if not (v.is_Integer and v >= 0):
            return sp.S.Zero
        return earned(lambda: [self._entry(int(v), tail=False)], digits)[0]

    def density(self, v: sp.Expr, digits: int = 15) -> sp.Expr:
        return sp.S.Zero

    def quantile(self, p: sp.Expr, digits: int = 15) -> sp.Expr:
        def reached(j: sp.Integer) -> bool:
            return bool(refine(lambda: ball(1 - p) - self._entry(int(j), tail=True), 4, zero=True) >= 0)

        bits = math.ceil(-sp.log(1 - p, 2).evalf(5)) + 1
        return least_index(reached, sp.S.Zero, sp.Integer(self._reach(bits)))

    def raw_moments(self, order: int) -> list[arb]:
        """E N^r for r = 0, …, order, at the working precision."""
        weights = self._weights()
        # Past twice the reach the terms of E N^r fall faster than a geometric series of ratio 6/7.
        most = 2 * (self._reach(weights.bits) + order)
        sums = (sum(c * j**r for j, c in enumerate(weights.counts)) for r in range(order + 1))
        return [weights.enclose(total, 8 * most**r) for r, total in enumerate(sums)]

    def expectation_ball(self, g: sp.Expr, digits: int) -> arb:
        """Past the digits of a table, the error is taken from two truncations."""
        if digits <= MOST_DIGITS:
            return super().expectation_ball(g, digits)
        super().expectation_ball(g, 6)  # which finds a pole
        function, wanted = compile_ball(g), bits_for(digits)
        total, least = arb.nan(), wanted + _GUARD_BITS
        for bits in rising_precisions(least, 6 * least, factor=2):
            weights = self._at(bits)
            with precision(bits):
                terms = (function(arb(j)) * c for j, c in enumerate(weights.counts) if c)
                before, total = total, sum(terms) * weights.unit
                if abs(total - before) < abs(total) * arb(2) ** -wanted:
                    return total.union(before)
        if total.is_zero():
            return total
        raise PrecisionError(f"E[{shown(g)}] could not be found to {digits} digits; ask for fewer")
