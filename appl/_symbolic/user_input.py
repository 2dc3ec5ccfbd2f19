"""Read a user's function, an expression or a Python callable, as a formula in x."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from appl._base.errors import ApplError, ApplTypeError, ApplValueError
from appl._base.inputs import exact, shown
from appl._base.symbols import x
from appl._numerics.structure import with_plain_kinks

_MOST_PATHS = 200

_SAME = "exp log sqrt sin cos tan sinh cosh tanh floor sign erf erfc gamma asin acos atan asinh acosh atanh"
_FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    **{name: getattr(sp, name) for name in _SAME.split()},
    **{f"arc{name}": getattr(sp, f"a{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **dict.fromkeys(("absolute", "fabs"), sp.Abs),
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "remainder": operator.mod,
    "maximum": sp.Max,
    "minimum": sp.Min,
    "ceil": sp.ceiling,
    "cbrt": lambda v: sp.real_root(v, 3),
    "fmod": sp.Rem,
    "square": lambda v: v**2,
    "reciprocal": lambda v: 1 / v,
    "log10": lambda v: sp.log(v, 10),
    "log2": lambda v: sp.log(v, 2),
    "log1p": lambda v: sp.log(1 + v),
    "expm1": lambda v: sp.exp(v) - 1,
}


def as_formula(value: object, name: str, *, infinite: bool = False) -> sp.Expr:
    """An expression in our x, from an expression in any symbol named x or from a callable."""
    if callable(value) and (isinstance(value, sp.Lambda) or not isinstance(value, sp.Expr)):
        value = _trace(value, name)
    expr = exact(value, name, infinite=infinite)
    if expr.has(AppliedUndef):
        raise ApplValueError(f"{name} holds a function that is not defined: {shown(expr)}")
    if expr.has(sp.DiracDelta) or any(f.args[2].is_negative for f in expr.atoms(sp.SingularityFunction)):
        raise ApplValueError(
            f"{name} holds a DiracDelta, which is no function; a 'Mixed' list has point masses"
        )
    expr = expr.xreplace({s: x for s in expr.free_symbols if s.name == "x"})
    return (
        with_plain_kinks(expr)
        if expr.has(sp.re, sp.im, sp.arg, sp.Contains, sp.Rem, sp.SingularityFunction)
        else expr
    )


def parameter(value: object, name: str, *, infinite: bool = False) -> sp.Expr:
    """A number or a symbolic constant."""
    expr = exact(value, name, infinite=infinite)
    if not expr.is_Number and any(s.name == "x" for s in expr.free_symbols):
        raise ApplValueError(
            f"{name} must not hold x, which is the variable of every formula; got {shown(expr)}"
        )
    return expr


def _trace(function: Callable[..., Any], name: str) -> sp.Expr:
    """Call a function on a stand-in for x, once for each way through its comparisons."""
    if function is getattr(math, getattr(function, "__name__", ""), None):
        function = _FUNCTIONS.get(function.__name__, function)
    cases: list[tuple[sp.Expr, sp.Basic]] = []
    paths: list[list[bool]] = [[]]
    while paths:
        path = _Path(paths.pop())
        try:
            result = function(_Tracer(x, path))
        except ApplError:
            raise
        except (TypeError, AttributeError, ValueError) as error:
            raise ApplTypeError(
                f"{name} must be a formula: calling it on a symbol failed with: {error}. Use arithmetic, "
                "comparisons and SymPy's or NumPy's functions in it, not those of math"
            ) from error
        if len(cases) > _MOST_PATHS:
            raise ApplValueError(f"{name} has more than {_MOST_PATHS} cases; it must be a plain formula")
        cases.append((exact(_bare(result), f"the value of {name}"), sp.And(*path.conditions)))
        paths += path.alternatives
    return sp.Piecewise(*cases[:-1], (cases[-1][0], True))


class _Path:
    """The outcomes of the comparisons in one call: first the planned ones, then True."""

    def __init__(self, planned: list[bool]) -> None:
        self.outcomes = planned
        self.conditions: list[sp.Basic] = []
        self.alternatives: list[list[bool]] = []

    def decide(self, relation: sp.Basic) -> bool:
        if relation in (sp.true, sp.false):
            return bool(relation)
        if len(self.conditions) > _MOST_PATHS:
            raise ValueError("it compares without end")
        if len(self.conditions) == len(self.outcomes):
            self.alternatives.append([*self.outcomes, False])
            self.outcomes.append(True)
        outcome = self.outcomes[len(self.conditions)]
        self.conditions.append(relation if outcome else ~relation)
        return outcome


def _bare(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return value.expr if isinstance(value, _Tracer) else value


def _arithmetic(operation: Callable[..., sp.Expr], *, reflected: bool = False) -> Any:
    def method(self: _Tracer, *others: Any) -> _Tracer:
        operands = [self.expr, *(exact(_bare(o), "a number in the function", infinite=True) for o in others)]
        return _Tracer(operation(*(operands[::-1] if reflected else operands)), self.path)

    return method


def _comparison(relation: type[sp.Rel]) -> Any:
    return lambda self, other: self.path.decide(_arithmetic(relation)(self, other).expr)


class _Tracer:
    """An expression in x that `if`, `max`, `min` and NumPy's ufuncs can work on."""

    _op_priority = 20.0

    def __init__(self, expr: sp.Expr, path: _Path) -> None:
        self.expr, self.path = expr, path

    def _sympy_(self) -> sp.Expr:
        return self.expr

    def __float__(self) -> float:
        raise TypeError("a symbol is not a float")

    def __bool__(self) -> bool:
        return self.path.decide(sp.Ne(self.expr, 0))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any) -> Any:
        if method != "__call__" or ufunc.__name__ not in _FUNCTIONS:
            return NotImplemented
        return _Tracer(
            _FUNCTIONS[ufunc.__name__](*(exact(_bare(o), "an operand") for o in operands)), self.path
        )

    __add__ = __radd__ = _arithmetic(operator.add)
    __mul__ = __rmul__ = _arithmetic(operator.mul)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, reflected=True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, reflected=True)
    __pow__, __rpow__ = _arithmetic(operator.pow), _arithmetic(operator.pow, reflected=True)
    __mod__, __floordiv__ = _arithmetic(operator.mod), _arithmetic(lambda a, b: sp.floor(a / b))
    __neg__, __pos__, __abs__ = _arithmetic(operator.neg), _arithmetic(operator.pos), _arithmetic(sp.Abs)
    __floor__, __ceil__ = _arithmetic(sp.floor), _arithmetic(sp.ceiling)
    __lt__, __le__, __gt__, __ge__ = map(_comparison, (sp.Lt, sp.Le, sp.Gt, sp.Ge))
    __eq__, __ne__ = _comparison(sp.Eq), _comparison(sp.Ne)
