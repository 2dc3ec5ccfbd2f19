"""Copies of a random variable with numbers for some of its symbols, or with signs for its scales."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from types import MethodType
from typing import Any, TypeVar

import sympy as sp

from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm
from appl._base.symbols import x
from appl._kernel.signs import assuming, known_sign
from appl._rv.maps import Affine, Image
from appl._rv.node import Node, in_order

T = TypeVar("T")


class NoEstimate(Exception):
    """No allowed values of the parameters could have given the data."""


def substituted(root: Node, values: Mapping[sp.Symbol, sp.Expr]) -> Node:
    """The same graph with these values."""
    for fact in root.facts:
        if fact.xreplace(values).is_positive is False:
            given = ", ".join(f"{symbol} = {value}" for symbol, value in values.items())
            raise ApplValueError(f"{root.label} needs {fact} > 0, got {given}")
    return _copied(root, values)


def with_signed_scales(fit: Callable[[Node], T], node: Node) -> T:
    """Fit with every scale of unknown sign taken to be positive or, if nothing then fits, negative."""
    scales = _unsigned_scales(node)
    try:
        return fit(_copied(node, {}, scales))
    except NoEstimate as fault:
        for scale in scales:
            with suppress(NoEstimate):
                return fit(_copied(node, {}, [-s if s == scale else s for s in scales]))
        raise ApplValueError(str(fault)) from None


def _unsigned_scales(root: Node) -> list[sp.Expr]:
    """What has to be positive before the maps in a graph are known to rise or to fall."""
    found: list[sp.Expr] = []
    for node in in_order(root):
        if isinstance(node, Affine):
            slopes = [node.slope]
        elif isinstance(node, Image) and _needs_signs(node):
            parts = [part for part in sp.preorder_traversal(node.g) if part.has(x)]
            slopes = [p.as_independent(x)[0] for p in parts if p.is_Mul] + [p.exp for p in parts if p.is_Pow]
        else:
            continue
        for base in (f.as_base_exp()[0] for slope in slopes for f in sp.Mul.make_args(slope)):
            with assuming([*root.facts, *found]):
                found += [base] if not base.has(x) and known_sign(base) is None else []
    return found


def _needs_signs(node: Image) -> bool:
    try:
        if node.g.free_symbols - {x}:
            node.law()
    except (AssumptionError, NoClosedForm) as error:
        return isinstance(error, AssumptionError)
    return False


def _copied(root: Node, values: Mapping[sp.Symbol, sp.Expr], facts: Iterable[sp.Expr] = ()) -> Node:
    """A node's attributes are SymPy values, nodes, containers and functions bound to such data."""
    copies: dict[Node, Node] = {}

    def replaced(item: Any) -> Any:
        if isinstance(item, Node):
            return copies.get(item, item)
        if isinstance(item, sp.Basic):
            return item.xreplace(values)
        if isinstance(item, partial):
            return partial(item.func, *replaced(item.args), **replaced(item.keywords))
        if isinstance(item, MethodType) and dataclasses.is_dataclass(item.__self__):
            owner: Any = item.__self__
            return MethodType(item.__func__, dataclasses.replace(owner, **replaced(vars(owner))))
        if isinstance(item, dict):
            return {replaced(key): replaced(value) for key, value in item.items()}
        if isinstance(item, tuple) and hasattr(item, "_fields"):
            return type(item)(*map(replaced, item))
        return type(item)(map(replaced, item)) if isinstance(item, (tuple, list, frozenset)) else item

    for node in in_order(root):
        added = [fact for fact in facts if fact.free_symbols <= node.symbols]
        if added or node.symbols & values.keys():
            twin = copy.copy(node)  # without its cache
            twin.__dict__.update(replaced(twin.__dict__))
            twin.symbols = frozenset().union(*(values.get(s, s).free_symbols for s in node.symbols))
            twin.facts = frozenset(fact for fact in (*twin.facts, *added) if not fact.is_number)
            copies[node] = twin
    return copies.get(root, root)
