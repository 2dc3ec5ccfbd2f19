"""Bounds on a written model that follow from its form. They are cheap, and may exceed its support."""

from __future__ import annotations

import sympy as sp

from appl._base.errors import AssumptionError
from appl._graph.derived import derived
from appl._graph.node import Node
from appl._graph.ops.extremes import Extreme
from appl._graph.ops.mixture import MixtureNode
from appl._graph.ops.product import ProductNode
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Affine
from appl._laws.discrete.runs import hull
from appl._model.nodes import DrawNode, Hierarchy, WhereNode
from appl._symbolic.signs import order, sign_of

_LINE = -sp.oo, sp.oo


@derived
def outer_bounds(node: Node) -> tuple[sp.Expr, sp.Expr]:
    try:
        return _by_form(node)
    except AssumptionError:
        return _LINE


def _by_form(node: Node) -> tuple[sp.Expr, sp.Expr]:
    if node.is_event:
        return sp.S.Zero, sp.S.One
    if not node.is_model:
        return node.support()
    match node:
        case DrawNode() | MixtureNode() | WhereNode() | Extreme():
            return hull(map(outer_bounds, node.operands[isinstance(node, WhereNode) :]))
        case Sum():
            low, high = (sp.Add(*(n * outer_bounds(o)[end] for o, n in node.terms.items())) for end in (0, 1))
            return low, high
        case Affine():
            side = sign_of(node.slope)
            ends = (
                side * e if e.is_infinite else node.slope * e + node.shift for e in outer_bounds(node.operand)
            )
            return hull((end, end) for end in ends)
        case ProductNode() if all(order(outer_bounds(o)[0], sp.S.Zero) >= 0 for o in node.terms):
            return sp.S.Zero, sp.oo
        case Hierarchy():
            own = node.template.support()
            low, high = (
                outer_bounds(node.parameters[end])[i]
                if end in node.parameters
                else _LINE[i]
                if end.has(*node.parameters)
                else end
                for i, end in enumerate(own)
            )
            return low, high
    return _LINE
