"""The Mellin transform of a node, and the closure rules across families that follow from it.

A family takes part by declaring `mellin`. The transform determines the law, so a product or a power whose
transform is that of a family is a member of it.
"""

from __future__ import annotations

import operator
from functools import reduce
from typing import NamedTuple

import sympy as sp

from appl._base.symbols import x
from appl._families.family import Member
from appl._families.mellin import Mellin
from appl._families.rules import as_monomial, member, times
from appl._families.unexpanded import exponent
from appl._graph.derived import derived
from appl._graph.node import Node
from appl._graph.ops.fold import Terms
from appl._graph.ops.product import ProductNode
from appl._graph.ops.transform import Image, image
from appl._symbolic.signs import known_facts, known_sign, with_facts

_HALF = sp.S.Half


@derived
def mellin_of(node: Node) -> Mellin | None:
    """The transform of a reduced node, if it is of gamma type."""
    if isinstance(node, Member):
        return node.family.mellin(*node.values)
    if isinstance(node, Image):
        return _of_image(node.operand.reduced(), node.g)
    if not isinstance(node, ProductNode):
        return None
    parts = [own.copies(n) for term, n in node.terms.items() if (own := mellin_of(term.reduced()))]
    return reduce(operator.mul, parts) if len(parts) == len(node.terms) else None


def _of_image(node: Node, g: sp.Expr) -> Mellin | None:
    """For g = c·xᵖ or c·|x|ᵖ."""
    c, rest = g.as_independent(x, as_Add=False)
    base, power = rest.as_base_exp()
    if power.has(x) or (base == g != x and not isinstance(base, sp.Abs)):
        return None
    if isinstance(base, sp.Abs):
        inner = (signed := _of_image(node, base.args[0])) and abs(signed)
    else:
        inner = mellin_of(node) if base == x else _of_image(node, base)
    if not (inner and (inner.sign == 1 or power.is_even or power.is_odd) and (side := known_sign(c))):
        return None
    size = inner**power * (side * c)
    return size if side > 0 else -size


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


def as_gamma_power(node: Node, g: sp.Expr = x) -> GammaPower | None:
    """g(X) in that form, for a g that is c·xᵖ."""
    own = _of_image(node, g) if as_monomial(g) else None
    if not (own and own.sign == 1 and list(own.factors.values()) == [1]):
        return None
    [factor] = own.factors
    return GammaPower(with_facts(own.scale), *factor) if known_sign(factor.power) else None


def _named(own: Mellin) -> Node | None:
    """A member of a family with this transform, or a multiple of a power of one."""
    form = own.in_one_power()
    if form is None:
        return None
    scale, power, (left, right, under_left, under_right) = form
    counts = len(left), len(right), len(under_left), len(under_right)
    if own.sign == 0:
        if counts == (1, 0, 0, 0) and left[0] == power == _HALF:
            return member("NormalRV", 0, scale / sp.sqrt(2))
        if counts == (1, 0, 0, 0) and left[0] == power == 1:
            return member("LaPlaceRV", scale, 0)
        if counts == (1, 1, 0, 0) and left[0] == power == _HALF:
            n = 2 * right[0]
            return member("CauchyRV", 0, scale) if n == 1 else times(scale / sp.sqrt(n), "TRV", n)
        uniform = counts == (1, 0, 1, 0) and left[0] == power == under_left[0] - 1
        return member("UniformRV", -scale, scale) if uniform else None
    if counts in ((0, 1, 0, 0), (0, 1, 0, 1)):
        left, under_left, power, counts = right, under_right, -power, (1, 0, len(under_right), 0)
    if counts == (1, 0, 0, 0):
        base = member("GammaRV", 1, left[0])
    elif counts == (1, 0, 1, 0):
        base = member("BetaRV", left[0], under_left[0] - left[0])
    elif counts != (1, 1, 0, 0):
        return None
    elif left[0] == right[0] == 1 and power != 1:
        base, power = member("LogLogisticRV", 1, 1 / power), sp.S.One
    else:
        base = member("FRV", 2 * left[0], 2 * right[0])
        scale *= (left[0] / right[0]) ** exponent(power)
    return image(base, own.sign * with_facts(scale) * x**power).with_facts(known_facts()).reduced()


def _image(node: Node, g: sp.Expr) -> Node | None:
    power = as_gamma_power(node, g)
    return power.member() if power else None


def _product(terms: Terms) -> Terms:
    """The factors of gamma type as one, if their product has a name."""
    known = {node: own.copies(n) for node, n in terms.items() if (own := mellin_of(node))}
    if sum(terms[node] for node in known) > 1 and (whole := _named(reduce(operator.mul, known.values()))):
        return {node: n for node, n in terms.items() if node not in known} | {whole: 1}
    return terms


Image.rules.append(_image)
ProductNode.rules.append(_product)
