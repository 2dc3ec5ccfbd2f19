"""Closure rules across families that give a noncentral law: sums of squares, and the ratios of statistics.

The square of one normal variable is left as it is, since its law is elementary.
"""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from appl._families.family import Member
from appl._families.gamma_type import as_gamma_power
from appl._families.rules import as_monomial, member, times
from appl._graph.node import Node
from appl._graph.ops.fold import Terms
from appl._graph.ops.product import ProductNode
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Affine, Image
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import known_sign

_HALF = sp.S.Half


class _Squares(NamedTuple):
    """scale·NoncentralChiSquareRV(n, delta)."""

    scale: sp.Expr
    n: sp.Expr
    delta: sp.Expr


def _off_centre(node: Node) -> tuple[sp.Expr, sp.Expr] | None:
    """σ and μ/σ, for a normal law whose mean is not 0."""
    if isinstance(node, Member) and node.family.name == "NormalRV" and node.values[0] != 0:
        return node.values[1], tidy(node.values[0] / node.values[1])
    return None


def _noncentral(node: Node) -> _Squares | None:
    """A reduced node in that form, unless δ is 0."""
    if isinstance(node, Member):
        return _Squares(sp.S.One, *node.values) if node.family.name == "NoncentralChiSquareRV" else None
    if not isinstance(node, Image):
        return None
    inner = node.operand.reduced()
    if isinstance(node, Affine):
        own = _noncentral(inner) if node.shift == 0 else None
        return own._replace(scale=node.slope * own.scale) if own and known_sign(node.slope) == 1 else None
    if (normal := _off_centre(inner)) and (monomial := as_monomial(node.g)) and monomial[1] == 2:
        return _Squares(monomial[0] * normal[0] ** 2, sp.S.One, normal[1] ** 2)
    return None


def _central(node: Node) -> _Squares | None:
    own = as_gamma_power(node)
    return _Squares(own.scale / 2, 2 * own.shape, sp.S.Zero) if own and own.power == 1 else None


def _sum(terms: Terms) -> Terms:
    """Squares of one scale add their degrees of freedom and their noncentralities."""
    scales = dict.fromkeys(own.scale for node in terms if (own := _noncentral(node)))
    for scale in scales:
        known = {node: _noncentral(node) or _central(node) for node in terms}
        group = {node: own for node, own in known.items() if own and own.scale == scale}
        if sum(terms[node] for node in group) != 1:
            n, delta = (sp.Add(*[terms[node] * own[i] for node, own in group.items()]) for i in (1, 2))
            terms = {node: copies for node, copies in terms.items() if node not in group}
            terms[times(scale, "NoncentralChiSquareRV", n, delta)] = 1
    return terms


def _ratio(top: Node, inverted: Node) -> Node | None:
    """top·inverted as a multiple of a noncentral t or F law."""
    normal, squares = _off_centre(top), _noncentral(top)
    below = as_gamma_power(inverted) if normal or squares else None
    if below and normal and below.power == -_HALF:
        factor = normal[0] * below.scale / sp.sqrt(below.shape)
        return times(factor, "NoncentralTRV", 2 * below.shape, normal[1])
    if below and squares and below.power == -1:
        factor = squares.scale * below.scale * squares.n / below.shape
        return times(factor, "NoncentralFRV", squares.n, 2 * below.shape, squares.delta)
    return None


def _product(terms: Terms) -> Terms:
    if list(terms.values()) == [1, 1]:
        first, second = terms
        if ratio := _ratio(first, second) or _ratio(second, first):
            return {ratio: 1}
    return terms


def _root(node: Node, g: sp.Expr) -> Node | None:
    """The root of two squares is Rice's law."""
    own = _noncentral(node)
    if not (own and own.n == 2 and (monomial := as_monomial(g)) and monomial[1] == _HALF):
        return None
    sigma = monomial[0] * sp.sqrt(own.scale)
    return member("RiceRV", sigma * sp.sqrt(own.delta), sigma)


Sum.rules.append(_sum)
ProductNode.rules.append(_product)
Image.rules.append(_root)
