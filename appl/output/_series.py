"""Checks of a series and of its statistics, and the buffer that cuts a stream into blocks."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from appl._base.errors import ApplValueError
from appl._base.inputs import as_floats, float_data, real, shown
from appl._base.pickles import stored

Floats = NDArray[np.float64]


def series(values: object, name: str, minimum: int = 0) -> Floats:
    """Finite values in one dimension. A number, a single row and a single column count as a series."""
    array = as_floats(values, name)
    if array.ndim == 0 or (array.ndim == 2 and 1 in array.shape):
        array = array.ravel()
    return float_data(array, name, minimum=minimum).ravel()


def fraction(value: object, name: str) -> float:
    """A float strictly between 0 and 1."""
    number = real(value, name)
    if not 0 < number < 1:
        raise ApplValueError(f"{name} must lie strictly between 0 and 1, got {shown(value)}")
    return number


def clipped_mean(values: Floats) -> float:
    """The mean, but exactly the common value of a constant series, so that its deviations are 0."""
    with np.errstate(over="ignore"):
        return float(np.clip(values.mean(), values.min(), values.max()))


def constant_error(name: str, value: float, lacks: str) -> ApplValueError:
    return ApplValueError(f"{name} is constant (every value is {value:.15g}), so it has no {lacks}")


def checked_squares(squares: float, name: str) -> float:
    """The sum of squared deviations of a series that varies, unless it left the range of floats."""
    if not 1e-290 < squares < 1e300:
        raise ApplValueError(
            f"the spread of {name} is too large or too small to square in floats; rescale it"
        )
    return squares


def read_only(array: NDArray[np.generic]) -> NDArray:
    array.flags.writeable = False
    return array


def p_text(pvalue: float) -> str:
    return f"p = {pvalue:.3g}" if pvalue >= 1e-300 else "p < 1e-300"


@stored("output.Blocks")
class Blocks:
    """Cuts a stream into blocks of one size, so that results do not depend on how it was handed over."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._buffer = np.empty(0)
        self._filled = 0

    @property
    def pending(self) -> Floats:
        """The values since the last whole block."""
        return self._buffer[: self._filled]

    def add(self, data: object) -> Iterator[Floats]:
        """Yield the blocks that `data` completes. Each is valid until the next is asked for."""
        if isinstance(data, float | int) and self._filled + 1 < len(self._buffer) and math.isfinite(data):
            self._buffer[self._filled] = data
            self._filled += 1
            return
        values = series(data, "data")
        while len(values):
            end = min(self._size, self._filled + len(values))
            if end > len(self._buffer):
                self._buffer = np.resize(self._buffer, min(self._size, 2 * end))
            self._buffer[self._filled : end], values = np.split(values, [end - self._filled])
            self._filled = end % self._size
            if end == self._size:
                yield self._buffer
