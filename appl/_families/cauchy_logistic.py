"""The laws whose CDF is an arctangent (Cauchy's, and the hyperbolic secant) or a logistic function."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp

from appl._base.symbols import x
from appl._families.declare import STEEPEST, continuous, shorthand
from appl._families.domains import Positive, Real
from appl._families.floats.curves import Curves, symmetric
from appl._families.formulas import HALF_LINE, LINE, Formulas
from appl._families.mellin import Mellin
from appl._families.moments import from_cumulants, heavy_right_tail, heavy_tails, provided
from appl._families.rules import magnitude
from appl._families.unexpanded import exponent, gamma
from appl._graph.variable import RV
from appl._laws.law import Array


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
_HALF_CAUCHY = (Mellin.gamma(sp.S.Half) / Mellin.gamma(sp.S.Half)) ** sp.S.Half


@continuous(
    limits={"alpha = 0": lambda a, s: a},
    quantile=lambda p, a, s: a + s * sp.tan(sp.pi * (p - sp.S.Half)),
    moment=lambda k, a, s: sp.nan if k % 2 else sp.oo,
    mgf=heavy_tails,
    cf=lambda u, a, s: sp.exp(sp.I * a * u - s * abs(u)),
    entropy=lambda a, s: sp.log(4 * sp.pi * s),
    sum=lambda total, a, s: ("CauchyRV", total(a), total(s)),
    affine=lambda c, d, a, s: ("CauchyRV", c * a + d, magnitude(c) * s),
    power=lambda c, p, a, s: ("CauchyRV", *[c * v / (a**2 + s**2) for v in (a, s)]) if p == -1 else None,
    mellin=lambda a, s: _HALF_CAUCHY.with_random_sign() * s if a == 0 else None,
    draw=lambda rng, size, a, s: a + s * rng.standard_cauchy(size),
    floats=_CAUCHY_FLOATS.moved,
    examples=[(1, 2)],
)
def CauchyRV(a: Real, alpha: Positive) -> Formulas:
    """Location a and scale α: f(x) = α/(π(α² + (x - a)²))."""
    pdf = alpha / (sp.pi * (alpha**2 + (x - a) ** 2))
    return Formulas.smooth(LINE, pdf, sp.S.Half + sp.atan((x - a) / alpha) / sp.pi)


@shorthand
def StandardCauchyRV() -> RV:
    """f(x) = 1/(π(1 + x²))."""
    return CauchyRV(0, 1)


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


@continuous(
    quantile=lambda p, a, phi: phi + sp.tan(sp.pi * p / 2 - (1 - p) * sp.atan(a * phi)) / a,
    moment=lambda k, a, phi: sp.oo,
    mgf=heavy_right_tail,
    mellin=lambda a, phi: _HALF_CAUCHY / a if phi == 0 else None,
    floats=_arctan_floats,
    tested=lambda a, phi: a * abs(phi) <= STEEPEST,
    examples=[(1, 2)],
)
def ArcTanRV(alpha: Positive, phi: Real) -> Formulas:
    """CauchyRV(φ, 1/α) cut to x > 0: f(x) = α/((atan(αφ) + π/2)·(1 + α²(x - φ)²))."""
    whole, angle = sp.atan(alpha * phi) + sp.pi / 2, sp.atan(alpha * (x - phi))
    pdf = alpha / (whole * (1 + alpha**2 * (x - phi) ** 2))
    return Formulas.smooth(
        HALF_LINE, pdf, (angle + sp.atan(alpha * phi)) / whole, (sp.pi / 2 - angle) / whole
    )


@continuous(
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
def HyperbolicSecantRV() -> Formulas:
    """f(x) = sech(πx), with variance 1/4."""
    tails = (2 * sp.atan(sp.exp(side * sp.pi * x)) / sp.pi for side in (1, -1))
    return Formulas.smooth(LINE, 1 / sp.cosh(sp.pi * x), *tails)


def _logistic_floats(kappa: float, lam: float) -> Curves:
    from scipy import special

    unit = symmetric(lambda z: -np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z))), special.expit, special.logit)
    return unit.moved(-math.log(lam), 1 / kappa)


def _from_odds(support: Any, odds: sp.Expr, slope: sp.Expr) -> Formulas:
    """The law with these odds F/S, whose derivative is `slope`."""
    return Formulas.smooth(support, slope / (1 + odds) ** 2, odds / (1 + odds), 1 / (1 + odds))


def _logistic_cumulant(n: int, kappa: sp.Expr, lam: sp.Expr) -> sp.Expr:
    return (
        -sp.log(lam) if n == 1 else sp.S.Zero if n % 2 else 2 * math.factorial(n - 1) * sp.zeta(n) / kappa**n
    )


@continuous(
    quantile=lambda p, kappa, lam: sp.log(p / (1 - p)) / kappa - sp.log(lam),
    moment=from_cumulants(_logistic_cumulant),
    mgf=lambda t, kappa, lam: provided(
        lambda: lam ** -exponent(t) * gamma(1 + t / kappa) * gamma(1 - t / kappa), kappa - t, kappa + t
    ),
    entropy=lambda kappa, lam: 2 - sp.log(kappa),
    exp=lambda c, d, kappa, lam: ("LogLogisticRV", lam ** exponent(c) / sp.exp(d), kappa / magnitude(c)),
    floats=_logistic_floats,
    tested=lambda kappa, lam: kappa * abs(math.log(lam)) <= STEEPEST,
    examples=[(2, 3)],
)
def LogisticRV(kappa: Positive, lam: Positive) -> Formulas:
    """κ first; the location is -log λ and the scale 1/κ: S(x) = 1/(1 + (λ·exp(x))^κ)."""
    odds = lam ** exponent(kappa) * sp.exp(exponent(kappa) * x)
    return _from_odds(LINE, odds, kappa * odds)


@continuous(
    quantile=lambda p, lam, kappa: (p / (1 - p)) ** exponent(1 / kappa) / lam,
    moment=lambda k, lam, kappa: provided(
        lambda: k * sp.pi / (kappa * lam**k * sp.sin(k * sp.pi / kappa)), kappa - k
    ),
    mgf=heavy_right_tail,
    entropy=lambda lam, kappa: 2 - sp.log(lam * kappa),
    power=lambda c, p, lam, kappa: ("LogLogisticRV", lam ** exponent(p) / c, kappa / magnitude(p)),
    log=lambda lam, kappa: ("LogisticRV", kappa, lam),
    mellin=lambda lam, kappa: (Mellin.gamma(1) / Mellin.gamma(1)) ** (1 / kappa) / lam,
    floats=lambda lam, kappa: _logistic_floats(kappa, lam).exponentiated(
        math.log(lam) if kappa == 1 else math.copysign(math.inf, 1 - kappa)
    ),
    tested=lambda lam, kappa: kappa * (1 + abs(math.log(lam))) <= STEEPEST,
    examples=[(2, 3)],
)
def LogLogisticRV(lam: Positive, kappa: Positive) -> Formulas:
    """Rate λ and shape κ: S(x) = 1/(1 + (λx)^κ) for x > 0."""
    power = exponent(kappa)
    return _from_odds(HALF_LINE, (lam * x) ** power, kappa * lam**power * x ** (power - 1))
