"""Put values for the symbols of a graph, by building each node anew from its tag and its arguments."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import shown
from appl._base.symbols import x
from appl._graph.node import Node, build, in_order, leaves, mapped, written_operands
from appl._symbolic.user_input import parameter

Values = Mapping[sp.Symbol, sp.Expr]


def rebuilt(root: Node, values: Values, facts: Iterable[sp.Expr] = (), *, checked: bool = True) -> Node:
    """The graph with these values, all put in at once. Each node also takes the `facts` about its symbols.

    Unless `checked`, the parameters of families and typed formulas are taken as they come.
    """
    twins: dict[Node, Node] = {}
    facts = [fact for fact in facts if fact.free_symbols]

    def replaced(part: Any) -> Any:
        if isinstance(part, Node):
            return twins[part]
        if not isinstance(part, sp.Basic) or part.is_Number:
            return part
        # Only `subs` knows that the index of a sum is not the symbol of the same name outside it.
        binds = part.has(sp.Sum, sp.Product, sp.Integral)
        result = part.subs(values, simultaneous=True) if binds else part.xreplace(values)
        if result.has(sp.zoo, sp.nan) and not part.has(sp.zoo, sp.nan):
            raise ApplValueError(f"{shown(part)} has no value at {shown(dict(values))}")
        return result

    for node in in_order(root, written_operands):
        args = mapped(node.args, replaced)
        same = all(new is old for new, old in zip(leaves(args), leaves(node.args), strict=True))
        twin = node if same else build(node.tag, *args) if checked else node.unchecked(replaced)
        twins[node] = twin.with_facts(fact for fact in facts if fact.free_symbols <= twin.symbols)
    return twins[root]


def read_values(root: Node, mapping: object) -> Values:
    """What a user passed to `subs`, as exact values for the symbols that the graph has."""
    if not isinstance(mapping, Mapping):
        raise ApplTypeError(
            f"mapping must be a dict such as {{lam: 2}}, got {type(mapping).__name__} {shown(mapping)}"
        )
    parts = [part for node in in_order(root, written_operands) for part in leaves(node.args)]
    symbols = set().union(*(p.free_symbols for p in parts if isinstance(p, sp.Basic) and not p.is_Number))
    values: dict[sp.Symbol, sp.Expr] = {}
    for key, given in mapping.items():
        if not isinstance(key, (str, sp.Symbol)):
            raise ApplTypeError(f"a key of mapping must be a symbol or its name, got {shown(key)}")
        name = key if isinstance(key, str) else key.name
        if name == x.name:
            raise ApplValueError(
                "x is the variable of every formula, not a parameter; PDF(X, value) evaluates at it"
            )
        value = parameter(given, f"the value of {name}")
        namesakes = [s for s in symbols if s.name == name]
        if isinstance(key, sp.Symbol) and namesakes and key not in namesakes:
            raise ApplValueError(
                f"the symbol {name} in mapping has other assumptions than the {name} of {root.label}; "
                f"use the same symbol, or the name {name!r}"
            )
        for symbol in namesakes if isinstance(key, str) else {key} & symbols:
            _require_assumptions(symbol, value)
            if values.setdefault(symbol, value) != value:
                raise ApplValueError(f"mapping gives {name} two values")
    return values


def _require_assumptions(symbol: sp.Symbol, value: sp.Expr) -> None:
    """SymPy may have simplified a formula by what was declared of a symbol, as in |a| = a."""
    declared = symbol._assumptions_orig
    for name in declared:
        if getattr(value, f"is_{name}", None) is (not declared[name]):
            raise ApplValueError(
                f"{symbol} was declared {'' if declared[name] else 'not '}{name}, got {shown(value)}"
            )
