"""One battery for every family, driven by the examples in its declaration."""

import itertools
import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import appl
from appl import CDF, CHF, HF, IDF, MGF, PDF, SF, Entropy, ExpectedValue, x
from appl._families.family import FAMILIES

CASES = [(name, example) for name, family in FAMILIES.items() for example in family.examples]
LEVELS = np.array([1e-12, 1e-4, 0.1, 0.37, 0.5, 0.9])


SCIPY = {
    "ArcSinRV": stats.arcsine,
    "BetaRV": stats.beta,
    "BurrRV": lambda lam, c, k: stats.burr12(c, k, scale=1 / lam),
    "CauchyRV": stats.cauchy,
    "ChiRV": stats.chi,
    "ChiSquareRV": stats.chi2,
    "ErlangRV": lambda lam, n: stats.gamma(n, scale=1 / lam),
    "ErrorRV": lambda mu, alpha, d: stats.gennorm(alpha, d, 1 / mu),
    "ErrorIIRV": lambda a, b, c: stats.gennorm(2 / c, a, (2 * b) ** (c / 2)),
    "ExponentialRV": lambda lam: stats.expon(scale=1 / lam),
    "ExponentialPowerRV": lambda lam, kappa: stats.exponpow(kappa, scale=lam ** (-1 / kappa)),
    "ExtremeValueRV": lambda alpha, beta: stats.gumbel_l(math.log(alpha) / beta, 1 / beta),
    "FRV": stats.f,
    "GammaRV": lambda lam, kappa: stats.gamma(kappa, scale=1 / lam),
    "GEVRV": lambda mu, sigma, xi: stats.genextreme(-xi, mu, sigma),
    "GompertzRV": lambda delta, kappa: stats.gompertz(delta / math.log(kappa), scale=1 / math.log(kappa)),
    "HyperbolicSecantRV": lambda: stats.hypsecant(scale=1 / math.pi),
    "InverseGaussianRV": lambda lam, mu: stats.invgauss(mu / lam, scale=lam),
    "InvertedGammaRV": lambda alpha, beta: stats.invgamma(alpha, scale=1 / beta),
    "KSRV": stats.kstwo,
    "LaPlaceRV": lambda omega, theta: stats.laplace(theta, omega),
    "LogGammaRV": lambda alpha, beta: stats.loggamma(beta, math.log(alpha)),
    "LogisticRV": lambda kappa, lam: stats.logistic(-math.log(lam), 1 / kappa),
    "LogLogisticRV": lambda lam, kappa: stats.fisk(kappa, scale=1 / lam),
    "LogNormalRV": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "LomaxRV": lambda kappa, lam: stats.lomax(kappa, scale=1 / lam),
    "NoncentralChiSquareRV": stats.ncx2,
    "NoncentralFRV": stats.ncf,
    "NoncentralTRV": stats.nct,
    "NormalRV": stats.norm,
    "ParetoRV": lambda lam, kappa: stats.pareto(kappa, scale=lam),
    "PERTRV": lambda a, m, b: stats.beta(1 + 4 * (m - a) / (b - a), 1 + 4 * (b - m) / (b - a), a, b - a),
    "RayleighRV": lambda lam: stats.rayleigh(scale=1 / (lam * math.sqrt(2))),
    "RiceRV": lambda nu, sigma: stats.rice(nu / sigma, scale=sigma),
    "SkewNormalRV": lambda mu, sigma, alpha: stats.skewnorm(alpha, mu, sigma),
    "TRV": stats.t,
    "TriangularRV": lambda a, m, b: stats.triang((m - a) / (b - a), a, b - a),
    "UniformRV": lambda a, b: stats.uniform(a, b - a),
    "WeibullRV": lambda lam, kappa: stats.weibull_min(kappa, scale=1 / lam),
    "BernoulliRV": stats.bernoulli,
    "BetaBinomialRV": stats.betabinom,
    "BinomialRV": stats.binom,
    "GeometricRV": stats.geom,
    "HypergeometricRV": stats.hypergeom,
    "NegativeBinomialRV": lambda r, p: stats.nbinom(r, p, loc=r),
    "PoissonRV": stats.poisson,
    "ZipfRV": lambda alpha: stats.zipf(alpha + 1),
}


def cases(keep=lambda family: True):
    chosen = [case for case in CASES if keep(FAMILIES[case[0]])]
    return pytest.mark.parametrize(("name", "example"), chosen, ids=[f"{n}{e}" for n, e in chosen])


def continuous(family):
    return not family.discrete


def make(name, example):
    return getattr(appl, name)(*example)


def close(value, rel=1e-11):
    return pytest.approx(value, rel=rel, abs=0, nan_ok=True)


def by_quadrature(X, g):
    """E g(X) from the float density, piece by piece between quantiles."""
    cuts = np.unique([*X.ppf([0, 0.01, 0.25, 0.5, 0.75, 0.99, 1]), *map(float, X._node.numeric().breaks)])

    def integrand(v):
        height = X.pdf(v)
        with np.errstate(all="ignore"):
            return np.where((height > 0) & np.isfinite(height), g(v) * height, 0.0)

    parts = (
        integrate.tanhsinh(integrand, a, b, rtol=1e-10, minlevel=4, maxlevel=7)
        for a, b in itertools.pairwise(cuts)
    )
    return sum(part.integral for part in parts)


def by_summation(X, g):
    low, step = X.ppf(0), float(X._node.values[2]) if "UniformDiscrete" in X._node.label else 1
    points = low + step * np.arange(min(20_000, (X.ppf(1) - low) / step + 1))
    points = points[X.pdf(points) > 0]
    return (g(points) * X.pdf(points)).sum()


def test_every_family_has_a_public_constructor():
    assert set(FAMILIES) <= set(appl.__all__)


@cases()
def test_unit_mass_moments_and_entropy(name, example):
    X, discrete = make(name, example), FAMILIES[name].discrete
    if name == "ZipfRV":  # no finite sum comes close to a power tail
        assert by_summation(X, np.ones_like) + X.sf(20_000) == close(1)
        return
    mean = by_summation if discrete else by_quadrature
    assert mean(X, np.ones_like) == close(1, 1e-7)
    for k in (1, 2, 3, 4):
        moment = ExpectedValue(X, x**k, digits=9)
        if moment.is_finite:
            assert float(moment) == pytest.approx(mean(X, lambda v, k=k: v**k), rel=1e-6, abs=1e-8)
        else:  # a moment diverges if the tail falls no faster than x^-k
            assert X.sf(2e9) / X.sf(1e9) > 2.0**-k * (1 - 1e-6)
    assert float(Entropy(X, digits=9)) == pytest.approx(-mean(X, X.logpdf), rel=1e-6, abs=1e-7)


@cases(continuous)
def test_declared_mgf(name, example):
    X = make(name, example)
    value = MGF(X, 0.125, digits=9)
    if value.is_finite:
        assert float(value) == close(by_quadrature(X, lambda v: np.exp(v / 8)), 1e-6)
    else:
        assert X.logpdf(1e6) + 1e6 / 8 > 0


@cases()
def test_six_forms_agree_with_the_floats(name, example):
    X = make(name, example)
    for v in {float(f"{q:.5g}") for q in X.ppf([0.2, 0.8])}:
        f, S = X.pdf(v), X.sf(v)
        at_risk = S + f * FAMILIES[name].discrete
        with np.errstate(divide="ignore"):
            wanted = [f, 1 - S, S, f / at_risk, -np.log(S)]
        assert [float(form(X, v)) for form in (PDF, CDF, SF, HF, CHF)] == close(wanted)
    assert float(IDF(X, 0.31)) == close(X.ppf(0.31))


@cases(continuous)
def test_floats_keep_their_digits_in_both_tails(name, example):
    X = make(name, example)
    ends = X.ppf([0, 1])
    for quantile, tail, form, end in ((X.ppf, X.cdf, CDF, ends[0]), (X.isf, X.sf, SF, ends[1])):
        level = 1e-40 if end == 0 or np.isinf(end) else 1e-3
        v = quantile(level)
        assert tail(v) == close(level, 1e-9)
        assert float(form(X, sp.Rational(v), digits=13)) == close(tail(v), 1e-9)
        assert float(sp.log(PDF(X, sp.Rational(v), digits=13))) == pytest.approx(X.logpdf(v), abs=1e-9)


@cases()
def test_quantile_round_trip(name, example):
    X, levels = make(name, example), LEVELS[1:]
    if FAMILIES[name].discrete:
        assert (X.cdf(X.ppf(levels)) >= levels).all() and (X.cdf(X.ppf(levels) - 1e-6) < levels).all()
        assert (X.sf(X.isf(levels)) <= levels).all()
    else:
        assert X.cdf(X.ppf(levels)) == close(levels, 1e-8) and X.sf(X.isf(levels)) == close(levels, 1e-8)


@cases()
def test_edges(name, example):
    X, inf, nan = make(name, example), np.inf, np.nan
    low, high = (float(IDF(X, p)) for p in (0, 1))
    outside = [-inf, low - 1, high + 1, inf, nan]
    np.testing.assert_equal(X.cdf(outside), [0, 0, 1, 1, nan])
    np.testing.assert_equal(X.sf(outside), [1, 1, 0, 0, nan])
    np.testing.assert_equal(X.pdf(outside), [0, 0, 0, 0, nan])
    np.testing.assert_equal(X.logpdf(outside), [-inf, -inf, -inf, -inf, nan])
    np.testing.assert_equal(X.ppf([-0.1, 1, 1.1, nan]), [nan, high, nan, nan])
    np.testing.assert_equal(X.isf([-0.1, 0, 1.1, nan]), [nan, high, nan, nan])
    assert X.cdf([]).shape == (0,)
    extreme = np.array([-1e308, -1e-308, 1e-308, 1e308])
    assert X.cdf(extreme) + X.sf(extreme) == close([1] * 4) and (X.pdf(extreme) >= 0).all()
    if continuous(FAMILIES[name]):
        assert X.ppf(0) == X.isf(1) == low
        assert [float(PDF(X, IDF(X, p))) for p in (0, 1)] == close(X.pdf([low, high]))


@cases()
def test_variates_follow_the_law(name, example):
    X = make(name, example)
    draws = np.sort(pickle.loads(pickle.dumps(X)).rvs(5000, random_state=1))
    shares = np.searchsorted(draws, draws, side="right") / len(draws)
    assert np.abs(shares - X.cdf(draws)).max() < stats.kstwo(len(draws)).isf(1e-4)


@cases(lambda family: family.name in SCIPY)
def test_agrees_with_scipy(name, example):
    X, peer = make(name, example), SCIPY[name](*map(float, example) if name != "KSRV" else example)
    levels = LEVELS[2:] + 0.001
    points = peer.ppf(levels)
    assert X.ppf(levels) == close(points, 1e-9)
    assert X.cdf(points) == close(peer.cdf(points), 1e-9) and X.sf(points) == close(peer.sf(points), 1e-9)
    density = peer.pmf if FAMILIES[name].discrete else peer.pdf
    assert X.pdf(points) == close(density(points), 1e-6 if name == "KSRV" else 1e-9)


@cases(lambda family: continuous(family) and family.parameters and family.name != "KSRV")
def test_symbolic_parameters_give_the_same_law(name, example):
    symbols = sp.symbols(f"p:{len(example)}")
    if name == "GEVRV":  # its support hangs on the sign of the shape
        symbols = (*symbols[:2], sp.Symbol("xi", positive=example[2] > 0, negative=example[2] < 0))
        symbols = symbols if example[2] else (*symbols[:2], sp.S.Zero)
    values = {s: sp.nsimplify(v) for s, v in zip(symbols, example, strict=True)}
    X, S = make(name, example), make(name, symbols)
    functions, breaks, _ = CDF(S).to_list()
    v = X.ppf(0.8)
    [formula] = [
        f
        for f, a, b in zip(functions, breaks, breaks[1:], strict=False)
        if a.subs(values) < v < b.subs(values)
    ]
    assert complex(formula.subs(values).subs(x, v).evalf()) == close(0.8, 1e-9)
