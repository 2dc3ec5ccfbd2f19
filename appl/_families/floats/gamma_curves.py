"""Float functions of the laws that are made of gamma variables."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from appl._families.floats.curves import Curves, checked, in_range, log_shortfall, symmetric
from appl._laws.law import Array
from appl._numerics.incomplete import beta_fraction
from appl._numerics.roots import invert_positive

_LARGE_SHAPE, _HUGE_SHAPE = 30, 1e5
#: Below this, z has few bits left or none, and the first term of the series is the whole tail.
_TINY = 1e-290
_ZETA_3 = 1.2020569031595942


def log_gamma_density(a: Any, z: Array) -> Array:
    """For a large shape, Stirling's series takes out the terms that would cancel (Loader, 2000).

    Large shapes may be an array.
    """
    from scipy import special

    if np.ndim(a) == 0 and a < _LARGE_SHAPE:
        return special.xlogy(a - 1, z) - z - math.lgamma(a)
    u = (z - a) / a
    log_ratio = np.log(in_range(np.divide, z, a))
    deviance = np.where(u > -0.5, log_shortfall(u), u - log_ratio)
    stirling = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * a * a)) / (a * a)) / (a * a)) / a
    return -a * deviance - log_ratio - np.log(2 * math.pi * a) / 2 - stirling


def gamma(a: float) -> Curves:
    """Shape a and rate 1."""
    from scipy import special

    curves = Curves(
        0.0,
        np.inf,
        lambda z: log_gamma_density(a, z),
        lambda z: special.gammainc(a, z),
        lambda z: special.gammaincc(a, z),
        lambda p: special.gammaincinv(a, p),
        lambda p: special.gammainccinv(a, p),
    )
    return curves if a < _HUGE_SHAPE else _with_far_tails(a, curves)


def _with_far_tails(a: float, plain: Curves) -> Curves:
    """Past four standard deviations SciPy's series stops short; Temme's expansion (DLMF 8.12) does not."""
    from scipy import special

    def tail(z: Array, side: int) -> Array:
        result = (plain.above if side > 0 else plain.below)(z)
        far = (np.abs(z - a) > 4 * math.sqrt(a)) & (np.abs(z - a) < a / 2)
        u = (z[far] - a) / a
        eta = np.copysign(np.sqrt(2 * log_shortfall(u)), u)
        series = 1 / u - 1 / eta + (eta**-3 - u**-3 - u**-2 - 1 / (12 * u)) / a
        correction = np.exp(-a * eta * eta / 2) / math.sqrt(2 * math.pi * a) * series
        result[far] = special.erfc(side * eta * math.sqrt(a / 2)) / 2 + side * correction
        return result

    def log_of_tail(z: Array, side: int) -> Array:
        return np.log(tail(z, side))

    def quantile(p: Array, side: int) -> Array:
        z = (plain.from_above if side > 0 else plain.from_below)(p)
        far, level = (p < 1e-4) | (p > 1 - 1e-4), np.minimum(p, 1 - p)
        for turn in (1, -1):
            own = far & (turn * (z - a) > 0)
            log_tail, targets = partial(log_of_tail, side=turn), np.log(level[own])
            z[own] = invert_positive(log_tail, plain.log_density, targets, rising=turn < 0, start=z[own])
        return z

    functions = [partial(function, side=side) for function in (tail, quantile) for side in (-1, 1)]
    return Curves(0.0, np.inf, plain.log_density, *functions)


def log_gamma(a: float) -> Curves:
    """The logarithm of a gamma variable, also where the variable itself would underflow."""
    plain, least, offset = gamma(a), math.log(_TINY), math.lgamma(a + 1)
    if a < 1e-4:  # a + 1 would round a away
        offset = a * (-np.euler_gamma + a * (math.pi**2 / 12 - a * _ZETA_3 / 3))

    def back(z: Array, log_below: Array) -> Array:
        return np.where(z > _TINY, np.log(z), (log_below + offset) / a)

    return Curves(
        -np.inf,
        np.inf,
        lambda v: np.where(v > least, plain.log_density(np.exp(v)) + v, a * v - math.lgamma(a)),
        lambda v: np.where(v > least, plain.below(np.exp(v)), np.exp(a * v - offset)),
        lambda v: np.where(v > least, plain.above(np.exp(v)), -np.expm1(a * v - offset)),
        lambda p: back(plain.from_below(p), np.log(p)),
        lambda p: back(plain.from_above(p), np.log1p(-p)),
    )


def gamma_root(a: float, power: float, at_zero: float) -> Curves:
    """G**(1/power) for a gamma variable G and a positive power, with its log density at 0."""
    return log_gamma(a).moved(0.0, 1 / power).exponentiated(at_zero)


def inverted_gamma(a: float) -> Curves:
    plain = gamma(a)
    return Curves(
        0.0,
        np.inf,
        lambda v: plain.log_density(1 / v) - 2 * np.log(v),
        lambda v: plain.above(1 / v),
        lambda v: plain.below(1 / v),
        lambda p: 1 / plain.from_above(p),
        lambda p: 1 / plain.from_below(p),
    )


def log_beta_density(a: Any, b: float, z: Array, rest: Array) -> Array:
    """`rest` is 1 - z. The beta density is n·g(a, nz)·g(b, n·rest)/g(n, n) with n = a + b."""
    n = a + b
    first, second = in_range(np.multiply, z, n), in_range(np.multiply, rest, n)
    whole = log_gamma_density(n, np.atleast_1d(np.float64(n)))
    return log_gamma_density(a, first) + log_gamma_density(b, second) + np.log(n) - whole


def beta_below(a: float, b: float, z: Array, rest: Array, *, rounded: bool = True) -> Array:
    """P(B ≤ z), from whichever of z and `rest` = 1 - z holds the digits. z may be `rounded`, or exact."""
    from scipy import special

    result = special.betainc(a, b, z)
    # Rounding z moves the result by the density times 2⁻⁵³, which matters close to 1 or for a large a.
    near = np.flatnonzero(rest < (0.1 if a > 1000 else 1e-3))
    arcsine = a == b == 0.5  # SciPy's closed form for it loses the digits of the complement
    if len(near) and (rounded or arcsine):
        result[near] = (
            1 - special.betainc(b, a, rest[near]) if arcsine else special.betaincc(b, a, rest[near])
        )
    # SciPy's factors underflow before their product does.
    remote = np.flatnonzero(result < 1e-240)
    if len(remote):
        result[remote] = _remote_beta_tail(a, b, z[remote], rest[remote])
    return result


def _remote_beta_tail(a: float, b: float, z: Array, rest: Array) -> Array:
    """So far below the mean, a few terms of the continued fraction give every digit."""
    fraction = np.zeros_like(z)
    for numerator, denominator in reversed(list(islice(beta_fraction(a, b, z, rest), 8))):
        fraction = numerator / (denominator + fraction)
    return np.exp(log_beta_density(a, b, z, rest) + np.log(z * rest) + np.log(fraction))


def _least_sure_level(a: float, b: float) -> float:
    """The tail down to which SciPy's inverse of the incomplete beta function is tested good."""
    return 1e-8 if 0.1 <= min(a, b) <= max(a, b) <= 500 else 1.0


def beta(a: float, b: float) -> Curves:
    from scipy import special

    curves = Curves(
        0.0,
        1.0,
        lambda z: log_beta_density(a, b, z, 1 - z),
        lambda z: beta_below(a, b, z, 1 - z, rounded=False),
        lambda z: beta_below(b, a, 1 - z, z),
        lambda p: special.betaincinv(a, b, p),
        lambda p: special.betainccinv(a, b, p),
    )
    return checked(curves, _least_sure_level(a, b))


def beta_odds(a: float, b: float) -> Curves:
    """B/(1 - B) for a beta variable B."""
    from scipy import special

    def odds(a: float, b: float, p: Array) -> Array:
        z = special.betaincinv(a, b, p)
        rest = 1 - z
        near = rest < 1e-2
        rest[near] = special.betainccinv(b, a, p[near])
        return z / rest

    curves = Curves(
        0.0,
        np.inf,
        lambda v: log_beta_density(a, b, v / (1 + v), 1 / (1 + v)) - 2 * np.log1p(v),
        lambda v: beta_below(a, b, v / (1 + v), 1 / (1 + v)),
        lambda v: beta_below(b, a, 1 / (1 + v), v / (1 + v)),
        lambda p: odds(a, b, p),
        lambda p: 1 / odds(b, a, p),
    )
    return checked(curves, _least_sure_level(a, b))


def student(n: float) -> Curves:
    from scipy import special

    log_peak = math.log(special.poch(n / 2, 0.5)) - math.log(n * math.pi) / 2
    if n > 2 * _LARGE_SHAPE:
        log_peak = (
            -math.log(2 * math.pi) / 2 - (1 / 4 - (1 / 24 - (1 / 20 - 17 / 112 / n**2) / n**2) / n**2) / n
        )
    far, log_scale = 1e20 * math.sqrt(n), math.log(n) / 2

    def log_density(v: Array) -> Array:
        spread = np.where(np.abs(v) < far, np.log1p(v * v / n) / 2, np.log(np.abs(v)) - log_scale)
        return log_peak - (n + 1) * spread

    # Where v² would overflow, the tail is a pure power: P(T < v) = f(v)·|v|/n.
    def below(v: Array) -> Array:
        if n == 1:  # SciPy's own case for it cancels near 0
            return np.arctan2(1, -v) / math.pi
        result, remote = special.stdtr(n, v), np.abs(v) > far
        tail = np.exp(log_density(v[remote]) + np.log(np.abs(v[remote])) - math.log(n))
        result[remote] = np.where(v[remote] < 0, tail, 1 - tail)
        return result

    def from_below(p: Array) -> Array:
        tail = np.minimum(p, 1 - p)
        size = np.exp(log_scale + (log_peak - log_scale - np.log(tail)) / n)
        result = np.where(size > far, np.copysign(size, p - 0.5), special.stdtrit(n, p))
        # Near the median SciPy's closed forms cancel, and the inverse of the Taylor series does not.
        central = np.abs(p - 0.5) < math.exp(log_peak) * math.sqrt(3e-4 * n / (n + 1))
        u = (p[central] - 0.5) / math.exp(log_peak)
        result[central] = u + u**3 * (n + 1) / n * (1 / 6 + u * u * (7 + 1 / n) / 120)
        return result

    return symmetric(log_density, below, from_below)


def chi(n: float) -> Curves:
    at_zero = math.log(2 / math.sqrt(math.pi)) if n == 1 else math.copysign(math.inf, 1 - n)
    curves, plain = gamma_root(n / 2, 2, at_zero).moved(0.0, math.sqrt(2)), gamma(n / 2)
    if n < 2:
        return curves
    return replace(curves, below=lambda v: plain.below(v * v / 2), above=lambda v: plain.above(v * v / 2))
