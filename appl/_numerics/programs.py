"""Formulas as straight-line programs, to be run in any arithmetic."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import sympy as sp
from flint import arb

from appl._base.symbols import x
from appl._numerics.balls import compile_ball
from appl._numerics.structure import by_definitions

#: Takes the value of x and those of a node's operands.
Step = Callable[..., Any]

_NO_POINT = arb.nan()


class Arithmetic:
    """A kind of value that has + and *. A subclass says how to do the rest."""

    def constant(self, value: arb, variable: Any) -> Any:
        return value

    def power(self, base: Any, exponent: arb) -> Any:
        raise NotImplementedError

    def call(self, expr: Any) -> tuple[Step, list[sp.Expr]]:
        """The step that evaluates a function, and the operands that it needs."""
        raise NotImplementedError


class Program:
    """Evaluates each distinct part of a formula once."""

    def __init__(self, formula: sp.Expr, arithmetic: Arithmetic) -> None:
        self._arithmetic = arithmetic
        self._places: dict[sp.Expr, int] = {x: 0}
        self.steps: list[tuple[Step, list[int]]] = []
        self._result = self._place(by_definitions(formula))

    def _place(self, expr: sp.Expr) -> int:
        if expr not in self._places:
            step, operands = self._step(expr)
            self.steps.append((step, [0, *map(self._place, operands)]))
            self._places[expr] = len(self.steps)
        return self._places[expr]

    def _step(self, expr: Any) -> tuple[Step, list[sp.Expr]]:
        arithmetic = self._arithmetic
        if x not in expr.free_symbols:
            value = compile_ball(expr)
            return lambda v: arithmetic.constant(value(_NO_POINT), v), []
        if expr.is_Add or expr.is_Mul:
            fold = operator.add if expr.is_Add else operator.mul
            return lambda _, *parts: reduce(fold, parts), list(expr.args)
        if expr.is_Pow:
            exponent = compile_ball(expr.exp)
            return lambda _, base: arithmetic.power(base, exponent(_NO_POINT)), [expr.base]
        return arithmetic.call(expr)

    def __call__(self, variable: Any) -> Any:
        values = [variable]
        for step, operands in self.steps:
            values.append(step(*[values[i] for i in operands]))
        return values[self._result]


@lru_cache(maxsize=2048)
def program(formula: sp.Expr, arithmetic: Arithmetic) -> Program:
    return Program(formula, arithmetic)


def parameters_of(call: sp.Expr) -> Callable[[], list[arb]]:
    """A function that gives the balls of all arguments but the last, which must be constant."""
    parts = [compile_ball(a) for a in call.args[:-1]]
    return lambda: [part(_NO_POINT) for part in parts]
