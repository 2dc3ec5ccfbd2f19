"""Interval arithmetic on exact ends, which may be infinite.

A ball cannot say "from 1 to 10¹⁰⁰" or "at least 1". Use balls for values, and intervals for ranges.
"""

from __future__ import annotations

from flint import arb

INFINITY, ZERO, ONE = arb.pos_inf(), arb(0), arb(1)


def ball_sign(value: arb) -> int:
    """The sign of all the numbers in a ball; 0 if it holds 0 or is NaN."""
    return int(value > 0) - int(value < 0)


class Interval:
    """All numbers from `low` to `high`. Every operation rounds outward."""

    __slots__ = ("high", "low")

    def __init__(self, low: arb, high: arb) -> None:
        self.low, self.high = low, high

    @classmethod
    def of(cls, value: arb) -> Interval:
        """The numbers in a ball; all numbers, if it is NaN."""
        if value.is_exact() and not value.is_nan():
            return cls(value, value)
        return cls(value.lower(), value.upper()) if value.is_finite() else WHOLE

    @classmethod
    def spanning(cls, a: arb, b: arb) -> Interval:
        """The least interval that holds two balls."""
        return cls.of(a) | cls.of(b)

    def __repr__(self) -> str:
        return f"Interval({float(self.low)}, {float(self.high)})"

    @property
    def finite(self) -> bool:
        return bool(self.low.is_finite() and self.high.is_finite())

    @property
    def sign(self) -> int:
        """The sign of all its numbers; 0 if it holds 0."""
        return 1 if self.low > 0 else -1 if self.high < 0 else 0

    @property
    def side(self) -> int:
        """As `sign`, but 0 may be an end: 1 if no number in it is negative, -1 if none is positive."""
        return 1 if self.low >= 0 else -1 if self.high <= 0 else 0

    def ball(self) -> arb:
        return self.low.union(self.high) if self.finite else arb(0, INFINITY)

    def __or__(self, other: Interval) -> Interval:
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def clipped(self, low: arb, high: arb) -> Interval:
        return Interval(min(max(self.low, low), high), max(min(self.high, high), low))

    def __neg__(self) -> Interval:
        return Interval(self.high.neg(exact=True), self.low.neg(exact=True))

    def __abs__(self) -> Interval:
        if self.low >= 0:
            return self
        return -self if self.high <= 0 else Interval(ZERO, max((-self).high, self.high))

    def __add__(self, other: Interval) -> Interval:
        low, high = self.low + other.low, self.high + other.high
        return Interval(
            -INFINITY if low.is_nan() else low.lower(), INFINITY if high.is_nan() else high.upper()
        )

    def __mul__(self, other: Interval) -> Interval:
        products = [
            ZERO if a.is_zero() or b.is_zero() else a * b
            for a in (self.low, self.high)
            for b in (other.low, other.high)
        ]
        return Interval(min([p.lower() for p in products]), max([p.upper() for p in products]))

    def reciprocal(self) -> Interval:
        if self.low >= 0:
            return Interval(
                ZERO if self.high.is_zero() else (1 / self.high).lower(),
                INFINITY if self.low.is_zero() else (1 / self.low).upper(),
            )
        return -(-self).reciprocal() if self.high <= 0 else WHOLE

    def power(self, exponent: arb) -> Interval:
        """A constant power. Unless that is whole, negative numbers are left out."""
        if exponent < 0:
            return self.power(-exponent).reciprocal()
        if not exponent > 0:
            return Interval(ONE, ONE) if exponent.is_zero() else WHOLE
        if not exponent.is_integer():
            return self.clipped(ZERO, INFINITY)._rising_power(exponent)
        return (self if int(exponent.unique_fmpz()) % 2 else abs(self))._rising_power(exponent)

    def _rising_power(self, exponent: arb) -> Interval:
        low, high = (v if v.is_zero() or not v.is_finite() else v**exponent for v in (self.low, self.high))
        result = Interval(Interval.of(low).low, Interval.of(high).high)
        return result.clipped(ZERO, INFINITY) if self.low >= 0 else result


WHOLE = Interval(-INFINITY, INFINITY)
