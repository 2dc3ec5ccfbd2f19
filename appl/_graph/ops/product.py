"""Products, quotients and powers of independent operands."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from appl._base.doubling import repeat
from appl._base.errors import ApplValueError, NoClosedForm
from appl._base.registry import exported
from appl._base.symbols import x
from appl._graph import moments
from appl._graph.leaves import Constant
from appl._graph.moments import Effort, Moment
from appl._graph.node import Node, bracketed, by_rules, is_low_polynomial
from appl._graph.ops.fold import Fold, copies_of, operands_of
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Image, affine, image, written
from appl._graph.variable import RV, implements, traced, wrap
from appl._laws import law as laws
from appl._laws import numeric
from appl._laws.law import Form, Law
from appl._symbolic.scalars import Scalar
from appl._symbolic.signs import known_sign, order

_INNER = sp.Dummy("inner")


class ProductNode(Fold):
    tag, operator, ufunc, precedence = "Product", " * ", np.multiply, 1
    has_moment_rule = True
    #: Functions of a reduced product that give its law without those of the factors, or None.
    law_rules: ClassVar[list[Callable[[Node], Law | None]]] = []

    def _law(self) -> Law:
        powers = (repeat(laws.multiply, node.law(), n) for node, n in self.terms.items())
        return by_rules(self.law_rules, self) or reduce(laws.multiply, powers)

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        value = by_rules(Image.value_rules, self, form, point)
        return super()._value(form, point) if value is None else value

    def _numeric(self) -> numeric.NumericLaw:
        return reduce(
            numeric.multiply, (numeric.multiply_iid(node.numeric(), n) for node, n in self.terms.items())
        )

    def _expect(self, g: sp.Expr, search: bool) -> sp.Expr:
        with suppress(NoClosedForm):
            return self._expect_by_factors(g, search)
        # E exp(tXY) = E M(tY) for a normal X, whose MGF M is finite everywhere.
        factors = [node for node, copies in self.terms.items() for _ in range(min(copies, 3))]
        if isinstance(g, sp.exp) and not (g.args[0] / x).has(x) and len(factors) == 2:
            for normal, other in (factors, factors[::-1]):
                if normal.tag == "NormalRV":
                    with suppress(NoClosedForm):
                        mean, deviation = normal.args
                        found = other.expect(
                            sp.exp(mean * g.args[0] + (deviation * g.args[0]) ** 2 / 2), False
                        )
                        return (
                            sp.powsimp(found, force=True, combine="base")
                            if other.tag == "NormalRV"
                            else found
                        )
        return super()._expect(g, search)

    def _expect_by_factors(self, g: sp.Expr, search: bool) -> sp.Expr:
        """E (XY)ˢ = E Xˢ·E Yˢ and log XY = log X + log Y, for positive factors or for absolute values."""
        base, power = g.as_base_exp()
        logarithms = [f for f in g.atoms(sp.log) if f.has(x)]
        if logarithms:
            outer = g.xreplace({logarithms[0]: x, x: _INNER})
            fits, base = is_low_polynomial(outer) and not outer.has(_INNER), logarithms[0].args[0]
        else:
            fits = not (power.has(x) or g.is_polynomial(x))
        if not (fits and base in (x, abs(x))):
            raise NoClosedForm
        if (base == x or self.may_have_atoms) and not all(map(_is_positive, self.terms)):
            raise NoClosedForm
        if logarithms:
            total = Sum.of((image(node, logarithms[0]), n) for node, n in self.terms.items())
            return total.with_facts(self.facts).expect(outer, search)
        parts = [
            moments.by_cases(lambda m, n=n: m**n, node.expect(g, search)) for node, n in self.terms.items()
        ]
        return moments.by_cases(lambda *m: sp.oo if sp.oo in m else sp.Mul(*m), *parts)

    def _moment(self, k: int, effort: Effort) -> Moment:
        known = {node: node.moments(k, effort) for node in self.terms}
        parts = [
            repeat(_times, (own[0].value, moments.centred(own)), self.terms[node])
            for node, own in known.items()
        ]
        mean, central = reduce(_times, parts)
        excesses = [
            moments.scaled_excess(own[-1].excess, partial(self._sign_of_rest, node, k))
            for node, own in known.items()
        ]
        return Moment(mean if k == 1 else central[k], moments.total_excess(excesses))

    def _sign_of_rest(self, left_out: Node, k: int) -> int | None:
        """The sign of the k-th power of the product of all factors but one; None if it takes both."""
        signs = []
        for node, copies in self.terms.items():
            if count := copies - (node is left_out):
                sign = _sign(node)
                signs.append(1 if k % 2 == 0 and sign != 0 else sign and sign**count)
        return 0 if 0 in signs else None if None in signs else math.prod(s or 0 for s in signs)


def _sign(node: Node) -> int | None:
    """The sign of the values other than 0; None if there are both."""
    if isinstance(node, Image) and node.g.is_Pow and node.g.base == x and _is_positive(node.operand):
        return 1  # the support would hang on the sign of the power
    low, high = (order(end, sp.S.Zero) for end in node.support())
    return None if low < 0 < high else low or high


def _is_positive(node: Node) -> bool:
    low = node.support()[0]
    return not low.is_infinite and known_sign(low) in ((1,) if node.may_have_atoms else (0, 1))


def _times(a: tuple[Scalar, list[Scalar]], b: tuple[Scalar, list[Scalar]]) -> tuple[Scalar, list[Scalar]]:
    return a[0] * b[0], moments.of_product(*a, *b)


@implements("*")
def times(a: Node, b: Node) -> Node:
    a, b = (b, a) if isinstance(a, Constant) else (a, b)
    return affine(a, b.number, sp.S.Zero) if isinstance(b, Constant) else ProductNode.of([(a, 1), (b, 1)])


@implements("/")
def _quotient(a: Node, b: Node) -> Node:
    return times(a, _reciprocal(b))


@implements("1/")
def _reciprocal(node: Node) -> Node:
    if isinstance(node, Constant) and node.number == 0:
        raise ApplValueError("a random variable cannot be divided by 0")
    return written(image(node, 1 / x), "1/", node, label=f"1/{bracketed(node, 2)}")


@implements("**")
def _power(a: Node, b: Node) -> Node:
    if isinstance(b, Constant):
        power = image(a, x**b.number)
    elif not isinstance(a, Constant):
        power = image(times(image(a, sp.log(x)), b), sp.exp(x))
    elif known_sign(a.number) == 0:
        raise ApplValueError("the base of a random power must not be 0")
    else:
        power = image(b, a.number**x)
    return power if power is a else written(power, "**", a, b, label=f"{bracketed(a, 2)}**{bracketed(b, 2)}")


@exported
@traced
def Product(*rvs: Any) -> RV:
    """The product X·Y·…."""
    return wrap(reduce(times, operands_of(rvs)))


@exported
@traced
def ProductIID(X: Any, n: int | sp.Expr | RV) -> RV:
    """The product of n independent copies of X."""
    return copies_of(ProductNode, X, n)
