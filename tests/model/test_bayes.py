"""Posteriors against Bayes's rule by hand, by enumeration and by quadrature."""

import math
import pickle
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import appl as A
from appl import CDF, PDF, RV, CredibleSet, Mean, Posterior, PosteriorPredictive, Variance, x

s, a, b, m = sp.symbols("s a b m")
HALF = sp.S.Half


@pytest.mark.parametrize(
    ("X", "prior", "data", "wanted"),
    [
        (A.BernoulliRV(s), A.UniformRV(0, 1), [1, 1, 0, 1, 1], A.BetaRV(5, 2)),
        (A.BernoulliRV(s), A.BetaRV(a, b), [m, 1], A.BetaRV(a + m + 1, b - m + 1)),
        (A.BinomialRV(10, s), A.BetaRV(2.51234, 3), [3, 4], A.BetaRV(9.51234, 16)),
        (A.GeometricRV(s), A.BetaRV(a, b), 4, A.BetaRV(a + 1, b + 3)),
        (A.PoissonRV(2 * s), A.GammaRV(a, b), [3, m], A.GammaRV(a + 4, b + m + 3)),
        (A.NormalRV(s, 2), A.NormalRV(m, 1), [1, 2, 3, 6], A.NormalRV(m / 2 + 3 * HALF, sp.sqrt(2) / 2)),
        (A.NormalRV(0, sp.sqrt(s)), A.InvertedGammaRV(a, 2), [1, 2], A.InvertedGammaRV(a + 1, HALF * 2 / 3)),
        (A.UniformRV(0, s), A.ParetoRV(m, a), [1, 5], A.ParetoRV(sp.Max(5, m), a + 2)),
        (A.ParetoRV(1, s), A.GammaRV(1, 2), [2, 5], A.GammaRV(1 + sp.log(10), 4)),
        (A.LogNormalRV(sp.log(s), 1), A.LogNormalRV(0, 1), [sp.E], A.LogNormalRV(HALF, sp.sqrt(2) / 2)),
        (A.Mixture([s, 1 - s], [0, A.ExponentialRV(1)]), A.UniformRV(0, 1), [0, 0, 4], A.BetaRV(3, 2)),
        (
            RV([[s * x ** (s - 1)], [0, 1], ["Continuous", "PDF"]]),
            A.ExponentialRV(1),
            [0.5],
            A.GammaRV(1 + sp.log(2), 2),
        ),
        (A.PoissonRV(s), A.GammaRV(a, b), [], A.GammaRV(a, b)),
        (A.PoissonRV(s), Posterior(A.PoissonRV(s), A.GammaRV(a, b), 3, s), [4], A.GammaRV(a + 2, b + 7)),
    ],
)
def test_conjugate_priors(X, prior, data, wanted):
    found = Posterior(X, prior, data, s)._node.reduced()
    assert found.tag == wanted._node.tag
    assert all(sp.simplify(u - v) == 0 for u, v in zip(found.args, wanted._node.args, strict=True))


def mean_by_quadrature(weight, cuts):
    with mp.workdps(22):
        return mp.quad(lambda v: v * weight(v), cuts) / mp.quad(weight, cuts)


@pytest.mark.parametrize(
    ("X", "prior", "data", "weight", "cuts", "exact"),
    [
        (
            A.BernoulliRV(s),
            A.TriangularRV(0, 0.5, 1),
            [1, 1, 0],
            lambda v: min(v, 1 - v) * v * v * (1 - v),
            [0, 0.5, 1],
            True,
        ),
        (
            A.PoissonRV(s),
            A.Truncate(A.NormalRV(2, 1), 0, sp.oo),
            [3],
            lambda v: mp.npdf(v, 2) * v**3 * mp.exp(-v),
            [0, 3, 20],
            True,
        ),
        (
            A.LaPlaceRV(1, s),
            A.UniformRV(-5, 5),
            [1, 2, 2],
            lambda v: mp.exp(-abs(v - 1) - 2 * abs(v - 2)),
            [-5, 1, 2, 5],
            True,
        ),
        (A.UniformRV(s, 2 * s), A.ExponentialRV(1), [3, 4], lambda v: mp.exp(-v) / v**2, [2, 3], True),
        (A.UniformRV(0, s**2), A.UniformRV(0, 3), [1, 2], lambda v: v**-4, [2**0.5, 3], True),
        (
            A.TriangularRV(0, s, 1),
            A.UniformRV(0, 1),
            [0.25],
            lambda v: 0.25 / v if v > 0.25 else 0.75 / (1 - v),
            [0, 0.25, 1],
            None,
        ),
        (
            A.PoissonRV(s),
            A.LogNormalRV(0, 1),
            [3, 5],
            lambda v: mp.npdf(mp.log(v)) * v**7 * mp.exp(-2 * v),
            [0, 3, 10, 60],
            False,
        ),
        (
            A.ExponentialRV(s) + A.ExponentialRV(1),
            A.UniformRV(0, 3),
            [2],
            lambda v: v * mp.hyp1f1(1, 2, 2 - 2 * v),
            [0, 3],
            None,
        ),
        (
            A.CauchyRV(s, 1),
            A.UniformRV(-30, 40),
            [-20, 21],
            lambda v: 1 / (1 + (v + 20) ** 2) / (1 + (v - 21) ** 2),
            [-30, -22, -20, -18, 0, 19, 21, 23, 40],
            None,
        ),
        (
            A.WeibullRV(1, s),
            A.UniformRV(0, 6),
            [k / 8 for k in range(1, 17)],
            lambda v: mp.fprod(v * (k / 8) ** (v - 1) * mp.exp(-((k / 8) ** v)) for k in range(1, 17)),
            [0, 1, 2, 3, 6],
            False,
        ),
    ],
)
def test_against_quadrature(X, prior, data, weight, cuts, exact):
    mean = Mean(Posterior(X, prior, data, s))
    assert float(mean) == pytest.approx(float(mean_by_quadrature(weight, cuts)), rel=2e-14)
    assert exact is None or mean.is_Float != exact


def test_prior_with_no_formula():
    prior, weight = A.WeibullRV(1, 2) + A.LogNormalRV(0, 1), x**6 * sp.exp(-2 * x)
    wanted = A.ExpectedValue(prior, x * weight, digits=10) / A.ExpectedValue(prior, weight, digits=10)
    assert float(Mean(Posterior(A.PoissonRV(s), prior, [2, 4], s), digits=10)) == pytest.approx(
        float(wanted), rel=1e-9
    )


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sets(st.integers(0, 8), min_size=1), st.lists(st.integers(0, 3), max_size=5))
def test_finite_priors_by_enumeration(eighths, data):
    points = [Fraction(k, 8) for k in sorted(eighths)]
    weights = [math.prod(p**k * (1 - p) ** (3 - k) for k in data) for p in points]
    if not any(weights):
        with pytest.raises(ValueError, match="impossible"):
            Posterior(A.BinomialRV(3, s), A.BootstrapRV(points), data, s)
        return
    P = Posterior(A.BinomialRV(3, s), A.BootstrapRV(points), data, s)
    assert [PDF(P, p) for p in points] == [w / sp.S(sum(weights)) for w in weights]


@pytest.mark.parametrize(
    ("prior", "peer", "data"),
    [
        (A.PoissonRV(6), stats.poisson(6), [3, 5, 4]),
        (A.PoissonRV(6), stats.poisson(6), [0]),
        (A.GeometricRV(0.1), stats.geom(0.1), [3, 5]),
        (A.UniformDiscreteRV(1, 20), stats.randint(1, 21), [3, 5]),
        (A.ZipfRV(1), stats.zipf(2), [3, 5]),
    ],
)
def test_whole_number_parameter(prior, peer, data):
    counts = np.arange(300)
    weights = peer.pmf(counts) * stats.binom.pmf(np.array(data)[:, None], counts, 0.5).prod(0)
    P = Posterior(A.BinomialRV(s, 0.5), prior, data, s)
    assert float(Mean(P)) == pytest.approx(counts @ weights / weights.sum(), rel=1e-12)
    assert P.cdf(7) == pytest.approx(weights[:8].sum() / weights.sum(), rel=1e-11)


def test_masses_in_the_prior_and_in_the_model():
    fair_or_not = A.Mixture([0.5, 0.5], [0.5, A.UniformRV(0, 1)])
    assert PDF(Posterior(A.BernoulliRV(s), fair_or_not, [1, 1, 0], s), HALF) == sp.Rational(3, 5)
    # A mass outweighs a density, whether it moves with the parameter or arises at an edge.
    X = A.Mixture([0.5, 0.5], [s, A.UniformRV(0, 10)])
    assert PDF(Posterior(X, A.UniformDiscreteRV(1, 5), [3, 4.5], s), 3) == 1
    assert PDF(Posterior(A.NormalRV(0, s), A.UniformDiscreteRV(0, 2), [0], s), 0) == 1
    # The model's own constant factor counts where its formula differs between values.
    P = Posterior(A.PoissonRV(s), A.BernoulliRV(0.5), [0, 0], s)
    assert sp.simplify(PDF(P, 0) - 1 / (1 + sp.exp(-2))) == 0


RNG = np.random.default_rng(5)
WEIBULL, CAUCHY, GAMMA = RNG.weibull(1.7, 10_000), RNG.standard_cauchy(2000), RNG.gamma(2.5, size=10_000)
TWO_GROUPS = np.concatenate([CAUCHY[:300] + 20, -20 - CAUCHY[:300]])


@pytest.mark.parametrize(
    ("X", "data", "log", "windows"),
    [
        (A.WeibullRV(1, s), WEIBULL, lambda d, v: np.log(v) + (v - 1) * np.log(d) - d**v, [(1.55, 1.85)]),
        (A.GammaRV(1, s), GAMMA, lambda d, v: v * np.log(d) - special.gammaln(float(v)), [(2.3, 2.7)]),
        (A.CauchyRV(s, 1), CAUCHY + 30, lambda d, v: -np.log1p((d - v) ** 2), [(29.6, 30.4)]),
        (A.CauchyRV(s - 30, 1), TWO_GROUPS, lambda d, v: -np.log1p((d - v + 30) ** 2), [(9, 12), (48, 51)]),
    ],
    ids=["Weibull shape", "gamma shape", "Cauchy location", "two peaks"],
)
def test_many_observations(X, data, log, windows):
    grid = np.concatenate([np.linspace(*ends, 120, dtype=np.longdouble) for ends in windows])
    logs = np.array([log(data.astype(np.longdouble), v).sum() for v in grid]) - grid / 10
    weights = np.exp(logs - logs.max())  # the trapezoid rule converges very fast on a bell
    mean = grid @ weights / weights.sum()
    P = Posterior(X, A.ExponentialRV(0.1), data, s)
    assert float(Mean(P)) == pytest.approx(float(mean), rel=1e-12)
    assert float(Variance(P)) == pytest.approx(float((grid - mean) ** 2 @ weights / weights.sum()), rel=1e-10)


def test_updating_in_two_steps():
    X, prior = A.CauchyRV(s, 1), A.NormalRV(1, 10)
    twice = Posterior(X, Posterior(X, prior, CAUCHY[:20], s), CAUCHY[20:40], s)
    assert float(Mean(twice)) == pytest.approx(float(Mean(Posterior(X, prior, CAUCHY[:40], s))), rel=1e-14)


def test_variates():
    P = Posterior(A.PoissonRV(s), A.GammaRV(1, 2), [3, 5], s)
    assert stats.kstest(P.rvs(2000, random_state=1), stats.gamma(10, scale=1 / 3).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("X", "prior", "data", "message"),
    [
        (A.PoissonRV(s), A.NormalRV(5, 1), [1], "does not allow: it needs s > 0"),
        (A.BernoulliRV(s), A.UniformDiscreteRV(0, 2), [1], "does not allow: at 2"),
        (A.BinomialRV(s, 0.5), A.UniformRV(0, 9), [1], "whole number"),
        (A.PoissonRV(s), A.ExponentialRV(1), [1.5], "impossible under PoissonRV.s."),
        (A.UniformRV(0, s), A.UniformRV(0, 9), [10], "impossible"),
        (A.WeibullRV(1, s), A.UniformRV(0, 9), [0, 1], "0 or infinite"),
        (A.PoissonRV(a), A.ExponentialRV(1), [1], "s is not a parameter"),
        (A.PoissonRV(s), A.ExponentialRV(1), [s], "must not hold the parameter"),
        (A.PoissonRV(s), A.ExponentialRV(1), "12", "must be a list"),
        (s + A.PoissonRV(1), A.ExponentialRV(1), [2], "move with the parameter"),
        (A.LaPlaceRV(1, s), A.NormalRV(0, 1), CAUCHY, "finitely many points"),
    ],
)
def test_errors(X, prior, data, message):
    with pytest.raises(A.ApplError, match=message):
        Posterior(X, prior, data, s)


@pytest.mark.parametrize("procedure", [Posterior, PosteriorPredictive])
def test_the_parameter_is_bound(procedure):
    P = procedure(A.PoissonRV(s), A.GammaRV(s, b), [3, m], s)  # the prior's s is another symbol
    assert str(P).startswith(f"{procedure.__name__}(PoissonRV(s), GammaRV(s, b), [3, m], s)")
    for twin in (P, pickle.loads(pickle.dumps(P)), RV.from_json(P.to_json())):
        assert Mean(twin.subs({s: 1, "b": s, m: 5})) == (s + 8) / 3


def test_predictive():
    assert Mean(PosteriorPredictive(A.BernoulliRV(s), A.UniformRV(0, 1), [1, 1, 0, 1, 1], s)) == sp.Rational(
        5, 7
    )
    assert Variance(PosteriorPredictive(A.NormalRV(s, 1), A.NormalRV(0, 1), [1, 3], s)) == sp.Rational(4, 3)
    assert PDF(A.PoissonRV(A.GammaRV(1, 2)), 3) == sp.Rational(1, 8)


def test_predictive_of_a_numeric_posterior():
    def evidence(total, count):
        return mp.quad(lambda v: mp.npdf(mp.log(v)) * v ** (total - 1) * mp.exp(-count * v), [0, 3, 10, 60])

    X = PosteriorPredictive(A.PoissonRV(s), A.LogNormalRV(0, 1), [3, 5], s)
    masses = [float(evidence(8 + k, 3) / evidence(8, 2)) / math.factorial(k) for k in range(3)]
    assert [float(PDF(X, 2)), float(CDF(X, 2))] == pytest.approx([masses[2], sum(masses)], rel=1e-12)


def test_credible_set():
    ends = CredibleSet(Posterior(A.PoissonRV(s), A.GammaRV(1, 2), [3, 5], s), 0.05)
    assert list(map(float, ends)) == pytest.approx(stats.gamma(10, scale=1 / 3).interval(0.95), rel=1e-13)
    assert CredibleSet(A.BinomialRV(20, 0.5), 0.05) == [6, 14]
    with pytest.raises(ValueError, match="between 0 and 1"):
        CredibleSet(A.NormalRV(0, 1), 95)
