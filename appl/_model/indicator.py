"""The event that one plain random variable has certain signs."""

from __future__ import annotations

import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._graph.derived import derived
from appl._graph.forms import form_at
from appl._graph.moments import Effort, Moment
from appl._graph.node import Node
from appl._graph.ops.transform import Affine, Image
from appl._laws.discrete.finite import discrete_law
from appl._laws.law import Form, Law
from appl._model.terms import ANY, NEGATIVE, POSITIVE, SIGNS, ZERO, flipped
from appl._symbolic.approximation import approximate
from appl._symbolic.scalars import scalar, tidy
from appl._symbolic.signs import known_sign

RELATIONS = {signs: relation for relation, signs in SIGNS.items()}


def mass_at(node: Node, point: sp.Expr, digits: int) -> sp.Expr:
    """P(X = point): exact if possible, and else an Approximation, or NoClosedForm if `digits` is 0."""
    if not node.may_have_atoms:
        return sp.S.Zero
    try:
        return node.mass(point)
    except NoClosedForm:
        if not digits:
            raise
    return approximate(node.numeric().mass(point, digits), digits)


class Indicator(Image):
    """1 if the operand has one of these signs, and else 0."""

    is_event = has_moment_rule = True

    def __init__(self, operand: Node, signs: int) -> None:
        super().__init__(operand, sp.Piecewise((1, sp.Rel(x, 0, RELATIONS[signs])), (0, True)))
        self.signs = signs

    @derived
    def chance(self, signs: int, digits: int) -> sp.Expr:
        node, point = self.operand, sp.S.Zero
        if isinstance(node, Affine) and (side := known_sign(node.slope)):
            point, signs = -node.shift / node.slope, signs if side > 0 else flipped(signs)
            node = node.operand
        mass = mass_at(node, point, digits) if bool(signs & ZERO) != bool(signs & NEGATIVE) else 0
        below = form_at(node, Form.CDF, point, digits) if signs & NEGATIVE else 0
        above = form_at(node, Form.SF, point, digits) if signs & POSITIVE else 0
        chance = sp.S(
            1 - mass if signs == NEGATIVE | POSITIVE else below + above + (mass if signs & ZERO else -mass)
        )
        return tidy(chance) if mass else chance

    def law_to(self, digits: int) -> Law:
        masses = [self.chance(signs, digits) for signs in (ANY - self.signs, self.signs)]
        return discrete_law([sp.S.Zero, sp.S.One], masses)

    def _reduced(self) -> Node:
        return self

    def _law(self) -> Law:
        return self.law_to(0)

    def _moment(self, k: int, effort: Effort) -> Moment:
        p = scalar(self.chance(self.signs, effort.digits))
        if k == 1:
            return Moment(p)
        q = scalar(self.chance(ANY - self.signs, effort.digits))
        return Moment(p * q**k + q * (-p) ** k)

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        return self.law().expect(g)
