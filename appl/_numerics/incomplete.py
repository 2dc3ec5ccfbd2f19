"""Incomplete gamma and beta functions on balls, for the extreme shapes where FLINT's are too slow.

The cost does not grow with the shape. A tail is a power series close to 0 and a continued fraction
a few standard deviations from the mean. In between, the density's Taylor series bridges the gap.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from flint import arb, ctx

_TINY_SHAPE, _LARGE_SHAPE = 1e-6, 50

#: Partial numerators and denominators: a₁/(b₁ + a₂/(b₂ + …)).
ContinuedFraction = Iterator[tuple[Any, Any]]


def lower_gamma(s: arb, z: arb) -> arb:
    """γ(s, z)."""
    if not (s > _LARGE_SHAPE and z > 0 and (s + z).is_finite()):
        return z.gamma_lower(s)
    return _tails(s, None, z)[0] * s.gamma()


def upper_gamma(s: arb, z: arb) -> arb:
    """Γ(s, z)."""
    if not (s > _LARGE_SHAPE and z > 0 and (s + z).is_finite()):
        return z.gamma_upper(s)
    return _tails(s, None, z)[1] * s.gamma()


def lower_beta(a: arb, b: arb, z: arb, regularized: int) -> arb:
    """B(z; a, b), or I(z; a, b) if `regularized`."""
    if not (a > 0 and b > 0 and (a + b + z).is_finite()) or z < 0 or z > 1:
        return z.beta_lower(a, b, regularized)
    moderate = not a + b > _LARGE_SHAPE and a.min(b) > _TINY_SHAPE
    # Closer to 1, FLINT falls back on a quadrature, which is the slower the higher the precision.
    if moderate and 0 < z < (0.9 if ctx.prec <= 256 else 0.6):
        return z.beta_lower(a, b, regularized)
    whole = 1 if regularized else (a.lgamma() + b.lgamma() - (a + b).lgamma()).exp()
    if moderate and 0.5 < z < 1:
        return whole - (1 - z).beta_lower(b, a, regularized)
    return whole * _tails(a, b, z)[0]


def _tails(a: arb, b: arb | None, z: arb) -> tuple[arb, arb]:
    """P(X ≤ z) and P(X > z) for a beta variable, or for a gamma variable if there is no b."""
    size = max(0, log2_size(a if b is None else a + b))  # the bits that cancel in the log density
    goal = max(ctx.prec - size, 40)

    def at(a: arb, b: arb | None, z: arb) -> tuple[arb, arb]:
        if not z > 0 or (b is not None and not z < 1):
            return arb(int(z > 0)), arb(int(not z > 0))
        with ctx.workprec(size + 2 * goal + 40):
            if b is None:
                return _both_tails(_Gamma(a), z, goal)
            if z > 0.5:
                return _both_tails(_Beta(b, a), 1 - z, goal)[::-1]
            return _both_tails(_Beta(a, b), z, goal)

    balls = [a, z] if b is None else [a, b, z, 1 - z]
    if all(v.rel_accuracy_bits() > size + 30 for v in balls):
        return at(a, b, z)
    # The tails are monotone in each argument, so two corners enclose them on a wide ball.
    least = at(a.upper(), None if b is None else b.lower(), z.lower())
    most = at(a.lower(), None if b is None else b.upper(), z.upper())
    return least[0].union(most[0]), least[1].union(most[1])


def log2_size(value: arb) -> int:
    mantissa, exponent = value.mid().man_exp()
    return int(mantissa.bit_length() + exponent)


class _Gamma(NamedTuple):
    """With `bend` 0, the density f solves z(1 - bend·z)·f′ = (a - 1 - (rate - 2·bend)·z)·f."""

    a: arb
    bend: int = 0
    rate: int = 1

    def prefactor(self, z: arb) -> arb:
        """z·f(z), the factor that stands before the series and the fractions."""
        return (self.a * z.log() - z - self.a.lgamma()).exp()

    def fraction(self, z: arb, side: int) -> ContinuedFraction:
        """A tail over the prefactor: Legendre's fraction above the mean, and its counterpart below."""
        a = self.a
        yield arb(1), z + 1 - a if side > 0 else a - z
        for n in itertools.count(1):
            yield (n * (a - n), z + 1 - a + 2 * n) if side > 0 else (n * z, a - z + n)


class _Beta(NamedTuple):
    """The density solves the same equation as the gamma's, with `bend` 1."""

    a: arb
    b: arb
    bend: int = 1

    @property
    def rate(self) -> arb:
        return self.a + self.b

    def prefactor(self, z: arb) -> arb:
        """z(1 - z)·f(z)."""
        a, b = self.a, self.b
        return (a * z.log() + b * (-z).log1p() + (a + b).lgamma() - a.lgamma() - b.lgamma()).exp()

    def fraction(self, z: arb, side: int) -> ContinuedFraction:
        """A tail over the prefactor."""
        a, b = self.a, self.b
        return beta_fraction(b, a, 1 - z, z) if side > 0 else beta_fraction(a, b, z, 1 - z)


def beta_fraction(a: Any, b: Any, z: Any, rest: Any) -> ContinuedFraction:
    """I(z; a, b) over z·rest·f(z), where `rest` is 1 - z: the even part of DLMF 8.17.22.

    It serves balls and float arrays alike.
    """
    gap = a * rest - b * z + 1
    yield 1, a * gap / (a + 1)
    for n in itertools.count(1):
        share = n * (b - n) * z / (a + (2 * n - 1))
        yield (
            share * (a + (n - 1)) * (a + b + (n - 1)) * z / (a + (2 * n - 1)),
            n + share + (a + n) * (gap + n * (1 + rest)) / (a + (2 * n + 1)),
        )


def _both_tails(law: _Gamma | _Beta, z: arb, goal: int) -> tuple[arb, arb]:
    """Both tails, from one that has `goal` bits. A beta's z is at most 1/2."""
    scaled, small = law.rate * z, arb(2) ** -goal
    reach = (law.a * goal).sqrt() / 2  # this far from the mean, a fraction takes about `goal` terms
    side = 1 if scaled > law.a else -1
    far = abs(scaled - law.a) > reach
    if scaled < (goal if far and side > 0 else 4 * goal):
        side, tail = -1, law.prefactor(z) * _series(law, z, small)
    elif far:
        tail = law.prefactor(z) * _continued(law.fraction(z, side), small)
    else:
        anchor = ((law.a + side * reach) / law.rate).mid()
        tail = law.prefactor(anchor) * _continued(law.fraction(anchor, side), small)
        tail += side * law.prefactor(z) * _by_taylor_series(law, z, anchor - z, small)
    return (1 - tail, tail) if side > 0 else (tail, 1 - tail)


def _series(law: _Gamma | _Beta, z: arb, small: arb) -> arb:
    """The lower tail over the prefactor (DLMF 8.7.1, 8.17.8). The ratios move steadily towards bend·z."""
    top, bottom, step = law.rate * z, law.a + 1, law.bend * z
    total, term = arb(0), arb(1)
    while term > small or not top < bottom:
        total += term
        term *= top / bottom
        top, bottom = top + step, bottom + 1
    return (total + arb(0, (term / (1 - (top / bottom).max(step))).upper())) / law.a


def _continued(fraction: ContinuedFraction, small: arb) -> arb:
    """While the numerators are positive, the value lies between any two convergents in a row.

    They turn negative past the other shape, and then shrink so fast that a margin covers the rest.
    """
    numerator, denominator = next(fraction)
    ratio = 1 / denominator
    total = step = numerator * ratio
    while abs(step) > small * total / 1024:
        numerator, denominator = next(fraction)
        pull = numerator * ratio
        ratio = 1 / (denominator + pull)
        step *= -pull * ratio
        total += step
    return total + arb(0, (1024 * step).abs_upper())


def _by_taylor_series(law: _Gamma | _Beta, z: arb, h: arb, small: arb) -> arb:
    """The integral of the density from z to z + h, over the prefactor. Its terms obey a recurrence."""
    unit, pull = h / (z * (1 - law.bend * z)), law.rate - 2 * law.bend
    slope, curve = (law.a - 1 - pull * z) * unit, pull * h * unit
    drift, turn = (1 - 2 * law.bend * z) * unit, law.bend * h * unit
    # From here on, a term is at most 3/4 of the larger of the two before it.
    settled = math.ceil(float((abs(slope) + abs(curve)) / (0.75 - abs(drift) - abs(turn))))
    before, term, total, n = arb(0), arb(1), arb(0), 0
    while n <= settled or abs(before) + abs(term) > small / 1024:
        total += term / (n + 1)
        before, term = term, ((slope - n * drift) * term + ((n - 1) * turn - curve) * before) / (n + 1)
        n += 1
    return unit * (total + arb(0, (8 * (abs(before) + abs(term))).upper()))
