"""Discrete families with large, small or symbolic parameters."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats

from appl import (
    CDF,
    IDF,
    MGF,
    PDF,
    SF,
    BingoCoverRV,
    BinomialRV,
    BirthdayRV,
    GeometricRV,
    HypergeometricRV,
    Kurtosis,
    Mean,
    NegativeBinomialRV,
    PoissonRV,
    UniformDiscreteRV,
    Variance,
    ZipfRV,
    oo,
    t,
)
from appl._base.errors import ApplValueError

R = sp.Rational


@pytest.mark.parametrize(
    ("X", "peer"),
    [
        (BinomialRV(10**6, 0.3), stats.binom(10**6, 0.3)),
        (PoissonRV(10**4), stats.poisson(10**4)),
        (NegativeBinomialRV(1000, 0.1), stats.nbinom(1000, 0.1, loc=1000)),
        (NegativeBinomialRV(40, 0.01), stats.nbinom(40, 0.01, loc=40)),
        (HypergeometricRV(10**5, 30_000, 5000), stats.hypergeom(10**5, 30_000, 5000)),
        (GeometricRV(1e-6), stats.geom(1e-6)),
        (UniformDiscreteRV(1, 10**9), stats.randint(1, 10**9 + 1)),
    ],
)
def test_against_scipy(X, peer):
    levels = np.array([1.234567e-6, 0.3123456789, 0.9123456789])
    points = peer.ppf(levels)
    assert list(X.ppf(levels)) == list(points) == list(X.isf(1 - levels))
    for mine, theirs in ((X.pdf, peer.pmf), (X.logpdf, peer.logpmf), (X.cdf, peer.cdf), (X.sf, peer.sf)):
        assert mine(points) == pytest.approx(theirs(points), rel=1e-8, abs=0)
    k = int(points[1])
    assert IDF(X, levels[1]) == k
    assert [float(form(X, k)) for form in (PDF, CDF, SF)] == pytest.approx(
        [X.pdf(k), X.cdf(k), X.sf(k)], rel=1e-13, abs=0
    )
    assert [float(Mean(X)), float(Variance(X))] == pytest.approx([peer.mean(), peer.var()])


def test_far_tails_of_a_large_poisson_law():
    X, k = PoissonRV(10**6), 10**6 + 20_000
    with mpmath.workdps(40):
        mass = mpmath.exp(k * mpmath.log(10**6) - 10**6 - mpmath.loggamma(k + 1))
        above = mass * (mpmath.hyp1f1(1, k + 1, 10**6, maxterms=10**5) - 1)
        assert abs(mpmath.mpf(SF(X, k, digits=25)) / above - 1) < 1e-24
    assert [X.pdf(k), X.sf(k)] == pytest.approx([float(mass), float(above)], rel=1e-13, abs=0)
    assert X.isf(float(above) * 1.001) == k
    assert X.logpdf(0) == -(10**6)


def test_floats_where_the_formula_cancels():
    assert GeometricRV(1e-12).cdf(3) == pytest.approx(-math.expm1(3 * math.log1p(-1e-12)), rel=1e-14, abs=0)
    assert NegativeBinomialRV(50, 0.01).cdf(50) == pytest.approx(1e-100, rel=1e-13, abs=0)
    assert GeometricRV(0.5).logpdf(10**6) == pytest.approx(-(10**6) * math.log(2), rel=1e-14)


def test_float_edges():
    X = GeometricRV(0.5) / 10
    np.testing.assert_array_equal(X.cdf([-np.inf, 0.05, 0.3, np.inf, np.nan]), [0, 0, 0.875, 1, np.nan])
    np.testing.assert_array_equal(X.pdf([0.3, 0.35, np.inf, np.nan]), [0.125, 0, 0, np.nan])
    np.testing.assert_array_equal(X.logpdf([0.35, np.inf, np.nan]), [-np.inf, -np.inf, np.nan])
    np.testing.assert_array_equal(X.ppf([0, 0.875, 1, 2]), [0.1, 0.3, np.inf, np.nan])
    np.testing.assert_array_equal((-X).sf([-np.inf, -0.3, 0]), [1, 0.75, 0])


def test_a_quantile_at_a_tie():
    assert IDF(BinomialRV(10**4 + 1, 0.5), 0.5) == 5000
    assert IDF(GeometricRV(0.5), R(1023, 1024)) == 10
    assert IDF(GeometricRV(1e-9), 0.5) == math.ceil(math.log(0.5) / math.log1p(-1e-9))


def test_symbolic_counts():
    n, p, r, size = sp.symbols("n p r M")
    assert sp.cancel(Kurtosis(BinomialRV(n, p)) - 3 - (1 - 6 * p * (1 - p)) / (n * p * (1 - p))) == 0
    assert MGF(BinomialRV(n, p)) == (1 - p + p * sp.exp(t)) ** n
    assert sp.cancel(Variance(NegativeBinomialRV(r, p)) - r * (1 - p) / p**2) == 0
    assert sp.cancel(Variance(UniformDiscreteRV(1, n)) - (n**2 - 1) / 12) == 0
    assert Variance(HypergeometricRV(size, r, n)).subs({size: 20, r: 7, n: 5}) == R(273, 304)
    assert Mean(BingoCoverRV(5, n)).subs(n, 75) == R(
        sum(k * math.comb(k - 1, 23) for k in range(76)[24:]), math.comb(75, 24)
    )
    assert PDF(BinomialRV(n, p), 2).subs({n: 4, p: R(1, 2)}) == R(3, 8)


def test_a_symbolic_point():
    k = sp.Symbol("k")
    X = PoissonRV(2)
    assert [PDF(X, k).subs(k, v) for v in (-1, R(1, 2), 2)] == [0, 0, 2 * sp.exp(-2)]
    assert float(CDF(X, k).subs(k, R(5, 2))) == pytest.approx(5 * math.exp(-2))


def test_zipf():
    alpha = sp.Symbol("alpha")
    assert (Mean(ZipfRV(1)), Variance(ZipfRV(2)), MGF(ZipfRV(9), R(1, 100))) == (oo, oo, oo)
    assert [Mean(ZipfRV(alpha)).subs(alpha, v) for v in (R(1, 2), 3)] == [oo, sp.zeta(3) / sp.zeta(4)]
    beyond = np.mean(ZipfRV(0.05).rvs(20_000, 1) > 1e19)
    assert beyond == pytest.approx(1e19**-0.05 / 0.05 / float(sp.zeta(1.05)), abs=0.01)


def test_twenty_three_people_share_a_birthday():
    assert SF(BirthdayRV(), 22) == R(math.perm(365, 23), 365**23)


@pytest.mark.parametrize(
    "make",
    [
        lambda: UniformDiscreteRV(1, 6, 2),
        lambda: UniformDiscreteRV(1, 0.5),
        lambda: UniformDiscreteRV(6, 1),
        lambda: HypergeometricRV(10, 11, 2),
        lambda: BingoCoverRV(5, 23),
    ],
)
def test_refusals(make):
    with pytest.raises(ApplValueError, match="must"):
        make()


def test_a_long_finite_sum_without_a_rule():
    n = 10**9
    assert float(Mean(1 / UniformDiscreteRV(1, n))) == pytest.approx(
        float(mpmath.harmonic(n)) / n, rel=1e-13, abs=0
    )
