"""Read a law such as `Weibull(1, 3/2)` from the command line. It is parsed, never evaluated."""

from __future__ import annotations

import argparse
import ast
import difflib
import inspect
import re
from typing import Any

import appl._extension  # noqa: F401 - it declares the families
from appl._base.errors import ApplValueError
from appl._base.inputs import exact, shown
from appl._families.declare import constructors
from appl._graph.variable import RV

# Families whose parameters set only location and scale, on which no constant depends.
_STANDARD = {
    "normal": [0, 1],
    "exponential": [1],
    "uniform": [0, 1],
    "rayleigh": [1],
    "laplace": [1, 0],
    "logistic": [1, 1],
    "cauchy": [0, 1],
}
_LONGEST = 300


def add_law_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--law",
        default="normal",
        help="the shape of the process: normal (the default), exponential, uniform, rayleigh, or any family "
        "with its parameters, such as 'Weibull(1, 3/2)'",
    )


def parse_law(text: str) -> RV:
    """The law that a family's name and numbers stand for. Letter case and the ending RV do not matter.

    >>> parse_law("uniform(-1, 1/2)").cdf(0).round(4)
    np.float64(0.6667)
    """
    match = re.fullmatch(r"\s*([A-Za-z][A-Za-z _-]*)(\(.*\))?\s*", text) if len(text) <= _LONGEST else None
    if match is None:
        raise _malformed(text)
    by_name = {name[:-2].lower(): constructor for name, constructor in constructors().items()}
    name = re.sub(r"[ _-]", "", match[1]).lower().removesuffix("rv")
    if name not in by_name:
        near = difflib.get_close_matches(name, by_name) or sorted(by_name)
        raise ApplValueError(f"--law names no family, got {shown(match[1])}; try {', '.join(near)}")
    values, named = _arguments(match[2], text) if match[2] else (_STANDARD.get(name, []), {})
    signature = inspect.signature(by_name[name])
    try:
        signature.bind(*values, **named)
    except TypeError:
        wanted = f"{name}({', '.join(signature.parameters)})"
        raise ApplValueError(f"--law must give the parameters of '{wanted}', got {shown(text)}") from None
    return by_name[name](*values, **named)


def _arguments(brackets: str, text: str) -> tuple[list[Any], dict[str, Any]]:
    try:
        call = ast.parse("law" + brackets, mode="eval").body
    except (SyntaxError, ValueError):
        raise _malformed(text) from None
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise _malformed(text)
    return [_number(a, text) for a in call.args], {str(k.arg): _number(k.value, text) for k in call.keywords}


def _number(node: ast.expr, text: str, *, may_be_list: bool = True) -> Any:
    match node:
        case ast.Constant(value=int() | float() as value):
            return exact(value, "a parameter of --law")
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_number(operand, text, may_be_list=False)
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            if divisor := _number(right, text, may_be_list=False):
                return _number(left, text, may_be_list=False) / divisor
        case ast.List(elts=items) if may_be_list:
            return [_number(item, text, may_be_list=False) for item in items]
    raise _malformed(text)


def _malformed(text: str) -> ApplValueError:
    return ApplValueError(
        f"--law must be a family with numbers for its parameters, as in 'Weibull(1, 3/2)', got {shown(text)}"
    )
