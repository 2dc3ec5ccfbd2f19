"""The moments of every customer's delay to any number of digits, in time near n·s·log n.

Let z mark arrivals. First passages of the number present have power series in z with positive
coefficients: ξ = d + u·z·ξ² for one step down from s or above, and ψ_m = u_m·z/(1 − d_m·ψ_{m−1})
for one step up from m. They give P_k(n, s) and P_k(n, s + 1) for all n at once. Above s the
chain is a plain random walk, so those two sequences fix its moments by running sums.
"""

from __future__ import annotations

from math import comb, factorial

import numpy as np
from flint import arb, arb_poly
from numpy.typing import NDArray

from appl._base.errors import LimitError

#: The most that n, and n·s, may be.
MOST_ARRIVALS, SERIES_WORK = 200_000, 10**6

BallArray = NDArray[np.object_]


def delay_moment_curves(load: arb, n: int, k: int, s: int, order: int) -> list[BallArray]:
    """E[D^r] for r = 0, …, order, in mean service times: each is an array over arrivals 1, …, n."""
    s = min(s, n + k)  # more servers are never used
    if n > MOST_ARRIVALS or n * s > SERIES_WORK:
        raise LimitError(
            f"n = {n} with s = {s} is past the limit for a queue's moments, n ≤ {MOST_ARRIVALS:,} "
            f"and n·s ≤ {SERIES_WORK:,}; use queueing.steady_state_sojourn or simulation.simulate_queue"
        )
    binomial = _binomial_moments(load, n, k, s, order)
    moments = [np.full(n, arb(1))]
    for r in range(1, order + 1):
        # Lah's numbers turn falling factorials into the rising ones of an Erlang law's moments.
        rising = sum(binomial[j][1:] * (factorial(r) * comb(r - 1, j - 1)) for j in range(1, r + 1))
        moments.append(np.where(np.arange(1, n + 1) + k > s, rising / s**r, arb(0)))
    return moments


def _binomial_moments(load: arb, n: int, k: int, s: int, order: int) -> list[BallArray]:
    """B_r = E[C(Z, r); Z > 0] after arrivals 0, …, n, where Z is the number present less s.

    With H(ε) = Σ B_r·ε^r, and primes for the next arrival, the recursion above s reads
    (u + ε)·H′ = u·(1 + ε)²·(H + P(s)) − d·(1 + ε)·P′(s + 1).
    """
    at_s, passing = _boundary(load, n, k, s)
    u, d = load / (load + s), s / (load + s)
    moments: list[BallArray] = []
    for r in range(order + 1):
        change = at_s * comb(2, r) - passing * (d * comb(1, r))
        if r >= 1:
            change += moments[r - 1][:-1] * 2 - moments[r - 1][1:] / u
        if r >= 2:
            change += moments[r - 2][:-1]
        start = arb(comb(k - s, r) if k > s else 0)
        moments.append(np.cumsum(np.concatenate([np.array([start]), change])))
    return moments


def _boundary(load: arb, n: int, k: int, s: int) -> tuple[BallArray, BallArray]:
    """P_k(j, s), and the chance of passing through s before the next arrival, for j < n."""
    z = arb_poly([0, 1])
    rise, climb = z, z if k == 0 else arb_poly([1])
    for m in range(1, s):
        rise = (_geometric(rise * (m / (load + m)), n) * z * (load / (load + m))).truncate(n)
        if m >= k:
            climb = (climb * rise).truncate(n)
    u, d = load / (load + s), s / (load + s)
    reach = _descent(u, d, k - s, n) if k > s else climb
    passing = (reach * _geometric(_descent(u, d, 1, n) * z * u + rise * d, n)).truncate(n)
    at_s = rise * passing * d
    return _coefficients(at_s if k > s else at_s + climb, n), _coefficients(passing, n)


def _descent(u: arb, d: arb, steps: int, n: int) -> arb_poly:
    """ξ^steps, by the ballot numbers."""
    terms, both = [d**steps], u * d
    for j in range(n - 1):
        terms.append(terms[-1] * both * ((2 * j + steps) * (2 * j + steps + 1)) / ((j + 1) * (j + steps + 1)))
    return arb_poly(terms)


def _geometric(series: arb_poly, n: int) -> arb_poly:
    """1/(1 − series) to n terms, by a Newton iteration that subtracts nothing."""
    if n == 1:
        return arb_poly([1 / (1 - series[0])])
    half = (n + 1) // 2
    known = _geometric(series.truncate(half), half)
    excess = (series.truncate(n) * known).truncate(n).right_shift(half)
    return known + (known * excess).truncate(n - half).left_shift(half)


def _coefficients(series: arb_poly, n: int) -> BallArray:
    coefficients = series.truncate(n).coeffs()
    return np.array(coefficients + [arb(0)] * (n - len(coefficients)), dtype=object)
