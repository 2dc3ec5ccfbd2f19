"""The laws of scipy.stats that have an exact form here, each at `loc=0` and `scale=1`.

A row takes SciPy's shape parameters in SciPy's order, as exact numbers that SciPy has found valid. It gives
an RV, or None where only SciPy's floats will do. docs/scipy.md lists the rows.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp
from sympy import Rational, S, binomial, cos, erf, exp, factorial, gamma, log, oo, pi, sqrt

from appl._base.symbols import x
from appl._graph.node import build
from appl._graph.variable import RV, wrap

HALF = S.Half


class _Procedures:
    """The public procedures by their tags, since this package cannot import the families."""

    def __getattr__(self, tag: str) -> Callable[..., RV]:
        return lambda *args: wrap(build(tag, *args))


A = _Procedures()


def _density(formula: sp.Expr, low: Any, high: Any) -> RV:
    return RV([formula], [low, high])


def _cdf(formula: sp.Expr, low: Any, high: Any) -> RV:
    return RV([formula], [low, high], ["Continuous", "CDF"])


def _sf(formula: sp.Expr, low: Any, high: Any) -> RV:
    return RV([formula], [low, high], ["Continuous", "SF"])


def _masses(formula: sp.Expr, low: Any, high: Any, normalize: bool = False) -> RV:
    return RV([formula], [low, high], ["Discrete", "PDF"], normalize=normalize)


def _pieces(formulas: list[sp.Expr], breaks: list[Any]) -> RV:
    """A density up to a constant, without its pieces of no length."""
    kept = [i for i in range(len(formulas)) if breaks[i] != breaks[i + 1]]
    return RV([formulas[i] for i in kept], [breaks[0], *(breaks[i + 1] for i in kept)], normalize=True)


def _phi(z: sp.Expr) -> sp.Expr:
    return (1 + erf(z / sqrt(2))) / 2


def _box_cox(v: sp.Expr, power: sp.Expr) -> sp.Expr:
    return log(v) if power == 0 else (v**power - 1) / power


def _normal() -> RV:
    return A.NormalRV(0, 1)


def _gamma(shape: sp.Expr) -> RV:
    return A.GammaRV(1, shape)


def _either_sign(size: RV) -> RV:
    return A.Mixture([HALF, HALF], [-size, size])


def _genpareto(c: sp.Expr) -> RV:
    if c == 0:
        return A.ExponentialRV(1)
    return A.LomaxRV(1 / c, c) if c > 0 else A.BetaRV(1, -1 / c) / -c


def _gennorm(power: sp.Expr) -> RV:
    return A.ErrorRV(1, power, 0) if power >= 1 else _either_sign(_gamma(1 / power) ** (1 / power))


def _pearson3(skew: sp.Expr) -> RV:
    return _normal() if skew == 0 else _gamma(4 / skew**2) * (skew / 2) - 2 / skew


def _stable(alpha: sp.Expr, beta: sp.Expr) -> RV | None:
    if alpha == 2:
        return A.NormalRV(0, sqrt(2))
    if (alpha, abs(beta)) == (HALF, 1):
        return A.InvertedGammaRV(HALF, 2) * beta
    return A.CauchyRV(0, 1) if (alpha, beta) == (1, 0) else None


def _crystalball(beta: sp.Expr, m: sp.Expr) -> RV:
    tail = exp(-(beta**2) / 2) * (1 - beta * (beta + x) / m) ** -m
    return _pieces([tail, exp(-(x**2) / 2)], [-oo, -beta, oo])


def _skewcauchy(a: sp.Expr) -> RV:
    sides = [A.Truncate(A.CauchyRV(0, 1 - a), -oo, 0), A.Truncate(A.CauchyRV(0, 1 + a), 0, oo)]
    return A.Mixture([(1 - a) / 2, (1 + a) / 2], sides)


def _truncpareto(b: sp.Expr, c: sp.Expr) -> RV:
    return A.Truncate(A.ParetoRV(1, b), 1, c) if b > 0 else _pieces([x ** (-b - 1)], [1, c])


def _reciprocal(a: sp.Expr, b: sp.Expr) -> RV:
    return _density(1 / (x * log(b / a)), a, b)


def _wrapcauchy(c: sp.Expr) -> RV:
    return _density((1 - c**2) / (2 * pi * (1 + c**2 - 2 * c * cos(x))), 0, 2 * pi)


def _fisher(total: sp.Expr, marked: sp.Expr, drawn: sp.Expr, odds: sp.Expr) -> RV | None:
    points = range(max(0, drawn - total + marked), min(marked, drawn) + 1)
    if len(points) > 100:
        return None
    weights = [binomial(marked, k) * binomial(total - marked, drawn - k) * odds**k for k in points]
    return RV(weights, list(points), ["Discrete", "PDF"], normalize=True)


CONTINUOUS: dict[str, Callable[..., RV | None]] = {
    "alpha": lambda a: 1 / A.Truncate(A.NormalRV(a, 1), 0, oo),
    "anglit": lambda: _density(cos(2 * x), -pi / 4, pi / 4),
    "arcsine": A.ArcSinRV,
    "beta": A.BetaRV,
    "betaprime": lambda a, b: A.FRV(2 * a, 2 * b) * (a / b),
    "bradford": lambda c: _density(c / (log(1 + c) * (1 + c * x)), 0, 1),
    "burr": lambda c, d: 1 / A.BurrRV(1, c, d),
    "burr12": partial(A.BurrRV, 1),
    "cauchy": partial(A.CauchyRV, 0, 1),
    "chi": A.ChiRV,
    "chi2": A.ChiSquareRV,
    "cosine": lambda: _density((1 + cos(x)) / (2 * pi), -pi, pi),
    "crystalball": _crystalball,
    "dgamma": lambda a: _either_sign(_gamma(a)),
    "dweibull": lambda c: _either_sign(A.WeibullRV(1, c)),
    "erlang": _gamma,
    "expon": partial(A.ExponentialRV, 1),
    "exponnorm": lambda k: _normal() + A.ExponentialRV(1 / k),
    "exponpow": partial(A.ExponentialPowerRV, 1),
    "exponweib": lambda a, c: _cdf((1 - exp(-(x**c))) ** a, 0, oo),
    "f": A.FRV,
    "fatiguelife": lambda c: _cdf(_phi((sqrt(x) - 1 / sqrt(x)) / c), 0, oo),
    "fisk": partial(A.LogLogisticRV, 1),
    "foldcauchy": lambda c: abs(A.CauchyRV(c, 1)),
    "foldnorm": lambda c: abs(A.NormalRV(c, 1)),
    "gamma": _gamma,
    "genexpon": lambda a, b, c: _sf(exp(-(a + b) * x + b * (1 - exp(-c * x)) / c), 0, oo),
    "genextreme": lambda c: A.GEVRV(0, 1, -c),
    "gengamma": lambda a, c: _gamma(a) ** (1 / c),
    "genhalflogistic": lambda c: _cdf(2 / (1 + (1 - c * x) ** (1 / c)) - 1, 0, 1 / c),
    "genlogistic": lambda c: _cdf((1 + exp(-x)) ** -c, -oo, oo),
    "gennorm": _gennorm,
    "genpareto": _genpareto,
    "gibrat": partial(A.LogNormalRV, 0, 1),
    "gompertz": lambda c: A.GompertzRV(c, sp.E),
    "gumbel_l": partial(A.ExtremeValueRV, 1, 1),
    "gumbel_r": partial(A.GEVRV, 0, 1, 0),
    "halfcauchy": partial(A.ArcTanRV, 1, 0),
    "halfgennorm": lambda power: _gamma(1 / power) ** (1 / power),
    "halflogistic": lambda: A.Truncate(A.LogisticRV(1, 1), 0, oo),
    "halfnorm": partial(A.ChiRV, 1),
    "hypsecant": lambda: A.HyperbolicSecantRV() * pi,
    "invgamma": lambda a: A.InvertedGammaRV(a, 1),
    "invgauss": partial(A.InverseGaussianRV, 1),
    "invweibull": lambda c: 1 / A.WeibullRV(1, c),
    "irwinhall": lambda n: A.ConvolutionIID(A.UniformRV(0, 1), n),
    "jf_skew_t": lambda a, b: A.Transform(A.BetaRV(a, b), sqrt(a + b) * (x - HALF) / sqrt(x * (1 - x))),
    "johnsonsb": lambda a, b: A.Transform(A.NormalRV(-a / b, 1 / b), 1 / (1 + exp(-x))),
    "johnsonsu": lambda a, b: A.Transform(A.NormalRV(-a / b, 1 / b), sp.sinh(x)),
    "kappa3": lambda a: a ** (1 / a) / A.BurrRV(1, a, 1 / a),
    "kappa4": lambda h, k: A.Transform(A.UniformRV(0, 1), -_box_cox(-_box_cox(x, h), k)),
    "kstwo": A.KSRV,
    "laplace": partial(A.LaPlaceRV, 1, 0),
    "laplace_asymmetric": lambda k: _pieces([exp(x / k), exp(-k * x)], [-oo, 0, oo]),
    "levy": partial(A.InvertedGammaRV, HALF, 2),
    "levy_l": lambda: -A.InvertedGammaRV(HALF, 2),
    "levy_stable": _stable,
    "loggamma": partial(A.LogGammaRV, 1),
    "logistic": partial(A.LogisticRV, 1, 1),
    "loglaplace": lambda c: _pieces([x ** (c - 1), x ** (-c - 1)], [0, 1, oo]),
    "lognorm": partial(A.LogNormalRV, 0),
    "loguniform": _reciprocal,
    "lomax": lambda c: A.LomaxRV(c, 1),
    "maxwell": partial(A.ChiRV, 3),
    "mielke": lambda k, s: 1 / A.BurrRV(1, s, k / s),
    "moyal": lambda: -A.LogGammaRV(2, HALF),
    "nakagami": lambda nu: A.ChiRV(2 * nu) / sqrt(2 * nu),
    "ncf": A.NoncentralFRV,
    "nct": A.NoncentralTRV,
    "ncx2": A.NoncentralChiSquareRV,
    "norm": _normal,
    "pareto": partial(A.ParetoRV, 1),
    "pearson3": _pearson3,
    "powerlaw": lambda a: A.BetaRV(a, 1),
    "rayleigh": lambda: A.RayleighRV(1 / sqrt(2)),
    "rdist": lambda c: 2 * A.BetaRV(c / 2, c / 2) - 1,
    "recipinvgauss": lambda mu: 1 / A.InverseGaussianRV(1, mu),
    "reciprocal": _reciprocal,
    "rice": lambda b: A.RiceRV(b, 1),
    "semicircular": lambda: 2 * A.BetaRV(Rational(3, 2), Rational(3, 2)) - 1,
    "skewcauchy": _skewcauchy,
    "skewnorm": partial(A.SkewNormalRV, 0, 1),
    "t": lambda df: _normal() if df is oo else A.TRV(df),
    "trapezoid": lambda c, d: _pieces([x / c, S.One, (1 - x) / (1 - d)], [0, c, d, 1]),
    "triang": lambda c: A.TriangularRV(0, c, 1),
    "truncexpon": lambda b: A.Truncate(A.ExponentialRV(1), 0, b),
    "truncnorm": lambda a, b: A.Truncate(_normal(), a, b),
    "truncpareto": _truncpareto,
    "truncweibull_min": lambda c, a, b: A.Truncate(A.WeibullRV(1, c), a, b),
    "tukeylambda": lambda k: A.Transform(A.UniformRV(0, 1), _box_cox(x, k) - _box_cox(1 - x, k)),
    "uniform": partial(A.UniformRV, 0, 1),
    "vonmises_line": lambda k: _density(exp(k * cos(x)) / (2 * pi * sp.besseli(0, k)), -pi, pi),
    "wald": partial(A.InverseGaussianRV, 1, 1),
    "weibull_max": lambda c: -A.WeibullRV(1, c),
    "weibull_min": partial(A.WeibullRV, 1),
    "wrapcauchy": _wrapcauchy,
}

DISCRETE: dict[str, Callable[..., RV | None]] = {
    "bernoulli": A.BernoulliRV,
    "betabinom": A.BetaBinomialRV,
    "betanbinom": lambda n, a, b: _masses(
        gamma(n + x)
        * gamma(b + x)
        / (factorial(x) * gamma(a + b + n + x))
        * (gamma(a + n) * gamma(a + b) / (gamma(n) * gamma(a) * gamma(b))),
        0,
        oo,
    ),
    "binom": A.BinomialRV,
    "boltzmann": lambda rate, n: A.Truncate(A.GeometricRV(1 - exp(-rate)), 1, n) - 1,
    "dlaplace": lambda a: _masses((1 - exp(-a)) / (1 + exp(-a)) * exp(-a * abs(x)), -oo, oo),
    "geom": A.GeometricRV,
    "hypergeom": A.HypergeometricRV,
    "logser": lambda p: _masses(-(p**x) / (x * log(1 - p)), 1, oo),
    "nbinom": lambda n, p: A.NegativeBinomialRV(n, p) - n,
    "nchypergeom_fisher": _fisher,
    "nhypergeom": lambda m, n, r: A.BetaBinomialRV(n, r, m - n - r + 1) if r else A.Constant(0),
    "planck": lambda rate: A.GeometricRV(1 - exp(-rate)) - 1,
    "poisson": A.PoissonRV,
    "poisson_binom": lambda chances: sum(map(A.BernoulliRV, chances[1:]), A.BernoulliRV(chances[0])),
    "randint": lambda low, high: A.UniformDiscreteRV(low, high - 1),
    "skellam": lambda first, second: A.PoissonRV(first) - A.PoissonRV(second),
    "yulesimon": lambda a: _masses(a * gamma(a + 1) * gamma(x) / gamma(x + a + 1), 1, oo),
    "zipf": lambda a: A.ZipfRV(a - 1),
    "zipfian": lambda a, n: _masses(x**-a, 1, n, normalize=True),
}

EXACT = CONTINUOUS | DISCRETE
