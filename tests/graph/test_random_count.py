"""Sums, products and extremes of a random number of copies."""

import itertools
import math
import pickle
from collections import Counter
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from appl import (
    CDF,
    IDF,
    MGF,
    PDF,
    RV,
    SF,
    ApplError,
    BernoulliRV,
    BinomialRV,
    BootstrapRV,
    ConvolutionIID,
    ErlangRV,
    ExpectedValue,
    ExponentialRV,
    GammaRV,
    GeometricRV,
    Kurtosis,
    LogNormalRV,
    Maximum,
    MaximumIID,
    Mean,
    Minimum,
    MinimumIID,
    Mixture,
    NegativeBinomialRV,
    NormalRV,
    ParetoRV,
    PoissonRV,
    ProductIID,
    UniformDiscreteRV,
    UniformRV,
    Variance,
    Verify,
    WeibullRV,
    ZipfRV,
    oo,
    t,
    x,
)
from appl._graph import sampling
from appl._graph.variable import as_rv
from appl._laws import numeric

lam, mu, rho = sp.symbols("lam mu rho")
n = sp.Symbol("n", integer=True, nonnegative=True)
DIE, WEIBULL = UniformDiscreteRV(1, 6), WeibullRV(1, 1.5)
COUNTS = np.arange(1, 4000)


def near(value, rel=1e-13):
    return pytest.approx(float(value), rel=rel, abs=0)


def panjer(masses, a, b, start, length):
    """The masses of a compound sum by Panjer's recursion."""
    found = [start]
    for k in range(1, length):
        terms = ((a + b * Fraction(j, k)) * f * found[k - j] for j, f in enumerate(masses[: k + 1]) if j)
        found.append(sum(terms) / (1 - a * masses[0]))
    return found


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(-2, 4), min_size=1, max_size=3),
    st.lists(st.integers(1, 4), min_size=2, max_size=3),
    st.sampled_from([(ConvolutionIID, sum), (ProductIID, math.prod), (MinimumIID, min), (MaximumIID, max)]),
)
def test_finite_laws_agree_with_enumeration(values, counts, operation):
    procedure, combine = operation
    masses = Counter()
    for k in counts:
        for sample in itertools.product(values, repeat=k):
            masses[combine(sample)] += sp.Rational(1, len(counts) * len(values) ** k)
    T = procedure(BootstrapRV(values), BootstrapRV(counts))
    assert all(PDF(T, v) == mass for v, mass in masses.items())
    assert ExpectedValue(T, x**5) == sum(v**5 * mass for v, mass in masses.items())


def test_total_claims():
    T = ConvolutionIID(GammaRV(1, 2), PoissonRV(3))
    assert (CDF(T, 0), PDF(T, 0), CDF(T, -1), Variance(T), IDF(T, 0.01)) == (sp.exp(-3),) * 2 + (0, 18, 0)
    # Twice the sum of exponentials is a noncentral chi-square with no degrees of freedom.
    S = ConvolutionIID(ExponentialRV(1), PoissonRV(3))
    with mpmath.workdps(40):
        density = (
            mpmath.exp(-3 - 200) * mpmath.sqrt(mpmath.mpf(3) / 200) * mpmath.besseli(1, 2 * mpmath.sqrt(600))
        )
        assert abs(PDF(S, 200, digits=30) / density - 1) < 1e-29
    weights = stats.poisson.pmf(COUNTS, 3)
    assert weights @ special.gammaincc(2 * COUNTS, float(IDF(T, 0.99))) == near(0.01)
    excess = 2 * COUNTS * special.gammaincc(2 * COUNTS + 1, 10) - 10 * special.gammaincc(2 * COUNTS, 10)
    assert ExpectedValue(T, sp.Max(x - 10, 0), digits=10) == near(weights @ excess, 1e-9)


@pytest.mark.parametrize(
    ("count", "weights", "points"),
    [
        (PoissonRV(100), stats.poisson.pmf(COUNTS, 100), [80, 150, 260]),
        (BinomialRV(200, 0.1), stats.binom.pmf(COUNTS, 200, 0.1), [30, 80]),
        (NegativeBinomialRV(2, 0.5) + 1, stats.nbinom.pmf(COUNTS - 3, 2, 0.5), [1, 40]),
        (NegativeBinomialRV(2.5, 0.8) - 2.5, stats.nbinom.pmf(COUNTS, 2.5, 0.8), [0.01, 20]),
        (Mixture([0.5, 0.5], [2, 300]), 0.5 * np.isin(COUNTS, [2, 300]), [3, 450]),
    ],
    ids=["poisson", "binomial", "pascal", "fractional", "gap"],
)
def test_tables_agree_with_a_series_of_gamma_laws(count, weights, points):
    node = ConvolutionIID(GammaRV(1, 1.5), count)._node
    law = numeric.RandomSumLaw(node.operand.numeric(), node.count.numeric(), node.panjer(), None)
    for v in points:
        assert law.sf(sp.Rational(str(v)), 10) == near(weights @ special.gammaincc(1.5 * COUNTS, v), 1e-9)
        assert law.density(sp.Rational(str(v)), 10) == near(weights @ stats.gamma.pdf(v, 1.5 * COUNTS), 1e-9)


def test_many_weibull_claims_agree_with_fourier_inversion():
    nodes, weights = special.roots_legendre(300)
    u, weights = 2 * (nodes + 1), 2 * weights  # the claim is u²
    weights = weights * 3 * u**2 * np.exp(-(u**3))

    def wave(w):
        return np.exp(100 * (weights @ np.expm1(1j * w * u**2)) - 110j * w).imag / w

    tail = 0.5 + integrate.quad(wave, 0, 1.5, epsabs=1e-12, limit=200)[0] / np.pi
    assert SF(ConvolutionIID(WEIBULL, PoissonRV(100)), 110, digits=8) == near(tail, 1e-7)


def test_uniform_claims_and_claims_with_a_limit():
    # Below 1, the sum of k uniforms has the CDF vᵏ/k!.
    T = ConvolutionIID(UniformRV(0, 1), PoissonRV(3))
    assert CDF(T, 0.75) == near(math.exp(-3) * special.i0(3))
    assert CDF(ConvolutionIID(UniformRV(1, 2), PoissonRV(3)), 2.5) == sp.exp(-3) * sp.Rational(73, 16)
    node = (T := ConvolutionIID(Minimum(ExponentialRV(1), 2), PoissonRV(1)))._node
    assert PDF(T, 4) == near(math.exp(-1 - 4) / 2)
    tables = numeric.RandomSumLaw(node.operand.numeric(), node.count.numeric(), node.panjer(), None)
    assert tables.sf(sp.S(4), 8) == near(SF(T, 4), 1e-7)


def test_a_deductible_thins_the_count():
    T = ConvolutionIID(Maximum(WEIBULL - 1, 0), PoissonRV(lam))
    assert sp.simplify(CDF(T, 0) - sp.exp(-lam / sp.E)) == 0


def test_signed_claims():
    T = ConvolutionIID(NormalRV(-1, 2), PoissonRV(3))
    weights = stats.poisson.pmf(COUNTS, 3)
    assert SF(T, -2) == near(math.exp(-3) + weights @ stats.norm.sf(-2, -COUNTS, 2 * COUNTS**0.5))
    assert PDF(T, 0) == sp.exp(-3)
    assert PDF(ConvolutionIID(BootstrapRV([-1, 1]), PoissonRV(4)), 3) == near(stats.skellam.pmf(3, 2, 2))


def test_lattice_claims_are_exact():
    assert PDF(ConvolutionIID(DIE, PoissonRV(2)), 3) == sp.exp(-2) * sp.Rational(73, 162)
    masses = panjer([Fraction(1, 6)] * 6, Fraction(1, 2), Fraction(1), Fraction(6, 11) ** 3, 40)
    T = ConvolutionIID((DIE - 1) / 2, NegativeBinomialRV(3, 0.5) - 3)
    assert (PDF(T, 5), CDF(T, 19.7)) == (masses[10], sum(masses))
    assert 2 * IDF(T, 0.9) == next(k for k in range(40) if sum(masses[: k + 1]) >= 0.9)
    limited = sum(mass * Fraction(k - 6, 2) for k, mass in enumerate(masses[:6]))
    assert ExpectedValue(T, sp.Max(x - 3, 0)) == Fraction(15, 4) - 3 - limited
    assert (
        sp.simplify(CDF(ConvolutionIID(PoissonRV(mu), PoissonRV(lam)), 0) - sp.exp(lam * (sp.exp(-mu) - 1)))
        == 0
    )


def test_a_long_lattice_is_numeric():
    masses = panjer([0] + [1 / 6] * 6, 0, 300, math.exp(-300), 1201)
    assert CDF(ConvolutionIID(DIE, PoissonRV(300)), 1200) == near(sum(masses), 1e-12)


def test_rational_transforms():
    assert SF(ConvolutionIID(ExponentialRV(lam), GeometricRV(rho)), 1) == sp.exp(-lam * rho)
    ruin = SF(ConvolutionIID(ExponentialRV(lam), GeometricRV(rho) - 1), 1)
    assert sp.simplify(ruin - (1 - rho) * sp.exp(-lam * rho)) == 0
    tail = SF(ConvolutionIID(ErlangRV(lam, 2), NegativeBinomialRV(3, rho) - 3), 5)
    series = stats.nbinom.pmf(COUNTS, 3, 0.25) @ special.gammaincc(2 * COUNTS, 10)
    assert tail.subs({lam: 2, rho: sp.Rational(1, 4)}).evalf(20) == near(series)


def test_thinning():
    assert PDF(ConvolutionIID(BernoulliRV(rho), PoissonRV(lam)), 2) == PDF(PoissonRV(lam * rho), 2)
    assert PDF(ConvolutionIID(BernoulliRV(0.5), BinomialRV(9, 0.4)), 2) == PDF(BinomialRV(9, 0.2), 2)
    series = stats.nbinom.pmf(COUNTS - 3, 3, 0.25) @ stats.binom.pmf(4, COUNTS, 0.3)
    assert PDF(ConvolutionIID(BernoulliRV(0.3), NegativeBinomialRV(3, 0.25)), 4) == near(series)


def test_moments_and_generating_functions():
    T = ConvolutionIID(ExponentialRV(lam), PoissonRV(mu))
    assert sp.simplify(MGF(T) - sp.exp(mu * t / (lam - t))) == 0
    assert sp.simplify(Kurtosis(T) - 3 - 6 / mu) == 0
    assert MGF(ConvolutionIID(ExponentialRV(2), GeometricRV(0.5) - 1), 1.5) == oo
    assert Variance(ConvolutionIID(ParetoRV(1, 2), PoissonRV(1))) == oo
    assert Mean(ConvolutionIID(-DIE, ZipfRV(1))) == -oo
    assert Variance(ConvolutionIID(NormalRV(0, 1), ZipfRV(1.5))) == Mean(ZipfRV(1.5))


def test_a_constant_count():
    T = ConvolutionIID(UniformRV(0, 1), as_rv(n))
    assert (Mean(T), Variance(T)) == (n / 2, n / 12)
    assert (CDF(T.subs({n: 2}), 0.5), PDF(T.subs({n: 0}), 0)) == (sp.Rational(1, 8), 1)
    assert PDF(ConvolutionIID(ExponentialRV(lam), as_rv(n)), 1) == PDF(GammaRV(lam, n), 1)
    assert Mean(MinimumIID(ExponentialRV(lam), as_rv(n))) == 1 / (lam * n)


def test_products():
    assert Mean(ProductIID(UniformRV(0, 1), PoissonRV(2))) == sp.exp(-1)
    assert Mean(ProductIID(UniformRV(0, 6), GeometricRV(0.5))) == oo
    assert Mean(ProductIID(UniformRV(-6, 6), GeometricRV(0.5))) is sp.nan
    series = stats.poisson.pmf(COUNTS, 2) @ special.gammaincc(COUNTS, -math.log(0.3))
    assert CDF(ProductIID(UniformRV(0, 1), PoissonRV(2)), 0.3, digits=10) == near(series, 1e-9)


def test_exact_extremes():
    assert CDF(MaximumIID(ExponentialRV(1), PoissonRV(2)), 1) == sp.exp(-2 * sp.exp(-1))
    T = MaximumIID(UniformRV(1, 2), PoissonRV(2))
    assert [CDF(T, v) for v in (-1, 0, 0.5, 1.5)] == [0, sp.exp(-2), sp.exp(-2), sp.exp(-1)]
    T = MaximumIID(GeometricRV(0.5), PoissonRV(2))
    assert (PDF(T, 0), PDF(T, 1)) == (sp.exp(-2), sp.exp(-1) - sp.exp(-2))
    assert SF(MinimumIID(UniformRV(0, 1), GeometricRV(0.5)), 0.5) == sp.Rational(1, 3)


@pytest.mark.parametrize("X", [LogNormalRV(0, 1), PoissonRV(3), Minimum(WEIBULL, 1), DIE], ids=str)
@pytest.mark.parametrize("least", [False, True])
def test_numeric_extremes(X, least):
    T = MinimumIID(X, GeometricRV(0.1)) if least else MaximumIID(X, PoissonRV(2))
    v = np.array([0, 0.5, 1, 3])
    S = X.sf(v)
    tails = 0.1 * S / (1 - 0.9 * S) if least else -np.expm1(-2 * S)
    law = T._node._numeric()
    assert law.floats.sf(v) == pytest.approx(tails, rel=1e-11, abs=0)
    assert [float(law.sf(sp.Rational(u))) for u in v] == pytest.approx(tails, rel=1e-11, abs=0)
    assert [float(law.cdf(sp.Rational(u))) for u in v] == pytest.approx(1 - tails, rel=1e-11, abs=1e-15)


@pytest.mark.parametrize(
    ("procedure", "X", "N", "words"),
    [
        (ConvolutionIID, DIE, ExponentialRV(1), "0, 1, 2"),
        (ConvolutionIID, DIE, DIE - 2, "0, 1, 2"),
        (ConvolutionIID, DIE, PoissonRV(1) / 2, "0, 1, 2"),
        (ConvolutionIID, DIE, PoissonRV(1) ** 0.5, "0, 1, 2"),
        (MinimumIID, DIE, PoissonRV(1), r"Truncate\(N, 1, oo\)"),
        (MaximumIID, DIE - 2, PoissonRV(1), r"Truncate\(N, 1, oo\)"),
    ],
    ids=range(6),
)
def test_bad_counts(procedure, X, N, words):
    with pytest.raises(ValueError, match=words):
        procedure(X, N)


def test_a_count_that_is_too_wide_is_refused():
    with pytest.raises(ApplError, match="Truncate the count"):
        SF(ConvolutionIID(WEIBULL, ZipfRV(2)), 3)


@pytest.mark.parametrize("procedure", [ConvolutionIID, ProductIID, MinimumIID, MaximumIID])
def test_sampling_and_storage(procedure, monkeypatch):
    monkeypatch.setattr(sampling, "BLOCK", 7)
    T = procedure(DIE / 10, BinomialRV(4, rho) + int(procedure is MinimumIID))
    T = RV.from_json(pickle.loads(pickle.dumps(T)).to_json()).subs({rho: 0.5})
    assert Verify(T, replications=4000, seed=1).passed
