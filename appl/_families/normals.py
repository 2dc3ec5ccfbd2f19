"""The normal law, the other symmetric laws on the line, and their relatives on x > 0."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp

from appl._base.registry import exported
from appl._base.symbols import x
from appl._families.continuous import (
    HALF_LINE,
    LINE,
    STEEPEST,
    Formulas,
    continuous,
    heavy_right_tail,
    heavy_tails,
    or_zero,
)
from appl._families.family import POSITIVE, REAL, provided
from appl._families.floats.curves import Curves, from_hazard, from_tails, symmetric
from appl._families.special import exponent, from_cumulants, gamma
from appl._graph.variable import RV
from appl._laws.law import Array

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def _normal_floats(mu: float, sigma: float) -> Curves:
    from scipy import special

    return symmetric(lambda z: -z * z / 2 - _LOG_ROOT_TWO_PI, special.ndtr, special.ndtri).moved(mu, sigma)


def _gaussian(v: sp.Expr, mu: sp.Expr, sigma: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The normal density and CDF at v."""
    density = sp.exp(-((v - mu) ** 2) / (2 * sigma**2)) / (sigma * sp.sqrt(2 * sp.pi))
    return density, (1 + sp.erf((v - mu) / (sigma * sp.sqrt(2)))) / 2


NORMAL = continuous(
    "NormalRV",
    {"mu": REAL, "sigma": POSITIVE},
    lambda mu, sigma: Formulas.smooth(LINE, *_gaussian(x, mu, sigma)),
    lambda rng, size, mu, sigma: rng.normal(mu, sigma, size),
    limits={"sigma = 0": lambda mu, sigma: mu},
    moment=lambda k, mu, sigma: from_cumulants(k, lambda n: {1: mu, 2: sigma**2}.get(n, sp.S.Zero)),
    mgf=lambda t, mu, sigma: sp.exp(mu * t + sigma**2 * t**2 / 2),
    entropy=lambda mu, sigma: sp.S.Half + sp.log(2 * sp.pi * sigma**2) / 2,
    floats=_normal_floats,
    examples=[(1, 2)],
)


@exported
def NormalRV(mu: Any, sigma: Any) -> RV:
    """Mean μ and standard deviation σ: f(x) = exp(-(x - μ)²/(2σ²))/(σ·√(2π)).

    >>> from appl import *
    >>> CDF(NormalRV(0, 1), 1), CDF(NormalRV(0, 1), 1, digits=6)
    (erf(sqrt(2)/2)/2 + 1/2, 0.841345)
    """
    return NORMAL(mu, sigma)


@exported
def StandardNormalRV() -> RV:
    """f(x) = exp(-x²/2)/√(2π)."""
    return NORMAL(0, 1)


def _lognormal_formulas(mu: sp.Expr, sigma: sp.Expr) -> Formulas:
    density, cdf = _gaussian(sp.log(x), mu, sigma)
    return Formulas.smooth(HALF_LINE, density / x, cdf)


LOGNORMAL = continuous(
    "LogNormalRV",
    {"mu": REAL, "sigma": POSITIVE},
    _lognormal_formulas,
    lambda rng, size, mu, sigma: rng.lognormal(mu, sigma, size),
    limits={"sigma = 0": lambda mu, sigma: sp.exp(mu)},
    moment=lambda k, mu, sigma: sp.exp(k * mu + k**2 * sigma**2 / 2),
    mgf=heavy_right_tail,
    entropy=lambda mu, sigma: mu + NORMAL.entropy(mu, sigma),
    floats=lambda mu, sigma: _normal_floats(mu, sigma).exponentiated(),
    tested=lambda mu, sigma: 1 + abs(mu) <= STEEPEST * sigma,
    examples=[(1, 0.5)],
)


@exported
def LogNormalRV(mu: Any, sigma: Any) -> RV:
    """exp(NormalRV(μ, σ)): f(x) = exp(-(log x - μ)²/(2σ²))/(σx·√(2π)) for x > 0."""
    return LOGNORMAL(mu, sigma)


def _inverse_gaussian_formulas(lam: sp.Expr, mu: sp.Expr) -> Formulas:
    pdf = (
        sp.sqrt(lam / (2 * sp.pi)) * x ** sp.Rational(-3, 2) * sp.exp(-lam * (x - mu) ** 2 / (2 * mu**2 * x))
    )
    near, far = (sp.sqrt(lam / 2) * (x / mu + side) / sp.sqrt(x) for side in (-1, 1))
    image = sp.exp(2 * lam / mu) * sp.erfc(far)
    return Formulas.smooth(HALF_LINE, pdf, (sp.erfc(-near) + image) / 2, (sp.erfc(near) - image) / 2)


def _inverse_gaussian_floats(lam: float, mu: float) -> Curves:
    from scipy import special

    phi = lam / mu
    nodes, weights = np.polynomial.legendre.leggauss(6)

    def tail(v: Array, side: int) -> Array:
        root = np.sqrt(phi / 2 / v)
        near, far = root * (v - 1), root * (v + 1)
        direct, image = special.erfcx(np.abs(near)), special.erfcx(far)
        scaled = np.where(near < 0, direct + image, direct - image)
        small = np.exp(-near * near) * scaled / 2
        result = np.where((near < 0) == (side > 0), small, 1 - small)
        if side < 0:  # where the two terms cancel, their difference is the integral of -erfcx′
            close = (root < 0.01 * np.maximum(1, near)) & (np.abs(near) < 28)
            z = (root * v)[close, None] + root[close, None] * nodes
            slopes = 1 / math.sqrt(math.pi) - z * special.erfcx(z)
            result[close] = np.exp(-(near[close] ** 2)) * root[close] * (slopes @ weights)
        return result

    def log_density(v: Array) -> Array:
        return math.log(phi) / 2 - _LOG_ROOT_TWO_PI - 1.5 * np.log(v) - phi / 2 * (v - 1) * ((v - 1) / v)

    return from_tails(0.0, np.inf, log_density, lambda v: tail(v, 1), lambda v: tail(v, -1)).moved(0.0, mu)


INVERSE_GAUSSIAN = continuous(
    "InverseGaussianRV",
    {"lam": POSITIVE, "mu": POSITIVE},
    _inverse_gaussian_formulas,
    lambda rng, size, lam, mu: rng.wald(mu, lam, size),
    limits={"lam = 0": lambda lam, mu: 0, "mu = 0": lambda lam, mu: 0},
    moment=lambda k, lam, mu: from_cumulants(
        k, lambda n: sp.factorial2(2 * n - 3) * mu * (mu**2 / lam) ** (n - 1)
    ),
    mgf=lambda t, lam, mu: provided(
        lambda: sp.exp(lam / mu * (1 - sp.sqrt(1 - 2 * mu**2 * t / lam))), or_zero(lam - 2 * mu**2 * t)
    ),
    entropy=lambda lam, mu: (
        (1 + sp.log(2 * sp.pi * mu**3 / lam) - 3 * sp.exp(2 * lam / mu) * sp.expint(1, 2 * lam / mu)) / 2
    ),
    floats=_inverse_gaussian_floats,
    tested=lambda lam, mu: lam / mu <= STEEPEST**2,
    examples=[(2, 3)],
)


@exported
def InverseGaussianRV(lam: Any, mu: Any) -> RV:
    """Shape λ, then mean μ: f(x) = √(λ/(2πx³))·exp(-λ(x - μ)²/(2μ²x)) for x > 0."""
    return INVERSE_GAUSSIAN(lam, mu)


def _cauchy_quantile(p: Array) -> Array:
    tail = np.minimum(p, 1 - p)
    return np.where(
        tail < 0.25, np.copysign(1 / np.tan(math.pi * tail), p - 0.5), np.tan(math.pi * (p - 0.5))
    )


_CAUCHY_FLOATS = symmetric(
    lambda z: -2 * np.log(np.hypot(1, z)) - math.log(math.pi),
    lambda z: np.arctan2(1, -z) / math.pi,
    _cauchy_quantile,
)

CAUCHY = continuous(
    "CauchyRV",
    {"a": REAL, "alpha": POSITIVE},
    lambda a, s: Formulas.smooth(
        LINE, s / (sp.pi * (s**2 + (x - a) ** 2)), sp.S.Half + sp.atan((x - a) / s) / sp.pi
    ),
    lambda rng, size, a, s: a + s * rng.standard_cauchy(size),
    limits={"alpha = 0": lambda a, s: a},
    quantile=lambda p, a, s: a + s * sp.tan(sp.pi * (p - sp.S.Half)),
    moment=lambda k, a, s: sp.nan if k % 2 else sp.oo,
    mgf=heavy_tails,
    entropy=lambda a, s: sp.log(4 * sp.pi * s),
    floats=_CAUCHY_FLOATS.moved,
    examples=[(1, 2)],
)


@exported
def CauchyRV(a: Any, alpha: Any) -> RV:
    """Location a and scale α: f(x) = α/(π(α² + (x - a)²))."""
    return CAUCHY(a, alpha)


@exported
def StandardCauchyRV() -> RV:
    """f(x) = 1/(π(1 + x²))."""
    return CAUCHY(0, 1)


def _arctan_formulas(alpha: sp.Expr, phi: sp.Expr) -> Formulas:
    whole, angle = sp.atan(alpha * phi) + sp.pi / 2, sp.atan(alpha * (x - phi))
    pdf = alpha / (whole * (1 + alpha**2 * (x - phi) ** 2))
    return Formulas.smooth(
        HALF_LINE, pdf, (angle + sp.atan(alpha * phi)) / whole, (sp.pi / 2 - angle) / whole
    )


def _arctan_floats(alpha: float, phi: float) -> Curves:
    centre = alpha * phi
    whole, radius = math.atan2(1, -centre), math.hypot(1, centre)

    def sine(share: Array, rest: Array) -> Array:
        """sin(whole·share), from the supplement of an angle that is close to π."""
        return np.sin(np.minimum(whole * share, math.atan2(1, centre) + whole * rest))

    def quantile(below: Array, above: Array) -> Array:
        """The law of sines, in the triangle of 0, the quantile, and the point at height 1 over the centre."""
        return radius * sine(below, above) / sine(above, below)

    return Curves(
        0.0,
        np.inf,
        lambda z: -2 * np.log(np.hypot(1, z - centre)) - math.log(whole),
        lambda z: np.arctan2(z / (1 + z), 1 / (1 + z) + centre * ((centre - z) / (1 + z))) / whole,
        lambda z: np.arctan2(1, z - centre) / whole,
        lambda p: quantile(p, 1 - p),
        lambda p: quantile(1 - p, p),
    ).moved(0.0, 1 / alpha)


ARCTAN = continuous(
    "ArcTanRV",
    {"alpha": POSITIVE, "phi": REAL},
    _arctan_formulas,
    quantile=lambda p, a, phi: phi + sp.tan(sp.pi * p / 2 - (1 - p) * sp.atan(a * phi)) / a,
    moment=lambda k, a, phi: sp.oo,
    mgf=heavy_right_tail,
    floats=_arctan_floats,
    tested=lambda a, phi: a * abs(phi) <= STEEPEST,
    examples=[(1, 2)],
)


@exported
def ArcTanRV(alpha: Any, phi: Any) -> RV:
    """CauchyRV(φ, 1/α) cut to x > 0: f(x) = α/((atan(αφ) + π/2)·(1 + α²(x - φ)²))."""
    return ARCTAN(alpha, phi)


LAPLACE = continuous(
    "LaPlaceRV",
    {"omega": POSITIVE, "theta": REAL},
    lambda w, c: Formulas([-sp.oo, c, sp.oo], [sp.exp((x - c) / w) / (2 * w), sp.exp((c - x) / w) / (2 * w)]),
    lambda rng, size, w, c: rng.laplace(c, w, size),
    limits={"omega = 0": lambda w, c: c},
    mgf=lambda t, w, c: provided(lambda: sp.exp(c * t) / (1 - w**2 * t**2), 1 - w * t, 1 + w * t),
    entropy=lambda w, c: 1 + sp.log(2 * w),
    floats=lambda w, c: from_hazard(np.positive, np.zeros_like, np.positive).with_random_sign().moved(c, w),
    examples=[(2, 1)],
)


@exported
def LaPlaceRV(omega: Any, theta: Any) -> RV:
    """Scale ω, then location θ: f(x) = exp(-abs(x - θ)/ω)/(2ω)."""
    return LAPLACE(omega, theta)


HYPERBOLIC_SECANT = continuous(
    "HyperbolicSecantRV",
    {},
    lambda: Formulas.smooth(
        LINE, 1 / sp.cosh(sp.pi * x), *(2 * sp.atan(sp.exp(side * sp.pi * x)) / sp.pi for side in (1, -1))
    ),
    quantile=lambda p: sp.log(sp.tan(sp.pi * p / 2)) / sp.pi,
    moment=lambda k: abs(sp.euler(k)) / 2**k,
    mgf=lambda t: provided(lambda: 1 / sp.cos(t / 2), sp.pi - t, sp.pi + t),
    entropy=lambda: sp.log(2),
    floats=lambda: symmetric(
        lambda z: math.log(2 / math.pi) - np.abs(z) - np.log1p(np.exp(-2 * np.abs(z))),
        lambda z: np.arctan(np.exp(z)) * (2 / math.pi),
        lambda p: np.arcsinh(_cauchy_quantile(p)),
    ).moved(0.0, 1 / math.pi),
)


@exported
def HyperbolicSecantRV() -> RV:
    """f(x) = sech(πx), with variance 1/4."""
    return HYPERBOLIC_SECANT()


def _logistic_floats(kappa: float, lam: float) -> Curves:
    from scipy import special

    unit = symmetric(lambda z: -np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z))), special.expit, special.logit)
    return unit.moved(-math.log(lam), 1 / kappa)


def _from_odds(support: Any, odds: sp.Expr, slope: sp.Expr) -> Formulas:
    """The law with these odds F/S, whose derivative is `slope`."""
    return Formulas.smooth(support, slope / (1 + odds) ** 2, odds / (1 + odds), 1 / (1 + odds))


def _logistic_formulas(kappa: sp.Expr, lam: sp.Expr) -> Formulas:
    odds = lam ** exponent(kappa) * sp.exp(exponent(kappa) * x)
    return _from_odds(LINE, odds, kappa * odds)


def _logistic_cumulant(n: int, kappa: sp.Expr, lam: sp.Expr) -> sp.Expr:
    return (
        -sp.log(lam) if n == 1 else sp.S.Zero if n % 2 else 2 * math.factorial(n - 1) * sp.zeta(n) / kappa**n
    )


LOGISTIC = continuous(
    "LogisticRV",
    {"kappa": POSITIVE, "lam": POSITIVE},
    _logistic_formulas,
    quantile=lambda p, kappa, lam: sp.log(p / (1 - p)) / kappa - sp.log(lam),
    moment=lambda k, *values: from_cumulants(k, lambda n: _logistic_cumulant(n, *values)),
    mgf=lambda t, kappa, lam: provided(
        lambda: lam ** -exponent(t) * gamma(1 + t / kappa) * gamma(1 - t / kappa), kappa - t, kappa + t
    ),
    entropy=lambda kappa, lam: 2 - sp.log(kappa),
    floats=_logistic_floats,
    tested=lambda kappa, lam: kappa * abs(math.log(lam)) <= STEEPEST,
    examples=[(2, 3)],
)


@exported
def LogisticRV(kappa: Any, lam: Any) -> RV:
    """κ first; the location is -log λ and the scale 1/κ: S(x) = 1/(1 + (λ·exp(x))^κ)."""
    return LOGISTIC(kappa, lam)


def _log_logistic_formulas(lam: sp.Expr, kappa: sp.Expr) -> Formulas:
    power = exponent(kappa)
    return _from_odds(HALF_LINE, (lam * x) ** power, kappa * lam**power * x ** (power - 1))


LOG_LOGISTIC = continuous(
    "LogLogisticRV",
    {"lam": POSITIVE, "kappa": POSITIVE},
    _log_logistic_formulas,
    quantile=lambda p, lam, kappa: (p / (1 - p)) ** exponent(1 / kappa) / lam,
    moment=lambda k, lam, kappa: provided(
        lambda: k * sp.pi / (kappa * lam**k * sp.sin(k * sp.pi / kappa)), kappa - k
    ),
    mgf=heavy_right_tail,
    entropy=lambda lam, kappa: 2 - sp.log(lam * kappa),
    floats=lambda lam, kappa: _logistic_floats(kappa, lam).exponentiated(
        math.log(lam) if kappa == 1 else math.copysign(math.inf, 1 - kappa)
    ),
    tested=lambda lam, kappa: kappa * (1 + abs(math.log(lam))) <= STEEPEST,
    examples=[(2, 3)],
)


@exported
def LogLogisticRV(lam: Any, kappa: Any) -> RV:
    """Rate λ and shape κ: S(x) = 1/(1 + (λx)^κ) for x > 0."""
    return LOG_LOGISTIC(lam, kappa)
