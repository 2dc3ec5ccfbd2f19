"""Sums, products, minima and maxima of independent operands.

Each is one flat node over its operands and their numbers of copies, so `X + X + X` is computed as
`ConvolutionIID(X, 3)` is, and the order in which a user writes a sum does not matter.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial, reduce
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.symbols import x
from appl._kernel import scalars
from appl._kernel.scalars import Scalar, tidy
from appl._kernel.signs import order
from appl._laws import law as laws
from appl._laws.law import Form, Law, repeat
from appl._laws.piecewise import PiecewiseLaw
from appl._rv import moments, sampling
from appl._rv.leaves import Constant
from appl._rv.maps import Image, image
from appl._rv.moments import Effort, Moment
from appl._rv.node import Drawing, Node, bracketed, is_summable

if TYPE_CHECKING:
    from appl._laws.numeric import NumericLaw

Terms = dict[Node, int]

_MOST_LABELLED = 12
_MOST_MULTIPLIED = 100


class Fold(Node):
    """An associative, commutative operation on independent operands."""

    procedure: str
    operator = ""
    ufunc: np.ufunc

    def __init__(self, terms: Terms) -> None:
        super().__init__(self._label(terms), terms)
        self.terms = terms
        self.cost = sum(node.cost * copies for node, copies in terms.items())

    @classmethod
    def of(cls, items: Iterable[tuple[Node, int]]) -> Node:
        """The operation on these operands, with those of its own kind spread out."""
        terms: Terms = {}
        for node, copies in items:
            for inner, count in node.terms.items() if isinstance(node, cls) else [(node, 1)]:
                terms[inner] = terms.get(inner, 0) + count * copies
        return next(iter(terms)) if sum(terms.values()) == 1 else cls(terms)

    def _label(self, terms: Terms) -> str:
        parts = [
            f"{self.procedure}IID({node.label}, {copies})"
            if copies > 1
            else bracketed(node, self.precedence * bool(self.operator))
            for node, copies in islice(terms.items(), _MOST_LABELLED)
        ] + ["..."] * (len(terms) > _MOST_LABELLED)
        if self.operator or len(parts) == 1:
            return self.operator.join(parts).replace("+ -", "- ")
        return f"{self.procedure}({', '.join(parts)})"

    def _reduced(self) -> Node:
        flat = self.of((node.reduced(), copies) for node, copies in self.terms.items())
        assert isinstance(flat, Fold)
        terms = self._by_rules(flat.terms)
        return self if terms == self.terms else self.of(terms.items())

    def _by_rules(self, terms: Terms) -> Terms:
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        parts = iter(self.terms.items())
        result = yield from sampling.folded(*next(parts), size, self.ufunc, clear=self.lumpy)
        for node, copies in parts:
            values = yield from sampling.folded(node, copies, size, self.ufunc, clear=self.lumpy)
            result = sampling.combined(self.ufunc, result, values, clear=self.lumpy)
        return result


class Sum(Fold):
    procedure, operator, ufunc, precedence = "Convolution", " + ", np.add, 0
    has_moment_rule = True

    def _by_rules(self, terms: Terms) -> Terms:
        from appl._rv.families import rules

        return rules.sum_of(terms)

    def _law(self) -> Law:
        return laws.total([(node.law(), copies) for node, copies in self.terms.items()])

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        try:
            return super()._value(form, point)
        except NoClosedForm:
            if form not in (Form.CDF, Form.SF) or sum(self.terms.values()) != 2:
                raise
        # One value may have a closed form where the law has none: P(X + Y ≤ z) = E F(z - Y).
        first, second = (PiecewiseLaw.adopt(node.law()) for node, n in self.terms.items() for _ in range(n))
        below = first.chance_of_sum(second, point)
        return below if form is Form.CDF else tidy(1 - below)

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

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


class Product(Fold):
    procedure, operator, ufunc, precedence = "Product", " * ", np.multiply, 1
    has_moment_rule = True

    def _by_rules(self, terms: Terms) -> Terms:
        from appl._rv.families import rules

        return rules.product_of(terms)

    def _law(self) -> Law:
        return reduce(laws.multiply, (repeat(laws.multiply, node.law(), n) for node, n in self.terms.items()))

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        return reduce(
            numeric.multiply, (numeric.multiply_iid(node.numeric(), n) for node, n in self.terms.items())
        )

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
            low, high = (order(end, sp.S.Zero) for end in node.support())
            count = copies - (node is left_out)
            sign = None if low < 0 < high else low or high
            signs += [1 if k % 2 == 0 and sign != 0 else sign and sign**count] if count else []
        return 0 if 0 in signs else None if None in signs else math.prod(s or 0 for s in signs)


def _times(a: tuple[Scalar, list[Scalar]], b: tuple[Scalar, list[Scalar]]) -> tuple[Scalar, list[Scalar]]:
    return a[0] * b[0], moments.of_product(*a, *b)


class Extreme(Fold):
    side: int

    def _by_rules(self, terms: Terms) -> Terms:
        from appl._rv.families import rules

        return rules.extreme_of(terms, self.side)

    def _rank(self, copies: int) -> int:
        return copies if self.side > 0 else 1

    def _law(self) -> Law:
        parts = [
            node.law() if n == 1 else node.law().order_stat(n, self._rank(n))
            for node, n in self.terms.items()
        ]
        try:
            return reduce(partial(laws.extreme, side=self.side), parts)
        except NoClosedForm:
            return self._clipped_image().law()

    def _law_helps_numerics(self) -> bool:
        return max(self.terms.values()) <= _MOST_MULTIPLIED

    def _value(self, form: Form, point: sp.Expr) -> sp.Expr:
        """A quantile of the extreme of many copies is one of theirs, and needs no high power."""
        (node, n), *others = self.terms.items()
        if form is not Form.IDF or others or n <= _MOST_MULTIPLIED or node.law().discrete:
            return super()._value(form, point)
        root = (point if self.side > 0 else 1 - point) ** sp.Rational(1, n)
        return node.value(form, root if self.side > 0 else 1 - root)

    def _clipped_image(self) -> Node:
        """min(g(X), c) is one function of X, which may have finitely many values where g has not."""
        bounds = [node.number for node in self.terms if isinstance(node, Constant)]
        rest = [node for node in self.terms if not isinstance(node, Constant)]
        if not (bounds and len(rest) == 1 and isinstance(rest[0], Image) and self.terms[rest[0]] == 1):
            raise NoClosedForm
        return image(rest[0].operand, (sp.Max if self.side > 0 else sp.Min)(rest[0].g, *bounds))

    def _numeric(self) -> NumericLaw:
        from appl._laws import numeric

        parts = [
            node.numeric() if n == 1 else numeric.order_stat(node.numeric(), n, self._rank(n))
            for node, n in self.terms.items()
        ]
        return parts[0] if len(parts) == 1 else (numeric.maximum if self.side > 0 else numeric.minimum)(parts)


class Maximum(Extreme):
    procedure, ufunc, side = "Maximum", np.maximum, 1


class Minimum(Extreme):
    procedure, ufunc, side = "Minimum", np.minimum, -1
