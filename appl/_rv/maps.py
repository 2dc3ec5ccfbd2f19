"""Nodes that apply a function to one draw of their operand."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from appl._base.errors import LimitError, NoClosedForm
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._kernel.branches import has_kinks, value_at
from appl._kernel.periods import periodic_parts, rounding_parts
from appl._kernel.scalars import scalar, size
from appl._kernel.signs import sign_of
from appl._laws.law import Law
from appl._numerics.isolation import Endless
from appl._rv import moments
from appl._rv.leaves import Constant
from appl._rv.moments import Effort, Moment
from appl._rv.node import Drawing, Node, bracketed
from appl._rv.sampling import as_float, combined, vectorised

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw

_LARGEST_COMPOSITION = 1500


def image(node: Node, g: sp.Expr, label: str | None = None) -> Node:
    """The node for g(X)."""
    if isinstance(node, Constant):
        return Constant(value_at(g, node.number))
    if x not in g.free_symbols:
        return Constant(g)
    slope = g.diff(x) if g.is_polynomial(x) else x
    if slope.has(x):
        return Image(node, g, label or f"Transform({node.label}, {shown(g)})")
    return affine(node, slope, g.xreplace({x: sp.S.Zero}))


def affine(node: Node, slope: sp.Expr, shift: sp.Expr) -> Node:
    if isinstance(node, Constant) or slope == 0:
        return Constant(slope * node.number + shift if isinstance(node, Constant) else shift)
    if isinstance(node, Affine):
        return affine(node.operand, slope * node.slope, slope * node.shift + shift)
    return node if (slope, shift) == (1, 0) else Affine(node, slope, shift)


def wrapped(node: Node, g: sp.Expr) -> tuple[Node, sp.Expr] | None:
    """For a g that is periodic in some part h: the fractional part of h(X), and the function of that."""
    parts = periodic_parts(g)
    if parts is None or isinstance(node, FractionalPart):
        return None
    return FractionalPart(image(node, parts[0])), parts[1]


def expectation(node: Node, g: sp.Expr, effort: Effort) -> sp.Expr:
    """E g(X): exact if a route gives that, and else numeric."""
    steps = rounding_parts(g)
    with suppress(NoClosedForm, Endless) if steps else suppress(NoClosedForm):
        return node.expect(g, effort.search)
    if steps:
        with suppress(NoClosedForm):
            return image(node, steps[0]).expect(steps[1], effort.search)
    return numeric_expectation(node, g, effort.digits)


def numeric_expectation(node: Node, g: sp.Expr, digits: int) -> sp.Expr:
    """E g(X) by the numeric evaluator. Too many waves or steps are taken by the law of what they act on."""
    try:
        return node.numeric_expect(g, digits)
    except LimitError:
        if (folded := wrapped(node, g)) is not None:
            return folded[0].numeric_expect(folded[1], digits)
        if (steps := rounding_parts(g)) is not None:
            return Node._numeric_expect(image(node, steps[0]), steps[1], digits)
        raise


class Image(Node):
    """g(X)."""

    def __init__(self, operand: Node, g: sp.Expr, label: str) -> None:
        super().__init__(label, [operand], [g])
        self.operand, self.g = operand, g
        self.lumpy |= has_kinks(g)

    def _reduced(self) -> Node:
        from appl._rv.families import rules

        if isinstance(self.g, sp.Mod) and self.g.args[0] == x and self.g.args[1].is_positive:
            modulus, zero = self.g.args[1], sp.S.Zero
            return affine(FractionalPart(affine(self.operand, 1 / modulus, zero)), modulus, zero)
        return rules.image(self.operand.reduced(), self.g) or self

    def _law(self) -> Law:
        try:
            return self.operand.law().transform(self.g)
        except LimitError as endless:
            from appl._laws.lattice.rounding import rounded

            try:
                return rounded(self.operand.law(), self.g)
            except NoClosedForm:
                if self.symbols:
                    raise endless from None
                raise

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        try:
            return numeric.image(self.operand.numeric(), self.g)
        except LimitError:
            if (folded := wrapped(self.operand, self.g)) is None:
                raise
        return numeric.image(folded[0].numeric(), folded[1])

    def _composed(self, h: sp.Expr) -> sp.Expr | None:
        """h∘g, for E h(g(X)), unless a long chain of images has made it unwieldy."""
        return h.xreplace({x: self.g}) if size(h) * size(self.g) <= _LARGEST_COMPOSITION else None

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        composed = None if self.g.has(sp.floor, sp.ceiling, sp.Mod, sp.frac) else self._composed(g)
        return super()._expect(g, search) if composed is None else self.operand.expect(composed, search)

    def _numeric_expect(self, g: sp.Expr, digits: int) -> sp.Expr:
        composed = self._composed(g)
        return (
            super()._numeric_expect(g, digits)
            if composed is None
            else numeric_expectation(self.operand, composed, digits)
        )

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        return vectorised(self.g)((yield self.operand, size).astype(np.float64))


class Affine(Image):
    """slope·X + shift."""

    has_moment_rule = True

    def __init__(self, operand: Node, slope: sp.Expr, shift: sp.Expr) -> None:
        factor = (
            ""
            if slope == 1
            else "-"
            if slope == -1
            else f"({shown(slope)})*"
            if slope.is_Add
            else f"{shown(slope)}*"
        )
        label = factor + bracketed(operand, 1 if factor else 0) + (f" + {shown(shift)}" if shift != 0 else "")
        super().__init__(operand, slope * x + shift, label.replace("+ -", "- "))
        self.slope, self.shift = slope, shift
        self.precedence = 1 if shift == 0 else 0

    def _law(self) -> Law:
        return self.operand.law().affine(self.slope, self.shift)

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        return numeric.affine(self.operand.numeric(), self.slope, self.shift)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        turn = sign_of(self.slope)
        low, high = (
            turn * e if e.is_infinite else self.slope * e + self.shift for e in self.operand.support()[::turn]
        )
        return low, high

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        if isinstance(g, sp.exp) and not (g.args[0] / x).has(x):
            inner = self.operand.expect(g.xreplace({x: self.slope * x}), search)
            return inner if inner is sp.oo else inner * g.xreplace({x: self.shift})
        return super()._expect(g, search)

    def _moment(self, k: int, effort: Effort) -> Moment:
        value, excess = self.operand.moment(k, effort)
        value = value * scalar(self.slope) ** k + (scalar(self.shift) if k == 1 else 0)
        return Moment(value, moments.scaled_excess(excess, lambda: sign_of(self.slope) if k % 2 else 1))

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        scaled = (yield self.operand, size) * as_float(self.slope)
        return combined(np.add, scaled, np.array(as_float(self.shift)), clear=self.lumpy)


class FractionalPart(Node):
    def __init__(self, operand: Node) -> None:
        super().__init__(f"Benford({operand.label})", [operand])
        self.operand = operand

    def _law(self) -> Law:
        return self.operand.law().fractional_part()

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        return numeric.fractional_part(self.operand.numeric())

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        values = yield self.operand, size
        return combined(np.add, values, -np.floor(values), clear=self.lumpy)
