"""Reliability questions as an engineer types them, against formulas, enumeration and quadrature."""

import itertools
import math

import numpy as np
import sympy as sp
from pytest import approx
from scipy import integrate, linalg, optimize, special, stats

from appl import (
    CDF,
    IDF,
    SF,
    BernoulliRV,
    ConvolutionIID,
    ExponentialRV,
    LogNormalRV,
    Maximum,
    MaximumIID,
    Mean,
    Minimum,
    Mixture,
    NormalRV,
    OrderStat,
    Truncate,
    WeibullRV,
    x,
)


def near(value, rel=1e-9):
    return approx(value, rel=rel, abs=0)


def quad(f, a, b, points=None):
    return integrate.quad(f, a, b, points=points, epsabs=0, epsrel=1e-11, limit=200)[0]


def test_series_mttf_from_an_array_of_failure_rates():
    rates = np.array([120, 35, 8.5, 410]) * 1e-9
    assert float(Mean(Minimum(*[ExponentialRV(r) for r in rates]))) == near(1 / rates.sum())


def test_mttf_of_three_unlike_units_in_parallel():
    a, b, c = sp.symbols("lambda1:4", positive=True)
    mttf = Mean(Maximum(ExponentialRV(a), ExponentialRV(b), ExponentialRV(c)))
    book = 1 / a + 1 / b + 1 / c - 1 / (a + b) - 1 / (a + c) - 1 / (b + c) + 1 / (a + b + c)
    assert sp.cancel(mttf - book) == 0


def test_median_life_of_triple_modular_redundancy():
    # 3R^2 - 2R^3 = 1/2 at R = 1/2.
    lam = sp.Symbol("lam")
    median = IDF(OrderStat(ExponentialRV(lam), 3, 2), 0.5)
    assert float(median.subs(lam, 3)) == near(math.log(2) / 3)


def test_mttf_of_two_out_of_four_weibull_units_in_symbols():
    eta, beta = sp.symbols("eta beta", positive=True)
    mttf = Mean(OrderStat(WeibullRV(1 / eta, beta), 4, 3))
    book = quad(lambda u: stats.binom.sf(1, 4, math.exp(-((u / 900) ** 2.5))), 0, 5000)
    assert float(mttf.subs({eta: 900, beta: sp.Rational(5, 2)})) == near(book)


def test_b10_life_of_three_competing_weibull_modes():
    modes = [(12000, 0.8), (5400.5, 1.73), (3100, 3.44)]
    system = Minimum(*[WeibullRV(1 / eta, beta) for eta, beta in modes])
    book = optimize.brentq(lambda u: sum((u / e) ** b for e, b in modes) + math.log(0.9), 1, 1e4)
    assert float(IDF(system, 0.1)) == near(book)


def test_mttf_of_a_series_parallel_diagram_of_mixed_families():
    pump, valve = WeibullRV(1 / 2000, 1.5), LogNormalRV(8, 0.6)
    system = Minimum(MaximumIID(pump, 2), OrderStat(valve, 3, 2), ExponentialRV(1e-4))

    def reliability(u):
        p, v = math.exp(-((u / 2000) ** 1.5)), special.ndtr((8 - math.log(u)) / 0.6)
        return (2 * p - p * p) * (3 * v**2 - 2 * v**3) * math.exp(-1e-4 * u)

    assert float(Mean(system)) == near(quad(reliability, 0, 4e4))


def test_cold_standby_with_an_imperfect_switch():
    lam, p, u = sp.symbols("lam p u", positive=True)
    unit = ExponentialRV(lam)
    reliability = SF(Mixture([p, 1 - p], [unit + unit, unit]), u)
    value = reliability.subs({lam: 2, p: sp.Rational(9, 10), u: 3})
    assert float(value) == near(math.exp(-6) * (1 + 0.9 * 6))


def test_cold_standby_of_three_weibull_units():
    unit = stats.weibull_min(2, scale=1000)

    def pair(u):  # the survivor function of two Rayleigh lives, in units of the scale
        return math.exp(-u * u) + math.sqrt(math.pi / 2) * u * math.exp(-u * u / 2) * math.erf(u / 2**0.5)

    book = unit.sf(2500) + quad(lambda u: unit.pdf(u) * pair(2.5 - u / 1000), 0, 2500)
    assert float(SF(ConvolutionIID(WeibullRV(0.001, 2), 3), 2500)) == near(book)


def test_warm_standby_against_its_markov_chain():
    rates = [0.002 + k * 0.0005 for k in (3, 2, 1, 0)]
    generator = np.diag(-np.array(rates)) + np.diag(rates[:-1], 1)
    life = sum(ExponentialRV(rate) for rate in rates)
    assert float(SF(life, 1000)) == near(linalg.expm(1000 * generator)[0].sum())


def test_normal_stress_and_strength_in_symbols():
    m1, m2, s1, s2 = sp.symbols("mu_S mu_L sigma_S sigma_L")
    reliability = SF(NormalRV(m1, s1) - NormalRV(m2, s2), 0)
    value = reliability.subs({m1: 50, m2: 35, s1: 4, s2: 3})
    assert float(value) == near(special.ndtr(3))


def test_weibull_strength_with_a_threshold_against_normal_stress():
    strength, stress = 300 + WeibullRV(1 / 150, 3.2), NormalRV(220, 18.5)
    book = quad(lambda s: stats.norm.pdf(s, 220, 18.5) * -math.expm1(-(((s - 300) / 150) ** 3.2)), 300, 500)
    assert float(CDF(strength - stress, 0)) == near(book)


def test_weibull_stress_and_strength_of_one_shape():
    # R = a^k / (a^k + b^k) for scales a (strength) and b (stress).
    reliability = SF(WeibullRV(1 / 500, 3) - WeibullRV(1 / 200, 3), 0)
    assert float(reliability) == near(125 / 133)


def test_lognormal_strength_against_the_largest_of_a_thousand_loads():
    margin = LogNormalRV(np.log(600), 0.08) - MaximumIID(NormalRV(300, 40), 1000)

    def failure(z):
        level = (600 * math.exp(0.08 * z) - 300) / 40
        return stats.norm.pdf(z) * -math.expm1(1000 * special.log_ndtr(level))

    assert float(CDF(margin, 0)) == near(quad(failure, -12, 8))


def test_mean_life_under_a_bathtub_hazard():
    hazard = [0.01 - 0.00009 * x, 0.001, 0.001 + 0.00001 * (x - 1000)]
    life = [hazard, [0, 100, 1000, np.inf], ["Continuous", "HF"]]

    def reliability(u):
        early, late = min(u, 100), max(u - 1000, 0)
        return math.exp(-0.001 * u - 0.009 * early + 0.000045 * early**2 - 0.000005 * late**2)

    assert float(Mean(life)) == near(quad(reliability, 0, 6000, [100, 1000]))


def test_mean_residual_life_after_burn_in():
    life = Mixture([0.03, 0.97], [WeibullRV(1 / 20, 0.5), WeibullRV(1 / 50000, 1.2)])

    def reliability(u):
        return 0.03 * math.exp(-math.sqrt(u / 20)) + 0.97 * math.exp(-((u / 50000) ** 1.2))

    book = quad(reliability, 48, 2e6, [1e3, 1e4, 1e5]) / reliability(48)
    assert float(Mean(Truncate(life, 48, float("inf")) - 48)) == near(book)


def test_chance_that_a_quadruplex_system_fails_in_one_flight():
    q = -math.expm1(-2.5e-6 * 10)
    system = OrderStat(ExponentialRV(2.5e-6), 4, 3)
    assert system.cdf(10) == near(4 * q**3 * (1 - q) + q**4)
    assert float(CDF(system, 10)) == near(4 * q**3 * (1 - q) + q**4)


def test_seven_out_of_ten_unlike_components():
    works = np.linspace(0.9, 0.99, 10)
    book = sum(
        np.where(state, works, 1 - works).prod()
        for state in itertools.product([0, 1], repeat=10)
        if sum(state) >= 7
    )
    assert float(SF(sum(BernoulliRV(p) for p in works), 6)) == near(book)


def test_mttf_of_n_units_in_parallel():
    n = sp.Symbol("n", integer=True, positive=True)
    assert Mean(MaximumIID(ExponentialRV(2), n)) == sp.harmonic(n) / 2
    assert float(Mean(MaximumIID(ExponentialRV(2), 4))) == near((1 + 1 / 2 + 1 / 3 + 1 / 4) / 2)
