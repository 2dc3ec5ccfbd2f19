"""The moment generating function, the characteristic function and the probability generating function."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import sympy as sp

from appl._base.errors import ApplValueError, AssumptionError, NoClosedForm
from appl._base.inputs import exact
from appl._base.registry import exported
from appl._base.symbols import t, x
from appl._graph.node import Node
from appl._graph.printing import rows_of
from appl._graph.statistics import ExpectedValue, answer
from appl._graph.variable import as_node
from appl._laws.law import Form
from appl._symbolic.signs import known_sign, near_zero


@exported
def MGF(X: Any, value: Any = t, *, digits: int | None = None) -> sp.Expr:
    """E exp(t·X), as a formula in `t` that holds around 0 as far as the expectation is finite.

    At a number it is the expectation itself, and `oo` where that diverges.

    >>> from appl import *
    >>> MGF(ErlangRV(3, 2)), MGF(ErlangRV(3, 2), 4)
    (9/(3 - t)**2, oo)
    """
    node, argument = as_node(X), exact(value, "value")
    if argument.is_number:
        return ExpectedValue(X, sp.exp(argument * x), digits=digits)
    if argument.free_symbols & node.symbols:
        raise ApplValueError(
            f"{argument} is a parameter of X; name another variable, as in MGF(X, Symbol('s'))"
        )
    return answer(node, lambda _: _moment_generating(node, argument), digits)


def _moment_generating(node: Node, argument: sp.Expr) -> sp.Expr:
    small = sp.Dummy("t", real=True)
    try:
        with near_zero(small):
            return node.expect(sp.exp(small * x), True).xreplace({small: argument})
    except AssumptionError:  # a heavy tail: the expectation is finite on one side of 0 at most
        pass
    except NoClosedForm:
        if not known_sign(argument):
            raise ApplValueError(
                f"no closed form was found for the MGF of {node.label}; MGF(X, number) gives its values"
            ) from None
    if known_sign(argument):
        with suppress(NoClosedForm):
            return node.expect(sp.exp(argument * x), True)
    terms = [(sp.exp(argument * x) * row.formula, row.low, row.high) for row in rows_of(node, Form.PDF)]
    return sp.Add(*[f.xreplace({x: a}) if a == b else sp.Integral(f, (x, a, b)) for f, a, b in terms])
