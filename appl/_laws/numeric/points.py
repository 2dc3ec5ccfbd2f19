"""Points of the real line, held so that nothing cancels near a knot of a density.

A `Point` is one exact number. `Places` is an array of numbers, each held as an exact *anchor* and the log
of its distance from that anchor, so that 1 + 1e-300 keeps its digits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache, total_ordering
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb

from appl._base.effort import charge
from appl._base.errors import LimitError
from appl._base.inputs import shown
from appl._numerics.balls import ball, precision, refine
from appl._numerics.intervals import Interval
from appl._numerics.log_arrays import (
    NEARLY_VOID,
    Arithmetic,
    Array,
    floats,
    log_size,
    midpoint,
    rational_ball,
)

#: What a point is ordered and subtracted by: an int, a Fraction, or an infinite float.
Key = Any

#: An irrational point is ordered by a rational within this many bits of it.
KEY_BITS = 1100
_SAME_BITS = 1000


def key_of(value: arb) -> Key:
    """The rational that stands for a tight ball: the same one however the ball was computed."""
    with precision(KEY_BITS):
        return midpoint(+value.mid())


@lru_cache(maxsize=4096)
def _irrational_key(number: sp.Expr) -> Key:
    value = refine(lambda: ball(number), KEY_BITS + 64, zero=True)
    if not value.is_zero() and abs(int(value.mid().man_exp()[1])) > 10**6:
        raise LimitError(f"the point {shown(number)} is beyond the numeric evaluator's range of 2^±1000000")
    key = key_of(value)
    simple = key.limit_denominator(10**40)
    return simple if gap(key, simple) == 0 else key


def is_finite(key: Key) -> bool:
    return not isinstance(key, float)


def gap(a: Key, b: Key) -> Key:
    """a - b for finite keys; 0 if they differ only by the rounding of an irrational."""
    difference = a - b if b else a
    if difference.denominator >> 900 and abs(difference) * 2**_SAME_BITS < abs(a):
        return 0
    return difference


def plus(a: Key, b: Key) -> Key:
    """a + b, of which one may be infinite."""
    return b if not is_finite(b) else gap(a, -b) if is_finite(a) else a


def nearest_float(key: Key) -> float:
    try:
        return float(key)
    except OverflowError:
        return math.inf if key > 0 else -math.inf


@total_ordering
class Point:
    """An exact point of the extended real line. Rational ones are computed with outside SymPy."""

    __slots__ = ("_irrational", "key")

    def __init__(self, key: Key, irrational: sp.Expr | None = None) -> None:
        self.key, self._irrational = key, irrational

    @classmethod
    def of(cls, number: Any) -> Point:
        number = sp.Rational(number) if not isinstance(number, sp.Expr) or number.is_Float else number
        if number.is_Rational:
            return cls(number.p if number.q == 1 else Fraction(number.p, number.q))
        if number.is_infinite:
            return cls(float(number))
        return cls(_irrational_key(number), number)

    @property
    def exact(self) -> sp.Expr:
        if self._irrational is not None:
            return self._irrational
        if not self.finite:
            return sp.oo if self.key > 0 else -sp.oo
        return sp.Rational(self.key.numerator, self.key.denominator)

    @property
    def finite(self) -> bool:
        return is_finite(self.key)

    @property
    def rational(self) -> bool:
        return self._irrational is None and self.finite

    def ball(self) -> arb:
        """The point at the working precision."""
        if not self.finite:
            return arb(self.key)
        return rational_ball(self.key) if self._irrational is None else ball(self._irrational)

    def interval(self) -> Interval:
        return Interval.of(self.ball())

    def log_of_size(self) -> Point:
        """log|point|, exactly."""
        size = self if self.key > 0 else -self
        if not size.rational or size.key == 1:
            return Point.of(sp.log(size.exact))
        charge(500)
        with precision(KEY_BITS + 64 + size.key.denominator.bit_length()):
            return Point(key_of(size.ball().log()), sp.log(size.exact, evaluate=False))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Point) and self.key == other.key

    def __lt__(self, other: Point) -> bool:
        return self.key < other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return shown(self.exact)

    def __neg__(self) -> Point:
        return Point(-self.key, None if self._irrational is None else -self._irrational)

    def __add__(self, other: Point) -> Point:
        if (self.rational and other.rational) or not (self.finite and other.finite):
            return Point(plus(self.key, other.key))
        charge(2000)
        return Point.of(self.exact + other.exact)

    def __sub__(self, other: Point) -> Point:
        return self + -other

    def __mul__(self, other: Point) -> Point:
        """The product, with 0·oo = 0 as for the ends of supports."""
        if self.key == 0 or other.key == 0:
            return ZERO
        if not (self.finite and other.finite):
            return TOP if (self.key > 0) == (other.key > 0) else BOTTOM
        if self.rational and other.rational:
            return Point(self.key * other.key)
        charge(2000)
        return Point.of(self.exact * other.exact)


BOTTOM, ZERO, TOP = Point(-math.inf), Point(0), Point(math.inf)
Span = tuple[Point, Point]


def merged(spans: Sequence[Span]) -> list[Span]:
    """The union of intervals, as ascending ones that do not touch."""
    union: list[Span] = []
    for low, high in sorted(spans):
        if union and low <= union[-1][1]:
            union[-1] = (union[-1][0], max(high, union[-1][1]))
        else:
            union.append((low, high))
    return union


def lies_beside(span: Span, point: Point, side: int) -> bool:
    """Whether the interval holds what is just to the right (side 1) or the left (-1) of the point."""
    return span[0] <= point < span[1] if side > 0 else span[0] < point <= span[1]


class Places(NamedTuple):
    """The points anchors[which] + sign·e^log."""

    ar: Arithmetic
    anchors: Sequence[Key]
    which: Array
    sign: Array
    log: Array

    @classmethod
    def at(cls, ar: Arithmetic, keys: Sequence[Key]) -> Places:
        """The keys themselves, each its own anchor."""
        return cls(ar, keys, np.arange(len(keys)), np.ones(len(keys)), ar.full(len(keys)))

    @property
    def size(self) -> int:
        return len(self.which)

    def select(self, chosen: Array | slice) -> Places:
        return Places(self.ar, self.anchors, self.which[chosen], self.sign[chosen], self.log[chosen])

    def mirrored(self) -> Places:
        return Places(self.ar, [-a for a in self.anchors], self.which, -self.sign, self.log)

    def less(self, shifts: Sequence[Key], chosen: Array) -> Places:
        """place - shifts[chosen]."""
        anchors, which = self._gaps(shifts, chosen)
        return self._replace(anchors=anchors, which=which)

    def less_each(self, shifts: Sequence[Key]) -> Places:
        """Every place less every shift, with the shifts running fastest."""
        place, shift = np.divmod(np.arange(self.size * len(shifts)), max(1, len(shifts)))
        return self.select(place).less(shifts, shift)

    def _gaps(self, targets: Sequence[Key], chosen: Array) -> tuple[list[Key], Array]:
        """The distinct differences anchor - targets[chosen], and the one that each place has."""
        codes, inverse = np.unique(self.which * len(targets) + chosen, return_inverse=True)
        charge(len(codes) * 60 + self.size * self.ar.cost + 500)
        pairs = (divmod(code, len(targets)) for code in codes.tolist())
        return [plus(self.anchors[i], -targets[j]) for i, j in pairs], inverse

    def offset(self, targets: Sequence[Key], chosen: Array) -> tuple[Array, Array]:
        """The sign and the log of place - targets[chosen]. An infinite distance has the log 0."""
        gaps, inverse = self._gaps(targets, chosen)
        side = np.array([1.0 if g > 0 else -1.0 if g < 0 else 0.0 for g in gaps])[inverse]
        finite = np.array([is_finite(g) for g in gaps], dtype=bool)[inverse]
        logs = self.ar.logs_of([g if is_finite(g) else 1 for g in gaps])[inverse]
        sign = np.where(finite & (floats(self.log - logs) > 0) | (side == 0), self.sign, side)
        alike, unlike = finite & (side == self.sign), finite & (side == -self.sign)
        logs[side == 0] = self.log[side == 0]
        logs[alike] = self.ar.add(logs[alike], self.log[alike])
        a, b = logs[unlike], self.log[unlike]
        logs[unlike] = self.ar.subtract(np.maximum(a, b), np.minimum(a, b))
        return sign, logs

    def offset_from(self, target: Key) -> tuple[Array, Array]:
        return self.offset([target], np.zeros(self.size, dtype=int))

    def rank(self, keys: Sequence[Key]) -> Array:
        """How many of the ascending keys are at or below each place."""
        low, high = np.zeros(self.size, dtype=int), np.full(self.size, len(keys))
        log = floats(self.log)
        while len(going := np.flatnonzero(low < high)):
            middle = (low[going] + high[going]) // 2
            gaps, inverse = self.select(going)._gaps(keys, middle)
            ahead = np.array([g >= 0 for g in gaps])[inverse]
            size = np.array([log_size(g) for g in gaps])[inverse]
            reached = np.where(log[going] > np.maximum(size, NEARLY_VOID), self.sign[going] > 0, ahead)
            low[going[reached]], high[going[~reached]] = middle[reached] + 1, middle[~reached]
        return low

    def keys(self) -> list[Key]:
        """The places as rationals."""
        steps = (self.ar.to_ball(log).exp() if float(log) > -1e6 else arb(0) for log in self.log)
        return [
            self.anchors[i] + int(s) * midpoint(d)
            for i, s, d in zip(self.which, self.sign, steps, strict=True)
        ]


class Partition:
    """Ascending segments, each with a finite end and the coordinate u = log((x - low)/(high - x)).

    An infinite distance counts as 1, so on a half-line ±u is the log distance from its end. A density that
    behaves like a power at an end of its segment has a log that is nearly linear in u there.
    """

    def __init__(self, ar: Arithmetic, spans: Sequence[Span]) -> None:
        self.ar, self.spans = ar, spans
        self.lows, self.highs = [low.key for low, _ in spans], [high.key for _, high in spans]
        self.has_low = np.array([low.finite for low, _ in spans], dtype=bool)
        self.has_high = np.array([high.finite for _, high in spans], dtype=bool)
        self.bounded = self.has_low & self.has_high
        self.log_width = ar.logs_of([b.key - a.key if a.finite and b.finite else 1 for a, b in spans])

    def __len__(self) -> int:
        return len(self.spans)

    def places(self, index: Array, u: Array) -> Places:
        """The points with these coordinates, each anchored at the nearer end."""
        bounded = self.bounded[index]
        from_low = np.where(bounded, floats(u) < 0, self.has_low[index])
        log = np.where(from_low, u, -u)
        log[bounded] += self.log_width[index[bounded]] - self.ar.softplus(log[bounded])
        which = np.where(from_low, index, index + len(self))
        return Places(self.ar, self.lows + self.highs, which, np.where(from_low, 1.0, -1.0), log)

    def jacobian(self, index: Array, u: Array) -> Array:
        """log dx/du. The last axis of u runs along `index`."""
        logs = u * np.where(self.has_low[index], 1.0, -1.0)
        bounded = np.flatnonzero(self.bounded[index])
        near = -abs(u[..., bounded])
        logs[..., bounded] = self.log_width[index[bounded]] + near - 2 * self.ar.softplus(near)
        return logs

    def rough_jacobian(self, index: Array, u: Array) -> Array:
        """The same in float64."""
        inner = floats(self.log_width)[index] - abs(u) - 2 * np.log1p(np.exp(-abs(u)))
        return np.where(self.bounded[index], inner, np.where(self.has_low[index], u, -u))

    def locate(self, places: Places) -> tuple[Array, Array, Array]:
        """For each place: the last segment to start at or below it (or -1), whether it is inside, and u."""
        index = places.rank(self.lows) - 1
        if not len(self):
            return index, np.zeros(places.size, dtype=bool), self.ar.full(places.size, 0)
        nearest = np.maximum(index, 0)
        _, from_low = places.offset(self.lows, nearest)
        side, to_high = places.offset(self.highs, nearest)
        return index, (index >= 0) & (side < 0) & (floats(to_high) > NEARLY_VOID), from_low - to_high
