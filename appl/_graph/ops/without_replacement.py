"""Order statistics and ranges of points of a discrete law, drawn one by one without replacement."""

from __future__ import annotations

import numpy as np
import sympy as sp

from appl._base.effort import allowance
from appl._base.errors import ApplValueError, NoClosedForm
from appl._base.inputs import choice, shown
from appl._base.symbols import x
from appl._graph.derived import derived
from appl._graph.leaves import Constant, open_uniforms
from appl._graph.moments import Effort, Moment
from appl._graph.node import Node, is_low_polynomial
from appl._graph.ops.truncation import Truncation
from appl._laws import numeric
from appl._laws.discrete.urn import Urn, point_count
from appl._laws.discrete.urn_draws import Draw, sampler
from appl._laws.discrete.urn_table import UrnTable
from appl._laws.law import Array, Floats, Form, Law
from appl._symbolic.signs import assuming


def without_replacement(sampling: object) -> bool:
    return choice("wo" if sampling == ["wo"] else sampling, "sampling", ("w", "wo")) == "wo"


def order_statistic(node: Node, n: int, r: int) -> Node:
    return WithoutReplacement(_checked(node, n), n, r)


def range_statistic(node: Node, n: int) -> Node:
    _checked(node, n)
    return WithoutReplacement(node, n, None) if n > 1 else Constant(sp.S.Zero)


def _checked(node: Node, n: int) -> Node:
    try:
        law = node.law()
    except NoClosedForm:
        law = None
    if not (law or node.numeric()).discrete:
        raise ApplValueError(f"sampling without replacement needs a discrete law, which {node.label} is not")
    with assuming(node.facts), allowance(float("inf")):
        size = sp.oo if law is None else point_count(law)
    if size.is_number and size < n:
        raise ApplValueError(
            f"n must be at most {shown(size)}, the number of different values of {node.label}, to draw "
            f"without replacement; got {n}"
        )
    return node


class WithoutReplacement(Node):
    """The r-th smallest of n different points, or for r = None their range.

    Where there is no exact law, a table from quadrature answers.
    """

    def __init__(self, operand: Node, n: int, r: int | None) -> None:
        self.tag = "OrderStat" if r else "RangeStat"
        super().__init__(operand, n, *([r] if r else []), "wo")
        self.operand, self.n, self.r = operand, n, r
        self.cost, self.may_have_atoms = n, True

    @derived
    def _urn(self) -> Urn | None:
        try:
            return Urn(self.operand.law(), self.n, self.operand.floats)
        except NoClosedForm:
            return None

    def _law(self) -> Law:
        if (urn := self._urn()) is None:
            raise NoClosedForm
        return urn.exact_law(self.r)

    def _is_exact(self) -> bool:
        try:
            self.law()
        except NoClosedForm:
            return False
        return True

    @derived
    def _table(self) -> UrnTable:
        self.require_numbers("This has no closed form, and a numeric answer")
        return UrnTable(self._urn(), self.r, self.label)

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        if self._is_exact() or point.free_symbols:
            return super()._value(form, point)
        return self._table().value(form, point)

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        if self._is_exact() or g.free_symbols != {x}:
            return super()._expect(g, search)
        return self._table().expect(g, self._tail_mean if is_low_polynomial(g) else None)

    def _tail_mean(self, g: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        return Truncation(self.operand, low, high).numeric_expect(g, 3).evalf(3)

    def _moment(self, k: int, effort: Effort) -> Moment:
        if self._is_exact():
            return super()._moment(k, effort)
        if k == 1 and self.r is None:
            top, bottom = (order_statistic(self.operand, self.n, r).moment(1, effort) for r in (self.n, 1))
            return Moment(top.value - bottom.value)
        return self._numeric_moment(k, effort._replace(digits=effort.digits or 15))

    def _numeric_expect(self, g: sp.Expr, digits: int) -> sp.Expr:
        return super()._numeric_expect(g, digits) if self._is_exact() else self._expect(g, False)

    def _entropy(self, search: bool) -> sp.Expr:
        return super()._entropy(search) if self._is_exact() else self._table().entropy()

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return super()._support() if self._is_exact() else self._table().support

    def _floats(self) -> Floats:
        return super()._floats() if self._is_exact() else self._table().floats()

    def _numeric(self) -> numeric.NumericLaw:
        return super()._numeric() if self._is_exact() else self._table().numeric()

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self._sampler()(rng, size)

    @derived
    def _sampler(self) -> Draw:
        floats = self.operand.floats()
        return sampler(self._urn(), self.n, self.r, floats, open_uniforms)
