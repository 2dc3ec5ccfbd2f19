"""The part of an expectation that lies beyond a table: a bound on it, or a sign that it diverges."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from flint import arb

from appl._laws.numeric.density import Density
from appl._laws.numeric.error_estimate import unknown
from appl._laws.numeric.points import Point
from appl._numerics.log_arrays import NEARLY_VOID, Array, floats

#: A tail that is not a plain power is called divergent only when it has been followed this deep.
DECISIVE_DEPTH = 1000


def infinite(signs: Array) -> arb:
    """The value of a divergent sum whose terms have these signs."""
    return arb.pos_inf() if (signs >= 0).all() else arb.neg_inf() if (signs <= 0).all() else arb.nan()


def diverges(s: Array, terms: Array, decisive: bool) -> bool | None:
    """Whether ∫ e^T ds diverges, from T at four points s that about double; None if they do not tell.

    a + b·log s + c·s is laid through the first three and through the last three. The integral diverges
    if c is positive and steady, or is 0 with b >= -1. Unless `decisive`, the two curves must coincide.
    """
    if terms[-1] <= NEARLY_VOID:
        return False
    if terms[-1] > 1e12 or terms.min() <= NEARLY_VOID:
        return True if decisive and terms[-1] > 1e12 else None
    s = s / s[-1]
    rows, steps = np.diff([np.log(s), s]).T, np.diff(terms)
    (_, c0), (b, c) = (np.linalg.solve(rows[i : i + 2], steps[i : i + 2]) for i in (0, 1))
    if abs(c - c0) < 1e-7 * (1 + abs(c)):
        return bool(c > 1e-6 or (c > -1e-6 and b > -1 - 1e-6))
    if steps[-1] < -math.log(2) - 0.05 and c < 0.1:
        return False
    if not decisive:
        return None
    return True if c > max(0.1, 0.999 * c0) or (abs(c) < min(0.1, 0.9 * abs(c0)) and b > -0.98) else None


#: log|g| and the sign of g, at the segments and the coordinates u.
Weight = Callable[[Array, Array], tuple[Array, Array]]


class Tail:
    """One end of a segment. Distances are in u, outward from its last peak."""

    def __init__(self, density: Density, index: int, side: int, reach: tuple[float, float]) -> None:
        self.density, self.index, self.side = density, index, side
        peaks = [side * peak.u for peak in density.peaks if peak.owner == index]
        self.start = max(peaks, default=side * reach[side < 0])
        self.length = side * reach[side > 0] - self.start
        self.end = density.partition.spans[index][side > 0]

    def _at(self, distances: Array) -> tuple[Array, Array]:
        return np.full(len(distances), self.index), self.density.ar.array(
            self.side * (self.start + distances)
        )

    def _levels(self, distances: Array) -> Array:
        owner, u = self._at(distances)
        return floats(self.density.level(self.density.fit.locate(owner, u), u))

    def beyond(self, weight: Weight, depth: int, undecided: bool) -> arb:
        """What lies past the reach: a ball around 0, an infinity, or unknown."""
        edge = self.length * np.array([0.97, 0.9999])
        last = float((floats(weight(*self._at(edge))[0]) + self._levels(edge)).max())
        verdict = self._trend(weight, depth) if undecided else False
        if verdict is None:
            return unknown()
        if verdict:
            return infinite(weight(*self._at(self.length * np.linspace(0.4, 0.97, 24)))[1])
        # If the terms fall like a power of the distance, the rest is the last times about that distance.
        return arb(0, (arb(max(last, -1e9)).exp() * (1 + self.length)).upper())

    def edge(self) -> Point:
        """The last point that the table follows the tail to."""
        keys = self.density.partition.places(*self._at(np.array([self.length]))).keys()
        return Point(keys[0]) if self.start + self.length < 1e5 else self.end

    def _trend(self, weight: Weight, depth: int) -> bool | None:
        """Whether the integral diverges, by the trend of its integrand; None if that does not tell."""
        distances = self.length * np.linspace(0, 0.9999, 200)
        levels = self._levels(distances)
        fall = np.maximum.accumulate(levels[0] - levels)
        room = 0.75 * min(fall[-1], levels[0] - self.density.floor)
        if room < 16:
            return None
        # The log of the integrand per unit of fall, where the level has fallen by doubling amounts.
        at = np.interp(room / np.array([8, 4, 2, 1]), fall, distances)
        step = 1e-3 * at
        here, slope = self._levels(at), (self._levels(at - step) - self._levels(at + step)) / (2 * step)
        if not ((slope > 0).all() and (np.diff(here) < 0).all()):
            return None
        terms = floats(weight(*self._at(at))[0]) + here - np.log(slope)
        verdict = diverges(levels[0] - here, terms, depth >= DECISIVE_DEPTH)
        early = depth < 200 or (self.start + self.length < 0 and self.density.partition.bounded[self.index])
        return None if verdict and early else verdict
