"""Order statistics and ranges without replacement, by quadrature, for any masses.

Give point i a clock that rings after an exponential time of rate pᵢ. The points ring in the order of
draws without replacement. A set is the sample if at some time t just its points have rung, and that
state ends at the rate of the mass left: P(S) = ∫ P(S has rung by t, and no other)·(1 - p(S)) dt.
The integrand is a product over the points, so its sum over sets is a recursion. All terms are positive.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from appl._numerics.extended import EPSILON, TINY, Extended, ExtendedArray, partial_sums

#: The most points times draws for an order statistic, and pairs of points times draws for a range.
MOST_STEPS, MOST_RANGE_STEPS = 200_000, 1_500_000

_BLOCK = 2**19


def limit_passed(size: int, n: int, r: int | None) -> str | None:
    """The limit that n draws from so many points go past, if there is one."""
    if r and size * n > MOST_STEPS:
        return f"points times draws is at most {MOST_STEPS}"
    if not r and size * size * n // 2 > MOST_RANGE_STEPS:
        return f"pairs of points times draws is at most {MOST_RANGE_STEPS}"
    return None


def chances(masses: ExtendedArray, n: int, r: int | None) -> tuple[ExtendedArray, float]:
    """P(point i is the r-th smallest), or for None the matrix P(i is the least and j the greatest).

    The second value is their relative error: the trapezoid rule in log t doubles its digits when its
    step is halved, so that is the square of the change, and the rounding.
    """
    step = Extended(min(0.125, 0.375 / math.sqrt(n)))
    left = np.sort(masses)[:-n].sum()
    times = np.exp(step * np.arange(int(-48 / (n + 1) / step), int(np.log((60 + 4 * n) / left) / step) + 2))
    block = max(1, _BLOCK // (len(masses) * (1 if r else n)))
    with np.errstate(under="ignore"):
        even, odd = (
            sum(_summed(masses, n, r, half[i : i + block]) for i in range(0, len(half), block)) * step
            for half in (times[::2], times[1::2])
        )
    result: ExtendedArray = np.asarray(even + odd)
    held = result > TINY * 1e30
    change = float(np.max(np.abs(np.asarray(even - odd))[held] / result[held]))
    return result, change**2 + float(EPSILON) * (10 * n + 4 * math.sqrt(len(masses)) + 50)


def _summed(masses: ExtendedArray, n: int, r: int | None, times: ExtendedArray) -> ExtendedArray:
    exposure = masses[:, None] * times
    silent, rung = np.exp(-exposure), -np.expm1(-exposure)
    if r is None:
        return _of_pairs(masses, silent, rung, n, times)
    below = list(_counts(masses, silent, rung, r - 1))
    above = list(_counts(masses[::-1], silent[::-1], rung[::-1], n - r))[::-1]
    (a, rate_a), (b, rate_b) = (np.moveaxis(np.array(side), 1, 0) for side in (below, above))
    return (rung * (rate_a * b + a * rate_b)) @ times


def _counts(masses: ExtendedArray, silent: ExtendedArray, rung: ExtendedArray, k: int) -> Iterator[Any]:
    """For each point, the chance that k of those before it have rung, and that times their mass left."""
    state = np.zeros((k + 1, 2, silent.shape[1]), dtype=Extended)
    state[0, 0] = 1
    for i, mass in enumerate(masses):
        yield state[k].copy()
        state = _with_point(state, mass, silent[i], rung[i])


def _with_point(state: ExtendedArray, mass: Any, silent: ExtendedArray, rung: ExtendedArray) -> ExtendedArray:
    following = state * silent
    following[:, 1] += mass * following[:, 0]
    following[1:] += state[:-1] * rung
    return following


def _of_pairs(
    masses: ExtendedArray, silent: ExtendedArray, rung: ExtendedArray, n: int, times: ExtendedArray
) -> ExtendedArray:
    size = len(masses)
    lower, upper = partial_sums(masses)
    before, after = lower[:-1], upper[1:]
    lows, highs = (rung * np.exp(-outside[:, None] * times) for outside in (before, after))
    # state[k, :, i] is for samples whose least point is i, and of which k more have rung so far.
    state = np.zeros((n - 1, 2, size, len(times)), dtype=Extended)
    result = np.zeros((size, size), dtype=Extended)
    for j, mass in enumerate(masses):
        chance, rate = state[-1, :, :j]
        result[:j, j] = (rate + after[j] * chance) @ (highs[j] * times)
        state[:, :, :j] = _with_point(state[:, :, :j], mass, silent[j], rung[j])
        state[0, 0, j], state[0, 1, j] = lows[j], lows[j] * before[j]
    return result
