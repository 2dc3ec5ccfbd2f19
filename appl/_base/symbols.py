"""The two symbols that formulas are written in. They equal `sympy.abc.x` and `sympy.abc.t`."""

from sympy import Expr, Symbol

x = Symbol("x")
t = Symbol("t")


#: No parameter may be called x. In an event such as X <= x it has this name, until an answer is given.
X_AS_VALUE = "x\N{SUBSCRIPT ZERO}"


def renamed(expr: Expr, old: str, new: str) -> Expr:
    return expr.xreplace({s: Symbol(new, **s._assumptions_orig) for s in expr.free_symbols if s.name == old})
