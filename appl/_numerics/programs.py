"""Compile a formula into a list of steps, to be run on intervals, power series or other kinds of value."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import sympy as sp
from flint import arb

from appl._base.symbols import x
from appl._numerics.balls import compile_ball
from appl._numerics.structure import enclosable_form

#: Takes the value of x and those of a node's operands.
Step = Callable[..., Any]

#: The value of x that is passed to a constant.
_NO_POINT = arb.nan()


class Interpreter(ABC):
    """Says how to evaluate constants, powers and functions on a kind of value that has its own + and *."""

    @abstractmethod
    def constant(self, value: arb, variable: Any) -> Any:
        """A constant, as a value of the same kind as `variable`, which is the value of x."""

    @abstractmethod
    def power(self, base: Any, exponent: arb) -> Any: ...

    @abstractmethod
    def call(self, expr: Any) -> tuple[Step, list[sp.Expr]]:
        """The step that evaluates a function, and the operands that it needs."""


class Program:
    """Evaluates each distinct part of a formula once."""

    def __init__(self, formula: sp.Expr, interpreter: Interpreter) -> None:
        self._interpreter = interpreter
        self._places: dict[sp.Expr, int] = {x: 0}
        self.steps: list[tuple[Step, list[int]]] = []
        self._result = self._place(enclosable_form(formula))

    def _place(self, expr: sp.Expr) -> int:
        """The index of a part's value in the list that a run fills."""
        if expr not in self._places:
            step, operands = self._step(expr)
            self.steps.append((step, [0, *map(self._place, operands)]))
            self._places[expr] = len(self.steps)
        return self._places[expr]

    def _step(self, expr: Any) -> tuple[Step, list[sp.Expr]]:
        interpreter = self._interpreter
        if x not in expr.free_symbols:
            value = compile_ball(expr)
            return lambda v: interpreter.constant(value(_NO_POINT), v), []
        if expr.is_Add or expr.is_Mul:
            fold = operator.add if expr.is_Add else operator.mul
            return lambda _, *parts: reduce(fold, parts), list(expr.args)
        if expr.is_Pow:
            exponent = compile_ball(expr.exp)
            return lambda _, base: interpreter.power(base, exponent(_NO_POINT)), [expr.base]
        return interpreter.call(expr)

    def __call__(self, variable: Any) -> Any:
        values = [variable]
        for step, operands in self.steps:
            values.append(step(*[values[i] for i in operands]))
        return values[self._result]


program = lru_cache(maxsize=2048)(Program)


def parameters_of(call: sp.Expr) -> Callable[[], list[arb]]:
    """A function that gives the balls of all arguments but the last, which must be constant."""
    parts = [compile_ball(a) for a in call.args[:-1]]
    return lambda: [part(_NO_POINT) for part in parts]
