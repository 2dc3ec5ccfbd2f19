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

from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import integer, shown
from appl._base.registry import builds
from appl._graph import sampling
from appl._graph.node import Drawing, Node, bracketed, build
from appl._graph.ops.any_size import sample_size
from appl._graph.variable import RV, as_node, is_scipy_law, wrap

#: Independent operands, each with its number of copies.
Terms = dict[Node, int]

_MOST_LABELLED = 12


class Fold(Node):
    """An associative, commutative operation on independent operands."""

    keeps_draws, keeps_counts, adds_chance = True, True, False
    operator = ""
    ufunc: np.ufunc
    #: Functions that replace terms by simpler ones with the same result. The families add theirs.
    rules: ClassVar[list[Callable[[Terms], Terms]]]
    #: (X, n) -> the operation on a symbolic number of copies. any_size_folds.py sets it.
    of_any_size: ClassVar[Callable[[Node, Any], Node]]

    def __init_subclass__(cls) -> None:
        cls.rules = []
        if "tag" in vars(cls):
            builds(cls.tag)(cls._checked)

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        super().__init__(*terms.items(), operands=terms)
        self.cost = max(1, sum(node.cost * copies for node, copies in terms.items() if node.is_fresh))

    @classmethod
    def _checked(cls, first: Any, *others: Any) -> Node:
        return cls.of((as_node(node), integer(copies, "n", 1)) for node, copies in (first, *others))

    @classmethod
    def of(cls, items: Iterable[tuple[Node, int]]) -> Node:
        """The operation on these operands, with those of its own kind spread out.

        One that holds draws stays whole, since other expressions may share it.
        """
        terms: Terms = {}
        for node, copies in items:
            spread = node.terms if isinstance(node, cls) and not node.holds_draws else {node: 1}
            for inner, count in spread.items():
                terms[inner] = terms.get(inner, 0) + count * copies
        return next(iter(terms)) if sum(terms.values()) == 1 else cls(terms)

    def _label(self) -> str:
        parts: list[str] = []
        for node, copies in islice(self.terms.items(), _MOST_LABELLED):
            if copies > 1 and (node.is_fresh or not node.holds_draws):
                parts.append(f"{self.tag}IID({node.raw_label}, {shown(copies)})")
            else:
                parts += [bracketed(node, self.precedence * bool(self.operator))] * min(
                    copies, _MOST_LABELLED
                )
        parts += ["..."] * (len(self.terms) > _MOST_LABELLED)
        if self.operator or len(parts) == 1:
            label = self.operator.join(parts).replace("+ -", "- ")
            return label.replace(" * 1/", " / ") if self.holds_draws else label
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


def copied(X: Any) -> Node:
    """X as the law of copies, which are independent given the draws that it holds."""
    node = as_node(X)
    if node.holds_draws and not node.is_fresh:
        raise ApplValueError(
            f"all copies of {node.label} would be equal, as it is made of draws alone; "
            "for independent copies of its law, use Marginal(X)"
        )
    return node


def copies_of(kind: type[Fold], X: Any, n: Any) -> RV:
    if isinstance(n, RV) or is_scipy_law(n):
        return wrap(build(f"{kind.tag}IID", copied(X), as_node(n)))
    node, n = copied(X), sample_size(n)
    return wrap(kind.of([(node, n)]) if isinstance(n, int) else kind.of_any_size(node, n))
