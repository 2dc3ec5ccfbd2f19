"""Turn what users pass into exact numbers, counts and arrays, or say what is wrong with it."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from appl._base.errors import ApplTypeError, ApplValueError, LimitError

_BRIEF = reprlib.Repr()
_BRIEF.maxother = _BRIEF.maxstring = 70


def shown(value: object) -> str:
    """A short form of `value` for an error message."""
    if isinstance(value, np.generic):
        value = value.item()
    if hasattr(value, "_brief"):
        return str(value._brief())
    try:
        text = str(value) if isinstance(value, sp.Basic) else _BRIEF.repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "a number too long to print"
    return text if len(text) <= 80 else text[:77] + "..."


def typed_fraction(value: float | np.floating[Any]) -> Fraction:
    """The number that a user most likely typed to get this finite float.

    >>> [str(typed_fraction(v)) for v in (0.8, 10 / 9, np.float32(0.1), 2**0.5)]
    ['4/5', '10/9', '1/10', '14142135623730951/10000000000000000']
    """
    if isinstance(value, float):
        text, sure_digits = float.__repr__(value), 15
    else:
        text, sure_digits = np.format_float_scientific(value), min(np.finfo(type(value)).precision, 15)
    decimal = Decimal(text)
    if len("".join(map(str, decimal.as_tuple().digits)).strip("0")) <= max(sure_digits - 3, 6):
        return Fraction(decimal)
    # Fractions p/q with p·q under this bound are so sparse that one rarely hits a float by chance.
    bound = 10 ** (sure_digits - 2)
    binary = Fraction(*value.as_integer_ratio())
    simple = binary.limit_denominator(max(1, math.isqrt(int(bound / abs(binary)))))
    if simple.denominator <= bound and type(value)(simple.numerator / simple.denominator) == value:
        return simple
    return Fraction(decimal)


def exact(value: object, name: str, *, infinite: bool = False) -> sp.Expr:
    """A real number or a symbolic expression, free of floats. Text is refused, never parsed."""
    result = _as_expression(value, name)
    if result.is_Rational:
        return result
    if result.has(sp.nan, sp.zoo):
        raise ApplValueError(f"{name} must be a number, got nan")
    if not infinite and result.has(sp.oo, -sp.oo) and result.is_infinite:
        raise ApplValueError(f"{name} must be finite, got {result}")
    if result.is_number and result.is_extended_real is False:
        raise ApplValueError(f"{name} must be real, got {shown(result)}")
    return result


def _as_expression(value: object, name: str) -> sp.Expr:
    if isinstance(value, sp.Expr):
        if value.is_Rational or not value.has(sp.Float):
            return value
        return value.xreplace({f: _from_sympy_float(f) for f in value.atoms(sp.Float)})
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, (numbers.Integral, np.bool_)):
        return sp.Integer(int(value))
    if isinstance(value, (float, np.floating, Decimal)):
        if not (value.is_finite() if isinstance(value, Decimal) else np.isfinite(value)):
            return sp.Float(float(value))
        value = Fraction(value) if isinstance(value, Decimal) else typed_fraction(value)
    if isinstance(value, numbers.Rational):
        return sp.Rational(value.numerator, value.denominator)
    if hasattr(value, "_mpf_"):
        return _as_expression(sp.Float(value, precision=max(53, value._mpf_[3])), name)
    raise ApplTypeError(
        f"{name} must be a real number or a SymPy expression, got {type(value).__name__} {shown(value)}"
    )


_LARGEST_FLOAT_BITS = 10**6


def _from_sympy_float(value: sp.Float) -> sp.Rational:
    if value._prec <= 53 and (value.is_zero or 1e-300 < abs(value) < 1e300):
        return sp.Rational(typed_fraction(float(value)))
    if abs(value._mpf_[2] + value._mpf_[3]) > _LARGEST_FLOAT_BITS:
        raise LimitError(
            f"a formula holds the number {value:.3e}, which is too far from 1 to be written exactly. "
            "SymPy makes such a factor of exp(x + c) for a float c; write c with Rational"
        )
    return sp.Rational(str(value))


def _refuse_masked(values: object, name: str) -> None:
    if isinstance(values, np.ndarray) and np.any(getattr(values, "mask", False)):
        raise ApplValueError(f"{name} has masked values; pass {name}.compressed() to leave them out")


def sequence(values: object, name: str) -> list[Any]:
    """The items of a list, an array, a Series or any other iterable that is not text."""
    _refuse_masked(values, name)
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    if (
        isinstance(values, (str, bytes, Mapping))
        or not isinstance(values, Iterable)
        or (isinstance(values, np.ndarray) and values.ndim == 0)
    ):
        raise ApplTypeError(f"{name} must be a list or an array, got {type(values).__name__} {shown(values)}")
    return list(values)


def exact_list(values: object, name: str, *, infinite: bool = False) -> list[sp.Expr]:
    """A list of `exact` values that is not empty."""
    items = sequence(values, name)
    if not items:
        raise ApplValueError(f"{name} is empty; it needs at least one value")
    return [exact(item, f"{name}[{i}]", infinite=infinite) for i, item in enumerate(items)]


def integer(value: object, name: str, minimum: int | None = None, maximum: int | None = None) -> int:
    """A whole number within the given bounds. `1e6` counts as one."""
    if isinstance(value, (bool, np.bool_)):
        raise ApplTypeError(f"{name} must be a whole number, got {value}")
    number = exact(value, name)
    if not number.is_number:
        raise ApplValueError(f"{name} must be a whole number and cannot be symbolic, got {shown(value)}")
    if not number.is_Integer:
        raise ApplValueError(f"{name} must be a whole number, got {shown(value)}")
    if (minimum is not None and number < minimum) or (maximum is not None and number > maximum):
        if minimum is None or maximum is None:
            allowed = f"at least {minimum}" if maximum is None else f"at most {maximum}"
        else:
            allowed = f"from {minimum} to {maximum}"
        raise ApplValueError(f"{name} must be {allowed}, got {shown(number)}")
    return int(number)


def real(value: object, name: str) -> float:
    """A finite float."""
    number = exact(value, name)
    if not number.is_number:
        raise ApplTypeError(f"{name} must be a number, got the symbolic {shown(number)}")
    return float(number)


def as_floats(values: object, name: str) -> NDArray[np.float64]:
    """A float64 array of any shape, which may hold NaN and infinities. Text is refused."""
    _refuse_masked(values, name)
    if isinstance(values, Iterable) and not hasattr(values, "__array__"):
        values = sequence(values, name)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ApplValueError(f"{name} has rows of unequal length: {shown(values)}") from error
    if array.dtype.kind in "biuf" or (
        array.dtype.kind == "O" and not any(isinstance(v, (str, bytes)) or v is None for v in array.flat)
    ):
        try:
            return array.astype(np.float64, copy=False)
        except (TypeError, ValueError, OverflowError):
            pass
    raise ApplTypeError(f"{name} must hold real numbers, got {shown(values)}")


def float_data(values: object, name: str, *, minimum: int = 1, ndim: int | None = 1) -> NDArray[np.float64]:
    """Finite observations as float64: at least `minimum` of them, in `ndim` dimensions."""
    array = as_floats(values, name)
    if array.ndim == 0 or (ndim is not None and array.ndim != ndim and array.size):
        raise ApplValueError(f"{name} must be a {ndim or 1}-dimensional array, got shape {array.shape}")
    if len(array) < minimum:
        found = f"has only {len(array)}" if len(array) else "is empty"
        raise ApplValueError(f"{name} {found}; it needs at least {minimum} value{'s' * (minimum > 1)}")
    if not np.isfinite(array).all():
        place = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise ApplValueError(f"{name}[{', '.join(map(str, place))}] is {array[place]}; it must be finite")
    return array


def choice(value: object, name: str, allowed: Iterable[str]) -> str:
    """The member of `allowed` that `value` names, in any letter case."""
    options = list(allowed)
    for option in options:
        if isinstance(value, str) and value.strip().lower() == option.lower():
            return option
    raise ApplValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {shown(value)}")


def random_generator(seed: Any, name: str = "seed") -> np.random.Generator:
    """A Generator from whatever `numpy.random.default_rng` takes, or from a RandomState."""
    if isinstance(seed, np.random.RandomState):
        seed = seed.randint(2**32, size=4, dtype=np.uint32)
    try:
        return np.random.default_rng(int(seed) if isinstance(seed, sp.Integer) else seed)
    except (TypeError, ValueError) as error:
        kind = ApplTypeError if isinstance(error, TypeError) else ApplValueError
        raise kind(
            f"{name} must be None, a whole number from 0 up or a Generator, got {shown(seed)}"
        ) from error
