"""Azzalini's skew normal law."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from appl._base.symbols import x
from appl._families.declare import continuous
from appl._families.domains import Positive, Real, not_zero
from appl._families.family import Member
from appl._families.floats.curves import Curves, from_tails_on_line
from appl._families.formulas import LINE, Formulas
from appl._families.rules import magnitude, member, times
from appl._graph.ops.fold import Terms
from appl._graph.ops.sum import Sum
from appl._laws.law import Array
from appl._numerics.law_functions import skew_normal_cdf
from appl._symbolic.signs import known_sign

_ROOT_TWO = math.sqrt(2)


@cache
def _laguerre_rule() -> list[tuple[float, float]]:
    from scipy import special

    return [(s, weight) for s, weight in zip(*special.roots_laguerre(48), strict=True) if s < 42]


def _wedge(h: Array, a: float) -> Array:
    """The chance below -h for the shape a, both not negative, by the formulas of _numerics/noncentral.py."""
    from scipy import special

    result, far = np.empty_like(h), a * h > 2
    p, r = (a * h[far]) ** 2 / 2, (math.hypot(1, a) * h[far]) ** 2 / 2
    if far.any():
        integral = sum(weight / (np.sqrt(1 + s / p) * (1 + s / r)) for s, weight in _laguerre_rule())
        result[far] = np.exp(-r) * integral / (2 * math.pi * a * r)
    h = h[~far]
    if a <= 1:
        result[~far] = special.ndtr(-h) - 2 * special.owens_t(h, a)
    else:
        result[~far] = 2 * special.owens_t(a * h, 1 / a) - special.ndtr(-a * h) * special.erf(h / _ROOT_TWO)
    return result


def _floats(mu: float, sigma: float, alpha: float) -> Curves:
    from scipy import special

    def below(z: Array, alpha: float) -> Array:
        wedge = _wedge(np.abs(z), abs(alpha))
        if alpha > 0:
            return np.where(z > 0, wedge + special.erf(z / _ROOT_TWO), wedge)
        return np.where(z > 0, 1 - wedge, 2 * special.ndtr(z) - wedge)

    return from_tails_on_line(
        lambda z: math.log(2 / math.pi) / 2 - z * z / 2 + special.log_ndtr(alpha * z),
        lambda z: below(z, alpha),
        lambda z: below(-z, -alpha),
    ).moved(mu, sigma)


def _moment(k: int, mu: sp.Expr, sigma: sp.Expr, alpha: sp.Expr) -> sp.Expr:
    """By parts, the standard law has mⱼ = (j - 1)·mⱼ₋₂ + √(2/π)·α·E Zʲ⁻¹/(1 + α²)^(j/2)."""
    lean = sp.sqrt(2 / sp.pi) * alpha / sp.sqrt(1 + alpha**2)
    raw = [sp.S.One, lean]
    for j in range(2, k + 1):
        raw.append((j - 1) * raw[-2] + (j % 2) * lean * sp.factorial2(j - 2) / (1 + alpha**2) ** (j // 2))
    return sp.Add(*[math.comb(k, j) * mu ** (k - j) * sigma**j * m for j, m in enumerate(raw)])


def _mgf(t: sp.Expr, mu: sp.Expr, sigma: sp.Expr, alpha: sp.Expr) -> sp.Expr:
    lean = alpha * sigma * t / (sp.sqrt(2) * sp.sqrt(1 + alpha**2))
    return sp.exp(mu * t + sigma**2 * t**2 / 2) * (1 + sp.erf(lean))


def _draw(rng: np.random.Generator, size: int, mu: Any, sigma: Any, alpha: Any) -> Array:
    folded, plain = rng.standard_normal((2, size))
    return mu + sigma / np.hypot(1, alpha) * (alpha * np.abs(folded) + plain)


@continuous(
    relations=lambda mu, sigma, alpha: {"skew": not_zero(alpha)},
    limits={
        "sigma = 0": lambda mu, sigma, alpha: mu,
        "skew": lambda mu, sigma, alpha: ("NormalRV", mu, sigma),
    },
    moment=_moment,
    mgf=_mgf,
    affine=lambda c, d, mu, s, alpha: ("SkewNormalRV", c * mu + d, magnitude(c) * s, known_sign(c) * alpha),
    power=lambda c, p, mu, s, alpha: times(c * s**2, "ChiSquareRV", 1) if (mu, p) == (0, 2) else None,
    draw=_draw,
    floats=_floats,
    examples=[(1, 2, 3), (0, 1, -0.5)],
)
def SkewNormalRV(mu: Real, sigma: Positive, alpha: Real) -> Formulas:
    """Location μ, scale σ and shape α: f(x) = 2φ(z)·Φ(αz)/σ with z = (x - μ)/σ.

    >>> from appl import *
    >>> Mean(SkewNormalRV(0, 1, 1)), CDF(SkewNormalRV(0, 1, 3), 0)
    (1/sqrt(pi), -atan(3)/pi + 1/2)
    """
    tails = skew_normal_cdf(alpha, x), skew_normal_cdf(-alpha, -x)
    return Formulas.smooth(LINE, skew_normal_cdf.slope(alpha, x), *tails).moved(mu, sigma)


def _with_normal(terms: Terms) -> Terms:
    """A skew normal variable plus a normal one is skew normal."""
    single = {node.family.name: node for node, n in terms.items() if isinstance(node, Member) and n == 1}
    skew, normal = single.get("SkewNormalRV"), single.get("NormalRV")
    if not (skew and normal):
        return terms
    (mu, sigma, alpha), (mean, s) = skew.values, normal.values
    shape = alpha * sigma / sp.sqrt(sigma**2 + s**2 * (1 + alpha**2))
    total = member("SkewNormalRV", mu + mean, sp.sqrt(sigma**2 + s**2), shape)
    return {node: n for node, n in terms.items() if node not in (skew, normal)} | {total: 1}


Sum.rules.append(_with_normal)
