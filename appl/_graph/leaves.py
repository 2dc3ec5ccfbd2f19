"""A leaf that holds its law: a list-of-lists, observed data or a constant."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from appl._base.inputs import shown
from appl._base.registry import builds
from appl._graph.node import Node
from appl._laws.discrete.finite import discrete_law
from appl._laws.law import Array, Law
from appl._symbolic.user_input import parameter


class Leaf(Node):
    """A node with no operands, whose law `make_law` gives when it is first needed."""

    def __init__(
        self, tag: str, args: Iterable[Any], make_law: Callable[[], Law], facts: Iterable[sp.Expr] = ()
    ) -> None:
        self.tag, self.make_law = tag, make_law
        super().__init__(*args, facts=facts)
        self.may_have_atoms = True

    def _law(self) -> Law:
        return self.make_law()

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.floats().ppf(open_uniforms(rng, size))


class Constant(Leaf):
    adds_chance = False

    def __init__(self, number: sp.Expr) -> None:
        super().__init__("Constant", [number], partial(discrete_law, [number], [sp.S.One]))
        self.number = number
        self.precedence = 2 if number.is_Atom and not number.could_extract_minus_sign() else 0

    def _label(self) -> str:
        return shown(self.args[0])


@builds("Constant")
def _constant(number: object) -> Node:
    return Constant(parameter(number, "the constant"))


def law_leaf(law: Law) -> Node:
    """A law that was derived, as a node for further work. It cannot be stored."""
    return Leaf("", [], lambda: law)


def finite_node(points: Sequence[sp.Expr], masses: Sequence[sp.Expr]) -> Node:
    """The same for a finite law."""
    return Leaf("", [tuple(points), tuple(masses)], partial(discrete_law, points, masses))


def open_uniforms(rng: np.random.Generator, size: int) -> Array:
    """Uniforms that are never 0, whose quantile may be infinite."""
    return np.maximum(rng.random(size), 2.0**-54)
