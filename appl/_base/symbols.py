"""The two symbols that formulas are written in. They equal `sympy.abc.x` and `sympy.abc.t`."""

from sympy import Symbol

x = Symbol("x")
t = Symbol("t")
