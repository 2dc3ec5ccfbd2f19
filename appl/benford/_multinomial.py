"""The exact tail of Pearson's statistic on Benford's nine cells, by meeting in the middle.

Multinomial counts are independent Poisson counts given their total, and the statistic is a sum over
cells. So the cells are split into two halves. The tables of each half, which are its possible counts, are
listed and sorted, and the two lists are merged by binary search for each way to share the total. Every
sum has positive terms only, which keeps the relative accuracy of a tiny tail.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from appl._base.errors import LimitError
from appl.benford._digits import PROBABILITIES
from appl.output._series import Floats

# Halves with near-equal numbers of likely tables. The narrowest cell, digit 9, takes what they leave.
_HALVES = ([7, 4, 3, 0], [6, 5, 2, 1])
_NEVER_REFUSED, _MOST_VALUES, _MOST_PRODUCT = 110, 500, 10_000


class _Tables(NamedTuple):
    """The tables of a half with one total, by rising statistic. `tails[i]` is the weight from i on."""

    statistics: Floats
    weights: Floats
    tails: Floats


def tail_probability(n: int, c: float) -> float:
    """P(statistic ≥ c) in a sample of n from Benford's law."""
    from scipy.special import gammaln

    _check_size(n, c)
    counts, means = np.arange(n + 1), n * PROBABILITIES[:, None]
    terms = (counts - means) ** 2 / means
    weights = np.exp(counts * np.log(means) - means - gammaln(counts + 1))
    left, right = (_half(terms[cells], weights[cells], c) for cells in _HALVES)
    tail = math.fsum(
        weights[8, y] * _merged_tail(left[m], right[n - y - m], c - terms[8, y])
        for y in range(n + 1)
        for m in range(n - y + 1)
    )
    return min(1.0, tail / math.exp(n * math.log(n) - n - math.lgamma(n + 1)))


def _check_size(n: int, c: float) -> None:
    """A half has at most C(n + 4, 4) tables, and about (nc)²/16 of them have a statistic below c."""
    if n > _MOST_VALUES or (n > _NEVER_REFUSED and n * c > _MOST_PRODUCT):
        raise LimitError(
            f"the exact law of the chi-square statistic is limited to n ≤ {_MOST_VALUES}, and past "
            f"n = {_NEVER_REFUSED} to n × statistic ≤ {_MOST_PRODUCT:,}; got n = {n} and statistic {c:.4g}. "
            "Use the chi-square approximation (exact=False), or estimate the size with power_curves"
        )


def _half(terms: Floats, weights: Floats, c: float) -> list[_Tables]:
    """The tables of these cells for each total. Those that have reached c are lumped into one."""
    size = terms.shape[1]
    total, statistic, weight = np.zeros(1, np.int16), np.zeros(1), np.ones(1)
    reached = np.zeros(size)
    for term, poisson in zip(terms, weights, strict=True):
        below = np.bincount(total, weight, size)
        reached = (np.convolve(reached, poisson) + np.convolve(below, poisson * (term >= c)))[:size]
        parts = [(total[:0], statistic[:0], weight[:0])]
        for y in np.flatnonzero(term < c).tolist():
            end = np.searchsorted(total, size - y)
            t, s, w = total[:end] + y, statistic[:end] + term[y], weight[:end] * poisson[y]
            over = s >= c
            reached += np.bincount(t[over], w[over], size)
            parts.append((t[~over], s[~over], w[~over]))
        total, statistic, weight = map(np.concatenate, zip(*parts, strict=True))
        del parts
        order = np.argsort(total, kind="stable")
        total, statistic, weight = total[order], statistic[order], weight[order]
    cuts = np.searchsorted(total, np.arange(1, size))
    return [
        _sorted(np.append(s, c), np.append(w, lump))
        for s, w, lump in zip(np.split(statistic, cuts), np.split(weight, cuts), reached, strict=True)
    ]


def _sorted(statistics: Floats, weights: Floats) -> _Tables:
    order = np.argsort(statistics)
    weights = weights[order]
    return _Tables(statistics[order], weights, np.append(np.cumsum(weights[::-1])[::-1], 0.0))


def _merged_tail(a: _Tables, b: _Tables, c: float) -> float:
    """The weight of the pairs whose statistics add up to c or more."""
    if a.statistics[0] + b.statistics[0] >= c:
        return a.tails[0] * b.tails[0]
    if len(a.weights) > len(b.weights):
        a, b = b, a
    return float((a.weights * b.tails[np.searchsorted(b.statistics, c - a.statistics)]).sum())
