"""Order statistics and ranges of a sample of independent draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from appl._base.symbols import x
from appl._laws.law import Array, Law
from appl._rv import moments, sampling
from appl._rv.derived import derived
from appl._rv.folds import Maximum, Minimum, Sum
from appl._rv.maps import affine, image
from appl._rv.moments import Effort, Moment
from appl._rv.node import Drawing, Node, is_summable

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw


class OrderStatistic(Node):
    """The r-th smallest of n draws."""

    def __init__(self, operand: Node, n: int, r: int) -> None:
        super().__init__(f"OrderStat({operand.label}, {n}, {r})", [operand])
        self.operand, self.n, self.r = operand, n, r
        self.cost = n * operand.cost

    def _reduced(self) -> Node:
        if 1 < self.r < self.n:
            return self
        return (Minimum if self.r == 1 else Maximum).of([(self.operand, self.n)])

    def _law(self) -> Law:
        return self.operand.law().order_stat(self.n, self.r)

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        return numeric.order_stat(self.operand.numeric(), self.n, self.r)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.operand.support()

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        i = self.r - 1
        return sampling.by_rows(self.operand, self.n, size, lambda rows: np.partition(rows, i)[:, i])


class Range(Node):
    """The largest less the smallest of n draws, for n ≥ 2."""

    def __init__(self, operand: Node, n: int) -> None:
        super().__init__(f"RangeStat({operand.label}, {n})", [operand])
        self.operand, self.n = operand, n
        self.cost = n * operand.cost

    @derived
    def _extreme(self, kind: type[Maximum | Minimum]) -> Node:
        return kind.of([(self.operand, self.n)])

    @derived
    def _distance(self) -> Node:
        """|X - X′|, which is the range of two."""
        return image(
            Sum.of([(self.operand, 1), (affine(self.operand, sp.S.NegativeOne, sp.S.Zero), 1)]), abs(x)
        )

    def _law(self) -> Law:
        return self._distance().law() if self.n == 2 else self.operand.law().range_stat(self.n)

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        return numeric.range_stat(self.operand.numeric(), self.n)

    def _law_helps_numerics(self) -> bool:
        return is_summable(self.operand)

    def _moment(self, k: int, effort: Effort) -> Moment:
        if self.n == k == 2:
            return self._moment_of_pair(effort)
        if k > 1:
            direct = effort.digits and not (effort.search or self.symbols or self._law_helps_numerics())
            return self._numeric_moment(k, effort) if direct else super()._moment(k, effort)
        top, bottom = (self._extreme(kind).moment(1, effort) for kind in (Maximum, Minimum))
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
        return sampling.cleared(high - low, np.abs(high) + np.abs(low)) if self.lumpy else high - low
