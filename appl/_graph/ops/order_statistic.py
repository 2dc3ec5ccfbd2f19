"""The r-th smallest of a sample of independent draws."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError, NoClosedForm
from appl._base.inputs import integer, shown
from appl._base.registry import builds, exported
from appl._graph import sampling
from appl._graph.node import Drawing, Node
from appl._graph.ops.any_size import AnyRank, sample_size
from appl._graph.ops.extremes import Largest, Smallest
from appl._graph.ops.fold import copied
from appl._graph.ops.without_replacement import order_statistic, without_replacement
from appl._graph.variable import RV, traced, wrap
from appl._laws import numeric
from appl._laws.forms import cumulative_hazard, hazard
from appl._laws.law import Floats, Form, Law
from appl._numerics.special import betainc_regularized
from appl._symbolic.signs import assuming, known_sign
from appl._symbolic.unevaluated import Held

_LARGEST_SMALL_SAMPLE = 100
#: Python prints whole numbers of up to 4,300 digits.
_LONGEST_FRACTION_BITS = 14_000


class OrderStatistic(Node):
    """The r-th smallest of n draws."""

    tag = "OrderStat"
    keeps_draws = True

    def __init__(self, operand: Node, n: int, r: int) -> None:
        super().__init__(operand, n, r)
        self.operand, self.n, self.r = operand, n, r
        self.cost = n * operand.cost

    def _reduced(self) -> Node:
        if 1 < self.r < self.n:
            return self
        return (Smallest if self.r == 1 else Largest).of([(self.operand, self.n)])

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

    def _numeric(self) -> numeric.NumericLaw:
        return numeric.order_stat(self.operand.numeric(), self.n, self.r)

    def _floats(self) -> Floats:
        return (
            super()._floats() if self._law_helps_numerics() or self.may_have_atoms else self.numeric().floats
        )

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.operand.support()

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        i = self.r - 1
        return sampling.by_rows(self.operand, self.n, size, lambda rows: np.partition(rows, i)[:, i])


@builds("OrderStat")
@exported
@traced
def OrderStat(X: Any, n: int | sp.Expr, r: int | sp.Expr, sampling: str = "w") -> RV:
    """The r-th smallest of n draws. With "wo", a discrete law's points are drawn without replacement.

    With replacement, n and r may hold symbols. They then stand for whole numbers with 1 ≤ r ≤ n.

    >>> from appl import *
    >>> from sympy import symbols
    >>> n, r = symbols("n r")
    >>> Mean(OrderStat(UniformRV(0, 1), n, r))
    r/(n + 1)
    >>> Mean(OrderStat(UniformRV(0, 1), 5, 2))
    1/3
    """
    node = copied(X)
    if without_replacement(sampling):
        size = integer(n, "n", 1)
        return wrap(order_statistic(node, size, integer(r, "the rank r", 1, size)))
    n = sample_size(n)
    r = sample_size(r, "the rank r", 1, n)
    if isinstance(n, int) and isinstance(r, int):
        return wrap(OrderStatistic(node, n, r))
    with assuming(count for count in (n, r) if not isinstance(count, int)):
        if known_sign(sp.expand(n + 1 - r)) in (0, -1):
            raise ApplValueError(f"the rank r must be from 1 to {shown(n)}, got {shown(r)}")
    if (n - r).is_integer is False:
        raise ApplValueError(f"n and the rank r must be whole numbers, got {shown(n)} and {shown(r)}")
    return wrap(AnyRank(node, n, r))
