"""Derivatives of formulas, and the guard against SymPy's blow-up on hyperbolic functions of exponentials.

Whenever SymPy differentiates or simplifies sinh(exp(n·x)), it asks whether that is real, and to answer it
builds a polynomial of degree n: one step, which no count of calls can stop. So `derivative` hides the
hyperbolic functions from SymPy, and other routes give up on what `exponentials_in_hyperbolics` finds.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy as sp

from appl._base.symbols import x

_SLOPES: dict[Any, Callable[[sp.Expr], sp.Expr]] = {
    sp.sinh: sp.cosh,
    sp.cosh: sp.sinh,
    sp.tanh: lambda z: 4 / (sp.exp(z) + sp.exp(-z)) ** 2,
    sp.coth: lambda z: -(sp.sinh(z) ** -2),
    sp.sech: lambda z: -sp.sech(z) * sp.tanh(z),
    sp.csch: lambda z: -sp.csch(z) * sp.coth(z),
}


def exponentials_in_hyperbolics(formula: sp.Expr) -> set[sp.Expr]:
    """The exponentials in the arguments of a formula's hyperbolic functions."""
    return {e for call in formula.atoms(*_SLOPES) for e in call.atoms(sp.exp)}


@lru_cache(maxsize=2048)
def derivative(formula: sp.Expr) -> sp.Expr:
    """The derivative of a formula without kinks, with no 1 - tanh² in it, which would cancel."""
    if hasattr(formula, "entry") and formula.args == (x,):  # a primitive, which knows its integrand
        return formula.fdiff()
    if not formula.has(*_STAND_INS):
        return formula.diff(x)
    return _renamed(_renamed(formula, _STAND_INS).diff(x), {new: old for old, new in _STAND_INS.items()})


def textbook_derivative(formula: sp.Expr) -> sp.Expr:
    """The derivative to show a user: as SymPy writes it, wherever SymPy can safely be asked."""
    return derivative(formula) if exponentials_in_hyperbolics(formula) else formula.diff(x)


def _renamed(formula: sp.Expr, names: dict[Any, Any]) -> sp.Expr:
    return formula.replace(lambda e: e.func in names, lambda e: names[e.func](*e.args))


def _stand_in(function: Any) -> Any:
    """A function of which SymPy knows nothing but that it has the same derivative."""

    def fdiff(call: sp.Expr, _: int = 1) -> sp.Expr:
        return _renamed(_SLOPES[function](_ARGUMENT), _STAND_INS).xreplace({_ARGUMENT: call.args[0]})

    return type(f"_{function.__name__}", (sp.Function,), {"fdiff": fdiff})


_ARGUMENT = sp.Dummy()
_STAND_INS = {function: _stand_in(function) for function in _SLOPES}
