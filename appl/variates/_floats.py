"""The float functions of a piecewise-linear CDF."""

from __future__ import annotations

import numpy as np

from appl.variates._knots import Floats, invert

_BLOCK = 2**14  # temporaries of this size stay in the processor's cache


class LinearFloats:
    """Each tail is summed from its own end, so both keep their relative accuracy."""

    def __init__(self, values: Floats, masses: Floats) -> None:
        self.values, self.even = values, bool((masses == masses[0]).all())
        counts = np.ones(len(masses)) if self.even else masses
        below, above = np.append(0, np.cumsum(counts)), np.append(np.cumsum(counts[::-1])[::-1], 0)
        self.masses, self.below, self.above = counts / below[-1], below / below[-1], above / above[0]

    def _gap(self, x: Floats) -> tuple[np.ndarray, Floats, Floats, Floats]:
        """The gap that holds each x, its ends and its width. Outside the support they mean nothing."""
        i = np.clip(np.searchsorted(self.values, x, side="right") - 1, 0, len(self.masses) - 1)
        left, right = self.values[i], self.values[i + 1]
        return i, left, right, np.where(right > left, right - left, 1.0)

    def _within(self, x: Floats, inside: Floats, before: float, after: float) -> Floats:
        return np.select([x < self.values[0], x >= self.values[-1], np.isnan(x)], [before, after, x], inside)

    def cdf(self, x: Floats) -> Floats:
        i, left, right, width = self._gap(x)
        share = (np.clip(x, left, right) - left) / width
        return self._within(x, np.minimum(self.below[i] + self.masses[i] * share, self.below[i + 1]), 0, 1)

    def sf(self, x: Floats) -> Floats:
        i, left, right, width = self._gap(x)
        share = (right - np.clip(x, left, right)) / width
        return self._within(x, np.minimum(self.above[i + 1] + self.masses[i] * share, self.above[i]), 1, 0)

    def density(self, x: Floats) -> Floats:
        """The density of the continuous part. At the top of a stretch of support, its limit from the left."""

        def beside(points: Floats) -> Floats:
            i, _, _, width = self._gap(points)
            return self._within(points, self.masses[i] / width, 0, 0)

        right = beside(x)
        return np.where(right == 0, beside(np.nextafter(x, -np.inf)), right)

    def pdf(self, x: Floats) -> Floats:
        first = np.minimum(np.searchsorted(self.values, x), len(self.masses))
        last = np.maximum(np.searchsorted(self.values, x, side="right") - 1, first)
        mass = self.below[last] - self.below[first]
        return np.where(mass > 0, mass, self.density(x))

    def logpdf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(x))

    def ppf(self, levels: Floats) -> Floats:
        valid = (levels >= 0) & (levels <= 1)
        return np.where(valid, self.quantiles(np.where(valid, levels, 0.0)), np.nan)

    def isf(self, levels: Floats) -> Floats:
        result = np.interp(levels, self.above[::-1], self.values[::-1]).clip(self.values[0], self.values[-1])
        return np.where((levels >= 0) & (levels <= 1), result, np.nan)

    def quantiles(self, u: Floats) -> Floats:
        """`ppf` of levels known to lie in [0, 1], written over them."""
        if self.even:
            for start in range(0, len(u), _BLOCK):
                u[start : start + _BLOCK] = invert(self.values, u[start : start + _BLOCK])
            return u
        result = np.interp(u, self.below, self.values)
        # Where the CDF is level, `interp` gives the greatest x and we want the least.
        if not self.masses.all():
            first = np.searchsorted(self.below, u)
            result = np.where(self.below[first] == u, self.values[first], result)
        return np.clip(result, self.values[0], self.values[-1], out=u)
