"""A random variable with numbers in place of some of its symbols."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import partial
from typing import Any

import sympy as sp

from appl._base.errors import ApplValueError
from appl._rv.node import Node, in_order


def substituted(root: Node, values: Mapping[sp.Symbol, sp.Expr]) -> Node:
    """The same graph with these values. A node's attributes are SymPy values, nodes and containers."""
    copies: dict[Node, Node] = {}

    def replaced(item: Any) -> Any:
        if isinstance(item, Node):
            return copies.get(item, item)
        if isinstance(item, sp.Basic):
            return item.xreplace(values)
        if isinstance(item, partial):
            return partial(item.func, *replaced(item.args), **replaced(item.keywords))
        if isinstance(item, dict):
            return {replaced(key): replaced(value) for key, value in item.items()}
        if isinstance(item, tuple) and hasattr(item, "_fields"):
            return type(item)(*map(replaced, item))
        return type(item)(map(replaced, item)) if isinstance(item, (tuple, list, frozenset)) else item

    for fact in root.facts:
        if fact.xreplace(values).is_positive is False:
            given = ", ".join(f"{symbol} = {value}" for symbol, value in values.items())
            raise ApplValueError(f"{root.label} needs {fact} > 0, got {given}")
    for node in in_order(root):
        if node.symbols & values.keys():
            twin = copy.copy(node)  # without its cache
            twin.__dict__.update(replaced(twin.__dict__))
            twin.symbols = node.symbols - values.keys()
            twin.facts = frozenset(fact for fact in twin.facts if not fact.is_number)
            copies[node] = twin
    return copies.get(root, root)
