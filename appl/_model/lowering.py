"""Turn a written model into terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from appl._base.errors import ApplError, LimitError
from appl._base.symbols import x
from appl._families.family import Member
from appl._families.rules import member
from appl._graph.leaves import Constant, finite_node
from appl._graph.node import Node, build, in_order, mapped, written_operands
from appl._graph.ops.extremes import Extreme
from appl._graph.ops.fold import Fold
from appl._graph.ops.fractional_part import FractionalPart
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Image
from appl._model import terms
from appl._model.nodes import (
    Comparison,
    Conditional,
    DrawNode,
    Hierarchy,
    Logic,
    Part,
    Sorting,
    Vector,
    WhereNode,
)
from appl._model.terms import Term
from appl._model.walk import Visit, Walk, each
from appl._symbolic.signs import known_sign

#: More copies than this of a family's member, or of another expression of draws, are
#: one variable, whose law is that of their sum, say.
_MOST_MEMBERS, _MOST_WRITTEN_OUT = 20, 1000
_MOST_TERMS = 200_000


def lowered(nodes: Sequence[Node]) -> list[Term]:
    """A term for each node. They share their draws, and nothing else."""
    left = _MOST_TERMS

    def visit(node: Node) -> Visit[Term]:
        nonlocal left
        if (left := left - 1) < 0:
            raise LimitError(
                f"{nodes[0].label} has more than {_MOST_TERMS:,} parts, as what is fresh in it is drawn anew "
                "at each use; take a Draw of each expression that is used twice"
            )
        return _visit(node)

    return list(map(Walk(visit).value, nodes))


def _visit(node: Node) -> Visit[Term]:
    if isinstance(node, Constant):
        return terms.number(node.number)
    if isinstance(node, Vector) and not isinstance(node, Sorting):
        return terms.Joint(node)
    if isinstance(node, Conditional) or not node.is_model:
        return terms.variable(node)
    if isinstance(node, Fold):
        return (yield from _fold(node))
    if not isinstance(node, (*_POINTWISE, Hierarchy)):
        return (yield from _given_its_draws(node))
    args: list[Term] = yield from each(node.operands)
    return _hierarchy(node, args) if isinstance(node, Hierarchy) else _pointwise(node, args)


_POINTWISE = (DrawNode, Image, FractionalPart, Comparison, Logic, WhereNode, MixtureNode, Sorting, Part)


def _pointwise(node: Node, args: list[Term]) -> Term:
    match node:
        case Image():
            return terms.apply(node.g, args[0])
        case FractionalPart():
            return terms.apply(sp.Mod(x, 1), args[0])
        case Comparison():
            return terms.compare(node.tag, *args)
        case Logic():
            return (
                terms.negation(*args)
                if node.tag == "~"
                else terms.extreme(1 if node.tag == "|" else -1, args)
            )
        case WhereNode():
            return terms.where(*args)
        case MixtureNode():
            choice = finite_node(list(map(sp.Integer, range(len(args)))), node.weights)
            return terms.Select(None, [terms.variable(choice.with_facts(node.facts)), *args])
        case Sorting():
            return terms.Sort(None, args)
        case Part():
            return terms.Item(node.index, args)
    return args[0]


def _fold(node: Fold) -> Visit[Term]:
    args: list[tuple[Term, int]] = []
    for operand, n in node.terms.items():
        if n == 1 or not operand.is_fresh:
            args.append(((yield operand), n))
        elif not operand.holds_draws:
            args.append((terms.variable(node.of([(operand, n)])), 1))
        elif n > (_MOST_MEMBERS if isinstance(operand, Hierarchy) else _MOST_WRITTEN_OUT):
            args.append(((yield from _given_its_draws(node.of([(operand, n)]))), 1))
        else:
            copies: list[Term] = yield from each([operand] * n)
            args += [(term, 1) for term in copies]
    if isinstance(node, Sum):
        return terms.linear(args)
    if isinstance(node, Extreme):
        return terms.extreme(node.side, (term for term, _ in args))
    return terms.times(terms.power(term, n) for term, n in args)


def _hierarchy(node: Hierarchy, args: list[Term]) -> Term:
    template, parameters = node.template, dict(zip(node.parameters, args, strict=True))
    if isinstance(template, Member) and template.tag == "NormalRV":
        mean, deviation = template.values
        if deviation.free_symbols.isdisjoint(parameters):  # then linear algebra can take it
            noise = terms.variable(member("NormalRV", 0, deviation))
            return terms.linear([(terms.from_formula(mean, parameters), 1), (noise, 1)])
    return terms.variable(template, parameters)


def _given_its_draws(root: Node) -> Visit[Term]:
    """One variable for a node such as an order statistic: its law once its draws are constants."""
    fixed: dict[sp.Symbol, Node] = {}
    plain: dict[Node, Node] = {}
    counts = root.args[1:] if root.tag.endswith("IID") else ()

    def made(part: Any) -> Any:
        return plain[part] if isinstance(part, Node) else part

    def is_parameter(node: Node) -> bool:
        return node in counts or (node.holds_draws and not node.is_fresh)

    def below(node: Node) -> list[Node]:
        return written_operands(node) if node.holds_draws and not is_parameter(node) else []

    for node in in_order(root, below):
        if is_parameter(node) and not isinstance(node, Constant):
            fixed[symbol := _stand_in(node, whole=node in counts)] = node
            plain[node] = Constant(symbol)
        else:
            plain[node] = build(node.tag, *mapped(node.args, made)) if node.holds_draws else node
    return terms.variable(plain[root], dict(zip(fixed, (yield from each(fixed.values())), strict=True)))


def _stand_in(node: Node, *, whole: bool) -> sp.Symbol:
    if whole:
        return sp.Dummy("count", integer=True, nonnegative=True)
    try:
        positive = known_sign(node.support()[0]) in ((1,) if node.may_have_atoms else (0, 1))
    except ApplError:
        positive = False
    return sp.Dummy("draw", real=True, positive=positive or None)
