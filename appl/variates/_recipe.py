"""From observations and options to knots, by one route in floats, in balls or exactly."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from appl.variates._knots import Array, every_other, gap_masses, kaplan_meier_masses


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


@dataclass(frozen=True, eq=False)
class Recipe:
    """What `PiecewiseLinearRV` was given, checked and in order of value, in the user's own number types."""

    data: Array
    weights: Array | None
    observed: NDArray[np.bool_] | None
    thin: bool

    def knots(self, values: Array, weights: Array) -> tuple[Knots, Array]:
        """The knots before any matching, and the weight of each value in the sample's moments.

        `values` and `weights` are this recipe's, in the arithmetic wanted; absent weights are ones.
        """
        if self.observed is None:
            return self._finished(Knots(values, gap_masses(weights))), weights
        weights, beyond = kaplan_meier_masses(self.observed, weights[0])
        failures, shares = values[self.observed], weights[self.observed]
        if self.observed[-1]:
            return self._finished(Knots(failures, gap_masses(shares))), weights
        # The last time is a knot of no weight, and then holds what outlives it as a point mass.
        masses = gap_masses(np.append(shares, shares[:1] * 0)) * shares.sum(keepdims=True)
        body = self._finished(Knots(np.append(failures, values[-1:]), masses))
        knots = Knots(np.append(body.values, values[-1:]), _with_last(body.masses, beyond))
        return knots, _with_last(weights[:-1], beyond)

    def _finished(self, knots: Knots) -> Knots:
        return (knots.thinned() if self.thin else knots).trimmed()


def _with_last(values: Array, last: Any) -> Array:
    return np.concatenate([values, np.full(1, last)])
