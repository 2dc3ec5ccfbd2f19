"""Convolution of piecewise sums of c·xᵏ·eᵃˣ and point masses, as a product of Laplace transforms.

A piecewise function is its leftmost piece plus, from each breakpoint b on, the jump to the next
piece. The jump c·(x-b)ᵏ·eᵃ⁽ˣ⁻ᵇ⁾ transforms to e⁻ᵇˢ·c·k!·wᵏ⁺¹ with w = 1/(s - a), and a mass m at b
to e⁻ᵇˢ·m. Products are polynomial in w for one rate, and partial fractions for two.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

from appl._base.effort import spend
from appl._base.errors import NoClosedForm
from appl._symbolic import scalars
from appl._symbolic.exppoly import ExpPoly, Poly, as_poly, key, polynomial, weight
from appl._symbolic.scalars import ONE, ZERO, Scalar
from appl._symbolic.signs import ascending, compare, vanishes

_MOST_BREAKPOINTS = 40_000

#: Point masses, as pairs (point, mass).
Atoms = list[tuple[Scalar, Scalar]]


class _Jump(NamedTuple):
    """e⁻ᵇˢ·(mass + Σ Pₐ(w)). `poles` borrows ExpPoly to hold a polynomial Pₐ for each rate."""

    place: Scalar
    mass: Scalar
    poles: ExpPoly


class LaplaceTransform:
    """The two-sided Laplace transform of a finite measure."""

    def __init__(self, jumps: Sequence[_Jump], left_rates: Sequence[Scalar]) -> None:
        groups: dict[Any, list[_Jump]] = {}
        for jump in jumps:
            groups.setdefault(key(jump.place), []).append(jump)
        merged = (
            _Jump(g[0].place, scalars.total(j.mass for j in g), ExpPoly(t for j in g for t in j.poles.terms))
            for g in groups.values()
        )
        self.jumps = [jump for jump in merged if jump.mass or jump.poles.terms]
        #: The rates of the tail towards -∞.
        self.left_rates = list(dict.fromkeys(left_rates))

    @classmethod
    def of(cls, breaks: Sequence[Scalar], functions: Sequence[ExpPoly], atoms: Atoms) -> LaplaceTransform:
        jumps = [_Jump(place, mass, ExpPoly()) for place, mass in atoms]
        for place, before, after in zip(breaks, functions, functions[1:], strict=False):
            step = (after - before).affine(ONE, place)
            jumps.append(_Jump(place, ZERO, ExpPoly((a, _to_poles(p)) for a, p in step.terms)))
        return cls(jumps, [rate for rate, _ in functions[0].terms])

    @classmethod
    def total(cls, parts: Sequence[LaplaceTransform]) -> LaplaceTransform:
        return cls([j for part in parts for j in part.jumps], [a for part in parts for a in part.left_rates])

    @classmethod
    def product(cls, parts: Sequence[LaplaceTransform]) -> LaplaceTransform:
        # Counting the breakpoints first refuses a hopeless product in a fraction of its time.
        places = {key(ZERO): ZERO}
        for part in parts if len(parts) > 2 else []:
            spend(3 * len(places) * len(part.jumps))
            sums = (place + jump.place for place in places.values() for jump in part.jumps)
            places = {key(place): place for place in sums}
            if len(places) > _MOST_BREAKPOINTS:
                raise NoClosedForm("the sum has too many pieces")
        return reduce(operator.mul, parts)

    def scaled(self, c: Scalar) -> LaplaceTransform:
        return LaplaceTransform([_Jump(b, m * c, p.scaled(c)) for b, m, p in self.jumps], self.left_rates)

    def __mul__(self, other: LaplaceTransform) -> LaplaceTransform:
        (m, mine), (n, theirs) = self._bulk(), other._bulk()
        spend(25 * m * n + m * theirs + n * mine)
        jumps = [_product(a, b) for a in self.jumps for b in other.jumps]
        return LaplaceTransform(jumps, self.left_rates + other.left_rates)

    def _bulk(self) -> tuple[int, float]:
        """The number of terms and the words in them."""
        terms = sum(max(1, len(jump.poles.terms)) for jump in self.jumps)
        return terms, sum(weight(p) for jump in self.jumps for _, p in jump.poles.terms)

    def up_to(self, point: Scalar) -> LaplaceTransform:
        """Without the jumps beyond a point. For a measure that is bounded below, the rest is unchanged."""
        return LaplaceTransform([j for j in self.jumps if compare(j.place, point) <= 0], self.left_rates)

    def at(self, point: Scalar, side: int) -> Scalar:
        """Of a measure that is bounded below: the mass (side 0), or the density's limit from that side."""
        if not side:
            return scalars.total(mass for place, mass, _ in self.jumps if not compare(place, point))
        return scalars.total(
            ExpPoly((a, _from_poles(p)) for a, p in poles.terms).at(point - place)
            for place, _, poles in self.jumps
            if compare(place, point) < (side > 0)
        )

    def inverse(self) -> tuple[list[Scalar], list[ExpPoly], Atoms]:
        """Breakpoints, the functions around them, and point masses."""
        by_place = {key(jump.place): jump for jump in self.jumps}
        jumps = [by_place[key(place)] for place in ascending(jump.place for jump in self.jumps)]
        steps = [
            ExpPoly((a, _from_poles(p)) for a, p in jump.poles.terms).affine(ONE, -jump.place)
            for jump in jumps
        ]
        # Terms that grow towards ∞ have all cancelled after the last jump, which fixes the first piece.
        functions = [ExpPoly((a, -p) for step in steps for a, p in step.terms if a in self.left_rates)]
        for step in steps:
            functions.append(functions[-1] + step)
        return [jump.place for jump in jumps], functions, [(b, m) for b, m, _ in jumps if m]


def _to_poles(poly: Poly) -> Poly:
    """c·xᵏ becomes c·k!·wᵏ⁺¹."""
    return polynomial([ZERO] + [c and c * math.factorial(k) for k, c in enumerate(poly.coeffs())])


def _from_poles(poly: Poly) -> Poly:
    spend(poly.degree() ** 2 / 200)
    return polynomial(c and c / math.factorial(k) for k, c in enumerate(poly.coeffs()[1:]))


def _product(first: _Jump, second: _Jump) -> _Jump:
    terms = [(a, p * second.mass) for a, p in first.poles.terms if second.mass]
    terms += [(b, q * first.mass) for b, q in second.poles.terms if first.mass]
    for a, p in first.poles.terms:
        for b, q in second.poles.terms:
            gap = a - b
            if vanishes(gap):
                terms.append((a, p * q))
            else:
                terms += [(a, _principal_part(p, q, gap)), (b, _principal_part(q, p, -gap))]
    return _Jump(first.place + second.place, first.mass * second.mass, ExpPoly(terms))


def _principal_part(p: Poly, q: Poly, gap: Scalar) -> Poly:
    """The powers of w = 1/h in p(w)·q(1/(gap + h))."""
    own = p.coeffs()
    other = [(i, c / gap**i) for i, c in enumerate(q.coeffs()) if c]
    if len(own) == 2:
        return p * scalars.total(c for _, c in other)
    spend(len(own) * (len(other) + 5) * (1 + (len(own) + q.degree()) / 50))
    taylor = [
        scalars.total(c * math.comb(i + j - 1, j) for i, c in other) / (-gap) ** j
        for j in range(len(own) - 1)
    ]
    descending = as_poly(polynomial(own[:0:-1]) * polynomial(taylor)).coeffs() + [ZERO] * len(taylor)
    return polynomial([ZERO, *reversed(descending[: len(taylor)])])
