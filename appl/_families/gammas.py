"""The gamma law, its special cases, and its powers and logarithm."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError
from appl._base.inputs import sequence
from appl._base.symbols import x
from appl._families.declare import STEEPEST, Parameters, continuous, shorthand, special_case
from appl._families.domains import Count, Positive, Probability
from appl._families.floats import gamma_curves
from appl._families.floats.curves import Curves, from_hazard
from appl._families.formulas import HALF_LINE, LINE, Formulas
from appl._families.gamma_type import GammaPower
from appl._families.mellin import Mellin
from appl._families.moments import from_cumulants, heavy_right_tail, provided
from appl._families.unexpanded import (
    digamma,
    exponent,
    gamma,
    gamma_tails,
    gamma_tails_at_power,
    is_small_count,
    log_gamma,
    shape,
)
from appl._graph.ops.mixture import Mixture
from appl._graph.ops.sum import Sum
from appl._graph.variable import RV, as_node, is_scipy_law, wrap
from appl._laws.law import Array
from appl._symbolic.powers import rising
from appl._symbolic.scalars import tidy
from appl._symbolic.user_input import parameter

#: Up to this whole shape the density is kept in the class that is closed under sums.
_LARGEST_CLOSED_SHAPE = 1000


def _gamma_draw(rng: np.random.Generator, size: int, lam: Any, kappa: Any) -> Array:
    unit = rng.standard_exponential(size) if np.all(kappa == 1) else rng.standard_gamma(kappa, size)
    return np.multiply(unit, 1 / lam, out=unit)  # quicker than NumPy's own scaling, with the same values


def _gamma_floats(lam: float, kappa: float) -> Curves:
    unit = from_hazard(np.positive, np.zeros_like, np.positive) if kappa == 1 else gamma_curves.gamma(kappa)
    return unit.moved(0.0, 1 / lam)


@continuous(
    limits={"kappa = 0": 0},
    moment=lambda k, lam, kappa: rising(kappa, k) / lam**k,
    mgf=lambda t, lam, kappa: provided(lambda: tidy(lam / (lam - t)) ** exponent(kappa), lam - t),
    entropy=lambda lam, kappa: kappa - sp.log(lam) + log_gamma(kappa) + (1 - kappa) * digamma(kappa),
    sum=lambda total, lam, kappa: ("GammaRV", lam, total(kappa)),
    log=lambda lam, kappa: ("LogGammaRV", 1 / lam, kappa),
    mellin=lambda lam, kappa: Mellin.gamma(kappa) / lam,
    simpler=lambda lam, kappa: ("ExponentialRV", lam) if kappa == 1 else None,
    draw=_gamma_draw,
    floats=_gamma_floats,
    tested=lambda lam, kappa: kappa <= STEEPEST**2,
    examples=[(2, 2.5), (3, 0.3)],
)
def GammaRV(lam: Positive, kappa: Positive) -> Formulas:
    """Rate λ, then shape κ: f(x) = λ(λx)^(κ-1)·exp(-λx)/Γ(κ) for x > 0."""
    if is_small_count(kappa, _LARGEST_CLOSED_SHAPE):
        return Formulas.smooth(HALF_LINE, lam**kappa * x ** (kappa - 1) * sp.exp(-lam * x) / sp.gamma(kappa))
    pdf = lam ** shape(kappa) * x ** (shape(kappa) - 1) * sp.exp(-lam * x) / gamma(kappa)
    return Formulas.smooth(HALF_LINE, pdf, *gamma_tails(kappa, lam * x))


@special_case(
    GammaRV,
    minimum=lambda total, lam: ("WeibullRV", total(lam), 1),
    log=lambda lam: ("ExtremeValueRV", 1 / lam, 1),
    examples=[(2,)],
)
def ExponentialRV(lam: Positive) -> Parameters:
    """Rate λ: S(x) = exp(-λx) for x > 0.

    >>> from appl import *
    >>> Mean(ExponentialRV(4)), SF(ExponentialRV(4), 1)
    (1/4, exp(-4))
    """
    return lam, 1


@special_case(GammaRV, limits={"n = 0": 0}, examples=[(2, 3)])
def ErlangRV(lam: Positive, n: Count) -> Parameters:
    """The sum of n exponentials of rate λ: f(x) = λ(λx)^(n-1)·exp(-λx)/(n - 1)! for x > 0."""
    return lam, n


@special_case(GammaRV, limits={"n = 0": 0}, examples=[(3,)])
def ChiSquareRV(n: Positive) -> Parameters:
    """n degrees of freedom: f(x) = x^(n/2-1)·exp(-x/2)/(2^(n/2)·Γ(n/2)) for x > 0."""
    return sp.S.Half, n / 2


def _exponentials(rates: Any) -> list[RV]:
    laws = [
        ExponentialRV(rate if isinstance(rate, RV) or is_scipy_law(rate) else parameter(rate, f"rates[{i}]"))
        for i, rate in enumerate(sequence(rates, "rates"))
    ]
    if not laws:
        raise ApplValueError("rates is empty; it needs at least one value")
    return laws


@shorthand
def HyperExponentialRV(weights: Iterable[Probability], rates: Iterable[Positive]) -> RV:
    """A mixture of exponentials: f(x) = Σ pᵢ·λᵢ·exp(-λᵢx) for x > 0, with weights pᵢ and rates λᵢ."""
    laws, weights = _exponentials(rates), sequence(weights, "weights")
    if len(weights) != len(laws):
        raise ApplValueError(f"weights has {len(weights)} values and rates has {len(laws)}; they must match")
    return Mixture(weights, laws)


@shorthand
def HypoExponentialRV(rates: Iterable[Positive]) -> RV:
    """The sum of independent exponentials with these rates, which may repeat.

    Rates that are different symbols are taken to differ.
    """
    return wrap(Sum.of((as_node(law), 1) for law in _exponentials(rates)))


def _chi_moment(k: int, n: sp.Expr) -> sp.Expr:
    odd = sp.sqrt(2) * gamma((n + 1) / 2) / gamma(n / 2) if k % 2 else 1
    return odd * 2 ** (k // 2) * rising((n + k % 2) / 2, k // 2)


@continuous(
    limits={"n = 0": 0},
    moment=_chi_moment,
    entropy=lambda n: log_gamma(n / 2) + (n - sp.log(2) - (n - 1) * digamma(n / 2)) / 2,
    mellin=lambda n: (Mellin.gamma(n / 2) * 2) ** sp.S.Half,
    draw=lambda rng, size, n: np.sqrt(rng.chisquare(n, size)),
    floats=gamma_curves.chi,
    tested=lambda n: n <= STEEPEST**2,
    examples=[(3,), (1,)],
)
def ChiRV(n: Positive) -> Formulas:
    """The root of a chi-square: f(x) = x^(n-1)·exp(-x²/2)/(2^(n/2-1)·Γ(n/2)) for x > 0."""
    pdf = x ** exponent(n - 1) * sp.exp(-(x**2) / 2) / (2 ** exponent(n / 2 - 1) * gamma(n / 2))
    return Formulas.smooth(HALF_LINE, pdf, *gamma_tails_at_power(n / 2, sp.S.Half, x, sp.S(2)))


@continuous(
    moment=lambda k, a, b: provided(lambda: 1 / (b**k * rising(a - k, k)), a - k),
    mgf=heavy_right_tail,
    entropy=lambda a, b: a - sp.log(b) + log_gamma(a) - (1 + a) * digamma(a),
    mellin=lambda a, b: Mellin.gamma(a) ** -1 / b,
    draw=lambda rng, size, a, b: 1 / rng.gamma(a, b, size),
    floats=lambda a, b: gamma_curves.inverted_gamma(a).moved(0.0, 1 / b),
    tested=lambda a, b: a <= STEEPEST**2,
    examples=[(3, 2), (4.3, 0.5)],
)
def InvertedGammaRV(alpha: Positive, beta: Positive) -> Formulas:
    """1/G for a gamma G of shape α and scale β: f(x) = x^(-α-1)·exp(-1/(βx))/(Γ(α)·β^α) for x > 0."""
    pdf = x ** -exponent(alpha + 1) * sp.exp(-1 / (beta * x)) / (gamma(alpha) * beta ** exponent(alpha))
    return Formulas.smooth(HALF_LINE, pdf, *gamma_tails(alpha, 1 / (beta * x))[::-1])


def _log_gamma_draw(rng: np.random.Generator, size: int, kappa: float) -> Array:
    """G(κ) = G(κ + 1)·U^(1/κ), whose logarithm does not underflow for a small shape."""
    return np.log(rng.gamma(kappa + 1, 1, size)) - rng.standard_exponential(size) / kappa


@continuous(
    moment=from_cumulants(lambda n, a, b: sp.polygamma(n - 1, shape(b)) + sp.log(a) * int(n == 1)),
    mgf=lambda t, a, b: provided(lambda: a ** exponent(t) * gamma(b + t) / gamma(b), b + t),
    entropy=lambda a, b: b + log_gamma(b) - b * digamma(b),
    exp=lambda c, d, a, b: GammaPower(sp.exp(d) * a ** exponent(c), b, c).member(),
    draw=lambda rng, size, a, b: np.log(a) + _log_gamma_draw(rng, size, b),
    floats=lambda a, b: gamma_curves.log_gamma(b).moved(math.log(a), 1.0),
    tested=lambda a, b: b <= STEEPEST,
    examples=[(2, 3), (1, 0.4)],
)
def LogGammaRV(alpha: Positive, beta: Positive) -> Formulas:
    """log G for a gamma G of scale α and shape β: f(x) = exp(βx - exp(x)/α)/(α^β·Γ(β))."""
    pdf = sp.exp(exponent(beta) * x - sp.exp(x) / alpha) / (alpha ** exponent(beta) * gamma(beta))
    return Formulas.smooth(LINE, pdf, *gamma_tails(beta, sp.exp(x) / alpha))
