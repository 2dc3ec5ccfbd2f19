"""From the observations and options of `PiecewiseLinearRV` to its knots, in floats, in balls or exactly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cmp_to_key
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from appl._base.inputs import exact, typed_fraction
from appl._extension import scalar, sign
from appl.variates._knots import Array, Knots, gap_masses

#: A sort key for exact numbers.
by_size: Callable[[Any], Any] = cmp_to_key(lambda a, b: sign(a - b))


def scalars_of(values: Array) -> Array:
    """The numbers that the user meant, as an array of the core's exact scalars."""
    if values.dtype.kind == "f":
        return np.array([fmpq(*typed_fraction(value).as_integer_ratio()) for value in values], dtype=object)
    return np.array([scalar(exact(value, "data")) for value in values], dtype=object)


def _kaplan_meier_masses(observed: NDArray[np.bool_], one: Any) -> tuple[Array, Any]:
    """The Kaplan–Meier mass of each sorted lifetime, and the mass that outlives them all.

    `one` is the number 1 of the arithmetic wanted. At a tie, failures must come before censorings.
    """
    n = len(observed)
    ones = np.full(n, one)
    hazard = ones * observed.astype(int).astype(ones.dtype) / np.arange(n, 0, -1).astype(ones.dtype)
    survival = np.cumprod(np.concatenate([ones[:1], ones - hazard]))
    return survival[:-1] * hazard, survival[-1]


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
        weights, beyond = _kaplan_meier_masses(self.observed, weights[0])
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
