"""Write each number as ±s·10ᵏ with 1 ≤ s < 10, where the significand s starts with the digit as typed.

A float stands for its shortest decimal. That decimal is at least d·10ᵏ exactly when the float is at
least the float nearest d·10ᵏ, so a search in a table of those floats gives the digit with no logarithm.
"""

from __future__ import annotations

import math
import numbers
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from appl._base.errors import ApplTypeError, ApplValueError
from appl._base.inputs import exact, sequence, shown
from appl._base.pickles import reduction, unpickles

PROBABILITIES = np.log10(1 + 1 / np.arange(1, 10))
_ROUNDS_TO_NEAREST = {float, int, Decimal, Fraction, np.float64, np.int64, type(None)}


@dataclass(frozen=True)
class Scientific:
    """The nonzero numbers of a sample. `precision` is how many digits of a significand can be trusted."""

    digits: NDArray[np.int8]
    significands: NDArray[np.float64]
    exponents: NDArray[np.int32]
    zeros: int
    blanks: int
    precision: int


class FirstDigits(np.ndarray):
    """An array of first digits that also tells how many `zeros` and `blanks` were left out."""

    zeros = blanks = 0

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)

    def __getitem__(self, index: Any) -> Any:
        return self.view(np.ndarray)[index]

    def __reduce__(self) -> tuple[Any, ...]:
        return reduction("benford.FirstDigits", self.view(np.ndarray), self.zeros, self.blanks)

    def __repr__(self) -> str:
        digits = np.array2string(self.view(np.ndarray), separator=", ", prefix="FirstDigits(")
        return f"FirstDigits({digits}, zeros={self.zeros}, blanks={self.blanks})"


@unpickles("benford.FirstDigits")
def _first_digits(digits: NDArray[Any], zeros: int, blanks: int) -> FirstDigits:
    result = digits.astype(np.int64).view(FirstDigits)
    result.zeros, result.blanks = zeros, blanks
    return result


def first_digits(data: object) -> FirstDigits:
    """The first significant digit of each number as it was written, whatever its size or sign.

    Zeros and blanks (None, NaN, '', masked values) are left out and counted.

    >>> first_digits([0.3, -2.9e-7, 0, None, 1e23, 999.9999999999999, 7 * 10**400])
    FirstDigits([3, 2, 1, 9, 7], zeros=1, blanks=1)
    """
    sample = scientific(data)
    return _first_digits(sample.digits, sample.zeros, sample.blanks)


def first_digit(value: object) -> int:
    """The first digit of one exact number, or 0 for 0."""
    return _decomposed(value, "X")[0]


def nonempty_sample(data: object) -> Scientific:
    """`scientific(data)`, which must hold a number with a first digit. Both tests can share the result."""
    sample = data if isinstance(data, Scientific) else scientific(data)
    if not len(sample.digits):
        found = f"has only {sample.zeros} zeros and {sample.blanks} blanks"
        found = found if sample.zeros or sample.blanks else "is empty"
        raise ApplValueError(f"data {found}; it needs at least one number other than 0")
    return sample


def left_out(zeros: int, blanks: int) -> str:
    """A remark on the values that have no first digit, or '' if there are none."""
    parts = [
        f"{count:,} {kind}{'s' * (count > 1)}"
        for count, kind in ((zeros, "zero"), (blanks, "blank"))
        if count
    ]
    return f" ({' and '.join(parts)} left out)" if parts else ""


def scientific(data: object) -> Scientific:
    """The sample in scientific notation."""
    items, masked = _items(data)
    floats = np.abs(_floats(items))
    boundaries, decades, lowest = _boundaries(floats.dtype)
    place = _search(boundaries, floats)
    blank, zero = np.isnan(floats), floats == 0
    # Rounding to a float changes a first digit only by landing on a boundary, or outside the table.
    doubtful = (place < 0) | np.isinf(floats)
    if isinstance(items, list):
        doubtful |= floats == boundaries[place]
    else:
        doubtful &= ~zero
        if items.dtype.kind in "iu":
            doubtful |= (floats > 2**53) & (floats == boundaries[place])
    decade = np.maximum(place, 0) // 9
    significands, exponents = floats / decades[decade], decade.astype(np.int32) + lowest
    digits = (place - 9 * decade + 1).astype(np.int8)
    for i in np.flatnonzero(doubtful).tolist():
        digits[i], significands[i], exponents[i] = _decomposed(items[i], f"data[{i}]")
        blank[i], zero[i] = math.isnan(significands[i]), significands[i] == 0
    kept = ~(blank | zero)
    digits = digits[kept]
    significands = np.clip(significands[kept], digits, np.nextafter(digits + 1.0, 0))
    precision = min(12, np.finfo(floats.dtype).precision + 1)
    return Scientific(
        digits, significands, exponents[kept], int(zero.sum()), int(blank.sum()) + masked, precision
    )


def _items(data: object) -> tuple[NDArray[Any] | list[Any], int]:
    """An array of machine numbers or else a list, and the number of masked values left out."""
    if isinstance(data, np.ma.MaskedArray) and data.ndim == 1:
        return _items(data.compressed())[0], int(np.ma.count_masked(data))
    if hasattr(data, "__array__"):
        array = np.asarray(data)
        if array.ndim != 1:
            raise ApplValueError(f"data must be a 1-dimensional array, got shape {array.shape}")
        if array.dtype.kind in "iuf" and array.dtype.itemsize <= 8:
            return array, 0
        data = array.tolist() if array.dtype.kind == "O" else array
    items = sequence(data, "data")
    return np.array(items) if set(map(type, items)) == {float} else items, 0


def _floats(items: NDArray[Any] | list[Any]) -> NDArray[Any]:
    """The nearest floats. Any other item gets 0, which makes `scientific` examine it exactly."""
    if not isinstance(items, list):
        return items if items.dtype.kind == "f" else items.astype(np.float64)
    if set(map(type, items)) <= _ROUNDS_TO_NEAREST:
        with suppress(OverflowError, ValueError):
            return np.array(items, dtype=np.float64)
    return np.array([item if isinstance(item, float) else 0.0 for item in items], dtype=np.float64)


@cache
def _boundaries(dtype: np.dtype[Any]) -> tuple[NDArray[Any], NDArray[np.float64], int]:
    """The floats nearest d·10ᵏ over the normal range of a type, its decades 10ᵏ, and the least k."""
    limits = np.finfo(dtype)
    powers = range(math.ceil(math.log10(limits.tiny)), math.floor(math.log10(limits.max)) + 1)
    table = np.array([float(f"{d}e{k}") for k in powers for d in range(1, 10)])
    return table[table <= float(limits.max)].astype(dtype), table[::9], powers[0]


def _search(boundaries: NDArray[Any], floats: NDArray[Any]) -> NDArray[np.int16]:
    """The index of the last boundary at or below each float, or −1.

    Floats that share their top 16 bits differ by less than 1/16, so at most one boundary parts them.
    In a long sample, looking those bits up is several times faster than bisection.
    """
    if len(floats) < 2**15:
        return np.searchsorted(boundaries, floats, side="right").astype(np.int16) - 1
    edges = np.append(boundaries.astype(np.float64), np.nan)
    least = np.arange(2**15, dtype=np.int64) << 48  # positive floats are in the order of their bits
    counts = np.searchsorted(edges[:-1].view(np.int64), least, side="right").astype(np.int16)
    count = counts[floats.astype(np.float64, copy=False).view(np.int64) >> 48]
    return count - (~(floats >= edges[count])).astype(np.int16)


def _decomposed(value: object, name: str) -> tuple[int, float, int]:
    """The digit, significand and exponent of one value. The significand of a blank is NaN."""
    number = _exact_number(value, name)
    if isinstance(number, Fraction):
        if not number:
            return 0, 0.0, 0
        exponent = math.floor(math.log10(abs(number.numerator)) - math.log10(number.denominator)) - 1
        significand = abs(number) / Fraction(10) ** exponent
        while significand >= 10:
            significand, exponent = significand / 10, exponent + 1
        return int(significand), float(significand), exponent
    if number.is_infinite():
        raise ApplValueError(f"{name} is {shown(value)}, which has no first digit; it must be finite")
    if number.is_nan() or not number:
        return 0, math.nan if number.is_nan() else 0.0, 0
    digits = number.as_tuple().digits[:18]
    exponent = max(-(10**9), min(10**9, number.adjusted()))
    return digits[0], float(Decimal((0, digits, 1 - len(digits)))), exponent


def _exact_number(value: object, name: str) -> Fraction | Decimal:
    if isinstance(value, Decimal):
        return value
    if value is None or value is sp.nan or type(value).__name__ in ("NAType", "MaskedConstant"):
        return Decimal("nan")
    if isinstance(value, (str, float, np.floating, sp.Float)):
        try:
            return Decimal(str(value).strip() or "nan")
        except InvalidOperation:
            raise ApplValueError(
                f"{name} is {shown(value)}, which is not a plain number; appl.reading reads formatted ones"
            ) from None
    if isinstance(value, (bool, np.bool_, np.timedelta64)):
        raise ApplTypeError(f"{name} must be a number, got {shown(value)}")
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    number = exact(value, name)
    if not number.is_number:
        raise ApplTypeError(f"{name} must be a number, got the symbolic {shown(number)}")
    return Decimal(str(number.evalf(50)))
