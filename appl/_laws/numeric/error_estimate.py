"""The estimated error of a table, as a function of how rare an event is."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from appl._numerics.log_arrays import NEARLY_VOID, Array


class Doubt:
    """Parts of a law, by the log of their mass, each with the relative error of its density.

    An event of probability p holds at most min(mass, p) of a part, so that is what the part's error
    can touch. This stays true through every operation on independent variables. A tail that was
    left out is a part with the error 1. Errors from different sources add in squares.
    """

    def __init__(self, parts: Iterable[tuple[float, float]] = ()) -> None:
        self._errors: dict[int, float] = {}
        for mass, error in parts:
            if mass > NEARLY_VOID:
                rounded = min(0, math.ceil(mass))
                self._errors[rounded] = math.hypot(self._errors.get(rounded, 0), error)

    def __add__(self, other: Doubt) -> Doubt:
        return Doubt([*self._errors.items(), *other._errors.items()])

    def scaled(self, log_mass: float = 0, error: float = 1) -> Doubt:
        """With every mass e^log_mass times as large, and every error `error` times."""
        return Doubt((mass + log_mass, e * error) for mass, e in self._errors.items())

    def log_error(self, log_probability: Array) -> Array:
        """The log of the absolute error of probabilities."""
        if not self._errors:
            return np.full(np.shape(log_probability), -np.inf)
        masses, errors = np.array(sorted(self._errors.items())).T
        squares = 2 * np.log(errors)
        smaller = np.concatenate([[-np.inf], np.logaddexp.accumulate(squares + 2 * masses)])
        larger = np.concatenate([np.logaddexp.accumulate(squares[::-1])[::-1], [-np.inf]])
        split = np.searchsorted(masses, log_probability)
        # An event that a table misses altogether may be as large as all that the table left out.
        lost = np.logaddexp.reduce((squares + 2 * masses)[errors >= 0.5])
        return np.maximum(np.logaddexp(smaller[split], larger[split] + 2 * log_probability), lost) / 2
