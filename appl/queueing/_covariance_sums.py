"""Covariances of M/M/1 sojourn times in polynomial time, counted in mean service times.

T_a is a mixture of Erlang laws with weights p_i, and t·g_i(t) = i·g_{i+1}(t), so weighting by T_a
adds one phase of service. That phase still delays the customer who comes g arrivals later only if
the server never falls idle meanwhile. If Δ_g(j) is the chance of that from j + 1 phases, then

    Cov(T_a, T_{a+g}) = Σ_j w_j·Δ_g(j),    w_j = j·p_j + Σ_{i>j} (i − E T_a)·p_i ≥ 0,

and Δ_0 = 1, Δ_{g+1}(j) = u·Δ_g(j + 1) + d·Δ_{g+1}(j − 1). No term is negative, so the
covariance of customers far apart keeps its relative accuracy in floats.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

from appl.queueing._arithmetic import Arithmetic
from appl.queueing._chain import Chain, Weights, float_states, powers


def _survivals(arithmetic: Arithmetic, phases: int, gaps: int) -> Iterator[list[Any]]:
    """Δ_g(j)·(a + b)^(j + 2g) for g = 0, …, gaps and at least j = 0, …, phases."""
    a, b = arithmetic.a, arithmetic.b
    row = powers(a + b, phases + gaps + 1)
    yield row
    for _ in range(gaps):
        row = list(accumulate((a * value for value in row[1:]), lambda below, value: value + b * below))
        yield row


def _sensitivities(arithmetic: Arithmetic, p: Weights) -> Weights:
    """w_j/(a + b)^j, which pairs with the rows of `_survivals`."""
    mean = sum(i * numerator for i, numerator in enumerate(p.numerators))
    scales = powers(arithmetic.a + arithmetic.b, len(p.numerators))
    falling, beyond = [], 0
    for j, scale in zip(reversed(range(len(scales))), scales, strict=True):
        moment = j * p.denominator * p.numerators[j]
        falling.append((moment + beyond) * scale)
        beyond += moment - mean * p.numerators[j]
    falling[-1] *= 0  # w_0 = 0, also in balls
    return Weights(falling[::-1], p.denominator**2 * scales[-1])


def _paired(arithmetic: Arithmetic, w: Weights, survival: list[Any], gap: int) -> Any:
    total = sum(map(mul, w.numerators, survival))
    return arithmetic.quotient(total, w.denominator * (arithmetic.a + arithmetic.b) ** (2 * gap))


def _after_initial(arithmetic: Arithmetic, survival: list[Any], k: int, gap: int) -> Any:
    """Δ_gap(k). An initial customer a has covariance a·Δ_gap(k) with customer k + gap."""
    return arithmetic.quotient(survival[k], (arithmetic.a + arithmetic.b) ** (k + 2 * gap))


def covariance(arithmetic: Arithmetic, first: int, second: int, k: int) -> Any:
    """Cov(T_first, T_second) for first ≤ second, with the k initial customers counted first."""
    if second <= k:
        return arithmetic.quotient(first)
    start = max(first, k)
    survival = deque(_survivals(arithmetic, start, second - start), maxlen=1)[0]
    if first <= k:
        return _after_initial(arithmetic, survival, k, second - k) * first
    w = _sensitivities(arithmetic, Chain(arithmetic, first - k, k, 1).last())
    return _paired(arithmetic, w, survival, second - first)


def covariance_rows(arithmetic: Arithmetic, n: int, k: int) -> Iterator[list[Any]]:
    """The upper triangle of the covariance matrix, each row from its diagonal entry on."""
    survivals = list(_survivals(arithmetic, k, n))
    later = [_after_initial(arithmetic, survivals[gap], k, gap) for gap in range(1, n + 1)]
    for a in range(1, k + 1):
        yield [arithmetic.quotient(a)] * (k - a + 1) + [value * a for value in later]
    for done, p in enumerate(Chain(arithmetic, n, k, 1).each()):
        w = _sensitivities(arithmetic, p)
        yield [_paired(arithmetic, w, survivals[gap], gap) for gap in range(n - done)]


def _float_survivals(load: float, phases: int, gaps: int) -> Iterator[NDArray[np.float64]]:
    from scipy.linalg.blas import dtbsv

    row = np.ones(phases + gaps + 1)
    bands = np.asfortranarray([row, -row / (1 + load)])
    yield row
    for _ in range(gaps):
        row = dtbsv(1, bands[:, : len(row) - 1], row[1:] * (load / (1 + load)), lower=1, diag=1)
        row[row < 1e-305] = 0.0  # subnormal numbers are slow
        yield row


def _float_sensitivities(p: NDArray[np.float64]) -> NDArray[np.float64]:
    phases = np.arange(len(p))
    mean = phases @ p
    # The terms sum to 0, so each tail sum is taken from the side where they have one sign.
    terms = (phases - mean) * p
    beyond = np.append(np.cumsum(terms[:0:-1])[::-1], 0.0)
    return phases * p + np.where(phases < mean, -np.cumsum(terms), beyond)


def float_covariance(load: float, first: int, second: int, k: int) -> float:
    """`covariance` in floats."""
    if second <= k:
        return float(first)
    start = max(first, k)
    survival = deque(_float_survivals(load, start, second - start), maxlen=1)[0]
    if first <= k:
        return float(first * survival[k])
    w = _float_sensitivities(deque(float_states(load, first - k, k, 1), maxlen=1)[0])
    return float(w @ survival[: len(w)])


def float_covariances(load: float, n: int, k: int) -> NDArray[np.float64]:
    """The whole covariance matrix in floats, by one matrix product."""
    total = n + k
    survivals, w = np.zeros((n + 1, total + 1)), np.zeros((n, total + 1))
    for gap, row in enumerate(_float_survivals(load, k, n)):
        survivals[gap, : len(row)] = row
    for index, p in enumerate(float_states(load, n, k, 1)):
        w[index, : len(p)] = _float_sensitivities(p)
    by_gap = w @ survivals.T
    matrix = np.empty((total, total))
    initial = np.concatenate([np.ones(k), survivals[1:, k]])
    for a in range(total):
        matrix[a, a:] = matrix[a:, a] = (a + 1) * initial[a:] if a < k else by_gap[a - k, : total - a]
    return matrix
