"""Estimated errors: that of a table, by how rare an event is, and balls that say why they are wide."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from flint import arb

from appl._numerics.log_arrays import NEARLY_VOID, Array


class ErrorEstimate:
    """The error of a table, as pairs (log of the mass of a part of the law, relative error of that part).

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

    def __add__(self, other: ErrorEstimate) -> ErrorEstimate:
        return ErrorEstimate([*self._errors.items(), *other._errors.items()])

    def scaled(self, log_mass: float = 0, error: float = 1) -> ErrorEstimate:
        """With every mass e^log_mass times as large, and every error `error` times."""
        return ErrorEstimate((mass + log_mass, e * error) for mass, e in self._errors.items())

    @property
    def total(self) -> float:
        """The error of a probability near 1."""
        return math.exp(self.log_error(np.zeros(1))[0])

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


def unknown() -> arb:
    """The ball of infinite radius, for a value that needs a deeper table."""
    return arb(0, math.inf)


class Cancelled(arb):
    """A ball around 0 whose radius is rounding error, so that following the tails further cannot help."""


def flag_cancelled(value: arb, size: arb, tolerance: float) -> arb:
    """A sum of terms whose absolute values add up to `size`, as `Cancelled` if only rounding is left."""
    cancels = value.is_finite() and value.contains(0) and value.rad() < size * (1000 * tolerance)
    return Cancelled(value) if cancels else value


def tie(radius: arb, level: arb, tolerance: float) -> arb:
    """The answer when F could not be told from `level`: `Cancelled` if rounding is the cause."""
    wide = arb(0, (radius + level * tolerance).upper())
    return Cancelled(wide) if radius < level * (1000 * tolerance) else wide


def add_up(terms: Sequence[arb]) -> arb:
    """A sum in which an infinite term counts only if no other is unknown."""
    if any(term.mid().is_finite() and not term.is_finite() for term in terms):
        return unknown()
    infinite = {float(term.mid()) for term in terms if not term.is_finite()}
    return arb(sum(infinite)) if infinite else sum(terms, arb(0))
