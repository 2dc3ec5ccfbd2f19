"""The beta-binomial family, the beta integral, and the mixtures that are named laws."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import appl as A
from appl import CDF, PDF, BetaBinomialRV, Mean, Variance, x
from appl._families.mixtures import known_mixture
from appl._graph.variable import wrap
from appl._symbolic.display import expression
from appl._symbolic.integrals import integral_by_rule
from appl._symbolic.scalars import ONE, ZERO
from appl._symbolic.signs import assuming

s, a, b, n = sp.symbols("s a b n")
GAMMA, gamma = A.GammaRV(2, 2.5), stats.gamma(2.5, scale=0.5)

#: The template, its CDF at v given s, the law of s for us and for SciPy, and the family that results.
RULES = [
    (A.PoissonRV(3 * s), lambda v, s: stats.poisson.cdf(v, 3 * s), GAMMA, gamma, "NegativeBinomialRV"),
    (A.PoissonRV(s), stats.poisson.cdf, A.ExponentialRV(2), stats.expon(0, 0.5), "GeometricRV"),
    (
        A.PoissonRV(s) + 1,
        lambda v, s: stats.poisson.cdf(v - 1, s),
        A.ChiSquareRV(4),
        stats.chi2(4),
        "Negative",
    ),
    (
        A.BinomialRV(7, s),
        lambda v, s: stats.binom.cdf(v, 7, s),
        A.BetaRV(2, 3.5),
        stats.beta(2, 3.5),
        "BetaBin",
    ),
    (
        A.BinomialRV(7, 1 - s),
        lambda v, s: stats.binom.cdf(v, 7, 1 - s),
        A.BetaRV(2, 3),
        stats.beta(2, 3),
        "BetaBin",
    ),
    (
        A.BinomialRV(7, s / 2),
        lambda v, s: stats.binom.cdf(v, 7, s / 2),
        A.UniformRV(0, 2),
        stats.uniform(0, 2),
        "Uniform",
    ),
    (
        A.BernoulliRV(s**2),
        lambda v, s: stats.bernoulli.cdf(v, s * s),
        A.UniformRV(0, 0.5),
        stats.uniform(0, 0.5),
        "Bernoulli",
    ),
    (
        A.BinomialRV(s, 0.3),
        lambda v, s: stats.binom.cdf(v, s, 0.3),
        A.PoissonRV(4),
        stats.poisson(4),
        "Poisson",
    ),
    (
        A.BinomialRV(s, 0.3),
        lambda v, s: stats.binom.cdf(v, s, 0.3),
        A.BinomialRV(9, 0.6),
        stats.binom(9, 0.6),
        "Binomial",
    ),
    (
        A.BinomialRV(s, 0.3),
        lambda v, s: stats.binom.cdf(v, s, 0.3),
        A.NegativeBinomialRV(2.5, 0.4) - 2.5,
        stats.nbinom(2.5, 0.4),
        "Negative",
    ),
    (
        A.NegativeBinomialRV(s, 0.8),
        lambda v, s: stats.nbinom.cdf(v - s, s, 0.8),
        A.GeometricRV(0.4),
        stats.geom(0.4),
        "Geometric",
    ),
    (
        A.HypergeometricRV(9, s, 4),
        lambda v, s: stats.hypergeom.cdf(np.floor(v), 9, s, 4),
        A.BinomialRV(9, 0.6),
        stats.binom(9, 0.6),
        "Binomial",
    ),
    (
        A.NormalRV(2 * s + 1, 3),
        lambda v, s: stats.norm.cdf(v, 2 * s + 1, 3),
        A.NormalRV(1, 2),
        stats.norm(1, 2),
        "Normal",
    ),
    (
        A.LogNormalRV(s, 2),
        lambda v, s: stats.norm.cdf(np.log(v), s, 2),
        A.NormalRV(1, 2),
        stats.norm(1, 2),
        "LogNormal",
    ),
    (
        A.NormalRV(1, sp.sqrt(s)),
        lambda v, s: stats.norm.cdf(v, 1, s**0.5),
        A.InvertedGammaRV(3, 2),
        stats.invgamma(3, scale=0.5),
        "TRV",
    ),
    (A.NormalRV(0, 3 / sp.sqrt(s)), lambda v, s: stats.norm.cdf(v, 0, 3 / s**0.5), GAMMA, gamma, "TRV"),
    (
        A.NormalRV(1, sp.sqrt(s)),
        lambda v, s: stats.norm.cdf(v, 1, s**0.5),
        A.ExponentialRV(2),
        stats.expon(0, 0.5),
        "LaPlace",
    ),
    (
        A.CauchyRV(-s, 2),
        lambda v, s: stats.cauchy.cdf(v, -s, 2),
        A.CauchyRV(1, 3),
        stats.cauchy(1, 3),
        "Cauchy",
    ),
    (
        A.UniformRV(0, s),
        lambda v, s: np.minimum(v / s, 1),
        A.ErlangRV(3, 2),
        stats.gamma(2, scale=1 / 3),
        "Exponential",
    ),
    (A.ExponentialRV(3 * s), lambda v, s: stats.expon.cdf(3 * s * v), GAMMA, gamma, "Lomax"),
    (
        A.ExponentialRV(1 / s),
        lambda v, s: stats.expon.cdf(v / s),
        A.InvertedGammaRV(3, 2),
        stats.invgamma(3, scale=0.5),
        "Lomax",
    ),
    (A.GammaRV(s, 3), lambda v, s: stats.gamma.cdf(v * s, 3), GAMMA, gamma, "FRV"),
    (A.InvertedGammaRV(3, 1 / s), lambda v, s: stats.invgamma.cdf(v / s, 3), GAMMA, gamma, "FRV"),
    (A.WeibullRV(sp.sqrt(s), 2), lambda v, s: stats.expon.cdf(s * v * v), GAMMA, gamma, "Lomax"),
    (
        A.WeibullRV(s, 3),
        lambda v, s: stats.expon.cdf((s * v) ** 3),
        A.WeibullRV(2, 3),
        stats.weibull_min(3, scale=0.5),
        "LogLogistic",
    ),
    (
        A.ErlangRV(2, s),
        lambda v, s: stats.gamma.cdf(2 * v, s),
        A.GeometricRV(0.4),
        stats.geom(0.4),
        "Exponential",
    ),
    (
        A.GammaRV(2, s),
        lambda v, s: stats.gamma.cdf(2 * v, s),
        A.NegativeBinomialRV(2.5, 0.4),
        stats.nbinom(2.5, 0.4, 2.5),
        "Gamma",
    ),
]


def mixed(template, mixing):
    found = known_mixture(template._node.reduced(), s, mixing._node.reduced())
    return found and wrap(found)


@pytest.mark.parametrize(("template", "cdf", "mixing", "peer", "family"), RULES, ids=range(len(RULES)))
def test_rule_against_quadrature(template, cdf, mixing, peer, family):
    X = mixed(template, mixing)
    assert family in X._node.label
    for v in (0.6, 1.3, 3.2):
        if hasattr(peer, "pmf"):
            points = np.arange(peer.support()[0], min(peer.support()[1], 200) + 1)
            wanted = cdf(v, points) @ peer.pmf(points)
        else:
            cuts = np.array([1e-12, np.clip(peer.cdf(v), 0.01, 0.99), 1 - 1e-12])
            wanted = integrate.tanhsinh(
                lambda u, v=v: cdf(v, peer.ppf(u)), cuts[:-1], cuts[1:], minlevel=5
            ).integral.sum()
        assert X.cdf(v) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(
    ("template", "mixing"),
    [
        (A.PoissonRV(s + 1), GAMMA),
        (A.PoissonRV(s**2), GAMMA),
        (A.NormalRV(s, s), GAMMA),
        (A.NormalRV(0, s), GAMMA),
        (A.GammaRV(s, s), GAMMA),
        (A.WeibullRV(s, 2), GAMMA),
        (A.ExponentialRV(1 / s), GAMMA),
        (A.BinomialRV(s, 0.5), A.GeometricRV(0.5)),
        (A.BinomialRV(s + 1, 0.5), A.PoissonRV(2)),
        (A.BinomialRV(3, s), A.UniformRV(0, 0.5)),
        (A.BernoulliRV(s), A.UniformRV(-0.5, 1)),
        (A.NormalRV(a * s, 1), A.ExponentialRV(1)),
    ],
)
def test_no_rule(template, mixing):
    assert mixed(template, mixing) is None


def test_rules_keep_symbols():
    assert (
        sp.simplify(Variance(mixed(A.PoissonRV(n * s), A.GammaRV(a, b))) - (n * b / a + n**2 * b / a**2)) == 0
    )
    assert Variance(mixed(A.NormalRV(s + n, a), A.NormalRV(0, b))) == a**2 + b**2
    assert Variance(mixed(A.NormalRV(n * s, a), A.NormalRV(0, b))) == a**2 + n**2 * b**2
    assert mixed(A.ExponentialRV(s), A.GammaRV(a, b))._node.label == "LomaxRV(b, 1/a)"
    assert mixed(A.BinomialRV(n, s), A.BetaRV(a, b))._node.label == "BetaBinomialRV(n, a, b)"


@pytest.mark.parametrize("values", [(12, 2.5, 0.3), (10**5, 2, 3), (4000, 2.5, 40), (4000, 0.5, 0.3)])
def test_beta_binomial_against_scipy(values):
    X, peer, k = BetaBinomialRV(*values), stats.betabinom(*values), values[0] // 10
    wanted = pytest.approx([peer.pmf(k), peer.pmf(np.arange(k + 1)).sum()], rel=1e-8)
    assert [float(PDF(X, k)), float(CDF(X, k))] == wanted and [X.pdf(k), X.cdf(k)] == wanted
    assert [float(Mean(X)), float(Variance(X))] == pytest.approx([peer.mean(), peer.var()])


@pytest.mark.parametrize("arguments", [(n, a, b), (6, a, b), (n, 2, 3)])
def test_beta_binomial_with_symbols(arguments):
    X, at, peer = BetaBinomialRV(*arguments), {n: 6, a: 2, b: 3}, stats.betabinom(6, 2, 3)
    got = [float(value.subs(at)) for value in (PDF(X, 2), CDF(X, 2), Variance(X))]
    assert got == pytest.approx([peer.pmf(2), peer.cdf(2), peer.var()])


def test_beta_integral():
    with assuming([a, b]):
        value = expression(integral_by_rule(x ** (a - 1) * (1 - x) ** (b - 1) * (1 + x), (ZERO, ONE)))
    assert float(value.subs({a: 0.3, b: 2.2})) == pytest.approx(float(sp.beta(0.3, 2.2) + sp.beta(1.3, 2.2)))
    f = sp.sqrt(2 * x - 2) * (sp.cbrt(3 - x) + x / sp.sqrt(3 - x))
    wanted = integrate.quad(sp.lambdify(x, f), 1, 3)[0]
    assert float(expression(integral_by_rule(f, (ONE, 3 * ONE)))) == pytest.approx(wanted)
