"""Large, awkward and wrong parameters, and the families that are compositions."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import appl as A
from appl import CDF, IDF, KSRV, PDF, SF, ApplError, Mean, Variance, x

AWKWARD = [
    (lambda: A.GammaRV(1, 1e6), stats.gamma(1e6)),
    (lambda: A.GammaRV(2, 1.23456789), stats.gamma(1.23456789, scale=0.5)),
    (lambda: A.ErlangRV(1, 10**5), stats.gamma(1e5)),
    (lambda: A.BetaRV(0.01, 500), stats.beta(0.01, 500)),
    (lambda: A.BetaRV(2000, 3000.5), stats.beta(2000, 3000.5)),
    (lambda: A.WeibullRV(12, 1.23456789), stats.weibull_min(1.23456789, scale=1 / 12)),
    (lambda: A.ParetoRV(12, 2.3456789), stats.pareto(2.3456789, scale=12)),
    (lambda: A.GompertzRV(1e-4, 1.1), stats.gompertz(1e-4 / math.log(1.1), scale=1 / math.log(1.1))),
    (lambda: A.TRV(1e6), stats.t(1e6)),
    (lambda: A.FRV(120, 333), stats.f(120, 333)),
    (lambda: A.ChiRV(1001), stats.chi(1001)),
    (lambda: A.LogGammaRV(1, 0.001), stats.loggamma(0.001)),
]


@pytest.mark.parametrize(("build", "peer"), AWKWARD, ids=[f"{p.dist.name}{p.args}" for _, p in AWKWARD])
def test_awkward_parameters(build, peer):
    X, v = build(), float(f"{peer.ppf(0.3):.9g}")
    exact = [CDF(X, v), SF(X, v), PDF(X, v), IDF(X, 0.3), Mean(X), Variance(X)]
    wanted = [peer.cdf(v), peer.sf(v), peer.pdf(v), peer.ppf(0.3), peer.mean(), peer.var()]
    assert [float(value) for value in pickle.loads(pickle.dumps(exact))] == pytest.approx(wanted, rel=1e-7)
    assert [X.cdf(v), X.pdf(v)] == pytest.approx([float(exact[0]), float(exact[2])], rel=1e-11, abs=0)


def test_a_held_exponent_prints_as_what_it_is():
    value = CDF(A.WeibullRV(1, 1.23), 2)
    assert str(value) == "1 - exp(-2**(123/100))"
    assert value.doit() == 1 - sp.exp(-(2 ** sp.Rational(123, 100)))
    assert sp.lambdify(x, CDF(A.WeibullRV(1, 1.23)).to_list()[0][0])(2) == pytest.approx(float(value))


@pytest.mark.parametrize(("a", "z"), [(1e6, 0.99e6), (1e6, 1.01e6), (1e8, 0.9995e8)])
def test_far_tails_of_a_large_gamma(a, z):
    with mpmath.workdps(30):
        side, log_gamma = (1 if z > a else -1), mpmath.loggamma(a)
        cuts = [z + side * k * math.sqrt(a) for k in (0, 0.3, 1, 2, 8)]
        scale = mpmath.exp((a - 1) * mpmath.log(z) - z - log_gamma)
        tail = scale * abs(mpmath.quad(lambda u: mpmath.exp((a - 1) * mpmath.log(u / z) + z - u), cuts))
    X = A.GammaRV(1, a)
    got, back = (X.sf, X.isf) if side > 0 else (X.cdf, X.ppf)
    assert got(z) == pytest.approx(float(tail), rel=1e-11, abs=0)
    assert back(float(tail)) == pytest.approx(z, rel=1e-13)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: A.NormalRV(0, -1), "sigma must be positive"),
        (lambda: A.UniformRV(3, 2), "a must be at most b"),
        (lambda: A.TriangularRV(0, 3, 2), "m must be at most b"),
        (lambda: A.ErlangRV(1, 2.5), "n must be a whole number"),
        (lambda: A.GompertzRV(1, 0.5), "kappa must be greater than 1"),
        (lambda: A.MuthRV(1.5), "at most 1"),
        (lambda: A.ErrorRV(1, 0.5, 0), "alpha must be 1 or more"),
        (lambda: A.GeneralizedParetoRV(1, 2, -3), "at least -delta"),
        (lambda: A.IDBRV(0, 0, 1), "must not both be 0"),
        (lambda: A.GammaRV(float("nan"), 1), "lam must be a number"),
        (lambda: A.WeibullRV("1", 2), "lam must be a real number"),
        (lambda: A.HyperExponentialRV([0.5, 0.5], [1]), "they must match"),
        (lambda: A.HyperExponentialRV([0.5, 0.6], [1, 2]), "weights"),
        (lambda: A.HypoExponentialRV([]), "rates is empty"),
        (lambda: A.StandardTriangularRV(2), "m must be at most"),
        (lambda: KSRV(0), "n must be at least 1"),
        (lambda: Mean(KSRV(500)), "at most 40"),
    ],
)
def test_bad_arguments_are_named(build, words):
    with pytest.raises(ApplError, match=words):
        build()


def test_compositions_of_exponentials():
    assert SF(A.HyperExponentialRV([0.25, 0.75], [1, 3]), 1) == sp.exp(-1) / 4 + 3 * sp.exp(-3) / 4
    assert SF(A.HypoExponentialRV([1, 2]), 1) == 2 * sp.exp(-1) - sp.exp(-2)
    assert Variance(A.HypoExponentialRV([1, 2, 2])) == sp.Rational(3, 2)


def test_moments_that_exist_for_some_parameters():
    k = sp.Symbol("k")
    variance = Variance(A.ParetoRV(1, k))
    assert [variance.subs(k, v) for v in (3, 2)] == [sp.Rational(3, 4), sp.oo]
    assert [Mean(A.TRV(1)), Variance(A.TRV(2)), Mean(A.FRV(3, 2))] == [sp.nan, sp.oo, sp.oo]


def steck(n, d):
    """P(Dₙ ≤ d) by Steck's determinant for order statistics in a band."""
    low = [max(0, sp.Rational(i + 1, n) - d) for i in range(n)]
    high = [min(1, sp.Rational(i, n) + d) for i in range(n)]

    def entry(i, j):
        return max(0, high[i] - low[j]) ** (j - i + 1) / sp.factorial(j - i + 1) if j >= i - 1 else 0

    return sp.factorial(n) * sp.Matrix(n, n, entry).det()


@given(st.integers(1, 8), st.fractions(0, 1, max_denominator=40))
def test_kolmogorov_against_steck(n, d):
    d = sp.Rational(d)
    assert CDF(KSRV(n), d) == KSRV(n)._node.law().cdf(d) == steck(n, d)


def test_kolmogorov_beyond_the_polynomial_law():
    X, peer = KSRV(100), stats.kstwo(100)
    for d in (0.03, 0.1, 0.25, 0.6):
        irrational = sp.Rational(str(d)) + sp.pi / 10**30
        assert [float(SF(X, irrational)), X.sf(d)] == pytest.approx([float(SF(X, d))] * 2, rel=1e-10, abs=0)
        assert X.cdf(d) == pytest.approx(peer.cdf(d), rel=1e-9)
    assert [float(PDF(X, 0.105)), X.pdf(0.105)] == pytest.approx([peer.pdf(0.105)] * 2, rel=1e-6)
    assert float(IDF(X, 0.95)) == pytest.approx(peer.ppf(0.95), rel=1e-10)
    assert KSRV(5000).cdf(np.array([0.01, 0.02])) == pytest.approx(
        stats.kstwo(5000).cdf([0.01, 0.02]), rel=1e-6
    )


def test_a_constructor_takes_arguments_as_a_plain_function_does():
    assert repr(A.GammaRV(kappa=3, lam=2)).startswith("GammaRV(2, 3)")
    assert repr(A.BingoCoverRV(k=30)).startswith("BingoCoverRV(5, 30)")
    with pytest.raises(TypeError, match=r"NormalRV\(\) missing 1 required positional argument: 'sigma'"):
        A.NormalRV(0)


def test_a_discrete_uniform_is_checked_and_printed_alike_by_every_route():
    b = sp.Symbol("b")
    X = A.UniformDiscreteRV(1, b)
    assert repr(A.RV.from_json(X.subs({b: 6}).to_json())).startswith("UniformDiscreteRV(1, 6)")
    with pytest.raises(ApplError, match="whole multiple of the step"):
        X.subs({b: 2.5})
