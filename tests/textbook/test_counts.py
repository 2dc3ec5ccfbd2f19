"""Counts on infinite or long supports, against SciPy, direct sums and textbook formulas."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

from appl import (
    CDF,
    IDF,
    PDF,
    RV,
    SF,
    BinomialRV,
    ExpectedValue,
    ExponentialRV,
    GeometricRV,
    HypergeometricRV,
    MaximumIID,
    Mean,
    Mixture,
    NegativeBinomialRV,
    PoissonRV,
    Transform,
    Truncate,
    Variance,
    ZipfRV,
    oo,
    x,
)


def near(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def test_goal_difference():
    D = PoissonRV(1.6) - PoissonRV(1.1)
    k = np.arange(-40, 41)
    assert float(SF(D, 0)) == near(stats.skellam.sf(0, 1.6, 1.1))
    assert float(Mean(abs(D))) == near(abs(k) @ stats.skellam.pmf(k, 1.6, 1.1))


def test_compound_poisson_against_panjers_recursion():
    S = 1 * PoissonRV(6) + 2 * PoissonRV(3) + 5 * PoissonRV(1)
    f = [math.exp(-10)]
    for s in range(1, 200):
        f.append(sum(j * rate * f[s - j] for j, rate in [(1, 6), (2, 3), (5, 1)] if j <= s) / s)
    assert IDF(S, 0.995) == np.searchsorted(np.cumsum(f), 0.995)
    assert float(ExpectedValue(S, lambda s: max(s - 25, 0))) == near(np.maximum(np.arange(200) - 25, 0) @ f)


def test_busiest_day_of_a_year():
    M = MaximumIID(PoissonRV(np.float64(20)), np.int64(365))
    assert float(Mean(M)) == near((1 - stats.poisson.cdf(np.arange(150), 20) ** 365).sum())


def test_reciprocal_moments_of_symbolic_counts():
    lam, n, p = sp.symbols("lam n p")
    poisson = ExpectedValue(PoissonRV(lam), 1 / (x + 1))
    binomial = ExpectedValue(BinomialRV(n, p), 1 / (x + 1))
    assert float(poisson.subs(lam, 3)) == near((1 - math.exp(-3)) / 3)
    assert float(binomial.subs({n: 9, p: 0.25})) == near((1 - 0.75**10) / 2.5)


def test_zero_inflated_poisson_with_symbols():
    w, lam = sp.symbols("w lam")
    N = Mixture([w, 1 - w], [0, PoissonRV(lam)])
    assert sp.expand(Variance(N) - (1 - w) * lam * (1 + w * lam)) == 0
    assert float(Mean(Truncate(N, 1, oo)).subs({w: 0.3, lam: 2})) == near(2 / (1 - math.exp(-2)))


def test_logarithmic_series_law():
    N = RV([[-(0.7**x) / (x * sp.log(0.3))], [1, oo], ["Discrete", "PDF"]])
    assert float(Mean(N)) == near(stats.logser.mean(0.7))
    assert float(SF(N, 100)) == near(stats.logser.pmf(np.arange(101, 400), 0.7).sum())


def test_far_quantiles():
    assert IDF(PoissonRV(250), 1 - 1e-12) == np.argmax(stats.poisson.sf(np.arange(600), 250) <= 1e-12)
    assert IDF(GeometricRV(1e-9), 0.99) == math.ceil(math.log(0.01) / math.log1p(-1e-9))
    assert float(SF(BinomialRV(10**6, 1e-5), 100)) == near(stats.binom.sf(100, 10**6, 1e-5))


def test_defectives_in_samples_from_two_lots():
    total = HypergeometricRV(5000, 100, 200) + HypergeometricRV(3000, 90, 125)
    k = np.arange(11)
    accept = stats.hypergeom.pmf(k, 5000, 100, 200) @ stats.hypergeom.cdf(10 - k, 3000, 90, 125)
    assert float(CDF(total, 10)) == near(accept)


def test_first_player_to_three_successes():
    k = np.arange(400)
    wins = stats.nbinom.pmf(k, 3, 0.3) @ stats.nbinom.sf(k, 3, 0.4)
    assert float(SF(NegativeBinomialRV(3, 0.4) - NegativeBinomialRV(3, 0.3), 0)) == near(wins)
    p, q = sp.symbols("p q")
    tie = PDF(GeometricRV(p) - GeometricRV(q), 0)
    assert sp.cancel(tie - p * q / (p + q - p * q)) == 0


def test_parity_of_poisson_and_zipf_counts():
    assert float(PDF(Transform(PoissonRV(2), lambda k: k % 2), 0)) == near((1 + math.exp(-4)) / 2)
    assert float(SF(ZipfRV(2), 10**6)) == near(special.zeta(3, 10**6 + 1) / special.zeta(3))


def test_an_alternating_sum_over_a_zipf_law():
    assert float(ExpectedValue(ZipfRV(2), (-1) ** x)) == near(-0.75)


def test_curtate_lifetime_with_a_symbolic_force():
    mu = sp.Symbol("mu", positive=True)
    K = Transform(ExponentialRV(mu), sp.floor(x))
    assert float(Mean(K).subs(mu, 0.04)) == near(1 / math.expm1(0.04))
    assert float(Variance(K).subs(mu, 0.04)) == near(math.exp(0.04) / math.expm1(0.04) ** 2)
