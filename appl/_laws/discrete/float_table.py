"""Float functions of a finite law, each entry correctly rounded from the exact integers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from appl._laws.law import Array


class FloatTable:
    """`below[i]` is the weight of the first i of the points, which are given times `scale`."""

    def __init__(self, points: Sequence[int], scale: int, below: Sequence[int]) -> None:
        total = below[-1]
        weights = [b - a for a, b in pairwise(below)]
        self.points = np.array([_quotient(p, scale) for p in points])
        self._masses = np.array([w / total for w in weights])
        self._logs = np.array([_log_ratio(w, total) for w in weights])
        self._lower = np.array([w / total for w in below])
        self._upper = np.array([(total - w) / total for w in below])

    def _at_points(self, values: Array, table: Array, elsewhere: float) -> Array:
        place = np.searchsorted(self.points, values).clip(max=len(self.points) - 1)
        return _keeping_nan(values, np.where(self.points[place] == values, table[place], elsewhere))

    def pdf(self, values: Array) -> Array:
        return self._at_points(values, self._masses, 0.0)

    def logpdf(self, values: Array) -> Array:
        return self._at_points(values, self._logs, -np.inf)

    def cdf(self, values: Array) -> Array:
        return _keeping_nan(values, self._lower[np.searchsorted(self.points, values, "right")])

    def sf(self, values: Array) -> Array:
        return _keeping_nan(values, self._upper[np.searchsorted(self.points, values, "right")])

    def ppf(self, values: Array) -> Array:
        return self._quantiles(values, np.searchsorted(self._lower[1:], values), last=values == 1)

    def isf(self, values: Array) -> Array:
        return self._quantiles(values, np.searchsorted(-self._upper[1:], -values), last=values == 0)

    def _quantiles(self, levels: Array, place: np.ndarray, last: np.ndarray) -> Array:
        place = np.where(last, len(self.points), place).clip(max=len(self.points) - 1)
        return np.where((levels >= 0) & (levels <= 1), self.points[place], np.nan)


def _keeping_nan(values: Array, result: Array) -> Array:
    return np.where(np.isnan(values), np.nan, result)


def _quotient(numerator: int, denominator: int) -> float:
    try:
        return numerator / denominator
    except OverflowError:
        return math.inf if numerator > 0 else -math.inf


def _log_ratio(weight: int, total: int) -> float:
    if 2 * weight > total:
        return math.log1p((weight - total) / total)
    ratio = weight / total
    return math.log(ratio) if ratio > 1e-300 else math.log(weight) - math.log(total)
