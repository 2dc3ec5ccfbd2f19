"""Sums, products and minima of a symbolic number of copies that are members of a family, or maps of one."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from itertools import islice

import sympy as sp

from appl._base.errors import AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._families.family import Member
from appl._families.rules import member
from appl._graph.node import Node
from appl._graph.ops.any_size import AnyRank, AnySize
from appl._graph.ops.any_size_folds import AnyProduct, AnySum
from appl._graph.ops.random_sum import RandomSum
from appl._graph.ops.transform import affine, image
from appl._laws.any_size.beta_means import Powers, terms_of
from appl._laws.law import Form
from appl._symbolic.display import expression
from appl._symbolic.scalars import scalar


def _named(node: AnySize, operation: str) -> Node | None:
    each = node.operand.reduced()
    if not isinstance(each, Member):
        return None
    law = getattr(each.family, operation)(lambda amount: node.n * amount, *each.values)
    return law and member(*law)


def _of_two_points(node: RandomSum) -> Node | None:
    """The sum counts the draws that take the higher point."""
    if not isinstance(node, AnySum):
        return None
    with suppress(NoClosedForm, AssumptionError):
        if node.operand.may_have_atoms and not any(end.is_infinite for end in node.operand.support()):
            rows = list(islice(node.operand.law().rows(Form.PDF), 3))
            if len(rows) == 2 and all(row.low == row.high for row in rows):
                count = member("BinomialRV", node.n, rows[1].formula)
                return affine(count, rows[1].low - rows[0].low, node.n * rows[0].low)
    return None


def _first_event(node: AnyRank) -> Node | None:
    """The minimum of waits that have no memory. Its sums have rules, which those of other minima have not."""
    each = node.operand.reduced()
    if node.place.r != 1 or not isinstance(each, Member):
        return None
    if each.family.name == "GeometricRV":
        p = 1 - (1 - each.values[0]) ** node.n
        return member("GeometricRV", p).with_facts([expression(scalar(p))])  # as its sums will write it
    return _named(node, "minimum") if each.family.name == "ExponentialRV" else None


def _by_logarithms(node: AnyProduct) -> Node | None:
    """If X is c·Uᵖ, as uniform, power and Pareto laws are, the product is cⁿ·exp(-p·G) for an Erlang G."""
    law = node.operand.law()
    if law.discrete or len(rows := list(law.rows(Form.IDF))) > 1:
        return None
    for f in (rows[0].formula, rows[0].formula.xreplace({x: 1 - x})):
        (powers, c), *others = terms_of(f).items()
        if not others and powers == Powers(u=powers.u):
            return image(member("GammaRV", 1, node.n), c**node.n * sp.exp(-powers.u * x))
    return None


RandomSum.rules.append(_of_two_points)
AnyProduct.rules.append(partial(_named, operation="product"))
AnyProduct.readers.append(_by_logarithms)
AnyRank.rules.append(_first_event)
AnyRank.readers.append(lambda node: _named(node, "minimum") if node.place.r == 1 else None)
