"""The normal law and its relatives: lognormal, inverse Gaussian, Laplace and generalised normal."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import sympy as sp

from appl._base.symbols import x
from appl._families.declare import STEEPEST, continuous, shorthand
from appl._families.domains import Domain, Positive, Real, not_both_zero, or_zero
from appl._families.floats import gamma_curves
from appl._families.floats.curves import Curves, from_hazard, from_tails, symmetric
from appl._families.formulas import HALF_LINE, LINE, Formulas
from appl._families.mellin import Mellin
from appl._families.moments import from_cumulants, heavy_right_tail, provided
from appl._families.rules import magnitude
from appl._families.unexpanded import exponent, gamma, gamma_tails_at_power, log_gamma
from appl._graph.variable import RV
from appl._laws.law import Array
from appl._symbolic.scalars import tidy

AtLeastOne = Annotated[Any, Domain("1 or more", lambda value: [value, or_zero(value - 1)])]

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def _normal_floats(mu: float, sigma: float) -> Curves:
    from scipy import special

    return symmetric(lambda z: -z * z / 2 - _LOG_ROOT_TWO_PI, special.ndtr, special.ndtri).moved(mu, sigma)


def _gaussian(v: sp.Expr, mu: sp.Expr, sigma: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The normal density and CDF at v."""
    density = sp.exp(-((v - mu) ** 2) / (2 * sigma**2)) / (sigma * sp.sqrt(2 * sp.pi))
    return density, (1 + sp.erf((v - mu) / (sigma * sp.sqrt(2)))) / 2


def _error_mellin(centre: sp.Expr, power: Any, scale: sp.Expr) -> Mellin | None:
    """For f ∝ exp(-|(x - centre)/scale|^power)."""
    root = sp.S.One / power
    return (Mellin.gamma(root) ** root * scale).with_random_sign() if centre == 0 else None


@continuous(
    limits={"sigma = 0": lambda mu, sigma: mu},
    moment=from_cumulants(lambda n, mu, sigma: {1: mu, 2: sigma**2}.get(n, 0)),
    mgf=lambda t, mu, sigma: sp.exp(mu * t + sigma**2 * t**2 / 2),
    entropy=lambda mu, sigma: sp.S.Half + sp.log(2 * sp.pi * sigma**2) / 2,
    sum=lambda total, mu, sigma: ("NormalRV", total(mu), sp.sqrt(total(sigma**2))),
    affine=lambda c, d, mu, sigma: ("NormalRV", c * mu + d, magnitude(c) * sigma),
    exp=lambda c, d, mu, sigma: ("LogNormalRV", c * mu + d, magnitude(c) * sigma),
    mellin=lambda mu, sigma: _error_mellin(mu, 2, sp.sqrt(2) * sigma),
    draw=lambda rng, size, mu, sigma: rng.normal(mu, sigma, size),
    floats=_normal_floats,
    examples=[(1, 2)],
)
def NormalRV(mu: Real, sigma: Positive) -> Formulas:
    """Mean μ and standard deviation σ: f(x) = exp(-(x - μ)²/(2σ²))/(σ·√(2π)).

    >>> from appl import *
    >>> CDF(NormalRV(0, 1), 1), CDF(NormalRV(0, 1), 1, digits=6)
    (erf(sqrt(2)/2)/2 + 1/2, 0.841345)
    """
    return Formulas.smooth(LINE, *_gaussian(x, mu, sigma))


@shorthand
def StandardNormalRV() -> RV:
    """f(x) = exp(-x²/2)/√(2π)."""
    return NormalRV(0, 1)


@continuous(
    limits={"sigma = 0": lambda mu, sigma: sp.exp(mu)},
    moment=lambda k, mu, sigma: sp.exp(k * mu + k**2 * sigma**2 / 2),
    mgf=heavy_right_tail,
    entropy=lambda mu, sigma: mu + sp.S.Half + sp.log(2 * sp.pi * sigma**2) / 2,
    product=lambda total, mu, sigma: ("LogNormalRV", total(mu), sp.sqrt(total(sigma**2))),
    power=lambda c, p, mu, sigma: ("LogNormalRV", p * mu + sp.log(c), magnitude(p) * sigma),
    log=lambda mu, sigma: ("NormalRV", mu, sigma),
    draw=lambda rng, size, mu, sigma: rng.lognormal(mu, sigma, size),
    floats=lambda mu, sigma: _normal_floats(mu, sigma).exponentiated(),
    tested=lambda mu, sigma: 1 + abs(mu) <= STEEPEST * sigma,
    examples=[(1, 0.5)],
)
def LogNormalRV(mu: Real, sigma: Positive) -> Formulas:
    """exp(NormalRV(μ, σ)): f(x) = exp(-(log x - μ)²/(2σ²))/(σx·√(2π)) for x > 0."""
    density, cdf = _gaussian(sp.log(x), mu, sigma)
    return Formulas.smooth(HALF_LINE, density / x, cdf)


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


@continuous(
    limits={"lam = 0": 0, "mu = 0": 0},
    moment=from_cumulants(lambda n, lam, mu: sp.factorial2(2 * n - 3) * mu * (mu**2 / lam) ** (n - 1)),
    mgf=lambda t, lam, mu: provided(
        lambda: sp.exp(lam / mu * (1 - sp.sqrt(1 - 2 * mu**2 * t / lam))), or_zero(lam - 2 * mu**2 * t)
    ),
    entropy=lambda lam, mu: (
        (1 + sp.log(2 * sp.pi * mu**3 / lam) - 3 * sp.exp(2 * lam / mu) * sp.expint(1, 2 * lam / mu)) / 2
    ),
    sum=lambda total, lam, mu: ("InverseGaussianRV", tidy(lam / mu**2) * total(mu) ** 2, total(mu)),
    power=lambda c, p, lam, mu: ("InverseGaussianRV", c * lam, c * mu) if p == 1 else None,
    draw=lambda rng, size, lam, mu: rng.wald(mu, lam, size),
    floats=_inverse_gaussian_floats,
    tested=lambda lam, mu: lam / mu <= STEEPEST**2,
    examples=[(2, 3)],
)
def InverseGaussianRV(lam: Positive, mu: Positive) -> Formulas:
    """Shape λ, then mean μ: f(x) = √(λ/(2πx³))·exp(-λ(x - μ)²/(2μ²x)) for x > 0."""
    pdf = (
        sp.sqrt(lam / (2 * sp.pi)) * x ** sp.Rational(-3, 2) * sp.exp(-lam * (x - mu) ** 2 / (2 * mu**2 * x))
    )
    near, far = (sp.sqrt(lam / 2) * (x / mu + side) / sp.sqrt(x) for side in (-1, 1))
    image = sp.exp(2 * lam / mu) * sp.erfc(far)
    return Formulas.smooth(HALF_LINE, pdf, (sp.erfc(-near) + image) / 2, (sp.erfc(near) - image) / 2)


@continuous(
    limits={"omega = 0": lambda w, centre: centre},
    mgf=lambda t, w, c: provided(lambda: sp.exp(c * t) / (1 - w**2 * t**2), 1 - w * t, 1 + w * t),
    entropy=lambda w, c: 1 + sp.log(2 * w),
    affine=lambda c, d, w, centre: ("LaPlaceRV", magnitude(c) * w, c * centre + d),
    mellin=lambda w, centre: _error_mellin(centre, 1, w),
    draw=lambda rng, size, w, c: rng.laplace(c, w, size),
    floats=lambda w, c: from_hazard(np.positive, np.zeros_like, np.positive).with_random_sign().moved(c, w),
    examples=[(2, 1)],
)
def LaPlaceRV(omega: Positive, theta: Real) -> Formulas:
    """Scale ω, then location θ: f(x) = exp(-abs(x - θ)/ω)/(2ω)."""
    return Formulas([-sp.oo, theta, sp.oo], [sp.exp(z / omega) / (2 * omega) for z in (x - theta, theta - x)])


def _error_formulas(
    centre: sp.Expr, power: sp.Expr, rate: sp.Expr, height: sp.Expr, unit: Any = 1
) -> Formulas:
    """The density height·exp(-rate·|unit·(x - centre)|^power)."""
    distances = unit * (centre - x), unit * (x - centre)
    lower, upper = (gamma_tails_at_power(1 / power, rate, distance, power)[1] / 2 for distance in distances)
    pdf = [height * sp.exp(-rate * distance ** exponent(power)) for distance in distances]
    return Formulas([-sp.oo, centre, sp.oo], pdf, [lower, 1 - upper], [1 - lower, upper])


def _error_short_cuts(standard: Callable[..., tuple[Any, Any, Any]]) -> dict[str, Any]:
    """`standard` gives the centre, the power and the scale s in f ∝ exp(-|(x - centre)/s|^power)."""

    def moment(k: int, *values: sp.Expr) -> sp.Expr:
        centre, power, scale = standard(*values)
        central = {j: scale**j * gamma((j + 1) / power) / gamma(1 / power) for j in range(0, k + 1, 2)}
        return sp.Add(*[math.comb(k, j) * centre ** (k - j) * m for j, m in central.items()])

    def entropy(*values: sp.Expr) -> sp.Expr:
        _, power, scale = standard(*values)
        return 1 / power + sp.log(2 * scale) + log_gamma(1 + 1 / power)

    def floats(*values: float) -> Curves:
        centre, power, scale = map(float, standard(*values))
        half = gamma_curves.gamma_root(1 / power, power, -math.lgamma(1 + 1 / power))
        return half.with_random_sign().moved(centre, scale)

    def draw(rng: np.random.Generator, size: int, *values: Any) -> Array:
        centre, power, scale = standard(*values)
        return centre + scale * rng.uniform(-1, 1, size) * rng.gamma(1 + 1 / power, 1, size) ** (1 / power)

    def mellin(*values: sp.Expr) -> Mellin | None:
        return _error_mellin(*standard(*values))

    return {"moment": moment, "entropy": entropy, "mellin": mellin, "floats": floats, "draw": draw}


@continuous(
    **_error_short_cuts(lambda mu, a, d: (d, a, 1 / mu)),
    affine=lambda c, d, mu, a, centre: ("ErrorRV", mu / magnitude(c), a, c * centre + d),
    tested=lambda mu, a, d: a <= 100,
    examples=[(2, 3, 1)],
)
def ErrorRV(mu: Positive, alpha: AtLeastOne, d: Real) -> Formulas:
    """Inverse scale μ, shape α and location d: f(x) = μ·exp(-abs(μ(x - d))^α)/(2Γ(1 + 1/α))."""
    return _error_formulas(d, alpha, sp.S.One, mu / (2 * gamma(1 + 1 / alpha)), mu)


@continuous(
    **_error_short_cuts(
        lambda a, b, c: (a, 2 / c, (2 * b) ** (exponent(c / 2) if isinstance(c, sp.Expr) else c / 2))
    ),
    relations=lambda a, b, c: not_both_zero("b and c", b, c),
    limits={"b = 0": lambda a, b, c: a, "c = 0": lambda a, b, c: ("UniformRV", a - 1, a + 1)},
    tested=lambda a, b, c: 0.02 <= c <= 100 and abs(c * math.log10(2 * b)) <= 200,
    examples=[(1, 2, 3)],
)
def ErrorIIRV(a: Real, b: Positive, c: Positive) -> Formulas:
    """Location a: f(x) = exp(-abs(x - a)^(2/c)/(2b))/(b^(c/2)·2^(c/2+1)·Γ(c/2 + 1))."""
    return _error_formulas(a, 2 / c, 1 / (2 * b), (2 * b) ** -exponent(c / 2) / (2 * gamma(c / 2 + 1)))
