"""The gamma law, its special cases, and its powers and logarithm."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from appl._base.errors import ApplValueError
from appl._base.inputs import sequence
from appl._base.registry import exported
from appl._base.symbols import x
from appl._families.betas import UNIFORM
from appl._families.continuous import (
    HALF_LINE,
    LINE,
    STEEPEST,
    Formulas,
    continuous,
    heavy_right_tail,
    not_both_zero,
    or_zero,
)
from appl._families.family import COUNT, POSITIVE, REAL, Domain, Family, provided
from appl._families.floats import gamma_curves
from appl._families.floats.curves import Curves, from_hazard
from appl._families.special import (
    digamma,
    exponent,
    from_cumulants,
    gamma,
    gamma_tails,
    is_small_count,
    log_gamma,
    rising,
    shape,
)
from appl._graph.ops.mixture import Mixture
from appl._graph.ops.sum import Sum
from appl._graph.variable import RV, wrap
from appl._laws.law import Array
from appl._symbolic.scalars import tidy

#: Up to this whole shape the density is kept in the class that is closed under sums.
_LARGEST_CLOSED_SHAPE = 1000


def _gamma_formulas(lam: sp.Expr, kappa: sp.Expr) -> Formulas:
    if is_small_count(kappa, _LARGEST_CLOSED_SHAPE):
        return Formulas.smooth(HALF_LINE, lam**kappa * x ** (kappa - 1) * sp.exp(-lam * x) / sp.gamma(kappa))
    pdf = lam ** shape(kappa) * x ** (shape(kappa) - 1) * sp.exp(-lam * x) / gamma(kappa)
    return Formulas.smooth(HALF_LINE, pdf, *gamma_tails(kappa, lam * x))


def _gamma_entropy(lam: sp.Expr, kappa: sp.Expr) -> sp.Expr:
    return kappa - sp.log(lam) + log_gamma(kappa) + (1 - kappa) * digamma(kappa)


def _gamma_floats(lam: float, kappa: float) -> Curves:
    unit = from_hazard(np.positive, np.zeros_like, np.positive) if kappa == 1 else gamma_curves.gamma(kappa)
    return unit.moved(0.0, 1 / lam)


def _gamma_family(
    name: str, parameters: Mapping[str, Domain], pair: Callable[..., Any], *examples: Any
) -> Family:
    def moment(k: int, *values: sp.Expr) -> sp.Expr:
        lam, kappa = exact(*values)
        return rising(kappa, k) / lam**k

    def mgf(t: sp.Expr, *values: sp.Expr) -> sp.Expr:
        lam, kappa = exact(*values)
        return provided(lambda: tidy(lam / (lam - t)) ** exponent(kappa), lam - t)

    def exact(*values: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        lam, kappa = pair(*values)
        return sp.S(lam), sp.S(kappa)

    def draw(rng: np.random.Generator, size: int, *values: float) -> Array:
        lam, kappa = map(float, pair(*values))
        unit = rng.standard_exponential(size) if kappa == 1 else rng.standard_gamma(kappa, size)
        return np.multiply(unit, 1 / lam, out=unit)  # quicker than NumPy's own scaling, with the same values

    return continuous(
        name,
        parameters,
        lambda *values: _gamma_formulas(*exact(*values)),
        draw,
        limits={f"{size} = 0": lambda *values: 0 for size in parameters if size != "lam"},
        moment=moment,
        mgf=mgf,
        entropy=lambda *values: _gamma_entropy(*exact(*values)),
        floats=lambda *values: _gamma_floats(*map(float, pair(*values))),
        tested=lambda *values: float(pair(*values)[1]) <= STEEPEST**2,
        examples=examples,
    )


EXPONENTIAL = _gamma_family("ExponentialRV", {"lam": POSITIVE}, lambda lam: (lam, 1), (2,))
ERLANG = _gamma_family("ErlangRV", {"lam": POSITIVE, "n": COUNT}, lambda lam, n: (lam, n), (2, 3))
GAMMA = _gamma_family("GammaRV", {"lam": POSITIVE, "kappa": POSITIVE}, lambda *pair: pair, (2, 2.5), (3, 0.3))
CHI_SQUARE = _gamma_family("ChiSquareRV", {"n": POSITIVE}, lambda n: (sp.S.Half, n / 2), (3,))


@exported
def ExponentialRV(lam: Any) -> RV:
    """Rate λ: S(x) = exp(-λx) for x > 0.

    >>> from appl import *
    >>> Mean(ExponentialRV(4)), SF(ExponentialRV(4), 1)
    (1/4, exp(-4))
    """
    return EXPONENTIAL(lam)


@exported
def ErlangRV(lam: Any, n: Any) -> RV:
    """The sum of n exponentials of rate λ: f(x) = λ(λx)^(n-1)·exp(-λx)/(n - 1)! for x > 0."""
    return ERLANG(lam, n)


@exported
def GammaRV(lam: Any, kappa: Any) -> RV:
    """Rate λ, then shape κ: f(x) = λ(λx)^(κ-1)·exp(-λx)/Γ(κ) for x > 0."""
    return GAMMA(lam, kappa)


@exported
def ChiSquareRV(n: Any) -> RV:
    """n degrees of freedom: f(x) = x^(n/2-1)·exp(-x/2)/(2^(n/2)·Γ(n/2)) for x > 0."""
    return CHI_SQUARE(n)


def _exponentials(rates: Any) -> list[Any]:
    members = [
        EXPONENTIAL.member(POSITIVE.read(rate, f"rates[{i}]"))
        for i, rate in enumerate(sequence(rates, "rates"))
    ]
    if not members:
        raise ApplValueError("rates is empty; it needs at least one value")
    return members


@exported
def HyperExponentialRV(weights: Any, rates: Any) -> RV:
    """A mixture of exponentials: f(x) = Σ pᵢ·λᵢ·exp(-λᵢx) for x > 0, with weights pᵢ and rates λᵢ."""
    members, weights = _exponentials(rates), sequence(weights, "weights")
    if len(weights) != len(members):
        raise ApplValueError(
            f"weights has {len(weights)} values and rates has {len(members)}; they must match"
        )
    return Mixture(weights, [wrap(member) for member in members])


@exported
def HypoExponentialRV(rates: Any) -> RV:
    """The sum of independent exponentials with these rates, which may repeat.

    Rates that are different symbols are taken to differ.
    """
    return wrap(Sum.of((member, 1) for member in _exponentials(rates)))


def _tails_of_power(a: sp.Expr, rate: sp.Expr, base: sp.Expr, power: sp.Expr) -> list[sp.Expr]:
    """The gamma tails at rate·base^power for a positive base, so that no √(x²) is left in them."""
    u = sp.Dummy(positive=True)
    return [tail.xreplace({u: base}) for tail in gamma_tails(a, rate * u ** exponent(power))]


def _chi_moment(k: int, n: sp.Expr) -> sp.Expr:
    odd = sp.sqrt(2) * gamma((n + 1) / 2) / gamma(n / 2) if k % 2 else 1
    return odd * 2 ** (k // 2) * rising((n + k % 2) / 2, k // 2)


CHI = continuous(
    "ChiRV",
    {"n": POSITIVE},
    lambda n: Formulas.smooth(
        HALF_LINE,
        x ** exponent(n - 1) * sp.exp(-(x**2) / 2) / (2 ** exponent(n / 2 - 1) * gamma(n / 2)),
        *_tails_of_power(n / 2, sp.S.Half, x, sp.S(2)),
    ),
    lambda rng, size, n: np.sqrt(rng.chisquare(n, size)),
    limits={"n = 0": lambda n: 0},
    moment=_chi_moment,
    entropy=lambda n: log_gamma(n / 2) + (n - sp.log(2) - (n - 1) * digamma(n / 2)) / 2,
    floats=gamma_curves.chi,
    tested=lambda n: n <= STEEPEST**2,
    examples=[(3,), (1,)],
)


@exported
def ChiRV(n: Any) -> RV:
    """The root of a chi-square: f(x) = x^(n-1)·exp(-x²/2)/(2^(n/2-1)·Γ(n/2)) for x > 0."""
    return CHI(n)


INVERTED_GAMMA = continuous(
    "InvertedGammaRV",
    {"alpha": POSITIVE, "beta": POSITIVE},
    lambda a, b: Formulas.smooth(
        HALF_LINE,
        x ** -exponent(a + 1) * sp.exp(-1 / (b * x)) / (gamma(a) * b ** exponent(a)),
        *gamma_tails(a, 1 / (b * x))[::-1],
    ),
    lambda rng, size, a, b: 1 / rng.gamma(a, b, size),
    moment=lambda k, a, b: provided(lambda: 1 / (b**k * rising(a - k, k)), a - k),
    mgf=heavy_right_tail,
    entropy=lambda a, b: a - sp.log(b) + log_gamma(a) - (1 + a) * digamma(a),
    floats=lambda a, b: gamma_curves.inverted_gamma(a).moved(0.0, 1 / b),
    tested=lambda a, b: a <= STEEPEST**2,
    examples=[(3, 2), (4.3, 0.5)],
)


@exported
def InvertedGammaRV(alpha: Any, beta: Any) -> RV:
    """1/G for a gamma G of shape α and scale β: f(x) = x^(-α-1)·exp(-1/(βx))/(Γ(α)·β^α) for x > 0."""
    return INVERTED_GAMMA(alpha, beta)


def _log_gamma_draw(rng: np.random.Generator, size: int, kappa: float) -> Array:
    """G(κ) = G(κ + 1)·U^(1/κ), whose logarithm does not underflow for a small shape."""
    return np.log(rng.gamma(kappa + 1, 1, size)) - rng.standard_exponential(size) / kappa


LOG_GAMMA = continuous(
    "LogGammaRV",
    {"alpha": POSITIVE, "beta": POSITIVE},
    lambda a, b: Formulas.smooth(
        LINE,
        sp.exp(exponent(b) * x - sp.exp(x) / a) / (a ** exponent(b) * gamma(b)),
        *gamma_tails(b, sp.exp(x) / a),
    ),
    lambda rng, size, a, b: math.log(a) + _log_gamma_draw(rng, size, b),
    moment=lambda k, a, b: from_cumulants(
        k, lambda n: sp.polygamma(n - 1, shape(b)) + sp.log(a) * int(n == 1)
    ),
    mgf=lambda t, a, b: provided(lambda: a ** exponent(t) * gamma(b + t) / gamma(b), b + t),
    entropy=lambda a, b: b + log_gamma(b) - b * digamma(b),
    floats=lambda a, b: gamma_curves.log_gamma(b).moved(math.log(a), 1.0),
    tested=lambda a, b: b <= STEEPEST,
    examples=[(2, 3), (1, 0.4)],
)


@exported
def LogGammaRV(alpha: Any, beta: Any) -> RV:
    """log G for a gamma G of scale α and shape β: f(x) = exp(βx - exp(x)/α)/(α^β·Γ(β))."""
    return LOG_GAMMA(alpha, beta)


def _error_formulas(
    centre: sp.Expr, power: sp.Expr, rate: sp.Expr, height: sp.Expr, unit: Any = 1
) -> Formulas:
    """The density height·exp(-rate·|unit·(x - centre)|^power)."""
    distances = unit * (centre - x), unit * (x - centre)
    lower, upper = (_tails_of_power(1 / power, rate, distance, power)[1] / 2 for distance in distances)
    pdf = [height * sp.exp(-rate * distance ** exponent(power)) for distance in distances]
    return Formulas([-sp.oo, centre, sp.oo], pdf, [lower, 1 - upper], [1 - lower, upper])


def _error_family(
    name: str,
    parameters: Mapping[str, Domain],
    formulas: Callable[..., Formulas],
    standard: Callable[..., tuple[Any, Any, Any]],
    **declared: Any,
) -> Family:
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

    def draw(rng: np.random.Generator, size: int, *values: float) -> Array:
        centre, power, scale = map(float, standard(*values))
        return centre + scale * rng.uniform(-1, 1, size) * rng.gamma(1 + 1 / power, 1, size) ** (1 / power)

    return continuous(
        name, parameters, formulas, draw, moment=moment, entropy=entropy, floats=floats, **declared
    )


ERROR = _error_family(
    "ErrorRV",
    {"mu": POSITIVE, "alpha": Domain("1 or more", lambda value: [value, or_zero(value - 1)]), "d": REAL},
    lambda mu, a, d: _error_formulas(d, a, sp.S.One, mu / (2 * gamma(1 + 1 / a)), mu),
    lambda mu, a, d: (d, a, 1 / mu),
    tested=lambda mu, a, d: a <= 100,
    examples=[(2, 3, 1)],
)
ERROR_II = _error_family(
    "ErrorIIRV",
    {"a": REAL, "b": POSITIVE, "c": POSITIVE},
    lambda a, b, c: _error_formulas(
        a, 2 / c, 1 / (2 * b), (2 * b) ** -exponent(c / 2) / (2 * gamma(c / 2 + 1))
    ),
    lambda a, b, c: (a, 2 / c, (2 * b) ** (c / 2 if isinstance(c, float) else exponent(c / 2))),
    relations=lambda a, b, c: not_both_zero("b and c", b, c),
    limits={"b = 0": lambda a, b, c: a, "c = 0": lambda a, b, c: UNIFORM.member(a - 1, a + 1)},
    tested=lambda a, b, c: 0.02 <= c <= 100 and abs(c * math.log10(2 * b)) <= 200,
    examples=[(1, 2, 3)],
)


@exported
def ErrorRV(mu: Any, alpha: Any, d: Any) -> RV:
    """Inverse scale μ, shape α and location d: f(x) = μ·exp(-abs(μ(x - d))^α)/(2Γ(1 + 1/α))."""
    return ERROR(mu, alpha, d)


@exported
def ErrorIIRV(a: Any, b: Any, c: Any) -> RV:
    """Location a: f(x) = exp(-abs(x - a)^(2/c)/(2b))/(b^(c/2)·2^(c/2+1)·Γ(c/2 + 1))."""
    return ERROR_II(a, b, c)
