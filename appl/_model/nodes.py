"""The nodes of a model as the user wrote it: draws, events, conditions and random parameters.

Arithmetic on them uses the ordinary nodes, which then `hold_draws`. None of these computes anything:
lowering.py and sampling.py each read a whole model.
"""

from __future__ import annotations

import re
import secrets
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplTypeError, ApplValueError, ApplWarning
from appl._base.inputs import integer, shown
from appl._base.registry import builds
from appl._graph.labels import mark
from appl._graph.leaves import Constant
from appl._graph.node import Node, bracketed
from appl._graph.variable import RV, as_node, as_rv, wrap
from appl._laws.law import Array

#: A region, as formulas that are positive in it, and the joint density there.
JointPiece = tuple[Sequence[sp.Expr], sp.Expr]

RELATIONS = ("<", "<=", ">", ">=", "==", "!=")
_NAME = re.compile("[0-9a-f]{16}")


class Model(Node):
    """A node that is solved and sampled as a model even if it holds no draws."""

    keeps_draws, adds_chance = True, False

    @property
    def is_model(self) -> bool:
        return True


class DrawNode(Model):
    """One value of its operand. Draws are the same if their names are, which are made at random."""

    tag, keeps_counts = "Draw", True

    def __init__(self, operand: Node, name: str) -> None:
        self.operand, self.name = operand, name
        super().__init__(operand, name)
        self.holds_draws, self.is_fresh, self.cost = True, False, 1
        self.is_event, self.is_vector = operand.is_event, operand.is_vector

    def _label(self) -> str:
        return f"Draw{mark(int(self.name, 16))}({self.operand.raw_label})"


def drawn(node: Node) -> Node:
    """A node with all that is fresh in it drawn once."""
    return DrawNode(node, secrets.token_hex(8)) if node.is_fresh else node


@builds("Draw")
def _named_draw(node: Any, name: Any) -> Node:
    if not (isinstance(node, Node) and isinstance(name, str) and _NAME.fullmatch(name)):
        raise ApplValueError(f"a draw is a node and a name of 16 hexadecimal digits, got {shown(name)}")
    return DrawNode(node, name)


class Comparison(Model):
    is_event, precedence = True, -1

    def __init__(self, relation: str, left: Any, right: Any) -> None:
        self.tag = relation
        super().__init__(as_node(left), as_node(right))
        self.may_have_atoms = True

    def _label(self) -> str:
        return f" {self.tag} ".join(bracketed(side, 0) for side in self.operands)


class Logic(Model):
    """Events joined by & or |, or one under ~."""

    is_event = True

    def __init__(self, operator: str, *events: Any) -> None:
        if len(events) != (1 if operator == "~" else 2):
            raise TypeError("the wrong number of operands")
        self.tag, self.precedence = operator, 1 if operator == "~" else -1
        super().__init__(*(as_event(event, f"an operand of {operator}") for event in events))

    def _label(self) -> str:
        if self.tag == "~":
            return f"~{bracketed(self.operands[0], 2)}"
        return f" {self.tag} ".join(
            o.raw_label if o.tag == self.tag else bracketed(o, 1) for o in self.operands
        )


for _tag in RELATIONS:
    builds(_tag)(partial(Comparison, _tag))
for _tag in "&|~":
    builds(_tag)(partial(Logic, _tag))


def as_event(value: Any, name: str) -> Node:
    """The node of an event. A Bernoulli variable, 0 and 1 are events too."""
    node = inner = as_node(value, name)
    while isinstance(inner, DrawNode):
        inner = inner.operand
    if (
        inner.is_event
        or inner.tag == "BernoulliRV"
        or (isinstance(inner, Constant) and inner.number in (0, 1))
    ):
        return node
    raise ApplTypeError(f"{name} must be an event, such as X > 1 or (A == 1) & (B < 2), got {node.label}")


class WhereNode(Model):
    tag, keeps_counts = "Where", True

    def __init__(self, event: Any, yes: Any, no: Any) -> None:
        super().__init__(as_event(event, "event"), as_node(yes), as_node(no, "Y"))
        self.is_event = all(operand.is_event for operand in self.operands[1:])


builds("Where")(WhereNode)


class Conditional(Model):
    """The plain random variable with the law of a model, given an event if there is one."""

    keeps_draws, adds_chance = False, True

    def __init__(self, value: Node, *event: Node) -> None:
        self.tag = "Given" if event else "Marginal"
        super().__init__(value, *event)
        self.is_event = value.is_event


@builds("Marginal")
def law_node(value: Any, name: str = "X") -> Node:
    """The node of an argument of which only the law matters, without the draws that it holds."""
    node = as_node(value, name)
    return Conditional(node) if node.holds_draws else node


def law_of_copies(value: Any, name: str) -> Node:
    """The same for a law of which many values are drawn. They cannot be made to share a draw."""
    node = as_node(value, name)
    if node.holds_draws and node.is_fresh:
        warnings.warn(
            f"only the law of {name} = {node.label} is used, so each of its values has draws of its own; "
            f"write Marginal({name}) to say so",
            ApplWarning,
            stacklevel=4,
        )
    return law_node(node)


def law_rv(value: Any, name: str = "X") -> RV:
    variable = as_rv(value, name)
    return wrap(law_node(variable), variable._form) if variable._node.holds_draws else variable


class Hierarchy(Model):
    """A plain `template` whose symbols are random: `parameters` has the node for each.

    It has no tag of its own. Its maker gives it the call that it stands for, by `written_as`.
    """

    tag, adds_chance = "", True

    def __init__(self, template: Node, parameters: Mapping[sp.Symbol, Node]) -> None:
        self.template, self.parameters = template, dict(parameters)
        facts = (fact for fact in template.facts if fact.free_symbols.isdisjoint(parameters))
        super().__init__(facts=facts, operands=parameters.values())
        self.symbols |= template.symbols - set(parameters)
        self.may_have_atoms |= template.may_have_atoms  # or a parameter may lie on an edge
        self.is_event = template.is_event or template.tag == "BernoulliRV"


class Vector(Node):
    """Several random variables with one joint law. Only its `Part`s are random variables themselves.

    A subclass sets `length`, and defines `draw`, whose result has a row for each variate, and one of
    `table` and `pieces`.
    """

    length: int
    is_vector = True

    def table(self) -> Mapping[tuple[sp.Expr, ...], sp.Expr] | None:
        """The mass of each point, for a finite law."""
        return None

    def pieces(self, variables: Sequence[sp.Symbol]) -> Sequence[JointPiece]:
        """The density in these real variables, on regions that do not overlap."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        raise NotImplementedError

    def draws(self) -> tuple[RV, ...]:
        """The parts of one draw of it."""
        whole = drawn(self)
        return tuple(wrap(Part(whole, i)) for i in range(self.length))


class Sorting(Vector):
    """Draws in ascending order."""

    tag = "Sorted"
    keeps_draws, adds_chance = True, False

    def __init__(self, draws: Sequence[Node]) -> None:
        super().__init__(tuple(draws))
        self.length = len(draws)


@builds("Sorted")
def _sorting(draws: Sequence[Any]) -> Node:
    nodes = list(map(as_node, draws))
    if not nodes or any(node.is_fresh for node in nodes):
        raise ApplValueError(f"what is sorted must be draws, got {shown(draws)}")
    return Sorting(nodes)


class Part(Model):
    """One random variable of a `Vector`, or of a draw of one."""

    tag = "Part"

    def __init__(self, whole: Node, index: Any) -> None:
        vector = whole.operand if isinstance(whole, DrawNode) else whole
        if not isinstance(vector, Vector):
            raise ApplTypeError(f"{shown(whole)} has no parts")
        self.whole, self.index = whole, integer(index, "the index of a part", 0, vector.length - 1)
        super().__init__(whole, self.index)

    def _label(self) -> str:
        return f"{self.whole.raw_label}[{self.index}]"


builds("Part")(Part)
