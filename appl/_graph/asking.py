"""Let a public procedure heed `Assuming`, and answer by the cases of its symbols."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from typing import Any, cast

import sympy as sp

from appl._base.errors import ApplError, UnknownSign
from appl._base.inputs import exact
from appl._base.registry import Function
from appl._base.symbols import X_AS_VALUE, renamed, x
from appl._graph.assumptions import current_scope, no_assumptions
from appl._graph.cases import Case, Value, explored
from appl._graph.derived import apart
from appl._graph.node import Node
from appl._graph.piecewise_answers import decided, piecewise
from appl._graph.variable import RV, as_node, wrap
from appl._symbolic.approximation import with_floats
from appl._symbolic.sympy_integration import heeding

_asking: ContextVar[bool] = ContextVar("asking", default=False)


def question(procedure: Function) -> Function:
    """Let a procedure that gives one expression heed `Assuming`, and answer by cases.

    An argument named g is a formula in x. A question inside another leaves the cases to the outer one.
    """
    signature = inspect.signature(procedure)

    @wraps(procedure)
    def asking(*args: Any, **kwargs: Any) -> Any:
        if _asking.get():
            return procedure(*args, **kwargs)
        token = _asking.set(True)
        try:
            nodes = [
                a._node if isinstance(a, RV) else a
                for a in (*args, *kwargs.values())
                if isinstance(a, (RV, Node))
            ]
            if current_scope() is None and not any(node.edges for node in nodes):
                with suppress(UnknownSign):
                    result = procedure(*args, **kwargs)
                    if not _may_fail_at_a_pole(result, nodes):
                        return result
            return _by_cases(procedure, signature.bind(*args, **kwargs).arguments)
        finally:
            _asking.reset(token)

    return cast(Function, asking)


def _may_fail_at_a_pole(result: Any, nodes: Sequence[Node]) -> bool:
    """Whether a formula has a denominator that can vanish, and should then have a case for that."""
    if not any(node.takes_poles_apart for node in nodes):
        return False
    case = Case.assumed(nodes)
    return bool(case.hidden_poles() or case.poles(result))


@contextmanager
def in_general() -> Iterator[None]:
    """Ask the questions of a block with no assumption and in no case, so that its results may be kept."""
    token = _asking.set(False)
    try:
        with no_assumptions(), apart(frozenset(), None):
            yield
    finally:
        _asking.reset(token)


def _by_cases(procedure: Callable[..., sp.Expr], given: dict[str, Any]) -> sp.Expr:
    root = Case.assumed([_argument(name, value) for name, value in given.items()])
    failures: set[sp.Expr] = set()

    def ask(case: Case) -> sp.Expr:
        passed = {name: _passed(given[name], a) for name, a in zip(given, case.arguments, strict=True)}
        with heeding(None if case is root else failures):
            return decided(renamed(procedure(**passed), x.name, X_AS_VALUE), case)

    return with_floats(renamed(piecewise(explored(ask, root, with_edges=True), root), X_AS_VALUE, x.name))


def _argument(name: str, value: Any) -> Any:
    """An argument in a form whose symbols can be read and replaced."""
    with suppress(ApplError):  # the procedure has its own words for a bad argument
        if name == "g":
            return value
        if isinstance(value, (RV, Node, list, tuple)):
            return as_node(value)
        if isinstance(value, sp.Expr) and value.free_symbols:
            return Value(exact(value, name))
    return value


def _passed(given: Any, argument: Any) -> Any:
    """An RV that no tie has changed is passed on as it is, since it knows what it was made from."""
    if not isinstance(argument, Node):
        return argument
    return given if isinstance(given, RV) and given._node is argument else wrap(argument)
