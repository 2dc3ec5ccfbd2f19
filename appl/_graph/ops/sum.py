"""Sums and differences of independent operands."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from appl._base.doubling import repeat
from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.registry import exported
from appl._base.symbols import x
from appl._graph import moments
from appl._graph.leaves import Constant
from appl._graph.moments import Effort, Moment
from appl._graph.node import Node, is_summable
from appl._graph.ops.fold import Fold, Terms, copies_of, operands_of
from appl._graph.ops.transform import affine
from appl._graph.variable import RV, as_node, implements, traced, wrap
from appl._laws import law as laws
from appl._laws import numeric
from appl._laws.continuous import PiecewiseLaw
from appl._laws.law import Form, Law
from appl._symbolic import scalars
from appl._symbolic.scalars import tidy


class Sum(Fold):
    tag, operator, ufunc, precedence = "Convolution", " + ", np.add, 0
    has_moment_rule = True
    #: Functions of the terms that give the law of their sum, or None. The families add theirs.
    law_rules: ClassVar[list[Callable[[Terms], Law | None]]] = []

    def _law(self) -> Law:
        for rule in self.law_rules:
            if (law := rule(self.terms)) is not None:
                return law
        return laws.total([(node.law(), copies) for node, copies in self.terms.items()])

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        if form not in (Form.CDF, Form.SF) or sum(self.terms.values()) != 2:
            return super()._value(form, point)
        try:
            value = super()._value(form, point)
        except NoClosedForm:
            return self._by_one_integral(form, point)
        if value.has(sp.Integral):
            with suppress(NoClosedForm, AssumptionError):
                return min(value, self._by_one_integral(form, point), key=lambda v: v.has(sp.Integral))
        return value

    def _by_one_integral(self, form: Form, point: sp.Expr) -> sp.Expr:
        """One value may have a closed form where the law has none: P(X + Y ≤ z) = E F(z - Y)."""
        first, second = (PiecewiseLaw.adopt(node.law()) for node, n in self.terms.items() for _ in range(n))
        below = first.chance_of_sum(second, point)
        return below if form is Form.CDF else tidy(1 - below)

    def _numeric(self) -> numeric.NumericLaw:
        closed = {node: copies for node, copies in self.terms.items() if is_summable(node)}
        closed = closed if len(closed) < len(self.terms) else {}
        parts = [numeric.add_iid(node.numeric(), n) for node, n in self.terms.items() if node not in closed]
        parts += [self._subsum(closed).numeric()] if closed else []
        while len(parts) > 1:  # a balanced tree keeps approximations few levels deep
            parts = [*parts[2:], numeric.add(*parts[:2])]
        return parts[0]

    def _subsum(self, terms: Terms) -> Node:
        return self.cache.setdefault(("closed part",), self.of(terms.items()))

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = (sp.Add(*[n * node.support()[end] for node, n in self.terms.items()]) for end in (0, 1))
        return low, high

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        if not (isinstance(g, sp.exp) and not (g.args[0] / x).has(x)):
            return super()._expect(g, search)
        factors = [node.expect(g, search) ** copies for node, copies in self.terms.items()]
        return sp.oo if sp.oo in factors else tidy(sp.Mul(*factors))

    def _moment(self, k: int, effort: Effort) -> Moment:
        known = [(node.moments(k, effort), copies) for node, copies in self.terms.items()]
        excess = moments.total_excess([own[-1].excess for own, _ in known])
        if k <= 3:
            return Moment(scalars.total(own[-1].value * copies for own, copies in known), excess)
        central = reduce(
            moments.of_sum, (repeat(moments.of_sum, moments.centred(own), n) for own, n in known)
        )
        return Moment(central[k], excess)


@implements("+")
def plus(a: Node, b: Node) -> Node:
    a, b = (b, a) if isinstance(a, Constant) else (a, b)
    return affine(a, sp.S.One, b.number) if isinstance(b, Constant) else Sum.of([(a, 1), (b, 1)])


@implements("-")
def minus(a: Node, b: Node) -> Node:
    return plus(a, affine(b, sp.S.NegativeOne, sp.S.Zero))


@exported
@traced
def Convolution(*rvs: Any) -> RV:
    """The sum X + Y + ….

    >>> from appl import *
    >>> Convolution(UniformRV(0, 1), UniformRV(0, 2))
    UniformRV(0, 1) + UniformRV(0, 2): continuous PDF
      x/2         for 0 < x < 1
      1/2         for 1 < x < 2
      3/2 - x/2   for 2 < x < 3
    """
    return wrap(reduce(plus, operands_of(rvs)))


@exported
@traced
def ConvolutionIID(X: Any, n: int | sp.Expr | RV) -> RV:
    """The sum of n independent copies of X."""
    return copies_of(Sum, X, n)


@exported
@traced
def Difference(X: Any, Y: Any) -> RV:
    """X - Y."""
    return wrap(minus(as_node(X), as_node(Y, "Y")))
