"""Logs of the gamma function and of the incomplete gamma and beta functions, in floats of any type.

SciPy's are for doubles only, and underflow in the tails. These give (log, a bound on its rounding error),
and NaN for arguments that they do not serve.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp

from appl._base.effort import charge
from appl._numerics.extended import extended
from appl._numerics.log_arrays import Array

_STIRLING = [extended(sp.bernoulli(2 * k) / (2 * k * (2 * k - 1))) for k in range(10, 0, -1)]
_HALF_LOG_TAU = extended(sp.log(2 * sp.pi) / 2)
_SHIFT, _MOST_TERMS, _BLOCK = 12, 1600, 6


def log_gamma(z: Array) -> tuple[Array, Array]:
    """By Stirling's series, for z > 0."""
    small = z < _SHIFT
    w, rising, series = z + _SHIFT * small, np.ones_like(z), np.zeros_like(z)
    for k in range(_SHIFT):
        rising = rising * (z + k)
    for coefficient in _STIRLING:
        series = series / (w * w) + z.dtype.type(coefficient)
    main, shift = (w - 0.5) * np.log(w), np.log(np.where(small, rising, 1))
    log = main - w + z.dtype.type(_HALF_LOG_TAU) + series / w - shift
    return np.where(z > 0, log, np.nan), np.finfo(z.dtype).eps * (main + abs(shift))


def _iterated(step: Callable[..., tuple[Array, ...]], *state: Array) -> Array:
    """The limit of the first array of a state that `step(n, *state)` advances."""
    limit, going = np.full_like(state[0], np.nan), np.arange(len(state[0]))
    for first in range(1, _MOST_TERMS, _BLOCK):
        if not len(going):
            break
        charge(len(going) * limit.itemsize / 16 + 500)
        before = state[0]
        for n in range(first, first + _BLOCK):
            state = step(n, *state)
        moving = abs(state[0] - before) > np.finfo(limit.dtype).eps * abs(before)
        limit[going[~moving]] = state[0][~moving]
        going, state = going[moving], tuple(part[moving] for part in state)
    return limit


def _fraction(term: Callable[..., tuple[Array, Array]], first: Array, *arguments: Array) -> Array:
    """1/(first + a₁/(b₁ + a₂/(b₂ + …))) by Steed's method, where `term(n, *arguments)` is (aₙ, bₙ)."""

    def step(n: int, total: Array, change: Array, d: Array, *rest: Array) -> tuple[Array, ...]:
        a, b = term(n, *rest)
        below = a * d
        d = 1 / (b + below)
        change = -below * d * change
        return total + change, change, d, *rest

    return _iterated(step, 1 / first, 1 / first, 1 / first, *arguments)


def _complement(whole: tuple[Array, Array], log: Array, error: Array, where: Array) -> tuple[Array, Array]:
    """The log of the whole less the part, in the places chosen."""
    share = np.exp(log - whole[0])
    lost = (whole[1] + np.where(share > 0, share * error, 0)) / abs(1 - share)
    return np.where(where, whole[0] + np.log1p(-share), log), np.where(where, lost, error)


def log_incomplete_gamma(s: Array, z: Array, upper: bool) -> tuple[Array, Array]:
    """The integral of t^(s-1)·e^-t below z, or above it, for s > 0 and z > 0."""

    def series(n: int, total: Array, term: Array, s: Array, z: Array) -> tuple[Array, ...]:
        term = term * z / (s + n)
        return total + term, term, s, z

    whole = log_gamma(s)
    s, z = np.broadcast_arrays(s, z)
    far, ratio = z > s + 2, np.empty_like(z)
    ratio[~far] = _iterated(series, 1 / s[~far], 1 / s[~far], s[~far], z[~far])
    first = z[far] + 1 - s[far]
    ratio[far] = _fraction(lambda n, s, b: (n * (s - n), b + 2 * n), first, s[far], first)
    power = s * np.log(z)
    error = np.finfo(z.dtype).eps * (8 + 2 * abs(power) + z)
    return _complement(whole, power - z + np.log(ratio), error, far != upper)


def log_incomplete_beta(a: Array, b: Array, z: Array) -> tuple[Array, Array, Array]:
    """The regularized function, its error, and the log of z times the density."""

    def term(n: int, a: Array, b: Array, z: Array) -> tuple[Array, Array]:
        m = n // 2
        top = -(a + m) * (a + b + m) if n % 2 else m * (b - m)
        return top * z / ((a + (n - 1)) * (a + n)), np.ones_like(z)

    (ga, ea), (gb, eb), (gc, ec) = map(log_gamma, (a, b, a + b))
    a, b, z = np.broadcast_arrays(a, b, z)
    powers = a * np.log(z) + b * np.log1p(-z)
    far, front = z * (a + b + 2) > a + 1, powers + gc - ga - gb
    a, b, near = np.where(far, b, a), np.where(far, a, b), np.where(far, 1 - z, z)
    log = front + np.log(_fraction(term, np.ones_like(z), a, b, near) / a)
    error = ea + eb + ec + np.finfo(z.dtype).eps * (8 + a + b - 2 * powers)
    return *_complement((0 * z, 0 * z), log, error, far), front - np.log1p(-z)
