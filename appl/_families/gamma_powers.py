"""Closure rules across families: the powers of a gamma variable, and the ratios of statistics.

A family takes part by declaring `mellin`.
"""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from appl._base.symbols import x
from appl._families.family import Member
from appl._families.rules import as_monomial, member, times
from appl._families.unexpanded import exponent
from appl._graph.node import Node
from appl._graph.ops.fold import Terms
from appl._graph.ops.product import ProductNode
from appl._graph.ops.transform import Image
from appl._symbolic.signs import known_sign, with_facts

_HALF = sp.S.Half


class GammaPower(NamedTuple):
    """scale·G^power, for a gamma variable G of this shape and rate 1."""

    scale: sp.Expr
    shape: sp.Expr
    power: sp.Expr

    def member(self) -> Node | None:
        """The law as a member of a family, if it is one."""
        scale, shape, power = self
        if power == 1:
            return member("GammaRV", 1 / scale, shape)
        if power == -1:
            return member("InvertedGammaRV", shape, 1 / scale)
        if shape == 1 and known_sign(power) == 1:
            return member("WeibullRV", 1 / scale, 1 / power)
        return member("ChiRV", 2 * shape) if (scale**2, power) == (2, _HALF) else None


def _as_gamma_power(node: Node, g: sp.Expr = x, depth: int = 4) -> GammaPower | None:
    """g(X) in that form, looking through at most `depth` transformations that X is made by."""
    if not (isinstance(node, (Member, Image)) and (monomial := as_monomial(g))):
        return None
    c, p = monomial
    if isinstance(node, Image):
        inner = _as_gamma_power(node.operand.reduced(), node.g, depth - 1) if depth else None
    elif p.is_even and (sigma := _centred_normal(node)):
        inner = GammaPower(sp.sqrt(2) * sigma, _HALF, _HALF)
    else:
        declared = node.family.mellin(*node.values)
        single = declared and declared.sign == 1 and list(declared.factors.values()) == [1]
        inner = GammaPower(declared.scale, *next(iter(declared.factors))) if single else None
    return inner and GammaPower(with_facts(c * inner.scale ** exponent(p)), inner.shape, inner.power * p)


def _centred_normal(node: Node) -> sp.Expr | None:
    """The standard deviation, if the node is a normal law of mean 0."""
    if isinstance(node, Member) and node.family.name == "NormalRV" and node.values[0] == 0:
        return node.values[1]
    return None


def _image(node: Node, g: sp.Expr) -> Node | None:
    power = _as_gamma_power(node, g)
    return power.member() if power else None


def _ratio(top: Node, inverted: Node) -> Node | None:
    """top·inverted as Cauchy's, Student's or Fisher's law."""
    sigma, above, below = _centred_normal(top), _as_gamma_power(top), _as_gamma_power(inverted)
    if sigma and isinstance(inverted, Image) and inverted.g == 1 / x:
        other = _centred_normal(inverted.operand.reduced())
        if other:
            return member("CauchyRV", 0, sigma / other)
    if sigma and below and below.power == -_HALF:
        return times(sigma * below.scale / sp.sqrt(below.shape), "TRV", 2 * below.shape)
    if above and below and (above.power, below.power) == (1, -1):
        factor = above.scale * below.scale * above.shape / below.shape
        return times(factor, "FRV", 2 * above.shape, 2 * below.shape)
    return None


def _product(terms: Terms) -> Terms:
    if list(terms.values()) == [1, 1]:
        first, second = terms
        if ratio := _ratio(first, second) or _ratio(second, first):
            return {ratio: 1}
    return terms


Image.rules.append(_image)
ProductNode.rules.append(_product)
