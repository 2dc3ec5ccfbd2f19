"""Sums of a random number of copies that are members of a family, and the counts of Panjer's class."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from appl._families.family import Member
from appl._families.rules import member
from appl._graph.leaves import Constant
from appl._graph.node import Node
from appl._graph.ops.random_count import RandomFold
from appl._graph.ops.random_sum import RandomSum
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Affine, affine
from appl._laws.compound import PanjerCount
from appl._symbolic.scalars import tidy
from appl._symbolic.signs import known_sign

_COUNTS: dict[str, Callable[..., PanjerCount]] = {
    "PoissonRV": lambda lam: PanjerCount(sp.oo, lam),
    "BernoulliRV": lambda p: PanjerCount(sp.S.NegativeOne, p),
    "BinomialRV": lambda n, p: PanjerCount(-n, n * p),
    "GeometricRV": lambda p: PanjerCount(sp.S.One, (1 - p) / p, sp.S.One),
    "NegativeBinomialRV": lambda r, p: PanjerCount(r, r * (1 - p) / p, r),
}


def _panjer(count: Node) -> PanjerCount | None:
    if isinstance(count, Affine) and count.slope == 1 and (inner := _panjer(count.operand.reduced())):
        return inner._replace(shift=inner.shift + count.shift)
    if isinstance(count, Member) and count.family.name in _COUNTS:
        return _COUNTS[count.family.name](*count.values)
    return None


def _thinned(count: PanjerCount, p: sp.Expr) -> Node:
    """The successes in so many trials, but for those of the shift."""
    r, mean = count.r, count.mean * p
    if r is sp.oo:
        return member("PoissonRV", mean)
    if known_sign(r) == -1:
        return member("BinomialRV", -r, tidy(-mean / r))
    return affine(member("NegativeBinomialRV", r, tidy(r / (r + mean))), sp.S.One, -r)


def _named(node: RandomSum) -> Node | None:
    each, count = node.operand.reduced(), node.panjer()
    if not isinstance(each, Member):
        return None
    if isinstance(node.count, Constant):
        n = node.count.number
        law = each.family.sum(lambda amount: n * amount, *each.values)
        return law and member(*law)
    if count and each.family.name == "BernoulliRV":
        rest = _thinned(count, *each.values)
        sure = count.shift != 0 and member("BinomialRV", count.shift, *each.values)
        return Sum.of([(sure, 1), (rest, 1)]) if sure else rest
    if count and each.family.name == "ExponentialRV" and count.shift == count.r:
        return member("GammaRV", tidy(each.values[0] * count.r / (count.r + count.mean)), count.r)
    return None


RandomFold.readers.append(_panjer)
RandomSum.rules.append(_named)
