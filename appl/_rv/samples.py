"""Order statistics and ranges of a sample of independent draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._kernel.held import Held
from appl._laws.forms import cumulative_hazard, hazard
from appl._laws.law import Array, Floats, Form, Law
from appl._numerics.special import betainc_regularized
from appl._rv import moments, sampling
from appl._rv.derived import derived
from appl._rv.folds import Maximum, Minimum, Sum
from appl._rv.maps import affine, image
from appl._rv.moments import Effort, Moment
from appl._rv.node import Drawing, Node, is_summable

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw

_LARGEST_SMALL_SAMPLE = 100
#: Python prints whole numbers of up to 4,300 digits.
_LONGEST_FRACTION_BITS = 14_000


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

    def _law_helps_numerics(self) -> bool:
        return self.n <= _LARGEST_SMALL_SAMPLE

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        n, r, law = self.n, self.r, self.operand.law()
        if n <= _LARGEST_SMALL_SAMPLE or law.discrete or point.free_symbols:
            return super()._value(form, point)
        if form is Form.IDF:
            if 2 * r == n + 1 and 2 * point == 1:
                return self.operand.value(form, point)
            if not self.symbols:
                raise NoClosedForm
        elif law.mass(point) == 0:
            below = self.operand.value(Form.CDF, point)
            if not (below.is_Rational and n * (below.q - 1).bit_length() <= _LONGEST_FRACTION_BITS):
                return self._by_beta(form, point, below)
        return super()._value(form, point)

    def _by_beta(self, form: Form, point: sp.Expr, below: sp.Expr) -> sp.Expr:
        """F of this draw is beta(r, n + 1 - r). The law of a large sample would multiply that out."""
        a, b, above = sp.Integer(self.r), sp.Integer(self.n + 1 - self.r), self.operand.value(Form.SF, point)
        if form is Form.CDF:
            return betainc_regularized(a, b, 0, below)
        survivor = betainc_regularized(b, a, 0, above)
        if form in (Form.SF, Form.CHF):
            return survivor if form is Form.SF else cumulative_hazard(survivor)
        slope = below ** Held(a - 1) * above ** Held(b - 1) / sp.beta(Held(a), Held(b))
        height = slope * self.operand.value(Form.PDF, point)
        return height if form is Form.PDF else hazard(height, survivor)

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        return numeric.order_stat(self.operand.numeric(), self.n, self.r)

    def _floats(self) -> Floats:
        return super()._floats() if self._law_helps_numerics() or self.lumpy else self.numeric().floats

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
