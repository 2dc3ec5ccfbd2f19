"""Laws that are defined by their hazard."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.inputs import typed_fraction
from appl._base.registry import exported
from appl._base.symbols import x
from appl._families.continuous import (
    ABOVE_ONE,
    HALF_LINE,
    LINE,
    NOT_NEGATIVE,
    STEEPEST,
    Formulas,
    continuous,
    first_moments,
    heavy_right_tail,
    not_both_zero,
    or_zero,
)
from appl._families.family import POSITIVE, REAL, Domain, provided
from appl._families.floats.curves import Curves, difference, from_hazard, in_range, log_shortfall
from appl._families.gammas import EXPONENTIAL
from appl._families.special import exponent, from_cumulants, gamma, logarithm, rising, shape
from appl._graph.node import Node
from appl._graph.variable import RV
from appl._laws.law import Array


def _lifetime(hazard: sp.Expr, survivor: sp.Expr, support: Any = HALF_LINE) -> Formulas:
    return Formulas.smooth(support, hazard * survivor, sf=survivor)


def _log_power(v: Array, power: float) -> Array:
    """log(v^power), which is 0 at v = 0 if the power is 0."""
    return power * np.log(v) if power else np.zeros_like(v)


def _weibull_formulas(lam: sp.Expr, kappa: sp.Expr) -> Formulas:
    power = exponent(kappa)
    return _lifetime(kappa * lam**power * x ** (power - 1), sp.exp(-((lam * x) ** power)))


def _weibull_floats(lam: float, kappa: float) -> Curves:
    unit = from_hazard(
        lambda v: v**kappa, lambda v: math.log(kappa) + _log_power(v, kappa - 1), lambda h: h ** (1 / kappa)
    )
    return unit.moved(0.0, 1 / lam)


WEIBULL = continuous(
    "WeibullRV",
    {"lam": POSITIVE, "kappa": POSITIVE},
    _weibull_formulas,
    lambda rng, size, lam, kappa: rng.weibull(kappa, size) / lam,
    quantile=lambda p, lam, kappa: _cumulative(p) ** exponent(1 / kappa) / lam,
    moment=lambda k, lam, kappa: gamma(1 + k / kappa) / lam**k,
    entropy=lambda lam, kappa: sp.EulerGamma * (1 - 1 / kappa) + 1 - sp.log(lam * kappa),
    floats=_weibull_floats,
    tested=lambda lam, kappa: kappa <= STEEPEST,
    examples=[(2, 3), (0.5, 0.7)],
)


def _cumulative(p: sp.Expr) -> sp.Expr:
    """The cumulative hazard at the p-quantile."""
    return sp.log(1 / (1 - p)) if p.is_Rational else -sp.log(1 - p)


@exported
def WeibullRV(lam: Any, kappa: Any) -> RV:
    """Rate λ and shape κ: S(x) = exp(-(λx)^κ) for x > 0."""
    return WEIBULL(lam, kappa)


RAYLEIGH = continuous(
    "RayleighRV",
    {"lam": POSITIVE},
    lambda lam: _weibull_formulas(lam, sp.S(2)),
    lambda rng, size, lam: WEIBULL.draw(rng, size, lam, 2),
    quantile=lambda p, lam: WEIBULL.quantile(p, lam, sp.S(2)),
    moment=lambda k, lam: WEIBULL.moment(k, lam, sp.S(2)),
    entropy=lambda lam: WEIBULL.entropy(lam, sp.S(2)),
    floats=lambda lam: _weibull_floats(lam, 2),
    examples=[(2,)],
)


@exported
def RayleighRV(lam: Any) -> RV:
    """S(x) = exp(-(λx)²) for x > 0, with no factor 1/2."""
    return RAYLEIGH(lam)


def _extreme_cumulant(n: int, alpha: sp.Expr, beta: sp.Expr) -> sp.Expr:
    return (sp.polygamma(n - 1, 1) + sp.log(alpha) * int(n == 1)) / beta**n


EXTREME_VALUE = continuous(
    "ExtremeValueRV",
    {"alpha": POSITIVE, "beta": POSITIVE},
    lambda a, b: _lifetime(b * sp.exp(exponent(b) * x) / a, sp.exp(-sp.exp(exponent(b) * x) / a), LINE),
    quantile=lambda p, a, b: sp.log(a * _cumulative(p)) / b,
    moment=lambda k, *values: from_cumulants(k, lambda n: _extreme_cumulant(n, *values)),
    mgf=lambda t, a, b: provided(lambda: a ** exponent(t / b) * gamma(1 + t / b), b + t),
    entropy=lambda a, b: 1 + sp.EulerGamma - sp.log(b),
    floats=lambda a, b: from_hazard(np.exp, np.positive, np.log, -np.inf).moved(math.log(a) / b, 1 / b),
    examples=[(2, 3)],
)


@exported
def ExtremeValueRV(alpha: Any, beta: Any) -> RV:
    """Gumbel's law for minima: S(x) = exp(-exp(βx)/α)."""
    return EXTREME_VALUE(alpha, beta)


def _exponential_power_formulas(lam: sp.Expr, kappa: sp.Expr) -> Formulas:
    growth = sp.exp(lam * x ** exponent(kappa))
    return _lifetime(lam * kappa * x ** (exponent(kappa) - 1) * growth, sp.exp(1 - growth))


EXPONENTIAL_POWER = continuous(
    "ExponentialPowerRV",
    {"lam": POSITIVE, "kappa": POSITIVE},
    _exponential_power_formulas,
    quantile=lambda p, lam, kappa: (sp.log(1 + _cumulative(p)) / lam) ** exponent(1 / kappa),
    floats=lambda lam, kappa: from_hazard(
        lambda v: np.expm1(lam * in_range(np.power, v, kappa)),
        lambda v: math.log(lam * kappa) + _log_power(v, kappa - 1) + lam * v**kappa,
        lambda h: in_range(np.divide, np.log1p(h), lam) ** (1 / kappa),
    ),
    tested=lambda lam, kappa: kappa <= STEEPEST,
    examples=[(2, 0.5)],
)


@exported
def ExponentialPowerRV(lam: Any, kappa: Any) -> RV:
    """S(x) = exp(1 - exp(λ·x^κ)) for x > 0. For the generalised normal law see ErrorRV."""
    return EXPONENTIAL_POWER(lam, kappa)


def _lomax_floats(kappa: float, lam: float) -> Curves:
    unit = from_hazard(
        lambda v: kappa * np.log1p(v), lambda v: math.log(kappa) - np.log1p(v), lambda h: np.expm1(h / kappa)
    )
    return unit.moved(0.0, 1 / lam)


LOMAX = continuous(
    "LomaxRV",
    {"kappa": POSITIVE, "lam": POSITIVE},
    lambda kappa, lam: Formulas.smooth(
        HALF_LINE, kappa * lam * (1 + lam * x) ** (-exponent(kappa) - 1), sf=(1 + lam * x) ** -exponent(kappa)
    ),
    quantile=lambda p, kappa, lam: ((1 - p) ** -exponent(1 / kappa) - 1) / lam,
    moment=lambda k, kappa, lam: provided(
        lambda: math.factorial(k) / (lam**k * rising(kappa - k, k)), kappa - k
    ),
    mgf=heavy_right_tail,
    entropy=lambda kappa, lam: 1 + 1 / kappa - sp.log(kappa * lam),
    floats=_lomax_floats,
    examples=[(3, 2)],
)


@exported
def LomaxRV(kappa: Any, lam: Any) -> RV:
    """Shape κ first: S(x) = (1 + λx)^(-κ) for x > 0."""
    return LOMAX(kappa, lam)


def _pareto_formulas(lam: sp.Expr, kappa: sp.Expr) -> Formulas:
    power = exponent(kappa)
    return Formulas.smooth((lam, sp.oo), kappa * lam**power * x ** (-power - 1), sf=lam**power * x**-power)


PARETO = continuous(
    "ParetoRV",
    {"lam": POSITIVE, "kappa": POSITIVE},
    _pareto_formulas,
    limits={"lam = 0": lambda lam, kappa: 0},
    quantile=lambda p, lam, kappa: lam * (1 - p) ** -exponent(1 / kappa),
    moment=lambda k, lam, kappa: provided(lambda: kappa * lam**k / (kappa - k), kappa - k),
    mgf=heavy_right_tail,
    entropy=lambda lam, kappa: 1 + 1 / kappa + sp.log(lam / kappa),
    floats=lambda lam, kappa: _lomax_floats(kappa, 1.0).moved(lam, lam),
    examples=[(0.25, 3), (2, 1.5)],
)


@exported
def ParetoRV(lam: Any, kappa: Any) -> RV:
    """Minimum λ and shape κ: S(x) = (λ/x)^κ for x > λ."""
    return PARETO(lam, kappa)


def _generalized_pareto_floats(g: float, d: float, kappa: float) -> Curves:
    start = max(0.0, float(typed_fraction(g) * typed_fraction(d) + typed_fraction(kappa)))
    unit = from_hazard(
        lambda u: start * np.log1p(u) + g * d * log_shortfall(u),
        lambda u: np.log(start + g * d * u) - np.log1p(u),
    )
    return unit.moved(0.0, d)


def _generalized_pareto_moment(k: int, g: sp.Expr, d: sp.Expr, kappa: sp.Expr) -> sp.Expr:
    """k·∫ x^(k-1)·S(x) dx, with x/δ written as (1 + x/δ) - 1."""
    if g == 0:
        return LOMAX.moment(k, kappa, 1 / d)
    terms = [(-1) ** (k - 1 - j) * math.comb(k - 1, j) * sp.expint(shape(kappa - j), g * d) for j in range(k)]
    return k * d**k * sp.exp(g * d) * sp.Add(*terms)


def _generalized_pareto_limit(g: sp.Expr, d: sp.Expr, kappa: sp.Expr) -> Node | int:
    """At δ = 0. A symbol κ is taken to be inside its range, which is then κ > 0."""
    return EXPONENTIAL.member(g) if kappa == 0 else 0


GENERALIZED_PARETO = continuous(
    "GeneralizedParetoRV",
    {"gamma": NOT_NEGATIVE, "delta": POSITIVE, "kappa": REAL},
    lambda g, d, kappa: _lifetime(g + kappa / (x + d), (1 + x / d) ** -exponent(kappa) * sp.exp(-g * x)),
    relations=lambda g, d, kappa: (
        {"kappa must be positive if gamma is 0": kappa}
        if g == 0
        else {"kappa must be at least -delta*gamma": or_zero(kappa + d * g)}
    ),
    limits={"delta = 0": _generalized_pareto_limit},
    moment=_generalized_pareto_moment,
    floats=_generalized_pareto_floats,
    examples=[(1, 2, 3), (1, 2, -2)],
)


@exported
def GeneralizedParetoRV(gamma: Any, delta: Any, kappa: Any) -> RV:
    """S(x) = (1 + x/δ)^(-κ)·exp(-γx) for x > 0, with κ ≥ -δγ. It is not the law of extreme-value theory."""
    return GENERALIZED_PARETO(gamma, delta, kappa)


def _makeham_formulas(g: sp.Expr, d: sp.Expr, kappa: sp.Expr) -> Formulas:
    return _lifetime(g + d * kappa**x, sp.exp(-g * x - d * (kappa**x - 1) / logarithm(kappa)))


def _makeham_floats(g: float, d: float, kappa: float) -> Curves:
    rate = math.log1p(difference(kappa, 1.0))
    return from_hazard(
        lambda v: g * v + d / rate * np.expm1(in_range(np.multiply, v, rate)),
        lambda v: np.logaddexp(np.log(g), math.log(d) + rate * v),
        None if g else lambda h: np.log1p(in_range(np.multiply, h, rate / d)) / rate,
    )


def _makeham_mean(g: sp.Expr, d: sp.Expr, kappa: sp.Expr) -> sp.Expr:
    rate = logarithm(kappa)
    return sp.exp(d / rate) * sp.expint(1 + g / rate, d / rate) / rate


def _makeham_draw(rng: np.random.Generator, size: int, g: float, d: float, kappa: float) -> Array:
    """Hazards add, so this is the first of an exponential and a Gompertz lifetime."""
    return np.minimum(rng.exponential(1 / g, size), GOMPERTZ.draw(rng, size, d, kappa))


GOMPERTZ = continuous(
    "GompertzRV",
    {"delta": POSITIVE, "kappa": ABOVE_ONE},
    lambda d, kappa: _makeham_formulas(sp.S.Zero, d, kappa),
    limits={"kappa = 1": lambda d, kappa: EXPONENTIAL.member(d)},
    quantile=lambda p, d, kappa: sp.log(1 + _cumulative(p) * logarithm(kappa) / d) / logarithm(kappa),
    moment=first_moments(lambda d, kappa: _makeham_mean(sp.S.Zero, d, kappa)),
    entropy=lambda d, kappa: 1 - sp.log(d) - logarithm(kappa) * _makeham_mean(sp.S.Zero, d, kappa),
    floats=lambda d, kappa: _makeham_floats(0.0, d, kappa),
    examples=[(2, 3)],
)
MAKEHAM = continuous(
    "MakehamRV",
    {"gamma": POSITIVE, "delta": POSITIVE, "kappa": ABOVE_ONE},
    _makeham_formulas,
    _makeham_draw,
    relations=lambda g, d, kappa: not_both_zero("gamma and delta", g, d),
    limits={
        "gamma = 0": lambda g, d, kappa: GOMPERTZ.member(d, kappa),
        "delta = 0": lambda g, d, kappa: EXPONENTIAL.member(g),
        "kappa = 1": lambda g, d, kappa: EXPONENTIAL.member(g + d),
    },
    moment=first_moments(_makeham_mean),
    floats=_makeham_floats,
    examples=[(1, 2, 3)],
)


@exported
def GompertzRV(delta: Any, kappa: Any) -> RV:
    """Hazard δ·κ^x: S(x) = exp(-δ(κ^x - 1)/log κ) for x > 0."""
    return GOMPERTZ(delta, kappa)


@exported
def MakehamRV(gamma: Any, delta: Any, kappa: Any) -> RV:
    """Hazard γ + δ·κ^x: S(x) = exp(-γx - δ(κ^x - 1)/log κ) for x > 0."""
    return MAKEHAM(gamma, delta, kappa)


def _muth_formulas(kappa: sp.Expr) -> Formulas:
    growth = sp.exp(exponent(kappa) * x)
    return _lifetime(growth - kappa, sp.exp(kappa * x - (growth - 1) / kappa))


def _muth_floats(kappa: float) -> Curves:
    start = difference(1.0, kappa)
    return from_hazard(
        lambda v: start * v + log_shortfall(np.expm1(kappa * v)) / kappa,
        lambda v: kappa * v + np.log(start - kappa * np.expm1(-kappa * v)),
    )


MUTH = continuous(
    "MuthRV",
    {"kappa": Domain("above 0 and at most 1", lambda value: [value, or_zero(1 - value)])},
    _muth_formulas,
    limits={"kappa = 0": lambda kappa: EXPONENTIAL.member(1)},
    moment=first_moments(
        lambda kappa: sp.S.One, lambda kappa: 2 * sp.exp(1 / kappa) * sp.expint(1, 1 / kappa) / kappa
    ),
    floats=_muth_floats,
    examples=[(0.5,), (1,)],
)


@exported
def MuthRV(kappa: Any) -> RV:
    """Hazard exp(κx) - κ: S(x) = exp(κx - (exp(κx) - 1)/κ) for x > 0."""
    return MUTH(kappa)


def _idb_formulas(g: sp.Expr, d: sp.Expr, kappa: sp.Expr) -> Formulas:
    early = sp.exp(-g * x) if kappa == 0 else (1 + kappa * x) ** -exponent(g / kappa)
    return _lifetime(d * x + g / (1 + kappa * x), early * sp.exp(-d * x**2 / 2))


def _idb_moment(k: int, g: sp.Expr, d: sp.Expr, kappa: sp.Expr) -> sp.Expr:
    if d != 0 or kappa == 0:
        raise NoClosedForm
    return LOMAX.moment(k, g / kappa, kappa)


IDB = continuous(
    "IDBRV",
    {"gamma": NOT_NEGATIVE, "delta": NOT_NEGATIVE, "kappa": NOT_NEGATIVE},
    _idb_formulas,
    relations=lambda g, d, kappa: {"gamma and delta must not both be 0": g + d},
    moment=_idb_moment,
    floats=lambda g, d, kappa: from_hazard(
        lambda v: d * v * v / 2 + g * (np.log1p(in_range(np.multiply, v, kappa)) / kappa if kappa else v),
        lambda v: np.log(d * v + g / (1 + kappa * v)),
    ),
    examples=[(1, 2, 3)],
)


@exported
def IDBRV(gamma: Any, delta: Any, kappa: Any) -> RV:
    """Hjorth's hazard δx + γ/(1 + κx): S(x) = (1 + κx)^(-γ/κ)·exp(-δx²/2) for x > 0."""
    return IDB(gamma, delta, kappa)
