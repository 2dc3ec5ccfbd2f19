"""What the answers should be, from NumPy and SciPy alone, in standard coordinates.

A reference has `probability(y, upper)`, which is P(Y <= y) or P(Y > y), and may have `mean()`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from formulas.intervals import Span
from formulas.laws import Law
from formulas.quadrature import FINITE, UNKNOWN, divisible, integrate, poles, split, tail


class Truth(NamedTuple):
    """A value within an error. An infinite error says only whether the value is finite."""

    value: float
    error: float
    size: float = 0.0  # The magnitude of what cancels in the value.


def expectation(law, g, low=-np.inf, high=np.inf):
    """The Truth of E[g; low < Z < high], or None where not even its convergence is clear."""
    ends, found, rest = [max(low, law.support[0]), min(high, law.support[1])], set(), 0.0
    bounded = g(*law.cells).finite.all() and g(*ends).finite
    for index, side in enumerate((-1, 1)):
        if np.isinf(ends[index]):
            behaviour, ends[index], beyond = tail(law, g, side)
            found, rest = found | {behaviour}, rest + beyond
    edges = np.unique(np.clip(np.r_[law.edges, ends], *ends))
    if not law.discrete:
        found |= poles(law, g, edges)
    if signs := found - {FINITE, UNKNOWN}:
        if len(signs) == 2:
            return Truth(np.nan, 0)
        return Truth(signs.pop() * np.inf, np.inf if UNKNOWN in found else 0)
    if UNKNOWN in found:
        return Truth(0, np.inf) if bounded else None
    if law.discrete:
        at, mass = g(edges), law.mass(edges, edges)
        values, errors = at.middle * mass, at.width * mass
    else:
        values, errors = integrate(g, law.standard.pdf, edges)
    truth = Truth(values.sum(), errors.sum() + rest, abs(values).sum())
    return truth if np.isfinite(truth).all() else None


@dataclass
class Transformed:
    """The law of g(Z)."""

    law: Law
    g: object

    def probability(self, y, upper=False):
        """Cells on which g may lie on either side of y are split; the mass of those left is the error."""
        (low, high), sure, unsure = self.law.cells, 0.0, 0.0
        for rounds_left in range(12, -1, -1):
            values = self.g(low, high)
            below, above = values.high <= y, values.low > y
            inside, open_ = above if upper else below, ~(below | above)
            mass = self.law.mass(low, high)
            again = open_ & divisible(low, high) & (mass > 1e-15) & (rounds_left > 0)
            again[np.argsort(-mass * again)[100:]] = False
            sure, unsure = sure + mass[inside].sum(), unsure + abs(mass[open_ & ~again]).sum()
            if not again.any():
                break
            low, high = split(low[again], high[again], 16)
        return Truth(sure + unsure / 2, unsure / 2 + 1e-14)

    def mean(self):
        return expectation(self.law, self.g)


@dataclass
class Reweighted:
    """The law whose density is in proportion to g times that of Z."""

    law: Law
    g: object

    @cached_property
    def total(self):
        return expectation(self.law, self.g)

    def _share(self, part):
        total = self.total.value
        return part and Truth(part.value / total, part.error / total + 1e-14, part.size / total)

    def probability(self, y, upper=False):
        return self._share(expectation(self.law, self.g, *((y, np.inf) if upper else (-np.inf, y))))

    def mean(self):
        return self._share(expectation(self.law, lambda *cell: self.g(*cell) * Span(*cell)))


@dataclass
class Hazard:
    """The law on (0, oo) with the hazard g, which is at least 1/4."""

    g: object

    def _cumulative(self, edges):
        return (np.r_[0, np.cumsum(part)] for part in integrate(self.g, np.ones_like, edges))

    def probability(self, y, upper=False):
        total, error = self._cumulative(np.linspace(0, max(y, 0), 200))
        value = np.exp(-total[-1]) if upper else -np.expm1(-total[-1])
        return Truth(value, np.exp(-total[-1]) * np.expm1(error[-1]) + 1e-14)

    def reach(self, level):
        """A point a little beyond that at which the cumulative hazard passes the level."""
        ends = 4.1 * level * 0.9 ** np.arange(400, -1, -1)
        least = np.cumsum(np.maximum(self.g(ends[:-1], ends[1:]).low, 0.25) * np.diff(ends))
        return ends[1 + np.argmax(least > level)]

    def mean(self):
        """Simpson's rule in t for z = end * t**3, held against the same rule at twice the step."""
        t, end = np.linspace(0, 1, 4001), self.reach(40)
        total, error = self._cumulative(end * t**3)
        terms = np.exp(-total) * 3 * end * t**2 / 4000
        fine = (terms[:-2:2] + 4 * terms[1::2] + terms[2::2]).reshape(-1, 2).sum(axis=1) / 3
        coarse = 2 * (terms[:-4:4] + 4 * terms[2::4] + terms[4::4]) / 3
        return Truth(fine.sum(), 3 * abs(fine - coarse).sum() + terms @ np.minimum(error, 1))


@dataclass
class Distribution:
    """The law with the CDF g."""

    g: object

    def probability(self, y, upper=False):
        value = 1 - self.g(y) if upper else self.g(y)
        return Truth(float(value.middle), float(value.width))


def density(reference, y, step):
    """The Truth of the density from differences of probabilities, or None where it is not smooth."""
    upper = reference.probability(y).value > 0.5
    truths = [reference.probability(y + k * step, upper) for k in (-2, -1, 1, 2)]
    if None in truths:
        return None
    a, b, c, d = (truth.value for truth in truths)
    near, far = abs(c - b) / (2 * step), abs(d - a) / (4 * step)
    bend = abs((d - c) - (b - a)) / step
    error = 2 * abs(near - far) + 2 * max(truth.error for truth in truths) / step
    return Truth(near, error) if max(error, 1e-2 * bend) <= 1e-4 * near + 1e-9 / step * (near == 0) else None
