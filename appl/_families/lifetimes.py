"""Laws that are defined by their hazard: Weibull's, Pareto's, Gompertz's and their relatives."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import sympy as sp

from appl._base.errors import NoClosedForm
from appl._base.inputs import typed_fraction
from appl._base.symbols import x
from appl._families.declare import STEEPEST, Parameters, continuous, special_case
from appl._families.domains import Domain, NotNegative, Positive, Real, not_both_zero, or_zero
from appl._families.family import FAMILIES
from appl._families.floats.curves import Curves, difference, from_hazard, in_range, log_shortfall
from appl._families.formulas import HALF_LINE, LINE, Formulas
from appl._families.gamma_type import GammaPower
from appl._families.mellin import Mellin
from appl._families.moments import first_moments, from_cumulants, heavy_right_tail, provided
from appl._families.rules import member
from appl._families.unexpanded import exponent, gamma, logarithm, shape
from appl._graph.ops.transform import affine
from appl._laws.law import Array
from appl._symbolic.powers import rising
from appl._symbolic.signs import known_sign, with_facts

AboveOne = Annotated[Any, Domain("greater than 1", lambda value: [value, value - 1])]
UpToOne = Annotated[Any, Domain("above 0 and at most 1", lambda value: [value, or_zero(1 - value)])]


def _lifetime(hazard: sp.Expr, survivor: sp.Expr, support: Any = HALF_LINE) -> Formulas:
    return Formulas.smooth(support, hazard * survivor, sf=survivor)


def _cumulative(p: sp.Expr) -> sp.Expr:
    """The cumulative hazard at the p-quantile."""
    return sp.log(1 / (1 - p)) if p.is_Rational else -sp.log(1 - p)


def _log_power(v: Array, power: float) -> Array:
    """log(v^power), which is 0 at v = 0 if the power is 0."""
    return power * np.log(v) if power else np.zeros_like(v)


def _weibull_floats(lam: float, kappa: float) -> Curves:
    unit = from_hazard(
        lambda v: v**kappa, lambda v: math.log(kappa) + _log_power(v, kappa - 1), lambda h: h ** (1 / kappa)
    )
    return unit.moved(0.0, 1 / lam)


def _weibull_minimum(total: Callable[[sp.Expr], sp.Expr], lam: sp.Expr, kappa: sp.Expr) -> tuple[Any, ...]:
    rate = total(lam ** exponent(kappa)) ** exponent(1 / kappa)
    return "WeibullRV", with_facts(rate, sp.expand_power_base), kappa


@continuous(
    quantile=lambda p, lam, kappa: _cumulative(p) ** exponent(1 / kappa) / lam,
    moment=lambda k, lam, kappa: gamma(1 + k / kappa) / lam**k,
    entropy=lambda lam, kappa: sp.EulerGamma * (1 - 1 / kappa) + 1 - sp.log(lam * kappa),
    minimum=_weibull_minimum,
    log=lambda lam, kappa: ("ExtremeValueRV", lam ** exponent(-kappa), kappa),
    mellin=lambda lam, kappa: Mellin.gamma(1) ** (1 / kappa) / lam,
    simpler=lambda lam, kappa: ("ExponentialRV", lam) if kappa == 1 else None,
    draw=lambda rng, size, lam, kappa: rng.weibull(kappa, size) / lam,
    floats=_weibull_floats,
    tested=lambda lam, kappa: kappa <= STEEPEST,
    examples=[(2, 3), (0.5, 0.7)],
)
def WeibullRV(lam: Positive, kappa: Positive) -> Formulas:
    """Rate λ and shape κ: S(x) = exp(-(λx)^κ) for x > 0."""
    power = exponent(kappa)
    return _lifetime(kappa * lam**power * x ** (power - 1), sp.exp(-((lam * x) ** power)))


@special_case(WeibullRV, examples=[(2,)])
def RayleighRV(lam: Positive) -> Parameters:
    """S(x) = exp(-(λx)²) for x > 0, with no factor 1/2."""
    return lam, 2


@continuous(
    quantile=lambda p, a, b: sp.log(a * _cumulative(p)) / b,
    moment=from_cumulants(lambda n, a, b: (sp.polygamma(n - 1, 1) + sp.log(a) * int(n == 1)) / b**n),
    mgf=lambda t, a, b: provided(lambda: a ** exponent(t / b) * gamma(1 + t / b), b + t),
    entropy=lambda a, b: 1 + sp.EulerGamma - sp.log(b),
    minimum=lambda total, a, b: ("ExtremeValueRV", 1 / total(1 / a), b),
    exp=lambda c, d, a, b: GammaPower(sp.exp(d) * a ** exponent(c / b), sp.S.One, c / b).member(),
    floats=lambda a, b: from_hazard(np.exp, np.positive, np.log, -np.inf).moved(math.log(a) / b, 1 / b),
    examples=[(2, 3)],
)
def ExtremeValueRV(alpha: Positive, beta: Positive) -> Formulas:
    """Gumbel's law for minima: S(x) = exp(-exp(βx)/α)."""
    growth = sp.exp(exponent(beta) * x)
    return _lifetime(beta * growth / alpha, sp.exp(-growth / alpha), LINE)


@continuous(
    quantile=lambda p, lam, kappa: (sp.log(1 + _cumulative(p)) / lam) ** exponent(1 / kappa),
    floats=lambda lam, kappa: from_hazard(
        lambda v: np.expm1(lam * in_range(np.power, v, kappa)),
        lambda v: math.log(lam * kappa) + _log_power(v, kappa - 1) + lam * v**kappa,
        lambda h: in_range(np.divide, np.log1p(h), lam) ** (1 / kappa),
    ),
    tested=lambda lam, kappa: kappa <= STEEPEST,
    examples=[(2, 0.5)],
)
def ExponentialPowerRV(lam: Positive, kappa: Positive) -> Formulas:
    """S(x) = exp(1 - exp(λ·x^κ)) for x > 0. For the generalised normal law see ErrorRV."""
    growth = sp.exp(lam * x ** exponent(kappa))
    return _lifetime(lam * kappa * x ** (exponent(kappa) - 1) * growth, sp.exp(1 - growth))


def _lomax_floats(kappa: float, lam: float) -> Curves:
    unit = from_hazard(
        lambda v: kappa * np.log1p(v), lambda v: math.log(kappa) - np.log1p(v), lambda h: np.expm1(h / kappa)
    )
    return unit.moved(0.0, 1 / lam)


def _lomax_moment(k: int, kappa: sp.Expr, lam: sp.Expr) -> sp.Expr:
    return provided(lambda: math.factorial(k) / (lam**k * rising(kappa - k, k)), kappa - k)


@continuous(
    quantile=lambda p, kappa, lam: ((1 - p) ** -exponent(1 / kappa) - 1) / lam,
    moment=_lomax_moment,
    mgf=heavy_right_tail,
    entropy=lambda kappa, lam: 1 + 1 / kappa - sp.log(kappa * lam),
    minimum=lambda total, kappa, lam: ("LomaxRV", total(kappa), lam),
    power=lambda c, p, kappa, lam: ("LomaxRV", kappa, lam / c) if p == 1 else None,
    mellin=lambda kappa, lam: Mellin.gamma(1) / Mellin.gamma(kappa) / lam,
    floats=_lomax_floats,
    examples=[(3, 2)],
)
def LomaxRV(kappa: Positive, lam: Positive) -> Formulas:
    """Shape κ first: S(x) = (1 + λx)^(-κ) for x > 0."""
    power = exponent(kappa)
    return Formulas.smooth(HALF_LINE, kappa * lam * (1 + lam * x) ** (-power - 1), sf=(1 + lam * x) ** -power)


@continuous(
    limits={"lam = 0": 0},
    quantile=lambda p, lam, kappa: lam * (1 - p) ** -exponent(1 / kappa),
    moment=lambda k, lam, kappa: provided(lambda: kappa * lam**k / (kappa - k), kappa - k),
    mgf=heavy_right_tail,
    entropy=lambda lam, kappa: 1 + 1 / kappa + sp.log(lam / kappa),
    minimum=lambda total, lam, kappa: ("ParetoRV", lam, total(kappa)),
    power=lambda c, p, lam, kappa: (
        ("ParetoRV", c * lam ** exponent(p), kappa / p) if known_sign(p) == 1 else None
    ),
    log=lambda lam, kappa: affine(member("ExponentialRV", kappa), sp.S.One, sp.log(lam)),
    mellin=lambda lam, kappa: Mellin.beta(kappa, 1) ** -1 * lam,
    floats=lambda lam, kappa: _lomax_floats(kappa, 1.0).moved(lam, lam),
    examples=[(0.25, 3), (2, 1.5)],
)
def ParetoRV(lam: Positive, kappa: Positive) -> Formulas:
    """Minimum λ and shape κ: S(x) = (λ/x)^κ for x > λ."""
    power = exponent(kappa)
    return Formulas.smooth((lam, sp.oo), kappa * lam**power * x ** (-power - 1), sf=lam**power * x**-power)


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
        return _lomax_moment(k, kappa, 1 / d)
    terms = [(-1) ** (k - 1 - j) * math.comb(k - 1, j) * sp.expint(shape(kappa - j), g * d) for j in range(k)]
    return k * d**k * sp.exp(g * d) * sp.Add(*terms)


@continuous(
    relations=lambda g, d, kappa: (
        {"kappa must be positive if gamma is 0": kappa}
        if g == 0
        else {"kappa must be at least -delta*gamma": or_zero(kappa + d * g)}
    ),
    # A symbol κ is taken to be inside its range, which at δ = 0 is κ > 0.
    limits={"delta = 0": lambda g, d, kappa: ("ExponentialRV", g) if kappa == 0 else 0},
    moment=_generalized_pareto_moment,
    mellin=lambda g, d, kappa: Mellin.gamma(1) / Mellin.gamma(kappa) * d if g == 0 else None,
    floats=_generalized_pareto_floats,
    examples=[(1, 2, 3), (1, 2, -2)],
)
def GeneralizedParetoRV(gamma: NotNegative, delta: Positive, kappa: Real) -> Formulas:
    """S(x) = (1 + x/δ)^(-κ)·exp(-γx) for x > 0, with κ ≥ -δγ. It is not the law of extreme-value theory."""
    return _lifetime(gamma + kappa / (x + delta), (1 + x / delta) ** -exponent(kappa) * sp.exp(-gamma * x))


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
    return np.minimum(rng.exponential(1 / g, size), FAMILIES["GompertzRV"].draw(rng, size, d, kappa))


@continuous(
    limits={"kappa = 1": lambda d, kappa: ("ExponentialRV", d)},
    quantile=lambda p, d, kappa: sp.log(1 + _cumulative(p) * logarithm(kappa) / d) / logarithm(kappa),
    moment=first_moments(lambda d, kappa: _makeham_mean(sp.S.Zero, d, kappa)),
    entropy=lambda d, kappa: 1 - sp.log(d) - logarithm(kappa) * _makeham_mean(sp.S.Zero, d, kappa),
    minimum=lambda total, d, kappa: ("GompertzRV", total(d), kappa),
    floats=lambda d, kappa: _makeham_floats(0.0, d, kappa),
    examples=[(2, 3)],
)
def GompertzRV(delta: Positive, kappa: AboveOne) -> Formulas:
    """Hazard δ·κ^x: S(x) = exp(-δ(κ^x - 1)/log κ) for x > 0."""
    return _makeham_formulas(sp.S.Zero, delta, kappa)


@continuous(
    relations=lambda g, d, kappa: not_both_zero("gamma and delta", g, d),
    limits={
        "gamma = 0": lambda g, d, kappa: ("GompertzRV", d, kappa),
        "delta = 0": lambda g, d, kappa: ("ExponentialRV", g),
        "kappa = 1": lambda g, d, kappa: ("ExponentialRV", g + d),
    },
    moment=first_moments(_makeham_mean),
    minimum=lambda total, g, d, kappa: ("MakehamRV", total(g), total(d), kappa),
    draw=_makeham_draw,
    scalar_draw=True,
    floats=_makeham_floats,
    examples=[(1, 2, 3)],
)
def MakehamRV(gamma: Positive, delta: Positive, kappa: AboveOne) -> Formulas:
    """Hazard γ + δ·κ^x: S(x) = exp(-γx - δ(κ^x - 1)/log κ) for x > 0."""
    return _makeham_formulas(gamma, delta, kappa)


def _muth_floats(kappa: float) -> Curves:
    start = difference(1.0, kappa)
    return from_hazard(
        lambda v: start * v + log_shortfall(np.expm1(kappa * v)) / kappa,
        lambda v: kappa * v + np.log(start - kappa * np.expm1(-kappa * v)),
    )


@continuous(
    limits={"kappa = 0": lambda kappa: ("ExponentialRV", 1)},
    moment=first_moments(
        lambda kappa: sp.S.One, lambda kappa: 2 * sp.exp(1 / kappa) * sp.expint(1, 1 / kappa) / kappa
    ),
    floats=_muth_floats,
    examples=[(0.5,), (1,)],
)
def MuthRV(kappa: UpToOne) -> Formulas:
    """Hazard exp(κx) - κ: S(x) = exp(κx - (exp(κx) - 1)/κ) for x > 0."""
    growth = sp.exp(exponent(kappa) * x)
    return _lifetime(growth - kappa, sp.exp(kappa * x - (growth - 1) / kappa))


def _idb_moment(k: int, g: sp.Expr, d: sp.Expr, kappa: sp.Expr) -> sp.Expr:
    if d != 0 or kappa == 0:
        raise NoClosedForm
    return _lomax_moment(k, g / kappa, kappa)


@continuous(
    relations=lambda g, d, kappa: {"gamma and delta must not both be 0": g + d},
    moment=_idb_moment,
    floats=lambda g, d, kappa: from_hazard(
        lambda v: d * v * v / 2 + g * (np.log1p(in_range(np.multiply, v, kappa)) / kappa if kappa else v),
        lambda v: np.log(d * v + g / (1 + kappa * v)),
    ),
    examples=[(1, 2, 3)],
)
def IDBRV(gamma: NotNegative, delta: NotNegative, kappa: NotNegative) -> Formulas:
    """Hjorth's hazard δx + γ/(1 + κx): S(x) = (1 + κx)^(-γ/κ)·exp(-δx²/2) for x > 0."""
    early = sp.exp(-gamma * x) if kappa == 0 else (1 + kappa * x) ** -exponent(gamma / kappa)
    return _lifetime(delta * x + gamma / (1 + kappa * x), early * sp.exp(-delta * x**2 / 2))
