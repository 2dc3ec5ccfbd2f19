"""What a user assumes about symbols inside a `with` block."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import sympy as sp

from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import exact, shown
from appl._base.registry import exported
from appl._base.symbols import X_AS_VALUE, renamed, x
from appl._symbolic.inequalities import possible_signs

#: The signs that each relation allows for its left side less its right.
SIGNS = {
    "<": frozenset({-1}),
    "<=": frozenset({-1, 0}),
    "==": frozenset({0}),
    "!=": frozenset({-1, 1}),
    ">=": frozenset({0, 1}),
    ">": frozenset({1}),
}

#: An expression, and the signs that it may have.
Constraint = tuple[sp.Expr, frozenset[int]]


class Scope(NamedTuple):
    """The inside of a block. What is derived there is kept in `caches`, and is lost with it."""

    constraints: tuple[Constraint, ...]
    caches: dict[Any, Any]
    outer: Scope | None


_scope: ContextVar[Scope | None] = ContextVar("assumptions", default=None)
current_scope = _scope.get


@contextmanager
def no_assumptions() -> Iterator[None]:
    token = _scope.set(None)
    try:
        yield
    finally:
        _scope.reset(token)


@exported
class Assuming:
    """Inside a `with` block, answer questions only for the case that some conditions describe.

    Blocks nest, and hold for their own thread or task. A random variable does not remember them.

    Parameters
    ----------
    *conditions : sympy relations
        Such as `a < b`, `d >= 0` or `Eq(lam, mu)`, perhaps joined by `&`.

    Examples
    --------
    >>> from appl import *
    >>> from sympy import symbols
    >>> a, b = symbols("a b")
    >>> with Assuming(a < b):
    ...     PDF(UniformRV(0, a) + UniformRV(0, b), a)
    1/b
    """

    def __init__(self, *conditions: Any) -> None:
        self._constraints = tuple(c for condition in conditions for c in _read(condition))

    def __enter__(self) -> None:
        outer = _scope.get()
        constraints = (*(outer.constraints if outer else ()), *self._constraints)
        for i, (expr, signs) in enumerate(constraints):
            if signs.isdisjoint(
                possible_signs(expr, lambda e: e.is_positive or None, *split(constraints[:i]))
            ):
                raise ApplValueError(f"the assumptions cannot all hold: {described(constraints[: i + 1])}")
        _scope.set(Scope(constraints, {}, outer))

    def __exit__(self, *error: object) -> None:
        scope = _scope.get()
        _scope.set(scope and scope.outer)


def _read(condition: Any) -> list[Constraint]:
    if condition is True or condition is sp.true:
        return []
    if condition is False or condition is sp.false:
        raise ApplValueError(
            "an assumption is False: it contradicts what was declared of its symbols, "
            "or is a == b, which is written Eq(a, b)"
        )
    if isinstance(condition, (sp.And, list, tuple)):
        return [c for part in getattr(condition, "args", condition) for c in _read(part)]
    if not isinstance(condition, sp.Rel):
        raise ApplTypeError(
            f"an assumption must compare symbols, as a < b and Eq(a, b) do, got {shown(condition)}; "
            "for a condition on a random variable, use Given"
        )
    left, right = (exact(side, "a side of an assumption", infinite=True) for side in condition.args)
    if left.is_infinite or right.is_infinite:
        return _read(condition.func(*(side if side.is_infinite else 0 for side in (left, right))))
    return [(renamed(left - right, x.name, X_AS_VALUE), SIGNS[condition.rel_op])]


def constraints_of(condition: sp.Basic) -> tuple[Constraint, ...] | None:
    """A condition of a Piecewise as constraints, if it is a conjunction of comparisons."""
    parts = [part for part in sp.And.make_args(condition) if part is not sp.true]
    if not all(isinstance(part, sp.Rel) and not part.has(sp.oo, -sp.oo) for part in parts):
        return None
    return tuple((part.lhs - part.rhs, SIGNS[part.rel_op]) for part in parts)


def split(constraints: Sequence[Constraint]) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The expressions that constraints make positive, and those that they only keep from being negative."""
    sides = [(side * e, 0 in signs) for e, signs in constraints for side in (1, -1) if -side not in signs]
    return [e for e, weak in sides if not weak], [e for e, weak in sides if weak]


def relation(expr: sp.Expr, signs: frozenset[int]) -> sp.Basic:
    """A constraint as one would write it: d < 1/2 for 1 - 2·d > 0."""
    if len(signs) == 3:
        return sp.true
    if not is_upright(expr):
        return relation(-expr, frozenset(-sign for sign in signs))
    terms = sp.Add.make_args(sp.expand_mul(expr, deep=False))
    left = sp.Add(*[term for term in terms if not (term.is_number or term.could_extract_minus_sign())])
    scale = left.as_coeff_Mul()[0] if (sp.Add(*terms) - left).is_number and left else 1
    operator = next(name for name, allowed in SIGNS.items() if allowed == signs)
    return sp.Rel(left / scale, (left - sp.Add(*terms)) / scale, operator)


def is_upright(expr: sp.Expr) -> bool:
    """Whether the first term with symbols has a plus sign."""
    terms = sp.Add.make_args(sp.expand_mul(expr, deep=False))
    first = min(terms, key=lambda term: (term.is_number, term.as_coeff_Mul()[1].sort_key()))
    return not first.could_extract_minus_sign()


def described(constraints: Sequence[Constraint]) -> str:
    return ", ".join(shown(renamed(relation(*c), X_AS_VALUE, x.name)) for c in constraints)
