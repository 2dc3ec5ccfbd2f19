"""Array arithmetic at a chosen precision, on the logarithms of positive numbers.

One algorithm runs on float64, on long double, or on object arrays of FLINT numbers. Choices
(which panel, whether to split) are made on float64 copies, so only the values differ in type.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import arb, arb_poly, fmpq
from numpy.typing import NDArray

from appl._numerics.balls import precision

Array = NDArray[Any]

#: Stands for log 0. It is finite, so that differences give no NaN and FLINT can order it.
VOID = -1e30
#: A logarithm below this has been made from `VOID`.
NEARLY_VOID = -1e24


def floats(values: Array) -> NDArray[np.float64]:
    return values.astype(np.float64, copy=False)


def rational_ball(value: Fraction | int) -> arb:
    return arb(fmpq(value.numerator, value.denominator))


def log_size(value: Fraction | float) -> float:
    """log|value| as a float, for a rational of any size or an infinite float."""
    if isinstance(value, float):
        return math.inf
    top, bottom = abs(value.numerator), value.denominator
    if not top:
        return -math.inf
    in_range = abs(top.bit_length() - bottom.bit_length()) < 1000
    return math.log(top / bottom) if in_range else math.log(top) - math.log(bottom)


def midpoint(value: arb) -> Fraction:
    mantissa, exponent = map(int, value.mid().man_exp())
    return Fraction(mantissa << exponent) if exponent >= 0 else Fraction(mantissa, 1 << -exponent)


class Arithmetic:
    """Machine floats of one type.

    `tolerance` is the relative error that fits and quadratures aim at, `degree` and `order` are the
    sizes of their rules, and `cost` is the work of one operation, relative to float64.
    """

    def __init__(self, dtype: Any, bits: int, cost: float) -> None:
        self.dtype, self.bits, self.cost = dtype, bits, cost
        self.epsilon = 2.0**-bits
        self.tolerance = 32 * self.epsilon
        self.degree = 2 * round(bits / 5.3)
        self.order = 2 * round(bits / 6.5)

    @contextmanager
    def active(self) -> Iterator[None]:
        """The block in which arrays of this arithmetic may be computed with."""
        with precision(self.bits + 16), np.errstate(all="ignore"):
            yield

    def array(self, values: Any) -> Array:
        return np.array(values, dtype=self.dtype)

    def full(self, shape: int | tuple[int, ...], value: float = VOID) -> Array:
        return np.full(shape, self.array([value])[0], dtype=self.dtype)

    def from_balls(self, values: Iterable[arb]) -> Array:
        parts = np.array([(head := float(v), float(v - head)) for v in values]).reshape(-1, 2)
        return self.array(parts[:, 0]) + parts[:, 1]

    def to_ball(self, value: Any) -> arb:
        head = float(value)
        return arb(head) + float(value - head)

    def exp(self, values: Array) -> Array:
        return np.exp(values)

    def expm1(self, values: Array) -> Array:
        return np.expm1(values)

    def log1p(self, values: Array) -> Array:
        return np.fmax(np.log1p(values), VOID)

    def log(self, values: Array) -> Array:
        """The logarithm; `VOID` for what is not positive."""
        return np.fmax(np.log(values), VOID)

    def softplus(self, values: Array) -> Array:
        """log(1 + e^v) for v <= 0."""
        return np.log1p(np.exp(np.maximum(values, -99.0)))

    def logs_of(self, values: Sequence[Fraction | int]) -> Array:
        """log|v| of exact numbers of any size."""
        if self.bits <= 53:
            return np.array([max(log_size(v), VOID) for v in values])
        return self.from_balls(abs(rational_ball(v)).log() if v else arb(VOID) for v in values)

    def polynomials(self, coefficients: Array) -> Callable[[Array, Array], Array]:
        """A function of (column, s) that evaluates the columns of `coefficients`, lowest power first."""

        def horner(column: Array, s: Array) -> Array:
            total = s * coefficients[-1].take(column)
            for row in coefficients[-2:0:-1]:
                total += row.take(column)
                total *= s
            return total + coefficients[0].take(column)

        return horner

    def add(self, a: Array, b: Array) -> Array:
        """log(e^a + e^b)."""
        return np.maximum(a, b) + self.softplus(-abs(a - b))

    def subtract(self, a: Array, b: Array) -> Array:
        """log(e^a - e^b); `VOID` unless a > b."""
        return a + self.log(-self.expm1(np.minimum(b - a, 1.0)))

    def sum_by(self, group: Array, logs: Array, count: int) -> Array:
        """For each of `count` groups, the log of the sum of e^logs over its members."""
        peak = np.full(count, NEARLY_VOID)
        np.maximum.at(peak, group, floats(logs))
        total = self.full(count, 0)
        np.add.at(total, group, self.exp(logs - peak[group]))
        return self.log(total) + peak

    def sum(self, logs: Array) -> Array:
        """The log of the sum of e^logs, as an array of one."""
        peak = floats(logs).max(initial=NEARLY_VOID)
        return self.log(self.array([self.exp(logs - peak).sum()])) + peak

    def sums_before(self, logs: Array) -> Array:
        """Entry i is the log of the sum of e^logs[:i], for i up to len(logs). Pairwise, for accuracy."""
        sums = self.full(len(logs) + 1)
        if len(logs) > 1:
            sums[::2] = self.sums_before(self.add(logs[:-1:2], logs[1::2]))
        sums[1::2] = self.add(sums[:-1:2], logs[::2])
        return sums

    def sums_from(self, logs: Array) -> Array:
        """Entry i is the log of the sum of e^logs[i:]."""
        return self.sums_before(logs[::-1])[::-1]


def _elementwise(function: Callable[..., arb], arguments: int = 1) -> Any:
    return staticmethod(np.frompyfunc(function, arguments, 1))


_VOID, _ZERO, _MINUS_ONE, _FAR_BELOW = arb(VOID), arb(0), arb(-1), arb(NEARLY_VOID)


def _log_of_sum(a: arb, b: arb) -> arb:
    a, b = (a, b) if a > b else (b, a)
    return (a + (b - a).exp().log1p()).mid() if b > _FAR_BELOW else a


class LongArithmetic(Arithmetic):
    """Any number of bits, as object arrays of FLINT numbers.

    Radii are dropped: these algorithms estimate their own errors, and FLINT's bounds only grow.
    """

    def __init__(self, bits: int) -> None:
        super().__init__(object, bits, 60 + bits**1.5 / 24)

    exp = _elementwise(lambda v: arb(v).mid().exp() if v > _FAR_BELOW else _ZERO)
    expm1 = _elementwise(lambda v: arb(v).mid().expm1() if v > _FAR_BELOW else _MINUS_ONE)
    log = _elementwise(lambda v: w.log().mid() if (w := arb(v).mid()) > _ZERO else _VOID)
    log1p = _elementwise(lambda v: w.log1p() if (w := arb(v).mid()) > _MINUS_ONE else _VOID)
    softplus = _elementwise(lambda v: v.exp().log1p().mid() if v > _FAR_BELOW else _ZERO)
    add = _elementwise(_log_of_sum, 2)

    def array(self, values: Any) -> Array:
        return np.frompyfunc(lambda v: arb(v).mid(), 1, 1)(np.array(values, dtype=object))

    def from_balls(self, values: Iterable[arb]) -> Array:
        return self.array(list(values))

    def to_ball(self, value: Any) -> arb:
        return arb(value).mid()

    def polynomials(self, coefficients: Array) -> Callable[[Array, Array], Array]:
        columns = [arb_poly(list(column)) for column in coefficients.T]
        return np.frompyfunc(lambda column, s: columns[column](s).mid(), 2, 1)


DOUBLE = Arithmetic(np.float64, 53, 1)
#: x87 extended or IEEE quadruple precision. Windows and Apple silicon have neither.
EXTENDED = Arithmetic(np.longdouble, 64, 6) if np.finfo(np.longdouble).nmant >= 63 else None


@cache
def _long(bits: int) -> Arithmetic:
    return LongArithmetic(bits)


def arithmetic(bits: int) -> Arithmetic:
    """The cheapest arithmetic with at least this many bits."""
    if bits <= DOUBLE.bits:
        return DOUBLE
    if EXTENDED is not None and bits <= EXTENDED.bits:
        return EXTENDED
    return _long(16 * math.ceil(bits / 16))
