"""Apply the closure rules that families declare, so that a composition is a member of a family again.

A rule gives a member, or a multiple of one that no rule takes further.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cache, partial
from typing import Any

import sympy as sp

from appl._base.symbols import x
from appl._families.family import FAMILIES, Member, new_member
from appl._graph.node import Node
from appl._graph.ops.extremes import Smallest
from appl._graph.ops.fold import Terms
from appl._graph.ops.product import ProductNode
from appl._graph.ops.sum import Sum
from appl._graph.ops.transform import Image, affine
from appl._symbolic.signs import known_sign, with_facts


def member(name: str, *values: Any) -> Node:
    """A member that no other graph shares, as it will inherit the facts of the node that it stands for."""
    family = FAMILIES[name]
    if simpler := family.simpler(*values):
        return member(*simpler)
    return new_member(family, [with_facts(sp.S(value)) for value in values])


def times(factor: sp.Expr, name: str, *values: Any) -> Node:
    """A multiple of a member."""
    return affine(member(name, *values), with_facts(factor), sp.S.Zero)


def magnitude(value: sp.Expr) -> sp.Expr:
    """The absolute value of an expression of known sign."""
    return known_sign(value) * value


def _combined(terms: Terms, operation: str) -> Terms:
    """Replace each group of members that the rule of this name joins with the one member that they give."""
    groups: dict[tuple[Any, ...], dict[Member, list[Any]]] = defaultdict(dict)
    for node in terms:
        if isinstance(node, Member):
            pattern, amounts = _pattern(node, operation)
            if pattern:
                groups[pattern][node] = amounts
    result = dict(terms)
    for group in groups.values():
        if sum(terms[node] for node in group) > 1:
            rows = [[result[node] * amount for amount in amounts] for node, amounts in group.items()]
            totals = [sp.Add(*column) for column in zip(*rows, strict=True)]
            result = {node: copies for node, copies in result.items() if node not in group}
            result[member(*_with_totals(next(iter(group)), operation, totals))] = 1
    return result


def _pattern(node: Member, operation: str) -> tuple[tuple[Any, ...] | None, list[Any]]:
    """What a rule gives with a placeholder for each total, and what the member adds to those totals."""
    amounts: list[Any] = []

    def total(amount: Any) -> sp.Expr:
        amounts.append(amount)
        return _placeholder(len(amounts))

    return getattr(node.family, operation)(total, *node.values), amounts


@cache
def _placeholder(position: int) -> sp.Expr:
    return sp.Dummy(f"total{position}", positive=True)


def _with_totals(node: Member, operation: str, totals: list[sp.Expr]) -> tuple[Any, ...]:
    remaining = iter(totals)
    return getattr(node.family, operation)(lambda amount: next(remaining), *node.values)


def _image(node: Node, g: sp.Expr) -> Node | None:
    """g(X) as a member of a family; None if no rule applies."""
    if not isinstance(node, Member):
        return None
    family = node.family
    if (line := _as_line(g)) and (law := family.affine(*line, *node.values)):
        return _as_node(law)
    if (line := _as_exponential(g)) and (law := family.exp(*line, *node.values)):
        return _as_node(law)
    if (line := _as_line(g, sp.log(x))) and (law := family.log(*node.values)):
        return affine(_as_node(law), *line)
    if (monomial := as_monomial(g)) and (law := family.power(*monomial, *node.values)):
        return _as_node(law)
    return None


def _as_node(law: Node | tuple[Any, ...]) -> Node:
    return law if isinstance(law, Node) else member(*law)


def _as_line(g: sp.Expr, variable: sp.Expr = x) -> tuple[sp.Expr, sp.Expr] | None:
    """(c, d) if g is c·variable + d, with c of a known sign."""
    d, term = g.as_independent(x, as_Add=True)
    c, rest = term.as_independent(x, as_Add=False)
    if rest.is_Add:
        inner = _as_line(rest, variable) if c != 1 else None
        return (c * inner[0], c * inner[1] + d) if inner and known_sign(c) else None
    return (c, d) if rest == variable and known_sign(c) else None


def as_monomial(g: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """(c, p) if g is c·x^p, with c > 0 and p of a known sign."""
    c, rest = g.as_independent(x, as_Add=False)
    base, p = rest.as_base_exp()
    return (c, p) if base == x and not p.has(x) and known_sign(p) and known_sign(c) == 1 else None


def _as_exponential(g: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """(c, d) if g is exp(c·x + d)."""
    factor, rest = g.as_independent(x, as_Add=False)
    base, power = rest.as_base_exp()
    if base.has(x) or known_sign(base) != 1 or known_sign(factor) != 1:
        return None
    line = _as_line(power * sp.log(base))
    return line and (line[0], line[1] + sp.log(factor))


Sum.rules.append(partial(_combined, operation="sum"))
Smallest.rules.append(partial(_combined, operation="minimum"))
ProductNode.rules.append(partial(_combined, operation="product"))
Image.rules.append(_image)
