"""Sums, products and extremes of n independent copies, for a symbolic n."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar

import sympy as sp

from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._graph import moments
from appl._graph.derived import derived
from appl._graph.leaves import Constant, finite_node
from appl._graph.moments import Effort, Moment
from appl._graph.node import Node
from appl._graph.ops.any_size import AnyRank, AnySize
from appl._graph.ops.extremes import Largest, Smallest
from appl._graph.ops.product import ProductNode
from appl._graph.ops.random_sum import RandomSum
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Affine, affine
from appl._laws.any_size.listed import ONE, ZERO, lines_of, raised
from appl._laws.any_size.sums import DiceLaw, IrwinHallLaw
from appl._laws.forms import form_value
from appl._laws.law import Form, Law
from appl._symbolic import scalars
from appl._symbolic.display import expression
from appl._symbolic.scalars import scalar, tidy
from appl._symbolic.signs import known_sign, order


def _to_the(value: sp.Expr, n: sp.Expr) -> sp.Expr:
    """The mean of a product of n copies from that of one, which is positive if it diverges."""
    return moments.by_cases(lambda v: v if v in (sp.oo, sp.nan) else raised(v, n), value)


class AnySum(RandomSum):
    """The random sum whose count is a constant, for its cumulants, transforms and family rules."""

    def __init__(self, operand: Node, n: sp.Expr) -> None:
        Node.__init__(self, operand, n, facts=[n])
        self.operand, self.count, self.n = operand, Constant(n), n
        self.integers, self.takes_poles_apart = self.integers | {n}, True

    def _reduced(self) -> Node:
        own, n = self.operand.reduced(), self.n
        if isinstance(own, Affine):
            return affine(AnySum(own.operand, n), own.slope, n * own.shift).with_facts(self.facts).reduced()
        if isinstance(own, AnySum):
            return AnySum(own.operand, n * own.n).with_facts(self.facts).reduced()
        if isinstance(own, Sum):
            parts = [(AnySum(node, n * copies), 1) for node, copies in own.terms.items()]
            return Sum.of(parts).with_facts(self.facts).reduced()
        return super()._reduced()

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        return form_value(self.law(), form, point)

    def _law(self) -> Law:
        low, high = self.operand.support()
        if low.is_infinite or high.is_infinite:
            raise NoClosedForm
        first, *others = lines_of(self.operand.law())
        if first.pdf.has(x) or any(line.pdf != first.pdf or line.low != line.high for line in others):
            raise NoClosedForm
        if first.is_density and not others:
            return IrwinHallLaw(self.n).affine(high - low, self.n * low)
        step = first.step or others[0].low - low
        if first.is_density or any(line.low != low + i * step for i, line in enumerate(others, 1)):
            raise NoClosedForm
        return DiceLaw(self.n, tidy((high - low) / step + 1)).affine(step, self.n * low)


class AnyProduct(AnySize):
    tag, has_moment_rule = "ProductIID", True
    #: Functions of the node that give another with the same law, which serves for all but the moments.
    readers: ClassVar[list[Callable[[AnyProduct], Node | None]]] = []

    def _reduced(self) -> Node:
        own = self.operand.reduced()
        return Constant(raised(own.number, self.n)) if isinstance(own, Constant) else super()._reduced()

    @derived
    def _twin(self) -> Node:
        for read in self.readers:
            with suppress(NoClosedForm, AssumptionError):
                if (twin := read(self)) is not None:
                    return twin.with_facts(self.facts)
        raise NoClosedForm

    def _law(self) -> Law:
        return self._twin().law()

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        if point == 0 and form in (Form.CDF, Form.SF) and known_sign(self.operand.support()[0]) == 0:
            above = raised(self.operand.value(Form.SF, point), self.n)
            return above if form is Form.SF else 1 - above
        return super()._value(form, point)

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        positive, (base, exponent) = known_sign(self.operand.support()[0]) in (0, 1), g.as_base_exp()
        if positive and base == x and not exponent.has(x):
            return _to_the(self.operand.expect(g, search), self.n)
        if positive and g == sp.log(x):
            return moments.by_cases(
                lambda v: v if v in (sp.oo, -sp.oo) else self.n * v, self.operand.expect(g, search)
            )
        return self._twin().expect(g, search)

    def _moment(self, k: int, effort: Effort) -> Moment:
        raw = [Moment.of(self.operand.expect_polynomial(x**j, effort)) for j in range(1, k + 1)]
        values = [scalar(raised(tidy(expression(m.value)), self.n)) for m in raw]
        excess = moments.by_cases(lambda e: self._excess(e, k), raw[-1].excess)
        return Moment(values[0] if k == 1 else moments.shifted([scalars.ONE, *values], -values[0])[k], excess)

    def _excess(self, own: sp.Expr, k: int) -> sp.Expr:
        """Where the k-th moment of one factor diverges, the signs of the others decide how."""
        if own in (0, sp.nan) or k % 2 == 0 or order(self.operand.support()[0], ZERO) >= 0:
            return own
        if order(self.operand.support()[1], ZERO) > 0:
            return sp.Piecewise((own, sp.Eq(self.n, 1)), (sp.nan, True))
        return sp.Piecewise((sp.oo, sp.Eq(sp.Mod(self.n, 2), 0)), (-sp.oo, True))


def _of_signs(node: AnyProduct) -> Node | None:
    """A product of factors that are 0 or ±c is 0 or ±cⁿ."""
    law, n = node.operand.law(), node.n
    if not law.discrete or (size := sp.Max(*map(abs, node.operand.support()))).is_infinite:
        return None
    down, none, up = (law.mass(point) for point in (-size, ZERO, size))
    if tidy(down + none + up) != 1:
        return None
    any_sign, balance = (up + down) ** n, raised(up - down, n)
    atoms = [
        (-(size**n), (any_sign - balance) / 2),
        (ZERO, 1 - any_sign),
        (size**n, (any_sign + balance) / 2),
    ]
    return finite_node(*zip(*[atom for atom in atoms if atom[1] != 0], strict=True))


def _extreme(tag: str, side: int) -> Callable[[Node, sp.Expr], Node]:
    return lambda node, n: AnyRank(node, n, n if side > 0 else ONE).written_as(tag, node, n)


AnyProduct.readers.append(_of_signs)
Sum.of_any_size, ProductNode.of_any_size = AnySum, AnyProduct
Largest.of_any_size, Smallest.of_any_size = _extreme("MaximumIID", 1), _extreme("MinimumIID", -1)
