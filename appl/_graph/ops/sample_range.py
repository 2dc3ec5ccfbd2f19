"""The largest less the smallest of a sample of independent draws."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from appl._base.inputs import integer
from appl._base.registry import builds, exported
from appl._base.symbols import x
from appl._graph import moments, sampling
from appl._graph.derived import derived
from appl._graph.leaves import Constant
from appl._graph.moments import Effort, Moment
from appl._graph.node import Drawing, Node, is_summable
from appl._graph.ops.any_size import AnyRange, sample_size
from appl._graph.ops.extremes import Largest, Smallest
from appl._graph.ops.fold import copied
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import affine, image
from appl._graph.ops.without_replacement import range_statistic, without_replacement
from appl._graph.variable import RV, traced, wrap
from appl._laws import numeric
from appl._laws.law import Array, Law


class Range(Node):
    """The largest less the smallest of n draws, for n ≥ 2."""

    tag = "RangeStat"
    keeps_draws = True

    def __init__(self, operand: Node, n: int) -> None:
        super().__init__(operand, n)
        self.operand, self.n = operand, n
        self.cost = n * operand.cost

    @derived
    def _extreme(self, kind: type[Largest | Smallest]) -> Node:
        return kind.of([(self.operand, self.n)])

    @derived
    def _distance(self) -> Node:
        """|X - X′|, which is the range of two."""
        return image(
            Sum.of([(self.operand, 1), (affine(self.operand, sp.S.NegativeOne, sp.S.Zero), 1)]), abs(x)
        )

    def _law(self) -> Law:
        return self._distance().law() if self.n == 2 else self.operand.law().range_stat(self.n)

    def _numeric(self) -> numeric.NumericLaw:
        return numeric.range_stat(self.operand.numeric(), self.n)

    def _law_helps_numerics(self) -> bool:
        return is_summable(self.operand)

    def _moment(self, k: int, effort: Effort) -> Moment:
        if self.n == k == 2:
            return self._moment_of_pair(effort)
        if k > 1:
            direct = effort.digits and not (effort.search or self.symbols or self._law_helps_numerics())
            return self._numeric_moment(k, effort) if direct else super()._moment(k, effort)
        top, bottom = (self._extreme(kind).moment(1, effort) for kind in (Largest, Smallest))
        excess = moments.by_cases(lambda a, b: sp.S.Zero if a == b == 0 else sp.oo, top.excess, bottom.excess)
        return Moment(top.value - bottom.value, excess)

    def _moment_of_pair(self, effort: Effort) -> Moment:
        """E (X - X′)² is twice the variance."""
        variance, excess = self.operand.moment(2, effort)
        return Moment(2 * variance - self.moment(1, effort).value ** 2, excess)

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        return sampling.by_rows(self.operand, self.n, size, self._spread)

    def _spread(self, rows: Array) -> Array:
        low, high = rows.min(axis=1), rows.max(axis=1)
        return sampling.cleared(high - low, np.abs(high) + np.abs(low)) if self.may_have_atoms else high - low


@builds("RangeStat")
@exported
@traced
def RangeStat(X: Any, n: int | sp.Expr, sampling: str = "w") -> RV:
    """The largest less the smallest of n draws. With "wo", they are drawn without replacement.

    With replacement, n may hold symbols.

    >>> from appl import *
    >>> RangeStat(UniformRV(1, 2), 3)
    RangeStat(UniformRV(1, 2), 3): continuous PDF
      -6*x**2 + 6*x   for 0 < x < 1
    """
    node = copied(X)
    if without_replacement(sampling):
        return wrap(range_statistic(node, integer(n, "n", 1)))
    if not isinstance(n := sample_size(n), int):
        return wrap(AnyRange(node, n))
    return wrap(Range(node, n) if n > 1 else Constant(sp.S.Zero))
