"""The law that subgroups are drawn from. No constant depends on its location or scale."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

import sympy as sp

from appl._base.errors import ApplValueError, Impossible
from appl._base.inputs import integer
from appl._extension import (
    RV,
    Affine,
    AnyRange,
    Kurtosis,
    Member,
    Node,
    NormalRV,
    Range,
    Skewness,
    Variance,
    as_node,
    in_general,
    tidy,
    wrap,
)


def node_or_normal(X: object, name: str = "X") -> Node:
    """The node of X, or of the standard normal law if X is None."""
    return as_node(NormalRV(0, 1) if X is None else X, name)


def population(X: object, name: str = "X") -> Node:
    """X without its shift and scale, where they can be removed. Its variance must be finite and positive."""
    return _standard_form(node_or_normal(X, name), name)


def subgroup_size(n: object) -> int:
    return integer(n, "n", 2)


def is_normal(node: Node) -> bool:
    return isinstance(node, Member) and node.family.name in ("NormalRV", "StandardNormalRV")


@lru_cache(maxsize=256)
def sample_range(node: Node, n: int | sp.Expr) -> RV:
    """One RV for each law and size, so that what is derived for one constant serves the next."""
    return wrap(Range(node, n) if isinstance(n, int) else AnyRange(node, n))


@lru_cache(maxsize=64)
@in_general()
def _standard_form(node: Node, name: str) -> Node:
    variance = Variance(wrap(node), digits=None if node.symbols else 5)
    if variance in (sp.oo, sp.nan) or variance.is_zero:
        found = "0" if variance.is_zero else "infinite" if variance is sp.oo else "undefined"
        raise Impossible(
            f"{name} must have a finite, positive variance, since the constants are in units of its standard "
            f"deviation; that of {node.label} is {found}"
        )
    while isinstance(node, Affine):
        node = node.operand
    reduced = node.reduced()
    if is_normal(reduced):
        return node_or_normal(None)
    return _with_numbers(reduced) if isinstance(reduced, Member) and node.symbols else node


def _with_numbers(member: Member) -> Node:
    """The member with numbers for its symbols, if these set only its location and scale."""
    X = wrap(member)
    # The square has no root in it, so a scale cancels.
    if not (Kurtosis(X).free_symbols or tidy(Skewness(X) ** 2).free_symbols):
        symbols = dict.fromkeys(s for value in member.values for s in sp.ordered(value.free_symbols))
        numbers = {symbol: sp.Integer(i) for i, symbol in enumerate(symbols, 1)}
        with suppress(ApplValueError):  # the numbers may break a relation between the parameters
            return as_node(member.family(*(value.xreplace(numbers) for value in member.values)))
    return member
