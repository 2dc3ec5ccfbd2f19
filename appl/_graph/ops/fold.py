"""What sums, products, minima and maxima of independent operands share.

Each is one flat node over its operands and their numbers of copies, so `X + X + X` is computed as
`ConvolutionIID(X, 3)` is, and the order in which a user writes a sum does not matter.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import islice
from typing import Any, ClassVar

import numpy as np

from appl._base.errors import ApplTypeError
from appl._base.inputs import integer, shown
from appl._base.registry import builds
from appl._graph import sampling
from appl._graph.node import Drawing, Node, bracketed
from appl._graph.variable import RV, as_node, wrap

#: Independent operands, each with its number of copies.
Terms = dict[Node, int]

_MOST_LABELLED = 12


class Fold(Node):
    """An associative, commutative operation on independent operands."""

    operator = ""
    ufunc: np.ufunc
    #: Functions that replace terms by simpler ones with the same result. The families add theirs.
    rules: ClassVar[list[Callable[[Terms], Terms]]]

    def __init_subclass__(cls) -> None:
        cls.rules = []
        if "tag" in vars(cls):
            builds(cls.tag)(cls._checked)

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        super().__init__(*terms.items(), operands=terms)
        self.cost = sum(node.cost * copies for node, copies in terms.items())

    @classmethod
    def _checked(cls, first: Any, *others: Any) -> Node:
        return cls.of((as_node(node), integer(copies, "n", 1)) for node, copies in (first, *others))

    @classmethod
    def of(cls, items: Iterable[tuple[Node, int]]) -> Node:
        """The operation on these operands, with those of its own kind spread out."""
        terms: Terms = {}
        for node, copies in items:
            for inner, count in node.terms.items() if isinstance(node, cls) else [(node, 1)]:
                terms[inner] = terms.get(inner, 0) + count * copies
        return next(iter(terms)) if sum(terms.values()) == 1 else cls(terms)

    def _label(self) -> str:
        parts = [
            f"{self.tag}IID({node.label}, {shown(copies)})"
            if copies > 1
            else bracketed(node, self.precedence * bool(self.operator))
            for node, copies in islice(self.terms.items(), _MOST_LABELLED)
        ] + ["..."] * (len(self.terms) > _MOST_LABELLED)
        if self.operator or len(parts) == 1:
            return self.operator.join(parts).replace("+ -", "- ")
        return f"{self.tag}({', '.join(parts)})"

    def _reduced(self) -> Node:
        flat = self.of((node.reduced(), copies) for node, copies in self.terms.items())
        assert isinstance(flat, Fold)
        terms = reduce(lambda terms, rule: rule(terms), self.rules, flat.terms)
        return self if terms == self.terms else self.of(terms.items())

    def draw(self, rng: np.random.Generator, size: int) -> Drawing:
        parts = iter(self.terms.items())
        result = yield from sampling.folded(*next(parts), size, self.ufunc, clear=self.may_have_atoms)
        for node, copies in parts:
            values = yield from sampling.folded(node, copies, size, self.ufunc, clear=self.may_have_atoms)
            result = sampling.combined(self.ufunc, result, values, clear=self.may_have_atoms)
        return result


def operands_of(values: Sequence[Any]) -> list[Node]:
    if len(values) < 2:
        raise ApplTypeError(
            f"at least two random variables are needed, got {len(values)}; spread a list with *"
        )
    return [as_node(value, f"argument {i}") for i, value in enumerate(values, 1)]


def copies_of(kind: type[Fold], X: Any, n: Any) -> RV:
    if isinstance(n, RV):
        raise ApplTypeError(
            f"n must be a whole number, got {shown(n)}; for a random count, take a Mixture over its values"
        )
    return wrap(kind.of([(as_node(X), integer(n, "n", 1))]))
