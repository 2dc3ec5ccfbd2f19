"""The table of family rules: compositions whose law is again that of a family."""

from __future__ import annotations

import sympy as sp

from appl._rv.node import Node

#: Independent operands, each with its number of copies.
Terms = dict[Node, int]


def sum_of(terms: Terms) -> Terms:
    return terms


def product_of(terms: Terms) -> Terms:
    return terms


def extreme_of(terms: Terms, side: int) -> Terms:
    return terms


def image(node: Node, g: sp.Expr) -> Node | None:
    return None
