"""Mixtures of Erlang laws of one rate in floats, as sums of positive terms.

If T is the time that M phases of rate 1 take, then P(T > y) = Σ_j P(M > j)·Poisson(j; y), and the
density and the CDF have the same form. Multiplied out, these sums cancel when there are several
servers; in this form they keep their relative accuracy everywhere.
"""

from __future__ import annotations

import math
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from appl._numerics.roots import invert_positive

Floats = NDArray[np.float64]

_BLOCK = 2**18


def log_poisson(counts: NDArray[np.int64], mean: Floats | float) -> Floats:
    """log Poisson(count; mean) in Loader's saddle-point form, which does not cancel for large counts."""
    from scipy.special import gammaln

    j = np.maximum(counts, 1).astype(float)
    stirling = np.polyval([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], j**-2) / j
    base = np.where(j < 16, j * np.log(j) - j - gammaln(j + 1), -stirling - np.log(2 * np.pi * j) / 2)
    excess = (mean - j) / j
    with np.errstate(divide="ignore"):
        ratio = np.where(excess > -0.5, np.log1p(excess), np.log(mean) - np.log(j))
    return np.where(counts == 0, -mean, base + j * (ratio - excess))


def _log_beyond(last: int, ratio: float, y: Floats) -> Floats:
    """log Σ_{i≥1} ratio^i·Poisson(last + i; y)."""
    from scipy.special import gammainc, hyp1f1

    result = np.full(y.shape, -np.inf)
    z = ratio * y
    near, far = (z > 0) & (z <= last), z > last
    series = z[near] / (last + 1) * hyp1f1(1, last + 2, z[near])
    with np.errstate(divide="ignore"):
        result[near] = log_poisson(np.array(last), y[near]) + np.log(series)
        if ratio:
            result[far] = np.log(gammainc(last + 1, z[far])) - last * math.log(ratio) - (1 - ratio) * y[far]
    return result


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _log_sum(logs: Floats, y: Floats) -> Floats:
    """log Σ_j exp(logs[j])·Poisson(j; y)."""
    from scipy.special import logsumexp

    counts = np.flatnonzero(logs > -np.inf)
    if not (len(counts) and len(y)):
        return np.full(y.shape, -np.inf)
    blocks = np.array_split(y, min(len(y), -(-len(y) * len(counts) // _BLOCK)))
    return np.concatenate([logsumexp(logs[counts] + log_poisson(counts, b[:, None]), axis=1) for b in blocks])


def log_phase_weights(load: float, n: int, k: int, s: int, *, served: bool) -> Floats:
    """The logarithms of an `ErlangMixture`'s weights, by a slower recursion in which none underflows."""
    busy = np.minimum(np.arange(n + k + 1), s)
    falls = np.append(0.0, np.cumsum(-np.log1p(load / busy[1:])))
    state = np.append(np.full(k, -np.inf), 0.0)
    for size in range(k + 1, k + n + 1):
        passing = np.logaddexp.accumulate((state + falls[:size])[::-1])[::-1] - falls[:size]
        state = np.append(-np.inf, passing - np.log1p(busy[:size] / load))
    waits = np.append(np.logaddexp.reduce(state[: s + 1]), state[s + 1 :])
    if served and s > 1:
        goes_on = np.arange(len(waits)) * math.log1p(-1 / s)
        waits = np.logaddexp.accumulate(waits - goes_on) + goes_on - math.log(s)
    return np.append(-np.inf, waits) if served else waits


def poisson_bound(mean: float, bits: float) -> int:
    """A count that a Poisson variable exceeds with probability under 2^−bits.

    It is Bernstein's bound, lowered by Newton's steps towards Chernoff's, which by convexity they never pass.
    """
    level = bits * math.log(2)
    count = mean + level / 3 + math.sqrt(level**2 / 9 + 2 * level * mean)
    for _ in range(3 if 1e-300 < mean < level < 1e8 else 0):
        count = (count + level - mean) / math.log(count / mean)
    return math.ceil(count)


def _sum(coefficients: Floats, y: Floats) -> Floats:
    """Σ_j coefficients[j]·Poisson(j; y), by Horner's rule where it is quicker and e^y is finite."""
    coefficients = coefficients[: poisson_bound(min(y.max(initial=0), len(coefficients)), 1100)]
    plain = y < (600 if len(coefficients) < 50 + 20 * len(y) else 0)
    result, small = np.empty_like(y), y[plain]
    if len(small):
        total = np.zeros_like(small)
        for j in reversed(range(len(coefficients))):
            total *= small
            total /= j + 1
            total += coefficients[j]
        result[plain] = total * np.exp(-small)
    result[~plain] = np.exp(_log_sum(_log(coefficients), y[~plain]))
    return result


class ErlangMixture:
    """The time that a random number M of phases of rate 1 take, at finite points y ≥ 0.

    `weights` lists P(M = j) from j = 0, a point mass at 0. Each later one is `ratio` times the last.
    """

    def __init__(self, weights: Floats, ratio: float = 0.0) -> None:
        self.weights, self.ratio, self.last = weights, ratio, len(weights) - 1
        unlisted = weights[-1] * ratio / (1 - ratio)
        self.above = np.cumsum(np.append(unlisted, weights[:0:-1]))[::-1]

    @classmethod
    def delay(cls, state: Floats, s: int) -> ErlangMixture:
        """The wait for a server of one who makes the number present i with probability state[i]."""
        return cls(np.append(state[: s + 1].sum(), state[s + 1 :] if len(state) > s + 1 else 0.0))

    @classmethod
    def sojourn(cls, state: Floats, s: int) -> ErlangMixture:
        """The wait and a service, which ends with each phase of rate s·μ with probability 1/s."""
        ratio, waits = 1 - 1 / s, cls.delay(state, s).weights / s
        weights = accumulate(waits.tolist(), lambda going_on, wait: ratio * going_on + wait, initial=0.0)
        return cls(np.fromiter(weights, float), ratio)

    def _beyond(self, coefficients: Floats, y: Floats) -> Floats:
        """The terms of a Poisson sum past the listed coefficients, which go on geometrically."""
        return coefficients[-1] * np.exp(_log_beyond(len(coefficients) - 1, self.ratio, y))

    def pdf(self, y: Floats) -> Floats:
        return _sum(self.weights[1:], y) + self._beyond(self.weights[1:], y)

    def logpdf(self, y: Floats, log_weights: Floats | None = None) -> Floats:
        logs = (_log(self.weights) if log_weights is None else log_weights)[1:]
        return np.logaddexp(_log_sum(logs, y), logs[-1] + _log_beyond(len(logs) - 1, self.ratio, y))

    def sf(self, y: Floats) -> Floats:
        return np.minimum(_sum(self.above, y) + self._beyond(self.above, y), 1.0)

    def cdf(self, y: Floats) -> Floats:
        from scipy.special import gammainc

        result = 1 - self.sf(y)
        low = y[result < 0.5]
        beyond = gammainc(self.last + 1, low) - self._beyond(self.above, low)
        result[result < 0.5] = _sum(np.cumsum(self.weights), low) + beyond
        return result

    def quantile(self, levels: Floats, *, upper: bool) -> Floats:
        """The y at which the upper or the lower tail equals each level."""
        tail = self.sf if upper else self.cdf
        return invert_positive(
            lambda y: np.log(tail(y).clip(0)),
            lambda y: np.log(self.pdf(y)),
            np.log(levels),
            rising=not upper,
            start=max(self.above.sum(), 1),
            high=(2 * self.last + 2000) / (1 - self.ratio),
        )
