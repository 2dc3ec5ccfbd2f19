"""The knots of a piecewise-linear CDF: the sorted values at which its slope may change.

A *gap* is the interval between two neighbouring knots. Unless its annotation says `Floats`, an
array may hold floats, balls or exact numbers.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from appl._extension import ONE, shifted

Array = NDArray[Any]
Floats = NDArray[np.float64]


class Knots(NamedTuple):
    """Sorted values and the probability of each gap. A gap of no width is a point mass."""

    values: Array
    masses: Array

    def _only(self, kept: NDArray[np.intp]) -> Knots:
        return Knots(self.values[kept], np.add.reduceat(self.masses, kept[:-1]))

    def thinned(self) -> Knots:
        return self._only(every_other(len(self.values)))

    def merged(self) -> Knots:
        """With each run of tied values as a single gap."""
        rises = self.values[1:] != self.values[:-1]
        return self._only(np.flatnonzero(np.append(True, rises) | np.append(rises, True)))

    def trimmed(self) -> Knots:
        """Without the gaps of no probability at the two ends."""
        first, last = np.flatnonzero(self.masses != 0)[[0, -1]]
        return Knots(self.values[first : last + 2], self.masses[first : last + 1])

    def raw_moments(self, k: int) -> list[Any]:
        """E Xʲ for j = 0 … k. Over a gap from a to b, the mean of xʲ is (aʲ + aʲ⁻¹b + … + bʲ)/(j + 1)."""
        left, right = self.values[:-1], self.values[1:]
        powers, terms, raw = self.masses, self.masses, [ONE]
        for j in range(1, k + 1):
            powers = powers * right
            terms = terms * left + powers
            raw.append(pairwise_sum(terms) / (j + 1))
        return raw

    def moment(self, k: int) -> Any:
        """The mean (k = 1) or a central moment. Raw moments cancel, so this is not for floats."""
        raw = self.raw_moments(k)
        return raw[1] if k == 1 else shifted(raw, -raw[1])[k]


def pairwise_sum(terms: Array) -> Any:
    """The sum, taken in pairs: a running sum would drag its long denominator through every step."""
    while len(terms) > 1:
        half = len(terms) // 2
        terms = np.concatenate([terms[:half] + terms[half : 2 * half], terms[2 * half :]])
    return terms[0]


def gap_masses(weights: Array) -> Array:
    """The probability of each gap between sorted weighted values.

    The CDF meets the i-th step of the weighted empirical CDF (i − 1)/(n − 1) of the way up, so that share
    of weight i goes to the gap on its left, and the rest to the gap on its right.
    """
    ranks = np.arange(1, len(weights)).astype(weights.dtype)
    return (weights[:-1] * ranks[::-1] + weights[1:] * ranks) / (len(ranks) * weights.sum(keepdims=True))


def every_other(n: int) -> NDArray[np.intp]:
    """The places of the first, third, … of n order statistics, and of the last even where n is even."""
    return np.append(np.arange(0, n - 1, 2), n - 1)


def invert(values: Floats, u: Floats) -> Floats:
    """The quantiles of the piecewise-linear law whose gaps are equally likely, with no search.

    Leading axes of `values` hold separate data sets, each with its own row of `u`.
    """
    gaps = values.shape[-1] - 1
    scaled = u * gaps
    index = np.minimum(scaled.astype(np.intp), gaps - 1)
    left = np.take_along_axis(values, index, axis=-1)
    right = np.take_along_axis(values, index + 1, axis=-1)
    return between(left, right, scaled - index)


def between(left: Floats, right: Floats, fraction: Floats) -> Floats:
    """left + fraction·(right − left), which rounding never takes past `right`."""
    return np.where(fraction < 1, np.minimum(left + fraction * (right - left), right), right)
