"""Deductibles, caps, stop-loss covers and aggregate claims, as an actuary would type them."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, special, stats

from appl import (
    CDF,
    IDF,
    PDF,
    RV,
    SF,
    BernoulliRV,
    ConvolutionIID,
    ExpectedValue,
    ExponentialRV,
    GammaRV,
    LogNormalRV,
    LomaxRV,
    MakehamRV,
    Maximum,
    Mean,
    Minimum,
    Mixture,
    NormalRV,
    OrderStat,
    ParetoRV,
    Transform,
    Truncate,
    UniformRV,
    Variance,
    WeibullRV,
    oo,
    x,
)


def near(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def quad(f, a, b):
    return integrate.quad(f, a, b, epsabs=0, epsrel=1e-11, limit=200)[0]


def test_deductible_coinsurance_and_limit_on_a_lognormal_loss():
    paid = Transform(LogNormalRV(7, 1.5), lambda loss: 0.8 * (min(loss, 25000) - min(loss, 500)))
    sf = stats.lognorm(1.5, scale=math.exp(7)).sf
    first = 0.8 * quad(sf, 500, 25000)
    second = 0.64 * quad(lambda v: 2 * (v - 500) * sf(v), 500, 25000)
    assert float(Mean(paid)) == near(first)
    assert float(Variance(paid)) == near(second - first**2)


def test_layer_with_symbolic_deductible_and_width():
    theta, d, u = sp.symbols("theta d u", positive=True)
    paid = Minimum(Maximum(ExponentialRV(1 / theta) - d, 0), u)
    assert float(Mean(paid).subs({theta: 10, d: 2, u: 7})) == near(10 * (math.exp(-0.2) - math.exp(-0.9)))


def test_limited_expected_value_of_a_symbolic_lomax():
    alpha, theta, u = sp.symbols("alpha theta u", positive=True)
    value = ExpectedValue(LomaxRV(alpha, 1 / theta), sp.Min(x, u))
    assert float(value.subs({alpha: 3, theta: 2000, u: 3000})) == near(840)
    assert float(value.subs({alpha: 0.5, theta: 1, u: 3})) == near(2)


def test_franchise_deductible_after_inflation():
    paid = Transform(1.1 * LomaxRV(3, 1 / 2000), lambda loss: loss if loss > 500 else 0)
    tail = (2200 / 2700) ** 3
    assert float(Mean(paid)) == near(tail * (500 + 2700 / 2))
    assert float(PDF(paid, 0)) == near(1 - tail)
    assert float(IDF(paid, 0.5)) == near(2200 * (2 ** (1 / 3) - 1))


def test_tail_value_at_risk_of_a_gamma_loss():
    X = GammaRV(np.float64(0.002), np.float64(2.5))
    level = stats.gamma(2.5, scale=500).isf(0.005)
    var = IDF(X, 0.995)
    assert float(var) == near(level)
    assert float(Mean(Truncate(X, var, oo))) == near(1250 * stats.gamma(3.5, scale=500).sf(level) / 0.005)


def test_stop_loss_on_fifty_policies_that_seldom_claim():
    S = ConvolutionIID(BernoulliRV(0.1) * ExponentialRV(0.001), 50)
    k = np.arange(1, 51)
    excess = 1000 * k * special.gammaincc(k + 1, 8) - 8000 * special.gammaincc(k, 8)
    assert float(ExpectedValue(S, lambda s: max(s - 8000, 0))) == near(stats.binom.pmf(k, 50, 0.1) @ excess)


def test_aggregate_of_three_capped_claims():
    S = ConvolutionIID(Minimum(UniformRV(0, 1000), 600), 3)
    # j claims fall below the cap; their sum over 600 has the Irwin-Hall law.
    below = sum(
        math.comb(3, j) * 0.6**j * 0.4 ** (3 - j) * F for j, F in [(1, 0.5), (2, 7 / 8), (3, 47 / 48)]
    )
    assert float(CDF(S, 1500)) == near(below)
    assert float(PDF(S, 1800)) == near(0.064)


def test_compound_sum_with_a_tabulated_count():
    weights = [0.5, 0.3, 0.15, 0.05]
    S = Mixture(weights, [0] + [ConvolutionIID(GammaRV(0.01, 1.5), n) for n in (1, 2, 3)])

    def sf(s):
        return sum(weights[n] * special.gammaincc(1.5 * n, s / 100) for n in (1, 2, 3))

    assert float(IDF(S, 0.99)) == near(optimize.brentq(lambda s: sf(s) - 0.01, 1, 1e4))
    assert float(Mean(Maximum(S - 400, 0))) == near(quad(sf, 400, 8000))


def test_far_tail_of_two_pareto_claims():
    s = 10**9
    tail = 2 / s + 2 * math.log(s - 1) / s**2
    assert float(SF(ParetoRV(1, 1) + ParetoRV(1, 1), 1e9)) == near(tail, 1e-12)


def test_second_largest_of_twenty_pareto_claims():
    g = special.gamma
    mean = 1000 * g(21) * g(2 - 1 / 0.8) / (g(2) * g(21 - 1 / 0.8))
    assert float(Mean(OrderStat(ParetoRV(1000, 0.8), 20, 19))) == near(mean)
    assert Mean(OrderStat(ParetoRV(1000, 0.8), 20, 20)) == oo


def test_whole_life_insurance_under_makehams_law():
    A, B, c = 0.00022, 2.7e-6, 1.124
    T = Truncate(MakehamRV(A, B, c), 60, oo) - 60

    def survival(t):
        return math.exp(-A * t - B * c**60 * (c**t - 1) / math.log(c))

    annuity = quad(lambda t: 1.05**-t * survival(t), 0, 80)
    assert float(ExpectedValue(T, lambda t: 1.05**-t)) == near(1 - math.log(1.05) * annuity)


def test_two_retained_weibull_claims():
    kept = Transform(WeibullRV(0.001, 0.5), lambda loss: np.minimum(loss, 5000))
    law = stats.weibull_min(0.5, scale=1000)
    body = quad(lambda v: law.pdf(v) * law.sf(7000 - v), 2000, 5000)
    assert float(SF(kept + kept, 7000)) == near(body + law.sf(5000) * law.sf(2000))


def test_spliced_severity_from_a_list_of_lists():
    X = RV([[0.0008, 0.2 * 3 * 1000**3 / x**4], [0, 1000, np.inf], ["Continuous", "PDF"]])
    assert float(Mean(X)) == near(700)  # the float 0.2 * 3 is not 3/5
    assert float(IDF(X, 0.975)) == near(2000)
    assert float(Mean(Transform(X, [[0, x - 2000], [0, 2000, oo]]))) == near(25)


def test_exponential_premium_of_a_normal_stop_loss():
    law = stats.norm(100, 15)
    paid = Maximum(NormalRV(100, 15) - 120, 0)
    moment = law.cdf(120) + quad(lambda v: math.exp(0.05 * (v - 120)) * law.pdf(v), 120, 400)
    assert float(ExpectedValue(paid, sp.exp(0.05 * x))) == near(moment)
