"""Exact values of the sum of n copies of X, for each n. Their average over a random count needs no tables."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import sympy as sp
from flint import arb

from appl._base.effort import allowance
from appl._base.errors import NoClosedForm
from appl._laws.continuous import PiecewiseLaw
from appl._laws.continuous.sums import laplace
from appl._laws.law import Form, Law
from appl._numerics.balls import compile_ball
from appl._symbolic.constants import scalar_ball
from appl._symbolic.exppoly import ExpPoly
from appl._symbolic.laplace import LaplaceTransform
from appl._symbolic.scalars import ONE, ZERO, Scalar, scalar
from appl._symbolic.signs import order

_MOST_ADDED = 300


class FamilySummands:
    """A continuous family that holds the sums. `value` gives a form at a point, with x for n."""

    quick = True

    def __init__(self, value: Callable[[Form, sp.Expr], sp.Expr]) -> None:
        self.value = value

    def values(self, tail: int, point: sp.Expr, side: int, most: int) -> Callable[[int], arb]:
        form = {-1: Form.CDF, 0: Form.PDF, 1: Form.SF}[tail]
        function = compile_ball(self.value(form, point) if tail or side else sp.S.Zero)
        return lambda n: function(arb(n))


class ClosedSummands:
    """Pieces c·xᵏ·eᵃˣ that are bounded below, by powers of their Laplace transform."""

    quick = False

    def __init__(self, law: Law) -> None:
        self.transform, self.most = laplace(PiecewiseLaw.adopt(law).measure), _MOST_ADDED
        self.rises = order(law.support()[0], sp.S.Zero) >= 0
        self._values = lru_cache(8)(self._exact_values)

    def _exact_values(self, at: Scalar, side: int, most: int, summed: bool) -> list[Scalar]:
        step = LaplaceTransform.of([ZERO], [ExpPoly(), ExpPoly.constant(ONE)], [])
        power, found = self.transform * step if summed else self.transform, []
        before, self.most = self.most, most - 1  # an attempt that runs out of effort is not made again
        with allowance():
            for _ in range(most):
                found.append(power.at(at, side))
                power = (power.up_to(at) if self.rises else power) * self.transform
        self.most = before
        return found

    def values(self, tail: int, point: sp.Expr, side: int, most: int) -> Callable[[int], arb]:
        if most > self.most:
            raise NoClosedForm
        summed = tail != 0
        found = self._values(scalar(point), 1 if summed else side, most, summed)
        return lambda n: scalar_ball(1 - found[n - 1] if tail > 0 else found[n - 1])
