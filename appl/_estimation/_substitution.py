"""Put values for the parameters of a random variable or a formula, and signs for its scales."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TypeVar

import sympy as sp

from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm, UnknownSign
from appl._base.symbols import x
from appl._extension import Affine, Image, Member, Node, assuming, in_order, known_sign, rebuilt

T = TypeVar("T")
Values = Mapping[sp.Symbol, sp.Expr]


class NoEstimate(Exception):
    """No allowed values of the parameters could have given the data."""


def substituted(root: Node, values: Values, *, trial: bool = False) -> Node:
    """The same graph with these values, checked as its constructors would check them.

    At a `trial` point of a search, typed formulas and counts are not checked. The search keeps to the
    parameter space by a cheaper test, it treats counts as real, and Newton's method must step just outside
    the space to reach a root on its boundary.
    """
    for fact in root.facts:
        if fact.xreplace(values).is_positive is False:
            given = ", ".join(f"{symbol} = {value}" for symbol, value in values.items())
            raise ApplValueError(f"{root.label} needs {fact} > 0, got {given}")
    return rebuilt(root, values, [fact.xreplace(values) for fact in root.facts], checked=not trial)


def unevaluated_at(formula: sp.Expr, values: Values) -> sp.Expr:
    """The formula with values for its symbols, and none of SymPy's rewriting."""
    if formula in values or not formula.has(*values):
        return values.get(formula, formula)
    arguments = [unevaluated_at(argument, values) for argument in formula.args]
    if isinstance(formula, (sp.betainc, sp.betainc_regularized)) or not isinstance(formula, sp.Expr):
        return formula.func(*arguments)
    return formula.func(*arguments, evaluate=False)


def with_signed_scales(fit: Callable[[Node], T], node: Node) -> T:
    """Fit with every scale of unknown sign taken to be positive or, if nothing then fits, negative."""
    scales = _unsigned_scales(node)
    try:
        return fit(rebuilt(node, {}, scales))
    except NoEstimate as fault:
        for scale in scales:
            with suppress(NoEstimate):
                return fit(rebuilt(node, {}, [-s if s == scale else s for s in scales]))
        raise ApplValueError(str(fault)) from None


def shape_cases(node: Node) -> list[tuple[Node, list[sp.Expr]]]:
    """The node for each sign of a parameter that decides a family's formula, as the GEV's shape does.

    With each come the expressions that are then positive.
    """
    shape = next(filter(None, map(_unsigned_shape, in_order(node))), None)
    if shape is None:
        return [(node, [])]
    parts = ((side, shape_cases(rebuilt(node, {}, [side * shape]))) for side in (1, -1))
    return [(law, [side * shape, *positive]) for side, cases in parts for law, positive in cases]


def _unsigned_shape(node: Node) -> sp.Expr | None:
    try:
        if isinstance(node, Member) and node.symbols and not node.family.discrete:
            node.support()
    except UnknownSign as error:
        return error.expr if error.expr.is_Symbol else None
    except NoClosedForm:
        pass
    return None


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
    """Whether the law of g(X) is refused for want of the sign of a symbol in g."""
    try:
        if node.g.free_symbols - {x}:
            node.law()
    except (AssumptionError, NoClosedForm) as error:
        return isinstance(error, AssumptionError)
    return False
