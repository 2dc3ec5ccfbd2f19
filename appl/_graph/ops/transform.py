"""A function of one draw of a random variable."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cmp_to_key
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from appl._base.errors import ApplError, ApplValueError, LimitError, NoClosedForm, UnknownSign
from appl._base.inputs import sequence, shown
from appl._base.registry import builds, exported
from appl._base.symbols import x
from appl._graph import moments
from appl._graph.leaves import Constant
from appl._graph.moments import Effort, Moment
from appl._graph.node import Drawing, Node, bracketed, by_rules
from appl._graph.ops.fractional_part import FractionalPart
from appl._graph.sampling import combined
from appl._graph.variable import RV, as_node, implements, traced, wrap
from appl._laws import numeric
from appl._laws.discrete.rounding import rounded
from appl._laws.law import Form, Law
from appl._laws.validity import ascending_facts
from appl._numerics.floats import as_float, vectorised
from appl._numerics.isolation import Endless
from appl._symbolic.branches import has_kinks, monotone_branches, value_at
from appl._symbolic.periods import periodic_parts, rounding_parts
from appl._symbolic.scalars import scalar, size, tidy
from appl._symbolic.signs import assuming, known_sign, order, sign_of, with_facts
from appl._symbolic.user_input import as_formula, parameter

_LARGEST_COMPOSITION = 1500


def image(node: Node, g: sp.Expr) -> Node:
    """The node for g(X)."""
    if isinstance(node, Constant):
        return Constant(value_at(g, node.number))
    if x not in g.free_symbols:
        return Constant(g)
    slope = g.diff(x) if g.is_polynomial(x) else x
    if slope.has(x):
        return Image(node, g)
    return affine(node, slope, g.xreplace({x: sp.S.Zero}))


def affine(node: Node, slope: sp.Expr, shift: sp.Expr) -> Node:
    if isinstance(node, Constant) or slope == 0:
        return Constant(slope * node.number + shift if isinstance(node, Constant) else shift)
    if isinstance(node, Affine) and node.tag == Affine.tag:
        return affine(node.operand, slope * node.slope, slope * node.shift + shift)
    return node if (slope, shift) == (1, 0) else Affine(node, slope, shift)


def periodic_split(node: Node, g: sp.Expr) -> tuple[Node, sp.Expr] | None:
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
        if (folded := periodic_split(node, g)) is not None:
            return folded[0].numeric_expect(folded[1], digits)
        if (steps := rounding_parts(g)) is not None:
            return Node._numeric_expect(image(node, steps[0]), steps[1], digits)
        raise


class Image(Node):
    """g(X)."""

    tag = "Transform"
    keeps_draws, adds_chance = True, False
    #: Functions of X and g that give a simpler node with the law of g(X), or None. The families add theirs.
    rules: ClassVar[list[Callable[[Node, sp.Expr], Node | None]]] = []
    #: Functions of a reduced image or product, a form and a point, that give the value, or None.
    value_rules: ClassVar[list[Callable[[Node, Form, sp.Expr], sp.Expr | None]]] = []

    def __init__(self, operand: Node, g: sp.Expr) -> None:
        super().__init__(operand, g)
        self.operand, self.g = operand, g
        self.may_have_atoms |= has_kinks(g)

    def _reduced(self) -> Node:
        if isinstance(self.g, sp.Mod) and self.g.args[0] == x and self.g.args[1].is_positive:
            modulus, zero = self.g.args[1], sp.S.Zero
            return affine(FractionalPart(affine(self.operand, 1 / modulus, zero)), modulus, zero)
        return next(filter(None, (rule(self.operand.reduced(), self.g) for rule in self.rules)), self)

    def _law(self) -> Law:
        try:
            return self.operand.law().transform(self.g)
        except LimitError as endless:
            try:
                return rounded(self.operand.law(), self.g)
            except NoClosedForm:
                if self.symbols:
                    raise endless from None
                raise

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        value = by_rules(self.value_rules, self, form, point)
        return super()._value(form, point) if value is None else value

    def _numeric(self) -> numeric.NumericLaw:
        try:
            return numeric.image(self.operand.numeric(), self.g)
        except LimitError:
            if (folded := periodic_split(self.operand, self.g)) is None:
                raise
        return numeric.image(folded[0].numeric(), folded[1])

    def _composed(self, h: sp.Expr) -> sp.Expr | None:
        """h∘g, for E h(g(X)), unless a long chain of images has made it unwieldy."""
        return h.xreplace({x: self.g}) if size(h) * size(self.g) <= _LARGEST_COMPOSITION else None

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        composed = None if self.g.has(sp.floor, sp.ceiling, sp.Mod, sp.frac) else self._composed(g)
        return super()._expect(g, search) if composed is None else self.operand.expect(composed, search)

    def _entropy(self, search: bool) -> sp.Expr:
        # An error is left to the law: g may fail where X has no mass, and a sign may not matter.
        with suppress(NoClosedForm, ApplError):
            if not (value := self._entropy_of_one_to_one(search)).has(sp.Integral, sp.Sum):
                return value
        return super()._entropy(search)

    def _entropy_of_one_to_one(self, search: bool) -> sp.Expr:
        """H(g(X)) is H(X) for a discrete X, and H(X) + E log|g′(X)| for a continuous one."""
        operand, slope = self.operand, self._steepness()
        own = operand.entropy(search)
        if operand.may_have_atoms and operand.law().discrete:
            return own
        u = sp.Dummy(positive=True) if known_sign(operand.support()[0]) in (0, 1) else sp.Dummy(real=True)
        stretch = with_facts(sp.log(slope.xreplace({x: u})), sp.expand_log).xreplace({u: x})
        return moments.by_cases(
            lambda a, b: min(a + b, tidy(a + b), key=size), own, operand.expect(stretch, False)
        )

    def _steepness(self) -> sp.Expr:
        """|g′|, if g is one-to-one on the support."""
        operand = self.operand
        low, high = operand.support()
        listed = operand.may_have_atoms and not (low.is_infinite or high.is_infinite)  # the law is quicker
        if listed or has_kinks(self.g) or not (branches := monotone_branches(self.g, low, high)):
            raise NoClosedForm
        # A zero of the slope splits a branch, as for x³, and so does a pole, as for 1/x.
        first, last = branches[0], branches[-1]
        images = sorted((b.image for b in branches), key=lambda ends: cmp_to_key(order)(ends[0]))
        overlap = any(order(a[1], b[0]) > 0 for a, b in pairwise(images))
        if overlap or any(b.direction * first.direction != 1 for b in branches):
            raise NoClosedForm
        if operand.may_have_atoms:  # g must be finite wherever there may be one
            if any(a.high_image != b.low_image for a, b in pairwise(branches)):
                raise NoClosedForm
            for end in (first.low, last.high):
                if not end.is_infinite and operand.mass(end) != 0:
                    value_at(self.g, end)
        return sp.factor_terms(first.direction * self.g.diff(x))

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

    tag = "Affine"
    has_moment_rule = True

    def __init__(self, operand: Node, slope: sp.Expr, shift: sp.Expr) -> None:
        Node.__init__(self, operand, slope, shift)
        self.operand, self.slope, self.shift, self.g = operand, slope, shift, slope * x + shift
        self.precedence = 1 if shift == 0 else 0

    def _label(self) -> str:
        operand, slope, shift = self.args
        number = f"({shown(slope)})" if slope.is_Add else shown(slope)
        factor = {"1": "", "-1": "-"}.get(number, f"{number}*")
        label = factor + bracketed(operand, 1 if factor else 0) + (f" + {shown(shift)}" if shift != 0 else "")
        return label.replace("+ -", "- ")

    def _law(self) -> Law:
        return self.operand.law().affine(self.slope, self.shift)

    def _numeric(self) -> numeric.NumericLaw:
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

    def _steepness(self) -> sp.Expr:
        if not (side := sign_of(self.slope)):
            raise NoClosedForm
        return side * self.slope

    def _moment(self, k: int, effort: Effort) -> Moment:
        value, excess = self.operand.moment(k, effort)
        value = value * scalar(self.slope) ** k + (scalar(self.shift) if k == 1 else 0)
        return Moment(value, moments.scaled_excess(excess, lambda: sign_of(self.slope) if k % 2 else 1))

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        scaled = (yield self.operand, size) * as_float(self.slope)
        return combined(np.add, scaled, np.array(as_float(self.shift)), clear=self.may_have_atoms)


def written(node: Node, tag: str, *args: Node, label: str | None = None) -> Node:
    """An image under the operator that made it. A constant or an affine map prints better as it is."""
    return node.written_as(tag, *args, label=label) if type(node) is Image else node


@implements("abs")
def _absolute(node: Node) -> Node:
    return written(image(node, sp.Abs(x)), "abs", node)


@builds("Affine")
def _checked_affine(X: Any, slope: Any, shift: Any) -> Node:
    return affine(as_node(X), parameter(slope, "the slope"), parameter(shift, "the shift"))


@exported
@traced
def Transform(X: Any, g: Any) -> RV:
    """g(X), for an expression in `x`, a callable, or APPL's `[[g1, g2, …], [breakpoints]]`.

    A piece of the list holds from its left breakpoint up to, but not at, its right one.

    >>> from appl import *
    >>> Transform(UniformRV(-1, 1), x**2)
    Transform(UniformRV(-1, 1), x**2): continuous PDF
      1/(2*sqrt(x))   for 0 < x < 1
    """
    node = as_node(X)
    if not isinstance(g, (list, tuple)):
        g = as_formula(g, "g")
        if x not in g.free_symbols and g.free_symbols - node.symbols:
            raise ApplValueError(f"g must be a function of x, got {shown(g)}")
    return _transformed(node, g)


@builds("Transform")
def _transformed(X: Any, g: Any) -> RV:
    """Values for its symbols may have made g a constant, which is then no slip."""
    node = as_node(X)
    if not isinstance(g, (list, tuple)):
        return wrap(_checked_image(node, as_formula(g, "g")))
    formulas, breaks = _pieces(node, g)
    cases = [(f, x < b) for f, b in zip(formulas, breaks[1:-1], strict=False)]
    result = _checked_image(node, sp.Piecewise(*cases, (formulas[-1], True)))
    if node.symbols or sp.Tuple(*breaks).free_symbols:  # the breakpoints are checked anew at any numbers
        label = bracketed(result, Node.precedence)
        result = result.written_as(Image.tag, node, (tuple(formulas), tuple(breaks)), label=label)
    return wrap(result)


def _checked_image(node: Node, g: sp.Expr) -> Node:
    if g.has(sp.oo, -sp.oo) and g.is_polynomial(x):
        raise ApplValueError(f"g must be finite, got {shown(g)}")
    return image(node, g)


def _pieces(node: Node, g: Sequence[Any]) -> tuple[list[sp.Expr], list[sp.Expr]]:
    if len(g) != 2:
        raise ApplValueError(f"g must be [[functions], [breakpoints]], got {shown(g)}")
    formulas = [as_formula(f, f"g[0][{i}]") for i, f in enumerate(sequence(g[0], "the functions of g"))]
    breaks = [
        parameter(b, f"g[1][{i}]", infinite=True)
        for i, b in enumerate(sequence(g[1], "the breakpoints of g"))
    ]
    if not formulas or len(breaks) != len(formulas) + 1:
        raise ApplValueError(
            f"g needs one breakpoint more than it has functions: got {len(breaks)} for {len(formulas)}"
        )
    with assuming(node.facts), suppress(UnknownSign):
        ascending_facts(breaks, "the breakpoints of g")
        if (breaks[0], breaks[-1]) != (-sp.oo, sp.oo):
            low, high = node.support()
            if order(breaks[0], low) > 0 or order(breaks[-1], high) < 0:
                raise ApplValueError(
                    f"the breakpoints of g run from {shown(breaks[0])} to {shown(breaks[-1])}, and "
                    f"must cover the support of X, from {shown(low)} to {shown(high)}"
                )
    return formulas, breaks
