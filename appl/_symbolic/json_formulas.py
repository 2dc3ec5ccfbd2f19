"""SymPy expressions as JSON trees. Reading looks names up in a fixed table, and never parses a formula.

SymPy computes as it builds: 10**(10**12) or factorial(10**12) would never return. Such calls are refused
before they are made, by the writer too, so that whatever is written can be read.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import sympy as sp
from flint import arb, fmpq, fmpz

from appl._base.effort import bounded
from appl._base.errors import ApplValueError, LimitError, NoClosedForm
from appl._base.inputs import shown
from appl._numerics.balls import ball, precision
from appl._numerics.law_functions import LAW_FUNCTIONS
from appl._numerics.special import betainc_regularized
from appl._symbolic.cancellation import Cancelling
from appl._symbolic.unevaluated import Held

MOST_DEPTH = 100
MOST_DIGITS = 100_000
MOST_EXPONENT = 10**6
#: The largest whole or half argument of a function that SymPy multiplies out, such as a factorial.
MOST_ORDER = 10_000

#: JSON readers in other languages hold whole numbers exactly up to here.
_PLAIN_INTEGER = 2**53
_FRACTION = re.compile(r"(-?[0-9]+)(?:/([1-9][0-9]*))?")
_MULTIPLIED_OUT = ("factorials", "numbers", "gamma_functions", "zeta_functions", "polynomials")
_CONSTANTS = {
    str(c): c
    for c in (
        sp.oo,
        -sp.oo,
        sp.pi,
        sp.E,
        sp.I,
        sp.EulerGamma,
        sp.Catalan,
        sp.GoldenRatio,
        sp.TribonacciConstant,
        sp.nan,
        sp.zoo,
        sp.true,
        sp.false,
    )
}


@cache
def _functions() -> dict[str, Any]:
    library = [getattr(sp.functions, name) for name in sp.functions.__all__]
    own = [sp.Add, sp.Mul, sp.Pow, sp.Mod, sp.Sum, sp.Product, sp.Integral, sp.UnevaluatedExpr, sp.Tuple]
    conditions = [sp.Eq, sp.Ne, sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.And, sp.Or, sp.Not, sp.Xor, sp.ITE]
    ours = [betainc_regularized, Cancelling, *LAW_FUNCTIONS]
    return {f.__name__: f for f in (*library, *own, *conditions, *ours) if isinstance(f, type)}


def to_tree(expr: sp.Basic, depth: int) -> Any:
    check_depth(depth)
    if expr.is_Rational:
        check_number(expr)
        return (
            expr.p if expr.q == 1 and abs(expr.p) <= _PLAIN_INTEGER else {"number": str(fmpq(expr.p, expr.q))}
        )
    if isinstance(expr, Held):
        return {"unevaluated": to_tree(expr.value, depth + 1)}
    if type(expr) in (sp.Symbol, sp.Dummy):
        declared = {name: value for name, value in expr._assumptions_orig.items() if name != "commutative"}
        dummy = {"dummy": str(expr.dummy_index)} if expr.is_Dummy else {}
        return {"symbol": expr.name, **({"assume": declared} if declared else {}), **dummy}
    if expr.is_Atom and _CONSTANTS.get(str(expr)) is expr:
        return {"constant": str(expr)}
    plain = next((kind for kind in (sp.Tuple, sp.Integral, sp.Sum) if isinstance(expr, kind)), None)
    ours = plain is sp.Tuple or (plain is not None and type(expr).__module__.startswith("appl."))
    name = (plain if ours and plain else type(expr)).__name__
    if not (name in _functions() and (ours or issubclass(_functions()[name], type(expr)))):
        raise ApplValueError(
            f"{shown(expr)} cannot be stored as JSON: {name} is a Python callable or class that is not "
            "one of SymPy's mathematical functions; write it out in those, or use pickle"
        )
    args = [to_tree(arg, depth + 1) for arg in expr.args]
    _check_call(_functions()[name], expr.args)
    return {"call": name, "args": args}


def from_tree(tree: Any, depth: int) -> sp.Basic:
    check_depth(depth)
    if type(tree) is int:
        return sp.Integer(tree)
    match tree:
        case {"number": str(text)} if len(tree) == 1:
            return _number(text)
        case {"unevaluated": inner} if len(tree) == 1 and (value := from_tree(inner, depth + 1)).is_Rational:
            return Held(value)
        case {"constant": str(name)} if len(tree) == 1 and name in _CONSTANTS:
            return _CONSTANTS[name]
        case {"symbol": str(name)} if tree.keys() <= {"symbol", "assume", "dummy"}:
            return _symbol(name, tree.get("assume", {}), tree.get("dummy"))
        case {"call": str(name), "args": list(args)} if len(tree) == 2:
            return _call(name, [from_tree(arg, depth + 1) for arg in args])
    raise ApplValueError(
        f"{shown(tree)} is not a number, a symbol, a constant or a call in the format of to_json"
    )


def _number(text: str) -> sp.Rational:
    if (found := _FRACTION.fullmatch(text)) is None:
        raise ApplValueError(
            f'a number is written as "3" or "-3/4", with no point and no exponent; got {shown(text)}'
        )
    if max(len(part.lstrip("-")) for part in found.groups("1")) > MOST_DIGITS:
        raise _too_long()
    return sp.Rational(*(int(fmpz(part)) for part in found.groups("1")))


def _symbol(name: str, declared: Any, dummy: Any) -> sp.Symbol:
    known = isinstance(declared, dict) and all(hasattr(sp.Expr, f"is_{key}") for key in declared)
    try:
        if known and all(isinstance(value, bool) for value in declared.values()):
            return sp.Symbol(name, **declared) if dummy is None else sp.Dummy(name, int(dummy), **declared)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ApplValueError(
        f"the symbol {shown(name)} has unknown or contradictory assumptions: {shown(declared)}"
    )


def _call(name: str, args: Sequence[sp.Basic]) -> sp.Basic:
    if name not in _functions():
        raise ApplValueError(f"unknown function {shown(name)}")
    function = _functions()[name]
    _check_call(function, args)
    try:
        result = bounded(lambda: function(*args), 2_000_000 + 2000 * len(args))
    except NoClosedForm:
        raise ApplValueError(
            f"SymPy cannot apply {name} to {shown(list(args))} with bounded effort"
        ) from None
    if result.is_Rational:
        check_number(result)
    return result


def _check_call(function: Any, args: Sequence[sp.Basic]) -> None:
    for argument in args if issubclass(function, sp.Function) else ():
        _check_size(argument)
    if function is sp.Pow and len(args) == 2:
        _check_power(*args)
    elif function is sp.exp and len(args) == 1:
        for term in sp.Add.make_args(args[0]):  # exp(n·log b) is b**n
            for logarithm in (factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)):
                _check_power(logarithm.args[0], term / logarithm)
    elif (module := function.__module__.rpartition(".")[2]) in _MULTIPLIED_OUT:
        large = any(a.is_Rational and a.q <= 2 and abs(a.p) > MOST_ORDER * a.q for a in args)
        if large and (module == "polynomials" or all(a.is_number for a in args)):
            raise LimitError(
                f"a whole argument of {function.__name__} has the limit {MOST_ORDER:,}, got {shown(args)}"
            )


def _check_power(base: sp.Basic, exponent: sp.Basic) -> None:
    if not (isinstance(base, sp.Expr) and isinstance(exponent, sp.Expr)):
        raise ApplValueError(f"a power needs two expressions, got {shown([base, exponent])}")
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(base)]
    digits = sum(_digits(b) * _number_in(e * exponent) for b, e in factors if b.is_Rational)
    if _number_in(exponent) > MOST_EXPONENT or digits > MOST_DIGITS:
        raise LimitError(
            f"the exponent {shown(exponent)} is too large: the limit is {MOST_EXPONENT:,}, "
            f"and a power may have {MOST_DIGITS:,} digits"
        )


def _number_in(exponent: sp.Expr) -> sp.Expr:
    """The size of the rational term, which is the part that SymPy multiplies out."""
    number = exponent.as_coeff_Add()[0]
    return abs(number) if number.is_Rational else sp.S.Zero


def _check_size(argument: sp.Basic) -> None:
    """To take the floor or the sine of exp(10**12), SymPy would compute all its digits."""
    if argument.is_number and not (argument.is_Atom or argument.has(sp.Sum, sp.Product, sp.Integral)):
        with precision(64):
            size = ball(argument).abs_upper()
            if size > arb(10) ** MOST_DIGITS:
                raise _too_long()


def _digits(number: int | sp.Rational) -> float:
    return math.log10(max(abs(number.numerator), number.denominator))


def check_number(number: int | sp.Rational) -> None:
    if _digits(number) >= MOST_DIGITS:
        raise _too_long()


def _too_long() -> LimitError:
    return LimitError(f"a number is past the limit on its size, {MOST_DIGITS:,} digits")


def check_depth(depth: int) -> None:
    if depth > MOST_DEPTH:
        raise LimitError(f"an argument is nested past the limit on depth, {MOST_DEPTH}")
